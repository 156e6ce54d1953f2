//! `--append`, `--update` and `--delete`. The old archive stays until the new one is verified and
//! on the disk.

use super::create::collect;
use super::names::NamedFiles;
use super::new::{NewArchive, metadata_to_keep, say_added};
use super::{ensure_found, report_on};
use crate::cli::args::{Args, FileFormat, Mode};
use crate::cli::coding::decompress::explain;
use crate::cli::coding::inherited;
use crate::cli::coding::target::Target;
use crate::cli::files::batch::{Pending, settle};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Output, Replaces, Syncing};
use crate::cli::files::removal::RewriteLock;
use crate::cli::files::staged::{Copying, Original};
use crate::cli::files::{dictionary, sfx};
use crate::cli::progress::Progress;
use crate::cli::report;
use crate::cli::summary::{Change, Stopwatch};
use anyhow::{Context, Result, anyhow, bail, ensure};
use luisa::archive::{Edit, Found, Proof, Selection};
use luisa::host::paths::{Name, folder_of, with_suffix};
use luisa::system::files;
use luisa::system::status::HasStatus;
use luisa::{Error, Format, Options};
use std::cell::RefCell;
use std::collections::HashSet;
use std::io::{Read, Seek};
use std::path::Path;
use std::thread;
use std::time::SystemTime;

/// Tells the `edit` which members to add, replace or delete. `found` is what the search of the disk
/// found for the `named` files.
fn plan<'a, R: Read + Seek>(
    args: &Args,
    edit: &mut Edit<'a, impl Fn() -> R>,
    archive: &Path,
    named: &NamedFiles,
    found: &'a [Found],
) -> Result<()> {
    let roots = named.roots.as_deref().unwrap_or_default();
    if args.archives.prune {
        edit.prune(roots, &named.excluded, found);
    }
    match args.mode() {
        Mode::Append => edit.append(found),
        Mode::Update => {
            let keeping = metadata_to_keep(args)?;
            edit.update(found, keeping, Some(folder_of(&archive.canonicalize()?)));
            if let Some(root) = edit.emptied(roots, &named.excluded)
                && !args.force
            {
                bail!(
                    "would lose every file that it has under {}, as if a disk were not mounted; \
                    nothing was changed, and -f drops them all the same",
                    Name(&root.name)
                );
            }
        }
        mode => {
            debug_assert!(mode == Mode::Delete);
            let mut selection = Selection::new(Some(roots), &named.excluded);
            edit.delete(&mut selection);
            ensure_found(&selection)?;
        }
    }
    for link in edit.links_with_unvisited_folders() {
        let advice = "is a link, and the files behind it stay in the archive as they were; \
            name it with a final slash too, or --delete it once";
        report::note(link, advice);
    }
    if args.recompress {
        edit.recompress();
    }
    Ok(())
}

/// The format of the `old` archive. Fails if an edit cannot write it.
fn format_of(old: &Input) -> Result<FileFormat> {
    Ok(match old.format() {
        Ok(Format::Gzip) => FileFormat::Gz,
        Ok(Format::Compress) => FileFormat::DotZ,
        Ok(_) => FileFormat::Lsa,
        Err(Error::Foreign("xz")) => FileFormat::Xz,
        Err(Error::Foreign("zstd")) => FileFormat::Zst,
        Err(Error::NotCompressed) if old.is_plain_tar() => FileFormat::Tar,
        Err(Error::Foreign(name @ (Format::ZIP | Format::SEVEN_Z))) => {
            bail!("this is {name} data, which luisa cannot change; make a new archive instead")
        }
        Err(Error::Foreign(name)) => {
            bail!("this is {name} data, which luisa does not write; see --recompress")
        }
        Err(error) => return Err(error.into()),
    })
}

/// The options that the new archive starts from. It keeps the format of the `old` one.
fn options_for(args: &Args, old: &Input) -> Result<Options> {
    let format = format_of(old)?;
    ensure!(
        args.coding.format.is_none_or(|chosen| chosen == format),
        "an edit keeps the format of its archive; --recompress alone changes it"
    );
    args.ensure_options_suit(format)?;
    let mut options = args.options(args.resources());
    options.format = format.for_encoder();
    args.coding.apply_fast_decode(&mut options);
    Ok(options)
}

