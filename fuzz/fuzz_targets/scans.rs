//! The filters that scan for a file format, and `lzmix`, which takes what they leave. Start it from
//! the files that they are for.
//!
//! The input is round-tripped, by one filter or by a level in short blocks. Then the payload is
//! damaged in many ways, and must decode or fail within the stated memory.
#![no_main]

mod damage;
#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

const DAMAGED_COPIES: usize = 8;

libfuzzer_sys::fuzz_target!(init: luisa::expected_panics::hide(), |block: &[u8]| {
    let mut random = data::Random(crc32fast::hash(block).into());
    if random.below(8) == 0 {
        let mut options = data::options("-3", Some(1_025 + random.below(2_000)));
        (options.unpack, options.resources.threads) = (Some(true), std::num::NonZeroUsize::MIN);
        assert!(luisa::decompress(&luisa::compress(block, &options).unwrap()).unwrap() == block);
    }
    let filters = ["programs", "sqlite", "base64", "inflate", "jpeg:memory=24M", "jpeg:memory=24M,tidy=on"];
    let lzmix = format!("lzmix:tables={},effort={}", 1 + random.below(3), 1 + random.below(5));
    for spec in filters.map(|filter| format!("{filter}+store")).into_iter().chain([lzmix]) {
        let codec = luisa::codec(&spec).unwrap();
        let payload = codec.encode(block);
        assert!(codec.decode(&payload, block.len()).unwrap() == block);
        for _ in 0..if payload.ends_with(block) { 0 } else { DAMAGED_COPIES } {
            let reach = [90, 900, usize::MAX][block.len() % 3];
            damage::decode_damaged(&*codec, &payload, block.len(), reach, &mut random);
        }
    }
});
