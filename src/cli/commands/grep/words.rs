//! grep's command line: which words are files, and which options are ours to act on.

use super::files::{Filters, Treatment};
use crate::cli::files::read_once::Origin;
use anyhow::{Context, Result, bail};
use luisa::host::paths::Name;
use luisa::system::files::path_of;
use luisa::system::pipes::SharedBytes;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

pub const USAGE: &str = "Usage: luisagrep [GREP OPTION]... PATTERN [FILE]...
Search files, whether or not they are compressed. With -r, search folders too.
With --tar, search each member of a tar on its own, and name it.
Encrypted files take --identity FILE or --passphrase-file FILE, and patches --patch-from OLD.
--memory SIZE sets the memory limit.";

/// The options of luisa that reading a file may need. Each takes a value.
const OWN_OPTIONS: [&str; 4] = ["identity", "passphrase-file", "patch-from", "memory"];

/// The short options of GNU grep that take a value.
const SHORT_WITH_VALUE: &[u8] = b"ABCDXdefm";
/// Its long options, which may be shortened: those that need a value, and the others.
const LONG_WITH_VALUE: &str = "after-context before-context binary-files context devices directories \
    exclude exclude-dir exclude-from file group-separator include label max-count regexp";
const LONG_FLAGS: &str = "basic-regexp binary byte-offset color count dereference-recursive \
    extended-regexp files-with-matches files-without-match fixed-strings help ignore-case initial-tab \
    invert-match line-buffered line-number line-regexp no-filename no-group-separator no-ignore-case \
    no-messages null null-data only-matching perl-regexp quiet recursive silent text version \
    with-filename word-regexp";

#[derive(Default)]
pub struct Request {
    /// What is passed on to grep.
    pub options: Vec<OsString>,
    pub files: Vec<PathBuf>,
    has_pattern: bool,
    pub filters: Filters,
    pub enters_tars: bool,
    /// The words that are for luisa, and not for grep.
    pub own: Vec<OsString>,
    /// The patterns that came from pipes. `options` has the names by which grep reads them.
    piped_patterns: Vec<SharedBytes>,
    pub hides_errors: bool,
    /// Whether nothing is printed, and whether only counts or names are.
    pub is_quiet: bool,
    pub sums_up: bool,
    pub most_lines: Option<i64>,
    pub has_context: bool,
    /// The latest option that chose what goes between groups of lines, and the one for colour.
    pub separator: Option<OsString>,
    pub colour: Option<OsString>,
    /// Whether grep will print something of its own, and read nothing.
    pub asks_about_grep: bool,
}

/// The long option that `start` stands for. grep itself complains of one that is unknown or unclear.
fn long_option(start: &str) -> (&str, bool) {
    let with = |names: &'static str, has_value| names.split(' ').map(move |name| (name, has_value));
    let all = || with(LONG_WITH_VALUE, true).chain(with(LONG_FLAGS, false));
    let mut begun = all().filter(|(name, _)| name.starts_with(start));
    let only = begun.next().filter(|_| begun.next().is_none());
    let is_colour = start.len() > 4 && "colour".starts_with(start);
    let exact = all().find(|(name, _)| *name == start || is_colour && *name == "color");
    exact.or(only).unwrap_or((start, false))
}

/// The one of `choices` that `value` is, or is the start of.
fn choice<T: Copy>(option: &str, value: &OsStr, choices: &[(&str, T)]) -> Result<T> {
    let mut begun =
        choices.iter().filter(|(name, _)| name.as_bytes().starts_with(value.as_encoded_bytes()));
    match (begun.next(), begun.next()) {
        (Some(&(_, chosen)), None) => Ok(chosen),
        _ => bail!("{} is no choice for {option}", value.display()),
    }
}

fn read(list: &OsStr) -> Result<Vec<u8>> {
    let path = if list == "-" { Path::new("/dev/stdin") } else { Path::new(list) };
    std::fs::read(path).with_context(|| Name(path).to_string())
}

