//! Shapes of text from science and configuration, and values in unusual spellings.

use crate::data::{Random, assert_round_trip, blocks, compress};
use crate::records;
use proptest::prelude::*;

fn letters(random: &mut Random, alphabet: &[u8], len: usize) -> String {
    (0..len).map(|_| char::from(alphabet[random.below(alphabet.len())])).collect()
}

/// FASTQ, FASTA, VCF, fixed columns and YAML, each of so many records.
pub fn shapes(seed: u64, count: usize) -> [(&'static str, String); 5] {
    let random = &mut Random(seed);
    let (genome, mut texts, mut place) =
        (letters(random, b"ACGT", 30_000), <[String; 5]>::default(), [40_000; 3]);
    for index in 0..count {
        let (bases, at) = (
            &genome[random.below(29_000)..][..70 + random.below(40)],
            1_000 + 9 * index + random.below(9),
        );
        texts[0] += &format!(
            "@run7:4:{}:{at} 1:N\n{bases}\n+\n{}\n",
            random.below(9_000),
            letters(random, b"@FFFJJJJJJJJJJJJJ", bases.len())
        );
        texts[1] += &format!(
            ">gene-{index} MI{:07} stem {at}\n{}\n{}\n",
            3 * index,
            &bases[..60],
            &bases[60..]
        );
        let samples = (0..6)
            .map(|_| [0; 2].map(|_| random.below(30)))
            .map(|[one, other]| format!("\t0/{}:{one},{other}:{}", other / 20, one + other));
        texts[2] +=
            &format!("2\t{at}\t.\tC\tT\t.\tPASS\tGT:AD:DP{}\n", samples.collect::<String>());
        place = place.map(|place| place + random.below(300) - 149);
        let [x, y, z] = place.map(|place| place as f64 / 1e3);
        texts[3] += &format!(
            "ATOM {index:6} {:>3} GLY A {:4} {x:8.3} {y:8.3} {z:8.3}  1.00\n",
            ["N", "CA", "C", "O"][index % 4],
            index / 4
        );
        texts[4] += &format!(
            "- name: job-{index}\n  spec:\n    started: {at}\n    ports:\n      - {}\n    ready: {}\n",
            8_000 + random.below(50),
            random.below(9) > 0
        );
    }
    let mut texts = texts.into_iter();
    ["reads", "sequences", "samples", "columns", "keys"].map(|name| (name, texts.next().unwrap()))
}

fn size(level: &str, text: &str) -> usize {
    assert_round_trip(level, None, text.as_bytes()).len()
}

#[test]
fn each_shape_gains_over_sorting_with_either_line_end_and_from_any_start() {
    for (name, text) in shapes(1, 2_500) {
        let (clean, sorted) = (size("-5", &text), compress("bwt", None, text.as_bytes()).len());
        assert!(clean < sorted * 9 / 10, "{name}: {clean} against {sorted}");
        for form in [&text.replace('\n', "\r\n"), &text[150..]] {
            assert!(
                size("-5", form) < clean + clean / 10,
                "{name}: {} against {clean}",
                size("-5", form)
            );
        }
    }
}

#[test]
fn a_decimal_costs_the_same_however_it_is_spelled() {
    let (mut random, mut price) = (Random(1), 20_000);
    let mut row = |_| {
        price += random.below(90);
        [f64::from(price as f32 / 700.0), -f64::from(price as f32 / 9.0), price as f64 / -1e3, 0.5]
            .map(|value| value.to_string())
    };
    let rows: Vec<[String; 4]> = (0..3_000).map(&mut row).collect();
    let spelled = |[open, between, close, point]: [&str; 4]| {
        let line =
            |row: &[String; 4]| format!("{open}{}{close}\n", row.join(between).replace('.', point));
        size("-3", &rows.iter().map(line).collect::<String>())
    };
    let clean = spelled(["", ",", "", "."]);
    for form in [
        ["\"", "\",\"", "\"", "."],
        ["", ", ", "", "."],
        ["\"", "\", \"", "\"", "."],
        ["", ";", "", ","],
        ["\"", "\",\"", "\"", ","],
        ["", " €\t", " €", ","],
    ] {
        assert!(spelled(form) < clean + clean / 10, "{form:?}: {} against {clean}", spelled(form));
    }
}

#[test]
fn a_log_with_far_repeats_costs_the_same_in_utf16() {
    let log: String =
        (0..6).flat_map(|seed| [records::log(seed, 500), records::log(9, 60)]).collect();
    let wide: Vec<u8> = log.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(assert_round_trip("-3", None, &wide).len() < size("-3", &log) + 64);
}

#[test]
fn random_ids_from_a_small_set_take_the_bits_of_their_index() {
    for width in [2, 3, 4, 8] {
        let mut random = Random(1);
        let set = random.bytes(4_000 * width);
        let ids: Vec<u8> = (0..200_000)
            .flat_map(|_| &set[random.below(4_000) * width..][..width])
            .copied()
            .collect();
        let size = assert_round_trip("-3", None, &ids[1..]).len();
        assert!(size < 200_000 * 12 / 8 + set.len() + 6_000, "{width}: {size}");
    }
}

#[test]
fn a_long_table_is_cut_into_sections_unless_that_would_cost_much() {
    let is_cut = |text: String| {
        let compressed = assert_round_trip("-3", None, &text.as_bytes()[..4_300_000]);
        blocks(&compressed)[0].method.contains("sections=several").then_some(compressed.len())
    };
    assert!(is_cut(records::json_lines(1, 40_000)).is_some());
    // Each stop follows from the one before, which either half would have to learn.
    let stops: String = (0..160_000)
        .map(|index| {
            format!(
                "{index},stop {:x},weekday,north\n",
                crc32fast::hash(&[index as u8, (index >> 8) as u8 % 4])
            )
        })
        .collect();
    let whole =
        compress("fields:effort=1+lzhuf:effort=4", Some(8 << 20), &stops.as_bytes()[..4_300_000])
            .len();
    assert!(is_cut(stops).is_some_and(|size| size < whole + whole / 20));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn each_shape_is_exact_when_damaged(seed: u64, shape in 0..5usize) {
        let (mut random, mut bytes) = (Random(seed), shapes(seed, 60)[shape].1.clone().into_bytes());
        for _ in 0..random.below(30) {
            let (at, marks) = (random.below(bytes.len()), b"@>+-:,\n\r\t ");
            bytes[at] = marks[random.below(marks.len())];
        }
        let codec = luisa::codec("fields:sections=several+store").unwrap();
        let bytes = &bytes[random.below(99)..bytes.len() - random.below(99)];
        prop_assert!(codec.decode(&codec.encode(bytes), bytes.len())? == bytes);
    }
}
