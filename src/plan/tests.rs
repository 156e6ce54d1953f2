//! Each step on its own. `tests/sizes.tsv` has what they come to together.

use super::classify::is_mostly_packed;
use super::level::{Decoding, Level};
use super::race::Trial;
use super::scan::after_removal;
use super::score::{Outcome, TimePrice};
use super::*;
use crate::codec::registry::{DECOMPRESSORS, method};
use crate::filter::FIRST_FILTER_ID;
use crate::filter::registry::INVERSES;
use crate::testing::skewed_bytes;
use std::cell::RefCell;

const MIB: usize = 1 << 20;

fn plan(level: u8) -> Plan<'static> {
    Plan::new(Level::new(level).unwrap(), Decoding::Usual, usize::MAX, None, None)
}

fn fast_decoding_plan(level: u8) -> Plan<'static> {
    Plan::new(Level::new(level).unwrap(), Decoding::Fast, usize::MAX, None, None)
}

fn code(plan: &Plan, block: &[u8]) -> Unit<'static> {
    plan.code_block(block, &Unpackers::default())
}

fn rows(count: usize, delimiter: char) -> Vec<u8> {
    let row =
        |id: usize| format!("{id}{delimiter}port {}{delimiter}{}\n", id * 7 % 13, id * id % 1000);
    (0..count).map(row).collect::<String>().into()
}

fn noise(len: u32) -> Vec<u8> {
    let byte = |at: u32| (crc32fast::hash(&at.to_le_bytes()).wrapping_mul(0x9E37_79B1) >> 24) as u8;
    (0..len).map(byte).collect()
}

