//! ELF, in 64 bits with the low byte first.

use super::super::region::Content;
use super::super::tables::Base::{Above, Nothing};
use super::super::tables::Shape;
use super::{Program, Sections};

pub const MAGIC: &[u8] = b"\x7FELF\x02\x01\x01";
const SECTION_LEN: usize = 64;
const SEGMENT_LEN: usize = 56;

/// Where, type, symbol and addend. In a linked program most addends are addresses; in an object, constants.
const RELOCATIONS: Shape = Shape::of(&[Above, Nothing, Nothing, Above, Above, Nothing]);
const OBJECT_RELOCATIONS: Shape = Shape::of(&[Above, Nothing, Nothing, Above, Nothing, Nothing]);
/// Name, kind and section, address, and size.
const SYMBOLS: Shape = Shape::of(&[Above, Nothing, Above, Nothing, Nothing, Nothing]);
/// A function and its frame, after a head of twelve bytes.
const FRAME_INDEX: Shape = Shape::of(&[Above, Above]);
const SECTIONS: Shape = Shape::of(&[
    Above, Nothing, Nothing, Nothing, Above, Nothing, Above, Nothing, Nothing, Nothing, Nothing,
    Nothing, Nothing, Nothing, Nothing, Nothing,
]);

pub(super) fn read(program: Program, sections: &mut Sections) {
    let (table, count, is_object) = (program.size(40), program.u16(60), program.u16(16) == 1);
    let code = match program.u16(18) {
        _ if is_object => Some(Content::Unlinked),
        62 => Some(Content::X86),
        183 => Some(Content::Arm64),
        _ => None,
    };
    let names = table + SECTION_LEN * program.u16(62);
    // A program that is cut or packed has no sections, but its segments come first.
    if count == 0 || program.u32(names + 4) != 3 {
        for at in sections.headers(program.size(32), program.u16(56), SEGMENT_LEN) {
            let (offset, is_code) =
                (program.size(at + 8), program.u32(at) == 1 && program.u32(at + 4) % 2 == 1);
            // One that starts with the header holds data too, so its code is left to be guessed.
            if let Some(code) = code.filter(|_| is_code && offset > 0) {
                sections.add(code, offset, program.size(at + 32), program.u64(at + 16));
            }
        }
        return;
    }
    sections.add(Content::Table(SECTIONS), table, count * SECTION_LEN, 0);
    for at in sections.headers(table, count, SECTION_LEN) {
        let is_named = |name: &[u8]| {
            program.has(program.size(names + 24).saturating_add(program.u32(at)), name)
        };
        let (content, head) = match program.u32(at + 4) {
            1 if program.u32(at + 8) & 4 != 0 => (code, 0),
            2 | 11 => (Some(Content::Table(SYMBOLS)), 0),
            4 => {
                (Some(Content::Table(if is_object { OBJECT_RELOCATIONS } else { RELOCATIONS })), 0)
            }
            8 => continue,
            _ if is_named(b".eh_frame\0") && !is_object => (Some(Content::Frames), 0),
            _ if is_named(b".eh_frame_hdr\0") => (Some(Content::Table(FRAME_INDEX)), 12),
            _ => continue,
        };
        if let Some(content) = content {
            let (offset, len) =
                (program.size(at + 24) + head, program.size(at + 32).saturating_sub(head));
            sections.add(content, offset, len, program.u64(at + 16));
        }
    }
}
