//! Finds the length of an x86-64 instruction, and whether it holds a distance of four bytes.
//!
//! Any bytes decode as some instruction, and the result depends only on the bytes before the
//! distance. So the decoder, which has yet to put the distance back, gets the same result.

use crate::entropy::bytes::load_u64;

/// What a distance leads to.
#[derive(Clone, Copy, PartialEq)]
pub enum Reference {
    Call,
    Jump,
    Data,
}

/// The form of each one-byte opcode, sixteen to a line.
///
/// | letter | what follows the opcode |
/// |---|---|
/// | a digit | that many bytes |
/// | `m`, `b`, `v` | a ModRM operand, and then 0, 1 or 4 bytes |
/// | `t`, `T` | a ModRM operand, and then 1 or 4 bytes if the instruction is a `test` |
/// | `z` | 4 bytes |
/// | `q` | 4 or 8 bytes |
/// | `c`, `j` | the distance of a call or a jump |
/// | `x` | the rest of an escape to another opcode map |
///
/// After the prefix 66, `v`, `T`, `z` and `q` have 2 bytes in place of 4.
const FIRST_MAP: &[u8; 256] = b"\
    mmmm1z00mmmm1z0x\
    mmmm1z00mmmm1z00\
    mmmm1z00mmmm1z00\
    mmmm1z00mmmm1z00\
    0000000000000000\
    0000000000000000\
    00xm0000zv1b0000\
    1111111111111111\
    bv0bmmmmmmmmmmmm\
    0000000000000000\
    888800001z000000\
    11111111qqqqqqqq\
    bb20xxbv30200100\
    mmmm0000mmmmmmmm\
    11111111cj010000\
    000000tT000000mm";
/// The form of each opcode that follows the escape 0F, in the letters of [`FIRST_MAP`].
const SECOND_MAP: &[u8; 256] = b"\
    mmmm000000000m0b\
    mmmmmmmmmmmmmmmm\
    mmmm0000mmmmmmmm\
    00000000x0x00000\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    bbbbmmm0mm00mmmm\
    jjjjjjjjjjjjjjjj\
    mmmmmmmmmmmmmmmm\
    000mbm00000mbmmm\
    mmmmmmmmmmbmmmmm\
    mmbmbbbm00000000\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm\
    mmmmmmmmmmmmmmmm";

// A form is a letter of a map as flags. Its lowest four bits count the bytes after the operand.
const MODRM: u16 = 1 << 4;
const SIZED: u16 = 1 << 5;
const WIDENS: u16 = 1 << 6;
const IF_TEST: u16 = 1 << 7;
const CALL: u16 = 1 << 8;
const JUMP: u16 = 1 << 9;
const ESCAPE: u16 = 1 << 10;

const fn as_bits(map: &[u8; 256]) -> [u16; 256] {
    let mut forms = [0; 256];
    let mut opcode = 0;
    while opcode < 256 {
        forms[opcode] = match map[opcode] {
            b'm' => MODRM,
            b'b' => MODRM | 1,
            b'v' => MODRM | SIZED | 4,
            b't' => MODRM | IF_TEST | 1,
            b'T' => MODRM | IF_TEST | SIZED | 4,
            b'z' => SIZED | 4,
            b'q' => SIZED | WIDENS | 4,
            b'c' => CALL,
            b'j' => JUMP,
            b'x' => ESCAPE,
            digit => (digit - b'0') as u16,
        };
        opcode += 1;
    }
    forms
}

static FORMS: [[u16; 256]; 2] = [as_bits(FIRST_MAP), as_bits(SECOND_MAP)];

/// The length of the operand that each ModRM byte starts. An index with no base adds four bytes
/// more.
static OPERAND_LENS: [u8; 256] = {
    let mut lens = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let has_index = byte % 8 == 4 && byte < 0xC0;
        lens[byte] = 1 + has_index as u8 + [0, 1, 4, 0][byte / 64];
        byte += 1;
    }
    lens
};

/// No instruction is taken to be longer.
pub const LONGEST: usize = 20;

pub struct Instruction {
    /// The number of bytes before the distance, or the whole length if there is no distance.
    pub head: usize,
    /// The number of bytes after the distance.
    pub tail: usize,
    pub reference: Option<Reference>,
}

/// The length and the form of an opcode that starts with an escape.
#[inline(always)]
fn escaped(bytes: u64) -> (usize, u16) {
    let byte = |at: usize| usize::from((bytes >> (8 * at)) as u8);
    let (len, map) = match (byte(0), byte(1)) {
        (0x0F, 0x38) => (3, 2),
        (0x0F, 0x3A) => (3, 3),
        (0x0F, opcode) => return (2, FORMS[1][opcode]),
        (0xC5, _) => (3, 1),
        (0xC4, bits) => (4, bits % 4),
        (_, bits) => (5, bits % 4),
    };
    match map {
        1 => (len, FORMS[1][byte(len - 1)] & (MODRM | 1)),
        3 => (len, MODRM | 1),
        _ => (len, MODRM),
    }
}

/// The instruction at `position`. A prefix other than one 66 and one REX counts as an instruction.
#[inline(always)]
pub fn instruction(code: &[u8], position: usize) -> Instruction {
    let mut bytes = load_u64(code, position);
    let is_short = bytes as u8 == 0x66;
    bytes >>= 8 * u32::from(is_short);
    let has_rex = bytes as u8 >> 4 == 4;
    let is_wide = bytes as u8 >> 3 == 9;
    bytes >>= 8 * u32::from(has_rex);
    let first_form = FORMS[0][usize::from(bytes as u8)];
    let (len, form) = if first_form & ESCAPE != 0 { escaped(bytes) } else { (1, first_form) };
    let opcode_end = usize::from(is_short) + usize::from(has_rex) + len;
    if form & (CALL | JUMP) != 0 {
        let reference = if form & CALL != 0 { Reference::Call } else { Reference::Jump };
        return Instruction { head: opcode_end, tail: 0, reference: Some(reference) };
    }
    let [modrm, index, ..] = load_u64(code, position + opcode_end).to_le_bytes();
    let mut tail = usize::from(form % 16);
    tail -= 2 * usize::from((form & SIZED != 0) & is_short & !is_wide);
    tail += 4 * usize::from((form & WIDENS != 0) & is_wide);
    tail *= usize::from((form & IF_TEST == 0) | (modrm & 0x30 == 0));
    let has_operand = form & MODRM != 0;
    if has_operand & (modrm & 0xC7 == 5) {
        return Instruction { head: opcode_end + 1, tail, reference: Some(Reference::Data) };
    }
    let lacks_base = (modrm & 0xC7 == 4) & (index % 8 == 5);
    let operand = usize::from(OPERAND_LENS[usize::from(modrm)]) + 4 * usize::from(lacks_base);
    Instruction {
        head: opcode_end + usize::from(has_operand) * operand + tail,
        tail: 0,
        reference: None,
    }
}
