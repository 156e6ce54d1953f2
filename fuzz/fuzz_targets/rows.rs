//! The filters for records, words and arrays, which need many rows before most of their codings
//! come into use.
//!
//! The input is a record. Some copies of it, each a little changed, are round-tripped. Then the
//! payload is damaged in many ways, and must decode or fail within the stated memory.
#![no_main]

mod damage;
#[allow(dead_code)]
#[path = "../../tests/suite/data.rs"]
mod data;

use data::Random;

const DAMAGED_COPIES: usize = 24;

/// With other digits and letters.
fn as_text(record: &[u8], rows: usize, rarity: usize, random: &mut Random) -> Vec<u8> {
    let vary = |&byte: &u8| match byte {
        _ if random.below(rarity) > 0 => byte,
        b'1'..=b'9' => b'0' + random.below(usize::from(byte - b'0') + 1) as u8,
        b'b'..=b'h' => b'a' + random.below(usize::from(byte - b'a') + 1) as u8,
        b'~' => record[random.below(record.len())],
        _ => byte,
    };
    record.repeat(rows).iter().map(vary).collect()
}

/// With bytes that wander, each as fast as its two lowest bits say.
fn as_array(record: &[u8], rows: usize, rarity: usize, random: &mut Random) -> Vec<u8> {
    let mut block = record.to_vec();
    for (at, byte) in record.iter().cycle().take(record.len() * rows).enumerate() {
        let reach =
            if random.below(rarity) > 0 { 0 } else { [0, 1, 9, 128][usize::from(byte % 4)] };
        block.push(
            block[at].wrapping_add(random.below(2 * reach + 1) as u8).wrapping_sub(reach as u8),
        );
    }
    block
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[choice, rows, rarity, seed], record)) = bytes.split_first_chunk() else { return };
    let (mut random, rarity) = (Random(seed.into()), 1 + usize::from(rarity % 8));
    let effort = 1 + choice / 8 % 3;
    let (filter, block) = match choice % 8 {
        0..3 => (
            format!(
                "fields:effort={effort},sections={},decoding={}",
                ["one", "several"][usize::from(rows % 2)],
                ["usual", "fast"][usize::from(seed % 2)]
            ),
            as_text(record, 1 + usize::from(rows % 96), rarity, &mut random),
        ),
        3 => ("words".into(), as_text(record, 1 + usize::from(rows), 4 * rarity, &mut random)),
        // Only a long series is mixed.
        _ => (
            format!("numbers:effort={effort}"),
            as_array(
                record,
                (usize::from(rows).pow(2) / 3).min(20_000 / (record.len() / 2 * 2 + 1)),
                rarity,
                &mut random,
            ),
        ),
    };
    let codec = luisa::codec(&format!("{filter}+store")).unwrap();
    let payload = codec.encode(&block);
    assert!(codec.decode(&payload, block.len()).unwrap() == block);

    for _ in 0..DAMAGED_COPIES {
        let reach = [200, usize::MAX][usize::from(seed % 2)];
        damage::decode_damaged(&*codec, &payload, block.len(), reach, &mut random);
    }
});
