//! Checks the data of a member of a zip or a 7z, and gives it to a visitor as a [`Reader`].

use super::super::{Entry, Kind, Reader, path_of};
use super::fault::Protection;
use super::visit::Visitor;
use crate::Error;
use crate::host::pump::buffered_for;
use anyhow::{Result, ensure};
use std::io::{self, BufRead, Read};

/// The target of a symbolic link is held in memory. No system allows a longer one.
const LONGEST_LINK: u64 = 64 << 10;

/// The decoded data of a member, checked against its stated length and checksum.
///
/// The last bytes are given out only after both have been checked. So a caller that reads exactly
/// the stated length, and never asks for more, still learns of any damage.
pub struct CheckedData<R> {
    decoder: R,
    protection: Protection,
    /// How many of the stated bytes are still to come.
    left: u64,
    /// `None` if there is no checksum, or if the decoder checks it by itself.
    stated_crc: Option<u32>,
    crc: crc32fast::Hasher,
    /// Whether the decoder itself has failed. In a solid block, the later members are then lost.
    pub has_decoder_failed: bool,
}

impl<R: Read> CheckedData<R> {
    pub fn new(decoder: R, len: u64, stated_crc: Option<u32>, protection: Protection) -> Self {
        let crc = crc32fast::Hasher::new();
        Self { decoder, protection, left: len, stated_crc, crc, has_decoder_failed: false }
    }

    fn decode(&mut self, out: &mut [u8]) -> Result<usize, Error> {
        self.decoder.read(out).map_err(|error| {
            self.has_decoder_failed = true;
            self.protection.decoding_error(error)
        })
    }

    fn check_end(&mut self) -> Result<(), Error> {
        if self.decode(&mut [0])? > 0 {
            return Err(Error::Damaged("the member is longer than its header says"));
        }
        if self.stated_crc.is_some_and(|stated| stated != self.crc.clone().finalize()) {
            return Err(self.protection.invalid_data());
        }
        Ok(())
    }
}

impl<R: Read> Read for CheckedData<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let len = self.decode(&mut out[..wanted])?;
        if len == 0 {
            self.has_decoder_failed = true;
            return Err(Error::Damaged("the member is shorter than its header says").into());
        }
        self.crc.update(&out[..len]);
        self.left -= len as u64;
        if self.left == 0 {
            self.check_end()?;
        }
        Ok(len)
    }
}

/// Reads as much of the `data` as must be known before `entry` is visited: the target of a link, or
/// the end of a file that has no bytes.
fn prepare(entry: &mut Entry, data: &mut CheckedData<impl Read>) -> Result<()> {
    if entry.stored == 0 {
        data.check_end()?;
    }
    if entry.kind == Kind::Symlink {
        ensure!(entry.stored <= LONGEST_LINK, "the target of the link is too long");
        let mut target = Vec::new();
        data.read_to_end(&mut target).map_err(Error::from)?;
        entry.link = path_of(&target);
        entry.size = 0;
        entry.stored = 0;
    }
    Ok(())
}

impl Visitor<'_> {
    /// Visits the member `entry`, which has this `data`.
    pub(super) fn visit_member(
        &mut self,
        mut entry: Entry,
        data: &mut CheckedData<impl Read>,
    ) -> Result<()> {
        if let Err(error) = prepare(&mut entry, data) {
            (self.report)(&entry.name, Err(error));
            return Ok(());
        }
        let data: &mut dyn BufRead = &mut buffered_for(Some(entry.stored), data);
        (self.visit)(&entry, &mut Reader::at_data_of(&entry, data))
    }
}
