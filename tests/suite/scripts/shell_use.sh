# shellcheck shell=bash
# Awkward names and tight limits.

test_awkward_names_work_and_are_escaped() {
    for name in $'\xFF\xFE' $'a\nb\e[0m' -dash; do
        cp -- f "$name"
        luisa -- "$name"
        luisa -d -- "$name.lsa"
        cmp -- f "$name"
    done
    luisa $'a\nb\e[0m'
    luisa -l a*.lsa | awk 'END { print $NF }' | has_lines 'a\nb\u{1b}[0m'
    exits 1 'luisa: gone\n\xff: No such file' luisa $'gone\n\xFF'

    # This name leaves no room for a suffix.
    long=$(repeat x 254)
    cp f "$long"
    exits 1 'File name too long' luisa "$long"
    cmp f "$long"
}

work_in_80_megabytes() {
    luisa -T1 -m bwt -B 1M <big >by_one_thread
    ulimit -v 80000
    luisa -T64 -m bwt -B 1M <big | cmp - by_one_thread
    luisa -dT64 <by_one_thread | cmp - big
    luisa -4 <big | luisa -d >decoded
    cmp decoded big
    luisa -9c f | luisa -d | cmp - f
    # Blocks must not pile up while the reader is slow.
    head -c 300M /dev/zero | luisa -m store | { sleep 1; luisa -t; }
}

test_the_manual_and_the_completions_know_the_links() {
    luisa --generate man >manual
    grep -q 'Usage: luisagrep' manual
    luisa --generate bash >completions
    # shellcheck disable=SC1091
    source ./completions
    for name in luisa unluisa luisacat; do
        complete -p $name >registered
        grep -q -- '-F _luisa' registered
        COMP_WORDS=("$name" --gre)
        COMP_CWORD=1
        _luisa $name --gre $name
        equal "${COMPREPLY[*]}" --grep
    done
    touch 'my file'
    COMP_WORDS=(luisa -o my)
    COMP_CWORD=2
    # Outside a real completion, bash complains of the script's call of compopt.
    _luisa luisa my -o 2>/dev/null || true
    equal "${COMPREPLY[0]}" 'my file'
    luisa --generate zsh >completions
    equal "$(head -1 completions)" '#compdef luisa unluisa luisacat'
}
