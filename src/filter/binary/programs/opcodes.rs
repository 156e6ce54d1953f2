//! Finds the length of an x86-64 instruction, and whether it holds a *distance*: a relative address
//! of four bytes.
//!
//! A machine of [`State`]s reads the code a byte at a time. Any bytes decode as some instruction,
//! and the result depends only on the bytes before the distance. So the decoder, which has yet to
//! put the distance back, gets the same result.

use std::sync::LazyLock;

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

/// No instruction is taken to be longer.
pub const LONGEST: usize = 20;

/// What the machine has read so far. A prefix other than one 66 and one REX counts as an
/// instruction. A `tail` is a number of bytes after an operand or a distance.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// So many bytes of an instruction are left, and they can be anything. With 0, a new one
    /// starts.
    Skip(u8),
    /// After the prefix 66.
    After66,
    /// After a REX prefix. `size` is what the prefixes make of an operand of 4 bytes: 2, 4 or 8.
    Rex { size: u8 },
    /// After the escape 0F.
    Escape,
    /// In a VEX or EVEX prefix, before the byte that names its map. So many bytes follow that one.
    VexMap { more: u8 },
    /// So many bytes are left before an opcode of this map.
    Mapped { map: u8, more: u8 },
    /// Before a ModRM byte.
    Operand { tail: u8, is_only_for_test: bool },
    /// Before a SIB byte, which may add four bytes.
    Sib { tail: u8 },
    /// A distance was left out here.
    Distance { reference: Reference, tail: u8 },
}

const fn operand(tail: u8) -> State {
    State::Operand { tail, is_only_for_test: false }
}

/// The state after an opcode with this `letter`, where an operand has this `size`.
fn after_letter(letter: u8, size: u8) -> State {
    let sized = size.min(4);
    match letter {
        b'm' => operand(0),
        b'b' => operand(1),
        b'v' => operand(sized),
        b't' => State::Operand { tail: 1, is_only_for_test: true },
        b'T' => State::Operand { tail: sized, is_only_for_test: true },
        b'z' => State::Skip(sized),
        b'q' => State::Skip(size),
        b'c' => State::Distance { reference: Reference::Call, tail: 0 },
        b'j' => State::Distance { reference: Reference::Jump, tail: 0 },
        digit => State::Skip(digit - b'0'),
    }
}

/// The state after the first byte of an opcode.
fn after_opcode(byte: u8, size: u8) -> State {
    match (FIRST_MAP[usize::from(byte)], byte) {
        (b'x', 0x0F) => State::Escape,
        (b'x', 0xC5) => State::Mapped { map: 1, more: 1 },
        (b'x', 0xC4) => State::VexMap { more: 1 },
        (b'x', _) => State::VexMap { more: 2 },
        (letter, _) => after_letter(letter, size),
    }
}

fn after_modrm(modrm: u8, tail: u8) -> State {
    let has_index = modrm % 8 == 4 && modrm < 0xC0;
    let displacement = [0, 1, 4, 0][usize::from(modrm / 64)];
    match modrm & 0xC7 {
        5 => State::Distance { reference: Reference::Data, tail },
        4 => State::Sib { tail },
        _ => State::Skip(u8::from(has_index) + displacement + tail),
    }
}

