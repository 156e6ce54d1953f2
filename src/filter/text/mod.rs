//! These are the filters for text: records, tables, sorted lists, prose and UTF-16.

pub mod collate;
pub mod columns;
pub mod fields;
pub mod sorted;
pub mod utf16;
pub mod words;
