//! The 512-byte header of a tar member: where its fields lie, and how to read and write them.

use super::entry::Kind;
use super::until_zero;
use std::ops::Range;

/// The place of a field in a header.
pub type Field = Range<usize>;

pub const NAME: Field = 0..100;
pub const MODE: Field = 100..108;
pub const USER_ID: Field = 108..116;
pub const GROUP_ID: Field = 116..124;
pub const SIZE: Field = 124..136;
pub const MODIFIED: Field = 136..148;
const CHECKSUM: Field = 148..156;
const TYPE: usize = 156;
pub const LINK: Field = 157..257;
const MAGIC: Field = 257..265;
pub const USER: Field = 265..297;
pub const GROUP: Field = 297..329;
pub const DEVICE: [Field; 2] = [329..337, 337..345];
/// POSIX keeps the folders of a long name here. GNU keeps other things.
const PREFIX: Field = 345..500;
/// The sparse map in the header of a GNU sparse member: an offset and a length for each piece. The
/// byte after the field says whether another record continues the map.
pub const PIECES: Field = 386..482;
/// The same, in a record that continues the map.
pub const MORE_PIECES: Field = 0..504;
/// The length of a sparse file, with its holes.
pub const SPARSE_SIZE: Field = 483..495;

/// The length of an offset, or of a length, in a sparse map.
const MAP_NUMBER_LEN: usize = 12;

// The values of the `TYPE` byte that need special treatment.
pub const FOLDER: u8 = b'5';
/// A folder of an incremental dump by GNU tar, whose data lists the folder's contents.
pub const DUMPED_FOLDER: u8 = b'D';
pub const SPARSE: u8 = b'S';
/// GNU's extensions that hold the name, or the link target, of the next member.
pub const LONG_NAME: u8 = b'L';
pub const LONG_LINK: u8 = b'K';
/// Extended headers for the next member.
pub const PAX: u8 = b'x';
pub const SOLARIS_PAX: u8 = b'X';
/// An extended header for all later members.
pub const GLOBAL_PAX: u8 = b'g';

const POSIX_MAGIC: &[u8] = b"ustar\0";
const GNU_MAGIC: &[u8] = b"ustar  \0";

/// The type bytes that stand for each kind. The first of each is the one that is written.
const TYPES: [(&[u8], Kind); 9] = [
    (b"0\x007S", Kind::File),
    (b"1", Kind::HardLink),
    (b"2", Kind::Symlink),
    (b"3", Kind::CharacterDevice),
    (b"4", Kind::BlockDevice),
    (b"5D", Kind::Folder),
    (b"6", Kind::Fifo),
    (b"M", Kind::Continued),
    (b"Vg", Kind::Label),
];

pub struct Header(pub [u8; 512]);

/// Whether the first 512 bytes of `start` are a sound header.
pub fn is_tar(start: &[u8]) -> bool {
    start.first_chunk().is_some_and(|&record| Header(record).is_sound())
}

/// Whether `record` has the magic of POSIX or GNU. The oldest format has no magic, and no names of
/// owners.
pub fn has_magic(record: &[u8; 512]) -> bool {
    record[MAGIC].starts_with(b"ustar")
}

/// The fields of one piece in a sparse map.
pub struct PieceFields {
    pub offset: Field,
    pub len: Field,
}

/// The fields of each piece that a sparse `map` has room for.
pub fn piece_fields(map: Field) -> impl Iterator<Item = PieceFields> {
    map.step_by(2 * MAP_NUMBER_LEN).map(|start| {
        let middle = start + MAP_NUMBER_LEN;
        PieceFields { offset: start..middle, len: middle..middle + MAP_NUMBER_LEN }
    })
}

impl Header {
    /// An empty header in GNU's format.
    pub fn new(type_byte: u8) -> Self {
        let mut header = Self([0; 512]);
        header.0[TYPE] = type_byte;
        header.set_text(MAGIC, GNU_MAGIC);
        for field in [MODE, USER_ID, GROUP_ID, SIZE, MODIFIED] {
            header.set_number(field, 0);
        }
        header
    }

    pub fn of_kind(kind: Kind) -> Self {
        let types = TYPES.iter().find(|(_, other)| *other == kind);
        Self::new(types.map_or(b'0', |(type_bytes, _)| type_bytes[0]))
    }

    pub fn type_byte(&self) -> u8 {
        self.0[TYPE]
    }

    /// The kind of the member, if its type is a known one.
    pub fn kind(&self) -> Option<Kind> {
        let types = TYPES.iter().find(|(type_bytes, _)| type_bytes.contains(&self.type_byte()));
        types.map(|&(_, kind)| kind)
    }

