# shellcheck shell=bash
# Awkward trees, through GNU tar and through luisa. command/like_tar.rs grows the tree `t`.

# Some of the times are before 1970 or far ahead, on purpose.
tar() {
    command tar --warning=no-timestamp "$@"
}

# describe FOLDER: prints all that is kept of its tree `t`, whose names may hold newlines.
describe() (
    cd "$1" || exit
    find t -printf '%p %y %m %U:%G %T@ %n %l\0' | sort -z | tr '\0' '\n'
    find t -type f -print0 | sort -z | xargs -0r cksum
)

# same FOLDER FOLDER
same() {
    diff -a <(describe "$1") <(describe "$2") >&2
}

# Leaves `by_tar` empty, and no `by_luisa`.
clear_targets() {
    chmod -Rf u+rwx by_tar by_luisa || :
    rm -rf by_tar by_luisa
    mkdir by_tar
}

# extract_by_tar OPTION...: tar sets a folder's time too early unless it is told to wait.
extract_by_tar() {
    tar --delay-directory-restore -x "$@" -C by_tar
}

# set_times FIRST TIME...: gives everything in `t` the times in turn, from the index FIRST on.
set_times() {
    local index=$1 times=("${@:2}") path
    find t -print0 | sort -z | while IFS= read -rd '' path; do
        touch -hd "@${times[index % ${#times[@]}]}" "$path"
        index=$((index + 1))
    done
}

# extract_as_tar_does OPTION...: the options choose the format that tar writes.
extract_as_tar_does() {
    clear_targets
    tar "$@" -cf a.tar t
    luisa -1fk a.tar
    extract_by_tar -f a.tar
    luisa --extract a.tar.lsa -C by_luisa
    same by_tar by_luisa
    cmp <(tar -xOf a.tar) <(luisa -c --extract a.tar.lsa)
}

# append_as TYPE: makes `t/x` anew, and appends the tree to `a.tar`.
append_as() {
    rm -rf t/x
    case $1 in
        file) echo text >t/x ;;
        folder) mkdir t/x ;;
        symbolic_link) ln -s nowhere t/x ;;
        pipe) mkfifo t/x ;;
        hard_link) ln t/other t/x ;;
    esac
    tar --sort=name -rf a.tar t
}

test_a_later_member_takes_the_place_of_one_of_another_type_as_in_tar() {
    types=(file folder symbolic_link pipe hard_link)
    for earlier in "${types[@]}"; do
        for later in "${types[@]}"; do
            echo "a $earlier, then a $later" >&2
            clear_targets
            rm -rf a.tar t
            mkdir t
            echo other >t/other
            append_as "$earlier"
            append_as "$later"
            tar -xf a.tar -C by_tar
            luisa -1 <a.tar | luisa --extract - -C by_luisa
            same by_tar by_luisa
        done
    done
}

