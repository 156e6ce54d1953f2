//! What a memory limit refuses, suggests and costs.

use crate::data::Random;
use crate::records;
use crate::shell::Folder;

fn suggested(message: &str) -> &str {
    message.split("--memory ").nth(1).and_then(|rest| rest.split_whitespace().next()).unwrap()
}

#[test]
fn the_limit_that_a_refusal_suggests_is_enough() {
    let folder = Folder::new();
    let mut random = Random(1);
    folder.write("big", &[random.text(900_000), random.bytes(1_500_000)].concat().repeat(3));
    folder.ok("luisa -3 <big >one; (luisa <f; cat one) >two");
    for job in [
        "luisa -t two",
        "cat one | luisa -t",
        "luisa --range 3M:4M one",
        "luisa -c -B 4M --parity 50 big",
    ] {
        for limit in ["1K", "2M", "10M"] {
            let refusal =
                folder.run(&format!("{job} --memory {limit}")).exits(1, "allow it").stderr;
            folder.ok(&format!("{job} --memory {} >/dev/null", suggested(&refusal)));
        }
    }
}

#[test]
fn more_memory_never_gives_a_larger_file_and_too_little_is_mentioned() {
    let folder = Folder::new();
    folder.write("events", records::json_lines(1, 30_000).as_bytes());
    let run = |limit: &str| {
        folder.run(&format!("luisa -3c events --memory {limit} | wc -c")).exits(0, "")
    };
    let runs = ["24M", "48M", "64M", "96M", "128M", "192M", "1G"].map(run);
    let sizes = runs.each_ref().map(|ran| ran.stdout.trim().parse::<u64>().unwrap());
    assert!(sizes.iter().rev().is_sorted() && sizes[0] > sizes[6], "{sizes:?}");
    for (ran, size) in runs.iter().zip(sizes).filter(|&(_, size)| size > sizes[6]) {
        assert_eq!(ran.stderr.lines().count(), 1, "{size}");
        let enough = run(suggested(&ran.stderr));
        assert_eq!((enough.stdout, enough.stderr), (runs[6].stdout.clone(), String::new()));
    }
}
