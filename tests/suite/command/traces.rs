//! `--trace`, against the examples of the sources.

use crate::data::sample;
use crate::shell::Folder;

/// One column of the table for `text`, with spaces between its cells.
fn column(method: &str, text: &str, heading: &str) -> String {
    let steps = luisa::codec(method).unwrap().steps(text.as_bytes()).unwrap();
    let index = steps.headings.iter().position(|own| *own == heading).unwrap();
    steps.rows.iter().map(|row| &row[index][..]).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_tables_are_those_of_the_examples() {
    let cases = [
        // The slides, whose new codes start at 0x81 and not at 257.
        ("lzw", "ABRACADABRABRABRA", "code", "65 66 82 65 67 65 68 257 259 258 264 65"),
        ("lzw", "ABRACADABRABRABRA", "string", "A B R A C A D AB RA BR ABR A"),
        ("lzw", "ABABABA", "new entry", "257=AB 258=BA 259=ABA "),
        // The course notes. Their LZSS also takes matches of two bytes.
        ("bwt", "brodoro", "last column", "o o r r d o b"),
        ("bwt", "brodoro", "rank", "111 0 114 0 102 2 101"),
        ("lzss:window=1K", "AADAAAABCDABCBCDAA", "token", "A A D A (3,1) B C D (3,4) (4,6) A"),
        (
            "lz77:window=1K",
            "abracadabra",
            "token",
            "(0,0,a) (0,0,b) (0,0,r) (0,0,a) (0,0,c) (0,0,a) (0,0,d) (3,7,a)",
        ),
        ("huffman", "abracadabra", "code", "0 100 101 110 111"),
        ("huffman", "abracadabra", "count", "5 2 1 1 2"),
        // Their PPMC has a 257th symbol, and spends a certain escape on each empty context.
        (
            "ppmc:order=2,exclusion=off",
            "abracadabra",
            "bits",
            "8.00 9.00 9.00 2.58 10.22 2.17 10.32 2.00 2.58 1.00 1.00",
        ),
        ("ppmc:order=2", "abracadabra", "escapes", "0 1 1 0 2 0 2 0 0 0 0"),
        ("ppmc:order=2", "abracadabra", "context", "    a  a  a ab br"),
        // The thesis's rules.
        ("luisa-f:order=2,update=all", "abracadabra", "key", "97 98 114 2 100 0 101 0 2 0 0"),
        ("luisa-fs:order=2,update=all", "abracadabra", "key", "97 98 114 2 100 0 101 0 2 0 0"),
        ("luisa-s:order=2,update=all", "abracadabra", "key", "97 98 114 96 99 95 100 94 0 0 0"),
        ("luisa-mtf:order=2,update=all", "abracadabra", "key", "97 98 114 2 100 1 101 1 2 0 0"),
    ];
    for (method, text, heading, cells) in cases {
        assert_eq!(column(method, text, heading), cells, "{method}");
    }
    // The notes go on with a `t`. Their order 0 has 5/16, as every context learns every byte there.
    assert!(
        column("ppmc:order=2,exclusion=off", "abracadabrat", "chances")
            .ends_with(" 1/2 3/7 5/13 1/256")
    );
}

#[test]
fn the_costs_add_up_to_the_real_payload() {
    let text = sample("prose.txt");
    for method in ["ppma", "ppmb", "ppmc", "ppmd", "ppmz", "ppm-star", "luisa-mix"] {
        let codec = luisa::codec(method).unwrap();
        let bytes = codec.costs(&text).unwrap().iter().sum::<f32>() as usize / 8;
        assert!(bytes.abs_diff(codec.encode(&text).len()) <= 4, "{method}");
    }
}

#[test]
fn the_input_stays_text_on_the_terminal_and_on_the_page() {
    let folder = Folder::new();
    folder
        .write("<b>", &b"</pre><script>alert(1)</script>\x1B[2J\x9B\xC2\x9B\r&amp;\n".repeat(200));
    for method in ["huffman", "lz77", "lzss", "lzw", "bwt", "ppmc", "ppmz", "luisa-s", "luisa-mix"]
    {
        let table = folder
            .ok(&format!("luisa --trace -m {method} '<b>'; luisa --trace -m {method} </dev/null"));
        assert!(
            table.lines().count() <= 4096 + 2
                && !table.contains(|mark: char| mark.is_control() && mark != '\n'),
            "{method}"
        );
    }
    folder.ok("luisa --trace -m ppmz --plot page.html '<b>'");
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert!(
        !page.contains("<script") && !page.contains("<b>") && page.matches("</pre>").count() == 1
    );
    let text: String = page.split('<').filter_map(|tag| Some(tag.split_once('>')?.1)).collect();
    assert_eq!(text.matches(r"&lt;/script&gt;\u{1b}[2J\x9b\u{9b}\r&amp;amp;↵").count(), 200);
    folder.run("luisa --trace -m ppmc --plot f f").exits(1, "the output is the input");
    folder.run("luisa --trace -m lzw --plot new.html f").exits(1, "one of ppmc, luisa-mix");
    folder.run("luisa --trace f").exits(1, "--trace needs -m");
}
