//! The calls that take all of their input at once.

use crate::bytes;
use crate::options::Options;
use crate::status::{Fault, OK, Result, guarded};
use library::{Decoder, Error};
use std::ffi::c_int;
use std::io::{Cursor, Read};
use std::ptr::{null_mut, slice_from_raw_parts_mut};

#[repr(C)]
pub struct Buffer {
    data: *mut u8,
    len: usize,
}

const EMPTY: Buffer = Buffer { data: null_mut(), len: 0 };

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_buffer_free(buffer: *mut Buffer) {
    if !buffer.is_null() {
        // SAFETY: it is empty, or was filled in by `call` from a box of that length.
        unsafe {
            let Buffer { data, len } = buffer.replace(EMPTY);
            crate::free(slice_from_raw_parts_mut(data, len));
        }
    }
}

/// Puts in `out` what `work` makes of the data.
unsafe fn call(
    (data, len): (*const u8, usize),
    options: *const Options,
    out: *mut Buffer,
    work: impl FnOnce(&[u8], &Options) -> Result<Vec<u8>>,
) -> c_int {
    guarded(|| {
        (!out.is_null()).then_some(()).ok_or(Fault::NULL)?;
        // SAFETY: as the header asks. What is in `out` is not read, as it may not have been set.
        unsafe {
            out.write(EMPTY);
            let made =
                Box::into_raw(work(bytes(data, len)?, &Options::at(options))?.into_boxed_slice());
            out.write(Buffer { data: made.cast(), len: made.len() });
        }
        Ok(OK)
    })
}

fn read_all(decoder: Decoder<impl Read>, options: &Options) -> Result<Vec<u8>> {
    let decoder = decoder.with_dictionary(options.coding.dictionary.clone());
    let (limit, mut original) =
        (options.output_limit.unwrap_or(options.coding.resources.memory), Vec::new());
    match decoder.take(limit.saturating_add(1)).read_to_end(&mut original).map_err(Error::from) {
        Ok(_) | Err(Error::DamagedParity) if original.len() as u64 <= limit => Ok(original),
        Ok(_) => Err(Fault::TOO_LONG),
        Err(error) => Err(error.into()),
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_compress(
    data: *const u8,
    len: usize,
    options: *const Options,
    out: *mut Buffer,
) -> c_int {
    let work = |data: &[u8], options: &Options| Ok(library::compress(data, &options.coding)?);
    // SAFETY: as the header asks.
    unsafe { call((data, len), options, out, work) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_decompress(
    data: *const u8,
    len: usize,
    options: *const Options,
    out: *mut Buffer,
) -> c_int {
    let work = |data: &[u8], options: &Options| {
        let limit = options.output_limit.unwrap_or(u64::MAX);
        let dictionary = options.coding.dictionary.as_ref();
        if let Some(message) =
            library::decompress_message(data, dictionary, options.coding.resources)
            && message.len() as u64 <= limit
        {
            return Ok(message);
        }
        read_all(Decoder::with_resources(data, options.coding.resources), options)
    };
    // SAFETY: as the header asks.
    unsafe { call((data, len), options, out, work) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_decompress_range(
    data: *const u8,
    len: usize,
    start: u64,
    end: u64,
    options: *const Options,
    out: *mut Buffer,
) -> c_int {
    let work = |data: &[u8], options: &Options| {
        read_all(Decoder::range(Cursor::new(data), start..end, options.coding.resources)?, options)
    };
    // SAFETY: as the header asks.
    unsafe { call((data, len), options, out, work) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_original_size(data: *const u8, len: usize, size: *mut u64) -> c_int {
    guarded(|| {
        (!size.is_null()).then_some(()).ok_or(Fault::NULL)?;
        // SAFETY: as the header asks.
        unsafe { size.write(library::sizes(Cursor::new(bytes(data, len)?))?.original) };
        Ok(OK)
    })
}
