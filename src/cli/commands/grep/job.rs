//! One grep process, and the thread that decodes one file into its standard input.

use crate::cli::args::Args;
use crate::cli::coding::decompress;
use crate::cli::files::input::Input;
use anyhow::{Context, Result};
use luisa::host::process;
use luisa::host::pump::{blame_output, buffered, print, pump};
use std::io::{self, ErrorKind, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

pub struct Job {
    grep: Child,
    /// The thread that decodes the file into grep's standard input.
    feeder: JoinHandle<Result<()>>,
    /// The thread that collects grep's standard error, so that grep never blocks on writing it.
    stderr_reader: JoinHandle<Vec<u8>>,
}

/// How a job ended.
pub struct Finished {
    pub exit_code: Option<i32>,
    /// What grep wrote to standard error.
    pub stderr: Vec<u8>,
    /// Whether the file decoded. If it is damaged, the part before the damage has been searched.
    pub decoding: Result<()>,
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// Decodes `input` into the `pipe` that grep reads.
fn feed(args: &Args, input: &Input, mut pipe: impl Write) -> Result<()> {
    let mut decoder = input.decoder(args.resources()).accepting_plain().copying_plain();
    let write = |piece: &[u8]| pipe.write_all(piece).map_err(blame_output);
    let fed = decompress::pass(args, input, &mut decoder, write).and_then(|outcome| outcome.ending);
    match fed {
        // A closed pipe is no error: grep stops reading once it knows its answer.
        Err(error) if is_broken_pipe(&error) => Ok(()),
        fed => fed,
    }
}

impl Job {
    /// Starts `grep` on `input`. Without an `input`, grep gets nothing to read.
    pub fn start(mut grep: Command, args: &Arc<Args>, input: Option<Input>) -> Result<Self> {
        grep.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut grep = grep.spawn().context("cannot run grep")?;
        let stdin = grep.stdin.take().context("grep has no pipes")?;
        let mut stderr = grep.stderr.take().context("grep has no pipes")?;
        let args = Arc::clone(args);
        let feeder = thread::Builder::new().spawn(move || match input {
            Some(input) => feed(&args, &input, stdin),
            None => Ok(()),
        })?;
        let stderr_reader = thread::Builder::new().spawn(move || {
            let mut bytes = Vec::new();
            let _ = stderr.read_to_end(&mut bytes);
            bytes
        })?;
        Ok(Self { grep, feeder, stderr_reader })
    }

    /// Prints what grep finds, and waits for it to end. If it finds anything, the `separator` is
    /// printed first.
    ///
    /// Until this is called, grep blocks on its full output pipe. So the memory of a job that waits
    /// for its turn does not grow.
    pub fn finish(mut self, mut separator: &[u8]) -> Result<Finished> {
        let stdout = self.grep.stdout.take().context("grep has no output")?;
        pump(&mut buffered(stdout), |piece| {
            print(separator)?;
            separator = &[];
            print(piece)
        })?;
        let status = self.grep.wait()?;
        if let Some(signal) = luisa::system::process::signal_of(status) {
            process::die_by(signal);
        }
        let stderr = self.stderr_reader.join().unwrap_or_default();
        let decoding = self.feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok(Finished { exit_code: status.code(), stderr, decoding })
    }
}
