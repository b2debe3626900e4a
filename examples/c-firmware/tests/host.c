// The PC. Each start of the valve is a new process, and the timer ticks when it is waited for.

#define _DEFAULT_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "board.h"
#include "platform.h"

enum { POWER_CYCLE = 42 };

lasting_memory *lasting;

// There is one thread, and no interrupt.
uint32_t valve_lock(void) { return 0; }
void valve_unlock(uint32_t state) { (void)state; }

void board_start_timer(uint32_t nanoseconds) { (void)nanoseconds; }
void platform_wait_for_tick(void) { bench_tick(); }
void platform_print(const char *text) { fputs(text, stdout); }
void platform_exit(bool has_passed) { exit(has_passed ? EXIT_SUCCESS : EXIT_FAILURE); }
void platform_cycle_power(void) { exit(POWER_CYCLE); }

int main(void) {
  lasting = mmap(NULL, sizeof *lasting, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (lasting == MAP_FAILED) return EXIT_FAILURE;
  for (;;) {
    int status;
    if (fork() == 0) run_tests();
    if (wait(&status) < 0 || !WIFEXITED(status)) return EXIT_FAILURE;
    if (WEXITSTATUS(status) != POWER_CYCLE) return WEXITSTATUS(status);
  }
}
