//! This lexer is for JSON and JSON Lines. A value is a string, a number or a literal. Its slot is
//! named by its key and the two keys that enclose it. In an array, the first few indices get slots
//! of their own.
//!
//! Some objects are *maps*, whose keys are ids. A map's keys are cut out as values, and name no
//! slot.

use super::inner;
use crate::filter::parts::scan::{any_of, find_where, skip_blanks, string_end, within};
use crate::filter::text::fields::cuts::{Cuts, Name};
use foldhash::fast::RandomState;
use std::collections::{HashMap, HashSet};

/// Items of an array from this index on share a slot.
const LAST_INDEX: u64 = 3;
/// Deeper levels share the name of this one.
const DEEPEST: usize = 256;
/// The objects under one key are maps if they have at least `FEWEST_IDS` different keys, which are
/// used fewer than `USES_OF_AN_ID` times each on average.
const FEWEST_IDS: usize = 48;
const USES_OF_AN_ID: usize = 6;
const MOST_MAPS: usize = 16;
/// Any object turns into a map after this many keys that were not seen before.
const MOST_UNSEEN_KEYS: u8 = 48;
const SEEN_BITS: u32 = 14;

/// An object or an array that is open.
#[derive(Clone, Copy, Default)]
struct Level {
    /// The key that this level lies under.
    key: Name,
    /// That key together with the key that encloses it.
    path: Name,
    /// The path of the arrays and objects in an array, however deep they lie.
    inner_path: Name,
    is_array: bool,
    is_map: bool,
    unseen_keys: u8,
    /// The key of the current member, and the index of the current item.
    member: Name,
    index: u64,
}

#[derive(Default)]
pub struct Json {
    /// The keys under which objects are maps.
    maps: Vec<Name>,
}

enum Token {
    /// The key of an object, and the key of one of its members.
    Key(Name, Name),
    Value(usize, usize, Name),
}

/// How the objects under one key use their own keys.
#[derive(Default)]
struct KeyUse {
    uses: usize,
    keys: HashSet<Name, RandomState>,
    /// The order of first appearance. It breaks ties, so that the hash's seed decides nothing.
    order: usize,
}

impl Json {
    /// Learns from `sample` which objects are maps.
    pub fn new(sample: &[u8]) -> Self {
        let mut objects = HashMap::<Name, KeyUse, RandomState>::default();
        Self::default().scan(sample, 0, |token| {
            if let Token::Key(object, key) = token {
                let order = objects.len();
                let used =
                    objects.entry(object).or_insert_with(|| KeyUse { order, ..KeyUse::default() });
                used.uses += 1;
                used.keys.insert(key);
            }
        });
        let mut maps: Vec<_> = objects
            .iter()
            .filter(|(_, KeyUse { uses, keys, .. })| {
                keys.len() >= FEWEST_IDS && *uses < USES_OF_AN_ID * keys.len()
            })
            .collect();
        maps.sort_unstable_by_key(|(_, used)| (usize::MAX - used.uses, used.order));
        Self { maps: maps.into_iter().take(MOST_MAPS).map(|(&key, _)| key).collect() }
    }

    #[inline(always)]
    pub fn cut(&self, cuts: &mut Cuts) {
        self.scan(
            cuts.block,
            cuts.start,
            #[inline(always)]
            |token| {
                if let Token::Value(start, end, name) = token {
                    inner::cut(cuts, start..end, name);
                }
            },
        );
    }

    #[inline(always)]
    fn scan(&self, block: &[u8], mut at: usize, mut visit: impl FnMut(Token)) {
        let root = Level { is_map: self.maps.contains(&Name::default()), ..Level::default() };
        let mut level = root;
        let mut outer = Vec::new();
        let mut too_deep = 0usize;
        let mut seen = vec![false; 1 << SEEN_BITS];
        let mut began_inside = false;
        let mut adopted = None;
        while let Some(&byte) = block.get(at) {
            let start = at;
            at += 1;
            match byte {
                b'"' => {
                    at = block.len().min(string_end(block, at, b'"', b'\n') + 1);
                    let after = if block.get(at).is_some_and(|&byte| byte <= b' ') {
                        skip_blanks(block, at)
                    } else {
                        at
                    };
                    match block.get(after) {
                        Some(b':') => {
                            level.member = Name::default().and_text(block, start..at);
                            visit(Token::Key(level.key, level.member));
                            if !level.is_map
                                && !std::mem::replace(
                                    &mut seen[level.member.place(SEEN_BITS)],
                                    true,
                                )
                            {
                                level.unseen_keys += 1;
                                level.is_map = level.unseen_keys > MOST_UNSEEN_KEYS;
                            }
                            if level.is_map {
                                level.member = level.key.and(0);
                                visit(Token::Value(start, at, level.path));
                            }
                            level.is_array = false;
                            level.index = 0;
                            at = after + 1 + usize::from(block.get(after + 1) == Some(&b' '));
                        }
                        Some(b',' | b'}' | b']') | None => visit(Token::Value(
                            start,
                            at,
                            level.path.and_name(level.member).and(level.index),
                        )),
                        // The block began inside a string, so this was the text between two
                        // strings.
                        _ => at = (at - 1).max(start + 1),
                    }
                }
                b',' => level.index += u64::from(level.is_array && level.index < LAST_INDEX),
                b'{' | b'[' if outer.len() == DEEPEST => too_deep += 1,
                b'{' | b'[' => {
                    outer.push(level);
                    let is_array = byte == b'[';
                    let key = if level.is_array { level.key } else { level.member };
                    let mut path = if level.is_array {
                        level.inner_path
                    } else {
                        level.key.and_name(level.member)
                    };
                    // If the block began inside an array, the key of its tuples is unknown. They
                    // share slots with the first tuples that do have a key.
                    if is_array && began_inside && key == Name::default() {
                        path = key;
                    } else if is_array
                        && began_inside
                        && level.is_array
                        && *adopted.get_or_insert(path) == path
                    {
                        path = Name::default();
                    }
                    let inner_path = if level.is_array && is_array { path } else { path.and(0) };
                    level = Level {
                        key,
                        path,
                        inner_path,
                        is_array,
                        is_map: !is_array && self.maps.contains(&key),
                        ..Level::default()
                    };
                }
                b'}' | b']' if too_deep > 0 => too_deep -= 1,
                b'}' | b']' => {
                    began_inside |=
                        outer.is_empty() && byte == b']' && level.member == Name::default();
                    level = outer.pop().unwrap_or(root);
                }
                b'\n'
                    if matches!(block.get(at), Some(b'{'))
                        && block[start.saturating_sub(1)] != b','
                        && block[start.saturating_sub(1)] != b'[' =>
                {
                    // A new record starts here, so any levels that are still open are forgotten.
                    level = root;
                    too_deep = 0;
                    outer.clear();
                }
                ..=b' ' if block.get(at).is_some_and(|&byte| byte == b' ') => {
                    at = skip_blanks(block, at)
                }
                ..=b' ' => {}
                _ => {
                    at = find_where(block, at, |chunk| {
                        any_of(chunk, *b",}]\"{[") | within(chunk, 0, b' ')
                    });
                    visit(Token::Value(
                        start,
                        at,
                        level.path.and_name(level.member).and(level.index),
                    ));
                }
            }
        }
    }
}
