//! The options of the command.

use super::levels::LevelFlags;
use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Parser};
use luisa::{Encoder, Format, Options, Resources, Spec, parse_size};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const FILES: &str = "Files";
const CODING: &str = "Compression";
const DAMAGE: &str = "Damage and parts";
const ARCHIVES: &str = "Archives";
const COMPARING: &str = "Comparing";
const MESSAGES: &str = "Messages";

/// Follows the options in the full help and in the man page.
const NOTES: &str = "\
Run as unluisa it decompresses, and as luisacat it does so to standard output.

The exit status is 0 for success, 1 for an error and 2 for a warning.

LUISA_NO_SIMD=1 turns vector instructions off. The output is the same.";

/// Compress or decompress records, text and sorted lists
#[derive(Parser)]
#[command(name = "luisa", version, args_override_self = true, infer_long_args = true, disable_help_flag = true, after_help = NOTES)]
#[command(group(ArgGroup::new("job").args(["extract", "append", "delete", "compare", "range", "list"])))]
pub struct Args {
    /// Each is replaced by its compressed form. With none, or -, read standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Decompress .lsa, .gz or .Z data
    #[arg(short, long, alias = "uncompress", overrides_with = "compress")]
    decompress: bool,
    /// Compress (the default)
    #[arg(short = 'z', long)]
    compress: bool,
    /// Check compressed files
    #[arg(short, long)]
    test: bool,
    /// List sizes, and an archive's members; with -v, blocks too
    #[arg(short, long)]
    list: bool,
    /// Show the most used options
    #[arg(short, long)]
    help: bool,
    /// Show every option
    #[arg(long)]
    help_all: bool,
    /// Print the man page, or completions for a shell
    #[arg(long, value_name = "WHAT")]
    generate: Option<Document>,

    /// Write to standard output, and keep the input
    #[arg(short = 'c', long, alias = "to-stdout", help_heading = FILES)]
    pub stdout: bool,
    /// Write to FILE, and keep the input
    #[arg(short, long, value_name = "FILE", conflicts_with = "stdout", help_heading = FILES)]
    pub output: Option<PathBuf>,
    /// Keep the input
    #[arg(short, long, help_heading = FILES)]
    pub keep: bool,
    /// Remove the input (the default; -c, -k and -o always win)
    #[arg(long, help_heading = FILES)]
    pub rm: bool,
    /// Overwrite files, follow links, and use a terminal
    #[arg(short, long, help_heading = FILES)]
    pub force: bool,
    /// Work through folders
    #[arg(short, long, help_heading = FILES)]
    pub recursive: bool,
    /// Use this suffix in place of .lsa
    #[arg(short = 'S', long, value_name = "SUF", allow_hyphen_values = true, help_heading = FILES)]
    pub suffix: Option<OsString>,
    /// Store no name or time (the default)
    #[arg(short, long, help_heading = FILES)]
    no_name: bool,
    /// Do not decode the output as a check before removing the input
    #[arg(long, help_heading = FILES)]
    pub no_verify: bool,
    /// Sync the output to disk even if the input is kept
    #[arg(long, help_heading = FILES)]
    pub synchronous: bool,
    /// Write numbered volumes of at most SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = FILES)]
    pub split: Option<u64>,

