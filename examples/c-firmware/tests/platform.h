// What differs between the PC (host.c) and QEMU (qemu/startup.c). Each also defines valve_lock and
// valve_unlock.

#ifndef PLATFORM_H
#define PLATFORM_H

#include "valve.h"

#define FLASH_SIZE (4 * VALVE_FLASH_SECTOR_SIZE)

// All that outlasts a power cycle. It starts as zeros.
typedef struct {
  unsigned starts, passed;
  uint8_t flash[FLASH_SIZE];
} lasting_memory;

extern lasting_memory *lasting;

void platform_print(const char *text);
void platform_exit(bool has_passed);
// Returns after the next call of bench_tick.
void platform_wait_for_tick(void);
// Starts the program again with new RAM.
void platform_cycle_power(void);

// The platform calls these: at each start, and from its timer.
void run_tests(void);
void bench_tick(void);

#endif
