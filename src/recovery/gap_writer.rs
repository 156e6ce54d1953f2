//! The output of a recovery. Blocks are decoded in parallel and written in order, with zeros in
//! the place of each one that is lost.

use super::report::Recovery;
use crate::error::{Result, ensure};
use crate::format::reader::ReadBlock;
use crate::stream::pool::OrderedPool;
use crate::stream::reference::Reference;
use crate::stream::resources::Resources;
use std::io::{self, Read, Write};

/// The most zeros that recovery writes for bytes that no block header accounts for.
const MAX_MISSING: u64 = 64 << 30;

/// A piece of the output.
enum Part {
    Saved(Vec<u8>),
    Lost { len: u64 },
}

pub struct GapWriter<W> {
    output: W,
    pool: OrderedPool<Part>,
    /// The length of the output, once all that is in the pool has been written.
    pub len: u64,
    /// The bytes that have reached `output`.
    written: u64,
    /// The length of all gaps so far, which [`MAX_MISSING`] limits.
    missing: u64,
    pub recovery: Recovery,
}

/// The bytes of a `block`, if they pass its check. The record that tells which form of the
/// `reference` a patch needs may be lost, so each form is tried.
fn decoded(block: &ReadBlock, reference: Option<&Reference>) -> Option<Vec<u8>> {
    match reference {
        Some(reference) => reference.forms().find_map(|form| block.decode(Some(form.old())).ok()),
        None => block.decode(None).ok(),
    }
}

impl<W: Write> GapWriter<W> {
    pub fn new(output: W, resources: Resources) -> Self {
        let pool = OrderedPool::new(resources);
        Self { output, pool, len: 0, written: 0, missing: 0, recovery: Recovery::default() }
    }

    /// Writes finished parts until the pool can take a job that needs `memory`.
    fn make_room(&mut self, memory: u64) -> Result<()> {
        while !self.pool.has_room(memory) {
            self.write_oldest()?;
        }
        Ok(())
    }

    pub fn put_bytes(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.make_room(0)?;
        self.len += bytes.len() as u64;
        self.pool.submit_done(Part::Saved(bytes));
        Ok(())
    }

    /// Notes that an unknown amount may be missing at this place.
    pub fn mark_possible_gap(&mut self) {
        if self.recovery.doubtful.last() != Some(&self.len) {
            self.recovery.doubtful.push(self.len);
        }
    }

    /// Puts zeros for `len` bytes whose blocks were not found.
    pub fn put_gap(&mut self, len: u64) -> Result<()> {
        self.missing = self.missing.saturating_add(len);
        ensure(self.missing <= MAX_MISSING, "more than 64 GiB is missing")?;
        self.put_zeros(len)
    }

    fn put_zeros(&mut self, len: u64) -> Result<()> {
        if len > 0 {
            self.make_room(0)?;
            self.len += len;
            self.pool.submit_done(Part::Lost { len });
        }
        Ok(())
    }

    /// Puts the `len` bytes of a `block`, or zeros if it could not be read or fails its check.
    pub fn put_block(
        &mut self,
        block: Option<ReadBlock>,
        len: u64,
        reference: Option<Reference>,
    ) -> Result<()> {
        let Some(block) = block else { return self.put_zeros(len) };
        self.make_room(block.memory)?;
        self.len += len;
        self.pool.submit(block.memory, move || {
            decoded(&block, reference.as_ref()).map_or(Part::Lost { len }, Part::Saved)
        });
        Ok(())
    }

    /// Writes all that has been put.
    pub fn flush(&mut self) -> Result<()> {
        while !self.pool.is_empty() {
            self.write_oldest()?;
        }
        Ok(self.output.flush()?)
    }

    /// Waits for the oldest part in the pool, and writes it.
    fn write_oldest(&mut self) -> Result<()> {
        let Some(part) = self.pool.claim() else { return Ok(()) };
        if let Err(error) = self.write(part) {
            // After a failed write, later parts would land in the wrong place.
            self.pool.clear();
            return Err(error.into());
        }
        Ok(())
    }

    fn write(&mut self, part: Part) -> io::Result<()> {
        let start = self.written;
        match part {
            Part::Saved(bytes) => {
                self.output.write_all(&bytes)?;
                self.written += bytes.len() as u64;
            }
            Part::Lost { len } => {
                self.written += io::copy(&mut io::repeat(0).take(len), &mut self.output)?;
                match self.recovery.lost.last_mut() {
                    Some(last) if last.end == start => last.end = self.written,
                    _ => self.recovery.lost.push(start..self.written),
                }
            }
        }
        Ok(())
    }
}
