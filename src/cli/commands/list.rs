//! `-l`: the sizes of compressed files, in gzip's columns, and an archive's members below.

use crate::cli::args::Args;
use crate::cli::coding::decompress::explain;
use crate::cli::files::input::Input;
use crate::cli::files::{names, walk};
use crate::cli::report::saving;
use anyhow::Result;
use luisa::host::paths::Name;
use luisa::host::pump::print;
use luisa::host::warning::warning;
use luisa::{BlockInfo, Error, Sizes};
use serde_json::{Value, json};
use std::fmt::Display;
use std::path::Path;

fn row(compressed: u64, original: u64, name: impl Display) -> String {
    format!("{compressed:>19} {original:>19} {} {name}\n", saving(compressed, original))
}

/// All that is listed of one file.
struct Listing {
    name: String,
    sizes: Sizes,
    blocks: Vec<BlockInfo>,
    members: Vec<(String, u64)>,
}

impl Listing {
    fn of(args: &Args, path: &Path) -> Result<Self> {
        let (input, mut blocks) = (Input::open(args, path)?, Vec::new());
        let sizes = if args.verbose {
            luisa::blocks_within(input.reader(), args.resources(), |block| blocks.push(block))
        } else {
            luisa::sizes_within(input.reader(), args.resources())
        };
        let mut sizes = sizes.map_err(|error| explain(args, &input, error.into()))?;
        sizes.compressed = input.old_lock().and(input.len()).unwrap_or(sizes.compressed);
        let members = input.catalog()?.unwrap_or_default().members.into_iter();
        let members = members.map(|member| (Name(&member.name).to_string(), member.size)).collect();
        let name = names::decompressed(args, path);
        let name = if path == "-" { Path::new("stdout") } else { name.as_deref().unwrap_or(path) };
        Ok(Self { name: Name(name).to_string(), sizes, blocks, members })
    }

    fn rows(&self) -> String {
        let mut rows = row(self.sizes.compressed, self.sizes.original, &self.name);
        if let Some(reference) = self.sizes.reference {
            rows += &format!("{:19} {:19} {:8} a patch from {reference}\n", "", "", "");
        }
        for BlockInfo { offset, original, compressed, method, .. } in &self.blocks {
            rows += &row(*compressed, *original, format_args!("  block at {offset}: {method}"));
        }
        for (name, size) in &self.members {
            rows += &format!("{:19} {size:>19} {:8} {name}\n", "", "");
        }
        rows
    }

    fn json(&self) -> Value {
        let block = |BlockInfo { offset, original, compressed, method, .. }: &BlockInfo| json!({"offset": offset, "compressed": compressed, "uncompressed": original, "method": method});
        let member = |(name, size): &(String, u64)| json!({"name": name, "size": size});
        let mut listing = json!({
            "name": self.name,
            "compressed": self.sizes.compressed,
            "uncompressed": self.sizes.original,
            "blocks": self.blocks.iter().map(block).collect::<Value>(),
            "members": self.members.iter().map(member).collect::<Value>(),
        });
        if let Some(reference) = self.sizes.reference {
            listing["reference"] = json!({"size": reference.len, "blake3": reference.hex()});
        }
        listing
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (mut files, mut compressed, mut original) = (0, 0u64, 0u64);
    let mut objects = Vec::new();
    walk::in_order(args, |path| {
        let listing = Listing::of(args, path)?;
        if args.json {
            objects.push(listing.json());
        } else if files == 0 && !args.quiet {
            let (left, right, rows) = ("compressed", "uncompressed", listing.rows());
            print(format!("{left:>19} {right:>19}  ratio uncompressed_name\n{rows}"))?;
        } else {
            print(listing.rows())?;
        }
        files += 1;
        compressed += listing.sizes.compressed;
        original = original.saturating_add(listing.sizes.original);
        let has_trailing_data = listing.sizes.has_trailing_data;
        if has_trailing_data { warning(Error::TrailingData.to_string()) } else { Ok(()) }
    });
    if args.json {
        print(format!("{:#}\n", Value::Array(objects)))?;
    } else if files > 1 && !args.quiet {
        print(row(compressed, original, "(totals)"))?;
    }
    Ok(())
}
