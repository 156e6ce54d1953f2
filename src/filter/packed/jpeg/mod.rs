//! The filter for JPEG images, baseline and progressive. Their Huffman codes give way to Lepton's model of the
//! coefficients, which is about a fifth smaller.
//!
//! An image starts at its tables. The comments and camera data before them stay among the other bytes, where a
//! thumbnail is an image of its own.

#[cfg(feature = "jpeg")]
mod lepton;
mod segments;

/// The crate reads the clock, which WebAssembly has only under WASI.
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
use segments::{Fault, Frame, START};
use std::ops::Range;

const MEMORY: &str = "memory";

pub const KNOBS: &[Knob] = &[Knob {
    key: MEMORY,
    values: Values::Size,
    default: "256M",
    help: "the most that one image may need",
}];

/// On a shorter image the model has not learned enough to pay for its notes.
const SHORTEST_IMAGE: usize = 1 << 10;
/// No block is coded in less than a bit. This bounds the time that a decoder can be made to spend.
const BLOCKS_IN_A_BYTE: usize = 8;
/// One scan is decoded a partition at a time. Each should have about so many blocks, as it learns on its own.
const PARTITION_BLOCKS: usize = 128 << 10;
const MOST_PARTITIONS: usize = 16;
/// The bytes that a block's coefficients take; and the most that they can be coded to, with the room to spare.
const BLOCK_MEMORY: usize = 128;
const CODED_BLOCK_MEMORY: usize = 1024;
const MODEL_MEMORY: usize = 8 << 20;
/// How many times over an image's own bytes are held while it is worked on.
const IMAGE_COPIES: usize = 8;

/// An image: its segments without their coded data, Lepton's notes on that data, and the coefficients.
struct Parts<T> {
    segments: T,
    notes: T,
    coded: T,
}

/// The first row of each partition, if the `notes` are sound.
fn first_rows(notes: &[u8]) -> Option<Vec<usize>> {
    const PARTITION_LEN: usize = 16;
    let (&[_, b'H', b'H', count], rest) = notes.strip_prefix(b"P0D")?.split_first_chunk()? else {
        return None;
    };
    let (partitions, mut rest) = rest.split_at_checked(usize::from(count) * PARTITION_LEN)?;
    // The restart markers in each scan, and stray ones.
    for (name, width) in [(b"CRS", 4), (b"FRS", 1)] {
        if let Some((count, list)) =
            rest.strip_prefix(name).and_then(|rest| rest.split_first_chunk())
        {
            rest = list.get((u32::from_le_bytes(*count) as usize).checked_mul(width)?..)?;
        }
    }
    let rows: Vec<usize> = partitions
        .chunks(PARTITION_LEN)
        .map(|one| u16::from_le_bytes([one[0], one[1]]).into())
        .collect();
    (rest.is_empty()
        && rows.first() == Some(&0)
        && rows.len() <= MOST_PARTITIONS
        && rows.is_sorted())
    .then_some(rows)
}

impl Parts<&[u8]> {
    /// An upper bound on what is allocated to join it to `len` bytes, if it is sound.
    fn memory(&self, len: usize) -> Option<usize> {
        let (read, Ok(Frame { blocks, rows, is_one_scan })) = segments::read(self.segments, false)
        else {
            return None;
        };
        (read == self.segments.len() && blocks <= BLOCKS_IN_A_BYTE.saturating_mul(len))
            .then_some(())?;
        let firsts = first_rows(self.notes)?;
        let ends = firsts.iter().skip(1).chain([&rows]);
        let tallest =
            firsts.iter().zip(ends).map(|(first, end)| end.saturating_sub(*first)).max()?;
        let for_blocks = match is_one_scan {
            true => blocks
                .div_ceil(rows)
                .checked_mul(tallest.min(rows))?
                .checked_mul(BLOCK_MEMORY + CODED_BLOCK_MEMORY)?,
            false => blocks.checked_mul(2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY)?,
        };
        for_blocks.checked_add(
            MODEL_MEMORY
                + IMAGE_COPIES * (len + self.segments.len() + self.notes.len() + self.coded.len()),
        )
    }
}

