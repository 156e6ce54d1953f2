//! A *region* is a part of a program that is transformed in its own way, such as code or a symbol
//! table. The *layout* is the stream that lists the regions of a block.

use super::tables::Shape;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Content {
    X86,
    Arm64,
    /// Code of an object file. The linker has yet to fill in its addresses, so it is only gathered.
    Unlinked,
    /// Records of `.eh_frame`, which tell how to unwind each function.
    Frames,
    Table(Shape),
}

#[derive(Clone, Debug)]
pub struct Region {
    /// How many of the bytes just before the region are a program's data. They go to the data
    /// stream.
    pub lead: usize,
    pub place: Range<usize>,
    pub content: Content,
    /// For linked code, its address in the program, modulo 2^32.
    pub address: u32,
}

impl Region {
    /// Appends the region to the `layout`. `position` is where the previous region ends.
    pub fn write(&self, position: usize, layout: &mut Vec<u8>) {
        for len in [self.place.start - self.lead - position, self.lead, self.place.len()] {
            put_varint(layout, len as u64);
        }
        layout.push(match self.content {
            Content::X86 => 0,
            Content::Arm64 => 1,
            Content::Unlinked => 2,
            Content::Frames => 3,
            Content::Table(_) => 4,
        });
        match self.content {
            Content::X86 | Content::Arm64 => put_varint(layout, self.address.into()),
            Content::Table(shape) => shape.write(layout),
            Content::Unlinked | Content::Frames => {}
        }
    }

    /// Reads a region, which must lie `within` the given part of the block.
    pub fn read(layout: &mut ByteReader, within: Range<usize>) -> Result<Self> {
        let after_gap = within.start + layout.size(within.len())?;
        let lead = layout.size(within.end - after_gap)?;
        let start = after_gap + lead;
        let place = start..start + layout.size(within.end - start)?;
        let (content, address) = match layout.byte()? {
            0 => (Content::X86, layout.size(u32::MAX as usize)?),
            1 => (Content::Arm64, layout.size(u32::MAX as usize)?),
            2 => (Content::Unlinked, 0),
            3 => (Content::Frames, 0),
            4 => (Content::Table(Shape::read(layout)?), 0),
            _ => return Err(Error::Damaged("a part of a program is of no known kind")),
        };
        Ok(Self { lead, place, content, address: address as u32 })
    }
}
