//! Every option of the command, with words that use it and with what it does to the rules.

use crate::data::Random;
use crate::shell::Folder;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// The job is done as without it, or is refused.
    None,
    /// Fewer files may be taken, or others too.
    Chooses,
    /// Another job may be done instead.
    Diverts,
}

/// An option's long name, the words that follow it, and its effect.
pub type Row = (&'static str, &'static str, Effect);

pub const ALL: &[Row] = &[
    ("--append", "", Effect::Diverts),
    ("--archive", "", Effect::Diverts),
    ("--armor", "", Effect::None),
    ("--best", "-m lzhuf", Effect::None),
    ("--block-size", "30K", Effect::None),
    ("--compare", "-m store", Effect::Diverts),
    ("--compress", "", Effect::None),
    ("--decompress", "", Effect::Diverts),
    ("--delete", "", Effect::Diverts),
    ("--dereference", "", Effect::Chooses),
    ("--dictionary", "$TOP/words.txt", Effect::None),
    ("--diff", "", Effect::Diverts),
    ("--directory", ".", Effect::None),
    ("--encrypt", "", Effect::None),
    ("--exclude", "b", Effect::Chooses),
    ("--exclude-caches", "", Effect::None),
    ("--exclude-from", "$TOP/list", Effect::Chooses),
    ("--extract", "", Effect::Diverts),
    ("--fast", "", Effect::None),
    ("--fast-decode", "", Effect::None),
    ("--files-from", "$TOP/list", Effect::Chooses),
    ("--flush-timeout", "50", Effect::None),
    ("--force", "", Effect::None),
    ("--format", "gz", Effect::None),
    ("--generate", "bash", Effect::Diverts),
    ("--help", "", Effect::Diverts),
    ("--help-all", "", Effect::Diverts),
    ("--identity", "$TOP/key", Effect::None),
    ("--json", "", Effect::None),
    ("--keep", "", Effect::None),
    ("--license", "", Effect::Diverts),
    ("--list", "", Effect::Diverts),
    ("--long", "", Effect::None),
    ("--members", "", Effect::Diverts),
    ("--memory", "300M", Effect::None),
    ("--method", "huffman", Effect::None),
    ("--methods", "", Effect::Diverts),
    ("--no-fast-decode", "", Effect::None),
    ("--no-name", "", Effect::None),
    ("--no-recursion", "", Effect::Chooses),
    ("--no-sparse", "", Effect::None),
    ("--no-sync", "", Effect::None),
    ("--no-unpack", "", Effect::None),
    ("--no-verify", "", Effect::None),
    ("--no-xattrs", "", Effect::None),
    ("--null", "", Effect::None),
    ("--one-file-system", "", Effect::None),
    ("--output", "named.lsa.age", Effect::None),
    ("--parity", "3", Effect::None),
    ("--passphrase-file", "$TOP/passphrase", Effect::None),
    ("--patch-from", "$TOP/prose.txt", Effect::None),
    ("--plot", "plot.svg", Effect::None),
    ("--progress", "", Effect::None),
    ("--prune", "", Effect::None),
    ("--quiet", "", Effect::None),
    ("--range", "0:10", Effect::Diverts),
    ("--recipient", "$(<$TOP/second.pub)", Effect::None),
    ("--recompress", "", Effect::None),
    ("--recover", "", Effect::Diverts),
    ("--recursive", "", Effect::None),
    ("--reproducible", "", Effect::None),
    ("--rm", "", Effect::None),
    ("--rsyncable", "", Effect::None),
    ("--sfx", "", Effect::None),
    ("--split", "1M", Effect::None),
    ("--stdout", "", Effect::None),
    ("--strip-components", "1", Effect::Chooses),
    ("--suffix", ".x", Effect::None),
    ("--synchronous", "", Effect::None),
    ("--test", "", Effect::Diverts),
    ("--threads", "3", Effect::None),
    ("--trace", "-m huffman", Effect::Diverts),
    ("--train", "", Effect::Diverts),
    ("--train-lines", "", Effect::Diverts),
    ("--train-size", "4K", Effect::None),
    ("--unpack", "", Effect::None),
    ("--update", "", Effect::Diverts),
    ("--verbose", "", Effect::None),
    ("--version", "", Effect::Diverts),
];

/// Two options of [`ALL`].
pub struct Pair([Row; 2]);

impl Pair {
    pub fn draw(random: &mut Random) -> Self {
        Self([(); 2].map(|()| ALL[random.below(ALL.len())]))
    }

    /// They go last on a command line, so that an option with no value takes none.
    pub fn words(&self) -> String {
        self.0.map(|(name, value, _)| format!("{name} {value}")).join(" ")
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|row| row.0 == name)
    }

    pub fn has_effect(&self, effect: Effect) -> bool {
        self.0.iter().any(|row| row.2 == effect)
    }
}

#[test]
fn every_option_of_the_command_is_in_the_list() {
    let help = Folder::new().ok("luisa --help-all");
    let is_option_line = |line: &&str| line.len() - line.trim_start().len() <= 6;
    let first_long = |line: &'_ str| {
        let is_listed = line.trim_start().starts_with('-');
        let name = line.split_whitespace().find(|word| word.starts_with("--"));
        name.filter(|_| is_listed).map(|name| name.trim_end_matches('.').to_owned())
    };
    let in_help: BTreeSet<_> = help.lines().filter(is_option_line).filter_map(first_long).collect();
    assert_eq!(in_help, ALL.iter().map(|row| row.0.to_owned()).collect());
}
