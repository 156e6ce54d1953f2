//! Command lines from a seed, and headers that other programs write, through GNU tar and through luisa.

use crate::data::Random;
use crate::shell::{Folder, has};

const TOOLS: &str = r#"set -f; describe() { (cd $1; find . -printf '%p %y %m %n %l\n' | sort; find . -type f | sort | xargs -r cksum); }
    same() { diff <(describe $1) <(describe $2) >&2; }; fresh() { rm -rf by_tar by_luisa; mkdir -p {by_tar,by_luisa}/$1; };"#;

fn pick<'a>(random: &mut Random, choices: &[&'a str]) -> &'a str {
    choices[random.below(choices.len())]
}

#[test]
fn options_count_for_the_names_after_them() {
    let folder = Folder::new();
    folder.ok("mkdir t; cd t; for at in . y y/y y/y/y; do mkdir -p $at/d/e; for name in a b.o d/c d/e/g.o; do echo $at $name >$at/$name; done; done
        printf 'a\\nd/e\\n' >../names; printf '*.o \\n\\nc\\n' >../skipped");
    let (list, skipped) = (
        format!("--files-from {}", folder.path("names").display()),
        format!("-X {}", folder.path("skipped").display()),
    );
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
        folder.ok(&format!(
            "{TOOLS} fresh; cd t; tar --hard-dereference -cf ../a.tar {words}; luisa -1f --archive ../a.lsa {words}; cd ..
            diff <(tar -tf a.tar | sort -u) <(luisa --members a.lsa | sort -u) >&2
            tar -xf a.tar -C by_tar; luisa --extract a.lsa -C by_luisa; same by_tar by_luisa"
        ));
    }
    for words in [
        "a -C y d/c",
        "-C y a -C y d",
        "--no-recursion d a",
        "-X ../skipped -C y d",
        "d/e -C y --no-recursion a",
    ] {
        folder.ok(&format!(
            "{TOOLS} fresh y/y; tar -cf a.tar -C t a d; (cd by_tar; tar -xf ../a.tar {words}); (cd by_luisa; luisa --extract ../a.tar {words}); same by_tar by_luisa"
        ));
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
            // tar complains of data that it does not expect, and goes on at the next header.
            folder.ok(&format!(
                "{TOOLS} fresh; python3 write.py {form} \"{case}\" >a.tar; tar -pxf a.tar -C by_tar || test -e by_tar/n?*
                luisa --extract a.tar -C by_luisa; same by_tar by_luisa
                luisa -1f a.tar; luisa -1 --append a.tar.lsa f; luisa --members a.tar.lsa | wc -l | grep -qx 5"
            ).replace("set -f;", ""));
        }
    }
}

#[test]
fn what_bsdtar_writes_gives_what_it_gives_tar() {
    if !has("bsdtar") {
        return;
    }
    let folder = Folder::new();
    folder.ok("mkdir -m 750 t; cd t; long=$(printf 'é%.0s' {1..45}); mkdir $long; cp ../f $long/$long; ln $long/$long twin; ln -s twin link
        mkfifo pipe; truncate -s 3M sparse; echo end >>sparse; : >empty");
    for format in ["ustar", "pax", "paxr", "gnutar", "v7"] {
        folder.ok(&format!(
            "{TOOLS} fresh; LC_ALL=C.UTF-8 bsdtar --format {format} -cf a.tar -C t . || true; tar -pxf a.tar -C by_tar; cat a.tar | luisa --extract - -C by_luisa
            same by_tar by_luisa; diff <(tar -tvf a.tar) <(luisa -v --members a.tar) >&2"
        ));
    }
    folder.run("luisa --extract f").exits(1, "not a valid tar archive");
    folder.run("luisa --extract /dev/null").exits(1, "is empty");
}
