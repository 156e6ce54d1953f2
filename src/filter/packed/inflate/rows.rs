//! Undoes and redoes what a PNG does to its pixels.
//!
//! A PNG stores each row as differences from a *prediction* (its filter type), and cuts the DEFLATE
//! stream into chunks. With the predictions undone, the rows are an array of pixels, which
//! `numbers` or LZ compresses better.

use std::ops::Range;

/// The bytes between the data of two chunks: the CRC of one, and the length and name of the next.
const FRAME_LEN: usize = 12;
pub const LONGEST_ROW: usize = 1 << 20;
pub const LONGEST_PIXEL: usize = 8;
pub const PREDICTIONS: u8 = 5;

/// The shape of an image. In a stream, each row has one more byte, which names its prediction.
#[derive(Clone, Copy)]
pub struct Image {
    pub row_len: usize,
    pub pixel_len: usize,
    pub rows: usize,
}

/// The length of a chunk with this `head`, if it holds pixels.
pub fn data_len(head: &[u8; 8]) -> Option<usize> {
    let len = u32::from_be_bytes(*head.strip_suffix(b"IDAT")?.first_chunk()?);
    (len < 1 << 31).then_some(len as usize)
}

/// Where the pixel data lie in `bytes`: first the `left` bytes from `start`, and then the data of
/// each chunk that follows. The last range may run past the end of `bytes`.
pub fn chunks(bytes: &[u8], start: usize, left: usize) -> Vec<Range<usize>> {
    let next = |chunk: &Range<usize>| {
        let start = chunk.end.checked_add(FRAME_LEN)?;
        Some(start..start.checked_add(data_len(bytes.get(..start)?.last_chunk()?)?)?)
    };
    std::iter::successors(Some(start..start.saturating_add(left)), next).collect()
}

/// The images that a PNG with this `header` holds: one, or up to seven if it is interlaced.
pub fn images(header: &[u8]) -> Option<Vec<Image>> {
    /// For each pass of Adam7 interlacing: its first column and row, and the steps across and down.
    const PASSES: [[usize; 4]; 7] = [
        [0, 0, 8, 8],
        [4, 0, 8, 8],
        [0, 4, 4, 8],
        [2, 0, 4, 4],
        [0, 2, 2, 4],
        [1, 0, 2, 2],
        [0, 1, 1, 2],
    ];
    let size = header.first_chunk::<8>()?;
    let &[depth, colours, _, _, interlace] = header.get(8..)?.first_chunk()?;
    let [width, height] =
        [0, 1].map(|index| u32::from_be_bytes(size.as_chunks().0[index]) as usize);
    let bits = usize::from(depth) * [1, 0, 3, 1, 2, 0, 4].get(usize::from(colours))?;
    if width.checked_mul(bits)? > 8 * LONGEST_ROW || bits > 8 * LONGEST_PIXEL {
        return None;
    }
    let image = |&[column, row, across, down]: &[usize; 4]| Image {
        row_len: (width.saturating_sub(column).div_ceil(across) * bits).div_ceil(8),
        pixel_len: bits.div_ceil(8),
        rows: height.saturating_sub(row).div_ceil(down),
    };
    let passes = if interlace == 1 { &PASSES[..] } else { &[[0, 0, 1, 1]] };
    Some(passes.iter().map(image).filter(|image| image.row_len > 0 && image.rows > 0).collect())
}

#[inline(always)]
fn predict<const PREDICTION: u8>(left: u8, above: u8, corner: u8) -> u8 {
    match PREDICTION {
        0 => 0,
        1 => left,
        2 => above,
        3 => left.midpoint(above),
        // Paeth's predictor takes the neighbour that is nearest to the plane through all three.
        _ => {
            let plane = i16::from(left) + i16::from(above) - i16::from(corner);
            let [from_left, from_above, from_corner] =
                [left, above, corner].map(|one| (plane - i16::from(one)).abs());
            let other = if from_above <= from_corner { above } else { corner };
            if from_left <= from_above.min(from_corner) { left } else { other }
        }
    }
}

