// Commissions and drives the valve as a master would. The same tests run on the PC and in QEMU.

#include "bench.h"

// From CiA 301 and CiA 408.
enum { NMT = 0, EMCY = 0x80, TPDO = 0x180, RPDO = 0x200, ANSWER = 0x580, REQUEST = 0x600 };
enum { HEARTBEAT = 0x700, LSS_ANSWER = 0x7E4, LSS_REQUEST = 0x7E5 };
enum { READ_ONLY = 0x06010002, NO_OBJECT = 0x06020000, HARDWARE = 0x06060000 };
enum { TOO_HIGH = 0x06090031, NOT_NOW = 0x08000022, SAVE = 0x65766173 };
enum { FAULT_DISABLED = 0x1, INIT = 0x8, ACTIVE = 0xF };

static uint32_t node = 1;

static uint64_t ask(unsigned command, uint16_t index, uint8_t sub_index, uint32_t value) {
  send(REQUEST + node, 8, command | index << 8 | (uint32_t)sub_index << 24 | (uint64_t)value << 32);
  return receive(ANSWER + node);
}

static uint32_t sdo_read(uint16_t index, uint8_t sub_index) {
  uint64_t answer = ask(0x40, index, sub_index, 0);
  CHECK((answer & 0xF3) == 0x43);
  return (uint32_t)(answer >> 32);
}

// Returns the abort code, or 0.
static uint32_t sdo_write(uint16_t index, uint8_t sub_index, unsigned size, uint32_t value) {
  uint64_t answer = ask(0x23 | (4 - size) << 2, index, sub_index, value);
  return (uint8_t)answer == 0x60 ? 0 : (uint32_t)(answer >> 32);
}

static void nmt(unsigned command) { send(NMT, 2, command | node << 8); }
static unsigned state(void) { return sdo_read(0x6041, 0) & 0xF; }
static bool is_near(int32_t value, int32_t aim) { return value > aim - 80 && value < aim + 80; }

static void command(uint16_t control_word, int16_t setpoint) {
  send(RPDO + node, 4, control_word | (uint32_t)(uint16_t)setpoint << 16);
  run(1);
}

static void expect_spool_at(int32_t position) {
  run(100);
  CHECK(is_near(bench.spool, position));
}

static void reset_fault_and_drive(int16_t setpoint) {
  command(1, 0);
  command(9, 0);
  command(7, setpoint);
  expect_spool_at(setpoint);
}

static void calls_before_init_are_refused(void) {
  valve_frame frame = {0};
  valve_inputs inputs = {0};
  valve_outputs outputs = {.is_powered = true, .current = 1};
  uint16_t word;
  CHECK(valve_handle_frame(0, &frame) == VALVE_ERROR_NOT_INITIALISED);
  CHECK(valve_poll_transmit(0, &frame) == VALVE_ERROR_NOT_INITIALISED);
  CHECK(valve_exchange() == VALVE_ERROR_NOT_INITIALISED);
  CHECK(valve_poll_storage() == VALVE_ERROR_NOT_INITIALISED);
  CHECK(valve_get_status_word(&word) == VALVE_ERROR_NOT_INITIALISED);
  CHECK(valve_step(&inputs, &outputs) == VALVE_ERROR_NOT_INITIALISED);
  CHECK(!outputs.is_powered && outputs.current == 0);
}

static void init_checks_its_arguments(void) {
  valve_flash flash = board_flash;
  CHECK(valve_init(0, &flash) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_init(128, &flash) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_init(257, &flash) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_init(1, NULL) == VALVE_ERROR_NULL);
  for (flash.size = 0; flash.size < 2 * VALVE_FLASH_SECTOR_SIZE; flash.size += 512) {
    CHECK(valve_init(1, &flash) == VALVE_ERROR_FLASH_SIZE);
  }
  flash.erase = NULL;
  CHECK(valve_init(1, &flash) == VALVE_ERROR_NULL);
}

static void it_boots_up(void) {
  CHECK(firmware_start() == VALVE_OK);
  CHECK(receive(HEARTBEAT + node) == 0);
  CHECK(state() == INIT);
}

