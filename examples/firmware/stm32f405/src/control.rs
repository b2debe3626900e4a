//! The 10 kHz interrupt: read the sensors, step, drive the coils. Most of a port happens here.

use core::{
    cell::Cell,
    mem::MaybeUninit,
    sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst},
};

use cia408::{Controller, Handover};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::exception;
use critical_section::Mutex;
use stm32f4xx_hal::{
    adc::{
        Adc,
        config::{AdcConfig, Clock, SampleTime::Cycles_28, Sequence},
    },
    gpio::{Analog, Input, Output, PC0, PC1, PC2, PC3, PC4, PC5, PC8, PC9, PinState},
    hal::spi::MODE_2,
    hal_02::adc::Channel,
    pac,
    prelude::*,
    rcc::Rcc,
    timer::PwmChannel,
};
use stm32f405_boot::watchdog;
use valves::{Inputs, Outputs};

use crate::{Product, encoder::Encoder};

/// Where the main loop meets the control step.
pub(crate) static HANDOVER: Handover<'static, Product> = Handover::new();
static NEW_IO: Mutex<Cell<Option<Io>>> = Mutex::new(Cell::new(None));
static POWER_PERMITTED: AtomicBool = AtomicBool::new(false);
static POWERED: AtomicBool = AtomicBool::new(false);
static STEPPED: AtomicBool = AtomicBool::new(false);
static STEPS_TO_FEED: AtomicU32 = AtomicU32::new(0);

const MICROVOLTS_PER_COUNT: i32 = 3_300_000 / 4096;

struct Io {
    adc: Adc<pac::ADC1>,
    /// The middle of the range is the centre, and its ends are 133 % of the stroke.
    spool: PC0<Analog>,
    /// 0 V to 10 V, divided by four, like `pressure_b`.
    pressure_a: PC1<Analog>,
    pressure_b: PC2<Analog>,
    /// Divided by twelve.
    supply: PC3<Analog>,
    /// 500 mV at 0 °C, and 10 mV more for each kelvin.
    temperature: PC4<Analog>,
    /// Clock on PC10, data on PC11.
    encoder: Encoder,
    enable: PC5<Input>,
    /// The duty cycles are the demands of two current regulators; 100 % is the rated current.
    coil_a: PwmChannel<pac::TIM3, 0>,
    coil_b: PwmChannel<pac::TIM3, 1>,
    /// Switches the power stage on. It needs a pull-down on the board.
    power: PC8<Output>,
    /// Low while the power stage sees an open or shorted coil.
    coils_sound: PC9<Input>,
}

/// Sets the sensors and coils up, all on port C, and starts the steps. The [`Pace`](crate::Pace)
/// has to be started first.
pub fn start(
    port: pac::GPIOC,
    adc: pac::ADC1,
    pwm: pac::TIM3,
    ssi: pac::SPI3,
    mut systick: SYST,
    rcc: &mut Rcc,
) {
    let port = port.split(rcc);
    let (_, (coil_a, coil_b, ..)) = pwm.pwm_hz(20.kHz(), rcc);
    let ssi_pins = (Some(port.pc10), Some(port.pc11), pac::SPI3::NoMosi);
    let mut io = Io {
        // The ADC takes at most 36 MHz.
        adc: Adc::new(adc, true, AdcConfig::default().clock(Clock::Pclk2_div_4), rcc),
        spool: port.pc0.into_analog(),
        pressure_a: port.pc1.into_analog(),
        pressure_b: port.pc2.into_analog(),
        supply: port.pc3.into_analog(),
        temperature: port.pc4.into_analog(),
        encoder: Encoder::new(ssi.spi(ssi_pins, MODE_2, 1300.kHz(), rcc).frame_size_16bit()),
        enable: port.pc5.into_pull_down_input(),
        coil_a: coil_a.with(port.pc6),
        coil_b: coil_b.with(port.pc7),
        power: port.pc8.into_push_pull_output_in_state(PinState::Low),
        coils_sound: port.pc9.into_pull_up_input(),
    };
    io.adc.enable();
    io.drive(Outputs::default());
    io.coil_a.enable();
    io.coil_b.enable();
    // There is no controller yet, so this only reads the first position.
    io.step();
    critical_section::with(|section| NEW_IO.borrow(section).set(Some(io)));
    let place = cortex_m::singleton!(: MaybeUninit<Controller<Product>> = MaybeUninit::uninit());
    HANDOVER.install(Controller::new_in(place.unwrap()));

    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(rcc.clocks.hclk().raw() / 10_000 - 1);
    systick.clear_current();
    systick.enable_interrupt();
    systick.enable_counter();
}

