//! Access lists, between the bytes that Linux keeps and the text that tar does.

use super::owners::Owners;
use crate::host::attributes::AccessList;

const VERSION: [u8; 4] = [2, 0, 0, 0];
/// For each kind of entry: its word, its tag, and its tag if it names someone.
const KINDS: [(&str, u8, Option<u8>); 4] =
    [("user", 1, Some(2)), ("group", 4, Some(8)), ("mask", 16, None), ("other", 32, None)];

/// One line for each entry, such as `user:ann:rw-`. Without `owners`, people are given by their numbers.
pub fn text(bytes: &[u8], owners: Option<&Owners>) -> Vec<u8> {
    let line = |&[tag, _, rights, _, id @ ..]: &[u8; 8]| {
        let &(word, _, named) =
            KINDS.iter().find(|&&(_, plain, named)| tag == plain || Some(tag) == named)?;
        let id = u32::from_le_bytes(id);
        let name = owners
            .map(|owners| if word == "user" { owners.user(id) } else { owners.group(id) }.name);
        // A name must not look like a number, or like the end of its field.
        let is_plain = |name: &Vec<u8>| {
            !name.iter().all(u8::is_ascii_digit)
                && name.iter().all(|byte| byte.is_ascii_graphic() && !b",:#\\".contains(byte))
        };
        let who = if Some(tag) == named {
            name.filter(is_plain).unwrap_or(id.to_string().into())
        } else {
            Vec::new()
        };
        let letters = [(4, b'r'), (2, b'w'), (1, b'x')]
            .map(|(bit, letter)| if rights & bit == 0 { b'-' } else { letter });
        Some([word.as_bytes(), b":", &who, b":", &letters, b"\n"].concat())
    };
    bytes
        .get(VERSION.len()..)
        .unwrap_or_default()
        .as_chunks()
        .0
        .iter()
        .filter_map(line)
        .flatten()
        .collect()
}

/// The reverse, if every entry is valid and everyone is known here.
pub fn bytes(text: &[u8], owners: &Owners) -> Option<Vec<u8>> {
    parse(text, |name, is_user| owners.id_of(name, is_user))
}

/// The most of `mode` that lets in nobody whom the list with this `text` kept out. One that cannot be read may
/// have kept out anyone.
pub fn narrowed(text: &[u8], mode: u32) -> u32 {
    parse(text, |_, _| Some(0))
        .map_or(mode & !0o77, |bytes| AccessList::from_bytes(&bytes).narrow(mode))
}

/// A `name` as it really is. GNU tar writes a space in one as `\040`, and a backslash as `\\`.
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

/// Whether an access list, as Linux keeps it, says no more than a mode can.
pub fn is_only_a_mode(bytes: &[u8]) -> bool {
    const ENTRIES_OF_A_MODE: usize = 3;
    bytes.len() <= VERSION.len() + ENTRIES_OF_A_MODE * size_of::<u64>()
}

pub fn is_empty(bytes: &[u8]) -> bool {
    bytes == VERSION
}

/// `id_of` is told a name, and whether it is a user's. Some programs add a number after the rights.
fn parse(text: &[u8], id_of: impl Fn(&[u8], bool) -> Option<u32>) -> Option<Vec<u8>> {
    let entry = |line: &[u8]| {
        let fields: Vec<&[u8]> = line.split(|&byte| byte == b':').collect();
        let &[word, who, letters, ref more @ ..] = &fields[..] else { return None };
        let &(word, plain, named) = KINDS
            .iter()
            .find(|(whole, ..)| !word.is_empty() && whole.as_bytes().starts_with(word))?;
        let number = |text: &[u8]| str::from_utf8(text).ok()?.parse().ok();
        let (tag, id) = match who {
            [] => (plain, u32::MAX),
            _ => (
                named?,
                number(who)
                    .or_else(|| id_of(&unescaped(who), word == "user"))
                    .or_else(|| number(more.first()?))?,
            ),
        };
        Some((
            tag,
            id,
            b"rwx".iter().fold(0, |bits, letter| 2 * bits + u8::from(letters.contains(letter))),
        ))
    };
    let lines =
        text.split(|&byte| byte == b'\n').flat_map(|line| line.split(|&byte| byte == b'#').next());
    let entries = lines
        .flat_map(|line| line.split(|&byte| byte == b','))
        .map(<[u8]>::trim_ascii)
        .filter(|one| !one.is_empty());
    let mut entries: Vec<(u8, u32, u8)> = entries.map(entry).collect::<Option<_>>()?;
    entries.sort_unstable();
    let entries =
        entries.into_iter().flat_map(|(tag, id, rights)| [[tag, 0, rights, 0], id.to_le_bytes()]);
    Some([VERSION].into_iter().chain(entries).flatten().collect())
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
        let first = if owners.id_of(b"root", true).is_some() { "root" } else { "0" };
        let usual = &*format!(
            "user::rw-\nuser:{first}:r--\nuser:4321:--x\ngroup::r--\nmask::r-x\nother::---\n"
        );
        for spelling in
            [usual, "u::rw,o::,m::rx,g::r, u:nobody here:x:4321,user:0:r-- #effective:r--"]
        {
            let bytes = bytes(spelling.as_bytes(), &owners).unwrap();
            assert_eq!(text(&bytes, Some(&owners)), usual.as_bytes());
        }
        assert_eq!(bytes(b"user::rw-,user:nobody here:r--", &owners), None);
    }
}
