//! A machine controller: three levers move three valves, from the start key to the stop key.
#![no_std]
use canopen_core::can::manager::{AddError, Configuration, Manager, NodePlan, Setting};
use canopen_core::{Instant, can::Adapter, can::NodeId, embedded_can::nb::Can};
use cia408::remote::{RemoteValve, Signal};

const ID: NodeId = NodeId::new(127).unwrap();
pub const SETTINGS: Configuration = Configuration::from_settings(&[
    Setting::watch(ID, 350), // A valve switches off if this controller falls silent.
    Setting::u8(0x1801, 2, 1), // It sends its status word and spool position at each SYNC.
]);

pub enum Key {
    Start,
    Stop,
    Reset,
}

pub struct Controller<'a, C: Can> {
    pub bus: Adapter<C>,
    pub manager: Manager<'a, 3>,
    pub valves: [RemoteValve; 3],
}

impl<'a, C: Can> Controller<'a, C> {
    pub fn new(driver: C, settings: [Configuration<'a>; 3]) -> Result<Self, AddError> {
        let mut manager = Manager::new(ID).with_sync();
        let ids = [1, 2, 3].map(|id| NodeId::new(id).unwrap_or(ID));
        for (id, own) in ids.into_iter().zip(settings) {
            manager.add(NodePlan::mandatory(id).with_device_type(408).with_configuration(own))?;
        }
        Ok(Self { bus: Adapter::new(driver), manager, valves: ids.map(RemoteValve::new) })
    }

    /// One pass of the main loop. Give a key once for each press; a `flow` of 16384 is 100 %.
    pub fn poll(&mut self, now: Instant, key: Option<Key>, flow: [i16; 3]) -> Result<(), C::Error> {
        for (valve, lever) in self.valves.iter_mut().zip(flow) {
            match key {
                Some(Key::Start) => _ = valve.enable(),
                Some(Key::Stop) => valve.disable(),
                Some(Key::Reset) => _ = valve.reset_fault(),
                None => {}
            }
            valve.set_setpoint(Signal::Spool, lever.into());
            valve.poll(&mut self.manager, now);
        }
        self.bus.poll_manager(&mut self.manager, now)
    }
}
