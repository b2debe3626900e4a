//! Reading and writing entries by their address. The header's typed functions call these.

use core::{
    ffi::{CStr, c_char, c_void},
    mem::MaybeUninit,
    ptr, slice,
};

use canopen_core::{
    AbortCode, ObjectDictionary,
    od::{Entry, WriteMode},
};
use product::Product;

use crate::{result::*, rules, runtime};

const _: () = assert!(cfg!(target_endian = "little"), "numbers are copied as they are on the bus");

/// Runs `work` on an entry, unless `pointer` is null.
fn with_entry<T>(
    index: u16,
    sub_index: u8,
    pointer: *const T,
    work: impl FnOnce(Entry, &mut Product) -> Result<(), Refusal>,
) -> Outcome {
    runtime::with(|runtime| {
        if pointer.is_null() {
            return Err(NULL);
        }
        let entry = Product::TABLE.entry(index, sub_index)?;
        // A stream has one transfer at a time, and that is the bus's.
        if entry.is_streamed() {
            return Err(AbortCode::UNSUPPORTED_ACCESS.into());
        }
        work(entry, runtime.node.dictionary_mut())
    })
}

fn write(entry: Entry, product: &mut Product, data: &[u8]) -> Result<(), Refusal> {
    let is_supplied = rules::is_supplied_by_firmware(Product::TABLE.object(entry.index())?, entry);
    let mode = if is_supplied { WriteMode::Restore } else { WriteMode::Bus };
    let result = entry.write_as(product, data, mode);
    if result == Err(AbortCode::PENDING) {
        // An answer that C did not fetch would be taken for that to a master's next request.
        entry.cancel(product);
    }
    Ok(result?)
}

/// The bytes that a number has on the bus, if `c_size` is the size of its C type.
fn width(entry: Entry, c_size: usize) -> Result<usize, Refusal> {
    let data_type = entry.data_type();
    data_type.size().filter(|_| rules::c_size(data_type) == Some(c_size)).ok_or(LENGTH)
}

/// Extends the low `width` bytes to 64 bits, with the sign if the entry has one.
fn extend(entry: Entry, raw: u64, width: usize) -> u64 {
    let spare = 64 - 8 * width;
    let aligned = raw << spare;
    if entry.data_type().is_signed() { (aligned as i64 >> spare) as u64 } else { aligned >> spare }
}

/// Reads a number into a variable of its C type, which has `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_read_number(
    index: u16,
    sub_index: u8,
    value: *mut c_void,
    size: usize,
) -> Outcome {
    with_entry(index, sub_index, value, |entry, product| {
        let width = width(entry, size)?;
        entry.check_readable()?;
        let bytes = extend(entry, entry.read_raw(product)?, width).to_le_bytes();
        // SAFETY: the caller has `size` bytes there, which `width` has found to be at most 8.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), value.cast(), size) };
        Ok(())
    })
}

/// Writes a number from a variable of its C type, with the checks that an SDO gets.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_write_number(
    index: u16,
    sub_index: u8,
    value: *const c_void,
    size: usize,
) -> Outcome {
    with_entry(index, sub_index, value, |entry, product| {
        let width = width(entry, size)?;
        let mut bytes = [0; 8];
        // SAFETY: the caller has `size` bytes there, which `width` has found to be at most 8.
        unsafe { ptr::copy_nonoverlapping(value.cast(), bytes.as_mut_ptr(), size) };
        let given = extend(entry, u64::from_le_bytes(bytes), size);
        if given == extend(entry, given, width) {
            write(entry, product, &bytes[..width])
        } else if entry.data_type().is_signed() && (given as i64) < 0 {
            Err(AbortCode::VALUE_TOO_LOW.into())
        } else {
            Err(AbortCode::VALUE_TOO_HIGH.into())
        }
    })
}

fn readable_size(entry: Entry, product: &mut Product) -> Result<usize, Refusal> {
    entry.check_readable()?;
    Ok(entry.size(product)? as usize)
}

/// Lends `length` bytes at `start`, which have to be the caller's, after setting them to zero.
unsafe fn zeroed<'a>(start: *mut u8, length: usize) -> &'a mut [u8] {
    // SAFETY: they are the caller's, and initialised before the slice is made.
    unsafe {
        start.write_bytes(0, length);
        slice::from_raw_parts_mut(start, length)
    }
}

/// Reads any entry as the bytes that an SDO would give. `*length` gets their number, also if
/// `capacity` is too small for them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_read_bytes(
    index: u16,
    sub_index: u8,
    data: *mut u8,
    capacity: usize,
    length: Option<&mut MaybeUninit<usize>>,
) -> Outcome {
    with_entry(index, sub_index, data, |entry, product| {
        let size = *length.ok_or(NULL)?.write(readable_size(entry, product)?);
        if size > capacity {
            return Err(LENGTH);
        }
        // SAFETY: the caller has `capacity` bytes there.
        entry.read(product, 0, unsafe { zeroed(data, size) })?;
        Ok(())
    })
}

/// Writes any entry from the bytes that an SDO would bring.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_write_bytes(
    index: u16,
    sub_index: u8,
    data: *const u8,
    length: usize,
) -> Outcome {
    with_entry(index, sub_index, data, |entry, product| {
        if length > entry.capacity().min(i32::MAX as u32) as usize {
            return Err(AbortCode::TOO_LONG.into());
        }
        // SAFETY: the caller has `length` bytes there.
        write(entry, product, unsafe { slice::from_raw_parts(data, length) })
    })
}

/// Reads a text, and ends it with a NUL, for which `capacity` has to have room too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_read_text(
    index: u16,
    sub_index: u8,
    text: *mut c_char,
    capacity: usize,
) -> Outcome {
    with_entry(index, sub_index, text, |entry, product| {
        let size = readable_size(entry, product)?;
        if size >= capacity {
            return Err(LENGTH);
        }
        // SAFETY: the caller has `capacity` bytes there.
        let room = unsafe { zeroed(text.cast(), size + 1) };
        entry.read(product, 0, &mut room[..size])?;
        Ok(())
    })
}

/// Writes a text in UTF-8 that ends with a NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn valve_write_text(
    index: u16,
    sub_index: u8,
    text: *const c_char,
) -> Outcome {
    with_entry(index, sub_index, text, |entry, product| {
        // SAFETY: the caller has ended it with a NUL.
        write(entry, product, unsafe { CStr::from_ptr(text) }.to_bytes())
    })
}
