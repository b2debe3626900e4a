// The C side of a valve: its start, its timer interrupt and its main loop.

#include "board.h"

valve_result firmware_start(void) {
  // Node 1 at 500 kbit/s, until an LSS master stores other settings.
  valve_result result = valve_init(1, &board_flash);
  if (result != VALVE_OK) return result;
  valve_set_identity_object_serial_number(board_serial_number());

  valve_status status;
  valve_read_status(board_micros(), &status);
  board_can_start(status.stored_bit_rate ? status.stored_bit_rate : 500000);
  board_start_timer(VALVE_STEP_NANOSECONDS);
  return VALVE_OK;
}

void firmware_step(void) {
  valve_inputs inputs;
  valve_outputs outputs;
  board_measure(&inputs);
  valve_step(&inputs, &outputs);
  board_drive(&outputs);
}

static void serve_bus(uint32_t now) {
  valve_frame frame;
  valve_handle_bus_state(now, board_can_state());
  if (board_can_has_overrun()) valve_handle_overrun(now);
  // One frame a pass, so that its answer is out before the next request.
  if (board_can_receive(&frame)) valve_handle_frame(now, &frame);
  valve_handle_time(now);
  while (board_can_has_room() && valve_poll_transmit(now, &frame) == VALVE_OK) {
    board_can_send(&frame);
  }

  valve_event event;
  while (valve_poll_event(&event) == VALVE_OK) {
    if (event.kind == VALVE_EVENT_BIT_RATE) board_can_start(event.value);
  }
}

void firmware_poll(void) {
  valve_poll_storage();
  uint32_t now = board_micros();
  valve_exchange();
  serve_bus(now);

  int16_t temperature = board_temperature(), threshold;
  valve_set_board_temperature(temperature);
  if (valve_get_fan_threshold(&threshold) == VALVE_OK) board_set_fan(temperature > threshold);

  valve_status status;
  valve_read_status(now, &status);
  board_set_leds(status.is_run_led_lit, status.is_error_led_lit);
}
