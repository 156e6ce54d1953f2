//! The learner works out a list's collation from the list itself. None of it is part of the format.
//!
//! Where two neighbouring lines first differ, they cast a *vote* that the first line's character
//! sorts before the second's. `e` gets votes to come before `f`, and none to come after it. `e` and
//! `é` get votes both ways, so they are one letter. Each character in turn goes to the place that
//! the fewest votes contradict.

use super::collation::{CHARACTERS, Character, Collation, characters, from_difference, to_bytes};
use std::cmp::Reverse;

/// Only the commonest characters are placed, so that a byte can name each.
const MAX_LISTED: usize = 250;
/// The characters are placed twice. The second round moves those that were placed before their true
/// neighbours were.
const ROUNDS: usize = 2;
/// A character joins a group only if that resolves one in this many of the votes between them.
/// Fewer contradictions may come from stray lines.
const STRAY_FRACTION: u64 = 16;
/// The weight of a vote. ASCII order has a weight of 1, so it settles only what no vote does.
const VOTE: u64 = 256;

/// An index into [`Learner::listed`].
type Id = usize;

/// For each pair of characters, the votes that the first sorts before the second.
struct Votes(Vec<[u64; 256]>);

/// Whether characters may share a group, and so count as one letter.
#[derive(Clone, Copy, PartialEq)]
enum Grouping {
    Shared,
    Separate,
}

/// Where a character goes, by an index among the groups. Ties go to the least placement.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Placement {
    Before(usize),
    Within(usize),
}

impl Votes {
    /// Puts `ids` into the ordered groups that fit the votes best.
    fn arrange(&self, ids: &[Id], grouping: Grouping) -> Vec<Vec<Id>> {
        let mut groups: Vec<Vec<Id>> = Vec::new();
        for &id in ids.iter().cycle().take(ROUNDS * ids.len()) {
            groups.iter_mut().for_each(|group| group.retain(|&member| member != id));
            groups.retain(|group| !group.is_empty());
            match self.best_place(id, &groups, grouping) {
                Placement::Within(index) => groups[index].push(id),
                Placement::Before(index) => groups.insert(index, vec![id]),
            }
        }
        groups
    }

    /// Finds the placement of `id` among `groups` that the fewest votes contradict.
    fn best_place(&self, id: Id, groups: &[Vec<Id>], grouping: Grouping) -> Placement {
        let seen = |first: Id, second: Id| self.0[first][second];
        let mut contradictions: u64 = groups.iter().flatten().map(|&other| seen(other, id)).sum();
        let mut best = (contradictions, Placement::Before(0));
        for (index, group) in groups.iter().enumerate() {
            let before: u64 = group.iter().map(|&other| seen(id, other)).sum();
            let after: u64 = group.iter().map(|&other| seen(other, id)).sum();
            contradictions -= after;
            if grouping == Grouping::Shared {
                let cost = contradictions + (before + after) / STRAY_FRACTION;
                best = best.min((cost, Placement::Within(index)));
            }
            contradictions += before;
            best = best.min((contradictions, Placement::Before(index + 1)));
        }
        best.1
    }
}

struct Learner<'a> {
    lines: &'a [&'a [u8]],
    /// The characters to place, the commonest first.
    listed: Vec<Character>,
    /// The id of each character. Those that are not listed share an id that nothing reads.
    ids: Vec<u8>,
}

impl<'a> Learner<'a> {
    fn new(lines: &'a [&'a [u8]]) -> Self {
        let mut counts = vec![0u32; CHARACTERS];
        let all = lines.iter().flat_map(|line| characters(line));
        all.for_each(|character| counts[usize::from(character)] += 1);
        let count = |&character: &Character| counts[usize::from(character)];
        let mut listed: Vec<_> = (0..=Character::MAX).filter(|one| count(one) > 0).collect();
        listed.sort_by_key(|one| Reverse(count(one)));
        listed.truncate(MAX_LISTED);
        let mut ids = vec![u8::MAX; CHARACTERS];
        listed.iter().zip(0..).for_each(|(&character, id)| ids[usize::from(character)] = id);
        Self { lines, listed, ids }
    }

    fn neighbours(&self) -> impl Iterator<Item = [&[u8]; 2]> {
        self.lines.windows(2).map(|pair| from_difference(pair[0], pair[1]))
    }

    fn votes<'b>(
        &self,
        pairs: impl Iterator<Item = [&'b [u8]; 2]>,
        is_ignored: impl Fn(Character) -> bool,
    ) -> Votes {
        let mut counts = vec![[0; 256]; 256];
        let ascii = || self.listed.iter().enumerate().filter(|&(_, &character)| character < 0x80);
        let folded = |character: Character| (character as u8).to_ascii_lowercase();
        for (first, &one) in ascii() {
            let later = ascii().filter(|&(_, &other)| folded(one) < folded(other));
            later.for_each(|(second, _)| counts[first][second] = 1);
        }
        let id = |character: Character| Id::from(self.ids[usize::from(character)]);
        for pair in pairs {
            let [one, next] = pair.map(|line| characters(line).filter(|&one| !is_ignored(one)));
            if let Some((first, second)) = one.zip(next).find(|(first, second)| first != second) {
                counts[id(first)][id(second)] += VOTE;
            }
        }
        Votes(counts)
    }

    fn collation(&self, ignored: &[Id], letters: &[Vec<Id>]) -> Collation {
        let groups = [ignored].into_iter().chain(letters.iter().map(Vec::as_slice));
        Collation::new(groups.map(|group| to_bytes(group.iter().map(|&id| self.listed[id]))))
    }

    fn learn(&self, ignores_punctuation: bool) -> Collation {
        let is_ignored = |character: Character| {
            ignores_punctuation && character < 0x80 && !(character as u8).is_ascii_alphanumeric()
        };
        let (ignored, counted): (Vec<Id>, Vec<Id>) =
            (0..self.listed.len()).partition(|&id| is_ignored(self.listed[id]));
        let mut letters =
            self.votes(self.neighbours(), is_ignored).arrange(&counted, Grouping::Shared);
        // Neighbours with the same letters show the order within each group.
        let by_letters = self.collation(&ignored, &letters);
        let ties = self.neighbours().filter(|&pair| by_letters.compare_letters(pair).is_eq());
        let ties = self.votes(ties, is_ignored);
        letters
            .iter_mut()
            .for_each(|group| *group = ties.arrange(group, Grouping::Separate).concat());
        self.collation(&ignored, &letters)
    }
}

/// The collation under which the fewest `lines` are out of order.
pub fn learn(lines: &[&[u8]]) -> Collation {
    let learner = Learner::new(lines);
    let descents = |collation: &Collation| {
        lines.windows(2).filter(|pair| collation.compare(pair[0], pair[1]).is_gt()).count()
    };
    let [strict, lenient] = [false, true].map(|ignores| learner.learn(ignores));
    std::cmp::min_by_key(strict, lenient, descents)
}

#[cfg(test)]
mod tests {
    #[test]
    fn accents_case_and_hyphens_are_learned_from_the_order() {
        let list = "a-c ad aé aéc aed ae-f aeg Aeg aéh af b B ba Ba bb c d e ea éb ec f g h";
        let lines: Vec<&[u8]> = list.split(' ').map(str::as_bytes).collect();
        let collation = super::learn(&lines);
        let mut sorted = lines.clone();
        sorted.sort();
        assert_ne!(sorted, lines);
        sorted.sort_by(|one, other| collation.compare(one, other));
        assert_eq!(sorted, lines);
    }
}
