//! Samples, seeded inputs, and the specs that cover the registry.

use luisa::{Level, MethodInfo, Options};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

pub const SAMPLES: [&str; 5] = ["prose.txt", "words.txt", "tides.csv", "server.log", "sensors.bin"];

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn sample(name: &str) -> Vec<u8> {
    std::fs::read(in_repository("corpus").join(name)).unwrap()
}

/// The first `len` bytes of each sample, joined.
pub fn medley(len: usize) -> Vec<u8> {
    SAMPLES.into_iter().flat_map(|name| sample(name).into_iter().take(len)).collect()
}

/// The word list as a dictionary would order it, with accents, capitals and hyphens among it.
pub fn dictionary_lines() -> Vec<String> {
    let words = String::from_utf8(sample("words.txt")).unwrap();
    let mut lines = Vec::new();
    for word in words.lines() {
        let (stem, ending) = word.split_at(3.min(word.len()));
        let others = [
            (stem.contains('e'), stem.replace('e', "é") + ending),
            (stem.contains('a'), stem.replace('a', "à") + ending),
            (stem.contains('o'), stem[..1].to_uppercase() + &word[1..]),
            (stem.contains('u'), format!("{stem}-{ending}")),
        ];
        lines.push(word.to_owned());
        lines.extend(others.into_iter().filter_map(|(applies, other)| applies.then_some(other)));
    }
    let letters =
        |line: &String| line.to_lowercase().replace('é', "e").replace('à', "a").replace('-', "");
    lines.sort_by_cached_key(letters);
    lines.into_iter().map(|line| line + "\n").collect()
}

/// SplitMix64. The pinned hashes depend on its exact output.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ mixed >> 31) % limit as u64) as usize
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.below(256) as u8).collect()
    }

    /// Words of the prose sample in short random phrases.
    pub fn text(&mut self, len: usize) -> Vec<u8> {
        let prose = sample("prose.txt");
        let words: Vec<&[u8]> = prose.split_inclusive(u8::is_ascii_whitespace).collect();
        let mut text = Vec::new();
        while text.len() < len {
            let phrase = words.iter().skip(self.below(words.len())).take(1 + self.below(4));
            phrase.for_each(|word| text.extend_from_slice(word));
        }
        text.truncate(len);
        text
    }

    /// Changes, removes or inserts a few of `bytes`.
    pub fn mutate(&mut self, bytes: &[u8]) -> Vec<u8> {
        let (mut mutated, at) = (bytes.to_vec(), self.below(bytes.len()));
        let end = bytes.len().min(at + 1 + self.below(8));
        match self.below(6) {
            0 | 1 => mutated[at] ^= 1 << self.below(8),
            2 => mutated[at] = self.below(256) as u8,
            3 => mutated[at..end].fill([0, 0xFF][self.below(2)]),
            4 => drop(mutated.drain(at..end)),
            _ => drop(mutated.splice(at..at, self.bytes(end - at))),
        }
        mutated
    }
}

/// Every method, and every filter in front of `then`.
pub fn each_name(then: &str) -> Vec<String> {
    let filtered = luisa::filters().into_iter().map(|filter| format!("{}+{then}", filter.name));
    luisa::methods().into_iter().map(|method| method.name.into()).chain(filtered).collect()
}

/// Each option of `row` at each word that it takes, or at both ends of its range.
fn variations(row: &MethodInfo) -> Vec<String> {
    let mut specs = Vec::new();
    for option in &row.options {
        let text = option.values.trim_start_matches("a power of two, ");
        let values = match option.key {
            "freeze" => vec!["500"],
            "memory" => vec!["64K"],
            "coder" if text.contains(' ') => vec!["arithmetic", "huffman", "deflate", "ppmc"],
            _ => text.split('|').flat_map(|word| word.split(" to ")).collect(),
        };
        let changed = values.into_iter().filter(|&value| value != option.default);
        specs.extend(changed.map(|value| format!("{}:{}={value}", row.name, option.key)));
    }
    specs
}

/// As [`each_name`], and every variation of every option.
pub fn each_spec(then: &str) -> Vec<String> {
    let filtered = luisa::filters()
        .into_iter()
        .flat_map(|row| variations(&row))
        .map(|spec| format!("{spec}+{then}"));
    let pairs = [
        "arithmetic:order=2,model=static",
        "lzw:bits=9,reset=partial",
        "rle:runs=bits,count=2+mtf+huffman",
    ];
    let varied = luisa::methods().into_iter().flat_map(|row| variations(&row)).chain(filtered);
    each_name(then).into_iter().chain(varied).chain(pairs.map(String::from)).collect()
}

/// Options for one thread. `spec` is a method spec, or a level such as `-9`.
pub fn options(spec: &str, block_size: Option<usize>) -> Options {
    let mut options = Options::default();
    match spec.strip_prefix('-') {
        Some(level) => options.level = Level::new(level.parse().unwrap()).unwrap(),
        None => options.method = spec.parse().unwrap(),
    }
    options.block_size = block_size;
    options.resources.threads = NonZeroUsize::MIN;
    options
}

pub fn compress(spec: &str, block_size: Option<usize>, bytes: &[u8]) -> Vec<u8> {
    luisa::compress(bytes, &options(spec, block_size)).unwrap()
}

/// As [`compress`], but in the long form however short the `bytes` are.
pub fn compress_long(spec: &str, bytes: &[u8]) -> Vec<u8> {
    let mut encoder = luisa::Encoder::new(Vec::new(), &options(spec, None)).unwrap();
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.end_block().unwrap();
    encoder.finish().unwrap()
}

/// Gives the compressed bytes.
#[track_caller]
pub fn assert_round_trip(spec: &str, block_size: Option<usize>, bytes: &[u8]) -> Vec<u8> {
    let compressed = compress(spec, block_size, bytes);
    let decoded = luisa::decompress(&compressed);
    assert!(
        decoded.as_deref().ok() == Some(bytes),
        "{spec} on {} bytes: {:?}",
        bytes.len(),
        decoded.err()
    );
    compressed
}

pub fn blocks(compressed: &[u8]) -> Vec<luisa::BlockInfo> {
    let mut blocks = Vec::new();
    luisa::blocks(compressed, |block| blocks.push(block)).unwrap();
    blocks
}

/// The stream's header, then each record, found by the lengths that docs/format gives.
pub fn records(stream: &[u8]) -> Vec<Vec<u8>> {
    let (header, mut rest) = stream.split_at(5);
    let mut records = vec![header.to_vec()];
    while let [_, kind, fields_len, fields @ ..] = rest {
        let varint = &fields[..=fields.iter().position(|&byte| byte < 0x80).unwrap()];
        let first =
            varint.iter().rev().fold(0, |value, byte| value << 7 | usize::from(byte & 0x7F));
        let len = 6 + usize::from(*fields_len) + if kind & 3 == 1 { 0 } else { first };
        records.push(rest.split_off(..len).unwrap().to_vec());
    }
    records
}

/// A record's head with a right check, whatever its fields say.
pub fn head(kind: u8, fields: &[u8]) -> Vec<u8> {
    let covered = [&[0xB7, 0xD8 | kind, fields.len() as u8], fields].concat();
    [&covered, &crc32fast::hash(&covered).to_le_bytes()[..3]].concat()
}

pub const HEADER: &[u8] = b"\x8CLSA\x1E";
