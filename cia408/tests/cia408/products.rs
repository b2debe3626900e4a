//! Products that are put together from the library's blocks.

#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/pq_amplifier.rs"]
mod example;

use canopen_core::{AbortCode, ObjectDictionary};
use cia408::{
    ControlMode, Controller, Cycle, Device, State, Valve,
    blocks::Period,
    objects::{
        ActualFilter, ControllerOutput, DriveModes, Interfaces, PositionControl, SensorType,
        Solenoids, SpeedControl, axis::PressureController,
    },
    policy::{ModeChange, Policy},
};

#[test]
fn the_example_limits_a_pressure_with_two_solenoids_in_under_60_lines() {
    assert!(include_str!("../../examples/pq_amplifier.rs").lines().count() < 60);
    let (mut valve, mut controller) = (example::PqAmplifier::new(), Controller::new());
    valve.write(0x6380, 1, 4000_i16).unwrap();
    valve.write(0x6040, 0, 0x107_u16).unwrap();
    let mut pressure = 0.0;
    let mut settle = |flow: i16| {
        valve.write(0x6300, 1, flow).unwrap();
        let mut currents = [0; 2];
        for _ in 0..10_000 {
            controller.exchange(&mut valve);
            currents = controller.step(&Some(pressure as i16));
            // The pressure follows what solenoid A has beyond its least current.
            pressure += 0.002 * (f32::from(currents[0].saturating_sub(300)) - pressure);
        }
        (currents, pressure.round())
    };
    // An eighth of the way from 300 to 13,000.
    assert_eq!(settle(2048), ([1887, 0], 1587.0));
    let (_, limited) = settle(16_384);
    assert!((limited - 4000.0).abs() <= 2.0, "{limited}");
    assert_eq!(settle(-16_384).0, [0, 13_000]);
    assert_eq!(valve.write(0x2200, 2, 13_001_u16), Err(AbortCode::MAX_BELOW_MIN));
}

/// An axis controller at 1 kHz, whose control mode may change in motion.
#[derive(ObjectDictionary)]
struct SlowAxis {
    #[od(flatten, base = 0x2000)]
    filter: ActualFilter,
    #[od(flatten, base = 0x2010)]
    solenoids: Solenoids,
    #[od(
        flatten,
        name = "",
        with(0x5868, default = 0x6040_0010),
        with(0x586A, default = 0x6040_0010)
    )]
    pressure: PressureController<SlowAxis>,
    #[od(flatten)]
    device: Device<SlowAxis>,
    #[od(flatten, base = 0x6200, with(0x6202, default = SensorType::Incremental))]
    sensors: Interfaces<i32, 1>,
    #[od(flatten, base = 0x6280)]
    output: ControllerOutput,
    #[od(flatten, base = 0x6500, with(0x6503, default = 1500), with(0x6504, default = 5))]
    #[od(with(0x6512, default = 30_000))]
    speed: SpeedControl,
    #[od(flatten, base = 0x6600, with(0x6603, default = 500_000), with(0x6630, default = cia408::objects::RampType::Profile))]
    #[od(with(0x6637, default = 6000), with(0x6638..=0x6639, default = 1000))]
    position: PositionControl,
}

cia408::loops! {
    struct SlowLoops for SlowAxis {
        part filter: ActualFilter,
        part solenoids: Solenoids,
        part pressure: PressureController<SlowAxis>,
        part sensors: Interfaces<i32, 1>,
        part output: ControllerOutput,
        part speed: SpeedControl,
        part position: PositionControl,
    }
}

impl Valve for SlowAxis {
    type Inputs = i32;
    type Outputs = i16;
    const CONTROL_MODES: &[ControlMode] = &[ControlMode::SPEED, ControlMode::POSITION];
    const PERIOD: Period = Period::from_hertz(1000);
    const POLICY: Policy = {
        let mut policy = Policy::SAFEST;
        policy.control_mode_change = ModeChange::Always;
        policy
    };

    fn device(&mut self) -> &mut Device<Self> {
        &mut self.device
    }

    fn step(loops: &mut SlowLoops, cycle: &mut Cycle, position: &i32) -> i16 {
        loops.sensors.step(cycle, &[Some(*position)]);
        DriveModes::new(&mut loops.output)
            .with_speed(&mut loops.speed)
            .with_position(&mut loops.position, 2.5)
            .step(cycle, &loops.sensors)
    }
}

#[test]
fn parameters_are_checked_against_the_products_own_period() {
    let (mut valve, mut controller) = (SlowAxis::new(), Controller::new());
    controller.exchange(&mut valve);
    valve.write(0x6290, 0, 2_i8).unwrap();
    // Half the step rate is 500 Hz.
    for (hertz, outcome) in [(600_u16, Err(AbortCode::VALUE_TOO_HIGH)), (400, Ok(()))] {
        assert_eq!(valve.write(0x2001, 0, hertz), outcome);
        assert_eq!(valve.write(0x2014, 0, hertz), outcome);
        assert_eq!(valve.write(0x23F2, 0, f32::from(hertz)), outcome);
        assert_eq!(valve.write(0x62D2, 1, u32::from(hertz)), outcome);
    }
    // At 10 kHz an `f32` could not resolve a step of these lags of half an hour.
    for index in [0x6605, 0x660F] {
        assert_eq!(valve.write(index, 1, 1_800_000_u32), Ok(()));
    }
    controller.step(&0);
    controller.exchange(&mut valve);
    assert_eq!(valve.device.state(), State::Init, "what was accepted is usable");
}

#[test]
fn the_profiles_drive_modes_take_a_moving_axis_over_at_its_speed() {
    let (mut valve, mut controller) = (SlowAxis::new(), Controller::new());
    valve.write(0x6500, 1, 6000_i32).unwrap();
    valve.write(0x6040, 0, 7_u16).unwrap();
    let mut position = 0.0;
    for (number, mode) in [7_i8, 9, 7, 9].into_iter().enumerate() {
        valve.write(0x6043, 0, mode).unwrap();
        valve.write(0x6600, 1, 1_000_000_i32).unwrap();
        for _ in 0..600 {
            controller.exchange(&mut valve);
            // 400 mm/s when wide open, which is less than the speed's reference value says.
            let speed = 400.0 * f64::from(controller.step(&(position as i32))) / 16_384.0;
            position += speed;
            assert!(number == 0 || (speed - 100.0).abs() < 3.0, "{speed} mm/s in mode {mode}");
        }
    }
}
