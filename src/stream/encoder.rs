//! Compression of a stream of any length, in bounded memory.

use super::allowance::Allowance;
use super::container::{Coded, Container, Finished};
use super::cuts::{LONGEST_RSYNCABLE, chosen_by_content};
use super::options::Options;
use super::pool::OrderedPool;
use super::reference::Reference;
use super::window::Window;
use crate::debug::debug_by_fields;
use crate::error::{Error, Result};
use crate::filter::probe::line_end_before;
use crate::format::MAX_BLOCK_SIZE;
use crate::format::armor::ArmorWriter;
use crate::format::writer::CodedBlock;
use crate::machine::memory;
use crate::plan::Unpackers;
use crate::plan::budget::BLOCK_COPIES;
use crate::progress::Meter;
use std::collections::BTreeSet;
use std::io::{self, Read, Write};

/// For no more than this, mapping the room for a whole block would take most of the time.
const SHORT_INPUT: usize = 64 << 10;
/// [`Encoder::methods`] remembers no more than this many.
const MAX_METHODS_NOTED: usize = 64;
/// [`Encoder::watch_for_packed`] looks at no more than this many bytes.
const MOST_WATCHED: u64 = 32 << 20;
/// The blocks of a patch get so many thirds of the memory that the reference leaves. The rest is for their copies.
const PATCH_THIRDS: u64 = 2;

/// Compresses what is written to it. Call [`Encoder::finish`] at the end: a stream that is only
/// dropped is incomplete, and will not decode. Its threads end with it.
///
/// From level 3 it holds back up to 128 MiB of input, and more once that repeats itself, to find far
/// repeats. A [block size](Options::block_size) turns that off.
///
/// The output depends on the bytes and the options alone, not on threads or on how the bytes are
/// divided among calls.
///
/// ```
/// use std::io::Write;
///
/// let mut encoder = luisa::Encoder::new(Vec::new(), &luisa::Options::default())?;
/// encoder.write_all(b"so much depends")?;
/// let compressed = encoder.finish()?;
/// assert_eq!(luisa::decompress(&compressed)?, b"so much depends");
/// # Ok::<(), luisa::Error>(())
/// ```
pub struct Encoder<W: Write> {
    out: ArmorWriter<W>,
    /// What is left for blocks.
    memory_limit: u64,
    reference: Option<Reference>,
    /// How many bytes of the blocks written so far were found in the reference.
    from_reference: u64,
    allowance: Allowance,
    /// Of the input so far.
    len: u64,
    block_size: usize,
    is_rsyncable: bool,
    is_reproducible: bool,
    block: Vec<u8>,
    window: Window,
    pool: OrderedPool<Finished>,
    container: Container,
    meter: Meter,
    methods: BTreeSet<String>,
    note: Option<Vec<u8>>,
    /// The most that a block would have taken with all the room for unpacking it.
    wanted_for_unpacking: u64,
    /// If it watches for packed data: the lead, the bytes that it has looked at, and the packed ones.
    watch: Option<(Unpackers, u64, u64)>,
    /// After a failure the stream has a hole, so it must never get a sound ending.
    failed: bool,
}

debug_by_fields!(Encoder<W: Write> { len, block_size, failed });

impl<W: Write> Encoder<W> {
    /// An encoder that writes to `out`. It writes nothing yet, and refuses options that are out of
    /// range or do not go together.
    pub fn new(out: W, options: &Options) -> Result<Self> {
        let mut options = options.clone();
        if let Some(reference) = &options.reference {
            options.resources.memory =
                options.resources.memory.saturating_sub(reference.memory()) / 3 * PATCH_THIRDS;
        }
        let (mut resources, memory_limit) = (options.resources, options.resources.memory);
        if options.reproducible {
            options.resources.memory = u64::MAX;
        }
        let options = &options;
        let container = Container::new(options)?;
        let allowance = Allowance::of(options)?;
        let window = allowance.window();
        resources.memory = resources.memory.saturating_sub(window.memory() as u64);
        let longest = if options.rsyncable { LONGEST_RSYNCABLE } else { usize::MAX };
        Ok(Self {
            out: ArmorWriter::new(out, options.armor),
            memory_limit,
            is_reproducible: options.reproducible,
            reference: options.reference.clone(),
            from_reference: 0,
            allowance,
            len: 0,
            block_size: options.block_size.unwrap_or_else(|| container.block_size().min(longest)),
            is_rsyncable: options.rsyncable,
            block: Vec::new(),
            window,
            pool: OrderedPool::new(resources),
            container,
            meter: Meter::new(),
            methods: BTreeSet::new(),
            note: None,
            wanted_for_unpacking: 0,
            watch: None,
            failed: false,
        })
    }

