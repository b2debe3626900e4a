// Uses the header of lib.rs. It is compiled both as C and as C++.

#include <assert.h>
#include <string.h>

#include "valve.h"

enum { LOCKED = 0x06010000, TOO_LONG = 0x06070012, TOO_HIGH = 0x06090031, TOO_LOW = 0x06090032 };

uint32_t valve_lock(void) { return 0; }
void valve_unlock(uint32_t state) { (void)state; }

static uint8_t memory[4 * VALVE_FLASH_SECTOR_SIZE];

static int32_t read_flash(void *start, uint32_t offset, uint8_t *data, size_t length) {
  return !memcpy(data, (uint8_t *)start + offset, length);
}

static int32_t write_flash(void *start, uint32_t offset, const uint8_t *data, size_t length) {
  return !memcpy((uint8_t *)start + offset, data, length);
}

static int32_t erase_flash(void *start, uint32_t offset) {
  return !memset((uint8_t *)start + offset, 0xFF, VALVE_FLASH_SECTOR_SIZE);
}

static void each_name_leads_to_its_entry(void) {
  int32_t gain;
  uint8_t byte;
  assert(valve_get_gain_2000_00(&gain) == VALVE_OK && gain == 1);
  assert(valve_get_gain_2001_00_2001_00(&byte) == VALVE_OK && byte == 2);
  assert(valve_get_gain_2001_00_2002_00(&byte) == VALVE_OK && byte == 3);
  assert(valve_get_2003_00(&byte) == VALVE_OK && byte == 4);
  assert(valve_get_int(&byte) == VALVE_OK && byte == 5);
  assert(valve_get_2nd_stage(&byte) == VALVE_OK && byte == 6);
}

static void numbers_keep_their_values(void) {
  int32_t offset;
  uint64_t cycles;
  double ratio;
  float pressure;
  bool is_inverted;
  assert(valve_set_offset(-0x800000) == VALVE_OK);
  assert(valve_set_offset(-0x800001) == TOO_LOW && valve_set_offset(0x800000) == TOO_HIGH);
  assert(valve_get_offset(&offset) == VALVE_OK && offset == -0x800000);
  assert(valve_set_cycles(0xFFFFFFFFFF) == VALVE_OK && valve_set_cycles(UINT64_MAX) == TOO_HIGH);
  assert(valve_get_cycles(&cycles) == VALVE_OK && cycles == 0xFFFFFFFFFF);
  assert(valve_set_ratio(-0.1) == VALVE_OK && valve_get_ratio(&ratio) == VALVE_OK && ratio == -0.1);
  assert(valve_set_inverted(true) == VALVE_OK);
  assert(valve_get_inverted(&is_inverted) == VALVE_OK && is_inverted);
  assert(valve_set_pressures_2(-2.5f) == VALVE_OK);
  assert(valve_get_pressures_2(&pressure) == VALVE_OK && pressure == -2.5f);
  assert(valve_set_twice(0) != VALVE_OK && valve_get_twice(&offset) == VALVE_OK && offset == 2);
}

static void strings_keep_their_lengths(void) {
  const uint8_t given[] = {1, 0, 3, 4, 5};
  uint8_t blob[4];
  char label[9];
  size_t length;
  assert(valve_set_label("12345678") == VALVE_OK && valve_set_label("123456789") == TOO_LONG);
  assert(valve_set_label(NULL) == VALVE_ERROR_NULL);
  assert(valve_get_label(label, sizeof label) == VALVE_OK && strcmp(label, "12345678") == 0);
  assert(valve_set_blob(given, 3) == VALVE_OK);
  assert(valve_set_blob(given, 5) == TOO_LONG && valve_set_blob(given, (size_t)-1) == TOO_LONG);
  assert(valve_get_blob(blob, 2, &length) == VALVE_ERROR_LENGTH && length == 3);
  assert(valve_get_blob(blob, 4, &length) == VALVE_OK && memcmp(blob, given, 3) == 0);
}

static void the_step_takes_the_products_structs(void) {
  valve_inputs inputs = {7, 9.0f};
  valve_outputs outputs;
  assert(valve_set_gain_2000_00(3) == VALVE_OK && valve_set_control_word(7) == VALVE_OK);
  for (int pass = 0; pass < 3; pass++) {
    assert(valve_exchange() == VALVE_OK && valve_step(&inputs, &outputs) == VALVE_OK);
  }
  assert(outputs.coils[0].duty == 3 * inputs.signed_ && outputs.coils[1].duty == inputs.class_);
}

static void factory_data_has_the_first_two_sectors(void) {
  assert(valve_set_null(5) == LOCKED);
  // A key is not looked at in the first second after the boot-up.
  valve_frame boot_up;
  assert(valve_poll_transmit(0, &boot_up) == VALVE_OK);
  assert(valve_handle_time(0) == VALVE_OK && valve_handle_time(2000000) == VALVE_OK);
  assert(valve_set_access_level_key(2222) == VALVE_OK && valve_set_null(5) == VALVE_OK);
  for (int pass = 0; pass < 1000; pass++) assert(valve_poll_storage() == VALVE_OK);
  size_t used = sizeof memory;
  while (used > 0 && memory[used - 1] == 0xFF) used--;
  assert(used > 0 && used <= 2 * VALVE_FLASH_SECTOR_SIZE);
}

int main(void) {
  const valve_flash flash = {sizeof memory, memory, read_flash, write_flash, erase_flash};
  memset(memory, 0xFF, sizeof memory);
  assert(VALVE_FLASH_SECTOR_SIZE == 1024 && VALVE_STEP_NANOSECONDS == 1000000);
  assert(valve_init(1, &flash) == VALVE_OK);
  each_name_leads_to_its_entry();
  numbers_keep_their_values();
  strings_keep_their_lengths();
  the_step_takes_the_products_structs();
  factory_data_has_the_first_two_sectors();
  return 0;
}
