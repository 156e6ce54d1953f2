//! The four ways to keep a context's list in order.

use crate::model::context_tree::Entry;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Rule {
    /// A byte passes every byte that is no more frequent. Best on steady data.
    Frequency,
    /// A byte gains one place, whatever its count.
    Swap,
    /// As `Frequency`, but always at least one place.
    FrequencySwap,
    /// A byte goes first. Best where the near past predicts, as in a sorted list.
    MoveToFront,
}

impl Rule {
    /// Where a byte that is new to `list` goes.
    #[inline(always)]
    pub fn place_new(self, list: &[Entry]) -> usize {
        match self {
            Rule::Frequency | Rule::FrequencySwap => {
                list.iter().position(|entry| entry.count == 1).unwrap_or(list.len())
            }
            Rule::Swap => list.len(),
            Rule::MoveToFront => 0,
        }
    }

    /// Counts one more occurrence of the byte at `index`, and moves it up.
    #[inline(always)]
    pub fn promote(self, list: &mut [Entry], index: usize) {
        if list[index].count == u16::MAX {
            list.iter_mut().for_each(|entry| entry.count = entry.count.div_ceil(2));
        }
        list[index].count += 1;
        if index == 0 {
            return;
        }
        let promoted = list[index];
        let mut place = index;
        while place > 0 && self.passes(&promoted, &list[place - 1], place == index) {
            list[place] = list[place - 1];
            place -= 1;
        }
        if self == Rule::FrequencySwap && place == index {
            list[place] = list[place - 1];
            place -= 1;
        }
        list[place] = promoted;
    }

    #[inline(always)]
    fn passes(self, promoted: &Entry, predecessor: &Entry, is_first_step: bool) -> bool {
        match self {
            Rule::Frequency | Rule::FrequencySwap => predecessor.count <= promoted.count,
            Rule::Swap => is_first_step,
            Rule::MoveToFront => true,
        }
    }
}
