//! The example valves on `canopen_stand::Plc`, and the checks against a manual.

use std::{
    collections::BTreeSet,
    ops::{Deref, DerefMut},
};

use canopen_core::{AbortCode, od::Entry};
use hydraulics::Rig;
use valves::{Simulated, Simulation};

pub(crate) const NO_OBJECT: u32 = 0x0602_0000;
pub(crate) const INVALID: u32 = 0x0604_0043;
pub(crate) const TOO_HIGH: u32 = 0x0609_0031;
pub(crate) const TOO_LOW: u32 = 0x0609_0032;
const READ_ONLY: u32 = 0x0601_0000;

pub(crate) type Write = (u16, i64);

/// It takes an entry's value as the manuals print it, and names an object by its index alone.
pub(crate) struct Plc<P: Simulated>(canopen_stand::Plc<Simulation<P>>);

impl<P: Simulated> Deref for Plc<P> {
    type Target = canopen_stand::Plc<Simulation<P>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<P: Simulated> DerefMut for Plc<P> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<P: Simulated> Plc<P> {
    /// Node 1 in this control mode, under the control of the bus.
    pub(crate) fn in_mode(mode: i8) -> Self {
        let mut plc = Self::new();
        plc.set(&[(0x604F, 0), (0x6043, mode.into())]);
        plc
    }

    pub(crate) fn new() -> Self {
        Self(canopen_stand::Plc::new(Simulation::new(7)))
    }

    pub(crate) fn rig(&mut self) -> &mut Rig {
        P::hydraulics(&mut self.simulation.bench)
    }

    /// The lowest and the highest value of `quantity` in this time.
    pub(crate) fn extremes(
        &mut self,
        milliseconds: u32,
        quantity: impl Fn(&Rig) -> f32,
    ) -> (f32, f32) {
        (0..milliseconds).fold((f32::MAX, f32::MIN), |(low, high), _| {
            self.run(1);
            let value = quantity(self.rig());
            (low.min(value), high.max(value))
        })
    }

    /// After `wait` ms, `quantity` stays within `tolerance` of `target` for 200 ms.
    #[track_caller]
    pub(crate) fn assert_settles(
        &mut self,
        wait: u32,
        quantity: impl Fn(&Rig) -> f32,
        target: f32,
        tolerance: f32,
    ) {
        self.run(wait);
        let (low, high) = self.extremes(200, quantity);
        assert!(
            target - tolerance <= low && high <= target + tolerance,
            "{low} to {high}, not {target}"
        );
    }

    /// The error codes that were sent since the last call.
    pub(crate) fn emergencies(&mut self) -> Vec<u16> {
        self.run(3);
        self.take_emergencies()
    }

    pub(crate) fn read(&mut self, index: u16, sub: u8) -> Result<i64, u32> {
        let bytes = self.upload(index, sub).map_err(AbortCode::get)?;
        let is_signed = P::TABLE.entry(index, sub).unwrap().data_type().is_signed();
        let is_negative = is_signed && bytes.last().is_some_and(|&byte| byte >= 0x80);
        Ok(bytes.iter().rfold(-i64::from(is_negative), |raw, &byte| raw << 8 | i64::from(byte)))
    }

    /// Sends as many of the value's low bytes as the entry has.
    pub(crate) fn write(&mut self, index: u16, sub: u8, value: i64) -> Result<(), u32> {
        let size = P::TABLE.entry(index, sub).ok().and_then(|entry| entry.data_type().size());
        self.download(index, sub, &value.to_le_bytes()[..size.unwrap_or(4)]).map_err(AbortCode::get)
    }

    /// A variable, or the value of a record.
    #[track_caller]
    pub(crate) fn get(&mut self, index: u16) -> i64 {
        self.read(index, value_of::<P>(index)).unwrap()
    }

    pub(crate) fn try_set(&mut self, index: u16, value: i64) -> Result<(), u32> {
        self.write(index, value_of::<P>(index), value)
    }

    #[track_caller]
    pub(crate) fn set(&mut self, writes: &[Write]) {
        for &(index, value) in writes {
            assert_eq!(self.try_set(index, value), Ok(()), "{index:#X} = {value}");
        }
    }

    /// The entries from 0x2000 on that an SDO reaches now.
    fn entries(&mut self) -> Vec<Entry> {
        let all = P::TABLE.objects_from(0x2000).flat_map(|object| object.entries());
        all.filter(|entry| self.read(entry.index(), entry.sub_index()) != Err(NO_OBJECT)).collect()
    }
}

fn value_of<P: Simulated>(index: u16) -> u8 {
    P::TABLE.entry(index, 1).is_ok().into()
}

/// Checks a device against `facts`, whose rows are: the entry in each of `modes` (`-` for none,
/// `"` for the same), type, access, default, and lowest and highest value (`?` if not stated).
/// From 0x2000 on, a mode has no other objects than those and the `additions`.
pub(crate) fn assert_matches<P: Simulated>(modes: &[i8], facts: &str, additions: &[u16]) {
    for (column, &mode) in modes.iter().enumerate() {
        let (mut plc, mut listed) = (Plc::<P>::in_mode(mode), BTreeSet::new());
        for line in facts.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let cells: Vec<_> = line.split_whitespace().collect();
            let [kind, access, default, low, high] = cells[modes.len()..] else { panic!("{line}") };
            let place = cells[..=column].iter().rfind(|cell| **cell != "\"").unwrap();
            let (index, sub) = place.split_once(':').unwrap_or((place, "0"));
            let (Ok(index), Ok(sub)) = (u16::from_str_radix(index, 16), sub.parse()) else {
                continue;
            };
            listed.insert(index);
            let context = format!("mode {mode}, {place}");
            let number = |text: &str| match text.strip_prefix("0x") {
                Some(digits) => Some(i64::from_str_radix(digits, 16).unwrap()),
                None => (text != "?").then(|| text.parse().unwrap()),
            };
            let entry = P::TABLE.entry(index, sub).expect(&context);
            assert_eq!(Ok(entry.data_type()), kind.parse().map_err(drop), "{context}");
            let value = plc.read(index, sub).expect(&context);
            assert_eq!(value, number(default).unwrap_or(value), "{context}");
            if access == "ro" {
                assert_eq!(plc.write(index, sub, value), Err(READ_ONLY), "{context}");
                continue;
            }
            assert!(entry.is_writable(), "{context}");
            let bits = 8 * entry.data_type().size().unwrap();
            let first = if entry.data_type().is_signed() { -1_i64 << (bits - 1) } else { 0 };
            for (limit, beyond) in [(low, -1), (high, 1)] {
                let Some(limit) = number(limit) else { continue };
                if (first..first + (1 << bits)).contains(&(limit + beyond)) {
                    assert!(
                        plc.write(index, sub, limit + beyond).is_err(),
                        "{context} beyond {limit}"
                    );
                }
                assert_eq!(plc.write(index, sub, limit), Ok(()), "{context} = {limit}");
                assert_eq!(plc.read(index, sub), Ok(limit), "{context}");
                plc.write(index, sub, value).expect(&context);
            }
        }
        let found = plc.entries().into_iter().map(Entry::index);
        let unlisted: Vec<_> =
            found.filter(|it| !listed.contains(it) && !additions.contains(it)).collect();
        assert!(unlisted.is_empty(), "mode {mode} also has {unlisted:X?}");
    }
}

