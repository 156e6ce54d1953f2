//! fields.md.

use super::{Bits, Bytes, Uses, byte, counted, take, unfold, varint};
use std::collections::HashMap;

fn width(number: i64) -> u64 {
    u64::from(64 - number.unsigned_abs().leading_zeros()).min(31)
}

#[derive(Default)]
struct Layout {
    bytes: Bytes,
    homes: Bytes,
    lengths: Bytes,
    streams: Vec<Bytes>,
    constants: Bytes,
    slot: u64,
    slots: u64,
    uses: Uses,
}

impl Layout {
    fn part(&mut self) -> Bytes {
        let Some(home) = varint(&mut self.homes).checked_sub(1) else { return Bytes::new() };
        let stream = &mut self.streams[home as usize];
        match varint(&mut self.lengths) {
            0 => std::mem::take(stream),
            len => take(stream, len),
        }
    }

    fn constant(&mut self) -> Bytes {
        take(&mut self.constants, varint(&mut self.bytes))
    }

    fn choice(&mut self, name: &str) -> u8 {
        let choice = byte(&mut self.bytes);
        self.uses.insert(format!("{name} {choice}"));
        choice
    }

    /// Those of slots are numbered here by the slot itself, not back from this one.
    fn register(&mut self) -> u64 {
        let register = varint(&mut self.bytes);
        self.uses
            .insert(format!("register {}", if register < 8 { register } else { 8 + register % 2 }));
        match register.checked_sub(8) {
            Some(rest) => 8 + 2 * ((self.slot + self.slots - rest / 2) % self.slots) + rest % 2,
            None => register,
        }
    }
}

#[derive(Default)]
struct Registers(HashMap<u64, i64>);

impl Registers {
    fn get(&self, register: u64) -> i64 {
        self.0.get(&register).copied().unwrap_or(0)
    }
}

#[derive(Default)]
struct Row {
    history: u64,
    list: [u64; 3],
    memory: i64,
    level: u64,
}

struct Channel {
    precision: u64,
    row_bits: u64,
    context: [u64; 2],
    selector: u8,
    watched: u64,
    lane_starts: u64,
    lanes: Vec<Bytes>,
    bits: Bits,
    rows: HashMap<u64, Row>,
}

impl Channel {
    fn new(layout: &mut Layout) -> Self {
        let (precision, row_bits) = (byte(&mut layout.bytes).into(), varint(&mut layout.bytes));
        let context = [0; 2].map(|_| if row_bits > 0 { layout.register() } else { 0 });
        let selector = layout.choice("selector");
        let watched = if selector >= 2 { layout.register() } else { 0 };
        let lane_starts = if selector > 0 { varint(&mut layout.bytes) } else { 0 };
        let lanes = (0..=lane_starts.count_ones()).map(|_| layout.part()).collect();
        let bits = Bits::new(layout.part());
        Self {
            precision,
            row_bits,
            context,
            selector,
            watched,
            lane_starts,
            lanes,
            bits,
            rows: HashMap::new(),
        }
    }

    /// The next token, and the number of its row.
    fn token(&mut self, registers: &Registers) -> (u64, u64) {
        let [first, second] = self.context.map(|register| registers.get(register) as u64);
        let mixed = first
            .wrapping_add(second.wrapping_mul(0x2545_F491_4F6C_DD1D))
            .wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let row = mixed.checked_shr(64 - self.row_bits as u32).unwrap_or(0);
        let (history, watched) =
            (self.rows.entry(row).or_default().history, registers.get(self.watched));
        let change = width(watched.wrapping_sub(registers.get(self.watched | 1)));
        let class = [0, history, watched as u64 % 32, change][usize::from(self.selector)];
        let lane = (0..class).filter(|bit| self.lane_starts >> bit & 1 == 1).count();
        (byte(&mut self.lanes[lane]).into(), row)
    }
}

struct Keys {
    counting: u8,
    channel: Channel,
    known: u64,
    previous: u64,
}

impl Keys {
    fn new(layout: &mut Layout) -> Self {
        Self {
            counting: layout.choice("counting"),
            channel: Channel::new(layout),
            known: 0,
            previous: 0,
        }
    }

