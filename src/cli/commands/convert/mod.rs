//! Compressing or decompressing one input, in an order that loses nothing.
//!
//! [`convert`] opens the input, has [`decision`] say what is to happen to it, writes the output
//! under a temporary name, and hands the last steps to [`batch`].

mod decision;

use super::recompress::{self, Recompressed, Recompression};
use crate::cli::args::{Args, Mode};
use crate::cli::coding::compress::{Compressor, Done, Setup};
use crate::cli::coding::decompress::{self, Outcome, PlainData};
use crate::cli::coding::target::Target;
use crate::cli::files::batch::{self, Batch, Pending};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Closed, Output, Replaces, Syncing};
use crate::cli::files::removal::RewriteLock;
use crate::cli::files::staged::{Copying, Original, unreadable_attributes};
use crate::cli::files::{dictionary, keys, names, parity, reference};
use crate::cli::report;
use crate::cli::summary::{Change, Stopwatch};
use anyhow::{Result, bail, ensure};
use decision::{
    Decision, Destination, Encryption, Facts, Fate, Placement, Refusal, Suffix, Task, decide,
};
use luisa::archive::foreign::ArchiveKind;
use luisa::archive::is_tar;
use luisa::host::attributes::Attributes;
use luisa::host::file_start::start_of_file;
use luisa::host::paths::{Name, with_suffix};
use luisa::host::pump::{buffered_for, pump};
use luisa::host::warning::{Warning, warning};
use luisa::system::files;
use luisa::system::status::HasStatus;
use luisa::{Error, Format, Reference, Resources};
use std::ops::Range;
use std::path::Path;

/// A file with a length in this range is read twice. The first pass looks for far repeats: if there
/// are none, the encoder need not hold input back. A shorter file is about one block. For a longer
/// one, a second reading costs more than holding its start in memory.
const READ_TWICE: Range<u64> = 16 << 20..320 << 20;

/// The work on one input.
struct Job<'a> {
    args: &'a Args,
    path: &'a Path,
    resources: Resources,
    input: Input,
    target: Target,
    placement: Placement,
    stopwatch: Stopwatch,
}

/// Compresses, decompresses or recompresses the input at `path`. With a `batch`, the last steps
/// (syncing and naming the output, and removing the input) are done together with other files'.
pub fn convert(
    args: &Args,
    path: &Path,
    resources: Resources,
    batch: Option<&mut Batch>,
) -> Result<()> {
    let placement = if args.output.is_some() {
        Placement::Named
    } else if args.works_in_place() && path != "-" {
        Placement::Beside
    } else {
        Placement::StandardOutput
    };
    if placement == Placement::Beside && keys::get().are_in(path) {
        return warning("holds a key of this run -- ignored");
    }
    if placement == Placement::Beside && dictionary::is_dictionary_path(path) {
        return warning("is the dictionary of this run -- ignored");
    }
    let is_needed_later = is_needed_later(args, path);
    let opened = if placement == Placement::Beside && !is_needed_later {
        Input::open_to_replace(args, path)
    } else {
        decompress::open(args, path)
    };
    if opened.is_err() && args.mode() == Mode::Compress && !args.recursive && path.is_dir() {
        report::outcome(Some(path), opened.map(drop));
        report::hint("-a puts a folder in one archive, and -r compresses each file in it");
        return Ok(());
    }
    let input = opened?;
    // A compressed output is encrypted if its input is, but a decompressed one is not.
    let inherits_keys_from = if args.writes_compressed() { Some(&input) } else { None };
    let target = Target::new(args, inherits_keys_from)?;
    let job =
        Job { args, path, resources, input, target, placement, stopwatch: Stopwatch::start() };
    match decide(job.facts(is_needed_later)) {
        Ok(decision) => job.carry_out(decision, batch),
        Err(refusal) => job.refuse(refusal),
    }
}

