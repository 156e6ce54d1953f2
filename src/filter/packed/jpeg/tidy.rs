//! Sets aside the harmless oddities that Lepton refuses, and puts them back.
//!
//! Some encoders write fill bytes before a marker, and a webcam's (Motion JPEG) frames leave out
//! their Huffman tables, which are then the standard ones. The *tidy* form of an image has no fill
//! bytes, and has its tables. Lepton codes that form, and a list of *edits* restores the original.
//! Each edit is three varints: how many bytes of the tidy image to keep, how many to drop after
//! those, and how many fill bytes to write. Whatever follows the last edit is kept:
//!
//! ```text
//! tidy       frame header, tables, scan, FF D9
//! edits      (keep the frame header, drop 420, fill 0), (keep the scan, drop 0, fill 2)
//! original   frame header, scan, FF FF FF D9
//! ```

use super::segments::{self, END_OF_IMAGE, FILL_PAIR, HUFFMAN_TABLES, START_OF_SCAN, Segment};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::{Result, ensure};
use crate::filter::append_within;

/// The most by which a tidy image may be longer than its original. This is part of the format.
pub const MOST_ADDED: usize = 420;

/// One segment with the four Huffman tables of Annex K.3 of T.81. Each table is its class and
/// number, the count of its codes of each length from 1 to 16, and its symbols.
#[rustfmt::skip]
const STANDARD_TABLES: [u8; MOST_ADDED] = [
    0xFF, HUFFMAN_TABLES, 0x01, 0xA2,
    // Luminance, DC.
    0x00, 0, 1, 5, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0,
    0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x08, 0x09, 0x0A, 0x0B,
    // Luminance, AC.
    0x10, 0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125,
    0x01, 0x02, 0x03, 0x00, 0x04, 0x11, 0x05, 0x12, 0x21, 0x31, 0x41, 0x06, 0x13, 0x51, 0x61, 0x07,
    0x22, 0x71, 0x14, 0x32, 0x81, 0x91, 0xA1, 0x08, 0x23, 0x42, 0xB1, 0xC1, 0x15, 0x52, 0xD1, 0xF0,
    0x24, 0x33, 0x62, 0x72, 0x82, 0x09, 0x0A, 0x16, 0x17, 0x18, 0x19, 0x1A, 0x25, 0x26, 0x27, 0x28,
    0x29, 0x2A, 0x34, 0x35, 0x36, 0x37, 0x38, 0x39, 0x3A, 0x43, 0x44, 0x45, 0x46, 0x47, 0x48, 0x49,
    0x4A, 0x53, 0x54, 0x55, 0x56, 0x57, 0x58, 0x59, 0x5A, 0x63, 0x64, 0x65, 0x66, 0x67, 0x68, 0x69,
    0x6A, 0x73, 0x74, 0x75, 0x76, 0x77, 0x78, 0x79, 0x7A, 0x83, 0x84, 0x85, 0x86, 0x87, 0x88, 0x89,
    0x8A, 0x92, 0x93, 0x94, 0x95, 0x96, 0x97, 0x98, 0x99, 0x9A, 0xA2, 0xA3, 0xA4, 0xA5, 0xA6, 0xA7,
    0xA8, 0xA9, 0xAA, 0xB2, 0xB3, 0xB4, 0xB5, 0xB6, 0xB7, 0xB8, 0xB9, 0xBA, 0xC2, 0xC3, 0xC4, 0xC5,
    0xC6, 0xC7, 0xC8, 0xC9, 0xCA, 0xD2, 0xD3, 0xD4, 0xD5, 0xD6, 0xD7, 0xD8, 0xD9, 0xDA, 0xE1, 0xE2,
    0xE3, 0xE4, 0xE5, 0xE6, 0xE7, 0xE8, 0xE9, 0xEA, 0xF1, 0xF2, 0xF3, 0xF4, 0xF5, 0xF6, 0xF7, 0xF8,
    0xF9, 0xFA,
    // Chrominance, DC.
    0x01, 0, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0,
    0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x08, 0x09, 0x0A, 0x0B,
    // Chrominance, AC.
    0x11, 0, 2, 1, 2, 4, 4, 3, 4, 7, 5, 4, 4, 0, 1, 2, 119,
    0x00, 0x01, 0x02, 0x03, 0x11, 0x04, 0x05, 0x21, 0x31, 0x06, 0x12, 0x41, 0x51, 0x07, 0x61, 0x71,
    0x13, 0x22, 0x32, 0x81, 0x08, 0x14, 0x42, 0x91, 0xA1, 0xB1, 0xC1, 0x09, 0x23, 0x33, 0x52, 0xF0,
    0x15, 0x62, 0x72, 0xD1, 0x0A, 0x16, 0x24, 0x34, 0xE1, 0x25, 0xF1, 0x17, 0x18, 0x19, 0x1A, 0x26,
    0x27, 0x28, 0x29, 0x2A, 0x35, 0x36, 0x37, 0x38, 0x39, 0x3A, 0x43, 0x44, 0x45, 0x46, 0x47, 0x48,
    0x49, 0x4A, 0x53, 0x54, 0x55, 0x56, 0x57, 0x58, 0x59, 0x5A, 0x63, 0x64, 0x65, 0x66, 0x67, 0x68,
    0x69, 0x6A, 0x73, 0x74, 0x75, 0x76, 0x77, 0x78, 0x79, 0x7A, 0x82, 0x83, 0x84, 0x85, 0x86, 0x87,
    0x88, 0x89, 0x8A, 0x92, 0x93, 0x94, 0x95, 0x96, 0x97, 0x98, 0x99, 0x9A, 0xA2, 0xA3, 0xA4, 0xA5,
    0xA6, 0xA7, 0xA8, 0xA9, 0xAA, 0xB2, 0xB3, 0xB4, 0xB5, 0xB6, 0xB7, 0xB8, 0xB9, 0xBA, 0xC2, 0xC3,
    0xC4, 0xC5, 0xC6, 0xC7, 0xC8, 0xC9, 0xCA, 0xD2, 0xD3, 0xD4, 0xD5, 0xD6, 0xD7, 0xD8, 0xD9, 0xDA,
    0xE2, 0xE3, 0xE4, 0xE5, 0xE6, 0xE7, 0xE8, 0xE9, 0xEA, 0xF2, 0xF3, 0xF4, 0xF5, 0xF6, 0xF7, 0xF8,
    0xF9, 0xFA,
];