static void mistakes_are_refused(void) {
  uint32_t now = board_micros();
  valve_outputs outputs = {.is_powered = true};
  char text[16];
  uint8_t byte = 0;
  CHECK(valve_init(2, &board_flash) == VALVE_ERROR_ALREADY_INITIALISED);

  CHECK(valve_handle_frame(now, NULL) == VALVE_ERROR_NULL);
  CHECK(valve_poll_transmit(now, NULL) == VALVE_ERROR_NULL);
  CHECK(valve_poll_event(NULL) == VALVE_ERROR_NULL);
  CHECK(valve_read_status(now, NULL) == VALVE_ERROR_NULL);
  CHECK(valve_get_status_word(NULL) == VALVE_ERROR_NULL);
  CHECK(valve_get_manufacturer_device_name(NULL, 99) == VALVE_ERROR_NULL);
  CHECK(valve_read_bytes(0x1001, 0, &byte, 1, NULL) == VALVE_ERROR_NULL);
  CHECK(valve_step(&(valve_inputs){0}, NULL) == VALVE_ERROR_NULL);
  CHECK(valve_step(NULL, &outputs) == VALVE_ERROR_NULL && !outputs.is_powered);

  CHECK(valve_handle_frame(now, &(valve_frame){.length = 9}) == VALVE_ERROR_LENGTH);
  CHECK(valve_handle_frame(now, &(valve_frame){.id = 0x10601}) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_handle_frame(now, &(valve_frame){.flags = 4}) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_handle_bus_state(now, 4) == VALVE_ERROR_ARGUMENT);
  CHECK(valve_get_manufacturer_device_name(text, 15) == VALVE_ERROR_LENGTH);
  CHECK(valve_get_manufacturer_device_name(text, 16) == VALVE_OK && text[14] == 'e' && !text[15]);
  CHECK(valve_read_number(0x6041, 0, &byte, 1) == VALVE_ERROR_LENGTH);
  CHECK(valve_read_number(0x5FFF, 0, &byte, 1) == NO_OBJECT);
  CHECK(valve_write_number(0x1001, 0, &byte, 1) == READ_ONLY);
}

static void c_and_the_master_share_the_dictionary(void) {
  int16_t threshold;
  CHECK(sdo_read(0x1000, 0) == 408);
  CHECK(sdo_read(0x1018, 4) == 4711);
  bench.temperature = 50;
  run(1);
  CHECK(sdo_read(0x2000, 0) == 50 && !bench.is_fan_on);
  CHECK(sdo_write(0x2000, 0, 2, 0) == READ_ONLY);
  CHECK(sdo_write(0x2001, 0, 2, 45) == 0 && bench.is_fan_on);

  CHECK(sdo_write(0x2001, 0, 2, 91) == TOO_HIGH && valve_set_fan_threshold(91) == TOO_HIGH);
  CHECK(valve_get_fan_threshold(&threshold) == VALVE_OK && threshold == 45);
  CHECK(valve_set_fan_threshold(70) == VALVE_OK && sdo_read(0x2001, 0) == 70);
}

static void the_spool_follows_in_closed_loop(void) {
  int16_t actual;
  nmt(1);
  command(7, 8000);
  expect_spool_at(8000);
  CHECK(state() == ACTIVE && bench.is_green_lit);
  bench.flow_force = -1500;
  expect_spool_at(8000);
  bench.flow_force = 0;
  command(7, -4000);
  expect_spool_at(-4000);
  CHECK(valve_get_spool_actual_value(&actual) == VALVE_OK && is_near(actual, -4000));

  bench.flow_force = 100;
  uint64_t pdo = receive(TPDO + node);
  CHECK((pdo & 0xF) == ACTIVE && is_near((int16_t)(pdo >> 16), -4000));
  bench.flow_force = 0;
}

static void time_passes_for_the_heartbeat(void) {
  CHECK(valve_set_producer_heartbeat_time(20) == VALVE_OK);
  receive(HEARTBEAT + node);
  uint32_t start = board_micros();
  CHECK(receive(HEARTBEAT + node) == 5);
  CHECK(board_micros() - start > 19000 && board_micros() - start < 21000);
  CHECK(valve_set_producer_heartbeat_time(0) == VALVE_OK);
}

static void the_step_switches_off_without_the_main_loop(void) {
  bench.is_sensor_broken = true;
  platform_wait_for_tick();
  CHECK(!bench.is_powered);
  CHECK((uint16_t)receive(EMCY + node) == 0x5231);
  bench.is_sensor_broken = false;
  expect_spool_at(0);
  CHECK(state() == FAULT_DISABLED);
  reset_fault_and_drive(2000);
}

static void bus_errors_are_heeded(void) {
  bench.has_overrun = true;
  CHECK((uint16_t)receive(EMCY + node) == 0x8110);
  bench.bus_state = VALVE_BUS_OFF;
  run(2);
  CHECK(!bench.is_powered);
  bench.bus_state = VALVE_BUS_ACTIVE;
  run(2);
  nmt(1);
  reset_fault_and_drive(2000);
}

