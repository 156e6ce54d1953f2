//! The times of a zip's members.
//!
//! The header has the time as DOS kept it: by the local clock, in steps of two seconds, from 1980
//! to 2107. An extra field may add the time of Unix or of Windows, which needs no time zone.

use super::super::entry::NANOSECONDS;
use super::record::Time;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};
use zip::{DateTime, ExtraField};

const FIRST_DOS_YEAR: u16 = 1980;
const DOS_STEP: i128 = 2 * NANOSECONDS;

pub fn from_dos(time: DateTime, zone: &TimeZone) -> Option<Time> {
    let date = civil::Date::new(time.year() as i16, time.month() as i8, time.day() as i8).ok()?;
    let clock = civil::Time::new(time.hour() as i8, time.minute() as i8, time.second() as i8, 0);
    let instant = zone.to_timestamp(date.to_datetime(clock.ok()?)).ok()?;
    Some(Time { value: instant.as_nanosecond(), step: DOS_STEP })
}

/// The most exact of the times in the `extra_fields` of a member, whose header has this
/// `dos_time`.
pub fn from_extra_fields<'a>(
    extra_fields: impl Iterator<Item = &'a ExtraField>,
    dos_time: Option<DateTime>,
) -> Option<Time> {
    // In 32 bits, a Unix time before 1970 looks like one after 2038. The header tells them apart,
    // as it has its earliest year for any time before that.
    let is_signed = dos_time.is_some_and(|time| time.year() == FIRST_DOS_YEAR);
    let exact_times = extra_fields.filter_map(|field| match field {
        ExtraField::Ntfs(times) if times.mtime() != 0 => Some(Time::from_windows(times.mtime())),
        ExtraField::ExtendedTimestamp(times) => {
            let bits = times.mod_time()?;
            let seconds: i128 = if is_signed { bits.cast_signed().into() } else { bits.into() };
            Some(Time { value: seconds * NANOSECONDS, step: NANOSECONDS })
        }
        _ => None,
    });
    exact_times.min_by_key(|time| time.step)
}

/// The DOS time for so many `seconds` since 1970. Returns `None` outside its range of years.
pub fn to_dos(seconds: i128, zone: &TimeZone) -> Option<DateTime> {
    let time = zone.to_datetime(Timestamp::from_second(seconds.try_into().ok()?).ok()?);
    let year = time.year().try_into().ok()?;
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(i8::unsigned_abs);
    DateTime::from_date_and_time(year, month, day, hour, minute, second).ok()
}
