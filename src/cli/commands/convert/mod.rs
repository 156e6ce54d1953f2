//! Compressing, decompressing or testing one input, in an order that loses nothing.
//!
//! [`convert`] opens the input, has [`decision`] say what is to happen to it, writes the output
//! under a temporary name, and hands the last steps to [`batch`].

mod decision;

use super::recompress;
use crate::cli::args::{Args, Mode};
use crate::cli::coding::compress::{Compressor, Done};
use crate::cli::coding::decompress::{self, Outcome};
use crate::cli::coding::target::Target;
use crate::cli::files::batch::{self, Batch, Pending};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Closed, Output, Syncing};
use crate::cli::files::removal::RewriteLock;
use crate::cli::files::staged::{Copying, Original, unreadable_attributes};
use crate::cli::files::{keys, names, reference};
use crate::cli::report;
use anyhow::{Result, bail, ensure};
use decision::{
    Decision, Destination, Encryption, Facts, Fate, Refusal, Suffix, Task, Wanted, decide,
};
use luisa::host::attributes::Attributes;
use luisa::host::paths::{Name, with_suffix};
use luisa::host::pump::{buffered_for, pump};
use luisa::host::warning::{Warning, warning};
use luisa::system::files;
use luisa::system::status::HasStatus;
use luisa::{Error, Format, Reference, Resources};
use std::io;
use std::ops::Range;
use std::path::Path;

/// Files of these lengths are first searched for far repeats. A shorter one is about one block, and
/// for a longer one a second reading costs more than holding its start in memory does.
const READ_TWICE: Range<u64> = 16 << 20..320 << 20;

pub fn test(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let (done, ending) =
        decompress::run(args, &Input::open(args, path)?, resources, &mut io::sink(), false)?;
    if args.verbose && ending.is_ok() {
        let parity = done.parity.map_or("no parity".into(), |percent| format!("{percent}% parity"));
        report::say(format_args!("{0}:\t OK\n{0}:\t has {parity}", Name(path)));
    }
    ending
}

/// The work on one input.
struct Job<'a> {
    args: &'a Args,
    path: &'a Path,
    resources: Resources,
    input: Input,
    target: Target,
    wanted: Wanted,
}

/// With a `batch`, the last steps wait for those of other files.
pub fn convert(
    args: &Args,
    path: &Path,
    resources: Resources,
    batch: Option<&mut Batch>,
) -> Result<()> {
    let wanted = if args.output.is_some() {
        Wanted::Named
    } else if args.works_in_place() && path != "-" {
        Wanted::Beside
    } else {
        Wanted::StandardOutput
    };
    if wanted == Wanted::Beside && keys::get().are_in(path) {
        return warning("holds a key of this run -- ignored");
    }
    let is_needed_later = is_needed_later(args, path);
    let input = if wanted == Wanted::Beside && !is_needed_later {
        Input::open_to_replace(args, path)?
    } else {
        Input::open(args, path)?
    };
    let target = Target::new(args, args.writes_compressed().then_some(&input))?;
    let job = Job { args, path, resources, input, target, wanted };
    let Decision { destination, fate } = match decide(job.facts(is_needed_later)) {
        Ok(decision) => decision,
        Err(refusal) => return job.refuse(refusal),
    };

    let is_rewritten = args.mode() == Mode::Recompress && fate.loses_input();
    let lock = if is_rewritten { Some(RewriteLock::take(job.input.name())?) } else { None };
    let mut output = job.open_output(destination)?;
    if fate == Fate::KeptUnchecked {
        report::note(path, "is kept, as only a recipient's --identity could read the output back");
    }
    let outcome = match args.mode() {
        Mode::Compress => Some((job.compress(&mut output, fate)?, Ok(()))),
        Mode::Recompress => job.recompress(&mut output, fate)?,
        _ => Some(job.decompress(&mut output)?),
    };
    let Some(outcome) = outcome else { return Ok(()) };

    // An input that is overwritten is gone once the output has its name, so it cannot wait.
    let batch = batch.filter(|_| fate != Fate::Overwritten);
    let syncing = match Syncing::of(args, fate.loses_input()) {
        Syncing::Now if batch.is_some() => Syncing::InBatch,
        syncing => syncing,
    };
    let pending = job.close(output, outcome, fate, syncing)?;
    // A removal takes the lock again for itself, as a batch cannot hold one for each of its files.
    let _lock = lock.filter(|_| fate == Fate::Overwritten && files::REPLACES_OPEN_FILES);
    match batch {
        Some(batch) => batch.add(pending),
        None => batch::settle(vec![pending]),
    }
    Ok(())
}

/// Whether the file at `path` must outlive the run. Neither a patch nor what is recovered is a
/// whole copy of it, and patches need their reference.
fn is_needed_later(args: &Args, path: &Path) -> bool {
    let is_reference = || path.status().is_ok_and(|file| reference::is(&file));
    args.recover || args.patch_from.is_some() && (args.mode() == Mode::Compress || is_reference())
}

