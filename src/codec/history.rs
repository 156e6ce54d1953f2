//! Priming a method in the plain way: it runs over the dictionary's content before each block, as
//! if that were the start of the text.
//!
//! The *history* is what comes before the block, and the *text* is both together. With no
//! dictionary, the history is empty.

use crate::machine::memory;

/// Implements the functions of [`Codec`](super::Codec) that code a block, from these two:
///
/// ```text
/// fn encode_from(&self, text: &[u8], start: usize) -> Vec<u8>
/// fn decode_after(&self, history: &[u8], payload: &[u8], len: usize) -> Result<Vec<u8>>
/// ```
///
/// The first codes the block that starts at `start` in `text`. The second returns the whole text.
macro_rules! code_after_history {
    () => {
        fn encode(&self, block: &[u8]) -> Vec<u8> {
            self.encode_from(block, 0)
        }

        fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
            self.decode_after(&[], payload, len)
        }

        fn takes_dictionary(&self) -> bool {
            true
        }

        fn encode_with(
            &self,
            block: &[u8],
            dictionary: &crate::codec::Dictionary,
        ) -> Result<Vec<u8>> {
            let history = dictionary.content();
            Ok(self.encode_from(&[history, block].concat(), history.len()))
        }

        fn decode_with(
            &self,
            payload: &[u8],
            len: usize,
            dictionary: &crate::codec::Dictionary,
        ) -> Result<Vec<u8>> {
            let history = dictionary.content();
            Ok(self.decode_after(history, payload, len)?.split_off(history.len()))
        }
    };
}

pub(super) use code_after_history;

/// The `history`, and then `len` zeros.
pub fn with_zeros(history: &[u8], len: usize) -> Vec<u8> {
    let mut text = memory::zeroed(history.len() + len);
    text[..history.len()].copy_from_slice(history);
    text
}

/// The `history`, with room for `len` more bytes.
pub fn with_room(history: &[u8], len: usize) -> Vec<u8> {
    let mut text = memory::reserved(history.len() + len);
    text.extend_from_slice(history);
    text
}
