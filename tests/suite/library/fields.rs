//! The filter for records must restore any input exactly, agree with docs/format, and keep its
//! gain on untidy files.

use super::filters::{assert_all_keep_the_gain, in_tar};
use crate::data::{Random, assert_round_trip, blocks, options, sample};
use crate::plain::{self, Uses};
use crate::records::{self, events};
use proptest::prelude::*;

fn dialects(seed: u64, count: usize) -> [String; 7] {
    use records::*;
    let inserts = inserts("t", seed, count);
    let copy = copy("t", seed, count);
    [
        json_lines(seed, count),
        csv(seed, count),
        xml(seed, count),
        inserts,
        copy,
        log(seed, count),
        measures(seed, count),
    ]
}

/// Checks that the library and the plain decoder both restore `bytes`. Returns the codings that the
/// plain decoder met.
fn assert_exact(effort: usize, bytes: &[u8]) -> Uses {
    let sections = if effort == 2 { "several" } else { "one" };
    let spec = format!("fields:effort={effort},sections={sections}");
    assert_exact_under(&format!("{spec},decoding=fast"), bytes);
    assert_exact_under(&spec, bytes)
}

fn assert_exact_under(filter: &str, bytes: &[u8]) -> Uses {
    let codec = luisa::codec(&format!("{filter}+store")).unwrap();
    let payload = codec.encode(bytes);
    assert!(codec.decode(&payload, bytes.len()).unwrap() == bytes);
    let mut uses = Uses::new();
    assert!(plain::decode_staged(&payload, bytes.len(), &mut uses) == bytes);
    uses
}

#[test]
fn the_plain_decoder_agrees_on_every_coding_that_the_page_lists() {
    let mut uses = Uses::new();
    for effort in 1..=3 {
        dialects(1, 1_500)
            .iter()
            .for_each(|text| uses.extend(assert_exact(effort, text.as_bytes())));
    }
    uses.extend(assert_exact(
        1,
        records::measures(1, 300).replace(',', ";").replace('.', ",").as_bytes(),
    ));
    let choices: [(&str, &[u8]); 7] = [
        ("content", &[0, 1, 2]),
        ("counting", &[0, 1, 2, 3]),
        ("selector", &[0, 1, 2, 3]),
        ("memory", &[0, 1, 2]),
        ("end", &[0, 1, 2]),
        ("group", &[0, 1, 2, 3, 4, 5, 6, 7, 8]),
        ("register", &[0, 2, 4, 6, 8, 9]),
    ];
    let choices = choices
        .iter()
        .flat_map(|(name, values)| values.iter().map(move |value| format!("{name} {value}")));
    let others =
        ["second term", "third term", "bias", "unit", "margin at the start", "margin at the end"];
    assert_eq!(uses, choices.chain(others.map(String::from)).collect());
}

/// Columns of values that are nearly alike, and nearly numbers.
const COLUMNS: [&str; 14] = [
    " ?\"?-?[0-9]{1,2}([,.,][0-9]{0,4})?(,[0-9]|\")?",
    "\"?-?[01],0?[0-9]{14,17}( €|.5)?|1,[0-9]",
    "-?[0-9]{1,3}",
    "-?0?[0-9]{17,21}|-?922337203685477580[789]",
    "-?[0-9]{1,2}(\\.[0-9]{0,4})?",
    "-?[01]\\.0?[0-9]{14,18}|[0-9]\\.(0|5|25)|1e-7|NaN",
    "20[0-9]{2}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{1,9})?Z",
    "[0-9]{1,2}:[0-9]{2}|[0-9]{2}/(May|Jun)/[0-9]{4}",
    "(0x)?[0-9a-f]{1,34}",
    "[0-9A-F]{4}(-[0-9A-F]{2}){0,11}",
    "([0-9]{1,3}\\.){3,12}[0-9]",
    "[\\x00-\\x08]?-?0{0,2}[0-9][\\x00-\\x08.-]?",
    "(ab|abc|b)?[a-c]{0,4}(yz)?|a{250,260}",
    "\"?(\\{\\\\?\"[ab]\\\\?\": ?\\\\?\"?[x1]{0,3}\\\\?\"?){1,9}\\}?|([ab]=[0-9]{0,9};){4,9}",
];

