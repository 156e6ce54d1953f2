# shellcheck shell=bash
# File systems that lack something, and those with more than modes.

work_without_links() {
    faulty REFUSE=links luisa f
    faulty REFUSE=links luisa -d f.lsa
    cmp f prose.txt
    faulty REFUSE=links luisa --split 1K --archive a.lsa f
    faulty REFUSE=links luisa --extract a.lsa -C out
    cmp out/f f
    rm -r a.lsa.* out

    echo old >f.lsa
    exits 2 'already exists' faulty REFUSE=links luisa f
    has_lines old <f.lsa
}

test_a_private_folder_is_private_while_it_fills() {
    mkdir -m 700 d
    cp f d
    luisa -m store -B 512 --archive a.lsa d
    # The archive pauses within its file, until the mode of the folder has been seen.
    {
        head -c 2500 a.lsa
        until [ -e out/d ]; do
            sleep 0.01
        done
        stat -c %a out/d >mode
        tail -c +2501 a.lsa
    } | luisa --extract - -C out
    has_lines 700 <mode
}

# modes_in FOLDER
modes_in() {
    find "$1" -mindepth 1 -printf '%P %M\n' | sort
}

# archive_odd_modes MODE: makes `a.lsa`, whose folder `t/shut` has that mode, and two empty targets.
archive_odd_modes() {
    mkdir -p t/open t/shut by_tar by_luisa
    cp f t/open
    cp f t/shut
    mkfifo -m 666 t/fifo
    chmod 1777 t/open
    chmod 4777 t/open/f
    chmod 444 t/shut/f
    chmod "$1" t/shut
    luisa --archive a.lsa t
}

extract_the_modes_that_tar_does() {
    tar -I luisa -xf a.lsa -C by_tar
    luisa --extract a.lsa -C by_luisa
    : >by_tar/new
    luisa -o by_luisa/new <f
    diff <(modes_in by_tar) <(modes_in by_luisa) >&2
    # Or else the test's folder could not be removed.
    chmod -R u+w .
}

extract_under_a_umask() {
    archive_odd_modes 555
    umask 027
    extract_the_modes_that_tar_does
}

extract_under_a_default_access_list() {
    # For a folder that its owner cannot write to, tar itself overrides the list.
    archive_odd_modes 755
    # Where there are no access lists, the modes must still agree.
    setfacl -dm u:1:rwx,g::r,o::- by_tar by_luisa || :
    extract_the_modes_that_tar_does
}

test_a_replaced_file_keeps_its_access_list() {
    needs setfacl
    setfacl -m u:1:rw,g::- f || exit 0
    getfacl -c f >before
    luisa --archive a.lsa words.txt
    setfacl --set-file before a.lsa
    luisa --append a.lsa tides.csv
    getfacl -c a.lsa | cmp - before
    luisa f
    luisa -d f.lsa
    getfacl -c f | cmp - before
}
