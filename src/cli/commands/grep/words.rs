//! Parses grep's command line, to tell which words are files, which options luisa must act on, and
//! which are passed on to grep.

use super::files::{Filters, Rule, Treatment};
use crate::cli::files::read_once::Origin;
use anyhow::{Context, Result, bail};
use luisa::host::paths::Name;
use luisa::system::files::path_of;
use luisa::system::pipes::SharedBytes;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

pub const USAGE: &str = "Usage: luisagrep [GREP OPTION]... PATTERN [FILE]...
Search files, whether or not they are compressed. With -r, search folders too.
Each member of a zip or a 7z is searched on its own, and named. With --tar, so is each of a tar.
Encrypted files take --identity FILE or --passphrase-file FILE, and patches --patch-from OLD.
Files made with a dictionary take --dictionary DICT, as -D is an option of grep.
--memory SIZE sets the memory limit.";

/// The options of luisa that reading a file may need. Each takes a value.
const OWN_OPTIONS: [&str; 5] =
    ["dictionary", "identity", "passphrase-file", "patch-from", "memory"];

/// The short options of GNU grep that take a value.
const SHORT_WITH_VALUE: &[u8] = b"ABCDXdefm";
/// The long options of GNU grep that need a value.
const LONG_WITH_VALUE: &str = "after-context before-context binary-files context devices \
    directories exclude exclude-dir exclude-from file group-separator include label max-count \
    regexp";
/// The other long options of GNU grep. They are listed so that a shortened one can be recognised.
const LONG_FLAGS: &str = "basic-regexp binary byte-offset color count dereference-recursive \
    extended-regexp files-with-matches files-without-match fixed-strings help ignore-case \
    initial-tab invert-match line-buffered line-number line-regexp no-filename no-group-separator \
    no-ignore-case no-messages null null-data only-matching perl-regexp quiet recursive silent \
    text version with-filename word-regexp";

/// A parsed command line of `luisagrep`.
#[derive(Default)]
pub struct Request {
    /// The options that are passed on to grep, with the pattern.
    pub grep_options: Vec<OsString>,
    /// The options that are for luisa, and not for grep.
    pub own_options: Vec<OsString>,
    pub files: Vec<PathBuf>,
    pub filters: Filters,
    /// Whether `-e` or `-f` gave a pattern. If not, the first operand is the pattern.
    has_pattern: bool,
    /// Copies of the pattern lists that came from pipes. They are held here to keep them readable
    /// by the paths that `grep_options` has.
    piped_patterns: Vec<SharedBytes>,
    /// `--tar`: each member of a tar is searched on its own.
    pub enters_tars: bool,
    /// `-s`: errors about files are not printed.
    pub hides_errors: bool,
    /// `-q`: nothing is printed.
    pub is_quiet: bool,
    /// `-c`, `-l` or `-L`: only counts or file names are printed.
    pub prints_summary: bool,
    /// `-m`: the most lines to select in a file.
    pub max_count: Option<i64>,
    /// `-A`, `-B`, `-C` or a number: lines of context are printed.
    pub has_context: bool,
    /// The last `--group-separator` or `--no-group-separator`, with any value, as one argument for
    /// grep.
    pub separator_option: Option<OsString>,
    /// The value of the last `--color`.
    pub colour: Option<OsString>,
    /// `--version` or `--help`: grep will print something of its own, and read nothing.
    pub asks_about_grep: bool,
}

/// The full name of the long option that is `typed`, which may be shortened. One that is unknown or
/// ambiguous is returned as it is, for grep to complain about.
fn full_name(typed: &str) -> &str {
    let names = LONG_WITH_VALUE.split(' ').chain(LONG_FLAGS.split(' '));
    let candidates: Vec<&str> = names.filter(|name| name.starts_with(typed)).collect();
    match candidates[..] {
        [only] => only,
        _ if matches!(typed, "colou" | "colour") => "color",
        _ => typed,
    }
}

fn needs_value(long_name: &str) -> bool {
    LONG_WITH_VALUE.split(' ').any(|name| name == long_name)
}

