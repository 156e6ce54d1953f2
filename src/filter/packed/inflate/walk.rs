//! Goes through a block, and inflates each stream that it meets, until the contents have no more room. A [`Carry`]
//! lets the next piece or block go on from there.

use super::checks::adler32;
use super::rows::{self, Image};
use super::starts::{Start, Starts, Wrapper};
use crate::filter::packed::deflate::{self, Place, Reader, Stop, Stretch, WINDOW};
use crate::filter::unpacker::Room;
use crate::progress;
use std::borrow::Cow;
use std::ops::Range;

/// A shorter stream does not pay for its description.
const SHORTEST_STREAM: usize = 48;
/// Two bytes say little, so a shorter stream than this counts as zlib's only if its check holds.
const SHORTEST_UNCHECKED: usize = 1024;
/// Contents may outrun their [growth](Room::growth) by so much, and save up so much of it.
const MOST_OWED: i64 = 2 << 20;
const MOST_SAVED: i64 = 256 << 20;
/// No header or token is so long.
const LONGEST_PENDING: usize = 4096;

/// A stream that has been left between two tokens.
#[derive(Clone)]
struct Open {
    /// Within the first byte that is left. The `pending` ones lay in the block before.
    place: Place,
    pending: Vec<u8>,
    history: Vec<u8>,
    /// Of a PNG: the bytes that are left in the chunk; and the image, if the history is rows of it.
    chunk_left: Option<usize>,
    images: Vec<Image>,
}

/// What the bytes before a block tell of it.
#[derive(Clone, Default)]
pub struct Carry {
    /// How much more they could have grown. Streams that came to nothing count against it too.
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
    /// Its bytes, which the places of its stretches count from; and where those of the stretches lie in the block.
    pub packed: Cow<'a, [u8]>,
    pub runs: Vec<Range<usize>>,
    pub stretches: Vec<Stretch>,
    /// With any history, which comes before the first stretch.
    pub contents: Range<usize>,
    pub images: Vec<Image>,
    /// Its start, if all of it is here.
    pub whole: Option<Start>,
}

pub struct Piece<'a> {
    pub len: usize,
    pub is_last: bool,
    pub found: Vec<Found<'a>>,
    pub contents: Vec<u8>,
}

impl Found<'_> {
    /// The bytes of the block that it takes.
    pub fn packed_len(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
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
    /// At the end of the block, or of the room. It may go on.
    Short,
    Full,
    Outgrown,
    Invalid,
}

/// The bytes of a stream, which lie in `runs` of some `raw` ones. The last run may pass their end.
struct Source<'a> {
    raw: Cow<'a, [u8]>,
    runs: Vec<Range<usize>>,
}

impl<'a> Source<'a> {
    fn new(raw: Cow<'a, [u8]>, start: usize, chunk_left: Option<usize>) -> Self {
        Self { runs: rows::chunks(&raw, start, chunk_left.unwrap_or(usize::MAX)), raw }
    }

    fn before(&self, end: usize) -> impl Iterator<Item = Range<usize>> {
        self.runs.iter().map(move |run| run.start.min(end)..run.end.min(end))
    }

    fn packed(&self) -> Cow<'a, [u8]> {
        let runs: Vec<_> = self.before(self.raw.len()).collect();
        match (&self.raw, &runs[..]) {
            (&Cow::Borrowed(raw), [run]) => raw[run.clone()].into(),
            _ => runs.into_iter().map(|run| &self.raw[run]).collect::<Vec<_>>().concat().into(),
        }
    }

    /// Where the stream's byte at `offset` lies, and how many are left in its run.
    fn locate(&self, mut offset: usize) -> (usize, usize) {
        let mut runs = self.runs.iter().peekable();
        while let Some(run) = runs.next() {
            if offset < run.len() || runs.peek().is_none() {
                return (run.start + offset, run.len() - offset);
            }
            offset -= run.len();
        }
        unreachable!("a source has a run")
    }
}

struct Walk<'a> {
    room: Room,
    piece: Piece<'a>,
    /// What it was at the start of the block, less all that has been spent.
    credit: i64,
}

