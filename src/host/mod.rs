//! What the command and its archives both need of the system.

pub mod attributes;
pub mod files;
pub mod holes;
pub mod ledger;
#[allow(unsafe_code)]
pub mod locale;
pub mod paths;
#[allow(unsafe_code)]
pub mod process;
pub mod pump;
pub mod waiting;
pub mod warning;
