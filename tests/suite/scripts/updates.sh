# shellcheck shell=bash
# An edit drops only what it was told to drop, and after an update the archive holds what the
# disk does.

# changes_nothing ARCHIVE ARGUMENT...: an update with these arguments must leave the very same file.
changes_nothing() {
    local before
    before=$(stat -c '%i %y' "$1")
    luisa --update "$@"
    equal "$(stat -c '%i %y' "$1")" "$before"
}

# rewrite FILE: gives it other contents, and puts its size and time back.
rewrite() {
    touch -r "$1" time
    sleep 0.02
    change_byte "$1" 0
    touch -r time "$1"
}

test_a_link_and_the_folder_behind_it_share_a_name() {
    mkdir home disk
    cp f disk/db
    ln -s ../disk home/data
    luisa --archive a.lsa home home/data/
    for names in 'home home/data/' home home/data/ home/data/db; do
        # shellcheck disable=SC2086
        changes_nothing a.lsa $names
    done
    touch -hd @5 home/data
    echo new >disk/new
    luisa --update a.lsa --prune home home/data/
    equal "$(members a.lsa)" 'home/ home/data home/data/ home/data/db home/data/new'
    luisa --extract a.lsa -C out
    cmp out/home/data/db f

    # In whichever order the two come, the result can be extracted.
    for steps in 'home/data/ home' 'home home/data/' 'home home/data/db' 'home/data/db home'; do
        luisa -f --archive b.lsa "${steps% *}"
        luisa --update b.lsa "${steps#* }"
        touch -d @7 disk
        luisa --update b.lsa home/data/
        equal "$(members b.lsa)" "$(members a.lsa)"
        rm -r out
        luisa --extract b.lsa -C out
        cmp out/home/data/db f
    done
}

test_a_folder_that_has_moved_behind_a_link_is_never_stale_in_silence() {
    mkdir -p t/{inside,outside}
    cp f t/inside
    cp f t/outside
    luisa --archive a.lsa t
    mv t/inside t/new
    ln -s new t/inside
    mv t/outside elsewhere
    ln -s ../elsewhere t/outside
    for prune in -k --prune; do
        exits 0 't/outside: is a link, and the files behind it stay' luisa --update a.lsa "$prune" t
        equal "$(members a.lsa)" 't/ t/inside t/new/ t/new/f t/outside t/outside/ t/outside/f'
    done
    luisa --delete a.lsa t/outside
    luisa --update a.lsa t
    luisa --diff a.lsa
}

test_one_name_from_two_roots_keeps_both_files() {
    mkdir one two
    echo one >one/x
    echo two >two/x
    ln one/x one/y
    luisa --archive a.lsa -C one x -C ../two x -C ../one y
    equal "$(luisa -c --extract a.lsa y)" one
    changes_nothing a.lsa -C one x -C ../two x -C ../one y
    echo more >>one/x
    luisa --update a.lsa -C one x -C ../two x -C ../one y
    equal "$(luisa -c --extract a.lsa x | xargs)" 'one more two'
}

test_emptying_a_named_folder_takes_force() {
    mkdir -p disk/photos
    cp f disk/photos
    touch disk/old.tmp
    luisa --archive a.lsa disk words.txt
    cp a.lsa before
    mv disk mounted
    for stand_in in 'mkdir disk' 'mkdir -p disk/photos' 'ln -s nowhere disk'; do
        rm -rf disk
        $stand_in
        exits 1 'as if a disk were not mounted' luisa --update a.lsa --prune disk words.txt
        exits 1 'as if a disk were not mounted' luisa --update a.lsa --prune --exclude '*.tmp' disk
    done
    exits 1 'as if a disk were not mounted' luisa --update a.lsa disk
    cmp a.lsa before
    luisa -f --update a.lsa --prune disk
    equal "$(members a.lsa)" 'disk words.txt'
}

test_a_file_in_the_place_of_a_folder_is_mentioned() {
    mkdir -p t/d
    touch t/d/{1,2} t/other
    luisa --archive a.lsa t
    rm -r t/d
    touch t/d
    exits 0 't/d/: dropped with 2 more' luisa --update a.lsa t
    rm t/d
    mkdir t/d
    exits 0 't/d: dropped, as' luisa --update a.lsa t
}

test_a_file_that_is_cut_while_it_is_read_keeps_its_old_member() {
    mkdir t
    for edit in --update --append; do
        cp server.log t/log
        luisa -f --archive a.lsa t
        echo more | tee -a t/log >>t/other
        exits 2 'its old member stays' faulty CUT=t/log luisa "$edit" a.lsa t
        equal "$(members a.lsa)" 't/ t/log t/other'
        luisa -c --extract a.lsa t/log | cmp - server.log
        luisa -c --extract a.lsa t/other | cmp - t/other
    done
}

test_a_dot_deletes_only_what_tar_would() {
    luisa --archive a.lsa f words.txt
    exits 1 'not found in the archive' luisa --delete a.lsa .
    exits 1 'not found in the archive' luisa --delete a.lsa ./
    equal "$(members a.lsa)" 'f words.txt'
    tar c ./f words.txt | luisa >b.lsa
    luisa --delete b.lsa .
    equal "$(members b.lsa)" words.txt
}

test_a_recompression_and_an_edit_keep_each_other_out() {
    needs flock
    luisa -1 --archive a.lsa f
    luisa --archive b.tgz f
    for job in '--recompress a.lsa' '--append a.lsa words.txt' '--recompress b.tgz'; do
        read -ra words <<<"$job"
        cp "${words[1]}" before
        exits 1 'another program is changing it' flock "${words[1]}" luisa "${words[@]}"
        cmp "${words[1]}" before
    done
}

