//! Compressing, decompressing or testing one input, in an order that loses nothing.

use super::recompress;
use crate::cli::args::{Args, Mode};
use crate::cli::coding::compress::Compressor;
use crate::cli::coding::decompress;
use crate::cli::coding::target::Target;
use crate::cli::files::batch::{self, Batch, Pending};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Output, Syncing};
use crate::cli::files::removal::RewriteLock;
use crate::cli::files::staged::{Copying, Original, unreadable_attributes};
use crate::cli::files::{keys, names, reference};
use crate::cli::report;
use anyhow::{Result, ensure};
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

/// Files of these lengths are first looked through for far repeats. A shorter one is about one block, and
/// for a longer one a second reading costs more than holding its start back does.
const READ_TWICE: Range<u64> = 16 << 20..320 << 20;

const NOT_RECOMPRESSED: &str =
    "unknown suffix -- left as it is, and not encrypted; --encrypt without --recompress takes it";
const NAMED_AS_ENCRYPTED: &str =
    "has the suffix of an encrypted file, but is not one -- left as it is; -f encrypts it";

pub fn test(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let (done, ending) =
        decompress::run(args, &Input::open(args, path)?, resources, &mut io::sink(), false)?;
    if args.verbose && ending.is_ok() {
        let parity = done.parity.map_or("no parity".into(), |percent| format!("{percent}% parity"));
        report::say(format_args!("{0}:\t OK\n{0}:\t has {parity}", Name(path)));
    }
    ending
}

