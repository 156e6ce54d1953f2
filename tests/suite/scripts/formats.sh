# shellcheck shell=bash
# .gz, .Z and armor. command/formats.rs makes the file `varied`.

trade_files_with_gzip() {
    for level in {1..9}; do
        luisa --format gz "-$level" <varied | gzip -d >decoded
        cmp decoded varied
        gzip "-$level" -c varied | luisa -d | cmp - varied
    done
    luisa --format gz -T1 <varied | cmp - <(luisa --format gz -T3 <varied)
    luisa --format gz </dev/null | gzip -t
    luisa --format gz -k f
    gzip -t f.gz

    { gzip -c f; luisa -c f; gzip -c f; } >three.gz
    luisa -t three.gz
    listed_size three.gz | has_lines "$(cat f f f | wc -c)"
    luisa -d three.gz
    cat f f f | cmp - three
}

trade_files_with_compress() {
    for bits in {9..16}; do
        for reset in monitor never full; do
            luisa --format Z -m "lzw:bits=$bits,reset=$reset" <varied >varied.Z
            for reader in compress gzip luisa; do
                "$reader" -d <varied.Z | cmp - varied
            done
        done
    done
    for bits in {10..16}; do
        compress -f -b "$bits" <varied | luisa -d >decoded
        cmp decoded varied
    done
    # Once its table is full, `compress -b 9` writes what no program reads, itself included.
    head -c 300 f | compress -f -b 9 | luisa -d | cmp - <(head -c 300 f)

    luisa --format Z f
    luisa -t f.Z
    listed_size f.Z | has_lines "$(wc -c <prose.txt)"
    luisa -d f.Z
    cmp f prose.txt
}

# Makes `armored`, and reads it as a mailer might have left it.
mail_armor() {
    luisa -1 --armor <varied >armored
    luisa -d <armored | cmp - varied
    sed '1d;$d' armored | base64 -d | luisa -d | cmp - varied
    sed 's/$/\r/' armored | luisa -d | cmp - varied
    fold -w 61 armored | luisa -d | cmp - varied
    { cat armored; echo; cat armored; } | luisa -d | cmp - <(cat varied varied)
    luisa -lq <armored | awk '{ print $1 }' | has_lines "$(wc -c <armored)"
}

cut_armor_at_every_byte() {
    echo hi | luisa --armor >sound
    len=$(wc -c <sound)
    for ((cut = 0; cut < len; cut++)); do
        exits 1 '' luisa -t < <(head -c "$cut" sound)
    done
}
