//! Help with files and with the process, for the command and for archives. The code here is the
//! same on every system.

pub mod attributes;
pub mod block_options;
pub mod file_start;
pub mod holes;
pub mod paths;
pub mod process;
pub mod protected_files;
pub mod pump;
pub mod waiting;
pub mod walk;
pub mod warning;

pub use crate::machine::limits::budget_under_system_limit;
