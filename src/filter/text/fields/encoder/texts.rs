//! This module codes the new values of a slot of text. Where it pays, each value copies its front
//! and its back from a *model*: the latest value of this slot or of a neighbour. Only the middle is
//! then stored.

use super::table::Table;
use super::writer::Writer;
use crate::entropy::bytes::put_counted;
use crate::entropy::histogram::{FRACTION_BITS, entropy, has_four_letters, histogram, log2};
use crate::filter::Kind;
use crate::filter::probe::sample;
use crate::filter::text::fields::cuts::Span;
use crate::filter::text::fields::wire::coding::{End, SAME, TextCoding};

/// Models are tried on about this many values.
const SAMPLE: usize = 48;
/// A slot with fewer values than this is not worth a model.
const FEWEST_VALUES: usize = 32;
/// The percentage of the text that the previous value, or another slot's, must supply to be a
/// model. If it supplies less, a method compresses the whole values better.
const PREVIOUS_PERCENT: usize = 20;
const OTHER_PERCENT: usize = 15;
/// The widest margin that is looked for.
const WIDEST_MARGIN: usize = 32;
/// Text is noise if its entropy per byte is within this many sixteenths of a bit of the maximum.
const NOISE_SLACK: u64 = 3;
const SHORTEST_NOISE: usize = 2048;
/// Text of four letters, such as DNA, gets a stream of its own from this length.
const SHORTEST_SEQUENCE: usize = 64 << 10;
/// The longest front and back that a byte can state.
const ANY_LENGTH: [usize; 2] = [SAME as usize - 1; 2];

/// Where new text takes its front and back from, and how long each may be.
#[derive(Clone, Copy)]
struct Model {
    slot: usize,
    margins: [u8; 2],
    longest: [usize; 2],
}

impl Model {
    /// Returns the lengths of the front and the back that `text` copies from the model's `latest`
    /// value, or `None` if `text` is the same as the model.
    #[inline(always)]
    fn share(self, text: &[u8], latest: &[u8]) -> Option<[usize; 2]> {
        let model = latest
            .get(self.margins[0].into()..latest.len().saturating_sub(self.margins[1].into()))
            .unwrap_or_default();
        (self.longest != ANY_LENGTH || text != model).then(|| shared(text, model, self.longest))
    }
}

/// Finds how many bytes to skip at each end of the models, so that most texts begin and end as
/// their models do.
fn margins(pairs: &[(&[u8], &[u8])]) -> [u8; 2] {
    const MATCH: usize = 3;
    let mut votes = [[0; WIDEST_MARGIN]; 2];
    for (text, model) in pairs.iter().take(SAMPLE / 4) {
        let Some(first) = text.first_chunk::<MATCH>() else { continue };
        let Some(last) = text.last_chunk::<MATCH>() else { continue };
        model
            .array_windows()
            .zip(&mut votes[0])
            .for_each(|(window, votes)| *votes += u8::from(window == first));
        model
            .array_windows()
            .rev()
            .zip(&mut votes[1])
            .for_each(|(window, votes)| *votes += u8::from(window == last));
    }
    votes.map(|votes| {
        (0..WIDEST_MARGIN)
            .rev()
            .filter(|&margin| usize::from(votes[margin]) > SAMPLE / 12)
            .max_by_key(|&margin| votes[margin])
            .unwrap_or(0) as u8
    })
}

/// The lengths of the front and the back that `text` shares with `model`.
fn shared(text: &[u8], model: &[u8], longest: [usize; 2]) -> [usize; 2] {
    let front =
        text.iter().zip(model).take(longest[0]).take_while(|(one, other)| one == other).count();
    let ends = text[front..].iter().rev().zip(model.iter().rev());
    [front, ends.take(longest[1]).take_while(|(one, other)| one == other).count()]
}

/// Pairs the text at each of some `visits` to `slot` with the latest value of slot `other`.
fn pairs<'t>(
    table: &'t Table,
    slot: usize,
    other: usize,
    visits: &'t [u32],
) -> impl Iterator<Item = (&'t [u8], &'t [u8])> {
    let own = &table.columns[slot].dictionary;
    let theirs = &table.columns[other].dictionary;
    let latest = table.look_back(slot, visits, other, 1, |id| {
        id.map_or(Span::default(), |id| theirs.spans[id as usize])
    });
    let text = |&visit: &u32| own.spans[own.ids[visit as usize] as usize].of(table.block);
    visits.iter().map(text).zip(latest.into_iter().map(|span| span.of(table.block)))
}

