//! LZ77 with a model: the method for programs, databases and whatever else has no simple shape.
//!
//! A block is cut into tokens: literals, and matches at a new distance or at one of the latest
//! four. In a table of records or a run of like instructions, one distance serves again and again:
//!
//! ```text
//! mov rax,[rbp-8]; mov rdx,[rbp-16];
//!                  ^^^^^ ^^^^^^^   5 bytes from 17 back, a literal, 7 more from that distance
//! ```
//!
//! Each token is a few symbols of sixteen values (see [`model`]). LZMA would code each as four bits
//! or more, one after another. Here a symbol takes one step of vector arithmetic, which leaves time
//! to [blend](crate::entropy::blend) the tables of several [`contexts`].
//!
//! After the [search](super::search), the encoder chooses the tokens: from effort 3, by their
//! [prices](priced). It stores noise uncoded.

mod contexts;
mod encoder;
mod model;
mod priced;

use crate::codec::Codec;
use crate::codec::history::{code_after_history, with_room};
use crate::codec::lz::search::FIRST_PRICED;
use crate::codec::options::{Knob, Settings, Values};
use crate::entropy::ans::Reader;
use crate::entropy::blend::Shares;
use crate::entropy::bytes::ByteReader;
use crate::error::{Error, Result, ensure};
use crate::machine::vector::{Floats, Kernel, dispatch};
use crate::model::match_finder::COPY_SLACK;
use crate::progress;
use model::Model;
use priced::Lookahead;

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
    Knob {
        key: "lookahead",
        values: Values::Word(&["off", "on"]),
        default: "off",
        help: "from effort 3, also price each match with its rest after one byte that differs",
    },
];

/// The symbols for this many input bytes form one ANS batch. No token crosses the end of a batch.
const BATCH: usize = 256 << 10;

struct LzMix {
    tables: usize,
    effort: usize,
    lookahead: Lookahead,
}

pub fn build(settings: &Settings) -> impl Codec + use<> {
    let lookahead = [Lookahead::Off, Lookahead::On][settings.get("lookahead")];
    LzMix { tables: settings.get("tables"), effort: settings.get("effort"), lookahead }
}

/// Refuses `lookahead` at an effort that does not price matches, where it would do nothing.
pub fn check_options(settings: &Settings) -> Result<()> {
    if settings.get("lookahead") > 0 && settings.get("effort") < FIRST_PRICED {
        let message = format!("lzmix: lookahead needs an effort of {FIRST_PRICED} or more");
        return Err(Error::InvalidOption(message));
    }
    Ok(())
}

/// The work of decoding `payload` into `len` bytes, with a model that blends `N` tables.
struct Decoding<'a, const N: usize> {
    history: &'a [u8],
    payload: &'a [u8],
    len: usize,
}

impl<const N: usize> Kernel for Decoding<'_, N> {
    type Output = Result<Vec<u8>>;
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<Vec<u8>> {
        let mut payload = ByteReader::new(self.payload);
        let end = self.history.len() + self.len;
        let mut model = Model::<N>::new();
        let mut block = with_room(self.history, self.len + COPY_SLACK);
        for batch in
            (self.history.len()..end).step_by(BATCH).map(|start| start..end.min(start + BATCH))
        {
            progress::part(0..batch.start, end, || ());
            // The block grows a batch at a time, so the zeroed bytes are still in the cache when
            // they are overwritten.
            block.resize(batch.end + COPY_SLACK, 0);
            let mut raw = payload.counted()?;
            let mut reader = Reader::new(&mut payload)?;
            model.get::<F::Shorts>(&mut reader, &mut raw, &mut block, batch)?;
            reader.finish(&mut payload)?;
            ensure(raw.is_empty(), "raw bytes are left over")?;
        }
        block.truncate(end);
        payload.finish().map(|()| block)
    }
}

impl LzMix {
    fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8> {
        match self.tables {
            1 => encoder::encode::<1>(text, start, self.effort, self.lookahead),
            2 => encoder::encode::<2>(text, start, self.effort, self.lookahead),
            _ => encoder::encode::<3>(text, start, self.effort, self.lookahead),
        }
    }

    fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>> {
        match self.tables {
            1 => dispatch(Decoding::<1> { history, payload, len }),
            2 => dispatch(Decoding::<2> { history, payload, len }),
            _ => dispatch(Decoding::<3> { history, payload, len }),
        }
    }
}

impl Codec for LzMix {
    code_after_history!();

    fn memory(&self, len: usize) -> usize {
        size_of::<Shares>() * contexts::table_count(self.tables) + encoder::memory(len, self.effort)
    }
}