impl<'a> Walk<'a> {
    fn credit_at(&self, position: usize) -> i64 {
        self.credit + self.room.growth as i64 * position as i64
    }

    /// Reads stretches for `found`, which starts at about `position`.
    fn read(
        &mut self,
        reader: &mut Reader,
        stretches: &mut Vec<Stretch>,
        floor: usize,
        position: usize,
    ) -> Ending {
        while !reader.place.is_end {
            progress::heed_interruptions();
            // Something is read even if there is no room, so that every piece moves on.
            let room = self.room.len.saturating_sub(self.piece.contents.len()).max(WINDOW);
            let (stretch, stop) =
                deflate::inflate(reader, &mut self.piece.contents, floor, (room, usize::MAX));
            self.credit -= stretch.contents.len() as i64;
            if self.credit_at(position + stretch.end_bit / 8) < -MOST_OWED {
                return Ending::Outgrown;
            }
            stretches.extend((stretch.end_bit > stretch.from.bit).then_some(stretch));
            match stop {
                Some(Stop::Invalid) => return Ending::Invalid,
                Some(Stop::Short) => return Ending::Short,
                None if !reader.place.is_end && self.piece.contents.len() >= self.room.len => {
                    return Ending::Full;
                }
                None => {}
            }
        }
        Ending::Complete
    }

    /// Goes on with an `open` stream, whose pending bytes come before `block[data..]`. It has a `start` if it is new.
    /// Gives how it ended and where, if it is of use, and what is needed to go on.
    fn follow(
        &mut self,
        block: &'a [u8],
        open: Open,
        start: Option<Start>,
    ) -> Option<(Ending, usize, Option<Open>)> {
        let Open { place, pending, history, chunk_left, images } = open;
        let (data, early) = (start.map_or(0, |start| start.data), pending.len());
        let raw = if early == 0 { block.into() } else { [&pending, block].concat().into() };
        let (source, floor) = (Source::new(raw, data, chunk_left), self.piece.contents.len());
        let (packed, mut stretches) = (source.packed(), Vec::new());
        let mut reader = Reader::new(&packed, place).ok()?;
        self.piece.contents.extend(history);
        // What began in the block before is only history here.
        let (limit, mut stop) =
            (8 * source.before(early).map(|run| run.len()).sum::<usize>(), None);
        while reader.place.bit < limit && !reader.place.is_end && stop.is_none() {
            stop =
                deflate::inflate(&mut reader, &mut self.piece.contents, floor, (usize::MAX, limit))
                    .1;
        }
        let ending = match stop {
            Some(Stop::Invalid) => Ending::Invalid,
            Some(Stop::Short) => Ending::Short,
            None => self.read(&mut reader, &mut stretches, floor, data),
        };
        let place = reader.place;
        let first = stretches.first().map_or(0, |first| first.from.bit / 8);
        let end = match (&ending, stretches.last()) {
            (Ending::Complete, Some(last)) => last.end_bit.div_ceil(8),
            (_, last) => last.map_or(0, |last| last.end_bit / 8),
        };
        let contents = floor..stretches.last().map_or(floor, |last| last.contents.end);
        let is_checked = || {
            let sum = adler32(&self.piece.contents[contents.clone()]).to_be_bytes();
            ending == Ending::Complete && packed[end..].starts_with(&sum)
        };
        let is_sound = match start.map(|start| start.wrapper) {
            None => true,
            Some(_) if matches!(ending, Ending::Invalid | Ending::Outgrown) => false,
            Some(Wrapper::Zlib) if ending != Ending::Full => {
                end >= SHORTEST_UNCHECKED || is_checked()
            }
            Some(_) => end >= SHORTEST_STREAM || ending != Ending::Complete,
        };
        if !is_sound {
            let tried = if let Cow::Owned(all) = &packed { all.len() } else { place.bit / 8 };
            self.credit -= (tried * self.room.growth.div_ceil(4)) as i64;
            self.piece.contents.truncate(floor);
            return None;
        }
        let (resumed, left) = source.locate(place.bit / 8);
        let pending =
            &source.raw[resumed..if ending == Ending::Short { source.raw.len() } else { resumed }];
        let goes_on =
            matches!(ending, Ending::Short | Ending::Full) && pending.len() <= LONGEST_PENDING;
        let open = goes_on.then(|| {
            let all = &self.piece.contents[floor..];
            let rows = if let [image] = images[..] { image.tail(all, WINDOW) } else { None };
            Open {
                place: Place { bit: place.bit % 8, ..place },
                pending: pending.to_vec(),
                images: if rows.is_some() { images.clone() } else { Vec::new() },
                history: rows.unwrap_or_else(|| all[all.len().saturating_sub(WINDOW)..].to_vec()),
                chunk_left: chunk_left.map(|_| left),
            }
        });
        let [from, to] = [first, end].map(|offset| source.locate(offset).0);
        let runs =
            source.before(to).map(|run| run.start.max(from)..run.end).filter(|run| !run.is_empty());
        let runs: Vec<_> = runs.map(|run| run.start - early..run.end - early).collect();
        let position = runs.last().map_or(data, |run| run.end);
        self.piece.contents.truncate(if runs.is_empty() { floor } else { contents.end });
        if !runs.is_empty() {
            let whole = start.filter(|_| ending == Ending::Complete);
            self.piece.found.push(Found { packed, runs, stretches, contents, images, whole });
        }
        let position = if ending == Ending::Full { resumed - early } else { position };
        Some((ending, position, open))
    }
}

