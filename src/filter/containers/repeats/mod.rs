//! Takes long repeats out of a block, however far apart they lie.
//!
//! This is LZ77 that leaves all short matches to the next stage. So it can be quick, and reach
//! across hundreds of megabytes. A *copy* is three numbers: the gap since the previous copy, a
//! length and a distance. After an edit, the next copy has nearly the distance of an earlier one.
//! So a distance is stored as its difference from one of the latest few.
//!
//! The [`Scout`] tells from a few fingerprints whether there are repeats, and the [`finder`] finds
//! them.

mod finder;

use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::parts::differences::{DifferenceReader, DifferenceWriter};
use crate::filter::probe::is_text;
use crate::filter::scout::Scout;
use crate::filter::splice::{self, Splice, Splicer};
use crate::filter::{Carved, Filter, Inverse, Kind, Scan, Stream};
use crate::machine::memory;
use std::ops::Range;

/// How many of the latest distances are remembered.
const LATEST: usize = 4;
const SHORTEST_SEARCHED: usize = 16 << 10;

pub struct Repeats;

/// Bytes that are the same as those `distance` before them.
pub struct Repeat {
    pub place: Range<usize>,
    pub distance: usize,
}

/// The latest distances, newest first.
#[derive(Default)]
struct Latest([i64; LATEST]);

impl Latest {
    /// Puts `distance` first, in place of the one with this `rank`. Rank [`LATEST`] drops the
    /// oldest.
    fn note(&mut self, rank: usize, distance: i64) {
        self.0.copy_within(..rank.min(LATEST - 1), 1);
        self.0[0] = distance;
    }

    /// The distance with this `rank`. Rank [`LATEST`] gives 0, for a distance that is stored whole.
    fn base(&self, rank: usize) -> i64 {
        self.0.get(rank).copied().unwrap_or(0)
    }
}

/// The streams for `block` with its `repeats`, which are in order, removed. The last stream has the
/// bytes that remain.
fn split_at(block: &[u8], repeats: &[Repeat]) -> Vec<Stream> {
    /// A distance is coded against a remembered one, and replaces it, only if it is at least this
    /// many times their difference.
    const NEAR: i64 = 64;
    let removed: usize = repeats.iter().map(|repeat| repeat.place.len()).sum();
    let mut rest = memory::reserved(block.len() - removed);
    let mut ranks = Vec::new();
    let mut position = 0;
    let mut numbers = <[DifferenceWriter; 3]>::default();
    let mut latest = Latest::default();
    for Repeat { place, distance } in repeats {
        let distance = *distance as i64;
        let away = |rank: &usize| (distance - latest.base(*rank)).abs();
        let rank = (0..LATEST)
            .min_by_key(away)
            .filter(|rank| away(rank) * NEAR <= distance)
            .unwrap_or(LATEST);
        let copy =
            [(place.start - position) as i64, place.len() as i64, distance - latest.base(rank)];
        numbers.iter_mut().zip(copy).for_each(|(writer, number)| writer.put(Some(number)));
        ranks.push(rank as u8);
        latest.note(rank, distance);
        rest.extend_from_slice(&block[position..place.start]);
        position = place.end;
    }
    rest.extend_from_slice(&block[position..]);
    let numbers = numbers.into_iter().map(DifferenceWriter::finish);
    let numbers = numbers.flat_map(|[tokens, bits]| [Kind::Keys.of(tokens), Kind::Noise.of(bits)]);
    numbers.chain([Kind::Keys.of(ranks), Kind::Block.of(rest)]).collect()
}

/// How many bytes of an ordinary block must repeat before removing them pays. Text needs more,
/// because its filters and methods already code repeats cheaply.
fn least_repeated(block: &[u8]) -> usize {
    block.len() / if is_text(block) { 6 } else { 32 }
}

fn seems_to_repeat(block: &[u8]) -> bool {
    let mut sightings = Scout::new(block.len()).survey(block);
    sightings.retain(|seen| {
        let [copy, original] = [seen.copy, seen.original].map(|at| &block[at as usize..]);
        copy.get(..finder::SHAPED.shortest / 2).is_some_and(|copy| original.starts_with(copy))
    });
    let repeated: u64 = sightings.iter().map(|seen| seen.place.end - seen.place.start).sum();
    repeated as usize > least_repeated(block)
}

impl Filter for Repeats {
    /// Takes only very long repeats, because another filter may still find structure in the rest.
    fn scan(&self, block: &[u8], is_joined: bool) -> Scan {
        let is_searched = block.len() >= SHORTEST_SEARCHED && (is_joined || seems_to_repeat(block));
        let found = if is_searched { finder::find(block, finder::SHAPED) } else { Vec::new() };
        let removed: Vec<_> = found.iter().map(|repeat| repeat.place.clone()).collect();
        let least = if is_joined || found.is_empty() { 0 } else { least_repeated(block) };
        let pays = removed.iter().map(Range::len).sum::<usize>() > least;
        Scan {
            carved: pays.then(|| Carved { streams: split_at(block, &found), removed }),
            ..Scan::default()
        }
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        split_at(block, &finder::find(block, finder::PLAIN))
    }
}

impl Splice for Repeats {
    fn splice(&self, streams: &[Vec<u8>], out: &mut Splicer) -> Result<()> {
        const OUTSIDE: &str = "a repeat lies outside its block";
        let [numbers @ .., ranks] = <&[Vec<u8>; 7]>::try_from(streams)
            .map_err(|_| Error::Damaged("repeats have the wrong number of streams"))?;
        let mut numbers = [0, 2, 4].map(|at| DifferenceReader::new(&numbers[at], &numbers[at + 1]));
        let mut latest = Latest::default();
        for rank in ranks.iter().copied().map(usize::from) {
            let mut next = |number: usize, base: i64| {
                let value = numbers[number].next()?.and_then(|value| value.checked_add(base));
                value.and_then(|value| usize::try_from(value).ok()).or_damaged(OUTSIDE)
            };
            let gap = next(0, 0)?;
            let copied = next(1, 0)?;
            let distance = next(2, latest.base(rank))?;
            ensure(rank <= LATEST, OUTSIDE)?;
            out.keep(gap)?;
            out.repeat(distance, copied)?;
            latest.note(rank, distance as i64);
        }
        out.keep_rest()?;
        numbers.into_iter().try_for_each(DifferenceReader::finish)
    }
}

impl Inverse for Repeats {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        splice::join(self, streams, 0, len)
    }

    fn as_splice(&self) -> Option<&dyn Splice> {
        Some(self)
    }

    fn memory(&self, len: usize) -> usize {
        finder::memory(len)
    }

    fn join_memory(&self, _stream_lens: &[usize], _len: usize) -> usize {
        0
    }
}
