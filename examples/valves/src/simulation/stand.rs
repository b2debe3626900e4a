//! Any product's simulation, for `canopen-stand` and `canopen-runner`.

use core::time::Duration;

use canopen_core::program::ProgramDownload;
use canopen_stand::PlantOption;
use hydraulics::{BAR, Cylinder, LITRE};

use crate::{Simulated, Simulation};

const MASS: &str = "mass";
const VOLUME: &str = "volume";
const SUPPLY_PRESSURE: &str = "supply-pressure";

impl<P: Simulated> canopen_stand::Simulation for Simulation<P> {
    type Dictionary = P;
    const PERIOD: Duration = Duration::from_nanos(P::PERIOD.as_nanos() as u64);
    const OPTIONS: &[PlantOption] = &[
        PlantOption::new(MASS, "KG", "The mass that the cylinder moves", 1.0..=10_000.0),
        PlantOption::new(VOLUME, "LITRES", "The closed volume of pressure control", 0.1..=1000.0),
        PlantOption::new(SUPPLY_PRESSURE, "BAR", "The pump's pressure", 10.0..=1000.0),
    ];

    fn step(&mut self) {
        Simulation::step(self);
    }

    fn exchange(&mut self, product: &mut P) {
        Simulation::exchange(self, product);
    }

    fn silence(&mut self) {
        P::silence(&mut self.bench);
    }

    fn set_option(&mut self, name: &str, number: f32) {
        let rig = P::hydraulics(&mut self.bench);
        match name {
            MASS => rig.cylinder.params.mass = number,
            VOLUME => rig.volume.params.volume = number * LITRE,
            SUPPLY_PRESSURE => {
                rig.supply.pressure = number * BAR;
                let (params, position) = (rig.cylinder.params, rig.cylinder.position());
                rig.cylinder = Cylinder::new(params, position, 0.5 * rig.supply.pressure);
            }
            _ => {}
        }
    }

    fn program_download(product: &mut P) -> Option<&mut ProgramDownload> {
        product.program_download()
    }
}
