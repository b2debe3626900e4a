//! The bridges' PWM, the sampling, and the 10 kHz step. Most of a port happens here.
//!
//! Once started, the peripherals pace each other, and no delay of the processor shifts a sample:
//!
//! - TIM1 switches the bridges at 20 kHz, centre-aligned. It has an update event in the middle of
//!   each period, where the currents' ripple crosses their mean.
//! - The first update starts TIM3, which excites the LVDT with a square wave of 10 kHz.
//! - Each update starts a scan of the ADC, so the scans find the excitation high and low in turn.
//! - DMA stores the scans, and its interrupt runs a step after every second one.

use core::{
    mem::MaybeUninit,
    sync::atomic::{AtomicU16, Ordering::Relaxed},
};

use cia408::{Controller, Handover, electronics::Bridge};
use cortex_m::peripheral::NVIC;
use valves::ObeInputs;

use crate::{
    Product, chip, interlock,
    pac::{self, interrupt},
};

/// Where the main loop meets the control step.
pub static HANDOVER: Handover<'static, Product> = Handover::new();

const STEP_TICKS: u16 = (chip::CLOCK_HERTZ / 10_000) as u16;
/// TIM1 counts up to this and down again, twice in a step.
const PWM_TOP: u16 = STEP_TICKS / 4;
/// A scan starts this long after an edge of the excitation, when the LVDT has settled. It takes
/// 624 ticks, and so ends before the next edge.
const SETTLING_TICKS: u16 = STEP_TICKS / 3;

/// The ADC's channels, which are PA0 to PA5.
mod channel {
    pub const CURRENTS: [usize; 2] = [0, 1];
    pub const SECONDARIES: [usize; 2] = [2, 3];
    pub const SUPPLY: usize = 4;
    pub const LOAD_PRESSURE: usize = 5;
    pub const COUNT: usize = 6;
}

/// The scans with the excitation high and low.
type Scans = [[AtomicU16; channel::COUNT]; 2];
const SAMPLES_PER_STEP: u16 = 2 * channel::COUNT as u16;

/// DMA fills one half while the step reads the other, so a step that is late still finds its own.
static SAMPLES: [Scans; 2] = [const { [const { [const { AtomicU16::new(0) }; _] }; _] }; _];

/// Starts the steps. The clocks and the pins have to be set up first.
pub fn start(
    pwm: pac::TIM1,
    excitation: pac::TIM3,
    adc: pac::ADC,
    dma: pac::DMA1,
    debug: pac::DBGMCU,
) {
    let place = cortex_m::singleton!(: MaybeUninit<Controller<Product>> = MaybeUninit::uninit());
    HANDOVER.install(Controller::new_in(place.unwrap()));
    // At a breakpoint the timer lets go of the bridges.
    debug.apb2_fz().write(|w| w.dbg_tim1_stop().set_bit());

    // Setting TIM1 up makes an update event, so it comes before all that waits for one.
    set_up_pwm(&pwm);
    set_up_excitation(&excitation);
    set_up_dma(&dma, &adc);
    set_up_adc(&adc);
    // SAFETY: no critical section here rests on masking this interrupt.
    unsafe { NVIC::unmask(pac::Interrupt::DMA1_CH1) };
    pwm.cr1().write(|w| w.cms().center_aligned1().cen().set_bit());
}

fn set_up_pwm(timer: &pac::TIM1) {
    timer.cr1().write(|w| w.cms().center_aligned1());
    timer.cr2().write(|w| w.mms().update());
    timer.arr().write(|w| w.arr().set(PWM_TOP));
    // Only every second turn of the counter is an update.
    timer.rcr().write(|w| w.rep().set(1));
    timer
        .ccmr1_output()
        .write(|w| w.oc1m().pwm_mode1().oc1pe().set_bit().oc2m().pwm_mode1().oc2pe().set_bit());
    timer
        .ccmr2_output()
        .write(|w| w.oc3m().pwm_mode1().oc3pe().set_bit().oc4m().pwm_mode1().oc4pe().set_bit());
    timer.egr().write(|w| w.ug().set_bit());
    timer.ccer().write(|w| w.cc1e().set_bit().cc2e().set_bit().cc3e().set_bit().cc4e().set_bit());
    timer.bdtr().write(|w| w.moe().set_bit());
}

