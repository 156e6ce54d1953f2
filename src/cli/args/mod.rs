//! The options of the command, and the checks that they make sense together.
//!
//! The doc comment of each option is its text in `--help-all` and in the man page.
//!
//! A long option may be shortened to any prefix that no other shares. Aliases such as `--mem` keep
//! a prefix working although several options start with it: those that gzip takes, and those that
//! an earlier release took.

mod archives;
mod coding;
mod dictionaries;
mod encryption;
mod format_checks;
mod formats;
mod levels;
mod output;
mod range;

pub use archives::Names;
pub use encryption::Encryption;
pub use formats::{AGE, FileFormat, NamedFormat, names_a_tar};

use anyhow::{Context, Result, bail, ensure};
use archives::Archives;
use clap::{ArgGroup, CommandFactory, FromArgMatches, Parser};
use coding::Coding;
use dictionaries::Dictionaries;
use luisa::{Dictionary, Encoder, Options, Reference, Resources, parse_size};
use output::Request;
use range::ByteRange;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

// The headings in the full help.
const FILES: &str = "Files";
const DAMAGE: &str = "Damage and parts";
const COMPARING: &str = "Comparing and learning";
const MESSAGES: &str = "Messages";

/// The error message for a run that would both add parity and encrypt.
pub const PARITY_IS_USELESS: &str = "parity inside the encryption would repair nothing, \
    as a changed byte stops the decryption first";

/// The text that follows the options in the full help and in the man page.
const NOTES: &str = "\
Run as unluisa it decompresses, and as luisacat it does so to standard output. Run as luisagrep, \
or with --grep first, it searches compressed files as zgrep does.

The exit status is 0 for success, 1 for an error and 2 for a warning. \
Under --diff it is 1 for a difference and 2 for an error.

LUISA_NO_SIMD=1 turns vector instructions off. The output is the same.";

