//! The command line: arguments, files, signals, progress and reports.

mod archive;
mod args;
mod compare;
mod compress;
mod convert;
mod decompress;
mod help;
mod input;
mod levels;
mod list;
mod manual;
mod methods;
mod names;
mod output;
mod progress;
mod report;
mod staged;
mod verify;
mod volumes;
mod walk;

use crate::host::{process, pump};
use anyhow::Result;
use args::{Args, Mode};
use std::process::ExitCode;

pub fn run() -> ExitCode {
    process::prepare();
    match Args::from_command_line() {
        Ok(args) => {
            report::set_quiet(args.quiet);
            report::outcome(None, dispatch(&args));
        }
        Err(error) if error.use_stderr() => report::usage_error(&error),
        Err(version) => report::outcome(None, pump::print(version.to_string())),
    }
    report::exit_code()
}

fn dispatch(args: &Args) -> Result<()> {
    args.check()?;
    match args.mode() {
        Mode::Help => help::short()?,
        Mode::HelpAll => help::full()?,
        Mode::Generate(document) => manual::generate(document)?,
        Mode::Methods => methods::list()?,
        Mode::List => list::run(args)?,
        Mode::Compare => compare::run(args)?,
        Mode::Test => {
            walk::in_parallel(args, |path, resources| convert::test(args, path, resources))
        }
        Mode::Compress | Mode::Decompress => {
            walk::in_parallel(args, |path, resources| convert::convert(args, path, resources))
        }
        mode @ (Mode::Archive | Mode::Extract | Mode::Append | Mode::Delete) => {
            let (name, paths) = args.archive_and_paths()?;
            if args.rm {
                report::note(name, "--rm does not apply to archives; nothing is removed");
            }
            let outcome = match mode {
                Mode::Archive => archive::create(args, name, paths),
                Mode::Extract => {
                    archive::extract(args, &names::existing_compressed(args, name), paths)
                }
                _ => archive::rewrite(args, &names::existing_compressed(args, name), paths),
            };
            report::outcome(Some(name), outcome);
        }
    }
    Ok(())
}
