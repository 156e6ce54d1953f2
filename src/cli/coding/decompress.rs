//! Decoding an input: whole, a range of it, or what can be recovered.

use super::compress::Done;
use crate::cli::args::{Args, Mode};
use crate::cli::files::input::{Expecting, Input, ReadSeek};
use crate::cli::files::names;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Result, anyhow, ensure};
use luisa::archive::{Cause, is_tar};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, pump};
use luisa::host::warning::Warning;
use luisa::scratch::Scratch;
use luisa::{BlockInfo, Decoder, Error, Format, Recovery, Resources, Sizes};
use std::io::{self, BufRead, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;

/// `--compare` reads only this much of a pipe, because a pipe may never end.
const LONGEST_COMPARED_PIPE: u64 = 32 << 20;

/// The length of a tar header, which is enough to recognise a tar.
const TAR_HEADER_LEN: usize = 512;

/// A finished job.
pub struct Outcome {
    pub done: Done,
    /// Any warning or error that is to be reported once the output is safe.
    pub ending: Result<()>,
}

/// What [`recover`] has saved.
pub struct Recovered {
    pub recovery: Recovery,
    pub starts_like_tar: bool,
}

/// What [`run`] does with data that is not compressed.
#[derive(Clone, Copy, PartialEq)]
pub enum PlainData {
    Refuse,
    Copy,
}

/// A writer that counts the bytes that pass through it, and keeps the first of them.
struct Watched<W> {
    output: W,
    len: u64,
    start: Vec<u8>,
}

impl<W: Write> Write for Watched<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.output.write(bytes)?;
        self.start.extend(bytes[..written].iter().take(TAR_HEADER_LEN - self.start.len()));
        self.len += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// Writes what can be saved of `input` to `output`. Fails if nothing can be saved.
pub fn recover(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: impl Write,
) -> Result<Recovered> {
    let progress = Progress::start(args, input.name(), input.len());
    let mut output = Watched { output, len: 0, start: Vec::new() };
    let reader = progress.track(input.reader());
    let mut recovery = match &input.dictionary {
        Some(dictionary) => {
            luisa::recover_with_dictionary(reader, dictionary, &mut output, resources)
        }
        None => luisa::recover_patch(reader, input.reference.clone(), &mut output, resources),
    }?;
    if input.may_lack_its_end() && recovery.doubtful.last() != Some(&output.len) {
        recovery.doubtful.push(output.len);
    }
    let lost: u64 = recovery.lost.iter().map(|lost| lost.end - lost.start).sum();
    ensure!(recovery.is_complete() || output.len > lost, "nothing could be recovered");
    Ok(Recovered { recovery, starts_like_tar: is_tar(&output.start) })
}

/// Opens the input at `path` for [`run`]. A range that counts from the end takes two readings, so a
/// pipe is then copied to a temporary file.
pub fn open(args: &Args, path: &Path) -> Result<Input> {
    let mut input = Input::open(args, path)?;
    if args.range.is_some_and(|range| range.counts_from_end()) {
        input.make_seekable()?;
    }
    Ok(input)
}

/// The sizes of `input`, which is left at its end. If there is a callback `on_block`, the head of
/// every block is read for it. Otherwise an index will do.
pub fn sizes(
    args: &Args,
    input: &Input,
    on_block: Option<&mut dyn FnMut(BlockInfo)>,
) -> Result<Sizes> {
    let resources = args.resources();
    let dictionary = input.dictionary.as_ref();
    let sizes = match on_block {
        Some(on_block) => {
            luisa::blocks_with_dictionary(input.reader(), resources, dictionary, on_block)
        }
        // zstd data must be decoded to be measured, and only this call takes its dictionary.
        None if dictionary.is_some() => {
            luisa::blocks_with_dictionary(input.reader(), resources, dictionary, drop)
        }
        None => luisa::sizes_within(input.reader(), resources),
    };
    sizes.map_err(|error| explain(args, input, error.into()))
}

fn original_len(args: &Args, input: &Input) -> Result<u64> {
    let len = sizes(args, input, None)?.original;
    input.rewind()?;
    Ok(len)
}

/// Decodes `input` to `output`.
pub fn run(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: &mut impl Write,
    plain_data: PlainData,
) -> Result<Outcome> {
    if args.recover {
        return run_recovery(args, input, resources, output);
    }
    let mut decoder = match &args.range {
        Some(range) => {
            let len = if range.counts_from_end() { original_len(args, input)? } else { u64::MAX };
            input.decoder_of(vec![range.within(len)], resources)?
        }
        None if plain_data == PlainData::Copy => input.decoder(resources).copying_plain(),
        None => input.decoder(resources),
    };
    pass(args, input, &mut decoder, |piece| output.write_all(piece).map_err(blame_output))
}

fn run_recovery(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: &mut impl Write,
) -> Result<Outcome> {
    let Recovered { recovery, starts_like_tar } = recover(args, input, resources, output)?;
    let mut ending = report_recovery(input.name(), &recovery);
    let is_named_tar = names::decompressed(args, input.name())
        .is_some_and(|name| name.extension() == Some("tar".as_ref()));
    if let Err(error) = &ending
        && (starts_like_tar || is_named_tar || matches!(input.catalog(), Ok(Some(_))))
    {
        ending =
            Err(anyhow!("{error}; tar would stop at the first loss, so use --recover --extract"));
    }
    Ok(Outcome { done: Done::default(), ending })
}

/// Opens the data that `--compare` measures. That is the input at `path`, or if the input is
/// compressed, a temporary copy of its decoded contents.
pub fn open_for_comparison(args: &Args, path: &Path) -> Result<Input> {
    // Without a key, an encrypted file is measured as the bytes that it is.
    let has_keys = args.encryption.has_any_option();
    let expecting = if has_keys { Expecting::Compressed } else { Expecting::Plain };
    let mut input = Input::open_as(args, path, expecting)?;
    let is_pipe = !input.can_seek();
    // The extra byte tells a pipe that goes on from one that ends exactly at the limit.
    input.make_seekable_up_to(LONGEST_COMPARED_PIPE + 1)?;
    let mut decoder =
        input.equip(Decoder::with_resources(input.reader_from_start(), args.resources()));
    if let Err(error) = decoder.fill_buf() {
        let error = Error::from(error);
        if matches!(error, Error::WrongDictionary { .. } | Error::WrongZstdDictionary(_)) {
            report::note(path, format_args!("{error}, so it is measured as it is"));
        }
        drop(decoder);
        return Ok(input);
    }
    report::note(path, "is compressed, so what it holds is measured");
    let mut copy = Scratch::new()?;
    let copied =
        pass(args, &input, &mut decoder, |piece| copy.write_all(piece).map_err(blame_output));
    // A pipe that we have cut short cannot decode to its end, which is no fault of its own.
    let was_cut_short = is_pipe && input.len().is_some_and(|len| len > LONGEST_COMPARED_PIPE);
    if !was_cut_short {
        copied?.ending?;
    }
    Input::unnamed(args, copy)
}

/// Runs a `decoder` of `input` to its end, with a progress bar, and passes each decoded piece to
/// `take`. A warning is returned in [`Outcome::ending`], and any other error fails the call.
pub fn pass(
    args: &Args,
    input: &Input,
    decoder: &mut Decoder<impl Read>,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<Outcome> {
    let progress = Progress::start(args, input.name(), input.len());
    progress.follow(decoder.meter());
    let mut original = 0;
    let pumped = pump(decoder, |piece| {
        original += piece.len() as u64;
        take(piece)
    });
    // The decoder of an encrypted input has seen only the bytes inside the encryption.
    let len_inside_encryption = input.is_encrypted().then(|| progress.done());
    let compressed = match input.len() {
        Some(len) if input.is_encrypted() => len,
        _ => progress.done(),
    };
    let done = Done {
        compressed,
        original,
        len_inside_encryption,
        methods: String::new(),
        parity: decoder.parity(),
    };
    match pumped.map_err(|error| explain(args, input, error)) {
        Err(error) if !error.is::<Warning>() => Err(error),
        ending => Ok(Outcome { done, ending }),
    }
}

/// A new reader from the first byte of `input`, if it can be read a second time.
fn read_again(input: &Input) -> Option<Box<dyn ReadSeek + '_>> {
    // Merely opening a reader of an encrypted pipe would take bytes from it.
    if !input.can_seek() && input.is_encrypted() {
        return None;
    }
    let mut reader = input.reader();
    reader.rewind().ok()?;
    Some(reader)
}

fn has_parity(input: &Input) -> bool {
    let Some(reader) = read_again(input) else { return false };
    matches!(luisa::parity(reader), Ok(Some(_)))
}

/// Whether `input` is in a format whose bytes are given out before their check, as gzip's are.
fn has_late_check(input: &Input) -> bool {
    matches!(input.format(), Ok(Format::Gzip | Format::Compress) | Err(Error::Foreign(_)))
}

/// Adds advice to an `error`, about what the user can do. An error that loses no data becomes a
/// warning.
pub fn explain(args: &Args, input: &Input, error: anyhow::Error) -> anyhow::Error {
    let cause = report::library_error(error.root_cause());
    // Damaged bytes may spoil a header of the tar before the check of the format is reached.
    let shows_damage = matches!(cause, Some(Error::Damaged(_)))
        || matches!(error.downcast_ref(), Some(Cause::InvalidTar(_)));
    if shows_damage && args.mode() == Mode::Extract && has_late_check(input) {
        return anyhow!(
            "{error:#}; this format is checked late, so any files that were extracted may be damaged"
        );
    }
    let Some(cause) = cause else { return error };
    match (cause, input.next_volume()) {
        (Error::Truncated, Some(next)) => {
            anyhow!("{cause}: missing volume {}, or one is cut short", Name(&next))
        }
        (Error::Damaged(_) | Error::Truncated | Error::NotCompressed, _) if has_parity(input) => {
            anyhow!("{cause}; it has parity, so repair is possible: try --recover")
        }
        (Error::NotCompressed, _) if input.is_plain_tar() => {
            anyhow!("{cause}; it is a plain tar, which --members lists and -x extracts")
        }
        (Error::Damaged(_) | Error::Truncated, _)
            if args.mode() == Mode::Extract && !args.recover =>
        {
            anyhow!("{error:#}; --recover --extract saves every member that is whole")
        }
        (Error::Damaged(_), _) if input.len().is_none() && !args.recover => {
            anyhow!(
                "{cause}; --recover can save the intact blocks, and repair is possible if it has parity"
            )
        }
        (Error::Damaged(_) | Error::Truncated, _) if !args.recover => {
            anyhow!("{error:#}; --recover saves what is intact")
        }
        (&Error::MemoryLimit { needed, limit }, _) => {
            // A later block may need even more memory, so report the most that any block needs.
            let mut needed = needed;
            if let Some(reader) = read_again(input) {
                let _ = luisa::blocks(reader, |block| needed = needed.max(block.memory));
            }
            Error::MemoryLimit { needed, limit }.into()
        }
        (Error::TrailingData | Error::DamagedParity, _) => Warning::Minor(cause.to_string()).into(),
        _ => error,
    }
}

/// Reports each loss in a `recovery` of the file `name`, and fails if there was any.
pub fn report_recovery(name: &Path, recovery: &Recovery) -> Result<()> {
    let report_loss = |loss: anyhow::Error| report::outcome(Some(name), Err(loss));
    for Range { start, end } in &recovery.lost {
        report_loss(anyhow!("lost bytes {start}:{end}, now zeros"));
    }
    for Range { start, end } in &recovery.unchecked {
        report_loss(anyhow!("bytes {start}:{end} decoded, but their check is lost or fails"));
    }
    for place in &recovery.doubtful {
        report_loss(anyhow!("an unknown amount may be lost at byte {place}"));
    }
    ensure!(recovery.is_complete(), "recovered in part");
    if recovery.used_parity {
        report::note(name, "repaired from its parity; nothing was lost");
    }
    Ok(())
}
