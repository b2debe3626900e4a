//! The controllers of this project's example valves, and the profile's position controller.

use anyhow::Result;
use canopen_host::eds::DataType::{
    self, Integer8 as I8, Integer16 as I16, Integer32 as I32, Real32 as F32, Unsigned8 as U8,
    Unsigned16 as U16, Unsigned32 as U32,
};

use super::{
    Kind,
    controller::Role::{
        Acceleration, Derivative, FeedForward, Integral, IntegralTime, Proportional,
        VelocityFeedForward, Window,
    },
    law::{FULL, Gains, Law},
    target::Survey,
};
use crate::{device::optional, exit::Exit, operations::measure::Loop, valve::PQ_MODE};

/// The examples have no vendor-ID. These are their product codes.
const NO_VENDOR: u32 = 0;
const PQ_VALVE: u32 = 4;
const AMPLIFIER: u32 = 5;
const AXIS_VALVE: u32 = 6;
/// `pq-valve`'s control mode for an axis.
pub(super) const AXIS_MODE: i8 = -9;
/// Of the control step. A backward difference lags by half of it.
const PERIOD: f64 = 1e-4;
/// Sub-index 2 is the access level, of which 0 is the user's.
const ACCESS: u16 = 0x2F10;
const VOLT_PER_METRE: u8 = 0xA3;
const LARGEST: f64 = 1e9;

