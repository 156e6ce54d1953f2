//! What is taken off a block before its contents are probed: the headers of a tar, long repeats, the
//! members that suit a filter of their own, and last the cuts that leave pieces of an ordinary size.

use super::doubt::YARDSTICK;
use super::level::Plan;
use super::{Filters, is_hopeless};
use crate::codec::registry::method;
use crate::crew::{self, Cost};
use crate::filter::probe::{Fit, SAMPLE_LEN, is_text, line_end_before};
use crate::filter::repeats::{
    self,
    finder::{self, Rule},
    scout::Scout,
};
use crate::filter::{Stream, fields, filter, members, tar};
use crate::format::unit::Unit;
use crate::meter;
use std::ops::Range;

/// With fewer members, a tar's headers do not pay for streams of their own.
const MANY_MEMBERS: usize = 8;
const SHORTEST_SEARCHED: usize = 16 << 10;
/// In a tar, records up to this length are coded with like ones that lie within that distance.
const SHORT_RECORDS: usize = 1 << 20;
const LONGEST_GAP: usize = 64 << 10;
/// A shorter member is probed only if it is a good part of its block.
const SHORTEST_MEMBER: usize = 192 << 10;
const CLEAR_FIT: Fit = Fit::Weighed(850_000);

type Places = Vec<Range<usize>>;

/// Where `places` lie once the `removed` parts are gone. Both are in order.
fn closed_up(places: &[Range<usize>], removed: impl IntoIterator<Item = Range<usize>>) -> Places {
    let (mut removed, mut gone) = (removed.into_iter().peekable(), 0);
    let mut moved = |at: usize| {
        while let Some(part) = removed.next_if(|part| part.end <= at) {
            gone += part.len();
        }
        removed.peek().map_or(at, |part| at.min(part.start)) - gone
    };
    members::large(places.iter().map(|place| moved(place.start)..moved(place.end)))
}

/// The bytes that must repeat, for it to pay to take them out of an ordinary block. Text needs more,
/// as its filters and methods make little of a repeat already.
fn least_repeated(block: &[u8]) -> usize {
    block.len() / if is_text(block) { 6 } else { 32 }
}

fn seems_to_repeat(block: &[u8], rule: Rule) -> bool {
    let mut sightings = Scout::new(block.len()).survey(block);
    sightings.retain(|seen| {
        let [copy, original] = [seen.copy, seen.original].map(|at| &block[at as usize..]);
        copy.get(..rule.shortest / 2).is_some_and(|copy| original.starts_with(copy))
    });
    let repeated: u64 = sightings.iter().map(|seen| seen.place.end - seen.place.start).sum();
    repeated as usize > least_repeated(block)
}

/// The `members` of a tar that are worth a probe, each with how many it stands for. Short files of one
/// dialect are mostly alike, and would each pay to learn the same, so a run of them counts as one.
fn runs(block: &[u8], members: &[Range<usize>]) -> Vec<(Range<usize>, usize)> {
    let shortest = SHORTEST_MEMBER.min(block.len() / 16);
    let (mut runs, mut latest_dialect) = (Vec::<(Range<usize>, usize)>::new(), None);
    for place in members.iter().cloned() {
        let is_short = place.len() < SHORT_RECORDS;
        let dialect = is_short.then(|| fields::dialect(&block[place.clone()]));
        // What is in no known dialect may be anything, so it stands alone if it can.
        let dialect = dialect.filter(|dialect| dialect.is_some() || place.len() < shortest);
        match runs.last_mut() {
            Some((run, count))
                if dialect.is_some()
                    && dialect == latest_dialect
                    && place.start - run.end <= LONGEST_GAP =>
            {
                (run.end, *count) = (place.end, *count + 1)
            }
            _ => runs.push((place, 1)),
        }
        latest_dialect = dialect;
    }
    runs.retain(|(run, _)| run.len() >= shortest);
    runs
}

