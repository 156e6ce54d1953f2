# shellcheck shell=bash
# The option --fast-decode, and the order and the blocks that it gives an archive.

# Makes `t`, with each kind of folder and member that restricts the order.
make_tree() {
    local folder
    for folder in t t/{plain,private,read-only,links}{,/sub} t/plain/{sealed,sub/deep}; do
        mkdir -p "$folder"
        echo "$folder" | tee "$folder/a.txt" >"$folder/b.c"
    done
    mkdir t/plain/empty t/read-only/empty
    ln -s ../a.txt t/links/sub/up
    ln -s /no/such/file t/links/absolute
    ln -s a.txt t/links/near
    ln -s ../a.txt t/plain/sealed/up
    ln t/plain/a.txt t/private/twin.c
    ln t/plain/b.c t/read-only/twin.txt
    mkfifo t/plain/sub/pipe
    echo start >t/plain/holes
    truncate -s 3M t/plain/holes
    chmod 700 t/private
    chmod 555 t/read-only t/plain/sealed
    find t -exec touch -h -d @1000000000 {} +
}

# extract_with_each_program: run by root and by another user.
extract_with_each_program() {
    umask 022
    make_tree
    luisa --fast-decode --archive a.lsa t
    luisa --diff a.lsa
    luisa -dc a.lsa >a.tar
    mkdir ours gnu bsd
    luisa --extract a.lsa -C ours
    tar -xf a.tar -C gnu
    bsdtar -xf a.tar -C bsd
    for copy in ours gnu bsd; do
        same_tree . "$copy"
        test "$(stat -c %b "$copy/t/plain/holes")" -lt 1000
    done
    chmod -R u+w t ours gnu bsd
}

# in_order ARCHIVE: prints the names of the members on one line, as they are stored.
in_order() {
    luisa --members "$1" | xargs
}

# is_fast ARCHIVE: whether an edit of it sorts the files that it adds.
is_fast() {
    cp "$1" probe.lsa
    touch 1.z 2.a
    luisa --append probe.lsa 1.z 2.a
    [[ $(in_order probe.lsa) == *'2.a 1.z' ]]
}

# longest_block FILE: prints its original length.
longest_block() {
    luisa -lv --json "$1" | grep -A1 '"offset"' | awk '/uncompressed/ { print $2 }' | sort -n |
        tail -1
}

# Makes `t`, with 24 copies of one file of over a megabyte.
make_repeats() {
    mkdir t
    noise 1 1100000 >t/0
    for copy in {1..23}; do
        cp t/0 "t/$copy"
    done
}

test_the_option_is_never_ignored_in_silence() {
    luisa --fast-decode -c f | luisa --fast-decode -d | cmp - f
    fails cmp -s <(luisa -9 -c f) <(luisa -9 --fast-decode -c f)
    cmp <(luisa -c f) <(luisa --fast-decode --no-fast-decode -c f)
    luisa --fast-decode -m words+auto -c f 2>&1 >/dev/null | is_empty
    exits 0 'has no effect' luisa --fast-decode -m lzw -c f | cmp - <(luisa -m lzw -c f)
    exits 0 'has no effect' luisa --fast-decode --format gz -c f >/dev/null
    exits 0 'has no effect' luisa --fast-decode --archive a.tar.gz f
    exits 0 'has no effect' luisa --fast-decode --append a.tar.gz words.txt
    exits 1 'cannot go with --fast-decode' luisa --fast-decode --unpack f
    cmp <(luisa --fas -c f) <(luisa -1 -c f)
}

test_no_level_unpacks_or_advises_it() {
    seq 300000 | gzip >n.gz
    luisa -9 --fast-decode -c n.gz | cmp - <(luisa -9 --fast-decode --no-unpack -c n.gz)
    luisa -v --fast-decode -c n.gz 2>messages >/dev/null
    fails grep -q unpack messages
}

