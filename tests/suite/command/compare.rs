use crate::shell::Folder;
use serde_json::Value;

#[test]
fn every_level_and_method_is_tried_and_sorted_by_size() {
    let folder = Folder::new();
    let report: Value = serde_json::from_str(&folder.ok("luisa --compare --json f")).unwrap();
    let results = report[0]["results"].as_array().unwrap();
    assert_eq!(results.len(), 9 + luisa::methods().len() - 1);
    assert!(
        results.iter().map(|result| result["bytes"].as_u64()).is_sorted()
            && results[0]["best_trade_off"] == true
    );
    let ppmc = results.iter().find(|result| result["method"] == "ppmc").unwrap();
    assert_eq!(ppmc["bytes"].to_string(), folder.ok("luisa -cm ppmc f | wc -c").trim());
    assert_eq!(folder.names(), "f");
}

#[test]
fn a_large_file_is_sampled_and_says_so() {
    let table = Folder::new()
        .ok("(yes abc || true) | head -c 20M >big; luisa --compare -m store -m lzrw1 big");
    assert!(
        table.starts_with("big: a sample of 8388608 bytes, order-0 entropy 2.000 bits/byte\n"),
        "{table}"
    );
    assert!(table.lines().nth(2).unwrap().starts_with("* lzrw1 ") && table.lines().count() == 5);
}

#[test]
fn a_file_name_stays_text_in_the_json_and_the_plot() {
    let folder = Folder::new();
    let json = folder
        .ok(r#"cp f '<b>&".txt'; luisa --compare -m store --json --plot out.svg '<b>&".txt'"#);
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()[0]["file"], "<b>&\".txt");
    assert!(
        String::from_utf8(folder.read("out.svg")).unwrap().contains(">&#60;b&#62;&#38;&#34;.txt: ")
    );
    folder.run("luisa --compare -f --plot f f").exits(1, "the output is the input");
}

#[test]
fn a_compressed_file_is_compared_by_what_it_holds() {
    let folder = Folder::new();
    folder.ok("gzip -k f");
    let sizes = ["f", "f.gz", "<(cat f.gz)"].map(|file| {
        let compared: serde_json::Value =
            serde_json::from_str(&folder.ok(&format!("luisa --compare -m huffman --json {file}")))
                .unwrap();
        compared[0]["bytes"].as_u64().unwrap()
    });
    assert_eq!(sizes, [folder.read("f").len() as u64; 3]);
}

#[test]
fn only_a_pipe_that_was_cut_short_may_lack_its_end() {
    let folder = Folder::new();
    folder.ok("head -c 33M /dev/urandom >big; luisa -c -m store -B 1M big >whole");
    folder.ok("luisa --compare -m store <(cat whole)");
    // A pipe is cut short after 32 MiB.
    for len in [32 << 20, (32 << 20) + 1] {
        folder.ok(&format!("head -c {len} whole >cut"));
        folder.run("luisa --compare -m store cut").exits(1, "--recover");
    }
    folder.run("luisa --compare -m store <(head -c 32M whole)").exits(1, "--recover");
}

#[test]
fn json_is_never_ignored() {
    let folder = Folder::new();
    let listed: serde_json::Value =
        serde_json::from_str(&folder.ok("luisa --archive a.lsa f; luisa -lv --json a.lsa"))
            .unwrap();
    assert_eq!(listed[0]["compressed"], folder.read("a.lsa").len());
    assert_eq!(listed[0]["members"][0]["size"], folder.read("f").len());
    assert_eq!(listed[0]["blocks"][0]["uncompressed"], listed[0]["uncompressed"]);
    for words in
        ["--json --members a.lsa", "--json -t a.lsa", "-l --plot p a.lsa", "-l --null a.lsa"]
    {
        folder.run(&format!("luisa {words}")).exits(1, "goes with");
    }
}
