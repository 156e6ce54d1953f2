//! The options that an old file was made with, which a file that takes its place keeps.

use crate::cli::args::Args;
use crate::cli::files::input::Input;
use anyhow::Result;
use luisa::archive::Catalog;
use luisa::{BlockInfo, Format, Options};

const MIB: u64 = 1 << 20;
/// The longest block that a level makes without joining any, and the longest under `--rsyncable`.
const LONGEST_OF_A_LEVEL: u64 = 16 * MIB;
const LONGEST_RSYNCABLE: u64 = 3 * MIB;

/// Whether a block of `len` bytes was full at this `size`. One ends early at the end of a line.
fn fills(len: u64, size: u64) -> bool {
    (size - size / 8..=size).contains(&len)
}

/// Whether a `block` is as long as its method or its level would have had it.
fn is_of_own_size(block: &BlockInfo) -> bool {
    let (len, method) = (block.original, block.method.as_str());
    let is_quick = method == "store"
        || method.starts_with("lzhuf:effort=1")
        || method.starts_with("lzhuf:effort=2");
    let sizes: &[u64] = if is_quick { &[1, 2, 8, 16] } else { &[8, 16] };
    sizes.iter().any(|size| fills(len, size * MIB))
        || len > LONGEST_OF_A_LEVEL && method.contains("repeats")
}

/// Sets the block size, or the rule for ends, that `old` must have been given. In an archive, blocks
/// also end at large members.
fn keep_blocks(old: &Input, is_archive: bool, options: &mut Options) {
    // The last block of a stream is whatever was left, so each is counted when the next one comes.
    let (mut latest, mut lens, mut longest) = (None, Vec::new(), None::<BlockInfo>);
    let note = |block: BlockInfo| {
        lens.extend(latest.replace(block.original).filter(|_| !block.is_first));
        if longest.as_ref().is_none_or(|longest| block.original > longest.original) {
            longest = Some(block);
        }
    };
    let listed = luisa::blocks(old.reader_from_start(), note);
    let Some(longest) = longest.filter(|_| listed.is_ok()) else { return };
    let len = longest.original;
    let size = Some(len.next_power_of_two()).filter(|&round| fills(len, round)).unwrap_or(len);
    let is_regular = !lens.is_empty() && lens.iter().all(|&len| fills(len, size));
    let is_short_for_a_level = is_archive && !lens.is_empty() && len < MIB - MIB / 8;
    if is_regular || is_short_for_a_level || len > LONGEST_OF_A_LEVEL {
        options.block_size = (!is_of_own_size(&longest)).then_some(size as usize);
    } else {
        // The content ends a block in the last two thirds of a full one. A flush ends one anywhere.
        options.rsyncable =
            !lens.is_empty() && len <= LONGEST_RSYNCABLE && lens.iter().all(|&len| len >= MIB / 4);
    }
}

/// Gives `options` the armor, parity and blocks of `old`, a file of ours, unless the user chose others.
pub fn keep(
    args: &Args,
    old: &Input,
    catalog: Option<&Catalog>,
    options: &mut Options,
) -> Result<()> {
    options.armor |= options.format == Format::Lsa && old.is_armored()?;
    if options.format != Format::Lsa || !matches!(old.format(), Ok(Format::Lsa)) {
        return Ok(());
    }
    let known = catalog.and_then(Catalog::parity_and_rsyncable);
    options.parity = match args.parity.or(known.map(|(parity, _)| parity)) {
        Some(parity) => parity,
        None => luisa::parity(old.reader_from_start())?.unwrap_or(0),
    };
    options.block_size = options.block_size.or_else(|| catalog?.block_size);
    match known {
        _ if options.block_size.is_some() || options.rsyncable || options.long => {}
        Some((_, is_rsyncable)) => options.rsyncable = is_rsyncable,
        None => keep_blocks(old, catalog.is_some(), options),
    }
    Ok(())
}
