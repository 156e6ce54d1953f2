# shellcheck shell=bash
# Edits that copy blocks, and updates. command/edits.rs makes the folder `t`.

# blocks ARCHIVE: prints the two sizes and the method of each.
blocks() {
    luisa -lv "$1" | awk '/block at/ { print $1, $2, $NF }'
}

# holds_the_tree ARCHIVE: both tar and --diff must find in it just what is in `t`.
holds_the_tree() {
    rm -rf out
    mkdir out
    luisa -dc "$1" | tar xp --delay-directory-restore -C out
    same_tree . out
    luisa --diff "$1"
}

# edit_few_blocks [OPTION]...: the options are those with which the archive is made.
edit_few_blocks() {
    local changed kept
    luisa -f -1 "$@" --archive a.lsa t
    blocks a.lsa >before
    luisa -m lzw --append a.lsa tides.csv
    blocks a.lsa >after
    changed=$(diff before after | grep -c '^<' || :)
    test "$changed" -le 2

    luisa -m huffman --delete a.lsa t/30 tides.csv
    luisa -t a.lsa
    luisa --append a.lsa t/30
    holds_the_tree a.lsa
    kept=$(blocks a.lsa | sort | comm -12 - <(sort before) | wc -l)
    test "$kept" -ge 2
}

recompress_every_block_in_an_edit() {
    luisa -m store --recompress --delete a.lsa t/10
    blocks a.lsa | cut -d' ' -f3 | sort -u | has_lines store
}

# `big` has 5 MiB of noise, so it shares one block of 10 MiB with its twin.
append_after_a_joined_block() {
    cp big twin
    luisa -3 --archive a.lsa big twin
    luisa -1 --archive b.lsa big twin
    luisa -3 --recompress b.lsa
    for archive in a.lsa b.lsa; do
        blocks "$archive" | sort -n | tail -1 >before
        test "$(cut -d' ' -f2 before)" -ge $((10 << 20))
        luisa -1 --append "$archive" f
        blocks "$archive" | sort -n | tail -1 | cmp - before
        luisa -c --extract "$archive" twin f | cmp - <(cat big f)
    done
}

# Makes `a.lsa` by appending each file of `p`, and `b.lsa` of the same files at once.
append_one_by_one() {
    seq 250000 >numbers
    luisa -2 --archive a.lsa f numbers
    for name in p/*; do
        luisa -2 --no-sync --append a.lsa "$name"
    done
    luisa -2 --archive b.lsa f numbers p/*
    cmp <(luisa -dc a.lsa) <(luisa -dc b.lsa)
}

kill_appends() {
    luisa -1 --archive old t
    for pause in 0 0.01 0.02 0.03 0.04 0.06 0.08; do
        cp old a.lsa
        luisa -1 --append a.lsa f &
        sleep "$pause"
        # It may have finished already.
        kill -9 $! 2>/dev/null || :
        wait $! 2>/dev/null || :
        if ! cmp -s a.lsa old; then
            luisa -t a.lsa
            luisa -c --extract a.lsa f | cmp - f
        fi
    done
}

# update_names LINE...: an update must list just these members, and a second one must do nothing.
update_names() {
    local before
    luisa -1v --update a.lsa --prune t 2>said
    holds_the_tree a.lsa
    before=$(stat -c '%i %y' a.lsa)
    luisa -v --update a.lsa --prune t 2>>said
    stat -c '%i %y' a.lsa | has_lines "$before"
    sed '/^luisa:/d' said | has_lines "$@"
    # The next change must fall in a later tick of the clock.
    sleep 0.01
}

update_after_each_kind_of_change() {
    luisa -1 --archive a.lsa t
    sleep 0.01

    echo more >>t/11
    update_names t/11
    touch -d @5.5 t/12
    update_names t/12
    chmod 600 t/13
    update_names t/13
    echo new >t/sub/new
    update_names t/sub/ t/sub/new

    ln t/14 t/sub/hard
    update_names t/sub/ t/sub/hard
    touch -d @7 t/14
    update_names t/14 t/sub/hard
    cp -p t/14 t/x
    mv t/x t/14
    touch t/14
    update_names t/ t/14 t/sub/hard

    ln t/15 t/z
    ln -s 16 t/link
    update_names t/ t/link t/z
    rm t/15
    update_names t/ t/z 't/15 -- dropped'
    ln -sf 17 t/link
    update_names t/ t/link

    rm t/18
    mkdir t/18
    touch t/18/in
    update_names t/ t/18/ t/18/in
    rm -r t/18
    touch t/18
    update_names t/ t/18 't/18/in -- dropped'
}

# Writing the archive changes the time of its own folder, which is no reason to write it again.
update_an_archive_within_its_tree() {
    cd t || return
    luisa -1 --archive a.lsa .
    cp a.lsa ..
    luisa --update a.lsa .
    cmp a.lsa ../a.lsa
}

# Runs as an ordinary user, since root can read a locked folder.
prune_around_a_locked_folder() {
    mkdir -p a/locked b c
    touch a/{1,2,3.o,locked/4} b/5 c/6
    luisa --archive x.lsa a b c
    rm -r a/2 a/3.o b/5 c
    chmod 0 a/locked
    luisa --update x.lsa a/1
    luisa --members x.lsa | wc -l | has_lines 10
    fails luisa --update x.lsa --prune --exclude '*.o' a c
    chmod 700 a/locked
    members x.lsa | has_lines 'a/ a/1 a/3.o a/locked/ a/locked/4 b/ b/5 c/ c/6'
}

edit_the_archive_of_an_earlier_release() {
    luisa --extract old.lsa -C old
    cd old || return
    rm site/b
    echo new >site/c
    luisa --update ../old.lsa --prune site
    luisa --diff ../old.lsa
    luisa --delete ../old.lsa site/a
    luisa --members ../old.lsa | sort | has_lines site/ site/c site/long
}

edit_the_archives_of_tar() {
    # The default format of tar keeps only whole seconds.
    find t -exec touch -d @9 {} +
    tar c t | luisa -1 >a.lsa
    tar c t | gzip -1 >a.tgz
    for archive in a.lsa a.tgz; do
        cp "$archive" before
        luisa --update "$archive" t
        cmp "$archive" before
    done
    rm t/40
    for archive in a.lsa a.tgz; do
        luisa -1 --update "$archive" --prune t
        holds_the_tree "$archive"
    done
}
