//! An operator who does things in any order, and a judge who watches only the rod.
//!
//! The judge works out from the operator's commands, as the manual explains them, which velocities
//! are asked for. It knows nothing of the device but its status word. The fuzz target `motion` plays
//! the same game.

use std::collections::VecDeque;

use hydraulics::{BAR, Rig};
use valves::{Amplifier, AxisValve, EtherCatValve, FullValve, ObeValve, PqValve, SpoolValve};

use crate::commissioned::{Commissioned, Device, Upset};

/// The rod's speed with the valve wide open, in mm/s, and with a load that helps.
const TOP: f32 = 650.0;
const JOG: f32 = 100.0;
/// Travel is judged over this many ms.
const WINDOW: usize = 50;
/// A command may show for this many ms after its end: the axis has to brake.
const AFTERMATH: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    Jam,
    StoppedPump,
}

impl Obstacle {
    pub(crate) fn set(self, rig: &mut Rig, is_present: bool) {
        match self {
            Self::Jam => rig.cylinder.jammed = is_present,
            Self::StoppedPump => rig.supply.pressure = if is_present { 0.0 } else { 210.0 * BAR },
        }
    }
}

/// What the judge must know of a device.
struct Traits {
    /// Sets a positioning speed of 200 mm/s, and the jog's.
    speeds: &'static [(u16, f64)],
    /// Puts position control on the incremental encoder, which needs a reference run.
    encoder: &'static [(u16, f64)],
    /// The deviation in mm at which the position loop opens the valve fully.
    reach: f32,
    /// Gains, parameter sets and their like, with two sound values for each.
    gains: &'static [(u16, [f64; 2])],
    hold_setpoint: Option<(u16, f64)>,
    holds_last_setpoint: bool,
}

const PLAIN: Traits = Traits {
    speeds: &[],
    encoder: &[],
    reach: 0.0,
    gains: &[(0x2104, [0.6, 0.8])],
    hold_setpoint: None,
    holds_last_setpoint: false,
};

/// The first choice of a game with that device.
pub(crate) const OBE_VALVE: u8 = 22;

/// Plays the operations that `choices` stand for. It panics at a motion that none asked for.
pub(crate) fn play(choices: &[u8]) {
    let [device, choices @ ..] = choices else { return };
    match device % 12 {
        0..4 => operate::<FullValve>(
            choices,
            &Traits {
                speeds: &[(0x6637, 12_000.0), (0x2300, 8192.0), (0x2302, -8192.0)],
                encoder: &[(0x6201, 5.0), (0x6202, 64.0), (0x6602, 5.0)],
                reach: 6.7,
                gains: &[
                    (0x2120, [0.9, 1.8]),
                    (0x6603, [1.5e6, 2e6]),
                    (0x6504, [5.0, 10.0]),
                    (0x6630, [5.0, 6.0]),
                ],
                hold_setpoint: Some((0x6614, 1000.0)),
                ..PLAIN
            },
        ),
        4..8 => operate::<AxisValve>(
            choices,
            &Traits {
                speeds: &[(0x5614, 100_000.0), (0x561A, 6000.0), (0x561B, 5000.0)],
                encoder: &[(0x6202, 64.0)],
                reach: 11.0,
                gains: &[
                    (0x5506, [0.015, 0.03]),
                    (0x5501, [1.5, 2.0]),
                    (0x5547, [0.02, 0.03]),
                    (0x2350, [2.0, 3.0]),
                ],
                hold_setpoint: Some((0x6614, 1000.0)),
                ..PLAIN
            },
        ),
        8 => operate::<Amplifier>(
            choices,
            &Traits {
                speeds: &[(0x22B2, 200_000.0), (0x22B3, 200_000.0)],
                reach: 25.0,
                gains: &[(0x6603, [20_000.0, 25_000.0]), (0x2602, [0.0, 300.0])],
                holds_last_setpoint: true,
                ..PLAIN
            },
        ),
        9 => operate::<PqValve>(
            choices,
            &Traits {
                speeds: &[],
                reach: 34.0,
                gains: &[(0x4410, [50_000.0, 61_440.0])],
                hold_setpoint: Some((0x6314, 32.768)),
                ..PLAIN
            },
        ),
        _ if *device == OBE_VALVE => operate::<ObeValve>(choices, &PLAIN),
        10 => operate::<SpoolValve>(choices, &PLAIN),
        _ => operate::<EtherCatValve>(choices, &PLAIN),
    }
}

