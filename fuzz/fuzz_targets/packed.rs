//! The filters that look inside packed data. Start it from the files that they are for.
//!
//! The input is round-tripped, by one filter or by a level in short blocks. Then the payload is damaged in many
//! ways, and must decode or fail within the stated memory.
#![no_main]

#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

const DAMAGED_COPIES: usize = 8;

libfuzzer_sys::fuzz_target!(|block: &[u8]| {
    let mut random = data::Random(crc32fast::hash(block).into());
    if random.below(8) == 0 {
        let mut options = data::options("-3", Some(1_025 + random.below(2_000)));
        (options.unpack, options.resources.threads) = (Some(true), std::num::NonZeroUsize::MIN);
        assert!(luisa::decompress(&luisa::compress(block, &options).unwrap()).unwrap() == block);
    }
    for filter in ["base64", "inflate", "jpeg:memory=24M"] {
        let codec = luisa::codec(&format!("{filter}+store")).unwrap();
        let payload = codec.encode(block);
        assert!(codec.decode(&payload, block.len()).unwrap() == block);
        for _ in 0..if payload.ends_with(block) { 0 } else { DAMAGED_COPIES } {
            let mut damaged = payload.clone();
            for _ in 0..=random.below(3) {
                // The layout and the recipes or headers come first, and get most of the damage.
                let reach = 1 + random.below(payload.len().min([90, 900, usize::MAX][block.len() % 3]));
                let at = random.below(reach);
                damaged[at] = [random.below(256), random.below(8), usize::from(damaged[at]) + 1][random.below(3)] as u8;
            }
            let decode = || assert!(codec.decode(&damaged, block.len()).ok().is_none_or(|decoded| decoded.len() == block.len()));
            assert!(allocation_counter::measure(decode).bytes_max as usize <= block.len() + codec.memory(block.len()));
        }
    }
});
