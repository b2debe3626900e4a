//! The example valves on their simulated hydraulics.

mod amplifier;
mod axis;
mod bandwidth;
mod channels;
mod commissioned;
mod control_modes;
mod device_modes;
mod dictionary;
mod effects;
mod ethercat;
mod ethercat_valve;
mod faults;
mod integer;
mod interrupt;
mod main_loop;
mod master;
mod motion;
mod obe;
mod plc;
mod pq_valve;
mod sensors;
mod stand;
mod storage;
mod supervision;
mod tools;
mod traces;
