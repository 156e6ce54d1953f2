//! A buffer for short pieces. Each is copied as a fixed number of bytes, which takes no call and
//! no loop, and the next piece overwrites the excess.

/// The bytes that are copied at once.
pub const STRIDE: usize = 32;

/// Every method returns `None` if the buffer has no room for its piece, or for a whole stride.
pub struct Buffer<'a> {
    pub bytes: &'a mut [u8],
    /// How many of the bytes have been written.
    pub len: usize,
}

impl<'a> Buffer<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes, len: 0 }
    }

    /// Adds the first `len` of `bytes`.
    #[inline(always)]
    pub fn put_some<const N: usize>(&mut self, bytes: [u8; N], len: usize) -> Option<()> {
        let at = self.len as u32 as usize;
        self.bytes.get_mut(at..at + N)?.copy_from_slice(&bytes);
        self.len += len;
        Some(())
    }

    /// Adds the first `len` bytes of `source`, which must have that many.
    #[inline(always)]
    pub fn put_start(&mut self, source: &[u8], len: usize) -> Option<()> {
        if let Some(&stride) = source.first_chunk::<STRIDE>().filter(|_| len <= STRIDE) {
            return self.put_some(stride, len);
        }
        self.bytes.get_mut(self.len..)?.get_mut(..len)?.copy_from_slice(&source[..len]);
        self.len += len;
        Some(())
    }
}
