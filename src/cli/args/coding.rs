//! The options that say how to compress.

use super::formats::FileFormat;
use super::levels::LevelFlags;
use luisa::{Options, Resources, Spec, parse_size};
use std::num::NonZeroUsize;

#[derive(clap::Args)]
#[command(next_help_heading = "Compression")]
pub struct Coding {
    #[command(flatten)]
    level: LevelFlags,
    /// Make the output quicker to read, at some cost in size; an archive gets its files sorted by
    /// likeness, in blocks of at most 16M
    #[arg(long, overrides_with = "no_fast_decode")]
    pub fast_decode: bool,
    /// Do not keep that option of an archive in an edit or in --recompress
    #[arg(long, overrides_with = "fast_decode")]
    pub no_fast_decode: bool,
    /// Choose a method, such as ppmc or luisa-mtf:order=4
    #[arg(short, long, value_name = "SPEC")]
    pub method: Vec<Spec>,
    /// List the methods and their options
    #[arg(long)]
    pub(super) methods: bool,
    /// The kind of file to write, whatever its name; tar and zip are archives
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<FileFormat>,
    /// Write lines of 7-bit text
    #[arg(long)]
    pub armor: bool,
    /// Threads; 0 is one for each core (the default)
    #[arg(short = 'T', long, value_name = "N")]
    threads: Option<usize>,
    /// Most bytes in a block, up to 256M
    #[arg(short = 'B', long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Find repeats up to 256M back, and not just 128M. Levels 1 and 2 find none that far
    #[arg(long)]
    long: bool,
    /// Let the content choose where blocks end, so that an edit changes little of the output
    #[arg(long)]
    rsyncable: bool,
    /// Look inside zip, gzip, PDF, PNG and JPEG: smaller, and slow to read (from -3; the default
    /// from -7, except under --fast-decode)
    #[arg(long, overrides_with = "no_unpack")]
    pub(super) unpack: bool,
    /// Leave those as they are
    #[arg(long, overrides_with = "unpack")]
    no_unpack: bool,
    /// Give the same bytes for the same contents on any machine: an archive gets sorted names, no
    /// owners, plain modes, and no time after SOURCE_DATE_EPOCH
    #[arg(long, conflicts_with_all = ["append", "update", "delete", "flush_timeout"])]
    pub reproducible: bool,
    /// Write out what a pipe has given once it is MS milliseconds old; 0 is never (the default)
    #[arg(long, value_name = "MS", default_value = "0", hide_default_value = true)]
    pub(super) flush_timeout: u64,
    /// Memory limit (default: half of the machine's)
    #[arg(long, alias = "mem", value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
}

impl Coding {
    pub(super) fn has_level(&self) -> bool {
        self.level.0.is_some()
    }

    pub(super) fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        if let Some(threads) = self.threads.and_then(NonZeroUsize::new) {
            resources.threads = threads;
        }
        if let Some(memory) = self.memory {
            resources.memory = memory;
        }
        resources
    }

    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        options.method = self.method.last().cloned().unwrap_or_default();
        options.level = self.level.0.unwrap_or_default();
        options.format = self.format.unwrap_or_default().for_encoder();
        options.block_size = self.block_size.map(|size| size.try_into().unwrap_or(usize::MAX));
        options.long = self.long;
        options.rsyncable = self.rsyncable;
        options.armor = self.armor;
        options.reproducible = self.reproducible;
        options.unpack = if self.unpack {
            Some(true)
        } else if self.no_unpack {
            Some(false)
        } else {
            None
        };
        self.apply_fast_decode(&mut options);
        options
    }

    /// Passes `--fast-decode` on to `options`, if their format and method leave it any effect. Call
    /// this again after changing either.
    pub fn apply_fast_decode(&self, options: &mut Options) {
        options.fast_decode = self.fast_decode && options.chooses_method();
    }
}
