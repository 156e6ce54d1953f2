//! From the name of a file to the name of its compressed form, and back.

use super::{cipher, sfx, volumes};
use crate::cli::args::{Args, FileFormat};
use crate::cli::report;
use luisa::host::paths::{with_suffix, without_suffix};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// Suffixes of compressed files, each with what replaces it.
const KNOWN: [(&str, &str); 16] = [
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

/// An encrypted file has this after its other suffix.
const AGE: &str = ".age";

/// The suffix of a new file.
pub fn suffix(args: &Args, is_encrypted: bool) -> OsString {
    let usual = || {
        [args.coding.format.unwrap_or_default().suffix(), if is_encrypted { AGE } else { "" }]
            .concat()
            .into()
    };
    args.suffix.clone().unwrap_or_else(usual)
}

fn suffixes(args: &Args) -> impl Iterator<Item = (&OsStr, &'static str)> {
    let known = KNOWN.iter().map(|&(suffix, replacement)| (OsStr::new(suffix), replacement));
    args.suffix.as_deref().map(|suffix| (suffix, "")).into_iter().chain(known)
}

fn without_known_suffix(args: &Args, path: &Path) -> Option<PathBuf> {
    let without = |path: &Path| {
        suffixes(args)
            .find_map(|(suffix, ending)| Some(with_suffix(&without_suffix(path, suffix)?, ending)))
    };
    without(path).or_else(|| without(&without_suffix(path, AGE.as_ref())?))
}

/// The name that its number was added to, if `path` is a volume.
pub fn volume_stem(args: &Args, path: &Path) -> Option<PathBuf> {
    let (stem, number) = volumes::parse(path)?;
    (may_have_volumes(args, &stem) && volumes::is_member(&stem, number)).then_some(stem)
}

fn may_have_volumes(args: &Args, stem: &Path) -> bool {
    without_known_suffix(args, stem).is_some() || sfx::is_at(&volumes::name(stem, 1))
}

/// The name that `path` decompresses to, if its suffix is known.
pub fn decompressed(args: &Args, path: &Path) -> Option<PathBuf> {
    without_known_suffix(args, volume_stem(args, path).as_deref().unwrap_or(path))
}

/// Whether `path` is named as compression would have named it. Encrypting a file that is only compressed is new work.
pub fn is_compressed(args: &Args, path: &Path) -> bool {
    let own = [suffix(args, true), suffix(args, args.encrypts())];
    let stem = volumes::parse(path).map(|(stem, _)| stem);
    stem.as_deref()
        .into_iter()
        .chain([path])
        .any(|name| own.iter().any(|suffix| without_suffix(name, suffix).is_some()))
}

/// Whether `path` is an encrypted file, or a volume of one, by its contents.
pub fn is_of_encrypted_file(args: &Args, path: &Path) -> bool {
    cipher::is_at(&existing_compressed(args, path))
}

/// `path`, or if there is no such file, a compressed one named after it. Any volume stands for
/// the first of its set.
pub fn existing_compressed(args: &Args, path: &Path) -> PathBuf {
    // With a suffix, an empty name would be that of a hidden file.
    if path.as_os_str().is_empty() {
        return PathBuf::new();
    }
    if let Some(stem) = volume_stem(args, path) {
        return volumes::name(&stem, 1);
    }
    let exists = |path: &Path| path == "-" || path.symlink_metadata().is_ok();
    let first_volume = |stem: &Path| {
        let has_volumes = may_have_volumes(args, stem) && !volumes::members(stem).ok()?.is_empty();
        has_volumes.then(|| volumes::name(stem, 1))
    };
    let names = [path.to_owned()]
        .into_iter()
        .chain(suffixes(args).map(|(suffix, _)| with_suffix(path, suffix)))
        .chain(
            [AGE, ".lsa.age"]
                .map(|suffix| with_suffix(path, suffix))
                .into_iter()
                .filter(|name| decompressed(args, name).is_some()),
        );
    let mut found =
        names.filter_map(|name| if exists(&name) { Some(name) } else { first_volume(&name) });
    found.next().unwrap_or_else(|| path.to_owned())
}

/// Whether `path` is named as a gzip file is.
pub fn is_of_gzip(path: &Path) -> bool {
    let path = &without_suffix(path, AGE.as_ref()).unwrap_or(path.into());
    KNOWN[1..3].iter().any(|(suffix, _)| without_suffix(path, suffix.as_ref()).is_some())
}

/// Says so if the user has named an output as if it were in another `format`, or encrypted.
pub fn note_misleading(path: &Path, format: FileFormat, is_encrypted: bool) {
    if !is_encrypted && without_suffix(path, AGE.as_ref()).is_some() {
        report::note(path, format_args!("will not be encrypted, despite its name; see --encrypt"));
    }
    let (name, own) = match format {
        FileFormat::Gz => ("gz", &KNOWN[1..3]),
        FileFormat::DotZ => ("Z", &KNOWN[3..5]),
        FileFormat::Lsa => ("lsa", &KNOWN[..1]),
    };
    let mut others =
        KNOWN.iter().chain(&[(".zip", ""), (".tar", "")]).filter(|known| !own.contains(known));
    if others.any(|(suffix, _)| without_suffix(path, suffix.as_ref()).is_some()) {
        report::note(
            path,
            format_args!("will be in the {name} format, despite its name; see --format"),
        );
    }
}
