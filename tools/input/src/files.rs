//! The files that a user names, where `-` is standard input.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result, bail, ensure};
use same_file::Handle;

use crate::file_name::Named;
pub use crate::file_name::{is_stdin, name};
use crate::{Blocking, Error};

fn refused(kind: io::ErrorKind, path: &Path, problem: impl fmt::Display) -> Error {
    let message = format!("{}: {problem}", name(path));
    Error::new(cbg::ErrorKind::Io(kind), Some(path), message)
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> PathBuf {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
        .into()
}

/// The length of an input, if it has one before it is read.
pub fn len(path: &Path) -> Result<Option<u64>> {
    if is_stdin(path) {
        return Ok(None);
    }
    let metadata = fs::metadata(path).with_context(|| Named(path.into()))?;
    if metadata.is_dir() {
        let problem = "this is a directory; name the files in it";
        bail!(refused(io::ErrorKind::IsADirectory, path, problem));
    }
    Ok(metadata.is_file().then_some(metadata.len()))
}

/// Opens an input.
pub fn open(path: &Path) -> Result<Box<dyn Read>> {
    static STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    if is_stdin(path) {
        ensure!(
            !STDIN_TAKEN.swap(true, Relaxed),
            "standard input is named twice, and can be read only once"
        );
        return Ok(Box::new(Blocking(io::stdin().lock())));
    }
    Ok(Box::new(Blocking(
        File::open(path).with_context(|| Named(path.into()))?,
    )))
}

/// Refuses, before any long work, an output that cannot be written or would replace an input.
pub fn check_output<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    ensure!(
        !is_stdin(output),
        "an index cannot be written to a pipe; name a file"
    );
    let (shown, folder) = (output.display(), folder_of(output));
    if !folder.is_dir() {
        let problem = format!("there is no directory {}; make it first", folder.display());
        bail!(refused(io::ErrorKind::NotFound, output, problem));
    }
    if !output.exists() {
        return Ok(());
    }
    ensure!(
        output.is_file(),
        "{shown}: this is a directory or a device; name a file"
    );
    let Ok(target) = Handle::from_path(output) else {
        return Ok(());
    };
    for input in inputs {
        // Opening a FIFO just to compare it would cut off its writer.
        let handle = if is_stdin(input) {
            Some(Handle::stdin())
        } else {
            input.is_file().then(|| Handle::from_path(input))
        };
        ensure!(
            !matches!(handle, Some(Ok(handle)) if handle == target),
            "{shown}: the output is also an input ({}) and would replace it; name another file",
            name(input)
        );
    }
    Ok(())
}
