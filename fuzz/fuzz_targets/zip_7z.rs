//! The input as a zip or a 7z. The checksums of a 7z's headers are first made right, so that
//! changes reach the parser.
#![no_main]

use luisa::archive::foreign::{self, ArchiveKind, ReadOptions, Stubs, Visitor};
use std::io::Cursor;

/// An archive with a longer member is not decoded, as that would only take time.
const LONGEST_MEMBER: u64 = 1 << 20;

/// A 7z has 32 bytes at its start, which say where its directory is. Both have a CRC-32.
fn mend_checksums(bytes: &mut [u8]) -> Option<()> {
    let number =
        |at: usize| usize::try_from(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?)).ok();
    let directory = bytes.get(32..)?.get(number(12)?..)?.get(..number(20)?)?;
    let crc = crc32fast::hash(directory);
    bytes[28..32].copy_from_slice(&crc.to_le_bytes());
    let crc = crc32fast::hash(&bytes[12..32]);
    bytes[8..12].copy_from_slice(&crc.to_le_bytes());
    Some(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    if bytes.starts_with(b"7z") {
        mend_checksums(&mut bytes);
    }
    let Ok(Some(kind)) = ArchiveKind::of(Cursor::new(&bytes), Stubs::Allowed) else { return };
    let read_options = ReadOptions { memory: 64 << 20, password: || Ok("sesame".into()) };
    let Ok(mut archive) = foreign::open(Cursor::new(&bytes), kind, read_options) else { return };
    if archive.entries().any(|entry| entry.size > LONGEST_MEMBER) {
        return;
    }
    let _ = archive.read(Visitor {
        wants: &mut |_| true,
        visit: &mut |entry, data| {
            let _ = data.contents(entry, |_| Ok(()));
            Ok(())
        },
        report: &|_, _| (),
    });
});
