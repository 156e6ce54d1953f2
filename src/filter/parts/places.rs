//! Finds what is left of a block around the parts that are taken out of it.

use std::ops::Range;

/// The ranges of a block of `len` bytes that lie before each `taken` range, and after the last. The
/// `taken` ranges must be in order.
pub fn gaps(
    taken: impl IntoIterator<Item = Range<usize>>,
    len: usize,
) -> impl Iterator<Item = Range<usize>> {
    let all = taken.into_iter().chain(Some(len..len));
    let mut end = 0;
    all.map(move |place| std::mem::replace(&mut end, place.end)..place.start)
}