impl State {
    fn after(self, byte: u8) -> Self {
        // REX.W, in the prefixes from 48, makes an operand 8 bytes long.
        let rex = |usual_size| Self::Rex { size: if byte >> 3 == 9 { 8 } else { usual_size } };
        match (self, byte) {
            (Self::Distance { tail, .. }, _) => Self::Skip(tail).after(byte),
            (Self::Skip(0), 0x66) => Self::After66,
            (Self::Skip(0), 0x40..=0x4F) => rex(4),
            (Self::Skip(0), _) => after_opcode(byte, 4),
            (Self::Skip(left), _) => Self::Skip(left - 1),
            (Self::After66, 0x40..=0x4F) => rex(2),
            (Self::After66, _) => after_opcode(byte, 2),
            (Self::Rex { size }, _) => after_opcode(byte, size),
            (Self::Escape, 0x38) => Self::Mapped { map: 2, more: 0 },
            (Self::Escape, 0x3A) => Self::Mapped { map: 3, more: 0 },
            (Self::Escape, _) => after_letter(SECOND_MAP[usize::from(byte)], 4),
            (Self::VexMap { more }, _) => Self::Mapped { map: byte % 4, more },
            (Self::Mapped { map: 1, more: 0 }, _) => match SECOND_MAP[usize::from(byte)] {
                letter @ (b'm' | b'b') => after_letter(letter, 4),
                _ => Self::Skip(0),
            },
            (Self::Mapped { map, more: 0 }, _) => operand((map == 3).into()),
            (Self::Mapped { map, more }, _) => Self::Mapped { map, more: more - 1 },
            (Self::Operand { is_only_for_test: true, .. }, _) if byte & 0x30 != 0 => {
                after_modrm(byte, 0)
            }
            (Self::Operand { tail, .. }, _) => after_modrm(byte, tail),
            (Self::Sib { tail }, _) => Self::Skip(tail + if byte % 8 == 5 { 4 } else { 0 }),
        }
    }
}

/// The states in which a distance was left out have the numbers from 1 to this. State 0 is the
/// start of an instruction.
pub const LAST_DISTANCE_STATE: u8 = DISTANCES.len() as u8;
const DISTANCES: [(Reference, u8); 6] = [
    (Reference::Call, 0),
    (Reference::Jump, 0),
    (Reference::Data, 0),
    (Reference::Data, 1),
    (Reference::Data, 2),
    (Reference::Data, 4),
];

/// What the distance of a `state` leads to, and how many bytes of its instruction follow it.
#[inline(always)]
pub fn distance_of(state: u8) -> (Reference, u8) {
    DISTANCES[usize::from(state).wrapping_sub(1).min(DISTANCES.len() - 1)]
}

/// The machine as a table: for each state's number and each byte, the next state's number.
pub struct Machine(Box<[[u8; 256]; 256]>);

pub static MACHINE: LazyLock<Machine> = LazyLock::new(|| {
    let distances = DISTANCES.map(|(reference, tail)| State::Distance { reference, tail });
    let mut states = [&[State::Skip(0)], &distances[..]].concat();
    let mut table: Box<[[u8; 256]; 256]> = bytemuck::zeroed_box();
    let mut number = 0;
    while let Some(&state) = states.get(number) {
        let mut latest = 0;
        for byte in 0..=255 {
            let next = state.after(byte);
            if states[latest] != next {
                latest = states.iter().position(|&known| known == next).unwrap_or(states.len());
                if latest == states.len() {
                    states.push(next);
                }
            }
            table[number][usize::from(byte)] = latest as u8;
        }
        number += 1;
    }
    Machine(table)
});

pub struct Instruction {
    /// The number of bytes before the distance, or the whole length if there is no distance.
    pub head: usize,
    /// The number of bytes after the distance.
    pub tail: usize,
    pub reference: Option<Reference>,
}

impl Machine {
    #[inline(always)]
    pub fn step(&self, state: u8, byte: u8) -> u8 {
        self.0[usize::from(state)][usize::from(byte)]
    }

    /// The instruction at `position`. Past its end, `code` is taken to have zeros.
    #[inline(always)]
    pub fn instruction(&self, code: &[u8], position: usize) -> Instruction {
        let mut state = 0;
        let mut head = 0;
        while head == 0 || state > LAST_DISTANCE_STATE {
            state = self.step(state, code.get(position + head).copied().unwrap_or(0));
            head += 1;
        }
        if state == 0 {
            return Instruction { head, tail: 0, reference: None };
        }
        let (reference, tail) = distance_of(state);
        Instruction { head, tail: tail.into(), reference: Some(reference) }
    }
}
