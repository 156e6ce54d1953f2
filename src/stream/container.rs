//! The three kinds of file that an encoder writes, behind one face: what a worker does to a
//! block, and what the writing thread does with the result.

use super::options::Options;
use super::patching::{self, Patched};
use super::reference::Reference;
use super::spec::Spec;
use crate::codec::Codec;
use crate::codec::deflate::{Deflate, WINDOW};
use crate::codec::lzw::{Lzw, Reset};
use crate::codec::options::Settings;
use crate::error::{Error, Result};
use crate::format::dot_z::DotZWriter;
use crate::format::gzip::{GzipPiece, GzipWriter};
use crate::format::parity::GROUP_LEN;
use crate::format::writer::{CodedBlock, StreamWriter};
use crate::format::{Format, MAX_BLOCK_SIZE};
use crate::plan::Unpackers;
use std::io::{self, Write};

/// Input taken at a time for `.gz` and `.Z`.
const PIECE: usize = 512 << 10;

pub enum Container {
    /// The `lead` and the `offset` are the next block's.
    Lsa {
        spec: Box<Spec>,
        writer: Box<StreamWriter>,
        lead: Unpackers,
        offset: u64,
        reference: Option<Reference>,
    },
    Gzip {
        deflate: Deflate,
        history: Vec<u8>,
        writer: GzipWriter,
    },
    DotZ(Box<DotZWriter>),
}

pub enum Coded {
    Lsa(CodedBlock),
    Gzip(GzipPiece),
    /// LZW's table runs through the whole file, so no worker can help.
    DotZ(Vec<u8>),
}

/// What a worker has made of a block.
pub struct Finished {
    pub coded: Coded,
    /// How it was coded, for people to read.
    pub method: String,
    /// How many of its bytes were found in the reference of a patch.
    pub from_reference: usize,
}

impl Finished {
    pub fn new(coded: Coded, method: impl Into<String>) -> Self {
        Self { coded, method: method.into(), from_reference: 0 }
    }
}

/// Codes a block.
pub type Work = Box<dyn FnOnce() -> Finished + Send>;

/// The options given for `method`, the only one that `format` can hold.
fn settings_for(options: &Options, format: &str, method: &str) -> Result<Option<Settings>> {
    match options.method.bare_method() {
        Some(bare) if bare.row.name == method => Ok(Some(bare.settings)),
        _ if options.method.is_auto() => Ok(None),
        _ => {
            Err(Error::InvalidOption(format!("a {format} file can hold only the method {method}")))
        }
    }
}

/// Refuses options that are out of range or do not go together.
fn check(options: &Options) -> Result<()> {
    let refuse = |cause: &str| Err(Error::InvalidOption(cause.into()));
    if options.block_size.is_some_and(|size| !(1..=MAX_BLOCK_SIZE).contains(&size)) {
        return refuse("the block size must be from 1 to 256M");
    }
    if options.parity > 100 {
        return refuse("the parity must be from 0 to 100 percent");
    }
    if options.format != Format::Lsa && (options.parity > 0 || options.armor) {
        return refuse("parity and armor need the lsa format");
    }
    if options.format != Format::Lsa && options.reference.is_some() {
        return refuse("a patch needs the lsa format");
    }
    if options.format == Format::Compress && options.rsyncable {
        return refuse("a .Z file has no blocks, so it cannot be rsyncable");
    }
    Ok(())
}

impl Container {
    pub fn new(options: &Options) -> Result<Self> {
        crate::codec::ensure_encodes()?;
        check(options)?;
        Ok(match options.format {
            Format::Lsa => Self::Lsa {
                spec: options.planned_method().into(),
                writer: StreamWriter::new(
                    options.parity,
                    options.reference.as_ref().map(Reference::name),
                )
                .into(),
                offset: 0,
                reference: options.reference.clone(),
                lead: Unpackers::default(),
            },
            Format::Gzip => {
                let by_level = Deflate { level: options.level.get().into() };
                let deflate = settings_for(options, ".gz", "deflate")?
                    .as_ref()
                    .map_or(by_level, Deflate::new);
                Self::Gzip { deflate, history: Vec::new(), writer: GzipWriter::default() }
            }
            Format::Compress => {
                let defaults = Settings::defaults(crate::codec::lzw::KNOBS);
                let lzw = Lzw::new(&settings_for(options, ".Z", "lzw")?.unwrap_or(defaults));
                if lzw.reset == Reset::Partial {
                    return Err(Error::InvalidOption("a .Z file cannot hold reset=partial".into()));
                }
                Self::DotZ(Box::new(DotZWriter::new(lzw)))
            }
        })
    }

