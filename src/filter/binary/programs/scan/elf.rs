//! Finds the regions of a 64-bit, little-endian ELF file.

use super::super::region::Content;
use super::super::tables::Base::{Above, Nothing};
use super::super::tables::Shape;
use super::{Program, Sections};

pub const MAGIC: &[u8] = b"\x7FELF\x02\x01\x01";
const SECTION_LEN: usize = 64;
const SEGMENT_LEN: usize = 56;

// These values have the names that the ELF specification gives them.
const ET_REL: usize = 1;
const EM_X86_64: usize = 62;
const EM_AARCH64: usize = 183;
const PT_LOAD: usize = 1;
const PF_X: usize = 1;
const SHT_PROGBITS: usize = 1;
const SHT_SYMTAB: usize = 2;
const SHT_STRTAB: usize = 3;
const SHT_RELA: usize = 4;
const SHT_NOBITS: usize = 8;
const SHT_DYNSYM: usize = 11;
const SHF_EXECINSTR: usize = 4;

/// A relocation has an offset, a type, a symbol and an addend. In a linked program most addends are
/// addresses, which rise. In an object file they are constants.
const RELOCATIONS: Shape = Shape::of(&[Above, Nothing, Nothing, Above, Above, Nothing]);
const OBJECT_RELOCATIONS: Shape = Shape::of(&[Above, Nothing, Nothing, Above, Nothing, Nothing]);
/// A symbol has a name, a kind and section, an address, and a size.
const SYMBOLS: Shape = Shape::of(&[Above, Nothing, Above, Nothing, Nothing, Nothing]);
/// After a head of twelve bytes, each entry of `.eh_frame_hdr` points to a function and its frame.
const FRAME_INDEX: Shape = Shape::of(&[Above, Above]);
const SECTIONS: Shape = Shape::of(&[
    Above, Nothing, Nothing, Nothing, Above, Nothing, Above, Nothing, Nothing, Nothing, Nothing,
    Nothing, Nothing, Nothing, Nothing, Nothing,
]);

pub(super) fn read(program: Program, sections: &mut Sections) {
    let table = program.size(40);
    let count = program.u16(60);
    let is_object = program.u16(16) == ET_REL;
    let code = match program.u16(18) {
        _ if is_object => Some(Content::Unlinked),
        EM_X86_64 => Some(Content::X86),
        EM_AARCH64 => Some(Content::Arm64),
        _ => None,
    };
    let names = table + SECTION_LEN * program.u16(62);
    // A truncated or packed program has no section table, but its segment table is at its start.
    if count == 0 || program.u32(names + 4) != SHT_STRTAB {
        for at in sections.headers(program.size(32), program.u16(56), SEGMENT_LEN) {
            let offset = program.size(at + 8);
            let is_code = program.u32(at) == PT_LOAD && program.u32(at + 4) & PF_X != 0;
            // A segment that starts with the file header holds data too, so `guess` must find its
            // code.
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
            SHT_PROGBITS if program.u32(at + 8) & SHF_EXECINSTR != 0 => (code, 0),
            SHT_SYMTAB | SHT_DYNSYM => (Some(Content::Table(SYMBOLS)), 0),
            SHT_RELA => {
                (Some(Content::Table(if is_object { OBJECT_RELOCATIONS } else { RELOCATIONS })), 0)
            }
            SHT_NOBITS => continue,
            _ if is_named(b".eh_frame\0") && !is_object => (Some(Content::Frames), 0),
            _ if is_named(b".eh_frame_hdr\0") => (Some(Content::Table(FRAME_INDEX)), 12),
            _ => continue,
        };
        if let Some(content) = content {
            let offset = program.size(at + 24) + head;
            let len = program.size(at + 32).saturating_sub(head);
            sections.add(content, offset, len, program.u64(at + 16));
        }
    }
}
