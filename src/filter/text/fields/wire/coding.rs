//! A *coding* says how a slot's keys, numbers or text are predicted and stored. The layout lists
//! the codings of every slot, and each type here reads and writes its own part of that list.

use super::keys::KEY_PRECISIONS;
use super::rows::CLASSES;
use crate::entropy::bytes::{ByteReader, put_signed, put_varint};
use crate::entropy::tokens::NUMBER_PRECISIONS;
use crate::error::{Error, OrDamaged, Result, ensure};
use std::hint::select_unpredictable;

/// The most slots in a section. This keeps a register's number within 16 bits.
pub const MOST_SLOTS: usize = 32_000;
pub const MOST_ROW_BITS: u32 = 20;

/// A number that the decoder already knows, and can predict from. Each slot has two registers, for
/// the *meanings* of its latest value and of the one before. The meaning of text is its id, and
/// that of any other value is the sum of its numbers.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct Register(u16);

impl Register {
    pub const ZERO: Self = Self(0);
    /// The id of the shape that is being filled in.
    pub const SHAPE: Self = Self(2);
    /// The difference that gave the number before this one.
    pub const DIFFERENCE: Self = Self(4);
    /// How far a series of numbers is into its period.
    pub const PHASE: Self = Self(6);
    const FIRST_OF_SLOTS: u16 = 8;

    pub fn latest(slot: usize) -> Self {
        Self(Self::FIRST_OF_SLOTS + 2 * slot as u16)
    }

    /// The register with this one's previous value. Unless this one is a slot's, that is always
    /// zero.
    pub fn prior(self) -> Self {
        Self(self.0 | 1)
    }

    pub fn is_prior(self) -> bool {
        self.0 % 2 == 1
    }

    pub fn slot(self) -> Option<usize> {
        self.0.checked_sub(Self::FIRST_OF_SLOTS).map(|index| index as usize / 2)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The slot whose coding is being read or written. Registers are stored as distances back from this
/// slot, so that similar slots have identical bytes in the layout.
#[derive(Clone, Copy)]
pub struct Place {
    pub slot: usize,
    pub slots: usize,
}

impl Place {
    /// Converts between a register and its stored form. The same formula works in both directions.
    fn count_back(self, register: Register) -> Register {
        let Some(slot) = register.slot() else { return register };
        let back = Register::latest((self.slot + self.slots - slot) % self.slots);
        if register.is_prior() { back.prior() } else { back }
    }

    pub fn write(self, register: Register, out: &mut Vec<u8>) {
        put_varint(out, self.count_back(register).0.into());
    }

    pub fn read(self, layout: &mut ByteReader) -> Result<Register> {
        let stored = layout.size(Register::latest(self.slots).index() - 1)?;
        Ok(self.count_back(Register(stored as u16)))
    }
}

/// Reads a byte that picks one of `choices`. Any other byte may have a meaning in a later release.
pub fn read_choice<T: Copy>(layout: &mut ByteReader, choices: &[T]) -> Result<T> {
    choices.get(usize::from(layout.byte()?)).copied().ok_or(Error::Newer("coding of a field"))
}

/// The source of a token's class, which picks its *lane*. A lane is a list of tokens that is
/// entropy-coded with its own frequencies.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub enum Selector {
    #[default]
    None,
    /// The history of the context's row.
    History,
    /// A register's low bits.
    Low(Register),
    /// The size of the difference between a register and its prior.
    Change(Register),
}

/// The part of a coding that keys and numbers have in common: the context that picks each token's
/// row, and the selector that picks its lane.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub struct Channel {
    pub precision: u32,
    /// The channel has 2^`row_bits` rows.
    pub row_bits: u32,
    pub context: [Register; 2],
    pub selector: Selector,
    /// A bit for each class, from 1, that starts a new lane.
    pub lane_starts: u32,
}

impl Channel {
    pub fn lane_of_class(&self) -> [u8; CLASSES] {
        std::array::from_fn(|class| (self.lane_starts & ((1 << class) - 1)).count_ones() as u8)
    }

