//! Compressing into an output, and checking that it decodes to what went in.

use super::target::{Sink, Target};
use super::verify::{self, BackgroundVerifier, Sum};
use crate::cli::args::{Args, Mode};
use crate::cli::files::output::{Output, Replaces};
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::{Name, with_suffix};
use luisa::host::pump::blame_output;
use luisa::{Decoder, Encoder, Format, Options, Resources};
use std::io::Write;
use std::path::Path;
use std::sync::Once;
use std::time::{Duration, Instant};

/// With a memory limit below this, the default level cannot use its full block size.
const LOW_MEMORY: u64 = 448 << 20;
/// `--unpack` is suggested if this share of the input is compressed already. Such bytes keep their
/// size while the others shrink, so they then make up most of the output.
const MUCH_PACKED_PERCENT: u64 = 25;
/// `--unpack` is not suggested for a shorter input.
const SHORTEST_WORTH_UNPACKING: u64 = 16 << 10;
/// A reference was of no use if less than this share of the input was found in it.
const USEFUL_REFERENCE_PERCENT: u64 = 1;
/// That a dictionary was of no use is said only of a longer input. Among many short messages, a few
/// are bound to be unlike the samples.
const LONGEST_MESSAGE: u64 = 32 << 10;

/// What a finished job did, for `-v`.
#[derive(Default)]
pub struct Done {
    pub compressed: u64,
    pub original: u64,
    /// If the compressed data is encrypted, its length before that.
    pub len_inside_encryption: Option<u64>,
    pub methods: String,
    /// The percentage of the parity that was read, if any.
    pub parity: Option<u8>,
}

/// What a [`Compressor`] compresses, and where the result goes.
pub struct Setup<'a> {
    /// The name of the input, for messages.
    pub name: &'a Path,
    /// The length of the input, if that is known.
    pub len: Option<u64>,
    pub target: &'a Target,
    pub output: &'a mut Output,
    /// Whether the output replaces its input. Only such an output is verified.
    pub replaces: Replaces,
}

/// One job of compression: [`Compressor::put`] all of the input, and then [`Compressor::finish`].
pub struct Compressor<'a> {
    args: &'a Args,
    name: &'a Path,
    resources: Resources,
    pub encoder: Encoder<Sink<'a>>,
    target: &'a Target,
    progress: Progress,
    /// How many bytes of input there have been so far.
    len: u64,
    /// The CRC-32 of those bytes, if the output is to be verified.
    input_crc: Option<crc32fast::Hasher>,
    /// The thread that verifies the output while it is being written, if there is one.
    follower: Option<BackgroundVerifier>,
    /// How long input may wait before it is flushed.
    flush_timeout: Option<Duration>,
    /// When the oldest input that has not been flushed arrived.
    unflushed_since: Option<Instant>,
}

/// Starts the progress bar for an `encoder` that is about to get `len` bytes. Under `-v` and `-vv`,
/// also has the encoder look for data that is compressed already, and explain its choices.
pub fn watch(args: &Args, name: &Path, len: Option<u64>, encoder: &mut Encoder<Sink>) -> Progress {
    let progress = Progress::start(args, name, len);
    progress.follow(encoder.meter());
    if args.is_verbose() && args.options(args.resources()).unpack.is_none() {
        encoder.watch_for_packed();
    }
    if args.verbose > 1 {
        let heading = format!("{}: the choices for one block\n", Name(name));
        encoder.explain_choices(move |races| report::relay(format!("{heading}{races}").as_bytes()));
    }
    progress
}

/// Says so, once in a run, if an option was given that the `options` for `name` cannot use.
pub fn note_unused_option(args: &Args, name: &Path, options: &Options) {
    static NOTE: Once = Once::new();
    let asks_to_unpack = options.unpack == Some(true);
    let line = if args.coding.fast_decode && !options.fast_decode {
        "--fast-decode has no effect, as it needs the lsa format and the method auto".into()
    } else if options.format != Format::Lsa
        && let Some(option) = args.option_only_for_lsa()
    {
        format!("{option} has no effect, as it needs the lsa format")
    } else if (options.level.get() < 3 || !options.chooses_method())
        && (asks_to_unpack || options.long)
    {
        let option = if asks_to_unpack { "--unpack" } else { "--long" };
        format!("{option} has no effect, as it needs the method auto and a level from -3")
    } else if options.long && (options.block_size.is_some() || options.rsyncable) {
        "--long has no effect, as blocks are not joined under -B or --rsyncable".into()
    } else {
        return;
    };
    NOTE.call_once(|| report::note(name, line));
}