# Edits `a.lsa` to follow a change of `t`. The file `name.txt` holds the path that was removed or
# replaced, and `linked.list` lists the files that had several names before that.
follow_a_change() {
    local name linked path remaining=()
    IFS= read -rd '' name <name.txt || :
    mapfile -d '' linked <linked.list

    # Whatever shares data with what goes is taken out with it, and put back. The mark makes sure
    # that there is something to delete.
    local deleted=("${linked[@]}" t/mark)
    : >t/mark
    luisa -1 --append a.lsa t/mark
    rm t/mark
    # A folder that is appended leaves what the old one held, so that is deleted first.
    if [[ ! -L $name && (-d $name || ! -e $name) ]]; then
        deleted+=("$name")
    fi
    luisa -1 --delete a.lsa "${deleted[@]}"
    if [[ -e $name || -L $name ]]; then
        luisa -1 --append a.lsa "$name"
    fi
    for path in "${linked[@]}"; do
        if [[ -e $path || -L $path ]]; then
            remaining+=("$path")
        fi
    done
    if ((${#remaining[@]} > 0)); then
        luisa -1 --append a.lsa "${remaining[@]}"
    fi

    clear_targets
    extract_by_tar -I luisa -f a.lsa
    luisa --extract a.lsa -C by_luisa
    same by_tar by_luisa
    # The change touched folders that were not appended again.
    find t by_tar/t -type d -exec touch -d @0 {} +
    same . by_tar
}

append_the_whole_tree() {
    luisa -1 --append a.lsa t
    clear_targets
    extract_by_tar -I luisa -f a.lsa
    same . by_tar
}

# append_and_delete_again OPTION...: the options choose the format that tar writes.
append_and_delete_again() {
    local sparse
    sparse=t/$(repeat n 120)
    head -c 4096 /dev/urandom >"$sparse"
    truncate -s 4196 "$sparse"
    tar "$@" -b 1 -cf a.tar t
    luisa -1k a.tar
    luisa -1 --append a.tar.lsa f
    luisa -1 --delete a.tar.lsa f
    luisa -dc a.tar.lsa | cmp - a.tar
}

test_a_file_makes_way_for_a_folder_that_is_only_implied() {
    luisa --archive a.lsa f words.txt
    rm f
    mkdir f
    echo x >f/x
    luisa --append a.lsa f/x
    tar -I luisa -tf a.lsa | has_lines words.txt f/x
}

# attributes FOLDER: prints those of its tree `t`, with the access lists.
attributes() (
    cd "$1" || exit
    find t -print0 | sort -z | xargs -0 getfattr -hdm- -e hex
)

# same_with_attributes FOLDER FOLDER
same_with_attributes() {
    same "$1" "$2"
    diff -a <(attributes "$1") <(attributes "$2") >&2
}

trade_attributes_with_tar() {
    test -n "$(attributes .)"
    luisa -1 --archive ours t
    luisa -1 --append ours x
    tar --xattrs --acls -cf theirs t
    for archive in theirs ours; do
        clear_targets
        luisa -dcf "$archive" | extract_by_tar -p --xattrs --acls
        luisa --extract "$archive" -C by_luisa
        same_with_attributes by_tar by_luisa
    done
    same_with_attributes . by_luisa
}

# Adds `t/d`, whose files the test of --diff then changes, and archives the tree as `a`.
archive_files_to_change() {
    rm -rf t/d
    mkdir t/d
    cp prose.txt t/d/f
    ln t/d/f t/d/g
    ln -s f t/d/link
    touch t/d/empty
    luisa -1 --archive a t
}

# list_metadata ARCHIVE: prints the mode, owner, time and name of each member.
list_metadata() {
    TZ=UTC luisa --members "$1" -v | awk '{ print $1, $2, $4, $5, $6 }'
}

test_a_reproducible_archive_rests_on_the_contents_alone() {
    mkdir -p one/d two
    cp prose.txt one/d/b
    ln one/d/b one/a
    truncate -s 3M one/holes
    echo run >one/x
    chmod 750 one/x
    ln -s a one/l
    # The copy differs in modes, times, holes and links, and where it can in owners and attributes.
    (umask 077; cp -R --sparse=never one/{x,l,holes,a,d} two)
    chown -R 77:78 two || :
    setfattr -n user.a two/x || :

    luisa --reproducible -T1 --archive 1.lsa -C one a d holes l x
    luisa --reproducible -T3 --memory 2G --archive 2.lsa -C two x l holes d a
    cmp 1.lsa 2.lsa
    list_metadata 1.lsa | has_lines \
        '-rw-r--r-- 0/0 1970-01-01 00:00 a' \
        'drwxr-xr-x 0/0 1970-01-01 00:00 d/' \
        '-rw-r--r-- 0/0 1970-01-01 00:00 d/b' \
        '-rw-r--r-- 0/0 1970-01-01 00:00 holes' \
        'lrwxrwxrwx 0/0 1970-01-01 00:00 l' \
        '-rwxr-xr-x 0/0 1970-01-01 00:00 x'

    touch -d @1000.5 one/a
    SOURCE_DATE_EPOCH=86400 luisa --reproducible --archive 3.lsa -C one x a
    list_metadata 3.lsa | has_lines \
        '-rw-r--r-- 0/0 1970-01-01 00:16 a' \
        '-rwxr-xr-x 0/0 1970-01-02 00:00 x'

    exits 1 'must be a number of seconds' \
        env SOURCE_DATE_EPOCH=soon luisa --reproducible --archive 4.lsa one
    exits 1 'allow it with --memory' luisa --reproducible --memory 30M --archive 4.lsa one
    test ! -e 4.lsa
    luisa --memory 30M --archive 4.lsa one
}

# strip_as_tar_does COUNT: extracts without so many parts of each name.
strip_as_tar_does() {
    local root
    for root in t ./t; do
        clear_targets
        # Two hard links may come to share a name, and tar then loses the file.
        tar --hard-dereference --sort=name -cf a.tar "$root"
        mkdir by_tar/t
        tar --delay-directory-restore -xf a.tar --strip-components "$1" -C by_tar/t
        luisa --extract a.tar --strip-components "$1" -C by_luisa/t
        touch -d @0 by_tar/t by_luisa/t
        same by_tar by_luisa
    done
}

# walk_as_tar_does OPTION...: both programs archive `t` with the options, and tar extracts both.
walk_as_tar_does() {
    clear_targets
    mkdir by_luisa
    tar --format=posix --warning=no-cachedir --sort=name "$@" -cf a.tar t
    luisa -1f "$@" --archive a.lsa t
    extract_by_tar -f a.tar
    tar --delay-directory-restore -I luisa -xf a.lsa -C by_luisa
    same by_tar by_luisa
    luisa -v "$@" --update a.lsa t 2>&1 | is_empty
}

# Adds caches, sound links and another file system to `t`, and tries each rule for walking it.
walk_with_each_rule() {
    # The links of the tree lead nowhere. Unlike luisa, tar keeps no hard links between FIFOs.
    find t -type l,p -delete
    mkdir -p t/cache/inner t/no_cache t/real
    echo 'Signature: 8a477f597d28d172789f06886806bc55 and more' >t/cache/CACHEDIR.TAG
    echo 'Signature: another' >t/no_cache/CACHEDIR.TAG
    touch t/{cache,cache/inner,no_cache,real}/file
    ln -s real t/to_folder
    ln -s ../f t/to_file
    ln -s to_file t/to_link
    elsewhere=$(mktemp -d -p /dev/shm)
    trap 'rm -r "$elsewhere"' EXIT
    touch "$elsewhere/file"
    ln -s "$elsewhere" t/mounted
    walk_as_tar_does --exclude-caches
    walk_as_tar_does --dereference
    luisa --diff a.lsa --dereference
    walk_as_tar_does --dereference --one-file-system --exclude-caches
}

test_a_link_that_cannot_be_followed_is_reported_and_left_out() {
    mkdir t
    cp f t
    ln -s . t/loop
    exits 2 'leads to a folder that it lies in' luisa --dereference -a t
    ln -s absent t/dangling
    exits 1 'cannot follow the link' luisa --dereference -fa t
    equal "$(members t.tar.lsa)" 't/ t/f'
}

test_pruning_keeps_what_lies_behind_a_link_that_cannot_be_followed() {
    mkdir -p home disk/photos
    touch home/note home/gone disk/photos/one
    ln -s ../disk/photos home/photos
    luisa --dereference -a home
    mv disk unplugged
    rm home/gone
    exits 1 'cannot follow the link' luisa --dereference --update home.tar.lsa --prune home
    equal "$(members home.tar.lsa)" 'home/ home/note home/photos/ home/photos/one'
}

test_a_hard_link_outlives_the_stripping_of_its_first_name() {
    mkdir d
    ln f d/second
    ln f d/third
    tar -cf a.tar f d
    luisa -x a.tar --strip-components 1 -C out
    cmp f out/second
    test out/second -ef out/third
    exits 1 'goes with --extract' luisa -a d --strip-components 1
}
