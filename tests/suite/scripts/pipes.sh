# shellcheck shell=bash
# Pipes that pause, and data that is only passed through.

# wait_for_output LENGTH: waits up to a minute for `out` to be that long.
wait_for_output() {
    local deadline=$((SECONDS + 60))
    until [ "$(wc -c <out)" -ge "$1" ]; do
        test "$SECONDS" -lt "$deadline"
        sleep 0.02
    done
}

# passes_on FILE LENGTH ARGUMENT...: luisa must write that many bytes while its input stays open.
passes_on() {
    echo "passing on: $*" >&2
    : >out
    # An input that is cut is an error, but only once it ends.
    { cat "$1"; wait_for_output "$2"; } | { luisa "${@:3}" >>out 2>/dev/null || :; }
}

test_no_finished_block_waits_for_more_input() {
    seq 200000 >numbers
    len=$(wc -c <numbers)
    luisa -1 <numbers >whole
    luisa -1 --armor <numbers >armored
    luisa --format gz <numbers >numbers.gz
    echo hi | luisa >tiny
    # Each of these ends in the middle of its third block.
    luisa -m store -B 100K <numbers >stored
    truncate -s 250K stored
    head -c 250K numbers >plain
    for threads in -T1 -T3; do
        passes_on whole "$len" -dc "$threads"
        passes_on armored "$len" -dc "$threads"
        passes_on numbers.gz "$len" -dc "$threads"
        passes_on tiny 3 -dc "$threads"
        passes_on stored $((200 << 10)) -dc "$threads"
        passes_on plain $((200 << 10)) -m store -B 100K "$threads"
    done
}

test_with_cdf_whatever_gzip_copies_is_copied() {
    needs gzip
    gzip -k f
    luisa -k f
    # Most of these start as some format does, or as padding.
    for text in '' - '--\n' '\x1F' '\x8CL' '\0\0\0' '\0text' BZh9 'some text\n'; do
        printf %b "$text" >plain
        luisa -cdf plain | cmp - <(gzip -cdf plain)
        cat f.gz plain | gzip -cdf >expected
        cat f.gz plain | luisa -cdf | cmp - expected
        cat f.lsa plain | luisa -cdf | cmp - expected
    done
    cat f.lsa words.txt f.lsa | luisa -cdf | cmp - <(cat f words.txt f.lsa)
    luisa --armor <f | sed '2s/^..../AAAA/' >damaged
    exits 1 'not in luisa format' luisa -cdf < <(cat damaged)
}
