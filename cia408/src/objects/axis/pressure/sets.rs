//! The parameters that exist once for each set, at the set's number as sub-index.

use core::marker::PhantomData;

use canopen_core::{AbortCode, Duration, ObjectDictionary, od::ObjectBlock};

use crate::{
    blocks::{Dt1, ParameterError, Period, PlainPid, Pt1, Ramp},
    device::Tap,
    objects::{FULL_SCALE, Switchover, axis::LONGEST},
};

const SETS: usize = 16;

#[derive(Clone, Debug, ObjectBlock)]
#[od(validate = Self::check)]
pub(super) struct ParameterSets<D: ObjectDictionary> {
    /// ramp time. For 100 %; zero is no ramp.
    #[od(index = 0x2303, rw, rpdo, tpdo, persist, unit = "ms")]
    ramp_time: [u16; SETS],
    /// proportional gain
    #[od(index = 0x2304, rw, rpdo, tpdo, persist, range = 0.0..)]
    proportional: [f32; SETS],
    /// integral gain
    #[od(index = 0x2305, rw, rpdo, tpdo, persist, range = 0.0.., unit = "1/s")]
    integral: [f32; SETS],
    /// integral factor outside the range
    #[od(index = 0x2306, rw, rpdo, tpdo, persist, range = 0.0.., default = 0.1)]
    integral_factor: [f32; SETS],
    /// integral range
    #[od(index = 0x2307, rw, rpdo, tpdo, persist, range = 0.., default = 163)]
    integral_range: [i16; SETS],
    /// derivative gain 1
    #[od(index = 0x2308, rw, rpdo, tpdo, persist, unit = "s")]
    derivative: [f32; SETS],
    /// derivative lag 1
    #[od(index = 0x2309, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    derivative_lag: [f32; SETS],
    /// upper PID limit
    #[od(index = 0x230A, rw, rpdo, tpdo, persist, default = 16384)]
    pid_upper: [i16; SETS],
    /// lower PID limit
    #[od(index = 0x230B, rw, rpdo, tpdo, persist, default = -16384)]
    pid_lower: [i16; SETS],
    /// hydraulic capacity. While it is not zero, the gains are worked out from it.
    #[od(index = 0x230C, rw, rpdo, tpdo, persist, range = 0.0.., unit = "ul/bar")]
    capacity: [f32; SETS],
    /// interface of chamber A
    #[od(index = 0x230D, rw, persist, range = 1..=8, default = 1)]
    interface_a: [i8; SETS],
    /// proportional lag
    #[od(index = 0x230E, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    proportional_lag: [f32; SETS],
    /// interface of chamber B. Zero is none.
    #[od(index = 0x230F, rw, persist, range = 0..=8)]
    interface_b: [i8; SETS],
    /// upper integrator limit
    #[od(index = 0x231A, rw, rpdo, tpdo, persist, default = 16384)]
    integral_upper: [i16; SETS],
    /// lower integrator limit
    #[od(index = 0x231B, rw, rpdo, tpdo, persist, default = -16384)]
    integral_lower: [i16; SETS],
    /// spool gain of derivative 1
    #[od(index = 0x2324, rw, rpdo, tpdo, persist, range = 0.0..)]
    spool_gain: [f32; SETS],
    /// demand rate that switches the integral gain
    #[od(index = 0x5857, rw, persist, default = 5000, unit = "1/s")]
    switch_rate: [u32; SETS],
    /// spool gain of derivative 2
    #[od(index = 0x5858, rw, rpdo, tpdo, persist, range = 0.0..)]
    spool_gain_2: [f32; SETS],
    /// integrator feedback. It turns the integrator into a lag.
    #[od(index = 0x5861, rw, rpdo, tpdo, persist, unit = "1/s")]
    leak: [f32; SETS],
    /// derivative gain 2
    #[od(index = 0x5863, rw, rpdo, tpdo, persist, unit = "s")]
    derivative_2: [f32; SETS],
    /// derivative lag 2
    #[od(index = 0x5864, rw, rpdo, tpdo, persist, range = 0.0..=LONGEST, unit = "s")]
    derivative_lag_2: [f32; SETS],
    /// upper output limit
    #[od(index = 0x5865, rw, rpdo, tpdo, persist, default = 16384)]
    output_upper: [i16; SETS],
    /// lower output limit
    #[od(index = 0x5866, rw, rpdo, tpdo, persist, default = -16384)]
    output_lower: [i16; SETS],
    /// feed-forward gain
    #[od(index = 0x5867, rw, rpdo, tpdo, persist)]
    feed_forward: [f32; SETS],
    /// feed-forward source
    #[od(index = 0x5868, rw, rpdo, tpdo, persist, default = 0x6380_0110)]
    #[od(validate = |_, _, source| Tap::check::<D>(source, &[16]))]
    feed_forward_source: [u32; SETS],
    /// p/Q switch-over
    #[od(index = 0x586C, rw, rpdo, tpdo, persist)]
    switchover: [Switchover; SETS],
    /// feed-forward offset
    #[od(index = 0x5870, rw, rpdo, tpdo, persist)]
    feed_forward_offset: [i16; SETS],
    #[od(skip)]
    dictionary: PhantomData<fn() -> D>,
}

