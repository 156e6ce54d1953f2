//! A system of which nothing is known, such as WebAssembly.

pub mod memory {
    /// All that 32 bits can address.
    pub fn physical() -> Option<u64> {
        Some(4 << 30)
    }

    pub fn hard_limits() -> impl Iterator<Item = u64> {
        std::iter::empty()
    }

    pub fn advise_huge_pages<T>(_items: &Vec<T>) {}
}
