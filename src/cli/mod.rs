//! The command line: arguments, files, signals, progress and reports.

mod args;
mod coding;
mod commands;
mod files;
mod progress;
mod report;

use anyhow::{Result, anyhow};
use args::{Args, Mode};
use commands::{archive, compare, convert, grep, help, list, manual, methods, recompress, trace};
use files::read_once::{self, Origin};
use files::{keys, reference, sfx, walk};
use luisa::host::pump;
use luisa::system::process;
use std::process::ExitCode;

pub fn run() -> ExitCode {
    process::prepare();
    luisa::expected_panics::hide();
    let of_archive = sfx::command_line();
    if let Some(words) = grep::words().filter(|_| of_archive.is_none()) {
        return grep::run(words);
    }
    match of_archive.unwrap_or_else(|| Ok(process::words().collect())).and_then(Args::from_words) {
        Ok(args) => {
            report::set_quiet(args.quiet);
            report::outcome(None, dispatch(&args));
            if args.mode() == Mode::Diff {
                return report::exit_code_of_diff();
            }
        }
        Err(error) if error.use_stderr() && process::words().any(|word| word == "--grep") => {
            report::outcome(
                None,
                Err(anyhow!("--grep comes first, as in: luisa --grep -r PATTERN")),
            )
        }
        Err(error) if error.use_stderr() => report::usage_error(&error),
        Err(version) => report::outcome(None, pump::print(version.to_string())),
    }
    report::exit_code()
}

/// What the run reads its data from, apart from the files that go into an archive.
fn data_inputs(args: &Args) -> Vec<Origin<'_>> {
    match args.mode() {
        Mode::Help | Mode::HelpAll | Mode::Generate(_) | Mode::Methods => Vec::new(),
        Mode::Archive | Mode::Append | Mode::Update | Mode::Delete => Vec::new(),
        Mode::Extract | Mode::Members | Mode::Diff => {
            args.archives.archive_among(&args.files).into_iter().map(Origin::of).collect()
        }
        _ if args.files.is_empty() => vec![Origin::StandardInput],
        _ => args.files.iter().map(|name| Origin::of(name)).collect(),
    }
}

fn dispatch(args: &Args) -> Result<()> {
    args.check()?;
    read_once::ensure_no_shared_pipe(args, &data_inputs(args))?;
    keys::open(args)?;
    reference::open(args)?;
    if args.works_in_place() || args.stdout && args.mode() == Mode::Compress || args.plot.is_some()
    {
        walk::note_inputs(args);
    }
    match args.mode() {
        Mode::Help => help::short()?,
        Mode::HelpAll => help::full()?,
        Mode::Generate(document) => manual::generate(document)?,
        Mode::Methods => methods::list()?,
        Mode::List => list::run(args)?,
        Mode::Trace => trace::run(args)?,
        Mode::Compare => compare::run(args)?,
        Mode::Test => {
            walk::in_parallel(args, |path, resources, _| convert::test(args, path, resources))
        }
        mode @ (Mode::Compress | Mode::Decompress | Mode::Recompress) => {
            walk::in_parallel(args, |path, resources, batch| {
                convert::convert(args, path, resources, batch)
            });
            if mode == Mode::Recompress {
                recompress::report_total(args);
            }
        }
        Mode::Archive
        | Mode::Extract
        | Mode::Members
        | Mode::Diff
        | Mode::Append
        | Mode::Update
        | Mode::Delete => archive::run(args)?,
    }
    Ok(())
}
