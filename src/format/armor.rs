//! Armor: a compressed file as lines of base64 between two marks, for channels of 7-bit text.

use crate::error::Error;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use std::io::{self, BufRead, Cursor, Read, Write};

pub const BEGIN: &[u8] = b"-----BEGIN LUISA-----";
const END: &[u8] = b"-----END LUISA-----";
/// The bytes that one line encodes. They make 76 characters.
const BYTES_PER_LINE: usize = 57;
/// One write encodes at most this many bytes, which bounds the text that is held in memory.
const MAX_WRITE_LEN: usize = 64 << 10;
/// Armored input is read this many bytes at a time, and a longer line is decoded in pieces.
const READ_LEN: usize = 16 << 10;

/// A writer that puts its bytes in armor if asked to, and otherwise passes them on unchanged.
pub struct ArmorWriter<W> {
    out: W,
    /// `None` if the output is not armored.
    pending: Option<Pending>,
}

/// Armored output that has not been written yet.
struct Pending {
    /// Complete lines.
    text: String,
    /// Bytes that are too few to fill a line.
    partial_line: Vec<u8>,
}

impl<W: Write> ArmorWriter<W> {
    pub fn new(out: W, is_armored: bool) -> Self {
        if !is_armored {
            return Self { out, pending: None };
        }
        let text = format!("{}\n", BEGIN.escape_ascii());
        Self { out, pending: Some(Pending { text, partial_line: Vec::new() }) }
    }

    pub fn finish(mut self) -> io::Result<W> {
        if let Some(Pending { mut text, partial_line }) = self.pending {
            put_lines(&mut text, &partial_line);
            self.out.write_all(&[text.as_bytes(), END, b"\n"].concat())?;
        }
        self.out.flush()?;
        Ok(self.out)
    }
}

fn put_lines(text: &mut String, bytes: &[u8]) {
    for line in bytes.chunks(BYTES_PER_LINE) {
        STANDARD.encode_string(line, text);
        text.push('\n');
    }
}

impl<W: Write> Write for ArmorWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(Pending { text, partial_line }) = &mut self.pending else {
            return self.out.write(bytes);
        };
        let taken = &bytes[..bytes.len().min(MAX_WRITE_LEN)];
        partial_line.extend_from_slice(taken);
        let whole_lines_len = partial_line.len() / BYTES_PER_LINE * BYTES_PER_LINE;
        put_lines(text, partial_line.drain(..whole_lines_len).as_slice());
        self.out.write_all(std::mem::take(text).as_bytes())?;
        Ok(taken.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Decodes an input that starts with armor. After the end mark, blank lines are dropped and further
/// armor is decoded too. From the first line that is neither, the input passes through unchanged.
pub struct ArmorDecoder {
    /// Text that has been read from the input, and not yet decoded.
    raw: Cursor<Vec<u8>>,
    state: State,
    /// Base64 characters that do not yet make a group of four.
    characters: Vec<u8>,
    /// Bytes that have been decoded, and not yet given out.
    decoded: Cursor<Vec<u8>>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// Before a begin mark, or just after an end mark.
    Outside,
    /// Between the two marks.
    Inside,
    /// In the unarmored data that follows all the armor.
    Past,
}

impl ArmorDecoder {
    /// `raw` is the start of the armor, which has already been read from the input.
    pub fn new(raw: Vec<u8>) -> Self {
        Self {
            raw: Cursor::new(raw),
            state: State::Outside,
            characters: Vec::new(),
            decoded: Cursor::default(),
        }
    }

    /// True once the decoder has reached unarmored data after the armor.
    pub fn is_past_armor(&self) -> bool {
        self.state == State::Past
    }

    /// True if the decoder can give no more bytes without reading from the input.
    pub fn needs_input(&self) -> bool {
        if self.decoded.position() != self.decoded.get_ref().len() as u64 {
            return false;
        }
        let undecoded = &self.raw.get_ref()[self.raw.position() as usize..];
        undecoded.trim_ascii() == END || !undecoded.contains(&b'\n')
    }

    pub fn read(&mut self, input: &mut impl Read, out: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let line = self.read_line(input)?;
            if line.is_empty() {
                if self.state == State::Inside {
                    return Err(Error::Truncated.into());
                }
                return Ok(0);
            }
            self.decoded = Cursor::new(self.decode_line(line));
        }
        self.decoded.read(out)
    }

    /// Returns the next line, or a piece of a very long one. It is empty at the end of the input.
    fn read_line(&mut self, input: &mut impl Read) -> io::Result<Vec<u8>> {
        loop {
            let mut line = Vec::new();
            self.raw.read_until(b'\n', &mut line)?;
            if line.ends_with(b"\n") || line.len() >= READ_LEN {
                return Ok(line);
            }
            let mut more = vec![0; READ_LEN];
            match input.read(&mut more) {
                Ok(0) => return Ok(line),
                Ok(len) => {
                    more.truncate(len);
                    self.raw = Cursor::new([line, more].concat());
                }
                Err(error) => {
                    // Keep the start of the line, because the caller may try again.
                    self.raw = Cursor::new(line);
                    return Err(error);
                }
            }
        }
    }

    fn decode_line(&mut self, line: Vec<u8>) -> Vec<u8> {
        let text = line.trim_ascii();
        match self.state {
            State::Outside if text.is_empty() => {}
            State::Outside if BEGIN.starts_with(text) => self.state = State::Inside,
            State::Outside | State::Past => {
                self.state = State::Past;
                return line;
            }
            State::Inside if text == END && line.ends_with(b"\n") => {
                self.characters.clear();
                self.state = State::Outside;
            }
            // A blank line holds no data, and neither does an end mark that is cut short.
            State::Inside if END.starts_with(text) => {}
            State::Inside => return self.decode_characters(text),
        }
        Vec::new()
    }

    /// Decodes base64. A damaged group of four characters becomes three zeros, so that the checks
    /// and the parity of the stream inside can detect and repair it.
    fn decode_characters(&mut self, text: &[u8]) -> Vec<u8> {
        self.characters.extend_from_slice(text);
        let whole_groups = self.characters.drain(..self.characters.len() / 4 * 4);
        if let Ok(bytes) = STANDARD.decode(whole_groups.as_slice()) {
            return bytes;
        }
        let mut bytes = Vec::new();
        for group in whole_groups.as_slice().chunks(4) {
            bytes.extend(STANDARD.decode(group).unwrap_or_else(|_| vec![0; 3]));
        }
        bytes
    }
}
