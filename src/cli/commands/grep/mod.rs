//! `luisagrep`: gives the output and exit status that GNU grep would give on the decompressed
//! files.
//!
//! Each file gets a grep of its own, and several run side by side. This module does the parts that
//! only a single grep over all the files could do: choosing the [`files`], printing the separator
//! between the lines of two files, and working out the exit status.

mod files;
mod job;
mod words;

use crate::cli::args::{Args, program_name};
use crate::cli::coding::decompress;
use crate::cli::coding::foreign::{Foreign, is_read_error};
use crate::cli::files::input::Input;
use crate::cli::files::{dictionary, keys, read_once, reference, walk};
use crate::cli::report;
use anyhow::{Context, Result, anyhow};
use clap::Parser;
use files::{Found, Reached, Walk};
use job::{Finished, Job};
use luisa::archive::foreign::{ArchiveKind, Stubs, Visitor};
use luisa::archive::{Entry, Kind, Reader, is_tar};
use luisa::host::file_start::start_of;
use luisa::host::paths::with_suffix;
use luisa::host::pump::{blame_output, print};
use luisa::host::waiting::stdout_file;
use luisa::host::warning::{Warning, without_errno};
use luisa::scratch::Scratch;
use luisa::system::status::HasStatus;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::sync::Arc;
use words::Request;
pub use words::USAGE;

// grep's exit statuses.
const MATCH: u8 = 0;
const NO_MATCH: u8 = 1;
const TROUBLE: u8 = 2;

/// A zip or a 7z is searched within at most this many archives. One can be made to hold itself.
const DEEPEST_ARCHIVE: usize = 4;

/// The command-line arguments for grep, if this program was run as `luisagrep` or with `--grep`
/// first.
pub fn words() -> Option<impl Iterator<Item = OsString>> {
    let mut words = luisa::system::process::words();
    let program = words.next()?;
    if program_name(&program) == Some("luisagrep") {
        return Some(words);
    }
    let first_argument = words.next()?;
    if first_argument == "--grep" { Some(words) } else { None }
}

pub fn run(words: impl Iterator<Item = OsString>) -> ExitCode {
    match parse_and_search(words.collect()) {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            report::outcome(None, Err(error));
            ExitCode::from(TROUBLE)
        }
    }
}

/// Parses the command line in `words`, runs the search, and returns the exit status.
fn parse_and_search(words: Vec<OsString>) -> Result<u8> {
    if words == ["--help"] {
        print(format!("{USAGE}\n"))?;
        return Ok(0);
    }
    let request = Request::parse(words.into_iter())?;
    let args = decoding_args(&request)?;
    read_once::ensure_no_shared_pipe(&args, &request.data_inputs())?;
    keys::open(&args)?;
    reference::open(&args)?;
    dictionary::open(&args)?;

    // A dry run with nothing to read lets grep check its options, or print its help or version.
    let dry_run = grep_without_input(&request).output().context("cannot run grep")?;
    report::relay(&dry_run.stderr);
    if request.asks_about_grep || is_trouble(dry_run.status.code()) {
        print(dry_run.stdout)?;
        return Ok(if dry_run.status.success() { 0 } else { TROUBLE });
    }
    if can_never_match(&request)? {
        return Ok(NO_MATCH);
    }
    Search::new(&request, args, dry_run.stderr)?.run()
}

/// The arguments of `luisa -dcfq`, with the request's options for luisa added. The files are
/// decoded as that command would decode them.
fn decoding_args(request: &Request) -> Result<Args> {
    let mut words: Vec<OsString> = vec!["luisa".into(), "-dcfq".into()];
    words.extend_from_slice(&request.own_options);
    Args::try_parse_from(words).map_err(|error| {
        let text = error.to_string();
        let first_line = text.lines().next().unwrap_or_default();
        anyhow!("{}", first_line.trim_start_matches("error: "))
    })
}

fn grep_command() -> Command {
    Command::new(std::env::var_os("GREP").unwrap_or("grep".into()))
}

fn grep_without_input(request: &Request) -> Command {
    let mut grep = grep_command();
    grep.args(&request.grep_options).stdin(Stdio::null());
    grep
}

