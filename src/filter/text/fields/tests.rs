//! The filter stays within the memory that it states, on the worst blocks and on damaged streams.

use super::*;
use crate::entropy::bytes::ByteReader;
use crate::testing::{peak, skewed_bytes};

const FILTER: Fields = Fields { effort: EFFORTS[2], has_sections: true };
const FAST_DECODING: Fields =
    Fields { effort: Effort { decoding: Decoding::Fast, ..EFFORTS[2] }, has_sections: true };

/// Makes `len` bytes out of pieces. `piece` gets each one's index and a random number.
fn made_of(len: usize, piece: impl Fn(usize, usize) -> String) -> Vec<u8> {
    let random = (0..).map(|index: usize| {
        (index, (index as u64 + 1).pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15) as usize >> 20)
    });
    random.flat_map(|(index, random)| piece(index, random).into_bytes()).take(len).collect()
}

fn awkward_blocks(len: usize) -> Vec<(&'static str, Vec<u8>)> {
    let end =
        |index: usize, columns: usize| if (index + 1).is_multiple_of(columns) { '\n' } else { ',' };
    vec![
        (
            "one array",
            made_of(len, |index, random| {
                format!("{}{}", if index == 0 { '[' } else { ',' }, random % 99)
            }),
        ),
        (
            "empty cells",
            made_of(len, |index, random| {
                format!("{}{}", ["", "", "", "1"][random % 4], end(index, 9))
            }),
        ),
        (
            "ragged digits",
            made_of(len, |_, random| format!("{}{}", random % 10, end(random / 10, 5))),
        ),
        (
            "many numbers",
            made_of(len, |index, random| {
                format!("{}{}", random % 10, if index % 8 == 7 { end(index / 8, 4) } else { '.' })
            }),
        ),
        (
            "10,000 columns",
            made_of(len, |index, random| format!("{}{}", random % 50, end(index, 10_000))),
        ),
        (
            "ids as keys",
            made_of(len, |index, random| format!("\"{random:x}\":{{\"{index}\":{}}},", random % 9)),
        ),
        (
            "deep nesting",
            made_of(len, |_, random| format!("{{\"{}\":[{},", random % 3, random % 7)),
        ),
        ("open tags", made_of(len, |_, random| format!("<a{}>{}<b/>\n", random % 999, random % 7))),
        (
            "aligned words",
            made_of(len, |index, random| {
                format!("{}{}", random % 10, if index % 9 == 8 { '\n' } else { ' ' })
            }),
        ),
        (
            "bare marks",
            made_of(len, |index, random| {
                format!("{}\n{}\n", ['>', '@'][index / 4096 % 2], random % 10)
            }),
        ),
        (
            "indented keys",
            made_of(len, |_, random| format!(" {:x}: {}\n", random % 99_999, random % 7)),
        ),
        (
            "empty and missing samples",
            made_of(len, |index, random| {
                let odd = ["", ".", "./.:.:.", ".:7", "1/1:5"][random % 5];
                let sample = if index % 10 == 9 { odd } else { "0/1:3,4:7" };
                format!("{sample}{}", if index % 99 == 98 { '\n' } else { '\t' })
            }),
        ),
        (
            "samples",
            made_of(len, |index, random| {
                format!("0/1:{}::,,{}", random % 9, if index % 99 == 98 { '\n' } else { '\t' })
            }),
        ),
        ("open strings", made_of(len, |_, _| "(\\',\\'),(\\'\n".into())),
        ("escaped quotes", made_of(len, |_, random| format!("\\\"{} ", random % 99))),
    ]
}

#[test]
fn awkward_blocks_are_split_and_joined_within_the_stated_memory() {
    for (filter, len) in [(FILTER, 2 << 20), (FAST_DECODING, 300_001)] {
        for (name, block) in awkward_blocks(len) {
            let (streams, splitting) = peak(|| filter.split(&block));
            let streams: Vec<Vec<u8>> = streams.into_iter().map(|stream| stream.bytes).collect();
            assert!(
                splitting <= 2 * block.len() + filter.split_memory(&block),
                "{name}: {splitting}"
            );
            let (joined, joining) = peak(|| filter.join(&streams, block.len()).unwrap());
            let lens: Vec<usize> = streams.iter().map(Vec::len).collect();
            assert!(
                joining <= block.len() + filter.join_memory(&lens, block.len()),
                "{name}: {joining}"
            );
            assert!(joined == block, "{name}");
        }
    }
}

/// How many slots and visits the layout of `block` states.
fn slots_and_visits(decoding: Decoding, block: &[u8]) -> [usize; 2] {
    let filter = Fields { effort: Effort { decoding, ..EFFORTS[2] }, has_sections: false };
    let streams: Vec<Vec<u8>> = filter.split(block).into_iter().map(|one| one.bytes).collect();
    assert!(filter.join(&streams, block.len()).unwrap() == block);
    let mut layout = ByteReader::new(&streams[0]);
    for _list_of_parts in 0..2 {
        layout.counted().unwrap();
    }
    [(); 2].map(|()| layout.size(usize::MAX).unwrap())
}

