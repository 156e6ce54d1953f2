//! Writes and reads the layout, which describes each stream: where it lies in the block, where its
//! contents are, and which checks it has. docs/format/packed.md lists the fields.

use super::checks::{Check, Checks};
use super::rows::{Image, LONGEST_PIXEL, LONGEST_ROW};
use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::error::{OrDamaged, Result, ensure};
use std::ops::Range;

/// Contents of one kind are gathered in one pile: text, other data or pixels.
pub const PILES: usize = 3;
const MOST_IMAGES: usize = 7;
/// The first byte of a description has the stream's checks in its low bits, then its pile, and at
/// the top a flag for whether the rarer fields follow.
const PILE_SHIFT: u32 = 5;
const HAS_MORE: u8 = 0x80;

pub struct Described {
    pub pile: usize,
    /// How many bytes the stream takes from its pile.
    pub piled_len: usize,
    /// How many bytes of its contents come before its first fragment.
    pub history: usize,
    pub images: Vec<Image>,
    pub checks: Checks,
    /// Where the stream's bytes lie in the block. The layout gives no end for the last extent,
    /// which takes what is left of the stream.
    pub extents: Vec<Range<usize>>,
}

/// Positions are coded as differences from those of earlier streams, which the cursor holds.
#[derive(Default)]
pub struct Cursor {
    /// The end of the latest stream.
    pub position: usize,
    /// Where the next entry of a zip's directory is expected: the latest entry's position, plus the
    /// length of its stream's header.
    entry: usize,
    /// Where the latest zip starts.
    base: u32,
}

impl Cursor {
    pub fn write(&mut self, stream: &Described, layout: &mut Vec<u8>, lens: &mut Vec<u8>) {
        let Described { pile, piled_len, history, ref images, checks, ref extents } = *stream;
        let has_more = history > 0 || !images.is_empty() || extents.len() > 1;
        layout.push(
            checks.present | (pile as u8) << PILE_SHIFT | if has_more { HAS_MORE } else { 0 },
        );
        put_varint(lens, piled_len as u64);
        let mut numbers = vec![extents[0].start - self.position];
        if has_more {
            numbers.extend([history, images.len()]);
            numbers.extend(
                images.iter().flat_map(|image| [image.row_len, image.pixel_len, image.rows]),
            );
            numbers.push(extents.len() - 1);
            numbers.extend(
                extents.windows(2).flat_map(|pair| [pair[0].len(), pair[1].start - pair[0].end]),
            );
        }
        numbers.into_iter().for_each(|number| put_varint(layout, number as u64));
        if checks.has(Check::Local) || checks.has(Check::Central) {
            put_signed(layout, checks.header as i64 - self.position as i64);
        }
        if checks.has(Check::Central) {
            put_signed(layout, checks.entry as i64 - self.entry as i64);
            put_varint(layout, checks.base.wrapping_sub(self.base).into());
            self.entry = checks.entry + extents[0].start - checks.header;
            self.base = checks.base;
        }
        self.position = extents[extents.len() - 1].end;
    }
}

/// A description as it is read from the layout. Its positions count from the end of the stream
/// before, which is not known until that stream has been rebuilt.
pub struct Unplaced {
    described: Described,
    header: i64,
    entry: i64,
}

impl Unplaced {
    /// Reads the next description, for a block of `len` bytes.
    pub fn new(layout: &mut ByteReader, lens: &mut ByteReader, len: usize) -> Result<Self> {
        const ANY: usize = 1 << 30;
        let first = layout.byte()?;
        let pile = usize::from((first & !HAS_MORE) >> PILE_SHIFT);
        let gap = layout.size(len)?;
        let mut checks = Checks { present: first % (1 << PILE_SHIFT), ..Checks::default() };
        let mut history = 0;
        let mut images = Vec::new();
        let mut extents = Vec::new();
        let mut start = gap;
        if first & HAS_MORE != 0 {
            history = layout.size(ANY)?;
            for _ in 0..layout.size(MOST_IMAGES)? {
                let row_len = layout.size(LONGEST_ROW)?;
                let pixel_len = layout.size(LONGEST_PIXEL)?;
                ensure(row_len > 0 && pixel_len > 0, "an image is empty")?;
                images.push(Image { row_len, pixel_len, rows: layout.size(ANY / row_len)? });
            }
            for _ in 0..layout.size(len)? {
                let end = start + layout.size(len - start)?;
                extents.push(start..end);
                start = end + layout.size(len - end)?;
            }
        }
        extents.push(start..start);
        let is_central = checks.has(Check::Central);
        let header = if is_central || checks.has(Check::Local) { layout.signed()? } else { 0 };
        let entry = if is_central { layout.signed()? } else { 0 };
        checks.base = if is_central { layout.varint()? as u32 } else { 0 };
        ensure(pile < PILES, "a stream has no pile")?;
        let described =
            Described { pile, piled_len: lens.size(ANY)?, history, images, checks, extents };
        Ok(Self { described, header, entry })
    }

    pub fn described(&self) -> &Described {
        &self.described
    }

    /// Works out the stream's positions in a block of `len` bytes, now that the stream is known to
    /// be `packed_len` long.
    pub fn place(self, cursor: &mut Cursor, packed_len: usize, len: usize) -> Result<Described> {
        const OUTSIDE: &str = "a stream lies outside its block";
        let Self { mut described, header, entry } = self;
        let Described { checks, extents, .. } = &mut described;
        let left =
            packed_len.checked_sub(extents.iter().map(Range::len).sum()).or_damaged(OUTSIDE)?;
        for extent in extents.iter_mut() {
            *extent = extent.start + cursor.position..extent.end + cursor.position;
        }
        let moved = |from: usize, by: i64| {
            let place = isize::try_from(by).ok().and_then(|by| from.checked_add_signed(by));
            place.filter(|&place| place <= len).or_damaged(OUTSIDE)
        };
        checks.header = moved(cursor.position, header)?;
        if checks.has(Check::Central) {
            checks.entry = moved(cursor.entry, entry)?;
            checks.base = cursor.base.wrapping_add(checks.base);
            let header_len = extents[0].start.checked_sub(checks.header).or_damaged(OUTSIDE)?;
            cursor.entry = checks.entry + header_len;
            cursor.base = checks.base;
        }
        let last = extents.len() - 1;
        extents[last].end += left;
        cursor.position = extents[last].end;
        ensure(cursor.position <= len, OUTSIDE)?;
        Ok(described)
    }
}
