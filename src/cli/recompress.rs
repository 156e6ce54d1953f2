//! `--recompress`: from any format that can be read to a new file, with no plain copy between.

use super::args::Args;
use super::compress::{Compressor, Done};
use super::decompress::{self, Outcome};
use super::input::Input;
use super::output::Output;
use super::report;
use crate::host::pump::blame_output;
use anyhow::Result;
use luisa::{Format, Resources};
use std::sync::Mutex;

/// The files that were replaced, and their lengths before and after.
static TOTALS: Mutex<[u64; 3]> = Mutex::new([0; 3]);

/// A file of ours keeps its parity, and an archive its list of members.
pub fn run(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: &mut Output,
    is_only_copy: bool,
) -> Result<Outcome> {
    let (mut options, note) = (args.options(resources), input.note().unwrap_or(None));
    if options.format == Format::Lsa
        && args.parity.is_none()
        && matches!(input.format(), Ok(Format::Lsa))
    {
        options.parity = luisa::parity(input.reader_from_start())?.unwrap_or(0);
    }
    let mut compressor =
        Compressor::new(args, (input.name(), None), &options, output, is_only_copy)?;
    note.map(|note| compressor.encoder.set_note(note)).transpose().map_err(blame_output)?;
    let (read, ending) =
        decompress::pass(args, input, input.decoder(resources), |piece| compressor.put(piece))?;
    Ok((Done { original: read.compressed, ..compressor.finish(None)? }, ending))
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
