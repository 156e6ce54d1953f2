//! Compressing, decompressing or testing one input.

use super::args::{Args, Mode};
use super::input::Input;
use super::names;
use super::output::Output;
use super::progress::Progress;
use super::report::{self, Name, warning};
use anyhow::{Context, Result, ensure};
use luisa::{Decoder, Encoder, Error, Format, Resources};
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Seek, Write};
use std::path::Path;

const READ_SIZE: usize = 128 << 10;

/// What was done, for `-v`.
#[derive(Default)]
struct Done {
    compressed: u64,
    original: u64,
    methods: String,
    has_trailing_data: bool,
}

pub fn run(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let in_place = args.works_in_place() && path != "-";
    let input =
        if in_place { Input::open_to_replace(args, path)? } else { Input::open(args, path)? };
    let job = Job { args, path, resources, input: &input };
    if args.mode() == Mode::Test {
        let done = job.decompress(&mut io::sink(), false)?;
        if args.verbose {
            report::say(format_args!("{}:\t OK", Name(path)));
        }
        return warn_of_trailing_data(&done);
    }
    let Some(output) = job.open_output(in_place)? else { return Ok(()) };
    let replaces = in_place && !args.keep;
    let done = if args.mode() == Mode::Compress {
        job.compress(&output.file, replaces && !args.no_verify)?
    } else {
        job.decompress(&mut &output.file, args.force && args.output.is_none() && !in_place)?
    };
    let destination = output.destination().map(Path::to_owned);
    let like = (input.path.is_some() && input.metadata.is_file()).then_some(&input.metadata);
    output.commit(like, replaces || args.synchronous)?;
    warn_of_trailing_data(&done)?;
    input.finish(replaces)?;
    if args.verbose {
        let verb = if replaces { "replaced with" } else { "created" };
        let result = destination.map(|to| format!(" -- {verb} {}", Name(&to))).unwrap_or_default();
        let saving = report::saving(done.compressed, done.original);
        report::say(format_args!("{}:\t{saving}{}{result}", Name(path), done.methods));
    }
    Ok(())
}

fn warn_of_trailing_data(done: &Done) -> Result<()> {
    if done.has_trailing_data { warning(Error::TrailingData.to_string()) } else { Ok(()) }
}

/// Passes everything in `reader` to `take`, a piece at a time.
pub fn pump(reader: &mut impl BufRead, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
    loop {
        let len = match reader.fill_buf() {
            Ok([]) => return Ok(()),
            Ok(piece) => take(piece).map(|()| piece.len())?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => 0,
            Err(error) => return Err(Error::from(error).into()),
        };
        reader.consume(len);
    }
}

/// Names a failure of the output as such; the message otherwise blames the input.
pub fn blame_output(error: impl Into<Error>) -> anyhow::Error {
    match error.into() {
        Error::Io(error) => anyhow::Error::new(error).context("write error"),
        error => error.into(),
    }
}

/// The length and CRC-32 of some bytes.
#[derive(Default)]
struct Fingerprint {
    len: u64,
    check: crc32fast::Hasher,
}

impl Fingerprint {
    fn add(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        self.check.update(bytes);
    }

    fn value(self) -> (u64, u32) {
        (self.len, self.check.finalize())
    }
}

struct CountingWriter<'a> {
    file: &'a File,
    len: u64,
}

impl Write for CountingWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&written| self.len += written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

struct Job<'a> {
    args: &'a Args,
    path: &'a Path,
    resources: Resources,
    input: &'a Input,
}

