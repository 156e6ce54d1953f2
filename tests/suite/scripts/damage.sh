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
    mkdir d
    luisa <f >d/f.lsa
    cp d/f.lsa before
    exits 2 'without 5% of parity; -kf -m store --parity 5' luisa --parity 5 d/f.lsa
    exits 2 'without 5% of parity' luisa -r --parity 5 d
    cmp d/f.lsa before
    luisa -kf -m store --parity 5 d/f.lsa
    exits 0 'already has .lsa suffix' luisa --parity 5 d/f.lsa.lsa
    exits 2 'without 20% of parity' luisa --parity 20 d/f.lsa.lsa
    luisa -dc d/f.lsa.lsa | cmp - before

    mkdir volumes
    luisa --split 1K --parity 5 -o volumes/with.lsa words.txt
    exits 0 '' luisa -r --parity 5 volumes
    luisa --split 1K -o volumes/without.lsa words.txt
    exits 2 'without.lsa.001: is left as it is' luisa -r --parity 5 volumes
}

test_a_tar_that_breaks_off_in_a_gzip_file_casts_doubt_on_what_was_extracted() {
    tar c f words.txt >sound.tar
    # This spoils the second header, as damage to the first member's compressed bytes may do.
    { head -c 512 sound.tar && echo added && tail -c +513 sound.tar; } | gzip >shifted.tgz
    exits 1 'files that were extracted may be damaged' luisa -x shifted.tgz -C out
}

test_advice_on_memory_says_when_the_system_would_not_allow_it() {
    seq 3000000 >numbers
    luisa --memory 60M <numbers 2>advice >/dev/null
    grep -q 'M would not$' advice
    ulimit -v 100000
    luisa <numbers 2>advice >/dev/null
    grep -q 'M would not (the limit of ulimit' advice
}
