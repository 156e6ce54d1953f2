# shellcheck shell=bash
# zip and 7z, both ways, against unzip, zip, 7-Zip, bsdtar and Python's zipfile.

export LC_ALL=C.UTF-8

# grow SEED: makes a tree `t` of folders, files and links, with awkward names, modes and times.
grow() {
    local names=(a 'two words' größe 雪 -dash .hidden 'a*[b]' "$(repeat n 200)")
    local modes=(644 600 755 444) lens=(0 1 700 70000) folders=(t) number path
    RANDOM=$1
    rm -rf t
    mkdir t
    for number in {1..40}; do
        path=${folders[RANDOM % ${#folders[@]}]}/${names[RANDOM % ${#names[@]}]}$number
        case $((RANDOM % 6)) in
            0) mkdir -m 750 "$path" && folders+=("$path") ;;
            1) ln -s -- "${names[RANDOM % ${#names[@]}]}" "$path" ;;
            2) noise "$number" "${lens[RANDOM % 4]}" >"$path" ;;
            *) head -c "${lens[RANDOM % 4]}" words.txt >"$path" ;;
        esac
        if [[ -f $path && ! -L $path ]]; then
            chmod "${modes[RANDOM % 4]}" "$path"
        fi
    done
    find t -exec touch -hd @1700000001 {} +
}

# describe FOLDER: as describe_tree, but without the times of links, which not every tool sets.
describe() (
    cd "$1" || exit
    find t -type l -printf '%p -> %l\n' -o -printf '%p %y %m %T@\n' | sort
    find t -type f -exec cksum {} + | sort
)

# is_the_tree FOLDER: its tree `t` must be like the one here.
is_the_tree() {
    diff -a <(describe .) <(describe "$1") >&2
}

# python_zip ARCHIVE STATEMENT...: runs the statements with the new zip open as `z`.
python_zip() {
    local IFS=$'\n'
    python3 -W ignore -c "from zipfile import *"$'\n'"z = ZipFile('$1', 'w')"$'\n'"${*:2}"$'\n'"z.close()"
}

# replace_bytes FILE OLD NEW: OLD and NEW are Python expressions.
replace_bytes() {
    python3 -c "from pathlib import Path; p = Path('$1'); b = p.read_bytes(); assert $2 in b; p.write_bytes(b.replace($2, $3))"
}

# reads_as_the_tree ARCHIVE: each command that reads must find the tree `t` in it.
reads_as_the_tree() {
    rm -rf out
    luisa -x "$1" -C out
    is_the_tree out
    luisa -t "$1"
    luisa --diff "$1"
    diff <(luisa --members "$1" | sed 's,/$,,' | sort) <(find t | sort) >&2
}

test_what_other_programs_write_is_read_as_its_tree() {
    needs zip 7z bsdtar
    local seed make
    for seed in $(seq "${LUISA_TREES:-2}"); do
        grow "$seed"
        while read -r make; do
            echo "seed $seed: $make" >&2
            rm -f made.*
            eval "$make" >/dev/null
            mv made.* nameless
            reads_as_the_tree nameless
        done <<'END'
zip -qry made.zip t
zip -qry0 made.zip t
zip -qry -fz made.zip t
zip -qry -Z bzip2 made.zip t
zip -qry inner.zip t && cat f inner.zip >made.zip && rm inner.zip
bsdtar -a -cf made.zip t
7z a -snl made.zip t
7z a -snl -mm=Deflate64 made.zip t
7z a -snl -mm=LZMA made.zip t
7z a -snl -mm=xz made.zip t
7z a -snl made.7z t
7z a -snl -ms=off -mhc=off made.7z t
7z a -snl -ms=5f -mf=BCJ made.7z t
7z a -snl -mf=BCJ2 made.7z t
7z a -snl -mf=ARM64 made.7z t
7z a -snl -mf=Delta:4 made.7z t
7z a -snl -m0=PPMd made.7z t
7z a -snl -m0=BZip2 made.7z t
7z a -snl -m0=Deflate made.7z t
7z a -snl -m0=Copy made.7z t
7z a -snl inner.7z t && cat /bin/true inner.7z >made.7z && rm inner.7z
bsdtar --format 7zip -cf made.7z t
END
    done
}

