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

test_a_compressed_file_that_lacks_the_asked_parity_gets_a_warning() {
    luisa -k f
    cp f.lsa before
    exits 2 'has no parity -- unchanged; --recompress' luisa --parity 5 f.lsa
    cmp f.lsa before
    luisa -c --parity 5 f.lsa | luisa -d | cmp - before
    luisa --recompress -f --parity 5 f.lsa
    exits 0 'already has .lsa suffix' luisa --parity 5 f.lsa
}

test_advice_on_memory_says_when_the_system_would_not_allow_it() {
    seq 3000000 >numbers
    luisa --memory 60M <numbers 2>advice >/dev/null
    grep -q 'M would not$' advice
    ulimit -v 100000
    luisa <numbers 2>advice >/dev/null
    grep -q 'M would not, but first raise the limit that ulimit' advice
}
