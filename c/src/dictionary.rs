//! `luisa_dictionary`.

use crate::options::Options;
use crate::status::{Fault, OK, guarded};
use library::Dictionary;
use std::ffi::c_int;

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_dictionary_new(
    data: *const u8,
    len: usize,
    dictionary: *mut *mut Dictionary,
) -> c_int {
    guarded(|| {
        if dictionary.is_null() {
            return Err(Fault::NULL);
        }
        // SAFETY: as the header asks.
        unsafe {
            dictionary.write(std::ptr::null_mut());
            let loaded = Dictionary::from_bytes(crate::bytes(data, len)?.to_vec())?;
            dictionary.write(Box::into_raw(Box::new(loaded)));
        }
        Ok(OK)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_dictionary_free(dictionary: *mut Dictionary) {
    // SAFETY: as the header asks.
    unsafe { crate::free(dictionary) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn luisa_options_set_dictionary(
    options: *mut Options,
    dictionary: *const Dictionary,
) -> c_int {
    guarded(|| {
        // SAFETY: it is null, or came from `luisa_options_new`.
        let options = unsafe { options.as_mut() }.ok_or(Fault::NULL)?;
        // SAFETY: it is null, or came from `luisa_dictionary_new`.
        options.coding.dictionary = unsafe { dictionary.as_ref() }.cloned();
        Ok(OK)
    })
}
