//! Converts POSIX access control lists between the binary form of Linux and the text form of tar.
//!
//! The text has an entry such as `user:ann:rw-` on each line. The binary form is a version number,
//! and then eight bytes for each entry: a tag, the permissions, and a user or group ID.

use super::owners::Owners;
use crate::host::attributes::AccessList;
use crate::system::status::OwnerKind;

const VERSION: [u8; 4] = [2, 0, 0, 0];
const ENTRY_LEN: usize = 8;
/// The ID in an entry that names nobody.
const NO_ID: u32 = u32::MAX;
/// The letter and the bit of each permission.
const PERMISSIONS: [(u8, u8); 3] = [(b'r', 4), (b'w', 2), (b'x', 1)];

/// A class of entries, with its word in the text form and its tags in the binary form.
struct Class {
    word: &'static str,
    /// The tag of an entry that names nobody, such as `user::rw-`.
    unnamed_tag: u8,
    /// The tag of an entry that names someone, if this class can.
    named_tag: Option<u8>,
}

const CLASSES: [Class; 4] = [
    Class { word: "user", unnamed_tag: 1, named_tag: Some(2) },
    Class { word: "group", unnamed_tag: 4, named_tag: Some(8) },
    Class { word: "mask", unnamed_tag: 16, named_tag: None },
    Class { word: "other", unnamed_tag: 32, named_tag: None },
];

impl Class {
    /// Whether a named entry of this class names a user or a group.
    fn owner_kind(&self) -> OwnerKind {
        if self.word == "user" { OwnerKind::User } else { OwnerKind::Group }
    }
}

/// One entry of a list. Linux wants the entries sorted by these fields, in this order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct AclEntry {
    tag: u8,
    id: u32,
    permissions: u8,
}

/// The text form of a binary list. Without `owners`, users and groups are given by their IDs.
pub fn to_text(binary: &[u8], owners: Option<&Owners>) -> Vec<u8> {
    let (entries, _) = binary.get(VERSION.len()..).unwrap_or_default().as_chunks::<ENTRY_LEN>();
    let mut text = Vec::new();
    for &[tag, _, permissions, _, id @ ..] in entries {
        let has_tag = |class: &&Class| class.unnamed_tag == tag || class.named_tag == Some(tag);
        let Some(class) = CLASSES.iter().find(has_tag) else { continue };
        text.extend(class.word.as_bytes());
        text.push(b':');
        if class.named_tag == Some(tag) {
            text.extend(name_or_id(u32::from_le_bytes(id), class.owner_kind(), owners));
        }
        text.push(b':');
        for (letter, bit) in PERMISSIONS {
            text.push(if permissions & bit == 0 { b'-' } else { letter });
        }
        text.push(b'\n');
    }
    text
}

/// How the text form refers to a user or a group. It uses the ID where the name is unknown, looks
/// like a number, or has a byte that could end its field.
fn name_or_id(id: u32, kind: OwnerKind, owners: Option<&Owners>) -> Vec<u8> {
    if let Some(owners) = owners {
        let name = owners.with_id(id, kind).name;
        let is_safe = |byte: &u8| byte.is_ascii_graphic() && !b",:#\\".contains(byte);
        if !name.iter().all(u8::is_ascii_digit) && name.iter().all(is_safe) {
            return name;
        }
    }
    id.to_string().into()
}

/// The binary form of a list in `text`, if every entry is valid and every name is known here.
pub fn to_binary(text: &[u8], owners: &Owners) -> Option<Vec<u8>> {
    parse(text, |name, kind| owners.id_of(name, kind))
}

/// Reduces `mode` so that, without the list in `text`, it admits nobody whom the list kept out.
pub fn narrowed(text: &[u8], mode: u32) -> u32 {
    // Only the permissions matter here, so any ID will do for a name.
    match parse(text, |_, _| Some(0)) {
        Some(binary) => AccessList::from_bytes(&binary).narrow(mode),
        // A list that cannot be parsed may have kept out anyone but the owner.
        None => mode & !0o77,
    }
}

/// Whether a binary list says no more than a mode can.
pub fn is_only_a_mode(binary: &[u8]) -> bool {
    const ENTRIES_OF_A_MODE: usize = 3;
    binary.len() <= VERSION.len() + ENTRIES_OF_A_MODE * ENTRY_LEN
}

/// Whether a binary list has no entries.
pub fn is_empty(binary: &[u8]) -> bool {
    binary == VERSION
}

