//! The section "Slots".

use std::collections::HashMap;

#[derive(Clone, Copy)]
struct Follower {
    byte: u8,
    count: usize,
}

#[derive(Clone)]
pub struct Slot {
    /// Where it is put back: twice the number of its pair, plus 1 for the second of that.
    index: u64,
    check: u16,
    list: Vec<Follower>,
}

impl Slot {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    fn position_of(&self, byte: u8) -> Option<usize> {
        self.list.iter().position(|follower| follower.byte == byte)
    }

    pub fn count_of(&self, byte: u8) -> usize {
        self.position_of(byte).map_or(0, |position| self.list[position].count)
    }

    /// The *place* of the section "Inputs".
    pub fn place_of(&self, byte: u8) -> usize {
        match self.position_of(byte) {
            Some(position) => position.min(2),
            None if self.list.is_empty() => 3,
            None if byte == 0 && self.list.len() == 1 => 1,
            None => 2,
        }
    }

    fn without<'a>(&'a self, offered: &'a [u8]) -> impl DoubleEndedIterator<Item = &'a Follower> {
        self.list.iter().filter(|follower| !offered.contains(&follower.byte))
    }

    pub fn total_without(&self, offered: &[u8]) -> usize {
        self.without(offered).map(|follower| follower.count).sum()
    }

    pub fn most_frequent(&self, offered: &[u8]) -> Option<u8> {
        // Of equals, `max_by_key` gives the last.
        Some(self.without(offered).rev().max_by_key(|follower| follower.count)?.byte)
    }

    /// The slot once it has learned `byte`.
    pub fn after(mut self, byte: u8) -> Self {
        let count = (self.count_of(byte) + 1).min(255);
        if let Some(first) = self.list.first_mut()
            && first.count > 2
        {
            first.count -= (first.count + 1) / 4;
        }
        self.list.retain(|follower| follower.byte != byte);
        self.list.insert(0, Follower { byte, count });
        self.list.truncate(14);
        self
    }
}

pub struct Slots {
    pair_count: u64,
    /// The slots that have been put back, by their index.
    used: HashMap<u64, Slot>,
}

impl Slots {
    /// `visits` is the page's *nN*.
    pub fn new(visits: usize, memory: usize) -> Self {
        let slot_count = visits.min(1 << 17) + visits / 12 + 16;
        Self { pair_count: (32 * slot_count).min(memory) as u64 / 64, used: HashMap::new() }
    }

    pub fn find(&self, hash: u64) -> Slot {
        let pair = ((hash >> 32) * self.pair_count) >> 32;
        let check = (hash >> 16) as u16;
        let [first, second] = [2 * pair, 2 * pair + 1].map(|index| {
            self.used.get(&index).cloned().unwrap_or(Slot { index, check: 0, list: Vec::new() })
        });
        if second.check == check {
            return second;
        }
        if first.check == check {
            return first;
        }
        let is_second_smaller = second.total_without(&[]) < first.total_without(&[]);
        Slot { index: 2 * pair + u64::from(is_second_smaller), check, list: Vec::new() }
    }

    pub fn put_back(&mut self, slot: Slot) {
        self.used.insert(slot.index, slot);
    }
}
