# shellcheck shell=bash
# Archives that extract themselves.

test_it_extracts_lists_and_tests_with_nothing_on_the_path() {
    mkdir d
    cp f words.txt d
    luisa --sfx --parity 5 --archive a.run d
    env -i ./a.run -t
    env -i ./a.run -C out
    diff -r d out/d
    ./a.run -C one '*.txt'
    names_in one/d | has_lines words.txt
    ./a.run -l | has_lines d/ d/f d/words.txt

    # luisa reads it without running it.
    chmod -x a.run
    luisa --extract a.run -C read d/f
    cmp read/d/f f
    luisa -dc a.run | tar t | wc -l | has_lines 3
    chmod +x a.run

    echo mine >out/d/f
    exits 2 'already exists' ./a.run -C out
    grep -q mine out/d/f
    ./a.run -fC out
    diff -r d out/d
    exits 1 'unexpected argument' ./a.run --archive b d

    cp a.run b.run
    echo new >added
    luisa --append b.run added
    luisa --update b.run server.log
    ./b.run -t
    ./b.run -C edited added server.log
    cmp edited/added added
    luisa --delete b.run added
    ./b.run -l >listed
    fails grep added listed

    # Byte 18 of an ELF file names its processor.
    printf '\1' | dd of=b.run bs=1 seek=18 conv=notrunc status=none
    exits 1 'another kind of processor' luisa --append b.run f
    cp a.run b.run
    truncate -s -3000 b.run
    exits 1 'unexpected end' ./b.run -t
    printf xxxx | dd of=a.run bs=1 seek=$(($(wc -c <a.run) - 2000)) conv=notrunc status=none
    fails ./a.run -t
    luisa --recover --extract a.run -C saved
    diff -r d saved/d
}

test_it_has_the_guards_of_extract() {
    luisa --sfx --archive a.run f
    luisa --archive a.lsa f
    mkdir in
    # The same program, before an archive that luisa would not write.
    head -c "-$(wc -c <a.lsa)" a.run >bad.run
    tar cP -C in ../f | luisa >>bad.run
    chmod +x bad.run
    rm f
    exits 1 ../f ./bad.run -C in
    test ! -e f
}

test_the_first_volume_is_the_program() {
    program_size=$(wc -c <"$(command -v luisa)")
    luisa --sfx --split $((program_size + 999)) --archive a.run f words.txt
    test ! -x a.run.002
    ./a.run.001 -C ran
    luisa --extract a.run -C read
    diff -r ran read
    cmp ran/f f
    rm a.run.002
    exits 1 'missing volume' ./a.run.001 -t
    exits 1 'must hold this program' luisa --sfx --split 9K --archive b.run f
}

test_it_is_recognised_on_standard_input_too() {
    luisa -1 --sfx --archive a.run f
    luisa --extract - -C piped < <(cat a.run)
    cmp f piped/f
    luisa --extract - -C given <a.run
    cmp f given/f
    luisa -t < <(cat a.run)
    luisa --members - 'f*' < <(cat a.run) | grep -qx f
    # The program alone is no archive, so -cdf copies it.
    program=$(command -v luisa)
    luisa -cdf < <(cat "$program") | cmp - "$program"
}