/// Chooses the model that supplies the most bytes of a sample, if any supplies enough.
fn choose_model(table: &Table, slot: usize, visits: &[u32]) -> Option<Model> {
    if visits.len() < FEWEST_VALUES {
        return None;
    }
    let sample: Vec<u32> =
        visits.iter().skip(1).step_by(visits.len() / SAMPLE + 1).copied().collect();
    let own: Vec<_> = pairs(table, slot, slot, &sample).collect();
    let taken = |model: Model, pairs: &[(&[u8], &[u8])]| {
        // A few bytes are not worth the token that says how many they are.
        let worth = |len: usize| if model.longest == ANY_LENGTH && len < 3 { 0 } else { len };
        let lens = pairs.iter().map(|(text, latest)| {
            model.share(text, latest).map_or(text.len() + 2, |lens| worth(lens[0]) + worth(lens[1]))
        });
        (lens.sum::<usize>(), model)
    };
    // A prefix or suffix that nearly all values share costs next to nothing, so other models are
    // judged by what they supply beyond it.
    let mut lens: Vec<[usize; 2]> =
        own.iter().map(|(text, latest)| shared(text, latest, ANY_LENGTH)).collect();
    let longest = [0, 1].map(|end| {
        lens.sort_unstable_by_key(|lens| lens[end]);
        lens[lens.len() / 32][end]
    });
    let (common, affixes) = taken(Model { slot, margins: [0; 2], longest }, &own);
    let left = own.iter().map(|(text, _)| text.len() + 1).sum::<usize>().saturating_sub(common);
    let gains = |&(taken, _): &(usize, Model), percent: usize| {
        taken.saturating_sub(common) * 100 >= left * percent
    };

    let others = table.columns[slot]
        .neighbours
        .iter()
        .filter(|&&other| !table.columns[other].is_branch())
        .map(|&other| {
            let pairs: Vec<_> = pairs(table, slot, other, &sample).collect();
            taken(Model { slot: other, margins: margins(&pairs), longest: ANY_LENGTH }, &pairs)
        });
    let previous = Some(taken(Model { longest: ANY_LENGTH, ..affixes }, &own))
        .filter(|model| gains(model, PREVIOUS_PERCENT));
    let best = others
        .filter(|model| gains(model, OTHER_PERCENT))
        .chain(previous)
        .max_by_key(|&(taken, _)| taken);
    best.map(|(_, model)| model).or((longest[0] + longest[1] >= 2).then_some(affixes))
}

/// Writes the values of `slot` at these `visits`.
pub fn write(table: &Table, slot: usize, visits: &[u32], writer: &mut Writer) {
    let model = choose_model(table, slot, visits);
    let mut fronts = Vec::new();
    let mut backs = Vec::new();
    let mut pieces = Vec::with_capacity(visits.len());
    for (text, latest) in pairs(table, slot, model.map_or(slot, |model| model.slot), visits) {
        match model.map(|model| model.share(text, latest)) {
            Some(None) => fronts.push(SAME),
            Some(Some([front, back])) => {
                fronts.push(front as u8);
                backs.push(back as u8);
                pieces.push(&text[front..text.len() - back]);
            }
            None => pieces.push(text),
        }
    }
    let (end, text) = joined(&pieces);
    let kind = if is_noise(&text) {
        Kind::Keys
    } else if text.len() >= SHORTEST_SEQUENCE && has_four_letters(&text) {
        Kind::Sequence
    } else {
        Kind::Values
    };
    let (end, text) = match pieces.first().map(|piece| piece.len()) {
        Some(len) if kind == Kind::Keys && pieces.iter().all(|piece| piece.len() == len) => {
            (End::Fixed(len), pieces.concat())
        }
        _ => (end, text),
    };
    let coding = TextCoding {
        end,
        model: model.map(|model| model.slot),
        margins: model.map_or([0; 2], |model| model.margins),
    };
    coding.write(writer.place, &mut writer.layout);
    writer.part(kind, text);
    if model.is_some() {
        [fronts, backs].into_iter().for_each(|lens| writer.part(Kind::Keys, lens));
    }
}

/// True if `text` is like base 64: an alphabet of equally likely letters, and little else.
fn is_noise(text: &[u8]) -> bool {
    if text.len() < SHORTEST_NOISE {
        return false;
    }
    let sample = sample(text, 8 * SHORTEST_NOISE);
    let mut counts = histogram(&sample);
    counts[usize::from(b'\n')] = 0;
    counts
        .iter_mut()
        .filter(|count| **count as usize * 512 < sample.len())
        .for_each(|count| *count = 0);
    let (bits, different) = entropy(&counts);
    let total = u64::from(counts.iter().sum::<u32>());
    different >= 16
        && total as usize > sample.len() * 7 / 8
        && 16 * bits + NOISE_SLACK * total >= (16 * total * log2(different as u32)) >> FRACTION_BITS
}

/// Concatenates `pieces`, with a terminator that none of them contains, or else with their lengths.
fn joined(pieces: &[&[u8]]) -> (End, Vec<u8>) {
    let mut text = Vec::with_capacity(pieces.iter().map(|piece| piece.len() + 1).sum());
    for end in [b'\n', 0] {
        text.clear();
        for piece in pieces {
            text.extend_from_slice(piece);
            text.push(end);
        }
        if memchr::memchr_iter(end, &text).count() == pieces.len() {
            return (End::Byte(end), text);
        }
    }
    text.clear();
    pieces.iter().for_each(|piece| put_counted(&mut text, piece));
    (End::Counted, text)
}
