//! The axis valve's work in the main loop.

use canopen_core::{AbortCode, can::TpdoTrigger, objects::LinkLoss};
use cia408::{
    ControlMode, ControlWord, DeviceMode, Fault, StatusWord, Valve,
    blocks::PidTuning,
    objects::{
        RampType,
        axis::{
            AnalogOutput, FlowController, PositionController, PressureController, Transducers,
            VelocityController,
        },
    },
    tools::{Events, Logger, Route},
};

use super::{
    AxisValve,
    faults::{CATALOGUE, own},
};
use crate::{product::REROUTED, spool::tuning};

/// Bit 15 of the control word stops the ramps, and that of the status word says so.
const RAMP_STOP: u16 = 1 << 15;

impl AxisValve {
    /// The settings for the simulated valve that a master cannot change.
    pub(super) fn apply_factory_settings(&mut self) {
        let pilot = PidTuning::parallel(
            tuning::PROPORTIONAL,
            tuning::INTEGRAL,
            tuning::DERIVATIVE,
            tuning::DERIVATIVE_LAG,
        )
        .derivative_on_measurement()
        .integrator_window(tuning::DEAD_ZONE.into(), tuning::WINDOW.into());
        let main = PidTuning::parallel(2.4, 75.0, 0.001, 0.0005)
            .derivative_on_measurement()
            .integrator_window(2.0, 300.0);
        self.stages.tune((pilot, tuning::FEED_FORWARD), (main, 0.111));
        self.pressure.set_valve(70.0, 300.0);

        self.communication.general.errors.set_history_depth(8);
        for number in 1..=4 {
            self.communication.pdos.set_tpdo_trigger(number, TpdoTrigger::Application);
        }
        self.faults.table.restart();
        self.has_started = false;
    }

    pub(super) fn keep_house(&mut self) {
        if !self.has_started && !self.storage.awaits_load() && !self.power_on.is_running() {
            self.start();
        }
        if self.has_started {
            self.status.update(self.device.status_word());
            Events::update(self, |valve| &mut valve.events);
            self.device.set_local_control_word(ControlWord::from_bits_retain(self.local_word));
            self.highest_temperature = self.highest_temperature.max(self.health.temperature);
        }
        self.follow_pointers();
        self.show_own_status();
        self.watch_buses();
        self.device.set_fault(own::EXPRESSION, self.events.has_failed());
        let (errors, minutes) = (&mut self.communication.general.errors, self.health.minutes(0));
        self.faults.table.update(CATALOGUE, &self.device, errors, minutes.unwrap_or(0));
    }

    fn start(&mut self) {
        // Both were checked when they were written, and modes may change in any state.
        let _ = self.device.set_control_mode(ControlMode::new(self.first_control_mode));
        let _ = self.device.set_device_mode(DeviceMode::new(self.first_device_mode));
        self.local_word = self.first_local_word;
        self.has_started = true;
        self.local_bus.restart();
    }

    fn follow_pointers(&mut self) {
        Route::update(self, |valve| &mut valve.spool_route);
        Route::update(self, |valve| &mut valve.pressure_route);
        Transducers::update(self, |valve| &mut valve.transducers);
        PressureController::update(self, |valve| &mut valve.pressure);
        FlowController::update(self, |valve| &mut valve.flow, |valve| &valve.pressure);
        VelocityController::update(self, |valve| &mut valve.velocity);
        PositionController::update(self, |valve| &mut valve.position);
        AnalogOutput::update(self, |valve| &mut valve.output_0);
        AnalogOutput::update(self, |valve| &mut valve.output_1);
        Logger::update(self, |valve| &mut valve.logger);
    }

    fn show_own_status(&mut self) {
        let has_ramp = [&self.spool, &self.pressure_demand]
            .iter()
            .any(|it| it.generator.ramp.kind != RampType::None);
        let bit = if has_ramp { self.device.control_word().bits() & RAMP_STOP } else { 0 };
        let mut status = StatusWord::from_bits_retain(bit);
        // Other sources are the machine's wiring on this valve, so only a running generator counts.
        let generator = &self.generator;
        status.set(
            REROUTED,
            generator.kind != 0 && (generator.magnitude != 0 || generator.offset != 0),
        );
        self.device.set_own_status(status);
    }

    fn watch_buses(&mut self) {
        let losses = self.communication.general.link.losses();
        self.device.set_fault(Fault::GUARDING_LOST, losses.contains(LinkLoss::GUARDING));
        self.device.set_fault(own::SYNC_LATE, losses.contains(LinkLoss::SYNC));
        let field_bus = own::RPDO_LATE.into_iter().zip(own::RPDO_DATA).zip(1..);
        let local_bus = own::LOCAL_RPDO_LATE.into_iter().zip(own::LOCAL_RPDO_DATA).zip(1..);
        let rpdos = (field_bus
            .map(|(faults, number)| (faults, self.communication.pdos.rpdo_health(number))))
        .chain(local_bus.map(|(faults, number)| (faults, self.local_bus.rpdo_health(number))));
        for ((late, bad_data), health) in rpdos {
            self.device.set_fault(late, health.is_late);
            self.device.set_fault(bad_data, health.has_bad_data);
        }
    }

    pub(super) fn send_tpdo(&mut self, number: u8) -> Result<(), AbortCode> {
        self.communication.pdos.trigger_tpdo(number.into());
        Ok(())
    }

    pub(super) fn check_control_mode(&self, number: i8) -> Result<(), AbortCode> {
        let is_known = Self::CONTROL_MODES.contains(&ControlMode::new(number));
        if is_known { Ok(()) } else { Err(AbortCode::INVALID_VALUE) }
    }

    /// Before the start, what is written is the stored value.
    pub(super) fn set_highest_temperature(&mut self, temperature: i16) -> Result<(), AbortCode> {
        self.highest_temperature = if self.has_started { 0 } else { temperature };
        Ok(())
    }
}
