# shellcheck shell=bash
# Encryption, against the program `age`.

# Makes the keys `a`, `b` and `c`, and each one's public key as `a.pub` and so on.
make_keys() {
    for key in a b c; do
        new_key "$key"
    done
}

# read_in_every_way FILE: it is an archive of `big`, `f` and `words.txt` that the key `a` opens.
read_in_every_way() {
    local file=$1
    luisa --identity c --identity a -t "$file"
    luisa --identity a -dc "$file" >plain
    luisa --identity a -d < <(cat "$file") | cmp - plain
    luisa --identity a -lq "$file" | awk 'NR == 1 { print $1 }' | has_lines "$(wc -c <"$file")"
    luisa --identity a --range 300000:300100 "$file" | cmp - <(head -c 300100 plain | tail -c 100)
    luisa --identity a -c --extract "$file" f | cmp - f
    luisa --identity a -c --extract - 'w*' < <(cat "$file") | cmp - words.txt
    luisa --grep --identity a -ac the "$file" | cmp - <(grep -ac the plain)
    luisa --grep --identity=a --tar -l "$(head -1 f)" "$file" | grep -qx "$file:f"
}

# go_both_ways [--armor]
go_both_ways() {
    luisa -f -B 64K "$@" --recipient "$(<a.pub)" --recipient "$(<b.pub)" \
        --archive ours big f words.txt
    tar c big f words.txt | luisa -B 64K | age "$@" -r "$(<a.pub)" >theirs
    age -d -i b ours | luisa -d | tar xO f | cmp - f
    fails grep -qa words.txt ours
    read_in_every_way ours
    read_in_every_way theirs
}

# type_at_prompts LINE...: prints each line once `screen` shows one more prompt. What is typed
# before the echo is off would be shown, or be thrown away.
type_at_prompts() {
    local line typed=0
    for line; do
        until [ "$(grep -aoi 'passphrase:\|more:' screen | wc -l || :)" -gt "$typed" ]; do
            sleep 0.1
        done
        sleep 0.3
        echo "$line"
        typed=$((typed + 1))
    done
}

# on_terminal COMMAND LINE...: runs the command and types the lines. Its output goes to `screen`.
on_terminal() {
    : >screen
    type_at_prompts "${@:2}" | script -qfec "$1" /dev/null >screen
}

test_a_passphrase_is_asked_for_twice_and_only_on_a_terminal() {
    needs age
    exits 1 'no terminal' setsid -w luisa --encrypt f
    exits 1 '' on_terminal 'luisa --encrypt f' sesame sesami
    grep -q differ screen
    test ! -e f.lsa.age
    on_terminal 'luisa --encrypt f' sesame sesame
    fails grep -q sesame screen
    test ! -e f
    on_terminal 'age -d -o by_age f.lsa.age' sesame

    exits 1 'no terminal' setsid -w luisa -d f.lsa.age
    echo open >p
    exits 1 'wrong passphrase' luisa -d --passphrase-file p f.lsa.age
    exits 1 '--memory 256M' luisa --memory 200M --passphrase-file p -t f.lsa.age
    exits 1 '--memory 256M' luisa --memory 200M --passphrase-file p -k words.txt
    printf 'sesame\r\n' >p
    luisa -d --passphrase-file p f.lsa.age
    cmp f prose.txt
    luisa -dc by_age | cmp - f
}

encrypt_in_place() {
    # The identity at hand cannot read this output back.
    exits 0 'f: is kept' luisa --no-verify --recipient "$(<a.pub)" --identity b f
    test -e f
    test -e f.lsa.age

    mkdir d
    cp a f words.txt d
    exits 2 'holds a key' luisa -r --encrypt --identity d/a d
    names_in d | has_lines 'a f.lsa.age words.txt.lsa.age'
    luisa -dr --identity d/a d
    names_in d | has_lines 'a f words.txt'
    exits 2 'is an input' luisa -f --encrypt --identity a -o a f

    # The second set has fewer volumes than the one that it replaces.
    luisa --encrypt --identity a --split 1K words.txt
    cp d/words.txt .
    luisa -f --encrypt --identity a --split 2K words.txt
    luisa -d --identity a words.txt.lsa.age.001
    cmp words.txt d/words.txt
    find . -maxdepth 1 -name '*words.txt.lsa*' | is_empty
}

