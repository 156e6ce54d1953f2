//! dictionaries.md and lzdict.md.

use super::{BitStream, Bytes, Uses, counted, take};
use std::collections::BTreeMap;

/// The number of symbols and of contexts: for heads, for sources, and for lengths.
const FAMILIES: [(usize, usize); 3] = [(513, 512), (116, 257), (113, 11)];

/// Each symbol, by the length and the value of its codeword.
type Code = BTreeMap<(usize, usize), usize>;

struct Family {
    shared: Code,
    own: BTreeMap<usize, Code>,
    escape: usize,
}

struct Anchor {
    position: usize,
    usual_len: usize,
    steadiness: usize,
}

pub struct Dictionary {
    pub(super) content: Vec<u8>,
    families: Vec<Family>,
    anchors: Vec<Anchor>,
}

fn code_of(lengths: &[usize]) -> Code {
    let mut code = Code::new();
    let mut value = 0;
    for length in 1..=12 {
        for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
            code.insert((length, value), symbol);
            value += 1;
        }
        value *= 2;
    }
    assert_eq!(value, 1 << 13, "the code is complete");
    code
}

fn read_code(bits: &mut BitStream, symbols: usize) -> Code {
    let mut lengths = Vec::new();
    while lengths.len() < symbols {
        match bits.number(4) {
            0 => lengths.extend(vec![0; bits.gamma() + 1]),
            length => lengths.push(length),
        }
    }
    assert_eq!(lengths.len(), symbols);
    code_of(&lengths)
}

/// The least number of a class, and how many plain bits it has.
fn class(class: usize) -> (usize, usize) {
    if class < 16 { (class, 0) } else { ((4 + class % 4) << (class / 4 - 2), class / 4 - 2) }
}

/// The section "Codes from weights".
fn code_from_weights(weights: &[usize], limit: usize) -> Code {
    let mut symbols: Vec<usize> =
        (0..weights.len()).filter(|&symbol| weights[symbol] > 0).collect();
    symbols.sort_by_key(|&symbol| weights[symbol]);
    // Each tree is its weight and the depths of its leaves. Leaves come before joined trees.
    let mut trees: Vec<_> = symbols.iter().map(|&symbol| (weights[symbol], vec![0])).collect();
    while trees.len() > 1 {
        trees.sort_by_key(|tree| tree.0);
        let (first, second) = (trees.remove(0), trees.remove(0));
        let depths = first.1.into_iter().chain(second.1).map(|depth| depth + 1).collect();
        trees.push((first.0 + second.0, depths));
    }
    let mut depths: Vec<usize> = trees[0].1.iter().map(|&depth| limit.min(depth)).collect();
    depths.sort();
    while depths.iter().map(|depth| 1 << (limit - depth)).sum::<usize>() > 1 << limit {
        let moved = depths.iter().rposition(|&depth| depth < limit).unwrap();
        depths[moved] += 1;
        *depths.last_mut().unwrap() = depths[moved];
        depths.sort();
    }
    let mut lengths = vec![0; weights.len()];
    for (&symbol, &depth) in symbols.iter().zip(depths.iter().rev()) {
        lengths[symbol] = depth;
    }
    code_of(&lengths)
}

fn own_code_from_weights(weights: Vec<usize>) -> Code {
    let escape = weights.iter().sum::<usize>() / 16 + 1;
    code_from_weights(&[weights, vec![escape]].concat(), 10)
}

/// The section "Statistics from content".
fn guessed_families(content: &[u8]) -> Vec<Family> {
    let count = |byte: usize| content.iter().filter(|&&one| usize::from(one) == byte).count();
    let head_weights = |counts: Vec<usize>| -> Vec<usize> {
        let times = |factor| counts.iter().map(move |count| factor * count);
        times(3).chain(times(2)).chain([counts.iter().sum()]).collect()
    };
    let mut heads = BTreeMap::new();
    let mut sources = BTreeMap::new();
    for byte in 0..256 {
        let count = count(byte);
        if count >= 64 {
            let mut followers = vec![0; 256];
            for pair in content.windows(2).filter(|pair| usize::from(pair[0]) == byte) {
                followers[usize::from(pair[1])] += 1;
            }
            let code = own_code_from_weights(head_weights(followers));
            heads.extend([(byte, code.clone()), (256 + byte, code)]);
        }
        if count > 0 {
            let mut weights = vec![count / 4, count / 8, count / 16, count / 32];
            for (least, bits) in (0..112).map(class) {
                weights.push((least..count).take(1 << bits).count());
            }
            sources.insert(byte, own_code_from_weights(weights));
        }
    }
    sources.insert(256, own_code_from_weights([vec![0; 4], vec![1; 48], vec![0; 64]].concat()));
    let every_byte = (0..256).map(|byte| count(byte) + content.len() / 256 + 1).collect();
    let mut lengths = vec![1];
    for (least, bits) in (0..112).map(class) {
        lengths.push(((1u64 << (16 + bits)) / (least as u64 + 8).pow(2)) as usize + 1);
    }
    let all =
        [(head_weights(every_byte), heads), (vec![1; 116], sources), (lengths, BTreeMap::new())];
    let family = |(weights, own): (Vec<usize>, _)| Family {
        shared: code_from_weights(&weights, 12),
        own,
        escape: weights.len(),
    };
    all.map(family).into()
}

