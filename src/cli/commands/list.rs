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
    /// Empty unless the file is an archive with a catalog.
    members: Vec<Member>,
}

struct Member {
    name: String,
    size: u64,
}

impl Listing {
    fn of(args: &Args, path: &Path) -> Result<Self> {
        let input = Input::open(args, path)?;
        let mut blocks = Vec::new();
        let dictionary = input.dictionary.as_ref();
        let sizes = if args.is_verbose() || dictionary.is_some() {
            luisa::blocks_with_dictionary(input.reader(), args.resources(), dictionary, |block| {
                if args.is_verbose() {
                    blocks.push(block);
                }
            })
        } else {
            luisa::sizes_within(input.reader(), args.resources())
        };
        let mut sizes = sizes.map_err(|error| explain(args, &input, error.into()))?;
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
