//! Every method and filter, with no checksum in front of it.
//!
//! The first bytes choose a spec and some damage. The rest is round-tripped, and then its payload
//! is damaged and decoded, so that the fuzzer starts deep inside valid data.
//!
//! If the variable `LUISA_SPECS` lists specs, with spaces between them, only those are fuzzed.
#![no_main]

use std::sync::LazyLock;

#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

static SPECS: LazyLock<Vec<String>> = LazyLock::new(|| {
    if let Ok(specs) = std::env::var("LUISA_SPECS") {
        let specs: Vec<String> = specs.split_whitespace().map(String::from).collect();
        let are_valid = !specs.is_empty() && specs.iter().all(|spec| luisa::codec(spec).is_ok());
        assert!(are_valid, "LUISA_SPECS must list valid specs");
        return specs;
    }
    // These have the most decoding logic, so they get more of the turns.
    let favoured = [
        "columns+store",
        "sorted+store",
        "collate+store",
        "numbers+store",
        "repeats+store",
        "tar+store",
        "delta+store",
        "words+store",
        "programs+store",
        "sqlite+store",
        "lzmix",
        "lzfast",
        "ppmz",
        "rans",
        "bwt:parts=several",
        "bwt:coder=rans,parts=several",
        "bwt:coder=forward,parts=several",
    ];
    data::each_spec("store")
        .into_iter()
        .chain(favoured.repeat(8).into_iter().map(String::from))
        .collect()
});

libfuzzer_sys::fuzz_target!(init: luisa::expected_panics::hide(), |bytes: &[u8]| {
    let Some(([choice_low, choice_high, len_change, edits @ ..], block)) = bytes.split_first_chunk::<15>() else {
        return;
    };
    let choice = usize::from(u16::from_le_bytes([*choice_low, *choice_high]));
    let codec = luisa::codec(&SPECS[choice % SPECS.len()]).unwrap();
    let mut payload = codec.encode(block);
    assert!(codec.decode(&payload, block.len()).unwrap() == block);
    for &[low, high, change] in edits.as_chunks().0 {
        let at = usize::from(u16::from_le_bytes([low, high])) % payload.len().max(1);
        payload.get_mut(at).into_iter().for_each(|byte| *byte ^= change);
    }
    let len = block.len().saturating_add_signed(isize::from(*len_change as i8) / 16);
    for (payload, len) in [(&payload[..], len), (block, 40 * usize::from(*len_change))] {
        assert!(codec.decode(payload, len).ok().is_none_or(|decoded| decoded.len() == len));
    }
});
