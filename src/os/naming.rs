//! Replacing and removing files where that takes one step, even if they are in use.
//! `windows/naming.rs` has the same functions, and says why there are more than two.

use std::path::Path;
use std::{fs, io};

pub(super) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)
}

pub(super) fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

pub(crate) fn recover(_: &Path) -> io::Result<()> {
    Ok(())
}

pub(super) fn find<T>(path: &Path, look: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    look(path)
}

pub(super) fn in_turn<T>(_: &Path, mut step: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    step()
}

pub(super) fn is_discarded(_: &fs::File, _: &Path) -> bool {
    false
}