test_any_name_of_a_file_takes_over_its_data() {
    mkdir t
    edits=(
        'rm t/b; echo more >>t/a'
        'rm t/a; chmod 600 t/b'
        'rm t/a; rewrite t/c'
        'cp -p t/a t/x; mv t/x t/a'
    )
    for edit in "${edits[@]}"; do
        rm -f t/*
        cp f t/a
        ln t/a t/b
        ln t/a t/c
        luisa -f --archive a.lsa t
        eval "$edit"
        luisa --update a.lsa t
        changes_nothing a.lsa t
        rm -rf out
        mkdir out
        luisa -dc a.lsa | tar xp -C out
        for name in t/{a,b,c}; do
            if [ -e "$name" ]; then
                cmp "$name" "out/$name"
                equal "$(stat -c '%a %h' "out/$name")" "$(stat -c '%a %h' "$name")"
            else
                cmp f "out/$name"
            fi
        done
    done
}

test_deleting_the_first_name_of_a_sparse_file_keeps_the_others() {
    cp f a
    truncate -s 3M a
    ln a b
    ln a c
    for format in gnu posix; do
        tar cS --format "$format" a b c words.txt | luisa -1 >x.lsa
        luisa --delete x.lsa a
        mkdir "$format"
        luisa -dc x.lsa | tar x -C "$format"
        cmp "$format/b" a
        test "$format/b" -ef "$format/c" -a ! -e "$format/a"
    done
}

test_any_name_can_be_extracted_alone() {
    ln f g
    ln f h
    luisa --archive ours f g h words.txt
    tar czf theirs f g h words.txt
    for archive in ours theirs; do
        luisa -c --extract "$archive" h | cmp - f
        luisa -c --extract "$archive" f h | cmp - f
        luisa -c --recover --extract "$archive" g | cmp - f
        luisa --extract - -C "$archive.out" g h < <(cat "$archive")
        cmp "$archive.out/g" f
        test "$archive.out/g" -ef "$archive.out/h" -a ! -e "$archive.out/f"
        luisa --extract "$archive" -C one g -C ../two h
        cmp one/g two/h
        rm -r one two
        # Standard input counts from where it stands.
        cat words.txt "$archive" >joined
        { head -c "$(wc -c <words.txt)" >/dev/null; luisa -c --extract - h; } <joined | cmp - f
    done
}

test_contents_that_changed_behind_the_same_size_and_time_are_found() {
    mkdir t
    cp f t/f
    noise 1 1200000 >long
    for names in t 't long'; do
        for create in 'luisa -1 --archive -' 'tar cz'; do
            read -ra words <<<"$names"
            $create "${words[@]}" >a.lsa
            chmod u+r t/f
            changes_nothing a.lsa "${words[@]}"
            rewrite t/f
            luisa --update a.lsa "${words[@]}"
            luisa -c --extract a.lsa t/f | cmp - t/f
        done
    done
}

test_folders_that_were_swapped_are_found() {
    mkdir -p t/{1..20}
    noise 1 1200000 >t/long
    # Some of these are written in one tick of the clock, and so have one ctime.
    for folder in {1..20}; do
        printf '%2d' "$folder" >"t/$folder/version"
    done
    luisa -1 --archive a.lsa t
    for folder in {1..19..2}; do
        mv "t/$folder" aside
        mv "t/$((folder + 1))" "t/$folder"
        mv aside "t/$((folder + 1))"
    done
    luisa -1 --update a.lsa t
    luisa --diff a.lsa
}

test_a_file_whose_ctime_is_known_is_not_read() {
    mkdir t
    cp f t/f
    noise 1 1200000 >t/long
    tar c t | luisa -1 >a.lsa
    echo new >t/new
    luisa --update a.lsa t
    faulty CUT=t/long luisa --update a.lsa t
    test -s t/long
}

test_an_option_that_changes_the_archive_is_work_to_do() {
    luisa --archive a.lsa f
    luisa --update a.lsa --parity 7 f
    exits 0 '7% parity' luisa -tv a.lsa
    changes_nothing a.lsa --parity 7 f
    exits 1 'keeps the format' luisa --update a.lsa --format gz f
}

test_root_restores_no_access_list_that_a_file_never_had() {
    test "$EUID" = 0 || exit 0
    needs_attributes
    mkdir -p t/d out by_tar
    cp f t/d/plain
    cp f t/listed
    setfacl -m u:7:r t/listed
    luisa --archive a.lsa t
    tar --acls -cf a.tar t
    setfacl -dm u:1234:rwx out by_tar
    tar --acls -xf a.tar -C by_tar
    luisa --extract a.lsa -C out
    equal "$(cd out && getfacl -n t t/d t/d/plain t/listed)" \
        "$(getfacl -n t t/d t/d/plain t/listed)"
    for archive in a.lsa a.tar; do
        luisa --diff "$archive" -C out
        luisa --diff "$archive" -C by_tar
    done
    setfacl -m u:1234:r out/t/d/plain
    equal "$(luisa --diff a.lsa -C out || echo $?)" $'t/d/plain: Access list differs\n1'
    luisa --no-xattrs --diff a.lsa -C out
}

test_attributes_that_cannot_be_listed_keep_the_input() {
    test "$(uname)" = Linux -a -z "${LUISA_RUNNER:-}" || exit 0
    exits 2 'kept: cannot read the extended attributes' faulty REFUSE=listing luisa f
    test -e f
    exits 2 'attributes are left out' faulty REFUSE=listing luisa --archive a.lsa f
    faulty 'REFUSE=no attributes' luisa words.txt
    test ! -e words.txt
}