    /// Counts the original bytes as they are compressed.
    pub fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// The different ways in which the blocks written so far were coded, for people to read.
    pub fn methods(&self) -> impl Iterator<Item = &str> {
        self.methods.iter().map(String::as_str)
    }

    /// About how many bytes of the blocks written so far were found in the
    /// [reference](Options::reference).
    pub fn found_in_reference(&self) -> u64 {
        self.from_reference
    }

    /// If the [memory limit](crate::Resources::memory) may have made the output so far larger, a limit
    /// that would not have.
    pub fn memory_wanted(&self) -> Option<u64> {
        let for_unpacking =
            Some(self.wanted_for_unpacking).filter(|&wanted| wanted > self.memory_limit);
        self.allowance.wanted(self.len).max(for_unpacking).map(|wanted| self.limit_for(wanted))
    }

    /// The limit that leaves so much `memory` for blocks. Under a higher one a reference takes more.
    fn limit_for(&self, memory: u64) -> u64 {
        let Some(reference) = &self.reference else { return memory };
        let for_blocks = 3 * memory.div_ceil(PATCH_THIRDS);
        for_blocks + reference.most_memory(for_blocks)
    }

    /// Makes it look through its first 32 MiB for what [`Options::unpack`] would have unpacked. That takes a moment.
    pub fn watch_for_packed(&mut self) {
        if self.container.finds_far_repeats() && !self.container.unpacks() {
            self.watch.get_or_insert_default();
        }
    }

    /// How many hundredths of what it has [watched](Encoder::watch_for_packed) so far are packed.
    pub fn packed_percent(&self) -> u64 {
        self.watch.as_ref().map_or(0, |&(_, seen, packed)| 100 * packed / seen.max(1))
    }

    /// Looks through all the `input` that is about to be written. If it has no far repeats, none of it
    /// is then held back, which saves memory and a little time. The output stays the same.
    pub fn foresee(&mut self, mut input: impl Read) -> io::Result<()> {
        if !self.window.is_unused() || !self.block.is_empty() {
            return Ok(());
        }
        let (mut window, mut block) = (self.window.twin(), memory::reserved(self.block_size + 1));
        loop {
            input
                .by_ref()
                .take((self.block_size + 1 - block.len()) as u64)
                .read_to_end(&mut block)?;
            let is_last = block.len() <= self.block_size;
            let len = if is_last { block.len() } else { self.end_of(&block[..self.block_size]) };
            if window.rehearse(&block[..len]) {
                return Ok(());
            }
            block.drain(..len);
            if is_last {
                (self.window, self.block) = (Window::default(), block);
                return Ok(());
            }
        }
    }

    /// Ends the current block here. After this and a flush, all input so far can be decoded from what
    /// has been written. Armor is an exception, as it holds back the bytes of an unfinished line,
    /// and so is `.Z`, which holds back its latest codes.
    pub fn end_block(&mut self) -> Result<()> {
        self.guarded(|encoder| encoder.cut(encoder.block.len(), true))
    }

    /// Says that other data begins here, as between the large files of an archive. The current block
    /// ends, unless it is then joined with later ones that repeat it.
    pub fn mark_boundary(&mut self) -> Result<()> {
        self.guarded(|encoder| encoder.cut(encoder.block.len(), false))
    }

