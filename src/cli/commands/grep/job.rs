//! One grep, and the thread that feeds it what one file decodes to.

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
    feeder: JoinHandle<Result<()>>,
    complaints: JoinHandle<Vec<u8>>,
}

pub struct Ended {
    pub status: Option<i32>,
    /// What grep wrote to standard error.
    pub complaints: Vec<u8>,
    /// What decodes of a damaged file has been searched before this.
    pub decoded: Result<()>,
}

fn feed(args: &Args, input: &Input, mut pipe: impl Write) -> Result<()> {
    let mut decoder = input.decoder(args.resources()).accepting_plain().copying_plain();
    let write = |piece: &[u8]| pipe.write_all(piece).map_err(blame_output);
    let fed = decompress::pass(args, input, &mut decoder, write).and_then(|(_, ending)| ending);
    // grep stops reading once it knows its answer.
    let is_unread = |error: &anyhow::Error| {
        error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    };
    fed.or_else(|error| if is_unread(&error) { Ok(()) } else { Err(error) })
}

impl Job {
    /// Without an `input`, grep gets nothing to read.
    pub fn start(mut grep: Command, args: &Arc<Args>, input: Option<Input>) -> Result<Self> {
        let piped = grep.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut grep = piped.spawn().context("cannot run grep")?;
        let pipes = grep.stdin.take().zip(grep.stderr.take());
        let ((pipe, mut errors), args) = (pipes.context("grep has no pipes")?, Arc::clone(args));
        let feeder = thread::Builder::new()
            .spawn(move || input.map_or(Ok(()), |input| feed(&args, &input, pipe)))?;
        let complaints = thread::Builder::new().spawn(move || {
            let mut complaints = Vec::new();
            let _ = errors.read_to_end(&mut complaints);
            complaints
        })?;
        Ok(Self { grep, feeder, complaints })
    }

    /// Prints what grep finds, after `before` if it finds anything. Until then a full pipe holds grep
    /// back, so a job that waits for its turn takes no more memory.
    pub fn finish(mut self, mut before: &[u8]) -> Result<Ended> {
        let found = self.grep.stdout.take().context("grep has no output")?;
        pump(&mut buffered(found), |piece| {
            print(std::mem::take(&mut before)).and_then(|()| print(piece))
        })?;
        let status = self.grep.wait()?;
        if let Some(signal) = luisa::system::process::signal_of(status) {
            process::die_by(signal);
        }
        let complaints = self.complaints.join().unwrap_or_default();
        let decoded = self.feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok(Ended { status: status.code(), complaints, decoded })
    }
}
