//! The headers of a new member.

use super::entry::{Entry, NANOSECONDS};
use super::header::{self, Header};
use super::{RECORD, pax};
use crate::system::files::bytes_of;

/// A record that tells of the next header.
fn put_extension(out: &mut Vec<u8>, type_byte: u8, name: &[u8], data: &[u8]) {
    let mut header = Header::new(type_byte);
    header.set_text(header::NAME, name);
    header.set_number(header::SIZE, data.len() as i128);
    out.extend([&header.sealed(), data].concat());
    out.resize(out.len().next_multiple_of(RECORD as usize), 0);
}

/// GNU's format keeps any name exactly. Only what it lacks goes in an extended header, unless that
/// has to say `everything`, to overrule a global one.
pub fn headers(entry: &Entry, everything: bool) -> Vec<u8> {
    let (mut out, mut records, mut header) = (Vec::new(), Vec::new(), Header::of_kind(entry.kind));
    if entry.modified % NANOSECONDS != 0 || entry.modified < 0 || everything {
        pax::put(&mut records, "mtime", pax::time_text(entry.modified).as_bytes());
    }
    for (key, field, name) in
        [("uname", header::USER, &entry.user.name), ("gname", header::GROUP, &entry.group.name)]
    {
        if name.len() >= field.len() || everything {
            pax::put(&mut records, key, name);
        }
        header.set_text(field.start..field.end - 1, name);
    }
    for (key, field, number) in [
        ("uid", header::USER_ID, entry.user.id),
        ("gid", header::GROUP_ID, entry.group.id),
        ("size", header::SIZE, entry.stored),
    ] {
        if everything {
            pax::put(&mut records, key, number.to_string().as_bytes());
        }
        header.set_number(field, number.into());
    }
    pax::put_attributes(&mut records, entry);
    if !records.is_empty() {
        put_extension(&mut out, b'x', b"././@PaxHeader", &records);
    }
    for (type_byte, field, path) in
        [(b'K', header::LINK, &entry.link), (b'L', header::NAME, &entry.name)]
    {
        let path = &*bytes_of(path);
        if path.len() > field.len() {
            put_extension(&mut out, type_byte, b"././@LongLink", &[path, &[0]].concat());
        }
        header.set_text(field, path);
    }
    header.set_number(header::MODE, entry.mode.into());
    header.set_number(header::MODIFIED, entry.modified.max(0) / NANOSECONDS);
    header::DEVICE
        .into_iter()
        .zip(entry.device)
        .for_each(|(field, number)| header.set_number(field, number.into()));
    let more_pieces = entry.pieces.as_ref().map(|pieces| header.set_pieces(pieces, entry.size));
    out.extend(header.sealed());
    out.extend(more_pieces.unwrap_or_default());
    out
}
