//! The options of the command.

use super::levels::LevelFlags;
use anyhow::{Result, ensure};
use clap::Parser;
use luisa::{Format, Options, Resources, Spec, parse_size};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Compress or decompress FILEs in place. With no FILE, or -, read standard input.
#[derive(Parser)]
#[command(name = "luisa", version, args_override_self = true, infer_long_args = true)]
pub struct Args {
    #[arg(value_name = "FILE", hide = true)]
    pub files: Vec<PathBuf>,

    /// Decompress
    #[arg(short, long, alias = "uncompress", overrides_with = "compress")]
    decompress: bool,
    /// Write to standard output, and keep the input
    #[arg(short = 'c', long, alias = "to-stdout")]
    pub stdout: bool,
    /// Write to FILE, and keep the input
    #[arg(short, long, value_name = "FILE", conflicts_with = "stdout")]
    pub output: Option<PathBuf>,
    /// Keep the input
    #[arg(short, long)]
    pub keep: bool,
    /// Overwrite files, follow links, and use a terminal
    #[arg(short, long)]
    pub force: bool,
    /// Work through folders
    #[arg(short, long)]
    pub recursive: bool,
    /// Check compressed files
    #[arg(short, long)]
    test: bool,
    /// List sizes; with -v, blocks too
    #[arg(short, long)]
    list: bool,
    /// Say what was done, and with which method
    #[arg(short, long, overrides_with = "quiet")]
    pub verbose: bool,
    #[command(flatten)]
    level: LevelFlags,
    /// Choose a method, such as ppmc or luisa-mtf:order=4
    #[arg(short, long, value_name = "SPEC")]
    method: Option<Spec>,
    /// List the methods and their options
    #[arg(long)]
    methods: bool,

    /// Hide warnings and progress
    #[arg(short, long, alias = "silent")]
    pub quiet: bool,
    /// Compress (the default)
    #[arg(short = 'z', long)]
    compress: bool,
    /// Remove the input (the default; -c, -k and -o always win)
    #[arg(long)]
    rm: bool,
    /// Store no name or time (the default)
    #[arg(short, long)]
    no_name: bool,
    /// Use this suffix in place of .lsa
    #[arg(short = 'S', long, value_name = "SUF", allow_hyphen_values = true)]
    pub suffix: Option<OsString>,
    /// The kind of file to write
    #[arg(long, value_enum, default_value_t, ignore_case = true, hide_default_value = true)]
    pub format: FileFormat,
    /// Threads; 0 is one for each core (the default)
    #[arg(short = 'T', long, value_name = "N")]
    threads: Option<usize>,
    /// Most bytes in a block, up to 256M
    #[arg(short = 'B', long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Memory limit (default: half of the machine's)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Do not decode the output as a check before removing the input
    #[arg(long)]
    pub no_verify: bool,
    /// Sync the output to disk even if the input is kept
    #[arg(long)]
    pub synchronous: bool,
    /// Show progress even when not on a terminal
    #[arg(long)]
    pub progress: bool,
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

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Compress,
    Decompress,
    Test,
    List,
    Methods,
}

impl Args {
    pub fn mode(&self) -> Mode {
        let asked = [
            (self.methods, Mode::Methods),
            (self.list, Mode::List),
            (self.test, Mode::Test),
            (self.decompress, Mode::Decompress),
        ];
        asked.into_iter().find(|(is_asked, _)| *is_asked).map_or(Mode::Compress, |(_, mode)| mode)
    }

    /// Whether each named input gets an output beside it, named after it.
    pub fn works_in_place(&self) -> bool {
        matches!(self.mode(), Mode::Compress | Mode::Decompress)
            && !self.stdout
            && self.output.is_none()
    }

    pub fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        resources.threads = self.threads.and_then(NonZeroUsize::new).unwrap_or(resources.threads);
        resources.memory = self.memory.unwrap_or(resources.memory);
        resources
    }

    pub fn options(&self, resources: Resources) -> Options {
        let mut options = Options::default();
        options.method = self.method.clone().unwrap_or_default();
        options.block_size = self.block_size.map(|size| size.try_into().unwrap_or(usize::MAX));
        options.level = self.level.0;
        options.format = match self.format {
            FileFormat::Lsa => Format::Lsa,
            FileFormat::Gz => Format::Gzip,
            FileFormat::DotZ => Format::Compress,
        };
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
        Ok(self.options(self.resources()).check()?)
    }
}