/// The piece at the start of `block`, which is not empty. The `carry` moves to its end.
pub fn walk<'a>(block: &'a [u8], carry: &mut Carry, room: Room) -> Piece<'a> {
    let piece = Piece { len: block.len(), is_last: true, found: Vec::new(), contents: Vec::new() };
    let (mut walk, mut starts) = (Walk { room, piece, credit: carry.credit }, Starts::new(block));
    let mut latest = carry.open.take().and_then(|open| walk.follow(block, *open, None));
    loop {
        if let Some((ending, position, open)) = latest.take() {
            (starts.position, carry.open) = (position, open.map(Box::new));
            if ending == Ending::Full {
                (walk.piece.len, walk.piece.is_last) = (position, false);
            }
            if ending == Ending::Full || carry.is_open() {
                break;
            }
        }
        let (searched, start) = (starts.position.min(block.len()), starts.next());
        let gap = &block[searched..start.map_or(block.len(), |start| start.header)];
        if let Some(header) = room
            .stops_at_plain_data
            .then(|| crate::filter::containers::tar::first_header(gap))
            .flatten()
        {
            walk.piece.len = searched + header;
            break;
        }
        let Some(start) = start else { break };
        if walk.credit_at(start.header) < -MOST_OWED / 2 {
            continue;
        }
        let (chunk_left, images) = match start.wrapper {
            Wrapper::Png(left) => (Some(left), std::mem::take(&mut starts.images)),
            _ => (None, Vec::new()),
        };
        let open = Open {
            place: Place::default(),
            pending: Vec::new(),
            history: Vec::new(),
            chunk_left,
            images,
        };
        let (before, credit) = (walk.piece.contents.len(), walk.credit);
        latest = walk.follow(block, open, Some(start));
        // A stream is cut only if it could not fit in a piece of its own.
        let is_full = walk.piece.contents.len() >= room.len && before > 0;
        if let Some(previous) =
            walk.piece.found.len().checked_sub(2).filter(|_| is_full && latest.is_some())
        {
            walk.piece.found.truncate(previous + 1);
            walk.piece.contents.truncate(before);
            let end = walk.piece.found[previous].runs.last().map_or(0, |run| run.end);
            (walk.piece.len, walk.piece.is_last, walk.credit) = (end, false, credit);
            break;
        }
    }
    carry.credit = walk.credit_at(walk.piece.len).clamp(-MOST_OWED, MOST_SAVED);
    walk.piece
}

pub fn is_in(block: &[u8]) -> bool {
    let piece = walk(block, &mut Carry::default(), Room { len: 0, ..super::SKIPPING });
    !piece.found.is_empty()
}
