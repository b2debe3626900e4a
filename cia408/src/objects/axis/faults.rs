//! Faults by number, with reactions, status bits and a history in words.

use canopen_core::{
    AbortCode,
    objects::{Emergency, ErrorRegister, ErrorState},
    od::{ObjectBlock, Written},
};
use heapless::String;

use crate::{Device, Fault, Faults, Reaction, Reactions, Valve};

/// Fault numbers run from 1 to one less than this.
const NUMBERS: usize = 120;
const HISTORY: usize = 8;

/// A row of a product's fault catalogue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumberedFault {
    number: u8,
    fault: Fault,
    code: u16,
    text: &'static str,
}

impl NumberedFault {
    /// `fault` is told as `number`, 1 to 119, with this error code and up to 40 bytes of text.
    /// Several faults may share a number.
    pub const fn new(number: u8, fault: Fault, code: u16, text: &'static str) -> Self {
        Self { number, fault, code, text }
    }

    fn bit(&self) -> u128 {
        1 << (self.number.wrapping_sub(1) & 127)
    }
}

/// Reactions, status and history of up to 119 numbered faults, at 0x2830 to 0x2834.
///
/// It takes over the error register and all emergencies, also those of the bus. They carry the
/// fault's number and the minutes since power-up. Faults that the catalogue lacks are ignored
/// where the profile's engine allows it.
///
/// Give the default reactions with `with(0x2830, default = […])`, from fault 0 on.
/// [`Reaction::ShutDown`] can be neither chosen nor changed.
#[derive(Clone, Debug, ObjectBlock)]
#[non_exhaustive]
pub struct FaultTable {
    /// Fault reactions. The sub-index is the fault's number plus one.
    #[od(index = 0x2830, rw, persist, validate = Self::check)]
    table: [Reaction; NUMBERS],
    /// Present faults. Fault 1 is bit 0 of sub-index 1.
    #[od(index = 0x2831, ro, tpdo)]
    present: [u32; 4],
    /// Fault description
    #[od(index = 0x2832, ro)]
    description: String<64>,
    /// Age of the described fault
    #[od(index = 0x2833, rw, range = 0..=7)]
    age: u8,
    /// Faults since power-up
    #[od(index = 0x2834, rw, rpdo, tpdo)]
    retained: [u32; 4],
    #[od(skip, default = const { Reactions::new(&[]) })]
    reactions: Reactions,
    /// The numbers that are present and have been told, as bits.
    #[od(skip)]
    told: u128,
    /// The faults that awaited a reset at the last update.
    #[od(skip)]
    latched: Faults,
    /// The catalogue's row and the minute, newest first.
    #[od(skip)]
    history: [Option<(u8, u32)>; HISTORY],
    #[od(written)]
    written: Written,
}

impl FaultTable {
    /// For [`Valve::reactions`].
    pub fn reactions(&self) -> Reactions {
        self.reactions
    }

    /// Forgets the history and tells present faults anew, after a reset of the application.
    pub fn restart(&mut self) {
        (self.told, self.history) = (0, [None; HISTORY]);
        self.written.mark_parameters();
    }

    /// Tells what has changed. Call it from [`Valve::update`].
    pub fn update<V: Valve>(
        &mut self,
        catalogue: &[NumberedFault],
        device: &Device<V>,
        errors: &mut ErrorState,
        minutes: u32,
    ) {
        let mut is_outdated = self.written.take_parameters();
        if is_outdated {
            self.choose_reactions(catalogue);
        }
        // A cause that came and went between two exchanges shows only by what it has latched.
        let causes = device.causes()
            | (device.faults() - core::mem::replace(&mut self.latched, device.faults()));
        let rows =
            || catalogue.iter().zip(0..=u8::MAX).filter(|(row, _)| causes.contains(row.fault));
        let (mut present, mut told, mut register) = (0, 0, ErrorRegister::empty());
        if !causes.is_empty() {
            for (row, place) in rows() {
                present |= row.bit();
                if self.reaction(row.number) == Reaction::Ignore {
                    continue;
                }
                let [a, b, c, d] = minutes.to_le_bytes();
                let error = Emergency::new(row.code);
                register |= error.register();
                if (self.told | told) & row.bit() == 0 {
                    errors.report_as(error.with_data([row.number, a, b, c, d]), row.number.into());
                    self.history.copy_within(..HISTORY - 1, 1);
                    self.history[0] = Some((place, minutes));
                    is_outdated = true;
                }
                told |= row.bit();
            }
        }
        self.told = told;
        errors.set_register(register);
        for ((word, retained), shift) in
            self.present.iter_mut().zip(&mut self.retained).zip([0, 32, 64, 96])
        {
            *word = (present >> shift) as u32;
            *retained |= *word;
        }
        if is_outdated {
            self.describe(catalogue);
        }
    }

    /// The reaction to fault `number`.
    pub fn reaction(&self, number: u8) -> Reaction {
        self.table.get(usize::from(number)).copied().unwrap_or(Reaction::Ignore)
    }

    /// Changes the reaction to fault `number`, with the checks that a master's write gets.
    pub fn set_reaction(&mut self, number: u8, reaction: Reaction) -> Result<(), AbortCode> {
        self.check(number.into(), reaction)?;
        *self.table.get_mut(usize::from(number)).ok_or(AbortCode::NO_SUB_INDEX)? = reaction;
        self.written.mark_parameters();
        Ok(())
    }

    fn check(&self, number: usize, reaction: Reaction) -> Result<(), AbortCode> {
        let old = self.table.get(number).copied();
        let is_fixed = number == 0 || [old, Some(reaction)].contains(&Some(Reaction::ShutDown));
        if is_fixed && old != Some(reaction) { Err(AbortCode::INVALID_VALUE) } else { Ok(()) }
    }

    fn choose_reactions(&mut self, catalogue: &[NumberedFault]) {
        for fault in Faults::ALL.iter() {
            let row = catalogue.iter().find(|row| row.fault == fault);
            // Emergencies are sent from here, and the status word has no bit for warnings.
            let reaction =
                row.map(|row| self.reaction(row.number)).filter(|it| *it != Reaction::Warn);
            self.reactions.set(fault, reaction.unwrap_or(Reaction::Ignore));
        }
    }

    /// Writes "1/3 @ 12 min text", or nothing if there is no fault of that age.
    fn describe(&mut self, catalogue: &[NumberedFault]) {
        self.description.clear();
        let Some(&Some((place, minutes))) = self.history.get(usize::from(self.age)) else { return };
        let count = self.history.iter().flatten().count() as u32;
        for (number, then) in [(u32::from(self.age) + 1, "/"), (count, " @ "), (minutes, " min ")] {
            push_decimal(&mut self.description, number);
            let _ = self.description.push_str(then);
        }
        let _ =
            self.description.push_str(catalogue.get(usize::from(place)).map_or("", |row| row.text));
    }
}

fn push_decimal(text: &mut String<64>, number: u32) {
    if number >= 10 {
        push_decimal(text, number / 10);
    }
    let _ = text.push(char::from(b'0' + (number % 10) as u8));
}
