//! Verifying an output by decoding it: once it is complete, or on a thread while it still grows.

use crate::cli::files::output::Output;
use crate::cli::progress::Progress;
use anyhow::Result;
use luisa::host::pump::pump;
use luisa::{Decoder, Meter, Options, Resources};
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, channel};
use std::thread::{self, JoinHandle};

/// An input of at most this length gets no [`BackgroundVerifier`]. It may fit in one block, and
/// then nothing is written until the end.
const SHORTEST_FOLLOWED: u64 = 16 << 20;
/// A follower gets the memory limit divided by this, and is started only if that share is at least
/// `LEAST_MEMORY`. The rest is then as much as any level can use, so the output is no larger.
const MEMORY_DIVISOR: u64 = 8;
const LEAST_MEMORY: u64 = 512 << 20;

/// The length and the CRC-32 of some bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sum {
    pub len: u64,
    pub crc: u32,
}

/// Reads `reader` to its end, and returns the length and CRC-32 of what it gave.
pub fn sum(mut reader: impl BufRead) -> Result<Sum> {
    let mut len = 0;
    let mut crc = crc32fast::Hasher::new();
    pump(&mut reader, |piece| {
        crc.update(piece);
        len += piece.len() as u64;
        Ok(())
    })?;
    Ok(Sum { len, crc: crc.finalize() })
}

/// A file that is still being written. At its end, a read waits for the next write.
struct Growing {
    file: File,
    /// Gets a message after each write. The writer closes it when the file is complete.
    writes: Receiver<()>,
}

impl Read for Growing {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.file.read(out)?;
            let is_at_end = len == 0 && !out.is_empty();
            if !is_at_end || self.writes.recv().is_err() {
                return Ok(len);
            }
        }
    }
}

/// A thread that decodes an output while it is written, so that verifying adds little time.
pub struct BackgroundVerifier {
    thread: JoinHandle<Result<Sum>>,
    meter: Meter,
}

impl BackgroundVerifier {
    /// Starts to follow the `output` for an input of `len` bytes, if that is worthwhile.
    ///
    /// The follower's memory is taken out of `options` even if there is no thread for it, so that
    /// the compressed bytes do not depend on the number of threads.
    pub fn start(output: &mut Output, len: u64, options: &mut Options) -> Option<Self> {
        let mut resources: Resources = options.resources;
        resources.memory /= MEMORY_DIVISOR;
        let is_worthwhile = len > SHORTEST_FOLLOWED && resources.memory >= LEAST_MEMORY;
        if !is_worthwhile || options.block_size.is_some() {
            return None;
        }
        let path = output.only_file()?;
        options.resources.memory -= resources.memory;
        if resources.threads.get() == 1 {
            return None;
        }
        let file = File::open(path).ok()?;
        let (sender, writes) = channel();
        let decoder = Decoder::with_resources(Growing { file, writes }, resources)
            .with_reference(options.reference.clone())
            .with_dictionary(options.dictionary.clone());
        let meter = decoder.meter();
        let thread = thread::Builder::new().spawn(|| sum(decoder)).ok()?;
        output.follower = Some(sender);
        Some(Self { thread, meter })
    }

    /// Waits for the thread to decode the complete `output`, and returns the sum of the decoded
    /// bytes. Returns `None` if decoding failed. That does not prove that the output is damaged, as
    /// the follower may only have run out of memory.
    pub fn finish(self, output: &mut Output, progress: &Progress) -> Option<Sum> {
        output.follower = None;
        progress.follow(self.meter);
        self.thread.join().ok()?.ok()
    }
}
