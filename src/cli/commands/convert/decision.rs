//! What will happen to one input of `luisa`, `luisa -d` or `luisa --recompress`.
//!
//! Nothing here touches a file. The caller gathers the facts, asks, and then acts on the answer.
//! This module imports nothing, so that the test suite can compile it with its table of cases.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    Compress,
    Decompress,
    Recompress,
}

/// Where the user wants the output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    /// In the file that `-o` names.
    Named,
    StandardOutput,
    /// In a file beside the input, named after it.
    Beside,
}

/// How the name of an input ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Suffix {
    /// The input is to be decoded, but has no suffix of a compressed file.
    Unknown,
    /// The name lacks the suffix that the output would get, and `Unknown` does not apply.
    Other,
    /// The name already ends in the suffix that the output would get.
    Own,
}

/// How the output is encrypted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encryption {
    None,
    /// The run has a key that decrypts the output, and so can verify it.
    Readable,
    /// The output is encrypted only to recipients whose secret keys the run lacks.
    Unreadable,
}

/// All that the decision rests on.
#[derive(Clone, Copy)]
pub struct Facts {
    pub task: Task,
    pub placement: Placement,
    pub suffix: Suffix,
    pub encryption: Encryption,
    /// `-k` was given.
    pub keep: bool,
    /// `-f` was given.
    pub force: bool,
    /// The input must outlive the run: it is the reference, or its output is a patch or a recovery.
    pub is_needed_later: bool,
    /// The input is encrypted already.
    pub is_encrypted: bool,
    /// The input cannot simply be overwritten by one new file, because it is a symbolic link, or
    /// because it or the output is split into volumes.
    pub is_irreplaceable: bool,
}

/// Where the output goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Destination {
    Named,
    StandardOutput,
    /// The input's name without its suffix.
    OriginalName,
    /// The input's name with the output's suffix added. Under `--recompress`, that replaces the old
    /// suffix, so that `a.gz` becomes `a.lsa`.
    CompressedName,
    /// The input's own name, so that the output overwrites it.
    OwnName,
}

/// What becomes of the input once its output is safe.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Kept,
    /// The input would have been removed, but is kept because its output cannot be verified.
    KeptUnchecked,
    Removed,
    /// The output is renamed over the input.
    Overwritten,
}

impl Fate {
    /// Whether the output will be the only copy of the data.
    pub fn loses_input(self) -> bool {
        matches!(self, Fate::Removed | Fate::Overwritten)
    }
}

/// Why an input is left as it is, with no output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    UnknownSuffix,
    /// The suffix is unknown, and the run was asked to encrypt.
    UnknownSuffixLeftPlain,
    AlreadyCompressed,
    /// The input has the suffix of an encrypted output, but is not encrypted.
    AlreadyCompressedLeftPlain,
    WouldBeItsOwnOutput,
    /// The output would overwrite the input, but the run has no key to read it back with.
    CannotBeChecked,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decision {
    pub destination: Destination,
    pub fate: Fate,
}

/// Which name the output gets when it goes beside its input.
fn destination_beside(facts: Facts) -> Result<Destination, Refusal> {
    let encrypts = facts.encryption != Encryption::None;
    match facts.task {
        Task::Compress => {
            if facts.suffix != Suffix::Own || facts.force {
                Ok(Destination::CompressedName)
            } else if encrypts && !facts.is_encrypted {
                Err(Refusal::AlreadyCompressedLeftPlain)
            } else {
                Err(Refusal::AlreadyCompressed)
            }
        }
        Task::Decompress | Task::Recompress if facts.suffix == Suffix::Unknown => {
            if encrypts {
                Err(Refusal::UnknownSuffixLeftPlain)
            } else {
                Err(Refusal::UnknownSuffix)
            }
        }
        Task::Decompress => Ok(Destination::OriginalName),
        Task::Recompress => {
            if facts.suffix == Suffix::Other {
                Ok(Destination::CompressedName)
            } else if facts.keep || facts.is_needed_later || facts.is_irreplaceable {
                Err(Refusal::WouldBeItsOwnOutput)
            } else {
                Ok(Destination::OwnName)
            }
        }
    }
}