/// Whether the file at `path` must be kept after the run. A patch or a recovered output is not a
/// complete copy of its input, and a reference is needed to read the patches that were made from
/// it.
fn is_needed_later(args: &Args, path: &Path) -> bool {
    if args.recover {
        return true;
    }
    if args.reads_compressed() && args.works_in_place() && dictionary::cannot_be_checked_by(path) {
        report::note(path, "is kept, as it has no check that would show a wrong dictionary");
        return true;
    }
    if args.patch_from.is_none() {
        return false;
    }
    let becomes_a_patch = args.mode() == Mode::Compress;
    becomes_a_patch || path.status().is_ok_and(|file| reference::is_reference_file(&file))
}

/// Gives a hint if the file at `path` is a tar, a zip or a 7z.
fn hint_at_extraction(path: &Path) {
    let is_archive = |start: Vec<u8>| is_tar(&start) || ArchiveKind::at_start(&start).is_some();
    if report::wants_hints() && start_of_file(path).is_some_and(is_archive) {
        report::hint(format_args!("{} is an archive of files; luisa -x extracts it", Name(path)));
    }
}

fn replaced_by_output(fate: Fate) -> Replaces {
    if fate.loses_input() { Replaces::Input } else { Replaces::Nothing }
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
            placement: self.placement,
            suffix,
            encryption,
            keep: args.keep,
            force: args.force,
            is_needed_later,
            // The last two facts take system calls, and matter only for `Suffix::Own`.
            is_encrypted: suffix == Suffix::Own
                && target.is_encrypted()
                && names::is_of_encrypted_file(args, name),
            is_irreplaceable: suffix == Suffix::Own && (has_volumes || name.is_symlink()),
        }
    }

    fn refuse(&self, refusal: Refusal) -> Result<()> {
        let always_shown = |text: &str| Err(Warning::Major(text.into()).into());
        match refusal {
            Refusal::UnknownSuffix => {
                report::outcome(Some(self.path), warning("unknown suffix -- ignored"));
                hint_at_extraction(self.path);
                Ok(())
            }
            Refusal::UnknownSuffixLeftPlain => always_shown(
                "unknown suffix -- left as it is, and not encrypted; \
                --encrypt without --recompress takes it",
            ),
            Refusal::AlreadyCompressed => {
                parity::ensure_present(self.args, self.path)?;
                let suffix = names::suffix(self.args, self.target.secrecy());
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
                    "the result could not be read back; \
                    give the --identity of one of its new recipients too -- left alone"
                )
            }
        }
    }

    fn carry_out(self, decision: Decision, batch: Option<&mut Batch>) -> Result<()> {
        let Decision { destination, fate } = decision;
        let args = self.args;
        let is_rewritten = args.mode() == Mode::Recompress && fate.loses_input();
        let lock = if is_rewritten { Some(RewriteLock::take(self.input.name())?) } else { None };
        let mut output = self.open_output(destination)?;
        if fate == Fate::KeptUnchecked {
            let reason = "is kept, as only a recipient's --identity could read the output back";
            report::note(self.path, reason);
        }
        let outcome = match args.mode() {
            Mode::Compress => Outcome { done: self.compress(&mut output, fate)?, ending: Ok(()) },
            Mode::Recompress => match self.recompress(&mut output, fate)? {
                Some(outcome) => outcome,
                None => return Ok(()),
            },
            _ => self.decompress(&mut output)?,
        };

        // An input that is overwritten is gone once the output has its name, so the job cannot wait
        // in a batch.
        let batch = if fate == Fate::Overwritten { None } else { batch };
        let syncing = match Syncing::of(args, replaced_by_output(fate)) {
            Syncing::Now if batch.is_some() => Syncing::InBatch,
            syncing => syncing,
        };
        let pending = self.close(output, outcome, fate, syncing)?;
        // The lock is kept only for overwriting. A removal takes the lock again for itself, as a
        // batch cannot hold one for each of its files. On Windows it is never kept, because a file
        // that the lock holds open cannot be overwritten there.
        let keeps_lock = fate == Fate::Overwritten && files::REPLACES_OPEN_FILES;
        if !keeps_lock {
            drop(lock);
        }
        match batch {
            Some(batch) => batch.add(pending),
            None => batch::settle(vec![pending]),
        }
        Ok(())
    }

    fn open_output(&self, destination: Destination) -> Result<Output> {
        let Self { args, input, .. } = self;
        let name = input.name();
        let source = Some(&input.status);
        let decoded_name =
            if args.reads_compressed() { names::decompressed(args, name) } else { None };
        let original_name = decoded_name.as_deref().unwrap_or(name);
        let compressed_name =
            with_suffix(original_name, names::suffix(args, self.target.secrecy()));
        let output = match destination {
            Destination::Named | Destination::StandardOutput => match &args.output {
                Some(path) => self.open_named_output(path)?,
                None => self.open_standard_output()?,
            },
            Destination::OriginalName => Output::file(args, original_name, source)?,
            Destination::CompressedName => Output::file(args, &compressed_name, source)?,
            Destination::OwnName => Output::replacing(name)?,
        };
        let is_binary_to_terminal = args.writes_compressed() && output.refuses_binary(args);
        if !is_binary_to_terminal {
            return Ok(output);
        }
        // People type `-c` thinking that it means "compress". So if standard output is a terminal
        // and the input is a named file, the output goes to a file beside the input.
        ensure!(args.stdout && input.attributes().is_some(), Output::TERMINAL_REFUSAL);
        let output = Output::file(args, &compressed_name, source)?;
        let written = Name(&compressed_name);
        report::note(name, format_args!("standard output is a terminal, so writing {written}"));
        Ok(output)
    }

    fn open_named_output(&self, path: &Path) -> Result<Output> {
        if self.args.writes_compressed() {
            names::note_misleading(self.args, path, self.target.secrecy());
        }
        Output::named(self.args, path, Some(&self.input.status))
    }

    fn open_standard_output(&self) -> Result<Output> {
        if self.target.is_encrypted() && self.args.joins_several() {
            bail!("joined encrypted files cannot be read");
        }
        Output::stdout(self.args, Some(&self.input.status))
    }

    fn compress(&self, output: &mut Output, fate: Fate) -> Result<Done> {
        let input = &self.input;
        let mut options = self.args.options(self.resources);
        options.reference = options.reference.map(|reference| suited_to(input, reference));
        let setup = Setup {
            name: self.path,
            len: input.len(),
            target: &self.target,
            output,
            replaces: replaced_by_output(fate),
        };
        let mut compressor = Compressor::new(self.args, setup, &options)?;
        if input.attributes().is_some_and(|(_, file)| READ_TWICE.contains(&file.len)) {
            compressor.encoder.foresee(input.reader_from_start())?;
        }
        pump(&mut buffered_for(input.len(), input.reader()), |piece| compressor.put(piece))?;
        compressor.finish()
    }

    fn decompress(&self, output: &mut Output) -> Result<Outcome> {
        let copies_plain = self.args.force && self.placement == Placement::StandardOutput;
        let plain_data = if copies_plain { PlainData::Copy } else { PlainData::Refuse };
        if !self.args.no_sparse {
            output.leave_holes();
        }
        decompress::run(self.args, &self.input, self.resources, output, plain_data)
    }

    /// Recompresses the input into `output`. Returns `None` if the output is to be discarded, and
    /// the input left alone.
    fn recompress(&self, output: &mut Output, fate: Fate) -> Result<Option<Outcome>> {
        let Self { args, input, target, .. } = self;
        if target.changes_keys && recompress::is_patch(input) {
            return recompress::change_keys(args, input, target, output).map(Some);
        }
        let recompression = Recompression {
            args,
            input,
            resources: self.resources,
            target,
            replaces: replaced_by_output(fate),
        };
        let result = recompression.run(output);
        if self.placement != Placement::Beside {
            return Ok(Some(result?.outcome));
        }
        let needs_reference = |error: &anyhow::Error| {
            matches!(report::library_error(error.root_cause()), Some(Error::WrongReference(_)))
        };
        if !target.changes_keys && result.as_ref().is_err_and(needs_reference) {
            report::note(self.path, "is a patch -- left alone");
            return Ok(None);
        }
        let Recompressed { outcome: Outcome { done, ending }, lengths } = result?;
        ending.map_err(|warning| warning.context("left alone"))?;
        let is_conversion = recompress::is_conversion(args);
        let may_grow = target.changes_keys || (is_conversion && args.force);
        if lengths.new < lengths.old || may_grow {
            return Ok(Some(Outcome { done, ending: Ok(()) }));
        }
        let hint = if is_conversion { "; -f converts it all the same" } else { "" };
        report::note(self.path, format_args!("would not shrink ({lengths}) -- left alone{hint}"));
        Ok(None)
    }

    /// Which of the input's extended attributes its output gets.
    fn copying(&self) -> Copying {
        if self.args.archives.no_xattrs {
            Copying::Nothing
        } else if self.target.is_encrypted() && !self.input.is_encrypted() {
            Copying::OnlyAccessList
        } else {
            Copying::All
        }
    }

    /// Gives the `output` its attributes, and closes it. Returns the steps that are left: naming
    /// the output, and removing the input.
    fn close(
        self,
        output: Output,
        outcome: Outcome,
        fate: Fate,
        syncing: Syncing,
    ) -> Result<Pending> {
        let Outcome { done, mut ending } = outcome;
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
                if ending.is_ok() {
                    ending = self.input.ensure_unchanged();
                }
            }
        }
        Ok(Pending { name: self.path.into(), output, ending, removal, when_done })
    }

    /// Returns a closure to run once the job has succeeded. It prints the line of `-v`, the
    /// summary and any hint, and adds the file to the totals of `--recompress`.
    fn announcement(&self, output: &Closed, done: Done, fate: Fate) -> Box<dyn FnOnce()> {
        let is_announced = self.args.is_verbose() && !self.args.recover;
        let line = if is_announced { Some(self.verbose_line(output, &done, fate)) } else { None };
        let is_counted = self.args.mode() == Mode::Recompress;
        let Done { compressed, original, .. } = done;
        let is_decompressed = self.args.mode() == Mode::Decompress;
        let change = if self.args.recover || self.args.range.is_some() {
            Change::OutputOnly(output.len)
        } else if is_decompressed {
            Change::Decompressed { compressed, original }
        } else {
            Change::Compressed { original, compressed }
        };
        let summary = self.stopwatch.summary(self.path, change);
        let decompressed_file =
            output.destination().filter(|_| is_decompressed).map(Path::to_owned);
        Box::new(move || {
            report::say_if_any(line);
            report::say_if_any(summary);
            if let Some(path) = decompressed_file {
                hint_at_extraction(&path);
            }
            if is_counted {
                recompress::add_to_totals(&done);
            }
        })
    }

    fn verbose_line(&self, output: &Closed, done: &Done, fate: Fate) -> String {
        let saving = report::saving(done.compressed, done.original);
        let mut line = format!("{}:\t{saving}{}", Name(self.path), done.methods);
        if let Some(destination) = output.destination() {
            let verb = if fate.loses_input() { "replaced with" } else { "created" };
            line += &format!(" -- {verb} {}", Name(destination));
        }
        line
    }
}

/// Chooses between the decoded contents of the `reference` and its bytes as they are on the disk.
/// An `input` in a compressed format other than `.lsa` shares bytes only with the latter.
fn suited_to(input: &Input, reference: Reference) -> Reference {
    let is_compressed =
        || matches!(input.format(), Ok(Format::Gzip | Format::Compress) | Err(Error::Foreign(_)));
    match reference.stored() {
        Some(stored) if is_compressed() => stored.clone(),
        _ => reference,
    }
}

/// Returns a warning if `input` has extended attributes. They are not copied to an encrypted
/// output, because anyone could read them there.
fn ensure_no_attributes(input: &Input) -> Result<()> {
    const LOSS: &str = "its extended attributes are not copied, as anyone could read them there; \
        --archive encrypts them too, and --no-xattrs lets them go";
    let Some((file, _)) = input.attributes() else { return Ok(()) };
    match Attributes::of(file) {
        Err(error) => unreadable_attributes(&error),
        Ok(attributes) if attributes.has_ordinary() => Err(Warning::Major(LOSS.into()).into()),
        Ok(_) => Ok(()),
    }
}
