# shellcheck shell=bash
# What recovery saves of an archive of the folder `d`.

# Lists the files that are not in `out` in the file `missing`. All others must be whole.
list_missing_files() {
    for name in d/*; do
        if [ -e "out/$name" ]; then
            cmp "$name" "out/$name" >&2
        else
            printf '%s ' "$name"
        fi
    done >missing
    names_in out | has_lines d
}
