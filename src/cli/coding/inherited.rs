//! Carrying the options that an old file was made with over to the file that replaces it.
//!
//! An option on the command line wins over one that the catalog of an archive records. For a file
//! that records nothing, the options are guessed from its blocks.

use crate::cli::args::Args;
use crate::cli::files::input::Input;
use anyhow::Result;
use luisa::archive::Catalog;
use luisa::host::block_options::{self, BlockList, Contents, Guess};
use luisa::{Format, Options};

/// Gives `options` the armor, parity, fast decoding and kind of blocks of `old`, unless the user
/// chose others.
pub fn keep(
    args: &Args,
    old: &Input,
    catalog: Option<&Catalog>,
    options: &mut Options,
) -> Result<()> {
    if options.format != Format::Lsa {
        return Ok(());
    }
    options.armor |= old.is_armored()?;
    if !matches!(old.format(), Ok(Format::Lsa)) {
        return Ok(());
    }

    let recorded = catalog.and_then(Catalog::parity_and_rsyncable);
    let recorded_parity = recorded.map(|(parity, _)| parity);
    options.parity = match args.parity.or(recorded_parity) {
        Some(parity) => parity,
        None => luisa::parity(old.reader_from_start())?.unwrap_or(0),
    };

    let refuses_fast_decode =
        args.coding.no_fast_decode || options.unpack == Some(true) || !options.chooses_method();
    if catalog.is_some_and(|catalog| catalog.fast_decode) && !refuses_fast_decode {
        options.fast_decode = true;
    }

    if options.block_size.is_none() {
        options.block_size = catalog.and_then(|catalog| catalog.block_size);
    }
    if options.block_size.is_some() || options.rsyncable || options.long {
        return Ok(());
    }
    if let Some((_, is_rsyncable)) = recorded {
        options.rsyncable = is_rsyncable;
        return Ok(());
    }
    let contents = if catalog.is_some() { Contents::Archive } else { Contents::Other };
    match guess_from_blocks(old, contents) {
        Guess::BlockSize(size) => options.block_size = Some(size),
        Guess::Rsyncable => options.rsyncable = true,
        Guess::NoOption => {}
    }
    Ok(())
}

fn guess_from_blocks(old: &Input, contents: Contents) -> Guess {
    let mut blocks = BlockList::default();
    match luisa::blocks(old.reader_from_start(), |block| blocks.push(block)) {
        Ok(_) => block_options::guess(&blocks, contents),
        Err(_) => Guess::NoOption,
    }
}
