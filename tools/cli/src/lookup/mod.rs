//! Looking keys up, in bounded memory however many they are.

mod batch;
mod excluded_keys;
mod mapped_pages;
mod sorted;
mod strings;
mod value_reader;

pub use batch::Batch;
pub use excluded_keys::ExcludedKeys;
pub use value_reader::{Need, ValueReader};
