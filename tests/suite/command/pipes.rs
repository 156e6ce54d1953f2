//! Pipes that pause, do not block, or are closed.

use crate::data::Random;
use crate::shell::{Folder, script_tests};
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

script_tests!("pipes.sh":
    no_finished_block_waits_for_more_input,
    with_cdf_whatever_gzip_copies_is_copied,
);

#[test]
fn input_and_output_that_do_not_block_are_waited_for() {
    let folder = Folder::new();
    let original = Random(1).bytes(2 << 20);
    let through = |command: &str, bytes: &[u8]| {
        let (mut input, their_input) = UnixStream::pair().unwrap();
        let (mut output, their_output) = UnixStream::pair().unwrap();
        [&their_input, &their_output].iter().for_each(|end| end.set_nonblocking(true).unwrap());
        let mut child = folder
            .command(command)
            .stdin(OwnedFd::from(their_input))
            .stdout(OwnedFd::from(their_output))
            .spawn()
            .unwrap();
        let pause = || std::thread::sleep(std::time::Duration::from_millis(200));
        let mut received = Vec::new();
        std::thread::scope(|scope| {
            pause();
            scope.spawn(move || input.write_all(bytes));
            pause();
            output.read_to_end(&mut received).unwrap();
        });
        assert!(child.wait().unwrap().success(), "{command}");
        received
    };
    assert!(through("luisa -d", &through("luisa -1", &original)) == original);
    folder.write("big", &original);
    assert!(through("luisa -1 --archive a.lsa big; luisa -c --extract a.lsa", &[]) == original);
}

#[test]
fn a_closed_input_or_output_is_an_error() {
    let folder = Folder::new();
    for script in [
        "luisa -c f >&-",
        "luisa -k f; luisa -l f.lsa >&-",
        "luisa --version >&-",
        "luisa <&- >out",
    ] {
        folder.run(script).exits(1, "Bad file descriptor");
    }
    folder.ok("luisa words.txt <&- >&- 2>&-; luisa -t words.txt.lsa");
}

#[test]
fn an_inherited_ignore_of_sigpipe_holds() {
    let script =
        "head -c 9M /dev/zero | luisa -1 >z.lsa; trap '' PIPE; luisa -dc z.lsa | head -c 1";
    Folder::new().run(script).exits(1, "write error: Broken pipe");
}

#[test]
fn dot_z_files_are_not_joined() {
    let folder = Folder::new();
    for inputs in ["f words.txt", "-r ."] {
        assert_eq!(
            folder.run(&format!("luisa --format Z -c {inputs}")).exits(1, "cannot be read").stdout,
            ""
        );
    }
}