/// One derivative term.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Derivative {
    pub(super) rate: Dt1,
    pub(super) gain: f32,
    pub(super) spool_gain: f32,
}

/// The coefficients of one set. Rates are per step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Set {
    pub(super) interfaces: [u8; 2],
    pub(super) ramp: Ramp,
    pub(super) proportional: f32,
    pub(super) proportional_lag: Pt1,
    pub(super) integral: f32,
    pub(super) integral_factor: f32,
    pub(super) integral_range: u16,
    pub(super) switch_rate: f32,
    pub(super) leak: f32,
    pub(super) derivatives: [Derivative; 2],
    pub(super) feed_forward: f32,
    pub(super) feed_forward_offset: f32,
    pub(super) integrator: PlainPid,
    pub(super) pid_limits: (f32, f32),
    pub(super) output_limits: (f32, f32),
    pub(super) switchover: Switchover,
}

fn of<T: Copy + Default>(values: &[T; SETS], number: u8) -> T {
    values.get(usize::from(number).wrapping_sub(1)).copied().unwrap_or_default()
}

impl<D: ObjectDictionary> ParameterSets<D> {
    pub(super) fn feed_forward_source(&self, number: u8) -> u32 {
        of(&self.feed_forward_source, number)
    }

    /// Tunes the sets that have a capacity. The plant is an integrator behind the spool's loop:
    /// cross over well below that loop, and let the derivative make up for some of its lag.
    pub(super) fn tune(&mut self, flow: f32, frequency: f32, full_scale_bar: f32) {
        const MICROLITRES_A_SECOND: f32 = 1e6 / 60.0;
        let crossover = frequency / 4.0;
        let gains = self.proportional.iter_mut().zip(&mut self.integral);
        let derivatives = self.derivative.iter_mut().zip(&mut self.derivative_lag);
        for ((capacity, (p, i)), (d, lag)) in self.capacity.iter().zip(gains).zip(derivatives) {
            let gain = crossover * capacity * full_scale_bar / (flow * MICROLITRES_A_SECOND);
            if *capacity > 0.0 && (gain * crossover).is_finite() {
                *p = gain;
                *i = gain * crossover / 4.0;
                *d = gain / (2.0 * frequency);
                *lag = 1.0 / (4.0 * frequency);
            }
        }
    }

    pub(super) fn build(&self, number: u8, period: Period) -> Result<Set, ParameterError> {
        let seconds: f32 = period.as_seconds();
        let real = |values| of::<f32>(values, number);
        let limits =
            |lower, upper| (of::<i16>(lower, number).into(), of::<i16>(upper, number).into());
        let derivative = |gain, lag, spool_gain| {
            let rate = Dt1::new(1.0, real(lag), period)?;
            Ok(Derivative { rate, gain: real(gain), spool_gain: real(spool_gain) })
        };
        let ramp_time = Duration::from_millis(of(&self.ramp_time, number).into());
        Ok(Set {
            interfaces: [&self.interface_a, &self.interface_b]
                .map(|all| of(all, number).unsigned_abs()),
            ramp: Ramp::linear(FULL_SCALE as u32, ramp_time, period)?,
            proportional: real(&self.proportional),
            proportional_lag: Pt1::new(real(&self.proportional_lag), period)?,
            integral: real(&self.integral) * seconds,
            integral_factor: real(&self.integral_factor),
            integral_range: of(&self.integral_range, number).unsigned_abs(),
            switch_rate: of(&self.switch_rate, number) as f32 * seconds,
            leak: real(&self.leak) * seconds,
            derivatives: [
                derivative(&self.derivative, &self.derivative_lag, &self.spool_gain)?,
                derivative(&self.derivative_2, &self.derivative_lag_2, &self.spool_gain_2)?,
            ],
            feed_forward: real(&self.feed_forward),
            feed_forward_offset: of(&self.feed_forward_offset, number).into(),
            integrator: PlainPid::integrator(
                limits(&self.integral_lower, &self.integral_upper),
                period,
            )?,
            pid_limits: limits(&self.pid_lower, &self.pid_upper),
            output_limits: limits(&self.output_lower, &self.output_upper),
            switchover: of(&self.switchover, number),
        })
    }

    fn check(&self) -> Result<(), AbortCode> {
        let limits = [
            (&self.integral_lower, &self.integral_upper),
            (&self.pid_lower, &self.pid_upper),
            (&self.output_lower, &self.output_upper),
        ];
        let mut pairs = limits.into_iter().flat_map(|(lower, upper)| lower.iter().zip(upper));
        if pairs.all(|(lower, upper)| lower <= upper) {
            Ok(())
        } else {
            Err(AbortCode::MAX_BELOW_MIN)
        }
    }
}
