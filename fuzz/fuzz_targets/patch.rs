//! Patches. The input is an old version and a new one. The patch is round-tripped, and then damaged
//! in many ways.
#![no_main]

#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

use std::io::Read;

const DAMAGED_COPIES: usize = 8;
/// The stream's header and the record that names the reference.
const SPARED: usize = 45;

libfuzzer_sys::fuzz_target!(init: luisa::expected_panics::hide(), |bytes: &[u8]| {
    let mut random = data::Random(crc32fast::hash(bytes).into());
    let (old, added) = bytes.split_at(bytes.len() - bytes.len() / 8);
    let edited = (0..random.below(40))
        .fold(old.repeat(2), |new, _| if new.len() < 9 { new } else { random.mutate(&new) });
    let (reference, new) = (luisa::Reference::from_bytes(old.into()), [&edited, added].concat());
    let mut options = data::options("store", [None, Some(700)][random.below(2)]);
    options.reference = Some(reference.clone());
    let read = |patch: &[u8]| {
        let (decoder, mut bytes) =
            (luisa::Decoder::with_resources(patch, options.resources), Vec::new());
        decoder
            .with_reference(reference.clone())
            .take(1 << 20)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    };
    let patch = luisa::compress(&new, &options).unwrap();
    assert!(read(&patch).unwrap() == new);
    for _ in 0..DAMAGED_COPIES {
        let mut damaged = patch.clone();
        damaged[SPARED + random.below((patch.len() - SPARED).min(150))] = random.below(256) as u8;
        let _ = read(&damaged);
    }
});
