//! Look keys up straight from a file that is barely larger than its records:
//! a memory-mapped hash index, built once or changed in transactions.
//!
//! ```
//! # let dir = tempfile::tempdir()?;
//! # std::env::set_current_dir(&dir)?;
//! let mut builder = cbg::Builder::new();
//! builder.insert("apple", "red")?;
//! builder.write("fruit.cbg")?;
//!
//! let index = cbg::Index::open("fruit.cbg")?;
//! let value = index.find("apple")?.expect("it was inserted");
//! assert_eq!(value.to_vec()?, b"red");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Keys and values are any bytes, text or numbers ([`ToBytes`]). With `()` for
//! the value, the index is a set:
//!
//! ```
//! let mut builder = cbg::Builder::new();
//! builder.extend([2_u32, 3, 5, 7].map(|prime| (prime, ())))?;
//! let primes = cbg::Index::from_bytes(builder.into_vec()?)?;
//! assert!(primes.contains(5_u32)?);
//! # Ok::<(), cbg::Error>(())
//! ```
//!
//! `docs/rust.md` in the repository is a guide by examples.
//!
//! | To | Use |
//! |---|---|
//! | Build an index of any size, or merge indexes | [`Builder`], [`BuildOptions`] |
//! | Build one on many machines | [`parts`] |
//! | Look keys up in any kind of file | [`Index::find`], [`Index::find_many`] |
//! | Look numbers up | [`Index::typed`] |
//! | Iterate, verify, inspect | [`Index`], [`OpenOptions`] |
//! | Have the fastest lookups, and one page read for a short record | [`Layout::Direct`] |
//! | Compress the values | [`BuildOptions::compress`] |
//! | Change an index in place, in transactions | [`Writer`], [`WriteOptions`] |
//! | Read an index that is being changed or rebuilt | [`Reader`] |
//!
//! # Mapped files
//!
//! An [`Index`] lends out bytes of the mapped file, so **no other program may
//! write to or truncate an index file while it is open**. A write would change
//! bytes that Rust takes to be constant, and after a truncation a read ends the
//! process with `SIGBUS`; so does a read that the disk fails. Nothing in this
//! crate breaks the rule, in this process or another. To deploy a new file, write
//! it under another name and rename it into place (`mv`, not `cp`), as
//! [`Builder::write`] does. Where that cannot be ensured, read the file into
//! memory and use [`Index::from_bytes`].
//!
//! The content of a file needs no trust: damaged or crafted bytes cause no
//! panic, no endless loop and no read out of bounds. To be sure that damage
//! gives an error rather than a wrong answer, use [`OpenOptions::check_pages`]
//! or [`Index::verify`].
//!
//! # Platforms and compatibility
//!
//! The crate needs Rust 1.89 or later. It is tested on Linux on x86-64, and under
//! emulation in part on 64-bit ARM, i686, s390x and Windows. In WebAssembly it reads [from
//! bytes](Index::from_bytes). `docs/platforms.md` in the repository says what is
//! tested where, and what differs on Windows and macOS. Files are the same
//! everywhere, and one written by any release opens in every later one.

#![warn(missing_debug_implementations, clippy::exhaustive_enums)]
#![cfg_attr(not(feature = "unstable"), warn(clippy::missing_errors_doc))]

mod build;
mod bytes;
mod codec;
mod error;
mod format;
mod info;
mod kind;
mod os;
mod pages;
mod read;
mod table;
#[cfg(feature = "unstable")]
#[doc(hidden)]
pub mod unstable;
mod write;

pub use build::builder::{Builder, Summary};
pub use build::options::{BuildOptions, Duplicates};
pub use build::parts;
pub use build::progress::{Phase, Progress};
pub use bytes::{FromBytes, ToBytes};
pub use error::{Error, ErrorKind, Result};
pub use format::choices::{Expect, Layout, Mode, Type};
pub use format::{MAX_KEY_LEN, MAX_VALUE_LEN};
pub use info::Info;
pub use os::mapping::Mapping;
pub use pages::{PAGE_SIZE, Section};
pub use read::index::Index;
pub use read::inspect::explain::Step;
pub use read::inspect::page::{Bin, Occupant};
pub use read::inspect::stats::Stats;
pub use read::inspect::verify::Damage;
pub use read::live::reader::{ReadGuard, Reader};
pub use read::lookup::batch::GetMany;
pub use read::options::{Access, OpenOptions, Preload};
pub use read::scan::iter::Iter;
pub use read::scan::values::Values;
pub use read::typed::Typed;
pub use read::value::Value;
pub use write::options::WriteOptions;
pub use write::transaction::Transaction;
pub use write::writer::Writer;
