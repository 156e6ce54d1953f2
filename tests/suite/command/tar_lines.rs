//! Command lines from a seed, and headers that other programs write, through GNU tar and through
//! luisa.

use crate::data::Random;
use crate::shell::{Folder, has, script_tests};

const SCRIPT: &str = "tar_lines.sh";

script_tests!("tar_lines.sh":
    what_bsdtar_writes_gives_what_it_gives_tar,
);

fn pick<'a>(random: &mut Random, choices: &[&'a str]) -> &'a str {
    choices[random.below(choices.len())]
}

#[test]
fn options_count_for_the_names_after_them() {
    let folder = Folder::new();
    folder.call(SCRIPT, "make_nested_tree");
    let list = format!("--files-from {}", folder.path("names").display());
    let skipped = format!("-X {}", folder.path("skipped").display());
    for seed in
        0..std::env::var("LUISA_TREES").map_or(3, |count| count.parse::<u64>().unwrap()) * 12
    {
        let mut random = Random(seed);
        let mut words = vec![pick(&mut random, &["", "--exclude=*.o", "--exclude=d/e", &skipped])];
        let mut names = ["b.o", "d/c", pick(&mut random, &[&list, "a"]), "d"];
        names.rotate_left(random.below(4));
        for name in &names[..1 + random.below(3)] {
            words.extend([
                pick(&mut random, &["", "", "-C y"]),
                pick(&mut random, &["", "", "", "--no-recursion"]),
                name,
            ]);
        }
        let words = words.join(" ");
        folder.call(SCRIPT, &format!("archive_as_tar_does {words}"));
    }
    for words in [
        "a -C y d/c",
        "-C y a -C y d",
        "--no-recursion d a",
        "-X ../skipped -C y d",
        "d/e -C y --no-recursion a",
    ] {
        folder.call(SCRIPT, &format!("extract_as_tar_does {words}"));
    }
    let last = folder.ok("luisa --archive - a d/c -C t/y | luisa --extract - -c; luisa --archive - d --no-recursion -C t | luisa --members --null");
    assert_eq!(last, "y a\ny d/c\nd/\0");
}

const WRITER: &str = r#"
import io, sys, tarfile
def member(name, kind, size=0, data=None, mode=0o640, link="", pax={}):
    info = tarfile.TarInfo(name)
    info.type, info.size, info.mode, info.linkname, info.pax_headers = kind, size, mode, link, pax
    out.write(info.tobuf(form) + (data or b"").ljust(-(-len(data or b"") // 512) * 512, b"\0"))
form, out = getattr(tarfile, sys.argv[1]), sys.stdout.buffer
member("./", b"5", mode=0o750)
member("first", b"0", 4, b"one\n")
for at, case in enumerate(sys.argv[2:]):
    eval(f"member('odd', {case})")
member("n" * 90 + "/é" * 20, b"0", 4, b"two\n")
out.write(bytes(1024))
"#;

#[test]
#[ignore = "a long sweep, which .ci/release runs"]
fn odd_headers_give_what_they_give_tar() {
    if !has("python3") {
        return;
    }
    let folder = Folder::new();
    folder.write("write.py", WRITER.as_bytes());
    for form in ["USTAR_FORMAT", "GNU_FORMAT", "PAX_FORMAT"] {
        for case in [
            "b'6', 600",
            "b'6', 5, b'data!'",
            "b'2', 5, link='first'",
            "b'2', 5, b'first', link='first'",
            "b'1', 4, link='first'",
            "b'1', 700, b'x' * 700, link='first'",
            "b'1', 4, link='first', pax={'size': '4'}",
            "b'1', 4, b'one!', link='first', pax={'size': '4'}",
            "b'5', 4096, mode=0o700",
            "b'7', 3, b'abc'",
            "b'Q', 3, b'abc'",
            "b'A', 3, b'abc'",
            "b'N', 3, b'abc'",
            "b'\\0', 3, b'abc'",
        ] {
            folder.ok(&format!("python3 write.py {form} \"{case}\" >a.tar"));
            folder.call(SCRIPT, &format!("read_and_edit_an_odd_tar # {form} {case}"));
        }
    }
}