/// Each place in `block` that starts like a JPEG: the start of its file, and its image or why there is none.
fn candidates(
    block: &[u8],
) -> impl Iterator<Item = (usize, std::result::Result<Range<usize>, Fault>)> {
    /// Each byte may be passed so many times, however the starts overlap.
    const PASSES: usize = 8;
    let mut allowance = PASSES * block.len();
    memchr::memmem::find_iter(block, b"\xFF\xD8\xFF").map_while(move |file| {
        let image = segments::notes_len(&block[file + START.len()..]).and_then(|notes| {
            let start = file + START.len() + notes;
            let (len, frame) = segments::read(&block[start..], true);
            allowance = allowance.saturating_sub(len);
            frame.map(|_| start..start + len)
        });
        allowance = allowance.checked_sub(SHORTEST_IMAGE / PASSES)?;
        Some((file, image))
    })
}

/// Where the images of `block` lie.
pub fn images(block: &[u8]) -> Vec<Range<usize>> {
    let found = candidates(block).filter_map(|(_, image)| image.ok());
    let mut images: Vec<_> =
        found.filter(|image| HAS_LEPTON && image.len() >= SHORTEST_IMAGE).collect();
    images.sort_by_key(|image| image.start);
    images.dedup_by(|later, earlier| later.start < earlier.end);
    images
}

/// Where a file starts that runs past the end of `block`, unless it is all of the block or nearly.
pub fn unfinished(block: &[u8]) -> Option<usize> {
    /// Its header in an archive goes with it.
    const BEFORE: usize = 1536;
    let (file, _) = candidates(block).find(|(_, image)| *image == Err(Fault::Unfinished))?;
    file.checked_sub(BEFORE).filter(|&end| end > block.len() / 16)
}

/// Its parts, and the memory to join them, once they have been seen to give it back within the `limit`.
fn proven(image: &[u8], limit: usize) -> Option<(Parts<Vec<u8>>, usize)> {
    let frame = segments::read(image, true)
        .1
        .ok()
        .filter(|frame| split_memory(frame, image.len()) <= limit)?;
    // Partitions are cut by their coded lengths, so one may be twice as tall as another.
    let each =
        PARTITION_BLOCKS.min((limit - MODEL_MEMORY) / 2 / (BLOCK_MEMORY + CODED_BLOCK_MEMORY));
    let partitions = if frame.is_one_scan { frame.blocks.div_ceil(each.max(1)) } else { 1 };
    let parts = lepton::split(image, partitions.min(MOST_PARTITIONS))?;
    let borrowed =
        Parts { segments: &parts.segments[..], notes: &parts.notes[..], coded: &parts.coded[..] };
    let memory = borrowed.memory(image.len()).filter(|&memory| memory <= limit)?;
    let gains = parts.segments.len() + parts.notes.len() + parts.coded.len() < image.len();
    (gains && lepton::join(&borrowed, image.len())? == image).then_some((parts, memory))
}

fn split_memory(frame: &Frame, len: usize) -> usize {
    match frame.blocks <= BLOCKS_IN_A_BYTE.saturating_mul(len) {
        true => frame
            .blocks
            .saturating_mul(BLOCK_MEMORY)
            .saturating_add(MODEL_MEMORY + IMAGE_COPIES * len),
        false => usize::MAX,
    }
}

