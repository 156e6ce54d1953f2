//! `-t`: decodes an input, and discards the result.

use crate::cli::args::Args;
use crate::cli::coding::decompress::{self, Outcome, PlainData};
use crate::cli::coding::foreign::Foreign;
use crate::cli::files::input::Input;
use crate::cli::report;
use crate::cli::summary::{Change, Stopwatch};
use anyhow::{Result, ensure};
use luisa::Resources;
use luisa::archive::foreign::{ArchiveKind, Stubs, Visitor};
use luisa::host::paths::Name;
use std::cell::Cell;
use std::io;
use std::path::Path;

/// Checks every member of a zip or a 7z, and reports those that fail.
fn test_foreign(args: &Args, path: &Path, input: &Input, kind: ArchiveKind) -> Result<Change> {
    let mut foreign = Foreign::open(args, input, kind)?;
    let has_failed = Cell::new(false);
    let report = |member: &Path, outcome: Result<()>| {
        if let Err(error) = outcome {
            has_failed.set(true);
            report::outcome(Some(path), Err(error.context(Name(member).to_string())));
        }
    };
    foreign.archive.read(Visitor {
        wants: &mut |_| true,
        visit: &mut |entry, data| {
            report(&entry.name, data.contents(entry, |_| Ok(())));
            Ok(())
        },
        report: &report,
    })?;
    ensure!(!has_failed.get(), "not all of its members have passed the test");
    if args.is_verbose() {
        report::say(format_args!("{}:\t OK", Name(path)));
    }
    let compressed = input.len().unwrap_or_default();
    Ok(Change::Decompressed { compressed, original: foreign.original_len() })
}

fn test_stream(args: &Args, path: &Path, input: &Input, resources: Resources) -> Result<Change> {
    let Outcome { done, ending } =
        decompress::run(args, input, resources, &mut io::sink(), PlainData::Refuse)?;
    ending?;
    if args.is_verbose() {
        let parity = match done.parity {
            Some(percent) => format!("{percent}% parity"),
            None => "no parity".into(),
        };
        report::say(format_args!("{0}:\t OK\n{0}:\t has {parity}", Name(path)));
    }
    Ok(Change::Decompressed { compressed: done.compressed, original: done.original })
}

pub fn test(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let stopwatch = Stopwatch::start();
    let mut input = decompress::open(args, path)?;
    let change = match input.foreign_kind(Stubs::Allowed)? {
        Some(kind) if args.range.is_none() => test_foreign(args, path, &input, kind)?,
        _ => test_stream(args, path, &input, resources)?,
    };
    report::say_if_any(stopwatch.summary(path, change));
    Ok(())
}
