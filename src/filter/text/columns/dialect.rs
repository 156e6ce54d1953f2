//! A dialect says how a table is written. This module finds the dialect from a sample, and uses it
//! to cut the table into rows and cells.
//!
//! A cell keeps its quotes and spaces. Nothing is interpreted, so nothing can be lost.

pub const DELIMITERS: [u8; 6] = [b',', b';', b'\t', b'|', b':', b' '];
const QUOTE: u8 = b'"';
pub const MAX_COLUMNS: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Dialect {
    pub delimiter: u8,
    /// Whether a cell that starts with a quote runs on to its closing quote.
    pub has_quotes: bool,
    pub columns: usize,
}

/// Where the quoted part of the cell at `start` ends; `start` if it has none.
#[inline]
fn skip_quoted(bytes: &[u8], mut start: usize, has_quotes: bool) -> usize {
    // A doubled quote closes and opens again.
    while has_quotes && bytes.get(start) == Some(&QUOTE) {
        start = memchr::memchr(QUOTE, &bytes[start + 1..])
            .map_or(bytes.len(), |close| start + close + 2);
    }
    start
}

/// Where the cell at `start` ends: at a `delimiter`, a newline or the end.
#[inline]
pub fn cell_end(bytes: &[u8], start: usize, delimiter: u8, has_quotes: bool) -> usize {
    let from = skip_quoted(bytes, start, has_quotes);
    let len = bytes[from..].iter().position(|&byte| byte == delimiter || byte == b'\n');
    len.map_or(bytes.len(), |len| from + len)
}

impl Dialect {
    /// Passes the end of each cell of the row at `start` to `visit`. Returns the position of the
    /// row's newline, or the end of `bytes`.
    pub fn scan_row(&self, bytes: &[u8], mut start: usize, mut visit: impl FnMut(usize)) -> usize {
        loop {
            let end = cell_end(bytes, start, self.delimiter, self.has_quotes);
            visit(end);
            if bytes.get(end) != Some(&self.delimiter) {
                return end;
            }
            start = end + 1;
        }
    }

    /// Finds the dialect that puts the most bytes of `sample` in rows of one width, and returns it
    /// with that count of bytes. A title, blank lines and a few ragged rows do not hide it.
    pub fn find(sample: &[u8]) -> (Dialect, usize) {
        let quotings = [true, false].into_iter().skip(usize::from(!sample.contains(&QUOTE)));
        let candidates = DELIMITERS
            .into_iter()
            .filter(|delimiter| sample.contains(delimiter))
            .flat_map(|delimiter| {
                quotings.clone().map(move |has_quotes| Dialect {
                    delimiter,
                    has_quotes,
                    columns: 1,
                })
            });
        let mut best = (Dialect { delimiter: b',', has_quotes: false, columns: 1 }, 0);
        let mut best_score = 0;
        for dialect in candidates {
            let (columns, regular) = dialect.commonest_width(sample);
            // Commas in numbers and spaces in dates are regular too, but make fewer columns.
            let is_usual = !matches!(dialect.delimiter, b':' | b' ');
            let weight = 16
                + 2 * columns.min(8)
                + 16 * usize::from(is_usual)
                + 8 * usize::from(matches!(dialect.delimiter, b';' | b'\t' | b'|'));
            if regular * weight > best_score {
                best = (Dialect { columns, ..dialect }, regular);
                best_score = regular * weight;
            }
        }
        best
    }

    /// Returns the number of cells, above one, whose rows hold the most bytes, and that count of
    /// bytes.
    fn commonest_width(&self, sample: &[u8]) -> (usize, usize) {
        let mut by_width = std::collections::BTreeMap::new();
        let mut start = 0;
        while start < sample.len() {
            let mut cells = 0;
            let next = self.scan_row(sample, start, |_| cells += 1) + 1;
            if (2..=MAX_COLUMNS).contains(&cells) && next <= sample.len() {
                let (rows, bytes) = by_width.entry(cells).or_insert((0, 0));
                *rows += 1;
                *bytes += next - start;
            }
            start = next;
        }
        let repeated = by_width.into_iter().filter(|(_, (rows, _))| *rows > 1);
        repeated
            .map(|(cells, (_, bytes))| (cells, bytes))
            .max_by_key(|&(_, bytes)| bytes)
            .unwrap_or((1, 0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delimiter_is_found_from_the_data() {
        let found = |text: &str| {
            let (dialect, _) = Dialect::find(text.as_bytes());
            (char::from(dialect.delimiter), dialect.has_quotes, dialect.columns)
        };
        assert_eq!(found("A title\n\na,b,c\n1,2,3\n4,5,6\n"), (',', false, 3));
        assert_eq!(found("1,5;2,5\n3,0;4,25\n7,5;8,0\n"), (';', false, 2));
        assert_eq!(found("1,\"a,\nb\"\n2,\"c\"\"\"\n3,d\n"), (',', true, 2));
        assert_eq!(found("\"5\tx\n6\ty\n7\tz\n"), ('\t', false, 2));
    }
}
