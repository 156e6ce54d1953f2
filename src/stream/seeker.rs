//! Random access to the original bytes of a compressed file.

use super::decoder::Decoder;
use super::map::SeekMap;
use super::reference::Reference;
use super::resources::Resources;
use crate::codec::Dictionary;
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
    /// The bytes from `position` in the original on. Empty if that lies outside the block.
    fn bytes_from(&self, position: u64) -> &[u8] {
        if !self.contains(position) {
            return &[];
        }
        &self.bytes[(position - self.start) as usize..]
    }

    fn contains(&self, position: u64) -> bool {
        position >= self.start && position - self.start < self.bytes.len() as u64
    }

    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

/// Reads and seeks in what a compressed file decodes to, as if that were a plain file.
///
/// A read decodes only the blocks that it touches, in parallel, and fails only if one of those is
/// damaged. While reads are sequential, the reader decodes ahead by as much as has been read since
/// the latest seek. It caches two blocks: its latest, and the one that it last sought away from.
///
/// Without an index, it finds the blocks by their headers. Armor and other formats have no blocks
/// to jump to, so a seek back in those decodes from the start again. Input that cannot seek can be
/// read forward.
///
/// ```
/// use std::io::{Cursor, Read, Seek, SeekFrom};
///
/// let compressed = luisa::compress(b"so much depends", &luisa::Options::default())?;
/// let mut reader = luisa::Reader::new(Cursor::new(compressed));
/// let mut text = String::new();
/// assert_eq!(reader.seek(SeekFrom::End(-7))?, 8);
/// reader.read_to_string(&mut text)?;
/// assert_eq!(text, "depends");
/// # Ok::<(), luisa::Error>(())
/// ```
pub struct Reader<R: Read> {
    decoder: Decoder<R>,
    /// Where the decoder's next bytes start in the original. `None` if the decoder has failed, or
    /// its input has been moved.
    decoder_offset: Option<u64>,
    /// Built when it is first needed.
    map: Option<SeekMap>,
    latest: Block,
    /// The block that the reader last sought away from, in case it comes back.
    kept: Block,
    /// Where the next read starts in the original.
    position: u64,
    /// Where the current run of sequential reads began: the target of the latest seek that moved.
    run_start: u64,
    /// An error that ended a read which still had bytes to return. The next read reports it.
    deferred_error: Option<Error>,
}

debug_by_fields!(Reader<R: Read> { position });

impl<R: Read + Seek> Reader<R> {
    /// A reader that uses the default [`Resources`]. The file starts where `input` stands.
    pub fn new(input: R) -> Self {
        Self::with_resources(input, Resources::default())
    }

    /// A reader that keeps within `resources`, besides its two blocks.
    pub fn with_resources(input: R, resources: Resources) -> Self {
        Self {
            decoder: Decoder::seekable(input, resources),
            decoder_offset: Some(0),
            map: None,
            latest: Block::default(),
            kept: Block::default(),
            position: 0,
            run_start: 0,
            deferred_error: None,
        }
    }

    /// Lets the reader read a patch that was made from this `reference`.
    pub fn with_reference(self, reference: impl Into<Option<Reference>>) -> Self {
        Self { decoder: self.decoder.with_reference(reference), ..self }
    }

    /// Lets the reader read what luisa or zstd compressed with this `dictionary`.
    pub fn with_dictionary(self, dictionary: impl Into<Option<Dictionary>>) -> Self {
        Self { decoder: self.decoder.with_dictionary(dictionary), ..self }
    }

    /// The bytes from its position on that are decoded already.
    pub fn buffer(&self) -> &[u8] {
        self.latest.bytes_from(self.position)
    }

    fn map(&mut self) -> Result<&SeekMap> {
        match &mut self.map {
            Some(map) => Ok(map),
            missing => {
                // Building the map moves the decoder's input.
                self.decoder_offset = None;
                Ok(missing.insert(self.decoder.build_map()?))
            }
        }
    }