    pub fn block_size(&self) -> usize {
        if let Self::Lsa { spec, .. } = self { spec.block_size() } else { PIECE }
    }

    pub fn finds_far_repeats(&self) -> bool {
        matches!(self, Self::Lsa { spec, .. } if spec.finds_far_repeats())
    }

    /// Whether it chooses its own filters and blocks, and so gives way to a memory limit.
    pub fn chooses(&self) -> bool {
        matches!(self, Self::Lsa { spec, .. } if spec.is_auto())
    }

    pub fn wants_whole_lines(&self) -> bool {
        matches!(self, Self::Lsa { spec, .. } if spec.wants_whole_lines())
    }

    /// What coding `len` bytes allocates beyond them and their payload. Knowing them helps.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        if let Self::Lsa { spec, writer, .. } = self {
            spec.memory_for(len, block) + writer.memory(len)
        } else {
            PIECE
        }
    }

    /// The most by which earlier blocks add to [`Container::memory`].
    pub fn memory_for_parity(&self) -> usize {
        if let Self::Lsa { writer, .. } = self { writer.memory(GROUP_LEN) } else { 0 }
    }

    pub fn unpacks(&self) -> bool {
        matches!(self, Self::Lsa { spec, .. } if spec.unpacking().is_some())
    }

    /// What unpacking the next `block` would add to [`Container::memory`], if there were no limit.
    pub fn memory_for_unpacking(&self, block: &[u8]) -> usize {
        let Self::Lsa { spec, lead, .. } = self else { return 0 };
        let plan = spec.unpacking().filter(|plan| plan.would_unpack(block, lead));
        plan.map_or(0, |plan| plan.unpacking_memory(block.len()))
    }

    /// Nothing is known to follow a `block` that `is_last`.
    pub fn work_for(&mut self, block: Vec<u8>, is_last: bool) -> Work {
        match self {
            Self::Lsa { spec, lead: next, offset: end, reference, .. } => {
                let (reference, offset) =
                    (reference.clone(), std::mem::replace(end, *end + block.len() as u64));
                let (spec, lead) = (spec.clone(), std::mem::take(next));
                if spec.unpacking().is_some() && !is_last {
                    *next = lead.clone();
                    next.skip(&block);
                }
                Box::new(move || {
                    let Patched { unit, copied } = match reference {
                        Some(reference) => {
                            patching::pack(&spec, &reference, (&block, offset), &lead)
                        }
                        None => Patched { unit: spec.pack(&block, &lead), copied: 0 },
                    };
                    let unit = unit.or_stored(&block);
                    let method = unit.to_string();
                    let coded = Coded::Lsa(CodedBlock::new(&block, unit));
                    Finished { coded, method, from_reference: copied }
                })
            }
            Self::Gzip { deflate, history, .. } => {
                let (deflate, before) = (*deflate, history.clone());
                history.extend_from_slice(&block[block.len().saturating_sub(WINDOW)..]);
                history.drain(..history.len().saturating_sub(WINDOW));
                Box::new(move || {
                    Finished::new(Coded::Gzip(GzipPiece::new(deflate, &before, &block)), "deflate")
                })
            }
            Self::DotZ(_) => Box::new(|| Finished::new(Coded::DotZ(block), "lzw")),
        }
    }

    pub fn write(&mut self, out: &mut impl Write, coded: Coded) -> io::Result<()> {
        match (self, coded) {
            (Self::Lsa { writer, .. }, Coded::Lsa(block)) => writer.write_block(out, block),
            (Self::Gzip { writer, .. }, Coded::Gzip(piece)) => writer.write_piece(out, piece),
            (Self::DotZ(writer), Coded::DotZ(bytes)) => writer.write(out, &bytes),
            _ => unreachable!("a container gets the results of its own work"),
        }
    }

    /// Only luisa's own format has room for the `note`.
    pub fn finish(self, out: &mut impl Write, note: Option<&[u8]>) -> io::Result<()> {
        match self {
            Self::Lsa { mut writer, .. } => writer.finish(out, note),
            Self::Gzip { writer, .. } => writer.finish(out),
            Self::DotZ(writer) => writer.finish(out),
        }
    }
}
