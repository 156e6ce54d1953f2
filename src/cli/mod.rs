//! The command line: arguments, files, signals, progress and reports.

mod args;
mod convert;
mod input;
mod levels;
mod list;
mod methods;
mod names;
mod output;
#[allow(unsafe_code)]
mod process;
mod progress;
mod report;
mod walk;

use anyhow::Result;
use args::{Args, Mode};
use clap::Parser;
use std::process::ExitCode;

pub fn run() -> ExitCode {
    process::prepare();
    match Args::try_parse() {
        Ok(args) => {
            report::set_quiet(args.quiet);
            report::outcome(None, dispatch(&args));
        }
        Err(error) if error.use_stderr() => report::usage_error(&error),
        Err(help) => report::outcome(None, help.print().map_err(Into::into)),
    }
    report::exit_code()
}

fn dispatch(args: &Args) -> Result<()> {
    args.check()?;
    match args.mode() {
        Mode::Methods => methods::print(),
        Mode::List => list::run(args),
        Mode::Compress | Mode::Decompress | Mode::Test => {
            walk::in_parallel(args, |path, resources| convert::run(args, path, resources));
            Ok(())
        }
    }
}