/// Looks up the `value` of an `option` among its `choices`. The value may be shortened, but must be
/// the start of exactly one choice.
fn choice<T: Copy>(option: &str, value: &OsStr, choices: &[(&str, T)]) -> Result<T> {
    let mut candidates =
        choices.iter().filter(|(name, _)| name.as_bytes().starts_with(value.as_encoded_bytes()));
    if let Some(&(_, meaning)) = candidates.next()
        && candidates.next().is_none()
    {
        return Ok(meaning);
    }
    let hint = if option == "-D" { "; for a dictionary, write --dictionary" } else { "" };
    bail!("{} is no choice for {option}{hint}", value.display())
}

/// Reads a file of patterns. `-` is standard input.
fn read_list(list: &OsStr) -> Result<Vec<u8>> {
    let path = if list == "-" { Path::new("/dev/stdin") } else { Path::new(list) };
    std::fs::read(path).with_context(|| Name(path).to_string())
}

/// The value of the option in `word`: the part that is `attached` to it, or else the next word.
fn option_value(
    word: &OsStr,
    attached: Option<&[u8]>,
    later_words: &mut impl Iterator<Item = OsString>,
) -> Result<OsString> {
    match attached {
        Some(value) => Ok(path_of(value).into_os_string()),
        None => later_words.next().with_context(|| format!("{} needs a value", word.display())),
    }
}

/// The one word `--option=value`.
fn joined(option: &str, value: &OsStr) -> OsString {
    let mut word = OsString::from(option);
    word.push("=");
    word.push(value);
    word
}

impl Request {
    pub fn parse(mut words: impl Iterator<Item = OsString>) -> Result<Self> {
        let mut request = Self::default();
        while let Some(word) = words.next() {
            match word.as_encoded_bytes() {
                b"--" => request.files.extend(words.by_ref().map(PathBuf::from)),
                b"--tar" => request.enters_tars = true,
                [b'-', b'-', ..] => request.parse_long_option(&word, &mut words)?,
                [b'-', _, ..] => request.parse_short_options(&word, &mut words)?,
                _ => request.files.push(word.into()),
            }
        }
        if !request.has_pattern && !request.asks_about_grep {
            if request.files.is_empty() {
                bail!(USAGE);
            }
            let pattern = request.files.remove(0);
            request.grep_options.extend(["-e".into(), pattern.into()]);
        }
        Ok(request)
    }

    /// Parses a `word` such as `--count` or `--max-count=3`.
    fn parse_long_option(
        &mut self,
        word: &OsStr,
        later_words: &mut impl Iterator<Item = OsString>,
    ) -> Result<()> {
        let after_dashes = &word.as_encoded_bytes()[2..];
        let mut parts = after_dashes.splitn(2, |&byte| byte == b'=');
        let typed_name = String::from_utf8_lossy(parts.next().unwrap_or(after_dashes));
        let attached = parts.next();
        let name = full_name(&typed_name);
        let option = format!("--{name}");
        if OWN_OPTIONS.contains(&name) {
            let value = option_value(word, attached, later_words)?;
            self.own_options.push(joined(&option, &value));
            Ok(())
        } else if attached.is_some() || needs_value(name) {
            let value = option_value(word, attached, later_words)?;
            self.add_option(&option, Some(value))
        } else {
            self.add_option(&option, None)
        }
    }

    /// Parses a `word` of one or more short options, such as `-inm3`.
    fn parse_short_options(
        &mut self,
        word: &OsStr,
        later_words: &mut impl Iterator<Item = OsString>,
    ) -> Result<()> {
        let mut letters = &word.as_encoded_bytes()[1..];
        while let Some(letter) = letters.first() {
            // A run of digits is one option: the number of lines of context.
            let digit_count = letters.iter().take_while(|byte| byte.is_ascii_digit()).count();
            if digit_count > 0 {
                self.has_context = true;
            }
            let (name, rest) = letters.split_at(digit_count.max(1));
            let option = format!("-{}", String::from_utf8_lossy(name));
            if SHORT_WITH_VALUE.contains(letter) {
                let attached = if rest.is_empty() { None } else { Some(rest) };
                let value = option_value(word, attached, later_words)?;
                return self.add_option(&option, Some(value));
            }
            self.add_option(&option, None)?;
            letters = rest;
        }
        Ok(())
    }