test_a_zip_from_a_pipe_or_from_python_is_read() {
    needs zip python3
    # The lengths of each member follow its data here.
    zip -q - f tides.csv | luisa -xc | cmp - <(cat f tides.csv)
    python3 -m zipfile -c plain.whl f tides.csv
    luisa -xc plain.whl | cmp - <(cat f tides.csv)
    mkdir app
    cp f app/__main__.py
    python3 -m zipapp -p /bin/false app
    luisa -xc app.pyz | cmp - f
    python_zip empty.zip
    luisa --members empty.zip | is_empty
    python_zip many.zip 'for number in range(70000): z.writestr(str(number), "")'
    equal "$(luisa --members many.zip | wc -l)" 70000
}

test_other_programs_read_our_zip_as_its_tree() {
    needs unzip 7z bsdtar python3
    local seed make extract
    for seed in $(seq "${LUISA_TREES:-2}"); do
        grow "$seed"
        for make in 'luisa -a o.zip t' 'luisa -ac --format zip t | cat >o.zip'; do
            rm -f o.zip
            eval "$make"
            reads_as_the_tree o.zip
            for extract in 'unzip -q ../o.zip' '7z x -snl ../o.zip' 'bsdtar -xpf ../o.zip'; do
                echo "seed $seed: $make; $extract" >&2
                rm -rf out
                mkdir out
                (cd out && $extract >/dev/null)
                is_the_tree out
            done
            # zipfile restores no links, modes or times.
            rm -rf out
            python3 -m zipfile -e o.zip out
            find t -type f -print0 | xargs -0 -I{} cmp {} out/{}
        done
    done
}

test_a_zip_is_the_same_on_any_threads_and_stores_what_does_not_shrink() {
    needs unzip
    grow 1
    head -c 17M /dev/zero >t/long
    noise 1 5000 >t/noise
    luisa -T1 -a one.zip t
    luisa -T3 -a three.zip t
    cmp one.zip three.zip
    unzip -tq one.zip >/dev/null
    unzip -v one.zip t/noise | grep -q Stored
    TZ=Asia/Tokyo luisa --reproducible -a tokyo.zip t
    touch t/noise
    TZ=UTC luisa --reproducible -a utc.zip t
    cmp tokyo.zip utc.zip
    exits 1 'allow it with --memory' luisa --reproducible --memory 520K -a low.zip t/noise
}

test_a_zip_says_what_it_cannot_hold() {
    mkdir t
    cp f t/kept
    mkfifo t/pipe
    exits 2 'a zip cannot hold' luisa -a o.zip t
    touch t/$'\xFF'
    exits 1 'not UTF-8' luisa -fa o.zip t
    equal "$(members o.zip)" 't/ t/kept'
    touch -d 1960-01-01 f
    chmod u+s f
    luisa -a old.zip f
    luisa --diff old.zip
    exits 1 'cannot change' luisa --append o.zip f
}

test_names_and_times_from_dos_are_read_as_unzip_reads_them() {
    needs python3 unzip
    python_zip dos.zip \
        'for name in "d\\caf#.txt", "d\\e\\", "d\\marked", "d\\read-only":' \
        ' i = ZipInfo(name, (2001, 7, 3, 4, 5, 6)); i.create_system = 0' \
        ' i.external_attr = 0x21 if "only" in name else 0x10 if "marked" in name else 0x20; z.writestr(i, "")'
    replace_bytes dos.zip 'b"caf#"' 'b"caf\x82"'
    export TZ=America/New_York
    luisa -x dos.zip -C out
    (cd out && find d -mindepth 1 -printf '%p %y %m\n' | sort) |
        has_lines 'd/café.txt f 644' 'd/e d 755' 'd/marked d 755' 'd/read-only f 444'
    unzip -q dos.zip '*only' -d by_unzip || :
    equal "$(stat -c %Y out/d/read-only)" "$(stat -c %Y by_unzip/d/read-only)"
    # The zip has no modes, and its times go in steps of two seconds.
    chmod 700 out/d/café.txt
    touch -d '2001-07-03 04:05:07' out/d/café.txt
    luisa --diff dos.zip -C out
    touch -d '2001-07-03 04:05:08' out/d/café.txt
    exits 1 '' luisa --diff dos.zip -C out | has_lines 'd/café.txt: Mod time differs'
}

