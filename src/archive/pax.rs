//! Reads and writes pax extended headers, which hold what a plain tar header cannot.
//!
//! Each record is `LENGTH KEY=VALUE` and a newline. Only the length says where a record ends,
//! since a value may hold any bytes.

use super::entry::{Entry, NANOSECONDS};
use super::{acl, path_of, until_zero};
use crate::host::attributes::{ACCESS_LIST, DEFAULT_LIST};

/// The key and the value of each record.
pub type Records = Vec<(Vec<u8>, Vec<u8>)>;

/// The keys of the two access lists, in the order of [`Entry::lists`].
const ACL_KEYS: [&[u8]; 2] = [b"SCHILY.acl.access", b"SCHILY.acl.default"];
/// The key of any other extended attribute is this prefix and its name.
const ATTRIBUTE_PREFIX: &[u8] = b"SCHILY.xattr.";
/// The bytes of an attribute's name that cannot stand in a key, each with its escape.
const ESCAPES: [(u8, &[u8]); 2] = [(b'%', b"%25"), (b'=', b"%3D")];

/// The records in the data of an extended header, or `None` if one is malformed.
pub fn parse(mut bytes: &[u8]) -> Option<Records> {
    let mut records = Records::new();
    while bytes.first().is_some_and(|&byte| byte != 0) {
        let space = bytes.iter().position(|&byte| byte == b' ')?;
        let len = number(&bytes[..space])?.try_into().ok()?;
        let record = bytes.split_off(..len)?.get(space + 1..)?.strip_suffix(b"\n")?;
        let equals = record.iter().position(|&byte| byte == b'=')?;
        records.push((record[..equals].into(), record[equals + 1..].into()));
    }
    Some(records)
}

/// Appends one record to `out`.
pub fn put(out: &mut Vec<u8>, key: impl AsRef<[u8]>, value: &[u8]) {
    let key = key.as_ref();
    let len_without_digits = key.len() + value.len() + " =\n".len();
    // The length counts its own digits, and adding those may make it one digit longer.
    let digits = |number: usize| number.to_string().len();
    let len = len_without_digits + digits(len_without_digits + digits(len_without_digits));
    out.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
}

/// Appends records for the access lists and the other extended attributes of `entry`.
pub fn put_attributes(out: &mut Vec<u8>, entry: &Entry) {
    for (key, list) in ACL_KEYS.into_iter().zip(&entry.lists) {
        if let Some(list) = list {
            put(out, key, list);
        }
    }
    for (name, value) in &entry.attributes {
        put(out, attribute_key(name), value);
    }
}

/// The key of the record for the extended attribute with this `name`.
fn attribute_key(name: &[u8]) -> Vec<u8> {
    let mut key = ATTRIBUTE_PREFIX.to_vec();
    for &byte in name {
        match ESCAPES.iter().find(|&&(escaped, _)| escaped == byte) {
            Some((_, escape)) => key.extend_from_slice(escape),
            None => key.push(byte),
        }
    }
    key
}

/// The name of an extended attribute, from what follows the prefix in its key.
fn unescaped(mut text: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let [first, rest @ ..] = text {
        if let Some((byte, escape)) = ESCAPES.iter().find(|(_, escape)| text.starts_with(escape)) {
            name.push(*byte);
            text = &text[escape.len()..];
        } else {
            name.push(*first);
            text = rest;
        }
    }
    name
}

/// Parses a decimal number.
pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Parses seconds, which may be negative and may have a fraction, into nanoseconds.
fn time(text: &[u8]) -> Option<i128> {
    let text = str::from_utf8(text).ok()?;
    let (seconds, fraction) = text.split_once('.').unwrap_or((text, ""));
    // The fraction is padded or cut to nine digits.
    format!("{seconds}{fraction:0<9.9}").parse().ok()
}

/// Formats a `time` in nanoseconds as seconds with a fraction.
pub fn time_text(time: i128) -> String {
    let sign = if time < 0 { "-" } else { "" };
    format!("{sign}{}.{:09}", time.abs() / NANOSECONDS, time.abs() % NANOSECONDS)
}

/// What the records say of a sparse file.
#[derive(Default)]
pub struct Sparse {
    /// The real name. The header has another, for programs that do not know sparse files.
    pub name: Option<Vec<u8>>,
    /// The length of the file, with its holes.
    pub size: Option<u64>,
    /// The offset and the length of each piece, in turn.
    pub map: Vec<u64>,
    /// Whether the map is at the start of the member's data instead.
    pub has_map_in_data: bool,
}

/// What [`apply`] did with a valid record.
#[derive(PartialEq)]
pub enum Effect {
    Applied,
    /// The key is unknown here, or the record has no value.
    Ignored,
}

/// Applies one record to `entry` or `sparse`. Returns `None` if its value is malformed.
pub fn apply(key: &[u8], value: &[u8], entry: &mut Entry, sparse: &mut Sparse) -> Option<Effect> {
    match key {
        b"path" => entry.name = path_of(until_zero(value)),
        b"linkpath" => entry.link = path_of(until_zero(value)),
        b"uname" => entry.user.name = value.into(),
        b"gname" => entry.group.name = value.into(),
        _ if let Some(name) = key.strip_prefix(ATTRIBUTE_PREFIX) => {
            apply_attribute(name, value, entry)
        }
        // An empty value only cancels that of a global header.
        _ if value.is_empty() => return Some(Effect::Ignored),
        b"size" => entry.stored = number(value)?,
        b"uid" => entry.user.id = number(value)?,
        b"gid" => entry.group.id = number(value)?,
        b"mtime" => entry.modified = time(value)?,
        _ if let Some(list) = ACL_KEYS.iter().position(|list| *list == key) => {
            entry.lists[list] = Some(value.into())
        }
        b"GNU.sparse.name" => sparse.name = Some(until_zero(value).into()),
        b"GNU.sparse.size" | b"GNU.sparse.realsize" => sparse.size = Some(number(value)?),
        b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => sparse.map.push(number(value)?),
        b"GNU.sparse.map" => {
            sparse.map = value.split(|&byte| byte == b',').map(number).collect::<Option<_>>()?
        }
        b"GNU.sparse.major" => match number(value)? {
            0 => sparse.has_map_in_data = false,
            1 => sparse.has_map_in_data = true,
            _ => return None,
        },
        _ => return Some(Effect::Ignored),
    }
    Some(Effect::Applied)
}

/// Gives `entry` an extended attribute, which may be an access list in its binary form.
fn apply_attribute(escaped_name: &[u8], value: &[u8], entry: &mut Entry) {
    let list = [ACCESS_LIST, DEFAULT_LIST].iter().position(|list| *list == escaped_name);
    if let Some(list) = list {
        // A list in text form is preferred, because it has names where this one has only IDs.
        entry.lists[list].get_or_insert_with(|| acl::to_text(value, None));
    } else {
        entry.attributes.insert(unescaped(escaped_name), value.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_of_any_length_and_with_newlines_reads_back() {
        for len in (0..120).chain(985..1_000) {
            let value = b"a\n=".repeat(len)[..len].to_vec();
            let mut bytes = Vec::new();
            put(&mut bytes, "path", &value);
            assert_eq!(parse(&bytes), Some(vec![(b"path".to_vec(), value)]));
        }
        assert_eq!(time(time_text(-5_250_000_000).as_bytes()), Some(-5_250_000_000));
    }
}
