# shellcheck shell=bash
# Files that are cut, that have bytes added, or that are read in parts.

test_every_proper_prefix_exits_1_at_every_thread_count() {
    echo abcdefgh | luisa -B 5 >sound
    len=$(wc -c <sound)
    for ((cut = 0; cut < len; cut++)); do
        exits 1 '' luisa -d -T $((cut % 3 + 1)) < <(head -c "$cut" sound) >/dev/null
    done
}

test_trailing_zeros_pass_and_other_trailing_bytes_keep_the_file() {
    cat f words.txt >both
    luisa -c f words.txt >a.lsa
    cp a.lsa b.lsa

    head -c 99999 /dev/zero >>a.lsa
    luisa -d a.lsa
    cmp a both

    echo junk >>b.lsa
    exits 2 'trailing garbage' luisa -d b.lsa
    exits 2 '' luisa -tq b.lsa
    cmp b both
    test -e b.lsa
}

write_and_read_in_parallel() {
    # GNU parallel keeps files of its own in the home folder.
    export HOME=$PWD
    parallel --pipepart -a big --block 70k -k luisa -3 >big.lsa
    luisa -dc big.lsa | cmp - big
    for part in {0..4}; do
        echo "$((part * 64))K:$((part * 64 + 64))K"
    done >ranges
    parallel -k luisa --range {} big.lsa <ranges | cmp - big
}
