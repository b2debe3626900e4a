// What firmware.c needs of the board's drivers, and what it gives them.

#ifndef BOARD_H
#define BOARD_H

#include "valve.h"

extern const valve_flash board_flash;

uint32_t board_micros(void);
uint32_t board_serial_number(void);
int16_t board_temperature(void);
void board_set_fan(bool is_on);
void board_set_leds(bool green, bool red);

// The controller has to send its mailboxes in the order in which they were filled.
void board_can_start(uint32_t bit_rate);
bool board_can_receive(valve_frame *frame);
bool board_can_has_room(void);
void board_can_send(const valve_frame *frame);
// Whether received frames were lost since the last call.
bool board_can_has_overrun(void);
// A VALVE_BUS_ state.
uint32_t board_can_state(void);

// From then on, an interrupt calls firmware_step.
void board_start_timer(uint32_t nanoseconds);
void board_measure(valve_inputs *inputs);
void board_drive(const valve_outputs *outputs);

valve_result firmware_start(void);
// One pass of the main loop.
void firmware_poll(void);
void firmware_step(void);

#endif
