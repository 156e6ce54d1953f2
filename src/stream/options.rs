//! The options for compression.

use super::reference::Reference;
use super::resources::Resources;
use super::spec::Spec;
use crate::format::Format;
use crate::plan::level::Level;

/// How to compress. Start from the default and set what you need.
///
/// ```
/// let mut options = luisa::Options::default();
/// options.method = "luisa-mtf:order=3".parse()?;
/// options.block_size = Some(1 << 20);
/// let compressed = luisa::compress(b"ant\nanteater\nantelope\n", &options)?;
/// assert_eq!(luisa::decompress(&compressed)?, b"ant\nanteater\nantelope\n");
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The filters and method. The default, `auto`, chooses them for each block.
    pub method: Spec,
    /// How hard `auto` tries.
    pub level: Level,
    /// Whether `auto` chooses only what decodes about as fast as zstd. The level then sets only how
    /// hard the encoder works.
    pub fast_decode: bool,
    /// The kind of file to write.
    pub format: Format,
    /// The most bytes in a block, up to [`MAX_BLOCK_SIZE`](crate::MAX_BLOCK_SIZE). By default the
    /// method chooses, and from level 3 `auto` joins blocks that repeat one another.
    pub block_size: Option<usize>,
    /// Whether `auto` seeks repeats between blocks up to 256 MiB back, and not just 128 MiB.
    pub long: bool,
    /// Whether the content chooses where blocks end, so that an edit changes only a few megabytes
    /// of the output. Blocks are then shorter, and never joined.
    pub rsyncable: bool,
    /// Whether `auto` looks inside gzip, zip, PDF, PNG and JPEG, which makes them much smaller and
    /// slow to read back. Unpacking is available from level 3, and is the default from level 7.
    ///
    /// ```
    /// let mut options = luisa::Options::default();
    /// options.format = luisa::Format::Gzip;
    /// let numbers: String = (0..50_000).map(|number| format!("{number}\n")).collect();
    /// let gz = luisa::compress(numbers.as_bytes(), &options)?;
    ///
    /// options.format = luisa::Format::Lsa;
    /// options.unpack = Some(true);
    /// let compressed = luisa::compress(&gz, &options)?;
    /// assert!(compressed.len() < gz.len() / 2);
    /// assert_eq!(luisa::decompress(&compressed)?, gz);
    /// # Ok::<(), luisa::Error>(())
    /// ```
    pub unpack: Option<bool>,
    /// Whether too little [memory](Resources::memory) is an error. Otherwise the encoder may adapt
    /// to the limit, which changes its output.
    pub reproducible: bool,
    /// An older version of the data. With one, the output is a patch.
    pub reference: Option<Reference>,
    /// Repair data for [`recover`](crate::recover), as a percentage of the compressed size up to
    /// 100. The default, 0, is none.
    pub parity: u8,
    /// Whether to write lines of 7-bit text instead of bytes.
    pub armor: bool,
    /// Threads and memory.
    pub resources: Resources,
}
