//! xz, zstd, bzip2, lzip and lzma, which are read through their crates and never written.

use super::serial::{Driven, Engine, Step};
use super::source::Source;
use crate::error::{Error, Result, ensure};
use lzma_rust2::{Action, LzipStream, LzmaStream, StreamResult, XzStream};
use std::io::{self, BufRead, ErrorKind, Read};
use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode;
use zstd::zstd_safe::{self, DCtx, DParameter, InBuffer, OutBuffer};

/// What a decoder takes besides its window or its block.
const OVERHEAD: u64 = 1 << 20;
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

/// The lowest and the highest that each byte of a magic may be.
const MAGICS: [(&[u8], &[u8], Kind); 6] = [
    (b"\xFD7zXZ\0", b"\xFD7zXZ\0", Kind::Xz),
    (b"\x28\xB5\x2F\xFD", b"\x28\xB5\x2F\xFD", Kind::Zstd),
    (b"\x50\x2A\x4D\x18", b"\x5F\x2A\x4D\x18", Kind::ZstdSkippable),
    // Text may start with the first four bytes, so the magic of a block or of the end counts too.
    (b"BZh11AY&SY", b"BZh91AY&SY", Kind::Bzip2),
    (b"BZh1\x17rE8P\x90", b"BZh9\x17rE8P\x90", Kind::Bzip2),
    (b"LZIP\x01", b"LZIP\x01", Kind::Lzip),
];

/// The kind that `start` is or may yet be, and whether its magic is whole.
pub fn detect(start: &[u8]) -> Option<(Kind, bool)> {
    MAGICS.into_iter().find_map(|(lowest, highest, kind)| {
        let mut bytes = start.iter().zip(lowest.iter().zip(highest));
        let agrees = bytes.all(|(byte, (lowest, highest))| (lowest..=highest).contains(&byte));
        agrees.then_some((kind, start.len() >= lowest.len()))
    })
}

/// Whether a `.lzma` file is next. It has no magic, so every field of its header must be as usual.
pub fn is_lzma<R: Read>(source: &mut Source<R>) -> io::Result<bool> {
    const LEN: usize = 14;
    let start = source.peek_while(|start| {
        start.len() < LEN && start.iter().zip(b"]\0").all(|(one, other)| one == other)
    })?;
    let Some(&[b']', a, b, c, d, ref len @ .., 0]) = start.first_chunk::<LEN>() else {
        return Ok(false);
    };
    let (window, len) = (u32::from_le_bytes([a, b, c, d]), u64::from_le_bytes(*len));
    Ok(window >= 4096 && window >> window.trailing_zeros() <= 3 && len.wrapping_add(1) <= 1 << 38)
}

enum Foreign {
    Xz(Box<XzStream>),
    Zstd(DCtx<'static>),
    Bzip2(bzip2::Decompress),
    Lzip(Box<LzipStream>),
    Lzma(Box<LzmaStream>),
}

pub struct ForeignReader {
    driven: Driven<Foreign>,
    kind: Kind,
}

/// The bytes that a zstd frame with this `header` may refer back to (RFC 8878, 3.1.1.1).
fn zstd_window(header: &[u8]) -> u64 {
    const IS_ONE_SEGMENT: u8 = 1 << 5;
    let window = match header {
        [_, _, _, _, flags, size, ..] if flags & IS_ONE_SEGMENT == 0 => {
            u64::from(8 + size % 8) << (7 + size / 8)
        }
        _ => u64::MAX,
    };
    // The decoder itself names what is wrong with a header.
    zstd_safe::get_frame_content_size(header).map_or(0, |len| window.min(len.unwrap_or(u64::MAX)))
}

impl ForeignReader {
    /// Refuses a member that needs more memory than the `limit`.
    pub fn begin<R: Read>(kind: Kind, source: &mut Source<R>, limit: u64) -> Result<Self> {
        let allow = |needed: u64| match needed.saturating_add(OVERHEAD) {
            needed if needed > limit => Err(Error::MemoryLimit { needed, limit }),
            _ => Ok(()),
        };
        let kibibytes = (limit >> 10).try_into().unwrap_or(u32::MAX);
        let engine = match kind {
            Kind::Xz => Foreign::Xz(XzStream::new_mem_limit(false, kibibytes).into()),
            Kind::Lzip => Foreign::Lzip(LzipStream::new_mem_limit(false, kibibytes).into()),
            Kind::Lzma => Foreign::Lzma(LzmaStream::new_mem_limit(kibibytes, None).into()),
            Kind::Zstd | Kind::ZstdSkippable => {
                let header = source.peek_while(|header| {
                    header.len() < LONGEST_ZSTD_HEADER
                        && zstd_safe::get_frame_content_size(header).is_err()
                })?;
                allow(zstd_window(header))?;
                let mut context = DCtx::create();
                // Where that is out of range, the library's own lower limit stays.
                let _ = context.set_parameter(DParameter::WindowLogMax(31));
                Foreign::Zstd(context)
            }
            Kind::Bzip2 => {
                allow(400_000 * u64::from(source.buffered()[3] - b'0'))?;
                Foreign::Bzip2(bzip2::Decompress::new(false))
            }
        };
        Ok(Self { driven: Driven::new(engine), kind })
    }