/// Checks that in each of `modes`, each writable entry that is `judged` has a value which changes
/// what `run` sees. `run` gets the mode, the entry, and the value to write to it last, if any; it
/// returns `None` if that is refused.
pub(crate) fn assert_effects<P: Simulated, Trace: PartialEq>(
    modes: &[i8],
    judged: impl Fn(i8, Entry) -> bool,
    run: impl Fn(i8, Entry, Option<i64>) -> Option<Trace>,
) -> usize {
    let (mut tried, mut idle) = (0, Vec::new());
    for &mode in modes {
        for entry in Plc::<P>::in_mode(mode).entries() {
            if !entry.is_writable() || !judged(mode, entry) {
                continue;
            }
            let usual = run(mode, entry, None).unwrap();
            assert!(
                tried > 0 || run(mode, entry, None).unwrap() == usual,
                "runs must repeat exactly"
            );
            let differs = |value| run(mode, entry, Some(value)).is_some_and(|trace| trace != usual);
            if ![0, 9000, 1, 2, -1, 50, 250, 4000, 67, 95].into_iter().any(differs) {
                idle.push(format!("mode {mode} {:#X}:{}", entry.index(), entry.sub_index()));
            }
            tried += 1;
        }
    }
    assert!(idle.is_empty(), "of {tried}, these have no effect: {idle:?}");
    tried
}
