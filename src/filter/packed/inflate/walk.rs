//! Goes through a block and inflates each stream that it meets, until there is no more room for
//! contents. The part of the block that it covers is a [`Piece`]. A [`Carry`] lets the next piece
//! or block go on from there, even in the middle of a stream.
//!
//! The work is bounded by a *credit*. Each byte of input earns as many bytes as the contents may
//! [grow](Room::growth), and each byte of contents spends one. A stream that runs too far into
//! debt, as a decompression bomb does, stays packed.

use super::checks::adler32;
use super::rows::{self, Image};
use super::starts::{Start, Starts, Wrapper};
use crate::filter::packed::deflate::{self, Fragment, Reader, ReaderState, Stop, WINDOW};
use crate::filter::unpacker::Room;
use crate::progress;
use std::borrow::Cow;
use std::ops::Range;

/// A shorter stream does not pay for its description.
const SHORTEST_STREAM: usize = 48;
/// A zlib header is only two bytes, which often occur by chance. So a shorter zlib stream than this
/// is taken only if its checksum is right.
const SHORTEST_UNCHECKED: usize = 1024;
/// The most debt that the credit may run into.
const MOST_OWED: i64 = 2 << 20;
/// The most credit that is carried on to the next piece.
const MOST_SAVED: i64 = 256 << 20;
/// The most unread bytes that are carried on to the next block. No header or token is this long.
const LONGEST_PENDING: usize = 4096;

/// A stream whose reading has been suspended between two tokens.
#[derive(Clone, Default)]
struct Open {
    /// The reader's state. Its bit counts from the first byte that is not yet fully read.
    state: ReaderState,
    /// The unread bytes that lay at the end of the block before.
    pending: Vec<u8>,
    history: Vec<u8>,
    /// For a PNG, how many bytes are left in the present chunk.
    chunk_left: Option<usize>,
    /// For a PNG, its images, provided that the history is whole rows.
    images: Vec<Image>,
}

/// The state that one piece or block hands on to the next.
#[derive(Clone, Default)]
pub struct Carry {
    /// How much more the input so far could have grown. False starts count against this too.
    credit: i64,
    open: Option<Box<Open>>,
}

impl Carry {
    pub fn is_open(&self) -> bool {
        self.open.is_some()
    }
}

/// A stream, or the part of it that lies in a piece.
pub struct Found<'a> {
    /// The stream's bytes. The bit positions of its fragments count from the start of these.
    pub packed: Cow<'a, [u8]>,
    /// Where the fragments' bytes lie in the block. A PNG has one extent for each chunk.
    pub extents: Vec<Range<usize>>,
    pub fragments: Vec<Fragment>,
    /// Where the stream lies in the piece's contents, with any history before its first fragment.
    pub contents: Range<usize>,
    pub images: Vec<Image>,
    /// The stream's start, if the whole stream lies in this piece.
    pub whole: Option<Start>,
}

/// The first `len` bytes of a block, and the streams that were found in them.
pub struct Piece<'a> {
    pub len: usize,
    pub is_last: bool,
    pub found: Vec<Found<'a>>,
    pub contents: Vec<u8>,
}

impl Found<'_> {
    /// How many bytes of the block the stream takes.
    pub fn packed_len(&self) -> usize {
        self.extents.iter().map(Range::len).sum()
    }
}

impl Piece<'_> {
    pub fn packed_len(&self) -> usize {
        self.found.iter().map(Found::packed_len).sum()
    }
}

/// How the reading of a stream ended.
#[derive(PartialEq)]
enum Ending {
    Complete,
    /// The block ended first. The stream may go on in the next block.
    Short,
    /// The room for contents ran out. The stream may go on in the next piece.
    Full,
    /// The contents grew by more than the credit allows.
    Outgrown,
    Invalid,
}

/// What came of following a stream.
struct Followed {
    ending: Ending,
    /// Where the walk goes on in the block.
    position: usize,
    /// What is needed to go on with the stream, if it has not ended.
    open: Option<Open>,
}

/// The bytes of a stream, which lie in `extents` of the `raw` bytes. The last extent may run past
/// the end of those.
struct Source<'a> {
    raw: Cow<'a, [u8]>,
    extents: Vec<Range<usize>>,
}

impl<'a> Source<'a> {
    fn new(raw: Cow<'a, [u8]>, start: usize, chunk_left: Option<usize>) -> Self {
        Self { extents: rows::chunks(&raw, start, chunk_left.unwrap_or(usize::MAX)), raw }
    }

    /// The extents, cut off at the raw position `end`.
    fn before(&self, end: usize) -> impl Iterator<Item = Range<usize>> {
        self.extents.iter().map(move |extent| extent.start.min(end)..extent.end.min(end))
    }

