//! Patterns, the clock, and what can be printed.

use super::files::{checked, file_time};
use crate::system::status::NANOSECONDS;
use windows_sys::Win32::Foundation::SYSTEMTIME;
use windows_sys::Win32::System::Time::{FileTimeToSystemTime, SystemTimeToTzSpecificLocalTime};

pub fn is_utf8() -> bool {
    true
}

/// Whether all of `name` matches a `pattern` of the shell, in which `*` matches a slash too. A
/// backslash escapes nothing.
pub fn matches(pattern: &[u8], name: &[u8]) -> bool {
    let mut single: Vec<char> = String::from_utf8_lossy(pattern).chars().collect();
    // The crate gives two stars a meaning of their own.
    single.dedup_by(|one, other| (*one, *other) == ('*', '*'));
    match glob::Pattern::new(&String::from_iter(single)) {
        Ok(pattern) => pattern.matches(&String::from_utf8_lossy(name)),
        Err(_) => pattern == name,
    }
}

/// The local date and time of so many `seconds` since 1970, to the minute.
pub fn date_and_time(seconds: i128) -> Option<String> {
    let ticks = file_time(seconds.checked_mul(NANOSECONDS)?);
    let mut universal = SYSTEMTIME::default();
    let mut local = SYSTEMTIME::default();
    // SAFETY: each call only fills in its last argument. No zone means the user's.
    unsafe {
        checked(FileTimeToSystemTime(&ticks, &mut universal)).ok()?;
        checked(SystemTimeToTzSpecificLocalTime(std::ptr::null(), &universal, &mut local)).ok()?;
    }
    Some(format!(
        "{}-{:02}-{:02} {:02}:{:02}",
        local.wYear, local.wMonth, local.wDay, local.wHour, local.wMinute
    ))
}
