# shellcheck shell=bash
# Exit status 0 means that the result is encrypted as asked.

test_no_option_takes_the_bytes_of_the_data() {
    new_key k
    for option in --passphrase-file '--encrypt --identity' --patch-from; do
        read -ra words <<<"$option"
        exits 1 'cannot hold both the data' luisa "${words[@]}" /dev/stdin < <(tail -1 k; seq 1000)
    done
    mkfifo pipe
    exits 1 'cannot hold both the data' luisa -c --passphrase-file pipe pipe
    exits 1 'cannot hold both the data' luisa --extract - --files-from /dev/stdin < <(tar c f)
    exits 1 'cannot hold both what' luisa --archive a.lsa --files-from - -X - <<<f
    exits 2 'cannot hold both the data' luisa --grep --identity /dev/stdin x < <(cat k)
    luisa --encrypt --identity /dev/stdin -c f < <(cat k) | age -d -i k | luisa -d | cmp - f
}

test_only_the_filter_of_tar_may_decompress_under_encrypt() {
    new_key k
    tar -I 'luisa --encrypt --identity k' -cf a f
    tar -I 'luisa --encrypt --identity k' -xOf a | cmp - f
    exits 1 'go with a command that writes' luisa --encrypt --identity k -dc a
}

test_a_change_of_keys_is_always_work_to_do() {
    new_key k
    new_key other
    luisa --encrypt --identity k --archive a.lsa.age f
    luisa --update a.lsa.age --identity k --recipient "$(<other.pub)" f
    luisa --identity other -t a.lsa.age

    echo sesame >p
    luisa --encrypt --identity k f
    exits 1 'with -f, the passphrase would' \
        luisa --recompress --passphrase-file p --identity k f.lsa.age
    luisa --recompress -f --encrypt --passphrase-file p --identity k f.lsa.age
    fails setsid -w luisa --identity k -t f.lsa.age
    luisa --passphrase-file p -dc f.lsa.age | cmp - prose.txt
}

test_a_folder_is_never_left_plain_in_silence() {
    new_key k
    new_key next
    mkdir d
    luisa -o d/whole.lsa f
    luisa -o d/patch.lsa --patch-from prose.txt f
    luisa -r --recompress --encrypt --identity k d
    equal "$(echo d/*)" 'd/patch.lsa.age d/whole.lsa.age'
    luisa -rf --recompress --identity k --identity next --recipient "$(<next.pub)" d
    age -d -i next d/patch.lsa.age | luisa -d --patch-from prose.txt | cmp - f

    cp f d/plain
    exits 2 'd/plain: unknown suffix -- left as it is, and not encrypted' \
        luisa -qr --recompress --encrypt --identity next d
    mv d/plain d/plain.lsa.age
    exits 2 'has the suffix of an encrypted file' luisa -r --encrypt --identity next d
}

test_every_temporary_file_of_a_run_with_a_key_is_encrypted() {
    new_key k
    seq -f 'secret %g' 100000 >s
    tar c s | luisa -m store >plain
    age -r "$(<k.pub)" plain >sealed
    luisa -m store --armor <s | age -r "$(<k.pub)" >sealed_armor
    # Each of these needs a temporary file. The last has a reference that is too long to hold.
    jobs=(
        '--recover -c < <(cat FILE)'
        '--recover -c --extract FILE'
        "-c --extract - 's*' < <(cat FILE)"
        '--compare -m store FILE'
        '-t plain --patch-from FILE --memory 8M'
    )
    for job in "${jobs[@]}"; do
        eval "faulty FAULT=watch luisa ${job/FILE/plain}" >/dev/null
        grep -q secret temporary
        rm temporary
        for file in plain sealed; do
            eval "faulty FAULT=watch luisa --identity k ${job/FILE/$file}" >/dev/null
            fails grep -q secret temporary
            rm temporary
        done
    done
    faulty FAULT=watch luisa --identity k --recover -c sealed_armor | cmp - s
    fails grep -q secret temporary
}

test_extended_attributes_are_neither_exposed_nor_lost_in_silence() {
    needs_attributes
    new_key k
    setfattr -n user.origin -v secret f
    exits 2 'kept: its extended attributes are not copied' luisa -q --encrypt --identity k f
    equal "$(getfattr -d f.lsa.age)" ''
    exits 0 'are not copied' luisa -fk --encrypt --identity k f
    luisa -k f
    exits 2 'kept: its extended attributes' luisa -f --recompress --encrypt --identity k f.lsa
    luisa -f --no-xattrs --encrypt --identity k f
    equal "$(getfattr -d f.lsa.age)" ''
    test ! -e f
}

test_a_key_file_means_the_same_however_windows_saved_it() {
    needs iconv
    new_key k
    luisa -k --encrypt --identity k f
    for encoding in UTF-8 UTF-16LE UTF-16BE; do
        { printf '\xEF\xBB\xBF'; sed 's/$/\r/' k; } | iconv -f UTF-8 -t "$encoding" >saved
        luisa -t --identity saved f.lsa.age
    done
    printf '\xEF\xBB\xBFs\xC3\xA9same\r\n' >marked
    iconv -f UTF-8 -t UTF-16LE marked >wide
    printf 's\xC3\xA9same' >clean
    luisa -c --passphrase-file wide f | luisa -d --passphrase-file clean | cmp - f
    # Release 1.2.0 wrote this one, with the mark as a part of the passphrase.
    luisa -dc --passphrase-file marked "${golden:?}/marked-passphrase.age" | cmp - <(head -3 f)
}

test_an_identity_may_be_under_a_passphrase_itself() {
    needs age
    # `age -p` made this of an identity, with the passphrase "sesame".
    cp "${golden:?}/locked-identity.age" locked
    echo sesame >p
    age -r "$(<"$golden/locked-identity.pub")" <(luisa <f) >f.age
    luisa -dc --identity locked --passphrase-file p f.age | cmp - f
    exits 1 'locked: is itself encrypted' setsid -w luisa -dc --identity locked f.age
}
