//! `--recompress`: from any format that can be read to a new file, with no plain copy between.

use crate::cli::args::Args;
use crate::cli::coding::compress::{Compressor, Done};
use crate::cli::coding::decompress::{self, Outcome};
use crate::cli::coding::inherited;
use crate::cli::coding::target::Target;
use crate::cli::coding::verify;
use crate::cli::files::input::Input;
use crate::cli::files::names;
use crate::cli::files::output::Output;
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::archive::Catalog;
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, buffered, pump};
use luisa::host::warning::warning;
use luisa::system::files::path_of;
use luisa::{Extra, Format, Resources};
use std::io::Write;
use std::sync::Mutex;

/// The files that were replaced, and their lengths before and after.
static TOTALS: Mutex<[u64; 3]> = Mutex::new([0; 3]);

/// What `input` has that its output would lack, from the `extras` that its decoder passed.
fn dropped(args: &Args, input: &Input, extras: &[Extra], keeps_note: bool) -> Option<String> {
    let own_name = names::decompressed(args, input.name());
    let is_own = |name: &[u8]| {
        own_name.as_ref().and_then(|own| own.file_name()) == Some(path_of(name).as_os_str())
    };
    let lost = extras.iter().find_map(|extra| match extra {
        Extra::Name(name) if is_own(name) || args.no_name => None,
        Extra::Name(name) => {
            Some(format!("its stored name, {} (-n lets that go)", Name(&path_of(name))))
        }
        Extra::Note if keeps_note => None,
        other => Some(other.to_string()),
    });
    input.after_program.map(|_| "the program that extracts it".into()).or(lost)
}

/// A file of ours keeps its note, and what [`inherited`] finds. If anything else that is no content
/// would go with the only copy, it ends in a warning.
pub fn run(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: (&Target, &mut Output),
    is_only_copy: bool,
) -> Result<Outcome> {
    let (mut options, note) = (args.options(resources), input.note().unwrap_or(None));
    let catalog = input.catalog().unwrap_or(None);
    inherited::keep(args, input, catalog.as_ref(), &mut options)?;
    // A catalog says nothing that its tar does not.
    let keeps_note = catalog.is_some() || note.is_some() && options.format == Format::Lsa;
    let mut compressor =
        Compressor::new(args, (input.name(), None), &options, output, is_only_copy)?;
    let mut until_cut =
        catalog.as_ref().filter(|catalog| catalog.wants_cut_at_end()).map(Catalog::end);
    let mut decoder = input.decoder(resources);
    let (read, mut ending) = decompress::pass(args, input, &mut decoder, |mut piece| {
        if let Some(len) = until_cut.take_if(|len| *len <= piece.len() as u64) {
            compressor.put(piece.split_off(..len as usize).unwrap_or_default())?;
            compressor.encoder.end_block().map_err(blame_output)?;
        }
        until_cut = until_cut.map(|len| len - piece.len() as u64);
        compressor.put(piece)
    })?;
    match (catalog, note) {
        (Some(catalog), _) => catalog.attach(&mut compressor.encoder, &options)?,
        (None, Some(note)) => compressor.encoder.set_note(note)?,
        (None, None) => {}
    }
    match dropped(args, input, decoder.extras(), keeps_note) {
        Some(lost) if is_only_copy => ending = ending.and(warning(format!("it would lose {lost}"))),
        Some(lost) => report::note(input.name(), format_args!("the output lacks {lost}")),
        None => {}
    }
    Ok((Done { original: read.compressed, ..compressor.finish()? }, ending))
}

/// Whether `input` is a file that holds a patch. Without its reference, that cannot be decoded.
pub fn is_patch(input: &Input) -> bool {
    matches!(input.format(), Ok(Format::Lsa))
        && luisa::sizes(input.reader_from_start()).is_ok_and(|sizes| sizes.reference.is_some())
}

/// Puts the compressed data of `input` under the keys of the `target`, without decoding it.
pub fn change_keys(
    args: &Args,
    input: &Input,
    target: &Target,
    output: &mut Output,
) -> Result<Outcome> {
    let mut options = args.options(args.resources());
    let needs_coding = options.format != Format::Lsa
        || options.block_size.is_some()
        || input.after_program.is_some();
    ensure!(!needs_coding, "is a patch, so only its keys can change");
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
    Ok((Done { compressed: output.len(), original, ..Done::default() }, Ok(())))
}

/// Whether the user wants more of the output than that it be smaller.
pub fn is_conversion(args: &Args) -> bool {
    let options = args.options(args.resources());
    options.format != Format::Lsa
        || options.parity > 0
        || options.block_size.is_some()
        || options.armor
        || options.rsyncable
        || args.split.is_some()
}

pub fn count(done: &Done) {
    if let Ok(mut totals) = TOTALS.lock() {
        *totals = [totals[0] + 1, totals[1] + done.original, totals[2] + done.compressed];
    }
}

pub fn report_total(args: &Args) {
    if let (Ok([files, before, after]), false) = (TOTALS.lock().map(|totals| *totals), args.quiet) {
        let (saved, share) =
            (i128::from(before) - i128::from(after), report::saving(after, before));
        let plural = if files == 1 { "" } else { "s" };
        report::say(format_args!(
            "luisa: saved {saved} bytes ({}) on {files} file{plural}",
            share.trim()
        ));
    }
}