fn columns() -> impl Strategy<Value = Vec<Vec<String>>> {
    let column = prop::sample::select(&COLUMNS[..])
        .prop_flat_map(|pattern| prop::collection::vec(pattern, 60));
    prop::collection::vec(column, 1..5)
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(200))]

    #[test]
    fn it_is_exact_on_values_that_are_nearly_numbers(columns in columns(), effort in 1..=3usize, seed: u64) {
        let mut random = Random(seed);
        let [open, between, close] = [["", "\t", "\n"], ["{\"a\":[", ",", "]}\n"], ["<a b='", "'/><c>", "</c>\n"], ["at ", " and ", "\r\n"]][random.below(4)];
        let mut row = |_| columns.iter().map(|column| &column[random.below(60)][..]).collect::<Vec<_>>().join(between);
        let text: String = (0..90).map(|index| format!("{open}{}{close}", row(index))).collect();
        assert_exact(effort, text.as_bytes());
    }

    #[test]
    fn it_is_exact_on_damaged_records(seed: u64, dialect in 0..7usize, effort in 1..=3usize) {
        let mut random = Random(seed);
        let mut bytes = dialects(seed, 40)[dialect].clone().into_bytes();
        for _ in 0..random.below(40) {
            let at = random.below(bytes.len());
            let marks = b"\"'\\{}[]()<>/,:;=\n\r\t ";
            bytes[at] = marks[random.below(marks.len())];
            bytes = random.mutate(&bytes);
        }
        assert_exact(effort, &bytes[random.below(99)..bytes.len() - random.below(99)]);
    }
}

#[test]
fn each_dialect_keeps_its_gain_however_it_is_saved() {
    for clean in &dialects(2, 2_000)[..6] {
        let others = vec![
            ("CR", clean.replace('\n', if clean.starts_with("COPY") { "\n" } else { "\r" }).into()),
            ("stray quote", format!("\"5 nails\n{clean}").into()),
            ("stray apostrophe", format!("-- Ann's\n{clean}").into()),
            ("start in a string", clean[clean.find("-03-09T").unwrap()..].into()),
        ];
        assert_all_keep_the_gain("fields", clean, others);
    }
}