    fn next(&mut self, registers: &Registers) -> u64 {
        let (token, row) = self.channel.token(registers);
        assert!(self.counting > 0 || token >= 3 && self.channel.selector != 1);
        let index =
            if token >= 4 { self.channel.bits.size(token - 4, self.channel.precision) } else { 0 };
        let row = self.channel.rows.get_mut(&row).unwrap();
        let again = u64::from((1..=6).contains(&row.history));
        let id;
        (id, row.history) = match (token, self.counting) {
            (0, _) => (row.list[0], (row.history + 1).clamp(7, 31)),
            (1 | 2, _) => (row.list[token as usize], 5 + again),
            (3, _) => (self.known, 1 + again),
            (_, 0 | 1) => (index, 3 + again),
            (_, 2) => (self.known - 1 - index, 3 + again),
            _ => ((self.previous as i64 - unfold(index)) as u64, 3 + again),
        };
        row.list[..=token.min(2) as usize].rotate_right(1);
        (row.list[0], self.previous) = (id, id);
        self.known += u64::from(token == 3);
        id
    }
}

struct Numbers {
    memory: u8,
    terms: [u64; 3],
    bias: i64,
    unit: i64,
    period: u64,
    count: u64,
    channel: Channel,
    remainders: Bytes,
}

impl Numbers {
    fn new(layout: &mut Layout) -> Self {
        let (memory, terms) = (layout.choice("memory"), [0; 3].map(|_| layout.register()));
        let [bias, unit] = [0; 2].map(|_| unfold(varint(&mut layout.bytes)));
        let used = [
            ("second term", terms[1] != 0),
            ("third term", terms[2] != 0),
            ("bias", bias != 0),
            ("unit", unit != 0),
        ];
        layout
            .uses
            .extend(used.into_iter().filter(|(_, is_used)| *is_used).map(|(name, _)| name.into()));
        let (period, channel) = (varint(&mut layout.bytes), Channel::new(layout));
        Self {
            memory,
            terms,
            bias,
            unit,
            period,
            count: 0,
            channel,
            remainders: if unit != 0 { layout.part() } else { Bytes::new() },
        }
    }

    fn next(&mut self, registers: &mut Registers) -> i64 {
        registers.0.extend(self.count.checked_rem(self.period).map(|phase| (6, phase as i64)));
        self.count += 1;
        let (token, row) = self.channel.token(registers);
        let difference = self.channel.bits.difference(token, self.channel.precision);
        let mut whole = i128::from(difference);
        if self.unit != 0 {
            whole = whole * i128::from(self.unit)
                + i128::from(self.channel.bits.difference(byte(&mut self.remainders).into(), 2));
        }
        let [first, second, third] = self.terms.map(|term| i128::from(registers.get(term)));
        let (base, row) = (
            first + second - third + i128::from(self.bias),
            self.channel.rows.get_mut(&row).unwrap(),
        );
        let number = base + i128::from(row.memory) + whole;
        row.memory = [0, number, number - base][usize::from(self.memory)] as i64;
        row.level = row.level / 2 + 2 * width(difference);
        row.history = row.level.div_ceil(4);
        registers.0.insert(4, difference);
        number as i64
    }
}

fn padded(digits: &str, width: u8) -> String {
    format!("{:0>1$}", digits.trim_start_matches('0'), width.into())
}

fn fraction(piece: u128, places: u8, width: u8) -> String {
    let mut digits = padded(&piece.to_string(), places);
    while digits.len() > width.into() && digits.ends_with('0') {
        digits.pop();
    }
    if digits.is_empty() { digits } else { format!(".{digits}") }
}

fn double(number: i64, width: u8) -> String {
    let (mantissa, exponent) =
        (number as u128 % (1 << 52) + (1 << 52), 1075 - (number >> 52) as u32);
    let (one, first) = (1u128 << exponent, exponent * 30_103 / 100_000);
    let rounded = |places: u32| {
        let exact = mantissa % one * 10u128.pow(places);
        let (below, over) = (exact / one, exact % one);
        let piece = below + u128::from(2 * over > one || 2 * over == one && below % 2 == 1);
        (piece, 2 * (piece * one).abs_diff(exact) < 10u128.pow(places))
    };
    let places = if rounded(first).1 { first } else { first + 1 };
    format!("{}{}", mantissa / one, fraction(rounded(places).0, places as u8, width))
}

