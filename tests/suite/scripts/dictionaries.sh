# shellcheck shell=bash
# --train and -D.

# Makes the dictionary `dict`, a copy of it, and a `message` that is like its samples.
train_on_the_log() {
    head -n -1 server.log >samples.log
    tail -n 1 server.log >message
    exits 0 'held out' luisa --train-lines --train-size 4K -o dict samples.log
    cp dict dict.copy
}

test_files_folders_and_lines_train_the_same_dictionary() {
    train_on_the_log
    test "$(wc -c <dict)" -le 4096
    mkdir -p lines/deeper
    split -l 1 -a 4 samples.log lines/deeper/
    mkfifo lines/pipe
    ln -s ../words.txt lines/link
    ln -s deeper lines/link-to-folder
    luisa -q --train --train-size 4K -o lines/dict lines
    cmp dict lines/dict
    # The dictionary of the run before is no sample.
    exits 2 exists luisa --train --train-size 4K -o lines/dict lines
    luisa -qf --train --train-size 4K -o lines/dict lines
    cmp dict lines/dict
    luisa -k samples.log
    luisa -qc --train-lines --train-size 4K samples.log.lsa | cmp - dict
    luisa -qc --train-lines --train-size 4K <samples.log | cmp - dict
    luisa -qc --train-lines --train-size 4K <samples.log.lsa | cmp - dict
    chmod 640 samples.log
    luisa -q --train-lines --train-size 4K -o private samples.log
    equal "$(stat -c %a private)" 600
}

test_training_takes_more_samples_than_its_memory_holds() {
    # Held all at once, these lines would take over 300M.
    seq 3000000 | exits 0 'held out' luisa --train-lines --train-size 2K --memory 201M -o dict
    test -s dict
}

test_training_refuses_what_it_cannot_do() {
    exits 1 'with -o' luisa --train-lines server.log
    exits 1 --train-lines luisa --train -o dict server.log
    exits 1 'from 2K to 8M' luisa --train-lines --train-size 1K -o dict server.log
    exits 1 absent luisa --train-lines -o dict server.log absent
    exits 1 'with --memory 201M' luisa --train-lines --train-size 2K --memory 1M -o dict server.log
    exits 1 '--best has no effect' luisa --train-lines -9 -o dict server.log
    exits 1 '--encrypt has no effect' luisa --train-lines --encrypt -o dict server.log
    exits 1 'goes with --train' luisa --train-size 4K -k server.log
    test ! -e dict
    cp server.log copy
    fails luisa -f --train-lines -o server.log server.log
    cmp server.log copy
}

test_a_file_needs_the_dictionary_that_it_names() {
    train_on_the_log
    cp message original
    luisa -D dict message
    test ! -e message
    test "$(wc -c <message.lsa)" -lt $(($(luisa -c original | wc -c) / 2))
    id=$(luisa -l message.lsa | awk '/needs the dictionary/ { print $NF }')
    luisa -l --json message.lsa | grep -q "\"dictionary\": \"$id\""
    exits 1 "needs the dictionary $id; give it with" luisa -dc message.lsa | is_empty
    exits 1 "needs the dictionary $id, not" luisa -d -D f message.lsa
    exits 1 "needs the dictionary $id" luisa --recompress message.lsa
    equal "$(names_in . | grep -o 'message[^ ]*')" message.lsa
    exits 0 "needs the dictionary $id" luisa --compare -m store message.lsa >/dev/null
    luisa --grep -q --dictionary dict -F "$(<original)" message.lsa
    luisa --range 3:9 -D dict message.lsa | cmp - <(head -c 9 original | tail -c 6)
    luisa --recover -c -D dict message.lsa | cmp - original
    luisa -d -D dict message.lsa
    cmp message original

    luisa message
    luisa -q --recompress -D dict message.lsa
    exits 1 "$id" luisa -t message.lsa
    luisa --compare -D dict original | grep -c -e ' lzdict' -e ' bwt' | has_lines 1
}

