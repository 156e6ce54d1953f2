//! Compressing into an output, and checking that it decodes to what went in.

use super::verify::{self, Follower, Inspection};
use crate::cli::args::{Args, Mode};
use crate::cli::files::output::Output;
use crate::cli::progress::Progress;
use crate::cli::report;
use crate::host::paths::with_suffix;
use crate::host::pump::blame_output;
use anyhow::{Context, Result, ensure};
use luisa::{Decoder, Encoder, Options, Resources};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Once;
use std::time::{Duration, Instant};

/// Below this, the default level cannot have its full blocks.
const LOW_MEMORY: u64 = 448 << 20;
/// Packed bytes stay as long as they were while the others shrink, so this share of them is most of the output.
const MUCH_PACKED_PERCENT: u64 = 25;
const SHORTEST_NOTED: u64 = 16 << 10;

/// What a finished job did, for `-v`.
#[derive(Default)]
pub struct Done {
    pub compressed: u64,
    pub original: u64,
    pub methods: String,
    /// The percentage of the parity that was read, if any.
    pub parity: Option<u8>,
}

pub struct Compressor<'a> {
    args: &'a Args,
    name: &'a Path,
    resources: Resources,
    pub encoder: Encoder<BufWriter<&'a mut Output>>,
    progress: Progress,
    len: u64,
    /// Of the input, if the output is to be verified.
    check: Option<crc32fast::Hasher>,
    follower: Option<Follower>,
    /// How long input may wait, and since when some has.
    flush_timeout: Option<Duration>,
    unflushed_since: Option<Instant>,
}

impl<'a> Compressor<'a> {
    /// `len` is the input's length, if known. If `is_only_copy`, the output is verified.
    pub fn new(
        args: &'a Args,
        (name, len): (&'a Path, Option<u64>),
        options: &Options,
        output: &'a mut Output,
        is_only_copy: bool,
    ) -> Result<Self> {
        // A file never keeps its reader waiting.
        let flush_timeout =
            args.flush_timeout().filter(|_| len.is_none() && args.mode() == Mode::Compress);
        ensure!(
            flush_timeout.is_none() || !output.is_staged(),
            "--flush-timeout needs standard output, as a named file appears only when it is complete"
        );
        let check = (is_only_copy && !args.no_verify).then(crc32fast::Hasher::new);
        let mut own = options.clone();
        // An archive is inspected, which must wait for its end.
        let followed = len.filter(|_| check.is_some() && args.mode() == Mode::Compress);
        let follower = followed.and_then(|len| Follower::start(output, len, &mut own));
        // Elsewhere a reader may be waiting for each block.
        let gathered = if output.is_staged() { 4096 } else { 0 };
        let (mut encoder, progress) = (
            Encoder::new(BufWriter::with_capacity(gathered, output), &own)?,
            Progress::start(args, name, len),
        );
        progress.follow(encoder.meter());
        if args.verbose && options.unpack.is_none() {
            encoder.watch_for_packed();
        }
        Ok(Self {
            args,
            name,
            resources: options.resources,
            encoder,
            progress,
            len: 0,
            check,
            follower,
            flush_timeout,
            unflushed_since: None,
        })
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.check.iter_mut().for_each(|check| check.update(bytes));
        self.len += bytes.len() as u64;
        // With no bytes, it passes on the blocks that have been finished.
        let taken = self.encoder.write(bytes).map_err(blame_output)?;
        self.encoder.write_all(&bytes[taken..]).map_err(blame_output)?;
        let Some(timeout) = self.flush_timeout else { return Ok(()) };
        self.unflushed_since = self.unflushed_since.or((!bytes.is_empty()).then(Instant::now));
        self.unflushed_since
            .take_if(|since| since.elapsed() >= timeout)
            .map_or(Ok(()), |_| self.flush())
    }

    fn flush(&mut self) -> Result<()> {
        self.encoder.end_block().map_err(blame_output)?;
        self.encoder.flush().map_err(blame_output)
    }

    /// Says so once in a run. A limit that the user did not set is mentioned only if it is low.
    fn note_want_of_memory(&self) {
        static SAID: Once = Once::new();
        let is_told = self.args.coding.memory.is_some()
            || self.args.verbose
            || self.resources.memory < LOW_MEMORY;
        if let Some(wanted) = self.encoder.memory_wanted().filter(|_| is_told) {
            let (limit, wanted) = (self.resources.memory >> 20, wanted.div_ceil(1 << 20));
            let line = format_args!(
                "the memory limit of {limit} MiB may have cost size; --memory {wanted}M would not"
            );
            SAID.call_once(|| report::note(self.name, line));
        }
    }

    /// Says so once in a run.
    fn note_packed(&self) {
        static SAID: Once = Once::new();
        if self.encoder.packed_percent() >= MUCH_PACKED_PERCENT && self.len >= SHORTEST_NOTED {
            let line =
                format_args!("much of this is packed already; --unpack would look inside it");
            SAID.call_once(|| report::note(self.name, line));
        }
    }

    pub fn mark_boundary(&mut self) -> Result<()> {
        self.encoder.mark_boundary().map_err(blame_output)
    }

    /// If the output is verified, `inspect` may read it as well, from its start.
    pub fn finish(mut self, inspect: Option<Inspection>) -> Result<Done> {
        self.flush()?;
        self.note_want_of_memory();
        self.note_packed();
        let methods = self.encoder.methods().map(|method| format!(" {method}")).collect();
        let output = self.encoder.finish().map_err(blame_output)?.into_parts().0;
        drop(self.progress);
        if let Some(check) = self.check {
            let name = with_suffix(self.name, " (verifying)");
            let progress = Progress::start(self.args, &name, Some(output.len()));
            let followed = self.follower.and_then(|follower| follower.finish(output, &progress));
            let found = match followed {
                Some(found) => found,
                None => {
                    let decoder = Decoder::with_resources(output.read_back(), self.resources)
                        .with_reference(self.args.reference.get().cloned());
                    progress.follow(decoder.meter());
                    verify::sum(decoder, inspect).context("cannot verify the output")?
                }
            };
            ensure!(found == (self.len, check.finalize()), "the output decodes to other bytes");
        }
        Ok(Done { compressed: output.len(), original: self.len, methods, parity: None })
    }
}
