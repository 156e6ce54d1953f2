# shellcheck shell=bash
# What people who come from tar, 7-Zip, zstd and gzip type.

# on_terminal COMMAND: prints what the command shows on a terminal, whatever its exit status.
on_terminal() {
    TERM=xterm script -qec "$1" /dev/null </dev/null | tr -d '\r' || :
}

test_a_names_the_archive_and_x_extracts_it() {
    mkdir -p t deep/site
    cp f t
    luisa -a t/
    luisa -xvf t.tar.lsa -C out 2>&1 | has_lines t/ t/f
    same_tree . out
    luisa -a deep/site
    (cd t && luisa -a .)
    luisa -a --format zip t/f
    luisa -a t/f -o named.tar.gz
    luisa -a both.tar.lsa t deep
    luisa -a --sfx t
    luisa --sfx -a named.run t
    ls t.run named.run site.tar.lsa t/t.tar.lsa f.zip named.tar.gz both.tar.lsa >/dev/null
    luisa -ac f | luisa -xc | cmp - f
    # The first file is not taken for the archive, even under -f.
    cp f copy
    exits 1 'name the archive first' luisa -af copy words.txt
    cmp f copy
    exits 1 'cannot be used with' luisa -xt t.tar.lsa
}

test_a_never_takes_an_ordinary_compressed_file_for_the_archive() {
    for number in 1 2 3; do
        echo "log $number" | gzip >"log$number.gz"
    done
    exits 1 'log1.gz: would be overwritten, but cannot be read as an archive' luisa -af log*.gz
    equal "$(gzip -dc log1.gz)" 'log 1'
    luisa -a all.lsa log1.gz
    luisa -af all.lsa log2.gz
    equal "$(luisa --members all.lsa)" log2.gz
    : >empty.lsa
    for archive in all.zip all.zip empty.lsa; do
        luisa -af "$archive" log3.gz
        equal "$(luisa --members "$archive")" log3.gz
    done

    echo sesame >phrase
    luisa --passphrase-file phrase <f >secret.lsa.age
    luisa --patch-from words.txt <f >patch.lsa
    for unreadable in secret.lsa.age patch.lsa; do
        cp "$unreadable" before
        exits 1 'use -f --archive to replace this file' luisa -af "$unreadable" log2.gz
        cmp "$unreadable" before
    done
    luisa -f --archive patch.lsa log2.gz
    equal "$(luisa --members patch.lsa)" log2.gz
}

test_a_verb_of_7_zip_or_tar_touches_nothing() {
    cp f g
    luisa -a c.zip f
    local before
    before=$(names_in .)
    exits 1 'use luisa -a ARCHIVE' luisa a backup.lsa f g
    exits 1 'use luisa -a ARCHIVE' luisa czvf backup.tgz f g
    exits 1 'use luisa -x ARCHIVE' luisa x c.zip
    exits 1 'use luisa -x ARCHIVE' luisa xf c.zip
    exits 1 'use luisa -x ARCHIVE' luisa extract c.zip
    exits 1 'use luisa -a ARCHIVE' luisa -r new.zip f g
    exits 1 'use luisa -a ARCHIVE' luisa -czf new.tgz f g
    exits 1 'use luisa --members ARCHIVE' luisa l c.zip
    equal "$(names_in .)" "$before"
    # A file of that name is a file like any other.
    cp f x
    luisa x g
    luisa -d x g
    cmp x g
}

test_a_range_can_count_from_the_end() {
    luisa -k -B 4K words.txt
    gzip -k words.txt
    for file in words.txt.lsa words.txt.gz; do
        luisa --range=-5K: "$file" | cmp - <(tail -c 5K words.txt)
        luisa --range -1G: "$file" | cmp - words.txt
        luisa --range :-10 "$file" | cmp - <(head -c -10 words.txt)
        luisa --range -10:5 "$file" | is_empty
        # shellcheck disable=SC2002 # The input must be a pipe.
        cat "$file" | luisa --range -30:-10 | cmp - <(tail -c 30 words.txt | head -c 20)
    done
    exits 1 'ends before it starts' luisa --range -1:-2 words.txt.lsa
}

test_a_job_with_a_bar_ends_with_one_line_on_a_terminal_only() {
    needs script
    mkdir site
    head -c 1500000 /dev/zero >site/zeros
    local small='[0-9.]+ k?B' time='\([0-9.]+%\) in [0-9.]+ s$'
    on_terminal 'luisa --progress -a site' | grep -qE "site: 1.50 MB -> $small $time"
    on_terminal 'luisa --progress -x site.tar.lsa -C out' |
        grep -qE "site.tar.lsa: $small -> 1.50 MB $time"
    on_terminal 'luisa --progress site/zeros' | grep -cE "zeros: 1.50 MB -> $small $time" | has_lines 1
    on_terminal 'luisa --progress -d site/zeros' | grep -qE "zeros.lsa: $small -> 1.50 MB $time"
    head -c 100 f >short
    on_terminal 'luisa short' | is_empty
    luisa --progress f 2>log
    fails grep -q -- '->' log
}

test_the_next_step_is_hinted_at_on_a_terminal_only() {
    needs script
    mkdir site
    luisa -a site
    on_terminal 'luisa site' | grep -q 'hint: -a puts a folder in one archive'
    on_terminal 'luisa -dk site.tar.lsa' | grep -q 'hint: site.tar is an archive.* luisa -x'
    on_terminal 'luisa -k19 f' | grep -q 'hint: there is no level 19'
    on_terminal 'luisa -20 f' | grep -q 'hint: there is no level 20'
    on_terminal 'luisa -kf -T12 -m store f; luisa -df f.lsa; luisa -qk -12 f' | is_empty
    on_terminal 'luisa -tf site.tar.lsa' | grep -q 'hint: -t only checks'
    { luisa site || :; } 2>&1 | has_lines 'luisa: site: is a directory -- ignored'
    { luisa -df site.tar.lsa && luisa -f -12 f; } 2>&1 | is_empty
}

# answer PROGRAM OPTION: prints what the program says to the option, with a value and no file.
answer() {
    "$1" "$2" .x absent 2>&1 || :
}

test_every_way_to_shorten_an_option_of_gzip_works() {
    local option len
    for option in best decompress fast force help keep license list no-name quiet recursive \
        rsyncable silent stdout suffix synchronous test to-stdout uncompress verbose version; do
        for ((len = 1; len < ${#option}; len++)); do
            if [[ $(answer gzip "--${option:0:len}") != *ambiguous* ]]; then
                equal "$(answer luisa "--${option:0:len}")" "$(answer luisa "--$option")"
            fi
        done
    done
    luisa -L | grep -q '^MIT License'
}

test_a_new_option_makes_no_shortened_one_unclear() {
    local pair
    for pair in o:output st:stdout li:list exclude-:exclude-from di:directory; do
        equal "$(answer luisa "--${pair%:*}")" "$(answer luisa "--${pair#*:}")"
    done
}
