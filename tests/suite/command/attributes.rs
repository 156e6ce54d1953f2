//! Extended attributes and access lists.

use crate::shell::{Folder, has};

/// There is none where the file system has no such attributes.
fn folder() -> Option<Folder> {
    let folder = Folder::with_faults();
    let works = has("getfattr")
        && has("setfacl")
        && folder.run("touch t; setfattr -n user.a t && setfacl -m u:1:r t && rm t").code
            == Some(0);
    works.then_some(folder)
}

#[test]
fn extended_attributes_follow_a_file_through_every_replacement() {
    let Some(folder) = folder() else { return };
    let seen = folder.ok_unprivileged(
        "setfattr -n user.origin -v $(printf 'x%.0s' {1..900}) f; setfattr -n user.empty f; setfacl -m u:1234:r f; chmod u-w f
        show() { getfattr -dm- $1 | tail -n +2 | cksum; }; show f
        luisa -1 f; show f.lsa; luisa --recompress f.lsa; show f.lsa; luisa -d f.lsa; show f
        luisa --format gz f; luisa --recompress --split 900 f.gz; show f.lsa.002; luisa -d f.lsa; show f",
    );
    assert!(seen.lines().count() == 6 && seen.lines().all(|line| seen.starts_with(line)), "{seen}");
}

#[test]
#[cfg(target_os = "linux")]
fn an_input_stays_if_its_output_cannot_have_its_attributes() {
    let Some(folder) = folder() else { return };
    const FAULTY: &str = "REFUSE=attributes LD_PRELOAD=./faults.so luisa";
    folder.ok("setfattr -n user.a -v b f; chmod 600 f; setfacl -m u:1234:rw f; mkdir d; cp -a f d/g; cp -a f d/h");
    folder.run(&format!("{FAULTY} f")).exits(2, "kept: cannot set the extended attributes");
    folder.run(&format!("{FAULTY} -r d")).exits(2, "d/h: kept");
    assert_eq!(folder.ok("stat -c %a f.lsa; ls f d/?"), "600\nd/g\nd/h\nf\n");
    folder.run(&format!("luisa -1f f; {FAULTY} --recompress f.lsa")).exits(2, "left alone");
    assert_eq!(folder.ok("getfattr --only-values -n user.a f.lsa"), "b");
}

#[test]
fn what_is_extracted_without_its_list_lets_in_nobody_whom_that_kept_out() {
    let Some(folder) = folder() else { return };
    let modes = folder.ok(
        "umask 0; mkdir -m 700 t; touch t/granted t/denied t/plain; chmod 600 t/granted; chmod 644 t/denied; chmod 660 t/plain
        setfacl -m u:1234:rwx t t/granted; setfacl -m u:1234:- t/denied
        luisa --archive ours t; tar --acls -cf text t; tar --xattrs --xattrs-include='*' -cf binary t
        for archive in ours text binary; do luisa --no-xattrs --extract $archive -C $archive.out; stat -c %a $archive.out/t{,/*} | xargs; done",
    );
    assert_eq!(modes, "700 600 600 660\n".repeat(3));
}

#[test]
fn a_user_gets_the_attributes_that_they_may_set_and_one_warning_of_the_rest() {
    let Some(folder) = folder().filter(|folder| folder.ok("echo $EUID") == "0\n") else { return };
    folder.ok(
        "mkdir -p t/d; touch t/a t/b; for path in t/*; do setfattr -n user.own -v 1 $path; setfattr -n trusted.root -v 2 $path; done
        setfacl -m u:1234:r t/a; chmod a-w t/*; luisa --archive a.tar.lsa t; luisa --no-xattrs --archive plain.tar.lsa t",
    );
    let seen = folder.ok_unprivileged(
        "luisa --extract a.tar.lsa -C out 2>said || echo $?; grep -c trusted.root said; wc -l <said
        getfattr --only-values -n user.own out/t/*; echo; stat -c %a out/t/* | xargs; getfacl -n out/t/a | grep -c 1234
        luisa --extract plain.tar.lsa -C plain; getfattr -Rdm- plain",
    );
    assert_eq!(seen, "2\n1\n1\n111\n444 444 555\n1\n");
}
