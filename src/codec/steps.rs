//! Tables that show a method's work step by step, for teaching.

use std::fmt;

/// What a method did, a row for each step. Bytes of the input appear in printable ASCII, with
/// escapes as in Rust and `␣` for a space. It prints as aligned columns.
///
/// ```
/// let steps = luisa::codec("lzw")?.steps(b"ababba").unwrap();
/// assert_eq!(steps.headings, ["code", "string", "new entry"]);
/// assert_eq!(steps.rows[2], ["257", "ab", "259=abb"]);
/// # Ok::<(), luisa::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Steps {
    /// The name of each column.
    pub headings: &'static [&'static str],
    /// The rows, each with one cell for each column.
    pub rows: Vec<Vec<String>>,
}

/// Columns are padded to at most this width. A longer cell shifts only the rest of its own row.
const WIDEST_COLUMN: usize = 48;

/// Spells `bytes` in printable characters, with escapes as in Rust and `␣` for a space.
pub fn shown(bytes: &[u8]) -> String {
    let spell = |&byte: &u8| match byte {
        b' ' => "␣".into(),
        b'\'' | b'"' => char::from(byte).to_string(),
        _ => byte.escape_ascii().to_string(),
    };
    bytes.iter().map(spell).collect()
}

/// Like [`shown`], but cuts `bytes` off after `most`, and then adds an ellipsis.
pub fn start_of(bytes: &[u8], most: usize) -> String {
    shown(&bytes[..bytes.len().min(most)]) + if bytes.len() > most { "…" } else { "" }
}

impl Steps {
    pub(crate) fn new(headings: &'static [&'static str]) -> Self {
        Self { headings, rows: Vec::new() }
    }

    pub(crate) fn of(
        headings: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self { headings, rows: rows.into_iter().collect() }
    }

    /// Builds the table for a method that can tell only what each byte of `block` costs.
    pub(crate) fn of_costs(block: &[u8], costs: Vec<f32>) -> Self {
        let row = |(&byte, bits): (&u8, f32)| vec![shown(&[byte]), format!("{bits:.2}")];
        Self::of(&["byte", "bits"], block.iter().zip(costs).map(row))
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let headings = self.headings.iter().map(|&heading| heading.to_owned()).collect();
        let mut rows = [&headings].into_iter().chain(&self.rows);
        let width =
            |column: usize| rows.clone().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> =
            (0..self.headings.len()).map(|column| width(column).min(WIDEST_COLUMN)).collect();
        rows.try_for_each(|row| {
            let line: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
            writeln!(formatter, "{}", line.trim_end())
        })
    }
}
