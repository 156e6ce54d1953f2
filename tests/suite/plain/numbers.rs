//! numbers.md, but for the mixed series, whose model only its source defines.

use super::{Bits, Bytes, Uses, byte, counted, take, unfold, varint};

fn size_code(size: u64, precision: u32) -> u64 {
    let count = (64 - size.leading_zeros()).saturating_sub(precision + 1);
    (size >> count) + (u64::from(count) << precision)
}

struct Table<'a> {
    plans: Bytes,
    bits: Bits,
    lanes: Vec<Bytes>,
    /// Numbers and their sizes.
    history: Vec<(i64, u64)>,
    uses: &'a mut Uses,
}

impl Table<'_> {
    fn signed(&mut self) -> i64 {
        unfold(varint(&mut self.plans))
    }

    fn series(&mut self, count: usize, is_kept: bool) -> Vec<i64> {
        let (precision, noise) = (byte(&mut self.plans).into(), varint(&mut self.plans));
        let inertia = varint(&mut self.plans).checked_sub(1);
        let watched = inertia.map(|_| [0; 4].map(|_| varint(&mut self.plans) as usize + 1));
        let (centre, mut taps) = (self.signed(), Vec::new());
        for _ in 0..varint(&mut self.plans) {
            taps.push(taps.last().unwrap_or(&0) + self.signed());
        }
        let frame_bits = varint(&mut self.plans);
        let mut frames = vec![vec![0; taps.len() + 1]];
        for _ in 0..if frame_bits == 0 { 0 } else { count.div_ceil(1 << frame_bits) } {
            let before = frames.last().unwrap().clone();
            frames.push(before.iter().map(|weight| weight + self.signed()).collect());
        }
        let (first_class, lanes) = (u64::from(byte(&mut self.plans)), counted(&mut self.plans));
        let used =
            [(noise > 0, "noise"), (watched.is_some(), "watch"), (frames.len() > 2, "frames")];
        self.uses.extend(used.into_iter().filter(|used| used.0).map(|used| used.1.into()));

        let start = self.history.len();
        for index in 0..count {
            let back =
                |distance: usize| Some(self.history[self.history.len().checked_sub(distance)?]);
            let base =
                taps.first().and_then(|&tap| back(tap as usize)).map_or(centre, |first| first.0);
            let weights = &frames[if frame_bits == 0 { 0 } else { 1 + (index >> frame_bits) }];
            let mut sum = weights[taps.len()];
            for (place, (&tap, weight)) in taps.iter().zip(weights).enumerate() {
                let number =
                    if place == 0 { centre } else { back(tap as usize).map_or(base, |at| at.0) };
                sum = sum.wrapping_add(weight.wrapping_mul(number.wrapping_sub(base)));
            }
            let prediction = base.wrapping_add(sum >> 12);
            let size = |distance| back(distance).map_or(0, |at| at.1);
            let level = watched.map(|watched| (2 + watched.map(size).iter().sum::<u64>()) / 4);
            let class = match level {
                None => 0,
                Some(level @ ..64) => 8 * size_code(level, 1) + (sum >> 9 & 7) as u64,
                Some(level) => 76 + size_code(level, 2),
            };
            let lane = class.checked_sub(first_class).and_then(|place| lanes.get(place as usize));
            let token = byte(&mut self.lanes[usize::from(*lane.unwrap_or(&0))]);
            let miss = (self.bits.difference(token.into(), precision) << noise)
                + self.bits.raw(noise) as i64;
            let size = level.zip(inertia).map_or(0, |(level, inertia)| {
                let amount = (miss >> noise).unsigned_abs().min(1 << 24);
                (16 * amount + level * ((1 << inertia) - 1)) >> inertia
            });
            self.history.push((prediction.wrapping_add(miss), size));
        }
        let numbers = self.history[start..].iter().map(|&(number, _)| number).collect();
        self.history.truncate(start + if is_kept { count } else { 0 });
        numbers
    }

    /// A list, and one with a number for each of its zeros.
    fn with_exceptions(&mut self, count: usize) -> (Vec<i64>, std::vec::IntoIter<i64>) {
        let list = self.list(count);
        let exceptions = self.list(list.iter().filter(|&&number| number == 0).count());
        (list, exceptions.into_iter())
    }

    fn list(&mut self, count: usize) -> Vec<i64> {
        let step = byte(&mut self.plans);
        let varints = [0, 0, 2, 1, 1, 0, 3, 3][usize::from(step)];
        let own: Vec<u64> = (0..varints).map(|_| varint(&mut self.plans)).collect();
        self.uses.insert(match step {
            2 | 7 => format!("step {step}.{}", own[0]),
            _ => format!("step {step}"),
        });
        match (step, &own[..]) {
            (0 | 1, _) => self.series(count, step == 1),
            (2, &[view, bits]) => {
                let seen = |number: i64| match view {
                    2 if number < 0 => number ^ ((1u64 << (bits - 1)) - 1) as i64,
                    3 => (number as u64 / 2) as i64 | (number & 1) << (bits - 1),
                    _ => number,
                };
                self.list(count).into_iter().map(seen).collect()
            }
            (3, &[bits]) => {
                let (high, low) = (self.list(count), self.list(count));
                high.into_iter().zip(low).map(|(high, low)| high << bits | low).collect()
            }
            (4, &[len]) => {
                let entries = self.list(len as usize);
                self.list(count).into_iter().map(|index| entries[index as usize]).collect()
            }
            (5, _) => {
                let ((distances, mut new), mut list) = (self.with_exceptions(count), Vec::new());
                for distance in distances {
                    list.push(match distance as usize {
                        0 => new.next().unwrap(),
                        distance => list[list.len() - distance],
                    });
                }
                list
            }
            (6, &[bits, mantissa, top]) => {
                let (multiples, mut others) = self.with_exceptions(count);
                let float = |multiple: i64| {
                    let Some(place) = multiple.unsigned_abs().checked_ilog2() else {
                        return others.next().unwrap();
                    };
                    let shift = mantissa.saturating_sub(place.into());
                    let low = ((multiple.unsigned_abs() << shift) + self.bits.raw(shift))
                        % (1 << mantissa);
                    (u64::from(multiple < 0) << (bits - 1) | (top - shift) << mantissa | low) as i64
                };
                multiples.into_iter().map(float).collect()
            }
            (_, &[is_double, tens, twos]) => {
                let divisor = 10u64.pow(tens as u32) as f64 * (1u64 << twos) as f64;
                let bits = |whole: i64| match whole as f64 / divisor {
                    float if is_double == 1 => float.to_bits() as i64,
                    float => (float as f32).to_bits().into(),
                };
                let (wholes, errors) = (self.list(count), self.list(count));
                wholes
                    .into_iter()
                    .zip(errors)
                    .map(|(whole, error)| bits(whole).wrapping_add(error))
                    .collect()
            }
            _ => unreachable!(),
        }
    }
}

