//! The filter for JPEG images, baseline and progressive. It replaces their Huffman codes with
//! Lepton's model of the coefficients, which is about a fifth smaller.
//!
//! Here an *image* is the part of a JPEG file from its first segment that is not metadata, usually
//! a table, to its end marker. The comments and camera data before it stay among the block's other
//! bytes. A thumbnail within that data is found as an image of its own. An image with fill bytes,
//! or with no Huffman tables, is first made [`tidy`]. That needs the option `tidy`, which the
//! unpacker turns on for any block that has such an image.

#[cfg(feature = "jpeg")]
mod lepton;
mod segments;
mod tidy;

/// True if this build can run Lepton, which reads the clock. WebAssembly has a clock only under
/// WASI.
const HAS_LEPTON: bool =
    cfg!(feature = "jpeg") && !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Without the feature, no image is split, and none can be joined.
#[cfg(not(feature = "jpeg"))]
mod lepton {
    use super::Parts;

    pub fn split(_image: &[u8], _partitions: usize) -> Option<Parts<Vec<u8>>> {
        None
    }

    pub fn join(_parts: &Parts<&[u8]>, _len: usize) -> Option<Vec<u8>> {
        None
    }
}

use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Error, OrDamaged, Result, ensure};
use crate::filter::unpacker::{Room, Unpacked, Unpacker};
use crate::filter::{Carved, Filter, Inverse, Kind, Stream, append_within};
use crate::machine::memory;
use crate::workers::{self, Cost};
use segments::{Fault, Form, Frame, START_OF_IMAGE};
use std::ops::Range;

const MEMORY: &str = "memory";
const TIDY: &str = "tidy";

pub const KNOBS: &[Knob] = &[
    Knob {
        key: MEMORY,
        values: Values::Size,
        default: "256M",
        help: "the most that one image may need",
    },
    Knob {
        key: TIDY,
        values: Values::Word(&["off", "on"]),
        default: "off",
        help: "also take images with fill bytes or no Huffman tables",
    },
];

/// On a shorter image, the model does not learn enough to pay for the notes that Lepton stores with
/// it (see [`Parts`]).
const SHORTEST_IMAGE: usize = 1 << 10;
/// JPEG codes no block of samples in less than a bit. So an image that claims more blocks than this
/// for each of its bytes is refused, which bounds the time that a decoder can be made to spend.
const BLOCKS_IN_A_BYTE: usize = 8;
/// A *partition* is a band of rows that Lepton codes separately. An image of one scan is decoded a
/// partition at a time, which saves memory. But the model learns afresh in each partition, so a
/// partition should have about this many blocks.
const PARTITION_BLOCKS: usize = 128 << 10;
const MOST_PARTITIONS: usize = 16;
/// The bytes that a block's coefficients take.
const BLOCK_MEMORY: usize = 128;
/// The most bytes that a block can be coded to, with the spare capacity of a growing buffer.
const CODED_BLOCK_MEMORY: usize = 1024;
const MODEL_MEMORY: usize = 8 << 20;
/// How many copies of an image's own bytes are held while Lepton works on it.
const IMAGE_COPIES: usize = 8;
/// How many more copies the encoder holds of an image that it tidies: the tidy image, the edits as
/// they grow, and the restored image.
const TIDYING_COPIES: usize = 4;

/// The value of the option `tidy`. When it is on, the layout has a list of edits for every image.
#[derive(Clone, Copy, PartialEq)]
enum Tidying {
    Off,
    On,
}

/// An image as Lepton takes it apart.
struct Parts<T> {
    /// The marker segments, without the entropy-coded data between them.
    segments: T,
    /// Lepton's notes on that data: its padding bits, its partitions and its restart markers.
    notes: T,
    /// The coefficients, coded with Lepton's model.
    coded: T,
}

/// The first row of each partition. Returns `None` if Lepton's `notes` are not valid.
fn first_rows(notes: &[u8]) -> Option<Vec<usize>> {
    const PARTITION_LEN: usize = 16;
    let (&[_, b'H', b'H', count], rest) = notes.strip_prefix(b"P0D")?.split_first_chunk()? else {
        return None;
    };
    let (partitions, mut rest) = rest.split_at_checked(usize::from(count) * PARTITION_LEN)?;
    // Two lists may follow: the counts of restart markers in each scan, and of stray ones.
    for (name, width) in [(b"CRS", 4), (b"FRS", 1)] {
        if let Some((count, list)) =
            rest.strip_prefix(name).and_then(|rest| rest.split_first_chunk())
        {
            rest = list.get((u32::from_le_bytes(*count) as usize).checked_mul(width)?..)?;
        }
    }
    let rows: Vec<usize> = partitions
        .chunks(PARTITION_LEN)
        .map(|partition| u16::from_le_bytes([partition[0], partition[1]]).into())
        .collect();
    let is_valid = rest.is_empty()
        && rows.first() == Some(&0)
        && rows.len() <= MOST_PARTITIONS
        && rows.is_sorted();
    is_valid.then_some(rows)
}