fn operate<P: Commissioned>(choices: &[u8], traits: &Traits) {
    let [mode, sensors, operations @ ..] = choices else { return };
    let mut game = Game::<P>::new(traits, pick_mode::<P>(*mode), *sensors >= 160);
    game.device.rig().sensors.set_noise(f32::from(sensors % 3));
    for pair in operations.chunks_exact(2) {
        game.operate(pair[0] & 0x1F, pair[1]);
        game.watch([1, 5, 20, 50, 100, 200, 400, 700][usize::from(pair[0] >> 5)]);
    }
}

/// Half of the time a mode for positions or speeds, where most can go wrong.
fn pick_mode<P: Commissioned>(choice: u8) -> i8 {
    let favoured: Vec<_> =
        P::MODES.iter().copied().filter(|mode| matches!(mode.abs(), 7 | 9)).collect();
    let modes = if choice < 128 || favoured.is_empty() { P::MODES } else { &favoured };
    modes[usize::from(choice) % modes.len()]
}

/// What the operator has asked for.
#[derive(Debug, Default)]
struct Orders {
    word: u16,
    /// The share that each setpoint object was last aimed at.
    shares: Vec<(u16, f64)>,
    /// In mm, while it counts.
    position: Option<f32>,
    /// Whether the axis has set out for `position`.
    is_followed: bool,
    hold: Option<f32>,
    was_active: bool,
    /// The direction of the jog in the ms before.
    jog: f32,
}

struct Game<'a, P: Commissioned> {
    device: Device<P>,
    traits: &'a Traits,
    is_incremental: bool,
    orders: Orders,
    log: Vec<String>,
    /// For each recent ms, the rod's position and the lowest and highest velocity that was asked for.
    history: VecDeque<(f32, [f32; 2])>,
    /// Where the rod was when the last command had died away, and where an obstacle has left it. A
    /// position loop may creep back from the second to the first.
    rest: Option<[f32; 2]>,
    /// For how many ms there has been no obstacle.
    free_for: usize,
    obstacles: Vec<Obstacle>,
}

impl<'a, P: Commissioned> Game<'a, P> {
    fn new(traits: &'a Traits, mode: i8, is_incremental: bool) -> Self {
        let mut game = Self {
            device: Device::in_mode(mode),
            traits,
            is_incremental: is_incremental && !traits.encoder.is_empty(),
            orders: Orders::default(),
            log: vec![format!("{} in mode {mode}", P::NAME)],
            history: VecDeque::new(),
            rest: None,
            free_for: usize::MAX,
            obstacles: Vec::new(),
        };
        game.commission(mode);
        game
    }

    fn mode(&mut self) -> i8 {
        self.device.valve().device().control_mode().number()
    }

    fn try_set(&mut self, index: u16, value: f64) -> bool {
        let is_taken =
            self.device.try_write(index, P::TABLE.entry(index, 1).is_ok().into(), value).is_ok();
        self.log.push(format!("{index:04X}={value}{}", if is_taken { "" } else { " refused" }));
        is_taken
    }

    fn commission(&mut self, mode: i8) {
        self.device.commission(mode);
        self.device.set(self.traits.speeds);
        if self.is_incremental {
            self.device.set(self.traits.encoder);
            self.log.push("incremental".into());
        }
        if mode == -9 {
            self.device.set(&[(0x6330, 1.0), (0x6331, 2500.0)]);
        } else if P::MODES.contains(&-9) {
            // That ramp would slow the other modes' setpoints too, which the judge does not expect.
            self.device.set(&[(0x6330, 0.0)]);
        }
    }

    fn command(&mut self, word: u16) {
        self.orders.word = word;
        self.try_set(0x6040, word.into());
    }

    /// Sets a mode at once if the device lets it, and otherwise after lowering the control word.
    fn select(&mut self, index: u16, mode: i8, lower_word: u16) -> bool {
        self.try_set(index, mode.into()) || {
            self.command(self.orders.word & lower_word);
            self.try_set(index, mode.into())
        }
    }

