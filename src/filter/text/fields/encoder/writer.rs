//! The writer gathers what the slots produce: their entries in the layout, and their *parts*, such
//! as a lane of tokens or a list of texts. At the end it packs similar parts into the same stream.

use crate::entropy::bytes::{put_counted, put_varint};
use crate::entropy::histogram::histogram;
use crate::filter::parts::pools::Pools;
use crate::filter::probe::trial_size;
use crate::filter::text::fields::QUICKEST;
use crate::filter::text::fields::wire::Limits;
use crate::filter::text::fields::wire::coding::{Channel, Place};
use crate::filter::{Kind, Stream};

/// The output of one slot, or of many after [`Writer::append`].
pub struct Writer {
    pub place: Place,
    pub layout: Vec<u8>,
    constants: Vec<u8>,
    parts: Vec<Stream>,
    shape_bytes: usize,
    entries: usize,
    /// The rows that the slot's channels may still take.
    rows: usize,
}

impl Writer {
    pub fn new(place: Place, rows: usize) -> Self {
        Self {
            place,
            layout: Vec::new(),
            constants: Vec::new(),
            parts: Vec::new(),
            shape_bytes: 0,
            entries: 0,
            rows,
        }
    }

    pub fn append(&mut self, slot: Self) {
        self.layout.extend(slot.layout);
        self.constants.extend(slot.constants);
        self.parts.extend(slot.parts);
        self.shape_bytes += slot.shape_bytes;
        self.entries += slot.entries;
    }

    pub fn part(&mut self, kind: Kind, bytes: Vec<u8>) {
        self.parts.push(kind.of(bytes));
    }

    pub fn constant(&mut self, text: &[u8]) {
        put_varint(&mut self.layout, text.len() as u64);
        self.constants.extend_from_slice(text);
    }

    pub fn shape(&mut self, shape: &[u8]) {
        self.constant(shape);
        self.shape_bytes += shape.len();
    }

    /// Says that the slot has a dictionary of `len` entries.
    pub fn entries(&mut self, len: usize) {
        put_varint(&mut self.layout, len as u64);
        self.entries += len;
    }

    /// Shrinks `channel` to the rows that are left, and takes its rows from them.
    pub fn allow_rows(&mut self, mut channel: Channel) -> Channel {
        channel.row_bits = channel.row_bits.min((self.rows + 1).ilog2());
        self.rows -= (1 << channel.row_bits) - 1;
        channel
    }

    /// True if a section of `len` bytes compresses to almost nothing. Each section learns its
    /// dictionaries and contexts afresh, which matters only when that is most of its cost.
    pub fn is_mostly_learning(&self, len: usize) -> bool {
        const FRACTION: usize = 192;
        let parts =
            self.parts.iter().map(|part| &part.bytes).chain([&self.layout, &self.constants]);
        let add = |left: usize, piece| left.checked_sub(trial_size(*QUICKEST, piece));
        parts.flat_map(|part| part.chunks(len / 32 + 1)).try_fold(len / FRACTION, add).is_some()
    }

    /// Packs the parts into streams, with the layout first. Returns `None` if a block of `len`
    /// bytes would exceed a limit of the format.
    pub fn finish(self, len: usize) -> Option<Vec<Stream>> {
        let mut streams =
            Vec::from([Kind::Keys, Kind::Values, Kind::Noise].map(|kind| kind.of(Vec::new())));
        if self.parts.iter().any(|part| part.kind == Kind::Sequence) {
            streams.push(Kind::Sequence.of(Vec::new()));
        }
        let first_pool = streams.len();
        let mut pools = Pools::default();
        let mut places = Vec::new();
        for part in [Kind::Values.of(self.constants)].into_iter().chain(self.parts) {
            let stream = match part.kind {
                _ if part.bytes.is_empty() => 0,
                Kind::Values => 1,
                Kind::Noise => 2,
                Kind::Sequence => 3,
                _ => first_pool + pools.add(&histogram(&part.bytes), usize::MAX),
            };
            places.push((stream, part.bytes.len()));
            match streams.get_mut(stream) {
                Some(stream) => stream.bytes.extend(part.bytes),
                None => streams.push(part),
            }
        }
        let mut left = streams.iter().map(|stream| stream.bytes.len()).collect::<Vec<_>>();
        let mut numbers = Vec::new();
        let mut lens = Vec::new();
        for (stream, len) in places {
            put_varint(&mut numbers, stream as u64);
            left[stream] -= len;
            if len > 0 {
                put_varint(&mut lens, if left[stream] == 0 { 0 } else { len as u64 });
            }
        }
        let layout = &mut streams[0].bytes;
        [numbers, lens].iter().for_each(|list| put_counted(layout, list));
        layout.extend(self.layout);
        let limits = Limits::new(len);
        (layout.len() <= limits.layout
            && self.shape_bytes <= limits.shapes
            && self.entries <= limits.entries)
            .then_some(streams)
    }
}