    pub fn reads(&self, register: Register) -> bool {
        self.context.contains(&register)
            || [Selector::Low(register), Selector::Change(register)].contains(&self.selector)
    }

    pub fn lanes(&self) -> usize {
        self.lane_starts.count_ones() as usize + 1
    }

    fn write(&self, place: Place, out: &mut Vec<u8>) {
        out.extend([self.precision as u8, self.row_bits as u8]);
        if self.row_bits > 0 {
            self.context.iter().for_each(|&register| place.write(register, out));
        }
        let (kind, register) = match self.selector {
            Selector::None => return out.push(0),
            Selector::History => (1, None),
            Selector::Low(register) => (2, Some(register)),
            Selector::Change(register) => (3, Some(register)),
        };
        out.push(kind);
        if let Some(register) = register {
            place.write(register, out);
        }
        put_varint(out, self.lane_starts.into());
    }

    fn read(place: Place, layout: &mut ByteReader) -> Result<Self> {
        let precision = layout.byte()?.into();
        let row_bits = layout.size(MOST_ROW_BITS as usize)? as u32;
        let context = if row_bits > 0 {
            [place.read(layout)?, place.read(layout)?]
        } else {
            [Register::ZERO; 2]
        };
        let selector = match read_choice(layout, &[0, 1, 2, 3])? {
            0 => Selector::None,
            1 => Selector::History,
            2 => Selector::Low(place.read(layout)?),
            _ => Selector::Change(place.read(layout)?),
        };
        let lane_starts =
            if selector == Selector::None { 0 } else { layout.size(i32::MAX as usize)? as u32 };
        Ok(Self { precision, row_bits, context, selector, lane_starts })
    }
}

/// How an index identifies a value that is not among its context's recent ones.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub enum Counted {
    /// The index is the id. No token is a rank, so the rows need no updates.
    #[default]
    Unranked,
    /// The index is the id.
    FromFirst,
    /// The index counts back from the newest id.
    FromNewest,
    /// The index counts outward from the previous key: that key, the next, the one before, and so
    /// on.
    FromPrevious,
}

impl Counted {
    pub const ALL: [Self; 4] =
        [Self::Unranked, Self::FromFirst, Self::FromNewest, Self::FromPrevious];

    /// The index of `id`, where the dictionary has `known` entries.
    #[inline(always)]
    pub fn index(self, id: u32, known: u32, previous: u32) -> u32 {
        match self {
            Self::Unranked | Self::FromFirst => id,
            Self::FromNewest => known.wrapping_add(!id),
            Self::FromPrevious => {
                let back = previous.wrapping_sub(id) as i32;
                ((back << 1) ^ (back >> 31)) as u32
            }
        }
    }

    /// The inverse of [`Self::index`]. A damaged index may give any id.
    #[inline(always)]
    pub fn id(self, index: u32, known: u32, previous: u32) -> u32 {
        match self {
            Self::Unranked | Self::FromFirst => index,
            Self::FromNewest => known.wrapping_add(!index),
            Self::FromPrevious => previous.wrapping_sub((index / 2) ^ (index % 2).wrapping_neg()),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub struct KeyCoding {
    pub channel: Channel,
    pub counted: Counted,
}

impl KeyCoding {
    pub fn write(&self, place: Place, out: &mut Vec<u8>) {
        out.push(self.counted as u8);
        self.channel.write(place, out);
    }

    pub fn read(place: Place, layout: &mut ByteReader) -> Result<Self> {
        let counted = read_choice(layout, &Counted::ALL)?;
        let channel = Channel::read(place, layout)?;
        ensure(KEY_PRECISIONS.contains(&channel.precision), "a key's precision is not valid")?;
        Ok(Self { channel, counted })
    }
}

/// What a row adds to the prediction of a number.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub enum Memory {
    #[default]
    Nothing,
    /// The row's last number.
    Number,
    /// The difference between the row's last number and its base.
    Offset,
}

impl Memory {
    /// What a row keeps of `number`.
    #[inline(always)]
    pub fn of(self, number: i64, base: i64) -> i64 {
        let kept = number.wrapping_sub(select_unpredictable(self == Self::Offset, base, 0));
        select_unpredictable(self == Self::Nothing, 0, kept)
    }
}

/// A number is its base, plus its row's memory, plus a difference.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub struct NumberCoding {
    pub channel: Channel,
    pub memory: Memory,
    /// The base is the first term plus the second, minus the third, plus the bias.
    pub terms: [Register; 3],
    pub bias: i64,
    /// With a unit, a difference is stored as a count of units and a remainder.
    pub unit: Option<i64>,
    /// The length of the cycle in which the numbers come, such as 24 for hourly data; or 0 for
    /// none.
    pub period: u32,
}

/// The precision of a remainder's token.
pub const REMAINDER_PRECISION: u32 = 2;

impl NumberCoding {
    #[inline(always)]
    pub fn base(&self, [first, second, third]: [i64; 3]) -> i64 {
        first.wrapping_add(second).wrapping_sub(third).wrapping_add(self.bias)
    }

