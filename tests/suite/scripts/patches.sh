# shellcheck shell=bash
# --patch-from. command/patches.rs makes `old`, `new`, a copy of each, and the patch `new.lsa`.

write_and_read_a_patch() {
    whole_size=$(luisa -3c new | wc -c)
    test "$(wc -c <new.lsa)" -lt $((whole_size / 5))
    luisa -3 -B 50K -T1 --patch-from <(cat old) < <(cat new) | cmp - new.lsa
    luisa -t --patch-from old new.lsa
    luisa --range 70000:70100 --patch-from old new.lsa | cmp - <(head -c 70100 new | tail -c 100)

    luisa -3k old
    luisa -3c -B 50K --patch-from old.lsa new | cmp - new.lsa
    rm new
    luisa -d --patch-from old.lsa new.lsa
    cmp new new.copy
    test ! -e new.lsa
    test -e old.lsa
}

# is_refused ARGUMENT...: with `old` as the reference, the command must fail and leave it as it was.
is_refused() {
    fails luisa --patch-from old "$@"
    cmp old old.copy >&2
}

aim_each_output_at_the_reference() {
    ln old link
    ln -s old symbolic
    cp new.lsa old.lsa
    mkdir d
    cp new d/old
    luisa --archive a.tar.lsa -C d old
    is_refused -f -o old new
    is_refused -f -o link new
    is_refused -f -o symbolic new
    is_refused -c new >>old
    is_refused -df old.lsa
    is_refused -df new.lsa old.lsa
    is_refused -f --recover old.lsa
    is_refused -f --archive old new
    is_refused -f --extract a.tar.lsa
    rm -f link symbolic ./*.lsa
}

give_the_reference_as_an_input() {
    luisa -f --rm --patch-from old old new
    cmp old old.copy
    cmp new new.copy
    luisa -c old >r.lsa
    luisa -d --patch-from r.lsa r.lsa
    cmp r old
    test -e r.lsa
}

patch_an_archive() {
    mkdir d
    cp old d/a
    cp prose.txt d/b
    luisa -3 --archive monday.tar.lsa d
    cp new d/a
    luisa -3 --patch-from monday.tar.lsa --archive tuesday.tar.lsa d
    test "$(wc -c <tuesday.tar.lsa)" -lt $(($(wc -c <monday.tar.lsa) / 4))
    luisa --patch-from monday.tar.lsa --extract tuesday.tar.lsa -C out d/a
    cmp out/d/a new

    cp tuesday.tar.lsa before
    fails luisa --append tuesday.tar.lsa old
    cmp tuesday.tar.lsa before
}