    /// The stream's bytes in one slice. They are copied only if they do not lie so already.
    fn packed(&self) -> Cow<'a, [u8]> {
        let extents: Vec<_> = self.before(self.raw.len()).collect();
        match (&self.raw, &extents[..]) {
            (&Cow::Borrowed(raw), [extent]) => raw[extent.clone()].into(),
            _ => extents
                .into_iter()
                .map(|extent| &self.raw[extent])
                .collect::<Vec<_>>()
                .concat()
                .into(),
        }
    }

    /// The raw position of the stream's byte at `offset`, and how many bytes are left in its
    /// extent.
    fn locate(&self, mut offset: usize) -> (usize, usize) {
        let mut extents = self.extents.iter().peekable();
        while let Some(extent) = extents.next() {
            if offset < extent.len() || extents.peek().is_none() {
                return (extent.start + offset, extent.len() - offset);
            }
            offset -= extent.len();
        }
        unreachable!("a source has an extent")
    }
}

struct Walk<'a> {
    room: Room,
    piece: Piece<'a>,
    /// The credit at the start of the block, less all that has been spent since.
    credit: i64,
}

impl<'a> Walk<'a> {
    fn credit_at(&self, position: usize) -> i64 {
        self.credit + self.room.growth as i64 * position as i64
    }

    /// Reads the fragments of a stream that starts at about `position` in the block, and at `floor`
    /// in the contents.
    fn read(
        &mut self,
        reader: &mut Reader,
        fragments: &mut Vec<Fragment>,
        floor: usize,
        position: usize,
    ) -> Ending {
        while !reader.state.is_end {
            progress::heed_interruptions();
            // Something is read even if there is no room, so that every piece moves on.
            let room = self.room.len.saturating_sub(self.piece.contents.len()).max(WINDOW);
            let (fragment, stop) =
                deflate::inflate(reader, &mut self.piece.contents, floor, room, usize::MAX);
            self.credit -= fragment.contents.len() as i64;
            if self.credit_at(position + fragment.end_bit / 8) < -MOST_OWED {
                return Ending::Outgrown;
            }
            if fragment.end_bit > fragment.from.bit {
                fragments.push(fragment);
            }
            match stop {
                Some(Stop::Invalid) => return Ending::Invalid,
                Some(Stop::Short) => return Ending::Short,
                None if !reader.state.is_end && self.piece.contents.len() >= self.room.len => {
                    return Ending::Full;
                }
                None => {}
            }
        }
        Ending::Complete
    }

    /// Reads on in an `open` stream, and adds what it reads to the piece. A new stream has a
    /// `start`. Any other goes on with its pending bytes, and then with `block`. Returns `None` if
    /// the stream is not worth taking.
    fn follow(&mut self, block: &'a [u8], open: Open, start: Option<Start>) -> Option<Followed> {
        let Open { state, pending, history, chunk_left, images } = open;
        let data = start.map_or(0, |start| start.data);
        let pending_len = pending.len();
        let raw = if pending_len == 0 { block.into() } else { [&pending, block].concat().into() };
        let source = Source::new(raw, data, chunk_left);
        let floor = self.piece.contents.len();
        let packed = source.packed();
        let mut fragments = Vec::new();
        let mut reader = Reader::new(&packed, state).ok()?;
        self.piece.contents.extend(history);
        // A token that began in the block before is not rebuilt here. It only adds to the history.
        let limit = 8 * source.before(pending_len).map(|extent| extent.len()).sum::<usize>();
        let mut stop = None;
        while reader.state.bit < limit && !reader.state.is_end && stop.is_none() {
            stop =
                deflate::inflate(&mut reader, &mut self.piece.contents, floor, usize::MAX, limit).1;
        }
        let ending = match stop {
            Some(Stop::Invalid) => Ending::Invalid,
            Some(Stop::Short) => Ending::Short,
            None => self.read(&mut reader, &mut fragments, floor, data),
        };
        let state = reader.state;
        let first = fragments.first().map_or(0, |first| first.from.bit / 8);
        let end = match (&ending, fragments.last()) {
            (Ending::Complete, Some(last)) => last.end_bit.div_ceil(8),
            (_, last) => last.map_or(0, |last| last.end_bit / 8),
        };
        let contents = floor..fragments.last().map_or(floor, |last| last.contents.end);
        let is_checked = || {
            let sum = adler32(&self.piece.contents[contents.clone()]).to_be_bytes();
            ending == Ending::Complete && packed[end..].starts_with(&sum)
        };
        let is_worth_taking = match start.map(|start| start.wrapper) {
            None => true,
            Some(_) if matches!(ending, Ending::Invalid | Ending::Outgrown) => false,
            Some(Wrapper::Zlib) if ending != Ending::Full => {
                end >= SHORTEST_UNCHECKED || is_checked()
            }
            Some(_) => end >= SHORTEST_STREAM || ending != Ending::Complete,
        };
        if !is_worth_taking {
            // A false start costs credit too, or a block full of them could take quadratic time.
            let tried = if let Cow::Owned(all) = &packed { all.len() } else { state.bit / 8 };
            self.credit -= (tried * self.room.growth.div_ceil(4)) as i64;
            self.piece.contents.truncate(floor);
            return None;
        }
        let (resumed, left) = source.locate(state.bit / 8);
        let pending_end = if ending == Ending::Short { source.raw.len() } else { resumed };
        let pending = &source.raw[resumed..pending_end];
        let goes_on =
            matches!(ending, Ending::Short | Ending::Full) && pending.len() <= LONGEST_PENDING;
        let open = goes_on.then(|| {
            let all = &self.piece.contents[floor..];
            let rows = if let [image] = images[..] { image.tail(all, WINDOW) } else { None };
            Open {
                state: ReaderState { bit: state.bit % 8, ..state },
                pending: pending.to_vec(),
                images: if rows.is_some() { images.clone() } else { Vec::new() },
                history: rows.unwrap_or_else(|| all[all.len().saturating_sub(WINDOW)..].to_vec()),
                chunk_left: chunk_left.map(|_| left),
            }
        });
        let [from, to] = [first, end].map(|offset| source.locate(offset).0);
        let extents = source
            .before(to)
            .map(|extent| extent.start.max(from)..extent.end)
            .filter(|extent| !extent.is_empty());
        let extents: Vec<_> =
            extents.map(|extent| extent.start - pending_len..extent.end - pending_len).collect();
        let position = extents.last().map_or(data, |extent| extent.end);
        self.piece.contents.truncate(if extents.is_empty() { floor } else { contents.end });
        if !extents.is_empty() {
            let whole = start.filter(|_| ending == Ending::Complete);
            self.piece.found.push(Found { packed, extents, fragments, contents, images, whole });
        }
        let position = if ending == Ending::Full { resumed - pending_len } else { position };
        Some(Followed { ending, position, open })
    }
}

