use super::*;
use crate::filter::registry::filter;
use crate::testing::{peak, skewed_bytes};

/// The lists of parts and of streams are not all counted in a unit's memory.
const BOOKKEEPING: usize = 8 << 10;

const ORDERS: [&[&str]; 6] = [
    &["tar", "programs", "repeats"],
    &["members", "tar", "programs", "repeats"],
    &["repeats", "programs", "tar", "members"],
    &["programs", "members", "repeats", "tar"],
    &["tar", "tar", "repeats", "repeats"],
    // The filter in the middle does not splice.
    &["members", "tar", "x86", "programs", "repeats"],
];

/// One filter of a [`Nest`], with all of its streams but the last.
#[derive(Clone)]
struct Layer {
    filter: FilterChoice,
    len: usize,
    streams: Vec<Vec<u8>>,
}

/// Filters that each split the last stream of the one before.
#[derive(Clone)]
struct Nest {
    layers: Vec<Layer>,
    innermost: Vec<u8>,
}

impl Nest {
    fn new(names: &[&'static str], block: &[u8]) -> Self {
        let mut nest = Self { layers: Vec::new(), innermost: block.to_vec() };
        for name in names {
            let filter = *filter(name);
            let streams = filter.build().split(&nest.innermost);
            let mut streams: Vec<_> = streams.into_iter().map(|stream| stream.bytes).collect();
            let len = nest.innermost.len();
            nest.innermost = streams.pop().unwrap();
            nest.layers.push(Layer { filter, len, streams });
        }
        nest
    }

    /// Returns none if the lengths break a limit of the format.
    fn unit(&self) -> Option<Unit<'static>> {
        let mut unit = Unit::stored(&self.innermost);
        for layer in self.layers.iter().rev() {
            let stored = layer.streams.iter().map(|stream| Unit::stored(stream));
            unit = Unit::of_parts(layer.filter, layer.len, stored.chain([unit]).collect())?;
        }
        Some(unit)
    }

    /// Decoding must stay within the stated memory, whether or not it fails.
    fn decode(&self) -> Option<Vec<u8>> {
        let unit = self.unit()?;
        let stated = unit.memory().unwrap();
        let (decoded, used) = peak(|| unit.decode(Context::default()));
        assert!(used <= stated + BOOKKEEPING, "{unit}: {used} against {stated}");
        decoded.ok()
    }
}

fn in_tar(members: &[&[u8]]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for &member in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(member.len() as u64);
        builder.append_data(&mut header, "name", member).unwrap();
    }
    builder.into_inner().unwrap()
}

/// A tar within a tar, with something for each filter that splices.
fn archive() -> Vec<u8> {
    let golden = include_bytes!("../../../tests/golden/programs.programs-huffman.lsa");
    let programs = crate::decompress(golden).unwrap();
    let [first, second] = [1, 2].map(|seed| skewed_bytes(seed, 70_001, 200));
    let inner = in_tar(&[&programs, &second, b"odd", &second[..9_000].repeat(3), &programs]);
    in_tar(&[b"notes", &first, &inner, b"end"])
}

#[test]
fn nested_filters_join_exactly_in_any_order() {
    let archive = archive();
    for names in ORDERS {
        for block in [&archive[..], &archive[700..150_000], &archive[..3], &[]] {
            assert!(Nest::new(names, block).decode().unwrap() == block, "{names:?}");
        }
    }
}

#[test]
fn nested_filters_refuse_wrong_lengths() {
    let archive = archive();
    for names in ORDERS {
        let sound = Nest::new(names, &archive);
        for depth in 0..names.len() {
            for change in [-40_000, -1, 1, 40_000, 300_000] {
                let mut nest = sound.clone();
                let changed = |len: usize| len.saturating_add_signed(change);
                nest.layers[depth].len = changed(nest.layers[depth].len);
                assert!(nest.decode().is_none(), "{names:?}");
                // Now the inner filters agree, and give the outer one a wrong last stream.
                for layer in &mut nest.layers[depth + 1..] {
                    layer.len = changed(layer.len);
                }
                nest.innermost.resize(changed(nest.innermost.len()), 0);
                assert!(depth == 0 || nest.decode().is_none(), "{names:?}");
            }
        }
    }
}

#[test]
fn nested_filters_survive_damaged_streams() {
    let damages: [fn(&mut Vec<u8>); 4] = [
        |stream| stream.truncate(stream.len() / 2),
        |stream| stream.extend_from_within(..),
        |stream| stream.iter_mut().take(1).for_each(|byte| *byte ^= 0x41),
        |stream| stream.iter_mut().skip(1).step_by(7).for_each(|byte| *byte ^= 2),
    ];
    let archive = archive();
    for names in ORDERS {
        let sound = Nest::new(names, &archive);
        for (depth, layer) in sound.layers.iter().enumerate() {
            for index in 0..layer.streams.len() {
                for damage in damages {
                    let mut nest = sound.clone();
                    damage(&mut nest.layers[depth].streams[index]);
                    assert!(nest.decode().is_none_or(|block| block.len() == archive.len()));
                }
            }
        }
    }
}

#[test]
fn filters_with_tables_and_buffers_join_within_the_stated_memory() {
    let prose = include_bytes!("../../../corpus/prose.txt");
    let line = |number: u32| {
        let letter = |place| b'a' + (number / 20u32.pow(place) % 20) as u8;
        let first = if number.is_multiple_of(3) { b'A' } else { b'a' };
        [first, letter(3), letter(2), letter(1), letter(0), b'\n']
    };
    let cases = [
        ("words", prose.repeat(5)),
        ("words", prose.repeat(360)),
        ("sqlite", include_bytes!("../../../tests/golden/pages.sqlite").to_vec()),
        ("collate", (0..70_000).flat_map(line).collect()),
    ];
    for (name, block) in cases {
        assert!(Nest::new(&[name], &block).decode().unwrap() == block, "{name}");
    }
}