impl Plan {
    pub(super) fn pack_layers(&self, block: &[u8]) -> Unit<'static> {
        let found = tar::members(block);
        let (places, is_mixed) =
            (members::large_among(&found, block.len()), found.len() >= MANY_MEMBERS);
        let plan = Self { is_mixed, ..*self };
        if !(self.has_layers && is_mixed) {
            return plan.pack_contents(block, &places);
        }
        let (streams, removed) = tar::split_at(block, &found);
        let places = closed_up(&places, removed);
        self.layer("tar", block, streams, |contents| plan.pack_contents(contents, &places))
    }

    /// Codes the `streams` that a filter made of `block`, and the last of them by `pack_rest`.
    fn layer(
        &self,
        name: &'static str,
        block: &[u8],
        streams: Vec<Stream>,
        pack_rest: impl Fn(&[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let last = streams.len() - 1;
        let unit = self.filtered(filter(name), block, streams, |index, stream| {
            if index == last { pack_rest(&stream.bytes) } else { self.pack_stream(&[], stream) }
        });
        unit.unwrap_or_else(|| self.pack_pieces(None, block))
    }

    /// `places` are those of the large members of a tar.
    fn pack_contents(&self, block: &[u8], places: &[Range<usize>]) -> Unit<'static> {
        let is_long = block.len() > self.block_size;
        let is_searched = self.has_layers
            && block.len() >= SHORTEST_SEARCHED
            && (is_long || seems_to_repeat(block, finder::SHAPED));
        let found = if is_searched { finder::find(block, finder::SHAPED) } else { Vec::new() };
        let removed = || found.iter().map(|repeat| repeat.place.clone());
        let least = if is_long { 0 } else { least_repeated(block) };
        if removed().map(|place| place.len()).sum::<usize>() <= least {
            return self.pack_members(block, places);
        }
        let places = closed_up(places, removed());
        self.layer("repeats", block, repeats::split_at(block, &found), |rest| {
            self.pack_members(rest, &places)
        })
    }

    /// Takes out those of the members at `large` that have a shape.
    fn pack_members(&self, block: &[u8], large: &[Range<usize>]) -> Unit<'static> {
        let alone = Self { is_mixed: false, ..*self };
        let probe = |(place, count): (Range<usize>, usize)| {
            let member = &block[place.clone()];
            let (fit, filters) = self.best_fit(self.filters, member)?;
            // A short member that gains little by a filter gains more from its neighbours.
            let pays =
                fit <= CLEAR_FIT || !self.is_mixed || count == 1 && member.len() >= SHORT_RECORDS;
            let is_alike = count == 1 || self.parts_agree(filters, member);
            (pays && is_alike && filters[0] != "x86").then_some((place, filters))
        };
        let cost = |(place, _): &(Range<usize>, usize)| Cost {
            len: place.len(),
            memory: self.memory(SHORT_RECORDS, None),
        };
        let probed = meter::aside(|| crew::map(runs(block, large), cost, probe));
        let (places, chosen): (Places, Vec<Filters>) = probed.into_iter().flatten().unzip();
        let unit = (!places.is_empty()).then(|| {
            let streams = members::split_at(block, &places);
            let first_member = streams.len() - chosen.len();
            self.filtered(filter("members"), block, streams, |index, stream| {
                match index.checked_sub(first_member) {
                    Some(member) => alone.pack_pieces(Some(chosen[member]), &stream.bytes),
                    None => self.pack_others(&stream.bytes),
                }
            })
        });
        unit.flatten().unwrap_or_else(|| self.pack_others(block))
    }

    /// A method sees only its own piece. So if there are several, and they have no shape to keep, even
    /// short repeats are taken out.
    fn pack_others(&self, block: &[u8]) -> Unit<'static> {
        if self.is_one_piece(block) || !matches!(self.probe_all(block), [] | ["x86", ..]) {
            return self.pack_pieces(None, block);
        }
        let streams = repeats::split_at(block, &finder::find(block, finder::PLAIN));
        self.layer("repeats", block, streams, |rest| self.pack_pieces(None, rest))
    }

    /// Whether the first of `filters` suits every part of `members`, of which one sample says little.
    fn parts_agree(&self, filters: Filters, members: &[u8]) -> bool {
        const PARTS: usize = 3;
        let agrees = |part: &[u8]| self.best_fit(&filters[..1], part).is_some();
        members.len() <= SAMPLE_LEN || members.chunks(members.len().div_ceil(PARTS)).all(agrees)
    }

    /// As [`Plan::probe`], for what may be many members.
    fn probe_all(&self, block: &[u8]) -> Filters {
        match self.probe(self.filters, block) {
            filters @ ([] | ["x86", ..]) => filters,
            filters if !self.is_mixed || self.parts_agree(filters, block) => filters,
            _ => &[],
        }
    }

    fn is_one_piece(&self, block: &[u8]) -> bool {
        self.piece_len(block.len()) == block.len()
    }

    /// Cuts `block` into pieces of like lengths. Its `filters` may be known.
    fn pack_pieces(&self, filters: Option<Filters>, block: &[u8]) -> Unit<'static> {
        let pack = |piece: &[u8]| match filters {
            Some(filters) => self.pack_with(filters, piece),
            // A PDF or a zip file looks like noise, but has a little plain text between its parts.
            None if is_hopeless(piece) => Unit::coded(method(YARDSTICK), piece).or_stored(piece),
            None => self.pack_with(self.probe_all(piece), piece),
        };
        if self.is_one_piece(block) {
            return pack(block);
        }
        self.in_pieces(block, block.len().div_ceil(self.block_size), pack)
    }

    /// Cuts `block` into so many pieces of like lengths, each for `pack`.
    pub(super) fn in_pieces(
        &self,
        block: &[u8],
        count: usize,
        pack: impl Fn(&[u8]) -> Unit<'static> + Sync,
    ) -> Unit<'static> {
        let (mut places, mut start) = (Places::new(), 0);
        for left in (1..=count).rev() {
            let rest = &block[start..];
            let len = if left == 1 { rest.len() } else { line_end_before(rest, rest.len() / left) };
            places.push(start..start + len);
            start += len;
        }
        let streams = members::split_at(block, &places);
        self.filtered(filter("members"), block, streams, |_, piece| pack(&piece.bytes))
            .unwrap_or_else(|| Unit::stored(block))
    }
}
