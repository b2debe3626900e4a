//! The 10 kHz interrupt: read the sensors, step, drive the coils. Most of a port happens here.

use core::{
    cell::Cell,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use cia408::{Controller, Handover};
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_rt::exception;
use critical_section::Mutex;
use stm32f4xx_hal::{
    adc::{
        Adc,
        config::{AdcConfig, Clock, SampleTime::Cycles_28},
    },
    gpio::{Analog, Input, Output, PC0, PC1, PC2, PC3, PC4, PC5, PC8, PC9, PinState},
    hal::spi::MODE_2,
    pac,
    prelude::*,
    rcc::Rcc,
    spi::Spi,
    timer::PwmChannel,
};
use valves::{Inputs, Outputs};

use crate::Product;

/// Where the main loop meets the control step.
pub static HANDOVER: Handover<'static, Product> = Handover::new();
static NEW_IO: Mutex<Cell<Option<Io>>> = Mutex::new(Cell::new(None));
static POWERED: AtomicBool = AtomicBool::new(false);
static STEPPED: AtomicBool = AtomicBool::new(false);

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
    /// An SSI encoder of 24 bits: clock on PC10, data on PC11.
    encoder: Spi<pac::SPI3>,
    enable: PC5<Input>,
    /// The duty cycles are the demands of two current regulators; 100 % is the rated current.
    coil_a: PwmChannel<pac::TIM3, 0>,
    coil_b: PwmChannel<pac::TIM3, 1>,
    /// Switches the power stage on. It needs a pull-down on the board.
    power: PC8<Output>,
    /// Low while the power stage sees an open or shorted coil.
    coils_sound: PC9<Input>,
}

/// Sets the sensors and coils up, all on port C, and starts the steps.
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
    let mut io = Io {
        // The ADC takes at most 36 MHz.
        adc: Adc::new(adc, true, AdcConfig::default().clock(Clock::Pclk2_div_4), rcc),
        spool: port.pc0.into_analog(),
        pressure_a: port.pc1.into_analog(),
        pressure_b: port.pc2.into_analog(),
        supply: port.pc3.into_analog(),
        temperature: port.pc4.into_analog(),
        encoder: ssi.spi(
            (Some(port.pc10), Some(port.pc11), pac::SPI3::NoMosi),
            MODE_2,
            1300.kHz(),
            rcc,
        ),
        enable: port.pc5.into_pull_down_input(),
        coil_a: coil_a.with(port.pc6),
        coil_b: coil_b.with(port.pc7),
        power: port.pc8.into_push_pull_output_in_state(PinState::Low),
        coils_sound: port.pc9.into_pull_up_input(),
    };
    io.drive(Outputs::default());
    io.coil_a.enable();
    io.coil_b.enable();
    critical_section::with(|section| NEW_IO.borrow(section).set(Some(io)));
    HANDOVER.install(cortex_m::singleton!(: Controller<Product> = Controller::new()).unwrap());

    systick.set_clock_source(SystClkSource::Core);
    systick.set_reload(rcc.clocks.hclk().raw() / 10_000 - 1);
    systick.clear_current();
    systick.enable_interrupt();
    systick.enable_counter();
}

/// Whether the power stage is on.
pub fn is_powered() -> bool {
    POWERED.load(Relaxed)
}

/// Whether a step has run since the last call.
pub fn has_stepped() -> bool {
    STEPPED.swap(false, Relaxed)
}

#[exception]
fn SysTick() {
    static mut IO: Option<Io> = None;
    match IO {
        Some(io) => {
            let outputs = HANDOVER.step(&io.measure());
            io.drive(outputs);
            STEPPED.store(true, Relaxed);
        }
        None => *IO = critical_section::with(|section| NEW_IO.borrow(section).take()),
    }
}

impl Io {
    fn measure(&mut self) -> Inputs {
        let microvolts = |counts: u16| i32::from(counts) * (3_300_000 / 4096);
        let mut inputs = Inputs::IDLE;
        inputs.sensors[0] =
            Some((i32::from(self.adc.convert(&self.spool, Cycles_28)) - 2048) * 32 / 3);
        inputs.sensors[1] = Some(4 * microvolts(self.adc.convert(&self.pressure_a, Cycles_28)));
        inputs.sensors[2] = Some(4 * microvolts(self.adc.convert(&self.pressure_b, Cycles_28)));
        // The first bit is the line's idle level, which is high unless the cable is broken.
        let mut word = [0; 4];
        let read = self.encoder.read(&mut word).ok().filter(|()| word[0] >> 7 == 1);
        inputs.sensors[3] = read.map(|()| i32::from_be_bytes(word) >> 7 & 0xFF_FFFF);
        inputs.supply_voltage =
            (12 * microvolts(self.adc.convert(&self.supply, Cycles_28)) / 1000) as u16;
        inputs.temperature =
            (microvolts(self.adc.convert(&self.temperature, Cycles_28)) / 10_000 - 50) as i16;
        inputs.enable = self.enable.is_high();
        inputs.coil_fault = self.coils_sound.is_low();
        inputs
    }

    fn drive(&mut self, outputs: Outputs) {
        let period = u32::from(self.coil_a.get_max_duty());
        self.coil_a.set_duty((u32::from(outputs.coil_a) * period / 16384) as u16);
        self.coil_b.set_duty((u32::from(outputs.coil_b) * period / 16384) as u16);
        self.power.set_state(outputs.powered.into());
        POWERED.store(outputs.powered, Relaxed);
    }
}