    /// Moves the decoder, if need be, so that decoding forward will reach the position. Returns
    /// where its next bytes start, or `None` if the position is past the end.
    fn aim_decoder(&mut self) -> Result<Option<u64>> {
        let position = self.position;
        if let Some(offset) = self.decoder_offset {
            let must_read_forward = offset < position && !self.decoder.can_seek();
            if offset == position || must_read_forward {
                return Ok(Some(offset));
            }
        }
        let map = self.map()?;
        if map.total.as_ref().is_ok_and(|&total| position >= total) {
            return Ok(None);
        }
        let entry_point = map.entry_point_before(position);
        let entry_offset = entry_point.map_or(0, |entry| entry.offset);
        // A jump gains nothing if the decoder has already read as far as the entry point.
        if let Some(offset) = self.decoder_offset
            && offset <= position
            && entry_offset <= self.decoder.read_up_to()
        {
            return Ok(Some(offset));
        }
        self.decoder.go_to(entry_point)?;
        Ok(Some(entry_offset))
    }

    /// Loads the block that contains the position into `self.latest`, unless the position is past
    /// the end. Decoding also begins for the further blocks that start before `read_ahead_end`.
    fn load(&mut self, read_ahead_end: u64) -> Result<()> {
        if let Some(error) = self.deferred_error.take() {
            return Err(error);
        }
        if self.kept.contains(self.position) {
            std::mem::swap(&mut self.latest, &mut self.kept);
        }
        if self.latest.contains(self.position) {
            return Ok(());
        }
        let Some(start) = self.aim_decoder()? else { return Ok(()) };
        let is_sequential = self.position == self.latest.end();
        if !is_sequential {
            self.kept = std::mem::take(&mut self.latest);
        }
        // The kept block need not be decoded again.
        let ends_in_kept =
            self.kept.start > self.position && self.kept.contains(read_ahead_end - 1);
        self.decoder.read_ahead_end = if ends_in_kept { self.kept.start } else { read_ahead_end };
        self.decode_up_to_position(start)
    }

    /// Takes pieces from the decoder, whose next bytes are at `start`, until one of them contains
    /// the position or the data ends.
    fn decode_up_to_position(&mut self, mut start: u64) -> Result<()> {
        while !self.latest.contains(self.position) {
            // If the decoder fails or unwinds, its offset must remain unknown.
            self.decoder_offset = None;
            self.latest = Block { start, bytes: Vec::new() };
            match self.decoder.take_piece() {
                Ok(Some(bytes)) => self.latest.bytes = bytes,
                // Damaged parity is reported after all the data, and a reader has no use for it.
                Ok(None) | Err(Error::DamagedParity) => {
                    self.decoder_offset = Some(start);
                    break;
                }
                Err(error) => return Err(error),
            }
            start = self.latest.end();
            self.decoder_offset = Some(start);
        }
        Ok(())
    }

    /// Where to stop decoding ahead, for a read of `len` bytes.
    fn read_ahead_end(&self, len: usize) -> u64 {
        let run_len = self.position - self.run_start;
        self.position.saturating_add(run_len.max(len as u64))
    }
}

impl<R: Read + Seek> BufRead for Reader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.load(self.read_ahead_end(1))?;
        Ok(self.buffer())
    }

    fn consume(&mut self, len: usize) {
        self.position += len.min(self.buffer().len()) as u64;
    }
}

impl<R: Read + Seek> Read for Reader<R> {
    /// Fills all of `out`, unless the data ends or an error occurs first.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read_ahead_end = self.read_ahead_end(out.len());
        let mut filled = 0;
        while filled < out.len() {
            if let Err(error) = self.load(read_ahead_end) {
                if filled == 0 {
                    return Err(error.into());
                }
                self.deferred_error = Some(error);
                break;
            }
            let len = self.buffer().read(&mut out[filled..])?;
            if len == 0 {
                break;
            }
            filled += len;
            self.position += len as u64;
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
            SeekFrom::End(step) => self.map()?.original_len()?.checked_add_signed(step),
        };
        let position = position
            .ok_or_else(|| Error::InvalidOption("a position may not be negative".into()))?;
        if position != self.position {
            self.position = position;
            self.run_start = position;
            self.deferred_error = None;
        }
        Ok(position)
    }
}
