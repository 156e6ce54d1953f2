//! The kinds of file that an encoder writes, behind one interface: what a worker does to a
//! block, and what the writing thread does with the result.

use super::lsa::{LsaCoder, Notes, Position};
use super::options::Options;
use super::reference::Reference;
use crate::codec::deflate::{Deflate, WINDOW};
use crate::codec::lzw::{Lzw, Reset};
use crate::codec::options::Settings;
use crate::codec::{Codec, Dictionary};
use crate::error::{Error, Result};
use crate::format::dot_z::DotZWriter;
#[cfg(feature = "foreign")]
use crate::format::foreign::write::{self as foreign, ForeignWriter};
use crate::format::gzip::{GzipPiece, GzipWriter};
use crate::format::parity::GROUP_LEN;
use crate::format::writer::{CodedBlock, StreamWriter};
use crate::format::{Format, MAX_BLOCK_SIZE};
use crate::plan::Plan;
use std::io::{self, Write};

/// How much input is taken at a time for `.gz`, `.Z` and no compression.
const PIECE_LEN: usize = 512 << 10;

pub enum Container {
    Lsa {
        coder: Box<LsaCoder>,
        writer: Box<StreamWriter>,
    },
    Gzip {
        deflate: Deflate,
        /// The end of the input so far, which the next piece may copy from.
        history: Vec<u8>,
        writer: GzipWriter,
    },
    DotZ(Box<DotZWriter>),
    #[cfg(feature = "foreign")]
    Foreign(ForeignWriter),
    Uncompressed,
}

/// A block that is ready to be written.
pub enum Coded {
    Lsa(CodedBlock),
    Gzip(GzipPiece),
    #[cfg(feature = "foreign")]
    Foreign(io::Result<foreign::Piece>),
    /// The original bytes. They are all that a worker can give a `.Z` file too, as LZW's table runs
    /// through the whole file.
    Original(Vec<u8>),
}

/// What a worker has made of a block.
pub struct Finished {
    pub coded: Coded,
    pub notes: Notes,
}

impl Finished {
    pub fn new(coded: Coded, method: &str) -> Self {
        Self { coded, notes: Notes { method: method.into(), ..Notes::default() } }
    }
}

/// The coding of one block, which any thread may do.
pub type Job = Box<dyn FnOnce() -> Finished + Send>;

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
pub fn check(options: &Options) -> Result<()> {
    crate::codec::ensure_encodes()?;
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
    if options.dictionary.is_some() {
        if options.format != Format::Lsa {
            return refuse("a dictionary needs the lsa format");
        }
        if options.reference.is_some() {
            return refuse("a patch cannot have a dictionary too");
        }
        options.method.ensure_takes_dictionary()?;
    }
    let has_no_method_of_ours =
        matches!(options.format, Format::Xz | Format::Zstd | Format::Uncompressed);
    if has_no_method_of_ours && !options.method.is_auto() {
        return refuse("this format cannot hold any of luisa's methods");
    }
    if options.format == Format::Compress && options.rsyncable {
        return refuse("a .Z file has no blocks, so it cannot be rsyncable");
    }
    if options.fast_decode && !options.chooses_method() {
        return refuse("fast decoding needs the lsa format and the method auto");
    }
    if options.fast_decode && options.unpack == Some(true) {
        return refuse(
            "what is unpacked is slow to read, so fast decoding cannot go with unpacking",
        );
    }
    Ok(())
}

impl Container {
    /// The container for these `options`, whose choices fit within `memory`.
    pub fn new(options: &Options, memory: u64) -> Result<Self> {
        check(options)?;
        let level = options.level.get();
        match options.format {
            Format::Lsa => {
                let reference = options.reference.as_ref().map(Reference::name);
                let dictionary = options.dictionary.as_ref().map(Dictionary::id);
                let writer = Box::new(StreamWriter::new(options.parity, reference, dictionary));
                Ok(Self::Lsa { coder: Box::new(LsaCoder::new(options, memory)), writer })
            }
            Format::Gzip => {
                let deflate = match settings_for(options, ".gz", "deflate")? {
                    Some(settings) => Deflate::new(&settings),
                    None => Deflate { level: level.into() },
                };
                Ok(Self::Gzip { deflate, history: Vec::new(), writer: GzipWriter::default() })
            }
            Format::Compress => {
                let defaults = Settings::defaults(crate::codec::lzw::KNOBS);
                let lzw = Lzw::new(&settings_for(options, ".Z", "lzw")?.unwrap_or(defaults));
                if lzw.reset == Reset::Partial {
                    return Err(Error::InvalidOption("a .Z file cannot hold reset=partial".into()));
                }
                Ok(Self::DotZ(Box::new(DotZWriter::new(lzw))))
            }
            #[cfg(feature = "foreign")]
            Format::Xz => Ok(Self::Foreign(ForeignWriter::new(foreign::Coder::Xz { level }))),
            #[cfg(feature = "foreign")]
            Format::Zstd => Ok(Self::Foreign(ForeignWriter::new(foreign::Coder::Zstd { level }))),
            #[cfg(not(feature = "foreign"))]
            Format::Xz | Format::Zstd => {
                Err(Error::InvalidOption("xz and zstd need the cargo feature foreign".into()))
            }
            Format::Uncompressed => Ok(Self::Uncompressed),
        }
    }

    fn lsa_coder(&self) -> Option<&LsaCoder> {
        if let Self::Lsa { coder, .. } = self { Some(coder) } else { None }
    }