/// Whether the user asks for other keys, parity or armor than the `old` archive has. If so, the
/// archive must be rewritten even if no member changes.
fn changes_wrapping(args: &Args, old: &Input, target: &Target) -> Result<bool> {
    if target.changes_keys {
        return Ok(true);
    }
    if args.coding.armor && !old.is_armored()? {
        return Ok(true);
    }
    let Some(new_parity) = args.parity else { return Ok(false) };
    let old_parity = luisa::parity(old.reader_from_start())?.unwrap_or_default();
    Ok(new_parity != old_parity)
}

/// A new archive, which has yet to be read back.
struct Written {
    output: Output,
    proof: Proof,
    has_new_members: bool,
}

/// Writes the edited archive. If a file was cut short while it was read, its member is spoilt, so
/// the archive is written again without it. No message is repeated in such a retry.
fn write_until_sound<R: Read + Seek>(
    args: &Args,
    archive: &Path,
    edit: &mut Edit<impl Fn() -> R>,
    options: &Options,
    target: &Target,
) -> Result<Written> {
    let reported_errors = RefCell::new(HashSet::new());
    let report_once = |path: &Path, outcome: Result<()>| {
        if let Err(error) = &outcome
            && reported_errors.borrow_mut().insert((path.to_owned(), error.to_string()))
        {
            report_on(path, outcome);
        }
    };
    let mut announced_names = HashSet::new();
    loop {
        let mut output = Output::replacing(archive)?;
        let mut added = Vec::new();
        let new = NewArchive {
            name: archive,
            tar_len: edit.tar_len(),
            options: options.clone(),
            target,
            output: &mut output,
        };
        let proof = new.write(args, |writer| {
            edit.write(writer, &report_once, |name| {
                if !announced_names.contains(name) {
                    say_added(args, name);
                }
                added.push(name.to_owned());
            })
        })?;
        let has_spoilt_member = edit.leave_out_failed_files();
        if !has_spoilt_member {
            return Ok(Written { output, proof, has_new_members: !added.is_empty() });
        }
        announced_names.extend(added);
    }
}

/// Reads the new archive back from `output`, and checks it against the `proof` of its writer.
fn verify(
    args: &Args,
    archive: &Path,
    target: &Target,
    output: &Output,
    proof: Proof,
) -> Result<()> {
    let progress = Progress::start(args, &with_suffix(archive, " (verifying)"), Some(output.len()));
    let verified = target
        .read_back(args, output)
        .and_then(|open| proof.verify(open, args.resources(), |meter| progress.follow(meter)));
    // The error is flattened to text, so that `explain` does not blame the old archive for it.
    verified.map_err(|error| anyhow!("cannot verify the output: {error:#}"))
}

/// Says which members are gone, apart from those that the user named or that were replaced.
fn say_dropped<R: Read + Seek>(args: &Args, edit: &Edit<impl Fn() -> R>) {
    if args.is_verbose() && args.archives.prune {
        for member in edit.dropped() {
            report::say(format_args!("{} -- dropped", Name(&member.name)));
        }
    }
    let mut in_the_way = edit.in_the_way();
    if let Some(first) = in_the_way.next() {
        let others = match in_the_way.count() {
            0 => String::new(),
            count => format!(" with {count} more"),
        };
        let line = format_args!("dropped{others}, as a file and a folder cannot have one name");
        report::note(&first.name, line);
    }
}

/// A new archive that is ready to replace the old one.
struct Rewritten {
    output: Output,
    /// The rough length of its tar.
    tar_len: u64,
}

