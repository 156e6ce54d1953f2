//! What is left of a block around the parts that are taken out of it.

use std::ops::Range;

/// The places of a block of `len` bytes that lie before each of the `taken` ones, which are in order, and after the last.
pub fn gaps(
    taken: impl IntoIterator<Item = Range<usize>>,
    len: usize,
) -> impl Iterator<Item = Range<usize>> {
    let (all, mut end) = (taken.into_iter().chain(Some(len..len)), 0);
    all.map(move |place| std::mem::replace(&mut end, place.end)..place.start)
}
