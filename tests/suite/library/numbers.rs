//! The filter for binary arrays: exact on anything, and found from the data alone.

use super::filters::in_tar;
use crate::data::{Random, assert_round_trip, blocks, compress};
use crate::{arrays, plain};
use proptest::prelude::*;

proptest! {
    #![proptest_config(ProptestConfig::with_cases(120))]

    #[test]
    fn it_is_exact_on_damaged_and_joined_arrays(seed: u64, len in 500..9_000usize, effort in 1..=3usize) {
        let (mut random, kinds) = (Random(seed), arrays::each_kind(seed, len));
        let mut bytes: Vec<u8> = (0..=random.below(3)).flat_map(|_| kinds[random.below(5)].1.clone()).collect();
        for _ in 0..random.below(6) {
            bytes = random.mutate(&bytes);
        }
        for filter in [format!("numbers:effort={effort}"), "delta".into()] {
            let codec = luisa::codec(&format!("{filter}+store")).unwrap();
            prop_assert!(codec.decode(&codec.encode(&bytes), bytes.len()).unwrap() == bytes);
        }
    }
}

#[test]
fn the_plain_decoder_agrees_on_every_step_that_the_page_lists() {
    let mut uses = plain::Uses::new();
    for (name, array) in arrays::each_kind(1, 60_000).into_iter().chain(arrays::oddities(1)) {
        let payload = luisa::codec("numbers+store").unwrap().encode(&array);
        assert!(plain::decode_staged(&payload, array.len(), &mut uses) == array, "{name}");
    }
    let steps = ["0", "1", "2.1", "2.2", "2.3", "3", "4", "5", "6", "7.0", "7.1"];
    let others = ["form 0", "form 1", "form 2", "noise", "watch", "frames"].map(String::from);
    assert_eq!(uses, steps.map(|step| format!("step {step}")).into_iter().chain(others).collect());
}

#[test]
fn every_kind_of_array_is_found_at_any_offset_and_in_a_tar() {
    for (name, array) in arrays::each_kind(1, 240_000) {
        let clean = assert_round_trip("-6", None, &array).len();
        assert!(clean < compress("bwt", None, &array).len() * 99 / 100, "{name}: {clean}");
        let shifted = [b"RIFF of some odd length", &array[..], b"end"].concat();
        for bytes in [shifted, in_tar(&[b"notes", &array])] {
            let compressed = assert_round_trip("-6", None, &bytes);
            assert!(blocks(&compressed)[0].method.contains("numbers"), "{name}");
            assert!(compressed.len() < clean + clean / 20 + 300, "{name}: {}", compressed.len());
        }
    }
}

#[test]
fn a_second_channel_that_follows_the_first_costs_little() {
    let stereo = arrays::stereo(2, 60_000);
    let left: Vec<u8> = stereo.chunks(4).flat_map(|frame| [frame[0], frame[1]]).collect();
    let [both, one] = [&stereo, &left].map(|bytes| assert_round_trip("-6", None, bytes).len());
    assert!(both < one + one / 2, "{both} against {one}");
}

#[test]
fn more_effort_makes_a_picture_smaller() {
    let picture = arrays::picture(3, 200, 120);
    let sizes = [1, 3].map(|effort| {
        assert_round_trip(&format!("numbers:effort={effort}+auto"), None, &picture).len()
    });
    assert!(sizes[1] < sizes[0], "{sizes:?}");
}