/// Inflates the piece at the start of `block`, which must not be empty. The `carry` is moved on to
/// the end of that piece.
pub fn walk<'a>(block: &'a [u8], carry: &mut Carry, room: Room) -> Piece<'a> {
    let piece = Piece { len: block.len(), is_last: true, found: Vec::new(), contents: Vec::new() };
    let mut walk = Walk { room, piece, credit: carry.credit };
    let mut starts = Starts::new(block);
    let mut latest = carry.open.take().and_then(|open| walk.follow(block, *open, None));
    loop {
        if let Some(Followed { ending, position, open }) = latest.take() {
            starts.position = position;
            carry.open = open.map(Box::new);
            if ending == Ending::Full {
                walk.piece.len = position;
                walk.piece.is_last = false;
            }
            if ending == Ending::Full || carry.is_open() {
                break;
            }
        }
        let searched = starts.position.min(block.len());
        let start = starts.next();
        let gap = &block[searched..start.map_or(block.len(), |start| start.header)];
        if room.stops_at_plain_data
            && let Some(header) = crate::filter::containers::tar::first_header(gap)
        {
            walk.piece.len = searched + header;
            break;
        }
        let Some(start) = start else { break };
        if walk.credit_at(start.header) < -MOST_OWED / 2 {
            continue;
        }
        let mut open = Open::default();
        if let Wrapper::Png(left) = start.wrapper {
            open.chunk_left = Some(left);
            open.images = std::mem::take(&mut starts.images);
        }
        let before = walk.piece.contents.len();
        let credit = walk.credit;
        latest = walk.follow(block, open, Some(start));
        // A stream is cut only if it would not fit in a piece of its own. So if this one fills the
        // room after others, it is left for the next piece.
        let is_full = walk.piece.contents.len() >= room.len && before > 0;
        if is_full
            && latest.is_some()
            && let Some(previous) = walk.piece.found.len().checked_sub(2)
        {
            walk.piece.found.truncate(previous + 1);
            walk.piece.contents.truncate(before);
            let end = walk.piece.found[previous].extents.last().map_or(0, |extent| extent.end);
            walk.piece.len = end;
            walk.piece.is_last = false;
            walk.credit = credit;
            break;
        }
    }
    carry.credit = walk.credit_at(walk.piece.len).clamp(-MOST_OWED, MOST_SAVED);
    walk.piece
}

/// True if `block` has a stream that is worth taking.
pub fn is_in(block: &[u8]) -> bool {
    let piece = walk(block, &mut Carry::default(), Room { len: 0, ..super::SKIPPING });
    !piece.found.is_empty()
}
