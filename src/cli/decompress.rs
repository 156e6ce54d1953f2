//! Decoding an input: whole, a range of it, or what can be recovered.

use super::args::Args;
use super::compress::Done;
use super::input::Input;
use super::progress::Progress;
use super::pump::{blame_output, buffered, pump};
use super::report::{self, Name, Warning};
use anyhow::{Result, anyhow};
use luisa::{Decoder, Error, Format, Resources};
use std::io::{BufRead, Read, Seek, Write};
use std::path::Path;

/// A finished job, and what is to be reported once its output is safe.
pub type Outcome = (Done, Result<()>);

/// Reads the first bytes of `reader` to tell whether it is not compressed, and gives it back whole.
fn sniff(mut reader: impl Read) -> Result<(bool, impl Read)> {
    let mut start = Vec::new();
    reader.by_ref().take(Format::DETECT_LEN as u64).read_to_end(&mut start)?;
    let is_plain = start.is_empty()
        || matches!(Format::detect(&start), Err(Error::NotCompressed | Error::Foreign(_)));
    Ok((is_plain, std::io::Cursor::new(start).chain(reader)))
}

fn followed<'a>(decoder: Decoder<impl Read + 'a>, progress: &Progress) -> Box<dyn BufRead + 'a> {
    progress.follow(decoder.meter());
    Box::new(decoder)
}

/// If `copies_plain`, data that is not compressed passes as it is.
pub fn run(
    args: &Args,
    input: &Input,
    resources: Resources,
    output: &mut impl Write,
    copies_plain: bool,
) -> Result<Outcome> {
    let progress = Progress::start(args, input.name(), input.len());
    let reader = input.reader();
    if args.recover {
        let recovery = luisa::recover(progress.track(reader), output, resources)?;
        drop(progress);
        return Ok((Done::default(), report_recovery(input.name(), &recovery)));
    }
    let mut decoder = match &args.range {
        Some(range) => followed(Decoder::range(reader, range.clone(), resources)?, &progress),
        None => match sniff(reader)? {
            (true, plain) if copies_plain => Box::new(buffered(progress.track(plain))),
            (_, whole) => followed(Decoder::with_resources(whole, resources), &progress),
        },
    };
    let mut original = 0;
    let pumped = pump(&mut decoder, |piece| {
        original += piece.len() as u64;
        output.write_all(piece).map_err(blame_output)
    });
    let done = Done { compressed: progress.done(), original, methods: String::new() };
    match pumped.map_err(|error| explain(input, error)) {
        Err(error) if !error.is::<Warning>() => Err(error),
        ending => Ok((done, ending)),
    }
}

/// Adds what the user can do about damaged `input`. Trailing data becomes a warning.
pub fn explain(input: &Input, error: anyhow::Error) -> anyhow::Error {
    let Some(cause) = report::library_error(error.root_cause()) else { return error };
    let has_parity = || {
        let mut reader = input.reader();
        reader.rewind().is_ok() && matches!(luisa::parity(reader), Ok(Some(_)))
    };
    match (cause, input.next_volume()) {
        (Error::Truncated, Some(next)) => {
            anyhow!("{cause}: missing volume {}, or one is cut short", Name(&next))
        }
        (Error::Damaged(_) | Error::Truncated | Error::NotCompressed, _) if has_parity() => {
            anyhow!("{cause}; it has parity, so repair is possible: try --recover")
        }
        (Error::Damaged(_), _) if input.len().is_none() => {
            anyhow!(
                "{cause}; --recover can save the intact blocks, and repair is possible if it has parity"
            )
        }
        (Error::TrailingData, _) => Warning::Minor(cause.to_string()).into(),
        _ => error,
    }
}

fn report_recovery(name: &Path, recovery: &luisa::Recovery) -> Result<()> {
    for range in &recovery.lost {
        report::outcome(
            Some(name),
            Err(anyhow!("lost bytes {}:{}, now zeros", range.start, range.end)),
        );
    }
    for place in &recovery.doubtful {
        report::outcome(Some(name), Err(anyhow!("an unknown amount may be lost at byte {place}")));
    }
    anyhow::ensure!(recovery.is_complete(), "recovered in part");
    if recovery.used_parity {
        report::note(name, "repaired from its parity; nothing was lost");
    }
    Ok(())
}