/// Compress, decompress and archive files
#[derive(Parser)]
#[command(
    name = "luisa",
    version,
    args_override_self = true,
    infer_long_args = true,
    disable_help_flag = true,
    after_help = NOTES
)]
#[command(
    group(ArgGroup::new("job").args([
        "extract", "members", "diff", "append", "update", "delete", "compare", "range", "list",
        "trace",
    ]))
)]
pub struct Args {
    /// Each is replaced by its compressed form. With none, or -, read standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Decompress .lsa, .gz, .xz, .zst, .bz2, .lz, .lzma, .zz or .Z data
    #[arg(short, long, aliases = ["uncompress", "u", "un", "d", "de"], overrides_with = "compress")]
    decompress: bool,
    /// Compress (the default)
    #[arg(short = 'z', long)]
    compress: bool,
    /// Replace compressed files of any of those kinds with .lsa files, where that saves room; with
    /// an edit of an archive, code all of it again
    #[arg(
        long,
        conflicts_with_all = [
            "decompress", "test", "recover", "extract", "members", "diff", "compare", "range",
            "list", "trace",
        ]
    )]
    pub recompress: bool,
    /// Check compressed files, zip and 7z too; with -v, say whether they have parity
    #[arg(short, long)]
    test: bool,
    /// List sizes, and an archive's members; with -v, blocks too
    #[arg(short, long, aliases = ["l", "li"])]
    list: bool,
    /// Show the most used options
    #[arg(short, long, aliases = ["h", "he", "hel"])]
    help: bool,
    /// Show every option
    #[arg(long)]
    help_all: bool,
    /// Show the licence
    #[arg(short = 'L', long)]
    license: bool,
    /// Print the man page, or completions for a shell
    #[arg(long, value_name = "WHAT")]
    generate: Option<Document>,

    /// Write to standard output, and keep the input
    #[arg(short = 'c', long, aliases = ["to-stdout", "st"], help_heading = FILES)]
    pub stdout: bool,
    /// Write to FILE, in the format that its name says, and keep the input
    #[arg(short, long, alias = "o", value_name = "FILE", conflicts_with = "stdout", help_heading = FILES)]
    pub output: Option<PathBuf>,
    /// Keep the input
    #[arg(short, long, help_heading = FILES)]
    pub keep: bool,
    /// Remove the input (the default; -c, -k and -o always win)
    #[arg(long, help_heading = FILES)]
    pub rm: bool,
    /// Overwrite files, follow links, and use a terminal
    #[arg(short, long, aliases = ["fo", "for"], help_heading = FILES)]
    pub force: bool,
    /// Work through folders
    #[arg(short, long, aliases = ["re", "rec"], help_heading = FILES)]
    pub recursive: bool,
    /// Use this suffix in place of .lsa
    #[arg(short = 'S', long, value_name = "SUF", allow_hyphen_values = true, help_heading = FILES)]
    pub suffix: Option<OsString>,
    /// Store no name or time (the default); with --recompress, let a gzip file's stored name go
    #[arg(short, long, aliases = ["no", "no-"], help_heading = FILES)]
    pub no_name: bool,
    /// Do not decode the output as a check before removing the input
    #[arg(long, help_heading = FILES)]
    pub no_verify: bool,
    /// Sync the output to disk even if the input is kept
    #[arg(long, overrides_with = "no_sync", help_heading = FILES)]
    pub synchronous: bool,
    /// Do not sync the output before removing the input; a power cut may then lose both
    #[arg(long, help_heading = FILES)]
    pub no_sync: bool,
    /// Write long runs of zeros when decompressing or extracting, and leave no holes
    #[arg(long, help_heading = FILES)]
    pub no_sparse: bool,
    /// Write numbered volumes of at most SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = FILES)]
    pub split: Option<u64>,

    /// Store only what differs from OLD, and keep the input; reading the result takes the same
    /// option
    #[arg(
        long,
        value_name = "OLD",
        conflicts_with_all = [
            "recompress", "append", "update", "delete", "sfx", "compare", "trace",
        ],
        help_heading = FILES
    )]
    pub patch_from: Option<PathBuf>,
    /// The contents of the `--patch-from` file, once that has been opened.
    #[arg(skip)]
    pub reference: OnceLock<Reference>,

    #[command(flatten)]
    pub coding: Coding,

    #[command(flatten)]
    pub dictionaries: Dictionaries,

    /// Add repair data, as a percentage of the compressed size
    #[arg(
        long,
        alias = "pa",
        value_name = "PERCENT",
        value_parser = parse_percent,
        help_heading = DAMAGE
    )]
    pub parity: Option<u8>,
    /// Decompress what can be saved or repaired, and keep the input; with --extract, every whole
    /// member
    #[arg(
        long,
        alias = "reco",
        conflicts_with_all = ["append", "update", "delete", "compare", "range", "list"],
        help_heading = DAMAGE
    )]
    pub recover: bool,
    /// Decompress bytes START up to END to standard output; either may be left out, and one
    /// with a minus sign counts from the end
    #[arg(long, value_name = "START:END", allow_hyphen_values = true, help_heading = DAMAGE)]
    pub range: Option<ByteRange>,

    #[command(flatten)]
    pub archives: Archives,

    #[command(flatten)]
    pub encryption: Encryption,

    /// Try every level and method, or each -m, on the FILEs
    #[arg(long, help_heading = COMPARING)]
    compare: bool,
    /// Print the comparison, or what -l lists, as JSON
    #[arg(long, help_heading = COMPARING)]
    pub json: bool,
    /// Print the steps of the method -m on the first 4K of FILE
    #[arg(
        long,
        aliases = ["tr", "tra"],
        conflicts_with_all = ["archive", "decompress", "test", "recover", "output"],
        help_heading = COMPARING
    )]
    trace: bool,
    /// Also draw it: for --compare, size against speed in SVG; for --trace, each byte's cost in
    /// HTML
    #[arg(long, value_name = "OUT", help_heading = COMPARING)]
    pub plot: Option<PathBuf>,

    /// Say what was done, and with which method. Twice: also how the method was chosen
    #[arg(short, long, action = clap::ArgAction::Count, overrides_with = "quiet")]
    #[arg(help_heading = MESSAGES)]
    pub verbose: u8,
    /// Hide warnings and progress
    #[arg(short, long, alias = "silent", help_heading = MESSAGES)]
    pub quiet: bool,
    /// Show progress even when not on a terminal
    #[arg(long, alias = "pr", help_heading = MESSAGES)]
    pub progress: bool,
}

fn parse_percent(text: &str) -> Result<u8> {
    text.trim_end_matches('%').parse().context("write it as a whole number from 0 to 100")
}

/// What `--generate` can print.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Document {
    Man,
    Bash,
    Zsh,
    Fish,
}

/// The one command that a run carries out.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Compress,
    Decompress,
    Recompress,
    Test,
    List,
    Archive,
    Extract,
    Members,
    Diff,
    Append,
    Update,
    Delete,
    Compare,
    Trace,
    Train,
    Methods,
    Help,
    HelpAll,
    License,
    Generate(Document),
}

/// The name that the program was run by, given the first word of its command line (`argv[0]`).
pub fn program_name(first_word: &OsStr) -> Option<&str> {
    let name = Path::new(first_word).file_name()?.to_str()?;
    Some(name.strip_suffix(std::env::consts::EXE_SUFFIX).unwrap_or(name))
}

impl Args {
    /// The error message for `--identity` in a run that neither encrypts nor decrypts.
    pub const IDENTITY_ALONE: &str =
        "--identity alone encrypts nothing; add --encrypt or --recipient";

