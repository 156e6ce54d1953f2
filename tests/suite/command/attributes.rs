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
fn what_is_extracted_lets_in_nobody_whom_an_access_list_kept_out() {
    let Some(folder) = folder() else { return };
    let modes = folder.ok(
        "umask 0; mkdir -m 700 t; touch t/granted t/denied t/plain; chmod 600 t/granted; chmod 644 t/denied; chmod 660 t/plain
        setfacl -m u:1234:rwx t t/granted; setfacl -m u:1234:- t/denied
        luisa --archive ours t; tar --acls -cf text t; tar --xattrs --xattrs-include='*' -cf binary t
        for archive in ours text binary; do luisa --extract $archive -C $archive.out; stat -c %a $archive.out/t{,/*} | xargs; done",
    );
    assert_eq!(modes, "700 600 600 660\n".repeat(3));
}
