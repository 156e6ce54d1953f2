//! xz, zstd and bzip2, which are read through their crates and never written.

use super::serial::{Driven, Engine, Step};
use super::source::Source;
use crate::error::{Error, Result};
use lzma_rust2::{Action, XzStream};
use std::io::{BufRead, ErrorKind, Read};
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
}

/// The lowest and the highest that each byte of a magic may be.
const MAGICS: [(&[u8], &[u8], Kind); 5] = [
    (b"\xFD7zXZ\0", b"\xFD7zXZ\0", Kind::Xz),
    (b"\x28\xB5\x2F\xFD", b"\x28\xB5\x2F\xFD", Kind::Zstd),
    (b"\x50\x2A\x4D\x18", b"\x5F\x2A\x4D\x18", Kind::ZstdSkippable),
    // Text may start with the first four bytes, so the magic of a block or of the end counts too.
    (b"BZh11AY&SY", b"BZh91AY&SY", Kind::Bzip2),
    (b"BZh1\x17rE8P\x90", b"BZh9\x17rE8P\x90", Kind::Bzip2),
];

/// The kind that `start` is or may yet be, and whether its magic is whole.
pub fn detect(start: &[u8]) -> Option<(Kind, bool)> {
    MAGICS.into_iter().find_map(|(lowest, highest, kind)| {
        let mut bytes = start.iter().zip(lowest.iter().zip(highest));
        let agrees = bytes.all(|(byte, (lowest, highest))| (lowest..=highest).contains(&byte));
        agrees.then_some((kind, start.len() >= lowest.len()))
    })
}

enum Foreign {
    Xz(Box<XzStream>),
    Zstd(DCtx<'static>),
    Bzip2(bzip2::Decompress),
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
        let engine = match kind {
            Kind::Xz => {
                let kibibytes = (limit >> 10).try_into().unwrap_or(u32::MAX);
                Foreign::Xz(XzStream::new_mem_limit(false, kibibytes).into())
            }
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
        while piece.is_none() && self.kind == Kind::Xz && source.peek(4)?.starts_with(&[0; 4]) {
            source.consume(4);
        }
        Ok(piece)
    }
}

fn run_xz(stream: &mut XzStream, input: &[u8], output: &mut [u8]) -> Step {
    match stream.process(input, output, Action::Run) {
        Ok(done) => Step {
            used: done.bytes_consumed,
            made: done.bytes_produced,
            has_ended: Ok(done.status == lzma_rust2::Status::StreamEnd),
        },
        Err(error) => {
            let bytes = |kibibytes: u32| u64::from(kibibytes) << 10;
            let fault = match (error.kind(), stream.memory_usage()) {
                (ErrorKind::OutOfMemory, Some(needed)) => {
                    Error::MemoryLimit { needed: bytes(needed), limit: bytes(stream.mem_limit()) }
                }
                // The crate gives this limit of its own the same kind as damage.
                _ if error.to_string().contains("multiple non-LZMA2") => {
                    Error::Foreign("doubly filtered xz")
                }
                (ErrorKind::Unsupported, _) => Error::Foreign("an unusual kind of xz"),
                _ => Error::Damaged("the xz data is invalid or fails its check"),
            };
            Step { used: 0, made: 0, has_ended: Err(fault) }
        }
    }
}

impl Engine for Foreign {
    fn run(&mut self, input: &[u8], output: &mut [u8]) -> Step {
        match self {
            Foreign::Xz(stream) => run_xz(stream, input, output),
            Foreign::Zstd(context) => {
                let (mut input, mut output) = (InBuffer::around(input), OutBuffer::around(output));
                let wanted = context.decompress_stream(&mut output, &mut input);
                let fault = Error::Damaged(
                    "the zstd data is invalid, fails its check or needs a dictionary",
                );
                Step {
                    used: input.pos(),
                    made: output.pos(),
                    has_ended: wanted.map(|len| len == 0).or(Err(fault)),
                }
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
}
