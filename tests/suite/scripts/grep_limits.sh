# shellcheck shell=bash
# luisagrep at its limits.

test_many_patterns_can_come_from_a_pipe() {
    seq 39990 40010 | luisa >a.lsa
    equal "$(luisa --grep -hcxFf <(seq 40000) a.lsa a.lsa | xargs)" '11 11'
}

test_an_empty_name_is_no_file() {
    luisa <f >.lsa
    exits 2 'No such file' luisa --grep -r the ''
}

test_each_option_that_it_advises_is_one_that_it_takes() {
    luisa -9 <f >a.lsa
    exits 2 'allow it with --memory' luisa --grep --memory 1K -c the a.lsa >/dev/null
    equal "$(luisa --grep --memory=1G -c the a.lsa)" "$(grep -c the f)"
    exits 2 "invalid value 'lots'" luisa --grep --memory lots the a.lsa
    luisa --patch-from prose.txt f
    exits 2 'give it with --patch-from' luisa --grep -c the f.lsa >/dev/null
    equal "$(luisa --grep --patch-from prose.txt -c the f.lsa)" "$(grep -c the f)"
}
