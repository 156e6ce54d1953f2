# shellcheck shell=bash
# What the planner chooses, and what it says of that.

size_with() {
    luisa "$@" | wc -c
}

test_two_verbose_flags_show_each_race_and_change_no_output() {
    cat tides.csv tides.csv server.log >mixed
    luisa -vv <mixed 2>races | cmp - <(luisa <mixed)
    grep -q '^probes of [0-9]* bytes' races
    grep -Eq '^ +all the data +[0-9]+ bytes .* score +[0-9]+  [a-z]' races
    equal "$(grep -c '^  won ' races)" "$(grep -c '^race for ' races)"
    grep -q "^block of $(wc -c <mixed) bytes: " races
    luisa -v <mixed 2>once >/dev/null
    equal "$(wc -l <once)" 1
    luisa -vvq <mixed 2>&1 >/dev/null | is_empty
}

test_unpacking_never_makes_a_file_larger() {
    local level file
    gzip <f >once.gz
    cat once.gz once.gz once.gz >thrice.gz
    for level in -3 -6 -9; do
        for file in "${golden:?}/ycck-with-thumbnail.jpg" once.gz thrice.gz; do
            test "$(size_with $level --unpack <"$file")" -le "$(size_with $level --no-unpack <"$file")"
        done
    done
}

test_memory_is_said_to_cost_size_only_where_it_may() {
    luisa --memory 64M <f 2>&1 >/dev/null | is_empty
    seq 120000 | gzip >numbers.gz
    luisa --unpack --memory 2G <numbers.gz 2>messages >ample.lsa
    is_empty <messages
    luisa --unpack --memory 6M <numbers.gz 2>messages >tight.lsa
    test "$(wc -c <tight.lsa)" -gt "$(wc -c <ample.lsa)"
    # The limit that it advises gives the same as an ample one, and no further advice.
    local advised
    advised=$(grep -o -- '--memory [0-9]*M would not' messages | cut -d ' ' -f 2)
    luisa --unpack --memory "$advised" <numbers.gz 2>messages | cmp - ample.lsa
    is_empty <messages
}
