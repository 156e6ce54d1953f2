//! Decoding an output again: when it is complete, or on a thread that follows it as it grows.

use crate::cli::files::output::Output;
use crate::cli::progress::Progress;
use anyhow::Result;
use luisa::host::pump::pump;
use luisa::{Decoder, Meter, Options, Resources};
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::sync::mpsc::{Receiver, channel};
use std::thread::{self, JoinHandle};

/// A shorter input may be one block, of which nothing is written until the end.
const SHORTEST_FOLLOWED: u64 = 16 << 20;
/// A follower takes one part in so many of the memory, if that is at least so much. The rest is then
/// all that any level can use, so this costs no size.
const MEMORY_SHARE: u64 = 8;
const LEAST_MEMORY: u64 = 512 << 20;

/// The length and the CRC-32 of some bytes.
pub type Sum = (u64, u32);

pub fn sum(mut decoder: impl BufRead) -> Result<Sum> {
    let (mut len, mut check) = (0, crc32fast::Hasher::new());
    pump(&mut decoder, |piece| {
        check.update(piece);
        len += piece.len() as u64;
        Ok(())
    })?;
    Ok((len, check.finalize()))
}

/// A file that ends only once its writer has stopped sending word of more.
struct Growing {
    file: File,
    news: Receiver<()>,
}

impl Read for Growing {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.file.read(out)? {
                0 if !out.is_empty() && self.news.recv().is_ok() => {}
                read => return Ok(read),
            }
        }
    }
}

pub struct Follower {
    thread: JoinHandle<Result<Sum>>,
    meter: Meter,
}

impl Follower {
    /// Follows the `output` for an input of `len` bytes, if that pays. Its memory comes out of
    /// `options` at any number of threads, so that they have no say in the output.
    pub fn start(output: &mut Output, len: u64, options: &mut Options) -> Option<Self> {
        let mut resources: Resources = options.resources;
        resources.memory /= MEMORY_SHARE;
        let pays = len > SHORTEST_FOLLOWED && resources.memory >= LEAST_MEMORY;
        let path = output.only_file().filter(|_| pays && options.block_size.is_none())?;
        options.resources.memory -= resources.memory;
        let file = File::open(path).ok().filter(|_| resources.threads.get() > 1)?;
        let (sender, news) = channel();
        let decoder = Decoder::with_resources(Growing { file, news }, resources)
            .with_reference(options.reference.clone());
        let meter = decoder.meter();
        let thread = thread::Builder::new().spawn(|| sum(decoder)).ok()?;
        output.follower = Some(sender);
        Some(Self { thread, meter })
    }

    /// Gives none if it failed, which may be only for want of memory.
    pub fn finish(self, output: &mut Output, progress: &Progress) -> Option<Sum> {
        output.follower = None;
        progress.follow(self.meter);
        self.thread.join().ok()?.ok()
    }
}
