//! The places in a compressed file at which decoding can begin.

use super::listing::walk;
use crate::codec::Dictionary;
use crate::error::{Error, ReferenceName, Result};
use crate::format::index::{IndexedStream, SeekPoint};
use crate::format::source::Source;
use std::io::{self, Read, Seek};

/// The start of a block, with all that a decoder needs to begin there.
#[derive(Clone, Copy)]
pub struct EntryPoint {
    /// Where the block starts in the original of the whole file.
    pub offset: u64,
    /// Where the block starts in the original of its own stream.
    pub offset_in_stream: u64,
    /// Where the block's record starts in the compressed file.
    pub position: u64,
    pub tag: u32,
    pub reference: Option<ReferenceName>,
}

impl EntryPoint {
    /// For a `point` in the index of a `stream`, whose original starts at `stream_offset`.
    pub fn at(point: SeekPoint, stream: &IndexedStream, stream_offset: u64) -> Self {
        Self {
            offset: stream_offset.saturating_add(point.offset),
            offset_in_stream: point.offset,
            position: stream.start + point.position,
            tag: stream.tag,
            reference: stream.reference,
        }
    }
}

/// The entry points of a whole file.
pub struct SeekMap {
    /// In rising order.
    entry_points: Vec<EntryPoint>,
    /// The length of the original, or why it is not known.
    pub total: std::result::Result<u64, String>,
}

impl SeekMap {
    /// Maps `source` by its indexes if they are complete and intact, and otherwise by walking its
    /// records. Members in other formats must then be decoded, which keeps within `memory_limit`.
    pub fn of<R: Read + Seek>(
        source: &mut Source<R>,
        memory_limit: u64,
        dictionary: Option<&Dictionary>,
    ) -> Result<Self> {
        source.restart()?;
        match Self::by_index(source) {
            Ok(Some(map)) => Ok(map),
            Err(error @ Error::Io(_)) => Err(error),
            Ok(None) | Err(_) => {
                source.restart()?;
                Self::by_walking(source, memory_limit, dictionary)
            }
        }
    }

    fn by_index<R: Read + Seek>(source: &mut Source<R>) -> Result<Option<Self>> {
        let Some(streams) = IndexedStream::find_all(source)? else { return Ok(None) };
        let mut entry_points = Vec::new();
        let mut offset = 0u64;
        for stream in streams {
            for point in stream.points(source)? {
                entry_points.push(EntryPoint::at(point, &stream, offset));
            }
            offset = offset.saturating_add(stream.total);
        }
        Ok(Some(Self { entry_points, total: Ok(offset) }))
    }

    /// Damage ends the walk, but is no error: the blocks before it can still be read.
    fn by_walking<R: Read>(
        source: &mut Source<R>,
        memory_limit: u64,
        dictionary: Option<&Dictionary>,
    ) -> Result<Self> {
        let mut entry_points = Vec::new();
        let walked = walk(source, memory_limit, dictionary, |source, block_head, offset| {
            // A block inside armor has no position that can be sought.
            if source.can_seek() {
                entry_points.push(EntryPoint {
                    offset,
                    offset_in_stream: block_head.block.offset,
                    position: source.position() - block_head.head.len as u64,
                    tag: block_head.block.tag,
                    reference: block_head.reference,
                });
            }
            block_head.skip_payload(source)
        });
        let total = match walked {
            Ok(sizes) if sizes.has_trailing_data => Err("other data follows its end".into()),
            Ok(sizes) => Ok(sizes.original),
            Err(error @ Error::Io(_)) => return Err(error),
            Err(error) => Err(error.to_string()),
        };
        Ok(Self { entry_points, total })
    }

    /// The length of the original, or an error that says why it is not known.
    pub fn original_len(&self) -> io::Result<u64> {
        self.total.clone().map_err(|cause| {
            io::Error::new(io::ErrorKind::InvalidData, format!("its length is unknown: {cause}"))
        })
    }

    /// The last entry point at or before `offset`. `None` means the start of the file.
    pub fn entry_point_before(&self, offset: u64) -> Option<EntryPoint> {
        let count = self.entry_points.partition_point(|entry| entry.offset <= offset);
        self.entry_points[..count].last().copied()
    }
}
