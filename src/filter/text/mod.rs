//! Filters for text: records, lists and prose.

pub mod collate;
pub mod columns;
pub mod fields;
pub mod sorted;
pub mod utf16;
pub mod words;
