//! What tar leaves to the C library and to the user's locale: matching patterns, the local time,
//! and which characters can be printed.

use std::ffi::{CStr, CString};
use std::sync::LazyLock;

static IS_UTF8: LazyLock<bool> = LazyLock::new(|| {
    // SAFETY: this runs once, and nothing else in the program reads the locale before it has. The
    // name of the character set is a string that stays valid.
    unsafe {
        if super::process::is_prepared() {
            libc::setlocale(libc::LC_CTYPE, c"".as_ptr());
        }
        CStr::from_ptr(libc::nl_langinfo(libc::CODESET)) == c"UTF-8"
    }
});

pub fn is_utf8() -> bool {
    *IS_UTF8
}

/// Whether all of `name` matches a `pattern` of the shell, in which `*` matches a slash too.
pub fn matches(pattern: &[u8], name: &[u8]) -> bool {
    LazyLock::force(&IS_UTF8);
    let Ok(pattern) = CString::new(pattern) else { return false };
    let Ok(name) = CString::new(name) else { return false };
    // SAFETY: both are strings that end in a zero.
    unsafe { libc::fnmatch(pattern.as_ptr(), name.as_ptr(), 0) == 0 }
}

/// The local date and time of so many `seconds` since 1970, to the minute.
pub fn date_and_time(seconds: i128) -> Option<String> {
    let seconds = seconds.try_into().ok()?;
    // SAFETY: all zeros is a valid `tm`, which the call only fills in.
    let time = unsafe {
        let mut time: libc::tm = std::mem::zeroed();
        if libc::localtime_r(&seconds, &mut time).is_null() {
            return None;
        }
        time
    };
    let year = i64::from(time.tm_year) + 1900;
    let month = time.tm_mon + 1;
    Some(format!("{year}-{month:02}-{:02} {:02}:{:02}", time.tm_mday, time.tm_hour, time.tm_min))
}
