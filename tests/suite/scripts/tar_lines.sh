# shellcheck shell=bash
# Command lines, and headers that other programs write, through GNU tar and through luisa.

# describe FOLDER: prints the names, types, modes, links and contents of all that it holds.
describe() (
    cd "$1" || exit
    find . -printf '%p %y %m %n %l\n' | sort
    find . -type f | sort | xargs -r cksum
)

targets_are_alike() {
    diff <(describe by_tar) <(describe by_luisa) >&2
}

clear_targets() {
    rm -rf by_tar by_luisa
    mkdir by_tar by_luisa
}

# Makes `t`, with the same names at each depth, so that a wrong -C still finds a file.
make_nested_tree() {
    for place in . y y/y y/y/y; do
        mkdir -p "t/$place/d/e"
        for name in a b.o d/c d/e/g.o; do
            echo "$place $name" >"t/$place/$name"
        done
    done
    printf 'a\nd/e\n' >names
    printf '*.o \n\nc\n' >skipped
}

# archive_as_tar_does WORD...
archive_as_tar_does() {
    env -C t tar --hard-dereference -cf ../a.tar "$@"
    env -C t luisa -1f --archive ../a.lsa "$@"
    diff <(tar -tf a.tar | sort -u) <(luisa --members a.lsa | sort -u) >&2
    clear_targets
    tar -xf a.tar -C by_tar
    luisa --extract a.lsa -C by_luisa
    targets_are_alike
}

# extract_as_tar_does WORD...
extract_as_tar_does() {
    tar -cf a.tar -C t a d
    clear_targets
    mkdir -p {by_tar,by_luisa}/y/y
    env -C by_tar tar -xf ../a.tar "$@"
    env -C by_luisa luisa --extract ../a.tar "$@"
    targets_are_alike
}

# `a.tar` has four members, of which one has an odd header.
read_and_edit_an_odd_tar() {
    clear_targets
    # tar complains of data that it does not expect, and goes on at the next header.
    tar -pxf a.tar -C by_tar || test -e "by_tar/$(repeat n 90)"
    luisa --extract a.tar -C by_luisa
    targets_are_alike
    luisa -1f a.tar
    luisa -1 --append a.tar.lsa f
    luisa --members a.tar.lsa | wc -l | has_lines 5
}

test_what_bsdtar_writes_gives_what_it_gives_tar() {
    needs bsdtar
    long=$(repeat é 45)
    mkdir -m 750 t
    mkdir "t/$long"
    cp f "t/$long/$long"
    ln "t/$long/$long" t/twin
    ln -s twin t/link
    mkfifo t/pipe
    truncate -s 3M t/sparse
    echo end >>t/sparse
    touch t/empty
    for format in ustar pax paxr gnutar v7; do
        # The older formats cannot hold all of these, and bsdtar leaves the rest out.
        LC_ALL=C.UTF-8 bsdtar --format "$format" -cf a.tar -C t . || :
        clear_targets
        tar -pxf a.tar -C by_tar
        luisa --extract - -C by_luisa < <(cat a.tar)
        targets_are_alike
        diff <(tar -tvf a.tar) <(luisa -v --members a.tar) >&2
    done
    exits 1 'not a valid tar archive' luisa --extract f
    exits 1 'is empty' luisa --extract /dev/null
}
