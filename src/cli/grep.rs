//! `luisagrep`: runs grep on what each file decodes to, as zgrep does.

use super::args::Args;
use super::decompress;
use super::input::Input;
use super::{names, report, walk};
use crate::host::paths::Name;
use crate::host::process;
use crate::host::warning::Warning;
use anyhow::{Context, Result, bail};
use clap::Parser;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

const USAGE: &str = "Usage: luisagrep [GREP OPTION]... PATTERN [FILE]...
Search files, whether or not they are compressed. With -r, search folders too.";
const TROUBLE: u8 = 2;
/// The options of grep that take a value.
const SHORT_WITH_VALUE: &[u8] = b"ABCDXdefm";
const LONG_WITH_VALUE: [&str; 10] = [
    "after-context",
    "before-context",
    "binary-files",
    "context",
    "devices",
    "file",
    "group-separator",
    "label",
    "max-count",
    "regexp",
];

#[derive(Default)]
struct Search {
    /// What is passed on to grep.
    options: Vec<OsString>,
    files: Vec<PathBuf>,
    has_pattern: bool,
    is_recursive: bool,
    is_quiet: bool,
    hides_errors: bool,
}

impl Search {
    fn read(mut words: impl Iterator<Item = OsString>) -> Result<Self> {
        let mut search = Self::default();
        while let Some(word) = words.next() {
            let mut value = |attached: Option<&[u8]>| {
                let given = attached
                    .map(|value| OsStr::from_bytes(value).to_owned())
                    .or_else(|| words.next());
                given.with_context(|| format!("{} needs a value", word.display()))
            };
            match word.as_bytes() {
                b"--" => search.files.extend(words.by_ref().map(PathBuf::from)),
                [b'-', b'-', long @ ..] => {
                    let mut parts = long.splitn(2, |&byte| byte == b'=');
                    let (name, attached) =
                        (String::from_utf8_lossy(parts.next().unwrap_or(long)), parts.next());
                    let has_value = attached.is_some() || LONG_WITH_VALUE.contains(&&*name);
                    search.take(
                        &format!("--{name}"),
                        has_value.then(|| value(attached)).transpose()?,
                    )?;
                }
                [b'-', letters @ ..] if !letters.is_empty() => {
                    let mut letters = letters;
                    while let [letter, rest @ ..] = letters {
                        // Digits in a row are one number of lines.
                        let digits =
                            letters.iter().take_while(|byte| byte.is_ascii_digit()).count();
                        let name =
                            format!("-{}", String::from_utf8_lossy(&letters[..digits.max(1)]));
                        let has_value = SHORT_WITH_VALUE.contains(letter);
                        search.take(
                            &name,
                            has_value
                                .then(|| value((!rest.is_empty()).then_some(rest)))
                                .transpose()?,
                        )?;
                        letters = if has_value { &[] } else { &letters[digits.max(1)..] };
                    }
                }
                _ => search.files.push(word.into()),
            }
        }
        if !search.has_pattern {
            let pattern =
                (!search.files.is_empty()).then(|| search.files.remove(0)).context(USAGE)?;
            search.options.extend(["-e".into(), pattern.into()]);
        }
        Ok(search)
    }

    fn take(&mut self, name: &str, value: Option<OsString>) -> Result<()> {
        self.has_pattern |= matches!(name, "-e" | "--regexp" | "-f" | "--file");
        self.is_quiet |= matches!(name, "-q" | "--quiet" | "--silent");
        self.hides_errors |= matches!(name, "-s" | "--no-messages");
        match (name, value) {
            ("-r" | "-R" | "--recursive" | "--dereference-recursive", _) => {
                self.is_recursive = true
            }
            _ if ["-d", "--directories", "--include", "--exclude"]
                .iter()
                .any(|start| name.starts_with(start)) =>
            {
                bail!("{name} is not supported")
            }
            // Each file gets a grep of its own, and a pipe can be read only once.
            ("-f" | "--file", Some(list)) if !Path::new(&list).is_file() => {
                let path = if list == "-" { Path::new("/dev/stdin") } else { Path::new(&list) };
                let patterns = std::fs::read(path).with_context(|| Name(path).to_string())?;
                let lines = OsStr::from_bytes(patterns.strip_suffix(b"\n").unwrap_or(&patterns));
                let option = if patterns.is_empty() {
                    ["-f".as_ref(), "/dev/null".as_ref()]
                } else {
                    ["-e".as_ref(), lines]
                };
                self.options.extend(option.map(OsStr::to_owned));
            }
            (_, Some(value)) if name.starts_with("--") => {
                self.options.push([name.as_ref(), &*value].join("=".as_ref()))
            }
            (_, value) => self.options.extend([name.into()].into_iter().chain(value)),
        }
        Ok(())
    }