/// Whether a grep that ended with `exit_code` failed, and did not just find or miss its pattern.
fn is_trouble(exit_code: Option<i32>) -> bool {
    exit_code != Some(MATCH.into()) && exit_code != Some(NO_MATCH.into())
}

/// Whether the options rule out any match, as `-m 0` does. grep opens no file in that case, so the
/// test is to give it a file that cannot exist, and see whether it reports "no match" or an error.
fn can_never_match(request: &Request) -> Result<bool> {
    let output = grep_without_input(request).arg("/dev/null/missing").output()?;
    Ok(output.status.code() == Some(NO_MATCH.into()))
}

/// Whether the value `when` of `--color` asks for colours on our standard output.
fn wants_colour(when: &OsStr, is_terminal: bool) -> bool {
    let is_among = |words: [&str; 3]| words.iter().any(|word| when.eq_ignore_ascii_case(word));
    if is_among(["always", "yes", "force"]) {
        return true;
    }
    let shows_colours = is_terminal && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
    shows_colours && is_among(["auto", "tty", "if-tty"])
}

/// The options that make grep, which writes to a pipe, act as if it wrote to our standard output.
fn terminal_options(request: &Request) -> Vec<&'static str> {
    let is_terminal = io::stdout().is_terminal();
    let mut options = Vec::new();
    if is_terminal {
        options.push("--line-buffered");
    }
    if request.colour.as_ref().is_some_and(|when| wants_colour(when, is_terminal)) {
        options.push("--color=always");
    }
    options
}

/// The line that grep prints between two groups of lines, with its colours. To learn it, this has
/// grep select two empty lines that are not adjacent.
fn ask_for_separator(request: &Request, terminal_options: &[&str]) -> Result<Vec<u8>> {
    let mut grep = grep_command();
    grep.args(terminal_options).args(&request.separator_option).args(["-A0", "-v", "."]);
    let (reader, mut writer) = io::pipe()?;
    writer.write_all(b"\nx\n\n")?;
    drop(writer);
    match &grep.stdin(reader).output()?.stdout[..] {
        [_first_empty_line, separator @ .., _second_empty_line] => Ok(separator.to_vec()),
        _ => Ok(Vec::new()),
    }
}

/// Whether `input` is the regular file that standard output goes to.
fn is_standard_output(input: &Input) -> bool {
    let output = stdout_file().and_then(|output| output.status());
    output.is_ok_and(|output| output.is_file() && output.is_same_file(&input.status))
}

/// The name under which a `member` of an `archive` is searched: `ARCHIVE:MEMBER`.
fn member_label(archive: &Path, member: &Path) -> PathBuf {
    let archive = if archive == "-" { Path::new("(standard input)") } else { archive };
    with_suffix(&with_suffix(archive, ":"), member)
}

/// Whether the lines of a file start with its name, unless grep's own options say otherwise.
#[derive(Clone, Copy, PartialEq)]
enum NamePrefix {
    Shown,
    Hidden,
}

struct RunningJob {
    name: PathBuf,
    job: Job,
}

/// The state of a search through all the files.
struct Search<'a> {
    request: &'a Request,
    args: Arc<Args>,
    terminal_options: Vec<&'static str>,
    /// What is printed between the lines of two files.
    separator: Vec<u8>,
    /// grep's warnings about its options. Every job repeats them, but they are shown only once.
    option_warnings: Vec<u8>,
    /// The jobs whose output is still to be printed, oldest first.
    running: VecDeque<RunningJob>,
    has_matched: bool,
    has_trouble: bool,
    /// How many archives the one that is being searched lies in.
    depth: usize,
}

impl<'a> Search<'a> {
    fn new(request: &'a Request, args: Args, option_warnings: Vec<u8>) -> Result<Self> {
        let terminal_options = terminal_options(request);
        let separator = if request.has_context && !request.prints_summary {
            ask_for_separator(request, &terminal_options)?
        } else {
            Vec::new()
        };
        Ok(Self {
            request,
            args: Arc::new(args),
            terminal_options,
            separator,
            option_warnings,
            running: VecDeque::new(),
            has_matched: false,
            has_trouble: false,
            depth: 0,
        })
    }