/// Lets the steps switch the power stage on, or keeps it off.
pub(crate) fn permit_power(is_permitted: bool) {
    POWER_PERMITTED.store(is_permitted, SeqCst);
}

/// Whether the power stage is on.
pub(crate) fn is_powered() -> bool {
    POWERED.load(SeqCst)
}

/// Whether a step has run since the last call.
pub(crate) fn has_stepped() -> bool {
    STEPPED.swap(false, SeqCst)
}

/// Lets the next steps feed the watchdog in place of the main loop.
pub(crate) fn feed_watchdog_for(steps: u32) {
    STEPS_TO_FEED.store(steps, SeqCst);
}

#[exception]
fn SysTick() {
    static mut IO: Option<Io> = None;
    match IO {
        Some(io) => {
            io.step();
            STEPPED.store(true, SeqCst);
            if let Some(left) = STEPS_TO_FEED.load(SeqCst).checked_sub(1) {
                STEPS_TO_FEED.store(left, SeqCst);
                watchdog::feed();
            }
        }
        None => *IO = critical_section::with(|section| NEW_IO.borrow(section).take()),
    }
}

impl Io {
    fn step(&mut self) {
        let outputs = HANDOVER.step(&self.measure());
        self.drive(if POWER_PERMITTED.load(SeqCst) { outputs } else { Outputs::default() });
        self.encoder.finish();
    }

    fn measure(&mut self) -> Inputs {
        let adc = &mut self.adc;
        let mut inputs = Inputs::IDLE;
        self.encoder.start();
        inputs.sensors[0] = Some((convert(adc, &self.spool) - 2048) * 32 / 3);
        inputs.sensors[1] = Some(4 * MICROVOLTS_PER_COUNT * convert(adc, &self.pressure_a));
        inputs.sensors[2] = Some(4 * MICROVOLTS_PER_COUNT * convert(adc, &self.pressure_b));
        inputs.sensors[3] = self.encoder.position();
        inputs.supply_voltage =
            (12 * MICROVOLTS_PER_COUNT * convert(adc, &self.supply) / 1000) as u16;
        self.encoder.take_first_half();
        inputs.temperature =
            (MICROVOLTS_PER_COUNT * convert(adc, &self.temperature) / 10_000 - 50) as i16;
        inputs.enable = self.enable.is_high();
        inputs.coil_fault = self.coils_sound.is_low();
        inputs
    }

    fn drive(&mut self, outputs: Outputs) {
        let period = u32::from(self.coil_a.get_max_duty());
        self.coil_a.set_duty((u32::from(outputs.coil_a) * period / 16384) as u16);
        self.coil_b.set_duty((u32::from(outputs.coil_b) * period / 16384) as u16);
        self.power.set_state(outputs.powered.into());
        POWERED.store(outputs.powered, SeqCst);
    }
}

/// `Adc::convert` sets the whole converter up again each time, which takes longer than converting.
fn convert(adc: &mut Adc<pac::ADC1>, pin: &impl Channel<pac::ADC1, ID = u8>) -> i32 {
    adc.configure_channel(pin, Sequence::One, Cycles_28);
    adc.start_conversion();
    adc.wait_for_conversion_sequence();
    adc.current_sample().into()
}
