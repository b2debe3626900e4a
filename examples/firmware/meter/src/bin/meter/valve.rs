//! A valve on simulated hydraulics, and the rows of its main loop.

use meter::{ACTUATORS, SENSORS};
use valves::{AxisBench, AxisOutputs, Bench, FullValve, Outputs, SpoolValve};

use crate::{
    can::{self, Frame, Master, SDO_REQUEST, SYNC, sdo, send, take_sent},
    image::{Cost, Image},
    masking, steps,
};

const NO_OBJECT: u32 = 0x0602_0000;
const NO_SUB_INDEX: u32 = 0x0609_0011;
/// In the status word.
const ACTIVE: u32 = 0xF;

/// What hangs on the control interrupt. The image was built with the same types.
pub trait Plant {
    /// Gives the next step its inputs.
    fn sense(&mut self);
    /// Takes a step's outputs, and lets 100 µs pass. Returns whether the coils are on.
    fn act(&mut self) -> bool;
    /// The spool's position, where 1 is full stroke.
    fn spool(&self) -> f32;
}

macro_rules! plant {
    ($bench:ty, $outputs:ty, $($powered:ident).+) => {
        impl Plant for $bench {
            fn sense(&mut self) {
                fn put<T>(inputs: T) {
                    // SAFETY: the place is set aside for it.
                    unsafe { SENSORS.cast::<T>().write_volatile(inputs) }
                }
                put(self.measure());
            }

            fn act(&mut self) -> bool {
                // SAFETY: the step has just written them.
                let outputs = unsafe { ACTUATORS.cast::<$outputs>().read_volatile() };
                self.drive(outputs);
                outputs.$($powered).+
            }

            fn spool(&self) -> f32 {
                self.rig.valve.position()
            }
        }
    };
}

plant!(Bench, Outputs, powered);
plant!(AxisBench, AxisOutputs, coils.powered);

/// An image with a control step before each pass, and the worst that it has done.
pub struct Valve<P> {
    pub image: Image,
    pub plant: P,
    /// Whether the sensors keep their last readings.
    frozen: bool,
    pub step: Cost,
    call: Cost,
    driving_call: Cost,
    masked: Cost,
    /// The latest pass with what a board adds to it: events, filters, LEDs and program download.
    whole_loop: Cost,
}

impl<P: Plant> Master for Valve<P> {
    fn pass(&mut self) -> Cost {
        if !self.frozen {
            self.plant.sense();
        }
        let step = self.image.step();
        self.step = self.step.max(step);
        self.note_masking(step);
        let is_driving = self.plant.act();

        let pass = self.image.pass(100);
        self.whole_loop = pass;
        self.note_masking(pass);
        let calls = self.image.calls();
        let longest = pass.with(calls.into_iter().max().unwrap());
        self.call = self.call.max(longest);
        if is_driving {
            self.driving_call = self.driving_call.max(longest);
        }
        pass.with(calls.into_iter().sum())
    }
}

impl<P: Plant> Valve<P> {
    pub fn boot(mut image: Image, plant: P) -> Self {
        image.start();
        let none = Cost::default();
        let mut valve = Self {
            image,
            plant,
            frozen: false,
            step: none,
            call: none,
            driving_call: none,
            masked: none,
            whole_loop: none,
        };
        assert_eq!(valve.wait_for(0x701).data, [0]);
        valve
    }

    fn note_masking(&mut self, turn: Cost) {
        self.masked = self.masked.max(turn.with(masking::take_longest()));
    }

    /// Writes sub-index 1 of a record, or else sub-index 0.
    #[track_caller]
    pub fn set(&mut self, index: u16, value: i32) {
        let is_plain = self.request(sdo(0x40, index, 1, 0)) == Err(NO_SUB_INDEX);
        self.write(index, (!is_plain).into(), value.cast_unsigned());
    }

    pub fn reset(&mut self) {
        self.write(0x6040, 0, 0);
        self.settle(20);
        send(0, &[0x81, 1]);
        assert_eq!(self.wait_for(0x701).data, [0]);
        self.settle(5);
    }

    pub fn enable(&mut self) {
        self.settle(20);
        self.write(0x6040, 0, 3);
        self.settle(20);
        // Without bit 8 the pressure controller takes no part in p/Q control.
        self.write(0x6040, 0, 0x107);
        self.settle(3);
        self.assert_active();
    }

    #[track_caller]
    pub fn assert_active(&mut self) {
        let status = self.read(0x6041, 0);
        assert!(status & 0xF == ACTIVE, "status {status:#x}, error {:#x}", self.read(0x1003, 1));
    }

    /// Operational and ACTIVE, with the spool at a quarter of its stroke and readings that stand still.
    fn hold_spool(&mut self) {
        send(0, &[1, 1]);
        self.enable();
        self.write(0x6300, 1, 4096);
        self.settle(1000);
        assert!((self.plant.spool() - 0.25).abs() < 0.01, "the spool did not follow");
        self.frozen = true;
        self.settle(500);
    }

    /// The dearest of a hundred tries.
    fn worst(&mut self, mut operation: impl FnMut(&mut Self, u16) -> Cost) -> Cost {
        (0..100).map(|number| operation(self, number)).max().unwrap()
    }

