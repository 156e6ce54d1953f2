//! Formats an [`Entry`] as the headers of a new member.
//!
//! The main header is in GNU's format, which keeps any name exactly. A pax extended header comes
//! before it only for what that format cannot hold.

use super::entry::{Entry, NANOSECONDS};
use super::header::{self, Field, Header};
use super::{RECORD, pax};
use crate::system::files::bytes_of;
use std::path::Path;

/// Which of a member's time, owner and size go into its pax extended header.
#[derive(Clone, Copy, PartialEq)]
pub enum PaxFields {
    /// Only those that the main header cannot hold.
    Needed,
    /// All of them, to overrule a global header earlier in the tar.
    All,
}

/// All the records that come before the data of `entry`.
pub fn headers(entry: &Entry, pax_fields: PaxFields) -> Vec<u8> {
    let mut out = Vec::new();
    let records = pax_records(entry, pax_fields);
    if !records.is_empty() {
        put_extension(&mut out, header::PAX, b"././@PaxHeader", &records);
    }
    put_path_if_long(&mut out, header::LONG_LINK, header::LINK, &entry.link);
    put_path_if_long(&mut out, header::LONG_NAME, header::NAME, &entry.name);

    let mut header = main_header(entry);
    let rest_of_sparse_map = match &entry.pieces {
        Some(pieces) => header.set_pieces(pieces, entry.size),
        None => Vec::new(),
    };
    out.extend(header.with_checksum());
    out.extend(rest_of_sparse_map);
    out
}

/// The data of the extended header of `entry`. It is empty if no such header is needed.
fn pax_records(entry: &Entry, pax_fields: PaxFields) -> Vec<u8> {
    let wants_all = pax_fields == PaxFields::All;
    let mut records = Vec::new();
    if wants_all || entry.modified % NANOSECONDS != 0 || entry.modified < 0 {
        pax::put(&mut records, "mtime", pax::time_text(entry.modified).as_bytes());
    }
    if wants_all || entry.user.name.len() >= header::USER.len() {
        pax::put(&mut records, "uname", &entry.user.name);
    }
    if wants_all || entry.group.name.len() >= header::GROUP.len() {
        pax::put(&mut records, "gname", &entry.group.name);
    }
    if wants_all {
        pax::put(&mut records, "uid", entry.user.id.to_string().as_bytes());
        pax::put(&mut records, "gid", entry.group.id.to_string().as_bytes());
        pax::put(&mut records, "size", entry.stored.to_string().as_bytes());
    }
    pax::put_attributes(&mut records, entry);
    records
}

/// The header of `entry` itself, with as much of each name as fits.
fn main_header(entry: &Entry) -> Header {
    // The name of an owner must be followed by a zero byte.
    let but_last_byte = |field: Field| field.start..field.end - 1;
    let mut header = Header::of_kind(entry.kind);
    header.set_text(header::NAME, &bytes_of(&entry.name));
    header.set_text(header::LINK, &bytes_of(&entry.link));
    header.set_text(but_last_byte(header::USER), &entry.user.name);
    header.set_text(but_last_byte(header::GROUP), &entry.group.name);
    header.set_number(header::USER_ID, entry.user.id.into());
    header.set_number(header::GROUP_ID, entry.group.id.into());
    header.set_number(header::SIZE, entry.stored.into());
    header.set_number(header::MODE, entry.mode.into());
    header.set_number(header::MODIFIED, entry.modified.max(0) / NANOSECONDS);
    for (field, number) in header::DEVICE.into_iter().zip(entry.device) {
        header.set_number(field, number.into());
    }
    header
}

/// Appends a GNU extension that holds `path`, if the path is too long for its `field`.
fn put_path_if_long(out: &mut Vec<u8>, type_byte: u8, field: Field, path: &Path) {
    let path = &*bytes_of(path);
    if path.len() > field.len() {
        put_extension(out, type_byte, b"././@LongLink", &[path, &[0]].concat());
    }
}

/// Appends an extension: a header whose `data` says more about the member that follows.
fn put_extension(out: &mut Vec<u8>, type_byte: u8, name: &[u8], data: &[u8]) {
    let mut header = Header::new(type_byte);
    header.set_text(header::NAME, name);
    header.set_number(header::SIZE, data.len() as i128);
    out.extend(header.with_checksum());
    out.extend_from_slice(data);
    out.resize(out.len().next_multiple_of(RECORD as usize), 0);
}
