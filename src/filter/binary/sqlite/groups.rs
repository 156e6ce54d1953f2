//! Gathers the lines of similar pages into groups. A page does not say which table or index it
//! belongs to, so it is grouped by the classes of value in its columns.

use super::cell::PageType;
use super::scan::{Classes, Found};
use crate::entropy::bytes::{ByteReader, put_varint};
use crate::error::Result;
use crate::machine::memory;

const MOST_GROUPS: usize = 1 << 10;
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
    /// True if `page` has this group's type and columns, and each column shares a class of value
    /// with the group's, or has shown only nulls in either.
    fn suits(&self, page: &Found) -> bool {
        let agrees = |(&own, &its): (&Classes, &Classes)| own == 0 || its == 0 || own & its != 0;
        self.kind == page.kind
            && self.columns.len() == page.columns.len()
            && self.columns.iter().zip(&page.columns).all(agrees)
    }
}

impl Groups {
    /// Adds `page` to a group, and returns its number, or `None` if there would be too many groups.
    pub fn add(&mut self, page: &Found) -> Option<usize> {
        let number = self.0.iter().position(|group| group.suits(page)).unwrap_or(self.0.len());
        if number == self.0.len() && number < MOST_GROUPS {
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

    /// Returns two streams: the number of groups with the length of each, and all their lines.
    pub fn finish(self) -> (Vec<u8>, Vec<u8>) {
        let mut lens = Vec::new();
        let mut rows = memory::reserved(self.0.iter().map(|group| group.lines.len()).sum());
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
    let groups = (0..layout.size(MOST_GROUPS)?).map(|_| {
        let lines = rows.take(layout.size(rows.rest().len())?)?;
        Ok(&lines[memchr::memchr(b'\n', lines).map_or(0, |end| end + 1)..])
    });
    let groups = groups.collect::<Result<_>>()?;
    rows.finish().map(|()| groups)
}
