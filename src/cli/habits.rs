//! Command lines that mean something else to 7-Zip, tar or zstd than they do to luisa.

use super::args::{Args, FileFormat, Mode, NamedFormat, names_a_tar};
use super::files::names::existing_compressed;
use super::report;
use anyhow::{Result, bail};
use luisa::host::paths::Name;
use std::ffi::OsString;

/// The letters that can go with a verb of tar, as in `xzvf`.
const TAR_MODIFIERS: &str = "afhjJkmoOpPvzZ";

const CREATE: &str = "luisa -a ARCHIVE FILE...";
const EXTRACT: &str = "luisa -x ARCHIVE";
const LIST: &str = "luisa --members ARCHIVE";
const UPDATE: &str = "luisa --update ARCHIVE FILE...";

/// How luisa spells `word`, if that is a verb of 7-Zip or one in plain English.
fn spelling_of_verb(word: &str) -> Option<&'static str> {
    Some(match word {
        "a" | "add" | "archive" | "create" | "pack" | "zip" => CREATE,
        "x" | "e" | "extract" | "unpack" | "unzip" => EXTRACT,
        "l" | "list" => LIST,
        "compress" => "luisa FILE...",
        "decompress" | "uncompress" => "luisa -d FILE...",
        "test" => "luisa -t FILE...",
        "help" => "luisa --help",
        "t" => "luisa -t ARCHIVE, or to list it, luisa --members ARCHIVE",
        "u" => UPDATE,
        "d" => "luisa --delete ARCHIVE MEMBER..., or to decompress, luisa -d FILE",
        _ => return None,
    })
}

/// How luisa spells `word`, if that is one verb of tar with any modifiers.
fn spelling_of_tar_verb(word: &str) -> Option<&'static str> {
    let verbs: String = word.chars().filter(|&letter| !TAR_MODIFIERS.contains(letter)).collect();
    Some(match &*verbs {
        "c" => CREATE,
        "x" => EXTRACT,
        "t" => LIST,
        "r" => "luisa --append ARCHIVE FILE...",
        "u" => UPDATE,
        "d" => "luisa --diff ARCHIVE",
        _ => return None,
    })
}

/// Fails if the first FILE does not exist and is a verb or a new archive, as in `luisa x c.zip` and
/// `luisa -r site.zip site`. Going on would replace the other FILEs, which the user meant to keep.
pub fn refuse_other_syntax(args: &Args) -> Result<()> {
    let [first, _, ..] = &args.files[..] else { return Ok(()) };
    let path = match args.mode() {
        Mode::Compress => first.clone(),
        Mode::Decompress | Mode::Recompress => existing_compressed(args, first),
        _ => return Ok(()),
    };
    if path.symlink_metadata().is_ok() || first == "-" {
        return Ok(());
    }
    let is_zip_or_7z = matches!(
        NamedFormat::of(first),
        NamedFormat::Writable(FileFormat::Zip) | NamedFormat::Unwritable(".7z")
    );
    if args.mode() == Mode::Compress && (is_zip_or_7z || names_a_tar(first)) {
        bail!("{}: no such file, so nothing was done; to make it, use {CREATE}", Name(first));
    }
    if let Some(word) = first.to_str()
        && let Some(spelling) = spelling_of_verb(word).or(spelling_of_tar_verb(word))
    {
        bail!("{word}: no such file, and luisa has no verbs, so nothing was done; use {spelling}");
    }
    Ok(())
}

/// The digits of `word`, if it is like zstd's `-19` or `-k19`. An option with a value, such as
/// `-T16`, is not.
fn two_digit_level(word: &str) -> Option<&str> {
    let is_flag = |letter| "acfkqrvz".contains(letter);
    let digits = word.strip_prefix('-')?.trim_matches(is_flag);
    let is_level = digits.len() == 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
    if is_level { Some(digits) } else { None }
}

/// Gives a hint if one of the `words` of the command line looks like an option of another program.
pub fn hint_at_options(words: impl Iterator<Item = OsString>) {
    let words: Vec<_> = words.take_while(|word| word != "--").collect();
    let words: Vec<&str> = words.iter().filter_map(|word| word.to_str()).collect();
    let has = |options: &[&str]| words.iter().any(|word| options.contains(word));
    if let Some(digits) = words.iter().find_map(|word| two_digit_level(word)) {
        report::hint(format_args!(
            "there is no level {digits}: each digit counts on its own, and the last wins. \
            The levels are -1 to -9, and -9 compresses most"
        ));
    } else if has(&["-tf", "-tvf", "-tzf", "-tzvf", "-tvzf"]) {
        report::hint("-t only checks a file; --members lists what an archive holds");
    } else if has(&["-x"]) && (has(&["-d"]) || words.iter().any(|word| word.starts_with("-o"))) {
        report::hint("-C names the folder to extract into");
    } else if has(&["-N", "--name"]) {
        report::hint(
            "luisa stores no name and no time in a compressed file; an archive, -a, has both",
        );
    }
}
