//! lzfast.md.

use super::{BitStream, Bytes, Uses, byte, copy_match, counted, rans, take, unfold, varint};
use std::collections::{BTreeMap, VecDeque};

const MOST_LITERALS: usize = 393_216;
const MOST_TOKENS: usize = 65_536;

/// The length of the code of each byte that has one.
pub type Lengths = BTreeMap<usize, usize>;

fn lengths(payload: &mut Bytes, latest: &Lengths, uses: &mut Uses) -> Lengths {
    let mut bits = BitStream::new(payload);
    let latest_gives_guesses = bits.number(1) == 1;
    let low_bits = bits.number(1);
    uses.insert(format!("misses with {low_bits} low bits"));
    let mut run_has_codes = bits.number(1) == 1;
    let mut has_code = Vec::new();
    while has_code.len() < 256 {
        has_code.extend(vec![run_has_codes; bits.gamma() + 1]);
        run_has_codes = !run_has_codes;
    }
    let mut lengths = Lengths::new();
    let mut mean = 28;
    for byte in (0..256).filter(|&byte| has_code[byte]) {
        let miss = (bits.zeros() << low_bits) + bits.number(low_bits);
        let guess = match latest.get(&byte) {
            Some(&length) if latest_gives_guesses => {
                uses.insert("guess from the latest code".into());
                length
            }
            _ => (mean + 2) / 4,
        };
        let length = (guess as i64 + unfold(miss as u64)) as usize;
        lengths.insert(byte, length);
        mean = mean / 2 + 2 * length;
    }
    bits.finish();
    lengths
}

/// The byte of each code. A code is its index, with a 1 before its highest bit.
fn canonical_codes(lengths: &Lengths) -> Vec<Option<u8>> {
    let mut bytes = vec![None; 1 << 12];
    let mut code = 1;
    for length in 1..=11 {
        code *= 2;
        for (&byte, _) in lengths.iter().filter(|&(_, &own)| own == length) {
            bytes[code] = Some(byte as u8);
            code += 1;
        }
    }
    assert_eq!(code, bytes.len(), "the code is complete");
    bytes
}

fn prefix_coded(payload: &mut Bytes, len: usize, lengths: &Lengths, uses: &mut Uses) -> Vec<u8> {
    let count = if len < 2_048 { 1 } else { 6 };
    uses.insert(format!("bit streams: {count}"));
    dealt_codes(payload, count, len, lengths)
}

/// Decodes `len` bytes from `count` bit streams, which give five each in turn.
pub fn dealt_codes(payload: &mut Bytes, count: usize, len: usize, lengths: &Lengths) -> Vec<u8> {
    let bytes = canonical_codes(lengths);
    let mut stored: Vec<Bytes> = (0..count).map(|_| counted(payload)).collect();
    let mut streams: Vec<BitStream> = stored.iter_mut().map(BitStream::new).collect();
    let dealt = len - len % (5 * count);
    let mut out = Vec::new();
    for index in 0..len {
        let bits = &mut streams[if index < dealt { index / 5 % count } else { 0 }];
        let mut code = 1;
        while bytes[code].is_none() {
            code = 2 * code + bits.number(1);
        }
        out.extend(bytes[code]);
    }
    streams.into_iter().for_each(BitStream::finish);
    assert!(stored.iter().all(Bytes::is_empty));
    out
}

fn excesses(bytes: Bytes, plain: &mut BitStream) -> VecDeque<usize> {
    let excess = |byte: usize| match byte {
        ..224 => byte,
        _ => 223 + (1 << (byte - 224)) + plain.number(byte - 224),
    };
    bytes.into_iter().map(usize::from).map(excess).collect()
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Form {
    Plain,
    Difference,
}

struct Section {
    form: Form,
    literals: Bytes,
    tokens: Bytes,
    literal_excesses: VecDeque<usize>,
    match_excesses: VecDeque<usize>,
    distances: VecDeque<usize>,
}

struct Decoder<'a> {
    payload: Bytes,
    /// The latest prefix code of each stream, by its name.
    codes: BTreeMap<&'static str, Lengths>,
    recent: Vec<usize>,
    out: Vec<u8>,
    uses: &'a mut Uses,
}

