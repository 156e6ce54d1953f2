//! Finding the intact chunks of an encrypted file that is damaged.
//!
//! After its header, a file in age's format has a nonce, and then chunks of 64 KiB. Each chunk is
//! *sealed* (encrypted and authenticated) on its own, using its number and a flag that tells
//! whether it is the last:
//!
//! ```text
//! age-encryption.org/v1 | -> stanza | ... | --- MAC | nonce | chunk 0 | chunk 1 | ... | last chunk
//! ```
//!
//! The crate `age` stops at the first fault, as a reader should. Recovery must go on, so it
//! decrypts the chunks here, with the same cipher. Only a chunk whose *seal*, or authentication
//! tag, is valid is ever given out. Recovery needs the nonce, and one intact stanza that a key of
//! this run opens.

use super::cipher::{Key, LONGEST_HEADER};
use super::views::seek_target;
use age::secrecy::ExposeSecret;
use age_core::format::{Stanza, read::age_stanza};
use age_core::primitives::hkdf;
use base64::prelude::{BASE64_STANDARD, Engine};
use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use memchr::memmem;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// A full chunk holds `CONTENTS_LEN` bytes. With its seal, which is the cipher's authentication
/// tag, it takes `CHUNK_LEN` bytes in the file.
const CONTENTS_LEN: u64 = 64 << 10;
const SEAL_LEN: u64 = 16;
const CHUNK_LEN: u64 = CONTENTS_LEN + SEAL_LEN;
const NONCE_LEN: usize = 16;

const FIRST_LINE: &[u8] = b"age-encryption.org/v1\n";
const STANZA_MARK: &[u8] = b"-> ";
/// The header's last line has this mark, 43 characters and a newline.
const MAC_MARK: &[u8] = b"\n--- ";
const MAC_LINE_LEN: usize = 48;
/// The first line as it looks in armor, where it follows the line that begins the armor.
const ARMORED_FIRST_LINE: &[u8] = b"YWdlLWVuY3J5cHRpb24ub3JnL3Yx";
/// A full line of armor has 64 characters and a newline, and stands for 48 bytes.
const ARMOR_LINE_LEN: usize = 65;
const BYTES_IN_ARMOR_LINE: usize = 48;

// Where bytes were lost or added, the later chunks have shifted, and each possible shift takes a
// trial of some tens of microseconds. A search that finds nothing takes ten seconds or more.
/// Every shift of up to this many bytes is tried.
const FARTHEST_BY_BYTES: i64 = CHUNK_LEN as i64;
/// Every shift by a whole number of disk sectors is tried up to this.
const FARTHEST_BY_SECTORS: i64 = 16 << 20;
const SECTOR_LEN: i64 = 512;
/// A quick search tries the shifts up to this. The broken chunk at the end of a truncated file gets
/// no other search for shifts.
const FARTHEST_QUICK: i64 = 4 << 10;
/// Most damage is short and shifts nothing, so this many chunks are tried at their expected offsets
/// before any shift is tried.
const NEARBY_CHUNKS: u64 = 3;

/// How many bytes [`looks_encrypted`] and [`looks_armored`] want to see.
pub const START_LEN: usize = 80;

/// Whether `start` is that of an encrypted file, even if its first line is damaged.
pub fn looks_encrypted(start: &[u8]) -> bool {
    let after_first_line = start.get(FIRST_LINE.len()..).unwrap_or_default();
    after_first_line.starts_with(STANZA_MARK) || looks_armored(start)
}

/// Whether `start` is that of an encrypted file in armor, even if its first line is damaged.
pub fn looks_armored(start: &[u8]) -> bool {
    let is_text = start.iter().filter(|byte| !byte.is_ascii()).count() <= 1;
    start.starts_with(b"-----BEGIN AGE")
        || is_text && memmem::find(start, ARMORED_FIRST_LINE).is_some()
}

