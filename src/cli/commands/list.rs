//! `-l`: the sizes of compressed files, in gzip's columns, and an archive's members below.

use crate::cli::args::Args;
use crate::cli::coding::decompress;
use crate::cli::coding::foreign::Foreign;
use crate::cli::files::input::Input;
use crate::cli::files::{names, walk};
use crate::cli::report::saving;
use anyhow::Result;
use luisa::archive::foreign::Stubs;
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

fn heading() -> String {
    format!("{:>19} {:>19}  ratio uncompressed_name\n", "compressed", "uncompressed")
}

/// All that is listed of one file.
struct Listing {
    /// The name that the file would be decompressed to.
    name: String,
    sizes: Sizes,
    /// Empty without `-v`.
    blocks: Vec<BlockInfo>,
    /// Empty unless the file is a zip, a 7z, or an archive with a catalog.
    members: Vec<Member>,
}

struct Member {
    name: String,
    size: u64,
}

impl Listing {
    fn of(args: &Args, path: &Path) -> Result<Self> {
        let mut input = Input::open(args, path)?;
        if let Some(kind) = input.foreign_kind(Stubs::Allowed)? {
            return Ok(Self::of_foreign(path, &input, &Foreign::open(args, &input, kind)?));
        }
        let mut blocks = Vec::new();
        let on_block: &mut dyn FnMut(_) = &mut |block| blocks.push(block);
        let mut sizes = decompress::sizes(args, &input, args.is_verbose().then_some(on_block))?;
        // The library sees only the decrypted bytes of an encrypted file, which are fewer.
        if input.is_encrypted()
            && let Some(stored_len) = input.len()
        {
            sizes.compressed = stored_len;
        }
        let mut members = Vec::new();
        for member in input.member_list()?.unwrap_or_default().members {
            members.push(Member { name: Name(&member.name).to_string(), size: member.size });
        }
        let name = names::decompressed(args, path);
        let name = if path == "-" { Path::new("stdout") } else { name.as_deref().unwrap_or(path) };
        Ok(Self { name: Name(name).to_string(), sizes, blocks, members })
    }

    /// A zip or a 7z decompresses to no single file, so it is listed under its own name.
    fn of_foreign(path: &Path, input: &Input, foreign: &Foreign) -> Self {
        let mut sizes = Sizes::default();
        sizes.compressed = input.len().unwrap_or_default();
        sizes.original = foreign.original_len();
        let mut members = Vec::new();
        for entry in foreign.archive.entries() {
            members.push(Member { name: Name(&entry.name).to_string(), size: entry.size });
        }
        Self { name: Name(path).to_string(), sizes, blocks: Vec::new(), members }
    }

    fn rows(&self) -> String {
        let mut rows = row(self.sizes.compressed, self.sizes.original, &self.name);
        if let Some(reference) = self.sizes.reference {
            rows += &format!("{:19} {:19} {:8} a patch from {reference}\n", "", "", "");
        }
        if let Some(id) = self.sizes.dictionary {
            rows += &format!("{:19} {:19} {:8} needs the dictionary {id}\n", "", "", "");
        }
        for BlockInfo { offset, original, compressed, method, .. } in &self.blocks {
            rows += &row(*compressed, *original, format_args!("  block at {offset}: {method}"));
        }
        for Member { name, size } in &self.members {
            rows += &format!("{:19} {size:>19} {:8} {name}\n", "", "");
        }
        rows
    }

    fn json(&self) -> Value {
        let block = |block: &BlockInfo| {
            json!({
                "offset": block.offset,
                "compressed": block.compressed,
                "uncompressed": block.original,
                "method": block.method,
            })
        };
        let member = |member: &Member| json!({"name": member.name, "size": member.size});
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
        if let Some(id) = self.sizes.dictionary {
            listing["dictionary"] = json!(id.to_string());
        }
        listing
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mut file_count = 0;
    let mut total_compressed = 0u64;
    let mut total_original = 0u64;
    let mut json_listings = Vec::new();
    walk::in_order(args, |path| {
        let listing = Listing::of(args, path)?;
        if args.json {
            json_listings.push(listing.json());
        } else if file_count == 0 && !args.quiet {
            print(heading() + &listing.rows())?;
        } else {
            print(listing.rows())?;
        }
        file_count += 1;
        total_compressed += listing.sizes.compressed;
        total_original = total_original.saturating_add(listing.sizes.original);
        if listing.sizes.has_trailing_data {
            return warning(Error::TrailingData.to_string());
        }
        Ok(())
    });
    if args.json {
        print(format!("{:#}\n", Value::Array(json_listings)))?;
    } else if file_count > 1 && !args.quiet {
        print(row(total_compressed, total_original, "(totals)"))?;
    }
    Ok(())
}
