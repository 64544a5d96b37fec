//! Making a file or a folder durable. The standard library asks the drive to empty its
//! cache on every system: by `F_FULLFSYNC` on macOS, and `FlushFileBuffers` on Windows.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

/// A file's bytes and length.
pub(super) fn data(file: &File) -> io::Result<()> {
    file.sync_data().or_else(|error| second_best(file, error))
}

/// Its permissions too.
pub(super) fn all(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| second_best(file, error))
}

/// The names in a folder.
pub(super) fn folder(path: &Path) -> io::Result<()> {
    #[cfg(windows)]
    let opened =
        super::windows::handle::open(path, windows_sys::Win32::Storage::FileSystem::FILE_ADD_FILE);
    #[cfg(not(windows))]
    let opened = File::open(path);
    match opened.and_then(|folder| all(&folder)) {
        Err(error) if is_excused(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Some file systems cannot sync a folder, and a drop box cannot be opened.
fn is_excused(error: &io::Error) -> bool {
    #[cfg(windows)]
    {
        use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
        let code = error.raw_os_error().map(|code| code as u32);
        if matches!(code, Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED)) {
            return true;
        }
    }
    [ErrorKind::InvalidInput, ErrorKind::PermissionDenied].contains(&error.kind())
}

/// A volume without `F_FULLFSYNC`, such as a network share, gets a plain `fsync`.
/// Any other failure stands: a second sync could succeed with the bytes lost.
#[cfg(target_vendor = "apple")]
#[allow(unsafe_code)]
fn second_best(file: &File, error: io::Error) -> io::Result<()> {
    let unknown = [libc::ENOTSUP, libc::ENOTTY, libc::EINVAL].map(Some);
    if !unknown.contains(&error.raw_os_error()) {
        return Err(error);
    }
    // SAFETY: the descriptor is open.
    match unsafe { libc::fsync(std::os::fd::AsRawFd::as_raw_fd(file)) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_vendor = "apple"))]
fn second_best(_: &File, error: io::Error) -> io::Result<()> {
    Err(error)
}