impl Parts<&[u8]> {
    fn len(&self) -> usize {
        self.segments.len() + self.notes.len() + self.coded.len()
    }

    /// An upper bound on what is allocated to join these parts into an image of `len` bytes.
    /// Returns `None` if they are not valid.
    fn memory(&self, len: usize) -> Option<usize> {
        let parsed = segments::parse(self.segments, Form::SegmentsOnly);
        let Frame { blocks, rows, is_one_scan, .. } = parsed.frame.ok()?;
        if parsed.len != self.segments.len() || blocks > BLOCKS_IN_A_BYTE.saturating_mul(len) {
            return None;
        }
        let firsts = first_rows(self.notes)?;
        let ends = firsts.iter().skip(1).chain([&rows]);
        let tallest =
            firsts.iter().zip(ends).map(|(first, end)| end.saturating_sub(*first)).max()?;
        let for_blocks = if is_one_scan {
            let partition_blocks = blocks.div_ceil(rows).checked_mul(tallest.min(rows))?;
            partition_blocks.checked_mul(BLOCK_MEMORY + CODED_BLOCK_MEMORY)?
        } else {
            blocks.checked_mul(2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY)?
        };
        for_blocks.checked_add(MODEL_MEMORY + IMAGE_COPIES * (len + self.len()))
    }
}

/// Bytes of a block that begin like a JPEG file.
struct Candidate {
    file_start: usize,
    /// Where the file's image lies in the block, or why it has none.
    image: std::result::Result<Range<usize>, Fault>,
}

fn candidates(block: &[u8]) -> impl Iterator<Item = Candidate> {
    /// The search ends once it has parsed this many times the block's length. Overlapping
    /// candidates could otherwise take quadratic time.
    const PASSES: usize = 8;
    let mut allowance = PASSES * block.len();
    memchr::memmem::find_iter(block, b"\xFF\xD8\xFF").map_while(move |file_start| {
        let metadata_start = file_start + START_OF_IMAGE.len();
        let image = segments::metadata_len(&block[metadata_start..]).and_then(|metadata_len| {
            let start = metadata_start + metadata_len;
            let parsed = segments::parse(&block[start..], Form::Image);
            allowance = allowance.saturating_sub(parsed.len);
            parsed.frame.map(|_| start..start + parsed.len)
        });
        allowance = allowance.checked_sub(SHORTEST_IMAGE / PASSES)?;
        Some(Candidate { file_start, image })
    })
}

/// Where the images of `block` lie, in order and without overlaps.
pub fn images(block: &[u8]) -> Vec<Range<usize>> {
    let found = candidates(block).filter_map(|candidate| candidate.image.ok());
    let mut images: Vec<_> =
        found.filter(|image| HAS_LEPTON && image.len() >= SHORTEST_IMAGE).collect();
    images.sort_by_key(|image| image.start);
    images.dedup_by(|later, earlier| later.start < earlier.end);
    images
}

/// Where to end `block` so that a JPEG file that runs past its end goes whole into the next block.
/// Returns `None` if there is no such file, or if it takes up nearly all of the block.
pub fn unfinished(block: &[u8]) -> Option<usize> {
    /// This many bytes before the file go with it, as they may be its header in an archive.
    const BEFORE: usize = 1536;
    let cut = candidates(block).find(|candidate| candidate.image == Err(Fault::Unfinished))?;
    cut.file_start.checked_sub(BEFORE).filter(|&end| end > block.len() / 16)
}

/// An image that has been taken apart, and whose parts have been seen to give it back.
struct Verified {
    /// Where the image lies in its block.
    range: Range<usize>,
    parts: Parts<Vec<u8>>,
    /// The length of the image that the parts give, before any edits.
    tidy_len: usize,
    edits: Vec<u8>,
    /// What a decoder needs in order to join the parts.
    memory: usize,
}