test_a_dictionary_is_refused_where_it_cannot_work() {
    : >empty
    exits 1 'the dictionary absent' luisa -D absent f
    exits 1 'from 1 byte' luisa -D empty f
    exits 1 'bwt cannot use a dictionary' luisa -D words.txt -m bwt f
    exits 1 'lsa format' luisa -D words.txt --format gz f
    exits 1 'lsa format' luisa -D words.txt --archive a.tar.gz f
    exits 1 'cannot be used with' luisa -D words.txt --patch-from tides.csv f
    exits 1 'cannot be used with' luisa -D words.txt --sfx --archive a.run f
    exits 1 'cannot hold both' luisa -D /dev/stdin < <(cat f)
    cmp f prose.txt
    seq 100000 >numbers
    exits 0 'of no use' luisa -D words.txt numbers
}

# is_refused ARGUMENT...: the command must fail, and leave its dictionary as it was.
is_refused() {
    fails luisa -D dict "$@"
    cmp dict dict.copy >&2
}

test_no_command_removes_or_overwrites_its_dictionary() {
    train_on_the_log
    ln -s dict symbolic
    luisa -c f >dict.lsa
    mkdir d
    cp f d/dict
    luisa --archive a.tar.lsa -C d dict
    is_refused -f dict
    is_refused -f symbolic
    is_refused -f -o dict f
    is_refused -f -o symbolic f
    is_refused -c f >>dict
    is_refused -df dict.lsa
    is_refused -f --archive dict f
    is_refused -f --extract a.tar.lsa
    is_refused -f --compare -m lzss --plot dict f
    mkdir alone
    cp dict f alone
    exits 2 'is the dictionary of this run' luisa -D alone/dict -rf alone
    equal "$(names_in alone)" 'dict f.lsa'
    cp a.tar.lsa a.copy
    fails luisa -D a.tar.lsa --append a.tar.lsa dict
    fails luisa -D a.tar.lsa --recompress -f a.tar.lsa
    fails luisa -D a.tar.lsa -d a.tar.lsa
    cmp a.tar.lsa a.copy
}

test_an_archive_never_comes_to_need_two_dictionaries() {
    train_on_the_log
    luisa -B 4K --archive a.tar.lsa f words.txt
    luisa -D dict --append a.tar.lsa message
    exits 1 'needs the dictionary' luisa -dc a.tar.lsa | is_empty
    cp a.tar.lsa a.copy
    exits 1 'needs the dictionary' luisa --append a.tar.lsa tides.csv
    exits 1 'needs the dictionary' luisa -D f --delete a.tar.lsa f
    cmp a.tar.lsa a.copy
    luisa -D dict --delete a.tar.lsa f
    luisa -D dict --extract a.tar.lsa -C out
    equal "$(names_in out)" 'message words.txt'
    cmp out/message message
}

test_encryption_parity_and_armor_go_with_a_dictionary() {
    new_key key
    train_on_the_log
    for options in '--encrypt --identity key' '--parity 5' --armor '--fast-decode -B 20'; do
        read -ra words <<<"$options"
        cp message copy
        luisa -D dict "${words[@]}" copy
        exits 1 'needs the dictionary' luisa -t --identity key copy.lsa*
        luisa -d -D dict --identity key copy.lsa*
        cmp copy message
    done
}

test_the_advice_on_memory_is_enough_with_a_dictionary() {
    seq 500000 >numbers
    seq 100000 >numbers.dict
    luisa --memory 10M -c -D numbers.dict numbers 2>said >/dev/null || :
    advice=$(sed -n 's/.*allow it with --memory //p' said)
    luisa -q --memory "$advice" -c -D numbers.dict numbers | luisa -d -D numbers.dict | cmp - numbers
}

test_zstd_files_are_read_with_their_dictionary() {
    needs zstd
    split -b 300 f part
    zstd -q --train part* -o trained
    for options in '-D trained' '-D trained --no-dictID' '-D words.txt'; do
        read -ra words <<<"$options"
        zstd -qf "${words[@]}" f
        luisa -dc "${words[@]:0:2}" f.zst | cmp - f
        luisa -lq "${words[@]:0:2}" f.zst | awk '{ print $2 }' | has_lines "$(wc -c <f)"
    done
    zstd -qf --no-check -D words.txt f
    exits 0 'is kept' luisa -df -D words.txt f.zst
    test -e f.zst
    zstd -qf -D trained f
    exits 1 'needs the zstd dictionary' luisa -dc -D words.txt f.zst | is_empty
    luisa -qf --recompress -D trained f.zst
    luisa -dc -D trained f.lsa | cmp - f
}
