//! Finds the regions of a 64-bit PE file, the format of Windows.

use super::super::region::Content;
use super::super::tables::Base::{Above, AboveRight, Left};
use super::super::tables::Shape;
use super::{Program, Sections};

/// The signature follows a short program for DOS, the stub, whose header gives the signature's
/// offset.
pub const MAGIC: &[u8] = b"PE\0\0\x64";
const LONGEST_STUB: usize = 1024;
const SECTION_LEN: usize = 40;
const IS_CODE: usize = 1 << 29;

/// An entry of `.pdata` has a function's start, its end and its frame. On ARM64 it has no end.
const FUNCTIONS: Shape = Shape::of(&[AboveRight, Left, Above]);
const ARM64_FUNCTIONS: Shape = Shape::of(&[Above, Above]);

/// Finds the start of the program whose signature lies at `magic`.
pub(super) fn start(block: &[u8], magic: usize) -> Option<usize> {
    let mut starts = (0..=magic.min(LONGEST_STUB)).step_by(4).map(|len| magic - len);
    starts.find(|&start| {
        block[start..].starts_with(b"MZ") && Program(&block[start..]).u32(60) == magic - start
    })
}

pub(super) fn read(program: Program, sections: &mut Sections) {
    let header = program.u32(60);
    let (code, functions) = match program.u16(header + 4) {
        0x8664 => (Content::X86, FUNCTIONS),
        0xAA64 => (Content::Arm64, ARM64_FUNCTIONS),
        _ => return,
    };
    let mut end = 0;
    for at in sections.headers(
        header + 24 + program.u16(header + 20),
        program.u16(header + 6),
        SECTION_LEN,
    ) {
        end = end.max(program.u32(at + 20).saturating_add(program.u32(at + 16)));
        let content = match program.u32(at + 36) {
            flags if flags & IS_CODE != 0 => code,
            _ if program.has(at, b".pdata\0") => Content::Table(functions),
            _ => continue,
        };
        let len = program.u32(at + 8).min(program.u32(at + 16));
        sections.add(content, program.u32(at + 20), len, program.u32(at + 12) as u64);
    }
    sections.end(end);
}
