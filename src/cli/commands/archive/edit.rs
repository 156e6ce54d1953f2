//! `--append`, `--update` and `--delete`. The old archive stays until the new one is verified and on the disk.

use super::create::{collect, keeping, say_added, write};
use super::names::Named;
use super::{ensure_found, report_on};
use crate::cli::args::{Args, Mode};
use crate::cli::coding::decompress::explain;
use crate::cli::coding::likeness;
use crate::cli::coding::target::Target;
use crate::cli::files::batch::{Pending, settle};
use crate::cli::files::input::Input;
use crate::cli::files::output::{Output, Syncing};
use crate::cli::files::sfx;
use crate::cli::progress::Progress;
use crate::cli::report;
use anyhow::{Context, Result, anyhow, ensure};
use luisa::Error;
use luisa::archive::{Edit, Selection};
use luisa::host::paths::{Name, folder_of, with_suffix};
use luisa::system::files;
use luisa::system::status::HasStatus;
use std::path::Path;
use std::thread;
use std::time::SystemTime;

/// Writes what is to take the place of `old`, and reads it back. Gives none if it would be the same.
fn rewritten(args: &Args, old: &Input, named: &Named) -> Result<Option<Output>> {
    let roots = named.roots.as_deref().context("name the members after the archive")?;
    let (archive, mut options, mut target) =
        (old.name(), args.options(args.resources()), Target::new(args, Some(old))?);
    ensure!(
        target.can_be_read_back(),
        "the result could not be read back; give the --identity of one of its recipients"
    );
    options.format = old.format().map_err(|error| match error {
        Error::Foreign(name) => {
            anyhow!("this is {name} data, which luisa does not write; see --recompress")
        }
        error => error.into(),
    })?;
    let open = || Edit::open(|| old.reader_from_start(), options.resources);
    let (edit, found) = thread::scope(|scope| {
        let opening = thread::Builder::new().spawn_scoped(scope, open);
        let found =
            if args.mode() == Mode::Delete { Vec::new() } else { collect(archive, roots, named) };
        let joined = opening
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        (joined.unwrap_or_else(|_| open()), found)
    });
    let mut edit = edit?;
    if args.archives.prune {
        edit.prune(roots, &named.excluded, &found);
    }
    match args.mode() {
        Mode::Append => edit.append(&found),
        Mode::Update => {
            edit.update(&found, keeping(args)?, Some(folder_of(&archive.canonicalize()?)))
        }
        _ => {
            let mut selection = Selection::new(Some(roots), &named.excluded);
            edit.delete(&mut selection);
            ensure_found(&selection)?;
        }
    }
    if args.recompress {
        edit.recompress();
    }
    if edit.is_empty() {
        return Ok(None);
    }
    likeness::keep(args, old, Some(edit.catalog()), &mut options)?;
    target.program =
        old.after_program.map(|_| sfx::stub_in_place_of(archive)).transpose()?.unwrap_or_default();
    let mut output = Output::replacing(archive)?;
    let proof =
        write(args, (archive, edit.tar_len()), options, (&target, &mut output), |writer| {
            edit.write(writer, &report_on, |name| say_added(args, name))
        })?;
    if target.verifies(args) {
        let progress =
            Progress::start(args, &with_suffix(archive, " (verifying)"), Some(output.len()));
        let verified = target
            .read_back(args, &output)
            .and_then(|open| proof.verify(open, args.resources(), |meter| progress.follow(meter)));
        // The fault is not in the old one, so there is no advice to give about that.
        verified.map_err(|error| anyhow!("cannot verify the output: {error:#}"))?;
    }
    if args.verbose && args.archives.prune {
        edit.dropped()
            .for_each(|member| report::say(format_args!("{} -- dropped", Name(&member.name))));
    }
    Ok(Some(output))
}

pub fn run(args: &Args, archive: &Path, named: &Named) -> Result<()> {
    ensure!(archive != "-" && archive.status()?.is_file(), "only a regular file can be changed");
    let old = Input::open(args, archive)?;
    ensure!(
        old.next_volume().is_none() && args.split.is_none(),
        "volumes cannot be changed in one step; join them with cat first"
    );
    ensure!(
        old.old_lock().is_some() || !args.encryption.is_mentioned(),
        "is not encrypted; --recompress --encrypt would make it so"
    );
    let lock = old.lock()?;
    let Some(output) = rewritten(args, &old, named).map_err(|error| explain(args, &old, error))?
    else {
        return Ok(());
    };
    let (output, path) =
        (output.close(old.attributes(), Syncing::of(args, true))?, archive.to_owned());
    old.into_removal(args).ensure_in_place()?;
    let _lock = files::REPLACES_OPEN_FILES.then_some(lock);
    // It has the old one's mode and owner, but it did change just now.
    let touch =
        move || drop(files::reopen(&path).and_then(|file| file.set_modified(SystemTime::now())));
    settle(vec![Pending { when_done: Box::new(touch), ..Pending::new(archive, output) }]);
    Ok(())
}