test_compare_and_recompress_take_the_option() {
    size=$(luisa -9 --fast-decode -c f | wc -c)
    luisa --compare --fast-decode -9 -m lzw -m auto f >table
    grep -Eq "auto +$size " <(tr -d , <table)
    luisa -9 -k f
    luisa -q --recompress -f -9 --fast-decode f.lsa
    equal "$(wc -c <f.lsa)" "$size"
}

test_files_are_sorted_by_class_and_suffix_and_their_paths_from_the_end() {
    umask 022
    mkdir -p t/{1,2}/{x,y}
    echo text | tee t/{1,2}/{x,y}/a.txt t/2/b.txt t/1/z.c >/dev/null
    gzip <f >t/1/packed
    printf 'a\0b' >t/2/table.txt
    printf '\177ELF' >t/2/z.z
    luisa --fast-decode --archive a.lsa t
    luisa --members a.lsa | has_lines t/2/z.z t/2/table.txt t/1/packed t/1/z.c \
        t/{1,2}/x/a.txt t/{1,2}/y/a.txt t/2/b.txt t/2/{y/,x/,} t/1/{y/,x/,} t/
}

test_files_with_one_stem_stay_together() {
    umask 022
    mkdir t
    echo text | tee t/{de,pt}.po t/main.c t/notes.txt >/dev/null
    printf 'a\0b' | tee t/{de,pt,alone}.mo >/dev/null
    luisa --fast-decode --archive a.lsa t
    luisa --members a.lsa | has_lines t/alone.mo t/main.c t/{de,pt}.{mo,po} t/notes.txt t/
}

test_large_files_that_share_content_come_first_whatever_their_names() {
    umask 022
    mkdir t
    noise 1 300000 >t/pair.a
    noise 2 300000 >t/trio.b
    noise 3 300000 >t/alone.a
    cat f t/pair.a >t/longer.z
    tail -c +1000 t/trio.b | tee t/second.c >t/third.y
    head -c 100000 t/trio.b >t/short.b
    luisa --fast-decode --archive a.lsa t
    luisa --members a.lsa |
        has_lines t/{trio.b,second.c,third.y} t/{pair.a,longer.z} t/{alone.a,short.b} t/
}

test_every_tar_restores_the_tree() {
    needs tar bsdtar
    extract_with_each_program
}

test_a_default_access_list_reaches_no_file_that_lacked_it() {
    needs_attributes
    mkdir -p t/shared/sub
    touch t/a.c t/shared/{b.c,c.txt,sub/d.c} t/e.txt
    chmod 750 t/shared
    setfacl -d -m u:1:r t/shared
    luisa --fast-decode --archive a.lsa t
    mkdir gnu
    luisa -dc a.lsa | tar --acls -x -C gnu
    luisa --extract a.lsa -C ours
    for copy in gnu ours; do
        (cd "$copy" && getfacl t/shared/{b.c,c.txt,sub/d.c}) |
            diff - <(getfacl t/shared/{b.c,c.txt,sub/d.c})
    done
}

test_the_later_of_two_names_wins() {
    mkdir -p {one,two}/d one/was-folder
    echo text >one/d/same
    printf '\177ELF' >two/d/same
    echo file >two/was-folder
    touch {one,two}/d/other.c
    touch -d @1000 one/d
    touch -d @2000 two/d
    luisa --fast-decode --archive a.lsa -C one d was-folder -C ../two d was-folder
    mkdir gnu
    luisa -dc a.lsa | tar -x -C gnu
    luisa --extract a.lsa -C ours
    for copy in gnu ours; do
        diff -r two "$copy"
        equal "$(stat -c %Y "$copy/d")" 2000
    done
}

test_a_reproducible_archive_depends_on_no_mode_of_a_folder() {
    make_tree
    luisa --fast-decode --reproducible --archive a.lsa t
    chmod -R u+w,go+rX t
    mapfile -t backwards < <(find t | sort -r)
    luisa --fast-decode --reproducible --archive b.lsa --no-recursion "${backwards[@]}"
    cmp a.lsa b.lsa
}

