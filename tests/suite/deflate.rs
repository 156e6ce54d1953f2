//! Valid DEFLATE streams such as no real encoder writes: every choice that the standard leaves open
//! is made at random.

use crate::data::Random;

#[derive(Default)]
struct Bits(Vec<bool>);

impl Bits {
    fn number(&mut self, value: usize, bits: usize) {
        self.0.extend((0..bits).map(|bit| value >> bit & 1 == 1));
    }

    fn pad(&mut self, random: &mut Random) {
        self.number(random.below(256), self.0.len().wrapping_neg() % 8);
    }

    /// Codes come in the order of their lengths, and then of their symbols.
    fn symbol(&mut self, lengths: &[usize], symbol: usize) {
        let own = lengths[symbol];
        let earlier = lengths
            .iter()
            .enumerate()
            .filter(|&(other, &length)| length > 0 && (length, other) < (own, symbol));
        let code: usize = earlier.map(|(_, length)| 1 << (own - length)).sum();
        self.0.extend((0..own).rev().map(|bit| code >> bit & 1 == 1));
    }
}

/// A complete code for the `used` symbols and a few more, among `count`.
fn lengths(
    random: &mut Random,
    used: impl Iterator<Item = usize>,
    count: usize,
    limit: usize,
) -> Vec<usize> {
    let symbols: std::collections::BTreeSet<usize> =
        used.chain([0, 1, random.below(count)]).collect();
    let mut leaves = vec![1, 1];
    while leaves.len() < symbols.len() {
        let index = random.below(leaves.len());
        if leaves[index] < limit {
            leaves[index] += 1;
            leaves.push(leaves[index]);
        }
    }
    let mut lengths = vec![0; count];
    symbols.into_iter().zip(leaves).for_each(|(symbol, length)| lengths[symbol] = length);
    lengths
}

fn header(out: &mut Bits, random: &mut Random, first: &[usize], second: &[usize]) {
    let listed = |random: &mut Random, lengths: &[usize], least: usize| {
        let needed = least.max(lengths.iter().rposition(|&length| length > 0).unwrap() + 1);
        needed + random.below(lengths.len() - needed + 1)
    };
    let counts = [listed(random, first, 257), listed(random, second, 1)];
    let (all, mut runs, mut index) =
        ([&first[..counts[0]], &second[..counts[1]]].concat(), Vec::new(), 0);
    while index < all.len() {
        let like = all[index..].iter().take_while(|&&length| length == all[index]).count();
        let (symbol, least, bits) = match (all[index], random.below(4)) {
            (0, 0) if like >= 11 => (18, 11, 7),
            (0, 1) if like >= 3 => (17, 3, 3),
            (length, 2) if like >= 3 && index > 0 && all[index - 1] == length => (16, 3, 2),
            (length, _) => (length, 1, 0),
        };
        let extra = random.below((like - least + 1).min(1 << bits));
        runs.push((symbol, extra, bits));
        index += least + extra;
    }
    let code = lengths(random, runs.iter().map(|run| run.0), 19, 7);
    let ordered = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
        .map(|symbol| code[symbol]);
    let count = listed(random, &ordered, 4);
    [(counts[0] - 257, 5), (counts[1] - 1, 5), (count - 4, 4)]
        .into_iter()
        .for_each(|(value, bits)| out.number(value, bits));
    ordered[..count].iter().for_each(|&length| out.number(length, 3));
    for (symbol, extra, bits) in runs {
        out.symbol(&code, symbol);
        out.number(extra, bits);
    }
}

/// Each symbol's least value and extra bits, where so many symbols share a count of those.
fn table(least: usize, sharing: usize, count: usize) -> Vec<(usize, usize)> {
    let bits = (0..count).map(|symbol| (symbol / sharing).saturating_sub(1));
    bits.scan(least, |least, bits| Some((std::mem::replace(least, *least + (1 << bits)), bits)))
        .collect()
}

/// A stream, and its contents.
pub fn odd_stream(seed: u64) -> (Vec<u8>, Vec<u8>) {
    let (mut random, mut out, mut contents) = (Random(seed), Bits::default(), Vec::new());
    let (lens, distances) = ([table(3, 4, 28), vec![(258, 0)]].concat(), table(1, 2, 30));
    for left in (0..3 + random.below(5)).rev() {
        let (kind, count) =
            (random.below(3), if left == 0 { 200 } else { [0, 1, 30, 400][random.below(4)] });
        out.number(usize::from(left == 0) + 2 * kind, 3);
        if kind == 0 {
            out.pad(&mut random);
            out.number(count + ((count ^ 0xFFFF) << 16), 32);
            let bytes = random.text(count);
            bytes.iter().for_each(|&byte| out.number(byte.into(), 8));
            contents.extend(bytes);
            continue;
        }
        // Each is a symbol of one of the two alphabets, and its extra bits.
        let mut symbols = Vec::new();
        for _ in 0..count {
            let (len, distance) = (random.below(lens.len()), random.below(distances.len()));
            let extras = [lens[len], distances[distance]]
                .map(|(_, bits)| random.below(2 << bits).min((1 << bits) - 1));
            let back = distances[distance].0 + extras[1];
            if random.below(3) > 0 || back > contents.len() {
                contents.push(b"abcde \n\xFF"[random.below(8)]);
                symbols.push((0, contents[contents.len() - 1].into(), 0, 0));
            } else {
                (0..lens[len].0 + extras[0])
                    .for_each(|_| contents.push(contents[contents.len() - back]));
                symbols.extend([
                    (0, 257 + len, extras[0], lens[len].1),
                    (1, distance, extras[1], distances[distance].1),
                ]);
            }
        }
        symbols.push((0, 256, 0, 0));
        let mut codes =
            [[vec![8; 144], vec![9; 112], vec![7; 24], vec![8; 8]].concat(), vec![5; 32]];
        if kind == 2 {
            let used =
                |alphabet| symbols.iter().filter(move |one| one.0 == alphabet).map(|one| one.1);
            codes = [(0, 286), (1, 30)]
                .map(|(alphabet, count)| lengths(&mut random, used(alphabet), count, 15));
            header(&mut out, &mut random, &codes[0], &codes[1]);
        }
        for (alphabet, symbol, extra, bits) in symbols {
            out.symbol(&codes[alphabet], symbol);
            out.number(extra, bits);
        }
    }
    out.pad(&mut random);
    (
        out.0
            .chunks(8)
            .map(|bits| bits.iter().rev().fold(0, |byte, &bit| 2 * byte + u8::from(bit)))
            .collect(),
        contents,
    )
}

pub fn odd_gzip(seed: u64) -> Vec<u8> {
    let (stream, contents) = odd_stream(seed);
    let trailer = [crc32fast::hash(&contents), contents.len() as u32].map(u32::to_le_bytes);
    [&b"\x1F\x8B\x08\0\0\0\0\0\0\x03"[..], &stream, trailer.as_flattened()].concat()
}
