//! The description of each stream: where it lies, where its contents are, and which checks it has.

use super::checks::{Check, Checks};
use super::rows::{Image, LONGEST_PIXEL, LONGEST_ROW};
use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::error::{OrDamaged, Result, ensure};
use std::ops::Range;

/// Contents are gathered like with like.
pub const PILES: usize = 3;
const MOST_IMAGES: usize = 7;
/// A stream's first byte has its checks, then its pile, and then whether the rarer fields follow.
const PILE_SHIFT: u32 = 5;
const HAS_MORE: u8 = 0x80;

pub struct Described {
    pub pile: usize,
    /// The bytes of its contents in the pile; and how many of the contents come before its first stretch.
    pub piled_len: usize,
    pub history: usize,
    pub images: Vec<Image>,
    pub checks: Checks,
    /// Where its bytes lie in the block. In a layout, the last has no end: it takes what is left of the stream.
    pub runs: Vec<Range<usize>>,
}

/// What the streams before give the next, whose places are coded as differences.
#[derive(Default)]
pub struct Cursor {
    /// The end of the latest stream.
    pub position: usize,
    /// The latest entry of a directory plus the length of its stream's header, and the latest base.
    entry: usize,
    base: u32,
}

impl Cursor {
    pub fn write(&mut self, stream: &Described, layout: &mut Vec<u8>, lens: &mut Vec<u8>) {
        let Described { pile, piled_len, history, ref images, checks, ref runs } = *stream;
        let has_more = history > 0 || !images.is_empty() || runs.len() > 1;
        layout.push(
            checks.present | (pile as u8) << PILE_SHIFT | if has_more { HAS_MORE } else { 0 },
        );
        put_varint(lens, piled_len as u64);
        let mut numbers = vec![runs[0].start - self.position];
        if has_more {
            numbers.extend([history, images.len()]);
            numbers.extend(
                images.iter().flat_map(|image| [image.row_len, image.pixel_len, image.rows]),
            );
            numbers.push(runs.len() - 1);
            numbers.extend(
                runs.windows(2).flat_map(|pair| [pair[0].len(), pair[1].start - pair[0].end]),
            );
        }
        numbers.into_iter().for_each(|number| put_varint(layout, number as u64));
        if checks.has(Check::Local) || checks.has(Check::Central) {
            put_signed(layout, checks.header as i64 - self.position as i64);
        }
        if checks.has(Check::Central) {
            put_signed(layout, checks.entry as i64 - self.entry as i64);
            put_varint(layout, checks.base.wrapping_sub(self.base).into());
            (self.entry, self.base) = (checks.entry + runs[0].start - checks.header, checks.base);
        }
        self.position = runs[runs.len() - 1].end;
    }
}

/// A stream as it is read. Its places count from the end of the one before, which is not known until that is rebuilt.
pub struct Read {
    described: Described,
    header: i64,
    entry: i64,
}

impl Read {
    /// For a block of `len` bytes.
    pub fn new(layout: &mut ByteReader, lens: &mut ByteReader, len: usize) -> Result<Self> {
        const ANY: usize = 1 << 30;
        let first = layout.byte()?;
        let (pile, gap) = (usize::from((first & !HAS_MORE) >> PILE_SHIFT), layout.size(len)?);
        let mut checks = Checks { present: first % (1 << PILE_SHIFT), ..Checks::default() };
        let (mut history, mut images, mut runs, mut start) = (0, Vec::new(), Vec::new(), gap);
        if first & HAS_MORE != 0 {
            history = layout.size(ANY)?;
            for _ in 0..layout.size(MOST_IMAGES)? {
                let (row_len, pixel_len) = (layout.size(LONGEST_ROW)?, layout.size(LONGEST_PIXEL)?);
                ensure(row_len > 0 && pixel_len > 0, "an image is empty")?;
                images.push(Image { row_len, pixel_len, rows: layout.size(ANY / row_len)? });
            }
            for _ in 0..layout.size(len)? {
                let end = start + layout.size(len - start)?;
                runs.push(start..end);
                start = end + layout.size(len - end)?;
            }
        }
        runs.push(start..start);
        let is_central = checks.has(Check::Central);
        let header = if is_central || checks.has(Check::Local) { layout.signed()? } else { 0 };
        let entry = if is_central { layout.signed()? } else { 0 };
        checks.base = if is_central { layout.varint()? as u32 } else { 0 };
        ensure(pile < PILES, "a stream has no pile")?;
        let described =
            Described { pile, piled_len: lens.size(ANY)?, history, images, checks, runs };
        Ok(Self { described, header, entry })
    }

    pub fn described(&self) -> &Described {
        &self.described
    }

    /// Gives it its places, now that it is known to be `packed_len` long.
    pub fn place(self, cursor: &mut Cursor, packed_len: usize, len: usize) -> Result<Described> {
        const OUTSIDE: &str = "a stream lies outside its block";
        let Self { mut described, header, entry } = self;
        let Described { checks, runs, .. } = &mut described;
        let left = packed_len.checked_sub(runs.iter().map(Range::len).sum()).or_damaged(OUTSIDE)?;
        runs.iter_mut()
            .for_each(|run| *run = run.start + cursor.position..run.end + cursor.position);
        let moved = |from: usize, by: i64| {
            let place = isize::try_from(by).ok().and_then(|by| from.checked_add_signed(by));
            place.filter(|&place| place <= len).or_damaged(OUTSIDE)
        };
        checks.header = moved(cursor.position, header)?;
        if checks.has(Check::Central) {
            (checks.entry, checks.base) =
                (moved(cursor.entry, entry)?, cursor.base.wrapping_add(checks.base));
            let header_len = runs[0].start.checked_sub(checks.header).or_damaged(OUTSIDE)?;
            (cursor.entry, cursor.base) = (checks.entry + header_len, checks.base);
        }
        let last = runs.len() - 1;
        runs[last].end += left;
        cursor.position = runs[last].end;
        ensure(cursor.position <= len, OUTSIDE).map(|()| described)
    }
}
