//! Whole files through every reader: the container, parity, armor, `.gz` and `.Z`.
#![no_main]

use luisa::{Decoder, Resources};
use std::io::{Cursor, Read, sink};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut resources = Resources::default();
    resources.threads = std::num::NonZeroUsize::MIN;
    resources.memory = 6 << 20;
    let drain = |decoder: &mut dyn Read| drop(std::io::copy(&mut decoder.take(1 << 20), &mut sink()));
    drain(&mut Decoder::with_resources(bytes, resources));
    if let Ok(mut decoder) = Decoder::range(Cursor::new(bytes), 700..900, resources) {
        drain(&mut decoder);
    }
    let _ = luisa::sizes(Cursor::new(bytes));
    let _ = luisa::note(Cursor::new(bytes));
    let _ = luisa::recover(Cursor::new(bytes), &mut vec![0; 1 << 16][..], resources);
});
