//! Matches names against many shell patterns at a time.
//!
//! The C library's `fnmatch` defines what is right, but is slow. So a cheap filter comes first: a
//! pattern cannot match if its literal text has a pair of adjacent bytes that the name lacks.

use crate::debug::debug_by_fields;
use crate::system::locale;
use std::collections::HashSet;
use std::path::Path;

/// A Bloom filter of the pairs of adjacent bytes in some text, with one of 256 bits for each.
#[derive(Clone, Copy, Default)]
struct Pairs([u64; 4]);

impl Pairs {
    /// Adds the pairs in `text`.
    fn with(mut self, text: &[u8]) -> Self {
        for &pair in text.array_windows() {
            let hash = u32::from(u16::from_le_bytes(pair)).wrapping_mul(0x9E37_79B1) >> 24;
            self.0[hash as usize / 64] |= 1 << (hash % 64);
        }
        self
    }

    /// Whether this has every bit that `other` has.
    fn covers(&self, other: &Self) -> bool {
        let mut lacking = 0;
        for (own_bits, other_bits) in self.0.iter().zip(other.0) {
            lacking |= other_bits & !own_bits;
        }
        lacking == 0
    }
}

/// A name that is about to be matched against patterns.
pub struct Subject<'a> {
    name: &'a [u8],
    pairs: Pairs,
}

impl<'a> Subject<'a> {
    pub fn new(name: &'a [u8]) -> Self {
        Self { name, pairs: Pairs::default().with(name) }
    }
}

/// `name`, and each folder that it lies in.
fn with_folders(name: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    (0..=name.len())
        .filter(|&end| name.get(end).is_none_or(|&byte| byte == b'/'))
        .map(|end| &name[..end])
}

/// A shell pattern, with the pairs of bytes that any name must have to match it.
pub struct Pattern {
    text: Vec<u8>,
    pairs: Pairs,
}

impl Pattern {
    pub fn new(text: &[u8]) -> Self {
        // Only the text before the first bracket or escape, and after the last, is surely literal.
        let is_special = |byte: &u8| b"[]\\".contains(byte);
        let head = text.split(is_special).next().unwrap_or_default();
        let tail = text.rsplit(is_special).next().unwrap_or_default();
        let mut pairs = Pairs::default();
        for end in [head, tail] {
            for literal in end.split(|byte| b"*?".contains(byte)) {
                pairs = pairs.with(literal);
            }
        }
        Self { text: text.into(), pairs }
    }

    /// Whether the pattern matches any of these `parts` of the name of `subject`.
    fn matches_any<'a>(
        &self,
        subject: &Subject,
        mut parts: impl Iterator<Item = &'a [u8]>,
    ) -> bool {
        subject.pairs.covers(&self.pairs) && parts.any(|part| locale::matches(&self.text, part))
    }

    /// Whether the pattern matches the whole name of `subject`.
    pub fn matches(&self, subject: &Subject) -> bool {
        self.matches_any(subject, std::iter::once(subject.name))
    }

    /// Whether the pattern matches the name of `subject`, or a folder that it lies in.
    pub fn matches_recursively(&self, subject: &Subject) -> bool {
        self.matches_any(subject, with_folders(subject.name))
    }
}

/// Patterns that exclude a name if they match any consecutive components of it, as in tar.
#[derive(Default)]
pub struct Excluded {
    /// The patterns without wildcards, which need only a look-up.
    literal: HashSet<Vec<u8>>,
    patterns: Vec<Pattern>,
}

debug_by_fields!(Excluded {});

impl Excluded {
    /// Adds a `pattern` of the shell.
    pub fn add(&mut self, pattern: &[u8]) {
        if pattern.iter().any(|byte| b"*?[\\".contains(byte)) {
            self.patterns.push(Pattern::new(pattern));
        } else {
            self.literal.insert(pattern.into());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.literal.is_empty() && self.patterns.is_empty()
    }

    /// Whether `name` is left out.
    pub fn has(&self, name: &Path) -> bool {
        if self.is_empty() {
            return false;
        }
        let name = name.as_os_str().as_encoded_bytes();
        let name = name.strip_suffix(b"/").unwrap_or(name);
        let starts = (0..name.len()).filter(|&start| start == 0 || name[start - 1] == b'/');
        let runs: Vec<&[u8]> = starts.flat_map(|start| with_folders(&name[start..])).collect();
        if runs.iter().any(|&run| self.literal.contains(run)) {
            return true;
        }
        let subject = Subject::new(name);
        self.patterns.iter().any(|pattern| pattern.matches_any(&subject, runs.iter().copied()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pairs_never_rule_out_a_match() {
        let words = |alphabet: &'static [u8], len: u32| {
            (0..=len).flat_map(move |len| {
                let base = alphabet.len();
                let word = move |number: usize| {
                    (0..len).map(|at| alphabet[number / base.pow(at) % base]).collect()
                };
                (0..base.pow(len)).map(word)
            })
        };
        let names: Vec<Vec<u8>> = words(b"ab[]", 3).collect();
        for text in words(br"ab*?[]\!", 5) {
            let pattern = Pattern::new(&text);
            for name in &names {
                let expected = locale::matches(&text, name);
                assert_eq!(pattern.matches(&Subject::new(name)), expected, "{text:?} {name:?}");
            }
        }
    }
}