    fn operate(&mut self, operation: u8, choice: u8) {
        let is_odd = choice % 2 == 1;
        match operation {
            0..4 => self.command(0x107),
            4 | 5 => {
                for word in [1, 9, 3, 0x107] {
                    self.command(word);
                    self.watch(u32::from(choice % 32) + 1);
                }
            }
            6 | 7 => self.command([0, 1, 3, 3][usize::from(choice % 4)]),
            8..12 => self.aim(f64::from(choice) / 256.0),
            12 | 13 => self.aim(0.0),
            14..17 => {
                if self.select(0x6042, 3, 3) {
                    self.command(if is_odd { 0x207 } else { 0x407 });
                }
            }
            17 => {
                // Only these two home, and only an axis.
                if self.mode() == 9 && self.select(0x6042, 4, 3) {
                    self.command(0x407);
                }
            }
            18 | 19 => {
                if self.select(0x6042, 1, 3) {
                    self.command(0x107);
                }
            }
            20 | 21 => self.change_mode(pick_mode::<P>(choice)),
            22 | 23 => {
                let (index, values) =
                    self.traits.gains[usize::from(choice / 2) % self.traits.gains.len()];
                if self.mode() != -3 {
                    self.try_set(index, values[usize::from(is_odd)]);
                }
            }
            24 => self.set_hold(f32::from(choice)),
            25..30 => self.toggle(if is_odd { Obstacle::Jam } else { Obstacle::StoppedPump }),
            _ => self.upset(
                [Upset::Loss, Upset::CommunicationReset, Upset::NodeReset][usize::from(choice % 3)],
            ),
        }
    }

    fn aim(&mut self, share: f64) {
        let mode = self.mode();
        let is_signed = mode.abs() != 9 && !(mode == 7 && self.traits.holds_last_setpoint);
        let share = if is_signed && share != 0.0 { 2.0 * share - 1.0 } else { share };
        for (index, value) in P::setpoints(mode, share) {
            if self.try_set(index, value) {
                self.orders.shares.retain(|(other, _)| *other != index);
                self.orders.shares.push((index, if value == 0.0 { 0.0 } else { share }));
                // The p/Q valve's one setpoint is a position if it is next used as one.
                if mode.abs() == 9 || P::MODES.contains(&-9) && index == 0x6300 {
                    self.orders.position =
                        Some((value / if index == 0x6300 { 32.768 } else { 1e3 }) as f32);
                    self.orders.is_followed = false;
                }
            }
        }
    }

    fn set_hold(&mut self, millimetres: f32) {
        if let Some((index, scale)) = self.traits.hold_setpoint
            && self.mode().abs() == 9
            && self.try_set(index, f64::from(millimetres) * scale)
        {
            self.orders.hold = Some(millimetres);
        }
    }

    fn change_mode(&mut self, mode: i8) {
        if self.select(0x6043, mode, 1) && !self.device.valve().device().state().is_driving() {
            self.commission(mode);
        }
    }

    fn toggle(&mut self, obstacle: Obstacle) {
        let was_present = self.obstacles.contains(&obstacle);
        self.obstacles.retain(|other| *other != obstacle);
        self.obstacles.extend((!was_present).then_some(obstacle));
        obstacle.set(self.device.rig(), !was_present);
        self.log.push(format!("{obstacle:?} {}", if was_present { "over" } else { "begins" }));
    }

    fn upset(&mut self, upset: Upset) {
        let mode = self.mode();
        self.log.push(format!("{upset:?}"));
        if self.device.upset(upset) {
            self.orders = Orders::default();
            self.watch(5);
            self.commission(mode);
        }
        self.watch(20);
        self.device.resume();
    }

