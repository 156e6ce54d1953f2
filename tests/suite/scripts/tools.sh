# shellcheck shell=bash
# What the other scripts here share. Each of their tests runs in a folder of its own, which has the
# files of corpus/ and a copy of the prose as f. The first command that fails ends the test.
set -Eeuo pipefail
shopt -s inherit_errexit
trap 'echo "${BASH_SOURCE[0]:-}:$LINENO: failed: $BASH_COMMAND" >&2' ERR

repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/../../.." && pwd)
golden=$repository/tests/golden
export golden

# fails COMMAND...: the command must fail. With `!`, bash would go on either way.
fails() {
    if "$@"; then
        echo "did not fail: $*" >&2
        return 1
    fi
}

# exits STATUS TEXT COMMAND...: the command must exit so, with TEXT among its messages.
exits() {
    local status=0 messages
    { messages=$("${@:3}" 2>&1 >&3) || status=$?; } 3>&1
    if [[ $status != "$1" || $messages != *"$2"* ]]; then
        printf '%s\nexit %s: %s\n' "${*:3}" "$status" "$messages" >&2
        return 1
    fi
}

# equal ACTUAL EXPECTED
equal() {
    if [[ $1 != "$2" ]]; then
        printf 'got:      %s\nexpected: %s\n' "$1" "$2" >&2
        return 1
    fi
}

# needs PROGRAM...: passes the test by unless they are installed. In CI they have to be.
needs() {
    local program
    for program; do
        if ! command -v "$program" >/dev/null; then
            test -z "${CI:-}"
            exit 0
        fi
    done
}

# Passes the test by where files cannot have extended attributes and access lists.
needs_attributes() {
    needs setfattr setfacl
    touch probe
    { setfattr -n user.a probe && setfacl -m u:1:r probe; } || exit 0
    rm probe
}

# faulty VARIABLE=VALUE COMMAND...: runs the command with a fault of command/faults.c.
faulty() {
    test -e faults.so ||
        ${LUISA_CC:-cc} -shared -fPIC -o faults.so "$repository/tests/suite/command/faults.c" -ldl
    env LD_PRELOAD=./faults.so "$@"
}

# new_key NAME: makes an identity, and its public key as NAME.pub.
new_key() {
    needs age age-keygen
    age-keygen -o "$1" 2>/dev/null
    age-keygen -y "$1" >"$1.pub"
}

# noise SEED LENGTH: prints that many bytes, which do not compress.
noise() {
    awk -v seed="$1" -v len="$2" \
        'BEGIN { srand(seed); while (len--) printf "%c", 1 + int(255 * rand()) }'
}

# members ARCHIVE [OPTION]...: prints the names of the members on one line, sorted.
members() {
    luisa --members "$@" | sort | xargs
}

# change_byte FILE POSITION
change_byte() {
    dd if="$1" bs=1 skip="$2" count=1 status=none | tr '\0-\377' '\1-\377\0' |
        dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# has_lines LINE...: standard input must be exactly these lines. Unlike with `equal "$(COMMAND)"`,
# the command that prints them must succeed too.
has_lines() {
    diff -a - <(printf '%s\n' "$@") >&2
}

# Standard input must be empty.
is_empty() {
    diff -a - /dev/null >&2
}

# names_in FOLDER: prints the names in it on one line, sorted, hidden ones too.
names_in() {
    find "$1" -mindepth 1 -maxdepth 1 -printf '%f\n' | sort | paste -sd ' '
}

# repeat TEXT COUNT: prints the text that many times.
repeat() {
    local spaces
    printf -v spaces '%*s' "$2" ''
    printf %s "${spaces// /$1}"
}

# listed_size FILE: prints the uncompressed size that -l gives.
listed_size() {
    luisa -lq "$1" | awk '{ print $2 }'
}

# describe_tree FOLDER: prints the names, types, modes, times, links and contents of its tree `t`.
describe_tree() (
    cd "$1" || exit
    find t -printf '%p %y %m %T@ %n %l\n' | sort
    find t -type f -exec cksum {} + | sort
)

# same_tree FOLDER FOLDER: their trees `t` must be alike.
same_tree() {
    diff -a <(describe_tree "$1") <(describe_tree "$2") >&2
}