/// Takes out the images that need no more memory than the `limit`. Gives the most that one needs.
fn carve(block: &[u8], limit: usize) -> (Carved, usize) {
    let images = images(block);
    let cost = |image: &&Range<usize>| {
        let frame = segments::read(&block[(*image).clone()], true).1.unwrap_or_default();
        let most = frame.blocks.saturating_mul(2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY);
        Cost {
            len: image.len(),
            memory: limit.min(most.saturating_add(MODEL_MEMORY + 3 * IMAGE_COPIES * image.len())),
        }
    };
    let proven = workers::map(&images, cost, |image| proven(&block[image.clone()], limit));
    let [mut layout, mut headers, mut coded, mut rest]: [Vec<u8>; 4] = Default::default();
    let (mut removed, mut position, mut most) = (Vec::new(), 0, 0);
    for (image, (parts, memory)) in
        images.into_iter().zip(proven).filter_map(|(image, proven)| Some((image, proven?)))
    {
        for number in [image.start - position, image.len(), parts.coded.len()] {
            put_varint(&mut layout, number as u64);
        }
        put_counted(&mut headers, &parts.segments);
        put_counted(&mut headers, &parts.notes);
        coded.extend(parts.coded);
        rest.extend_from_slice(&block[position..image.start]);
        (position, most) = (image.end, most.max(memory));
        removed.push(image);
    }
    rest.extend_from_slice(&block[position..]);
    // The same image may be there twice, so its coefficients are a block that repeats can be taken out of.
    let streams = vec![
        Kind::Plain.of(layout),
        Kind::Plain.of(headers),
        Kind::Block.of(coded),
        Kind::Block.of(rest),
    ];
    (Carved { streams, removed }, most)
}

struct Jpeg {
    memory: usize,
}

pub fn build(settings: &Settings) -> impl Filter + use<> {
    Jpeg { memory: settings.get(MEMORY) }
}

/// An image is unpacked whole or not at all, so nothing is carried from block to block.
struct WholeImages;

impl Unpacker for WholeImages {
    fn unpack(&mut self, block: &[u8], room: Room) -> Option<Unpacked> {
        if images(block).is_empty() {
            return None;
        }
        let (carved, memory) = carve(block, room.memory);
        (memory > 0).then_some(Unpacked {
            len: block.len(),
            is_last: true,
            carved: Some(carved),
            is_proven: true,
            options: vec![(MEMORY, memory.next_multiple_of(1 << 20).to_string())],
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
        carve(block, self.memory).0.streams
    }
}

impl Inverse for Jpeg {
    fn join(&self, streams: &[Vec<u8>], len: usize) -> Result<Vec<u8>> {
        let [layout, headers, coded, rest] = streams else {
            return Err(Error::Damaged("images have the wrong number of streams"));
        };
        let [mut layout, mut headers, mut coded, mut rest] =
            [layout, headers, coded, rest].map(|stream| ByteReader::new(stream));
        let (mut images, mut gaps, mut room) = (Vec::new(), Vec::new(), len);
        while !layout.is_empty() {
            if !HAS_LEPTON {
                return Err(Error::Foreign("unpacked JPEG"));
            }
            gaps.push(rest.take(layout.size(len)?)?);
            let (len, coded) = (layout.size(room)?, coded.take(layout.size(len)?)?);
            let parts = Parts { segments: headers.counted()?, notes: headers.counted()?, coded };
            let memory = parts.memory(len).or_damaged("an image's header is unsound")?;
            ensure(
                len >= SHORTEST_IMAGE && memory <= self.memory,
                "an image is not of the size that was stated",
            )?;
            room -= len;
            images.push((parts, Cost { len, memory }));
        }
        let mut block = memory::reserved(len);
        let joined =
            workers::map(images, |&(_, cost)| cost, |(parts, cost)| lepton::join(&parts, cost.len));
        for (gap, image) in gaps.into_iter().zip(joined) {
            append_within(&mut block, gap, len)?;
            append_within(&mut block, &image.or_damaged("an image does not decode")?, len)?;
        }
        append_within(&mut block, rest.rest(), len)?;
        headers.finish().and(coded.finish()).map(|()| block)
    }

    fn unpacks(&self) -> bool {
        true
    }

    fn memory(&self, len: usize) -> usize {
        let most = len.saturating_mul(
            BLOCKS_IN_A_BYTE * (2 * BLOCK_MEMORY + CODED_BLOCK_MEMORY) + 4 * IMAGE_COPIES,
        );
        2 * len
            + if len < SHORTEST_IMAGE {
                0
            } else {
                self.memory.min(most.saturating_add(MODEL_MEMORY))
            }
    }
}
