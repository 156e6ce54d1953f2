//! Reads xz, zstd, bzip2, lzip and lzma.

use crate::codec::Dictionary;
use crate::error::{Error, Result, ensure, ensure_within_limit};
use crate::format::serial::{Engine, EngineReader, InputState, MemberState, Step};
use crate::format::source::Source;
use lzma_rust2::{Action, LzipStream, LzmaStream, StreamResult, XzStream};
use std::io::{self, BufRead, ErrorKind, Read};
use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode;
use zstd::zstd_safe::{self, DCtx, DParameter, InBuffer, OutBuffer};

/// The memory that a decoder needs besides its window or its block.
const MEMORY_OVERHEAD: u64 = 1 << 20;
/// The memory that bzip2 needs for each step of its level, from 1 to 9.
const BZIP2_MEMORY_PER_LEVEL: u64 = 400_000;
#[cfg(feature = "zip-7z")]
pub const MOST_BZIP2_MEMORY: u64 = 9 * BZIP2_MEMORY_PER_LEVEL + MEMORY_OVERHEAD;
const LONGEST_ZSTD_HEADER: usize = 18;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Xz,
    Zstd,
    /// A frame that holds no data. pzstd starts with one.
    ZstdSkippable,
    Bzip2,
    Lzip,
    Lzma,
}

/// The magic of each kind, as the lowest and the highest value that each of its bytes may have.
const MAGICS: [(&[u8], &[u8], Kind); 6] = [
    (b"\xFD7zXZ\0", b"\xFD7zXZ\0", Kind::Xz),
    (b"\x28\xB5\x2F\xFD", b"\x28\xB5\x2F\xFD", Kind::Zstd),
    (b"\x50\x2A\x4D\x18", b"\x5F\x2A\x4D\x18", Kind::ZstdSkippable),
    // Plain text may start with bzip2's four header bytes. So the magic that follows them, of a
    // first block or of the end of the stream, must match too.
    (b"BZh11AY&SY", b"BZh91AY&SY", Kind::Bzip2),
    (b"BZh1\x17rE8P\x90", b"BZh9\x17rE8P\x90", Kind::Bzip2),
    (b"LZIP\x01", b"LZIP\x01", Kind::Lzip),
];

/// What the first bytes of a member say about its kind.
#[derive(PartialEq)]
pub enum Detection {
    Found(Kind),
    /// The bytes match the start of a magic, but are too few to hold all of it.
    TooShort,
    NotFound,
}

pub fn detect(start: &[u8]) -> Detection {
    for (lowest, highest, kind) in MAGICS {
        let compared = start.len().min(lowest.len());
        if (0..compared).all(|at| (lowest[at]..=highest[at]).contains(&start[at])) {
            return if compared == lowest.len() {
                Detection::Found(kind)
            } else {
                Detection::TooShort
            };
        }
    }
    Detection::NotFound
}

/// True if an `.lzma` file is next in `source`. That format has no magic, so every field of the
/// header must have a value that the usual encoders write.
pub fn is_lzma<R: Read>(source: &mut Source<R>) -> io::Result<bool> {
    /// The header, and the first byte of the range coder, which is always zero.
    const START_LEN: usize = 14;
    /// The default properties (lc=3, lp=0, pb=2), and the low byte of any usual window size.
    const USUAL_START: &[u8] = b"]\0";
    let start = source.peek_while(|start| {
        let may_match = start.starts_with(USUAL_START) || USUAL_START.starts_with(start);
        start.len() < START_LEN && may_match
    })?;
    let Some(&[b']', w0, w1, w2, w3, ref len @ .., 0]) = start.first_chunk::<START_LEN>() else {
        return Ok(false);
    };
    let window = u32::from_le_bytes([w0, w1, w2, w3]);
    let original_len = u64::from_le_bytes(*len);
    // A usual window is a power of two, or three times one.
    let is_usual_window = window >= 4096 && window >> window.trailing_zeros() <= 3;
    // A length with all bits set means that the length is unknown.
    let is_usual_len = original_len == u64::MAX || original_len < 1 << 38;
    Ok(is_usual_window && is_usual_len)
}

