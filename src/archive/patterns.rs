//! Patterns of the shell, many at a time.
//!
//! The C library's matcher defines what is right, but is slow. So a pattern is first held against the
//! pairs of neighbouring bytes in a name: it cannot match if its own plain text has a pair that the name lacks.

use crate::debug::debug_by_fields;
use crate::system::locale;
use std::collections::HashSet;
use std::path::Path;

/// A bit for the hash of each pair of bytes in some text.
#[derive(Clone, Copy, Default)]
struct Pairs([u64; 4]);

impl Pairs {
    fn with(mut self, text: &[u8]) -> Self {
        for &pair in text.array_windows() {
            let hash = u32::from(u16::from_le_bytes(pair)).wrapping_mul(0x9E37_79B1) >> 24;
            self.0[hash as usize / 64] |= 1 << (hash % 64);
        }
        self
    }

    fn covers(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(0, |lacking, (own, other)| lacking | other & !own) == 0
    }
}

/// A name that is about to be held against patterns.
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

pub struct Pattern {
    text: Vec<u8>,
    pairs: Pairs,
}

impl Pattern {
    pub fn new(text: &[u8]) -> Self {
        // What lies among brackets and escapes is left to the matcher.
        let is_special = |byte: &u8| b"[]\\".contains(byte);
        let ends = [text.split(is_special).next(), text.rsplit(is_special).next()];
        let plain =
            ends.into_iter().flatten().flat_map(|end| end.split(|byte| b"*?".contains(byte)));
        Self { text: text.into(), pairs: plain.fold(Pairs::default(), Pairs::with) }
    }

    fn matches_any<'a>(
        &self,
        subject: &Subject,
        mut parts: impl Iterator<Item = &'a [u8]>,
    ) -> bool {
        subject.pairs.covers(&self.pairs) && parts.any(|part| locale::matches(&self.text, part))
    }

    /// Whether it matches all of `subject`; or, if it `is_recursive`, a folder that this lies in.
    pub fn matches(&self, subject: &Subject, is_recursive: bool) -> bool {
        let is_tried = |name: &&[u8]| is_recursive || name.len() == subject.name.len();
        self.matches_any(subject, with_folders(subject.name).filter(is_tried))
    }
}

/// Patterns that leave a name out if they match any run of its parts, as in tar.
#[derive(Default)]
pub struct Excluded {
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
        let subject = Subject::new(name);
        runs.iter().any(|&run| self.literal.contains(run))
            || self
                .patterns
                .iter()
                .any(|pattern| pattern.matches_any(&subject, runs.iter().copied()))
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
                assert_eq!(
                    pattern.matches(&Subject::new(name), false),
                    expected,
                    "{text:?} {name:?}"
                );
            }
        }
    }
}
