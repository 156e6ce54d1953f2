//! The tests of the library's public face and of the real binary. One crate, so it links once.

mod arrays;
mod data;
/// The binary is built without tests of its own, which would double the time to build it.
#[path = "../../src/cli/commands/convert/decision.rs"]
#[expect(dead_code, reason = "only the command acts on a decision")]
mod decision;
mod deflate;
mod golden;
mod layout;
mod links;
mod plain;
mod programs;
mod records;
#[cfg_attr(windows, allow(dead_code))]
mod shell;
mod specification;

/// These need bash and the tools of Unix. `tests/cross/windows` tests the command on Windows.
#[cfg(unix)]
mod command {
    mod archives;
    mod attributes;
    mod compare;
    mod damage;
    mod edits;
    mod encryption;
    mod file_systems;
    mod formats;
    mod like_grep;
    mod like_tar;
    mod members;
    mod memory;
    mod model;
    mod nothing_lost;
    mod patches;
    mod pipes;
    mod recompress;
    mod salvage;
    mod scripts;
    mod sfx;
    mod shell_use;
    mod taking_over;
    mod tar_lines;
    mod traces;
}

mod library {
    mod container;
    pub mod dictionaries;
    mod fast_decode;
    mod fields;
    pub mod filters;
    pub mod lzmix;
    mod mutations;
    mod numbers;
    pub mod packed;
    pub mod patches;
    mod programs;
    mod recovery;
    pub mod repeats;
    mod round_trips;
    mod seeking;
    mod shapes;
    mod short;
    pub mod sqlite;
    pub mod static_codes;
    mod waiting;
    mod words;
}