impl Request {
    pub fn read(mut words: impl Iterator<Item = OsString>) -> Result<Self> {
        let mut request = Self::default();
        while let Some(word) = words.next() {
            let mut value = |attached: Option<&[u8]>| {
                let given =
                    attached.map(|value| path_of(value).into_os_string()).or_else(|| words.next());
                given.with_context(|| format!("{} needs a value", word.display()))
            };
            match word.as_encoded_bytes() {
                b"--" => request.files.extend(words.by_ref().map(PathBuf::from)),
                b"--tar" => request.enters_tars = true,
                [b'-', b'-', long @ ..] => {
                    let mut parts = long.splitn(2, |&byte| byte == b'=');
                    let (start, attached) =
                        (String::from_utf8_lossy(parts.next().unwrap_or(long)), parts.next());
                    let (name, needs_value) = long_option(&start);
                    if OWN_OPTIONS.contains(&name) {
                        let word = [format!("--{name}").into(), value(attached)?];
                        request.own.push(word.join("=".as_ref()));
                    } else {
                        let given = (attached.is_some() || needs_value).then(|| value(attached));
                        request.take(&format!("--{name}"), given.transpose()?)?;
                    }
                }
                [b'-', letters @ ..] if !letters.is_empty() => {
                    let mut letters = letters;
                    while let [letter, rest @ ..] = letters {
                        // Digits in a row are one number of lines.
                        let digits =
                            letters.iter().take_while(|byte| byte.is_ascii_digit()).count();
                        let (name, later) = letters.split_at(digits.max(1));
                        let has_value = SHORT_WITH_VALUE.contains(letter);
                        let given = has_value.then(|| value((!rest.is_empty()).then_some(rest)));
                        request.has_context |= digits > 0;
                        request.take(
                            &format!("-{}", String::from_utf8_lossy(name)),
                            given.transpose()?,
                        )?;
                        letters = if has_value { &[] } else { later };
                    }
                }
                _ => request.files.push(word.into()),
            }
        }
        if !request.has_pattern && !request.asks_about_grep {
            let pattern =
                (!request.files.is_empty()).then(|| request.files.remove(0)).context(USAGE)?;
            request.options.extend(["-e".into(), pattern.into()]);
        }
        Ok(request)
    }

    /// What is named to be searched. Without a name, that is standard input or the current folder.
    pub fn data_inputs(&self) -> Vec<Origin<'_>> {
        if self.files.is_empty() && self.filters.folders != Treatment::Enter {
            return vec![Origin::StandardInput];
        }
        self.files.iter().map(|name| Origin::of(name)).collect()
    }

    fn take(&mut self, name: &str, value: Option<OsString>) -> Result<()> {
        if self.take_for_files(name, value.as_deref())? {
            return Ok(());
        }
        let words: Vec<OsString> = match (name, &value) {
            // Each file gets a grep of its own, and a pipe can be read only once.
            ("-f" | "--file", Some(list)) if !Path::new(list).is_file() || list == "-" => {
                let patterns =
                    SharedBytes::new(&read(list)?).context("cannot keep the patterns")?;
                let words = vec!["-f".into(), patterns.path().into()];
                self.piped_patterns.push(patterns);
                words
            }
            (_, Some(value)) if name.starts_with("--") => {
                vec![[name.as_ref(), &**value].join("=".as_ref())]
            }
            (_, value) => [name.into()].into_iter().chain(value.clone()).collect(),
        };
        match name {
            "-e" | "--regexp" | "-f" | "--file" => self.has_pattern = true,
            "-q" | "--quiet" | "--silent" => self.is_quiet = true,
            "-s" | "--no-messages" => self.hides_errors = true,
            "-c" | "--count" | "-l" | "--files-with-matches" | "-L" | "--files-without-match" => {
                self.sums_up = true
            }
            "-A" | "--after-context" | "-B" | "--before-context" | "-C" | "--context" => {
                self.has_context = true
            }
            "-m" | "--max-count" => {
                self.most_lines = value.and_then(|value| value.to_str()?.parse().ok())
            }
            "--group-separator" | "--no-group-separator" => self.separator = Some(words[0].clone()),
            "--color" => self.colour = Some(value.unwrap_or("auto".into())),
            "-V" | "--version" | "--help" => self.asks_about_grep = true,
            _ => {}
        }
        self.options.extend(words);
        Ok(())
    }

    /// Takes an option that says which files are searched, if this is one.
    fn take_for_files(&mut self, name: &str, value: Option<&OsStr>) -> Result<bool> {
        use Treatment::{Enter, Read, Skip};
        let filters = &mut self.filters;
        match (name, value) {
            ("-r" | "--recursive", None) => filters.folders = Enter,
            ("-R" | "--dereference-recursive", None) => {
                (filters.folders, filters.follows_links) = (Enter, true)
            }
            ("-d" | "--directories", Some(value)) => {
                filters.folders =
                    choice(name, value, &[("read", Read), ("recurse", Enter), ("skip", Skip)])?
            }
            ("-D" | "--devices", Some(value)) => {
                filters.reads_devices =
                    Some(choice(name, value, &[("read", true), ("skip", false)])?)
            }
            ("--include" | "--exclude", Some(pattern)) => {
                filters.names.push((pattern.as_encoded_bytes().into(), name == "--include"))
            }
            ("--exclude-from", Some(list)) => {
                let list = read(list)?;
                let lines = list.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii_end);
                filters
                    .names
                    .extend(lines.filter(|line| !line.is_empty()).map(|line| (line.into(), false)));
            }
            ("--exclude-dir", Some(pattern)) => {
                let mut pattern = pattern.as_encoded_bytes();
                while let [_, .., b'/'] = pattern {
                    pattern.split_off_last();
                }
                filters.excluded_folders.push((pattern.into(), false))
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
