//! A dictionary gives each different value of a slot an *id*, in order of first appearance. The
//! rest of the encoder then compares ids instead of text.

use crate::entropy::bytes::load_u64;
use crate::filter::text::fields::cuts::Span;
use crate::machine::cpu::prefetch;
use foldhash::fast::RandomState;
use std::hash::{BuildHasher, Hasher};

/// A value's bytes are prefetched this many visits before they are needed.
const LOOKAHEAD: usize = 12;
/// A value with fewer bytes than this is its own fingerprint, so it needs no hash or comparison.
const SHORT: usize = 8;
const FREE: u32 = u32::MAX;

pub struct Dictionary {
    /// The id of the value at each visit.
    pub ids: Vec<u32>,
    /// For each id, its first visit and its text.
    pub firsts: Vec<u32>,
    pub spans: Vec<Span>,
}

/// A hash table of ids, with linear probing. Its hash has a random seed, but no id depends on that.
struct Index {
    places: Vec<u32>,
    fingerprints: Vec<u64>,
    hasher: RandomState,
    /// A random odd number, which spreads fingerprints over the table.
    multiplier: u64,
}

impl Index {
    /// Returns the id that has this `fingerprint` and passes `is_sought`, or else a free place.
    #[inline(always)]
    fn find(&self, fingerprint: u64, is_sought: impl Fn(usize) -> bool) -> Result<u32, usize> {
        let mixed = u128::from(fingerprint) * u128::from(self.multiplier);
        let mut place = ((mixed >> 64) as u64 ^ mixed as u64 >> 32) as usize;
        loop {
            place &= self.places.len() - 1;
            let id = self.places[place];
            match self.fingerprints.get(id as usize) {
                Some(&found) if found == fingerprint && is_sought(id as usize) => return Ok(id),
                Some(_) => place += 1,
                None => return Err(place),
            }
        }
    }

    /// Gives the next id to `fingerprint`, at a free `place`. `expected` estimates the final number
    /// of ids from the present one, so that the table seldom has to grow.
    #[inline(always)]
    fn add(&mut self, place: usize, fingerprint: u64, expected: impl Fn(usize) -> usize) -> u32 {
        self.fingerprints.push(fingerprint);
        let len = self.fingerprints.len();
        self.places[place] = len as u32 - 1;
        if 3 * len > self.places.len() {
            self.grow((3 * expected(len).clamp(len, 16 * len)).next_power_of_two());
        }
        len as u32 - 1
    }

    #[cold]
    fn grow(&mut self, len: usize) {
        self.places = vec![FREE; len];
        for (id, &fingerprint) in self.fingerprints.iter().enumerate() {
            if let Err(place) = self.find(fingerprint, |_| false) {
                self.places[place] = id as u32;
            }
        }
    }
}

impl Dictionary {
    /// Numbers the values of `visits` visits. `value` gives each one's text and a tag. Values are
    /// equal only if both their text and their tags are.
    #[inline(always)]
    pub fn new(block: &[u8], visits: usize, value: impl Fn(usize) -> (Span, u32)) -> Self {
        let hasher = RandomState::default();
        let mut index = Index {
            places: vec![FREE; 256],
            fingerprints: Vec::new(),
            multiplier: hasher.hash_one(0) | 1,
            hasher,
        };
        let mut ids = vec![0; visits];
        let mut firsts = Vec::new();
        let mut spans = Vec::<Span>::new();
        // The latest long value. It often comes again, and comparing is quicker than hashing.
        let mut latest = None;
        for (visit, id) in ids.iter_mut().enumerate() {
            prefetch(block, value((visit + LOOKAHEAD).min(visits - 1)).0.start as usize);
            let (span, tag) = value(visit);
            let is_short = span.len() < SHORT && tag == 0;
            let fingerprint = if is_short {
                let end = 1 << (8 * span.len());
                load_u64(block, span.start as usize) & (end - 1) | end
            } else if let Some((other, _, same)) =
                latest.filter(|&(_, other_tag, _)| other_tag == tag)
                && span.matches(other, block)
            {
                *id = same;
                continue;
            } else {
                let mut hasher = index.hasher.build_hasher();
                hasher.write(span.of(block));
                // With the same text, the fingerprints are equal only if the tags are.
                (hasher.finish() ^ u64::from(tag)) | 1 << 63
            };
            *id = index
                .find(fingerprint, |id| is_short || span.matches(spans[id], block))
                .unwrap_or_else(|place| {
                    firsts.push(visit as u32);
                    spans.push(span);
                    index.add(place, fingerprint, |len| len * visits / (visit + 1))
                });
            if !is_short {
                latest = Some((span, tag, *id));
            }
        }
        Self { ids, firsts, spans }
    }
}
