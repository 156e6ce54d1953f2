//! LZ77 with a model: the method for programs, databases and whatever else has no simple shape.
//!
//! A block is cut into [`token`]s: literals, and matches at a new distance or at one of the latest four.
//! In a table of records or a run of like instructions, one distance serves again and again:
//!
//! ```text
//! mov rax,[rbp-8]; mov rdx,[rbp-16];
//!                  ^^^^^ ^^^^^^^         5 bytes from 17 back, a literal, and 7 more from the same distance
//! ```
//!
//! Each token is a few symbols of sixteen values (see [`model`]). LZMA would code each as four bits or more,
//! one after another. Here a symbol takes one step of vector arithmetic, which leaves time to
//! [blend](crate::entropy::blend) the tables of several [`contexts`].
//!
//! The encoder chooses the tokens [lazily](lazy) or by their [prices](priced), and lets [`noise`] pass as it is.

mod contexts;
mod encoder;
mod lazy;
mod model;
mod noise;
mod priced;
mod token;

use crate::codec::Codec;
use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::ans::Reader;
use crate::entropy::blend::Shares;
use crate::entropy::bytes::ByteReader;
use crate::error::{Result, ensure};
use crate::machine::lanes::{self, Lanes, OnLanes};
use crate::machine::memory;
use crate::model::match_finder::COPY_SLACK;
use crate::progress;
use model::Model;

pub const KNOBS: &[Knob] = &[
    Knob {
        key: "tables",
        values: Values::Number(1, 3),
        default: "2",
        help: "contexts that are blended: more are smaller, and slower to decode",
    },
    Knob {
        key: "effort",
        values: Values::Number(1, 5),
        default: "3",
        help: "how hard to look for matches; from 3 they are chosen by price",
    },
];

/// Bytes whose symbols are coded together. No token runs from one batch into the next.
const BATCH: usize = 256 << 10;

struct LzMix {
    tables: usize,
    effort: usize,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    LzMix { tables: settings.get("tables"), effort: settings.get("effort") }
}

/// A payload of so many bytes, under a model of `N` tables.
struct Decoding<'a, const N: usize>(&'a [u8], usize);

impl<const N: usize> OnLanes for Decoding<'_, N> {
    type Output = Result<Vec<u8>>;

    #[inline(always)]
    fn run<L: Lanes>(self) -> Result<Vec<u8>> {
        let (mut payload, len) = (ByteReader::new(self.0), self.1);
        let (mut model, mut block) = (Model::<N>::new(), memory::reserved(len + COPY_SLACK));
        for batch in (0..len).step_by(BATCH).map(|start| start..len.min(start + BATCH)) {
            progress::part(0..batch.start, len, || ());
            // Cleared only now, it is still in the cache when it is filled.
            block.resize(batch.end + COPY_SLACK, 0);
            let mut raw = payload.counted()?;
            let mut reader = Reader::new(&mut payload)?;
            model.get::<L>((&mut reader, &mut raw), &mut block, batch)?;
            reader.finish(&mut payload)?;
            ensure(raw.is_empty(), "raw bytes are left over")?;
        }
        block.truncate(len);
        payload.finish().map(|()| block)
    }
}

impl Codec for LzMix {
    fn encode(&self, block: &[u8]) -> Vec<u8> {
        [encoder::encode::<1>, encoder::encode::<2>, encoder::encode::<3>][self.tables - 1](
            block,
            self.effort,
        )
    }

    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match self.tables {
            1 => lanes::run(Decoding::<1>(payload, len)),
            2 => lanes::run(Decoding::<2>(payload, len)),
            _ => lanes::run(Decoding::<3>(payload, len)),
        }
    }

    fn memory(&self, len: usize) -> usize {
        size_of::<Shares>() * contexts::table_count(self.tables) + encoder::memory(len, self.effort)
    }
}
