//! Compressing into an output, and checking that it decodes to what went in.

use super::target::{Sink, Target};
use super::verify::{self, Follower};
use crate::cli::args::{Args, Mode};
use crate::cli::files::output::Output;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::{Name, with_suffix};
use luisa::host::pump::blame_output;
use luisa::{Decoder, Encoder, Options, Resources};
use std::io::Write;
use std::path::Path;
use std::sync::Once;
use std::time::{Duration, Instant};

/// Below this, the default level cannot have its full blocks.
const LOW_MEMORY: u64 = 448 << 20;
/// Packed bytes stay as long as they were while the others shrink, so this share of them is most of the output.
const MUCH_PACKED_PERCENT: u64 = 25;
const SHORTEST_NOTED: u64 = 16 << 10;
/// A reference was of no use if less than this share of the input was found in it.
const USEFUL_REFERENCE_PERCENT: u64 = 1;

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
    pub encoder: Encoder<Sink<'a>>,
    target: &'a Target,
    progress: Progress,
    len: u64,
    /// Of the input, if the output is to be verified.
    check: Option<crc32fast::Hasher>,
    follower: Option<Follower>,
    /// How long input may wait, and since when some has.
    flush_timeout: Option<Duration>,
    unflushed_since: Option<Instant>,
}

/// Shows the progress of an `encoder` that is about to get `len` bytes.
pub fn watch(
    args: &Args,
    (name, len): (&Path, Option<u64>),
    encoder: &mut Encoder<Sink>,
) -> Progress {
    let progress = Progress::start(args, name, len);
    progress.follow(encoder.meter());
    if args.verbose && args.options(args.resources()).unpack.is_none() {
        encoder.watch_for_packed();
    }
    progress
}

/// Says what could have made the output smaller. The `encoder` has had `len` bytes, and is flushed.
pub fn advise(args: &Args, name: &Path, encoder: &Encoder<Sink>, len: u64) {
    static SAID: [Once; 2] = [const { Once::new() }; 2];
    if let Some(reference) = &args.patch_from
        && 100 * encoder.found_in_reference() < USEFUL_REFERENCE_PERCENT * len
    {
        let line = format_args!(
            "the reference {} was of no use, but reading the result still takes it",
            Name(reference)
        );
        report::note(name, line);
    }
    let limit = args.resources().memory;
    // A limit that the user did not set is mentioned only if it is low.
    let is_told = args.coding.memory.is_some() || args.verbose || limit < LOW_MEMORY;
    if let Some(wanted) = encoder.memory_wanted().filter(|_| is_told) {
        let (limit, wanted) = (limit >> 20, wanted.div_ceil(1 << 20));
        let line = format_args!(
            "the memory limit of {limit} MiB may have cost size; --memory {wanted}M would not"
        );
        SAID[0].call_once(|| report::note(name, line));
    }
    if encoder.packed_percent() >= MUCH_PACKED_PERCENT && len >= SHORTEST_NOTED {
        let line = format_args!("much of this is packed already; --unpack would look inside it");
        SAID[1].call_once(|| report::note(name, line));
    }
}

impl<'a> Compressor<'a> {
    /// `len` is the input's length, if known. If `is_only_copy`, the output is verified.
    pub fn new(
        args: &'a Args,
        (name, len): (&'a Path, Option<u64>),
        options: &Options,
        (target, output): (&'a Target, &'a mut Output),
        is_only_copy: bool,
    ) -> Result<Self> {
        // A file never keeps its reader waiting.
        let flush_timeout =
            args.flush_timeout().filter(|_| len.is_none() && args.mode() == Mode::Compress);
        ensure!(
            flush_timeout.is_none() || !output.is_staged(),
            "--flush-timeout needs standard output, as a named file appears only when it is complete"
        );
        let check = (is_only_copy && target.verifies(args)).then(crc32fast::Hasher::new);
        let mut own = options.clone();
        let followed = len.filter(|_| check.is_some() && !target.is_encrypted());
        let follower = followed.and_then(|len| Follower::start(output, len, &mut own));
        let mut encoder = Encoder::new(target.begin(args, output, &mut own)?, &own)?;
        let progress = watch(args, (name, len), &mut encoder);
        Ok(Self {
            args,
            name,
            resources: options.resources,
            encoder,
            target,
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

    pub fn finish(mut self) -> Result<Done> {
        self.flush()?;
        advise(self.args, self.name, &self.encoder, self.len);
        let methods = self.encoder.methods().map(|method| format!(" {method}")).collect();
        let output = Target::end(self.encoder.finish().map_err(blame_output)?)?;
        drop(self.progress);
        if let Some(check) = self.check {
            let name = with_suffix(self.name, " (verifying)");
            let progress = Progress::start(self.args, &name, Some(output.len()));
            let followed = self.follower.and_then(|follower| follower.finish(output, &progress));
            let found = match followed {
                Some(found) => found,
                None => {
                    let open = self
                        .target
                        .read_back(self.args, output)
                        .context("cannot verify the output")?;
                    let decoder = Decoder::with_resources(open(), self.resources)
                        .with_reference(self.args.reference.get().cloned());
                    progress.follow(decoder.meter());
                    verify::sum(decoder).context("cannot verify the output")?
                }
            };
            ensure!(found == (self.len, check.finalize()), "the output decodes to other bytes");
        }
        Ok(Done { compressed: output.len(), original: self.len, methods, parity: None })
    }
}
