use crate::data::{Random, compress, options, records};
use luisa::Recovery;
use std::io::Cursor;

fn recover(stream: &[u8]) -> (Vec<u8>, Recovery) {
    let mut bytes = Vec::new();
    let recovery = luisa::recover(Cursor::new(stream), &mut bytes, Default::default()).unwrap();
    (bytes, recovery)
}

/// Asserts that `stream` gives `text` with zeros for exactly the bytes from `start` to `end`.
#[track_caller]
fn assert_loses(stream: &[u8], text: &[u8], start: usize, end: usize) {
    let (bytes, recovery) = recover(stream);
    let mut expected = text.to_vec();
    expected[start..end].fill(0);
    assert_eq!(recovery.lost, Vec::from_iter((start < end).then_some(start as u64..end as u64)));
    assert!(bytes == expected && recovery.doubtful.is_empty());
}

#[test]
fn each_kind_of_damage_loses_only_the_blocks_that_it_touches() {
    let text = Random(1).text(6_000);
    let parts = records(&compress("lzhuf", Some(1_000), &text));
    let stream = parts.concat();
    let start_of = |part: usize| parts[..part].concat().len();
    let spliced =
        |at: usize, len: usize, with: &[u8]| [&stream[..at], with, &stream[at + len..]].concat();
    assert_loses(&stream, &text, 0, 0);
    assert_loses(&spliced(start_of(3) + 90, 1, &[!stream[start_of(3) + 90]]), &text, 2_000, 3_000);
    assert_loses(&spliced(start_of(3) - 100, 200, &[0; 200]), &text, 1_000, 3_000);
    assert_loses(&spliced(start_of(2) + 50, 300, &[]), &text, 1_000, 2_000);
    assert_loses(&spliced(start_of(6) + 50, 0, &[7; 999]), &text, 5_000, 6_000);
    assert_loses(&spliced(start_of(4), 0, &[7; 999]), &text, 0, 0);
    assert_loses(&spliced(0, 5, &[]), &text, 0, 0);
    assert_loses(&spliced(0, 12, &[0; 12]), &text, 0, 1_000);
    assert_loses(&spliced(start_of(7), parts[7].len(), &[]), &text, 0, 0);
    assert_loses(&stream[..start_of(8)], &text, 0, 0);
    assert_loses(&[0, 1, 3, 2, 4, 5, 6, 7, 8].map(|part| &parts[part][..]).concat(), &text, 0, 0);
    let (bytes, recovery) = recover(&stream[..start_of(5)]);
    assert!(bytes == text[..4_000] && recovery.doubtful == [4_000]);
}

#[test]
fn a_stored_stream_is_not_taken_for_the_one_around_it() {
    let inner = compress("store", Some(100), &Random(2).bytes(1_000));
    let mut outer = compress("store", Some(700), &inner);
    outer[8] ^= 1;
    assert_loses(&outer, &inner, 0, 700);
}

#[test]
fn joined_streams_keep_their_places_and_a_lost_one_is_reported() {
    let text = Random(3).text(2_000);
    let one = compress("lzhuf", Some(1_000), &text);
    let mut joined = one.repeat(3);
    joined[one.len() + 9] ^= 1;
    assert_loses(&joined, &text.repeat(3), 2_000, 3_000);
    joined[one.len()..2 * one.len()].fill(0);
    assert_eq!(recover(&joined).1.doubtful, [2_000]);
}

fn with_parity(percent: u8, block_size: usize, bytes: &[u8]) -> Vec<u8> {
    let mut options = options("store", Some(block_size));
    options.parity = percent;
    luisa::compress(bytes, &options).unwrap()
}

#[test]
fn five_percent_of_parity_repairs_a_burst_of_two_anywhere_or_20_scattered_bytes() {
    let mut random = Random(4);
    let original = random.bytes(950_000);
    for stream in [16 << 20, 64 << 10].map(|block_size| with_parity(5, block_size, &original)) {
        assert!(stream.len() < 950_000 + 950_000 * 6 / 100);
        let burst = stream.len() / 50;
        for start in [0, 400_000, 940_000, 949_000, 960_000, stream.len() - burst] {
            let mut damaged = stream.clone();
            damaged[start..start + burst].copy_from_slice(&random.bytes(burst));
            assert_loses(&damaged, &original, 0, 0);
        }
        for _ in 0..6 {
            let mut damaged = stream.clone();
            (0..20).for_each(|_| damaged[random.below(stream.len())] ^= 0x55);
            assert_loses(&damaged, &original, 0, 0);
        }
        assert_loses(&[&stream[..300_000], &stream[310_000..]].concat(), &original, 0, 0);
        assert_loses(
            &[&stream[..300_000], &[9; 5_000], &stream[300_000..]].concat(),
            &original,
            0,
            0,
        );
    }
}

#[test]
fn damage_past_the_parity_still_loses_only_its_blocks() {
    let original = Random(5).bytes(200_000);
    let mut stream = with_parity(5, 50_000, &original);
    stream[60_000..90_000].fill(0);
    assert_loses(&stream, &original, 50_000, 100_000);
}

#[test]
fn each_group_of_a_long_stream_has_its_own_parity() {
    let original = Random(6).bytes(1 << 16).repeat(34 * 16);
    let mut stream = with_parity(1, 4 << 20, &original);
    stream[1_000..100_000].fill(0);
    stream[33 << 20..][..3_000].fill(0);
    assert_loses(&stream, &original, 0, 0);
}

#[test]
fn recovery_from_any_mutation_is_right_wherever_it_claims_to_be() {
    let mut random = Random(7);
    let original = random.bytes(900);
    for stream in [0, 20].map(|percent| with_parity(percent, 300, &original)) {
        for _ in 0..1_500 {
            let once = random.mutate(&stream);
            let (bytes, recovery) = recover(&random.mutate(&once));
            let is_lost =
                |at: usize| recovery.lost.iter().any(|range| range.contains(&(at as u64)));
            assert!(
                bytes
                    .iter()
                    .enumerate()
                    .all(|(at, &byte)| byte == if is_lost(at) { 0 } else { original[at] })
            );
            assert!(bytes.len() == original.len() || !recovery.is_complete());
        }
    }
}

/// Positions within armor are not those of the input. Taking one for the other finds records twice,
/// or for ever.
#[test]
fn armor_after_a_member_is_recovered_and_armor_within_armor_is_debris() {
    use base64::prelude::{BASE64_STANDARD, Engine};
    let mut gzip = options("deflate", None);
    gzip.format = luisa::Format::Gzip;
    let gzip = luisa::compress(b"first", &gzip).unwrap();
    for percent in [0, 10] {
        let mut options = options("lzhuf", None);
        options.armor = true;
        options.parity = percent;
        let text = Random(1).text(3_000);
        let armored = luisa::compress(&text, &options).unwrap();

        let (bytes, recovery) = recover(&[&gzip[..], &armored].concat());
        assert!(bytes == [b"first", &text[..]].concat() && recovery.is_complete());

        let twice = BASE64_STANDARD.encode(armored);
        let twice = format!("-----BEGIN LUISA-----\n{twice}\n-----END LUISA-----\n");
        let mut bytes = Vec::new();
        let error = luisa::recover(Cursor::new(twice), &mut bytes, Default::default()).unwrap_err();
        assert_eq!(error.to_string(), "damaged data: no block is left intact");
        assert!(bytes.is_empty());
    }
}