#[test]
fn json_keeps_its_gain_on_one_line_and_pretty_printed() {
    let clean = records::json_lines(3, 2_000);
    let line = format!("{{\"events\":[{}]}}", clean.trim_end().replace('\n', ","));
    let pretty = line
        .replace("{\"", "{\n    \"")
        .replace(",\"", ",\n    \"")
        .replace("\":", "\": ")
        .replace('}', "\n  }");
    let inside = line[line.find("pier").unwrap()..].into();
    let logged = clean.lines().map(|line| format!("web stdout F {line}\n")).collect::<String>();
    let in_cells = clean
        .lines()
        .map(|line| format!("a,b,c,\"{}\"\n", line.replace(r#"\""#, "").replace('"', "\"\"")))
        .collect::<String>();
    let others = vec![
        ("one line", line.into()),
        ("pretty", pretty.into()),
        ("inside", inside),
        ("in a log", logged.into()),
        ("in cells", in_cells.into()),
    ];
    assert_all_keep_the_gain("fields", &clean, others);
}

#[test]
fn a_table_with_numbers_in_brackets_is_not_taken_for_a_dump() {
    let clean = records::csv(3, 2_000);
    let bracketed =
        clean.replace(",200,", ",(200),(").replace(",404,", ",(404),(").replace('\n', ")\n");
    assert_all_keep_the_gain("fields", &clean, vec![("brackets", bracketed.into())]);
}

#[test]
fn a_log_keeps_its_gain_with_stack_traces() {
    let trace = "s\nharbour.Closed: no berth\n\tat harbour.Pier.moor(Pier.java:41)\n\tat harbour.Boat.land(Boat.java:907)\n\t... 12 more\n";
    let clean = records::log(4, 3_000);
    let traced = clean
        .split_inclusive('\n')
        .map(|line| if line.contains("ERROR") { line.replace("s\n", trace) } else { line.into() });
    assert_all_keep_the_gain("fields", &clean, vec![("traces", traced.collect::<String>().into())]);
}

#[test]
fn several_tables_in_a_dump_cost_what_they_do_apart() {
    let other =
        |index: usize| format!("{}\tberth {}\t{}", index * 3, index % 17, index * index % 1_000);
    let rows: Vec<String> = (0..3_000).map(other).collect();
    let tuples: Vec<String> = rows
        .iter()
        .map(|row| {
            format!(
                "INSERT INTO b (x, y, z) VALUES ({});\n",
                row.replacen('\t', ", '", 1).replace('\t', "', ")
            )
        })
        .collect();
    let schema = "CREATE TABLE b (\n  x int, -- it's (a, b)\n  y text\n);\n";
    let size = |text: &str| assert_round_trip("-5", None, text.as_bytes()).len();
    for [first, second] in [
        [records::inserts("a", 5, 2_000), tuples.concat()],
        [records::copy("a", 5, 2_000), format!("COPY b FROM stdin;\n{}\n\\.\n", rows.join("\n"))],
    ] {
        let apart = size(&first) + size(&second);
        let together = size(&[&first, schema, &second].concat());
        assert!(together <= apart + apart / 10, "{together} against {apart}");
    }
}

#[test]
fn in_a_tar_like_records_are_coded_together_and_others_apart() {
    let size = |bytes: &[u8]| assert_round_trip("-5", None, bytes).len();
    let texts = dialects(5, 3_000);
    let mut members = Vec::new();
    let mut apart = 0;
    for text in &texts[..3] {
        let lines: Vec<&str> = text.split_inclusive('\n').collect();
        members.extend(lines.chunks(lines.len() / 6).map(<[&str]>::concat));
        apart += size(text.as_bytes());
    }
    let together = size(&in_tar(&members.iter().map(String::as_bytes).collect::<Vec<_>>()));
    assert!(together <= apart + apart / 10, "{together} against {apart}");
}

#[test]
fn ids_as_keys_cost_what_they_do_as_values() {
    let member = |form: fn(&str, &str) -> String| {
        let members = events(6, 3_000).map(|event| {
            form(
                &format!("k{}", event.id * 7),
                &format!(r#""at":"{}","by":"{}""#, event.time, event.user),
            )
        });
        members.collect::<Vec<_>>().join(",")
    };
    let as_values = format!("[{}]", member(|id, rest| format!(r#"{{"id":"{id}",{rest}}}"#)));
    let as_keys =
        format!(r#"{{"all":{{{}}}}}"#, member(|id, rest| format!(r#""{id}":{{{rest}}}"#)));
    let [as_values, as_keys] =
        [as_values, as_keys].map(|text| assert_round_trip("-5", None, text.as_bytes()).len());
    assert!(as_keys <= as_values + as_values / 10, "{as_keys} against {as_values}");
}

#[test]
fn records_come_out_far_smaller_than_by_a_method_alone() {
    for text in dialects(7, 2_000) {
        for (level, method) in [("-3", "lzhuf:effort=5"), ("-5", "bwt")] {
            let [filtered, plain] =
                [level, method].map(|spec| assert_round_trip(spec, None, text.as_bytes()).len());
            assert!(
                filtered < plain * 4 / 5,
                "{level}: {filtered} against {plain} for {}",
                &text[..40]
            );
        }
    }
}

#[test]
fn prose_is_not_taken_for_records_and_a_list_is_sorted_at_level_3() {
    let method =
        |level, bytes: &[u8]| blocks(&assert_round_trip(level, None, bytes)).remove(0).method;
    assert_eq!(method("-5", &Random(8).text(200_000)), "bwt:coder=forward,parts=several");
    assert!(method("-3", &sample("words.txt")).starts_with("sorted+"));
}

/// A CSV table in which `cell` gives the number for each row and column.
fn table(rows: usize, columns: usize, mut cell: impl FnMut(usize, usize) -> usize) -> String {
    let mut text = String::new();
    for row in 0..rows {
        let cells: Vec<String> = (0..columns).map(|column| cell(row, column).to_string()).collect();
        text += &(cells.join(",") + "\n");
    }
    text
}

#[test]
fn a_very_wide_table_is_filtered_only_where_its_columns_pay() {
    let is_filtered = |level: &str, text: &str| {
        blocks(&assert_round_trip(level, None, text.as_bytes()))[0].method.contains("fields")
    };
    let mut random = Random(11);
    let starts: Vec<usize> = (0..10_000).map(|_| 10_000 + random.below(80_000)).collect();
    let mut counter = |row: usize, column: usize| starts[column] + 9 * row + random.below(9);
    assert!(is_filtered("-5", &table(30, 3_000, &mut counter)));
    // The layout has no room for so many slots.
    assert!(!is_filtered("-3", &table(15, 10_000, &mut counter)));

    let sparse = table(120, 3_000, |_, _| if random.below(10) == 0 { random.below(50) } else { 0 });
    assert!(!is_filtered("-5", &sparse));
    // Random numbers gain nothing from their columns, but still beat an LZ method.
    assert!(is_filtered("-3", &table(30, 3_000, |_, _| random.below(100_000))));
}

#[test]
fn under_a_small_memory_limit_records_go_without_the_filter() {
    let text = records::json_lines(9, 8_000);
    let mut options = options("-5", None);
    options.resources.memory = 24 << 20;
    let compressed = luisa::compress(text.as_bytes(), &options).unwrap();
    assert!(!blocks(&compressed)[0].method.contains("fields"));
    assert!(luisa::decompress(&compressed).unwrap() == text.as_bytes());
}

/// These lines look like a table, but each value wanders through its columns.
#[test]
fn what_only_looks_like_records_is_no_larger_than_without_the_filter() {
    let mut random = Random(3);
    let mut text = String::new();
    for _ in 0..300 {
        let mut cells = [0; 6].map(|_| (random.below(1 << 60)).to_string());
        for _ in 0..8 {
            cells.rotate_left(1 + random.below(5));
            text += &(cells.join(",") + "\n");
        }
    }
    let [chosen, filtered, plain] = ["-5", "fields+auto", "bwt"]
        .map(|spec| assert_round_trip(spec, None, text.as_bytes()).len());
    assert!(chosen < plain + 20 && filtered > plain + plain / 20, "{chosen}, {filtered}, {plain}");
    let mut encoder = luisa::Encoder::new(Vec::new(), &luisa::Options::default()).unwrap();
    encoder.explain_choices(|races| assert!(races.contains("fields fits clearly"), "not misled"));
    std::io::Write::write_all(&mut encoder, text.as_bytes()).unwrap();
    assert!(!blocks(&encoder.finish().unwrap())[0].method.contains("fields"));
}
