//! Filters that look inside what another program has packed, and can pack it again bit for bit.
//!
//! All but [`base64`] are slow to undo, and their contents may be far longer than their block. So
//! the planner drives them through an [`Unpacker`](super::unpacker::Unpacker).

pub mod base64;
mod deflate;
pub mod inflate;
pub mod jpeg;
