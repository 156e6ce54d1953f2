//! The method or filter at the top of a unit, and the id that names it in a file.

use crate::codec::Decompressor;
use crate::codec::cost::DecodeCost;
use crate::codec::registry::DECOMPRESSORS;
use crate::codec::row::Choice;
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Error, Result};
use crate::filter::registry::INVERSES;
use crate::filter::{FIRST_FILTER_ID, Inverse};

/// This is added to the id of a method that starts from the dictionary.
const PRIMED: u8 = 64;

/// The method or filter that made a unit's payload, as a decoder knows it.
#[derive(Clone, Copy)]
pub enum Stage {
    Method(Choice<dyn Decompressor>),
    /// A method that started from the dictionary.
    Primed(Choice<dyn Decompressor>),
    Filter(Choice<dyn Inverse>),
}

impl Stage {
    pub fn of(id: u8, packed_options: u64) -> Result<Stage> {
        if id < PRIMED {
            Choice::of(id, packed_options, DECOMPRESSORS).map(Stage::Method)
        } else if id < FIRST_FILTER_ID {
            let method = Choice::of(id - PRIMED, packed_options, DECOMPRESSORS)?;
            if !method.build().can_be_primed() {
                return Err(Error::Newer("method"));
            }
            Ok(Stage::Primed(method))
        } else {
            Choice::of(id, packed_options, INVERSES).map(Stage::Filter)
        }
    }

    pub fn id(&self) -> u8 {
        match self {
            Stage::Method(method) => method.row.id,
            Stage::Primed(method) => PRIMED + method.row.id,
            Stage::Filter(filter) => filter.row.id,
        }
    }

    pub fn packed_options(&self) -> u64 {
        match self {
            Stage::Method(method) | Stage::Primed(method) => method.settings.packed(),
            Stage::Filter(filter) => filter.settings.packed(),
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.push(self.id());
        put_varint(out, self.packed_options());
    }

    pub fn read(reader: &mut ByteReader) -> Result<Stage> {
        Stage::of(reader.byte()?, reader.varint()?)
    }

    /// True if it is the filter that copies from the reference of a patch.
    pub fn is_patch(&self) -> bool {
        matches!(self, Stage::Filter(filter) if filter.build().needs_reference())
    }

    pub(super) fn splices(&self) -> bool {
        matches!(self, Stage::Filter(filter) if filter.build().as_splice().is_some())
    }

    pub(super) fn decode_cost(&self) -> DecodeCost {
        match self {
            Stage::Method(method) | Stage::Primed(method) => method.decode_cost(),
            Stage::Filter(filter) => filter.decode_cost(),
        }
    }
}