fn set_up_excitation(timer: &pac::TIM3) {
    timer.arr().write(|w| w.arr().set(STEP_TICKS - 1));
    timer.ccr1().write(|w| w.ccr().set(STEP_TICKS / 2));
    timer.cnt().write(|w| w.cnt().set(SETTLING_TICKS));
    timer.ccmr1_output().write(|w| w.oc1m().pwm_mode1());
    timer.ccer().write(|w| w.cc1e().set_bit());
    // Internal trigger 0 is TIM1's output.
    timer.smcr().write(|w| w.ts().itr0().sms().trigger_mode());
}

fn set_up_dma(dma: &pac::DMA1, adc: &pac::ADC) {
    let channel = dma.ch1();
    // SAFETY: it moves halfwords from the ADC's result into `SAMPLES`, which has room for them, and
    // is only read atomically.
    unsafe {
        channel.par().write(|w| w.bits(adc.dr().as_ptr() as u32));
        channel.mar().write(|w| w.bits(SAMPLES.as_ptr() as u32));
    }
    channel.ndtr().write(|w| w.ndt().set(2 * SAMPLES_PER_STEP));
    channel.cr().write(|w| {
        w.psize().bits16().msize().bits16().minc().set_bit().circ().set_bit();
        w.htie().set_bit().tcie().set_bit().en().set_bit()
    });
}

fn set_up_adc(adc: &pac::ADC) {
    // The ADC takes at most 14 MHz.
    adc.cfgr2().modify(|_, w| w.ckmode().pclk_div4());
    adc.cr().write(|w| w.adcal().set_bit());
    while adc.cr().read().adcal().bit() {}
    adc.cfgr1().write(|w| {
        w.extsel().tim1_trgo().exten().rising_edge().dmacfg().circular().dmaen().set_bit()
    });
    adc.smpr().write(|w| w.smp().cycles13_5());
    adc.chselr()
        .write(|w| (0..channel::COUNT as u8).fold(w, |w, number| w.chsel(number).set_bit()));
    // Just after the calibration it ignores the bit.
    while !adc.isr().read().adrdy().bit() {
        if !adc.cr().read().aden().bit() {
            adc.cr().write(|w| w.aden().set_bit());
        }
    }
    adc.cr().modify(|_, w| w.adstart().set_bit());
}

#[interrupt]
fn DMA1_CH1() {
    // SAFETY: `start` has taken both, and only this interrupt uses them afterwards.
    let (dma, pwm) = unsafe { (pac::DMA1::steal(), pac::TIM1::steal()) };
    dma.ifcr().write(|w| w.cgif1().set_bit());
    let fills_first_half = dma.ch1().ndtr().read().ndt().bits() > SAMPLES_PER_STEP;

    let [a, b] = HANDOVER.step(&measure(&SAMPLES[usize::from(fills_first_half)])).bridges;

    // They take effect at the next update. A value above the top is on all the time.
    let ticks =
        |on_time| (u32::from(on_time) * u32::from(PWM_TOP + 1) / u32::from(Bridge::ALWAYS)) as u16;
    pwm.ccr1().write(|w| w.ccr().set(ticks(a.high())));
    pwm.ccr2().write(|w| w.ccr().set(ticks(a.low())));
    pwm.ccr3().write(|w| w.ccr().set(ticks(b.high())));
    pwm.ccr4().write(|w| w.ccr().set(ticks(b.low())));
    interlock::note_step(a.high() | a.low() | b.high() | b.low() != 0);
}

fn measure([high, low]: &Scans) -> ObeInputs {
    let latest = |channel: usize| low[channel].load(Relaxed);
    let both = |channel: usize| [high[channel].load(Relaxed), latest(channel)];
    ObeInputs {
        enable: chip::is_enabled(),
        currents: [latest(channel::CURRENTS[0]), latest(channel::CURRENTS[1])],
        secondaries: [both(channel::SECONDARIES[0]), both(channel::SECONDARIES[1])],
        supply: latest(channel::SUPPLY),
        load_pressure: latest(channel::LOAD_PRESSURE),
    }
}
