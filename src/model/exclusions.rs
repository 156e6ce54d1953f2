//! The set of bytes that longer contexts have ruled out, which PPM calls exclusions.

/// A byte is in the set if its stamp is the current one, so clearing is one increment.
pub struct Exclusions {
    stamps: [u32; 256],
    current: u32,
}

impl Default for Exclusions {
    fn default() -> Self {
        Self { stamps: [0; 256], current: 1 }
    }
}

impl Exclusions {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.current += 1;
    }

    #[inline(always)]
    pub fn add(&mut self, symbol: u8) {
        self.stamps[usize::from(symbol)] = self.current;
    }

    #[inline(always)]
    pub fn allows(&self, symbol: u8) -> bool {
        self.stamps[usize::from(symbol)] != self.current
    }
}