    /// The lowest and the highest velocity that is asked for now, in mm/s.
    fn asked(&mut self) -> [f32; 2] {
        // An incremental encoder has a zero of its own, which only its reading tells.
        let here = match self.is_incremental {
            true => self.device.get(0x6601) / 1e3,
            false => self.device.millimetres(),
        };
        let mode = self.mode();
        let device = self.device.valve().device();
        let (status, device_mode) = (device.status_word().bits(), device.device_mode().number());
        let (orders, is_active) = (&mut self.orders, status & 4 != 0);
        orders.was_active = is_active || orders.was_active && status & 2 != 0;
        let follows = is_active || orders.was_active && self.traits.holds_last_setpoint;
        let direction = f32::from(orders.word >> 9 & 1) - f32::from(orders.word >> 10 & 1);
        let one_way = |velocity: f32| [velocity.min(0.0), velocity.max(0.0)];
        let jogged = std::mem::take(&mut orders.jog);
        if status & 2 == 0 {
            return [0.0; 2];
        }
        if mode.abs() != 9 && (orders.is_followed || P::MODES.contains(&-9)) {
            orders.position = None;
        }
        let share =
            |index| orders.shares.iter().find(|it| it.0 == index).map_or(0.0, |it| it.1) as f32;
        match mode {
            // The valve is piped to the closed volume. The next mode carries on from its opening.
            3..=5 | -3 => [-TOP, TOP],
            7 if self.traits.holds_last_setpoint => [-TOP, TOP],
            8 => [-0.3 * TOP, 0.3 * TOP],
            14 => [-TOP, TOP],
            9 if is_active && device_mode == 4 => [-JOG, JOG],
            9 if is_active && device_mode == 3 => {
                // A position that is given during the jog is for afterwards.
                if direction != 0.0 && direction != jogged {
                    orders.position = None;
                }
                orders.jog = direction;
                one_way(JOG * direction)
            }
            9 | -9 => {
                orders.is_followed |= is_active;
                let target = if follows { orders.position } else { orders.hold };
                target.map_or([0.0; 2], |target| match target - here {
                    gap if gap.abs() < 0.3 => [0.0; 2],
                    gap => one_way(200_f32.copysign(gap)),
                })
            }
            // The p/Q valve's hold setpoint is a spool position here.
            _ if !follows => {
                one_way(if P::MODES.contains(&-9) { orders.hold.map_or(0.0, |_| TOP) } else { 0.0 })
            }
            _ if device_mode == 4 => [-0.6 * TOP, 0.0],
            _ if device_mode == 3 => one_way(0.5 * TOP * direction),
            7 => one_way(250.0 * share(0x6500)),
            // Without a loop the main spool only drifts back, and a position is a wide opening.
            1 if P::MODES.contains(&13) => [-TOP, TOP],
            _ => match share(P::setpoints(mode, 0.0)[0].0) {
                0.0 => [0.0; 2],
                share => one_way(TOP.copysign(share)),
            },
        }
    }

    fn watch(&mut self, milliseconds: u32) {
        self.log.push(format!("+{milliseconds}"));
        for _ in 0..milliseconds {
            let before = self.asked();
            self.device.run(1);
            let (after, here) = (self.asked(), self.device.millimetres());
            self.history.push_front((here, [before[0].min(after[0]), before[1].max(after[1])]));
            self.history.truncate(WINDOW + AFTERMATH);
            self.free_for =
                if self.obstacles.is_empty() { self.free_for.saturating_add(1) } else { 0 };
            self.judge(here);
        }
    }

    fn judge(&mut self, here: f32) {
        let asked = self.history.iter().map(|(_, asked)| asked);
        let [lowest, highest] =
            asked.fold([0_f32; 2], |all, it| [all[0].min(it[0]), all[1].max(it[1])]);
        // Compressed oil and the workpiece are springs, which no valve can keep from relaxing.
        let is_upset =
            self.free_for < AFTERMATH || self.history.iter().any(|(place, _)| *place > 399.0);
        let springs = if is_upset { 6.0 } else { 0.0 };

        let travel = here - self.history.get(WINDOW).map_or(here, |(place, _)| *place);
        let bound = |velocity: f32| {
            let lead = if is_upset && velocity != 0.0 { self.traits.reach } else { 0.0 };
            1.25e-3 * WINDOW as f32 * velocity.abs() + 1.5 + springs + lead
        };
        let is_in_bounds = -bound(lowest) <= travel && travel <= bound(highest);
        assert!(
            is_in_bounds,
            "{travel} mm in {WINDOW} ms for {lowest} to {highest} mm/s: {}",
            self.log.join(" ")
        );

        if lowest != 0.0 || highest != 0.0 {
            self.rest = None;
        } else {
            let [low, high] = *self.rest.get_or_insert([here; 2]);
            assert!(
                (here - here.clamp(low, high)).abs() < 1.0 + springs,
                "from between {low} and {high} to {here} mm unasked: {}",
                self.log.join(" ")
            );
            if self.free_for == AFTERMATH - 1 {
                self.rest = Some([low.min(here), high.max(here)]);
            }
        }
    }
}
