// QEMU's mps2-an386, a Cortex-M4F, with no C library. The step runs in the SysTick interrupt.

#include "board.h"
#include "platform.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYST_CSR REGISTER(0xE000E010)
#define SYST_RVR REGISTER(0xE000E014)
#define AIRCR REGISTER(0xE000ED0C)
#define CPACR REGISTER(0xE000ED88)

enum { NANOSECONDS_PER_CYCLE = 40 };
// Arm semihosting.
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];

// The board's PSRAM, which a reset leaves alone.
lasting_memory *lasting = (lasting_memory *)0x21000000;

uint32_t valve_lock(void) {
  uint32_t primask;
  __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(primask) : : "memory");
  return primask;
}

void valve_unlock(uint32_t primask) { __asm__ volatile("msr primask, %0" : : "r"(primask) : "memory"); }

void valve_panic(void) {
  platform_print("panic or hard fault\n");
  platform_exit(false);
}

static void semihost(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void platform_print(const char *text) { semihost(SYS_WRITE0, (uintptr_t)text); }
void platform_exit(bool has_passed) { semihost(SYS_EXIT, has_passed ? APPLICATION_EXIT : RUN_TIME_ERROR); }

void platform_wait_for_tick(void) {
  for (uint32_t start = board_micros(); board_micros() == start;) __asm__ volatile("wfi");
}

void platform_cycle_power(void) {
  AIRCR = 0x05FA0004;
  for (;;) continue;
}

void board_start_timer(uint32_t nanoseconds) {
  SYST_RVR = nanoseconds / NANOSECONDS_PER_CYCLE - 1;
  SYST_CSR = 7;
}

void reset(void) {
  // The FPU is off after a reset.
  CPACR |= 0xF << 20;
  __asm__ volatile("dsb\n isb" : : : "memory");
  const uint32_t *image = data_image;
  for (uint32_t *word = data_start; word < bss_end; word++) *word = word < data_end ? *image++ : 0;
  run_tests();
}

__attribute__((section(".vectors"), used)) static const struct {
  uint32_t *stack;
  void (*handlers[15])(void);
} vectors = {stack_top, {[0] = reset, [2] = valve_panic, [14] = bench_tick}};
