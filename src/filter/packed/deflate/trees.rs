//! Works out the header that zlib would give a block. Huffman's algorithm leaves ties open, so only
//! the same steps in the same order lead to the same code lengths. All of this is part of the
//! format.

use super::syntax::*;

#[derive(Clone, Copy)]
struct Node {
    /// Nodes are ordered by their count, and then by their height.
    key: (u32, u32),
    index: usize,
}

/// Moves the node at `slot` down to where it belongs in a min-heap.
fn sift_down(heap: &mut [Node], mut slot: usize) {
    while let Some(left) = heap.get(2 * slot + 1) {
        let is_right = heap.get(2 * slot + 2).is_some_and(|right| right.key <= left.key);
        let child = 2 * slot + 1 + usize::from(is_right);
        if heap[slot].key <= heap[child].key {
            return;
        }
        heap.swap(slot, child);
        slot = child;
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
    (0..heap.len() / 2).rev().for_each(|slot| sift_down(&mut heap, slot));
    // The two children of each inner node, in the order in which they were joined.
    let mut pairs = Vec::with_capacity(heap.len());
    while heap.len() > 1 {
        let least = heap.swap_remove(0);
        sift_down(&mut heap, 0);
        let next = heap[0];
        let index = counts.len() + pairs.len();
        pairs.push([least.index, next.index]);
        heap[0] = Node { key: (least.key.0 + next.key.0, least.key.1.max(next.key.1) + 1), index };
        sift_down(&mut heap, 0);
    }
    let mut depths = vec![0u8; counts.len() + pairs.len()];
    let mut too_deep = 0usize;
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

/// Makes the code valid again after a number of `pairs` of nodes were lifted to the depth `limit`.
/// For each pair, the deepest leaf above the limit moves one level down. The depths are then dealt
/// out afresh, the greatest to the rarest symbols.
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
) -> ([u32; LITLEN_ALPHABET], [u32; DISTANCE_ALPHABET]) {
    let mut litlens = [0; LITLEN_ALPHABET];
    let mut distances = [0; DISTANCE_ALPHABET];
    let mut position = 0;
    litlens[END] = 1;
    for &token in tokens {
        if token == Token::LITERAL {
            litlens[usize::from(contents[position])] += 1;
        } else {
            litlens[encode_length(token.written_len.into()).symbol] += 1;
            distances[encode_distance(token.distance.into()).symbol] += 1;
        }
        position += token.len();
    }
    (litlens, distances)
}

/// The longest run that can start at `index` among the `lengths` of one alphabet.
pub fn run_at(lengths: &[u8], index: usize) -> Run {
    let length = lengths[index];
    let equal =
        lengths[index..].iter().take(138).take_while(|&&other| other == length).count() as u8;
    match (length, equal) {
        (0, 11..) => Run { symbol: MANY_ZEROS, count: equal },
        (0, 3..) => Run { symbol: FEW_ZEROS, count: equal },
        (_, 3..) if index > 0 && lengths[index - 1] == length => {
            Run { symbol: REPEAT, count: equal.min(6) }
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
            widths in prop::collection::vec(0..21u32, RUN_ALPHABET..=LITLEN_ALPHABET),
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
