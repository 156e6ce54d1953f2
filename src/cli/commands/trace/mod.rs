//! `--trace`: a method's steps on the start of a file, and a page of what each byte cost.

mod page;

use crate::cli::args::Args;
use crate::cli::files::batch::publish;
use crate::cli::files::input::Input;
use crate::cli::files::output::Output;
use crate::cli::files::walk;
use crate::cli::report;
use anyhow::{Result, bail, ensure};
use luisa::host::paths::Name;
use luisa::host::pump::{blame_output, print};
use luisa::{Codec, Error};
use page::Extent;
use std::io::{Read, Write};
use std::path::Path;

/// The most bytes that the table of steps covers.
const TABLE_LEN: usize = 4 << 10;
/// The most bytes that the page of `--plot` covers.
const PLOT_LEN: usize = 16 << 20;
/// The memory that tracing needs for each byte of input, beyond the method's own.
const MEMORY_PER_BYTE: usize = 9;

/// Whether `codec` can give what is asked for: each byte's cost for `--plot`, or else its steps.
fn is_traceable(args: &Args, codec: &dyn Codec) -> bool {
    if args.plot.is_some() { codec.costs(b"").is_some() } else { codec.steps(b"").is_some() }
}

fn traceable_methods(args: &Args) -> Vec<&'static str> {
    let mut names = Vec::new();
    for method in luisa::methods() {
        if luisa::codec(method.name).is_ok_and(|codec| is_traceable(args, &*codec)) {
            names.push(method.name);
        }
    }
    names
}

/// Prints the steps of `codec` on the start of `bytes`, which were read from `path`.
fn print_table(codec: &dyn Codec, bytes: &[u8], path: &Path) -> Result<()> {
    if let Some(steps) = codec.steps(&bytes[..bytes.len().min(TABLE_LEN)]) {
        print(steps.to_string())?;
    }
    if bytes.len() > TABLE_LEN {
        report::note(path, format_args!("the table shows the first {TABLE_LEN} bytes"));
    }
    Ok(())
}

fn trace(args: &Args, method: &str, codec: &dyn Codec, path: &Path) -> Result<()> {
    let input = Input::open(args, path)?;
    let max_len = if args.plot.is_some() { PLOT_LEN } else { TABLE_LEN };
    // One byte more than is traced shows whether the file goes on.
    let mut bytes = Vec::new();
    input.reader().take(max_len as u64 + 1).read_to_end(&mut bytes)?;
    let traced = &bytes[..bytes.len().min(max_len)];

    let needed = (codec.memory(traced.len()) + MEMORY_PER_BYTE * traced.len()) as u64;
    let limit = args.resources().memory;
    ensure!(needed <= limit, Error::MemoryLimit { needed, limit });

    if let Some(plot) = &args.plot {
        let mut output = Output::named(args, plot, Some(&input.status))?;
        let name = if path == "-" { "stdin".into() } else { Name(path).to_string() };
        let title = format!("{name} under {method}");
        let costs = codec.costs(traced).unwrap_or_default();
        let extent = if bytes.len() > max_len { Extent::StartOfFile } else { Extent::WholeFile };
        let page = page::html(&title, traced, &costs, extent);
        output.write_all(page.as_bytes()).map_err(blame_output)?;
        publish(args, plot, output)?;
    }
    let plots_to_stdout = args.plot.as_deref() == Some(Path::new("-"));
    if !plots_to_stdout {
        print_table(codec, &bytes, path)?;
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.files.len() <= 1 && !args.recursive, "--trace takes one file");
    let method = args.coding.method.last().map(ToString::to_string).unwrap_or_default();
    let codec = match luisa::codec(&method) {
        Ok(codec) if is_traceable(args, &*codec) => codec,
        _ => {
            let option = if args.plot.is_some() { "--plot" } else { "--trace" };
            bail!("{option} needs -m with one of {}", traceable_methods(args).join(", "));
        }
    };
    walk::in_order(args, |path| trace(args, &method, &*codec, path));
    Ok(())
}
