//! `--recompress`: from any format that can be read to a new file, with no plain copy between.

use crate::cli::args::Args;
use crate::cli::coding::compress::{Compressor, Done, Setup};
use crate::cli::coding::decompress::{self, Outcome};
use crate::cli::coding::inherited;
use crate::cli::coding::target::Target;
use crate::cli::coding::verify;
use crate::cli::files::input::Input;
use crate::cli::files::names;
use crate::cli::files::output::{Output, Replaces};
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, buffered, pump};
use luisa::host::warning::warning;
use luisa::system::files::path_of;
use luisa::{Extra, Format, Resources};
use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;

/// The number of files that were recompressed, and the sums of their lengths.
#[derive(Clone, Copy)]
struct Totals {
    files: u64,
    len_before: u64,
    len_after: u64,
}

static TOTALS: Mutex<Totals> = Mutex::new(Totals { files: 0, len_before: 0, len_after: 0 });

/// The work of decoding one input and compressing it again.
pub struct Recompression<'a> {
    pub args: &'a Args,
    pub input: &'a Input,
    pub resources: Resources,
    pub target: &'a Target,
    pub replaces: Replaces,
}

/// A finished [`Recompression`].
pub struct Recompressed {
    /// `outcome.done.original` is the length of the old compressed file.
    pub outcome: Outcome,
    pub lengths: Lengths,
}

/// The lengths by which to judge whether a file has shrunk.
pub struct Lengths {
    pub old: u64,
    pub new: u64,
    are_inside_encryption: bool,
}

impl fmt::Display for Lengths {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let place = if self.are_inside_encryption { ", before encryption" } else { "" };
        write!(formatter, "{} bytes to {}{place}", self.old, self.new)
    }
}

impl Recompression<'_> {
    /// Writes the `output`. A `.lsa` input passes on its [`inherited`] options and its note, which
    /// is the metadata at the end of a stream, such as an archive's catalog.
    ///
    /// Other metadata, such as a gzip file's stored name, is lost. If the output is to be the only
    /// copy, such a loss makes the outcome a warning.
    pub fn run(self, output: &mut Output) -> Result<Recompressed> {
        let Self { args, input, resources, target, replaces } = self;
        let mut options = args.options(resources);
        // If the note is damaged, decoding reports that below.
        let note = input.note().unwrap_or(None);
        let catalog = input.catalog().unwrap_or(None);
        inherited::keep(args, input, catalog.as_ref(), &mut options)?;
        if catalog.is_some() {
            options = options.for_archive();
        }
        // A note that is a catalog is never a loss, as it only repeats what is in the tar.
        let keeps_note = catalog.is_some() || (note.is_some() && options.format == Format::Lsa);
        let setup = Setup { name: input.name(), len: None, target, output, replaces };
        let mut compressor = Compressor::new(args, setup, &options)?;

        // A block ends after an archive's last member. A later edit can then drop the tar's end
        // marker without compressing that block again.
        let mut len_until_cut = match &catalog {
            Some(catalog) if catalog.wants_cut_at_end() => Some(catalog.end()),
            _ => None,
        };
        let mut decoder = input.decoder(resources);
        let Outcome { done: decoded, mut ending } =
            decompress::pass(args, input, &mut decoder, |piece| {
                put_with_cut(&mut compressor, piece, &mut len_until_cut)
            })?;
        if let Some(catalog) = catalog {
            catalog.attach(&mut compressor.encoder, &options)?;
        } else if let Some(note) = note {
            compressor.encoder.set_note(note)?;
        }

        if let Some(lost) = lost_metadata(args, input, decoder.extras(), keeps_note) {
            if replaces == Replaces::Input {
                ending = ending.and(warning(format!("it would lose {lost}")));
            } else {
                report::note(input.name(), format_args!("the output lacks {lost}"));
            }
        }
        // The saving is measured against the old compressed file, and not against its contents.
        let done = Done { original: decoded.compressed, ..compressor.finish()? };
        // The header of an encrypted file has padding of a random length, so the lengths inside
        // the encryption are compared. Armor lies outside, so if it is added, whole files are.
        let adds_armor = args.options(resources).armor && !input.is_armored()?;
        let lengths = match (decoded.len_inside_encryption, done.len_inside_encryption) {
            (Some(old), Some(new)) if !adds_armor => {
                Lengths { old, new, are_inside_encryption: true }
            }
            _ => Lengths { old: done.original, new: done.compressed, are_inside_encryption: false },
        };
        Ok(Recompressed { outcome: Outcome { done, ending }, lengths })
    }
}

