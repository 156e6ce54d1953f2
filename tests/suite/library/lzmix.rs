//! The method `lzmix`.

use crate::data::{Random, assert_round_trip, compress, medley, options};
use crate::plain::{self, Uses};
use crate::programs::of_each_kind;
use proptest::prelude::*;

/// Both decoders must give `bytes` back.
fn assert_exact(bytes: &[u8], tables: usize, effort: usize, uses: &mut Uses) {
    for lookahead in ["off", "on"] {
        let spec = format!("lzmix:tables={tables},effort={effort},lookahead={lookahead}");
        if lookahead == "on" && effort < 3 {
            let refusal = spec.parse::<luisa::Spec>().unwrap_err().to_string();
            assert!(refusal.contains("lookahead needs an effort of 3"), "{refusal}");
            continue;
        }
        let codec = luisa::codec(&spec).unwrap();
        let payload = codec.encode(bytes);
        assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes);
        assert!(plain::lzmix::decode(payload.into(), tables, &[], bytes.len(), uses) == bytes);
    }
}

/// It has every kind of token, and runs into a second batch.
pub fn varied() -> Vec<u8> {
    let start = [of_each_kind(1, 4), Random(1).bytes(1_500), medley(900)].concat();
    [&start[..], &vec![0; 270_000], &start[3_000..]].concat()
}

#[test]
fn every_token_reads_back_as_the_format_says() {
    let mut uses = Uses::new();
    for (tables, effort) in [(1, 1), (2, 2), (2, 3), (1, 4), (3, 5)] {
        assert_exact(&varied(), tables, effort, &mut uses);
    }
    assert_eq!(uses.len(), 16 + 1, "{uses:?}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]

    #[test]
    fn copies_that_overlap_nest_and_come_again_are_exact(
        copies in prop::collection::vec((1..6usize, 0..600usize, 0..3usize), 0..30),
        (tables, effort, seed) in (1..=3usize, 1..=5usize, 0..99u64),
    ) {
        let mut random = Random(seed);
        let mut bytes = random.bytes(seed as usize * 5);
        for (choice, len, fresh) in copies {
            let distance = choice.pow(3);
            (0..len >> (len % 8)).for_each(|_| bytes.push(bytes.len().checked_sub(distance).map_or(0, |at| bytes[at])));
            bytes.extend(random.bytes([0, 1, 300][fresh]));
        }
        assert_exact(&bytes, tables, effort, &mut Uses::new());
    }
}

#[test]
fn noise_hardly_grows_and_a_copy_of_it_is_found_however_far_back() {
    let noise = Random(1).bytes(300_000);
    for spec in ["lzmix:effort=1", "lzmix"] {
        assert!(luisa::codec(spec).unwrap().encode(&noise).len() < noise.len() + noise.len() / 250);
        let far = [&noise[..], &vec![7; 17 << 20], &noise].concat();
        assert!(
            assert_round_trip(spec, Some(far.len()), &far).len() < noise.len() + noise.len() / 8,
            "{spec}"
        );
    }
}

#[test]
fn lookahead_finds_a_list_that_comes_again_with_other_separators() {
    let mut random = Random(1);
    let codes: Vec<String> =
        (0..3_000).map(|_| format!("#{:05X}", random.below(1 << 16))).collect();
    let once = codes.join(";");
    let twice = once.clone() + &codes.join("\n");
    let cost_of_copy = |lookahead: &str| {
        let spec = format!("lzmix:lookahead={lookahead}");
        let size = |text: &str| assert_round_trip(&spec, None, text.as_bytes()).len();
        size(&twice) - size(&once)
    };
    let [off, on] = ["off", "on"].map(cost_of_copy);
    assert!(on < off * 3 / 4, "{on} against {off}");
}

#[test]
fn more_effort_and_more_tables_are_smaller_and_threads_change_nothing() {
    let bytes = of_each_kind(1, 400);
    let packed = ["tables=1,effort=1", "effort=2", "effort=3", "tables=3,effort=5"]
        .map(|how| compress(&format!("lzmix:{how}"), None, &bytes));
    assert!(packed.iter().rev().map(Vec::len).is_sorted());
    let mut options = options("lzmix", None);
    options.resources.threads = 3.try_into().unwrap();
    assert!(luisa::compress(&bytes, &options).unwrap() == packed[2]);
}
