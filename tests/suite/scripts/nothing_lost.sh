# shellcheck shell=bash
# No input is removed or overwritten before its contents are safe elsewhere.

# metadata FILE: prints its mode, time and owner.
metadata() {
    stat -c '%a %.9Y %u:%g' "$1"
}

replace_and_restore() {
    chmod 640 f
    # Only root can.
    chown 12:34 f 2>/dev/null || :
    touch -d @1000000000.123456789 f
    expected="640 1000000000.123456789 $(stat -c %u:%g f)"
    luisa f
    test ! -e f
    metadata f.lsa | has_lines "$expected"
    luisa -d f.lsa
    metadata f | has_lines "$expected"
    cmp f prose.txt
}

test_no_order_of_options_removes_an_input_that_is_to_be_kept() {
    for options in '-c --rm' '--rm -c' '-k --rm' '--rm -k' '-o out --rm' '--synchronous -k'; do
        read -ra words <<<"$options"
        luisa -f "${words[@]}" f >/dev/null
        luisa -c f >g.lsa
        luisa -df "${words[@]}" g.lsa >/dev/null
        test -e g.lsa
    done
    luisa -t --rm -d g.lsa
    luisa -d -l --rm g.lsa >/dev/null
    luisa -lz g.lsa >/dev/null
    test -e g.lsa
    cmp f prose.txt
}

test_force_never_harms_the_input_a_folder_or_a_special_file() {
    ln f link
    exits 1 'the output is the input' luisa -f -o f f
    exits 1 'the output is the input' luisa -f -o link f
    # shellcheck disable=SC2094 # Appending to the input is the mistake under test.
    exits 1 'the output is the input' luisa -cf f >>f
    # shellcheck disable=SC2094 # So is writing to the file on standard input.
    exits 1 'the output is the input' luisa -f -o f <f
    exits 1 'suffix may not be empty' luisa -f -S '' f

    mkdir words.txt.lsa
    exits 1 'not a regular file' luisa -f words.txt
    mkfifo -m 600 tides.csv.lsa
    exits 1 'not a regular file' luisa -f tides.csv
    echo junk >bad.lsa
    echo old >bad
    exits 1 'not in luisa format' luisa -df bad.lsa

    # A special file that -o names is written to, and not replaced.
    ln -s /dev/null null
    luisa -f -o null f
    test -L null
    luisa -d <tides.csv.lsa | cmp - f &
    luisa -f -o tides.csv.lsa f
    wait $!

    cmp f prose.txt
    test -d words.txt.lsa
    has_lines old <bad
    stat -c '%F %a' tides.csv.lsa | has_lines 'fifo 600'
}

test_workers_do_not_take_each_others_removals_for_changes() {
    mkdir d
    for number in {10..49}; do
        cp server.log "d/${number}a"
        ln "d/${number}a" "d/${number}b"
    done
    luisa -rf -T4 d
    find d -type f ! -name '*.lsa' | is_empty
}

# convert_two_files_to_one_name ARGUMENT...: both must be there afterwards, in whatever form.
convert_two_files_to_one_name() {
    seq 99999 | gzip >a.gz
    seq 5 88888 | luisa --format Z >a.Z
    rm f
    exits 2 'is the output of another input' luisa "$@"
    for file in a*; do
        # The first volume stands for the others.
        if [[ $file != *.0[0-9][0-9] || $file == *.001 ]]; then
            luisa -dcf "$file" | wc -l
        fi
    done | sort | has_lines 88884 99999
}

# Leaves files whose names end in numbers, none of which is a volume.
compress_among_numbered_files() {
    echo 20240101 | luisa >db.lsa.20240101
    echo 777 | luisa >db.lsa.777
    echo notes >db.lsa.900
    seq 99999 >db
    for options in '--split 1M' '--split 100' '--split 150' '' '--split 100'; do
        read -ra words <<<"$options"
        luisa -kf "${words[@]}" db
        luisa -dc db.lsa | cmp - db
    done
    luisa -df db.lsa

    for number in 001 002 003; do
        echo "$number" | luisa >"db.lsa.$number"
    done
    luisa -f db
    luisa -dc db.lsa.{001,002,003,777,20240101} | has_lines 001 002 003 777 20240101
}

# A later volume may happen to start as a compressed file does.
split_at_the_magic_of_gzip() {
    gzip <f >g
    luisa -m store <g >whole
    start=$(grep -abo $'\x1F\x8B\x08' whole | head -n 1 | cut -d: -f1)
    head -c 90 g >short
    for size in $((start - 2)) $((start - 1)) "$start"; do
        luisa -kf -m store --split "$size" short
        luisa -dc short.lsa.002 | cmp - short
    done
}
