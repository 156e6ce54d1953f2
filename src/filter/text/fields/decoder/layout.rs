//! The layout is the first stream. It describes the slots, and says where their *parts* lie in the
//! other streams. This module reads it, and enforces the format's limits as it goes.

use crate::entropy::bits::BitReader;
use crate::entropy::bytes::ByteReader;
use crate::error::{OrDamaged, Result, ensure};
use crate::filter::text::fields::wire::coding::{MOST_SLOTS, Place};
use crate::filter::text::fields::wire::{Limits, take};

/// Every slot takes at least this many bytes of the layout.
const SHORTEST_SLOT: usize = 4;

pub struct Layout<'a> {
    pub bytes: ByteReader<'a>,
    pub place: Place,
    /// The stream and the length of each part that is not yet taken.
    part_streams: ByteReader<'a>,
    part_lens: ByteReader<'a>,
    streams: Vec<ByteReader<'a>>,
    /// The text that is in no slot.
    constants: ByteReader<'a>,
    /// What is left of each limit.
    pub limits: Limits,
}

impl<'a> Layout<'a> {
    pub fn new(streams: &'a [Vec<u8>], len: usize) -> Result<Self> {
        let (bytes, streams) = streams.split_first().or_damaged("the fields have no layout")?;
        let mut limits = Limits::new(len);
        // Each dictionary entry takes a token, so the streams' length bounds the entries too.
        limits.entries = limits.entries.min(streams.iter().map(Vec::len).sum());
        ensure(bytes.len() <= limits.layout, "the layout of the fields is too long")?;
        let mut bytes = ByteReader::new(bytes);
        let mut layout = Self {
            part_streams: ByteReader::new(bytes.counted()?),
            part_lens: ByteReader::new(bytes.counted()?),
            place: Place { slot: 0, slots: 0 },
            bytes,
            streams: streams.iter().map(|stream| ByteReader::new(stream)).collect(),
            constants: ByteReader::new(&[]),
            limits,
        };
        layout.constants = ByteReader::new(layout.part()?);
        Ok(layout)
    }

    /// Reads how many slots the next section has.
    pub fn count_slots(&mut self) -> Result<usize> {
        self.place.slots =
            self.bytes.size(MOST_SLOTS.min(self.bytes.rest().len() / SHORTEST_SLOT))?;
        Ok(self.place.slots)
    }

    pub fn part(&mut self) -> Result<&'a [u8]> {
        let Some(stream) = self.part_streams.size(self.streams.len())?.checked_sub(1) else {
            return Ok(&[]);
        };
        let stream = &mut self.streams[stream];
        match self.part_lens.size(stream.rest().len())? {
            0 => stream.take(stream.rest().len()),
            len => stream.take(len),
        }
    }

    /// Takes the next part as raw bits. The reader also sees the rest of the part's stream, because
    /// it loads eight bytes at a time.
    pub fn bits(&mut self) -> Result<BitReader<'a>> {
        let stream = self.part_streams.clone().size(self.streams.len())?.checked_sub(1);
        let onward = stream.map_or(&[0; 8][..], |stream| self.streams[stream].rest());
        self.part().map(|_| BitReader::new(onward))
    }

    /// Charges a table of 2^`bits` rows to the limit on rows, and returns its length.
    pub fn take_rows(&mut self, bits: u32) -> Result<usize> {
        ensure(take(&mut self.limits.rows, (1 << bits) - 1), "the fields have too many contexts")
            .map(|()| 1 << bits)
    }

    pub fn constant(&mut self) -> Result<&'a [u8]> {
        self.constants.take(self.bytes.size(self.constants.rest().len())?)
    }

    /// Checks that no stream has bytes left over.
    pub fn finish(self) -> Result<()> {
        self.streams
            .into_iter()
            .chain([self.bytes, self.constants, self.part_streams, self.part_lens])
            .try_for_each(ByteReader::finish)
    }
}