test_an_edit_keeps_the_option_until_it_is_turned_off() {
    umask 022
    mkdir t
    echo old >t/old
    luisa --fast-decode --archive a.lsa t
    touch t/{a.txt,b.c,c.txt}
    luisa --update a.lsa t
    equal "$(in_order a.lsa)" 't/old t/b.c t/a.txt t/c.txt t/'
    luisa --delete a.lsa t/old
    luisa -q --recompress -f -B 1M a.lsa
    is_fast a.lsa

    for other in --no-fast-decode --unpack -mlzw; do
        cp a.lsa b.lsa
        luisa "$other" --append b.lsa f
        fails is_fast b.lsa
    done
    luisa --no-fast-decode --update a.lsa t
    fails is_fast a.lsa
    exits 0 'decode no faster' luisa --fast-decode --update a.lsa t
    is_fast a.lsa
}

test_a_mirror_follows_the_tree() {
    make_tree
    luisa --fast-decode --archive a.lsa t
    cp a.lsa before.lsa
    luisa --update a.lsa --prune t
    cmp a.lsa before.lsa

    rm -r t/links t/plain/a.txt
    echo new >t/private/sub/new
    chmod 750 t/private
    luisa --update a.lsa --prune t
    luisa --diff a.lsa
    luisa --extract a.lsa -C out
    same_tree . out
    luisa --recover --extract a.lsa -C saved
    same_tree . saved
    chmod -R u+w t out saved
}

test_blocks_are_small_unless_others_are_asked_for() {
    make_repeats
    luisa --fast-decode --archive a.lsa t
    test "$(longest_block a.lsa)" -le $((16 << 20))
    # The copies share a block, although each is large.
    test "$(wc -c <a.lsa)" -lt 4000000
    luisa --recompress --append a.lsa f
    test "$(longest_block a.lsa)" -le $((16 << 20))
    luisa -q --recompress -f --fast-decode a.lsa
    test "$(longest_block a.lsa)" -le $((16 << 20))

    luisa --fast-decode --long --archive long.lsa t
    test "$(longest_block long.lsa)" -gt $((16 << 20))
    luisa --fast-decode -B 8M --archive short.lsa t
    test "$(longest_block short.lsa)" -le $((8 << 20))
    test "$(wc -c <short.lsa)" -lt 6000000
}

test_one_member_takes_only_its_own_block() {
    mkdir t
    for name in 1 2 3 4 5; do
        noise "$name" 100000 >"t/$name"
    done
    luisa --fast-decode -B 64K --archive a.lsa t
    change_byte a.lsa 50000
    change_byte a.lsa 450000
    luisa --extract a.lsa -c t/3 | cmp - t/3
}

test_a_folder_that_has_become_a_link_is_not_entered_again() {
    mkdir -p one/d/e two three/d/e outside
    mkdir two/d
    ln -s "$PWD/outside" two/d/e
    touch one/elsewhere three/d/e/file
    tar -cf a.tar -C one d elsewhere -C ../two d/e -C ../one elsewhere -C ../three d/e/file
    exits 1 'd/e/file' luisa --extract a.tar -C out
    names_in outside | has_lines ''
}

test_hopping_between_folders_takes_no_walk_from_the_top() {
    needs strace
    strace -o /dev/null true 2>/dev/null || exit 0
    mkdir -p t/{a,b}/1/2/3/4/5/6/7/8
    touch t/{a,b}/1/2/3/4/5/6/7/8/{1..100}
    luisa --fast-decode --archive a.lsa t
    strace -f -o calls luisa --extract a.lsa -C out
    # An older kernel lacks the call that opens a whole path.
    grep -q 'openat2.* = [0-9]' calls || exit 0
    test "$(grep -c 'openat2\?(' calls)" -lt 600
}

extract_a_folder_that_is_listed_twice() {
    umask 027
    mkdir -m 700 twice
    tar cf twice.tar twice
    chmod 757 twice
    tar rf twice.tar twice
    luisa --extract twice.tar -C out
    equal "$(stat -c %a out/twice)" 750
}
