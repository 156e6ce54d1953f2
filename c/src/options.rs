//! `luisa_options`.

use crate::status::{Fault, OK, guarded};
use library::{Level, Resources};
use std::ffi::c_int;
#[cfg(not(target_family = "wasm"))]
use std::ffi::{CStr, c_char};
use std::num::NonZeroUsize;

#[derive(Clone, Default)]
pub struct Options {
    pub coding: library::Options,
    pub output_limit: Option<u64>,
}

impl Options {
    /// A copy of those at `options`, or the defaults.
    pub unsafe fn at(options: *const Self) -> Self {
        // SAFETY: it is null, or came from `luisa_options_new`.
        unsafe { options.as_ref() }.cloned().unwrap_or_default()
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn luisa_options_new() -> *mut Options {
    Box::into_raw(Box::default())
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_options_free(options: *mut Options) {
    // SAFETY: as the header asks.
    unsafe { crate::free(options) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_options_set(
    options: *mut Options,
    setting: c_int,
    value: u64,
) -> c_int {
    guarded(|| {
        // SAFETY: it is null, or came from `luisa_options_new`.
        let Options { coding, output_limit } = unsafe { options.as_mut() }.ok_or(Fault::NULL)?;
        let (size, small) =
            (usize::try_from(value).unwrap_or(usize::MAX), u8::try_from(value).unwrap_or(u8::MAX));
        match setting {
            0 => {
                coding.level = Level::new(small).ok_or(Fault::invalid("a level is from 1 to 9"))?
            }
            1 => {
                coding.resources.threads =
                    NonZeroUsize::new(size.min(1 << 16)).unwrap_or(Resources::default().threads)
            }
            2 => coding.resources.memory = value,
            3 if size <= library::MAX_BLOCK_SIZE => coding.block_size = (size > 0).then_some(size),
            4 if small <= 100 => coding.parity = small,
            5 => *output_limit = Some(value),
            6 if value <= 1 => coding.fast_decode = value == 1,
            6 => return Err(Fault::invalid("fast decoding is 0 or 1")),
            3 | 4 => {
                return Err(Fault::invalid(
                    "a block holds at most 256 MiB, and parity is at most 100 percent",
                ));
            }
            _ => return Err(Fault::invalid("there is no such setting")),
        }
        Ok(OK)
    })
}

/// The WebAssembly module only decodes, so it leaves this out, and with it the parser of specs.
#[cfg(not(target_family = "wasm"))]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_options_set_method(
    options: *mut Options,
    spec: *const c_char,
) -> c_int {
    guarded(|| {
        // SAFETY: each is null, or else the one came from `luisa_options_new`, and the other ends
        // in a zero.
        let (options, spec) =
            unsafe { (options.as_mut(), (!spec.is_null()).then(|| CStr::from_ptr(spec))) };
        options.ok_or(Fault::NULL)?.coding.method =
            spec.ok_or(Fault::NULL)?.to_string_lossy().parse()?;
        Ok(OK)
    })
}
