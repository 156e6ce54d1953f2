//! The segments of a JPEG, as far as is needed to find its end and to know its size.

pub const START: [u8; 2] = [0xFF, 0xD8];
const END: u8 = 0xD9;
const SCAN: u8 = 0xDA;
const PROGRESSIVE: u8 = 0xC2;
/// Each scan passes over the whole image, so their number bounds the time.
const MOST_SCANS: usize = 64;

/// Why there is no image.
#[derive(PartialEq, Debug)]
pub enum Fault {
    Unfinished,
    Unfit,
}

/// What the frame header and the scans' headers say.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// The squares of 8 by 8 samples in all components, and the rows of them in the first.
    pub blocks: usize,
    pub rows: usize,
    /// Whether all of it is in one sequential scan.
    pub is_one_scan: bool,
}

/// The marker at the start of `bytes`, and the data of its segment.
fn segment(bytes: &[u8]) -> Result<(u8, &[u8]), Fault> {
    match *bytes {
        [0xFF, END, ..] => Ok((END, &[])),
        [0xFF, marker @ (0xC0..=0xCF | SCAN..=0xFE), high, low, ..] => {
            let len = usize::from(u16::from_be_bytes([high, low]));
            if len < 2 {
                Err(Fault::Unfit)
            } else {
                Ok((marker, bytes.get(4..2 + len).ok_or(Fault::Unfinished)?))
            }
        }
        [] | [0xFF] | [0xFF, _] | [0xFF, _, _] => Err(Fault::Unfinished),
        _ => Err(Fault::Unfit),
    }
}

/// The length of the comments and application data at the start of `bytes`.
pub fn notes_len(bytes: &[u8]) -> Result<usize, Fault> {
    const MOST: usize = 1024;
    let mut len = 0;
    for _ in 0..MOST {
        match segment(&bytes[len..])? {
            (0xE0..=0xEF | 0xFE, data) => len += 4 + data.len(),
            _ => return Ok(len),
        }
    }
    Err(Fault::Unfit)
}

/// The length of the coded data at the start of `bytes`. Within it, 0xFF is followed by 0 or a restart marker.
fn coded_len(bytes: &[u8]) -> Result<usize, Fault> {
    let is_marker =
        |&at: &usize| bytes.get(at + 1).is_some_and(|next| !matches!(next, 0 | 0xD0..=0xD7));
    memchr::memchr_iter(0xFF, bytes).find(is_marker).ok_or(Fault::Unfinished)
}

fn frame(data: &[u8]) -> Option<(Frame, usize)> {
    let (&[8, high, low, wide, narrow, count @ 1..=3], components) = data.split_first_chunk()?
    else {
        return None;
    };
    let [height, width] =
        [[high, low], [wide, narrow]].map(|size| usize::from(u16::from_be_bytes(size)));
    let components = components.as_chunks::<3>().0.get(..count.into())?;
    let factors = || components.iter().map(|&[_, both, _]| [both >> 4, both & 15].map(usize::from));
    factors().flatten().all(|factor| (1..=4).contains(&factor)).then_some(())?;
    let most = |axis: usize| 8 * factors().map(|both| both[axis]).max().unwrap_or(1);
    let (across, down) = (width.div_ceil(most(0)), height.div_ceil(most(1)));
    let blocks = across * down * factors().map(|[across, down]| across * down).sum::<usize>();
    (blocks > 0).then_some((
        Frame { blocks, rows: down * factors().next()?[1], is_one_scan: false },
        count.into(),
    ))
}

/// Reads the segments of an image, and the coded data between them if it `has_data`. Gives how far it
/// came, and the frame. With data, it must have an end.
pub fn read(bytes: &[u8], has_data: bool) -> (usize, Result<Frame, Fault>) {
    let (mut position, mut found, mut scans) = (0, None, 0);
    let mut read = || {
        while has_data || position < bytes.len() {
            let (marker, data) = segment(&bytes[position..])?;
            position += if marker == END { 2 } else { 4 + data.len() };
            match (marker, &mut found) {
                (END, _) => break,
                (0xC0..=PROGRESSIVE, None) => {
                    found = Some((frame(data).ok_or(Fault::Unfit)?, marker))
                }
                (SCAN, Some(((frame, components), kind))) if scans < MOST_SCANS => {
                    frame.is_one_scan |= scans == 0
                        && *kind != PROGRESSIVE
                        && data.first() == Some(&(*components as u8));
                    scans += 1;
                    if has_data {
                        position += coded_len(&bytes[position..])
                            .inspect_err(|_| position = bytes.len())?;
                    }
                }
                (0xC4 | 0xDB | 0xDD | 0xE0..=0xEF | 0xFE, _) => {}
                _ => return Err(Fault::Unfit),
            }
        }
        found.filter(|_| scans > 0).map(|((frame, _), _)| frame).ok_or(Fault::Unfit)
    };
    let frame = read();
    (position, frame)
}
