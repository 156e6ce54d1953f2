//! `luisagrep`: prints and exits as GNU grep would on the originals.
//!
//! Each file gets a grep of its own, and several run side by side. What only a grep of all the files
//! would know is done here: which [`files`] there are, the line between two of them, and the exit status.

mod files;
mod job;
mod words;

use crate::cli::args::{Args, program_name};
use crate::cli::coding::decompress;
use crate::cli::files::input::Input;
use crate::cli::files::{keys, read_once, reference, walk};
use crate::cli::report;
use anyhow::{Context, Result, anyhow};
use clap::Parser;
use files::{Found, Walk};
use job::{Ended, Job};
use luisa::archive::{Kind, Reader, is_tar};
use luisa::host::paths::with_suffix;
use luisa::host::pump::{blame_output, print};
use luisa::host::waiting::stdout_file;
use luisa::host::warning::{Warning, plainly};
use luisa::scratch::Scratch;
use luisa::system::status::HasStatus;
use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::sync::Arc;
use words::{Request, USAGE};

const TROUBLE: u8 = 2;

fn grep() -> Command {
    Command::new(std::env::var_os("GREP").unwrap_or("grep".into()))
}

struct Search<'a> {
    request: &'a Request,
    args: Arc<Args>,
    /// Options that make up for grep's output being a pipe.
    for_terminal: Vec<&'static str>,
    /// What goes between the lines of two files.
    separator: Vec<u8>,
    /// What grep says of its options, which is to be said once.
    warnings: Vec<u8>,
    running: VecDeque<(PathBuf, Job)>,
    has_matched: bool,
    has_trouble: bool,
}

impl<'a> Search<'a> {
    /// Gives an exit status instead if grep, given nothing to read, has already said all that there is to say.
    fn new(request: &'a Request) -> Result<std::result::Result<Self, u8>> {
        let own_words = ["luisa".into(), "-dcfq".into()].into_iter().chain(request.own.clone());
        let args = Args::try_parse_from(own_words).map_err(|error| {
            let text = error.to_string();
            anyhow!("{}", text.lines().next().unwrap_or_default().trim_start_matches("error: "))
        })?;
        read_once::ensure_no_shared_pipe(&args, &request.data_inputs())?;
        keys::open(&args)?;
        reference::open(&args)?;
        let tried = grep()
            .args(&request.options)
            .stdin(Stdio::null())
            .output()
            .context("cannot run grep")?;
        report::relay(&tried.stderr);
        if request.asks_about_grep || !matches!(tried.status.code(), Some(0 | 1)) {
            return print(tried.stdout)
                .map(|()| Err(if tried.status.success() { 0 } else { TROUBLE }));
        }
        // Where nothing can match, as under -m 0, grep opens no file, and so misses none.
        let on_missing =
            grep().args(&request.options).arg("/dev/null/missing").stdin(Stdio::null()).output()?;
        if on_missing.status.code() == Some(1) {
            return Ok(Err(1));
        }
        let is_terminal = io::stdout().is_terminal();
        let is_colourful =
            is_terminal && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
        let is_coloured = request.colour.as_ref().is_some_and(|when| {
            let is_among =
                |words: [&str; 3]| words.iter().any(|word| when.eq_ignore_ascii_case(word));
            is_among(["always", "yes", "force"])
                || is_colourful && is_among(["auto", "tty", "if-tty"])
        });
        let for_terminal =
            [is_terminal.then_some("--line-buffered"), is_coloured.then_some("--color=always")];
        let mut search = Self {
            request,
            args: args.into(),
            for_terminal: for_terminal.into_iter().flatten().collect(),
            separator: Vec::new(),
            warnings: tried.stderr,
            running: VecDeque::new(),
            has_matched: false,
            has_trouble: false,
        };
        if request.has_context && !request.sums_up {
            search.separator = search.ask_for_separator()?;
        }
        Ok(Ok(search))
    }

    /// What grep puts between two empty lines that it selects, in its colours.
    fn ask_for_separator(&self) -> Result<Vec<u8>> {
        let mut grep = grep();
        grep.args(&self.for_terminal).args(&self.request.separator).args(["-A0", "-v", "."]);
        let (lines, mut pipe) = io::pipe()?;
        pipe.write_all(b"\nx\n\n")?;
        drop(pipe);
        let printed = grep.stdin(lines).output()?.stdout;
        Ok(printed.get(1..printed.len().saturating_sub(1)).unwrap_or_default().into())
    }

    fn is_decided(&self) -> bool {
        self.has_matched && self.request.is_quiet
    }

    fn complain(&mut self, name: &Path, outcome: Result<()>) {
        self.has_trouble |= outcome.as_ref().is_err_and(|error| !error.is::<Warning>());
        report::outcome(Some(name), if self.request.hides_errors { Ok(()) } else { outcome });
    }

    /// Waits until only so many jobs are `left`, or the answer is known.
    fn settle(&mut self, left: usize) -> Result<()> {
        while self.running.len() > left && !self.is_decided() {
            let Some((name, job)) = self.running.pop_front() else { break };
            let Ended { status, complaints, decoded } =
                job.finish(if self.has_matched { &self.separator } else { &[] })?;
            report::relay(complaints.strip_prefix(&self.warnings[..]).unwrap_or(&complaints));
            self.has_matched |= status == Some(0);
            self.has_trouble |= !matches!(status, Some(0 | 1));
            self.complain(&name, decoded);
        }
        Ok(())
    }