impl Job<'_> {
    /// Gives none if the input is to be left as it is.
    fn open_output(&self, in_place: bool) -> Result<Option<Output>> {
        let Self { args, path, .. } = *self;
        let input = Some(&self.input.metadata);
        let (compresses, suffix) = (args.mode() == Mode::Compress, names::suffix(args));
        let compressed_name = names::with_suffix(path, suffix);
        let output = if let Some(named) = &args.output {
            Output::named(args, named, input)?
        } else if !in_place {
            Output::stdout(input)?
        } else if !compresses {
            match names::decompressed(args, path) {
                Some(name) => Output::file(args, &name, input)?,
                None => return warning("unknown suffix -- ignored"),
            }
        } else if names::without_suffix(path, suffix).is_some() && !args.force {
            let suffix = Name(suffix.as_ref());
            report::note(path, format_args!("already has {suffix} suffix -- unchanged"));
            return Ok(None);
        } else {
            Output::file(args, &compressed_name, input)?
        };
        if !(compresses && output.file.is_terminal()) || args.force {
            return Ok(Some(output));
        }
        ensure!(
            args.stdout && self.input.path.is_some() && self.input.metadata.is_file(),
            "compressed data not written to a terminal; use -f to force, or -h for help"
        );
        let output = Output::file(args, &compressed_name, input)?;
        let name = Name(&compressed_name);
        report::note(path, format_args!("standard output is a terminal, so writing {name}"));
        Ok(Some(output))
    }

    fn compress(&self, output: &File, verifies: bool) -> Result<Done> {
        let progress = Progress::start(self.args, self.path, self.input.len());
        let writer = CountingWriter { file: output, len: 0 };
        let mut encoder = Encoder::new(writer, &self.args.options(self.resources))?;
        let (mut fingerprint, mut original) = (verifies.then(Fingerprint::default), 0);
        pump(&mut BufReader::with_capacity(READ_SIZE, &self.input.file), |piece| {
            fingerprint.iter_mut().for_each(|fingerprint| fingerprint.add(piece));
            original += piece.len() as u64;
            progress.set(encoder.coded_len());
            encoder.write_all(piece).map_err(blame_output)
        })?;
        encoder.end_block().map_err(blame_output)?;
        encoder.flush().map_err(blame_output)?;
        let methods = encoder.methods().map(|method| format!(" {method}")).collect();
        let compressed = encoder.finish().map_err(blame_output)?.len;
        drop(progress);
        if let Some(fingerprint) = fingerprint {
            self.verify(output, compressed, fingerprint).context("cannot verify the output")?;
        }
        Ok(Done { compressed, original, methods, has_trailing_data: false })
    }

    /// Reads the output back from its file and decodes it.
    fn verify(&self, mut output: &File, len: u64, expected: Fingerprint) -> Result<()> {
        output.rewind()?;
        let label = names::with_suffix(self.path, " (verifying)");
        let progress = Progress::start(self.args, &label, Some(len));
        let mut decoded = Fingerprint::default();
        pump(&mut Decoder::with_resources(progress.track(output), self.resources), |piece| {
            decoded.add(piece);
            Ok(())
        })?;
        ensure!(decoded.value() == expected.value(), "it decodes to other bytes");
        Ok(())
    }

    /// If `copies_plain`, data that is not compressed is passed on as it is.
    fn decompress(&self, output: &mut impl Write, copies_plain: bool) -> Result<Done> {
        let progress = Progress::start(self.args, self.path, self.input.len());
        let mut file = progress.track(&self.input.file);
        let mut start = Vec::new();
        file.by_ref().take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
        let is_plain = start.is_empty()
            || matches!(Format::detect(&start), Err(Error::NotCompressed | Error::Foreign(_)));
        let whole = start.as_slice().chain(file);
        let mut done = Done::default();
        let write = |piece: &[u8]| {
            done.original += piece.len() as u64;
            output.write_all(piece).map_err(blame_output)
        };
        let pumped = if copies_plain && is_plain {
            pump(&mut BufReader::with_capacity(READ_SIZE, whole), write)
        } else {
            pump(&mut Decoder::with_resources(whole, self.resources), write)
        };
        done.compressed = progress.done();
        match pumped {
            Err(error) if matches!(error.downcast_ref(), Some(Error::TrailingData)) => {
                done.has_trailing_data = true;
            }
            other => other?,
        }
        Ok(done)
    }
}
