//! What keeps format 1 readable: files that must decode for ever, and pinned outputs.
//!
//! `LUISA_BLESS=1 cargo test golden -- --include-ignored` adds the files and pins that are missing,
//! as for a new method, and rewrites sizes.tsv and choices.tsv. It never changes a golden file or a
//! pin, and nor may anything else.

use crate::data::{
    Random, SAMPLES, assert_round_trip, blocks, compress, dictionary_lines, each_spec,
    in_repository, medley, options, sample,
};
use crate::library::dictionaries::events;
use crate::library::filters::in_tar;
use crate::library::lzmix::varied;
use crate::library::packed;
use crate::library::repeats::releases;
use crate::library::static_codes::{tagged, two_forms};
use crate::shell::Folder;
use crate::{arrays, programs, records};
use luisa::Dictionary;
use std::fs;

fn blesses() -> bool {
    std::env::var_os("LUISA_BLESS").is_some()
}

/// The originals. A golden file is named `ORIGINAL.HOW.lsa`.
pub fn original(name: &str) -> Vec<u8> {
    let text = |name| String::from_utf8(sample(name)).unwrap();
    match name {
        "medley" => [medley(300), vec![0; 200], medley(120)].concat(),
        "words" => text("words.txt")[..3_000]
            .replace("bal", "Bal")
            .replace("vam\n", "vam\n\n\x01 and a line with a very long tail\n")
            .into(),
        "dictionary" => (dictionary_lines()[..400].concat() + "a stray 潮\n\nab-\nab").into(),
        "backward" => dictionary_lines()[..400].iter().rev().cloned().collect::<String>().into(),
        "numbers" => (0..300i64)
            .flat_map(|n| {
                if n % 90 == 7 {
                    "none\r\n".into()
                } else {
                    format!("#{}\r\n", (n % 50 - 9).pow(5))
                }
                .into_bytes()
            })
            .collect(),
        "table" => {
            let row = |(n, line): (usize, &str)| {
                let start = n * n * 7_919 % 99_991;
                let cells = format!(
                    "{line},{start:05X},{:05X},/pier/{:03}/{}x",
                    start + n % 3,
                    n / 9,
                    "abc".repeat(n % 9)
                );
                if n % 40 == 9 {
                    format!("{}\r\n", cells.rsplit_once(',').unwrap().0)
                } else {
                    cells + "\n"
                }
            };
            text("tides.csv")
                .replace("surge\n", "surge\x0B")
                .lines()
                .enumerate()
                .map(row)
                .collect::<String>()
                .replace('\x0B', "\n")
                .into()
        }
        "wide" => "\u{FEFF}Maré 潮 🌊\n"
            .repeat(9)
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .chain([7])
            .collect(),
        "calls" => (0..200i32)
            .flat_map(|n| [&[0x90, 0xE8][..], &(n % 3 * 999 - 6 * n).to_le_bytes()].concat())
            .collect(),
        "tar" => {
            [&[0; 124][..], b"00000050000", &[0; 122], b"ustar", &[0; 250], &sample("tides.csv")]
                .concat()
        }
        "runs" => (0..400).flat_map(|n| vec![[0, 0xFF, b';'][n % 3]; n * 7 % 290]).collect(),
        "phrases" => {
            [Random(1).text(40_000), b"the \0 the\x7F \xFFthe ".into(), (0..=255).collect()]
                .concat()
        }
        "events" => records::json_lines(1, 150).into(),
        "measures" => records::measures(1, 1_500).into(),
        "releases" => releases(3, 7),
        "trades" => arrays::trades(1, 600),
        "stereo" => arrays::stereo(1, 5_000),
        "picture" => arrays::picture(1, 150, 120),
        "waves" => arrays::waves(1, 3_000),
        "swells" => arrays::waves(1, 15_000),
        "berths" | "visitors" | "prices" | "swings" => {
            arrays::oddities(1).into_iter().find(|array| array.0 == name).unwrap().1
        }
        "programs" => programs::of_each_kind(1, 3),
        "pages" => crate::library::sqlite::pages(),
        "packed" => packed::golden("packed.bin"),
        "photos" => packed::golden("photos.bin"),
        "odd" => (1..=6).flat_map(crate::deflate::odd_gzip).collect(),
        "mail" => packed::mail(),
        "commas" => String::from_utf8(original("measures")).unwrap()[..40_000]
            .replace(',', ";")
            .replace('.', ",")
            .into(),
        "varied" => varied(),
        "forms" => two_forms(),
        "tagged" => tagged(),
        "weights" => arrays::weights(1, 2, 3_000),
        "noise" => Random(66).bytes(41_900),
        "clamour" => Random(158).bytes(100_900),
        "far" => [medley(90), vec![0; 140_000], medley(90), vec![1; 140_000], medley(99)].concat(),
        "nested" => [compress("store", Some(40), &medley(20)), vec![0; 9]].concat(),
        _ => panic!("no recipe for {name}"),
    }
}

