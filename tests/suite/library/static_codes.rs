//! The methods whose tables are stored: `rans`, `lzfast` and `bwt:coder=forward`.

use crate::data::{Random, medley};
use crate::plain::{self, Uses};
use crate::programs::of_each_kind;

/// Returns the payload. The real decoder must give `bytes` back, and neither direction may allocate
/// more than the method states.
fn checked_payload(spec: &str, bytes: &[u8]) -> Vec<u8> {
    let codec = luisa::codec(spec).unwrap();
    let mut payload = Vec::new();
    let encoding = allocation_counter::measure(|| payload = codec.encode(bytes));
    let decoding = allocation_counter::measure(|| {
        assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes, "{spec}");
    });
    let peak = encoding.bytes_max.max(decoding.bytes_max) as usize;
    let stated = codec.memory(bytes.len()) + bytes.len() + payload.len();
    assert!(peak <= stated, "{spec} on {} bytes: {peak} against {stated}", bytes.len());
    payload
}

fn assert_lzfast_is_exact(bytes: &[u8], effort: usize, uses: &mut Uses) {
    let payload = checked_payload(&format!("lzfast:effort={effort}"), bytes);
    assert!(
        plain::lzfast::decode(payload.into(), &[], bytes.len(), uses) == bytes,
        "effort {effort}"
    );
}

fn assert_forward_is_exact(bytes: &[u8], parts: &str, uses: &mut Uses) {
    let payload = checked_payload(&format!("bwt:coder=forward,parts={parts}"), bytes);
    let parts = u64::from(parts == "several");
    assert!(
        plain::bwt::decode(payload.into(), plain::bwt::FORWARD, parts, bytes.len(), uses) == bytes
    );
}

#[track_caller]
fn assert_reached(uses: &Uses, paths: impl IntoIterator<Item = impl AsRef<str>>) {
    let paths = paths.into_iter().map(|path| path.as_ref().to_owned());
    let missed: Vec<String> = paths.filter(|path| !uses.contains(path)).collect();
    assert!(missed.is_empty(), "{missed:?} are not among {uses:?}");
}

/// Bytes below `limit`, the low ones more often.
fn skewed(seed: u64, len: usize, limit: usize) -> Vec<u8> {
    let mut random = Random(seed);
    (0..len).map(|_| random.below(limit).min(random.below(limit)) as u8).collect()
}

/// So many picks among random words of one `width`, so that every distance is a multiple of it.
fn aligned_words(width: usize, count: usize) -> Vec<u8> {
    let mut random = Random(1);
    let words: Vec<Vec<u8>> = (0..count / 16).map(|_| random.bytes(width)).collect();
    (0..count).flat_map(|_| words[random.below(words.len())].clone()).collect()
}

/// Noise, and then short copies of it. Their distances are multiples of 8, and all of one width.
fn far_copies() -> Vec<u8> {
    let mut bytes = Random(1).bytes(49_152);
    for index in 0..500 {
        let start = 24 * (index * 211 % 500);
        bytes.extend_from_within(start..start + 16);
    }
    bytes
}

/// Records whose first three bytes each rise a little from one to the next.
fn drifting_records(width: usize, len: usize) -> Vec<u8> {
    let mut random = Random(2);
    let mut record = random.bytes(width);
    let mut bytes = Vec::new();
    while bytes.len() < len {
        for byte in &mut record[..3] {
            *byte = byte.wrapping_add(1 + random.below(3) as u8);
        }
        bytes.extend(&record);
    }
    bytes
}

/// `lzfast` stores its literals first as differences and then as they are. A golden file depends on
/// its exact bytes.
pub fn two_forms() -> Vec<u8> {
    let parts = [
        drifting_records(24, 30_000),
        vec![0; 40_000],
        medley(900),
        aligned_words(16, 600),
        skewed(3, 9_000, 60),
    ];
    parts.concat()
}

/// When sorted, it has enough runs for `forward` to store tables, with lengths of every symbol. A
/// golden file depends on its exact bytes.
pub fn tagged() -> Vec<u8> {
    let mut random = Random(4);
    let mut bytes = Vec::new();
    for (count, tag) in [6, 8, 10, 14, 20, 30, 40, 100, 200, 500, 1_000, 9_000].iter().zip(128..) {
        for _ in 0..*count {
            // The first tag is the byte before the second, so each tag makes one run.
            bytes.extend([tag, tag, random.below(128) as u8, random.below(128) as u8]);
        }
    }
    bytes
}