#[test]
fn slots_with_few_pairs_are_fused_wherever_the_block_ends() {
    let row = |index: usize, random: usize| {
        let status = ["ok,fine", "lost,gone", "late,soon"][random % 3];
        let end = ["\n", "\r\n"][random / 3 % 2];
        format!("{index},{status},{}{end}", ["yes", "no"][random / 6 % 2])
    };
    let block = made_of(30_000, row);
    for len in block.len() - 25..block.len() {
        // The index, three words and the line's end; and then the index and all the rest.
        let [usual_slots, usual_visits] = slots_and_visits(Decoding::Usual, &block[..len]);
        let [fast_slots, fast_visits] = slots_and_visits(Decoding::Fast, &block[..len]);
        assert_eq!([usual_slots, fast_slots], [5, 2]);
        assert!(fast_visits < usual_visits / 2);
    }
}

#[test]
fn the_repeating_rows_of_a_join_are_fused_for_usual_decoding_too() {
    let row = |index: usize, random: usize| {
        let person = crc32fast::hash(&[(random % 50) as u8]);
        let answers: String = (0..16).map(|at| format!(",{}", person >> (2 * at) & 3)).collect();
        format!("{index}{answers}\n")
    };
    assert_eq!(slots_and_visits(Decoding::Usual, &made_of(200_000, row))[0], 2);
}

#[test]
fn a_row_that_starts_as_the_title_of_a_dump_is_a_row() {
    let rows =
        |word: &str| made_of(20_000, |id, random| format!("{word} {random}\t{id}\t{random}\n"));
    let [copies, moves] = ["COPY", "MOVE"].map(|word| [b"a\tb\tc\n", &rows(word)[..]].concat());
    assert_eq!(
        slots_and_visits(Decoding::Usual, &copies),
        slots_and_visits(Decoding::Usual, &moves)
    );
}

#[test]
fn the_titles_of_a_dump_give_its_first_column_no_branch() {
    let rows = |name| (0..200).map(move |id| format!("{id}\t{name}{}\n", id * id));
    let table = |name| ["COPY rows\n".into()].into_iter().chain(rows(name));
    let dump: String = table("a").chain(table("b")).collect();
    // Each table has two columns, and one branch leads from the first table to the second.
    assert_eq!(slots_and_visits(Decoding::Usual, dump.as_bytes())[0], 5);
}

#[test]
fn damaged_streams_give_a_block_or_an_error_within_the_stated_memory() {
    let mut refused = 0;
    for (seed, (name, block)) in awkward_blocks(3_000).into_iter().enumerate() {
        let streams: Vec<Vec<u8>> =
            FILTER.split(&block).into_iter().map(|stream| stream.bytes).collect();
        let limit = block.len()
            + FILTER.join_memory(&streams.iter().map(Vec::len).collect::<Vec<_>>(), block.len());
        for &[stream, place, change] in skewed_bytes(seed as u64, 900, 256).as_chunks().0 {
            let mut damaged = streams.clone();
            // Half of the changes go to the layout, which is the first stream.
            let stream = &mut damaged[usize::from(stream.saturating_sub(128)) % streams.len()];
            let place = usize::from(place) % stream.len().max(1);
            stream.get_mut(place).into_iter().for_each(|byte| *byte ^= change);
            let (joined, memory) = peak(|| FILTER.join(&damaged, block.len()));
            refused += usize::from(joined.is_err());
            assert!(
                memory <= limit && joined.ok().is_none_or(|joined| joined.len() == block.len()),
                "{name}"
            );
        }
    }
    assert!(refused > 1_000, "{refused}");
}

#[test]
fn the_segments_of_a_long_block_share_their_slots() {
    let dialects: [fn(usize, usize) -> String; 5] = [
        |index, random| format!("{index},a{},{},x\n", random % 9, random % 77),
        |index, random| format!("{{\"id\":{index},\"at\":{{\"x\":{}}}}}\n", random % 77),
        |index, random| format!("<row id='{index}'><x>{}</x></row>\n", random % 77),
        |index, random| format!("INSERT INTO t VALUES ({index},{},0,0);\n", random % 77),
        |index, random| format!("job {index} took {} ms\n", random % 77),
    ];
    for line in dialects {
        let block = made_of(2 << 20, line);
        let lexer = Lexer::choose(&block);
        let [whole, short] = [&block[..], &block[1..]].map(|block| lexer.cuts(block));
        assert_eq!([whole.segments.len(), short.segments.len()], [2, 1]);
        let slots = |lexed: &cuts::Lexed| lexed.uses.iter().filter(|used| used.count > 1).count();
        assert!(slots(&whole) <= slots(&short), "{}", line(0, 0));
        assert!(whole.count().abs_diff(short.count()) < 5);
    }
}

#[test]
fn long_markup_is_taken_on_a_closer_trial_but_not_for_mixing() {
    // Noise between the tags compresses to about the same size with the filter and without.
    let block = made_of(LONG_MARKUP, |index, random| match index % 480 {
        0 => "</p>\n<p>".into(),
        _ => char::from(b'?' + (crc32fast::hash(&random.to_le_bytes()) % 64) as u8).into(),
    });
    let is_taken = |effort: usize, len: usize| {
        let filter = Fields { effort: EFFORTS[effort], has_sections: false };
        filter.probe(&Probe::new(&block[..len], *QUICKEST)).is_some()
    };
    assert!(is_taken(1, LONG_MARKUP) && is_taken(2, LONG_MARKUP));
    assert!(!is_taken(2, LONG_MARKUP - 1) && !is_taken(3, LONG_MARKUP));
}