    /// Ends the current block, and puts a `block` of another stream after it. The format must be [`Lsa`](crate::Format::Lsa).
    pub(crate) fn copy_block(&mut self, block: CodedBlock) -> Result<()> {
        self.end_block()?;
        self.guarded(|encoder| {
            let memory = block.body().len() as u64;
            encoder.make_room(memory)?;
            encoder.meter.add(block.len() as u64);
            encoder.pool.submit(memory, || Finished::new(Coded::Lsa(block), "copied"));
            Ok(())
        })
    }

    /// The CRC-32 of the bodies of the blocks that it has written.
    pub(crate) fn check_of_bodies(&self) -> Option<u32> {
        let Container::Lsa { writer, .. } = &self.container else { return None };
        Some(writer.check_of_bodies())
    }

    /// Sets up to [`MAX_BLOCK_SIZE`] bytes that go at the end of the stream, outside its data.
    /// Decoders pass over them, and [`note`](crate::note) finds them at once. An archive keeps its
    /// list of members there. `.gz` and `.Z` files have no room for a note, and leave it out.
    pub fn set_note(&mut self, note: Vec<u8>) -> Result<()> {
        if note.len() > MAX_BLOCK_SIZE {
            return Err(Error::InvalidOption("a note may hold at most 256M".into()));
        }
        self.note = Some(note);
        Ok(())
    }

    /// Completes the stream, flushes it, and gives the writer back.
    pub fn finish(mut self) -> Result<W> {
        self.end_block()?;
        while self.write_oldest()? {}
        self.ensure_reference_is_unchanged()?;
        self.container.finish(&mut self.out, self.note.as_deref())?;
        Ok(self.out.finish()?)
    }

    fn ensure_reference_is_unchanged(&self) -> Result<()> {
        self.reference.as_ref().map_or(Ok(()), Reference::ensure_unchanged)
    }

