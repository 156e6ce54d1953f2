//! Making a [`Reference`] of a file or a stream, which may have to be decoded first.

use super::decoder::Decoder;
use super::reference::{LONGEST_HELD, MEMORY_SHARE, Reference, Shared, stamp};
use super::resources::Resources;
use crate::error::{Error, Result};
use crate::filter::reference::{Old, View};
use crate::format::{Format, is_lsa};
use crate::scratch::Scratch;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

/// The share of the memory limit that a reference gets. A longer reference is not held in memory,
/// and no table of its index takes more.
fn share_of(resources: Resources) -> u64 {
    LONGEST_HELD.min(resources.memory / MEMORY_SHARE)
}

/// Reads all of `input`: into memory if it has at most `longest` bytes, and otherwise into a
/// temporary file.
fn spooled(mut input: impl Read, longest: u64) -> Result<Old> {
    let mut start = Vec::new();
    input.by_ref().take(longest + 1).read_to_end(&mut start)?;
    if start.len() as u64 <= longest {
        start.shrink_to_fit();
        return Ok(Old::held(start));
    }
    let mut spool = Scratch::new()?;
    spool.write_all(&start)?;
    drop(start);
    io::copy(&mut input, &mut spool)?;
    let len = spool.stream_position()?;
    Old::in_place(spool, len)
}

/// A decoder that takes trailing garbage and damaged parity for the end of the data. Neither loses
/// any data, and `luisa -d` only warns of them.
struct Contents<R: Read> {
    decoder: Decoder<R>,
    has_ended: bool,
}

impl<R: Read> Read for Contents<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.has_ended {
            return Ok(0);
        }
        match self.decoder.read(out).map_err(Error::from) {
            Err(Error::TrailingData | Error::DamagedParity) => {
                self.has_ended = true;
                Ok(0)
            }
            Ok(len) => Ok(len),
            Err(error) => Err(error.into()),
        }
    }
}

/// Reads the bytes of a reference in order.
struct OldReader<'a> {
    view: View<'a>,
    position: u64,
}

impl Read for OldReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.view.get(self.position, out.len().min(View::STEP)).read(out)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Reference {
    /// Reads all of the file at `path`, to compute the [hash](Reference::name) by which patches
    /// identify it.
    ///
    /// A compressed file, in any format that a [`Decoder`] reads, stands for its contents. If those
    /// are long, or come from a pipe, they go to a temporary file. The memory of the `resources`
    /// decides how much is held in memory, and how finely it is searched.
    pub fn open(path: impl AsRef<Path>, resources: Resources) -> Result<Self> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let watched =
            if metadata.is_file() { Some((file.try_clone()?, stamp(&metadata))) } else { None };
        let len = len_by_seeking(&mut file).ok();
        let start = read_start(&mut file)?;
        let shared = match len {
            Some(len) if len > share_of(resources) && !is_lsa(&start) => {
                Shared::of_stored(Old::in_place(file, len)?, resources)?
            }
            _ => Shared::of_stream(&start, file, resources)?,
        };
        let reference = Self(Arc::new(Shared { watched, ..shared }));
        reference.ensure_unchanged()?;
        Ok(reference)
    }

    /// As [`Reference::open`], for all that `input` gives.
    pub fn read(mut input: impl Read, resources: Resources) -> Result<Self> {
        let start = read_start(&mut input)?;
        Ok(Self(Arc::new(Shared::of_stream(&start, input, resources)?)))
    }
}

/// The length of `file`, which is left at its start. Unlike the metadata, a seek gives the length
/// of a block device too. Fails for a pipe.
fn len_by_seeking(file: &mut File) -> io::Result<u64> {
    let len = file.seek(SeekFrom::End(0))?;
    file.rewind()?;
    Ok(len)
}

/// Reads enough bytes to detect the format of `input`.
fn read_start(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
    Ok(start)
}

impl Shared {
    /// The reference for a file that can be read only once, in order. Its `start` has been read
    /// already, and the `rest` follows.
    fn of_stream(start: &[u8], rest: impl Read, resources: Resources) -> Result<Self> {
        let input = start.chain(rest);
        if is_lsa(start) {
            Self::of_contents(input, resources)
        } else {
            Self::of_stored(spooled(input, share_of(resources))?, resources)
        }
    }

    /// The reference for what `compressed` decodes to.
    fn of_contents(compressed: impl Read, resources: Resources) -> Result<Self> {
        let decoder = Decoder::with_resources(compressed, resources);
        let contents = Contents { decoder, has_ended: false };
        Ok(Self::new(spooled(contents, share_of(resources))?, share_of(resources)))
    }

    /// The reference for a file with these `stored` bytes. If all of them decode, it stands for the
    /// decoded contents, and keeps the stored bytes as its second form.
    fn of_stored(stored: Old, resources: Resources) -> Result<Self> {
        let decoded = Self::of_contents(OldReader { view: stored.view(), position: 0 }, resources);
        stored.ensure_unchanged()?;
        let stored = Self::new(stored, share_of(resources));
        match decoded {
            Ok(contents) => Ok(Self { stored: Some(Reference(Arc::new(stored))), ..contents }),
            // These errors do not show that the file is uncompressed. Falling back to the stored
            // bytes would give another reference than a run that did not meet them.
            Err(error @ (Error::Io(_) | Error::MemoryLimit { .. })) => Err(error),
            Err(_) => Ok(stored),
        }
    }
}
