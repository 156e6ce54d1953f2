//! The compression methods: one trait, one registry, and a module for each method.

mod arithmetic;
mod bwt;
mod bytewise;
pub mod cost;
pub mod deflate;
mod dictionary;
mod history;
mod huffman;
mod lz;
pub mod lzw;
mod mix;
pub mod options;
mod rans;
pub mod registry;
pub mod row;
mod steps;
mod store;
mod teaching;
pub mod train;

pub use dictionary::Dictionary;
pub use lz::lzdict;
pub use steps::Steps;

use crate::error::{Error, Result};

/// A compression method with its options set. It turns one block into a payload and back, and
/// keeps no state between blocks.
///
/// A payload has no length and no check of its own; the container adds those.
///
/// ```
/// let codec = luisa::codec("ppmc:order=3")?;
/// let payload = codec.encode(b"abracadabra");
/// assert_eq!(codec.decode(&payload, 11)?, b"abracadabra");
/// # Ok::<(), luisa::Error>(())
/// ```
pub trait Codec: Send + Sync {
    /// Compresses `block`, which is at most [`MAX_BLOCK_SIZE`](crate::MAX_BLOCK_SIZE) bytes long.
    fn encode(&self, block: &[u8]) -> Vec<u8>;

    /// Restores a block of `len` bytes. Any payload gives `len` bytes or an error, never a panic.
    /// It allocates for `len` first, so check an untrusted one against [`Codec::memory`].
    fn decode(&self, payload: &[u8], len: usize) -> Result<Vec<u8>>;

    /// An upper bound on the bytes that either direction allocates for a block of `len` bytes,
    /// beyond the block and its payload.
    fn memory(&self, len: usize) -> usize;

    /// The block size that suits the method.
    fn block_size(&self) -> usize {
        16 << 20
    }

    /// The steps by which it codes a short `block`, if it can show them. By default they are its
    /// [costs](Codec::costs).
    fn steps(&self, block: &[u8]) -> Option<Steps> {
        Some(Steps::of_costs(block, self.costs(block)?))
    }

    /// The bits that each byte of `block` takes, if it codes each by a chance of its own.
    fn costs(&self, _block: &[u8]) -> Option<Vec<f32>> {
        None
    }

    /// Whether it can start from a [`Dictionary`]. The LZ77, PPM and LUÍSA methods can.
    fn takes_dictionary(&self) -> bool {
        false
    }

    /// As [`Codec::encode`], but starting from a `dictionary`. It fails only if the method
    /// [takes none](Codec::takes_dictionary).
    ///
    /// ```
    /// let dictionary = luisa::Dictionary::from_bytes(b"abracadabra".to_vec())?;
    /// let codec = luisa::codec("ppmc")?;
    /// let payload = codec.encode_with(b"cadabra", &dictionary)?;
    /// assert!(payload.len() < codec.encode(b"cadabra").len());
    /// assert_eq!(codec.decode_with(&payload, 7, &dictionary)?, b"cadabra");
    /// # Ok::<(), luisa::Error>(())
    /// ```
    fn encode_with(&self, _block: &[u8], _dictionary: &Dictionary) -> Result<Vec<u8>> {
        Err(Error::InvalidOption(TAKES_NO_DICTIONARY.into()))
    }

    /// As [`Codec::decode`], for a payload that [`Codec::encode_with`] made with this `dictionary`.
    fn decode_with(
        &self,
        _payload: &[u8],
        _len: usize,
        _dictionary: &Dictionary,
    ) -> Result<Vec<u8>> {
        Err(Error::InvalidOption(TAKES_NO_DICTIONARY.into()))
    }

    /// As [`Codec::memory`], with a `dictionary`. This includes any tables that are built from the
    /// dictionary and then kept with it.
    fn memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        let text_len = dictionary.content().len() + len;
        self.memory(text_len) + 2 * text_len
    }
}

const TAKES_NO_DICTIONARY: &str = "the method cannot use a dictionary";

/// The decoding half of a [`Codec`].
///
/// A trait object keeps all of its methods in the program. Decoders reach methods only through this
/// trait, so a build that only decodes (`--cfg luisa_decode_only`) holds no encoder.
pub trait Decompressor {
    /// As [`Codec::decode`].
    fn decompress(&self, payload: &[u8], len: usize) -> Result<Vec<u8>>;

    /// As [`Codec::memory`].
    fn most_memory(&self, len: usize) -> usize;

    /// As [`Codec::takes_dictionary`].
    fn can_be_primed(&self) -> bool;

    /// As [`Codec::decode_with`].
    fn decompress_with(
        &self,
        payload: &[u8],
        len: usize,
        dictionary: &Dictionary,
    ) -> Result<Vec<u8>>;

    /// As [`Codec::memory_with`].
    fn most_memory_with(&self, len: usize, dictionary: &Dictionary) -> usize;
}

impl<C: Codec> Decompressor for C {
    fn decompress(&self, payload: &[u8], len: usize) -> Result<Vec<u8>> {
        self.decode(payload, len)
    }

    fn most_memory(&self, len: usize) -> usize {
        self.memory(len)
    }

    fn can_be_primed(&self) -> bool {
        self.takes_dictionary()
    }

    fn decompress_with(
        &self,
        payload: &[u8],
        len: usize,
        dictionary: &Dictionary,
    ) -> Result<Vec<u8>> {
        self.decode_with(payload, len, dictionary)
    }

    fn most_memory_with(&self, len: usize, dictionary: &Dictionary) -> usize {
        self.memory_with(len, dictionary)
    }
}

/// Fails in a build that only decodes.
pub fn ensure_encodes() -> Result<()> {
    if cfg!(luisa_decode_only) {
        Err(Error::InvalidOption("this build only decodes".into()))
    } else {
        Ok(())
    }
}

/// A method of the registry with its options.
pub type Method = row::Choice<dyn Codec>;
