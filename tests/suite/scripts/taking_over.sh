# shellcheck shell=bash
# What users of gzip, xz, zstd and bzip2 rely on, against those programs.

read_xz_zstd_bzip2_and_lzip() {
    packers=(
        xz 'xz -0 -T2 --block-size=100K -C sha256' 'xz --x86 --lzma2 -C none'
        zstd 'zstd -19 --no-check' 'zstd --long=28' pzstd
        bzip2 'bzip2 -1'
        lzip 'lzip -0 -b 100k'
    )
    for packer in "${packers[@]}"; do
        echo "packing with $packer" >&2
        # From a pipe, a packer cannot know the size beforehand.
        for input in varied /dev/null; do
            $packer -qc < <(cat "$input") >packed
            luisa -d <packed | cmp - "$input"
        done
        $packer -qc < <(cat varied) >two
        $packer -qc <f >>two
        luisa -d < <(cat two) | cmp - <(cat varied f)
        luisa -t two
        listed_size two | has_lines "$(cat varied f | wc -c)"
    done

    {
        xz -c f
        head -c 8 /dev/zero
        for packer in xz luisa zstd gzip bzip2; do
            "$packer" -c f
        done
    } | luisa -d | cmp - <(cat f f f f f f)

    tar cJf a.txz f
    luisa --extract a.txz -C out
    cmp out/f f
    luisa -d a.txz
    tar tf a.tar | has_lines f
    printf 'BZh, said he' | luisa -cdf | grep -q said
}

# zlib LEVEL: compresses standard input.
zlib() {
    python3 -c 'import sys, zlib
sys.stdout.buffer.write(zlib.compress(sys.stdin.buffer.read(), int(sys.argv[1])))' "$1"
}

read_lzma_and_zlib() {
    echo x >short
    for input in varied short /dev/null; do
        for packer in 'xz -F lzma' 'zlib 1' 'zlib 4' 'zlib 6' 'zlib 9'; do
            echo "packing $input with $packer" >&2
            $packer <"$input" >packed
            luisa -d <packed | cmp - "$input"
            { cat packed; lzip <f; luisa <f; } | luisa -d | cmp - <(cat "$input" f f)
            fails luisa -t < <(head -c -1 packed)
        done
    done
    # These texts start as zlib, lzma or lzip data does.
    for text in 'x^2 + y^2' ']' "x^$(seq 999)" LZIP; do
        echo "$text" | luisa -cdf | has_lines "$text"
    done
}

# cut_two_members_at_every_byte PACKER...: only the cut between the two leaves a sound file.
cut_two_members_at_every_byte() {
    echo hello | "$@" >one
    cat one one >two
    len=$(wc -c <one)
    for ((cut = 0; cut < 2 * len; cut++)); do
        if ((cut != len)); then
            exits 1 '' luisa -t < <(head -c "$cut" two)
        fi
    done
    rm one two
}

