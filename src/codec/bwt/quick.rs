//! The quick coder of a sorted block: each run is its byte's move-to-front rank and its length, and
//! those go through [`Rans`].
//!
//! Nothing is learned while decoding. So each stream is unpacked in one tight loop, and a last loop
//! only moves bytes to the front and writes runs. In a token, a field of all ones means that the
//! value is in one of the other streams.
//!
//! | stream | for each run |
//! |---|---|
//! | tokens | its length less 1 in the high four bits, and its rank in the low four |
//! | ranks | its rank, if that is 15 or more |
//! | lengths | its length less 16, as a varint, if the length is 16 or more |

use super::column::{Order, run_len, write_run};
use crate::codec::Codec;
use crate::codec::rans::Rans;
use crate::entropy::bytes::{ByteReader, put_counted, put_varint};
use crate::error::{Result, ensure};
use crate::machine::vector::{Floats, Kernel, dispatch};

const MORE: usize = 15;

type Streams = [Vec<u8>; 3];

struct Split<'a>(&'a [u8]);

impl Kernel for Split<'_> {
    type Output = Streams;
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) -> Streams {
        let Split(mut rest) = self;
        let mut order = Order::new();
        let [mut tokens, mut ranks, mut lengths] =
            [rest.len(), rest.len(), 0].map(Vec::with_capacity);
        while let Some(&byte) = rest.first() {
            let rank = order.rank_of::<F>(byte);
            let repeats = run_len(rest) - 1;
            order.promote::<F>(rank, byte);
            rest = &rest[repeats + 1..];
            tokens.push((repeats.min(MORE) << 4 | rank.min(MORE)) as u8);
            if rank >= MORE {
                ranks.push(rank as u8);
            }
            if repeats >= MORE {
                put_varint(&mut lengths, (repeats - MORE) as u64);
            }
        }
        [tokens, ranks, lengths]
    }
}

struct Join<'a>(Streams, &'a mut [u8]);

impl Kernel for Join<'_> {
    type Output = Result<()>;
    const IS_WIDE: bool = false;

    #[inline(always)]
    fn run<F: Floats>(self) -> Result<()> {
        let Join([tokens, ranks, lengths], mut rest) = self;
        let mut order = Order::new();
        let mut ranks = ByteReader::new(&ranks);
        let mut lengths = ByteReader::new(&lengths);
        for token in tokens {
            let mut rank = usize::from(token % 16);
            let mut repeats = usize::from(token >> 4);
            if rank == MORE {
                rank = ranks.byte()?.into();
            }
            if repeats == MORE {
                repeats += lengths.size(rest.len())?;
            }
            let byte = order.byte(rank);
            order.promote::<F>(rank, byte);
            write_run(&mut rest, byte, repeats + 1)?;
        }
        ensure(
            rest.is_empty() && ranks.is_empty() && lengths.is_empty(),
            "runs do not fill their block",
        )
    }
}

pub fn encode(sorted: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    for stream in dispatch(Split(sorted)) {
        put_varint(&mut payload, stream.len() as u64);
        put_counted(&mut payload, &Rans.encode(&stream));
    }
    payload
}

pub fn decode(payload: &[u8], sorted: &mut [u8]) -> Result<()> {
    let mut reader = ByteReader::new(payload);
    let mut stream = || {
        let len = reader.size(sorted.len())?;
        Rans.decode(reader.counted()?, len)
    };
    let streams = [stream()?, stream()?, stream()?];
    reader.finish()?;
    dispatch(Join(streams, sorted))
}
