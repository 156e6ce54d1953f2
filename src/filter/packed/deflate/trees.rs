//! The header that zlib would give a block. Huffman's method leaves ties open, so only the same steps
//! in the same order lead to the same lengths. All of this is part of the format.

use super::syntax::*;

#[derive(Clone, Copy)]
struct Node {
    /// Nodes are ordered by their count, and then by their height.
    key: (u32, u32),
    index: usize,
}

/// Moves the node at `place` down a heap whose least is first.
fn sink(heap: &mut [Node], mut place: usize) {
    while let Some(left) = heap.get(2 * place + 1) {
        let is_right = heap.get(2 * place + 2).is_some_and(|right| right.key <= left.key);
        let child = 2 * place + 1 + usize::from(is_right);
        if heap[place].key <= heap[child].key {
            return;
        }
        heap.swap(place, child);
        place = child;
    }
}

/// Code lengths of at most `limit` for these `counts`. At least two symbols get one.
pub fn lengths(counts: &[u32], limit: u8) -> Vec<u8> {
    let leaf = |index, count| Node { key: (count, 0), index };
    let used = counts.iter().enumerate().filter(|(_, count)| **count > 0);
    let mut heap: Vec<Node> = used.map(|(index, &count)| leaf(index, count)).collect();
    while heap.len() < 2 {
        let next = heap.last().map_or(0, |only| only.index + 1);
        heap.push(leaf(if next <= 2 { next } else { 0 }, 1));
    }
    (0..heap.len() / 2).rev().for_each(|place| sink(&mut heap, place));
    // The two children of each inner node, in the order in which they were joined.
    let mut pairs = Vec::with_capacity(heap.len());
    while heap.len() > 1 {
        let least = heap.swap_remove(0);
        sink(&mut heap, 0);
        let (next, index) = (heap[0], counts.len() + pairs.len());
        pairs.push([least.index, next.index]);
        heap[0] = Node { key: (least.key.0 + next.key.0, least.key.1.max(next.key.1) + 1), index };
        sink(&mut heap, 0);
    }
    let (mut depths, mut too_deep) = (vec![0u8; counts.len() + pairs.len()], 0usize);
    for (inner, pair) in pairs.iter().enumerate().rev() {
        let depth = depths[counts.len() + inner] + 1;
        too_deep += usize::from(depth > limit);
        pair.iter().for_each(|&child| depths[child] = depth.min(limit));
    }
    depths.truncate(counts.len());
    if too_deep > 0 {
        let rarest_first = pairs.into_iter().flatten().filter(|&index| index < counts.len());
        make_room(&mut depths, too_deep, limit.into(), rarest_first);
    }
    depths
}

/// For each of so many `pairs` that were lifted to the `limit`, the deepest leaf above it moves down.
fn make_room(
    depths: &mut [u8],
    pairs: usize,
    limit: usize,
    rarest_first: impl Iterator<Item = usize>,
) {
    let mut leaves = vec![0usize; limit + 1];
    depths.iter().for_each(|&depth| leaves[usize::from(depth)] += 1);
    for _ in 0..pairs {
        let Some(depth) = (1..limit).rev().find(|&depth| leaves[depth] > 0) else { break };
        leaves[depth] -= 1;
        leaves[depth + 1] += 2;
        leaves[limit] -= 1;
    }
    let deepest_first =
        (1..=limit).rev().flat_map(|depth| std::iter::repeat_n(depth, leaves[depth]));
    rarest_first.zip(deepest_first).for_each(|(symbol, depth)| depths[symbol] = depth as u8);
}

/// How often each symbol of the two alphabets occurs among `tokens`, which stand for `contents`.
pub fn counts(
    tokens: &[Token],
    contents: &[u8],
) -> ([u32; FIRST_ALPHABET], [u32; SECOND_ALPHABET]) {
    let (mut first, mut second, mut position) = ([0; FIRST_ALPHABET], [0; SECOND_ALPHABET], 0);
    first[END] = 1;
    for &token in tokens {
        if token == Token::LITERAL {
            first[usize::from(contents[position])] += 1;
        } else {
            first[spell_length(token.spelled_len.into()).symbol] += 1;
            second[spell_distance(token.distance.into()).symbol] += 1;
        }
        position += token.len();
    }
    (first, second)
}

/// The run that starts at `index` among the `lengths` of one alphabet: the longest that can.
pub fn run_at(lengths: &[u8], index: usize) -> Run {
    let length = lengths[index];
    let like =
        lengths[index..].iter().take(138).take_while(|&&other| other == length).count() as u8;
    match (length, like) {
        (0, 11..) => Run { symbol: MANY_ZEROS, count: like },
        (0, 3..) => Run { symbol: FEW_ZEROS, count: like },
        (_, 3..) if index > 0 && lengths[index - 1] == length => {
            Run { symbol: REPEAT, count: like.min(6) }
        }
        _ => Run { symbol: length, count: 1 },
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn any_counts_get_a_complete_code_within_the_limit(
            widths in prop::collection::vec(0..21u32, RUN_ALPHABET..=FIRST_ALPHABET),
        ) {
            let counts: Vec<u32> = widths.iter().map(|width| (1 << width) / 2).collect();
            for (counts, limit) in [(&counts[..], LONGEST_CODE), (&counts[..RUN_ALPHABET], LONGEST_RUN_CODE)] {
                let lengths = lengths(counts, limit);
                prop_assert!(counts.iter().zip(&lengths).all(|(&count, &length)| count == 0 || length > 0));
                let shares = lengths.iter().filter(|&&length| length > 0).map(|length| 1u32 << (limit - length));
                prop_assert_eq!(shares.sum::<u32>(), 1 << limit);
            }
        }
    }
}
