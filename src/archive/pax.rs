//! Extended headers: records of `LENGTH KEY=VALUE` and a newline. Only the length says where one
//! ends, since a value may hold any bytes.

use super::entry::{Entry, NANOSECONDS};
use super::{lists, path_of, until_zero};
use crate::host::attributes::{ACCESS_LIST, DEFAULT_LIST};

pub type Records = Vec<(Vec<u8>, Vec<u8>)>;

/// The keys of the two access lists, and what the key of any other attribute starts with.
const LISTS: [&[u8]; 2] = [b"SCHILY.acl.access", b"SCHILY.acl.default"];
const ATTRIBUTE: &[u8] = b"SCHILY.xattr.";
/// These cannot stand in a key.
const ESCAPES: [(u8, &[u8]); 2] = [(b'%', b"%25"), (b'=', b"%3D")];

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

pub fn put(out: &mut Vec<u8>, key: impl AsRef<[u8]>, value: &[u8]) {
    let key = key.as_ref();
    // The length counts its own digits.
    let rest = key.len() + value.len() + 3;
    let len = rest + (rest + rest.to_string().len()).to_string().len();
    out.extend([format!("{len} ").as_bytes(), key, b"=", value, b"\n"].concat());
}

/// Puts the access lists and the other attributes of `entry`.
pub fn put_attributes(out: &mut Vec<u8>, entry: &Entry) {
    for (key, list) in LISTS.into_iter().zip(&entry.lists) {
        list.iter().for_each(|list| put(out, key, list));
    }
    for (name, value) in &entry.attributes {
        let escaped = name.chunks(1).flat_map(|own| {
            ESCAPES.iter().find(|(byte, _)| [*byte] == own).map_or(own, |found| found.1)
        });
        put(out, ATTRIBUTE.iter().chain(escaped).copied().collect::<Vec<u8>>(), value);
    }
}

fn unescaped(mut key: &[u8]) -> Vec<u8> {
    let next = || {
        let (byte, len) = match ESCAPES.iter().find(|(_, escape)| key.starts_with(escape)) {
            Some((byte, escape)) => (*byte, escape.len()),
            None => (*key.first()?, 1),
        };
        key = &key[len..];
        Some(byte)
    };
    std::iter::from_fn(next).collect()
}

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Seconds, perhaps negative, and a fraction.
fn time(text: &[u8]) -> Option<i128> {
    let text = str::from_utf8(text).ok()?;
    let (seconds, fraction) = text.split_once('.').unwrap_or((text, ""));
    format!("{seconds}{fraction:0<9.9}").parse().ok()
}

pub fn time_text(time: i128) -> String {
    let sign = if time < 0 { "-" } else { "" };
    format!("{sign}{}.{:09}", time.abs() / NANOSECONDS, time.abs() % NANOSECONDS)
}

/// What the records say of a sparse file.
#[derive(Default)]
pub struct Sparse {
    /// The header has a name for programs that do not know such files.
    pub name: Option<Vec<u8>>,
    pub size: Option<u64>,
    /// Offsets and lengths in turn.
    pub map: Vec<u64>,
    /// Whether those come first in the member's data instead.
    pub has_map_in_data: bool,
}

/// Sets what a record says of `entry`, and tells whether it was anything that is known here.
pub fn apply(key: &[u8], value: &[u8], entry: &mut Entry, sparse: &mut Sparse) -> Option<bool> {
    match key {
        b"path" => entry.name = path_of(until_zero(value)),
        b"linkpath" => entry.link = path_of(until_zero(value)),
        b"uname" => entry.user.name = value.into(),
        b"gname" => entry.group.name = value.into(),
        _ if let Some(name) = key.strip_prefix(ATTRIBUTE) => {
            match [ACCESS_LIST, DEFAULT_LIST].iter().position(|list| *list == name) {
                // The text, if there is one, has names.
                Some(list) => _ = entry.lists[list].get_or_insert_with(|| lists::text(value, None)),
                None => _ = entry.attributes.insert(unescaped(name), value.into()),
            }
        }
        // An empty value takes back that of a global header.
        _ if value.is_empty() => return Some(false),
        b"size" => entry.stored = number(value)?,
        b"uid" => entry.user.id = number(value)?,
        b"gid" => entry.group.id = number(value)?,
        b"mtime" => entry.modified = time(value)?,
        _ if let Some(list) = LISTS.iter().position(|list| *list == key) => {
            entry.lists[list] = Some(value.into())
        }
        b"GNU.sparse.name" => sparse.name = Some(until_zero(value).into()),
        b"GNU.sparse.size" | b"GNU.sparse.realsize" => sparse.size = Some(number(value)?),
        b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => sparse.map.push(number(value)?),
        b"GNU.sparse.map" => {
            sparse.map = value.split(|&byte| byte == b',').map(number).collect::<Option<_>>()?
        }
        b"GNU.sparse.major" => {
            sparse.has_map_in_data = Some(number(value)?).filter(|&major| major <= 1)? == 1
        }
        _ => return Some(false),
    }
    Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_of_any_length_and_with_newlines_reads_back() {
        for len in (0..120).chain(985..1_000) {
            let (mut bytes, value) = (Vec::new(), b"a\n=".repeat(len)[..len].to_vec());
            put(&mut bytes, "path", &value);
            assert_eq!(parse(&bytes), Some(vec![(b"path".to_vec(), value)]));
        }
        assert_eq!(time(time_text(-5_250_000_000).as_bytes()), Some(-5_250_000_000));
    }
}