/// Writes the archive that is to replace `old`, and verifies it. Returns `None` if the edit would
/// change nothing.
fn rewritten(args: &Args, old: &Input, named: &NamedFiles) -> Result<Option<Rewritten>> {
    let roots = named.roots.as_deref().context("name the members after the archive")?;
    let archive = old.name();
    let mut target = Target::new(args, Some(old))?;
    ensure!(
        target.can_be_read_back(),
        "the result could not be read back; give the --identity of one of its recipients"
    );
    let mut options = options_for(args, old)?;
    let resources = options.resources;
    let open =
        || Edit::open_with_dictionary(|| old.reader_from_start(), resources, args.dictionary());
    // A second thread reads the list of members while this one walks the disk.
    let mut found = Vec::new();
    let edit = thread::scope(|scope| {
        let opening = thread::Builder::new().spawn_scoped(scope, open);
        if args.mode() != Mode::Delete {
            found = collect(archive, roots, named);
        }
        match opening {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            // The system refused a thread.
            Err(_) => open(),
        }
    });
    let mut edit = edit?;
    plan(args, &mut edit, archive, named, &found)?;
    let was_fast = edit.catalog().fast_decode;
    let starts_fast_decode = options.fast_decode && !was_fast;
    let ends_fast_decode = args.coding.no_fast_decode && was_fast;
    let changes_options =
        starts_fast_decode || ends_fast_decode || changes_wrapping(args, old, &target)?;
    if edit.is_empty() && !changes_options {
        return Ok(None);
    }
    inherited::keep(args, old, Some(edit.catalog()), &mut options)?;
    if old.after_program.is_some() {
        target.program = sfx::stub_in_place_of(archive)?;
    }
    let written = write_until_sound(args, archive, &mut edit, &options, &target)?;
    // The only files to add may have been unreadable.
    let has_changed = written.has_new_members || edit.dropped().next().is_some();
    if !has_changed && !changes_options && !args.recompress {
        return Ok(None);
    }
    if target.verifies(args) {
        verify(args, archive, &target, &written.output, written.proof)?;
    }
    say_dropped(args, &edit);
    if starts_fast_decode && !args.recompress {
        let line = "any blocks that were copied decode no faster; --recompress changes them too";
        report::note(archive, line);
    }
    Ok(Some(Rewritten { output: written.output, tar_len: edit.tar_len() }))
}

pub fn run(args: &Args, archive: &Path, named: &NamedFiles) -> Result<()> {
    ensure!(archive != "-" && archive.status()?.is_file(), "only a regular file can be changed");
    ensure!(
        !dictionary::is_dictionary_path(archive),
        "is the dictionary of this run, so it cannot be changed"
    );
    let old = Input::open(args, archive)?;
    ensure!(
        old.after_program.is_none() || old.dictionary.is_none(),
        "an archive that extracts itself cannot have a dictionary"
    );
    ensure!(
        old.next_volume().is_none() && args.split.is_none(),
        "volumes cannot be changed in one step; join them with cat first"
    );
    ensure!(
        old.is_encrypted() || !args.encryption.has_any_option(),
        "is not encrypted; first run --recompress --encrypt on it, without an edit"
    );
    let lock = RewriteLock::take(archive)?;
    let stopwatch = Stopwatch::start();
    let new = rewritten(args, &old, named).map_err(|error| explain(args, &old, error))?;
    let Some(Rewritten { output, tar_len }) = new else { return Ok(()) };
    let change = Change::Compressed { original: tar_len, compressed: output.len() };
    let summary = stopwatch.summary(archive, change);
    let original =
        old.attributes().map(|(file, status)| Original { file, status, copying: Copying::All });
    let output = output.close(original, Syncing::of(args, Replaces::Input))?;
    old.into_removal(args).ensure_in_place()?;
    // Windows cannot replace a file that is open, so there the lock must go first.
    if !files::REPLACES_OPEN_FILES {
        drop(lock);
    }
    // The new archive got the old one's mode, owner and times. Its contents have changed, though,
    // so its modification time is set to now once it is in place.
    let path = archive.to_owned();
    let when_done = move || {
        if let Ok(file) = files::reopen(&path) {
            let _ = file.set_modified(SystemTime::now());
        }
        report::say_if_any(summary);
    };
    settle(vec![Pending { when_done: Box::new(when_done), ..Pending::new(archive, output) }]);
    Ok(())
}
