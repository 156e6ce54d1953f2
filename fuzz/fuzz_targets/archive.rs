//! The input as a tar, whole and with a hole; and as a catalog, whose three parts lie between bytes
//! of 255.
#![no_main]

#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

use base64::prelude::{BASE64_STANDARD, Engine};
use luisa::archive::{Catalog, Reader, salvage};
use std::io::{Cursor, Write};

fn catalog(bytes: &[u8]) -> Option<Catalog> {
    let mut parts = bytes.splitn(3, |&byte| byte == u8::MAX);
    let (list, facts, stamps) = (parts.next()?, parts.next()?, parts.next()?);
    let stamps = BASE64_STANDARD.encode(data::compress("store", None, stamps));
    let (title, options) = (b"tar members\0".to_vec(), data::options("store", None));
    let mut note = luisa::Encoder::new(title, &options).unwrap();
    note.write_all(list).unwrap();
    note.set_note([facts, b"\nstamps ", stamps.as_bytes()].concat()).unwrap();
    Catalog::from_note(&note.finish().unwrap()).ok()?
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut tar = Reader::new(bytes);
    while let Ok(Some(_)) = tar.next_entry() {}
    let hole = bytes.len() as u64 / 4..bytes.len() as u64 / 3;
    let _ = salvage(Cursor::new(bytes), &[hole], catalog(bytes).as_ref(), |_, _| Ok(()));
});