/// Takes the armor off a file. A damaged line becomes zeros, so that later ones keep their places.
pub fn take_armor_off(mut armor: impl BufRead, out: impl Write) -> io::Result<()> {
    const LONGEST_LINE: u64 = 1 << 20;
    let mut out = io::BufWriter::new(out);
    let mut line = Vec::new();
    while armor.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        let text = line.trim_ascii();
        let is_mark = text.starts_with(b"-----") || text.ends_with(b"-----");
        match BASE64_STANDARD.decode(text) {
            Ok(bytes) => out.write_all(&bytes)?,
            Err(_) if is_mark => {}
            Err(_) => {
                let lines = (line.len() + ARMOR_LINE_LEN / 2) / ARMOR_LINE_LEN;
                out.write_all(&vec![0; lines * BYTES_IN_ARMOR_LINE])?;
            }
        }
        line.clear();
    }
    out.flush()
}

/// What is left of a header.
pub struct Header {
    pub stanzas: Vec<Stanza>,
    /// Where the header may end. The mark of its last line gives one guess, and the end of its last
    /// whole stanza gives another.
    possible_ends: Vec<u64>,
}

impl Header {
    pub fn read(file: impl Read) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.take(LONGEST_HEADER).read_to_end(&mut bytes)?;
        let mac_line = memmem::find(&bytes, MAC_MARK).map(|newline| newline + 1);
        let mut stanzas = Vec::new();
        let mut after_stanzas = None;
        for start in memmem::find_iter(&bytes[..mac_line.unwrap_or(bytes.len())], STANZA_MARK) {
            if let Ok((rest, stanza)) = age_stanza(&bytes[start..]) {
                stanzas.push(stanza.into());
                after_stanzas = Some(bytes.len() - rest.len());
            }
        }
        let last_lines = mac_line.into_iter().chain(after_stanzas);
        let mut possible_ends: Vec<_> = last_lines.map(|at| (at + MAC_LINE_LEN) as u64).collect();
        possible_ends.dedup();
        Ok(Self { stanzas, possible_ends })
    }
}

/// Whether a chunk is the last of its file. Its seal holds only under the right flag.
#[derive(Clone, Copy, PartialEq)]
enum Flag {
    More,
    Last,
}

/// A chunk whose seal holds.
#[derive(Clone)]
struct Chunk {
    number: u64,
    /// Where it lies in the file.
    span: Range<u64>,
    flag: Flag,
}

impl Chunk {
    /// Reads the chunk from `file` and decrypts it. Returns `None` if its seal does not hold.
    fn open(
        &self,
        cipher: &ChaCha20Poly1305,
        file: &mut (impl Read + Seek),
    ) -> io::Result<Option<Vec<u8>>> {
        let mut sealed = vec![0; (self.span.end - self.span.start) as usize];
        file.seek(SeekFrom::Start(self.span.start))?;
        file.read_exact(&mut sealed)?;
        // The nonce is the number in eleven bytes, and then the flag.
        let mut nonce = [0; 12];
        nonce[3..11].copy_from_slice(&self.number.to_be_bytes());
        nonce[11] = (self.flag == Flag::Last).into();
        Ok(cipher.decrypt(&nonce.into(), &sealed[..]).ok())
    }
}

/// The number of a chunk, and the offset at which it is expected if there is no further damage.
#[derive(Clone, Copy)]
struct Place {
    number: u64,
    start: u64,
}

impl Place {
    fn later(self, chunks: u64) -> Self {
        Self { number: self.number + chunks, start: self.start + chunks * CHUNK_LEN }
    }
}

/// A search for the intact chunks of a `file` of `len` bytes.
struct Search<'a, R> {
    cipher: ChaCha20Poly1305,
    file: &'a mut R,
    len: u64,
    /// Only zeros follow this position, as in a download that was never finished.
    end_of_data: u64,
}

