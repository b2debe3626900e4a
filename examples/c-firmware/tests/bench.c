#include "bench.h"

enum { TICK_MICROS = VALVE_STEP_NANOSECONDS / 1000, PATIENCE_TICKS = 10000, MAILBOXES = 3 };

bench_state bench = {.temperature = 25};
// It wraps in the first test that drives.
static volatile uint32_t micros = UINT32_MAX - 50000;
// In 256ths.
static int32_t fine_spool;
static valve_frame inbox, mailboxes[MAILBOXES];
static bool is_inbox_full;
static unsigned filled, emptied;

void print_number(unsigned number) {
  const char digit[] = {(char)('0' + number % 10), 0};
  if (number >= 10) print_number(number / 10);
  platform_print(digit);
}

void fail(const char *file, int line, const char *what) {
  platform_print(file);
  platform_print(":");
  print_number((unsigned)line);
  platform_print(": failed: ");
  platform_print(what);
  platform_print("\n");
  platform_exit(false);
}

// The valve.

void bench_tick(void) {
  micros += TICK_MICROS;
  firmware_step();
}

void board_measure(valve_inputs *inputs) {
  inputs->spool = (int16_t)bench.spool;
  inputs->is_sensor_sound = !bench.is_sensor_broken;
  inputs->enable = true;
}

// The spool lags by 50 steps, and the rated current gives 80 % of its stroke: only a closed loop
// reaches the setpoint.
void board_drive(const valve_outputs *outputs) {
  int32_t rest = (outputs->is_powered ? outputs->current * 4 / 5 : 0) + bench.flow_force;
  fine_spool += (256 * rest - fine_spool) / 50;
  bench.spool = fine_spool / 256;
  bench.is_powered = outputs->is_powered;
}

uint32_t board_micros(void) { return micros; }
uint32_t board_serial_number(void) { return 4711; }
int16_t board_temperature(void) { return bench.temperature; }
void board_set_fan(bool is_on) { bench.is_fan_on = is_on; }

void board_set_leds(bool green, bool red) {
  (void)red;
  bench.is_green_lit = green;
}

// The flash, which holds the library to what the header promises.

static int32_t read_flash(void *context, uint32_t offset, uint8_t *data, size_t length) {
  CHECK(context == &bench && offset + length <= FLASH_SIZE);
  for (size_t i = 0; i < length; i++) data[i] = lasting->flash[offset + i];
  return 0;
}

static int32_t write_flash(void *context, uint32_t offset, const uint8_t *data, size_t length) {
  CHECK(context == &bench && offset + length <= FLASH_SIZE);
  CHECK(offset % VALVE_FLASH_WRITE_SIZE == 0 && length % VALVE_FLASH_WRITE_SIZE == 0);
  bench.result_within_callback = valve_exchange();
  if (bench.is_flash_broken) return -1;
  for (size_t i = 0; i < length; i++) {
    CHECK(lasting->flash[offset + i] == 0xFF);
    lasting->flash[offset + i] = data[i];
  }
  return 0;
}

static int32_t erase_flash(void *context, uint32_t offset) {
  CHECK(context == &bench && offset < FLASH_SIZE && offset % VALVE_FLASH_SECTOR_SIZE == 0);
  CHECK(!bench.is_powered);
  for (size_t i = 0; i < VALVE_FLASH_SECTOR_SIZE; i++) lasting->flash[offset + i] = 0xFF;
  bench.erases++;
  return 0;
}

const valve_flash board_flash = {FLASH_SIZE, &bench, read_flash, write_flash, erase_flash};

// The CAN controller.

void board_can_start(uint32_t bit_rate) { bench.bit_rate = bit_rate; }
uint32_t board_can_state(void) { return bench.bus_state; }
bool board_can_has_room(void) { return filled - emptied < MAILBOXES; }
void board_can_send(const valve_frame *frame) { mailboxes[filled++ % MAILBOXES] = *frame; }

bool board_can_receive(valve_frame *frame) {
  if (!is_inbox_full) return false;
  *frame = inbox;
  is_inbox_full = false;
  return true;
}

bool board_can_has_overrun(void) {
  bool has_overrun = bench.has_overrun;
  bench.has_overrun = false;
  return has_overrun;
}

// The master.

static void pass(void) {
  firmware_poll();
  platform_wait_for_tick();
}

void run(unsigned milliseconds) {
  for (uint32_t start = micros; micros - start < 1000 * milliseconds; emptied = filled) pass();
}

void send(uint32_t id, uint8_t length, uint64_t data) {
  while (is_inbox_full) pass();
  inbox = (valve_frame){.id = id, .length = length};
  for (unsigned i = 0; i < length; i++) inbox.data[i] = (uint8_t)(data >> 8 * i);
  is_inbox_full = true;
}

uint64_t receive(uint32_t id) {
  for (unsigned ticks = 0;; ticks++) {
    while (emptied != filled) {
      const valve_frame *frame = &mailboxes[emptied++ % MAILBOXES];
      uint64_t data = 0;
      for (unsigned i = 0; i < frame->length; i++) data |= (uint64_t)frame->data[i] << 8 * i;
      if (frame->id == id && frame->flags == 0) return data;
    }
    CHECK(ticks < PATIENCE_TICKS);
    pass();
  }
}