    /// Gives grep's exit status. What decodes of a damaged file is searched before the error.
    fn run_on(
        &self,
        args: &Args,
        path: &Path,
        shows_names: bool,
    ) -> Result<(Option<i32>, Result<()>)> {
        let input = match Input::open(args, path) {
            Ok(input) => input,
            Err(error) => {
                return Ok((Some(1), Err(anyhow::anyhow!(crate::host::warning::plainly(&error)))));
            }
        };
        let mut grep = Command::new(std::env::var_os("GREP").unwrap_or("grep".into()));
        grep.args(shows_names.then_some("-H"));
        grep.args((path != "-").then(|| ["--label".as_ref(), path.as_os_str()].join("=".as_ref())));
        let mut grep =
            grep.args(&self.options).stdin(Stdio::piped()).spawn().context("cannot run grep")?;
        let mut pipe = grep.stdin.take().context("grep has no input")?;
        let decoded = decompress::run(args, &input, args.resources(), &mut pipe, true)
            .and_then(|(_, ending)| ending);
        drop(pipe);
        let status = grep.wait()?;
        if let Some(signal) = status.signal() {
            process::die_by(signal);
        }
        // grep stops reading once it knows its answer.
        let is_unread = |error: &anyhow::Error| {
            error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
        };
        Ok((
            status.code(),
            decoded.or_else(|error| if is_unread(&error) { Ok(()) } else { Err(error) }),
        ))
    }

    fn run(&self) -> Result<u8> {
        let args = Args::try_parse_from(["luisa", "-dcfq"])?;
        let default = [PathBuf::from(if self.is_recursive { "" } else { "-" })];
        let (mut has_matched, mut has_trouble) = (false, false);
        for named in if self.files.is_empty() { &default } else { &self.files[..] } {
            let is_walked = self.is_recursive && Path::new(".").join(named).is_dir();
            let paths = if is_walked {
                walk::regular_files_in(named)
            } else {
                vec![names::existing_compressed(&args, named)]
            };
            for path in paths {
                let (status, decoded) =
                    self.run_on(&args, &path, is_walked || self.files.len() > 1)?;
                if status == Some(0) && self.is_quiet {
                    return Ok(0);
                }
                has_matched |= status == Some(0);
                has_trouble |= !matches!(status, Some(0 | 1))
                    || decoded.as_ref().is_err_and(|error| !error.is::<Warning>());
                report::outcome(Some(&path), if self.hides_errors { Ok(()) } else { decoded });
            }
        }
        Ok(if has_trouble || report::has_failed() { TROUBLE } else { (!has_matched).into() })
    }
}

/// The words for grep, if this program was run as `luisagrep` or with `--grep` first.
pub fn words() -> Option<impl Iterator<Item = OsString>> {
    let mut words = std::env::args_os();
    (Path::new(&words.next()?).file_name()? == "luisagrep" || words.next()? == "--grep")
        .then_some(words)
}

pub fn run(words: impl Iterator<Item = OsString>) -> ExitCode {
    let words: Vec<OsString> = words.collect();
    let status = match &words[..] {
        [word] if word == "--help" => crate::host::pump::print(format!("{USAGE}\n")).map(|()| 0),
        _ => Search::read(words.into_iter()).and_then(|search| search.run()),
    };
    ExitCode::from(status.map_err(|error| report::outcome(None, Err(error))).unwrap_or(TROUBLE))
}
