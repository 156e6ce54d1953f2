//! The formats that luisa writes, and how the name of an output chooses one.

use anyhow::{Result, bail};
use luisa::Format;
use luisa::host::paths::without_suffix;
use std::path::Path;

/// An encrypted file has this suffix after that of its format, as in `notes.lsa.age`.
pub const AGE: &str = ".age";

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum FileFormat {
    #[default]
    Lsa,
    #[value(alias = "gzip")]
    Gz,
    #[value(name = "Z")]
    DotZ,
    Xz,
    #[value(alias = "zstd")]
    Zst,
    Tar,
    Zip,
}

/// The suffixes that stand for each format. The first is the one that a new file gets.
const SUFFIXES: [(FileFormat, &[&str]); 7] = [
    (FileFormat::Lsa, &[".lsa"]),
    (FileFormat::Gz, &[".gz", ".tgz"]),
    (FileFormat::DotZ, &[".Z", ".taz"]),
    (FileFormat::Xz, &[".xz", ".txz"]),
    (FileFormat::Zst, &[".zst", ".tzst"]),
    (FileFormat::Tar, &[".tar"]),
    (FileFormat::Zip, &[".zip", ".jar", ".war", ".whl"]),
];

/// The suffixes of well-known formats that luisa cannot write.
const UNWRITABLE_SUFFIXES: [&str; 15] = [
    ".7z", ".br", ".bz2", ".bz3", ".cab", ".lz", ".lz4", ".lzma", ".lzo", ".rar", ".tbz", ".tbz2",
    ".tlz", ".zpaq", ".zz",
];

/// What the name of a file says about its format.
#[derive(Clone, Copy, PartialEq)]
pub enum NamedFormat {
    Writable(FileFormat),
    /// The name has this suffix, of a format that luisa cannot write.
    Unwritable(&'static str),
    Unknown,
}

impl NamedFormat {
    /// What the suffix of `path` says, with or without [`AGE`] after it.
    pub fn of(path: &Path) -> Self {
        let path = &without_suffix(path, AGE.as_ref()).unwrap_or(path.into());
        let is_suffix = |suffix: &&str| without_suffix(path, suffix.as_ref()).is_some();
        for (format, suffixes) in SUFFIXES {
            if suffixes.iter().any(is_suffix) {
                return Self::Writable(format);
            }
        }
        UNWRITABLE_SUFFIXES.into_iter().find(is_suffix).map_or(Self::Unknown, Self::Unwritable)
    }

    /// The format to write under such a name, if the name chooses one.
    pub fn chosen(self) -> Option<FileFormat> {
        if let Self::Writable(format) = self { Some(format) } else { None }
    }

    pub fn ensure_writable(self) -> Result<()> {
        if let Self::Unwritable(suffix) = self {
            bail!(
                "luisa cannot write {suffix} files; it writes .lsa, .gz, .xz, .zst, .Z, .tar and .zip"
            );
        }
        Ok(())
    }
}

/// Whether `path` is named as a tar is, compressed or not: `x.tar`, `x.tar.gz` or `x.tgz`.
pub fn names_a_tar(path: &Path) -> bool {
    let path = &without_suffix(path, AGE.as_ref()).unwrap_or(path.into());
    let has = |path: &Path, suffix: &str| without_suffix(path, suffix.as_ref()).is_some();
    let short_suffixes = [".tar", ".taz", ".tbz", ".tbz2", ".tgz", ".tlz", ".txz", ".tzst"];
    short_suffixes.iter().any(|suffix| has(path, suffix))
        || NamedFormat::of(path) != NamedFormat::Unknown && has(&path.with_extension(""), ".tar")
}

impl FileFormat {
    pub fn suffix(self) -> &'static str {
        let row = SUFFIXES.iter().find(|(format, _)| *format == self);
        row.expect("each format has a row").1[0]
    }

    /// Its name, as `--format` takes it.
    pub fn name(self) -> &'static str {
        self.suffix().trim_start_matches('.')
    }

    /// Whether it holds files with their names, and so cannot hold a nameless stream of bytes.
    pub fn is_only_for_archives(self) -> bool {
        matches!(self, Self::Tar | Self::Zip)
    }

    /// The format for an encoder. A zip has a writer of its own, and needs none.
    pub fn for_encoder(self) -> Format {
        match self {
            Self::Lsa => Format::Lsa,
            Self::Gz => Format::Gzip,
            Self::DotZ => Format::Compress,
            Self::Xz => Format::Xz,
            Self::Zst => Format::Zstd,
            Self::Tar | Self::Zip => Format::Uncompressed,
        }
    }
}