/// Compresses `piece`, and subtracts its length from `len_until_cut`. The block is ended at the
/// byte where that count reaches zero.
fn put_with_cut(
    compressor: &mut Compressor,
    piece: &[u8],
    len_until_cut: &mut Option<u64>,
) -> Result<()> {
    let Some(len) = *len_until_cut else { return compressor.put(piece) };
    if len > piece.len() as u64 {
        *len_until_cut = Some(len - piece.len() as u64);
        return compressor.put(piece);
    }
    *len_until_cut = None;
    let (before_cut, after_cut) = piece.split_at(len as usize);
    compressor.put(before_cut)?;
    compressor.encoder.end_block().map_err(blame_output)?;
    compressor.put(after_cut)
}

/// Describes the first thing that `input` has and its output would lack. `extras` is the metadata
/// that its decoder skipped.
fn lost_metadata(args: &Args, input: &Input, extras: &[Extra], keeps_note: bool) -> Option<String> {
    if input.after_program.is_some() {
        return Some("the program that extracts it".into());
    }
    let original_path = names::decompressed(args, input.name());
    let original_name = original_path.as_deref().and_then(Path::file_name);
    for extra in extras {
        match extra {
            Extra::Name(name) => {
                // A stored name is no loss if the file's own name says the same.
                let stored_name = path_of(name);
                if original_name != Some(stored_name.as_os_str()) && !args.no_name {
                    let stored_name = Name(&stored_name);
                    return Some(format!("its stored name, {stored_name} (-n lets that go)"));
                }
            }
            Extra::Note if keeps_note => {}
            other => return Some(other.to_string()),
        }
    }
    None
}

/// Whether `input` is a file that holds a patch. A patch cannot be decoded without its reference.
pub fn is_patch(input: &Input) -> bool {
    matches!(input.format(), Ok(Format::Lsa))
        && luisa::sizes(input.reader_from_start()).is_ok_and(|sizes| sizes.reference.is_some())
}

/// Encrypts the compressed data of `input` with the keys of the `target`, without decompressing it.
/// This is used for patches.
pub fn change_keys(
    args: &Args,
    input: &Input,
    target: &Target,
    output: &mut Output,
) -> Result<Outcome> {
    let mut options = args.options(args.resources());
    let needs_recompression = options.format != Format::Lsa
        || options.block_size.is_some()
        || input.after_program.is_some();
    ensure!(!needs_recompression, "is a patch, so only its keys can change");
    report::note(input.name(), "is a patch, so it is not compressed again; only its keys change");
    options.armor |= input.is_armored()?;
    let mut sink = target.begin(args, output, &mut options)?;
    pump(&mut buffered(input.reader()), |piece| sink.write_all(piece).map_err(blame_output))?;
    let output = Target::end(sink)?;
    if target.can_be_read_back() {
        let written = target.read_back(args, output).and_then(|open| verify::sum(buffered(open())));
        let written = written.context("cannot verify the output")?;
        let original = verify::sum(buffered(input.reader_from_start()))?;
        ensure!(written == original, "the output decrypts to other bytes");
    }
    let original = input.len().unwrap_or_default();
    let done = Done { compressed: output.len(), original, ..Done::default() };
    Ok(Outcome { done, ending: Ok(()) })
}

/// Whether the options ask for another kind of file, and not only for a smaller one.
pub fn is_conversion(args: &Args) -> bool {
    let options = args.options(args.resources());
    options.format != Format::Lsa
        || options.parity > 0
        || options.block_size.is_some()
        || options.armor
        || options.rsyncable
        || options.fast_decode
        || options.dictionary.is_some()
        || args.split.is_some()
}

/// Adds a recompressed file to the totals.
pub fn add_to_totals(done: &Done) {
    if let Ok(mut totals) = TOTALS.lock() {
        totals.files += 1;
        totals.len_before += done.original;
        totals.len_after += done.compressed;
    }
}

/// Says how much the whole run has saved.
pub fn report_total(args: &Args) {
    if args.quiet {
        return;
    }
    let Ok(totals) = TOTALS.lock().map(|totals| *totals) else { return };
    let Totals { files, len_before, len_after } = totals;
    let saved = i128::from(len_before) - i128::from(len_after);
    let percentage = report::saving(len_after, len_before);
    let plural = if files == 1 { "" } else { "s" };
    report::say(format_args!(
        "luisa: saved {saved} bytes ({}) on {files} file{plural}",
        percentage.trim()
    ));
}
