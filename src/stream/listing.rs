//! What a compressed file holds, read from its headers.

use super::resources::Resources;
use crate::codec::Dictionary;
use crate::error::{DictionaryId, Error, ReferenceName, Result, ensure_within_limit};
use crate::format::extra::Extras;
use crate::format::index::IndexedStream;
use crate::format::member::Member;
use crate::format::reader::{BlockHead, ReadBlock};
use crate::format::source::Source;
use std::io::{Read, Seek};

/// The two sizes of a compressed file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sizes {
    /// The length of the file itself.
    pub compressed: u64,
    /// The length of what the file decodes to.
    pub original: u64,
    /// Whether bytes follow that are neither zeros nor a stream.
    pub has_trailing_data: bool,
    /// The reference that the file needs, if it is a patch. If it is several patches joined, that
    /// of the first.
    pub reference: Option<ReferenceName>,
    /// The dictionary that the file needs, if any. If it is several files joined, that of the first
    /// that needs one.
    pub dictionary: Option<DictionaryId>,
}

/// One block of a compressed file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockInfo {
    /// Where its bytes start in the original.
    pub offset: u64,
    /// How many original bytes it holds.
    pub original: u64,
    /// The length of its payload.
    pub compressed: u64,
    /// How it was coded, for people to read.
    pub method: String,
    /// Whether it is the first of its stream.
    pub is_first: bool,
    /// The [memory](Resources::memory) that decoding it needs.
    pub memory: u64,
}

/// The exact sizes of `input`, without decoding it. An input that cannot seek is read through.
/// Data in another format is decoded, since it has no exact length to read.
///
/// ```
/// let compressed = luisa::compress(&[7; 5000], &luisa::Options::default())?;
/// assert_eq!(luisa::sizes(std::io::Cursor::new(compressed))?.original, 5000);
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn sizes(input: impl Read + Seek) -> Result<Sizes> {
    sizes_within(input, Resources::default())
}

/// As [`sizes`], and whatever has to be decoded keeps within `resources`.
pub fn sizes_within(input: impl Read + Seek, resources: Resources) -> Result<Sizes> {
    let mut source = Source::seekable(input);
    if let Some(streams) = IndexedStream::find_all(&mut source)? {
        let original = streams.iter().fold(0, |sum: u64, stream| sum.saturating_add(stream.total));
        let compressed = source.total_len()?.unwrap_or_default();
        let reference = streams.iter().find_map(|stream| stream.reference);
        let dictionary = streams.iter().find_map(|stream| stream.dictionary);
        return Ok(Sizes { compressed, original, has_trailing_data: false, reference, dictionary });
    }
    walk(&mut source, resources.memory, None, |source, block_head, _| {
        block_head.skip_payload(source)
    })
}

/// As [`sizes`], and passes each block to `visit`. This reads all of `input`.
///
/// ```
/// let mut options = luisa::Options::default();
/// options.block_size = Some(2000);
/// let compressed = luisa::compress(&[7; 5000], &options)?;
/// let mut offsets = Vec::new();
/// luisa::blocks(&compressed[..], |block| offsets.push(block.offset))?;
/// assert_eq!(offsets, [0, 2000, 4000]);
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn blocks(input: impl Read, visit: impl FnMut(BlockInfo)) -> Result<Sizes> {
    blocks_within(input, Resources::default(), visit)
}

/// As [`blocks`], and whatever has to be decoded keeps within `resources`.
pub fn blocks_within(
    input: impl Read,
    resources: Resources,
    visit: impl FnMut(BlockInfo),
) -> Result<Sizes> {
    blocks_with_dictionary(input, resources, None, visit)
}

/// As [`blocks_within`]. Only zstd data needs its `dictionary` here, as it must be decoded.
pub fn blocks_with_dictionary(
    input: impl Read,
    resources: Resources,
    dictionary: Option<&Dictionary>,
    mut visit: impl FnMut(BlockInfo),
) -> Result<Sizes> {
    walk(&mut Source::new(input), resources.memory, dictionary, |source, block_head, offset| {
        // The block is not decoded, so only its payload has to fit in memory.
        ensure_within_limit(block_head.head.body_len as u64, Resources::default().memory)?;
        let ReadBlock { unit, memory, .. } = ReadBlock::read(source, block_head, u64::MAX)?;
        visit(BlockInfo {
            offset,
            original: unit.len as u64,
            compressed: unit.payload.len() as u64,
            method: unit.to_string(),
            is_first: block_head.block.offset == 0,
            memory,
        });
        Ok(())
    })
}

/// Walks every record of every member. `take_payload` gets each block with its offset in the
/// original of the whole file, and must read or skip its payload.
pub(super) fn walk<R: Read>(
    source: &mut Source<R>,
    memory_limit: u64,
    dictionary: Option<&Dictionary>,
    mut take_payload: impl FnMut(&mut Source<R>, &BlockHead, u64) -> Result<()>,
) -> Result<Sizes> {
    let mut sizes = Sizes::default();
    loop {
        match Member::begin(source, memory_limit, dictionary, &mut Extras::default())? {
            Member::Serial(mut reader) => {
                while let Some(piece) = reader.next_piece(source)? {
                    sizes.original += piece.len() as u64;
                }
            }
            Member::Lsa(mut reader) => {
                while let Some(block_head) = reader.next_block(source)? {
                    take_payload(source, &block_head, sizes.original)?;
                    sizes.original += block_head.block.len as u64;
                    sizes.dictionary = sizes.dictionary.or(block_head.block.dictionary);
                }
                sizes.reference = sizes.reference.or(reader.findings.reference);
            }
            Member::Plain => break,
        }
    }
    match Member::check_trailing_bytes(source, source.position()) {
        Ok(()) => {}
        Err(Error::TrailingData) => {
            sizes.has_trailing_data = true;
            // Read to the end, because the trailing bytes count towards the compressed size.
            std::io::copy(source, &mut std::io::sink())?;
        }
        Err(error) => return Err(error),
    }
    sizes.compressed = source.raw_position();
    Ok(sizes)
}

/// The note that [`Encoder::set_note`](crate::Encoder::set_note) stored. It is found only if
/// `input` can seek, and holds exactly one stream.
///
/// ```
/// let mut encoder = luisa::Encoder::new(Vec::new(), &luisa::Options::default())?;
/// encoder.set_note(b"draft".to_vec())?;
/// let compressed = std::io::Cursor::new(encoder.finish()?);
/// assert_eq!(luisa::note(compressed)?.unwrap(), b"draft");
/// # Ok::<(), luisa::Error>(())
/// ```
pub fn note(input: impl Read + Seek) -> Result<Option<Vec<u8>>> {
    let mut source = Source::seekable(input);
    match IndexedStream::find_all(&mut source)?.as_deref() {
        Some([stream]) => stream.note(&mut source),
        _ => Ok(None),
    }
}