pub struct Tidied {
    pub image: Vec<u8>,
    pub edits: Vec<u8>,
}

/// Copies an image, and notes an edit wherever the copy departs from it.
struct Tidier<'a> {
    original: &'a [u8],
    /// How many bytes of the original have been copied or taken out.
    done: usize,
    tidied: Tidied,
}

impl Tidier<'_> {
    /// Copies the original up to `position`. There it adds the bytes `added`, and takes out `fill`
    /// fill bytes.
    fn edit(&mut self, position: usize, added: &[u8], fill: usize) {
        let kept = &self.original[self.done..position];
        if self.tidied.edits.is_empty() {
            self.tidied.image.reserve_exact(self.original.len() + MOST_ADDED);
        }
        self.tidied.image.extend_from_slice(kept);
        self.tidied.image.extend_from_slice(added);
        for number in [kept.len(), added.len(), fill] {
            put_varint(&mut self.tidied.edits, number as u64);
        }
        self.done = position + fill;
    }

    /// Takes out any fill bytes at `position`. Returns the position of the marker after them.
    fn take_out_fill(&mut self, position: usize) -> usize {
        let fill = segments::fill_len(&self.original[position..]);
        if fill > 0 {
            self.edit(position, &[], fill);
        }
        position + fill
    }
}

/// The tidy form of `original`. Returns `None` if it is tidy already, or is no image.
pub fn tidy(original: &[u8]) -> Option<Tidied> {
    let tidied = Tidied { image: Vec::new(), edits: Vec::new() };
    let mut tidier = Tidier { original, done: 0, tidied };
    let fill_finder = memchr::memmem::Finder::new(&FILL_PAIR);
    let mut has_tables = false;
    let mut position = 0;
    loop {
        position = tidier.take_out_fill(position);
        let segment = Segment::parse(&original[position..]).ok()?;
        if segment.marker == START_OF_SCAN && !has_tables {
            tidier.edit(position, &STANDARD_TABLES, 0);
        }
        position += segment.len();
        match segment.marker {
            END_OF_IMAGE => break,
            HUFFMAN_TABLES => has_tables = true,
            START_OF_SCAN => {
                has_tables = true;
                // Fill bytes may precede each restart marker, and the marker that ends the scan.
                let end = position + segments::scan_data_len(&original[position..]).ok()?;
                while let Some(offset) = fill_finder.find(&original[position..=end]) {
                    position = tidier.take_out_fill(position + offset);
                }
                position = end;
            }
            _ => {}
        }
    }
    if tidier.tidied.edits.is_empty() {
        return None;
    }
    tidier.tidied.image.extend_from_slice(&original[tidier.done..]);
    Some(tidier.tidied)
}

/// Applies `edits` to a `tidy` image. They must give an original of `len` bytes.
pub fn restore(tidy: &[u8], edits: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut tidy = ByteReader::new(tidy);
    let mut edits = ByteReader::new(edits);
    let mut original = Vec::with_capacity(len);
    while !edits.is_empty() {
        let kept = edits.size(len)?;
        append_within(&mut original, tidy.take(kept)?, len)?;
        let dropped = edits.size(tidy.rest().len())?;
        tidy.take(dropped)?;
        let fill = edits.size(len - original.len())?;
        original.resize(original.len() + fill, 0xFF);
    }
    append_within(&mut original, tidy.rest(), len)?;
    ensure(original.len() == len, "an image's edits leave it too short")?;
    Ok(original)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn edits_that_do_not_make_up_the_stated_length_are_refused() {
        assert_eq!(restore(b"abcde", &[1, 2, 1], 4).unwrap(), b"a\xFFde");
        for edits in [&[1, 2, 0][..], &[1, 2, 2], &[1, 2], &[5, 0, 0], &[1, 5, 3], &[1, 4, 9]] {
            assert!(restore(b"abcde", edits, 4).is_err(), "{edits:?}");
        }
    }

    proptest! {
        #[test]
        fn any_edits_give_the_stated_length_or_an_error(
            edits in prop::collection::vec(prop_oneof![9 => 0..9u8, 1 => any::<u8>()], 0..10),
            len in 0..40usize,
        ) {
            if let Ok(original) = restore(&[7; 20], &edits, len) {
                prop_assert_eq!(original.len(), len);
            }
        }
    }
}
