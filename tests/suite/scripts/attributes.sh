# shellcheck shell=bash
# Extended attributes and access lists.

# attributes_of FILE: prints them without the line that names the file.
attributes_of() {
    getfattr -dm- "$1" | tail -n +2
}

# Runs as an ordinary user, who cannot set attributes on a file that is read-only.
replace_a_file_in_every_way() {
    setfattr -n user.origin -v "$(repeat x 900)" f
    setfattr -n user.empty f
    setfacl -m u:1234:r f
    chmod u-w f
    attributes_of f >expected

    luisa -1 f
    attributes_of f.lsa | cmp - expected
    luisa --recompress f.lsa
    attributes_of f.lsa | cmp - expected
    luisa -d f.lsa
    attributes_of f | cmp - expected
    luisa --format gz f
    luisa --recompress --split 900 f.gz
    attributes_of f.lsa.002 | cmp - expected
    luisa -d f.lsa
    attributes_of f | cmp - expected
}

replace_files_where_attributes_are_refused() {
    setfattr -n user.a -v b f
    chmod 600 f
    setfacl -m u:1234:rw f
    mkdir d
    cp -a f d/g
    cp -a f d/h
    exits 2 'kept: cannot set the extended attributes' faulty REFUSE=attributes luisa f
    exits 2 'd/h: kept' faulty REFUSE=attributes luisa -r d
    stat -c %a f.lsa | has_lines 600
    stat -c %n f d/? | has_lines f d/g d/h

    luisa -1f f
    exits 2 'left alone' faulty REFUSE=attributes luisa --recompress f.lsa
    getfattr --only-values -n user.a f.lsa | cmp - <(printf b)
}

test_what_is_extracted_without_its_list_lets_in_nobody_whom_that_kept_out() {
    needs_attributes
    umask 0
    mkdir -m 700 t
    touch t/granted t/denied t/plain
    chmod 600 t/granted
    chmod 644 t/denied
    chmod 660 t/plain
    setfacl -m u:1234:rwx t t/granted
    setfacl -m u:1234:- t/denied
    luisa --archive ours t
    tar --acls -cf text t
    tar --xattrs --xattrs-include='*' -cf binary t
    for archive in ours text binary; do
        luisa --no-xattrs --extract "$archive" -C "$archive.out"
        stat -c %a "$archive.out"/t{,/*} | has_lines 700 600 600 660
    done
}

archive_attributes_as_root() {
    mkdir -p t/d
    touch t/a t/b
    setfattr -n user.own -v 1 t/*
    setfattr -n trusted.root -v 2 t/*
    setfacl -m u:1234:r t/a
    chmod a-w t/*
    luisa --archive a.tar.lsa t
    luisa --no-xattrs --archive plain.tar.lsa t
}

extract_attributes_as_a_user() {
    local status=0
    luisa --extract a.tar.lsa -C out 2>said || status=$?
    equal "$status" 2
    grep -q trusted.root said
    wc -l <said | has_lines 1
    getfattr --only-values -n user.own out/t/* | cmp - <(printf 111)
    stat -c %a out/t/* | has_lines 444 444 555
    getfacl -n out/t/a | grep -c 1234 | has_lines 1

    luisa --extract plain.tar.lsa -C plain
    getfattr -Rdm- plain | is_empty
}
