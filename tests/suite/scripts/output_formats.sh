# shellcheck shell=bash
# The name of an output chooses its format.

test_the_name_of_an_archive_chooses_its_format() {
    needs xz zstd file
    mkdir t
    cp f tides.csv t
    local name kind
    while read -r name kind; do
        luisa --archive "$name" t
        file -b "$name" | grep -q "$kind"
        rm -rf out
        mkdir out
        tar -xf "$name" -C out
        same_tree . out
        # An edit keeps the format.
        luisa --append "$name" words.txt
        luisa --delete "$name" t/f
        luisa --update "$name" t/tides.csv
        file -b "$name" | grep -q "$kind"
        tar -tf "$name" | has_lines t/ t/tides.csv words.txt
        tar -df "$name"
    done <<'END'
o.tar tar archive
o.tar.gz gzip
o.tar.xz XZ
O.TXZ XZ
o.tar.zst Zstandard
END
}

test_the_name_after_o_chooses_too() {
    needs xz zstd unzip
    luisa -o p.gz f
    gzip -dc p.gz | cmp - f
    luisa --recompress -o p.xz p.gz
    xz -dc p.xz | cmp - f
    luisa -o p.zst <f
    zstd -dc p.zst | cmp - f
    luisa -o p.zip f tides.csv
    unzip -p p.zip f | cmp - f
    luisa -o p.tar f
    tar -xOf p.tar | cmp - f
    # A tar is made only if the input is not one.
    luisa -o of_tar.tgz p.tar
    luisa -o of_file.tar.gz f
    gzip -dc of_tar.tgz | cmp - p.tar
    gzip -dc of_file.tar.gz | cmp - p.tar
    # No FILE is taken for the archive.
    exits 1 'name the archive first' luisa -f --format zip p.gz f
    exits 1 'it is a plain tar' luisa -l p.tar
    luisa -af p.tar p.tar f
    exits 1 'holds named files' luisa -o nameless.zip <f
    exits 0 'will be in the lsa format' luisa --format lsa -o old.gz f
    luisa -d <old.gz | cmp - f
}

test_xz_and_zstd_read_every_level_and_length_that_we_write() {
    needs xz zstd
    local format level len
    for format in xz zstd; do
        for level in {1..9}; do
            luisa "-$level" --format "$format" -c words.txt | "$format" -d | cmp - words.txt
        done
        for len in 0 1 2 3 4 4095 4096 4097 12288 12289; do
            head -c "$len" words.txt >part
            luisa -B 4K --format "$format" -c part | "$format" -d | cmp - part
        done
        noise 1 200000 >random
        luisa -T1 -B 30K --format "$format" <random >one
        luisa -T3 -B 30K --format "$format" <random | cmp - one
        "$format" -d <one | cmp - random
    done
    # Some readers stop after the first stream.
    luisa -B 4K -o blocks.xz words.txt
    equal "$(xz --robot -l blocks.xz | awk '$1 == "file" { print $2, ($3 > 1) }')" '1 1'
}

test_a_format_or_an_option_that_cannot_be_written_is_refused() {
    echo sesame >p
    local before name option
    before=$(names_in .)
    for name in o.7z o.rar o.tar.bz2 o.tar.lz4 o.7z.age; do
        exits 1 'cannot write' luisa --archive "$name" f
        exits 1 'cannot write' luisa -o "$name" f
    done
    for name in o.zip o.tar o.tar.xz o.tar.zst; do
        for option in --parity=5 --armor --sfx -Dwords.txt --patch-from=words.txt; do
            exits 1 'the lsa format' luisa "$option" --archive "$name" f
        done
        for option in --fast-decode --unpack --long -mppmc; do
            exits 1 'cannot go with the' luisa "$option" --archive "$name" f
        done
        exits 1 "name it $name.age" luisa --passphrase-file=p --archive "$name" f
    done
    for option in -B1M --rsyncable --split=1M; do
        exits 1 'cannot go with the zip format' luisa "$option" --archive o.zip f
    done
    exits 1 'cannot go with the tar format' luisa -9 --archive o.tar f
    equal "$(names_in .)" "$before"
    exits 0 '--long has no effect' luisa --long -o o.gz f
}

test_an_option_that_the_level_or_the_method_cannot_use_is_noted() {
    for option in --unpack --long; do
        exits 0 "$option has no effect" luisa -2 "$option" -c f >/dev/null
        exits 0 "$option has no effect" luisa -m lzhuf "$option" -c f >/dev/null
        equal "$(luisa -3 "$option" -c f 2>&1 >/dev/null)" ''
    done
    exits 0 '--long has no effect' luisa --long -B 1M -c f >/dev/null
    exits 0 '--long has no effect' luisa --long --rsyncable -c f >/dev/null
}

test_an_encrypted_archive_keeps_the_format_of_its_name() {
    needs unzip
    new_key key
    luisa --recipient "$(<key.pub)" -a o.zip.age f
    luisa --identity key -xc o.zip.age | cmp - f
    # shellcheck disable=SC2002 # The input must be a pipe.
    cat o.zip.age | luisa --identity key -xc | cmp - f
    age -d -i key o.zip.age >o.zip
    unzip -p o.zip | cmp - f
}
