//! Replacing a file all at once: write beside it, sync, rename, sync the folder.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::access;
use super::disk::{Disk, Sink, while_syncing, write_error};
use super::files::is_absent;
use super::locks::outlast_trust;
use super::names::{Paths, folder_of, follow_links};
use super::naming;
use crate::error::{Error, ErrorKind, Result};

/// A new file that will take a path's place. Dropping it leaves the path as it was.
pub(crate) struct Replacement<'a> {
    file: File,
    name: Temporary<'a>,
    target: PathBuf,
}

/// The new file's name before the rename.
struct Temporary<'a> {
    disk: &'a dyn Disk,
    path: PathBuf,
    /// False while the file is nameless; even a kill then leaves nothing behind.
    is_taken: bool,
}

impl<'a> Replacement<'a> {
    /// For a build, of which several may run at once. A symbolic link is followed.
    pub(crate) fn new(disk: &'a dyn Disk, path: &Path) -> Result<Self> {
        let target = follow_links(path).map_err(creating)?;
        let old = match fs::metadata(&target) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            other => Some(other.map_err(creating)?),
        };
        if old.is_some_and(|old| !old.is_file()) || target.file_name().is_none() {
            let message = "this is a directory, pipe or device, which an index cannot replace; name a regular file";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        // Forked children draw the same numbers, so the process's own goes in.
        let random = RandomState::new().hash_one(super::process::id());
        let name = folder_of(&target).join(format!(".cbg-{random:016x}.tmp"));
        Self::create(disk, name, target)
    }

    /// For the index's one writer, under a name that the next writer knows to remove.
    pub(crate) fn for_writer(disk: &'a dyn Disk, paths: &Paths) -> Result<Self> {
        remove(disk, &paths.replacement())?;
        Self::create(disk, paths.replacement(), paths.index.clone())
    }

    fn create(disk: &'a dyn Disk, path: PathBuf, target: PathBuf) -> Result<Self> {
        let nameless = disk.create_nameless(folder_of(&target));
        let is_taken = nameless.is_none();
        let file = nameless.map_or_else(|| disk.create(&path), Ok);
        let replacement = Self {
            file: file.map_err(creating)?,
            name: Temporary {
                disk,
                path,
                is_taken,
            },
            target,
        };
        access::inherit(&replacement.file, &replacement.target).map_err(creating)?;
        Ok(replacement)
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    /// Runs `write`, and syncs what it has written after every `pause`.
    pub(crate) fn fill<T>(
        &self,
        pause: Option<Duration>,
        write: impl FnOnce(Sink<'_>) -> Result<T>,
    ) -> Result<T> {
        let (disk, file) = (self.name.disk, &self.file);
        while_syncing(disk, file, pause, || write(Sink::new(disk, file)))
    }

    /// Puts the file in place, durably.
    pub(crate) fn commit(self) -> Result<()> {
        self.commit_if(|_| Ok(())).map(drop)
    }

    /// `ready` gets the file's temporary name just before each try at the rename, and may refuse.
    pub(crate) fn commit_if<T>(
        mut self,
        mut ready: impl FnMut(&Path) -> Result<T>,
    ) -> Result<(File, T)> {
        let failed = |error| Error::io("move the new index into place", error);
        let disk = self.name.disk;
        let synced = disk.sync_all(&self.file);
        synced.map_err(write_error)?;
        if !self.name.is_taken {
            disk.link(&self.file, &self.name.path).map_err(failed)?;
            self.name.is_taken = true;
        }
        let name = &self.name.path;
        let tried = naming::in_turn(&self.target, || match ready(name) {
            Ok(outcome) => disk.rename(name, &self.target).map(|()| Ok(outcome)),
            refused => Ok(refused),
        });
        let outcome = tried.map_err(failed)??;
        self.name.is_taken = false;
        let renamed = Instant::now();
        let synced = disk.sync_directory(folder_of(&self.target));
        outlast_trust(renamed, || true);
        let action = "sync the folder of the new index, which is in place";
        synced.map_err(|error| Error::io(action, error))?;
        Ok((self.file, outcome))
    }
}

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        if self.is_taken {
            // The error that led here is the one to report.
            let _ = self.disk.remove(&self.path);
        }
    }
}

fn creating(error: io::Error) -> Error {
    Error::io("create the new index beside this path", error)
}

/// Removes a side file, if it is there.
pub(crate) fn remove(disk: &dyn Disk, path: &Path) -> Result<()> {
    match disk.remove(path) {
        Err(error) if !is_absent(&error) => Err(Error::io("remove the file", error).at(path)),
        _ => Ok(()),
    }
}

/// Replaces any journal with an empty one, which whoever may use the index may use alike.
pub(crate) fn empty_journal(disk: &dyn Disk, paths: &Paths) -> Result<File> {
    remove(disk, &paths.journal)?;
    let created = disk.create(&paths.journal);
    let created = created.and_then(|file| access::inherit(&file, &paths.index).map(|()| file));
    created.map_err(|error| Error::io("create the file", error).at(&paths.journal))
}