/// Each piece of a shape is its first byte, with the two that follow a group or the one of text.
type Shape = Vec<[u8; 3]>;

struct Spelling {
    shapes: Vec<Shape>,
    keys: Option<Keys>,
    numbers: Vec<Numbers>,
}

impl Spelling {
    fn new(layout: &mut Layout) -> Self {
        let mut shapes = vec![Shape::new(); varint(&mut layout.bytes) as usize + 1];
        for shape in &mut shapes {
            let bytes = &mut layout.constant();
            while let Some(first) = bytes.pop_front() {
                layout.uses.insert(format!("group {}", first.min(8)));
                shape.push(match first {
                    8.. => [7, first, 0],
                    7 => [7, byte(bytes), 0],
                    6 => [6, 0, 0],
                    _ => [first, byte(bytes), byte(bytes)],
                });
            }
        }
        let keys = (shapes.len() > 1).then(|| Keys::new(layout));
        let most = shapes
            .iter()
            .map(|shape| shape.iter().filter(|piece| piece[0] < 4).count())
            .max()
            .unwrap();
        Self { shapes, keys, numbers: (0..most).map(|_| Numbers::new(layout)).collect() }
    }

    /// The value and its meaning.
    fn next(&mut self, registers: &mut Registers) -> (Vec<u8>, i64) {
        let id = self.keys.as_mut().map_or(0, |keys| keys.next(registers));
        registers.0.insert(2, id as i64);
        let shape = &self.shapes[id as usize];
        let count = shape.iter().filter(|piece| piece[0] < 4).count();
        let mut numbers: Vec<i64> =
            self.numbers[..count].iter_mut().map(|numbers| numbers.next(registers)).collect();
        let meaning = numbers.iter().copied().reduce(i64::wrapping_add).unwrap_or(-1 - id as i64);
        let (mut pieces, mut divisor) = (Vec::new(), 1);
        for &[group, width, detail] in shape.iter().rev() {
            if group == 6 {
                let after: &mut Vec<u8> = pieces.last_mut().unwrap();
                after.iter_mut().filter(|byte| **byte == b'.').for_each(|byte| *byte = b',');
                continue;
            }
            let number = numbers.last().copied().unwrap_or(0);
            let left = u128::from(number.unsigned_abs()) / divisor;
            let radix = match (group, detail) {
                (4, 0) => 10u128.pow(width.into()),
                (4, _) => detail.into(),
                (5, _) => 10u128.pow(detail.into()),
                _ => 1,
            };
            pieces.push(match group {
                0 => (["", "-"][usize::from(number < 0)].to_owned()
                    + &padded(&left.to_string(), width))
                    .into(),
                1 => padded(&format!("{number:x}"), width.min(16)).into(),
                2 => padded(&format!("{number:X}"), width.min(16)).into(),
                3 => double(number, width).into(),
                4 => padded(&(left % radix).to_string(), width).into(),
                5 => fraction(left % radix, detail, width).into(),
                _ => vec![width],
            });
            divisor *= radix;
            if group < 4 {
                (_, divisor) = (numbers.pop(), 1);
            }
        }
        (pieces.into_iter().rev().flatten().collect(), meaning)
    }
}

struct Text {
    end: (u8, u64),
    model: u64,
    margins: [usize; 2],
    pieces: Bytes,
    fronts: Bytes,
    backs: Bytes,
}

impl Text {
    fn new(layout: &mut Layout) -> Self {
        let end = match layout.choice("end") {
            0 => (0, 0),
            1 => (1, byte(&mut layout.bytes).into()),
            end => (end, varint(&mut layout.bytes)),
        };
        let model = layout.register();
        let margins = [0; 2].map(|_| if model > 0 { byte(&mut layout.bytes).into() } else { 0 });
        layout.uses.extend(
            ["start", "end"]
                .iter()
                .zip(margins)
                .filter(|(_, margin)| *margin > 0)
                .map(|(name, _)| format!("margin at the {name}")),
        );
        let pieces = layout.part();
        let [fronts, backs] = [0; 2].map(|_| if model > 0 { layout.part() } else { Bytes::new() });
        Self { end, model, margins, pieces, fronts, backs }
    }

    fn piece(&mut self) -> Vec<u8> {
        match self.end {
            (0, _) => counted(&mut self.pieces).into(),
            (1, end) => std::iter::repeat_with(|| byte(&mut self.pieces))
                .take_while(|&byte| byte != end as u8)
                .collect(),
            (_, len) => take(&mut self.pieces, len).into(),
        }
    }

