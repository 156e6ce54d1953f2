//! Tests round trips of tables with arbitrary fields, which the survey need not find, and checks
//! the filter's stated bounds on memory.

use super::record::Form;
use super::*;
use crate::testing::{peak, skewed_bytes};
use proptest::prelude::*;

const KINDS: u64 = 9;

/// The pattern at `index` of a column of some `kind`. Together the kinds take every step.
fn pattern(kind: u64, width: usize, index: u64) -> u64 {
    let noise = (index + 1).pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(31);
    let wave = (index % 400).abs_diff(200) as f64 - 99.0 + (noise % 4) as f64;
    let float =
        |float: f64| if width == 8 { float.to_bits() } else { (float as f32).to_bits().into() };
    match kind {
        0 => noise,
        1 => wave as i64 as u64,
        2 => (wave as i64 as u64) << 5 | u64::from(noise.is_multiple_of(99)),
        3 => (noise % 30).wrapping_mul(0x2545_F491_4F6C_DD1D),
        4 => (index / 3 - (index / 3).min(noise % 9)).pow(2).wrapping_mul(0x2545_F491_4F6C_DD1D),
        5 => float((wave + index as f64) / 100.0),
        6 => float(
            ((index % 4_000).abs_diff(2_000) as f64 - 999.3)
                * 0.001_234_567_891_234_5
                * (1.0 + index as f64 * 1e-7),
        ),
        7 => [0, u64::MAX, 1 << 63, u64::MAX >> 1, float(f64::NAN), float(f64::INFINITY), 1]
            [noise as usize % 7],
        _ => index.wrapping_mul(1 << 55),
    }
}

fn table(columns: &[(Field, u64)], records: u64) -> (Vec<u8>, Array) {
    let cell = |index: u64, &(field, kind): &(Field, u64)| {
        let mut bytes = pattern(kind, field.width, index).to_le_bytes()[..field.width].to_vec();
        if field.form == Form::BigEndian {
            bytes.reverse();
        }
        bytes
    };
    let block: Vec<u8> = (0..records)
        .flat_map(|index| columns.iter().flat_map(move |column| cell(index, column)))
        .collect();
    let array =
        Array { place: 0..block.len(), fields: columns.iter().map(|column| column.0).collect() };
    (block, array)
}

fn streams_of(block: &[u8], array: Array, effort: usize) -> Vec<Vec<u8>> {
    split_at(block, &[array], &encoder::EFFORTS[effort])
        .into_iter()
        .map(|stream| stream.bytes)
        .collect()
}

const FILTER: Numbers = Numbers { effort: &encoder::EFFORTS[2] };

fn join_limit(streams: &[Vec<u8>], len: usize) -> usize {
    len + FILTER.join_memory(&streams.iter().map(Vec::len).collect::<Vec<_>>(), len)
}

fn column() -> impl Strategy<Value = (Field, u64)> {
    let form = prop::sample::select(&[Form::LittleEndian, Form::BigEndian, Form::Text][..]);
    let width = prop_oneof![1..=8usize, Just(4), Just(8)];
    ((width, form).prop_map(|(width, form)| Field { width, form }), 0..KINDS)
}

proptest! {
    #[test]
    fn any_table_is_exact(columns in prop::collection::vec(column(), 1..5), records in prop_oneof![1..9u64, 1..2_500u64], effort in 0..3usize) {
        let (block, array) = table(&columns, records);
        prop_assert!(FILTER.join(&streams_of(&block, array, effort), block.len())? == block);
    }
}

#[test]
fn long_tables_are_split_and_joined_within_the_stated_memory() {
    for (width, kind) in
        [1, 4, 8].into_iter().flat_map(|width| (0..KINDS).map(move |kind| (width, kind)))
    {
        let (block, array) = table(&[(Field { width, form: Form::LittleEndian }, kind)], 70_000);
        let (streams, splitting) = peak(|| streams_of(&block, array, 1 + kind as usize % 2));
        assert!(
            splitting <= 2 * block.len() + FILTER.memory(block.len()),
            "{width} {kind}: {splitting}"
        );
        let (joined, joining) = peak(|| FILTER.join(&streams, block.len()).unwrap());
        assert!(
            joined == block && joining <= join_limit(&streams, block.len()),
            "{width} {kind}: {joining}"
        );
    }
}

#[test]
fn damaged_streams_give_a_block_or_an_error_within_the_stated_memory() {
    let mut refused = 0;
    for (width, kind, records) in (0..KINDS).map(|kind| (8, kind, 1_100)).chain([(1, 1, 17_000)]) {
        let (block, array) = table(&[(Field { width, form: Form::BigEndian }, kind); 2], records);
        let streams = streams_of(&block, array, 2);
        for &[stream, place, change] in
            skewed_bytes(kind, 1_000_000 / records as usize, 256).as_chunks().0
        {
            let mut damaged = streams.clone();
            // Most of the damage goes to stream 2, which holds the plans.
            let stream =
                &mut damaged[(2 + usize::from(stream.saturating_sub(128))) % streams.len()];
            let place = usize::from(place) % stream.len().max(1);
            stream.get_mut(place).into_iter().for_each(|byte| *byte ^= change);
            let (joined, memory) = peak(|| FILTER.join(&damaged, block.len()));
            refused += usize::from(joined.is_err());
            assert!(memory <= join_limit(&streams, block.len()), "{kind}: {memory}");
            assert!(joined.ok().is_none_or(|joined| joined.len() <= block.len()), "{kind}");
        }
    }
    assert!(refused > 500, "{refused}");
}