/// A made-up candidate: its name, and its size on a short sample, on long stretches and on all the
/// data. A size of 0 means that the trial cannot judge it, or is too slow.
type Made = (&'static str, [usize; 3]);

/// Races made-up candidates. Returns the winner's size, and who coded all the data.
fn race_of(made: &[Made]) -> (usize, Vec<&'static str>) {
    let coded = &RefCell::new(Vec::new());
    let candidate = |&(name, [short, long, whole]): &Made| {
        let code = move || {
            coded.borrow_mut().push(name);
            Some(Unit::stored(&vec![0; whole]))
        };
        let candidate = Candidate::new(name, code).predicted_by(move |trial| {
            let size = match trial {
                Trial::BestCase => 0,
                Trial::ShortHeat | Trial::ShortCheck => short,
                Trial::LongHeat | Trial::LongCheck => long,
            };
            (size > 0).then_some(Outcome { size, decode_nanos: 0 })
        });
        if short > 0 && long == 0 { candidate.slow() } else { candidate }
    };
    let race = Race::new(MIB, TimePrice::FREE, RaceReport::new(MIB, 0, None));
    let winner = race.run_with_heats(made.iter().map(candidate).collect()).unwrap();
    (winner.payload.len(), coded.take())
}

#[test]
fn a_race_codes_all_the_data_only_with_those_that_may_win() {
    let cases: [(&str, &[Made], usize, &[&str]); 10] = [
        ("far behind", &[("a", [200, 10, 10]), ("b", [100, 100, 90])], 90, &["b"]),
        ("close", &[("a", [100, 100, 90]), ("b", [105, 70, 60])], 60, &["b"]),
        ("slow, ahead", &[("a", [100, 0, 90]), ("b", [105, 70, 60])], 90, &["a"]),
        ("slow, near tie", &[("a", [100, 0, 110]), ("b", [104, 70, 60])], 60, &["a", "b"]),
        ("slow, no tie", &[("a", [100, 0, 110]), ("b", [108, 70, 60])], 110, &["a"]),
        ("slow, behind", &[("a", [102, 0, 50]), ("b", [100, 95, 90])], 90, &["b"]),
        ("broken promise", &[("a", [100, 0, 300]), ("b", [150, 150, 140])], 140, &["a", "b"]),
        ("odd samples", &[("a", [100, 100, 130]), ("b", [105, 108, 99])], 99, &["a", "b"]),
        ("uneven data", &[("a", [100, 0, 300]), ("b", [150, 400, 420])], 300, &["a"]),
        ("not judged", &[("a", [0, 0, 80]), ("b", [100, 100, 90])], 80, &["b", "a"]),
    ];
    for (case, made, size, coded) in cases {
        assert_eq!(race_of(made), (size, coded.to_vec()), "{case}");
    }
}

#[test]
fn after_a_broken_promise_only_a_slow_runner_up_must_pass_the_checks() {
    let candidate = |name, in_heats, in_checks, whole| {
        let code = move || Some(Unit::stored(&vec![0; whole]));
        Candidate::new(name, code).predicted_by(move |trial| {
            let is_heat = matches!(trial, Trial::ShortHeat | Trial::LongHeat);
            let size = if is_heat { in_heats } else { in_checks };
            Some(Outcome { size, decode_nanos: 0 })
        })
    };
    let winning_size = |runner_up| {
        let race = Race::new(MIB, TimePrice::FREE, RaceReport::new(MIB, 0, None));
        let favourite = candidate("a", 100, 100, 130);
        race.run_with_heats(vec![favourite, runner_up]).unwrap().payload.len()
    };
    assert_eq!(winning_size(candidate("b", 105, 200, 99)), 99);
    assert_eq!(winning_size(candidate("b", 105, 200, 99).slow()), 130);
    assert_eq!(winning_size(candidate("b", 105, 105, 99).slow()), 99);
}

#[test]
fn time_costs_little_on_a_short_stream_and_much_on_a_long_one() {
    // Text that shrinks to a quarter, at the speed of mixing.
    let surcharge = |len: usize, exponent| {
        let outcome = Outcome { size: len / 4, decode_nanos: 400 * len as u64 };
        TimePrice { exponent, ..plan(6).time_price() }.score(outcome) * 100 / outcome.size as u64
            - 100
    };
    assert_eq!(surcharge(10_000_000, 0), 0);
    assert!(surcharge(10_000, 6) <= 1);
    assert!((25..35).contains(&surcharge(10_000_000, 6)));
}

#[test]
fn no_two_rows_share_an_id_or_a_name() {
    let methods = DECOMPRESSORS.iter().map(|row| (row.id, row.name));
    let filters = INVERSES.iter().map(|row| (row.id, row.name));
    assert!(methods.clone().all(|(id, _)| id < FIRST_FILTER_ID));
    assert!(filters.clone().all(|(id, _)| id >= FIRST_FILTER_ID));
    let rows: Vec<_> = methods.chain(filters).collect();
    for (index, (id, name)) in rows.iter().enumerate() {
        assert!(rows[..index].iter().all(|earlier| earlier.0 != *id && earlier.1 != *name));
    }
}

#[test]
fn places_close_up_over_what_a_scanner_removed() {
    let places = [0..10, 10..30, 35..40, 50..90];
    assert_eq!(after_removal(&places, &[5..15, 32..45, 60..70]), [0..5, 5..20, 22..22, 27..57]);
}

#[test]
fn short_files_of_one_family_are_gathered_and_others_are_not() {
    let files = [rows(3_000, ','), rows(5_000, ','), rows(3_000, '\t'), rows(90_000, '\t')];
    let mut end = 0;
    let places = files.each_ref().map(|file| {
        end += file.len();
        end - file.len()..end
    });
    let runs = plan(6).runs(&files.concat(), &places);
    let counts: Vec<_> = runs.iter().map(|run| (run.place.start, run.file_count)).collect();
    // The third is too short to stand alone, and the fourth too long to join it.
    assert_eq!(counts, [(0, 2), (places[3].start, 1)]);
}

#[test]
fn every_type_of_stream_has_a_method_for_every_length() {
    for plan in (1..=9).map(plan).chain((1..=9).map(fast_decoding_plan)) {
        for methods in plan.level.methods.each() {
            let mut lens = vec![1, 300 * MIB];
            for entry in methods.entries {
                lens.extend([
                    *entry.len_range.start(),
                    *entry.len_range.end().min(&(300 * MIB)) + 1,
                ]);
                // Reading a preset checks its spec.
                assert!(entry.method.row.id.max(entry.stand_in.method.row.id) < FIRST_FILTER_ID);
            }
            for len in lens {
                let first = plan.eligible_entries(methods, len)[0];
                assert!(methods.entries.iter().any(|entry| std::ptr::eq(entry, first)));
            }
        }
    }
}

#[test]
fn fast_decoding_has_only_static_codes_but_for_short_text() {
    for plan in (1..=9).map(fast_decoding_plan) {
        for methods in plan.level.methods.each() {
            for entry in methods.entries.iter().chain(methods.order_0) {
                let name = entry.method.row.name;
                let is_for_short_text = name == "lzari" && *entry.len_range.end() <= 16 << 10;
                assert!(["lzhuf", "lzfast", "rans"].contains(&name) || is_for_short_text, "{name}");
            }
        }
    }
}

#[test]
fn a_slow_method_must_pay_for_its_time() {
    let block = vec![0; MIB];
    // A candidate that claims to have taken the block to `size`.
    let candidate = |spec, size| {
        let unit = Unit::coded(*method(spec), &[]);
        Candidate::new(spec, move || Some(Unit::new(unit.stage, MIB, vec![0; size])))
    };
    let winner = |level, mixed_size| {
        let candidates = vec![candidate("luisa-mix", mixed_size), candidate("bwt", 200_000)];
        plan(level).race(&block).run(candidates).unwrap().to_string()
    };
    assert_eq!(winner(6, 190_000), "bwt");
    assert_eq!(winner(6, 120_000), "luisa-mix");
    assert_eq!(winner(9, 199_999), "luisa-mix");
}

#[test]
fn matches_that_no_short_sample_shows_win_a_close_race() {
    // Noise with a skew. Each part comes again a little changed, far beyond a short sample.
    let twice = |seed| {
        let first = skewed_bytes(seed, 40_000, 200);
        let again = first.iter().enumerate().map(|(at, &byte)| if at % 50 == 0 { 0 } else { byte });
        first.iter().copied().chain(again).collect::<Vec<_>>()
    };
    let bytes: Vec<u8> = (0..8).flat_map(twice).collect();
    assert!(plan(5).choose(Kind::Plain, &bytes).to_string().starts_with("lzmix"));
}

#[test]
fn fast_decoding_codes_random_letters_by_their_frequency_alone() {
    let letters: Vec<u8> = noise(80_000).iter().map(|byte| b'a' + byte % 2).collect();
    let plan = Plan::unlimited(Level::default(), Decoding::Fast);
    assert!(plan.choose(Kind::Plain, &letters).payload.len() < 10_200);
}

#[test]
fn packed_data_is_modelled_only_for_a_clear_gain() {
    let mut bytes = noise(400_000);
    // Short copies, too far apart for a search in long strides.
    (1_000..399_000).step_by(90).for_each(|at| bytes.copy_within(at - 700..at - 688, at));
    let unit = plan(6).choose(Kind::Plain, &bytes);
    assert!(unit.to_string().starts_with("lzhuf") && unit.payload.len() < 380_000, "{unit}");
    // Now in a fifth of it, the byte before leaves only three bits open.
    for at in (1..bytes.len()).filter(|at| at % 10_000 < 2_000) {
        bytes[at] = bytes[at - 1].wrapping_mul(5).wrapping_add(bytes[at] % 8) % 64;
    }
    assert!(is_mostly_packed(&bytes));
    assert_eq!(plan(6).choose(Kind::Plain, &bytes).to_string(), "lzmix:effort=2");
}

#[test]
fn data_that_only_looks_packed_gets_the_methods_for_binary_data() {
    // Random records of 24 bytes, each of which comes many times.
    let records = noise(24 * 3_000);
    let picks = noise(100_000);
    let picks =
        picks.chunks(2).map(|pick| (usize::from(pick[0]) << 8 | usize::from(pick[1])) % 3_000);
    let bytes: Vec<u8> = picks.flat_map(|pick| &records[24 * pick..][..24]).copied().collect();
    assert!(is_mostly_packed(&bytes));
    assert!(plan(6).choose(Kind::Plain, &bytes).to_string().starts_with("lzmix"));
}

#[test]
fn long_values_get_the_static_coder_however_well_they_compress() {
    let letters: Vec<u8> = noise(600_000).iter().map(|byte| b'0' + byte % 64).collect();
    for bytes in [letters, rows(50_000, ',')] {
        assert!(plan(6).choose(Kind::Values, &bytes).to_string().contains("coder=forward"));
    }
}

#[test]
fn a_joined_block_is_cut_only_for_a_method_that_needs_it() {
    let small = |level| {
        Plan::new(Level::new(level).unwrap(), Decoding::Usual, usize::MAX, Some(40_000), None)
    };
    let bytes = skewed_bytes(1, 130_000, 9);
    assert!(code(&small(6), &bytes).to_string().starts_with("lzmix"));
    assert!(code(&small(7), &bytes).to_string().contains("members+"));
    assert!(code(&small(6), &rows(9_000, ',')).to_string().starts_with("members+fields"));
}

#[test]
fn no_more_filters_are_nested_than_the_budget_allows() {
    let wide: Vec<u8> = rows(9_000, ',').into_iter().flat_map(|byte| [byte, 0]).collect();
    for depth in 0..3 {
        let plan = Plan { budget: Budget { depth, ..plan(6).budget }, ..plan(6) };
        let unit = code(&plan, &wide);
        assert_eq!(unit.to_string().matches('+').count(), depth, "{unit}");
        assert!(unit.decode(Context::default()).unwrap() == wide);
    }
}

#[test]
fn a_higher_limit_never_gives_shorter_blocks_or_less_for_filters() {
    for level in (1..=9).filter_map(Level::new) {
        let plans: Vec<_> = (1..600)
            .map(|limit| Plan::new(level, Decoding::Usual, limit * MIB, None, None))
            .collect();
        assert!(plans.iter().map(|plan| plan.block_size).is_sorted());
        assert!(plans.iter().map(|plan| plan.budget.filter_memory).is_sorted());
    }
}

#[test]
fn what_is_mostly_packed_is_told_from_what_is_not() {
    let with_text = |len| [noise(len), rows(3_000, ',')].concat();
    assert!(is_mostly_packed(&with_text(400_000)) && !is_mostly_packed(&with_text(40_000)));
}

#[test]
fn a_filter_that_does_well_is_spared_every_check_but_the_first() {
    let block = rows(100_000, ',');
    let report = Report::with_races();
    code(&plan(6).for_block(Context::default(), &report), &block);
    let races = report.describe_races(block.len()).unwrap();
    let last_race = races.rsplit("race for").next().unwrap();
    let trials: Vec<&str> = last_race.lines().filter(|line| line.contains("score")).collect();
    assert!(trials[0].contains("won") && trials[0].contains("fields+"), "{last_race}");
    assert!(trials[1..].iter().all(|trial| trial.contains("best case")), "{last_race}");
}

#[test]
fn a_filter_that_does_worse_than_plain_lz_loses_its_race() {
    // A table of offsets, and then strings that come again far apart. It is no text of records.
    let offsets = (0..60_000u32).flat_map(|index| (index * 23 + index % 7).to_le_bytes());
    let strings = skewed_bytes(3, 30_000, 120);
    let block: Vec<u8> = offsets.chain(strings.repeat(8)).collect();
    let plan = plan(6);
    let named =
        |name| plan.level.filters.iter().position(|filter| filter.row.name == name).unwrap();
    let harmful = &plan.level.filters[named("fields")..];
    let filtered = plan.split_by_first(harmful, &block).unwrap();
    let unfiltered = plan.choose(Kind::Block, &block);
    assert!(unfiltered.payload.len() * 100 < filtered.payload.len() * 85);
    let report = Report::with_races();
    let chosen = plan.for_block(Context::default(), &report).split(harmful, &block);
    let races = report.describe_races(block.len()).unwrap();
    assert_eq!(chosen.to_string(), unfiltered.to_string(), "{races}");
}

#[test]
fn a_tree_of_sources_counts_as_text_in_spite_of_its_other_files() {
    let tree = [rows(9_000, '\0'), vec![0; 20_000], rows(9_000, ',')].concat();
    let plan = Plan { makeup: Makeup::ManyFiles, ..plan(6) };
    let is_text = |bytes| plan.stream_type(Kind::Block, bytes) == super::methods::StreamType::Text;
    assert!(is_text(&tree[100_000..]) && !is_text(&tree[..180_000]));
}