# keys_that_open FILE: prints each on a line.
keys_that_open() {
    local key
    for key in a b c; do
        if age -d -i "$key" "$1" 2>/dev/null | luisa -t 2>/dev/null; then
            echo "$key"
        fi
    done
}

test_an_edit_or_a_recompression_shuts_nobody_out_unasked_and_leaves_nothing_plain() {
    make_keys
    to_a=(--recipient "$(<a.pub)")
    to_b=(--recipient "$(<b.pub)")
    to_c=(--recipient "$(<c.pub)")
    luisa -1 "${to_a[@]}" "${to_b[@]}" --archive x.lsa.age f server.log
    exits 1 'it has 2 recipients' luisa --identity a --append x.lsa.age words.txt
    exits 1 'it has 2 recipients' luisa --identity a --recompress x.lsa.age
    exits 1 'it has 2 recipients' luisa --identity a -f --delete x.lsa.age f
    exits 1 'it has 2 recipients' luisa --identity a "${to_c[@]}" --update x.lsa.age words.txt
    luisa --identity a --identity b --recompress x.lsa.age
    luisa --identity a "${to_a[@]}" "${to_b[@]}" --update x.lsa.age words.txt
    keys_that_open x.lsa.age | has_lines a b

    exits 1 'could not be read back' luisa -f --identity a "${to_c[@]}" --recompress x.lsa.age
    luisa -f --identity a "${to_a[@]}" --delete x.lsa.age f
    luisa --identity a "${to_c[@]}" --append x.lsa.age f
    keys_that_open x.lsa.age | has_lines a c

    gzip -nc f | age -r "$(<b.pub)" >g.gz.age
    luisa --identity b --recompress < <(cat g.gz.age) >piped
    luisa --identity b --recompress g.gz.age
    luisa -k f
    luisa --recompress --encrypt --identity b f.lsa
    test ! -e f.lsa
    test ! -e g.gz.age
    for file in g.lsa.age piped f.lsa.age; do
        keys_that_open "$file" | has_lines b
    done

    luisa --archive p.lsa f
    exits 1 'is not encrypted' luisa "${to_a[@]}" --append p.lsa words.txt
}

# Each header that luisa writes has padding of another length, often more than this file gains.
test_random_padding_does_not_decide_whether_a_file_has_shrunk() {
    make_keys
    for _ in {1..12}; do
        gzip -nc f | age -r "$(<b.pub)" >g.gz.age
        luisa -qf --identity b --recompress g.gz.age
        test ! -e g.gz.age
        exits 0 'would not shrink' luisa --identity b --recompress g.lsa.age
        luisa --armor --recipient "$(<b.pub)" <f >armored.lsa.age
        exits 0 'would not shrink' luisa --identity b --armor --recompress armored.lsa.age
    done
}

test_no_temporary_file_holds_what_was_encrypted() {
    make_keys
    # This stands in for grep, and first copies each file that luisa has open to `seen`.
    cat >spy <<'END'
#!/bin/sh
for open in /proc/$PPID/fd/*; do
    test -f $open && cat $open >>seen
done 2>/dev/null
exec grep "$@"
END
    chmod +x spy
    seq -f 'secret %g' 900000 >s

    # Without a key the text is there, which shows that the stand-in can find it.
    luisa -1 --archive x s
    GREP=./spy luisa --grep --tar -c secret - < <(cat x) >/dev/null
    grep -qa 'secret 899999' seen

    : >seen
    luisa -1f --encrypt --identity a --archive x s
    GREP=./spy luisa --grep --identity a --tar -c secret - < <(cat x) >/dev/null
    fails grep -qa 'secret 899999' seen
}

test_an_archive_that_extracts_itself_can_be_encrypted() {
    make_keys
    luisa --sfx --encrypt --identity a --archive x.run f
    luisa --identity a --append x.run words.txt
    ./x.run --identity a -C out
    cmp out/words.txt words.txt
    luisa --identity a -t < <(cat x.run)
}
