//! The options for compression.

use super::reference::Reference;
use super::resources::Resources;
use super::spec::Spec;
use crate::codec::Dictionary;
use crate::format::Format;
use crate::plan::level::Level;

/// Reading one member of an archive decodes a whole block. A higher limit makes that slower, and a
/// lower one parts more files from those that are like them.
const LONGEST_SMALL_BLOCK: usize = 16 << 20;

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
    /// hard the encoder works. Nothing is unpacked, and an archive gets its files sorted by
    /// likeness, in blocks that are not joined.
    ///
    /// It is refused beside `unpack: Some(true)`, and unless luisa
    /// [chooses the method](Options::chooses_method).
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
    /// slow to read back. Unpacking is available from level 3, and is the default from level 7,
    /// except under [`fast_decode`](Options::fast_decode).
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
    /// What short messages have in common. The output cannot be read without it.
    ///
    /// It is refused beside a reference, another format, or a method that
    /// [takes none](crate::Codec::takes_dictionary).
    pub dictionary: Option<Dictionary>,
    /// Repair data for [`recover`](crate::recover), as a percentage of the compressed size up to
    /// 100. The default, 0, is none.
    pub parity: u8,
    /// Whether to write lines of 7-bit text instead of bytes.
    pub armor: bool,
    /// Threads and memory.
    pub resources: Resources,
    /// Whether the data is the tar of an archive. See [`Options::for_archive`].
    pub(crate) is_for_archive: bool,
}

impl Options {
    /// Whether the format is luisa's own, and the method is `auto`, with or without filters.
    pub fn chooses_method(&self) -> bool {
        self.format == Format::Lsa && !self.method.names_method()
    }

    /// The same options, for the tar of an archive whose members are to be read one at a time.
    /// Under [`fast_decode`](Options::fast_decode), blocks then hold at most 16 MiB, unless a
    /// [`block_size`](Options::block_size) or [`long`](Options::long) is set. An archive's writer
    /// does this by itself.
    pub fn for_archive(self) -> Self {
        Self { is_for_archive: true, ..self }
    }

    /// The most bytes in a block, if these options ask that a small part can be read at once.
    pub(crate) fn small_block_limit(&self) -> Option<usize> {
        let has_chosen_blocks = self.block_size.is_some() || self.long;
        if self.is_for_archive && self.fast_decode && !has_chosen_blocks {
            Some(LONGEST_SMALL_BLOCK)
        } else {
            None
        }
    }
}