    /// The plan, if the method is `auto` in luisa's own format.
    fn auto_plan(&self) -> Option<&Plan<'static>> {
        self.lsa_coder()?.spec.auto_plan()
    }

    pub fn block_size(&self) -> usize {
        match self {
            Self::Lsa { coder, .. } => coder.spec.block_size(),
            #[cfg(feature = "foreign")]
            Self::Foreign(writer) => writer.coder.piece_len(),
            _ => PIECE_LEN,
        }
    }

    /// True if it makes use of a block that was joined from several.
    pub fn finds_far_repeats(&self) -> bool {
        self.auto_plan().is_some_and(Plan::joins_blocks)
    }

    /// True if it chooses its own filters and blocks, and so gives way to a memory limit.
    pub fn chooses(&self) -> bool {
        self.auto_plan().is_some()
    }

    /// True if it looks inside packed data.
    pub fn unpacks(&self) -> bool {
        self.auto_plan().is_some_and(Plan::unpacks)
    }

    /// True if a filter may see its blocks, so that they are better cut at the ends of lines.
    pub fn wants_whole_lines(&self) -> bool {
        self.lsa_coder().is_some_and(|coder| coder.spec.bare_method().is_none())
    }

    /// Where to end a full `block`, if something to unpack runs past its end and cannot be cut.
    pub fn end_before_packed(&self, block: &[u8]) -> Option<usize> {
        self.lsa_coder().filter(|_| self.unpacks())?.unpackers.end_before(block)
    }

    /// Makes the notes on each later block describe its races.
    pub fn describe_races(&mut self) {
        if let Self::Lsa { coder, .. } = self {
            coder.describes_races = true;
        }
    }

    /// The most that coding `len` bytes allocates, beyond them and their payload. The bound is
    /// closer if the `block` is known.
    pub fn memory(&self, len: usize, block: Option<&[u8]>) -> usize {
        match self {
            Self::Lsa { coder, writer } => coder.memory(len, block) + writer.memory(len),
            #[cfg(feature = "foreign")]
            Self::Foreign(writer) => writer.coder.memory(len),
            _ => PIECE_LEN,
        }
    }

    /// As [`Container::memory`], for one piece of a joined block.
    pub fn longest_piece_memory(&self) -> usize {
        let Self::Lsa { writer, .. } = self else { return 0 };
        let Some(plan) = self.auto_plan() else { return 0 };
        plan.longest_piece_memory() + writer.memory(2 * plan.block_size)
    }

    /// The most that earlier blocks add to [`Container::memory`], while they wait for their parity.
    pub fn memory_for_parity(&self) -> usize {
        if let Self::Lsa { writer, .. } = self { writer.memory(GROUP_LEN) } else { 0 }
    }

    /// What unpacking the next `block` would add to [`Container::memory`], if there were no limit.
    pub fn memory_for_unpacking(&self, block: &[u8]) -> usize {
        self.lsa_coder().map_or(0, |coder| coder.unpacking_memory(block))
    }

    /// Moves past the next `block`, and returns the job that codes it.
    pub fn job(&mut self, block: Vec<u8>, position: Position) -> Job {
        match self {
            Self::Lsa { coder, .. } => {
                let code = coder.job(block, position);
                Box::new(move || {
                    let (block, notes) = code();
                    Finished { coded: Coded::Lsa(block), notes }
                })
            }
            Self::Gzip { deflate, history, .. } => {
                let deflate = *deflate;
                let before = history.clone();
                history.extend_from_slice(&block[block.len().saturating_sub(WINDOW)..]);
                history.drain(..history.len().saturating_sub(WINDOW));
                Box::new(move || {
                    Finished::new(Coded::Gzip(GzipPiece::new(deflate, &before, &block)), "deflate")
                })
            }
            Self::DotZ(_) => Box::new(|| Finished::new(Coded::Original(block), "lzw")),
            #[cfg(feature = "foreign")]
            &mut Self::Foreign(ForeignWriter { coder, .. }) => {
                Box::new(move || Finished::new(Coded::Foreign(coder.piece(&block)), coder.method()))
            }
            Self::Uncompressed => Box::new(|| Finished::new(Coded::Original(block), "store")),
        }
    }

    /// Promises that the file is to have just one block, and no note.
    pub fn expect_one_block(&mut self) {
        if let Self::Lsa { writer, .. } = self {
            writer.expect_one_block();
        }
    }

    pub fn write(&mut self, out: &mut impl Write, coded: Coded) -> io::Result<()> {
        match (self, coded) {
            (Self::Lsa { writer, .. }, Coded::Lsa(block)) => writer.write_block(out, block),
            (Self::Gzip { writer, .. }, Coded::Gzip(piece)) => writer.write_piece(out, piece),
            (Self::DotZ(writer), Coded::Original(bytes)) => writer.write(out, &bytes),
            #[cfg(feature = "foreign")]
            (Self::Foreign(writer), Coded::Foreign(piece)) => writer.write_piece(out, piece?),
            (Self::Uncompressed, Coded::Original(bytes)) => out.write_all(&bytes),
            _ => unreachable!("a container gets the results of its own work"),
        }
    }

    /// Ends the file. Only luisa's own format has room for the `note`.
    pub fn finish(self, out: &mut impl Write, note: Option<&[u8]>) -> io::Result<()> {
        match self {
            Self::Lsa { mut writer, .. } => writer.finish(out, note),
            Self::Gzip { writer, .. } => writer.finish(out),
            Self::DotZ(writer) => writer.finish(out),
            #[cfg(feature = "foreign")]
            Self::Foreign(writer) => writer.finish(out),
            Self::Uncompressed => Ok(()),
        }
    }
}