    /// Reports a fault in its turn.
    fn fail(&mut self, name: &Path, error: anyhow::Error) -> Result<()> {
        self.settle(0)?;
        if !self.is_decided() {
            self.complain(name, Err(error));
        }
        Ok(())
    }

    fn start(&mut self, name: &Path, shows_name: bool, input: Option<Input>) -> Result<()> {
        self.settle(walk::workers(self.args.resources()).saturating_sub(1))?;
        let mut grep = grep();
        grep.args(shows_name.then_some("-H")).args(&self.request.options).args(&self.for_terminal);
        grep.args((name != "-").then(|| with_suffix("--label=".as_ref(), name)));
        if !self.is_decided() {
            self.running.push_back((name.into(), Job::start(grep, &self.args, input)?));
        }
        Ok(())
    }

    /// Searches each member of `input` under the name `ARCHIVE:MEMBER`, and tells whether it is a tar.
    fn search_members(&mut self, path: &Path, input: &mut Input) -> Result<bool> {
        input.make_seekable()?;
        let (args, mut start) = (Arc::clone(&self.args), Vec::new());
        let open = || input.decoder(args.resources()).accepting_plain();
        // The search of the whole names any damage.
        let _ = open().take(512).read_to_end(&mut start);
        input.rewind()?;
        if !is_tar(&start) {
            return Ok(false);
        }
        let mut tar = Reader::new(open());
        let archive = if path == "-" { "(standard input):".into() } else { with_suffix(path, ":") };
        while let Some(entry) = tar.next_entry()?.filter(|_| !self.is_decided()) {
            if entry.kind == Kind::File {
                // A member may be compressed in its turn.
                let mut copy = Scratch::new()?;
                tar.contents(&entry, |stretch| {
                    stretch.spell(|bytes| copy.write_all(bytes).map_err(blame_output))
                })?;
                self.start(
                    &with_suffix(&archive, &entry.name),
                    true,
                    Some(Input::unnamed(&args, copy)?),
                )?;
            }
        }
        if self.is_decided() { Ok(true) } else { tar.finish(|_| Ok(())).map(|()| true) }
    }

    fn search(&mut self, path: &Path, shows_name: bool) -> Result<()> {
        if path != "-" && path.is_dir() {
            // grep opens it, fails to read it, and still counts or lists it.
            self.fail(path, anyhow!("Is a directory"))?;
            return self.start(path, shows_name, None);
        }
        if !path.is_file() || path == "-" {
            // It may keep us waiting, or lose what is read ahead.
            self.settle(0)?;
            if self.is_decided() {
                return Ok(());
            }
        }
        let mut input = match Input::open(&self.args, path) {
            Ok(input) => input,
            Err(error) => return self.fail(path, anyhow!(plainly(&error))),
        };
        let Request { is_quiet, sums_up, most_lines, .. } = *self.request;
        let is_output = stdout_file()
            .and_then(|output| output.status())
            .is_ok_and(|output| output.is_file() && output.is_same_file(&input.status));
        if is_output && !(is_quiet || sums_up || matches!(most_lines, Some(0 | 1))) {
            return self.fail(path, anyhow!("input file is also the output"));
        }
        match self.request.enters_tars.then(|| self.search_members(path, &mut input)) {
            None | Some(Ok(false)) => self.start(path, shows_name, Some(input)),
            Some(Ok(true)) => Ok(()),
            Some(Err(error)) => self.fail(path, decompress::explain(&self.args, &input, error)),
        }
    }

    fn run(mut self) -> Result<u8> {
        let (request, args) = (self.request, Arc::clone(&self.args));
        for found in Walk::new(&args, &request.filters, &request.files) {
            match found {
                Found::File(path, is_inside) => {
                    self.search(&path, is_inside || request.files.len() > 1)
                }
                Found::Unreadable(path, error) => self.fail(&path, error.into()),
                Found::Loop(path) => {
                    self.fail(&path, Warning::Minor("recursive directory loop".into()).into())
                }
            }?;
            if self.is_decided() {
                break;
            }
        }
        self.settle(0)?;
        Ok(if self.has_trouble && !self.is_decided() {
            TROUBLE
        } else {
            (!self.has_matched).into()
        })
    }
}

/// The words for grep, if this program was run as `luisagrep` or with `--grep` first.
pub fn words() -> Option<impl Iterator<Item = OsString>> {
    let mut words = luisa::system::process::words();
    (program_name(&words.next()?) == Some("luisagrep") || words.next()? == "--grep")
        .then_some(words)
}

pub fn run(words: impl Iterator<Item = OsString>) -> ExitCode {
    let words: Vec<OsString> = words.collect();
    let status = match &words[..] {
        [word] if word == "--help" => print(format!("{USAGE}\n")).map(|()| 0),
        _ => Request::read(words.into_iter())
            .and_then(|request| Search::new(&request)?.map_or_else(Ok, Search::run)),
    };
    ExitCode::from(status.map_err(|error| report::outcome(None, Err(error))).unwrap_or(TROUBLE))
}
