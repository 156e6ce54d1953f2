//! From errors and panics to numbers and messages.

use library::{Error, Format};
use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub const OK: c_int = 0;
pub const END: c_int = 1;
const INVALID: c_int = -1;
const NOT_COMPRESSED: c_int = -2;
const FOREIGN: c_int = -3;
const ENCRYPTED: c_int = -4;
const TRUNCATED: c_int = -5;
const DAMAGED: c_int = -6;
const TRAILING_DATA: c_int = -7;
const NEWER: c_int = -8;
const PATCH: c_int = -9;
const MEMORY: c_int = -10;
const TOO_LONG: c_int = -11;
const INTERNAL: c_int = -12;
const DICTIONARY: c_int = -13;

pub type Result<T> = std::result::Result<T, Fault>;

#[derive(Clone)]
pub struct Fault(c_int, Cow<'static, str>);

impl Fault {
    pub const NULL: Self = Self::invalid("a pointer is null");
    pub const PANIC: Self = Self(INTERNAL, Cow::Borrowed("luisa panicked"));
    #[cfg(feature = "encode")]
    pub const TOO_LONG: Self =
        Self(TOO_LONG, Cow::Borrowed("the result is longer than the limit on the output"));

    pub const fn invalid(why: &'static str) -> Self {
        Self(INVALID, Cow::Borrowed(why))
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::InvalidOption(_) => INVALID,
            Error::NotCompressed => NOT_COMPRESSED,
            Error::Foreign(Format::ENCRYPTED) => ENCRYPTED,
            Error::Foreign(_) => FOREIGN,
            Error::Truncated => TRUNCATED,
            Error::TrailingData => TRAILING_DATA,
            Error::Newer(_) => NEWER,
            Error::WrongReference(_) => PATCH,
            Error::WrongDictionary { .. } => DICTIONARY,
            Error::MemoryLimit { .. } => MEMORY,
            Error::Io(ref error) if error.kind() == std::io::ErrorKind::OutOfMemory => MEMORY,
            _ => DAMAGED,
        };
        Self(status, error.to_string().into())
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Error::from(error).into()
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Does the `work` of a call, so that no panic leaves it.
pub fn guarded(work: impl FnOnce() -> Result<c_int>) -> c_int {
    // A host in C has no Rust hook of its own for this to disturb.
    library::expected_panics::hide();
    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(Fault::PANIC)).unwrap_or_else(
        |Fault(status, text)| {
            // A thread that is ending has no use for it.
            let _ =
                LAST_ERROR.try_with(|last| last.replace(CString::new(&*text).unwrap_or_default()));
            status
        },
    )
}

#[unsafe(no_mangle)]
pub extern "C" fn luisa_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

#[unsafe(no_mangle)]
pub extern "C" fn luisa_status_message(status: c_int) -> *const c_char {
    let text: &CStr = match status {
        OK => c"no error",
        END => c"the stream is complete",
        INVALID => c"an argument or an option is not valid",
        NOT_COMPRESSED => c"not in luisa format",
        FOREIGN => c"the data is another compressor's",
        ENCRYPTED => c"the data is encrypted",
        TRUNCATED => c"the data is cut short",
        DAMAGED => c"the data is damaged",
        TRAILING_DATA => c"other bytes follow the data",
        NEWER => c"made by a newer luisa",
        PATCH => c"the data is a patch, and needs its reference",
        MEMORY => c"it needs more memory than is allowed",
        TOO_LONG => c"the result would be too long",
        INTERNAL => c"a fault in luisa",
        DICTIONARY => c"the data needs its dictionary",
        _ => c"unknown status",
    };
    text.as_ptr()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(guarded(|| panic!("on purpose")), INTERNAL);
    }
}
