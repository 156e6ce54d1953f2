//! One module for each thing that the command can be asked to do.

pub mod archive;
pub mod compare;
pub mod convert;
pub mod grep;
pub mod help;
pub mod list;
pub mod manual;
pub mod methods;
pub mod recompress;
pub mod test;
pub mod trace;
pub mod train;
