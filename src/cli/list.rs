//! `-l`: the sizes of compressed files, in gzip's columns, and an archive's members below.

use super::archive::stored_catalog;
use super::args::Args;
use super::decompress::explain;
use super::input::Input;
use super::report::saving;
use super::{names, walk};
use crate::host::paths::Name;
use crate::host::pump::print;
use crate::host::warning::warning;
use anyhow::Result;
use luisa::{BlockInfo, Error};
use std::fmt::Display;
use std::path::Path;

fn row(compressed: u64, original: u64, name: impl Display) -> String {
    format!("{compressed:>19} {original:>19} {} {name}\n", saving(compressed, original))
}

pub fn run(args: &Args) -> Result<()> {
    let (mut files, mut compressed, mut original) = (0, 0u64, 0u64);
    walk::in_order(args, |path| {
        let input = Input::open(args, path)?;
        let mut details = String::new();
        let sizes = if args.verbose {
            luisa::blocks_within(
                input.reader(),
                args.resources(),
                |BlockInfo { offset, original, compressed, method, .. }| {
                    details +=
                        &row(compressed, original, format_args!("  block at {offset}: {method}"));
                },
            )
        } else {
            luisa::sizes_within(input.reader(), args.resources())
        };
        let sizes = sizes.map_err(|error| explain(args, &input, error.into()))?;
        for member in stored_catalog(&input)?.unwrap_or_default().members {
            details += &format!("{:19} {:>19} {:8} {}\n", "", member.size, "", Name(&member.name));
        }
        if files == 0 && !args.quiet {
            print(format!(
                "{:>19} {:>19}  ratio uncompressed_name\n",
                "compressed", "uncompressed"
            ))?;
        }
        files += 1;
        compressed += sizes.compressed;
        original = original.saturating_add(sizes.original);
        let name = names::decompressed(args, path);
        let name = if path == "-" { Path::new("stdout") } else { name.as_deref().unwrap_or(path) };
        print(row(sizes.compressed, sizes.original, Name(name)) + &details)?;
        if sizes.has_trailing_data { warning(Error::TrailingData.to_string()) } else { Ok(()) }
    });
    if files > 1 && !args.quiet {
        print(row(compressed, original, "(totals)"))?;
    }
    Ok(())
}