    fn next(&mut self, latest: &[Vec<u8>]) -> Vec<u8> {
        let Some(slot) = self.model.checked_sub(8) else { return self.piece() };
        let whole = &latest[slot as usize / 2];
        let left = whole
            .get(self.margins[0]..whole.len().saturating_sub(self.margins[1]))
            .unwrap_or_default();
        match byte(&mut self.fronts) {
            255 => left.to_vec(),
            front => [
                &left[..front.into()],
                &self.piece(),
                &left[left.len() - usize::from(byte(&mut self.backs))..],
            ]
            .concat(),
        }
    }
}

struct Slot {
    keys: Option<Keys>,
    /// Each value with its meaning and the step to its successor.
    entries: Vec<(Vec<u8>, i64, i64)>,
    new: Result<Spelling, Text>,
    tail: Bytes,
    step: Result<i64, Bytes>,
}

impl Slot {
    fn new(layout: &mut Layout) -> Self {
        let content = layout.choice("content");
        let keys = (varint(&mut layout.bytes) > 0).then(|| Keys::new(layout));
        let new = if content == 1 { Ok(Spelling::new(layout)) } else { Err(Text::new(layout)) };
        let (tail, step) = match content {
            2 => (Bytes::new(), Err(layout.part())),
            _ => (layout.constant(), Ok(unfold(varint(&mut layout.bytes)))),
        };
        Self { keys, entries: Vec::new(), new, tail, step }
    }

    fn next(&mut self, registers: &mut Registers, latest: &[Vec<u8>]) -> (Vec<u8>, i64, i64) {
        let id = self.keys.as_mut().map(|keys| keys.next(registers) as usize);
        if id.is_none_or(|id| id == self.entries.len()) {
            let (value, meaning) = match &mut self.new {
                Ok(spelling) => spelling.next(registers),
                Err(text) => (text.next(latest), id.unwrap_or(0) as i64),
            };
            let step = self.step.as_mut().map_or_else(|steps| unfold(varint(steps)), |step| *step);
            self.entries.push((value, meaning, step));
        }
        self.entries[id.unwrap_or(self.entries.len() - 1)].clone()
    }
}

fn section(layout: &mut Layout) -> Vec<u8> {
    let [slots, visits] = [0; 2].map(|_| varint(&mut layout.bytes));
    let (mut original, closing) = (Vec::from(layout.constant()), layout.constant());
    let mut all = Vec::new();
    for slot in 0..slots {
        (layout.slot, layout.slots) = (slot, slots);
        all.push(Slot::new(layout));
    }
    let (mut registers, mut latest, mut index) =
        (Registers::default(), vec![Vec::new(); all.len()], 0);
    for visit in 1..=visits {
        let (value, meaning, step) = all[index].next(&mut registers, &latest);
        original.extend(&value);
        original.extend(all[index].tail.iter().filter(|_| visit < visits));
        let register = 8 + 2 * index as u64;
        registers.0.extend([(register + 1, registers.get(register)), (register, meaning)]);
        latest[index] = value;
        index = (index as i64 + 1 + step) as usize;
    }
    original.extend(closing);
    original
}

/// `sections` is the stored value of that option.
pub fn join(mut streams: Vec<Bytes>, sections: u64, uses: &mut Uses) -> Vec<u8> {
    let mut bytes = streams.remove(0);
    let (homes, lengths) = (counted(&mut bytes), counted(&mut bytes));
    let lens: Vec<Option<u64>> = match sections {
        0 => vec![None],
        _ => (0..varint(&mut bytes)).map(|_| Some(varint(&mut bytes))).collect(),
    };
    let mut layout = Layout { bytes, homes, lengths, streams, ..Layout::default() };
    layout.constants = layout.part();
    let mut original = Vec::new();
    for len in lens {
        let section = section(&mut layout);
        assert!(len.is_none_or(|len| len == section.len() as u64));
        original.extend(section);
    }
    assert!(
        layout
            .streams
            .iter()
            .chain([&layout.bytes, &layout.constants, &layout.homes])
            .all(Bytes::is_empty)
    );
    uses.extend(layout.uses);
    original
}
