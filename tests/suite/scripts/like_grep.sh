# shellcheck shell=bash
# luisagrep, against GNU grep.

# Makes the trees `plain` and `packed` anew, with their folders, their links and a binary file.
start_trees() {
    rm -rf plain packed
    for tree in plain packed; do
        mkdir -p "$tree"/{d,h}/old
        ln -s d "$tree/link"
        ln -s .. "$tree/h/up"
        ln -s a.log "$tree/alias"
        ln -s nowhere "$tree/h/gone"
    done
    printf 'tide\0ebb\n' | tee plain/binary | luisa >packed/binary
    echo ebb >patterns
    echo '*.txt ' >skipped
}

test_a_pattern_for_names_matches_the_original_and_volumes_are_one_file() {
    mkdir d
    seq 999 | tee d/a.log d/b.txt >d/c.log
    luisa d/a.log d/b.txt
    luisa --split 99 d/c.log
    luisa --grep -r --include='*.log' -x 500 d | has_lines d/a.log.lsa:500 d/c.log.lsa.001:500
}

test_the_members_of_a_tar_can_be_named() {
    mkdir d
    seq 9 >d/a
    seq 3 9 | gzip >d/b.gz
    seq 2 >d/c
    luisa --archive t.lsa d
    luisa --grep --tar -n 4 t.lsa d/a | has_lines t.lsa:d/a:4:4 t.lsa:d/b.gz:2:4 d/a:4:4
    tar --sort=name -cf t.tar d
    luisa --grep --tar -l 2 < <(cat t.tar) | has_lines '(standard input):d/a' '(standard input):d/c'
}