fn table(mut streams: Vec<Bytes>, uses: &mut Uses) -> Bytes {
    let lanes = streams.split_off(4);
    let [mut plans, mut text, bits, _mixed] = streams.try_into().unwrap();
    let (count, fields) = (varint(&mut plans) as usize, varint(&mut plans));
    let fields: Vec<u64> = (0..fields).map(|_| varint(&mut plans)).collect();
    let mut table = Table { plans, bits: Bits::new(bits), lanes, history: Vec::new(), uses };
    let mut records = vec![Vec::new(); count];
    for field in fields {
        let (width, form) = (field / 3 + 1, field % 3);
        table.uses.insert(format!("form {form}"));
        if form == 2 {
            records.iter_mut().for_each(|record| record.extend(take(&mut text, width)));
            continue;
        }
        for (record, number) in records.iter_mut().zip(table.list(count)) {
            let place = |index| if form == 0 { index } else { width - 1 - index };
            record.extend((0..width).map(|index| (number >> (8 * place(index))) as u8));
        }
    }
    assert!(table.lanes.iter().chain([&table.plans, &text]).all(Bytes::is_empty));
    records.concat().into()
}

pub fn join(mut streams: Vec<Bytes>, uses: &mut Uses) -> Vec<u8> {
    let (mut layout, mut others, mut tables) = (streams.remove(0), streams.remove(0), Vec::new());
    for _ in 0..varint(&mut layout) {
        tables.push(table(streams.drain(..varint(&mut layout) as usize).collect(), uses));
    }
    let mut original = Vec::new();
    while !layout.is_empty() {
        let [before, table, len] = [0; 3].map(|_| varint(&mut layout));
        original.extend(take(&mut others, before));
        original.extend(take(&mut tables[table as usize], len));
    }
    original.extend(others);
    original
}
