//! The C interface. `luisa.h` says what each function does, and what it asks of its caller. That is
//! what makes them safe.

mod dictionary;
#[cfg(feature = "encode")]
mod one_shot;
mod options;
mod status;
mod stream;
#[cfg(target_family = "wasm")]
mod wasm;

use status::{Fault, Result};
use std::ffi::c_char;

#[unsafe(no_mangle)]
pub extern "C" fn luisa_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// `len` bytes at `data`, which may be null if there are none.
unsafe fn bytes<'a>(data: *const u8, len: usize) -> Result<&'a [u8]> {
    match len {
        0 => Ok(&[]),
        _ if data.is_null() || len > isize::MAX as usize => Err(Fault::NULL),
        // SAFETY: the caller has that many there.
        _ => Ok(unsafe { std::slice::from_raw_parts(data, len) }),
    }
}

/// Frees what was made by `Box::into_raw`, or nothing.
unsafe fn free<T: ?Sized>(object: *mut T) {
    if !object.is_null() {
        // SAFETY: the caller got it from us, and uses it no more.
        let object = unsafe { Box::from_raw(object) };
        status::guarded(move || {
            drop(object);
            Ok(status::OK)
        });
    }
}
