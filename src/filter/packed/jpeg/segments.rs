//! Parses the marker segments of a JPEG (ITU-T T.81), as far as is needed to find where an image
//! ends and how large it is.
//!
//! A marker is 0xFF and one more byte, and most markers begin a segment that states its length.
//! The header of a scan is followed by entropy-coded data, which runs to the next marker. Any
//! marker may have *fill bytes* before it, which are further bytes of 0xFF.

pub const START_OF_IMAGE: [u8; 2] = [0xFF, 0xD8];
pub const END_OF_IMAGE: u8 = 0xD9;
pub const START_OF_SCAN: u8 = 0xDA;
pub const HUFFMAN_TABLES: u8 = 0xC4;
const QUANTISATION_TABLES: u8 = 0xDB;
const RESTART_INTERVAL: u8 = 0xDD;
const BASELINE_FRAME: u8 = 0xC0;
const PROGRESSIVE_FRAME: u8 = 0xC2;
/// Of two bytes of 0xFF where a marker is due, the first is a fill byte.
pub const FILL_PAIR: [u8; 2] = [0xFF, 0xFF];
/// Each scan passes over the whole image, so this limit bounds the time that an image takes.
const MOST_SCANS: usize = 64;

/// Why some bytes are not an image that the filter can take.
#[derive(PartialEq, Debug)]
pub enum Fault {
    /// The bytes end before the image does.
    Unfinished,
    /// The bytes are no JPEG, or one of a kind that Lepton does not model.
    Unsupported,
}

/// What the frame header and the scan headers say of an image.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// The number of blocks of 8 by 8 samples, in all components together.
    pub blocks: usize,
    /// The number of rows of blocks in the first component.
    pub rows: usize,
    components: u8,
    is_progressive: bool,
    /// True if the first scan is sequential and holds every component.
    pub is_one_scan: bool,
}

pub struct Segment<'a> {
    pub marker: u8,
    data: &'a [u8],
}

impl<'a> Segment<'a> {
    /// Parses the segment at the start of `bytes`.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        match *bytes {
            [0xFF, END_OF_IMAGE, ..] => Ok(Self { marker: END_OF_IMAGE, data: &[] }),
            [0xFF, marker @ (0xC0..=0xCF | START_OF_SCAN..=0xFE), high, low, ..] => {
                let len = usize::from(u16::from_be_bytes([high, low]));
                if len < 2 {
                    return Err(Fault::Unsupported);
                }
                Ok(Self { marker, data: bytes.get(4..2 + len).ok_or(Fault::Unfinished)? })
            }
            [] | [0xFF] | [0xFF, _] | [0xFF, _, _] => Err(Fault::Unfinished),
            _ => Err(Fault::Unsupported),
        }
    }

    /// The length of the whole segment, with its marker.
    pub fn len(&self) -> usize {
        if self.marker == END_OF_IMAGE { 2 } else { 4 + self.data.len() }
    }

    /// True for application data, such as Exif, and for a comment.
    fn is_metadata(&self) -> bool {
        matches!(self.marker, 0xE0..=0xEF | 0xFE)
    }
}

/// The number of fill bytes before the marker at the start of `bytes`.
pub fn fill_len(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|&&byte| byte == 0xFF).count().saturating_sub(1)
}

/// The length of the metadata segments at the start of `bytes`, with any fill bytes around them.
pub fn metadata_len(bytes: &[u8]) -> Result<usize, Fault> {
    /// Each segment and each fill byte is one step. The limit bounds the time spent on bytes that
    /// only happen to start like a JPEG file.
    const MOST_STEPS: usize = 1024;
    let mut len = 0;
    for _ in 0..MOST_STEPS {
        if bytes[len..].starts_with(&FILL_PAIR) {
            len += 1;
            continue;
        }
        let segment = Segment::parse(&bytes[len..])?;
        if !segment.is_metadata() {
            return Ok(len);
        }
        len += segment.len();
    }
    Err(Fault::Unsupported)
}