impl Decoder<'_> {
    fn stream(&mut self, name: &'static str, len: usize) -> Bytes {
        let Self { payload, codes, uses, .. } = self;
        let mut out = Bytes::new();
        while out.len() < len {
            let head = varint(payload) as usize;
            let piece_len = if head / 4 == 0 { len - out.len() } else { 2_048 * (head / 4) };
            uses.insert(["stored", "one byte", "prefix code", "rans"][head % 4].into());
            if !out.is_empty() {
                uses.insert("several pieces".into());
            }
            match head % 4 {
                0 => out.extend(take(payload, piece_len as u64)),
                1 => out.extend(vec![byte(payload); piece_len]),
                2 => {
                    let latest = codes.entry(name).or_default();
                    *latest = lengths(payload, latest, uses);
                    out.extend(prefix_coded(payload, piece_len, latest, uses));
                }
                _ => out.extend(rans::decode(payload, piece_len, uses)),
            }
        }
        out
    }

    fn counted_stream(&mut self, name: &'static str, most: usize) -> Bytes {
        let len = varint(&mut self.payload) as usize;
        assert!(len <= most);
        self.stream(name, len)
    }

    fn read_section(&mut self) -> Section {
        let modes = varint(&mut self.payload) as usize;
        let form = [Form::Plain, Form::Difference][modes % 2];
        let low_bits = modes / 2;
        self.uses.insert(format!("{form:?}"));
        self.uses.insert(format!("low bits: {low_bits}"));
        let literals = self.counted_stream("literals", MOST_LITERALS);
        let tokens = self.counted_stream("tokens", MOST_TOKENS);
        let count = |test: fn(u8) -> bool| tokens.iter().filter(|&&token| test(token)).count();
        let literal_excesses = self.stream("literal excesses", count(|token| token / 16 % 4 == 3));
        let match_excesses = self.stream("match excesses", count(|token| token % 16 == 15));
        let slots = self.stream("slots", count(|token| token / 64 == 3));
        let mut lows = self.stream("low bits", if low_bits == 0 { 0 } else { slots.len() });

        let mut stored = counted(&mut self.payload);
        let mut plain = BitStream::new(&mut stored);
        let literal_excesses = excesses(literal_excesses, &mut plain);
        let match_excesses = excesses(match_excesses, &mut plain);
        let mut distances = VecDeque::new();
        for slot in slots.into_iter().map(usize::from) {
            let number = ((8 + slot % 8) << (slot / 8)) - 8 + plain.number(slot / 8);
            distances.push_back((number << low_bits) + usize::from(lows.pop_front().unwrap_or(0)));
        }
        plain.finish();
        assert!(stored.is_empty());
        Section { form, literals, tokens, literal_excesses, match_excesses, distances }
    }

    fn put_literals(&mut self, section: &mut Section, count: usize) {
        for literal in take(&mut section.literals, count as u64) {
            let added = match (section.form, self.out.len().checked_sub(self.recent[0])) {
                (Form::Difference, Some(earlier)) => self.out[earlier],
                _ => 0,
            };
            self.out.push(literal.wrapping_add(added));
        }
    }

    fn next_excess(&mut self, excesses: &mut VecDeque<usize>, name: &str) -> usize {
        let excess = excesses.pop_front().unwrap();
        if excess >= 1 << 16 {
            self.uses.insert(format!("large {name} excess"));
        }
        excess
    }

    fn put_section(&mut self, mut section: Section) {
        while let Some(token) = section.tokens.pop_front().map(usize::from) {
            let mut literals = token / 16 % 4;
            if literals == 3 {
                literals += self.next_excess(&mut section.literal_excesses, "literal");
            }
            self.put_literals(&mut section, literals);
            let distance = match token / 64 {
                3 => section.distances.pop_front().unwrap(),
                source => self.recent.remove(source),
            };
            self.recent.insert(0, distance);
            self.recent.truncate(3);
            let mut len = 2 + token % 16;
            if token % 16 == 15 {
                len += self.next_excess(&mut section.match_excesses, "match");
            }
            if len > distance {
                self.uses.insert(format!("overlap at {distance}"));
            }
            copy_match(&mut self.out, distance, len);
        }
        let left = section.literals.len();
        self.put_literals(&mut section, left);
    }
}

/// Decodes `len` bytes, which follow the `content` of a dictionary. Notes the codings that it
/// `uses`, and the likely reason why each section but the last ended.
pub fn decode(payload: Bytes, content: &[u8], len: usize, uses: &mut Uses) -> Vec<u8> {
    let len = content.len() + len;
    let mut decoder = Decoder {
        payload,
        codes: BTreeMap::new(),
        recent: vec![1, 4, 8],
        out: content.to_vec(),
        uses,
    };
    while decoder.out.len() < len {
        let section = decoder.read_section();
        let reason = if section.tokens.len() > MOST_TOKENS / 2 {
            "end for tokens"
        } else if section.literals.len() > MOST_LITERALS / 6 * 5 {
            "end for literals"
        } else {
            "end for form"
        };
        decoder.put_section(section);
        if decoder.out.len() < len {
            decoder.uses.insert(reason.into());
        }
    }
    assert!(decoder.payload.is_empty());
    decoder.out.split_off(content.len())
}