# `noise` has 300 bytes that do not compress.
recompress_a_folder() {
    mkdir d
    gzip <f >d/a.gz
    xz <f >d/b.xz
    zstd <f >d/c.zst
    bzip2 <f >d/d.bz2
    luisa --format Z <f >d/e.Z
    luisa -1 --parity 4 <f >d/f.lsa
    tar czf d/g.tgz f
    luisa -1 --archive d/h.tar.lsa f
    zstd --no-check <noise >d/noise.zst
    cp f d/plain
    chmod 640 d/*
    touch -d @1000000000.5 d/*

    before=$(cat d/* | wc -c)
    luisa --recompress -r d 2>&1 | tee said >&2
    after=$(cat d/* | wc -c)
    grep -qF "luisa: saved $((before - after)) bytes" said
    grep -qF 'noise.zst: would not shrink' said
    names_in d | has_lines 'a.lsa b.lsa c.lsa d.lsa e.lsa f.lsa g.tar.lsa h.tar.lsa noise.zst plain'
    stat -c '%a %.1Y' d/* | uniq | has_lines '640 1000000000.5'
    for file in d/[a-f].lsa; do
        luisa -dc "$file" | cmp - f
    done
    luisa -l d/h.tar.lsa | grep -q ' f$'
    exits 0 $'f.lsa:\t has 4% parity' luisa -tv d/f.lsa d/a.lsa
    exits 0 $'a.lsa:\t has no parity' luisa -tv d/f.lsa d/a.lsa
}

recompress_one_file() {
    gzip -k f
    luisa --recompress -k f.gz
    test -e f.gz
    luisa --recompress <f.gz | cmp - f.lsa
    exits 2 'already exists' luisa --recompress f.gz
    exits 2 'its own output' luisa --recompress -kf f.lsa
    echo more >>f.gz
    exits 2 'left alone' luisa --recompress -f f.gz
    test -e f.gz
}

compress_a_batch_with_faults() {
    mkdir -p d/e
    for number in {1..30}; do
        seq "$number" 99 | tee "d/$number" >"d/e/$number"
    done
    cp -r d copy
    exits 1 'write error' faulty REFUSE=fsync luisa -r d
    diff -r d copy
    faulty REFUSE=fsync luisa -r --no-sync d
    test ! -e d/1
    # A batch may have more files than can be open at once.
    (ulimit -n 20; luisa -dr d)
    diff -r d copy

    gzip -1 <f >g.gz
    exits 1 'cannot verify' faulty FAULT=corrupt luisa --recompress g.gz
}

# disk_kilobytes FILE
disk_kilobytes() {
    du -k "$1" | cut -f1
}

test_long_runs_of_zeros_become_holes_unless_that_is_turned_off() {
    { head -c 3M /dev/zero; cat f; head -c 3M /dev/zero; } >z
    luisa -1k z
    luisa -1 --archive a.lsa z

    luisa -do named z.lsa
    luisa --extract a.lsa -C out
    luisa -do full --no-sparse z.lsa
    luisa --extract a.lsa --no-sparse -C dense
    for file in named out/z full dense/z; do
        cmp "$file" z
    done

    # Standard output may stand past the start, append, or lie over older bytes.
    { echo first; luisa -dc z.lsa; } >joined
    tail -n +2 joined | cmp - z
    echo first >added
    luisa -dc z.lsa >>added
    cmp joined added
    tr '\0' x <z >over
    luisa -dc z.lsa 1<>over
    cmp over z

    sync named
    for file in named joined out/z; do
        test "$(disk_kilobytes "$file")" -le 1000
    done
    for file in full dense/z; do
        test "$(disk_kilobytes "$file")" -gt 1000
    done
}

# start_logger [OPTION]...: starts a luisa that appends to `log.lsa` what descriptor 3 is given.
start_logger() {
    rm -f pipe
    mkfifo pipe
    luisa "$@" --flush-timeout 20 <pipe >>log.lsa &
    logger=$!
    exec 3>pipe
}

kill_logger() {
    kill -9 "$logger"
    wait "$logger" || :
}

# read_a_live_log [OPTION]...: each line must become readable while the pipe stays open.
read_a_live_log() {
    : >log.lsa
    start_logger "$@"
    for line in one two; do
        echo "$line" >&3
        # The file has no end yet, so luisa fails after it has printed what is there.
        until { luisa -dc log.lsa 2>&- || :; } | grep -q "$line"; do
            sleep 0.02
        done
    done
    kill_logger
}

# log_through_three_kills [OPTION]...: leaves `log.lsa` with three cut members and a whole one.
log_through_three_kills() {
    : >log.lsa
    for life in 1 2 3; do
        start_logger "$@"
        for line in start "$life"; do
            size=$(wc -c <log.lsa)
            echo "$line" >&3
            # Five bytes could be the header alone.
            until [ "$(wc -c <log.lsa)" -gt $((size + 5)) ]; do
                sleep 0.02
            done
        done
        sleep 0.1
        kill_logger
    done
    echo end | luisa "$@" >>log.lsa
}

recover_the_member_after_a_cut_one() {
    luisa -c -B 9K f >whole
    luisa -1c words.txt >later
    len=$(wc -c <whole)
    for ((cut = 6; cut < len - 30; cut += 97)); do
        { head -c "$cut" whole; cat later; } >two
        luisa --recover -c two >saved || :
        tail -c "$(wc -c <words.txt)" saved | cmp - words.txt
        exits 1 'cut short, and another follows' luisa -t two
    done
}
