//! Compressing, decompressing or testing one input, in an order that loses nothing.

use super::args::{Args, Mode};
use super::compress::Compressor;
use super::input::Input;
use super::output::{Committed, Output};
use super::report;
use super::{decompress, names};
use crate::host::paths::{Name, with_suffix};
use crate::host::pump::{buffered, pump};
use crate::host::warning::warning;
use anyhow::{Result, ensure};
use luisa::Resources;
use std::io;
use std::path::Path;

pub fn test(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let (_, ending) =
        decompress::run(args, &Input::open(args, path)?, resources, &mut io::sink(), false)?;
    if args.verbose && ending.is_ok() {
        report::say(format_args!("{}:\t OK", Name(path)));
    }
    ending
}

pub fn convert(args: &Args, path: &Path, resources: Resources) -> Result<()> {
    let in_place = args.works_in_place() && path != "-";
    let replaces = in_place && !args.keep && !args.recover;
    let input = if in_place && !args.recover {
        Input::open_to_replace(args, path)?
    } else {
        Input::open(args, path)?
    };
    let Some(mut output) = open_output(args, &input, in_place)? else { return Ok(()) };
    let (done, ending) = if args.mode() == Mode::Compress {
        let mut compressor = Compressor::new(
            args,
            (path, input.len()),
            &args.options(resources),
            &mut output,
            replaces,
        )?;
        pump(&mut buffered(input.reader()), |piece| compressor.put(piece))?;
        (compressor.finish(None)?, Ok(()))
    } else {
        let copies_plain = args.force && args.output.is_none() && !in_place;
        decompress::run(args, &input, resources, &mut output, copies_plain)?
    };
    let Committed { destination, attributes } =
        output.commit(input.attributes(), replaces || args.synchronous)?;
    report::outcome(destination.as_deref(), attributes);
    ending?;
    input.finish(replaces)?;
    if args.verbose && !args.recover {
        let verb = if replaces { "replaced with" } else { "created" };
        let result = destination.map(|to| format!(" -- {verb} {}", Name(&to))).unwrap_or_default();
        let saving = report::saving(done.compressed, done.original);
        report::say(format_args!("{}:\t{saving}{}{result}", Name(path), done.methods));
    }
    Ok(())
}

/// Gives none if the input is to be left as it is.
fn open_output(args: &Args, input: &Input, in_place: bool) -> Result<Option<Output>> {
    let (path, source) = (input.name(), Some(&input.metadata));
    let (compresses, suffix) = (args.mode() == Mode::Compress, names::suffix(args));
    let compressed_name = with_suffix(path, suffix);
    let output = if let Some(named) = &args.output {
        if compresses {
            names::note_misleading(named, args.options(args.resources()).format);
        }
        Output::named(args, named, source)?
    } else if !in_place {
        Output::stdout(args, source)?
    } else if !compresses {
        match names::decompressed(args, path) {
            Some(name) => Output::file(args, &name, source)?,
            None => return warning("unknown suffix -- ignored"),
        }
    } else if names::is_compressed(args, path) && !args.force {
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
