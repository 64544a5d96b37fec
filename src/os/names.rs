//! The names of the files that lie beside a read-write index while it is being written.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::files::is_absent;
use crate::error::{Error, Result};

/// The most bytes in a file's name, on the usual file systems.
const LONGEST_NAME: usize = 255;
/// How much of a name is kept where a side file's would be too long.
const KEPT: usize = 200;

/// Where an index really lies, so that every symbolic link to it leads to one journal.
#[derive(Clone, Debug)]
pub(crate) struct Paths {
    pub(crate) index: PathBuf,
    pub(crate) journal: PathBuf,
    /// The file that the one writer keeps locked.
    pub(crate) lock: PathBuf,
}

impl Paths {
    /// The index need not exist, but its folder must.
    pub(crate) fn resolve(path: &Path) -> Result<Self> {
        let index = follow_links(path).and_then(|path| match path.file_name() {
            // A short name, such as `LONGNA~1.CBG`, must lead to the same journal.
            Some(name) if cfg!(windows) && name.as_encoded_bytes().contains(&b'~') => {
                fs::canonicalize(&path).or_else(|_| in_real_folder(&path, name))
            }
            Some(name) => in_real_folder(&path, name),
            None => fs::canonicalize(path),
        });
        let index = index.map_err(|error| Error::io("find the index", error))?;
        Ok(Self {
            journal: beside(&index, "-journal"),
            lock: beside(&index, "-lock"),
            index,
        })
    }

    /// Where a writer puts the index's replacement. It removes what it finds
    /// there, so this is no name that a user would choose.
    pub(crate) fn replacement(&self) -> PathBuf {
        beside(&self.index, "-cbg-tmp")
    }

    pub(crate) fn folder(&self) -> &Path {
        folder_of(&self.index)
    }

    /// Opens the journal, if there is one with any bytes. One that cannot be
    /// read is an error: it may hold commits.
    pub(crate) fn open_journal(&self, options: &fs::OpenOptions) -> io::Result<Option<File>> {
        // Opening a FIFO would wait for its other end.
        let opened = fs::symlink_metadata(&self.journal).and_then(|metadata| {
            if !metadata.is_file() {
                return Err(io::Error::other("it is not a plain file; move it away"));
            }
            // A new journal gets the index's permissions before its first byte.
            if metadata.len() == 0 {
                return Err(io::ErrorKind::NotFound.into());
            }
            options.open(&self.journal)
        });
        match opened {
            Err(error) if is_absent(&error) => Ok(None),
            other => other.map(Some),
        }
    }
}

fn in_real_folder(path: &Path, name: &OsStr) -> io::Result<PathBuf> {
    Ok(fs::canonicalize(folder_of(path))?.join(name))
}

pub(super) fn beside(index: &Path, suffix: &str) -> PathBuf {
    let name = index.file_name().unwrap_or_default();
    let mut side = match name.len() + suffix.len() > LONGEST_NAME {
        true => shortened(name),
        false => name.to_owned(),
    };
    side.push(suffix);
    index.with_file_name(side)
}

/// The start of a name, as far as it is UTF-8, and the FNV-1a hash of all of it.
fn shortened(name: &OsStr) -> OsString {
    let bytes = name.as_encoded_bytes();
    let start = bytes[..KEPT].utf8_chunks().next();
    // Where case is ignored, every spelling must lead to the same files.
    let folds = cfg!(any(windows, target_vendor = "apple"));
    let folded = folds.then(|| name.to_string_lossy().to_lowercase());
    let hashed = folded.as_ref().map_or(bytes, String::as_bytes);
    let hash = hashed
        .iter()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
    format!("{}~{hash:016x}", start.map_or("", |chunk| chunk.valid())).into()
}

/// The system's folder for temporary files. WebAssembly has none, and panics if asked.
pub(crate) fn temp_dir() -> PathBuf {
    match cfg!(target_family = "wasm") {
        true => PathBuf::from("/tmp"),
        false => std::env::temp_dir(),
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// The path that a chain of symbolic links ends at, whether or not it exists.
pub(super) fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(next) => path = folder_of(&path).join(next),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}
