# shellcheck shell=bash
# Making, extracting and editing archives.

# Makes `t`, with each type of file, and with names and a link too long for a plain tar header.
make_tree() {
    local deep
    deep=t/sub/$(repeat d 120)
    mkdir -p t/empty "$deep"
    cp f words.txt "$deep"
    cp f t/$'\xFF\nname'
    cp tides.csv t/a
    ln t/a t/hard
    ln -s ./sub//x/. t/link
    ln -s "$(repeat l 150)" t/long
    mkfifo t/fifo
    touch -d @-5.25 t/nothing
    chmod 750 t/sub
    chmod 604 t/a
    touch -d @1000000000.5 t/a t/sub
}

test_luisa_and_tar_restore_the_same_tree_from_each_others_archives() {
    make_tree
    luisa --archive a.tar.lsa t
    luisa --archive b.tar.lsa ./t/
    cmp a.tar.lsa b.tar.lsa
    mkdir by_tar
    luisa -dc a.tar.lsa | tar xp -C by_tar
    same_tree . by_tar

    tar --format=posix -I luisa -cf c.tar.lsa t
    tar --format=posix -czf d.tar.gz t
    luisa --archive e.tgz t
    gzip -t e.tgz
    for archive in a.tar.lsa c.tar.lsa d.tar.gz e.tgz; do
        luisa --extract "$archive" -C "out/$archive"
        same_tree . "out/$archive"
    done
    tar -I luisa -cf - t | luisa --extract - -C piped
    cmp piped/t/hard tides.csv
}

test_an_archive_never_holds_itself() {
    mkdir d
    cp f d
    cd d || return
    luisa --archive a.tar.lsa .
    luisa -f --archive a.tar.lsa .
    tar -I luisa -tf a.tar.lsa | has_lines ./ f
    luisa --archive - . >a.tar.lsa
    luisa -lq a.tar.lsa | awk 'NR > 1 { print $NF }' | has_lines ./ f
}

# In `a.tar.lsa`, the member `big` is damaged.
extract_around_a_damaged_member() {
    luisa --extract a.tar.lsa f ./words.txt -C out
    cmp out/f f
    cmp out/words.txt words.txt
    luisa -c --extract a.tar.lsa f | cmp - f
    exits 1 'fails its check' luisa --extract a.tar.lsa big -C out
    exits 1 'absent: not found' luisa --extract a.tar.lsa absent -C out
    names_in out | has_lines 'f words.txt'
}

# Leaves `a.tar.lsa`, which was made with 9% of parity and then edited.
append_and_delete() {
    ln tides.csv hard
    luisa --parity 9 --archive a.tar.lsa f tides.csv hard server.log
    chmod 600 a.tar.lsa
    echo new >f
    luisa --append a.tar.lsa words.txt f
    luisa --delete a.tar.lsa server.log

    cp a.tar.lsa before
    exits 1 'absent: not found' luisa --delete a.tar.lsa f absent
    cmp a.tar.lsa before
    stat -c %a a.tar.lsa | has_lines 600
    tar -I luisa -tf a.tar.lsa | has_lines tides.csv hard words.txt f
    luisa -c --extract a.tar.lsa f | has_lines new

    tar czf b.tgz f words.txt
    luisa --append b.tgz hard
    luisa --delete b.tgz f
    tar tzf b.tgz | has_lines words.txt hard

    luisa -c prose.txt >p.lsa
    exits 1 'not a valid tar archive' luisa --append p.lsa f
}

write_and_read_volumes() {
    luisa --split 1K --archive a.tar.lsa f words.txt
    stat -c %s a.tar.lsa.001 | has_lines 1024
    cat a.tar.lsa.* | luisa -t
    luisa --extract a.tar.lsa words.txt -C out
    cmp out/words.txt words.txt
    rm -r out
    luisa -f --split 9M --archive a.tar.lsa f

    luisa --split 500 f
    luisa -t f.lsa.*
    mv f.lsa.002 aside
    exits 1 'missing volume f.lsa.002' luisa -d f.lsa
    mv aside f.lsa.002
    mv f.lsa.003 aside
    exits 1 'missing volume f.lsa.003' luisa -d f.lsa.001
    mv aside f.lsa.003
    luisa -d f.lsa.001
    cmp f prose.txt
}

