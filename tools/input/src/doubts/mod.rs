//! Signs that an input is not what it was taken for. They lead to warnings, never to another reading.

mod comments;
mod first_records;
mod header;
mod misreading;
mod separator;
mod tally;

pub use self::comments::Comments;
pub use self::first_records::FirstRecords;
pub use self::header::record_cell;
pub use self::misreading::signs_of_misreading;
pub use self::tally::Tally;