/// Turns a `row` of differences into pixels if `UNDOES` is true, and pixels into differences if it
/// is not. The row `above` is always pixels.
fn convert<const UNDOES: bool>(prediction: u8, row: &mut [u8], above: &[u8], pixel_len: usize) {
    fn with<const UNDOES: bool, const PREDICTION: u8>(
        row: &mut [u8],
        above: &[u8],
        pixel_len: usize,
    ) {
        let above = &above[..row.len()];
        // A prediction needs pixels to its left. So undoing goes forward, and redoing goes
        // backward.
        for step in 0..row.len() {
            let at = if UNDOES { step } else { row.len() - 1 - step };
            let (left, corner) =
                at.checked_sub(pixel_len).map_or((0, 0), |left| (row[left], above[left]));
            let predicted = predict::<PREDICTION>(left, above[at], corner);
            row[at] = if UNDOES {
                row[at].wrapping_add(predicted)
            } else {
                row[at].wrapping_sub(predicted)
            };
        }
    }
    let each = [
        with::<UNDOES, 0>,
        with::<UNDOES, 1>,
        with::<UNDOES, 2>,
        with::<UNDOES, 3>,
        with::<UNDOES, 4>,
    ];
    each[usize::from(prediction)](row, above, pixel_len);
}

impl Image {
    /// How many bytes the image takes in a stream's contents.
    pub fn stored_len(&self) -> usize {
        self.rows * (self.row_len + 1)
    }

    /// The image, cut down to the whole and valid rows that `contents` start with.
    pub fn within(self, contents: &[u8]) -> Self {
        let rows = contents.chunks_exact(self.row_len + 1).take(self.rows);
        Self { rows: rows.take_while(|row| row[0] < PREDICTIONS).count(), ..self }
    }

    /// Appends the `pixels` and `predictions` of the rows that `contents` start with.
    pub fn undo(&self, contents: &[u8], pixels: &mut Vec<u8>, predictions: &mut Vec<u8>) {
        let mut above = vec![0; self.row_len];
        for row in contents[..self.stored_len()].chunks(self.row_len + 1) {
            predictions.push(row[0]);
            let start = pixels.len();
            pixels.extend_from_slice(&row[1..]);
            convert::<true>(row[0], &mut pixels[start..], &above, self.pixel_len);
            above.copy_from_slice(&pixels[start..]);
        }
    }

    /// The reverse of [`Image::undo`]. Each of the `predictions` must be below [`PREDICTIONS`].
    pub fn redo(&self, pixels: &[u8], predictions: &[u8], contents: &mut Vec<u8>) {
        let zeros = vec![0; self.row_len.min(pixels.len())];
        let mut above = &zeros[..];
        for (row, &prediction) in pixels.chunks(self.row_len).zip(predictions) {
            contents.push(prediction);
            let start = contents.len();
            contents.extend_from_slice(row);
            convert::<false>(prediction, &mut contents[start..], above, self.pixel_len);
            above = row;
        }
    }

    /// The end of the image's `contents`, from the start of a row, and with at least `len` bytes
    /// after that row. The first row is given as pixels, so that it needs no row above it.
    pub fn tail(self, contents: &[u8], len: usize) -> Option<Vec<u8>> {
        let dropped =
            Self { rows: contents.len().saturating_sub(len) / (self.row_len + 1), ..self };
        if dropped.rows == 0 {
            return Some(contents.to_vec());
        }
        if dropped.within(contents).rows != dropped.rows {
            return None;
        }
        let mut pixels = Vec::new();
        dropped.undo(contents, &mut pixels, &mut Vec::new());
        Some(
            [&[0], &pixels[pixels.len() - self.row_len..], &contents[dropped.stored_len()..]]
                .concat(),
        )
    }
}