/// Takes apart the image at `range` of `block`. Returns `None` if that fails, gains nothing, or
/// needs more memory than `limit`.
fn split_image(
    block: &[u8],
    range: Range<usize>,
    mut limit: usize,
    tidying: Tidying,
) -> Option<Verified> {
    let original = &block[range.clone()];
    let frame = segments::parse(original, Form::Image).frame.ok()?;
    if split_memory(&frame, original.len()) > limit {
        return None;
    }
    let tidied = tidy::tidy(original);
    let mut image = original;
    let mut edits = &[][..];
    if let Some(tidied) = &tidied {
        image = &tidied.image;
        edits = &tidied.edits;
        limit -= TIDYING_COPIES * original.len();
        if tidying == Tidying::Off
            || split_memory(&frame, image.len()) > limit
            || tidy::restore(image, edits, original.len()).ok()? != original
        {
            return None;
        }
    }
    let parts = lepton::split(image, partition_count(&frame, limit))?;
    let borrowed =
        Parts { segments: &parts.segments[..], notes: &parts.notes[..], coded: &parts.coded[..] };
    let memory = borrowed.memory(image.len())?;
    // Tables that tidying added are the same in every image, so they compress to next to nothing.
    // The parts therefore need only be shorter than the longer of the two forms of the image.
    let gains = borrowed.len() + edits.len() < original.len().max(image.len());
    if memory > limit || !gains || lepton::join(&borrowed, image.len())? != image {
        return None;
    }
    Some(Verified { range, parts, tidy_len: image.len(), edits: edits.to_vec(), memory })
}

/// How many partitions an image needs, so that one of them can be decoded within `limit`.
fn partition_count(frame: &Frame, limit: usize) -> usize {
    if !frame.is_one_scan {
        return 1;
    }
    // Lepton cuts partitions by their coded lengths, so one may be twice as tall as another.
    let affordable_blocks = (limit - MODEL_MEMORY) / 2 / (BLOCK_MEMORY + CODED_BLOCK_MEMORY);
    frame.blocks.div_ceil(affordable_blocks.clamp(1, PARTITION_BLOCKS)).min(MOST_PARTITIONS)
}

/// What Lepton allocates to take apart an image of `len` bytes. If the image claims more blocks
/// than its bytes could hold, the result is `usize::MAX`, so that the image exceeds the memory
/// limit.
fn split_memory(frame: &Frame, len: usize) -> usize {
    if frame.blocks > BLOCKS_IN_A_BYTE.saturating_mul(len) {
        return usize::MAX;
    }
    frame.blocks.saturating_mul(BLOCK_MEMORY).saturating_add(MODEL_MEMORY + IMAGE_COPIES * len)
}

/// Takes apart each image of `block` that needs no more memory than `limit`.
fn split_images(block: &[u8], limit: usize, tidying: Tidying) -> Vec<Verified> {
    let cost = |range: &Range<usize>| {
        let frame = segments::parse(&block[range.clone()], Form::Image).frame.unwrap_or_default();
        let for_blocks = frame.blocks.saturating_mul(2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY);
        let memory = for_blocks.saturating_add(MODEL_MEMORY + 3 * IMAGE_COPIES * range.len());
        Cost { len: range.len(), memory: limit.min(memory) }
    };
    let split = |range| split_image(block, range, limit, tidying);
    workers::map(images(block), cost, split).into_iter().flatten().collect()
}

/// Makes the filter's streams from `block` and those of its `images` that were taken apart.
fn carve(block: &[u8], images: Vec<Verified>, tidying: Tidying) -> Carved {
    let mut layout = Vec::new();
    let mut headers = Vec::new();
    let mut coded = Vec::new();
    let mut rest = Vec::new();
    let mut removed = Vec::new();
    let mut position = 0;
    for Verified { range, parts, tidy_len, edits, .. } in images {
        for number in [range.start - position, range.len(), parts.coded.len()] {
            put_varint(&mut layout, number as u64);
        }
        if tidying == Tidying::On {
            put_varint(&mut layout, tidy_len as u64);
            put_counted(&mut layout, &edits);
        }
        put_counted(&mut headers, &parts.segments);
        put_counted(&mut headers, &parts.notes);
        coded.extend(parts.coded);
        rest.extend_from_slice(&block[position..range.start]);
        position = range.end;
        removed.push(range);
    }
    rest.extend_from_slice(&block[position..]);
    // The same image may occur twice. So the coded coefficients are planned as a block, in which
    // repeats are looked for.
    let streams = vec![
        Kind::Plain.of(layout),
        Kind::Plain.of(headers),
        Kind::Block.of(coded),
        Kind::Block.of(rest),
    ];
    Carved { streams, removed }
}

struct Jpeg {
    memory: usize,
    tidying: Tidying,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    let tidying = if settings.get(TIDY) == 0 { Tidying::Off } else { Tidying::On };
    Jpeg { memory: settings.get(MEMORY), tidying }
}

/// The unpacker of JPEG. It takes an image whole or not at all, so it has no state to carry from
/// block to block.
struct WholeImages;

