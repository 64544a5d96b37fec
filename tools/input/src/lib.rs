//! Reads key lists and tables into [`cbg`] indexes: all that `cbg build` does, without its command
//! line. It serves the project's tool and bindings, and any release may change it.
//!
//! ```
//! # let dir = tempfile::tempdir()?;
//! # let (input, output) = (dir.path().join("orders.csv"), dir.path().join("orders.cbg"));
//! std::fs::write(&input, "id,customer\n17,Ada\n")?;
//! let mut options = cbg_input::Options::default();
//! options.set("value", "customer")?;
//! let warn = |warning: &str| eprintln!("{warning}");
//! cbg_input::build(&[input], &output, &options, cbg::BuildOptions::new(), &warn)?;
//! assert!(cbg::Index::open(&output)?.contains("17")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! An input passes through `stream` (compression, encoding, lines) to its module in `formats`,
//! which hands the text of each key and value to `records`. `load` feeds these to a builder,
//! and `doubts` says where an input may not be what it was taken for.

mod blocking;
mod choice;
mod doubts;
mod error;
mod file_name;
pub mod files;
mod formats;
mod inserter;
mod limits;
mod load;
mod observer;
mod options;
mod read;
mod records;
mod report;
mod sink;
mod source;
mod stream;
pub mod text;

pub use blocking::Blocking;
pub use choice::Choice;
pub use error::Error;
pub use formats::json::HEX_FIELD;
pub use formats::parquet::guard as parquet_guard;
pub use load::{Built, Load, build, explain_duplicate, read_file, repeats};
pub use observer::Observer;
pub use options::{
    Column, Encoding, Format, Missing, Options, ReadSettings, Store, Syntax, parse_delimiter,
};
// The name by which programs written against 0.2.0 know it.
#[doc(hidden)]
pub use options::ReadSettings as Plan;
pub use read::{read, read_tapped};
pub use report::Report;
pub use sink::{Sink, Value};
pub use source::Source;
pub use text::space::trim;