impl Dictionary {
    pub fn read(file: &[u8]) -> Self {
        if !file.starts_with(b"\x8CLSD") {
            return Self {
                content: file.into(),
                families: guessed_families(file),
                anchors: vec![],
            };
        }
        let (checked, check) = file.split_at(file.len() - 4);
        assert_eq!(check, crc32fast::hash(checked).to_le_bytes());
        let bytes = &mut Bytes::from(checked.to_vec());
        assert_eq!(take(bytes, 5)[4], 1);
        let content: Vec<u8> = counted(bytes).into();
        let mut bits = BitStream::new(bytes);
        let mut families = Vec::new();
        for (symbols, contexts) in FAMILIES {
            let shared = read_code(&mut bits, symbols);
            let mut own = BTreeMap::new();
            for context in 0..contexts {
                if bits.bit() == 1 {
                    own.insert(context, read_code(&mut bits, symbols + 1));
                }
            }
            families.push(Family { shared, own, escape: symbols });
        }
        let position_bits = (0..).find(|bits| content.len() >> bits == 0).unwrap();
        let mut anchors = Vec::new();
        for _ in 0..bits.gamma() {
            let position = bits.number(position_bits);
            anchors.push(Anchor {
                position,
                usual_len: bits.gamma() + 2,
                steadiness: bits.number(3),
            });
        }
        bits.finish();
        assert!(bytes.is_empty());
        Self { content, families, anchors }
    }

    fn anchor_at(&self, position: usize) -> Option<&Anchor> {
        self.anchors.iter().find(|anchor| anchor.position == position)
    }

    fn position_of_rank(&self, byte: u8, rank: usize) -> usize {
        let holds_byte = |&position: &usize| self.content[position] == byte;
        let anchors = self.anchors.iter().map(|anchor| anchor.position).filter(holds_byte);
        let others = (0..self.content.len()).rev().filter(holds_byte);
        anchors.chain(others.filter(|&other| self.anchor_at(other).is_none())).nth(rank).unwrap()
    }
}

fn read_codeword(code: &Code, bits: &mut BitStream) -> usize {
    let mut so_far = (0, 0);
    while !code.contains_key(&so_far) {
        so_far = (so_far.0 + 1, 2 * so_far.1 + bits.bit());
    }
    code[&so_far]
}

impl Family {
    fn read(&self, context: usize, bits: &mut BitStream, uses: &mut Uses) -> usize {
        if let Some(own) = self.own.get(&context) {
            let symbol = read_codeword(own, bits);
            if symbol != self.escape {
                return symbol;
            }
            uses.insert("escape".into());
        }
        read_codeword(&self.shared, bits)
    }
}

fn read_number(symbol: usize, bits: &mut BitStream) -> usize {
    let (least, plain_bits) = class(symbol);
    least + bits.number(plain_bits)
}

pub fn decode(mut payload: Bytes, len: usize, dictionary: &Dictionary, uses: &mut Uses) -> Vec<u8> {
    let [heads, sources, lengths] = &dictionary.families[..] else { panic!() };
    let bytes = &mut payload;
    let mut stream = BitStream::new(bytes);
    let bits = &mut stream;
    let start = dictionary.content.len();
    let mut window = dictionary.content.clone();
    let mut context = 0;
    let mut resume = 0;
    while window.len() < start + len {
        let head = heads.read(context, bits, uses);
        if head < 256 {
            window.push(head as u8);
            context = head;
            continue;
        }
        let first_byte = head as u8;
        let source = sources.read(head - 256, bits, uses);
        let (kind, address, length_context) = if head == 512 {
            let address = window.len() - 1 - read_number(source - 4, bits);
            assert!(address >= start);
            ("distance", address, 10)
        } else if source >= 4 {
            ("rank", dictionary.position_of_rank(first_byte, read_number(source - 4, bits)), 8)
        } else {
            let end = if resume < start { start } else { window.len() };
            let mut places = (resume..end).take(32).filter(|&place| window[place] == first_byte);
            let kind = if resume < start { "resumption" } else { "resumption in the block" };
            (kind, places.nth(source).unwrap(), 9)
        };
        uses.insert(kind.into());
        let anchor = dictionary.anchor_at(address);
        let symbol =
            lengths.read(anchor.map_or(length_context, |anchor| anchor.steadiness), bits, uses);
        let match_len = if symbol == 0 {
            uses.insert("usual length".into());
            anchor.unwrap().usual_len
        } else {
            2 + read_number(symbol - 1, bits)
        };
        resume = address + match_len;
        assert!(address >= start || resume <= start);
        for place in address..resume {
            window.push(window[place]);
        }
        context = 256 + usize::from(*window.last().unwrap());
    }
    stream.finish();
    assert!(bytes.is_empty() && window.len() == start + len);
    window.split_off(start)
}