pub fn decide(facts: Facts) -> Result<Decision, Refusal> {
    let destination = match facts.placement {
        Placement::Named => Destination::Named,
        Placement::StandardOutput => Destination::StandardOutput,
        Placement::Beside => destination_beside(facts)?,
    };
    let can_be_checked = facts.encryption != Encryption::Unreadable;
    let fate = if destination == Destination::OwnName {
        if !can_be_checked {
            return Err(Refusal::CannotBeChecked);
        }
        Fate::Overwritten
    } else if facts.placement != Placement::Beside || facts.keep || facts.is_needed_later {
        Fate::Kept
    } else if can_be_checked {
        Fate::Removed
    } else {
        Fate::KeptUnchecked
    };
    Ok(Decision { destination, fate })
}

#[cfg(test)]
mod tests {
    use super::Destination::{CompressedName, Named, OriginalName, OwnName, StandardOutput};
    use super::Fate::{Kept, KeptUnchecked, Overwritten, Removed};
    use super::Refusal::*;
    use super::*;

    /// The facts for `luisa f`, changed by each of the `words`.
    fn facts(words: &str) -> Facts {
        let mut facts = Facts {
            task: Task::Compress,
            placement: Placement::Beside,
            suffix: Suffix::Unknown,
            encryption: Encryption::None,
            keep: false,
            force: false,
            is_needed_later: false,
            is_encrypted: false,
            is_irreplaceable: false,
        };
        for word in words.split_whitespace() {
            match word {
                "-d" => facts.task = Task::Decompress,
                "--recompress" => facts.task = Task::Recompress,
                "-c" => facts.placement = Placement::StandardOutput,
                "-o" => facts.placement = Placement::Named,
                "-k" => facts.keep = true,
                "-f" => facts.force = true,
                "--encrypt" => facts.encryption = Encryption::Readable,
                "--recipient" => facts.encryption = Encryption::Unreadable,
                "other-suffix" => facts.suffix = Suffix::Other,
                "own-suffix" => facts.suffix = Suffix::Own,
                "needed" => facts.is_needed_later = true,
                "encrypted" => facts.is_encrypted = true,
                "link" => facts.is_irreplaceable = true,
                _ => panic!("{word}"),
            }
        }
        facts
    }

    #[test]
    fn each_input_has_its_fate() {
        for (words, expected) in [
            ("", Ok((CompressedName, Removed))),
            ("-k", Ok((CompressedName, Kept))),
            ("-c", Ok((StandardOutput, Kept))),
            ("-o own-suffix", Ok((Named, Kept))),
            ("needed", Ok((CompressedName, Kept))),
            ("other-suffix", Ok((CompressedName, Removed))),
            ("own-suffix", Err(AlreadyCompressed)),
            ("-f own-suffix", Ok((CompressedName, Removed))),
            ("--encrypt", Ok((CompressedName, Removed))),
            ("--encrypt own-suffix", Err(AlreadyCompressedLeftPlain)),
            ("--encrypt own-suffix encrypted", Err(AlreadyCompressed)),
            ("--recipient", Ok((CompressedName, KeptUnchecked))),
            ("--recipient -k", Ok((CompressedName, Kept))),
            ("-d", Err(UnknownSuffix)),
            ("-d -c", Ok((StandardOutput, Kept))),
            ("-d own-suffix", Ok((OriginalName, Removed))),
            ("-d other-suffix needed", Ok((OriginalName, Kept))),
            ("--recompress", Err(UnknownSuffix)),
            ("--recompress --encrypt", Err(UnknownSuffixLeftPlain)),
            ("--recompress other-suffix", Ok((CompressedName, Removed))),
            ("--recompress other-suffix --recipient", Ok((CompressedName, KeptUnchecked))),
            ("--recompress own-suffix", Ok((OwnName, Overwritten))),
            ("--recompress own-suffix -k", Err(WouldBeItsOwnOutput)),
            ("--recompress own-suffix needed", Err(WouldBeItsOwnOutput)),
            ("--recompress own-suffix -f link", Err(WouldBeItsOwnOutput)),
            ("--recompress own-suffix --recipient", Err(CannotBeChecked)),
        ] {
            let decided = decide(facts(words)).map(|one| (one.destination, one.fate));
            assert_eq!(decided, expected, "{words}");
        }
    }
}