/// With a `batch`, the last steps wait for those of other files.
pub fn convert(
    args: &Args,
    path: &Path,
    resources: Resources,
    batch: Option<&mut Batch>,
) -> Result<()> {
    let (mode, in_place) = (args.mode(), args.works_in_place() && path != "-");
    // Neither a patch nor what is recovered is a whole copy.
    let is_partial = args.recover || mode == Mode::Compress && args.patch_from.is_some();
    let is_kept = is_partial
        || args.patch_from.is_some() && path.status().is_ok_and(|file| reference::is(&file));
    if in_place && keys::get().are_in(path) {
        return warning("holds a key of this run -- ignored");
    }
    let input = if in_place && !is_kept {
        Input::open_to_replace(args, path)?
    } else {
        Input::open(args, path)?
    };
    let rewrites = mode == Mode::Recompress && in_place && !args.keep;
    let lock = if rewrites { Some(RewriteLock::take(input.name())?) } else { None };
    let target = Target::new(args, args.writes_compressed().then_some(&input))?;
    let Some(mut output) = open_output(args, &input, in_place, target.is_encrypted())? else {
        return Ok(());
    };
    let mut replaces = in_place && !args.keep && !is_kept;
    if replaces && !target.can_be_read_back() {
        ensure!(
            !output.replaces_input(),
            "the result could not be read back; give --identity too -- left alone"
        );
        report::note(path, "is kept, as only a recipient's --identity could read the output back");
        replaces = false;
    }
    let (done, mut ending) = match mode {
        Mode::Compress => {
            let mut options = args.options(resources);
            options.reference = options.reference.map(|reference| suited_to(&input, reference));
            let mut compressor = Compressor::new(
                args,
                (path, input.len()),
                &options,
                (&target, &mut output),
                replaces,
            )?;
            if input.attributes().is_some_and(|(_, file)| READ_TWICE.contains(&file.len)) {
                compressor.encoder.foresee(input.reader_from_start())?;
            }
            pump(&mut buffered_for(input.len(), input.reader()), |piece| compressor.put(piece))?;
            (compressor.finish()?, Ok(()))
        }
        Mode::Recompress if target.changes_keys && recompress::is_patch(&input) => {
            recompress::change_keys(args, &input, &target, &mut output)?
        }
        Mode::Recompress => {
            match recompress::run(args, &input, resources, (&target, &mut output), replaces) {
                Err(error)
                    if in_place
                        && !target.changes_keys
                        && matches!(
                            report::library_error(error.root_cause()),
                            Some(Error::WrongReference(_))
                        ) =>
                {
                    report::note(path, "is a patch -- left alone");
                    return Ok(());
                }
                outcome => outcome?,
            }
        }
        _ => {
            let copies_plain = args.force && args.output.is_none() && !in_place;
            if !args.no_sparse {
                output.leave_holes();
            }
            decompress::run(args, &input, resources, &mut output, copies_plain)?
        }
    };
    let is_conversion = mode == Mode::Recompress && recompress::is_conversion(args);
    let has_grown =
        done.compressed >= done.original && !(is_conversion && args.force || target.changes_keys);
    if mode == Mode::Recompress && in_place && (ending.is_err() || has_grown) {
        ending.map_err(|warning| warning.context("left alone"))?;
        let (before, after) = (done.original, done.compressed);
        let hint = if is_conversion { "; -f converts it all the same" } else { "" };
        report::note(
            path,
            format_args!("would not shrink ({before} bytes to {after}) -- left alone{hint}"),
        );
        return Ok(());
    }
    let is_overwritten = output.replaces_input();
    // The input is gone once the output has its name, so this one must not wait.
    let batch = batch.filter(|_| !is_overwritten);
    let syncing = match Syncing::of(args, replaces) {
        Syncing::Now if batch.is_some() => Syncing::InBatch,
        syncing => syncing,
    };
    let copying = if args.archives.no_xattrs {
        Copying::Nothing
    } else if target.is_encrypted() && input.old_lock().is_none() {
        Copying::OnlyAccessList
    } else {
        Copying::All
    };
    if copying == Copying::OnlyAccessList && output.is_staged() {
        match ensure_no_attributes(&input) {
            Err(loss) if is_overwritten => return Err(loss.context("left alone")),
            Err(loss) if replaces => ending = ending.and(Err(loss.context("kept"))),
            Err(loss) => report::note(path, loss),
            Ok(()) => {}
        }
    }
    let original = input.attributes().map(|(file, status)| Original { file, status, copying });
    let output = output.close(original, syncing)?;
    let ending = ending.and_then(|()| if replaces { Ok(()) } else { input.ensure_unchanged() });
    let mut removal = replaces.then(|| input.into_removal(args));
    removal.take_if(|_| is_overwritten).map_or(Ok(()), |removal| removal.ensure_in_place())?;
    // An input that is removed takes its lock again then, as a batch cannot hold so many.
    let _lock = lock.filter(|_| is_overwritten && files::REPLACES_OPEN_FILES);
    let line = (args.verbose && !args.recover).then(|| {
        let verb = if replaces { "replaced with" } else { "created" };
        let result =
            output.destination().map(|to| format!(" -- {verb} {}", Name(to))).unwrap_or_default();
        let saving = report::saving(done.compressed, done.original);
        format!("{}:\t{saving}{}{result}", Name(path), done.methods)
    });
    let when_done = Box::new(move || {
        line.into_iter().for_each(report::say);
        if mode == Mode::Recompress {
            recompress::count(&done);
        }
    });
    let job = Pending { name: path.into(), output, ending, removal, when_done };
    match batch {
        Some(batch) => batch.add(job),
        None => batch::settle(vec![job]),
    }
    Ok(())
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

/// Gives none if the input is to be left as it is.
fn open_output(
    args: &Args,
    input: &Input,
    in_place: bool,
    is_encrypted: bool,
) -> Result<Option<Output>> {
    let (path, source) = (input.name(), Some(&input.status));
    let (compresses, suffix) = (args.writes_compressed(), &names::suffix(args, is_encrypted));
    let original_name = args.reads_compressed().then(|| names::decompressed(args, path)).flatten();
    let compressed_name = with_suffix(original_name.as_deref().unwrap_or(path), suffix);
    let output = if let Some(named) = &args.output {
        if compresses {
            names::note_misleading(named, args.coding.format.unwrap_or_default(), is_encrypted);
        }
        Output::named(args, named, source)?
    } else if !in_place {
        ensure!(!is_encrypted || !args.joins_several(), "joined encrypted files cannot be read");
        Output::stdout(args, source)?
    } else if args.reads_compressed() && original_name.is_none() {
        if args.encrypts() {
            return Err(Warning::Major(NOT_RECOMPRESSED.into()).into());
        }
        return warning("unknown suffix -- ignored");
    } else if let Some(name) = original_name.filter(|_| !compresses) {
        Output::file(args, &name, source)?
    } else if args.mode() == Mode::Recompress && names::is_compressed(args, path) {
        if args.keep || args.split.is_some() || input.next_volume().is_some() || path.is_symlink() {
            return warning("would be its own output -- ignored");
        }
        Output::replacing(path)?
    } else if names::is_compressed(args, path) && !args.force {
        if is_encrypted && !names::is_of_encrypted_file(args, path) {
            return Err(Warning::Major(NAMED_AS_ENCRYPTED.into()).into());
        }
        report::note(
            path,
            format_args!("already has {} suffix -- unchanged", Name(suffix.as_ref())),
        );
        return Ok(None);
    } else {
        Output::file(args, &compressed_name, source)?
    };
    if !(compresses && output.refuses_binary(args)) {
        return Ok(Some(output));
    }
    ensure!(args.stdout && input.attributes().is_some(), Output::TERMINAL_REFUSAL);
    let output = Output::file(args, &compressed_name, source)?;
    report::note(
        path,
        format_args!("standard output is a terminal, so writing {}", Name(&compressed_name)),
    );
    Ok(Some(output))
}