    pub fn is_verbose(&self) -> bool {
        self.verbose > 0
    }

    /// Reads the command line, and the options that the program's name implies.
    pub fn from_words(mut words: Vec<OsString>) -> Result<Self, clap::Error> {
        match words.first().and_then(|path| program_name(path)) {
            Some("unluisa") => words.insert(1, "-d".into()),
            Some("luisacat") => words.insert(1, "-dc".into()),
            _ => {}
        }
        let mut matches = Self::command().try_get_matches_from(&words)?;
        let mut args = Self::from_arg_matches(&matches)?;
        // `-a` and `-x` are flags, so that `-xvf` works as in tar. The line is parsed again with
        // the long option that each stands for, so that clap finds the same conflicts. The flag
        // goes after the long option, to keep that from taking a value.
        let request = args.archive_request();
        let implied = if request != Request::LongOption {
            Some(["--archive", "-a"])
        } else if args.archives.x {
            Some(["--extract", "-x"])
        } else {
            None
        };
        if let Some(implied) = implied {
            words.splice(1..1, implied.map(OsString::from));
            matches = Self::command().try_get_matches_from(words)?;
            args = Self::from_arg_matches(&matches)?;
        }
        args.archives.note_order(&matches);
        args.settle_output(request).map_err(|error| {
            clap::Error::raw(clap::error::ErrorKind::InvalidValue, format!("{error:#}"))
        })?;
        if args.mode() == Mode::Train {
            args.dictionaries.note_useless_options(&Self::command(), &matches);
            args.recursive = true;
        }
        if args.range.is_some() && args.output.is_none() {
            args.stdout = true;
        }
        Ok(args)
    }

    /// The command to carry out. If the options ask for several, the first one here wins.
    pub fn mode(&self) -> Mode {
        if let Some(document) = self.generate {
            Mode::Generate(document)
        } else if self.help {
            Mode::Help
        } else if self.help_all {
            Mode::HelpAll
        } else if self.license {
            Mode::License
        } else if self.coding.methods {
            Mode::Methods
        } else if self.dictionaries.asks_to_train() {
            Mode::Train
        } else if self.compare {
            Mode::Compare
        } else if self.trace {
            Mode::Trace
        } else if let Some(mode) = self.archives.mode() {
            mode
        } else if self.recompress {
            Mode::Recompress
        } else if self.list {
            Mode::List
        } else if self.test {
            Mode::Test
        } else if self.decompress || self.recover || self.range.is_some() {
            Mode::Decompress
        } else {
            Mode::Compress
        }
    }

    /// Whether the FILEs are compressed ones.
    pub fn reads_compressed(&self) -> bool {
        !matches!(
            self.mode(),
            Mode::Compress | Mode::Compare | Mode::Trace | Mode::Train | Mode::Archive
        )
    }

    /// Whether a new compressed file is made.
    pub fn writes_compressed(&self) -> bool {
        matches!(self.mode(), Mode::Compress | Mode::Recompress | Mode::Archive)
    }

    /// Whether a compressed file is made, or an archive is changed.
    pub fn writes_or_edits_compressed(&self) -> bool {
        self.writes_compressed()
            || matches!(self.mode(), Mode::Append | Mode::Update | Mode::Delete)
    }

    /// Whether the options ask to encrypt a new file. Even if they do not, a file that is made from
    /// an encrypted one is encrypted too.
    pub fn encrypts(&self) -> bool {
        self.writes_compressed() && self.encryption.asks_to_encrypt()
    }

    /// Whether each named input gets an output beside it, named after it.
    pub fn works_in_place(&self) -> bool {
        matches!(self.mode(), Mode::Compress | Mode::Decompress | Mode::Recompress)
            && !self.stdout
            && self.output.is_none()
    }

    /// Whether more than one input may go to standard output.
    pub fn joins_several(&self) -> bool {
        let names_a_folder = || self.recursive && self.files.iter().any(|path| path.is_dir());
        self.stdout && (self.files.len() > 1 || names_a_folder())
    }

    pub fn flush_timeout(&self) -> Option<Duration> {
        match self.coding.flush_timeout {
            0 => None,
            milliseconds => Some(Duration::from_millis(milliseconds)),
        }
    }

    /// The size of volumes, if compressed output is to be split.
    pub fn volume_len(&self) -> Option<u64> {
        if self.writes_compressed() { self.split } else { None }
    }

    pub fn resources(&self) -> Resources {
        self.coding.resources()
    }

    pub fn options(&self, resources: Resources) -> Options {
        let mut options = self.coding.options();
        options.parity = self.parity.unwrap_or(0);
        options.resources = resources;
        options.reference = self.reference.get().cloned();
        options.dictionary = self.dictionary();
        options
    }

