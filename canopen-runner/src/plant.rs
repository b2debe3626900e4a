//! The options of `serve` that change the plant.

use canopen_stand::PlantOption;
use clap::{Arg, ArgMatches, value_parser};

use crate::{Device, Result, Simulation};

/// What the user has chosen for the plant.
#[derive(Debug, Default)]
pub(crate) struct Plant {
    noise: bool,
    numbers: Vec<(&'static str, f32)>,
}

/// The options of all devices, each name once.
pub(crate) fn arguments(devices: &[Device]) -> impl Iterator<Item = Arg> {
    offered(devices).into_iter().map(|option| {
        Arg::new(option.name)
            .long(option.name)
            .value_name(option.unit)
            .value_parser(value_parser!(f32))
            .allow_negative_numbers(true)
            .help(option.help)
            .help_heading("Plant")
    })
}

fn offered(devices: &[Device]) -> Vec<&'static PlantOption> {
    let mut options: Vec<_> = devices.iter().flat_map(Device::plant_options).collect();
    options.sort_by_key(|option| option.name);
    options.dedup_by_key(|option| option.name);
    options
}

impl Plant {
    /// `matches` are those of `serve`.
    pub(crate) fn chosen(devices: &[Device], matches: &ArgMatches, noise: bool) -> Self {
        let given = |option: &PlantOption| Some((option.name, *matches.get_one(option.name)?));
        Self { noise, numbers: offered(devices).into_iter().filter_map(given).collect() }
    }

    pub(crate) fn build<S: Simulation + Default>(&self) -> Result<S> {
        let mut simulation = S::default();
        for &(name, number) in &self.numbers {
            let Some(option) = S::OPTIONS.iter().find(|option| option.name == name) else {
                return Err(format!("this device has no such plant: leave --{name} out").into());
            };
            if !option.range.contains(&number) {
                let (low, high) = (option.range.start(), option.range.end());
                return Err(format!("--{name} cannot be {number}: use {low} to {high}").into());
            }
            simulation.set_option(name, number);
        }
        if !self.noise {
            simulation.silence();
        }
        Ok(simulation)
    }
}
