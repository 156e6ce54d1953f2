//! container.md: a whole file.

use super::lzdict::Dictionary;
use super::unit::{Stage, Unit};
use super::{Bytes, Uses, byte, little_endian, take, varint};
use base64::prelude::{BASE64_STANDARD, Engine};

const HEADER: [u8; 5] = [0x8C, 0x4C, 0x53, 0x41, 0x1E];
const SHORT_MAGIC: [u8; 2] = [0x8C, 0x4D];
const SHORT_MAGIC_WITH_DICTIONARY: [u8; 2] = [0x8C, 0x4E];

/// The kinds of record.
const BLOCK: u8 = 0;
const END: u8 = 1;
const SKIPPABLE: u8 = 2;

fn u32_from(bytes: &mut Bytes) -> u32 {
    little_endian(bytes, 4) as u32
}

fn without_armor(file: &[u8]) -> Vec<u8> {
    let Some(lines) = file.strip_prefix(b"-----BEGIN LUISA-----") else { return file.into() };
    let lines = lines.trim_ascii_end().strip_suffix(b"-----END LUISA-----").unwrap();
    let text: Vec<u8> = lines.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    BASE64_STANDARD.decode(text).unwrap()
}

struct Record {
    kind: u8,
    /// The fields, without the length of the body.
    fields: Bytes,
    body: Bytes,
}

struct Reader<'a> {
    input: Bytes,
    /// The file of the dictionary, if there is one.
    dictionary_file: Option<&'a [u8]>,
    dictionary: Option<Dictionary>,
    uses: &'a mut Uses,
}

impl Reader<'_> {
    /// Decodes a `unit` of a block that names the dictionary with this `id`, or none if it is
    /// empty.
    fn decode(&mut self, unit: Unit, id: Bytes) -> Vec<u8> {
        if id.is_empty() {
            return unit.decode(None, self.uses);
        }
        assert_eq!(id, &blake3::hash(self.dictionary_file.unwrap()).as_bytes()[..3]);
        unit.decode(self.dictionary.as_ref(), self.uses)
    }

    fn short_stream(&mut self) -> Vec<u8> {
        let mut head: Vec<u8> = self.input.iter().copied().take(32).collect();
        let len_before = self.input.len();
        let input = &mut self.input;
        let has_dictionary = take(input, 2) == SHORT_MAGIC_WITH_DICTIONARY;
        let id = byte(input);
        let options = match byte(input) {
            0xFF => varint(input),
            options => options.into(),
        };
        let len = varint(input) as usize;
        let payload_len = varint(input);
        let dictionary_id = take(input, if has_dictionary { 3 } else { 0 });
        head.truncate(len_before - input.len());
        let head_check = head.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte));
        assert_eq!(byte(input), head_check);
        let check = u32_from(input);
        let payload = take(input, payload_len);

        let mut checked = [head, vec![head_check], payload.clone().into()].concat();
        let original =
            self.decode(Unit { stage: Stage { id, options }, len, payload }, dictionary_id);
        checked.extend(&original);
        assert_eq!(crc32fast::hash(&checked), check);
        original
    }

    fn record(&mut self) -> Record {
        let head_len = 3 + u64::from(self.input[2]);
        let mut head = take(&mut self.input, head_len);
        let check = crc32fast::hash(head.make_contiguous()) % (1 << 24);
        assert_eq!(little_endian(&mut self.input, 3), check as usize);
        assert_eq!(head[0], 0xB7);
        let kind = (head[1] - 0xD8) % 4;
        let mask = (head[1] - 0xD8) / 4;
        let mut fields = head.split_off(3);
        let body_len = if kind == BLOCK || kind == SKIPPABLE { varint(&mut fields) } else { 0 };
        let body = take(&mut self.input, body_len).into_iter().map(|byte| byte.wrapping_sub(mask));
        Record { kind, fields, body: body.collect() }
    }

    fn long_stream(&mut self) -> Vec<u8> {
        assert_eq!(take(&mut self.input, 5), HEADER);
        let mut out = Vec::new();
        let mut checks = Vec::new();
        loop {
            let Record { kind, mut fields, mut body } = self.record();
            match kind {
                BLOCK => {
                    assert_eq!(varint(&mut fields), out.len() as u64);
                    let len = varint(&mut fields) as usize;
                    let check = u32_from(&mut fields);
                    if let Some(&tag) = checks.first() {
                        assert_eq!(u32_from(&mut fields), tag);
                    }
                    let stage = Stage::read(&mut fields);
                    assert!(fields.pop_front().is_none_or(|mark| mark == b'D'));
                    let original = self.decode(Unit { stage, len, payload: body }, fields);
                    assert_eq!(crc32fast::hash(&original), check);
                    checks.push(check);
                    out.extend(original);
                }
                SKIPPABLE => {
                    let _topic = byte(&mut fields);
                    assert_eq!(crc32fast::hash(body.make_contiguous()), u32_from(&mut fields));
                }
                END => {
                    assert_eq!(varint(&mut fields), out.len() as u64);
                    if !fields.is_empty() {
                        let _tag = u32_from(&mut fields);
                        let all: Vec<u8> = checks.into_iter().flat_map(u32::to_le_bytes).collect();
                        assert_eq!(u32_from(&mut fields), crc32fast::hash(&all));
                    }
                    return out;
                }
                _ => panic!("the pages leave a patch to its source"),
            }
        }
    }
}

/// Decodes a `.lsa` file, with the file of a dictionary if it needs one. Notes what it `uses`.
pub fn read_file(file: &[u8], dictionary_file: Option<&[u8]>, uses: &mut Uses) -> Vec<u8> {
    let dictionary = dictionary_file.map(Dictionary::read);
    let mut reader =
        Reader { input: without_armor(file).into(), dictionary_file, dictionary, uses };
    let mut out = Vec::new();
    while reader.input.iter().any(|&byte| byte != 0) {
        let magic = [reader.input[0], reader.input[1]];
        let is_short = magic == SHORT_MAGIC || magic == SHORT_MAGIC_WITH_DICTIONARY;
        out.extend(if is_short { reader.short_stream() } else { reader.long_stream() });
    }
    out
}