/// Each golden file's original, and the options that make it.
fn recipes() -> Vec<(&'static str, String)> {
    let methods = each_spec("huffman").into_iter().map(|spec| {
        let original = match spec.split([':', '+']).next().unwrap() {
            "sorted" => "words",
            "collate" => "dictionary",
            "columns" => "table",
            "fields" => "events",
            "utf16" => "wide",
            "members" => "tar",
            "tar" | "repeats" => "releases",
            "numbers" | "delta" => "trades",
            "x86" => "calls",
            "programs" => "programs",
            "sqlite" => "pages",
            "base64" => "mail",
            "inflate" => "packed",
            "jpeg" => "photos",
            "lzmix" => "varied",
            "lzfast" => "forms",
            "rle" => "runs",
            "words" => "phrases",
            _ => "medley",
        };
        (original, format!("-m {spec}"))
    });
    let others = [
        ("numbers", "-m sorted+bwt"),
        ("backward", "-m collate+sorted+bwt"),
        ("table", "-9"),
        ("medley", "-1 -B 500"),
        ("medley", "-B 700 --parity 20"),
        ("medley", "--armor"),
        ("nested", "-m store"),
        ("far", "-m lzhuf"),
        ("far", "-m lz77:window=1M"),
        ("far", "-m lzss"),
        ("far", "-m lzari"),
        ("far", "-m bwt"),
        ("noise", "-m store --parity 3"),
        ("clamour", "-m store --parity 3"),
        ("measures", "-m fields:effort=3+rans"),
        ("far", "-m rans"),
        ("far", "-m bwt:coder=rans"),
        ("stereo", "-m numbers+rans"),
        ("picture", "-m numbers+rans"),
        ("picture", "-m numbers:effort=3+rans"),
        ("waves", "-m numbers+rans"),
        ("weights", "-m numbers+rans"),
        ("swells", "-m numbers+rans"),
        ("berths", "-m numbers+rans"),
        ("visitors", "-m numbers+rans"),
        ("prices", "-m numbers+rans"),
        ("swings", "-m numbers+rans"),
        ("measures", "-m fields+rans"),
        ("commas", "-m fields+rans"),
        ("packed", "--unpack"),
        ("packed", "--unpack -B 5000"),
        ("odd", "-m inflate+bwt"),
        // These two have the short form, with options of one byte and of more.
        ("medley", "--fast-decode"),
        ("medley", "-m luisa-mtf:order=3"),
        ("varied", "-m lzfast"),
        ("tagged", "-m bwt:coder=forward"),
    ];
    methods.chain(others.map(|(original, options)| (original, options.into()))).collect()
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn golden_files_decode_with_and_without_vector_code() {
    let (folder, golden) = (Folder::new(), in_repository("tests/golden"));
    for (name, options) in recipes() {
        let how = options
            .split(|character: char| !character.is_alphanumeric())
            .filter(|word| !["", "m"].contains(word));
        let path = golden.join(format!("{name}.{}.lsa", how.collect::<Vec<_>>().join("-")));
        folder.write(name, &original(name));
        if blesses() && !path.exists() {
            folder.ok(&format!("luisa {options} <{name} >'{}'", path.display()));
        }
        assert!(path.exists(), "{} is missing", path.display());
    }
    folder.ok(&format!(
        "for file in '{}'/*.*.lsa; do name=${{file##*/}}; test $name = samples.tar.lsa && continue
            for plain in 0 1; do LUISA_NO_SIMD=$plain luisa -dc \"$file\" | cmp - ${{name%%.*}} || {{ echo $name; exit 1; }}; done
        done",
        golden.display()
    ));
}

/// `dictionary/` has a trained dictionary and a raw one. Beside each are joined streams, one for
/// each way to use it.
#[test]
fn golden_messages_decode_with_their_dictionaries() {
    // The methods that took a dictionary when the files were made.
    const METHODS: &str = "lzdict lz77 lzss lzari lzrw1 lzhuf lzfast lzmix deflate ppma ppmb ppmc \
        ppmd ppm-star ppmz luisa-f luisa-s luisa-fs luisa-mtf luisa-mix luisa-mix:model=light \
        luisa-mix:model=middle rle+ppmc";
    let message = [events(2, 3).concat(), medley(30)].concat();
    let mut inputs: Vec<_> =
        METHODS.split_whitespace().map(|spec| (spec, message.clone())).collect();
    // This has the long form, and is too long for the model that shorter blocks share.
    inputs.push(("luisa-mix:model=light", message.repeat(33_000 / message.len() + 1)));

    let path = |name: &str| in_repository("tests/golden/dictionary").join(name);
    if blesses() && !path("").exists() {
        fs::create_dir(path("")).unwrap();
        let trained = Dictionary::train(&events(1, 300), 4096).unwrap().dictionary;
        let raw = Dictionary::from_bytes([events(1, 8).concat(), medley(300)].concat()).unwrap();
        for (name, dictionary) in [("trained", trained), ("raw", raw)] {
            let mut streams = Vec::new();
            for (spec, input) in &inputs {
                let mut options = options(spec, None);
                options.dictionary = Some(dictionary.clone());
                streams.extend(luisa::compress(input, &options).unwrap());
            }
            fs::write(path(&format!("{name}.dict")), dictionary.as_bytes()).unwrap();
            fs::write(path(&format!("{name}.lsa")), streams).unwrap();
        }
    }
    let expected: Vec<u8> = inputs.into_iter().flat_map(|(_, input)| input).collect();
    for name in ["trained", "raw"] {
        let dictionary = Dictionary::open(path(&format!("{name}.dict"))).unwrap();
        let streams = fs::read(path(&format!("{name}.lsa"))).unwrap();
        assert!(blocks(&streams).iter().all(|block| block.method.contains("dictionary+")));
        assert!(luisa::decompress_with(&streams, &dictionary).unwrap() == expected, "{name}");
    }
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn golden_parity_repairs_and_the_golden_archive_extracts() {
    let (folder, archive) = (Folder::new(), in_repository("tests/golden/samples.tar.lsa"));
    if blesses() && !archive.exists() {
        folder.ok(&format!(
            "mkdir d; mv f d; ln d/f d/g; ln -s f d/h; luisa -B 2K --archive '{}' d words.txt",
            archive.display()
        ));
    }
    fs::copy(archive, folder.path("a.lsa")).unwrap();
    let listing = folder.ok("luisa --extract a.lsa d -C out; cmp out/d/g prose.txt; cmp out/d/h prose.txt; luisa -lq a.lsa | awk 'NR > 1 {print $NF}'");
    assert_eq!(listing, "d/\nd/f\nd/g\nd/h\nwords.txt\n");

    let how = in_repository("tests/golden/medley.B-700-parity-20.lsa");
    let mut damaged = fs::read(how).unwrap();
    damaged[100..150].fill(0);
    folder.write("p.lsa", &damaged);
    folder.ok("luisa --recover p.lsa");
    assert!(folder.read("p") == original("medley"));
}

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn the_golden_backup_decrypts_lists_and_takes_an_edit() {
    let (folder, archive) = (Folder::new(), in_repository("tests/golden/backup.lsa.age"));
    folder.write("phrase", b"golden\n");
    let luisa = "luisa --passphrase-file phrase";
    if blesses() && !archive.exists() {
        // Only a long tar gets the catalog that edits use.
        folder.ok(&format!(
            "mkdir d; cp f d; ln -s f d/h; seq 300000 >n; luisa -B 512K --archive plain d sensors.bin n
            luisa --append plain words.txt; luisa --delete plain sensors.bin
            {luisa} --recompress --encrypt -c plain >'{}'",
            archive.display()
        ));
    }
    fs::copy(archive, folder.path("a.age")).unwrap();
    let listing = folder.ok(&format!(
        "{luisa} --delete a.age d/f; {luisa} --extract a.age -C out; seq 300000 | cmp - out/n; cmp out/words.txt words.txt
        {luisa} -lq a.age | awk 'NR > 1 {{print $NF}}'"
    ));
    assert_eq!(listing, "d/\nd/h\nn\nwords.txt\n");
}

/// The crate behind the parity promises the same shards only where their length is a multiple of
/// 64. Release 1.0.0 wrote these, with shards of 66 and of 158 bytes.
#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn golden_parity_with_shards_of_other_lengths_repairs_and_is_still_written() {
    let folder = Folder::new();
    for name in ["noise", "clamour"] {
        let mut golden =
            fs::read(in_repository(&format!("tests/golden/{name}.store-parity-3.lsa"))).unwrap();
        folder.write(name, &original(name));
        folder.ok(&format!("luisa -m store --parity 3 -k {name}"));
        assert!(folder.read(&format!("{name}.lsa")) == golden, "{name}");
        golden[9_000..9_900].fill(0);
        folder.write("damaged", &golden);
        folder.ok(&format!("luisa --recover <damaged | cmp - {name}"));
    }
}

/// Methods whose output on a long input is pinned. It is long enough to rescale counts, fill tables
/// and restart models. Before an encoder makes other choices, its pinned output must become a
/// golden file.
const PINNED: [&str; 38] = [
    "arithmetic",
    "arithmetic:order=1,model=freeze",
    "arithmetic:order=2",
    "ppma:order=2",
    "ppmb:freeze=100K",
    "ppmc",
    "ppmd:memory=1M,exclusion=off",
    "ppm-star:memory=4M",
    "ppmz",
    "ppmz:order=12,memory=1M",
    "dmc:memory=1M",
    "luisa-f:order=1,update=all",
    "luisa-s:keys=escape",
    "luisa-fs:memory=1M",
    "luisa-mtf:keys=sum",
    "luisa-mix",
    "luisa-mix:model=middle,memory=256K",
    "luisa-mix:model=light",
    "bwt",
    "bwt:coder=shannon",
    "bwt:coder=structured",
    "lzw:reset=never",
    "lzw:reset=full",
    "lzw:bits=12,reset=partial",
    "huffman-adaptive",
    "huffman",
    "predictor:tracking=on",
    "lzrw1",
    "rans",
    "bwt:coder=rans",
    "lzmix",
    "lzmix:tables=1,effort=1",
    "lzmix:tables=3,effort=5",
    "lzmix:lookahead=on",
    "bwt:coder=forward",
    "lzfast",
    "lzfast:effort=1",
    "lzdict",
];

/// Other inputs: longer ones, for the methods whose tables or start points depend on such lengths,
/// and what a filter is for.
const PINNED_OTHERWISE: [(&str, &str); 18] = [
    ("seq 250000", "bwt"),
    ("seq 250000", "bwt:parts=several"),
    ("seq 250000", "bwt:coder=rans,parts=several"),
    ("cat long; head -c 9M /dev/zero", "luisa-mix:model=light"),
    ("cat code", "programs+store"),
    ("cat pages", "sqlite+store"),
    ("cat mail", "base64+store"),
    ("cat packed odd", "inflate+store"),
    ("cat photos", "jpeg+store"),
    ("cat measures commas", "fields:sections=several+store"),
    ("cat new", "store --patch-from old"),
    ("seq 250000", "bwt:coder=forward,parts=several"),
    ("cat measures commas", "fields:decoding=fast+store"),
    ("cat messages", "lzdict -D trained.dict"),
    ("cat messages", "lzdict:effort=1 -D raw.dict"),
    ("cat messages", "ppmc -D raw.dict"),
    ("cat messages", "luisa-mix -D trained.dict"),
    ("head -c 8000 messages", "luisa-mix:model=light -D trained.dict"),
];

#[test]
#[cfg_attr(windows, ignore = "needs bash")]
fn golden_hashes_hold_for_long_inputs_with_and_without_vector_code() {
    let (folder, mut random) = (Folder::new(), Random(1989));
    let skewed: Vec<u8> = (0..80_000).map(|_| u8::from(random.below(40) == 0)).collect();
    folder.write(
        "long",
        &[
            random.text(300_000),
            skewed,
            random.bytes(30_000),
            vec![0; 70_000],
            medley(30_000),
            sample("sensors.bin"),
        ]
        .concat(),
    );
    for name in ["pages", "mail", "packed", "odd", "photos", "measures", "commas"] {
        folder.write(name, &original(name));
    }
    let ([old, new], code) = (crate::library::patches::versions(), programs::of_each_kind(1, 200));
    [("old", old), ("new", new), ("code", code)]
        .iter()
        .for_each(|(name, bytes)| folder.write(name, bytes));
    folder.write("messages", &events(3, 600).concat());
    for name in ["trained.dict", "raw.dict"] {
        fs::copy(in_repository("tests/golden/dictionary").join(name), folder.path(name)).unwrap();
    }
    let path = in_repository("tests/golden/long.tsv");
    let mut pins = fs::read_to_string(&path).unwrap_or_default();
    for (input, spec) in PINNED.map(|spec| ("cat long", spec)).into_iter().chain(PINNED_OTHERWISE) {
        let reading_options = spec.split_once(' ').map_or("", |(_, options)| options);
        let hash = folder.ok(&format!(
            "({input}) >in; luisa -m {spec} <in >out; LUISA_NO_SIMD=1 luisa -d {reading_options} <out | cmp - in
            sha256sum <out | cut -c-64"
        ));
        let name = format!("{input}\t{spec}\t");
        let line = name.clone() + &hash;
        if blesses() && !pins.lines().any(|pin| pin.starts_with(&name)) {
            pins += &line;
            fs::write(&path, &pins).unwrap();
        }
        assert!(pins.contains(&line), "the bits of {spec} have changed");
    }
}

/// Unlike the pins these may change, but then the change shows in a diff.
#[test]
fn golden_sizes_of_the_samples_are_as_committed() {
    let mut table = format!("spec\t{}\n", SAMPLES.join("\t"));
    let methods = luisa::methods().into_iter().skip(1).map(|method| method.name.to_owned());
    for spec in (1..=9).map(|level| format!("-{level}")).chain(methods) {
        table += &format!(
            "{spec}\t{}\n",
            SAMPLES.map(|name| compress(&spec, None, &sample(name)).len().to_string()).join("\t")
        );
    }
    let path = in_repository("tests/sizes.tsv");
    if blesses() {
        fs::write(&path, &table).unwrap();
    }
    assert_eq!(table, fs::read_to_string(path).unwrap());
}

/// The samples are too short for most of the planner. These reach its scanners, pieces and second
/// rounds.
#[test]
#[ignore = "a long sweep, which .ci/release runs"]
fn golden_choices_for_large_inputs_are_as_committed() {
    let mut random = Random(1);
    let (text, events, code) =
        (random.text(700_000), records::json_lines(1, 2_500), programs::of_each_kind(1, 200));
    let inputs = [
        ("text", text.clone()),
        ("records", events.clone().into()),
        ("list", dictionary_lines().concat().into()),
        ("array", arrays::stereo(1, 60_000)),
        ("programs", code.clone()),
        ("mail", packed::mail()),
        ("zips", packed::golden("packed.bin")),
        ("database", crate::library::sqlite::pages()),
        ("binary", medley(150_000)),
        (
            "packed",
            (0..90).flat_map(|_| [random.bytes(3_000), random.text(200)].concat()).collect(),
        ),
        ("releases", releases(3, 60)),
        (
            "tree",
            in_tar(&[&code, &text[..90_000], events.as_bytes(), b"a", b"b", b"c", b"d", &code]),
        ),
    ];
    let mut table = String::from("input\tlevel\tbytes\tway\n");
    for (name, bytes) in &inputs {
        for level in ["-3", "-4", "-6", "-7"] {
            let compressed = assert_round_trip(level, None, bytes);
            table += &format!(
                "{name}\t{level}\t{}\t{}\n",
                compressed.len(),
                blocks(&compressed)[0].method
            );
        }
    }
    let path = in_repository("tests/choices.tsv");
    if blesses() {
        fs::write(&path, &table).unwrap();
    }
    assert_eq!(table, fs::read_to_string(path).unwrap());
}
