//! Command lines that mean something else to 7-Zip, tar or zstd than they do to luisa.

use super::args::{Args, Mode};
use super::files::names::existing_compressed;
use super::report;
use anyhow::{Result, bail};
use std::ffi::OsString;

/// The letters that can go with a verb of tar, as in `xzvf`.
const TAR_MODIFIERS: &str = "afhjJkmoOpPvzZ";

const CREATE: &str = "luisa -a ARCHIVE FILE...";
const EXTRACT: &str = "luisa -x ARCHIVE";
const LIST: &str = "luisa --members ARCHIVE";
const UPDATE: &str = "luisa --update ARCHIVE FILE...";

/// How luisa spells `word`, if that is a verb of 7-Zip.
fn spelling_of_seven_zip_verb(word: &str) -> Option<&'static str> {
    Some(match word {
        "a" => CREATE,
        "x" | "e" => EXTRACT,
        "l" => LIST,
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

/// Fails if the first FILE does not exist and is a verb, as in `luisa x c.zip`. Going on would
/// replace the other FILEs, which the user meant as an archive and its members.
pub fn refuse_verb(args: &Args) -> Result<()> {
    let [first, _, ..] = &args.files[..] else { return Ok(()) };
    let path = match args.mode() {
        Mode::Compress => first.clone(),
        Mode::Decompress | Mode::Recompress => existing_compressed(args, first),
        _ => return Ok(()),
    };
    if let Some(word) = first.to_str()
        && let Some(spelling) = spelling_of_seven_zip_verb(word).or(spelling_of_tar_verb(word))
        && path.symlink_metadata().is_err()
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

/// Gives a hint if one of the `words` of the command line looks like a high level of zstd.
pub fn hint_at_levels(words: impl Iterator<Item = OsString>) {
    let options: Vec<_> = words.take_while(|word| word != "--").collect();
    if let Some(digits) = options.iter().find_map(|word| two_digit_level(word.to_str()?)) {
        report::hint(format_args!(
            "there is no level {digits}: each digit counts on its own, and the last wins. \
            The levels are -1 to -9, and -9 is the smallest"
        ));
    }
}
