# shellcheck shell=bash
# A full archive and a patch for each night, with a reference in any form that -d reads.

test_the_recipe_for_history_in_the_docs_restores_every_day() {
    new_key key.txt
    mkdir home
    noise 1 300000 >home/photo
    cp f words.txt home
    # Prints the commands of the recipe that have the word given.
    recipe() {
        sed -n '/^## Keeping history/,/^## /s/^    \(luisa.*\)/\1/p' \
            "${repository:?}/docs/backups.md" | grep -e "$1"
    }
    eval "$(recipe '--archive full')"
    for day in tue wed thu; do
        echo "$day" >>home/f
        echo 'overwritten by mistake' >home/words.txt
        eval "$(recipe '--archive tue' | sed "s/tue\./$day./")"
        cp -a home "$day"
        test "$(wc -c <"$day.tar.lsa.age")" -lt 3000
    done
    for day in tue wed thu; do
        eval "$(recipe '--extract tue' | sed "s/tue\./$day./")"
        diff -r "$day" restored/home
        rm -r restored
    done
    luisa --identity key.txt -c --extract full.tar.lsa.age home/words.txt | cmp - words.txt
}

test_a_reference_in_any_form_stands_for_its_contents() {
    needs xz zstd
    new_key k
    noise 1 50000 >old
    cat old f >new
    luisa -k --split 20K old
    gzip -k old
    xz -k old
    zstd -q old
    age -r "$(<k.pub)" old.gz >old.gz.age
    luisa -c --armor --encrypt --identity k old >armored
    luisa -c --patch-from old new >expected
    for reference in old.gz old.xz old.zst old.lsa.002 old.gz.age armored; do
        luisa -c --encrypt --identity k --patch-from "$reference" new | age -d -i k | cmp - expected
        luisa -dc --identity k --patch-from "$reference" expected | cmp - new
        if [ "$reference" != old.lsa.002 ]; then
            luisa -dc --identity k --patch-from <(cat "$reference") expected | cmp - new
        fi
    done
    exits 0 'but the patch will not be' luisa --identity k --patch-from armored new
    exits 1 'give its key with --identity' luisa -f --patch-from armored new
    exits 1 'encrypts nothing' luisa -f --identity k --patch-from old new
}

test_a_patch_from_the_own_bytes_of_a_compressed_file_still_opens() {
    # Release 1.2.0 made each of these patches, of its reference and one more line.
    for name in stored.gz stored.age; do
        reference=${golden:?}/$name
        for job in -dc '--recover -c'; do
            read -ra words <<<"$job"
            luisa "${words[@]}" --patch-from "$reference" "$reference.patch" |
                cmp - <(cat "$reference"; echo more)
        done
    done
    reference=$golden/stored.age
    echo sesame >p
    luisa -t --passphrase-file p --patch-from "$reference" "$reference.patch"
    luisa -t --patch-from <(cat "$golden/stored.gz") "$golden/stored.gz.patch"
}

test_a_compressed_file_is_patched_from_the_own_bytes_of_its_earlier_version() {
    noise 1 50000 | gzip >old.gz
    gzip <f | cat old.gz - >new.gz
    luisa --patch-from old.gz new.gz
    test "$(wc -c <new.gz.lsa)" -lt 5000
    luisa -dc --patch-from old.gz new.gz.lsa | cmp - new.gz
    new_key k
    age -r "$(<k.pub)" old.gz >old.gz.age
    luisa -c --encrypt --identity k --patch-from old.gz.age new.gz >sealed
    luisa -dc --identity k --patch-from old.gz.age sealed | cmp - new.gz
}

test_a_reference_of_no_use_is_mentioned() {
    noise 1 50000 >unrelated
    exits 0 'the reference unrelated was of no use' luisa --patch-from unrelated f
    exits 0 'was of no use' luisa --patch-from unrelated --archive a.lsa f
    equal "$(luisa -f --patch-from prose.txt f 2>&1)" ''
}