    #[command(flatten, next_help_heading = CODING)]
    level: LevelFlags,
    /// Choose a method, such as ppmc or luisa-mtf:order=4
    #[arg(short, long, value_name = "SPEC", help_heading = CODING)]
    pub method: Vec<Spec>,
    /// List the methods and their options
    #[arg(long, help_heading = CODING)]
    methods: bool,
    /// The kind of file to write
    #[arg(long, value_enum, ignore_case = true, help_heading = CODING)]
    pub format: Option<FileFormat>,
    /// Write lines of 7-bit text
    #[arg(long, help_heading = CODING)]
    pub armor: bool,
    /// Threads; 0 is one for each core (the default)
    #[arg(short = 'T', long, value_name = "N", help_heading = CODING)]
    threads: Option<usize>,
    /// Most bytes in a block, up to 256M
    #[arg(short = 'B', long, value_name = "SIZE", value_parser = parse_size, help_heading = CODING)]
    block_size: Option<u64>,
    /// Find repeats up to 256M back, and not just 128M
    #[arg(long, help_heading = CODING)]
    long: bool,
    /// Memory limit (default: half of the machine's)
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = CODING)]
    memory: Option<u64>,

    /// Add repair data, as a percentage of the compressed size
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, help_heading = DAMAGE)]
    pub parity: Option<u8>,
    /// Decompress what can be saved or repaired, and keep the input; with --extract, every whole member
    #[arg(long, conflicts_with_all = ["append", "delete", "compare", "range", "list"], help_heading = DAMAGE)]
    pub recover: bool,
    /// Decompress bytes START up to END to standard output; either may be left out
    #[arg(long, value_name = "START:END", value_parser = parse_range, help_heading = DAMAGE)]
    pub range: Option<Range<u64>>,

    /// Put the FILEs, and all under them, in the archive OUT
    #[arg(long, value_name = "OUT", conflicts_with_all = ["extract", "compare", "recover", "range", "decompress", "test", "list", "output"], help_heading = ARCHIVES)]
    archive: Option<Option<PathBuf>>,
    /// Extract the members named as FILEs, or all, from the archive IN
    #[arg(long, value_name = "IN", conflicts_with_all = ["test", "output"], help_heading = ARCHIVES)]
    extract: Option<Option<PathBuf>>,
    /// Add the FILEs to ARCHIVE, in place of members with the same names
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"], help_heading = ARCHIVES)]
    append: Option<Option<PathBuf>>,
    /// Take the members named as FILEs out of ARCHIVE
    #[arg(long, value_name = "ARCHIVE", conflicts_with_all = ["test", "output", "stdout"], help_heading = ARCHIVES)]
    delete: Option<Option<PathBuf>>,
    /// Extract into DIR, or take the FILEs to archive from it
    #[arg(short = 'C', long, value_name = "DIR", help_heading = ARCHIVES)]
    pub directory: Option<PathBuf>,

    /// Try every level and method, or each -m, on the FILEs
    #[arg(long, help_heading = COMPARING)]
    compare: bool,
    /// Print the comparison as JSON
    #[arg(long, requires = "compare", help_heading = COMPARING)]
    pub json: bool,
    /// Also draw it, as size against speed
    #[arg(long, value_name = "OUT.svg", requires = "compare", help_heading = COMPARING)]
    pub plot: Option<PathBuf>,

    /// Say what was done, and with which method
    #[arg(short, long, overrides_with = "quiet", help_heading = MESSAGES)]
    pub verbose: bool,
    /// Hide warnings and progress
    #[arg(short, long, alias = "silent", help_heading = MESSAGES)]
    pub quiet: bool,
    /// Show progress even when not on a terminal
    #[arg(long, help_heading = MESSAGES)]
    pub progress: bool,
}

fn parse_percent(text: &str) -> Result<u8> {
    text.trim_end_matches('%').parse().context("write it as a whole number from 0 to 100")
}