/// The binary form of a list in `text`, with `id_of` to look up names. Newlines or commas separate
/// the entries, and `#` starts a comment.
fn parse(text: &[u8], id_of: impl Fn(&[u8], OwnerKind) -> Option<u32>) -> Option<Vec<u8>> {
    let mut entries = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        let before_comment = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        for entry in before_comment.split(|&byte| byte == b',').map(<[u8]>::trim_ascii) {
            if !entry.is_empty() {
                entries.push(parse_entry(entry, &id_of)?);
            }
        }
    }
    entries.sort_unstable();

    let mut binary = VERSION.to_vec();
    for AclEntry { tag, id, permissions } in entries {
        binary.extend([tag, 0, permissions, 0]);
        binary.extend(id.to_le_bytes());
    }
    Some(binary)
}

/// Parses `CLASS:NAME:PERMISSIONS`, where the class may be abbreviated. Some programs add an ID as
/// a fourth field, which is used if the name is unknown here.
fn parse_entry(text: &[u8], id_of: impl Fn(&[u8], OwnerKind) -> Option<u32>) -> Option<AclEntry> {
    let fields: Vec<&[u8]> = text.split(|&byte| byte == b':').collect();
    let &[word, name, letters, ref extra_fields @ ..] = &fields[..] else { return None };
    if word.is_empty() {
        return None;
    }
    let class = CLASSES.iter().find(|class| class.word.as_bytes().starts_with(word))?;
    let mut permissions = 0;
    for (letter, bit) in PERMISSIONS {
        if letters.contains(&letter) {
            permissions |= bit;
        }
    }
    if name.is_empty() {
        return Some(AclEntry { tag: class.unnamed_tag, id: NO_ID, permissions });
    }
    let tag = class.named_tag?;
    let number = |text: &[u8]| str::from_utf8(text).ok()?.parse().ok();
    let id = number(name)
        .or_else(|| id_of(&unescaped(name), class.owner_kind()))
        .or_else(|| number(extra_fields.first()?))?;
    Some(AclEntry { tag, id, permissions })
}

/// Undoes the escapes in a `name`. GNU tar writes a space as `\040`, and a backslash as `\\`.
fn unescaped(mut name: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        name = match name {
            [] => return bytes,
            [b'\\', high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7', rest @ ..] => {
                bytes.push((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'));
                rest
            }
            [b'\\', byte @ b'\\', rest @ ..] | [byte, rest @ ..] => {
                bytes.push(*byte);
                rest
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrowed_mode_gives_nobody_more_than_the_list_did() {
        for (list, mode, expected) in [
            ("user::rw-,user:1234:rw-,group::---,mask::rw-,other::---", 0o660, 0o600),
            ("user::rw-,user:1234:rw-,group::r--,mask::rw-,other::r--", 0o2664, 0o2644),
            ("user::rw-\nuser:ann:---\ngroup::r--\nmask::r--\nother::r--", 0o644, 0o600),
            ("user::rwx,group::r-x,group:guests:--x,mask::r-x,other::r-x", 0o755, 0o751),
            ("user::rw-,group::---,other::r--", 0o604, 0o604),
            ("user::rw-,group::r--,stranger:ann:---,other::r--", 0o644, 0o600),
        ] {
            assert_eq!(narrowed(list.as_bytes(), mode), expected, "{list}");
        }
    }

    #[test]
    fn a_name_is_looked_up_without_the_escapes_of_gnu_tar() {
        let id_of = |name: &[u8], _| (name == br"CORP\domain users").then_some(513);
        let escaped = parse(br"group:CORP\\domain\040users:r--", id_of);
        assert!(escaped.is_some() && escaped == parse(b"group:513:r--", id_of));
    }

    #[test]
    fn any_spelling_of_a_list_gives_the_same_entries_and_a_stranger_none() {
        let owners = Owners::default();
        let first = if owners.id_of(b"root", OwnerKind::User).is_some() { "root" } else { "0" };
        let usual = &*format!(
            "user::rw-\nuser:{first}:r--\nuser:4321:--x\ngroup::r--\nmask::r-x\nother::---\n"
        );
        for spelling in
            [usual, "u::rw,o::,m::rx,g::r, u:nobody here:x:4321,user:0:r-- #effective:r--"]
        {
            let binary = to_binary(spelling.as_bytes(), &owners).unwrap();
            assert_eq!(to_text(&binary, Some(&owners)), usual.as_bytes());
        }
        assert_eq!(to_binary(b"user::rw-,user:nobody here:r--", &owners), None);
    }
}
