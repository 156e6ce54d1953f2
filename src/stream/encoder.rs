//! Compression of a stream of any length, in bounded memory.

use super::container::{Coded, Container, Finished};
use super::cuts::{LONGEST_RSYNCABLE, chosen_by_content};
use super::lsa::{Lack, Position};
use super::memory_plan::{BlockNeeds, MemoryPlan};
use super::message;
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
use crate::plan::memory::BLOCK_COPIES;
use crate::progress::Meter;
use std::collections::BTreeSet;
use std::io::{self, Read, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};

/// The first buffer has only this length. For a short input, mapping the memory for a whole block
/// would take most of the time.
const FIRST_BUFFER_LEN: usize = 64 << 10;
/// [`Encoder::methods`] remembers no more than this many.
const MAX_METHODS_NOTED: usize = 64;
/// [`Encoder::watch_for_packed`] looks at no more than this many bytes.
const MOST_WATCHED: usize = 32 << 20;

/// Its bounds let an encoder cross threads and panics whenever its writer can.
type ShowRaces = dyn Fn(&str) + Send + Sync + UnwindSafe + RefUnwindSafe;

/// Counts how much of the start of the input is in a format that could be unpacked.
#[derive(Default)]
struct PackedCount {
    unpackers: Unpackers,
    seen: usize,
    packed: usize,
}

impl PackedCount {
    fn add(&mut self, block: &[u8]) {
        if self.seen < MOST_WATCHED {
            let watched = &block[..block.len().min(MOST_WATCHED - self.seen)];
            self.seen += watched.len();
            self.packed += self.unpackers.skip(watched);
        }
    }
}

/// How far an encoder has come with its input.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    InFirstBlock,
    AfterFirstBlock,
    Ended,
}

/// Compresses what is written to it. Call [`Encoder::finish`] at the end: a stream that is only
/// dropped is incomplete, and will not decode. Its threads end with it.
///
/// From level 3 it holds back up to 128 MiB of input, and more once that repeats itself, to find
/// far repeats. A [block size](Options::block_size) turns that off.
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
    container: Container,
    memory: MemoryPlan,
    reference: Option<Reference>,
    block_size: usize,
    is_rsyncable: bool,
    is_for_fast_decoding: bool,
    /// The length of the input so far.
    len: u64,
    phase: Phase,
    /// The block that is being filled. A full one goes to the window, and from there to the pool.
    block: Vec<u8>,
    window: Window,
    pool: OrderedPool<Finished>,
    note: Option<Vec<u8>>,
    meter: Meter,
    methods: BTreeSet<String>,
    /// How many bytes of the blocks written so far were found in the reference.
    from_reference: u64,
    lack: Lack,
    packed_count: Option<PackedCount>,
    show_races: Option<Box<ShowRaces>>,
    /// After a failure the stream has a hole, so it must never get a sound ending.
    failed: bool,
}

debug_by_fields!(Encoder<W: Write> { len, block_size, failed });