    /// The dictionary of `-D`, once it has been opened.
    pub fn dictionary(&self) -> Option<Dictionary> {
        self.dictionaries.loaded.get().cloned()
    }

    /// Refuses the mistakes that clap cannot detect, before any file is touched.
    pub fn check(&self) -> Result<()> {
        self.check_training()?;
        self.check_names()?;
        self.check_output_format()?;
        self.check_json_and_plot()?;
        self.check_keys()?;
        if self.encrypts() {
            self.check_encrypted_output()?;
        }
        if self.coding.fast_decode && self.coding.unpack {
            bail!("what --unpack makes is slow to read, so it cannot go with --fast-decode");
        }
        self.archives.check()?;
        // The library checks the compression options when it makes an encoder.
        Encoder::new(std::io::sink(), &self.options(self.resources()))?;
        Ok(())
    }

    /// Refuses the options that cannot go with the dictionary, once that has been opened.
    pub fn check_with_dictionary(&self) -> Result<()> {
        if self.writes_or_edits_compressed() || self.mode() == Mode::Compare {
            Encoder::new(std::io::sink(), &self.options(self.resources()))?;
        }
        Ok(())
    }

    fn check_training(&self) -> Result<()> {
        if self.mode() != Mode::Train {
            let is_alone = self.dictionaries.train_size.is_some() && !self.asks_for_help();
            ensure!(!is_alone, "--train-size goes with --train or --train-lines");
            return Ok(());
        }
        if let Some(option) = &self.dictionaries.useless_in_training {
            bail!("{option} has no effect on training");
        }
        ensure!(self.output.is_some() || self.stdout, "name the new dictionary with -o");
        Ok(())
    }

    fn asks_for_help(&self) -> bool {
        self.help || self.help_all || self.license
    }

    fn check_names(&self) -> Result<()> {
        if let Some(suffix) = &self.suffix {
            let is_valid =
                !suffix.is_empty() && !suffix.to_string_lossy().contains(std::path::is_separator);
            ensure!(is_valid, "the suffix may not be empty or hold a slash");
        }
        if self.output.is_some() && self.mode() != Mode::Train {
            let has_one_input = self.files.len() <= 1 && !self.recursive;
            ensure!(has_one_input, "-o takes one input; use -c to join several");
        }
        Ok(())
    }

    fn check_json_and_plot(&self) -> Result<()> {
        if self.asks_for_help() {
            return Ok(());
        }
        if self.json && !matches!(self.mode(), Mode::Compare | Mode::List) {
            bail!("--json goes with --compare or -l");
        }
        if self.plot.is_some() && !matches!(self.mode(), Mode::Compare | Mode::Trace) {
            bail!("--plot goes with --compare or --trace");
        }
        Ok(())
    }

    /// Refuses keys that the command has no use for.
    fn check_keys(&self) -> Result<()> {
        let Encryption { encrypt, passphrase_file, recipient, identity } = &self.encryption;
        if *encrypt || !recipient.is_empty() {
            // `tar -I` passes the same options whether it compresses or decompresses, and only adds
            // `-d` for the latter. So they must be accepted when a pipe is decompressed.
            let is_filter_of_tar = self.mode() == Mode::Decompress
                && self.decompress
                && self.files.is_empty()
                && self.output.is_none();
            ensure!(
                self.writes_or_edits_compressed() || is_filter_of_tar || self.asks_for_help(),
                "--encrypt and --recipient go with a command that writes a compressed file"
            );
        }
        if matches!(self.mode(), Mode::Compress | Mode::Archive) {
            // An identity may be there to decrypt the reference. That is checked when the
            // reference is opened.
            let may_use_identity = self.encrypts() || self.patch_from.is_some();
            ensure!(may_use_identity || identity.is_empty(), Self::IDENTITY_ALONE);
            if passphrase_file.is_some() && !recipient.is_empty() {
                bail!("a file has a passphrase or recipients, and not both");
            }
        }
        Ok(())
    }

    /// Refuses the options that cannot work when the output is encrypted.
    fn check_encrypted_output(&self) -> Result<()> {
        if self.parity.is_some_and(|percent| percent > 0) {
            bail!(PARITY_IS_USELESS);
        }
        if self.joins_several() {
            bail!("joined encrypted files cannot be read; use --archive");
        }
        if self.coding.reproducible {
            bail!("an encrypted file is never the same twice, so it cannot be reproducible");
        }
        if self.coding.options().rsyncable {
            bail!("an encrypted file is never the same twice, so it cannot be rsyncable");
        }
        if self.flush_timeout().is_some() {
            bail!("encryption holds back its last bytes, so --flush-timeout cannot work with it");
        }
        Ok(())
    }
}
