//! The files that this run reads and writes. No output may overwrite one of them, even under `-f`.
//!
//! They are known by device and inode, so another spelling of a name, or a file system that
//! ignores case, makes no difference.

use super::warning::Warning;
use crate::system::status::{Identity, Status};
use anyhow::Result;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Clone, Copy)]
pub enum Role {
    Input,
    Output,
}

fn entries() -> MutexGuard<'static, BTreeMap<Identity, Role>> {
    static ENTRIES: Mutex<BTreeMap<Identity, Role>> = Mutex::new(BTreeMap::new());
    ENTRIES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Protects `file`, if it is a regular file.
pub fn note(file: &Status, role: Role) {
    if file.is_file() {
        entries().insert(file.identity, role);
    }
}

/// Fails with a warning if `file` is protected. The warning calls it `name`.
pub fn ensure_replaceable(file: Identity, name: impl Display) -> Result<()> {
    let role = match entries().get(&file) {
        None => return Ok(()),
        Some(Role::Input) => "is an input",
        Some(Role::Output) => "is the output of another input",
    };
    Err(Warning::Major(format!("{name} {role}; not overwritten")).into())
}
