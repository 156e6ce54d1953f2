//! Makes the streams of the filter from what a [walk](super::walk) has found.

use super::checks::{Checks, Finder};
use super::layout::{Cursor, Described, PILES};
use super::walk::{Found, Piece};
use crate::entropy::bytes::{put_counted, put_varint};
use crate::filter::packed::deflate::{self, Stretch, Text};
use crate::filter::parts::places::gaps;
use crate::filter::probe::is_text;
use crate::filter::{Carved, Kind};
use crate::workers::{self, Cost};
use std::ops::Range;

/// Stretches share a recipe until they have so many bytes, as it has to learn their encoder's ways. Cores share the recipes.
const RECIPE_LEN: usize = 512 << 10;

/// An image that DEFLATE shrank more than this is a drawing, which LZ suits and its neighbours help.
const PHOTO_GROWTH: usize = 8;

const TEXT: usize = 0;
const BINARY: usize = 1;
const PIXELS: usize = 2;

/// A stretch, with its stream and its number there.
type Numbered<'a> = (&'a Found<'a>, usize, &'a Stretch);

fn contents_len(group: &[Numbered]) -> usize {
    group.iter().map(|(_, _, stretch)| stretch.contents.len()).sum()
}

fn is_last(&(found, number, _): &Numbered) -> bool {
    number + 1 == found.stretches.len()
}

/// The bytes that it is rebuilt to.
fn packed_len(numbered: &Numbered) -> usize {
    let &(found, _, stretch) = numbered;
    let end = found.stretches[0].from.bit / 8 + found.packed_len();
    (if is_last(numbered) { end } else { stretch.end_bit / 8 }) - stretch.from.bit / 8
}

fn recipes(piece: &Piece) -> Option<Vec<u8>> {
    let mut groups: Vec<(Vec<Numbered>, usize)> = Vec::new();
    for found in &piece.found {
        for (number, stretch) in found.stretches.iter().enumerate() {
            // Only the last stretch of a recipe may end within its stream.
            match groups.last_mut().filter(|(_, len)| *len < RECIPE_LEN && number == 0) {
                Some((group, len)) => {
                    group.push((found, number, stretch));
                    *len += stretch.contents.len();
                }
                None => groups.push((vec![(found, number, stretch)], stretch.contents.len())),
            }
        }
    }
    let write = |(group, _): (Vec<Numbered>, usize)| {
        let last = group.last()?;
        let cut = if is_last(last) { 0 } else { 1 + contents_len(&group[group.len() - 1..]) };
        let mut out = Vec::new();
        for number in [group.len(), cut, group.iter().map(packed_len).sum()] {
            put_varint(&mut out, number as u64);
        }
        let stretches = group.iter().map(|&(found, _, stretch)| {
            let Range { start, end } = stretch.contents;
            let text =
                Text::new(&piece.contents[found.contents.start..end], start - found.contents.start);
            (&found.packed[..], stretch, text)
        });
        put_counted(&mut out, &deflate::recipe(stretches)?);
        Some(out)
    };
    let written =
        workers::map(groups, |&(_, len)| Cost { len, memory: deflate::memory(len) }, write);
    Some(written.into_iter().collect::<Option<Vec<_>>>()?.concat())
}

/// The streams for a `piece`, whose bytes are `block`.
pub fn split(block: &[u8], piece: Piece) -> Option<Carved> {
    let recipes = recipes(&piece)?;
    let removed: Vec<_> = piece.found.iter().flat_map(|found| found.runs.clone()).collect();
    let (mut finder, mut cleared) =
        (Finder::new(block, gaps(removed.iter().cloned(), block.len())), block.to_vec());
    let (mut cursor, mut layout, mut lens, mut predictions) =
        (Cursor::default(), Vec::new(), Vec::new(), Vec::new());
    let mut piles: [(Vec<u8>, Vec<Range<usize>>); PILES] = Default::default();
    for found in piece.found {
        let mut contents = &piece.contents[found.contents.clone()];
        let mut checks = Checks::default();
        if let Some(start) = found.whole {
            let sums;
            (checks, sums) = finder.find(start, contents, &found.runs);
            checks.write(&sums, &mut cleared, true)?;
        }
        let pile = match () {
            () if !found.images.is_empty() => PIXELS,
            () if is_text(contents) => TEXT,
            () => BINARY,
        };
        let ((bytes, files), mut images) = (&mut piles[pile], Vec::new());
        let start = bytes.len();
        bytes.reserve(contents.len());
        for whole in &found.images {
            let image = whole.within(contents);
            image.undo(contents, bytes, &mut predictions);
            contents = &contents[image.stored_len()..];
            images.push(image);
        }
        bytes.extend_from_slice(contents);
        if pile != PIXELS || bytes.len() - start < PHOTO_GROWTH * found.packed_len() {
            files.push(start..bytes.len());
        }
        let history = found.stretches[0].contents.start - found.contents.start;
        let described = Described {
            pile,
            piled_len: bytes.len() - start,
            history,
            images,
            checks,
            runs: found.runs,
        };
        cursor.write(&described, &mut layout, &mut lens);
    }
    let rest = gaps(removed.iter().cloned(), block.len())
        .map(|gap| &cleared[gap])
        .collect::<Vec<_>>()
        .concat();
    let mut streams = vec![
        Kind::Plain.of(layout),
        Kind::Keys.of(lens),
        Kind::Bits.of(recipes),
        Kind::Keys.of(predictions),
    ];
    let kinds = [Kind::Files, Kind::Files, Kind::Arrays];
    streams.extend(
        kinds.into_iter().zip(piles).map(|(kind, (bytes, files))| kind.of_files(bytes, files)),
    );
    streams.push(Kind::Block.of(rest));
    Some(Carved { streams, removed })
}