test_joined_archives_and_what_follows_their_end_survive_an_edit() {
    echo a >A
    echo b >B
    luisa --archive 1.lsa A
    luisa --archive 2.lsa B f
    cat 1.lsa 2.lsa >c.lsa
    luisa --delete c.lsa A
    tar -I luisa -tf c.lsa | has_lines B f

    { tar -V label -c A B; echo signature; } | luisa >d.lsa
    luisa --append d.lsa f
    luisa --delete d.lsa A
    tar -I luisa -tf d.lsa | has_lines label B f
    luisa -dc d.lsa | tail -c 10 | has_lines signature
    exits 0 '10 bytes after the end' luisa --extract d.lsa -C out
    cmp out/f f
    test ! -e out/label
}

test_a_global_header_holds_for_old_members_and_not_for_new_ones() {
    touch -d @7 f words.txt tides.csv
    tar --posix --pax-option=mtime=99 -I luisa -cf a.lsa tides.csv f
    luisa --delete a.lsa tides.csv
    luisa --append a.lsa words.txt
    mkdir by_tar
    tar -I luisa -xf a.lsa -C by_tar
    stat -c %Y by_tar/f by_tar/words.txt | has_lines 99 7
    luisa --extract a.lsa f words.txt -C out
    stat -c %Y out/f out/words.txt | has_lines 99 7
}

# longest_block ARCHIVE: prints its uncompressed length.
longest_block() {
    luisa -lv "$1" | awk '/block at/ { print $2 }' | sort -n | tail -1
}

test_an_edit_keeps_the_block_size() {
    luisa -B 4K --archive ours.lsa f
    tar -c server.log | luisa -B 4K >theirs.lsa
    # The blocks of this one are short only because its parts are.
    echo >x
    for _ in 1 2 3; do
        luisa --archive - x
    done >joined.lsa
    for archive in ours.lsa theirs.lsa joined.lsa; do
        luisa --append "$archive" tides.csv
        luisa --delete "$archive" tides.csv
        luisa --append "$archive" words.txt
    done
    for archive in ours.lsa theirs.lsa; do
        longest=$(longest_block "$archive")
        test "$longest" -ge 3584
        test "$longest" -le 4096
    done
    longest=$(longest_block joined.lsa)
    test "$longest" -gt 4096
}

test_a_live_folder_is_archived_as_each_file_is_at_its_turn() {
    mkdir d
    head -c 2M /dev/zero >d/a
    echo old | tee d/{b,c,e} >d/g
    # The pipe holds the archiver back in its first file.
    exits 2 'd/c: vanished' luisa -T1 -m store -B 4K --archive - d | {
        dd bs=1 count=1 status=none
        echo 'new and longer' >new
        mv new d/b
        rm d/c d/e
        ln -s a d/e
        cat
    } >a.lsa
    luisa --extract a.lsa -C out
    names_in out/d | has_lines 'a b e g'
    cat out/d/b out/d/g | has_lines 'new and longer' old
    readlink out/d/e | has_lines a
}

# Makes the tar files `0.tar`, `1.tar` and `2.tar`, with long names and holes in three encodings.
make_tars_to_damage() {
    local name
    name=$(repeat n 120)
    echo x >"$name"
    truncate -s 9K "$name"
    echo y >>"$name"
    ln -s "$name" l
    tar -Sc "$name" l >0.tar
    tar --posix -Sc "$name" l >1.tar
    tar --posix --sparse-version=0.0 -Sc "$name" >2.tar
}

# Extracts `0.lsa` to `149.lsa`, and lists the different exit statuses in the file `statuses`.
extract_damaged_tars() {
    for round in {0..149}; do
        status=0
        luisa -q --extract "$round.lsa" -C "out/$round" 2>/dev/null || status=$?
        echo "$status"
    done | sort -u >statuses
}