fn parse_range(text: &str) -> Result<Range<u64>> {
    let (start, end) = text.split_once(':').context("write it as START:END, such as 4K:8K")?;
    let size_or =
        |text: &str, default| if text.is_empty() { Ok(default) } else { parse_size(text) };
    let range = size_or(start, 0)?..size_or(end, u64::MAX)?;
    ensure!(range.start <= range.end, "it ends before it starts");
    Ok(range)
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum FileFormat {
    #[default]
    Lsa,
    #[value(alias = "gzip")]
    Gz,
    #[value(name = "Z")]
    DotZ,
}

impl FileFormat {
    pub fn suffix(self) -> &'static str {
        match self {
            FileFormat::Lsa => ".lsa",
            FileFormat::Gz => ".gz",
            FileFormat::DotZ => ".Z",
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Document {
    Man,
    Bash,
    Zsh,
    Fish,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Compress,
    Decompress,
    Test,
    List,
    Archive,
    Extract,
    Append,
    Delete,
    Compare,
    Methods,
    Help,
    HelpAll,
    Generate(Document),
}

impl Args {
    /// Reads the command line, and the options that the program's name implies.
    pub fn from_command_line() -> Result<Self, clap::Error> {
        let mut words: Vec<OsString> = std::env::args_os().collect();
        let name = words.first().and_then(|path| Path::new(path).file_name()?.to_str());
        let implied = [("unluisa", "-d"), ("luisacat", "-dc")]
            .into_iter()
            .find(|(alias, _)| name == Some(alias));
        if let Some((_, options)) = implied {
            words.insert(1, options.into());
        }
        let mut args = Self::try_parse_from(words)?;
        args.stdout |= args.range.is_some() && args.output.is_none();
        Ok(args)
    }

    pub fn mode(&self) -> Mode {
        let asked = [
            (self.help, Mode::Help),
            (self.help_all, Mode::HelpAll),
            (self.methods, Mode::Methods),
            (self.compare, Mode::Compare),
            (self.append.is_some(), Mode::Append),
            (self.delete.is_some(), Mode::Delete),
            (self.archive.is_some(), Mode::Archive),
            (self.extract.is_some(), Mode::Extract),
            (self.list, Mode::List),
            (self.test, Mode::Test),
            (self.decompress || self.recover || self.range.is_some(), Mode::Decompress),
        ];
        let first = asked.into_iter().find(|(is_asked, _)| *is_asked).map(|(_, mode)| mode);
        self.generate.map(Mode::Generate).or(first).unwrap_or(Mode::Compress)
    }

    /// Whether the FILEs are compressed ones.
    pub fn reads_compressed(&self) -> bool {
        !matches!(self.mode(), Mode::Compress | Mode::Compare | Mode::Archive)
    }

    /// Whether each named input gets an output beside it, named after it.
    pub fn works_in_place(&self) -> bool {
        matches!(self.mode(), Mode::Compress | Mode::Decompress)
            && !self.stdout
            && self.output.is_none()
    }

    /// The archive, named with its option or else as the first FILE; and the other FILEs.
    pub fn archive_and_paths(&self) -> Result<(&Path, &[PathBuf])> {
        let mut named = [&self.archive, &self.extract, &self.append, &self.delete]
            .into_iter()
            .flatten()
            .flatten();
        let (archive, paths) = named
            .next()
            .map(|name| (name, &self.files[..]))
            .or(self.files.split_first())
            .context("name the archive")?;
        ensure!(named.next().is_none(), "name the archive once");
        Ok((archive, paths))
    }

    /// The size of volumes, if compressed output is to be split.
    pub fn volume_len(&self) -> Option<u64> {
        self.split.filter(|_| matches!(self.mode(), Mode::Compress | Mode::Archive))
    }

    pub fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        resources.threads = self.threads.and_then(NonZeroUsize::new).unwrap_or(resources.threads);
        resources.memory = self.memory.unwrap_or(resources.memory);
        resources
    }

    pub fn options(&self, resources: Resources) -> Options {
        let mut options = Options::default();
        options.method = self.method.last().cloned().unwrap_or_default();
        options.level = self.level.0;
        options.format = match self.format.unwrap_or_default() {
            FileFormat::Lsa => Format::Lsa,
            FileFormat::Gz => Format::Gzip,
            FileFormat::DotZ => Format::Compress,
        };
        options.block_size = self.block_size.map(|size| size.try_into().unwrap_or(usize::MAX));
        options.long = self.long;
        options.parity = self.parity.unwrap_or(0);
        options.armor = self.armor;
        options.resources = resources;
        options
    }

    /// Refuses what clap cannot see to be wrong, before any file is touched.
    pub fn check(&self) -> Result<()> {
        if let Some(suffix) = &self.suffix {
            let is_valid = !suffix.is_empty() && !suffix.as_bytes().contains(&b'/');
            ensure!(is_valid, "the suffix may not be empty or hold a slash");
        }
        let one_input = self.files.len() <= 1 && !self.recursive;
        ensure!(self.output.is_none() || one_input, "-o takes one input; use -c to join several");
        let joins_several = self.stdout
            && (self.files.len() > 1
                || self.recursive && self.files.iter().any(|path| path.is_dir()));
        let writes_dot_z =
            self.mode() == Mode::Compress && matches!(self.format, Some(FileFormat::DotZ));
        ensure!(
            !(writes_dot_z && joins_several),
            "joined .Z files cannot be read; join the inputs with cat instead"
        );
        ensure!(self.split != Some(0), "a volume must hold at least one byte");
        let takes_directory = matches!(self.mode(), Mode::Archive | Mode::Extract | Mode::Append);
        ensure!(
            self.directory.is_none() || takes_directory,
            "-C goes with --archive, --append or --extract"
        );
        Ok(Encoder::new(std::io::sink(), &self.options(self.resources())).map(drop)?)
    }
}
