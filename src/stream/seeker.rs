//! The original bytes of a compressed file, in any order.

use super::decoder::Decoder;
use super::map::Map;
use super::reference::Reference;
use super::resources::Resources;
use crate::debug::debug_by_fields;
use crate::error::{Error, Result};
use std::io::{self, BufRead, Read, Seek, SeekFrom};

/// Some decoded bytes, and where they start in the original.
#[derive(Default)]
struct Block {
    start: u64,
    bytes: Vec<u8>,
}

impl Block {
    fn from(&self, position: u64) -> &[u8] {
        let within = position.checked_sub(self.start).and_then(|within| within.try_into().ok());
        within.and_then(|within: usize| self.bytes.get(within..)).unwrap_or_default()
    }

    fn has(&self, position: u64) -> bool {
        !self.from(position).is_empty()
    }
}

/// Reads and seeks in what a compressed file decodes to, as if that were a plain file.
///
/// A read decodes only the blocks that it touches, side by side, and fails only if one of those is
/// damaged. Once reads follow one another it decodes ahead, by as much as has been read so far. It keeps
/// its latest block, and the one that it last sought away from.
///
/// Without an index, it finds the blocks by their headers. Armor and other formats have none, so a seek
/// back in those decodes from the start again. Input that cannot seek can be read forward.
///
/// ```
/// use std::io::{Cursor, Read, Seek, SeekFrom};
///
/// let compressed = luisa::compress(b"so much depends", &luisa::Options::default())?;
/// let (mut reader, mut text) = (luisa::Reader::new(Cursor::new(compressed)), String::new());
/// assert_eq!(reader.seek(SeekFrom::End(-7))?, 8);
/// reader.read_to_string(&mut text)?;
/// assert_eq!(text, "depends");
/// # Ok::<(), luisa::Error>(())
/// ```
pub struct Reader<R: Read> {
    decoder: Decoder<R>,
    /// Where the decoder's next bytes start, unless it has failed or been moved.
    decoded: Option<u64>,
    /// It is made when first needed.
    map: Option<Map>,
    latest: Block,
    kept: Block,
    position: u64,
    /// Where the latest seek that moved led to.
    sought: u64,
    /// What ended a read that had some bytes to give. The next one reports it.
    fault: Option<Error>,
}

debug_by_fields!(Reader<R: Read> { position });

impl<R: Read + Seek> Reader<R> {
    /// A reader that uses the default [`Resources`]. The file starts where `input` stands.
    pub fn new(input: R) -> Self {
        Self::with_resources(input, Resources::default())
    }

    /// A reader that keeps within `resources`, besides its two blocks.
    pub fn with_resources(input: R, resources: Resources) -> Self {
        let (decoder, (latest, kept)) = (Decoder::seekable(input, resources), Default::default());
        Self {
            decoder,
            decoded: Some(0),
            map: None,
            latest,
            kept,
            position: 0,
            sought: 0,
            fault: None,
        }
    }

    /// Lets it read a patch that was made from this `reference`.
    pub fn with_reference(self, reference: impl Into<Option<Reference>>) -> Self {
        Self { decoder: self.decoder.with_reference(reference), ..self }
    }

    /// The bytes from its position on that are decoded already.
    pub fn buffer(&self) -> &[u8] {
        self.latest.from(self.position)
    }

    fn map(&mut self) -> Result<&Map> {
        match &mut self.map {
            Some(map) => Ok(map),
            unmade => {
                self.decoded = None;
                Ok(unmade.insert(self.decoder.map()?))
            }
        }
    }

    /// Brings the decoder to the position or before it, and gives where. There is none past the end.
    fn approach(&mut self) -> Result<Option<u64>> {
        let position = self.position;
        let is_on_the_way =
            |decoded: &u64| *decoded == position || *decoded < position && !self.decoder.can_seek();
        if let Some(decoded) = self.decoded.filter(is_on_the_way) {
            return Ok(Some(decoded));
        }
        let map = self.map()?;
        if map.total.as_ref().is_ok_and(|&total| position >= total) {
            return Ok(None);
        }
        let landing = map.landing_before(position);
        let start = landing.map_or(0, |landing| landing.offset);
        let is_near = |&decoded: &u64| decoded <= position && start <= self.decoder.read_up_to();
        match self.decoded.filter(is_near) {
            Some(decoded) => Ok(Some(decoded)),
            None => self.decoder.go_to(landing).map(|()| Some(start)),
        }
    }

    /// Makes the block at the position the latest, if there is one. Those up to `wanted` are begun too.
    fn load(&mut self, wanted: u64) -> Result<()> {
        self.fault.take().map_or(Ok(()), Err)?;
        if self.kept.has(self.position) {
            std::mem::swap(&mut self.latest, &mut self.kept);
        }
        if self.latest.has(self.position) {
            return Ok(());
        }
        let Some(mut start) = self.approach()? else { return Ok(()) };
        if self.position != self.latest.start + self.latest.bytes.len() as u64 {
            self.kept = std::mem::take(&mut self.latest);
        }
        let ends_in_kept = self.kept.start > self.position && self.kept.has(wanted - 1);
        self.decoder.horizon = if ends_in_kept { self.kept.start } else { wanted };
        while !self.latest.has(self.position) {
            (self.decoded, self.latest) = (None, Block { start, bytes: Vec::new() });
            match self.decoder.take_piece() {
                Ok(Some(bytes)) => self.latest.bytes = bytes,
                // The data is whole, and a reader has no use for parity.
                Ok(None) | Err(Error::DamagedParity) => {
                    self.decoded = Some(start);
                    break;
                }
                Err(error) => return Err(error),
            }
            start += self.latest.bytes.len() as u64;
            self.decoded = Some(start);
        }
        Ok(())
    }

    /// Where to stop decoding ahead, for a read of `len` bytes.
    fn wanted_for(&self, len: usize) -> u64 {
        self.position.saturating_add((self.position - self.sought).max(len as u64))
    }
}

impl<R: Read + Seek> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.load(self.wanted_for(1))?;
        Ok(self.buffer())
    }

    fn consume(&mut self, len: usize) {
        self.position += len.min(self.buffer().len()) as u64;
    }
}

impl<R: Read + Seek> Read for Reader<R> {
    /// Fills all of `out`, unless it meets the end or a fault.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (wanted, mut filled) = (self.wanted_for(out.len()), 0);
        while filled < out.len() {
            match self.load(wanted) {
                Err(fault) if filled > 0 => {
                    self.fault = Some(fault);
                    break;
                }
                loaded => loaded?,
            }
            match self.buffer().read(&mut out[filled..])? {
                0 => break,
                read => (filled, self.position) = (filled + read, self.position + read as u64),
            }
        }
        Ok(filled)
    }
}

impl<R: Read + Seek> Seek for Reader<R> {
    /// Only a seek from the end reads anything.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.map()?.len()?.checked_add_signed(step),
        };
        let position = position
            .ok_or_else(|| Error::InvalidOption("a position may not be negative".into()))?;
        if position != self.position {
            (self.position, self.sought, self.fault) = (position, position, None);
        }
        Ok(position)
    }
}
