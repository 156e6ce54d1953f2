//! units.md. The widths of the options are read from the page itself.

use super::lzdict::Dictionary;
use super::{Bytes, Uses, byte, counted, little_endian, take, varint};
use super::{arithmetic, bwt, lzari, lzdict, lzfast, lzhuf, lzmix, mix, rans};
use super::{fields, lists, numbers, programs, small_filters, sqlite, words};

const PAGE: &str = include_str!("../../../docs/format/units.md");

/// The id of a method that is primed is this much higher.
const PRIMED: u8 = 64;
const FIRST_FILTER: u8 = 128;

/// The options of the method or filter `name`, from the lowest bits, each with its number of bits.
pub fn options_of(name: &str) -> Vec<(&'static str, u32)> {
    let section = PAGE.split("| id of |").nth(1).unwrap().split("\n\n").next().unwrap();
    let rows = section.lines().filter_map(|row| row.trim_matches(['|', ' ']).split_once(" | "));
    let mut own_rows = rows.filter(|(names, _)| names.contains(&format!("`{name}`")));
    let Some((_, options)) = own_rows.next() else { return Vec::new() };
    let key_and_bits = |option: &'static str| {
        let bits = option.rsplit('(').next().unwrap().trim_end_matches(')');
        (option.split('`').nth(1).unwrap(), bits.parse().unwrap())
    };
    options.split("; ").map(key_and_bits).collect()
}

#[derive(Clone, Copy)]
pub struct Stage {
    pub id: u8,
    pub options: u64,
}

impl Stage {
    pub fn read(bytes: &mut Bytes) -> Self {
        Self { id: byte(bytes), options: varint(bytes) }
    }

    /// The stored value of the option `key`, if this stage is the method or filter `name`.
    fn option(self, name: &str, key: &str) -> u64 {
        let mut packed = self.options;
        for (listed, bits) in options_of(name) {
            if listed == key {
                return packed % (1 << bits);
            }
            packed >>= bits;
        }
        panic!("the page gives {name} no option {key}")
    }
}

pub struct Unit {
    pub stage: Stage,
    pub len: usize,
    pub payload: Bytes,
}

/// The units that a filter's `payload` holds.
pub fn streams_in(mut payload: Bytes) -> Vec<Unit> {
    let mut directory = counted(&mut payload);
    let check = crc32fast::hash(directory.make_contiguous()) % (1 << 16);
    assert_eq!(little_endian(&mut payload, 2), check as usize);
    let mut units = Vec::new();
    while !directory.is_empty() {
        let stage = Stage::read(&mut directory);
        let len = varint(&mut directory) as usize;
        units.push(Unit { stage, len, payload: take(&mut payload, varint(&mut directory)) });
    }
    assert!(payload.is_empty());
    units
}

impl Unit {
    /// Notes the codings that it `uses`.
    pub fn decode(self, dictionary: Option<&Dictionary>, uses: &mut Uses) -> Vec<u8> {
        let len = self.len;
        let original = match self.stage.id {
            FIRST_FILTER.. => self.join(dictionary, uses),
            PRIMED.. => self.decode_method(Some(dictionary.unwrap()), uses),
            _ => self.decode_method(None, uses),
        };
        assert_eq!(original.len(), len);
        original
    }

    /// `primer` is the dictionary, if the method is primed.
    fn decode_method(self, primer: Option<&Dictionary>, uses: &mut Uses) -> Vec<u8> {
        let Self { stage, len, mut payload } = self;
        let content = primer.map(|dictionary| &dictionary.content[..]);
        let before = content.unwrap_or_default();
        match stage.id % PRIMED {
            0 => payload.into(),
            1 => {
                let [order, model] = ["order", "model"].map(|key| stage.option("arithmetic", key));
                arithmetic::decode(payload, order, model, len)
            }
            7 | 24 => lzhuf::decode_huffman(payload, len),
            10 => lzhuf::decode(payload, before, len),
            12 => {
                let [coder, parts] = ["coder", "parts"].map(|key| stage.option("bwt", key));
                bwt::decode(payload, coder, parts, len, uses)
            }
            14 => {
                let [model, memory] = ["model", "memory"].map(|key| stage.option("luisa-mix", key));
                mix::decode(payload, model, (64 << 10) << memory, content, len)
            }
            20 => lzari::decode(payload, before, len),
            27 => rans::decode(&mut payload, len, uses),
            29 => {
                let tables = 1 + stage.option("lzmix", "tables") as usize;
                lzmix::decode(payload, tables, before, len, uses)
            }
            30 => lzfast::decode(payload, before, len, uses),
            31 => lzdict::decode(payload, len, primer.unwrap_or(&Dictionary::read(&[])), uses),
            id => panic!("the pages leave the method {id} to its source"),
        }
    }

    fn join(self, dictionary: Option<&Dictionary>, uses: &mut Uses) -> Vec<u8> {
        let units = streams_in(self.payload).into_iter();
        let streams: Vec<Bytes> = units.map(|unit| unit.decode(dictionary, uses).into()).collect();
        match self.stage.id {
            128 => lists::sorted(streams),
            130 => small_filters::utf16(streams),
            132 => small_filters::x86(streams),
            135 => lists::collate(streams),
            136 => fields::join(streams, self.stage.option("fields", "sections"), uses),
            137 => small_filters::tar(streams),
            138 => small_filters::repeats(streams),
            139 => numbers::join(streams, uses),
            140 => small_filters::delta(streams),
            141 => words::join(streams),
            142 => programs::join(streams, uses),
            143 => sqlite::join(streams, uses),
            144 => small_filters::base64(streams),
            id => panic!("no level up to 6 writes the filter {id}"),
        }
    }
}