impl<W: Write> Encoder<W> {
    /// An encoder that writes to `out`. It writes nothing yet, and refuses options that are out of
    /// range or do not go together.
    pub fn new(out: W, options: &Options) -> Result<Self> {
        let memory = MemoryPlan::new(options)?;
        let container = Container::new(options, memory.limit_for_choices())?;
        let window = memory.window();
        let longest = if options.rsyncable {
            LONGEST_RSYNCABLE
        } else {
            options.small_block_limit().unwrap_or(usize::MAX)
        };
        Ok(Self {
            out: ArmorWriter::new(out, options.armor),
            reference: options.reference.clone(),
            block_size: options.block_size.unwrap_or_else(|| container.block_size().min(longest)),
            is_rsyncable: options.rsyncable,
            is_for_fast_decoding: options.fast_decode,
            len: 0,
            phase: Phase::InFirstBlock,
            block: Vec::new(),
            pool: OrderedPool::new(memory.for_workers(options.resources, &window)),
            window,
            container,
            memory,
            note: None,
            meter: Meter::new(),
            methods: BTreeSet::new(),
            from_reference: 0,
            lack: Lack::default(),
            packed_count: None,
            show_races: None,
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

    /// If the [memory limit](crate::Resources::memory) may have made the output so far larger, a
    /// limit that would not have.
    pub fn memory_wanted(&self) -> Option<u64> {
        self.memory.wanted(self.len, self.block_size, self.lack)
    }

    /// Makes it call `show` as it writes each block, with lines that say how `auto` chose the
    /// filters and methods: the candidates of each race, their scores, and the winner. The text is
    /// for people to read, and may change in any release. The output stays the same.
    pub fn explain_choices(
        &mut self,
        show: impl Fn(&str) + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) {
        self.container.describe_races();
        self.show_races = Some(Box::new(show));
    }

    /// Makes it look through its first 32 MiB for what [`Options::unpack`] would have unpacked.
    /// That takes a moment.
    pub fn watch_for_packed(&mut self) {
        let could_unpack = self.container.finds_far_repeats() && !self.is_for_fast_decoding;
        if could_unpack && !self.container.unpacks() {
            self.packed_count.get_or_insert_default();
        }
    }

    /// The percentage of what it has [watched](Encoder::watch_for_packed) so far that is packed.
    pub fn packed_percent(&self) -> u64 {
        let Some(count) = &self.packed_count else { return 0 };
        100 * count.packed as u64 / count.seen.max(1) as u64
    }

    /// Looks through all the `input` that is about to be written. If it has no far repeats, none of
    /// it is then held back, which saves memory and a little time. The output stays the same.
    pub fn foresee(&mut self, mut input: impl Read) -> io::Result<()> {
        if !self.window.is_unused() || !self.block.is_empty() {
            return Ok(());
        }
        let mut window = self.window.empty_copy();
        // One byte more than a block shows whether the input goes on.
        let mut block = memory::reserved(self.block_size + 1);
        loop {
            let missing = self.block_size + 1 - block.len();
            input.by_ref().take(missing as u64).read_to_end(&mut block)?;
            let is_last = block.len() <= self.block_size;
            let len = if is_last { block.len() } else { self.end_of(&block[..self.block_size]) };
            if window.would_join(&block[..len]) {
                return Ok(());
            }
            block.drain(..len);
            if is_last {
                self.window = Window::default();
                // The buffer is empty now, and serves for the first block.
                self.block = block;
                return Ok(());
            }
        }
    }

    /// Ends the current block here. After this and a flush, all input so far can be decoded from
    /// what has been written. Armor is an exception, as it holds back the bytes of an unfinished
    /// line, and so is `.Z`, which holds back its latest codes.
    pub fn end_block(&mut self) -> Result<()> {
        self.guarded(|encoder| encoder.cut(encoder.block.len(), Position::LastForNow))
    }

    /// Says that other data begins here, as between the large files of an archive. The current
    /// block ends, unless it is then joined with later ones that repeat it.
    pub fn mark_boundary(&mut self) -> Result<()> {
        self.guarded(|encoder| encoder.cut(encoder.block.len(), Position::BeforeMore))
    }

    /// Ends the current block, and puts a `block` of another stream after it. The format must be
    /// [`Lsa`](crate::Format::Lsa).
    pub(crate) fn copy_block(&mut self, block: CodedBlock) -> Result<()> {
        self.end_block()?;
        self.ensure_not_ended()?;
        self.phase = Phase::AfterFirstBlock;
        self.guarded(|encoder| {
            let memory = block.body().len() as u64;
            encoder.make_room(memory)?;
            encoder.meter.add(block.len() as u64);
            encoder.pool.submit(memory, || Finished::new(Coded::Lsa(block), "copied"));
            Ok(())
        })
    }

    /// The CRC-32 of the bodies of the blocks that it has written.
    pub(crate) fn bodies_crc(&self) -> Option<u32> {
        let Container::Lsa { writer, .. } = &self.container else { return None };
        Some(writer.bodies_crc())
    }

    /// Sets up to [`MAX_BLOCK_SIZE`] bytes that go at the end of the stream, outside its data.
    /// Decoders pass over them, and [`note`](crate::note) finds them at once. An archive keeps its
    /// list of members there. The other formats have no room for a note, and leave it out.
    pub fn set_note(&mut self, note: Vec<u8>) -> Result<()> {
        self.ensure_not_ended()?;
        if note.len() > MAX_BLOCK_SIZE {
            return Err(Error::InvalidOption("a note may hold at most 256M".into()));
        }
        self.note = Some(note);
        Ok(())
    }

    /// Says that no more input and no note will come, and writes every block. After this,
    /// [`Encoder::methods`] and the like tell of the whole input. [`Encoder::finish`] does it too.
    ///
    /// A short input gets a frame of at most 13 bytes, unless its block was ended before this.
    pub fn end_input(&mut self) -> Result<()> {
        if self.phase == Phase::InFirstBlock && self.note.is_none() {
            self.container.expect_one_block();
        }
        self.end_block()?;
        self.phase = Phase::Ended;
        while self.guarded(Self::write_oldest)? {}
        Ok(())
    }

    fn ensure_not_ended(&self) -> Result<()> {
        match self.phase {
            Phase::Ended => Err(Error::InvalidOption("the input has been ended".into())),
            _ => Ok(()),
        }
    }

    /// Completes the stream, flushes it, and gives the writer back.
    pub fn finish(mut self) -> Result<W> {
        self.end_input()?;
        self.ensure_reference_is_unchanged()?;
        self.container.finish(&mut self.out, self.note.as_deref())?;
        Ok(self.out.finish()?)
    }

    fn ensure_reference_is_unchanged(&self) -> Result<()> {
        self.reference.as_ref().map_or(Ok(()), Reference::ensure_unchanged)
    }

    /// Runs a `step` that writes, unless an earlier one has failed or panicked.
    fn guarded<T>(&mut self, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.failed, true) {
            return Err(Error::Io(io::Error::other("an earlier write to this stream failed")));
        }
        step(self).inspect(|_| self.failed = false)
    }

    /// The memory to reserve for a block of `len` bytes. The figure is closer if the `block` is
    /// known. Fails if the limit cannot hold it.
    fn memory_for(&self, len: usize, block: Option<&[u8]>) -> Result<u64> {
        self.memory.reserve(BlockNeeds {
            len,
            block_size: self.block_size,
            coding: self.container.memory(len, block),
            unpacking: block.map_or(0, |block| self.container.memory_for_unpacking(block)),
            held_back: self.window.held_len(),
        })
    }

    /// Where to end a `full` block that has more bytes after it.
    fn end_of(&self, full: &[u8]) -> usize {
        if self.is_rsyncable {
            chosen_by_content(full)
        } else if let Some(end) = self.container.end_before_packed(full) {
            end
        } else if self.container.wants_whole_lines() {
            line_end_before(full, full.len())
        } else {
            full.len()
        }
    }

    /// Adds as much of `bytes` as fits in the current block. Returns how many that is.
    fn fill(&mut self, bytes: &[u8]) -> Result<usize> {
        if self.block.len() == self.block_size && !bytes.is_empty() {
            self.cut(self.end_of(&self.block), Position::BeforeMore)?;
        }
        let taken = bytes.len().min(self.block_size - self.block.len());
        self.grow_block_to(self.block.len() + taken)?;
        self.block.extend_from_slice(&bytes[..taken]);
        self.len += taken as u64;
        Ok(taken)
    }

    /// Gives the current block room for `len` bytes, if the memory limit could hold such a block.
    fn grow_block_to(&mut self, len: usize) -> Result<()> {
        if len <= self.block.capacity() {
            return Ok(());
        }
        let affordable = self.memory.limit / BLOCK_COPIES as u64;
        if len as u64 > affordable {
            self.memory_for(self.block_size, None)?;
        }
        let affordable = usize::try_from(affordable).unwrap_or(usize::MAX);
        let wanted = if len <= FIRST_BUFFER_LEN { FIRST_BUFFER_LEN } else { affordable };
        let mut larger = memory::reserved(self.block_size.min(wanted));
        larger.extend_from_slice(&self.block);
        self.block = larger;
        Ok(())
    }

    /// Makes a block of the first `len` buffered bytes, and submits each block that the window then
    /// lets go. After the last block for now, the window holds none back.
    fn cut(&mut self, len: usize, position: Position) -> Result<()> {
        if len > 0 {
            self.phase = Phase::AfterFirstBlock;
            let rest = self.block.split_off(len);
            // A short block that is held back would otherwise keep the room for a full one.
            if len < self.block.capacity() / 2 {
                self.block.shrink_to_fit();
            }
            self.window.push(std::mem::replace(&mut self.block, rest));
            self.memory.ensure_holds(self.window.held_len() + self.container.memory(0, None))?;
        }
        while let Some(block) = self.window.pop(position) {
            let has_more = self.window.held_len() > 0;
            self.submit(block, if has_more { Position::BeforeMore } else { position })?;
        }
        Ok(())
    }

    /// Gives a `block` to the pool, once there is memory for it.
    fn submit(&mut self, block: Vec<u8>, position: Position) -> Result<()> {
        let len = block.len();
        let memory = self.memory_for(len, Some(&block))?;
        if let Some(count) = &mut self.packed_count {
            count.add(&block);
        }
        self.make_room(memory)?;
        let job = self.container.job(block, position);
        let meter = self.meter();
        self.pool.submit_block(len, memory, move || meter.count(len as u64, job));
        Ok(())
    }

    /// Writes out earlier blocks until the pool has room for one that takes this `memory`.
    fn make_room(&mut self, memory: u64) -> Result<()> {
        while !self.pool.has_room(memory) {
            self.write_oldest()?;
        }
        Ok(())
    }

    /// Waits for the oldest block in progress and writes it. False if there is none.
    fn write_oldest(&mut self) -> Result<bool> {
        let Some(oldest) = self.pool.claim() else { return Ok(false) };
        self.write_finished(oldest)?;
        Ok(true)
    }

    fn write_finished(&mut self, Finished { coded, notes }: Finished) -> Result<()> {
        self.from_reference += notes.from_reference as u64;
        self.lack.add(notes.lack);
        if let Some(show) = &self.show_races
            && let Some(races) = &notes.races
        {
            show(races);
        }
        self.ensure_reference_is_unchanged()?;
        self.container.write(&mut self.out, coded)?;
        if self.methods.len() < MAX_METHODS_NOTED {
            self.methods.insert(notes.method);
        }
        Ok(())
    }
}

impl<W: Write> Write for Encoder<W> {
    /// Also writes the blocks that are finished, without waiting for any. To do only that while
    /// input is slow to come, write no bytes.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.ensure_not_ended()?;
        Ok(self.guarded(|encoder| {
            let taken = encoder.fill(bytes)?;
            while let Some(finished) = encoder.pool.claim_finished() {
                encoder.write_finished(finished)?;
            }
            Ok(taken)
        })?)
    }

    /// Writes every block that is being coded. The current one stays open, and those that are held
    /// back for far repeats stay held, so that flushing never changes the output; see
    /// [`Encoder::end_block`].
    fn flush(&mut self) -> io::Result<()> {
        while self.guarded(Self::write_oldest)? {}
        self.out.flush()
    }
}

/// Compresses `data` in one call.
pub fn compress(data: &[u8], options: &Options) -> Result<Vec<u8>> {
    if let Some(compressed) = message::compress(data, options) {
        return Ok(compressed);
    }
    let mut encoder = Encoder::new(Vec::new(), options)?;
    encoder.write_all(data)?;
    encoder.finish()
}
