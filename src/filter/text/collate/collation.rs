//! A collation orders lines as a dictionary does: by letters first, and only then by accents and
//! case.

use crate::entropy::bytes::{ByteReader, put_counted};
use crate::error::Result;
use std::cmp::Ordering;

/// A character is one byte, or a UTF-8 lead byte (the high half) with the continuation byte after
/// it. That covers the alphabets with accents, in Latin-1 too, and needs no validation.
pub type Character = u16;
pub const CHARACTERS: usize = 1 << Character::BITS;
const FIRST_LEAD: u8 = 0xC0;
/// Only this much of a line is collated. A sort may compare one line with every other, and a long
/// one without letters would be read to its end each time.
const COLLATED_LEN: usize = 256;

#[inline(always)]
fn take_character(text: &mut &[u8]) -> Option<Character> {
    let (character, rest) = match *text {
        [lead @ FIRST_LEAD..=0xFF, next @ 0x80..FIRST_LEAD, rest @ ..] => {
            (u16::from_be_bytes([*lead, *next]), rest)
        }
        [byte, rest @ ..] => ((*byte).into(), rest),
        [] => return None,
    };
    *text = rest;
    Some(character)
}

pub fn characters(mut text: &[u8]) -> impl Iterator<Item = Character> {
    std::iter::from_fn(move || take_character(&mut text))
}

pub fn to_bytes(characters: impl IntoIterator<Item = Character>) -> Vec<u8> {
    let bytes = |character: Character| {
        character.to_be_bytes().into_iter().skip(usize::from(character <= 0xFF))
    };
    characters.into_iter().flat_map(bytes).collect()
}

/// Returns the collated part of both lines, from the first character in which they differ.
#[inline]
pub fn from_difference<'a>(one: &'a [u8], other: &'a [u8]) -> [&'a [u8]; 2] {
    let [one, other] = [one, other].map(|line| &line[..line.len().min(COLLATED_LEN)]);
    let equal = one.iter().zip(other).take_while(|(one, other)| one == other).count();
    let start = equal - usize::from(one[..equal].last().is_some_and(|&last| last >= FIRST_LEAD));
    [&one[start..], &other[start..]]
}

/// Where a character sorts. Lines are compared by their weights, and ties by their places.
#[derive(Clone, Copy)]
struct SortKey {
    /// The index of the character's group.
    weight: u8,
    /// The character's index among the characters of all groups.
    place: u8,
}

/// Groups of characters that count as one letter, such as `eéè`, in their order. Those of the
/// first group, such as `-`, do not count as letters at all.
pub struct Collation {
    groups: Vec<u8>,
    sort_keys: Vec<SortKey>,
}

impl Collation {
    pub fn new(groups: impl IntoIterator<Item = Vec<u8>>) -> Self {
        let mut stored = Vec::new();
        groups.into_iter().for_each(|group| put_counted(&mut stored, &group));
        Self::read(&stored).expect("it was just written")
    }

    pub fn read(stored: &[u8]) -> Result<Self> {
        let mut sort_keys = vec![SortKey { weight: u8::MAX, place: u8::MAX }; CHARACTERS];
        let mut reader = ByteReader::new(stored);
        let mut next = SortKey { weight: 0, place: 0 };
        while !reader.is_empty() {
            for character in characters(reader.counted()?) {
                sort_keys[usize::from(character)] = next;
                next.place = next.place.saturating_add(1);
            }
            next.weight = next.weight.saturating_add(1);
        }
        Ok(Self { groups: stored.to_vec(), sort_keys })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.groups);
    }

    /// Takes the next letter off `line`, and gives its weight.
    #[inline(always)]
    fn next_letter(&self, line: &mut &[u8]) -> Option<u8> {
        loop {
            match self.sort_keys[usize::from(take_character(line)?)].weight {
                0 => {}
                weight => return Some(weight),
            }
        }
    }

    #[inline(always)]
    pub fn compare_letters(&self, [mut one, mut other]: [&[u8]; 2]) -> Ordering {
        loop {
            let first = self.next_letter(&mut one);
            let second = self.next_letter(&mut other);
            if first != second || first.is_none() {
                return first.cmp(&second);
            }
        }
    }

    /// The weights of the first letters of `line`. Where two such keys differ, they are in the
    /// order of their lines.
    fn first_letters(&self, line: &[u8]) -> u128 {
        let mut rest = &line[..line.len().min(COLLATED_LEN)];
        let mut weights = [0; 16];
        for weight in &mut weights {
            let Some(letter) = self.next_letter(&mut rest) else { break };
            *weight = letter;
        }
        u128::from_be_bytes(weights)
    }

    /// The indices of `lines`, in this order. Those of equal lines keep theirs.
    pub fn sort(&self, lines: &[&[u8]]) -> Vec<u32> {
        const INDEX_BITS: u32 = u32::BITS;
        let keyed = |(line, index): (&&[u8], u128)| {
            self.first_letters(line) >> INDEX_BITS << INDEX_BITS | index
        };
        let mut keys: Vec<u128> = lines.iter().zip(0..).map(keyed).collect();
        keys.sort_unstable();
        let line = |&key: &u128| lines[key as u32 as usize];
        for alike in keys.chunk_by_mut(|one, next| one >> INDEX_BITS == next >> INDEX_BITS) {
            alike.sort_unstable_by(|one, other| {
                self.compare(line(one), line(other)).then(one.cmp(other))
            });
        }
        keys.iter().map(|&key| key as u32).collect()
    }

    /// Only identical lines are equal, so every way of sorting gives the same result.
    #[inline]
    pub fn compare(&self, one: &[u8], other: &[u8]) -> Ordering {
        let rests = from_difference(one, other);
        let places = |line| characters(line).map(|one| self.sort_keys[usize::from(one)].place);
        self.compare_letters(rests)
            .then_with(|| places(rests[0]).cmp(places(rests[1])))
            .then_with(|| one.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn past_the_first_256_bytes_only_byte_order_counts() {
        let collation = Collation::new([b"-", b"b", b"a"].map(Vec::from));
        let line = |hyphens: usize, letter: &str| "-".repeat(hyphens) + letter;
        let order = |hyphens| {
            collation.compare(line(hyphens, "a").as_bytes(), line(hyphens, "b").as_bytes())
        };
        assert_eq!((order(255), order(256)), (Ordering::Greater, Ordering::Less));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(96))]

        /// Many lines agree in their first letters, or as far as they are collated. Some have
        /// broken characters, or ones that are in no group.
        #[test]
        fn sorting_by_keys_gives_the_order_of_a_plain_sort(
            lines in prop::collection::vec(
                prop::string::bytes_regex(
                    r"(|[aA]{10,17}|-{252,256})([-aAbeéèzñ]|(?-u:[\xC3\xA9])){0,4}"
                ).unwrap(),
                0..60,
            ),
        ) {
            let collation = Collation::new(["-", "b", "aA", "eéè"].map(Vec::from));
            let lines: Vec<&[u8]> = lines.iter().map(Vec::as_slice).collect();
            let mut expected: Vec<u32> = (0..lines.len() as u32).collect();
            let line = |&index: &u32| lines[index as usize];
            expected.sort_by(|one, other| collation.compare(line(one), line(other)));
            prop_assert_eq!(collation.sort(&lines), expected);
        }
    }
}