/// Tells the user what could have made the output smaller. Call this once the `encoder` has been
/// given all `len` bytes of the input and has been flushed.
pub fn advise(args: &Args, name: &Path, encoder: &Encoder<Sink>, len: u64) {
    // The advice on options is given only once in a run, however many files it has.
    static DICTIONARY_ADVICE: Once = Once::new();
    static MEMORY_ADVICE: Once = Once::new();
    static UNPACK_ADVICE: Once = Once::new();
    if let Some(reference) = &args.patch_from
        && 100 * encoder.found_in_reference() < USEFUL_REFERENCE_PERCENT * len
    {
        let line = format_args!(
            "the reference {} was of no use, but reading the result still takes it",
            Name(reference)
        );
        report::note(name, line);
    }
    if let Some(dictionary) = &args.dictionaries.dictionary
        && len > LONGEST_MESSAGE
        && !encoder.methods().any(|method| method.contains("dictionary+") || method == "copied")
    {
        let line = format_args!(
            "the dictionary {} was of no use, but reading the result still takes it",
            Name(dictionary)
        );
        DICTIONARY_ADVICE.call_once(|| report::note(name, line));
    }
    let limit = args.resources().memory;
    // A limit that the user did not set is mentioned only if it is low, or under `-v`.
    let mentions_limit = args.coding.memory.is_some() || args.is_verbose() || limit < LOW_MEMORY;
    if mentions_limit && let Some(wanted) = encoder.memory_wanted() {
        let limit_mib = limit >> 20;
        let wanted_mib = wanted.div_ceil(1 << 20);
        let caution = report::caution_on_memory(wanted);
        let line = format_args!(
            "the memory limit of {limit_mib} MiB may have cost size; \
            --memory {wanted_mib}M would not{caution}"
        );
        MEMORY_ADVICE.call_once(|| report::note(name, line));
    }
    if encoder.packed_percent() >= MUCH_PACKED_PERCENT && len >= SHORTEST_WORTH_UNPACKING {
        let line = format_args!("much of this is packed already; --unpack would look inside it");
        UNPACK_ADVICE.call_once(|| report::note(name, line));
    }
}

impl<'a> Compressor<'a> {
    pub fn new(args: &'a Args, setup: Setup<'a>, options: &Options) -> Result<Self> {
        let Setup { name, len, target, output, replaces } = setup;
        // An input of known length is a file, which never keeps its reader waiting.
        let may_wait = len.is_none() && args.mode() == Mode::Compress;
        let flush_timeout = if may_wait { args.flush_timeout() } else { None };
        ensure!(
            flush_timeout.is_none() || !output.is_staged(),
            "--flush-timeout needs standard output, as a named file appears only when it is complete"
        );
        note_unused_option(args, name, options);
        let verifies = replaces == Replaces::Input && target.verifies(args);
        // The options are copied because two calls change them: `BackgroundVerifier::start` lowers
        // the memory limit by its own share, and `Target::begin` may take over the armor.
        let mut encoder_options = options.clone();
        let follower = match len {
            Some(len) if verifies && !target.is_encrypted() => {
                BackgroundVerifier::start(output, len, &mut encoder_options)
            }
            _ => None,
        };
        let sink = target.begin(args, output, &mut encoder_options)?;
        let mut encoder = Encoder::new(sink, &encoder_options)?;
        let progress = watch(args, name, len, &mut encoder);
        Ok(Self {
            args,
            name,
            resources: options.resources,
            encoder,
            target,
            progress,
            len: 0,
            input_crc: verifies.then(crc32fast::Hasher::new),
            follower,
            flush_timeout,
            unflushed_since: None,
        })
    }

    /// Compresses the next `bytes` of the input. While a pipe has nothing to give, this is called
    /// with no bytes, so that finished blocks are written and the flush timeout is checked.
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(crc) = &mut self.input_crc {
            crc.update(bytes);
        }
        self.len += bytes.len() as u64;
        // Given no bytes, `write` still writes out the blocks that are finished, but `write_all`
        // does nothing.
        let taken = self.encoder.write(bytes).map_err(blame_output)?;
        self.encoder.write_all(&bytes[taken..]).map_err(blame_output)?;

        let Some(timeout) = self.flush_timeout else { return Ok(()) };
        if self.unflushed_since.is_none() && !bytes.is_empty() {
            self.unflushed_since = Some(Instant::now());
        }
        if self.unflushed_since.is_some_and(|since| since.elapsed() >= timeout) {
            self.unflushed_since = None;
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.encoder.end_block().map_err(blame_output)?;
        self.encoder.flush().map_err(blame_output)
    }

    pub fn finish(mut self) -> Result<Done> {
        self.encoder.end_input().map_err(blame_output)?;
        advise(self.args, self.name, &self.encoder, self.len);
        let methods = self.encoder.methods().map(|method| format!(" {method}")).collect();
        let sink = self.encoder.finish().map_err(blame_output)?;
        let len_inside_encryption = sink.len_inside_encryption();
        let output = Target::end(sink)?;
        drop(self.progress);
        if let Some(input_crc) = self.input_crc {
            let name = with_suffix(self.name, " (verifying)");
            let progress = Progress::start(self.args, &name, Some(output.len()));
            let followed = self.follower.and_then(|follower| follower.finish(output, &progress));
            let decoded = match followed {
                Some(decoded) => decoded,
                None => decode_again(self.args, self.target, output, self.resources, &progress)
                    .context("cannot verify the output")?,
            };
            let expected = Sum { len: self.len, crc: input_crc.finalize() };
            ensure!(decoded == expected, "the output decodes to other bytes");
        }
        Ok(Done {
            compressed: output.len(),
            original: self.len,
            len_inside_encryption,
            methods,
            parity: None,
        })
    }
}

/// Decodes a complete `output`, and returns the length and CRC-32 of the decoded bytes.
fn decode_again(
    args: &Args,
    target: &Target,
    output: &Output,
    resources: Resources,
    progress: &Progress,
) -> Result<Sum> {
    let open = target.read_back(args, output)?;
    let decoder = Decoder::with_resources(open(), resources)
        .with_reference(args.reference.get().cloned())
        .with_dictionary(args.dictionary());
    progress.follow(decoder.meter());
    verify::sum(decoder)
}