#[test]
fn rans_reads_back_as_the_format_says() {
    let changing = [vec![9; 8_192], skewed(1, 20_480, 3), skewed(2, 20_001, 256)].concat();
    let mut uses = Uses::new();
    for bytes in [&changing[..], &medley(30), &medley(300), &medley(700), &[]] {
        let mut payload = checked_payload("rans", bytes).into();
        assert!(plain::rans::decode(&mut payload, bytes.len(), &mut uses) == bytes);
        assert!(payload.is_empty());
    }
    assert_reached(&uses, ["one symbol", "states: 1", "states: 4", "states: 16"]);
}

#[test]
fn lzfast_reads_back_as_the_format_says_at_every_effort() {
    let bytes = [two_forms(), of_each_kind(1, 4)].concat();
    for effort in 1..=7 {
        let mut uses = Uses::new();
        assert_lzfast_is_exact(&bytes, effort, &mut uses);
        assert_reached(&uses, ["Plain", "Difference", "end for form"]);
        for len in 0..40 {
            assert_lzfast_is_exact(&b"abracadabra".repeat(4)[..len], effort, &mut uses);
            assert_lzfast_is_exact(&vec![7; len], effort, &mut uses);
        }
    }
}

#[test]
fn every_coding_of_lzfast_reads_back_as_the_format_says() {
    let noise = Random(5).bytes(470_000);
    let inputs = [
        two_forms(),
        drifting_records(11, 20_000),
        aligned_words(8, 50_000),
        aligned_words(12, 3_000),
        aligned_words(16, 3_000),
        far_copies(),
        medley(9_000),
        [&noise[..], &noise[..140_000]].concat(),
    ];
    let mut uses = Uses::new();
    for bytes in &inputs {
        assert_lzfast_is_exact(bytes, 2, &mut uses);
        assert_lzfast_is_exact(bytes, 3, &mut uses);
    }
    assert_reached(&uses, ["stored", "one byte", "prefix code", "rans", "several pieces"]);
    assert_reached(&uses, ["bit streams: 1", "bit streams: 6", "guess from the latest code"]);
    assert_reached(&uses, ["misses with 0 low bits", "misses with 1 low bits"]);
    assert_reached(&uses, [0, 2, 3, 4].map(|count| format!("low bits: {count}")));
    assert_reached(&uses, ["large literal excess", "large match excess"]);
    assert_reached(&uses, ["end for tokens", "end for literals", "end for form"]);
}

#[test]
fn lzfast_copies_matches_that_overlap_at_every_small_distance() {
    let mut random = Random(6);
    let mut uses = Uses::new();
    for distance in 1..=70 {
        let mut bytes = Vec::new();
        for len in [distance + 1, 31, 32, 33, 64, 65, 97, 512, 513, 1_500] {
            bytes.extend(random.bytes(distance).into_iter().cycle().take(distance + len));
        }
        assert_lzfast_is_exact(&bytes, 1 + distance % 4, &mut uses);
    }
    assert_reached(&uses, (1..=70).map(|distance| format!("overlap at {distance}")));
}

#[test]
fn forward_reads_back_as_the_format_says() {
    let noise = Random(7).bytes(50_000);
    let repeating = [&noise[..], &noise[100..9_000], &[7; 500], &noise[..700]].concat();
    let mut uses = Uses::new();
    for bytes in [&noise[..25_000], &repeating, &tagged()] {
        assert_forward_is_exact(bytes, "one", &mut uses);
    }
    let long = [Random(8).text(400_000), skewed(8, 800_000, 7)].concat();
    assert_forward_is_exact(&long, "several", &mut uses);
    assert_reached(&uses, ["precision 8", "precision 9", "precision 10", "rows and columns"]);
    assert_reached(&uses, (0..16).map(|symbol| format!("rank symbol {symbol}")));
    assert_reached(&uses, (0..16).map(|symbol| format!("length symbol {symbol}")));
    assert_reached(&uses, ["long repeat", "marker as itself", "several parts"]);
    assert_reached(&uses, ["start rows 32768 apart", "start rows 65536 apart"]);
}

#[test]
fn forward_stays_within_its_memory_where_every_byte_is_a_run_or_few_are() {
    let noise = Random(9).bytes(590_000);
    for bytes in [&noise[..], &noise[..23_000], &[0; 90_000], &[]] {
        checked_payload("bwt:coder=forward", bytes);
        checked_payload("bwt:coder=forward,parts=several", bytes);
    }
}
