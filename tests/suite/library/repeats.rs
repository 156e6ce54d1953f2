//! Far repeats, and the filters that take them and the headers of a tar out.

use super::filters::in_tar;
use crate::data::{Random, assert_round_trip, blocks, options};
use crate::{arrays, records};
use luisa::Options;
use proptest::prelude::*;
use std::io::Write;

const MIB: usize = 1 << 20;

/// Noise whose last two megabytes repeat its first, two blocks of level 3 later.
fn far_repeat() -> Vec<u8> {
    let mut random = Random(1);
    let words = (0..17 * MIB / 8).flat_map(|_| random.below(usize::MAX).to_le_bytes());
    let mut bytes: Vec<u8> = words.collect();
    bytes.extend_from_within(..2 * MIB);
    bytes
}

#[test]
fn blocks_are_joined_only_where_they_repeat_and_size_and_memory_allow() {
    let bytes = far_repeat();
    let run = |bytes: &[u8], change: fn(&mut Options)| {
        let mut options = options("-3", None);
        options.resources.memory = 4 << 30;
        change(&mut options);
        let compressed = luisa::compress(bytes, &options).unwrap();
        assert!(luisa::decompress(&compressed).unwrap() == bytes);
        (blocks(&compressed).len(), compressed.len() / MIB)
    };
    assert_eq!(run(&bytes, |_| ()), (1, 17));
    assert_eq!(run(&bytes[..17 * MIB], |_| ()), (3, 17));
    assert_eq!(run(&bytes, |options| options.block_size = Some(8 * MIB)), (3, 19));
    assert_eq!(run(&bytes, |options| options.resources.memory = 150 << 20), (3, 19));
}

#[test]
fn records_that_only_look_alike_from_afar_are_not_joined() {
    let mut random = Random(1);
    let agents: Vec<Vec<u8>> =
        (0..40_000).map(|_| format!("{:016x}", random.below(usize::MAX)).into()).collect();
    let line = |number: usize| {
        let (agent, padding) =
            (str::from_utf8(&agents[random.below(agents.len())]).unwrap(), "x".repeat(230));
        format!(
            "{{\"n\":\"{number:09}\",\"agent\":\"{agent}\",\"a\":\"{padding}\",\"b\":\"{padding}\",\"c\":\"{agent}\"}}\n"
        )
    };
    let lines: String = (0..36_000).map(line).collect();
    assert_eq!(blocks(&assert_round_trip("-3", None, lines.as_bytes())).len(), 3);
}

#[test]
fn foresight_keeps_the_output_and_holds_back_only_what_repeats() {
    let (bytes, mut options) = (far_repeat(), options("-3", None));
    options.resources.memory = 4 << 30;
    for (bytes, is_held) in [(&bytes[..], true), (&bytes[..17 * MIB], false)] {
        let mut encoder = luisa::Encoder::new(Vec::new(), &options).unwrap();
        encoder.foresee(bytes).unwrap();
        encoder.write_all(bytes).and_then(|()| encoder.flush()).unwrap();
        assert_eq!(encoder.methods().next().is_none(), is_held);
        assert!(encoder.finish().unwrap() == luisa::compress(bytes, &options).unwrap());
    }
}

#[test]
fn a_second_copy_costs_next_to_nothing_at_every_level_from_3() {
    let (table, text) = (records::csv(1, 3_000).into_bytes(), Random(2).text(90_000));
    for (name, one) in [("table", table), ("text", text), ("sound", arrays::stereo(3, 30_000))] {
        for level in ["-3", "-4", "-6", "-7"] {
            let once = assert_round_trip(level, None, &in_tar(&[&one])).len();
            let twice = assert_round_trip(level, None, &in_tar(&[&one, &one])).len();
            assert!(twice < once + once / 25, "{name} {level}: {twice} against {once}");
        }
    }
}

#[test]
fn a_later_release_costs_about_its_changes() {
    let [one, three] = [1, 3].map(|count| assert_round_trip("-6", None, &releases(count, 60)));
    assert!(blocks(&three)[0].method.starts_with("tar+"));
    assert!(three.len() < one.len() + one.len() / 5, "{} against {}", three.len(), one.len());
}

/// A tar of so many versions of some files, each with a few edits.
pub fn releases(count: usize, files: usize) -> Vec<u8> {
    let mut random = Random(4);
    let mut texts: Vec<Vec<u8>> = (0..files).map(|file| random.text(300 + file * 90)).collect();
    let mut builder = tar::Builder::new(Vec::new());
    for release in 0..count {
        for (file, text) in texts.iter_mut().enumerate() {
            if random.below(5) == 0 {
                *text = random.mutate(text);
            }
            let mut header = tar::Header::new_gnu();
            header.set_size(text.len() as u64);
            let name = format!("{release}/{}{file}.txt", "long/".repeat(file % 7 / 6 * 30));
            builder.append_data(&mut header, name, &text[..]).unwrap();
        }
    }
    builder.into_inner().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn the_filters_are_exact_on_damaged_and_cut_tars(seed: u64) {
        let (mut random, mut bytes) = (Random(seed), releases(3, 7));
        for _ in 0..random.below(9) {
            bytes = random.mutate(&bytes);
        }
        let bytes = &bytes[random.below(2) * random.below(999)..bytes.len() - random.below(3_000)];
        for spec in ["tar+store", "repeats+store", "tar+repeats+store", "auto"] {
            let codec = luisa::codec(spec).unwrap();
            prop_assert!(codec.decode(&codec.encode(bytes), bytes.len()).unwrap() == bytes);
        }
    }

    #[test]
    fn repeats_that_overlap_and_nest_are_exact(copies in prop::collection::vec((1..3_000usize, 0..2_000usize, 0..40usize), 0..30)) {
        let mut random = Random(5);
        let mut bytes = random.bytes(3_000);
        for (distance, len, fresh) in copies {
            (0..len).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
            bytes.extend(random.bytes(fresh));
        }
        assert_round_trip("repeats+store", None, &bytes);
    }
}

#[test]
fn one_block_is_the_same_on_any_number_of_threads() {
    let (text, events) = (Random(6).text(1_500_000), records::json_lines(7, 6_000).into_bytes());
    for bytes in [text, events, arrays::trades(8, 20_000), releases(3, 90)] {
        let alone = assert_round_trip("-5", None, &bytes);
        for threads in [2, 7] {
            let mut options = options("-5", None);
            options.resources.threads = threads.try_into().unwrap();
            assert!(luisa::compress(&bytes, &options).unwrap() == alone);
        }
    }
}
