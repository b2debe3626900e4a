//! Object 0x1020, by which a master knows that a device still has the configuration it was given.

use crate::{
    od::{Entry, ObjectBlock, ObjectDictionary, ObjectRecord, Virtual},
    parts,
    storage::Crc32,
};

const INDEX: u16 = 0x1020;

/// "Verify configuration" (0x1020): a date and a time that a master writes after the parameters,
/// and saves with them. If it finds them again at the next start, it sends nothing.
///
/// CiA 301 wants both back at 0 once any parameter changes. So the block keeps a checksum of the
/// parameters beside them, which also notices a save, reset or restore of only some groups. Call
/// [`update`](Self::update) in every pass of the main loop, before the storage is polled:
///
/// ```
/// use canopen_core::{ObjectDictionary, eds::VerifyConfiguration, od::Written};
///
/// #[derive(ObjectDictionary)]
/// struct Sensor {
///     #[od(flatten)]
///     verify: VerifyConfiguration,
///     #[od(index = 0x2000, rw, persist)]
///     gain: u16,
///     #[od(written)]
///     written: Written,
/// }
///
/// fn main_loop(sensor: &mut Sensor) {
///     let was_written = sensor.written.take_parameters();
///     VerifyConfiguration::update(sensor, was_written, |sensor| &mut sensor.verify);
/// }
///
/// let mut sensor = Sensor::new();
/// sensor.write(0x1020, 1, 15_000_u32)?;
/// main_loop(&mut sensor);
/// assert_eq!(sensor.read(0x1020, 1), Ok(15_000_u32));
///
/// sensor.write(0x2000, 0, 3_u16)?;
/// main_loop(&mut sensor);
/// assert_eq!(sensor.read(0x1020, 1), Ok(0_u32));
/// # Ok::<(), canopen_core::AbortCode>(())
/// ```
#[derive(Clone, Debug, ObjectBlock)]
pub struct VerifyConfiguration {
    #[od(index = 0x1020, can_only, name = "Verify configuration")]
    stamp: Stamp,
    #[od(skip)]
    is_check_due: bool,
}

#[derive(Clone, Debug, ObjectRecord)]
#[od(array)]
struct Stamp {
    #[od(sub = 0, const, default = 2, name = "Highest sub-index supported")]
    highest: Virtual<u8>,
    /// Configuration date
    #[od(sub = 1, rw, persist)]
    date: u32,
    /// Configuration time
    #[od(sub = 2, rw, persist)]
    time: u32,
    // The object is on CAN alone, so these two are on no bus. They are only stored.
    /// The checksum of the date and time that `parameters` belongs to.
    #[od(sub = 3, ro, persist, ethercat_only)]
    sealed: u32,
    /// The checksum that the parameters had then.
    #[od(sub = 4, ro, persist, ethercat_only)]
    parameters: u32,
}

impl VerifyConfiguration {
    /// Ties a new date and time to the parameters, or clears those that no longer fit them. `block`
    /// finds this block in the dictionary. After a parameter `was_written`, it reads them all once,
    /// unless date and time are 0.
    pub fn update<D: ObjectDictionary>(
        dictionary: &mut D,
        was_written: bool,
        block: fn(&mut D) -> &mut Self,
    ) {
        block(dictionary).is_check_due |= was_written;
        // Half of a load is not the configuration that the stamp is about.
        let is_loading = parts::storage(dictionary, 0).is_some_and(|storage| storage.awaits_load());
        if is_loading || !core::mem::take(&mut block(dictionary).is_check_due) {
            return;
        }
        let stamp = &mut block(dictionary).stamp;
        if stamp.date == 0 && stamp.time == 0 {
            stamp.sealed = 0;
            return;
        }
        let seal = Crc32::new().update(&stamp.date.to_le_bytes()).update(&stamp.time.to_le_bytes());
        let parameters = checksum(dictionary);
        let stamp = &mut block(dictionary).stamp;
        if stamp.sealed != seal.get() {
            stamp.sealed = seal.get();
            stamp.parameters = parameters;
            if let Some(storage) = parts::storage(dictionary, 0)
                && D::TABLE.entry(INDEX, 1).is_ok_and(Entry::is_autosaved)
            {
                storage.autosave(INDEX);
            }
        } else if stamp.parameters != parameters {
            stamp.date = 0;
            stamp.time = 0;
            stamp.sealed = 0;
        }
    }
}

/// Covers what a master can set and the device keeps, apart from factory data.
fn checksum<D: ObjectDictionary>(dictionary: &mut D) -> u32 {
    let objects = D::TABLE.objects().filter(|object| object.index() != INDEX);
    let entries = objects.flat_map(|object| object.entries());
    let mut crc = Crc32::new();
    let parameters = entries.filter(|entry| entry.is_persistent() && entry.is_writable());
    for entry in parameters.filter(|entry| !entry.is_factory_data_of::<D>()) {
        entry.for_each_bank::<D>(|entry| {
            let mut piece = [0; 16];
            let mut offset = 0;
            while let Ok(length @ 1..) = entry.read(dictionary, offset, &mut piece) {
                crc = crc.update(piece.get(..length).unwrap_or_default());
                offset += length as u32;
            }
            // Without the length, a text's last letter could move into the next one unnoticed.
            crc = crc.update(&offset.to_le_bytes());
        });
    }
    crc.get()
}
