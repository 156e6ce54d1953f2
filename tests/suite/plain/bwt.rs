//! bwt.md. The symbols of the coder `forward` are read from the page itself.

use super::{BitStream, Bytes, Uses, byte, counted, little_endian, row_of_page, take, varint};
use super::{bwt_runs, rans};
use std::collections::BTreeSet;

const PAGE: &str = include_str!("../../../docs/format/bwt.md");

/// The values of the option `coder` that the pages specify, and that of `parts=one`.
const RUNS: u64 = 0;
const RANS: u64 = 4;
pub const FORWARD: u64 = 5;
const ONE_PART: u64 = 0;

/// What one state of a table does.
struct Step {
    symbol: usize,
    bits: usize,
    least_next: usize,
}

fn table(payload: &mut Bytes, precision: usize) -> Vec<Step> {
    let states = 1 << precision;
    let shares = rans::shares(payload, precision);
    let mut symbols = vec![0; states];
    for number in 0..states {
        symbols[number * (5 * states / 8 + 3) % states] = rans::owner(&shares, number);
    }
    let mut lower_states = [0; 16];
    let mut steps = Vec::new();
    for symbol in symbols {
        let number = shares[symbol].len() + lower_states[symbol];
        lower_states[symbol] += 1;
        let bits = (0..=precision).find(|bits| number << bits >= states).unwrap();
        steps.push(Step { symbol, bits, least_next: (number << bits) - states });
    }
    steps
}

#[derive(Clone, Copy, Default)]
struct Means {
    rank: usize,
    length: usize,
}

/// All that belongs to ranks alone, or to lengths alone.
struct Coder {
    bases: Vec<usize>,
    extra_bits: Vec<usize>,
    weights: Vec<usize>,
    /// The means at which the rows and the columns of the grid start.
    rows: Vec<usize>,
    columns: Vec<usize>,
    tables: Vec<Vec<Step>>,
    state: usize,
    seen_symbols: BTreeSet<usize>,
}

impl Coder {
    fn read(name: &str, payload: &mut Bytes, precision: usize) -> Self {
        let mut starts = || -> Vec<usize> {
            let cuts = little_endian(payload, 4);
            (0..32).filter(|bit| cuts >> bit & 1 == 1).map(|bit| 8 * bit).collect()
        };
        let rows = starts();
        let columns = starts();
        assert!(rows.len() * columns.len() <= 32);
        Self {
            bases: row_of_page(PAGE, &format!("{name}: base")),
            extra_bits: row_of_page(PAGE, &format!("{name}: extra bits")),
            weights: row_of_page(PAGE, &format!("{name}: weight")),
            tables: (0..rows.len() * columns.len()).map(|_| table(payload, precision)).collect(),
            rows,
            columns,
            state: 0,
            seen_symbols: BTreeSet::new(),
        }
    }

    fn symbol(&mut self, means: Means, bits: &mut BitStream) -> usize {
        let row = self.rows.iter().rposition(|&start| start <= means.rank).unwrap();
        let column = self.columns.iter().rposition(|&start| start <= means.length).unwrap();
        let step = &self.tables[row * self.columns.len() + column][self.state];
        self.state = step.least_next + bits.number(step.bits);
        self.seen_symbols.insert(step.symbol);
        step.symbol
    }

    fn value(&self, symbol: usize, mean: &mut usize, bits: &mut BitStream) -> usize {
        *mean = *mean - *mean / 4 + self.weights[symbol];
        self.bases[symbol] + bits.number(self.extra_bits[symbol])
    }
}

#[derive(Clone, Copy, Default)]
struct Run {
    rank: usize,
    len: usize,
}

fn forward(mut payload: Bytes, len: usize, uses: &mut Uses) -> Vec<u8> {
    let precision = usize::from(byte(&mut payload));
    if precision == 0 {
        return bwt_runs::decode(payload, len);
    }
    assert!((8..=10).contains(&precision));
    uses.insert(format!("precision {precision}"));
    let queue_len = u64::from(byte(&mut payload)) + 1;
    let mut queue = take(&mut payload, queue_len);
    let mut ranks = Coder::read("rank", &mut payload, precision);
    let mut lengths = Coder::read("length", &mut payload, precision);
    let mut bits = BitStream::new(&mut payload);
    assert!(bits.zeros() <= 7);
    ranks.state = bits.number(precision);
    lengths.state = bits.number(precision);

    let mut all_means = [Means::default(); 256];
    let mut read_run = |byte: u8| {
        let means = &mut all_means[usize::from(byte)];
        let rank_symbol = ranks.symbol(*means, &mut bits);
        let length_symbol = lengths.symbol(*means, &mut bits);
        let rank = ranks.value(rank_symbol, &mut means.rank, &mut bits);
        let len = lengths.value(length_symbol, &mut means.length, &mut bits);
        Run { rank, len }
    };
    let mut waiting = [Run::default(); 256];
    for &byte in &queue {
        waiting[usize::from(byte)] = read_run(byte);
    }
    let mut column = Vec::new();
    while column.len() < len {
        let front = byte(&mut queue);
        let run = waiting[usize::from(front)];
        column.resize(column.len() + run.len, front);
        queue.insert(run.rank, front);
        waiting[usize::from(front)] = read_run(front);
    }
    bits.finish();
    assert!(payload.is_empty());

    for (name, coder) in [("rank", ranks), ("length", lengths)] {
        uses.extend(coder.seen_symbols.iter().map(|symbol| format!("{name} symbol {symbol}")));
        if coder.rows.len() > 1 && coder.columns.len() > 1 {
            uses.insert("rows and columns".into());
        }
    }
    column
}

