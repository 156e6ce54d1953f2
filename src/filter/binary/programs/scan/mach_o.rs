//! Finds the regions of a 64-bit Mach-O file, the format of macOS.

use super::super::region::Content;
use super::super::tables::Base::{Above, Nothing};
use super::super::tables::Shape;
use super::{Program, Sections};

pub const MAGIC: &[u8] = b"\xCF\xFA\xED\xFE";
const OBJECT: usize = 1;
const SEGMENT: usize = 0x19;
const SYMBOL_TABLE: usize = 2;
const SECTION_LEN: usize = 80;
const HAS_INSTRUCTIONS: usize = 1 << 31;

/// A symbol has a name, a kind and section, and an address.
const SYMBOLS: Shape = Shape::of(&[Above, Nothing, Above, Nothing]);
const POINTERS: Shape = Shape::of(&[Above]);

pub(super) fn read(program: Program, sections: &mut Sections) {
    let code = match program.u32(4) {
        _ if program.u32(12) == OBJECT => Content::Unlinked,
        0x0100_0007 => Content::X86,
        0x0100_000C => Content::Arm64,
        _ => return,
    };
    let mut command = 32;
    let mut end = 0;
    for _ in sections.headers(0, program.u16(16), 0) {
        if program.u32(command) == SYMBOL_TABLE {
            let [symbols, count, names, len] = [8, 12, 16, 20].map(|at| program.u32(command + at));
            sections.add(Content::Table(SYMBOLS), symbols, count.saturating_mul(16), 0);
            end = end.max(names.saturating_add(len));
        } else if program.u32(command) == SEGMENT {
            for at in sections.headers(command + 72, program.u16(command + 64), SECTION_LEN) {
                let content = match program.u32(at + 64) {
                    flags if flags & HAS_INSTRUCTIONS != 0 => code,
                    _ if program.has(at, b"__unwind_info\0") => Content::Table(POINTERS),
                    _ => continue,
                };
                sections.add(
                    content,
                    program.u32(at + 48),
                    program.size(at + 40),
                    program.u64(at + 32),
                );
            }
        }
        command = (command + program.u16(command + 4)).min(program.0.len());
    }
    sections.end(end);
}
