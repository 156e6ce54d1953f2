//! Each step on its own. `tests/sizes.tsv` has what they come to together.

use super::level::Level;
use super::noise::is_mostly_packed;
use super::scan::closed_up;
use super::*;
use crate::testing::skewed_bytes;

const MIB: usize = 1 << 20;

fn plan(level: u8) -> Plan<'static> {
    Level::new(level).unwrap().plan(usize::MAX, None, None)
}

fn plans() -> impl Iterator<Item = Plan<'static>> {
    (1..=9).map(plan)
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

#[test]
fn places_close_up_over_what_a_scanner_removed() {
    let places = [0..10, 10..30, 35..40, 50..90];
    assert_eq!(closed_up(&places, vec![5..15, 32..45, 60..70]), [0..5, 5..20, 22..22, 27..57]);
}

#[test]
fn short_files_of_one_family_are_gathered_and_others_are_not() {
    let files = [rows(3_000, ','), rows(5_000, ','), rows(3_000, '\t'), rows(90_000, '\t')];
    let mut end = 0;
    let members = files.each_ref().map(|file| {
        end += file.len();
        end - file.len()..end
    });
    let block = files.concat();
    let counts: Vec<_> =
        plan(6).runs(&block, &members).into_iter().map(|(run, count)| (run.start, count)).collect();
    // The third is too short to stand alone, and the fourth too long to join it.
    assert_eq!(counts, [(0, 2), (members[3].start, 1)]);
}

#[test]
fn every_recipe_has_a_candidate_for_every_length() {
    for plan in plans() {
        for recipe in plan.policy.recipes.each() {
            let edges = recipe
                .candidates
                .iter()
                .flat_map(|one| [*one.lens.start(), *one.lens.end().min(&(300 * MIB)) + 1]);
            for len in edges.chain([1, 300 * MIB]) {
                assert!(!std::ptr::eq(plan.candidates(recipe, len)[0], &recipes::LAST_RESORT));
            }
            // Reading a preset checks its spec.
            let methods = recipe.candidates.iter().flat_map(|one| {
                [Some(one.method), one.long, one.stand_in.map(|(method, _)| method)]
            });
            assert!(methods.flatten().all(|method| method.row.id < 128));
        }
    }
}

#[test]
fn a_slow_method_must_earn_its_toll() {
    // Each byte follows from the two before it, but for its lowest bits. Mixing learns that best.
    let mut bytes = skewed_bytes(1, 300_000, 4);
    (2..bytes.len())
        .for_each(|at| bytes[at] ^= bytes[at - 1].wrapping_mul(12) ^ bytes[at - 2] << 5);
    let [usual, thorough] = [6, 9].map(|level| plan(level).choose(Kind::Plain, &bytes));
    assert!(
        !usual.to_string().contains("luisa-mix") && thorough.payload.len() <= usual.payload.len()
    );
}

#[test]
fn matches_that_no_short_sample_shows_win_a_close_race() {
    // Stretches of noise with a skew, each of which comes again a little changed, far beyond a short sample.
    let stretch = |seed| {
        let first = skewed_bytes(seed, 40_000, 200);
        let again = first.iter().enumerate().map(|(at, &byte)| if at % 50 == 0 { 0 } else { byte });
        first.iter().copied().chain(again).collect::<Vec<_>>()
    };
    let bytes: Vec<u8> = (0..8).flat_map(stretch).collect();
    assert!(plan(5).choose(Kind::Plain, &bytes).to_string().starts_with("lzmix"));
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
fn long_values_get_the_quick_coder_only_if_they_compress_poorly() {
    let letters: Vec<u8> = noise(600_000).iter().map(|byte| b'0' + byte % 64).collect();
    let is_quick = |bytes| plan(6).choose(Kind::Text, bytes).to_string().contains("coder=rans");
    assert!(is_quick(&letters) && !is_quick(&rows(50_000, ',')));
}

#[test]
fn a_joined_block_is_cut_only_for_a_method_that_needs_it() {
    let small = |level| Level::new(level).unwrap().plan(usize::MAX, Some(40_000), None);
    let bytes = skewed_bytes(1, 130_000, 9);
    assert!(small(6).pack(&bytes, &Unpackers::default()).to_string().starts_with("lzmix"));
    assert!(small(7).pack(&bytes, &Unpackers::default()).to_string().contains("members+"));
    assert!(
        small(6)
            .pack(&rows(9_000, ','), &Unpackers::default())
            .to_string()
            .starts_with("members+fields")
    );
}

#[test]
fn no_more_filters_are_nested_than_the_budget_allows() {
    let wide: Vec<u8> = rows(9_000, ',').into_iter().flat_map(|byte| [byte, 0]).collect();
    for depth in 0..3 {
        let plan = Plan { budget: Budget { depth, ..plan(6).budget }, ..plan(6) };
        let unit = plan.pack(&wide, &Unpackers::default());
        assert_eq!(unit.to_string().matches('+').count(), depth, "{unit}");
        assert!(unit.decode(Context::default()).unwrap() == wide);
    }
}

#[test]
fn a_higher_limit_never_gives_shorter_blocks_or_less_for_filters() {
    for level in (1..=9).filter_map(Level::new) {
        let plans: Vec<_> = (1..600).map(|limit| level.plan(limit * MIB, None, None)).collect();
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
fn a_filter_gets_a_rival_only_if_its_result_is_poor() {
    let block = rows(200_000, ',');
    let has_rival = |size| {
        [3, 6, 9].map(plan).map(|plan| {
            let fields =
                plan.policy.filters.iter().position(|one| one.row.name == "fields").unwrap();
            plan.rivals(&plan.policy.filters[fields..], &block, size).is_some()
        })
    };
    assert_eq!(
        [block.len() / 200, block.len() / 3].map(has_rival),
        [[false; 3], [false, true, true]]
    );
}

#[test]
fn a_tree_of_sources_counts_as_text_in_spite_of_its_other_files() {
    let tree = [rows(9_000, '\0'), vec![0; 20_000], rows(9_000, ',')].concat();
    let plan = Plan { is_mixed: true, ..plan(6) };
    let is_text = |bytes| std::ptr::eq(plan.recipe(Kind::Block, bytes), &plan.policy.recipes.text);
    assert!(is_text(&tree[100_000..]) && !is_text(&tree[..180_000]));
}
