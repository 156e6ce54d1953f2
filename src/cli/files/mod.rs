//! Finding, opening, naming and replacing files.

pub mod batch;
pub mod chunks;
pub mod cipher;
pub mod dictionary;
pub mod input;
pub mod key_pairs;
pub mod keys;
pub mod names;
pub mod output;
pub mod parity;
pub mod read_once;
pub mod reference;
pub mod removal;
pub mod sfx;
pub mod staged;
pub mod views;
pub mod volumes;
pub mod walk;