static void nothing_is_erased_while_it_drives(void) {
  uint32_t answer = 0;
  for (uint32_t limit = 9000; answer == 0; limit++) {
    CHECK(limit < 10000 && sdo_write(0x6320, 1, 2, limit) == 0);
    answer = sdo_write(0x1010, 1, 4, SAVE);
  }
  CHECK(answer == NOT_NOW && bench.erases == 0 && bench.is_powered);
  CHECK(bench.result_within_callback == VALVE_ERROR_BUSY);
  command(0, 0);
  CHECK(sdo_write(0x1010, 1, 4, SAVE) == 0 && bench.erases > 0);
}

static void a_failed_flash_is_reported(void) {
  bench.is_flash_broken = true;
  CHECK(sdo_write(0x6320, 1, 2, 5000) == 0 && sdo_write(0x1010, 1, 4, SAVE) == HARDWARE);
  bench.is_flash_broken = false;
}

static void the_master_saves_and_sets_the_address(void) {
  CHECK(valve_set_store_parameters_all_parameters(SAVE) == VALVE_ERROR_DEFERRED);
  run(50);
  CHECK(sdo_write(0x6320, 1, 2, 6000) == 0 && sdo_write(0x1010, 1, 4, SAVE) == 0);
  CHECK(valve_set_fan_threshold(33) == VALVE_OK);

  // Node 9 at 125 kbit/s.
  send(LSS_REQUEST, 8, 0x0104);
  send(LSS_REQUEST, 8, 0x0911);
  CHECK(receive(LSS_ANSWER) == 0x11);
  send(LSS_REQUEST, 8, 0x040013);
  CHECK(receive(LSS_ANSWER) == 0x13);
  send(LSS_REQUEST, 8, 0x17);
  CHECK(receive(LSS_ANSWER) == 0x17 && bench.bit_rate == 500000);
  send(LSS_REQUEST, 8, 0x0115);
  run(5);
  CHECK(bench.bit_rate == 125000);
}

static void what_was_saved_outlasts_a_power_cycle(void) {
  node = 9;
  it_boots_up();
  CHECK(bench.bit_rate == 125000 && sdo_read(0x2001, 0) == 70);
  nmt(1);
  command(7, 8000);
  expect_spool_at(6000);
}

static void c_saves(void) {
  valve_event event;
  CHECK(valve_set_fan_threshold(55) == VALVE_OK && valve_save() == VALVE_OK);
  for (unsigned polls = 0; valve_poll_event(&event) == VALVE_NOTHING; polls++) {
    CHECK(polls < 10000 && valve_poll_storage() == VALVE_OK);
  }
  CHECK(event.kind == VALVE_EVENT_SAVED);
}

static void that_outlasts_a_power_cycle_too(void) {
  node = 9;
  it_boots_up();
  CHECK(sdo_read(0x2001, 0) == 55);
}

static void c_restores_the_defaults(void) {
  CHECK(valve_restore_defaults() == VALVE_OK);
  run(100);
  nmt(0x81);
  CHECK(receive(HEARTBEAT + node) == 0 && sdo_read(0x2001, 0) == 60);
}

#define TEST(name) (name(), lasting->passed++, platform_print("ok " #name "\n"))

void run_tests(void) {
  switch (lasting->starts++) {
  case 0:
    for (size_t i = 0; i < FLASH_SIZE; i++) lasting->flash[i] = 0xFF;
    TEST(calls_before_init_are_refused);
    TEST(init_checks_its_arguments);
    TEST(it_boots_up);
    TEST(mistakes_are_refused);
    TEST(c_and_the_master_share_the_dictionary);
    TEST(the_spool_follows_in_closed_loop);
    TEST(time_passes_for_the_heartbeat);
    TEST(the_step_switches_off_without_the_main_loop);
    TEST(bus_errors_are_heeded);
    TEST(nothing_is_erased_while_it_drives);
    TEST(a_failed_flash_is_reported);
    TEST(the_master_saves_and_sets_the_address);
    platform_cycle_power();
    break;
  case 1:
    TEST(what_was_saved_outlasts_a_power_cycle);
    TEST(c_saves);
    platform_cycle_power();
    break;
  default:
    TEST(that_outlasts_a_power_cycle_too);
    TEST(c_restores_the_defaults);
    print_number(lasting->passed);
    platform_print(" passed, 0 failed\n");
    platform_exit(true);
  }
}
