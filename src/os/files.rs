//! Opening and reading files, and telling that a path still names the same one.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use super::naming;
use crate::error::{Error, ErrorKind, Result};

/// Opens a regular file for reading. Opening a FIFO would wait for a writer,
/// so the kind of file is checked first.
pub(crate) fn open_regular(path: &Path) -> Result<File> {
    let kind = naming::find(path, |path| fs::metadata(path))
        .map_err(|error| Error::io("open the index", error))?
        .file_type();
    if !kind.is_file() {
        let what = if kind.is_dir() {
            "a directory; name the index file inside it"
        } else {
            "a pipe, socket or device, which cannot be mapped; save it as a regular file first"
        };
        return Err(Error::new(
            ErrorKind::NotAnIndex,
            format!("not a cbg index: this is {what}"),
        ));
    }
    naming::find(path, |path| File::open(path)).map_err(|error| Error::io("open the index", error))
}

/// Opens an index to read and write.
pub(crate) fn open_writable(path: &Path) -> Result<File> {
    let opened = naming::find(path, |it| File::options().read(true).write(true).open(it));
    opened.map_err(|error| Error::io("open the index for writing", error))
}

/// Whether anything has this name, if only a broken link.
pub(crate) fn exists(path: &Path) -> bool {
    naming::find(path, |path| fs::symlink_metadata(path)).is_ok()
}

/// A name that is too long for the file system names nothing.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename
    )
}

/// How many hard links a file has, where the system tells.
pub(crate) fn links(file: &File) -> u64 {
    #[cfg(unix)]
    if let Ok(metadata) = file.metadata() {
        return std::os::unix::fs::MetadataExt::nlink(&metadata);
    }
    #[cfg(windows)]
    if let Ok(links) = super::windows::handle::links(file) {
        return links;
    }
    let _ = file;
    1
}

/// Whether a file that was opened at `path` has a name still, there or elsewhere.
pub(crate) fn has_name(file: &File, path: &Path) -> bool {
    links(file) > u64::from(naming::is_discarded(file, path))
}

/// Whether the file is itself mounted at its path, where the system tells: Linux does from 5.8.
pub(crate) fn is_mounted_alone(file: &File) -> bool {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, StatxAttributes, StatxFlags, statx};
        if let Ok(found) = statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::empty()) {
            return found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT);
        }
    }
    let _ = file;
    false
}

/// Stops reads from noting their time, where this process may. Beside a writer
/// each would, and could wait for a busy disk to do so.
pub(crate) fn read_quietly(file: &File) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fcntl_setfl(file, rustix::fs::OFlags::NOATIME);
    let _ = file;
}

/// The free bytes of a file's disk, where the system tells.
pub(crate) fn free_bytes(file: &File) -> Option<u64> {
    #[cfg(target_os = "linux")]
    if let Ok(disk) = rustix::fs::fstatvfs(file) {
        return (disk.f_blocks > 0).then(|| disk.f_bfree.saturating_mul(disk.f_frsize));
    }
    let _ = file;
    None
}

/// Reads a file from a position of its own. The file's is shared with other threads
/// and with forked children.
pub(crate) struct Cursor<'a> {
    file: &'a File,
    at: u64,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(file: &'a File) -> Self {
        Self { file, at: 0 }
    }
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let len = std::os::unix::fs::FileExt::read_at(self.file, buffer, self.at)?;
        #[cfg(windows)]
        let len = std::os::windows::fs::FileExt::seek_read(self.file, buffer, self.at)?;
        #[cfg(not(any(unix, windows)))]
        let len = (self.file.seek(SeekFrom::Start(self.at))).and(self.file.read(buffer))?;
        self.at += len as u64;
        Ok(len)
    }
}

impl Seek for Cursor<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at = position(self.file, self.at, to)?;
        Ok(self.at)
    }
}

/// Where a seek from `at` leads.
pub(super) fn position(file: &File, at: u64, to: SeekFrom) -> io::Result<u64> {
    let position = match to {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(offset) => at.checked_add_signed(offset),
        SeekFrom::End(offset) => file.metadata()?.len().checked_add_signed(offset),
    };
    position.ok_or_else(|| io::ErrorKind::InvalidInput.into())
}

/// Tells one file from another that has taken its name. The file must be kept
/// open, or its number could be given to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    number: (u64, u128),
    pub(crate) len: u64,
}

impl Identity {
    /// Whether `path` leads to this file, and it has the same length.
    pub(crate) fn is_at(self, path: &Path) -> io::Result<bool> {
        match naming::find(path, Self::find) {
            Err(error) if is_absent(&error) => Ok(false),
            found => Ok(found? == self),
        }
    }

    /// Whether both are one file, whatever has become of its length.
    pub(crate) fn is_same_file(self, other: Self) -> bool {
        self.number == other.number
    }

    /// None if there is no file.
    pub(crate) fn at(path: &Path) -> io::Result<Option<Self>> {
        match Self::find(path) {
            Err(error) if is_absent(&error) => Ok(None),
            found => found.map(Some),
        }
    }
}

#[cfg(unix)]
impl Identity {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        file.metadata().map(Self::from)
    }

    fn find(path: &Path) -> io::Result<Self> {
        // Once Linux has been asked for a file's times, the next write must record a new one.
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{AtFlags, CWD, StatxFlags, makedev, statx};
            match statx(
                CWD,
                path,
                AtFlags::empty(),
                StatxFlags::INO | StatxFlags::SIZE,
            ) {
                Ok(found) => {
                    let device = makedev(found.stx_dev_major, found.stx_dev_minor);
                    let (number, len) = ((device, found.stx_ino.into()), found.stx_size);
                    return Ok(Self { number, len });
                }
                Err(error @ rustix::io::Errno::NOENT) => return Err(error.into()),
                Err(_) => {}
            }
        }
        fs::metadata(path).map(Self::from)
    }

    fn from(metadata: fs::Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self {
            number: (metadata.dev(), metadata.ino().into()),
            len: metadata.len(),
        }
    }
}

#[cfg(windows)]
impl Identity {
    pub(crate) fn of(file: &File) -> io::Result<Self> {
        Ok(Self {
            number: super::windows::handle::number(file)?,
            len: file.metadata()?.len(),
        })
    }

    fn find(path: &Path) -> io::Result<Self> {
        Self::of(&super::windows::handle::open(path, 0)?)
    }
}

#[cfg(not(any(unix, windows)))]
impl Identity {
    pub(crate) fn of(_: &File) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn find(path: &Path) -> io::Result<Self> {
        Self::of(&File::open(path)?)
    }
}