fn by_rans(mut payload: Bytes) -> Vec<u8> {
    let [tokens, mut ranks, mut lengths] = [0; 3].map(|_| {
        let len = varint(&mut payload) as usize;
        Bytes::from(rans::decode(&mut counted(&mut payload), len, &mut Uses::new()))
    });
    let mut list: Vec<u8> = (0..=255).collect();
    let mut column = Vec::new();
    for token in tokens {
        let rank = if token % 16 == 15 { byte(&mut ranks) } else { token % 16 };
        let more = if token / 16 == 15 { varint(&mut lengths) as usize } else { 0 };
        list[..=usize::from(rank)].rotate_right(1);
        column.resize(column.len() + 1 + usize::from(token / 16) + more, list[0]);
    }
    assert!(payload.is_empty() && ranks.is_empty() && lengths.is_empty());
    column
}

fn part_of_column(coder: u64, payload: Bytes, len: usize, uses: &mut Uses) -> Vec<u8> {
    match coder {
        RUNS => bwt_runs::decode(payload, len),
        RANS => by_rans(payload),
        FORWARD => forward(payload, len, uses),
        _ => panic!("the page leaves the coder {coder} to its source"),
    }
}

fn unsorted(column: &[u8], start_rows: &[usize], spacing: usize) -> Vec<u8> {
    let mut counts = [0; 256];
    let mut equal_before = Vec::new();
    for &byte in column {
        equal_before.push(counts[usize::from(byte)]);
        counts[usize::from(byte)] += 1;
    }
    let smaller: Vec<usize> = (0..256).map(|byte| counts[..byte].iter().sum()).collect();
    let mut text = vec![0; column.len()];
    let mut row = 0;
    for position in (0..column.len()).rev() {
        let index = if row > start_rows[0] { row - 1 } else { row };
        text[position] = column[index];
        row = 1 + smaller[usize::from(column[index])] + equal_before[index];
        if position % spacing == 0 {
            assert_eq!(row, start_rows[position / spacing]);
        }
    }
    text
}

fn renamed(byte: u8) -> u8 {
    const LETTERS: &[u8] = b"aeiouyhwrlnmbpfvgjckqxdtsz";
    match byte {
        b'a'..=b'z' => LETTERS[usize::from(byte - b'a')],
        b'A'..=b'Z' => LETTERS[usize::from(byte - b'A')].to_ascii_uppercase(),
        _ => byte,
    }
}

fn with_repeats(mut text: Bytes, marker: u8, len: usize, uses: &mut Uses) -> Vec<u8> {
    let mut table = vec![0; (len / 4).next_power_of_two().min(65_536)];
    let mut out = Vec::new();
    while out.len() < len {
        let mut earlier = 0;
        if let Some(&last) = out.last_chunk() {
            let hash = u64::from_le_bytes(last).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48;
            let entry = hash as usize % table.len();
            earlier = table[entry];
            table[entry] = out.len();
        }
        let next = byte(&mut text);
        if next != marker {
            out.push(next);
            continue;
        }
        match varint(&mut text) as usize {
            0 => {
                uses.insert("marker as itself".into());
                out.push(marker);
            }
            beyond => {
                uses.insert("long repeat".into());
                assert!(earlier > 0);
                for from in earlier..earlier + 95 + beyond {
                    out.push(out[from]);
                }
            }
        }
    }
    assert!(text.is_empty());
    out
}

/// `coder` and `parts` are the stored values of those options.
pub fn decode(mut payload: Bytes, coder: u64, parts: u64, len: usize, uses: &mut Uses) -> Vec<u8> {
    let text_len = len - varint(&mut payload) as usize;
    let marker = if text_len < len { Some(byte(&mut payload)) } else { None };
    let spacing = text_len.div_ceil(32).max(32_768).next_power_of_two();
    uses.insert(format!("start rows {spacing} apart"));
    let start_rows: Vec<usize> =
        (0..text_len).step_by(spacing).map(|_| varint(&mut payload) as usize).collect();
    let mut column = Vec::new();
    if parts == ONE_PART {
        column = part_of_column(coder, payload, text_len, uses);
    } else {
        while !payload.is_empty() {
            if !column.is_empty() {
                uses.insert("several parts".into());
            }
            let part_len = varint(&mut payload) as usize;
            column.extend(part_of_column(coder, counted(&mut payload), part_len, uses));
        }
    }
    assert_eq!(column.len(), text_len);
    let text = unsorted(&column, &start_rows, spacing).into_iter().map(renamed);
    match marker {
        Some(marker) => with_repeats(text.collect(), marker, len, uses),
        None => text.collect(),
    }
}
