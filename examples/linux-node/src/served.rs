//! The products as they are served on CAN: with 0x1020 to 0x1022, for configuration tools.
//!
//! A firmware would mount these blocks in its own dictionary. Here each product is wrapped, so that
//! the images of the same products do not carry an EDS in their flash.

use std::time::Duration;

use canopen_core::{
    AbortCode, ObjectBlock, ObjectDictionary,
    eds::{StoredEds, VerifyConfiguration},
    od::{WriteMode, Written},
    program::ProgramDownload,
};
use canopen_runner::{PlantOption, Simulation};
use valves::Simulated;

/// A product's dictionary with [`ToolObjects`] added.
pub(crate) trait Served: ObjectDictionary {
    type Product: Simulated;

    fn product(&mut self) -> &mut Self::Product;

    fn tool_objects(&mut self) -> &mut ToolObjects;

    /// Keeps 0x1020 true. Call it after anything may have written a parameter.
    fn verify_configuration(&mut self);
}

#[derive(ObjectBlock)]
pub(crate) struct ToolObjects {
    #[od(flatten)]
    verify: VerifyConfiguration,
    #[od(flatten)]
    eds: StoredEds,
}

/// A product's simulation, for the dictionary that wraps the product.
pub(crate) struct WithTools<D: Served>(valves::Simulation<D::Product>);

impl<D: Served> Default for WithTools<D> {
    fn default() -> Self {
        Self(valves::Simulation::default())
    }
}

impl<D: Served> Simulation for WithTools<D> {
    type Dictionary = D;
    const PERIOD: Duration = valves::Simulation::<D::Product>::PERIOD;
    const OPTIONS: &[PlantOption] = valves::Simulation::<D::Product>::OPTIONS;

    fn step(&mut self) {
        self.0.step();
    }

    fn exchange(&mut self, served: &mut D) {
        self.0.exchange(served.product());
    }

    fn silence(&mut self) {
        self.0.silence();
    }

    fn set_option(&mut self, name: &str, number: f32) {
        self.0.set_option(name, number);
    }

    fn review_parameters(served: &mut D) {
        served.verify_configuration();
    }

    fn stored_eds(served: &mut D) -> Option<&mut StoredEds> {
        Some(&mut served.tool_objects().eds)
    }

    fn program_download(served: &mut D) -> Option<&mut ProgramDownload> {
        served.product().program_download()
    }
}

/// A dictionary cannot be generic, so each product gets a struct of the same name.
macro_rules! served {
    ($name:ident $(, $attribute:ident)?) => {
        #[derive(ObjectDictionary)]
        #[od(on_reset = Self::on_reset, on_boot = boot, sdo_guard = Self::admit)]
        #[od(abort_code = valves::$name::abort_code)]
        pub(crate) struct $name {
            #[od(flatten)]
            product: valves::$name,
            #[od(flatten $(, $attribute)?)]
            tool_objects: ToolObjects,
            #[od(written)]
            written: Written,
        }

        impl $name {
            fn on_reset(&mut self) {
                self.product.finish_reset();
            }

            fn admit(&self, index: u16, writes: bool) -> Result<(), AbortCode> {
                self.product.guard_sdo(index, writes)
            }
        }

        impl Served for $name {
            type Product = valves::$name;

            fn product(&mut self) -> &mut Self::Product {
                &mut self.product
            }

            fn tool_objects(&mut self) -> &mut ToolObjects {
                &mut self.tool_objects
            }

            fn verify_configuration(&mut self) {
                let written = self.written.take_parameters();
                VerifyConfiguration::update(self, written, |this| &mut this.tool_objects.verify);
            }
        }
    };
}

served!(FullValve);
served!(SpoolValve);
served!(Amplifier);
served!(PqValve, autosave);
served!(AxisValve);
served!(TwinValve);
served!(ObeValve);

/// Runs the product's `on_boot` hook. It may set PDO mappings, whose entries are resolved against
/// a table: so they are moved to the product's table for the hook, and back.
fn boot<D: Served>(served: &mut D) {
    let mappings = D::TABLE
        .objects()
        .filter(|object| matches!(object.index(), 0x1600..0x1800 | 0x1A00..0x1C00));
    let slots = mappings.flat_map(|object| object.entries().skip(1)).filter_map(|outer| {
        Some((outer, D::Product::TABLE.entry(outer.index(), outer.sub_index()).ok()?))
    });
    let bytes = |raw: u64| (raw as u32).to_le_bytes();
    for (outer, inner) in slots.clone() {
        let raw = outer.read_raw(served);
        let moved =
            raw.and_then(|raw| inner.write_as(served.product(), &bytes(raw), WriteMode::Restore));
        debug_assert_eq!(moved, Ok(()), "both tables have the same mappable entries");
    }
    served.product().prepare_boot();
    for (outer, inner) in slots {
        let raw = inner.read_raw(served.product());
        let moved = raw.and_then(|raw| outer.write_as(served, &bytes(raw), WriteMode::Restore));
        debug_assert_eq!(moved, Ok(()), "both tables have the same mappable entries");
    }
}