impl<R: Read + Seek> Search<'_, R> {
    fn try_chunk(&mut self, place: Place, len: u64, flag: Flag) -> io::Result<Option<Chunk>> {
        let chunk = Chunk { number: place.number, span: place.start..place.start + len, flag };
        Ok(chunk.open(&self.cipher, self.file)?.map(|_| chunk))
    }

    /// The chunk at `place`, if it is full or ends with the file.
    fn at(&mut self, place: Place) -> io::Result<Option<Chunk>> {
        if place.start >= self.end_of_data {
            return Ok(None);
        }
        let left = self.len - place.start;
        if left <= CHUNK_LEN
            && let Some(last) = self.try_chunk(place, left, Flag::Last)?
        {
            return Ok(Some(last));
        }
        if left < CHUNK_LEN {
            return Ok(None);
        }
        self.try_chunk(place, CHUNK_LEN, Flag::More)
    }

    /// The first of up to `count` chunks from `place` on that lies where it should.
    fn unshifted(&mut self, place: Place, count: u64) -> io::Result<Option<Chunk>> {
        let chunks_left = self.end_of_data.saturating_sub(place.start).div_ceil(CHUNK_LEN);
        for later in 0..count.min(chunks_left) {
            if let Some(chunk) = self.at(place.later(later))? {
                return Ok(Some(chunk));
            }
        }
        Ok(None)
    }

    /// Looks at `place` for the file's last chunk, in case other bytes were added after it. Its
    /// length is then unknown, so every length is tried.
    fn last_before_other_bytes(&mut self, place: Place) -> io::Result<Option<Chunk>> {
        // The seal itself may end in a few zeros.
        let end = self.len.min(self.end_of_data + SEAL_LEN);
        for len in (SEAL_LEN..=CHUNK_LEN.min(end - place.start)).rev() {
            if let Some(chunk) = self.try_chunk(place, len, Flag::Last)? {
                return Ok(Some(chunk));
            }
        }
        Ok(None)
    }

    /// Looks for a chunk that has moved because bytes were lost or added near `place`. Each of the
    /// `distances` is tried both backwards and forwards.
    fn shifted(
        &mut self,
        place: Place,
        distances: impl Iterator<Item = i64>,
    ) -> io::Result<Option<Chunk>> {
        for shift in distances.flat_map(|distance| [-distance, distance]) {
            let chunks_lost = shift.min(0).unsigned_abs().div_ceil(CHUNK_LEN);
            // The damage may have reached into the next chunk too.
            for later in [place.later(chunks_lost), place.later(chunks_lost + 1)] {
                let start = later.start.saturating_add_signed(shift);
                if let Some(chunk) = self.at(Place { start, ..later })? {
                    return Ok(Some(chunk));
                }
            }
        }
        Ok(None)
    }

    /// The first chunk in a long `gap` after `place`, if the chunks there have all shifted. More
    /// damage right after the shift would hide them from a search at the start of the gap. So the
    /// shift is measured in the middle of the gap, and then applied from its start.
    fn shifted_within_gap(&mut self, place: Place, gap: u64) -> io::Result<Option<Chunk>> {
        if gap <= NEARBY_CHUNKS * CHUNK_LEN {
            return Ok(None);
        }
        let halfway = place.later(gap / CHUNK_LEN / 2);
        let Some(middle) = self.shifted(halfway, 1..=FARTHEST_QUICK)? else { return Ok(None) };
        let start = middle.span.start.saturating_sub((middle.number - place.number) * CHUNK_LEN);
        let first = self.unshifted(Place { start, ..place }, u64::MAX)?;
        Ok(first.or(Some(middle)))
    }

    /// The first intact chunk from `place` on. The quick searches are tried before the slow ones.
    fn next(&mut self, place: Place) -> io::Result<Option<Chunk>> {
        if place.start >= self.end_of_data {
            return Ok(None);
        }
        if let Some(chunk) = self.unshifted(place, NEARBY_CHUNKS)? {
            return Ok(Some(chunk));
        }
        if let Some(chunk) = self.shifted(place, 1..=FARTHEST_QUICK)? {
            return Ok(Some(chunk));
        }
        let far = self.unshifted(place, u64::MAX)?;
        let gap_end = far.as_ref().map_or(self.end_of_data, |far| far.span.start);
        if let Some(chunk) = self.shifted_within_gap(place, gap_end - place.start)? {
            return Ok(Some(chunk));
        }
        if far.is_some() {
            return Ok(far);
        }
        if let Some(chunk) = self.last_before_other_bytes(place)? {
            return Ok(Some(chunk));
        }
        if self.end_of_data - place.start <= CHUNK_LEN {
            return Ok(None);
        }
        let sectors = (FARTHEST_BY_BYTES / SECTOR_LEN + 1..=FARTHEST_BY_SECTORS / SECTOR_LEN)
            .map(|sectors| sectors * SECTOR_LEN);
        self.shifted(place, (FARTHEST_QUICK + 1..=FARTHEST_BY_BYTES).chain(sectors))
    }

    /// Finds every intact chunk, in order. Chunk 0 is expected at the offset `start`.
    fn all(&mut self, start: u64) -> io::Result<Vec<Chunk>> {
        let mut chunks: Vec<Chunk> = Vec::new();
        let mut place = Place { number: 0, start };
        while chunks.last().is_none_or(|latest| latest.flag == Flag::More)
            && let Some(chunk) = self.next(place)?
        {
            place = Place { number: chunk.number + 1, start: chunk.span.end };
            chunks.push(chunk);
        }
        Ok(chunks)
    }
}

