//! Large zeroed allocations on huge pages.
//!
//! A model reads its tables at random. On 4 KiB pages nearly every such read also misses the
//! address-translation cache, and every page costs a fault when first touched.

use crate::system::memory::advise_huge_pages;
use bytemuck::Pod;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// An empty vector with room for `capacity` items.
pub fn reserved<T>(capacity: usize) -> Vec<T> {
    let items = Vec::with_capacity(capacity);
    advise_huge_pages(&items);
    items
}

/// A vector of `len` zeros. The pages of a large one cost nothing until they are touched.
pub fn zeroed<T: Pod>(len: usize) -> Vec<T> {
    let items = bytemuck::zeroed_vec(len);
    advise_huge_pages(&items);
    items
}

/// Like [`zeroed`], for bytes that will all be written. It allocates extra, because filling a part
/// of a huge page is quicker than faulting in the small pages that it replaces.
pub fn zeroed_to_fill(len: usize) -> Vec<u8> {
    let mut bytes = zeroed(if len < HUGE_PAGE / 2 { len } else { len + HUGE_PAGE });
    bytes.truncate(len);
    bytes
}

/// A zeroed slice that starts on a cache line, and on a huge page if it is large.
pub struct Table<T> {
    bytes: Vec<u8>,
    start: usize,
    len: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Table<T> {
    fn alignment(len: usize) -> usize {
        if len * size_of::<T>() >= HUGE_PAGE { HUGE_PAGE } else { CACHE_LINE }
    }

    /// The bytes that a table of `len` items allocates.
    pub fn size_for(len: usize) -> usize {
        let size = len.checked_mul(size_of::<T>()).expect("table sizes are bounded by options");
        size.next_multiple_of(Self::alignment(len)) + Self::alignment(len)
    }

    pub fn new(len: usize) -> Self {
        const { assert!(align_of::<T>() <= CACHE_LINE) };
        let bytes = zeroed::<u8>(Self::size_for(len));
        let alignment = Self::alignment(len);
        let address = bytes.as_ptr() as usize;
        Self { start: address.next_multiple_of(alignment) - address, bytes, len, item: PhantomData }
    }
}

impl<T: Pod> Clone for Table<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.len);
        copy.copy_from_slice(self);
        copy
    }
}

impl<T: Pod> Deref for Table<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `new` placed `len` aligned items at `start`, the vector never moves its bytes,
        // and any bytes are a valid `Pod`.
        unsafe { std::slice::from_raw_parts(self.bytes.as_ptr().add(self.start).cast(), self.len) }
    }
}

impl<T: Pod> DerefMut for Table<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `&mut self` makes the borrow unique.
        unsafe {
            std::slice::from_raw_parts_mut(self.bytes.as_mut_ptr().add(self.start).cast(), self.len)
        }
    }
}