enum ForeignEngine {
    Xz(Box<XzStream>),
    Zstd(DCtx<'static>),
    Bzip2(bzip2::Decompress),
    Lzip(Box<LzipStream>),
    Lzma(Box<LzmaStream>),
}

/// Reads one member in any of these formats.
pub struct ForeignReader {
    reader: EngineReader<ForeignEngine>,
    kind: Kind,
}

impl ForeignReader {
    /// Starts a member of this `kind`. Refuses one that needs more memory than `limit`. Only zstd
    /// has a use for the `dictionary`.
    pub fn begin<R: Read>(
        kind: Kind,
        source: &mut Source<R>,
        limit: u64,
        dictionary: Option<&Dictionary>,
    ) -> Result<Self> {
        let limit_kib = (limit >> 10).try_into().unwrap_or(u32::MAX);
        let engine = match kind {
            Kind::Xz => ForeignEngine::Xz(XzStream::new_mem_limit(false, limit_kib).into()),
            Kind::Lzip => ForeignEngine::Lzip(LzipStream::new_mem_limit(false, limit_kib).into()),
            Kind::Lzma => ForeignEngine::Lzma(LzmaStream::new_mem_limit(limit_kib, None).into()),
            Kind::Zstd => ForeignEngine::Zstd(begin_zstd(source, limit, dictionary)?),
            Kind::ZstdSkippable => ForeignEngine::Zstd(DCtx::create()),
            Kind::Bzip2 => {
                let level = source.buffered()[3] - b'0';
                ensure_memory(BZIP2_MEMORY_PER_LEVEL * u64::from(level), limit)?;
                ForeignEngine::Bzip2(bzip2::Decompress::new(false))
            }
        };
        Ok(Self { reader: EngineReader::new(engine), kind })
    }

    /// Returns the next decoded bytes, which may be empty, or `None` at the end of the member.
    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        let piece = self.reader.next_piece(source)?;
        if piece.is_none() && self.kind == Kind::Xz {
            skip_xz_padding(source)?;
        }
        Ok(piece)
    }
}

/// Fails unless a decoder whose window or block takes `buffer_len` bytes fits within `limit`.
fn ensure_memory(buffer_len: u64, limit: u64) -> Result<()> {
    ensure_within_limit(buffer_len.saturating_add(MEMORY_OVERHEAD), limit)
}

/// An xz stream may be followed by zeros, in groups of four.
fn skip_xz_padding<R: Read>(source: &mut Source<R>) -> Result<()> {
    while source.peek(1)?.starts_with(&[0]) {
        ensure(source.peek(4)?.starts_with(&[0; 4]), "the padding after xz data is invalid")?;
        source.consume(4);
    }
    Ok(())
}

fn begin_zstd<R: Read>(
    source: &mut Source<R>,
    limit: u64,
    dictionary: Option<&Dictionary>,
) -> Result<DCtx<'static>> {
    let header = source.peek_while(|header| {
        header.len() < LONGEST_ZSTD_HEADER && zstd_safe::get_frame_content_size(header).is_err()
    })?;
    ensure_memory(zstd_window(header), limit)?;
    let mut context = DCtx::create();
    let dictionary = dictionary.map_or(&[][..], Dictionary::as_bytes);
    // A frame need not name its dictionary, so one that names none is given it all the same.
    if let Some(needed) = zstd_safe::get_dict_id_from_frame(header)
        && zstd_safe::get_dict_id_from_dict(dictionary) != Some(needed)
    {
        return Err(Error::WrongZstdDictionary(needed.get()));
    }
    ensure(context.load_dictionary(dictionary).is_ok(), "the zstd dictionary is invalid")?;
    // This fails on a platform that cannot have so large a window. The library's own, lower limit
    // then stays in force.
    let _ = context.set_parameter(DParameter::WindowLogMax(31));
    Ok(context)
}

/// How many bytes a zstd frame with this `header` may refer back to (RFC 8878, 3.1.1.1).
fn zstd_window(header: &[u8]) -> u64 {
    const IS_SINGLE_SEGMENT: u8 = 1 << 5;
    let Ok(content_len) = zstd_safe::get_frame_content_size(header) else {
        // Let an invalid header through, so that the decoder can say what is wrong with it.
        return 0;
    };
    let window = match header {
        [_, _, _, _, flags, descriptor, ..] if flags & IS_SINGLE_SEGMENT == 0 => {
            let exponent = descriptor / 8;
            let mantissa = descriptor % 8;
            u64::from(8 + mantissa) << (7 + exponent)
        }
        _ => u64::MAX,
    };
    window.min(content_len.unwrap_or(u64::MAX))
}

/// Converts the `result` of a call of the xz, lzip or lzma decoder. `needed_kib` and `limit_kib`
/// are the memory that the decoder needs and may have.
fn lzma_step(result: io::Result<StreamResult>, needed_kib: Option<u32>, limit_kib: u32) -> Step {
    match result {
        Ok(result) => {
            let state = match result.status {
                lzma_rust2::Status::StreamEnd => MemberState::Ended,
                _ => MemberState::Unfinished,
            };
            Step {
                consumed: result.bytes_consumed,
                produced: result.bytes_produced,
                outcome: Ok(state),
            }
        }
        Err(error) => {
            let error = lzma_error(&error, needed_kib, limit_kib);
            Step { consumed: 0, produced: 0, outcome: Err(error) }
        }
    }
}

