//! Whole files through every reader: the container, parity, armor and the other formats.
#![no_main]

use luisa::{Decoder, Resources};
use std::io::{Cursor, Read, Seek, SeekFrom, sink};

libfuzzer_sys::fuzz_target!(init: luisa::expected_panics::hide(), |bytes: &[u8]| {
    let mut resources = Resources::default();
    resources.threads = std::num::NonZeroUsize::MIN;
    resources.memory = 6 << 20;
    let drain =
        |decoder: &mut dyn Read| drop(std::io::copy(&mut decoder.take(1 << 20), &mut sink()));
    drain(&mut Decoder::with_resources(bytes, resources));
    if let Ok(mut decoder) = Decoder::range(Cursor::new(bytes), 700..900, resources) {
        drain(&mut decoder);
    }
    let mut reader = luisa::Reader::with_resources(Cursor::new(bytes), resources);
    for to in [SeekFrom::Start(700), SeekFrom::End(-9), SeekFrom::Start(1)] {
        let _ = reader.seek(to).and_then(|_| reader.read(&mut [0; 300]));
    }
    let _ = luisa::sizes_within(Cursor::new(bytes), resources);
    let _ = luisa::note(Cursor::new(bytes));
    let _ = luisa::recover(Cursor::new(bytes), &mut vec![0; 1 << 16][..], resources);
});
