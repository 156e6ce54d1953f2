//! `--trace`: a method's steps on the start of a file, and a page of what each byte cost.

mod page;

use crate::cli::args::Args;
use crate::cli::files::batch::publish;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::walk;
use crate::cli::report;
use anyhow::{Context, Result, ensure};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, print};
use luisa::{Codec, Error};
use std::io::{Read, Write};
use std::path::Path;

/// Bytes in the table, and on the curve.
const TABLE_LEN: usize = 4 << 10;
const CURVE_LEN: usize = 16 << 20;

/// The names of the methods of which `can` holds.
fn methods_that(can: fn(&dyn Codec) -> bool) -> String {
    let names = luisa::methods().into_iter().map(|method| method.name);
    names
        .filter(|name| luisa::codec(name).is_ok_and(|codec| can(&*codec)))
        .collect::<Vec<_>>()
        .join(", ")
}

fn trace(args: &Args, method: &str, codec: &dyn Codec, path: &Path) -> Result<()> {
    let (input, mut bytes) = (Input::open(args, path)?, Vec::new());
    let most = if args.plot.is_some() { CURVE_LEN } else { TABLE_LEN };
    input.reader().take(most as u64 + 1).read_to_end(&mut bytes)?;
    let start = &bytes[..bytes.len().min(most)];
    let (needed, limit) =
        ((codec.memory(start.len()) + 9 * start.len()) as u64, args.resources().memory);
    ensure!(needed <= limit, Error::MemoryLimit { needed, limit });
    if let Some(plot) = &args.plot {
        let mut output = Output::named(args, plot, Some(&input.status))?;
        let title = format!(
            "{} under {method}",
            if path == "-" { "stdin".into() } else { Name(path).to_string() }
        );
        let page =
            page::html(&title, start, &codec.costs(start).unwrap_or_default(), bytes.len() > most);
        output.write_all(page.as_bytes()).map_err(blame_output)?;
        publish(args, plot, output)?;
    }
    if args.plot.as_deref() != Some(Path::new("-")) {
        codec
            .steps(&bytes[..bytes.len().min(TABLE_LEN)])
            .map(|steps| print(steps.to_string()))
            .transpose()?;
        if bytes.len() > TABLE_LEN {
            report::note(path, format_args!("the table shows the first {TABLE_LEN} bytes"));
        }
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.files.len() <= 1 && !args.recursive, "--trace takes one file");
    let (option, can): (_, fn(&dyn Codec) -> bool) = match args.plot {
        Some(_) => ("--plot", |codec| codec.costs(b"").is_some()),
        None => ("--trace", |codec| codec.steps(b"").is_some()),
    };
    let method = args.coding.method.last().map(ToString::to_string).unwrap_or_default();
    let codec = luisa::codec(&method).ok().filter(|codec| can(&**codec));
    let codec =
        codec.with_context(|| format!("{option} needs -m with one of {}", methods_that(can)))?;
    walk::in_order(args, |path| trace(args, &method, &*codec, path));
    Ok(())
}
