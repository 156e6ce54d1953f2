//! The command line: arguments, files, signals, progress and reports.
//!
//! [`run`] parses the arguments, and [`dispatch`] hands them to one of the [`commands`].

mod args;
mod coding;
mod commands;
mod files;
mod habits;
mod progress;
mod report;
mod summary;

use anyhow::{Result, anyhow};
use args::{Args, Mode};
use commands::{
    archive, compare, convert, grep, help, list, manual, methods, recompress, test, trace, train,
};
use files::read_once::{self, Origin};
use files::{dictionary, keys, reference, sfx, walk};
use luisa::host::pump;
use luisa::system::process;
use std::process::ExitCode;

pub fn run() -> ExitCode {
    process::prepare();
    luisa::expected_panics::hide();
    let command_line = if let Some(self_extraction) = sfx::command_line() {
        self_extraction
    } else if let Some(words) = grep::words() {
        return grep::run(words);
    } else {
        Ok(process::words().collect())
    };
    let parsed = command_line.and_then(Args::from_words);
    report::set_quiet(parsed.as_ref().is_ok_and(|args| args.quiet));
    habits::hint_at_options(process::words());
    match parsed {
        Ok(args) => {
            report::outcome(None, dispatch(&args));
            if args.mode() == Mode::Diff {
                return report::exit_code_of_diff();
            }
        }
        Err(error) => report_parse_error(&error),
    }
    report::exit_code()
}

fn report_parse_error(error: &clap::Error) {
    if !error.use_stderr() {
        // clap returns the answer to `--version` as an error.
        report::outcome(None, pump::print(error.to_string()));
    } else if process::words().any(|word| word == "--grep") {
        let advice = anyhow!("--grep comes first, as in: luisa --grep -r PATTERN");
        report::outcome(None, Err(advice));
    } else {
        report::usage_error(error);
    }
}

/// The inputs that the run reads its data from, apart from the files that go into an archive.
fn data_inputs(args: &Args) -> Vec<Origin<'_>> {
    match args.mode() {
        Mode::Help | Mode::HelpAll | Mode::License | Mode::Generate(_) | Mode::Methods => {
            Vec::new()
        }
        Mode::Archive | Mode::Append | Mode::Update | Mode::Delete => Vec::new(),
        Mode::Extract | Mode::Members | Mode::Diff => {
            match args.archives.archive_among(&args.files) {
                Ok(archive) => vec![Origin::of(archive)],
                Err(_) => Vec::new(),
            }
        }
        _ if args.files.is_empty() => vec![Origin::StandardInput],
        _ => args.files.iter().map(|name| Origin::of(name)).collect(),
    }
}

/// Checks the options, opens the files that they name, and runs the command that was asked for.
fn dispatch(args: &Args) -> Result<()> {
    habits::refuse_other_syntax(args)?;
    args.check()?;
    read_once::ensure_no_shared_pipe(args, &data_inputs(args))?;
    keys::open(args)?;
    reference::open(args)?;
    dictionary::open(args)?;
    let compresses_to_stdout = args.stdout && args.mode() == Mode::Compress;
    let may_overwrite_an_input =
        args.works_in_place() || compresses_to_stdout || args.plot.is_some();
    if may_overwrite_an_input {
        walk::note_inputs(args);
    }
    match args.mode() {
        Mode::Help => help::short()?,
        Mode::HelpAll => help::full()?,
        Mode::License => help::license()?,
        Mode::Generate(document) => manual::generate(document)?,
        Mode::Methods => methods::list()?,
        Mode::List => list::run(args)?,
        Mode::Trace => trace::run(args)?,
        Mode::Train => train::run(args)?,
        Mode::Compare => compare::run(args)?,
        Mode::Test => {
            walk::in_parallel(args, |path, resources, _| test::test(args, path, resources))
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
