# shellcheck shell=bash
# Recovery of an encrypted file saves every chunk that is intact.

# Makes `sound`, which holds `original` in six chunks and many short blocks.
make_sound() {
    new_key k
    noise 1 340000 >original
    luisa -m store -B 4K --encrypt --identity k "$@" <original >sound
}

# saves_all_but LENGTH: recovers `damaged`, as a file and from a pipe. At most so many bytes
# may be lost.
saves_all_but() {
    luisa --identity k --recover -c damaged >saved 2>/dev/null || :
    { luisa --identity k --recover -c < <(cat damaged) 2>/dev/null || :; } | cmp - saved
    truncate -r original saved
    local lost
    lost=$(cmp -l original saved | wc -l || :)
    test "$lost" -le "$1" || equal "$lost" "at most $1"
}

# One chunk, and the blocks that reach into it.
ONE_CHUNK=74000

test_a_cut_or_a_changed_byte_loses_one_chunk() {
    for armor in --synchronous --armor; do
        make_sound "$armor"
        len=$(wc -c <sound)
        head -c -40 sound >damaged
        saves_all_but 20000
        for position in 1000 $((len / 2)) $((len - 100)); do
            cp sound damaged
            change_byte damaged "$position"
            saves_all_but "$ONE_CHUNK"
            exits 1 'recovered in part' luisa --identity k --recover -f -o saved damaged
        done
        rm k
    done
}

test_later_chunks_are_found_after_bytes_were_lost_or_added() {
    make_sound
    { head -c 100000 sound; tail -c +100004 sound; } >damaged
    saves_all_but "$ONE_CHUNK"
    { head -c 100000 sound; printf added; tail -c +100001 sound; } >damaged
    saves_all_but "$ONE_CHUNK"
    change_byte damaged 150000
    saves_all_but $((2 * ONE_CHUNK))
    {
        head -c 1000 sound
        head -c 300000 sound | tail -c +1002
        printf x
        tail -c +300001 sound
    } >damaged
    saves_all_but $((2 * ONE_CHUNK))
    { cat sound; echo added; } >damaged
    saves_all_but 0
    { cat sound; head -c 100000 /dev/zero; } >damaged
    luisa --identity k --recover -c damaged | cmp - original
}

test_a_header_needs_only_the_stanza_of_the_key() {
    new_key other
    make_sound --recipient "$(<other.pub)" --recipient "$(new_key k2; cat k2.pub)"
    mv k2 k
    mac=$(grep -abo -m1 -e '^--- ' sound | cut -d: -f1)
    for position in 3 40 "$mac" $((mac + 10)); do
        cp sound damaged
        change_byte damaged "$position"
        fails luisa --identity k -t damaged
        luisa --identity k --recover -c damaged | cmp - original
    done
}

test_a_missing_volume_or_an_unreadable_sector_is_damage_like_any_other() {
    make_sound
    cp sound damaged
    exits 1 'lost bytes 0:' faulty BAD_SECTOR=damaged luisa --identity k --recover -o saved damaged
    cmp -i "$ONE_CHUNK" saved original
    luisa -m store -B 1K <original >plain
    exits 1 'recovered in part' faulty BAD_SECTOR=plain luisa --recover -f -o saved plain
    cmp -i 10000 saved original
    split -b 50000 --numeric-suffixes=1 -a 3 sound v.lsa.age.
    rm v.lsa.age.001
    exits 1 'missing volume' luisa --identity k --recover -c v.lsa.age
    split -b 50000 --numeric-suffixes=1 -a 3 sound v.lsa.age.
    rm v.lsa.age.004
    exits 1 'recovered in part' luisa --identity k --recover -f -o saved v.lsa.age
    cmp -i 270000 saved original
}

test_members_of_any_formats_in_a_row_are_all_recovered() {
    packers=('luisa -1' 'luisa -1 --armor' gzip)
    for first in "${packers[@]}"; do
        for second in "${packers[@]}"; do
            { $first <f; $second <words.txt; gzip <f; } >joined
            luisa --recover -c joined | cmp - <(cat f words.txt f)
            luisa --recover -c < <(cat joined) | cmp - <(cat f words.txt f)
        done
    done
}

test_a_failed_check_loses_no_bytes_and_no_later_member() {
    needs xz
    gzip <f >joined
    change_byte joined $(($(wc -c <joined) - 6))
    gzip <words.txt >>joined
    exits 1 'their check is lost or fails' luisa --recover -o saved joined
    cat f words.txt | cmp - saved
    xz <f >f.xz
    change_byte f.xz $(($(wc -c <f.xz) - 26))
    exits 1 'their check is lost or fails' luisa --recover -f -o saved f.xz
    cmp f saved
}
