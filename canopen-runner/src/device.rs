//! What the commands can do with one product.

use std::sync::atomic::AtomicBool;

use canopen_core::{
    can::{LocalBus, NodeId},
    eds::Reals,
};
use canopen_host::bus::Bus;
use fieldbus_ethercat_coe::{CoeOnly, Description};

use crate::{
    Error, PlantOption, Result, Running, Simulation, can, eds,
    ethercat::{self, Protocols, WithFoe},
    setup::Setup,
};

/// A product's name, and the [`Simulation`] that runs it on each bus it has.
///
/// ```
/// # use std::time::Duration;
/// # use canopen_core::{ObjectDictionary, can::{Communication, NodeId}};
/// use canopen_host::{bus::MemoryBus, client::Client};
/// use canopen_runner::{Device, Simulation};
///
/// #[derive(ObjectDictionary)]
/// struct Thermometer {
///     #[od(flatten)]
///     communication: Communication,
///     #[od(index = 0x2000, ro)]
///     temperature: i16,
/// }
///
/// #[derive(Default)]
/// struct Room;
///
/// impl Simulation for Room {
///     type Dictionary = Thermometer;
///     const PERIOD: Duration = Duration::from_millis(1);
///
///     fn exchange(&mut self, thermometer: &mut Thermometer) {
///         thermometer.temperature = 21;
///     }
/// }
///
/// let (bus, node_id) = (MemoryBus::new(), NodeId::new(5).unwrap());
/// let mut client = Client::new(bus.join());
/// # client.set_timeout(Duration::from_secs(30));
/// let running = Device::new("thermometer").on_can::<Room>().spawn(bus, node_id)?;
/// assert_eq!(client.read::<i16>(node_id, 0x2000, 0)?, 21);
/// running.stop()?;
/// # Ok::<(), canopen_runner::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Device {
    pub(crate) labels: Labels,
    pub(crate) about: &'static str,
    can: Option<OnCan>,
    ethercat: Option<OnEtherCat>,
}

/// What description files say beside the dictionary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Labels {
    pub(crate) name: &'static str,
    pub(crate) vendor_name: Option<&'static str>,
    pub(crate) group: Option<&'static str>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OnCan {
    pub(crate) eds: fn(Labels, Option<i8>, Reals) -> Result<String>,
    /// Returns once the flag is set.
    pub(crate) serve: fn(&mut dyn Bus, Setup, &AtomicBool) -> Result,
    has_local_bus: bool,
    plant_options: &'static [PlantOption],
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OnEtherCat {
    pub(crate) describe: fn(Labels) -> Description<'static>,
    /// Returns once the flag is set.
    pub(crate) serve: fn(&str, Setup, &AtomicBool) -> Result,
    plant_options: &'static [PlantOption],
}

impl Device {
    /// A device that is on no bus yet. `name` is for `--device`, and is its EDS's order code and
    /// file name.
    pub const fn new(name: &'static str) -> Self {
        let labels = Labels { name, vendor_name: None, group: None };
        Self { labels, about: "", can: None, ethercat: None }
    }

    /// Gives it the command `eds`, and `serve` on CAN buses.
    pub const fn on_can<S: Simulation + Default>(mut self) -> Self {
        self.can = Some(OnCan {
            eds: eds::describe::<S::Dictionary>,
            serve: can::serve::<S>,
            has_local_bus: LocalBus::<S::Dictionary>::IS_MOUNTED,
            plant_options: S::OPTIONS,
        });
        self
    }

    /// Gives it the command `esi`, and `serve` on EtherCAT, with CoE and mailboxes of 128 bytes.
    pub const fn on_ethercat<S: Simulation + Default>(self) -> Self {
        self.with_protocols::<S, CoeOnly>()
    }

    /// Like [`on_ethercat`](Self::on_ethercat), for a firmware that takes updates by FoE. `serve`
    /// takes any file, and keeps only its checksum.
    pub const fn on_ethercat_with_foe<S: Simulation + Default>(self) -> Self {
        self.with_protocols::<S, WithFoe>()
    }

    const fn with_protocols<S: Simulation + Default, P: Protocols>(mut self) -> Self {
        self.ethercat = Some(OnEtherCat {
            describe: ethercat::describe::<S::Dictionary, P>,
            serve: ethercat::serve::<S, P>,
            plant_options: S::OPTIONS,
        });
        self
    }

    /// Describes it in a few words, for `--help`.
    pub const fn with_about(mut self, about: &'static str) -> Self {
        self.about = about;
        self
    }

    /// Names the vendor in the EDS and the ESI.
    pub const fn with_vendor_name(mut self, name: &'static str) -> Self {
        self.labels.vendor_name = Some(name);
        self
    }

    /// Names the group under which an EtherCAT configuration tool lists the device.
    pub const fn with_group(mut self, name: &'static str) -> Self {
        self.labels.group = Some(name);
        self
    }

    /// What the command `eds` prints. It is an error if the device has no CAN.
    pub fn eds(&self) -> std::result::Result<String, Error> {
        (self.can("has no CAN and so no EDS")?.eds)(self.labels, None, Reals::Decimal)
    }

    /// Runs the device on a CAN bus, on a thread of its own. It prints nothing, has no noise, and
    /// keeps saved parameters in memory. It is an error if the device has no CAN.
    pub fn spawn(
        &self,
        mut bus: impl Bus + 'static,
        node_id: NodeId,
    ) -> std::result::Result<Running, Error> {
        let serve = self.can("has no CAN")?.serve;
        let setup = Setup::quiet(self.labels, node_id);
        Running::start(move |stop| serve(&mut bus, setup, stop))
    }

    pub(crate) fn plant_options(&self) -> impl Iterator<Item = &'static PlantOption> + use<> {
        let on_can = self.can.map(|can| can.plant_options);
        on_can.into_iter().chain(self.ethercat.map(|ethercat| ethercat.plant_options)).flatten()
    }

    pub(crate) fn has_local_bus(&self) -> bool {
        self.can.is_some_and(|can| can.has_local_bus)
    }

    /// `otherwise` follows the device's name in the error.
    pub(crate) fn can(&self, otherwise: &str) -> Result<OnCan> {
        self.can.ok_or_else(|| format!("{} {otherwise}", self.labels.name).into())
    }

    /// `otherwise` follows the device's name in the error.
    pub(crate) fn ethercat(&self, otherwise: &str) -> Result<OnEtherCat> {
        self.ethercat.ok_or_else(|| format!("{} {otherwise}", self.labels.name).into())
    }
}
