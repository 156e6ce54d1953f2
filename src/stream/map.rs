//! The places in a compressed file at which decoding can begin.

use super::listing::walk;
use crate::error::{Error, ReferenceName, Result};
use crate::format::index::{IndexedStream, SeekPoint};
use crate::format::source::Source;
use std::io::{self, Read, Seek};

/// The start of a block.
#[derive(Clone, Copy)]
pub struct Landing {
    /// In the original of the whole file, and in that of its stream.
    pub offset: u64,
    pub within: u64,
    pub position: u64,
    pub tag: u32,
    pub reference: Option<ReferenceName>,
}

impl Landing {
    /// For a `point` of a `stream` that has so many original bytes `before` it.
    pub fn at(point: SeekPoint, stream: &IndexedStream, before: u64) -> Self {
        let (offset, position) =
            (before.saturating_add(point.offset), stream.start + point.position);
        Self {
            offset,
            within: point.offset,
            position,
            tag: stream.tag,
            reference: stream.reference,
        }
    }
}

pub struct Map {
    landings: Vec<Landing>,
    /// The length of the original, or why it is not known.
    pub total: std::result::Result<u64, String>,
}

impl Map {
    /// Whatever has to be decoded keeps within `memory`.
    pub fn of<R: Read + Seek>(source: &mut Source<R>, memory: u64) -> Result<Self> {
        source.restart()?;
        match Self::by_index(source) {
            Ok(Some(map)) => return Ok(map),
            Err(error @ Error::Io(_)) => return Err(error),
            _ => source.restart()?,
        }
        let mut landings = Vec::new();
        let walked = walk(source, memory, |source, at, offset| {
            let (within, position) = (at.block.offset, source.position() - at.head.len as u64);
            landings.extend(source.can_seek().then_some(Landing {
                offset,
                within,
                position,
                tag: at.block.tag,
                reference: at.reference,
            }));
            source.skip(&mut (at.head.body_len as u64))
        });
        let total = match walked {
            Ok(sizes) if sizes.has_trailing_data => Err("other data follows its end".into()),
            Ok(sizes) => Ok(sizes.original),
            Err(error @ Error::Io(_)) => return Err(error),
            Err(error) => Err(error.to_string()),
        };
        Ok(Self { landings, total })
    }

    fn by_index<R: Read + Seek>(source: &mut Source<R>) -> Result<Option<Self>> {
        let Some(streams) = IndexedStream::find_all(source)? else { return Ok(None) };
        let (mut landings, mut before) = (Vec::new(), 0u64);
        for stream in streams {
            landings.extend(
                stream.points(source)?.into_iter().map(|point| Landing::at(point, &stream, before)),
            );
            before = before.saturating_add(stream.total);
        }
        Ok(Some(Self { landings, total: Ok(before) }))
    }

    pub fn len(&self) -> io::Result<u64> {
        let unknown = |cause| {
            io::Error::new(io::ErrorKind::InvalidData, format!("its length is unknown: {cause}"))
        };
        self.total.clone().map_err(unknown)
    }

    /// There is none if decoding must begin at the start of the file.
    pub fn landing_before(&self, offset: u64) -> Option<Landing> {
        self.landings[..self.landings.partition_point(|landing| landing.offset <= offset)]
            .last()
            .copied()
    }
}
