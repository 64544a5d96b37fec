//! Bytes as text and back: types, escapes, and the wording of counts and sizes.

pub mod escape;
mod hex;
mod kind;
pub mod number;
pub(crate) mod space;
pub mod words;

pub use hex::{decode_hex, write_hex};
pub use kind::Kind;
