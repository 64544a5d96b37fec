//! The one door to the system: mapping, locking, syncing and replacing files,
//! and the names of an index's side files.
//!
//! Whatever only some systems have is a small function with a portable fallback.

mod access;
pub(crate) mod disk;
pub(crate) mod files;
pub(crate) mod locks;
pub(crate) mod mapping;
pub(crate) mod memory;
pub(crate) mod names;
#[cfg(not(windows))]
pub(crate) mod naming;
pub(crate) mod process;
pub(crate) mod replace;
mod sync;
#[cfg(windows)]
mod windows;

pub(crate) use process::Process;
#[cfg(windows)]
pub(crate) use windows::naming;
