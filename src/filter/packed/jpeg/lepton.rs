//! The bridge to the `lepton_jpeg` crate, which models a JPEG's coefficients.
//!
//! Its files name the build that wrote them, and its reader believes their sizes. So only the parts that matter are
//! kept, and a file is made of them again once they have been checked.

use super::Parts;
use super::segments::START;
use crate::expected_panics;
use flate2::{Compression, read::ZlibDecoder, write::ZlibEncoder};
use lepton_jpeg::{EnabledFeatures, SingleThreadPool, decode_lepton, encode_lepton};
use std::io::{Cursor, Read, Write};

/// The start of a file: version 1, and the arithmetic of the vector code.
const FIXED: [u8; 20] = *b"\xCF\x84\x01Z\0\0\0\0MS\0\0\0\0\x83\0\0\0\0\0";
const FIXED_LEN: usize = FIXED.len() + 8;
const SEGMENTS: &[u8] = b"HDR";
const CODED: &[u8] = b"CMP";

fn features(partitions: usize) -> EnabledFeatures {
    EnabledFeatures {
        max_jpeg_width: u16::MAX.into(),
        max_jpeg_height: u16::MAX.into(),
        max_jpeg_file_size: u32::MAX,
        max_partitions: partitions as u32,
        ..EnabledFeatures::compat_lepton_vector_write()
    }
}

fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    rest.split_at_checked(u32::from_le_bytes(*len) as usize)
}

/// Takes an `image` apart, in up to so many `partitions`. It lacks the marker that starts a file.
pub fn split(image: &[u8], partitions: usize) -> Option<Parts<Vec<u8>>> {
    let (jpeg, mut file) = ([&START, image].concat(), Cursor::new(Vec::new()));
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
    let (segments, notes) = counted(header.strip_prefix(SEGMENTS)?)?;
    // A file is taken to end as it should, unless it says otherwise.
    let notes = notes.strip_suffix(b"GRB\x02\0\0\0\xFF\xD9").unwrap_or(notes);
    let coded = coded.strip_prefix(CODED)?.split_last_chunk::<4>()?.0;
    Some(Parts { segments: segments.to_vec(), notes: notes.to_vec(), coded: coded.to_vec() })
}

/// The reverse, for an image of `len` bytes.
pub fn join(parts: &Parts<&[u8]>, len: usize) -> Option<Vec<u8>> {
    let word = |len: usize| (len as u32).to_le_bytes();
    let mut packed = ZlibEncoder::new(Vec::new(), Compression::none());
    for part in [SEGMENTS, &word(parts.segments.len()), parts.segments, parts.notes] {
        packed.write_all(part).ok()?;
    }
    let packed = packed.finish().ok()?;
    let total = FIXED_LEN + packed.len() + CODED.len() + parts.coded.len() + 4;
    let file = [
        &FIXED[..],
        &word(START.len() + len),
        &word(packed.len()),
        &packed,
        CODED,
        parts.coded,
        &word(total),
    ]
    .concat();
    let mut jpeg = Vec::with_capacity(START.len() + len);
    expected_panics::catch(|| {
        decode_lepton(&mut &file[..], &mut jpeg, &features(1), &SingleThreadPool {}).ok()
    })?;
    (jpeg.len() == START.len() + len).then(|| jpeg.split_off(START.len()))
}
