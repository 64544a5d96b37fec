//! Records and the queries on them.

pub mod generate;
mod key;
mod queries;
mod records;
pub mod shapes;

pub use key::{Key, List, Strings};
pub use queries::{ABSENT, Queries, QuerySet, digest, whole_digest};
pub use records::{Dataset, Records, VALUE_LEN_BITS, Values, number};
