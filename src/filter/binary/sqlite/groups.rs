//! The lines of like pages, gathered. A page does not say whose it is, so its columns must tell.

use super::cell::PageType;
use super::scan::{Classes, Found};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use crate::machine::memory;

const MOST: usize = 1 << 10;
/// The first line of a group. As in a dump, it tells a lexer that a new table starts.
const TITLE: &[u8] = b"COPY rows\n";

struct Group {
    kind: PageType,
    columns: Vec<Classes>,
    lines: Vec<u8>,
}

#[derive(Default)]
pub struct Groups(Vec<Group>);

impl Group {
    /// Whether no column has shown only values of other classes.
    fn suits(&self, page: &Found) -> bool {
        let agrees = |(&own, &its): (&Classes, &Classes)| own == 0 || its == 0 || own & its != 0;
        self.kind == page.kind
            && self.columns.len() == page.columns.len()
            && self.columns.iter().zip(&page.columns).all(agrees)
    }
}

impl Groups {
    /// Gives the number of the `page`'s group, unless there would be too many.
    pub fn add(&mut self, page: &Found) -> Option<usize> {
        let number = self.0.iter().position(|group| group.suits(page)).unwrap_or(self.0.len());
        if number == self.0.len() && number < MOST {
            self.0.push(Group {
                kind: page.kind,
                columns: page.columns.clone(),
                lines: TITLE.into(),
            });
        }
        let group = self.0.get_mut(number)?;
        group.columns.iter_mut().zip(&page.columns).for_each(|(own, its)| *own |= its);
        group.lines.extend_from_slice(&page.lines);
        Some(number)
    }

    /// How many they are and how long each is; and all their lines.
    pub fn finish(self) -> (Vec<u8>, Vec<u8>) {
        let (mut lens, mut rows) =
            (Vec::new(), memory::reserved(self.0.iter().map(|group| group.lines.len()).sum()));
        put_varint(&mut lens, self.0.len() as u64);
        for Group { lines, .. } in self.0 {
            put_varint(&mut lens, lines.len() as u64);
            rows.extend(lines);
        }
        (lens, rows)
    }
}

/// The lines of each group, after its title.
pub fn read<'a>(layout: &mut ByteReader, mut rows: ByteReader<'a>) -> Result<Vec<&'a [u8]>> {
    let groups = (0..layout.size(MOST)?).map(|_| {
        let lines = rows.take(layout.size(rows.rest().len())?)?;
        Ok(&lines[memchr::memchr(b'\n', lines).map_or(0, |end| end + 1)..])
    });
    let groups = groups.collect::<Result<_>>()?;
    rows.finish().map(|()| groups)
}