    pub fn write(&self, place: Place, out: &mut Vec<u8>) {
        out.push(self.memory as u8);
        self.terms.iter().for_each(|&term| place.write(term, out));
        put_signed(out, self.bias);
        put_signed(out, self.unit.unwrap_or(0));
        put_varint(out, self.period.into());
        self.channel.write(place, out);
    }

    pub fn read(place: Place, layout: &mut ByteReader) -> Result<Self> {
        let memory = read_choice(layout, &[Memory::Nothing, Memory::Number, Memory::Offset])?;
        let terms = [place.read(layout)?, place.read(layout)?, place.read(layout)?];
        let bias = layout.signed()?;
        let unit = Some(layout.signed()?).filter(|&unit| unit != 0);
        let period = layout.size(u32::MAX as usize)? as u32;
        let channel = Channel::read(place, layout)?;
        ensure(
            NUMBER_PRECISIONS.contains(&channel.precision),
            "a number's precision is not valid",
        )?;
        Ok(Self { channel, memory, terms, bias, unit, period })
    }
}

/// How a piece of text says where it ends.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum End {
    /// Its length comes first.
    Counted,
    /// This byte follows it.
    Byte(u8),
    /// All have this length.
    Fixed(usize),
}

/// A front of this length means that the value equals its model.
pub const SAME: u8 = 255;

/// How a slot's new text is stored. A value may copy its *front* and its *back* (a prefix and a
/// suffix) from its *model*, which is the latest value of some slot.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct TextCoding {
    pub end: End,
    pub model: Option<usize>,
    /// The bytes to skip at the start and at the end of the model.
    pub margins: [u8; 2],
}

impl TextCoding {
    pub fn write(&self, place: Place, out: &mut Vec<u8>) {
        match self.end {
            End::Counted => out.push(0),
            End::Byte(byte) => out.extend([1, byte]),
            End::Fixed(len) => {
                out.push(2);
                put_varint(out, len as u64);
            }
        }
        place.write(self.model.map_or(Register::ZERO, Register::latest), out);
        if self.model.is_some() {
            out.extend(self.margins);
        }
    }

    pub fn read(place: Place, layout: &mut ByteReader) -> Result<Self> {
        let end = match read_choice(layout, &[0, 1, 2])? {
            0 => End::Counted,
            1 => End::Byte(layout.byte()?),
            _ => End::Fixed(layout.size(u32::MAX as usize)?),
        };
        let model = match place.read(layout)? {
            Register::ZERO => None,
            register => Some(register.slot().or_damaged("a text has no model")?),
        };
        let margins = if model.is_some() { [layout.byte()?, layout.byte()?] } else { [0; 2] };
        Ok(Self { end, model, margins })
    }
}

/// What a slot's new values are.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Content {
    Text,
    Numbers,
    /// Text, each with the slot that comes after it.
    Branches,
}

impl Content {
    pub const ALL: [Self; 3] = [Self::Text, Self::Numbers, Self::Branches];
}
