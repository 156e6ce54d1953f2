//! Tests the ranker against known keys, and against a naive LUÍSA that follows the definition.

use super::ranker::{Keys, Name, Ranking};
use super::rule::Rule;
use crate::entropy::bytes::ByteReader;
use crate::model::context_tree::Entry;
use crate::model::exclusions::Exclusions;
use crate::testing::skewed_bytes;
use std::collections::HashMap;

const RULES: [Rule; 4] = [Rule::Frequency, Rule::Swap, Rule::FrequencySwap, Rule::MoveToFront];
const KEYS: [Keys; 4] = [Keys::SumExclude, Keys::Sum, Keys::EscapeExclude, Keys::Escape];

fn keys_of(ranking: Ranking, text: &[u8]) -> Vec<u8> {
    let mut keys = Vec::new();
    ranking.rank(text, 0, &mut keys);
    assert_eq!(ranking.unrank(&[], &mut ByteReader::new(&keys), text.len()).unwrap(), text);
    keys
}

#[test]
fn each_rule_gives_its_known_keys() {
    let by_frequency = "97 98 114 2 100 0 101 0 2 0 0 100 5 0 0 0 0 0 0 0 3 1 5 2 1 0 1";
    let by_swap = "97 98 114 96 99 95 100 94 0 0 0 99 98 0 0 0 0 0 0 1 98 90 111 97 1 0 1";
    let by_recency = "97 98 114 2 100 1 101 1 2 0 0 100 5 0 0 0 0 0 0 0 4 3 5 2 0 0 1";
    for (rule, expected) in RULES.into_iter().zip([by_frequency, by_swap, by_frequency, by_recency])
    {
        let ranking =
            Ranking { rule, keys: Keys::SumExclude, update_all: true, order: 2, memory: 1 << 20 };
        let keys = keys_of(ranking, b"abracadabra_cadabra_barbara");
        let keys: Vec<String> = keys.iter().map(u8::to_string).collect();
        assert_eq!(keys.join(" "), expected, "{rule:?}");
    }
}

#[test]
fn the_four_strategies_give_tables_4_1_to_4_4_of_the_thesis() {
    let list = |symbols: &[u8]| -> Vec<Entry> {
        let entry = |&symbol| {
            let mut entry: Entry = bytemuck::Zeroable::zeroed();
            entry.symbol = symbol;
            entry
        };
        symbols.iter().map(entry).collect()
    };
    let above = list(b"bktpo");
    let below = list(b"bdkcijtlop");
    let tables: [(Keys, &[u8]); 4] = [
        (Keys::Escape, &[0, 1, 2, 3, 4, 5, 1, 5, 3, 5, 4, 5, 5, 5, 7]),
        (Keys::EscapeExclude, &[0, 1, 2, 3, 4, 5, 0, 5, 1, 5, 2, 5, 3, 5, 4]),
        (Keys::Sum, &[0, 1, 2, 3, 4, 6, 8, 9, 10, 12]),
        (Keys::SumExclude, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9]),
    ];
    for (strategy, expected) in tables {
        let mut keys = Vec::new();
        for &byte in b"bktpodcijl" {
            let index_in = |list: &[Entry]| list.iter().position(|entry| entry.symbol == byte);
            let name = index_in(&above).map(Name::Longest).unwrap_or_else(|| {
                let before = &below[..index_in(&below).unwrap()];
                strategy.name(&above, above.len(), before, &mut Exclusions::default())
            });
            strategy.write(name, &mut keys);
        }
        assert_eq!(keys, expected, "{strategy:?}");
    }
}

type List = Vec<(u8, u32)>;

fn naive_promote(rule: Rule, list: &mut List, byte: u8) {
    let Some(index) = list.iter().position(|entry| entry.0 == byte) else {
        let place = match rule {
            Rule::Swap => list.len(),
            Rule::MoveToFront => 0,
            _ => list.iter().take_while(|entry| entry.1 != 1).count(),
        };
        return list.insert(place, (byte, 1));
    };
    let count = list.remove(index).1 + 1;
    let rarer = list[..index].iter().rev().take_while(|entry| entry.1 <= count).count();
    let steps = match rule {
        Rule::Frequency => rarer,
        Rule::Swap => 1,
        Rule::FrequencySwap => rarer.max(1),
        Rule::MoveToFront => index,
    };
    list.insert(index.saturating_sub(steps), (byte, count));
}

/// LUÍSA straight from its definition: a map from each context's bytes to its list.
fn naive_keys(ranking: Ranking, text: &[u8]) -> Vec<u8> {
    let mut lists: HashMap<&[u8], List> = HashMap::new();
    lists.insert(&[], (0..=255).map(|byte| (byte, 0)).collect());
    let mut keys = Vec::new();
    for (position, &byte) in text.iter().enumerate() {
        let contexts: Vec<&[u8]> = (position.saturating_sub(ranking.order)..=position)
            .map(|at| &text[at..position])
            .collect();
        let symbols =
            |context| lists.get(context).into_iter().flatten().map(|entry: &(u8, u32)| entry.0);
        let chain: Vec<Vec<u8>> =
            contexts.iter().map(|context| symbols(context).collect()).collect();
        let found = chain.iter().position(|list| list.contains(&byte)).unwrap();
        let above = chain[..found].last().cloned().unwrap_or_default();
        let before = chain[found].iter().take_while(|&&symbol| symbol != byte);
        let plain = before.clone().count();
        let relative = before.filter(|symbol| !above.contains(symbol)).count();
        let sum = chain[..found].iter().map(Vec::len).sum::<usize>() + plain;
        let spelled = match ranking.keys {
            Keys::Sum => [vec![255; sum / 255], vec![sum % 255]].concat(),
            _ if above.is_empty() => vec![plain],
            Keys::SumExclude => vec![above.len() + relative],
            Keys::EscapeExclude => vec![above.len(), relative],
            Keys::Escape => vec![above.len(), plain],
        };
        keys.extend(spelled.into_iter().map(|key| u8::try_from(key).unwrap()));
        for context in if ranking.update_all { &contexts[..] } else { &contexts[..=found] } {
            naive_promote(ranking.rule, lists.entry(context).or_default(), byte);
        }
    }
    keys
}

#[test]
fn the_tree_gives_the_keys_of_the_naive_model() {
    for (order, alphabet) in [(1, 256), (3, 30), (6, 4), (16, 2)] {
        let text = skewed_bytes(order as u64, 3_000, alphabet);
        for (rule, keys) in RULES.into_iter().flat_map(|rule| KEYS.map(|keys| (rule, keys))) {
            for update_all in [false, true] {
                let ranking = Ranking { rule, keys, update_all, order, memory: 1 << 24 };
                let case = format!("{rule:?} {keys:?} order {order}, update_all {update_all}");
                assert!(keys_of(ranking, &text) == naive_keys(ranking, &text), "{case}");
            }
        }
    }
}

#[test]
fn an_endless_key_is_refused_once_no_context_could_hold_it() {
    let ranking = Ranking {
        rule: Rule::Swap,
        keys: Keys::Sum,
        update_all: false,
        order: 16,
        memory: 1 << 20,
    };
    let mut keys = ByteReader::new(&[255; 1_000]);
    assert!(ranking.unrank(&[], &mut keys, 1).is_err());
    assert_eq!(keys.rest().len(), 1_000 - 18);
}
