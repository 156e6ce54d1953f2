//! From the name of a file to the name of its compressed form, and back.

use super::{cipher, sfx, volumes};
use crate::cli::args::{AGE, Args, NamedFormat};
use crate::cli::report;
use luisa::host::paths::{with_suffix, without_suffix};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// A suffix of compressed files, and what replaces it when one is decompressed.
type Suffix = (&'static str, &'static str);

/// The suffixes of all the formats that `-d` reads.
const KNOWN_SUFFIXES: [Suffix; 16] = [
    (".lsa", ""),
    (".gz", ""),
    (".tgz", ".tar"),
    (".Z", ""),
    (".taz", ".tar"),
    (".xz", ""),
    (".txz", ".tar"),
    (".zst", ""),
    (".tzst", ".tar"),
    (".bz2", ""),
    (".tbz2", ".tar"),
    (".tbz", ".tar"),
    (".lz", ""),
    (".tlz", ".tar"),
    (".lzma", ""),
    (".zz", ""),
];

/// 7-Zip numbers the volumes of these as luisa numbers its own: `photos.7z.001`.
const SUFFIXES_OF_SEVEN_ZIP: [&str; 2] = [".7z", ".zip"];

/// Whether a new file is encrypted.
#[derive(Clone, Copy, PartialEq)]
pub enum Secrecy {
    Unencrypted,
    Encrypted,
}

/// The suffix of a new file.
pub fn suffix(args: &Args, secrecy: Secrecy) -> OsString {
    if let Some(chosen) = &args.suffix {
        return chosen.clone();
    }
    let mut suffix = OsString::from(args.coding.format.unwrap_or_default().suffix());
    if secrecy == Secrecy::Encrypted {
        suffix.push(AGE);
    }
    suffix
}

fn has_suffix(path: &Path, suffix: impl AsRef<OsStr>) -> bool {
    without_suffix(path, suffix.as_ref()).is_some()
}

/// Each suffix to look for, with what replaces it. The one that the user chose comes first.
fn suffixes(args: &Args) -> impl Iterator<Item = (&OsStr, &'static str)> {
    let chosen = args.suffix.as_deref().map(|suffix| (suffix, ""));
    let known = KNOWN_SUFFIXES.map(|(suffix, replacement)| (OsStr::new(suffix), replacement));
    chosen.into_iter().chain(known)
}

fn with_suffix_replaced(args: &Args, path: &Path) -> Option<PathBuf> {
    for (suffix, replacement) in suffixes(args) {
        if let Some(stem) = without_suffix(path, suffix) {
            return Some(with_suffix(&stem, replacement));
        }
    }
    None
}

/// The name of the original of `path`, if that ends in a known suffix, with or without `.age`.
fn without_known_suffix(args: &Args, path: &Path) -> Option<PathBuf> {
    if let Some(original) = with_suffix_replaced(args, path) {
        return Some(original);
    }
    with_suffix_replaced(args, &without_suffix(path, AGE.as_ref())?)
}

/// If `path` is a volume, its name without the number.
pub fn volume_stem(args: &Args, path: &Path) -> Option<PathBuf> {
    let (stem, number) = volumes::parse(path)?;
    let is_volume = may_have_volumes(args, &stem) && volumes::is_member(&stem, number);
    if is_volume { Some(stem) } else { None }
}

fn may_have_volumes(args: &Args, stem: &Path) -> bool {
    without_known_suffix(args, stem).is_some()
        || SUFFIXES_OF_SEVEN_ZIP.iter().any(|suffix| has_suffix(stem, suffix))
        || sfx::is_at(&volumes::name(stem, 1))
}

/// The name that `path` decompresses to, if its suffix is known.
pub fn decompressed(args: &Args, path: &Path) -> Option<PathBuf> {
    without_known_suffix(args, volume_stem(args, path).as_deref().unwrap_or(path))
}

/// Whether `path` is named as this run would name an output, or a volume of one. A run that
/// encrypts does not count a file that is only compressed, as encrypting that is new work.
pub fn is_compressed(args: &Args, path: &Path) -> bool {
    let mut own_suffixes = vec![suffix(args, Secrecy::Encrypted)];
    if !args.encrypts() {
        own_suffixes.push(suffix(args, Secrecy::Unencrypted));
    }
    let has_own_suffix = |name: &Path| own_suffixes.iter().any(|suffix| has_suffix(name, suffix));
    has_own_suffix(path) || volumes::parse(path).is_some_and(|(stem, _)| has_own_suffix(&stem))
}

/// Whether `path` is an encrypted file, or a volume of one, by its contents.
pub fn is_of_encrypted_file(args: &Args, path: &Path) -> bool {
    cipher::is_at(&existing_compressed(args, path))
}

/// `path`, or if there is no such file, a compressed one named after it. Any volume stands for
/// the first of its set.
pub fn existing_compressed(args: &Args, path: &Path) -> PathBuf {
    // An empty name is left alone: adding a suffix would name a hidden file, such as `.lsa`.
    if path.as_os_str().is_empty() {
        return PathBuf::new();
    }
    if let Some(stem) = volume_stem(args, path) {
        return volumes::name(&stem, 1);
    }
    if let Some(found) = file_or_first_volume(args, path) {
        return found;
    }
    for (suffix, _) in suffixes(args) {
        if let Some(found) = file_or_first_volume(args, &with_suffix(path, suffix)) {
            return found;
        }
    }
    for suffix in [AGE, ".lsa.age"] {
        let name = with_suffix(path, suffix);
        if decompressed(args, &name).is_some()
            && let Some(found) = file_or_first_volume(args, &name)
        {
            return found;
        }
    }
    path.to_owned()
}

/// `path` if something is there, or else the first of the volumes that are named after it.
fn file_or_first_volume(args: &Args, path: &Path) -> Option<PathBuf> {
    if path == "-" || path.symlink_metadata().is_ok() {
        return Some(path.to_owned());
    }
    let has_volumes = may_have_volumes(args, path)
        && volumes::members(path).is_ok_and(|members| !members.is_empty());
    if has_volumes { Some(volumes::name(path, 1)) } else { None }
}

/// Prints a note if the output's name suggests another format than `--format` has chosen, or
/// suggests encryption that the output will not have.
pub fn note_misleading(args: &Args, path: &Path, secrecy: Secrecy) {
    if secrecy == Secrecy::Unencrypted && has_suffix(path, AGE) {
        report::note(path, format_args!("will not be encrypted, despite its name; see --encrypt"));
    }
    let format = args.coding.format.unwrap_or_default();
    if ![NamedFormat::Unknown, NamedFormat::Writable(format)].contains(&NamedFormat::of(path)) {
        let name = format.name();
        let line = format_args!("will be in the {name} format, despite its name; see --format");
        report::note(path, line);
    }
}