fn lzma_error(error: &io::Error, needed_kib: Option<u32>, limit_kib: u32) -> Error {
    let bytes = |kib: u32| u64::from(kib) << 10;
    match error.kind() {
        ErrorKind::OutOfMemory => match needed_kib {
            Some(needed_kib) if needed_kib > limit_kib => {
                Error::MemoryLimit { needed: bytes(needed_kib), limit: bytes(limit_kib) }
            }
            _ => Error::Io(ErrorKind::OutOfMemory.into()),
        },
        ErrorKind::UnexpectedEof => Error::Truncated,
        // The crate supports only one filter before LZMA2. It reports a file with more under the
        // same error kind as damage, so only the message tells the two apart.
        _ if error.to_string().contains("multiple non-LZMA2") => {
            Error::Foreign("doubly filtered xz")
        }
        ErrorKind::Unsupported => Error::Foreign("an unusual kind of xz"),
        _ => Error::Damaged("the LZMA data is invalid or fails its check"),
    }
}

fn zstd_step(context: &mut DCtx, input: &[u8], output: &mut [u8]) -> Step {
    let mut input = InBuffer::around(input);
    let mut output = OutBuffer::around(output);
    let outcome = match context.decompress_stream(&mut output, &mut input) {
        Ok(0) => Ok(MemberState::Ended),
        Ok(_) => Ok(MemberState::Unfinished),
        Err(code) => Err(zstd_error(code)),
    };
    Step { consumed: input.pos(), produced: output.pos(), outcome }
}

fn zstd_error(code: zstd_safe::ErrorCode) -> Error {
    // The library returns the number of an error, negated.
    let is = |error: ZSTD_ErrorCode| code.wrapping_neg() == error as usize;
    if is(ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge) {
        Error::Foreign("very long-windowed zstd")
    } else if is(ZSTD_ErrorCode::ZSTD_error_memory_allocation) {
        Error::Io(ErrorKind::OutOfMemory.into())
    } else {
        Error::Damaged(
            "the zstd data is invalid, unless it needs a dictionary that it does not name",
        )
    }
}

fn bzip2_step(stream: &mut bzip2::Decompress, input: &[u8], output: &mut [u8]) -> Step {
    let consumed_before = stream.total_in();
    let produced_before = stream.total_out();
    let outcome = match stream.decompress(input, output) {
        Ok(bzip2::Status::MemNeeded) => Err(Error::Io(ErrorKind::OutOfMemory.into())),
        Ok(bzip2::Status::StreamEnd) => Ok(MemberState::Ended),
        Ok(_) => Ok(MemberState::Unfinished),
        Err(_) => Err(Error::Damaged("the bzip2 data is invalid or fails its check")),
    };
    Step {
        consumed: (stream.total_in() - consumed_before) as usize,
        produced: (stream.total_out() - produced_before) as usize,
        outcome,
    }
}

impl ForeignEngine {
    fn step(&mut self, input: &[u8], output: &mut [u8], input_state: InputState) -> Step {
        let action = match input_state {
            InputState::Open => Action::Run,
            InputState::Exhausted => Action::Finish,
        };
        match self {
            Self::Xz(stream) => {
                let result = stream.process(input, output, Action::Run);
                lzma_step(result, stream.memory_usage(), stream.mem_limit())
            }
            Self::Lzip(stream) => {
                let result = stream.process(input, output, action);
                lzma_step(result, stream.memory_usage(), stream.mem_limit())
            }
            Self::Lzma(stream) => {
                let result = stream.process(input, output, action);
                lzma_step(result, stream.memory_usage(), stream.mem_limit())
            }
            Self::Zstd(context) => zstd_step(context, input, output),
            Self::Bzip2(stream) => bzip2_step(stream, input, output),
        }
    }

    /// How many bytes the xz, lzip or lzma decoder has produced in all. `None` for the others.
    fn lzma_total_out(&self) -> Option<u64> {
        match self {
            Self::Xz(stream) => Some(stream.total_out()),
            Self::Lzip(stream) => Some(stream.total_out()),
            Self::Lzma(stream) => Some(stream.total_out()),
            Self::Zstd(_) | Self::Bzip2(_) => None,
        }
    }
}

impl Engine for ForeignEngine {
    fn unused_input(&self) -> &[u8] {
        match self {
            Self::Lzip(stream) => stream.unused_input(),
            Self::Lzma(stream) => stream.unused_input(),
            _ => &[],
        }
    }

    fn run(&mut self, input: &[u8], output: &mut [u8], input_state: InputState) -> Step {
        let total_before = self.lzma_total_out();
        let mut step = self.step(input, output, input_state);
        // When the LZMA crate fails, it does not say how much it produced earlier in the same call.
        // Its running total still does.
        if step.outcome.is_err()
            && let Some(before) = total_before
            && let Some(after) = self.lzma_total_out()
        {
            step.produced = output.len().min(after.saturating_sub(before) as usize);
        }
        step
    }
}
