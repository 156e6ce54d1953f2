//! What the command and its archives both need of files and of the process. It is the same on every system.

pub mod attributes;
pub mod holes;
pub mod paths;
pub mod process;
pub mod protected_files;
pub mod pump;
pub mod waiting;
pub mod warning;
