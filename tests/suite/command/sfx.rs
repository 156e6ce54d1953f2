//! Archives that extract themselves.

use crate::shell::Folder;

#[test]
fn it_extracts_lists_and_tests_with_nothing_on_the_path() {
    let folder = Folder::new();
    let listed = folder.ok("mkdir d; cp f words.txt d; luisa --sfx --parity 5 --archive a.run d
        env -i ./a.run -t; env -i ./a.run -C out; diff -r d out/d; ./a.run -C one '*.txt'; ls one/d; ./a.run -l
        chmod -x a.run; luisa --extract a.run -C read d/f; cmp read/d/f f; luisa -dc a.run | tar t | wc -l; chmod +x a.run");
    assert_eq!(listed, "words.txt\nd/\nd/f\nd/words.txt\n3\n");
    folder.run("echo mine >out/d/f; ./a.run -C out").exits(2, "already exists");
    folder.ok("grep -q mine out/d/f; ./a.run -fC out; diff -r d out/d");
    folder.run("./a.run --archive b d").exits(1, "unexpected argument");
    folder.ok("cp a.run b.run; echo new >added; luisa --append b.run added; luisa --update b.run server.log; ./b.run -t
        ./b.run -C edited added server.log; cmp edited/added added; luisa --delete b.run added; ! ./b.run -l | grep added");
    folder.run("printf '\\1' | dd of=b.run bs=1 seek=18 conv=notrunc status=none; luisa --append b.run f").exits(1, "another kind of processor");
    folder.run("cp a.run b.run; truncate -s -3000 b.run; ./b.run -t").exits(1, "unexpected end");
    folder.ok("printf xxxx | dd of=a.run bs=1 seek=$(($(wc -c <a.run) - 2000)) conv=notrunc; fails ./a.run -t; luisa --recover --extract a.run -C saved; diff -r d saved/d");
}

#[test]
fn it_has_the_guards_of_extract() {
    let folder = Folder::new();
    folder.ok("luisa --sfx --archive a.run f; luisa --archive a.lsa f; mkdir in
        (head -c -$(wc -c <a.lsa) a.run; cd in; tar cP ../f | luisa) >bad.run; chmod +x bad.run; rm f");
    folder.run("./bad.run -C in").exits(1, "../f");
    folder.ok("test ! -e f");
}

#[test]
fn the_first_volume_is_the_program() {
    let folder = Folder::new();
    folder.ok("size=$(($(wc -c <$(command -v luisa)) + 999)); luisa --sfx --split $size --archive a.run f words.txt
        test ! -x a.run.002; ./a.run.001 -C ran; luisa --extract a.run -C read; diff -r ran read; cmp ran/f f");
    folder.run("rm a.run.002; ./a.run.001 -t").exits(1, "missing volume");
    folder.run("luisa --sfx --split 9K --archive b.run f").exits(1, "must hold this program");
}

#[test]
fn it_is_recognised_on_standard_input_too() {
    Folder::new().ok("luisa -1 --sfx --archive a.run f; cat a.run | luisa --extract - -C piped; luisa --extract - -C given <a.run
        cmp f piped/f; cmp f given/f; cat a.run | luisa -t; cat a.run | luisa --members - 'f*' | grep -qx f
        cat $(command -v luisa) | luisa -cdf | cmp - $(command -v luisa)");
}
