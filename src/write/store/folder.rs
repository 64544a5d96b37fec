//! The writer's place in the index's folder: the lock on its name, and the side files.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::os::disk::Disk;
use crate::os::locks::{Claim, NameLock, poll};
use crate::os::names::Paths;
use crate::os::{files, naming, replace};
use crate::write::options::WriteOptions;

pub(in crate::write) struct Folder {
    pub(in crate::write) paths: Paths,
    pub(super) disk: Arc<dyn Disk>,
    lock: NameLock,
    lock_timeout: Duration,
}

/// What has become of the lock on the index's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tenure {
    Unbroken,
    /// The lock file was removed, so a writer that goes by that alone may have been here.
    Broken,
}

impl Folder {
    /// Waits until no other writer has the name or the file. The claim is None if there is no file.
    pub(in crate::write) fn enter(
        paths: Paths,
        options: &WriteOptions,
    ) -> Result<(Self, Option<Claim>)> {
        // Neither is kept while waiting for the other, which the present writer may need again.
        let (lock, claim) = wait(options.lock_timeout, || {
            let Some(lock) = NameLock::try_take(&paths)? else {
                return Ok(None);
            };
            let recovered = naming::recover(&paths.index);
            recovered.map_err(|error| Error::io("end an interrupted replacement", error))?;
            if !files::exists(&paths.index) {
                return Ok(Some((lock, None)));
            }
            Ok(Claim::try_take(&paths.index)?.map(|claim| (lock, Some(claim))))
        })?;
        let folder = Self {
            paths,
            disk: options.disk.clone(),
            lock,
            lock_timeout: options.lock_timeout,
        };
        Ok((folder, claim))
    }

    pub(super) fn has_lock(&self) -> bool {
        self.lock.is_in_place()
    }

    /// Takes the lock on the name again, if somebody has removed its file.
    pub(super) fn keep_lock(&mut self) -> Result<Tenure> {
        if self.has_lock() {
            return Ok(Tenure::Unbroken);
        }
        /// A writer that is waiting its turn takes the lock for a moment.
        const LEAST: Duration = Duration::from_secs(1);
        self.lock = wait(self.lock_timeout.max(LEAST), || {
            NameLock::try_take(&self.paths)
        })?;
        Ok(Tenure::Broken)
    }

    /// Claims the file that now has the index's name.
    pub(super) fn claim(&self) -> Result<Claim> {
        wait(self.lock_timeout, || Claim::try_take(&self.paths.index))
    }

    pub(super) fn sync(&self) -> Result<()> {
        let synced = self.disk.sync_directory(self.paths.folder());
        synced.map_err(|error| Error::io("sync the index's folder", error))
    }

    pub(super) fn open_journal(&self) -> Result<Option<File>> {
        let opened = self
            .paths
            .open_journal(File::options().read(true).write(true));
        opened.map_err(|error| self.journal_error(error))
    }

    pub(super) fn journal_error(&self, error: io::Error) -> Error {
        Error::io("read the journal", error).at(&self.paths.journal)
    }

    pub(super) fn remove_journal(&self) -> Result<()> {
        replace::remove(&*self.disk, &self.paths.journal)
    }

    /// Whether the index's path still leads to the claimed file.
    pub(super) fn holds(&self, claim: &Claim) -> Result<bool> {
        let held = claim.identity.is_at(&self.paths.index);
        held.map_err(|error| Error::io("look at the index", error))
    }

    pub(super) fn expect_index(&self, claim: &Claim) -> Result<()> {
        let message = "the file was replaced or removed during the transaction, which is \
                       not in it; make the change again";
        match self.holds(claim)? {
            true => Ok(()),
            false => Err(Error::new(ErrorKind::Replaced, message)),
        }
    }
}

fn wait<T>(limit: Duration, attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    poll(limit, attempt)?.ok_or_else(|| busy(limit))
}

pub(super) fn busy(limit: Duration) -> Error {
    let message = format!(
        "another writer still has this index open after {limit:?}; close that one, or wait longer"
    );
    Error::new(ErrorKind::Busy, message)
}

/// How often to sync while about so many `bytes` are written.
pub(super) fn sync_pause(bytes: usize) -> Option<Duration> {
    const MANY: usize = 16 << 20;
    (bytes > MANY).then_some(Duration::from_millis(2))
}