    pub fn text(&self, field: Field) -> &[u8] {
        until_zero(&self.0[field])
    }

    /// The name of the member, with its prefix if the header is in POSIX's format.
    pub fn name(&self) -> Vec<u8> {
        let prefix = self.text(PREFIX);
        if !prefix.is_empty() && self.0[MAGIC].starts_with(POSIX_MAGIC) {
            [prefix, self.text(NAME)].join(&b'/')
        } else {
            self.text(NAME).into()
        }
    }

    /// The number in a `field`. It is in octal digits, or else in GNU's base 256: a first byte of
    /// 0x80, or 0xFF if it is negative, and then big-endian two's complement.
    pub fn number(&self, field: Field) -> Option<i128> {
        let bytes = &self.0[field];
        if let [first @ (0x80 | 0xFF), rest @ ..] = bytes {
            let mut number: i128 = if *first == 0xFF { -1 } else { 0 };
            for &byte in rest {
                number = number << 8 | i128::from(byte);
            }
            return Some(number);
        }
        let digits = until_zero(bytes.strip_prefix(&[0]).unwrap_or(bytes)).trim_ascii();
        let mut number = 0;
        for &digit in digits {
            number = number << 3 | i128::from(char::from(digit).to_digit(8)?);
        }
        Some(number)
    }

    pub fn unsigned(&self, field: Field) -> Option<u64> {
        self.number(field)?.try_into().ok()
    }

    /// Writes as much of `text` as fits in the `field`.
    pub fn set_text(&mut self, field: Field, text: &[u8]) {
        for (place, &byte) in self.0[field].iter_mut().zip(text) {
            *place = byte;
        }
    }

    /// Writes `number` in octal if that fits, and otherwise in base 256.
    pub fn set_number(&mut self, field: Field, number: i128) {
        let digits = field.len() - 1;
        if (0..1 << (3 * digits)).contains(&number) {
            self.set_text(field, format!("{number:0digits$o}\0").as_bytes());
        } else {
            self.set_text(field.clone(), &number.to_be_bytes()[16 - field.len()..]);
            self.0[field.start] |= 0x80;
        }
    }

    /// Makes this the header of a sparse file of `size` bytes. Returns the records that must
    /// follow it, with the `pieces` that it has no room for.
    pub fn set_pieces(&mut self, pieces: &[Range<u64>], size: u64) -> Vec<u8> {
        self.0[TYPE] = SPARSE;
        self.set_number(SPARSE_SIZE, size.into());
        let mut remaining = self.fill_map(PIECES, pieces);
        let mut records = Vec::new();
        while !remaining.is_empty() {
            let mut record = Self([0; 512]);
            remaining = record.fill_map(MORE_PIECES, remaining);
            records.extend(record.0);
        }
        records
    }

    /// Writes as many `pieces` as fit in the field of a sparse `map`, and returns the rest.
    fn fill_map<'a>(&mut self, map: Field, pieces: &'a [Range<u64>]) -> &'a [Range<u64>] {
        let mut written = 0;
        for (fields, piece) in piece_fields(map.clone()).zip(pieces) {
            self.set_number(fields.offset, piece.start.into());
            self.set_number(fields.len, (piece.end - piece.start).into());
            written += 1;
        }
        let is_continued = written < pieces.len();
        self.0[map.end] = is_continued.into();
        &pieces[written..]
    }

    /// The sum of the `value` of each byte. The checksum's own field counts as spaces.
    fn checksum(&self, value: impl Fn(u8) -> i32) -> i128 {
        let sum = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i32>();
        (sum(&self.0) - sum(&self.0[CHECKSUM]) + sum(&[b' '; CHECKSUM.end - CHECKSUM.start])).into()
    }

    /// Whether the checksum is right. Some old programs added the bytes as signed numbers, so that
    /// sum is accepted too.
    pub fn is_sound(&self) -> bool {
        let Some(stored) = self.number(CHECKSUM) else { return false };
        let signed = |byte: u8| i32::from(byte.cast_signed());
        stored != 0 && (stored == self.checksum(i32::from) || stored == self.checksum(signed))
    }

    /// The finished record.
    pub fn with_checksum(mut self) -> [u8; 512] {
        self.set_text(CHECKSUM, format!("{:06o}\0 ", self.checksum(i32::from)).as_bytes());
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_octal_cannot_hold_reads_back() {
        for number in [0, 8i128.pow(11) - 1, 8i128.pow(11), u64::MAX.into(), -1, i64::MIN.into()] {
            let mut header = Header::new(b'0');
            header.set_number(SIZE, number);
            assert_eq!(header.number(SIZE), Some(number));
        }
    }
}