test_a_time_before_1970_or_after_2038_is_kept() {
    touch -d 1969-06-01 early
    touch -d 2040-06-01 late
    zip -q theirs.zip early late
    luisa -a ours.zip early late
    for name in theirs ours; do
        luisa -x $name.zip -C $name
        equal "$(stat -c %Y $name/early $name/late)" "$(stat -c %Y early late)"
    done
}

test_members_are_selected_and_guarded_as_in_a_tar() {
    needs python3 7z
    mkdir -p t/d outside
    cp f t/d/a.txt
    cp tides.csv t/b.csv
    7z a c.7z t >/dev/null
    luisa -a c.zip t
    for archive in c.zip c.7z; do
        rm -rf out
        luisa -x "$archive" '*.csv' t/d --exclude a.txt --strip-components 1 -C out
        equal "$(cd out && find . -mindepth 1 | sort | xargs)" './b.csv ./d'
        exits 2 'already exists' luisa -x "$archive" t/b.csv
        exits 1 'not found in the archive' luisa -x "$archive" absent
        # shellcheck disable=SC2002 # The input must be a pipe.
        cat "$archive" | luisa -xc - t/d/a.txt | cmp - f
        equal "$(listed_size "$archive" | head -1)" "$(cat f tides.csv | wc -c)"
        equal "$(luisa --grep -l the "$archive")" "$archive:t/d/a.txt"
        exits 1 'luisa -x extracts it' luisa -dc "$archive"
    done
    python_zip evil.zip \
        'i = ZipInfo("link"); i.external_attr = 0o120777 << 16; z.writestr(i, "../outside")' \
        'for name in "../outside/a", "link/b", "'"$PWD"'/outside/c", "kept": z.writestr(name, "x")' \
        'i = ZipInfo("..\\outside\\d"); i.create_system = 0; z.writestr(i, "x")' \
        'i = ZipInfo("setuid"); i.external_attr = 0o104755 << 16; z.writestr(i, "x")'
    exits 1 refused luisa -x evil.zip -C guarded
    equal "$(names_in outside)/$(names_in guarded)" '/kept link setuid'
    test ! -u guarded/setuid
    luisa -v --members evil.zip link | grep -c -- '-/- .* link -> ../outside$' | has_lines 1
}

test_a_damaged_member_is_an_error_and_the_rest_are_extracted() {
    needs python3 7z
    echo first >a
    echo second member >b
    echo third >c
    7z a -m0=Copy -ms=on solid.7z a b c >/dev/null
    python_zip changed.zip 'for name in "abc": z.write(name)'
    for archive in solid.7z changed.zip; do
        replace_bytes "$archive" 'b"second"' 'b"secant"'
    done
    for claimed in 0 5 99; do
        python_zip "claims_$claimed.zip" 'for name in "abc": z.write(name, None, ZIP_DEFLATED)' \
            "z.getinfo('b').file_size = $claimed"
    done
    for archive in solid.7z changed.zip claims_*.zip; do
        rm -rf out
        exits 1 'b: damaged data' luisa -x "$archive" -C out
        equal "$(names_in out)" 'a c'
        exits 1 "$archive: b: damaged data" luisa -t "$archive"
        exits 2 "$archive:b: damaged data" luisa --grep -h third "$archive" | has_lines third
    done
}