impl Unpacker for WholeImages {
    fn unpack(&mut self, block: &[u8], room: Room) -> Option<Unpacked> {
        let images = split_images(block, room.memory, Tidying::On);
        let memory = images.iter().map(|image| image.memory).max()?;
        let mut options = vec![(MEMORY, memory.next_multiple_of(1 << 20).to_string())];
        // Not every reader knows the option `tidy`, so only a block that needs it gets it.
        let mut tidying = Tidying::Off;
        if images.iter().any(|image| !image.edits.is_empty()) {
            tidying = Tidying::On;
            options.push((TIDY, "on".into()));
        }
        Some(Unpacked {
            len: block.len(),
            is_last: true,
            carved: Some(carve(block, images, tidying)),
            is_proven: true,
            options,
        })
    }

    fn skip(&mut self, block: &[u8]) -> usize {
        images(block).iter().map(|image| image.len()).sum()
    }

    fn duplicate(&self) -> Box<dyn Unpacker> {
        Box::new(WholeImages)
    }

    fn end_before(&self, block: &[u8]) -> Option<usize> {
        unfinished(block)
    }
}

impl Filter for Jpeg {
    fn unpacker(&self) -> Option<Box<dyn Unpacker>> {
        Some(Box::new(WholeImages))
    }

    fn finds_packed_data(&self, block: &[u8]) -> bool {
        !images(block).is_empty()
    }

    fn split(&self, block: &[u8]) -> Vec<Stream> {
        carve(block, split_images(block, self.memory, self.tidying), self.tidying).streams
    }
}

/// An image as the decoder finds it in the filter's streams.
struct Stored<'a> {
    parts: Parts<&'a [u8]>,
    /// The length of the image that the parts give, and its length after the edits.
    tidy_len: usize,
    len: usize,
    edits: &'a [u8],
    memory: usize,
}

impl Stored<'_> {
    fn decode(&self) -> Result<Vec<u8>> {
        let image =
            lepton::join(&self.parts, self.tidy_len).or_damaged("an image does not decode")?;
        if self.edits.is_empty() && self.tidy_len == self.len {
            return Ok(image);
        }
        tidy::restore(&image, self.edits, self.len)
    }
}

impl Inverse for Jpeg {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [layout, headers, coded, rest] = streams else {
            return Err(Error::Damaged("images have the wrong number of streams"));
        };
        let [mut layout, mut headers, mut coded, mut rest] =
            [layout, headers, coded, rest].map(|stream| ByteReader::new(stream));
        let mut images = Vec::new();
        let mut gaps = Vec::new();
        let mut room = len;
        while !layout.is_empty() {
            if !HAS_LEPTON {
                return Err(Error::Foreign("unpacked JPEG"));
            }
            gaps.push(rest.take(layout.size(len)?)?);
            let image_len = layout.size(room)?;
            let coded = coded.take(layout.size(len)?)?;
            let mut tidy_len = image_len;
            let mut edits = &[][..];
            if self.tidying == Tidying::On {
                tidy_len = layout.size(image_len + tidy::MOST_ADDED)?;
                edits = layout.counted()?;
            }
            let parts = Parts { segments: headers.counted()?, notes: headers.counted()?, coded };
            let memory = parts.memory(tidy_len).or_damaged("an image's header is unsound")?;
            ensure(
                image_len >= SHORTEST_IMAGE && memory <= self.memory,
                "an image is not of the size that was stated",
            )?;
            room -= image_len;
            images.push(Stored { parts, tidy_len, len: image_len, edits, memory });
        }
        let mut block = memory::reserved(len);
        let cost = |image: &Stored| Cost { len: image.len, memory: image.memory };
        let decoded = workers::map(images, cost, |image| image.decode());
        for (gap, image) in gaps.into_iter().zip(decoded) {
            append_within(&mut block, gap, len)?;
            append_within(&mut block, &image?, len)?;
        }
        append_within(&mut block, rest.rest(), len)?;
        headers.finish()?;
        coded.finish()?;
        Ok(block)
    }

    fn unpacks(&self) -> bool {
        true
    }

    fn memory(&self, len: usize) -> usize {
        // The decoded images are held beside the block that they are copied into.
        let buffers = 2 * len;
        if len < SHORTEST_IMAGE {
            return buffers;
        }
        let longest_image = match self.tidying {
            Tidying::Off => len,
            Tidying::On => len + tidy::MOST_ADDED,
        };
        let per_byte =
            BLOCKS_IN_A_BYTE * (2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY) + 4 * IMAGE_COPIES;
        let for_one_image = longest_image.saturating_mul(per_byte).saturating_add(MODEL_MEMORY);
        buffers + self.memory.min(for_one_image)
    }
}
