//! `-l`: the sizes of compressed files, in gzip's columns.

use super::args::Args;
use super::convert::blame_output;
use super::input::Input;
use super::report::{Name, saving, warning};
use super::{names, walk};
use anyhow::Result;
use luisa::{BlockInfo, Error};
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

fn row(compressed: u64, original: u64, name: impl Display) -> String {
    format!("{compressed:>19} {original:>19} {} {name}\n", saving(compressed, original))
}

fn print(text: &str) -> Result<()> {
    io::stdout().write_all(text.as_bytes()).map_err(blame_output)
}

pub fn run(args: &Args) -> Result<()> {
    let (mut files, mut compressed, mut original) = (0, 0u64, 0u64);
    walk::in_order(args, |path| {
        let input = Input::open(args, path)?;
        let mut blocks = String::new();
        let sizes = if args.verbose {
            luisa::blocks(
                &input.file,
                |BlockInfo { offset, original, compressed, method, .. }| {
                    blocks +=
                        &row(compressed, original, format_args!("  block at {offset}: {method}"));
                },
            )?
        } else {
            luisa::sizes(&input.file)?
        };
        if files == 0 && !args.quiet {
            print(&format!(
                "{:>19} {:>19}  ratio uncompressed_name\n",
                "compressed", "uncompressed"
            ))?;
        }
        files += 1;
        compressed += sizes.compressed;
        original = original.saturating_add(sizes.original);
        let name = names::decompressed(args, path);
        let name = if path == "-" { Path::new("stdout") } else { name.as_deref().unwrap_or(path) };
        print(&(row(sizes.compressed, sizes.original, Name(name)) + &blocks))?;
        if sizes.has_trailing_data { warning(Error::TrailingData.to_string()) } else { Ok(()) }
    });
    if files > 1 && !args.quiet {
        print(&row(compressed, original, "(totals)"))?;
    }
    Ok(())
}
