// A simulated board for firmware.c, and a master on its bus.

#ifndef BENCH_H
#define BENCH_H

#include "board.h"
#include "platform.h"

#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

// Volatile where the timer interrupt takes part.
typedef struct {
  volatile int32_t spool;
  // A force on the spool, as the stroke that it would cause.
  volatile int32_t flow_force;
  volatile bool is_sensor_broken, is_powered;
  bool is_fan_on, is_green_lit, is_flash_broken, has_overrun;
  int16_t temperature;
  uint32_t bit_rate, bus_state, erases;
  // What a call into the library gave from within a flash callback.
  valve_result result_within_callback;
} bench_state;

extern bench_state bench;

void fail(const char *file, int line, const char *what);
void print_number(unsigned number);

// Runs the main loop.
void run(unsigned milliseconds);
// The data is a little-endian number.
void send(uint32_t id, uint8_t length, uint64_t data);
// Runs until such a frame comes, and drops those before it.
uint64_t receive(uint32_t id);

#endif
