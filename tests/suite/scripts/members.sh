# shellcheck shell=bash
# Choosing and listing members, against GNU tar.

# Makes `t`, with names that look like patterns, and with each type of file and bit of a mode.
make_tree() {
    needs tar
    mkdir -p t/src/build t/build/deep t/docs
    touch t/src/{a.c,a.o,b.c,build/x.o} t/build/deep/y
    touch t/docs/{'a[1].txt',a1.txt,'b*',bc,é.txt,.hidden} t/$'odd\n\\\x01\xFF name'
    head -c 123456 /dev/zero >t/docs/large
    ln t/docs/large t/docs/twin
    ln -s a.c t/src/link
    mkfifo t/pipe
    chmod 4751 t/src/a.c
    chmod 1777 t/build
    chmod 2640 t/src/b.c
    touch -d @-99.5 t/src/a.o
}

test_members_are_listed_as_tar_lists_them() {
    make_tree
    truncate -s 99G t/holes
    luisa --archive ours.lsa t
    luisa -dc ours.lsa >ours.tar
    tar cSf gnu.tar t /dev/null --owner a-rather-long-name:7 2>/dev/null
    tar cSf pax.tar --format pax --numeric-owner t
    exits 1 'ends within a member' luisa --members - < <(head -c 3000 gnu.tar | luisa) >/dev/null
    exits 1 'not a tar archive' luisa --members

    for archive in ours.tar gnu.tar pax.tar; do
        for locale in C C.UTF-8; do
            for zone in UTC XYZ-5:30; do
                export LC_ALL=$locale TZ=$zone
                tar tf "$archive" >expected
                luisa -1 <"$archive" | luisa --members | cmp - expected
                luisa -v --members "$archive" | diff - <(tar tvf "$archive")
            done
        done
    done
}

test_the_same_files_are_excluded_as_by_tar() {
    make_tree
    tar cf all.tar ./t
    export LC_ALL=C.UTF-8
    patterns=(
        '*.o' build t/build ./t/src 'src/*' 'b*' '?.txt' '[ab].c' build/ 'a\[1].txt' '.*n'
        't/*/x.o' uild t
    )
    for pattern in "${patterns[@]}"; do
        echo "excluding $pattern" >&2
        # luisa stores no leading ./
        tar c --sort=name --exclude "$pattern" --exclude twin ./t | tar t | cut -c3- >expected
        luisa --archive - --exclude "$pattern" --exclude twin ./t | luisa --members |
            diff - expected
        luisa --members all.tar --exclude "$pattern" | diff - <(tar tf all.tar --exclude "$pattern")
    done
}

# extracts_what_is_named ARCHIVE: two of these patterns are also names, and choose only those.
extracts_what_is_named() {
    rm -rf out
    luisa --extract "$1" -C out 't/docs/a[1].txt' 't/docs/b*' '*.c'
    find out -type f | sort | has_lines 'out/t/docs/a[1].txt' 'out/t/docs/b*' out/t/src/{a,b}.c
}

test_patterns_choose_members_as_in_tar_unless_a_member_has_that_name() {
    make_tree
    luisa --archive a.lsa t
    tar cf a.tar --sort=name t
    luisa --format gz -k a.tar
    for pattern in '*.c' 't/src/*' 't/b?ild' '*/build' 't/docs/a[0-9].txt'; do
        luisa --members a.lsa "$pattern" | diff - <(tar tf a.tar --wildcards "$pattern")
        cp a.lsa b.lsa
        cp a.tar b.tar
        luisa --delete b.lsa "$pattern"
        tar --delete -f b.tar --wildcards "$pattern"
        luisa --members b.lsa | diff - <(tar tf b.tar)
    done
    extracts_what_is_named a.lsa
    extracts_what_is_named a.tar.gz
    extracts_what_is_named - < <(cat a.lsa)
    exits 1 '*.rs: not found' luisa --delete a.lsa '*.rs'
}

test_names_come_from_lists() {
    make_tree
    printf 'src/a.c\n\nbuild\n' >list
    luisa --archive a.lsa -C t --files-from list
    find t -name 'odd*' -print0 | luisa --append a.lsa --null --files-from -
    luisa --members a.lsa |
        has_lines src/a.c build/ build/deep/ build/deep/y 't/odd\n\\\001\377 name'
    exits 1 'try --null' luisa --archive b.lsa --files-from - < <(find t -print0)

    # An empty list chooses nothing, and not everything.
    luisa --extract a.lsa --files-from /dev/null -C none
    find none -mindepth 1 | is_empty
    luisa --archive empty.lsa --files-from /dev/null
    luisa --members empty.lsa | is_empty
}

# Reading a terabyte of holes would outlast the patience of the test.
test_holes_are_not_read_and_come_back_through_tar_too() {
    needs tar
    truncate -s 1T huge
    cat f >>huge
    truncate -s 40M many
    for place in {1..30}; do
        echo "$place" | dd of=many bs=1M seek="$place" conv=notrunc status=none
    done
    luisa --archive a.lsa huge
    luisa --append a.lsa many
    mkdir theirs
    luisa -dc a.lsa | tar x -C theirs
    luisa --extract a.lsa -C ours
    for out in ours theirs; do
        cmp "$out/many" many
        cmp -i 1T:0 "$out/huge" f
    done
}