    /// Reads every entry, and offers each number back.
    pub fn touch_every_entry(&mut self) {
        for index in 0x1000..0x6800 {
            let last = match self.request(sdo(0x40, index, 0, 0)) {
                Err(NO_OBJECT) => continue,
                Ok((0x4F, highest)) => highest as u8,
                _ => 0,
            };
            for sub_index in 0..=last {
                match self.request(sdo(0x40, index, sub_index, 0)) {
                    Ok((0x41, _)) => send(SDO_REQUEST, &sdo(0x80, index, sub_index, 0x0800_0000)),
                    Ok((_, value)) => _ = self.request(sdo(0x22, index, sub_index, value)),
                    Err(_) => {}
                }
            }
        }
    }

    pub fn save(&mut self, group: u8) {
        self.write(0x1010, group, u32::from_le_bytes(*b"save"));
    }
}

impl Valve<Bench> {
    fn pdo_cycles(&mut self) -> Cost {
        for (parameters, id) in (0x1800..0x1804).zip((0x181..).step_by(0x100)) {
            self.write(parameters, 1, 0x8000_0000 | id);
        }
        self.write(0x1803, 2, 1);
        self.write(0x1803, 1, 0x481);
        // The timers that paced the TPDOs before run out.
        self.settle(200);
        let inputs = [(0x6041, 0), (0x6301, 1), (0x6381, 1)]
            .map(|(index, sub_index)| (self.read(index, sub_index) as u16).to_le_bytes());
        let cost = self.worst(|valve, number| {
            let outputs = [0x107, 4000 + number, 1000 + number].map(u16::to_le_bytes);
            send(0x501, outputs.as_flattened());
            send(SYNC, &[]);
            valve.expect(&[Frame::new(0x481, inputs.as_flattened())])
        });
        self.settle(2);
        assert_eq!([self.read(0x6310, 1), self.read(0x6380, 1)], [4099, 1099]);
        cost
    }

    /// All that a master can do to the default valve, much of it while the coils are on.
    /// Returns the longest call of a reset with saved parameters.
    fn use_everything(&mut self) -> Cost {
        self.enable();
        self.touch_every_entry();
        steps::switch_every_block_on(self);
        self.assert_active();
        (1..=4).for_each(|group| self.save(group));
        self.assert_active();

        self.write(0x6040, 0, 0);
        send(0, &[0x80, 1]);
        self.settle(20);
        self.download_in_blocks(0x2F00, &[0x5A; 70]);
        assert_eq!(self.request(sdo(0xA0, 0x2F00, 0, 1)).map(|(_, size)| size), Ok(70));
        self.ask(can::segment(0xA3, &[]), can::segment(1, &[0x5A; 7]));
        send(SDO_REQUEST, &sdo(0x80, 0x2F00, 0, 0x0800_0000));
        send(0x7E5, &[0x04, 1, 0, 0, 0, 0, 0, 0]);
        send(0x7E5, &[0x17, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(self.wait_for(0x7E4).data[..2], [0x17, 0]);
        send(0x7E5, &[0x04, 0, 0, 0, 0, 0, 0, 0]);

        self.write(0x6320, 1, 1234);
        self.call = Cost::default();
        self.reset();
        let reset_call = self.call;
        assert_eq!(self.read(0x6320, 1), 15_000, "the saved limit did not come back");

        for mode in 1..=9 {
            self.write(0x6040, 0, 0);
            self.write(0x6043, 0, mode);
            self.enable();
        }
        reset_call
    }
}

pub fn full(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    valve.hold_spool();
    valve.worst(|valve, _| valve.expect(&[])).print("full_idle");
    valve.whole_loop.print("full_idle_loop");
    let status = valve.read(0x6041, 0);
    valve
        .worst(|valve, _| valve.ask(sdo(0x40, 0x6041, 0, 0), sdo(0x4B, 0x6041, 0, status)))
        .print("full_upload");

    valve.frozen = false;
    let noisy = (0..1000).fold(Cost::default(), |cost, _| {
        take_sent();
        cost + valve.pass()
    });
    noisy.with(noisy.instructions / 1000).print("full_noisy");
    valve.frozen = true;
    valve.pdo_cycles().print("full_pdo");

    valve.frozen = false;
    let reset_call = valve.use_everything();
    valve.driving_call.print("full_driving_call");
    reset_call.print("full_reset_call");
    valve.image.print_stack("full");
}

/// A run of its own, since the supervisor calls add to every other count.
pub fn masked(image: Image) {
    masking::watch();
    let mut valve = Valve::boot(image, Bench::new::<FullValve>(1));
    send(0, &[1, 1]);
    valve.use_everything();
    valve.masked.print("full_masked");
}

pub fn spool(image: Image) {
    let mut valve = Valve::boot(image, Bench::new::<SpoolValve>(1));
    valve.hold_spool();
    valve.worst(|valve, _| valve.expect(&[])).print("spool_idle");
    valve.frozen = false;
    valve.touch_every_entry();
    valve.save(1);
    valve.reset();
    valve.image.print_stack("spool");
}