    /// Searches every file, and returns the exit status.
    fn run(mut self) -> Result<u8> {
        let request = self.request;
        let args = Arc::clone(&self.args);
        for found in Walk::new(&args, &request.filters, &request.files) {
            match found {
                Found::File(path, reached) => {
                    let is_one_of_many = reached == Reached::InFolder || request.files.len() > 1;
                    let prefix =
                        if is_one_of_many { NamePrefix::Shown } else { NamePrefix::Hidden };
                    self.search_file(&path, prefix)?;
                }
                Found::Unreadable(path, error) => self.report_in_turn(&path, error.into())?,
                Found::Loop(path) => {
                    let warning = Warning::Minor("recursive directory loop".into());
                    self.report_in_turn(&path, warning.into())?;
                }
            }
            if self.is_decided() {
                break;
            }
        }
        self.finish_all_jobs()?;
        if self.has_trouble && !self.is_decided() {
            Ok(TROUBLE)
        } else if self.has_matched {
            Ok(MATCH)
        } else {
            Ok(NO_MATCH)
        }
    }

    /// Whether the search can stop. Under `-q`, the first match decides the exit status.
    fn is_decided(&self) -> bool {
        self.has_matched && self.request.is_quiet
    }

    fn search_file(&mut self, path: &Path, prefix: NamePrefix) -> Result<()> {
        if path != "-" && path.is_dir() {
            // grep opens a folder, fails to read it, and still counts or lists it.
            self.report_in_turn(path, anyhow!("Is a directory"))?;
            return self.start_job(path, prefix, None);
        }
        if !path.is_file() || path == "-" {
            // A pipe or a device may block, and what is read from it cannot be put back. So it is
            // opened only once the files before it are done.
            self.finish_all_jobs()?;
            if self.is_decided() {
                return Ok(());
            }
        }
        let mut input = match Input::open(&self.args, path) {
            Ok(input) => input,
            Err(error) => return self.report_in_turn(path, anyhow!(without_errno(&error))),
        };
        // A search that prints lines into its own input could find them again without end.
        let Request { is_quiet, prints_summary, max_count, .. } = *self.request;
        let has_bounded_output = is_quiet || prints_summary || matches!(max_count, Some(0 | 1));
        if is_standard_output(&input) && !has_bounded_output {
            return self.report_in_turn(path, anyhow!("input file is also the output"));
        }
        // A program with an archive in it is searched as it is, as grep would, unless under
        // `--tar`.
        let stubs = if self.request.enters_tars { Stubs::Allowed } else { Stubs::NotAllowed };
        let searched = match input.foreign_kind(stubs) {
            Ok(Some(kind)) => self.search_foreign(path, &input, kind),
            Ok(None) if !self.request.enters_tars => {
                return self.start_job(path, prefix, Some(input));
            }
            Ok(None) => match self.holds_tar(&mut input) {
                Ok(false) => return self.start_job(path, prefix, Some(input)),
                Ok(true) => self.search_tar(path, &input),
                Err(error) => Err(error),
            },
            Err(error) => Err(error),
        };
        match searched {
            Err(error) => self.report_in_turn(path, decompress::explain(&self.args, &input, error)),
            Ok(()) => Ok(()),
        }
    }

    /// Whether `input` decodes to a tar. It is left ready to be read from its start.
    fn holds_tar(&self, input: &mut Input) -> Result<bool> {
        input.make_seekable()?;
        let decoder = input.decoder(self.args.resources()).accepting_plain();
        // Damage is ignored here, as the search itself will report it.
        let header = start_of(decoder).unwrap_or_default();
        input.rewind()?;
        Ok(is_tar(&header))
    }

    /// Searches the regular file `entry`, which is the current member of the `archive`.
    fn search_member(
        &mut self,
        archive: &Path,
        entry: &Entry,
        data: &mut Reader<impl BufRead>,
    ) -> Result<()> {
        // The member may itself be compressed, so a copy of it is opened like any other input.
        let mut copy = Scratch::new()?;
        data.contents(entry, |stretch| {
            stretch.spell(|bytes| copy.write_all(bytes).map_err(blame_output))
        })?;
        let mut member = Input::unnamed(&self.args, copy)?;
        let label = member_label(archive, &entry.name);
        let Some(kind) = member.foreign_kind(Stubs::NotAllowed)? else {
            return self.start_job(&label, NamePrefix::Shown, Some(member));
        };
        self.depth += 1;
        let searched = match self.depth {
            ..=DEEPEST_ARCHIVE => self.search_foreign(&label, &member, kind),
            _ => Err(anyhow!("lies within too many archives -- not searched")),
        };
        self.depth -= 1;
        searched.or_else(|error| self.report_in_turn(&label, error))
    }