impl Survey<'_> {
    /// `block` is where the user says that a `cia408::objects::Gains` is.
    pub(super) fn known(&mut self, block: Option<u16>) -> Result<()> {
        let identity = self.device.identity()?;
        let (kind, is_ours) = (self.target.kind, identity.vendor_id == NO_VENDOR);
        if is_ours && self.device.read_optional::<u8>(ACCESS, 2)? == Some(0) {
            return Err(Exit::Refused
                .because("the gains need the service level: run `valvectl unlock` first"));
        }
        let usual = 0x2100 + 0x800 * u16::from(self.device.channel() - 1);
        match (block, is_ours.then_some(identity.product_code), kind) {
            (Some(block), ..) => self.gains_block(block),
            (_, Some(PQ_VALVE), Kind::Pressure) => return self.pq_pressure(),
            (_, Some(PQ_VALVE), Kind::Position) => return self.pq_position(),
            (_, Some(AMPLIFIER), Kind::Pressure | Kind::Position) => return self.amplifier(),
            (_, Some(AXIS_VALVE), Kind::Spool) => self.axis_spool(),
            (_, Some(AXIS_VALVE), Kind::Pressure) => self.axis_pressure(),
            (_, Some(AXIS_VALVE), Kind::Position) => self.axis_position(),
            (_, _, Kind::Position) => self.profile_position(is_ours),
            (_, Some(_), Kind::Spool) => self.gains_block(usual),
            (_, Some(_), Kind::Pressure) => self.gains_block(usual + 0x10),
            (_, None, _) => Err(self.unknown()),
        }?;
        self.switch_mode()
    }

    fn unknown(&self) -> anyhow::Error {
        Exit::Usage.because(format_args!(
            "node {} has no known gains for a {} loop: if it has some, name them with --p and --i",
            self.device.label(),
            self.target.kind.name()
        ))
    }

    /// A `cia408::objects::Gains`. The indices are the manufacturer's, so the sizes must fit.
    fn gains_block(&mut self, base: u16) -> Result<()> {
        for (offset, size) in (0..).zip([4, 4, 4, 4, 4, 2, 2]) {
            let address = crate::dictionary::Address { index: base.saturating_add(offset), sub: 0 };
            if optional(self.device.upload(address))?.is_none_or(|bytes| bytes.len() != size) {
                return Err(self.unknown());
            }
        }
        let real = |offset: u16| ((base + offset, 0), F32);
        self.gain("proportional gain", Proportional, real(0), 1.0, 0.0..=1e3)?;
        self.gain("integral gain", Integral, real(1), 1.0, 0.0..=1e5)?;
        self.gain("derivative gain", Derivative, real(2), 1.0, 0.0..=10.0)?;
        self.gain("feed-forward gain", FeedForward, real(4), 1.0, 0.0..=10.0)?;
        self.target.controller.law = Law {
            derivative_lag: self.read((base + 3, 0), F32)? + PERIOD / 2.0,
            dead_zone: self.read((base + 5, 0), U16)?,
            window: self.read((base + 6, 0), U16)?,
            ..Law::default()
        };
        Ok(())
    }

    /// The power of ten in a record of value, unit and prefix.
    fn prefix(&mut self, index: u16) -> Result<f64> {
        Ok(10f64.powi(self.device.read_optional::<i8>(index, 3)?.unwrap_or(0).into()))
    }

    /// 10 V open the valve fully.
    fn profile_position(&mut self, is_ours: bool) -> Result<()> {
        if self.device.read_optional(0x6603, 2)? != Some(VOLT_PER_METRE) {
            return Err(self.unknown());
        }
        let metres = self.prefix(0x6601)?;
        let per_volt = FULL / 10.0 * metres;
        self.target.span = 0.5 / metres;
        let mut gain = |name, role, index, unit: f64| {
            if self.device.read_optional::<u32>(index, 1)?.is_none() {
                return Ok(0.0);
            }
            let unit = unit * self.prefix(index)?;
            self.gain(name, role, ((index, 1), U32), unit, 0.0..=LARGEST)
        };
        gain("gain Kp", Proportional, 0x6603, per_volt)?;
        // The profile does not say how velocity and acceleration are filtered.
        if is_ours {
            gain("velocity feedback Kv", Derivative, 0x660C, per_volt)?;
            gain("acceleration feedback Ka", Acceleration, 0x660D, per_volt)?;
        }
        if self.device.read_optional::<i8>(0x6608, 0)?.unwrap_or(0) != 0 {
            let unit = self.prefix(0x6609)?;
            self.gain("integral time Ti", IntegralTime, ((0x6609, 1), U32), unit, 0.0..=LARGEST)?;
            let unit = self.prefix(0x660A)? / metres;
            let window =
                self.gain("integrator window dX", Window, ((0x660A, 1), U32), unit, 0.0..=LARGEST)?;
            self.target.controller.law.window = window * unit;
        }
        if self.device.read_optional::<u32>(0x6604, 1)?.is_some() {
            self.fix("rate time Td", ((0x6604, 1), U32), 0.0)?;
        }
        if is_ours {
            self.velocity_feed_forward((0x2120, 0), FULL * metres)?;
        }
        let lag = 5e-4 + PERIOD / 2.0;
        self.target.controller.law.derivative_lag = lag;
        self.target.controller.law.acceleration_lags = [lag; 2];
        Ok(())
    }

    /// Comes after the velocity feedback, against which it works. It stays off if it is.
    fn velocity_feed_forward(&mut self, (index, sub): (u16, u8), unit: f64) -> Result<()> {
        if self.device.read_optional::<f32>(index, sub)?.is_some_and(|gain| gain > 0.0) {
            let role = VelocityFeedForward(self.target.controller.old_gains().d);
            self.gain("velocity feed-forward", role, ((index, sub), F32), unit, 0.0..=1000.0)?;
        }
        Ok(())
    }

    /// The main stage has the factory's controller, and one gain for all of it.
    fn axis_spool(&mut self) -> Result<()> {
        const P: f64 = 2.4;
        self.gain("main stage gain", Proportional, ((0x215C, 0), F32), P, 0.0..=2.0)?;
        let controller = &mut self.target.controller;
        controller.shape = Some(Gains {
            p: 1.0,
            i: 75.0 / P,
            d: 0.001 / P,
            feed_forward: 0.111 / P,
            ..Gains::default()
        });
        controller.law = Law {
            derivative_lag: 5e-4 + PERIOD / 2.0,
            dead_zone: 2.0,
            window: 300.0,
            ..Law::default()
        };
        Ok(())
    }

    /// The active parameter set.
    fn axis_pressure(&mut self) -> Result<()> {
        let set: u8 = self.device.read(0x2350, 0)?;
        let real = |index: u16| ((index, set), F32);
        self.fix("hydraulic capacity", real(0x230C), 0.0)?;
        self.gain("proportional gain", Proportional, real(0x2304), 1.0, 0.0..=LARGEST)?;
        self.gain("integral gain", Integral, real(0x2305), 1.0, 0.0..=LARGEST)?;
        self.gain("derivative gain 1", Derivative, real(0x2308), 1.0, 0.0..=LARGEST)?;
        self.gain("feed-forward gain", FeedForward, real(0x5867), 1.0, -LARGEST..=LARGEST)?;
        self.fix("proportional lag", real(0x230E), 0.0)?;
        self.fix("spool gain of derivative 1", real(0x2324), 0.0)?;
        self.fix("integrator feedback", real(0x5861), 0.0)?;
        self.fix("derivative gain 2", real(0x5863), 0.0)?;
        self.target.controller.law = Law {
            derivative_lag: self.read((0x2309, set), F32)? + PERIOD / 2.0,
            window: self.read((0x2307, set), I16)?,
            share_outside: self.read((0x2306, set), F32)?,
            ..Law::default()
        };
        self.bypass((0x2303, set), U16, 0.0)
    }

    /// Its feedback is added, so it opposes with a negative gain. The two stages lag by about 90° at
    /// a cylinder's resonance, so there it is the velocity that damps, and with either sign.
    fn axis_position(&mut self) -> Result<()> {
        let real = |index: u16| ((index, 1), F32);
        self.gain("proportional gain", Proportional, real(0x5501), 1.0, 0.0..=LARGEST)?;
        self.gain("integral gain", Integral, real(0x5504), 1.0, 0.0..=LARGEST)?;
        self.gain("velocity feedback", Derivative, real(0x550B), -1.0, -LARGEST..=LARGEST)?;
        self.velocity_feed_forward((0x5506, 1), 1.0)?;
        self.target.controller.free.derivative = true;
        self.gain("acceleration feedback", Acceleration, real(0x550A), -1.0, -LARGEST..=LARGEST)?;
        self.gain("integrator outer range", Window, real(0x5505), 1.0, 0.0..=LARGEST)?;
        self.fix("lagged proportional gain", ((0x5501, 2), F32), 0.0)?;
        self.fix("outer integral gain", ((0x5504, 2), F32), 0.0)?;
        self.fix("derivative gain", real(0x5502), 0.0)?;
        let half = self.read((0x553F, 1), U8)? * PERIOD / 2.0;
        let lag = self.read((0x550C, 1), F32)? + half;
        self.target.controller.law = Law {
            derivative_lag: lag,
            acceleration_lags: [lag, half],
            dead_zone: self.read((0x5511, 1), F32)?,
            window: self.read((0x5505, 1), F32)?,
            ..Law::default()
        };
        self.bypass((0x5700, 0), I8, 0.0)?;
        self.bypass((0x582A, 0), F32, 0.0)?;
        self.bypass((0x5829, 0), F32, 0.0)
    }

    /// Small and large signals get the same gains. 4096 is a gain of 1, or 1 ms.
    fn pq_pressure(&mut self) -> Result<()> {
        self.require_mode(PQ_MODE)?;
        let span = self.read((0x4220, 1), I16)?.max(1.0);
        let (one, all) = (FULL / span, || 0.0..=65_535.0);
        let word = |index: u16| ((index, 0), U16);
        self.gain("small-signal P", Proportional, word(0x4116), one / 4096.0, all())?;
        self.gain("large-signal P", Proportional, word(0x4110), one / 4096.0, all())?;
        self.gain("small-signal I", Integral, word(0x4118), one / 131.0, all())?;
        self.gain("large-signal I", Integral, word(0x4111), one / 131.0, all())?;
        self.gain("rate feedback", Derivative, word(0x411E), one / 4096e3, all())?;
        self.gain("feed-forward A", FeedForward, word(0x411A), one / 32_768.0, 0.0..=32_768.0)?;
        self.fix("derivative time", word(0x411C), 0.0)?;
        self.target.span = span;
        self.target.is_pq = true;
        self.pq_law([0x411D, 0x4112, 0x4113])
    }

    /// The axis has the spool's setpoint and actual value. They count 30 µm, so it moves further.
    fn pq_position(&mut self) -> Result<()> {
        self.require_mode(AXIS_MODE)?;
        let (word, all) = (|index: u16| ((index, 0), U16), || 0.0..=65_535.0);
        self.gain("proportional gain", Proportional, word(0x4410), 1.0 / 4096.0, all())?;
        self.gain("integral gain", Integral, word(0x4411), 2.0 / 131.0, all())?;
        self.gain("rate feedback", Derivative, word(0x4416), 1.0 / 4096e3, all())?;
        self.fix("derivative time", word(0x4415), 0.0)?;
        self.gain("integrator window", Window, word(0x441B), FULL / 65_535.0, all())?;
        self.target.signal = Loop::Spool;
        self.target.span = FULL;
        self.target.amplitude = 0.02;
        self.pq_law([0x4417, 0x4418, 0x441B])
    }

    fn pq_law(&mut self, [lag, dead_zone, window]: [u16; 3]) -> Result<()> {
        let count = self.target.span / 65_535.0;
        self.target.controller.law = Law {
            derivative_lag: 1e-3 * self.read((lag, 0), U16)? + PERIOD / 2.0,
            dead_zone: count * self.read((dead_zone, 0), U16)?,
            window: count * self.read((window, 0), U16)?,
            ..Law::default()
        };
        Ok(())
    }

    /// Both signs of the deviation get the same gains. 1000 turns the scaled range into 100 %.
    fn amplifier(&mut self) -> Result<()> {
        let is_pressure = self.target.kind == Kind::Pressure;
        self.require_mode(self.target.kind.control_mode())?;
        let of = |pressure: u16, position: u16| (if is_pressure { pressure } else { position }, 1);
        let (low, high) =
            (self.read(of(0x6220, 0x6230), I32)?, self.read(of(0x6221, 0x6231), I32)?);
        let signals = [self.read(of(0x6224, 0x6233), I32)?, self.read(of(0x6225, 0x6234), I32)?];
        if low >= high || signals[0] >= signals[1] {
            return Err(Exit::Refused.because("scale the amplifier's input first, rising"));
        }
        (self.target.origin, self.target.span) = if is_pressure {
            let whole = if self.read((0x2200, 0), I8)? == 0.0 { 10_000.0 } else { 20_000.0 };
            (signals[0] * FULL / whole, (signals[1] - signals[0]) * FULL / whole)
        } else {
            (low, high - low)
        };
        let (span, unit) = (self.target.span, FULL / self.target.span / 1000.0);
        let entry = |pressure, position| -> ((u16, u8), DataType) { (of(pressure, position), U32) };
        self.gain("P positive", Proportional, entry(0x2303, 0x6603), unit, 0.0..=25_000.0)?;
        self.gain("P negative", Proportional, entry(0x2304, 0x2604), unit, 0.0..=25_000.0)?;
        self.gain("setpoint feed-forward", FeedForward, entry(0x2301, 0x2601), unit, 0.0..=1e4)?;
        self.fix("D positive", entry(0x230B, 0x260B), 0.0)?;
        self.fix("D negative", entry(0x230C, 0x260C), 0.0)?;
        if is_pressure || self.read((0x6608, 0), I8)? != 0.0 {
            self.gain("Ti positive", IntegralTime, entry(0x2305, 0x6609), 1e-3, 0.0..=1e4)?;
            self.gain("Ti negative", IntegralTime, entry(0x2306, 0x2606), 1e-3, 0.0..=1e4)?;
            let mut window = self.read(of(0x2307, 0x660A), U32)?;
            // As it leaves the factory, the integrator never acts.
            if window == 0.0 && is_pressure {
                window = high - low;
                self.fix("integrator window positive", entry(0x2307, 0x660A), window)?;
                self.fix("integrator window negative", entry(0x2308, 0x2608), window)?;
            }
            let inner = self.read(of(0x230D, 0x260D), U32)?;
            self.target.controller.law.window = window * span / (high - low);
            self.target.controller.law.dead_zone =
                inner * if is_pressure { span / FULL } else { 1.0 };
        }
        if !is_pressure {
            self.target.amplitude = 0.02;
        }
        self.bypass((0x22B2, 1), U32, 0.0)?;
        self.bypass((0x22B3, 1), U32, 0.0)?;
        self.bypass(of(0x23F3, 0x2673), I32, 0.0)
    }
}
