//! The example controller and the remote valve, against the example valves on a simulated network.

mod crowd;
mod example;
mod remote;
mod stations;