/// The position in a `file` of `len` bytes after which it has only zeros.
fn end_of_data(file: &mut (impl Read + Seek), mut len: u64) -> io::Result<u64> {
    while len > 0 {
        let start = len.saturating_sub(CHUNK_LEN);
        let mut piece = vec![0; (len - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut piece)?;
        if let Some(last) = piece.iter().rposition(|&byte| byte != 0) {
            return Ok(start + last as u64 + 1);
        }
        len = start;
    }
    Ok(0)
}

/// The chunks that are left of one file.
pub struct IntactChunks {
    cipher: ChaCha20Poly1305,
    /// The chunks in the order of their numbers. There is at least one.
    chunks: Vec<Chunk>,
    /// Whether the last chunk is among them, with nothing but zeros after it.
    pub has_clean_end: bool,
}

impl IntactChunks {
    /// Searches a `file` that has this `header` and `key`. Returns `None` if no chunk is intact.
    pub fn find(
        mut file: impl Read + Seek,
        header: &Header,
        key: &Key,
    ) -> io::Result<Option<Self>> {
        let len = file.seek(SeekFrom::End(0))?;
        let end_of_data = end_of_data(&mut file, len)?;
        for &header_end in &header.possible_ends {
            let first_chunk = header_end + NONCE_LEN as u64;
            if first_chunk >= len {
                continue;
            }
            let mut nonce = [0; NONCE_LEN];
            file.seek(SeekFrom::Start(header_end))?;
            file.read_exact(&mut nonce)?;
            let cipher =
                ChaCha20Poly1305::new(&hkdf(&nonce, b"payload", key.0.expose_secret()).into());
            let mut search = Search { cipher, file: &mut file, len, end_of_data };
            let chunks = search.all(first_chunk)?;
            if let Some(last) = chunks.last() {
                let has_clean_end = last.flag == Flag::Last && last.span.end >= end_of_data;
                return Ok(Some(Self { cipher: search.cipher, chunks, has_clean_end }));
            }
        }
        Ok(None)
    }

    /// A reader of what the `file` held, up to its last intact chunk. A lost chunk reads as zeros.
    pub fn reader<R>(&self, file: R) -> ChunkReader<'_, R> {
        ChunkReader { intact: self, file, position: 0, latest: None }
    }

    fn contents_len(&self) -> u64 {
        let Some(last) = self.chunks.last() else { return 0 };
        last.number * CONTENTS_LEN + (last.span.end - last.span.start) - SEAL_LEN
    }

    fn contents_of(&self, number: u64, file: &mut (impl Read + Seek)) -> io::Result<Vec<u8>> {
        let contents = match self.chunks.binary_search_by_key(&number, |chunk| chunk.number) {
            Ok(index) => self.chunks[index].open(&self.cipher, file)?,
            Err(_) => None,
        };
        Ok(contents.unwrap_or_else(|| vec![0; CONTENTS_LEN as usize]))
    }
}

pub struct ChunkReader<'a, R> {
    intact: &'a IntactChunks,
    file: R,
    position: u64,
    /// The number and the contents of the chunk that was read last.
    latest: Option<(u64, Vec<u8>)>,
}

impl<R: Read + Seek> Read for ChunkReader<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.intact.contents_len() {
            return Ok(0);
        }
        let number = self.position / CONTENTS_LEN;
        let contents = match self.latest.take() {
            Some((latest, contents)) if latest == number => contents,
            _ => self.intact.contents_of(number, &mut self.file)?,
        };
        let len = (&contents[(self.position % CONTENTS_LEN) as usize..]).read(out)?;
        self.position += len as u64;
        self.latest = Some((number, contents));
        Ok(len)
    }
}

impl<R> Seek for ChunkReader<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = seek_target(to, self.position, || Ok(self.intact.contents_len()))?;
        Ok(self.position)
    }
}