impl Job<'_> {
    fn facts(&self, is_needed_later: bool) -> Facts {
        let Self { args, input, target, .. } = self;
        let name = input.name();
        let suffix = if args.reads_compressed() && names::decompressed(args, name).is_none() {
            Suffix::Unknown
        } else if names::is_compressed(args, name) {
            Suffix::Own
        } else {
            Suffix::Other
        };
        let encryption = if !target.is_encrypted() {
            Encryption::None
        } else if target.can_be_read_back() {
            Encryption::Readable
        } else {
            Encryption::Unreadable
        };
        let has_volumes = args.split.is_some() || input.next_volume().is_some();
        Facts {
            task: match args.mode() {
                Mode::Compress => Task::Compress,
                Mode::Recompress => Task::Recompress,
                _ => Task::Decompress,
            },
            wanted: self.wanted,
            suffix,
            encryption,
            keep: args.keep,
            force: args.force,
            is_needed_later,
            // These two ask the disk, and matter only for a name with that suffix.
            is_encrypted: suffix == Suffix::Own
                && target.is_encrypted()
                && names::is_of_encrypted_file(args, name),
            is_irreplaceable: suffix == Suffix::Own && (has_volumes || name.is_symlink()),
        }
    }

    fn refuse(&self, refusal: Refusal) -> Result<()> {
        let always_shown = |text: &str| Err(Warning::Major(text.into()).into());
        match refusal {
            Refusal::UnknownSuffix => warning("unknown suffix -- ignored"),
            Refusal::UnknownSuffixLeftPlain => always_shown(
                "unknown suffix -- left as it is, and not encrypted; \
                --encrypt without --recompress takes it",
            ),
            Refusal::AlreadyCompressed => {
                let suffix = names::suffix(self.args, self.target.is_encrypted());
                let line =
                    format_args!("already has {} suffix -- unchanged", Name(suffix.as_ref()));
                report::note(self.input.name(), line);
                Ok(())
            }
            Refusal::AlreadyCompressedLeftPlain => always_shown(
                "has the suffix of an encrypted file, but is not one -- left as it is; \
                -f encrypts it",
            ),
            Refusal::WouldBeItsOwnOutput => warning("would be its own output -- ignored"),
            Refusal::CannotBeChecked => {
                bail!(
                    "the result could not be read back; give the --identity of one of its new recipients too -- left alone"
                )
            }
        }
    }

    fn open_output(&self, destination: Destination) -> Result<Output> {
        let Self { args, input, .. } = self;
        let name = input.name();
        let source = Some(&input.status);
        let is_encrypted = self.target.is_encrypted();
        let decoded_name =
            if args.reads_compressed() { names::decompressed(args, name) } else { None };
        let original_name = decoded_name.as_deref().unwrap_or(name);
        let compressed_name = with_suffix(original_name, names::suffix(args, is_encrypted));
        let output = match (destination, &args.output) {
            (Destination::Named, Some(named)) => {
                if args.writes_compressed() {
                    let format = args.coding.format.unwrap_or_default();
                    names::note_misleading(named, format, is_encrypted);
                }
                Output::named(args, named, source)?
            }
            (Destination::Named | Destination::StandardOutput, _) => {
                let joins_encrypted = is_encrypted && args.joins_several();
                ensure!(!joins_encrypted, "joined encrypted files cannot be read");
                Output::stdout(args, source)?
            }
            (Destination::OriginalName, _) => Output::file(args, original_name, source)?,
            (Destination::CompressedName, _) => Output::file(args, &compressed_name, source)?,
            (Destination::OwnName, _) => Output::replacing(name)?,
        };
        if !(args.writes_compressed() && output.refuses_binary(args)) {
            return Ok(output);
        }
        // People type `-c` for "compress". On a terminal, a named file then gets a file beside it.
        ensure!(args.stdout && input.attributes().is_some(), Output::TERMINAL_REFUSAL);
        let output = Output::file(args, &compressed_name, source)?;
        let written = Name(&compressed_name);
        report::note(name, format_args!("standard output is a terminal, so writing {written}"));
        Ok(output)
    }

    fn compress(&self, output: &mut Output, fate: Fate) -> Result<Done> {
        let input = &self.input;
        let mut options = self.args.options(self.resources);
        options.reference = options.reference.map(|reference| suited_to(input, reference));
        let mut compressor = Compressor::new(
            self.args,
            (self.path, input.len()),
            &options,
            (&self.target, output),
            fate.loses_input(),
        )?;
        if input.attributes().is_some_and(|(_, file)| READ_TWICE.contains(&file.len)) {
            compressor.encoder.foresee(input.reader_from_start())?;
        }
        pump(&mut buffered_for(input.len(), input.reader()), |piece| compressor.put(piece))?;
        compressor.finish()
    }

    fn decompress(&self, output: &mut Output) -> Result<Outcome> {
        let copies_plain = self.args.force && self.wanted == Wanted::StandardOutput;
        if !self.args.no_sparse {
            output.leave_holes();
        }
        decompress::run(self.args, &self.input, self.resources, output, copies_plain)
    }

    /// Returns `None` if the input is better left alone.
    fn recompress(&self, output: &mut Output, fate: Fate) -> Result<Option<Outcome>> {
        let Self { args, input, target, .. } = self;
        if target.changes_keys && recompress::is_patch(input) {
            return recompress::change_keys(args, input, target, output).map(Some);
        }
        let result =
            recompress::run(args, input, self.resources, (target, output), fate.loses_input());
        if self.wanted != Wanted::Beside {
            return result.map(Some);
        }
        let needs_reference = |error: &anyhow::Error| {
            matches!(report::library_error(error.root_cause()), Some(Error::WrongReference(_)))
        };
        if !target.changes_keys && result.as_ref().is_err_and(needs_reference) {
            report::note(self.path, "is a patch -- left alone");
            return Ok(None);
        }
        let (done, ending) = result?;
        ending.map_err(|warning| warning.context("left alone"))?;
        let is_conversion = recompress::is_conversion(args);
        let may_grow = target.changes_keys || is_conversion && args.force;
        if done.compressed < done.original || may_grow {
            return Ok(Some((done, Ok(()))));
        }
        let sizes = format_args!("{} bytes to {}", done.original, done.compressed);
        let hint = if is_conversion { "; -f converts it all the same" } else { "" };
        report::note(self.path, format_args!("would not shrink ({sizes}) -- left alone{hint}"));
        Ok(None)
    }

    /// Which of the input's extended attributes its output gets.
    fn copying(&self) -> Copying {
        if self.args.archives.no_xattrs {
            Copying::Nothing
        } else if self.target.is_encrypted() && self.input.old_lock().is_none() {
            Copying::OnlyAccessList
        } else {
            Copying::All
        }
    }

    /// Gives the `output` its attributes, and closes it. It has yet to get its name.
    fn close(
        self,
        output: Output,
        outcome: Outcome,
        fate: Fate,
        syncing: Syncing,
    ) -> Result<Pending> {
        let (done, mut ending) = outcome;
        let copying = self.copying();
        if copying == Copying::OnlyAccessList
            && output.is_staged()
            && let Err(loss) = ensure_no_attributes(&self.input)
        {
            match fate {
                Fate::Overwritten => return Err(loss.context("left alone")),
                Fate::Removed => ending = ending.and(Err(loss.context("kept"))),
                Fate::Kept | Fate::KeptUnchecked => report::note(self.path, loss),
            }
        }
        let original =
            self.input.attributes().map(|(file, status)| Original { file, status, copying });
        let output = output.close(original, syncing)?;
        let when_done = self.announcement(&output, done, fate);
        let mut removal = None;
        match fate {
            Fate::Removed => removal = Some(self.input.into_removal(self.args)),
            Fate::Overwritten => self.input.into_removal(self.args).ensure_in_place()?,
            Fate::Kept | Fate::KeptUnchecked => {
                ending = ending.and_then(|()| self.input.ensure_unchanged());
            }
        }
        Ok(Pending { name: self.path.into(), output, ending, removal, when_done })
    }

    /// What is said and counted once the job has succeeded.
    fn announcement(&self, output: &Closed, done: Done, fate: Fate) -> Box<dyn FnOnce()> {
        let line = (self.args.verbose && !self.args.recover).then(|| {
            let verb = if fate.loses_input() { "replaced with" } else { "created" };
            let result = output.destination().map(|to| format!(" -- {verb} {}", Name(to)));
            let saving = report::saving(done.compressed, done.original);
            format!("{}:\t{saving}{}{}", Name(self.path), done.methods, result.unwrap_or_default())
        });
        let is_counted = self.args.mode() == Mode::Recompress;
        Box::new(move || {
            line.into_iter().for_each(report::say);
            if is_counted {
                recompress::count(&done);
            }
        })
    }
}

/// The form of the `reference` that has most in common with `input`. A file in another compressed
/// format shares bytes only with the stored bytes of its earlier version.
fn suited_to(input: &Input, reference: Reference) -> Reference {
    let is_compressed =
        || matches!(input.format(), Ok(Format::Gzip | Format::Compress) | Err(Error::Foreign(_)));
    match reference.stored() {
        Some(stored) if is_compressed() => stored.clone(),
        _ => reference,
    }
}

/// Warns if `input` has extended attributes, for which an encrypted file has no hidden place.
fn ensure_no_attributes(input: &Input) -> Result<()> {
    const LOSS: &str = "its extended attributes are not copied, as anyone could read them there; \
        --archive encrypts them too, and --no-xattrs lets them go";
    match input.attributes().map(|(file, _)| Attributes::of(file)) {
        Some(Err(error)) => unreadable_attributes(&error),
        Some(Ok(attributes)) if attributes.has_ordinary() => {
            Err(Warning::Major(LOSS.into()).into())
        }
        _ => Ok(()),
    }
}
