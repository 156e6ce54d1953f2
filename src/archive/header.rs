//! The 512 bytes that head a member, and their fields.

use super::entry::Kind;
use super::until_zero;
use std::ops::Range;

pub type Field = Range<usize>;

pub const NAME: Field = 0..100;
pub const MODE: Field = 100..108;
pub const USER_ID: Field = 108..116;
pub const GROUP_ID: Field = 116..124;
pub const SIZE: Field = 124..136;
pub const MODIFIED: Field = 136..148;
const CHECKSUM: Field = 148..156;
pub const TYPE: usize = 156;
pub const LINK: Field = 157..257;
const MAGIC: Field = 257..265;
pub const USER: Field = 265..297;
pub const GROUP: Field = 297..329;
pub const DEVICE: [Field; 2] = [329..337, 337..345];
/// POSIX keeps the folders of a long name here. GNU keeps other things.
const PREFIX: Field = 345..500;
/// GNU's sparse members: pairs of an offset and a length, each list followed by whether another
/// record of them comes next.
pub const PIECES: Field = 386..482;
pub const MORE_PIECES: Field = 0..504;
pub const SPARSE_SIZE: Field = 483..495;

const POSIX_MAGIC: &[u8] = b"ustar\0";
const GNU_MAGIC: &[u8] = b"ustar  \0";

/// The first type of each kind is the one that is written.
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

/// The oldest format has none, and no names of owners.
pub fn has_magic(record: &[u8; 512]) -> bool {
    record[MAGIC].starts_with(b"ustar")
}

impl Header {
    /// An empty one in GNU's format.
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
        Self::new(
            TYPES.iter().find(|(_, other)| *other == kind).map_or(b'0', |(bytes, _)| bytes[0]),
        )
    }

    pub fn kind(&self) -> Option<Kind> {
        TYPES.iter().find(|(bytes, _)| bytes.contains(&self.0[TYPE])).map(|&(_, kind)| kind)
    }

    pub fn text(&self, field: Field) -> &[u8] {
        until_zero(&self.0[field])
    }

    pub fn name(&self) -> Vec<u8> {
        match self.text(PREFIX) {
            prefix @ [_, ..] if self.0[MAGIC].starts_with(POSIX_MAGIC) => {
                [prefix, self.text(NAME)].join(&b'/')
            }
            _ => self.text(NAME).into(),
        }
    }

    /// It is in octal, or after a first byte with its top bit set, in two's complement.
    pub fn number(&self, field: Field) -> Option<i128> {
        let bytes = &self.0[field];
        if let [first @ (0x80 | 0xFF), rest @ ..] = bytes {
            return Some(
                rest.iter()
                    .fold(-i128::from(first & 1), |number, &byte| number << 8 | i128::from(byte)),
            );
        }
        let digits = until_zero(bytes.strip_prefix(&[0]).unwrap_or(bytes)).trim_ascii();
        digits.iter().try_fold(0, |number, &digit| {
            Some(number << 3 | i128::from(char::from(digit).to_digit(8)?))
        })
    }

    pub fn unsigned(&self, field: Field) -> Option<u64> {
        self.number(field)?.try_into().ok()
    }

    /// Takes as much as fits.
    pub fn set_text(&mut self, field: Field, text: &[u8]) {
        self.0[field].iter_mut().zip(text).for_each(|(place, &byte)| *place = byte);
    }

    pub fn set_number(&mut self, field: Field, number: i128) {
        let digits = field.len() - 1;
        if (0..1 << (3 * digits)).contains(&number) {
            self.set_text(field, format!("{number:0digits$o}\0").as_bytes());
        } else {
            self.set_text(field.clone(), &number.to_be_bytes()[16 - field.len()..]);
            self.0[field.start] |= 0x80;
        }
    }

    /// Makes it a sparse member of `size` bytes. Gives the records that follow it with the rest of the `pieces`.
    pub fn set_pieces(&mut self, pieces: &[Range<u64>], size: u64) -> Vec<u8> {
        self.0[TYPE] = b'S';
        self.set_number(SPARSE_SIZE, size.into());
        let mut pieces = pieces.iter();
        let mut fill = |record: &mut Self, list: Field| {
            for (start, piece) in list.clone().step_by(24).zip(&mut pieces) {
                record.set_number(start..start + 12, piece.start.into());
                record.set_number(start + 12..start + 24, (piece.end - piece.start).into());
            }
            record.0[list.end] = (pieces.len() > 0).into();
            pieces.len() > 0
        };
        let (mut has_more, mut more) = (fill(self, PIECES), Vec::new());
        while has_more {
            let mut record = Self([0; 512]);
            has_more = fill(&mut record, MORE_PIECES);
            more.extend(record.0);
        }
        more
    }

    fn sum(&self, value: fn(u8) -> i128) -> i128 {
        let bytes = self.0.iter().enumerate();
        bytes.map(|(at, &byte)| value(if CHECKSUM.contains(&at) { b' ' } else { byte })).sum()
    }

    /// Some old programs added the bytes as signed.
    pub fn is_sound(&self) -> bool {
        let stored = self.number(CHECKSUM).filter(|&sum| sum != 0);
        stored == Some(self.sum(i128::from)) || stored == Some(self.sum(|byte| (byte as i8).into()))
    }

    pub fn sealed(mut self) -> [u8; 512] {
        self.set_text(CHECKSUM, format!("{:06o}\0 ", self.sum(i128::from)).as_bytes());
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
