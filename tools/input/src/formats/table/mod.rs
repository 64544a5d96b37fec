//! Rows and columns: csv, fields, and tsv with chosen columns.

mod cells;
pub mod csv;
mod header;
mod layout;
mod piece;
mod rows;
mod spaced;
pub mod tsv;

pub use self::csv::has_even_rows;
pub use self::rows::read_fields;
