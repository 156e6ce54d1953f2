//! The unpackers of all packed formats, as they stand at one place in the input.

use crate::filter::FilterChoice;
use crate::filter::registry::scanners;
use crate::filter::unpacker::Unpacker;

/// One unpacker for each filter that has one. The default stands at the start of an input.
pub struct Unpackers(Vec<(FilterChoice, Box<dyn Unpacker>)>);

impl Default for Unpackers {
    fn default() -> Self {
        let with_unpacker = |filter: &FilterChoice| Some((*filter, filter.build().unpacker()?));
        Self(scanners().iter().filter_map(with_unpacker).collect())
    }
}

impl Clone for Unpackers {
    fn clone(&self) -> Self {
        Self(self.0.iter().map(|(filter, unpacker)| (*filter, unpacker.duplicate())).collect())
    }
}

impl Unpackers {
    /// Moves past `block`. Returns how many of its bytes are packed.
    pub fn skip(&mut self, block: &[u8]) -> usize {
        let packed: usize = self.0.iter_mut().map(|(_, unpacker)| unpacker.skip(block)).sum();
        packed.min(block.len())
    }

    /// Where to end a full `block`, if something that cannot be cut runs past its end.
    pub fn end_before(&self, block: &[u8]) -> Option<usize> {
        self.0.iter().find_map(|(_, unpacker)| unpacker.end_before(block))
    }

    /// True if the next `block` may have anything to unpack.
    pub(super) fn have_work_in(&self, block: &[u8]) -> bool {
        self.0.iter().any(|(_, unpacker)| unpacker.is_within_stream())
            || scanners().iter().any(|filter| filter.build().finds_packed_data(block))
    }

    /// If the next `block` is a packed file or the rest of one, the filter for that format, and a
    /// copy of its unpacker.
    pub(super) fn for_start_of(&self, block: &[u8]) -> Option<(FilterChoice, Box<dyn Unpacker>)> {
        let mut unpackers = self.0.iter();
        let (filter, unpacker) =
            unpackers.find(|(_, one)| one.is_within_stream() || one.begins_file(block))?;
        Some((*filter, unpacker.duplicate()))
    }
}
