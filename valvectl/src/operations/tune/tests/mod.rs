//! The tuner against the example valves and their hydraulics, on a fake clock.

mod behaviour;
mod bus;
mod loops;
mod matrix;

use anyhow::Result;
use tempfile::TempDir;

use self::bus::{Shared, Valve};
use super::Tune;
use crate::operations::{Plot, options};

struct Run {
    shared: Shared,
    journals: TempDir,
}

impl Run {
    fn new(valve: Box<dyn Valve>) -> Self {
        Self { shared: Shared::new(valve), journals: TempDir::new().unwrap() }
    }

    fn tune(&self, words: &[&str]) -> Result<Plot> {
        let options = Tune { journals: self.journals.path().into(), ..options(words)? };
        super::tune(&mut self.shared.device(), &options, None)
    }
}