    /// The inputs that are named to be searched. If none is, the search reads standard input, or
    /// under `-r` the current folder.
    pub fn data_inputs(&self) -> Vec<Origin<'_>> {
        if self.files.is_empty() && self.filters.folders != Treatment::Enter {
            return vec![Origin::StandardInput];
        }
        self.files.iter().map(|name| Origin::of(name)).collect()
    }

    /// Acts on one of grep's options, and passes it on unless it only chooses files.
    fn add_option(&mut self, name: &str, value: Option<OsString>) -> Result<()> {
        let is_filter = self.add_if_filter(name, value.as_deref())?;
        if is_filter {
            return Ok(());
        }
        let words = self.words_for_grep(name, value.as_deref())?;
        match name {
            "-e" | "--regexp" | "-f" | "--file" => self.has_pattern = true,
            "-q" | "--quiet" | "--silent" => self.is_quiet = true,
            "-s" | "--no-messages" => self.hides_errors = true,
            "-c" | "--count" | "-l" | "--files-with-matches" | "-L" | "--files-without-match" => {
                self.prints_summary = true
            }
            "-A" | "--after-context" | "-B" | "--before-context" | "-C" | "--context" => {
                self.has_context = true
            }
            "-m" | "--max-count" => {
                self.max_count = value.and_then(|value| value.to_str()?.parse().ok())
            }
            "--group-separator" | "--no-group-separator" => {
                self.separator_option = Some(words[0].clone())
            }
            "--color" => self.colour = Some(value.unwrap_or("auto".into())),
            "-V" | "--version" | "--help" => self.asks_about_grep = true,
            _ => {}
        }
        self.grep_options.extend(words);
        Ok(())
    }

    /// The words that pass an option and its value on to grep.
    fn words_for_grep(&mut self, name: &str, value: Option<&OsStr>) -> Result<Vec<OsString>> {
        let Some(value) = value else { return Ok(vec![name.into()]) };
        let is_pattern_list = matches!(name, "-f" | "--file");
        if is_pattern_list && (!Path::new(value).is_file() || value == "-") {
            // A pipe can be read only once, but each file's grep needs the patterns. Give a copy.
            let list = read_list(value)?;
            let patterns = SharedBytes::new(&list).context("cannot keep the patterns")?;
            let words = vec!["-f".into(), patterns.path().into()];
            self.piped_patterns.push(patterns);
            Ok(words)
        } else if name.starts_with("--") {
            Ok(vec![joined(name, value)])
        } else {
            Ok(vec![name.into(), value.into()])
        }
    }

    /// If the option says which files are searched, adds it to the filters and returns true.
    fn add_if_filter(&mut self, name: &str, value: Option<&OsStr>) -> Result<bool> {
        use Treatment::{Enter, Read, Skip};

        let filters = &mut self.filters;
        match (name, value) {
            ("-r" | "--recursive", None) => filters.folders = Enter,
            ("-R" | "--dereference-recursive", None) => {
                filters.folders = Enter;
                filters.follows_links = true;
            }
            ("-d" | "--directories", Some(value)) => {
                let choices = [("read", Read), ("recurse", Enter), ("skip", Skip)];
                filters.folders = choice(name, value, &choices)?;
            }
            ("-D" | "--devices", Some(value)) => {
                let choices = [("read", true), ("skip", false)];
                filters.reads_devices = Some(choice(name, value, &choices)?);
            }
            ("--include", Some(pattern)) => {
                filters.names.push(Rule::include(pattern.as_encoded_bytes()));
            }
            ("--exclude", Some(pattern)) => {
                filters.names.push(Rule::exclude(pattern.as_encoded_bytes()));
            }
            ("--exclude-from", Some(list)) => {
                for line in read_list(list)?.split(|&byte| byte == b'\n') {
                    let pattern = line.trim_ascii_end();
                    if !pattern.is_empty() {
                        filters.names.push(Rule::exclude(pattern));
                    }
                }
            }
            ("--exclude-dir", Some(pattern)) => {
                let mut pattern = pattern.as_encoded_bytes();
                while pattern.len() > 1 && pattern.ends_with(b"/") {
                    pattern.split_off_last();
                }
                filters.excluded_folders.push(Rule::exclude(pattern));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
