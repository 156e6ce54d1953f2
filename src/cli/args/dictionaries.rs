//! The options that train and use a dictionary.

use clap::parser::ValueSource;
use clap::{ArgMatches, Command};
use luisa::{Dictionary, parse_size};
use std::path::PathBuf;
use std::sync::OnceLock;

#[derive(clap::Args)]
#[command(next_help_heading = "Short messages")]
pub struct Dictionaries {
    /// Use DICT: a trained dictionary, or any file like the data; give it again to read the result
    #[arg(
        short = 'D',
        long,
        value_name = "DICT",
        conflicts_with_all = ["patch_from", "sfx", "trace"]
    )]
    pub dictionary: Option<PathBuf>,
    /// Make a dictionary for messages like the FILEs, and the files in any folders; name it with -o
    #[arg(long)]
    train: bool,
    /// As --train, with each line of the FILEs as a sample
    #[arg(long)]
    pub train_lines: bool,
    /// Most bytes in a trained dictionary, from 2K to 8M (default: 110K)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub train_size: Option<u64>,
    /// The dictionary, once it has been opened.
    #[arg(skip)]
    pub loaded: OnceLock<Dictionary>,
    /// An option that was given, and that would have no effect on training.
    #[arg(skip)]
    pub(super) useless_in_training: Option<String>,
}

/// The ids of the arguments that training has a use for.
const USED_IN_TRAINING: [&str; 15] = [
    "files",
    "train",
    "train_lines",
    "train_size",
    "output",
    "stdout",
    "force",
    "keep",
    "recursive",
    "suffix",
    "synchronous",
    "threads",
    "memory",
    "verbose",
    "quiet",
];

impl Dictionaries {
    pub(super) fn asks_to_train(&self) -> bool {
        self.train || self.train_lines
    }

    /// Records the first of the options of `command` that was given, and that training cannot use.
    pub(super) fn note_useless_options(&mut self, command: &Command, matches: &ArgMatches) {
        let useless = command.get_arguments().find(|argument| {
            let id = argument.get_id().as_str();
            !USED_IN_TRAINING.contains(&id)
                && matches.value_source(id) == Some(ValueSource::CommandLine)
        });
        self.useless_in_training = useless.map(|option| match option.get_long() {
            Some(long) => format!("--{long}"),
            None => format!("-{}", option.get_short().unwrap_or_default()),
        });
    }
}