    pub fn next_piece<R: Read>(&mut self, source: &mut Source<R>) -> Result<Option<Vec<u8>>> {
        let piece = self.driven.next_piece(source)?;
        // Zeros in fours may lie between two streams of xz.
        while piece.is_none() && self.kind == Kind::Xz && source.peek(1)?.starts_with(&[0]) {
            ensure(source.peek(4)?.starts_with(&[0; 4]), "the padding after xz data is invalid")?;
            source.consume(4);
        }
        Ok(piece)
    }
}

/// What one of the three decoders of LZMA has `done`, with the KiB that it needs and may have.
fn lzma_step(done: io::Result<StreamResult>, needed: Option<u32>, limit: u32) -> Step {
    match done {
        Ok(done) => Step {
            used: done.bytes_consumed,
            made: done.bytes_produced,
            has_ended: Ok(done.status == lzma_rust2::Status::StreamEnd),
        },
        Err(error) => {
            let bytes = |kibibytes: u32| u64::from(kibibytes) << 10;
            let fault = match (error.kind(), needed) {
                (ErrorKind::OutOfMemory, Some(needed)) if needed > limit => {
                    Error::MemoryLimit { needed: bytes(needed), limit: bytes(limit) }
                }
                (ErrorKind::OutOfMemory, _) => Error::Io(ErrorKind::OutOfMemory.into()),
                (ErrorKind::UnexpectedEof, _) => Error::Truncated,
                // The crate gives this limit of its own the same kind as damage.
                _ if error.to_string().contains("multiple non-LZMA2") => {
                    Error::Foreign("doubly filtered xz")
                }
                (ErrorKind::Unsupported, _) => Error::Foreign("an unusual kind of xz"),
                _ => Error::Damaged("the LZMA data is invalid or fails its check"),
            };
            Step { used: 0, made: 0, has_ended: Err(fault) }
        }
    }
}

fn zstd_fault(code: zstd_safe::ErrorCode) -> Error {
    // The library returns the number of an error, negated.
    let is = |fault: ZSTD_ErrorCode| code.wrapping_neg() == fault as usize;
    if is(ZSTD_ErrorCode::ZSTD_error_dictionary_wrong) {
        Error::Foreign("dictionary-based zstd")
    } else if is(ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge) {
        Error::Foreign("very long-windowed zstd")
    } else if is(ZSTD_ErrorCode::ZSTD_error_memory_allocation) {
        Error::Io(ErrorKind::OutOfMemory.into())
    } else {
        Error::Damaged(
            "the zstd data is invalid, unless it needs a dictionary that it does not name",
        )
    }
}

impl Foreign {
    fn step(&mut self, input: &[u8], output: &mut [u8], is_last: bool) -> Step {
        let action = if is_last { Action::Finish } else { Action::Run };
        match self {
            Foreign::Xz(xz) => {
                lzma_step(xz.process(input, output, Action::Run), xz.memory_usage(), xz.mem_limit())
            }
            Foreign::Lzip(lzip) => lzma_step(
                lzip.process(input, output, action),
                lzip.memory_usage(),
                lzip.mem_limit(),
            ),
            Foreign::Lzma(lzma) => lzma_step(
                lzma.process(input, output, action),
                lzma.memory_usage(),
                lzma.mem_limit(),
            ),
            Foreign::Zstd(context) => {
                let (mut input, mut output) = (InBuffer::around(input), OutBuffer::around(output));
                let wanted = context.decompress_stream(&mut output, &mut input);
                let has_ended = wanted.map(|len| len == 0).map_err(zstd_fault);
                Step { used: input.pos(), made: output.pos(), has_ended }
            }
            Foreign::Bzip2(stream) => {
                let before = [stream.total_in(), stream.total_out()];
                let has_ended = match stream.decompress(input, output) {
                    Ok(bzip2::Status::MemNeeded) => Err(Error::Io(ErrorKind::OutOfMemory.into())),
                    Ok(status) => Ok(status == bzip2::Status::StreamEnd),
                    Err(_) => Err(Error::Damaged("the bzip2 data is invalid or fails its check")),
                };
                let (used, made) = (stream.total_in() - before[0], stream.total_out() - before[1]);
                Step { used: used as usize, made: made as usize, has_ended }
            }
        }
    }

    /// How many bytes it has made in all, if it is one of the decoders of LZMA.
    fn made_by_lzma(&self) -> Option<u64> {
        match self {
            Foreign::Xz(stream) => Some(stream.total_out()),
            Foreign::Lzip(stream) => Some(stream.total_out()),
            Foreign::Lzma(stream) => Some(stream.total_out()),
            Foreign::Zstd(_) | Foreign::Bzip2(_) => None,
        }
    }
}

impl Engine for Foreign {
    fn overrun(&self) -> &[u8] {
        match self {
            Foreign::Lzip(stream) => stream.unused_input(),
            Foreign::Lzma(stream) => stream.unused_input(),
            _ => &[],
        }
    }

    fn run(&mut self, input: &[u8], output: &mut [u8], is_last: bool) -> Step {
        let before = self.made_by_lzma();
        let mut step = self.step(input, output, is_last);
        // With an error, the crate of LZMA does not return what it made earlier in the same call.
        if let (Err(_), Some(before), Some(after)) = (&step.has_ended, before, self.made_by_lzma())
        {
            step.made = output.len().min(after.saturating_sub(before) as usize);
        }
        step
    }
}
