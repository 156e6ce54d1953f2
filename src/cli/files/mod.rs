//! Finding, opening, naming and replacing files.

pub mod batch;
pub mod input;
pub mod names;
pub mod output;
pub mod reference;
pub mod sfx;
pub mod staged;
pub mod volumes;
pub mod walk;