    fn guarded<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.failed, true) {
            return Err(Error::Io(io::Error::other("an earlier write to this stream failed")));
        }
        step(self).inspect(|_| self.failed = false)
    }

    fn memory_for(&self, len: usize, block: Option<&[u8]>) -> Result<u64> {
        let needed = (BLOCK_COPIES * len + self.container.memory(len, block)) as u64;
        let limit = self.memory_limit;
        if self.is_reproducible {
            // Nothing has given way to the limit, so what is held back and what is unpacked must fit too.
            let needed =
                needed + block.map_or(0, |block| self.container.memory_for_unpacking(block)) as u64;
            let all = needed + self.window.held_len() as u64;
            return if all <= limit {
                Ok(needed)
            } else {
                Err(Error::MemoryLimit { needed: self.limit_for(all), limit })
            };
        }
        if needed <= limit {
            return Ok(needed);
        }
        let with_parity = self.allowance.with_parity(len.max(self.block_size.min(2 * len)));
        Err(Error::MemoryLimit {
            needed: self.limit_for(needed.max(with_parity.unwrap_or(0))),
            limit,
        })
    }

    /// Where to end a `full` block that has more bytes after it.
    fn end_of(&self, full: &[u8]) -> usize {
        let is_unpacked = self.container.unpacks() && !self.is_rsyncable;
        if let Some(end) = is_unpacked.then(|| Unpackers::default().end_before(full)).flatten() {
            return end;
        }
        match (self.is_rsyncable, self.container.wants_whole_lines()) {
            (true, _) => chosen_by_content(full),
            (false, true) => line_end_before(full, full.len()),
            (false, false) => full.len(),
        }
    }

    /// Adds as much of `bytes` as fits in the current block.
    fn fill(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.block.len() == self.block_size && !bytes.is_empty() {
            self.cut(self.end_of(&self.block), false)?;
        }
        let taken = bytes.len().min(self.block_size - self.block.len());
        let len = self.block.len() + taken;
        if len > self.block.capacity() {
            if len as u64 > self.memory_limit / 4 {
                self.memory_for(self.block_size, None)?;
            }
            let affordable = usize::try_from(self.memory_limit / 4).unwrap_or(usize::MAX);
            let wanted = if len <= SHORT_INPUT { SHORT_INPUT } else { affordable };
            let mut larger = memory::reserved(self.block_size.min(wanted));
            larger.extend_from_slice(&self.block);
            self.block = larger;
        }
        self.block.extend_from_slice(&bytes[..taken]);
        self.len += taken as u64;
        Ok(taken)
    }

    /// Makes a block of the first `len` buffered bytes. If it `is_last` for now, none is held back.
    fn cut(&mut self, len: usize, is_last: bool) -> Result<()> {
        if len > 0 {
            let rest = self.block.split_off(len);
            // A short block that is held would otherwise keep room for a full one.
            if len < self.block.capacity() / 2 {
                self.block.shrink_to_fit();
            }
            self.window.push(std::mem::replace(&mut self.block, rest));
            if self.is_reproducible {
                self.memory_for(0, None)?;
            }
        }
        while let Some(block) = self.window.pop(is_last) {
            self.submit(block, is_last && self.window.held_len() == 0)?;
        }
        Ok(())
    }

    fn submit(&mut self, block: Vec<u8>, is_last: bool) -> Result<()> {
        let (len, mut memory) = (block.len(), self.memory_for(block.len(), Some(&block))?);
        if !self.is_reproducible
            && let unpacking @ 1.. = self.container.memory_for_unpacking(&block) as u64
        {
            // It gets about half of what the block leaves, and makes do with less.
            self.wanted_for_unpacking = self.wanted_for_unpacking.max(memory + 2 * unpacking);
            memory = self.memory_limit.min(memory + unpacking);
        }
        if let Some((lead, seen @ ..MOST_WATCHED, packed)) = &mut self.watch {
            let watched = &block[..len.min(MOST_WATCHED as usize)];
            (*seen, *packed) = (*seen + watched.len() as u64, *packed + lead.skip(watched) as u64);
        }
        self.make_room(memory)?;
        let (work, meter) = (self.container.work_for(block, is_last), self.meter());
        self.pool.submit(memory, move || meter.count(len as u64, work));
        Ok(())
    }

    fn make_room(&mut self, memory: u64) -> Result<()> {
        while !self.pool.has_room(memory) {
            self.write_oldest()?;
        }
        Ok(())
    }

    /// Waits for the oldest block in progress and writes it. False if there is none.
    fn write_oldest(&mut self) -> Result<bool> {
        let oldest = self.pool.claim();
        self.write_coded(oldest)
    }

    fn write_coded(&mut self, finished: Option<Finished>) -> Result<bool> {
        let Some(Finished { coded, method, from_reference }) = finished else { return Ok(false) };
        self.from_reference += from_reference as u64;
        self.ensure_reference_is_unchanged()?;
        self.container.write(&mut self.out, coded)?;
        if self.methods.len() < MAX_METHODS_NOTED {
            self.methods.insert(method);
        }
        Ok(true)
    }
}

impl<W: Write> Write for Encoder<W> {
    /// Also writes the blocks that are finished, without waiting for any. To do only that while
    /// input is slow to come, write no bytes.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.guarded(|encoder| {
            let taken = encoder.fill(bytes)?;
            while let finished = encoder.pool.claim_finished()
                && encoder.write_coded(finished)?
            {}
            Ok(taken)
        })?)
    }

    /// Writes every block that has been ended. The current one stays open, so that flushing never
    /// changes the output; see [`Encoder::end_block`].
    fn flush(&mut self) -> io::Result<()> {
        while self.guarded(Self::write_oldest)? {}
        self.out.flush()
    }
}

/// Compresses `data` in one call.
pub fn compress(data: &[u8], options: &Options) -> Result<Vec<u8>> {
    let mut encoder = Encoder::new(Vec::new(), options)?;
    encoder.write_all(data)?;
    encoder.finish()
}