/// The length of the entropy-coded data at the start of `bytes`, with any fill bytes after it.
/// Within that data, 0xFF is followed by 0 or is part of a restart marker.
pub fn scan_data_len(bytes: &[u8]) -> Result<usize, Fault> {
    let ends_data =
        |&at: &usize| bytes.get(at + 1).is_some_and(|next| !matches!(next, 0 | 0xD0..=0xD7 | 0xFF));
    memchr::memchr_iter(0xFF, bytes).find(ends_data).ok_or(Fault::Unfinished)
}

impl Frame {
    /// Parses a frame header. Only samples of 8 bits, in up to three components, are supported.
    fn parse(header: &Segment) -> Option<Self> {
        let (fixed, components) = header.data.split_first_chunk()?;
        let &[8, height_high, height_low, width_high, width_low, count @ 1..=3] = fixed else {
            return None;
        };
        let height = usize::from(u16::from_be_bytes([height_high, height_low]));
        let width = usize::from(u16::from_be_bytes([width_high, width_low]));
        let components = components.as_chunks::<3>().0.get(..count.into())?;
        // Each component has a horizontal and a vertical sampling factor, which share a byte.
        let factors =
            || components.iter().map(|&[_, both, _]| [both >> 4, both & 15].map(usize::from));
        if !factors().flatten().all(|factor| (1..=4).contains(&factor)) {
            return None;
        }
        // The image is a grid of minimum coded units (MCUs), each with blocks of every component.
        let mcu_side = |axis: usize| 8 * factors().map(|both| both[axis]).max().unwrap_or(1);
        let mcus_across = width.div_ceil(mcu_side(0));
        let mcus_down = height.div_ceil(mcu_side(1));
        let blocks_in_mcu: usize = factors().map(|[across, down]| across * down).sum();
        let blocks = mcus_across * mcus_down * blocks_in_mcu;
        if blocks == 0 {
            return None;
        }
        Some(Self {
            blocks,
            rows: mcus_down * factors().next()?[1],
            components: count,
            is_progressive: header.marker == PROGRESSIVE_FRAME,
            is_one_scan: false,
        })
    }
}

/// What the bytes that are parsed hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// An image as it lies in a file. It must have an end marker, and may have fill bytes.
    Image,
    /// The segments alone, as Lepton keeps them: with no entropy-coded data and no fill bytes.
    SegmentsOnly,
}

pub struct Parsed {
    /// How many bytes the parser consumed, whether or not they were an image.
    pub len: usize,
    pub frame: Result<Frame, Fault>,
}

/// Parses the image at the start of `bytes`, which lack the marker that starts a file.
pub fn parse(bytes: &[u8], form: Form) -> Parsed {
    let mut len = 0;
    let frame = parse_from(bytes, form, &mut len);
    Parsed { len, frame }
}

fn parse_from(bytes: &[u8], form: Form, position: &mut usize) -> Result<Frame, Fault> {
    let mut frame = None;
    let mut scans = 0;
    while form == Form::Image || *position < bytes.len() {
        if form == Form::Image {
            *position += fill_len(&bytes[*position..]);
        }
        let segment = Segment::parse(&bytes[*position..])?;
        *position += segment.len();
        match (segment.marker, &mut frame) {
            (END_OF_IMAGE, _) => break,
            (BASELINE_FRAME..=PROGRESSIVE_FRAME, None) => {
                frame = Some(Frame::parse(&segment).ok_or(Fault::Unsupported)?);
            }
            (START_OF_SCAN, Some(frame)) if scans < MOST_SCANS => {
                let has_all_components = segment.data.first() == Some(&frame.components);
                frame.is_one_scan |= scans == 0 && !frame.is_progressive && has_all_components;
                scans += 1;
                if form == Form::Image {
                    let Ok(len) = scan_data_len(&bytes[*position..]) else {
                        *position = bytes.len();
                        return Err(Fault::Unfinished);
                    };
                    *position += len;
                }
            }
            (HUFFMAN_TABLES | QUANTISATION_TABLES | RESTART_INTERVAL, _) => {}
            _ if segment.is_metadata() => {}
            _ => return Err(Fault::Unsupported),
        }
    }
    frame.filter(|_| scans > 0).ok_or(Fault::Unsupported)
}