    /// Searches each member of the tar in `input`.
    fn search_tar(&mut self, path: &Path, input: &Input) -> Result<()> {
        let mut tar = Reader::new(input.decoder(self.args.resources()).accepting_plain());
        while let Some(entry) = tar.next_entry()? {
            if self.is_decided() {
                break;
            }
            if entry.kind == Kind::File {
                self.search_member(path, &entry, &mut tar)?;
            }
        }
        if !self.is_decided() {
            tar.finish(|_| Ok(()))?;
        }
        Ok(())
    }

    /// Searches each member of the zip or 7z in `input`. The damaged ones are reported at the end.
    fn search_foreign(&mut self, path: &Path, input: &Input, kind: ArchiveKind) -> Result<()> {
        let mut foreign = Foreign::open(&self.args, input, kind)?;
        let failures = RefCell::new(Vec::new());
        let report = |member: &Path, outcome: Result<()>| {
            if let Err(error) = outcome {
                failures.borrow_mut().push((member_label(path, member), error));
            }
        };
        let search = RefCell::new(&mut *self);
        foreign.archive.read(Visitor {
            wants: &mut |entry| entry.kind == Kind::File && !search.borrow().is_decided(),
            visit: &mut |entry, data| match search.borrow_mut().search_member(path, entry, data) {
                Err(error) if is_read_error(&error) => {
                    report(&entry.name, Err(error));
                    Ok(())
                }
                outcome => outcome,
            },
            report: &report,
        })?;
        for (label, error) in failures.into_inner() {
            self.report_in_turn(&label, error)?;
        }
        Ok(())
    }

    /// Starts a grep on `input`, as soon as there is room for one more job.
    fn start_job(&mut self, name: &Path, prefix: NamePrefix, input: Option<Input>) -> Result<()> {
        let max_jobs = walk::workers(self.args.resources());
        self.finish_jobs_down_to(max_jobs.saturating_sub(1))?;
        if self.is_decided() {
            return Ok(());
        }
        let mut grep = grep_command();
        if prefix == NamePrefix::Shown {
            grep.arg("-H");
        }
        grep.args(&self.request.grep_options).args(&self.terminal_options);
        if name != "-" {
            grep.arg(with_suffix("--label=".as_ref(), name));
        }
        let job = Job::start(grep, &self.args, input)?;
        self.running.push_back(RunningJob { name: name.into(), job });
        Ok(())
    }

    /// Prints the results of the oldest jobs, until `max_left` are left or the search is decided.
    fn finish_jobs_down_to(&mut self, max_left: usize) -> Result<()> {
        while self.running.len() > max_left && !self.is_decided() {
            let Some(RunningJob { name, job }) = self.running.pop_front() else { break };
            let separator: &[u8] = if self.has_matched { &self.separator } else { &[] };
            let Finished { exit_code, stderr, decoding } = job.finish(separator)?;
            report::relay(stderr.strip_prefix(&self.option_warnings[..]).unwrap_or(&stderr));
            self.has_matched |= exit_code == Some(MATCH.into());
            self.has_trouble |= is_trouble(exit_code);
            if let Err(error) = decoding {
                self.report_error(&name, error);
            }
        }
        Ok(())
    }

    fn finish_all_jobs(&mut self) -> Result<()> {
        self.finish_jobs_down_to(0)
    }

    /// Reports an error about the file `name`, after the output of all the files before it.
    fn report_in_turn(&mut self, name: &Path, error: anyhow::Error) -> Result<()> {
        self.finish_all_jobs()?;
        if !self.is_decided() {
            self.report_error(name, error);
        }
        Ok(())
    }

    fn report_error(&mut self, name: &Path, error: anyhow::Error) {
        if !error.is::<Warning>() {
            self.has_trouble = true;
        }
        if !self.request.hides_errors {
            report::outcome(Some(name), Err(error));
        }
    }
}
