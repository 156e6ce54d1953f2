//! Sorts suffixes with the libsais crate, or with the slower divsufsort in a build without C. Both
//! give the same results.

/// Fills `sorted` with the starts of the suffixes of `text`, in their order.
#[cfg(feature = "libsais")]
pub fn sort(text: &[u8], sorted: &mut [i32]) {
    let construction =
        libsais::SuffixArrayConstruction::for_text(text).in_borrowed_buffer::<i32>(sorted);
    construction.single_threaded().run().expect("the buffer has the right size");
}

/// Replaces `text` with the last column, and returns the row of every `step`th suffix. `room` is
/// working space, and must be as long as the text.
#[cfg(feature = "libsais")]
pub fn transform(text: &mut [u8], room: &mut [i32], step: usize) -> Vec<usize> {
    let sorted = libsais::BwtConstruction::replace_text(text)
        .with_borrowed_temporary_array_buffer(room)
        .single_threaded()
        .with_aux_indices(libsais::bwt::AuxIndicesSamplingRate::from(step as i32))
        .run()
        .expect("the buffers have the right sizes");
    sorted.aux_indices().iter().map(|&row| row as usize).collect()
}

#[cfg(not(feature = "libsais"))]
pub use without_c::{sort, transform};

#[cfg(any(test, not(feature = "libsais")))]
mod without_c {
    pub use divsufsort::sort_in_place as sort;

    pub fn transform(text: &mut [u8], room: &mut [i32], step: usize) -> Vec<usize> {
        sort(text, room);
        let mut rows = vec![0; text.len().div_ceil(step)];
        for (start, row) in room.iter_mut().zip(1..) {
            if (*start as usize).is_multiple_of(step) {
                rows[*start as usize / step] = row;
            }
            // The suffix that is the whole text has no byte before it, so its row is left out. The
            // row of the empty suffix, which sorts first, is added below.
            *start = if *start == 0 { -1 } else { text[*start as usize - 1].into() };
        }
        text[0] = text[text.len() - 1];
        let column = room.iter().filter_map(|&byte| u8::try_from(byte).ok());
        text[1..].iter_mut().zip(column).for_each(|(place, byte)| *place = byte);
        rows
    }
}

#[cfg(all(test, feature = "libsais"))]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn both_crates_give_the_same_transform(mut one in prop::collection::vec(0u8..4, 2..300), bits in 1usize..6) {
            let mut other = one.clone();
            let mut room = vec![0; one.len()];
            let rows = super::transform(&mut one, &mut room, 1 << bits);
            prop_assert_eq!((super::without_c::transform(&mut other, &mut room, 1 << bits), other), (rows, one));
        }
    }
}