test_damage_in_a_solid_block_says_how_many_members_it_costs() {
    needs 7z
    split -n 6 words.txt part
    7z a solid.7z part* >/dev/null
    change_byte solid.7z $(($(wc -c <solid.7z) / 4))
    exits 1 'more after it: lost to damage' luisa -x solid.7z -C out
    equal "$(names_in out)" partaa
    cmp partaa out/partaa
}

test_no_cut_or_changed_byte_gives_wrong_contents() {
    needs 7z
    head -c 300 f >a
    luisa -a c.zip a
    7z a c.7z a >/dev/null
    local archive len at status
    for archive in c.zip c.7z; do
        len=$(wc -c <"$archive")
        for at in $(seq 0 7 $((len - 1))); do
            head -c "$at" "$archive" >shortened
            exits 1 '' luisa -t shortened
            cp "$archive" changed
            change_byte changed "$at"
            status=0
            luisa -xc changed >out 2>/dev/null || status=$?
            if ((status == 0)); then cmp out a; else equal "$status" 1; fi
        done
    done
}

test_members_that_overlap_are_refused() {
    needs python3
    python_zip bomb.zip 'import copy; z.writestr("a", "x" * 1000, ZIP_DEFLATED)' \
        'twin = copy.copy(z.filelist[0]); twin.filename = "b"; z.filelist.append(twin)'
    exits 1 overlap luisa -x bomb.zip -C out
    test ! -e out
}

test_a_file_that_only_holds_a_zip_is_not_taken_for_one() {
    needs zip
    luisa -a inner.zip f
    tar cf outer.tar inner.zip
    equal "$(members outer.tar)" inner.zip
    luisa -m store -o outer.lsa inner.zip
    for file in outer.tar outer.lsa; do
        change_byte "$file" 0
        exits 1 '' luisa -t "$file"
    done
    zip -q0 outer.zip inner.zip words.txt
    equal "$(luisa --grep -l the outer.zip | sed -n 1p)" outer.zip:inner.zip:f
    head -c -500 outer.zip >cut.zip
    exits 1 'cut short' luisa -t cut.zip
}

test_a_password_is_taken_as_a_passphrase_is() {
    needs zip 7z
    echo sesame >right
    echo other >wrong
    zip -q -P sesame classic.zip f
    7z a -psesame -mem=AES256 aes.zip f >/dev/null
    7z a -psesame data.7z f >/dev/null
    7z a -psesame -mhe names.7z f >/dev/null
    for archive in classic.zip aes.zip data.7z names.7z; do
        luisa -xc "$archive" --passphrase-file right | cmp - f
        exits 1 'password is wrong' luisa -x "$archive" --passphrase-file wrong -C out
        exits 1 'use --passphrase-file' setsid -w luisa -x "$archive" -C out
        is_empty < <(find out -type f)
    done
    equal "$(members data.7z)" f
}

test_the_memory_limit_holds_and_its_advice_is_enough() {
    needs python3 7z
    head -c 12M /dev/zero >zeros
    7z a -md=16m window.7z zeros >/dev/null
    7z a -mm=LZMA -md=16m window.zip zeros >/dev/null
    python_zip many.zip 'for number in range(30000): z.writestr(str(number), "")'
    local archive advice
    for archive in window.7z window.zip many.zip; do
        exits 1 'allow it with --memory' luisa -t --memory 8M "$archive"
        advice=$(luisa -t --memory 8M "$archive" 2>&1 | grep -o -- '--memory [0-9]*M' || :)
        luisa -t "${advice/ /=}" "$archive"
    done
}

test_the_volumes_of_7_zip_are_read_by_the_name_of_any() {
    needs 7z zip
    mkdir t
    noise 1 30000 >t/noise
    7z a -v10k c.7z t >/dev/null
    luisa -xc c.7z.002 | cmp - t/noise
    noise 2 100000 >t/noise
    zip -qr -s 64k parts.zip t
    exits 1 'a part of a split zip' luisa -t parts.zip
    exits 1 'a part of a split zip' luisa -t parts.z01
}
