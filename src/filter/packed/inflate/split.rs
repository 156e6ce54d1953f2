//! Makes the filter's streams from what a [walk](super::walk) has found. This is the encoder's half
//! of the filter, and [`join`](super::join) is the decoder's.

use super::checks::{Checks, Fill, Finder};
use super::layout::{Cursor, Described, PILES};
use super::walk::{Found, Piece};
use crate::entropy::bytes::{put_counted, put_varint};
use crate::filter::packed::deflate::{self, Fragment, Text};
use crate::filter::parts::places::gaps;
use crate::filter::probe::is_text;
use crate::filter::{Carved, Kind};
use crate::workers::{self, Cost};
use std::ops::Range;

/// Fragments share a recipe until they have this many bytes of contents. A longer recipe learns
/// more about their encoder, but threads can work side by side only on separate recipes.
const RECIPE_LEN: usize = 512 << 10;

/// An image that DEFLATE shrank by this factor or more is a drawing, and not a photo. LZ suits it,
/// and gains from the images around it, so it is not marked as an array of its own.
const PHOTO_GROWTH: usize = 8;

const TEXT: usize = 0;
const BINARY: usize = 1;
const PIXELS: usize = 2;

/// The contents of one kind, and where the separate files lie in them.
#[derive(Default)]
struct Pile {
    bytes: Vec<u8>,
    files: Vec<Range<usize>>,
}

/// A fragment, with the stream that it is a part of.
struct Member<'a> {
    found: &'a Found<'a>,
    fragment: &'a Fragment,
    ends_stream: bool,
}

impl Member<'_> {
    /// How many bytes the fragment is rebuilt to.
    fn packed_len(&self) -> usize {
        let end = if self.ends_stream {
            self.found.fragments[0].from.bit / 8 + self.found.packed_len()
        } else {
            self.fragment.end_bit / 8
        };
        end - self.fragment.from.bit / 8
    }
}

/// The fragments that share one recipe.
struct Group<'a> {
    members: Vec<Member<'a>>,
    contents_len: usize,
}

impl Group<'_> {
    /// The group's entry in the stream of recipes. `contents` are those of the whole piece.
    fn write(&self, contents: &[u8]) -> Option<Vec<u8>> {
        let last = self.members.last()?;
        let cut = if last.ends_stream { 0 } else { 1 + last.fragment.contents.len() };
        let packed_len = self.members.iter().map(Member::packed_len).sum();
        let mut out = Vec::new();
        for number in [self.members.len(), cut, packed_len] {
            put_varint(&mut out, number as u64);
        }
        let fragments = self.members.iter().map(|&Member { found, fragment, .. }| {
            let Range { start, end } = fragment.contents;
            let text =
                Text::new(&contents[found.contents.start..end], start - found.contents.start);
            (&found.packed[..], fragment, text)
        });
        put_counted(&mut out, &deflate::recipe(fragments)?);
        Some(out)
    }
}

fn recipes(piece: &Piece) -> Option<Vec<u8>> {
    let mut groups: Vec<Group> = Vec::new();
    for found in &piece.found {
        for (index, fragment) in found.fragments.iter().enumerate() {
            let member =
                Member { found, fragment, ends_stream: index + 1 == found.fragments.len() };
            let contents_len = fragment.contents.len();
            // Only the last fragment of a recipe may end within its stream. So a fragment can join
            // a group only if it is the first of its stream.
            match groups.last_mut() {
                Some(group) if index == 0 && group.contents_len < RECIPE_LEN => {
                    group.members.push(member);
                    group.contents_len += contents_len;
                }
                _ => groups.push(Group { members: vec![member], contents_len }),
            }
        }
    }
    let cost = |group: &Group| Cost {
        len: group.contents_len,
        memory: deflate::memory(group.contents_len),
    };
    let written = workers::map(groups, cost, |group| group.write(&piece.contents));
    Some(written.into_iter().collect::<Option<Vec<_>>>()?.concat())
}

/// Makes the filter's streams for a `piece`, whose packed bytes are `block`.
pub fn split(block: &[u8], piece: Piece) -> Option<Carved> {
    let recipes = recipes(&piece)?;
    let removed: Vec<_> = piece.found.iter().flat_map(|found| found.extents.clone()).collect();
    let mut finder = Finder::new(block, gaps(removed.iter().cloned(), block.len()));
    let mut cleared = block.to_vec();
    let mut cursor = Cursor::default();
    let mut layout = Vec::new();
    let mut lens = Vec::new();
    let mut predictions = Vec::new();
    let mut piles: [Pile; PILES] = Default::default();
    for found in piece.found {
        let mut contents = &piece.contents[found.contents.clone()];
        let mut checks = Checks::default();
        if let Some(start) = found.whole {
            let (present, sums) = finder.find(start, contents, &found.extents);
            present.write(&sums, &mut cleared, Fill::Zeros)?;
            checks = present;
        }
        let pile = if !found.images.is_empty() {
            PIXELS
        } else if is_text(contents) {
            TEXT
        } else {
            BINARY
        };
        let Pile { bytes, files } = &mut piles[pile];
        let mut images = Vec::new();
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
        let history = found.fragments[0].contents.start - found.contents.start;
        let described = Described {
            pile,
            piled_len: bytes.len() - start,
            history,
            images,
            checks,
            extents: found.extents,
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
        Kind::Noise.of(recipes),
        Kind::Keys.of(predictions),
    ];
    let kinds = [Kind::Files, Kind::Files, Kind::Arrays];
    streams.extend(
        kinds.into_iter().zip(piles).map(|(kind, pile)| kind.of_files(pile.bytes, pile.files)),
    );
    streams.push(Kind::Block.of(rest));
    Some(Carved { streams, removed })
}
