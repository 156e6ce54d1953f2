//! The bridge to the `lepton_jpeg` crate, which models a JPEG's coefficients.
//!
//! A Lepton file names the build that wrote it, and the crate's reader trusts the sizes in it. So
//! the filter stores only the [`Parts`] that matter. The decoder checks those, and only then
//! assembles a Lepton file from them.

use super::Parts;
use super::segments::START_OF_IMAGE;
use crate::expected_panics;
use flate2::{Compression, read::ZlibDecoder, write::ZlibEncoder};
use lepton_jpeg::{EnabledFeatures, SingleThreadPool, decode_lepton, encode_lepton};
use std::io::{Cursor, Read, Write};

/// The first bytes of a Lepton file. They state version 1, and that the model computes as Lepton's
/// vector (SIMD) code does.
const FIXED: [u8; 20] = *b"\xCF\x84\x01Z\0\0\0\0MS\0\0\0\0\x83\0\0\0\0\0";
/// Two lengths follow those bytes: that of the JPEG, and that of the compressed header.
const FIXED_LEN: usize = FIXED.len() + 8;
const SEGMENTS_TAG: &[u8] = b"HDR";
const CODED_TAG: &[u8] = b"CMP";

fn features(partitions: usize) -> EnabledFeatures {
    EnabledFeatures {
        max_jpeg_width: u16::MAX.into(),
        max_jpeg_height: u16::MAX.into(),
        max_jpeg_file_size: u32::MAX,
        max_partitions: partitions as u32,
        ..EnabledFeatures::compat_lepton_vector_write()
    }
}

/// Splits `bytes` into a field that has its length before it as a u32, and what follows that field.
fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*len) as usize)
}

/// Takes an `image` apart, and codes it in at most `partitions` partitions. The image lacks the
/// marker that starts a file.
pub fn split(image: &[u8], partitions: usize) -> Option<Parts<Vec<u8>>> {
    let jpeg = [&START_OF_IMAGE, image].concat();
    let mut file = Cursor::new(Vec::new());
    expected_panics::catch(|| {
        encode_lepton(
            &mut Cursor::new(jpeg),
            &mut file,
            &features(partitions),
            &SingleThreadPool {},
        )
        .ok()
    })?;
    let (packed, coded) = counted(file.get_ref().get(FIXED_LEN - 4..)?)?;
    let mut header = Vec::new();
    ZlibDecoder::new(packed).read_to_end(&mut header).ok()?;
    let (segments, notes) = counted(header.strip_prefix(SEGMENTS_TAG)?)?;
    // Lepton notes the end marker as trailing garbage, but its reader assumes that marker by
    // default. So the note need not be stored.
    let notes = notes.strip_suffix(b"GRB\x02\0\0\0\xFF\xD9").unwrap_or(notes);
    let coded = coded.strip_prefix(CODED_TAG)?.split_last_chunk::<4>()?.0;
    Some(Parts { segments: segments.to_vec(), notes: notes.to_vec(), coded: coded.to_vec() })
}

/// Rebuilds an image of `len` bytes from the parts that [`split`] gave.
pub fn join(parts: &Parts<&[u8]>, len: usize) -> Option<Vec<u8>> {
    let word = |len: usize| (len as u32).to_le_bytes();
    let mut packed = ZlibEncoder::new(Vec::new(), Compression::none());
    for part in [SEGMENTS_TAG, &word(parts.segments.len()), parts.segments, parts.notes] {
        packed.write_all(part).ok()?;
    }
    let packed = packed.finish().ok()?;
    let total = FIXED_LEN + packed.len() + CODED_TAG.len() + parts.coded.len() + 4;
    let file = [
        &FIXED[..],
        &word(START_OF_IMAGE.len() + len),
        &word(packed.len()),
        &packed,
        CODED_TAG,
        parts.coded,
        &word(total),
    ]
    .concat();
    let mut jpeg = Vec::with_capacity(START_OF_IMAGE.len() + len);
    expected_panics::catch(|| {
        decode_lepton(&mut &file[..], &mut jpeg, &features(1), &SingleThreadPool {}).ok()
    })?;
    (jpeg.len() == START_OF_IMAGE.len() + len).then(|| jpeg.split_off(START_OF_IMAGE.len()))
}
