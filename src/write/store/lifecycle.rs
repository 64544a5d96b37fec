//! Opening a store, recovering it, following a file that is replaced, and closing.

use std::time::Duration;

use super::checkpoint::{InPlace, Need};
use super::folder::Folder;
use super::journal::Journal;
use super::limits::Limits;
use super::load::{load, map};
use super::state::{Mapped, Store};
use crate::error::{Error, ErrorKind, Result};
use crate::format::journal::{Fault, MARKS, PENDING};
use crate::os::files;
use crate::os::locks::Claim;
use crate::write::options::WriteOptions;

impl Store {
    /// Opens the index, with any commits that an earlier writer left in the journal.
    pub(in crate::write) fn open(
        folder: Folder,
        claim: Claim,
        options: &WriteOptions,
    ) -> Result<Self> {
        let (file, table) = load(&folder, &claim)?;
        let mut store = Self {
            table,
            file,
            journal: None,
            claim,
            folder,
            limits: Limits::new(options),
            stubborn: None,
            is_announced: false,
            stale: false,
        };
        if store.recover()? == Mapped::Outdated {
            store.reopen()?;
        }
        Ok(store)
    }

    fn reopen(&mut self) -> Result<()> {
        self.stale = true;
        self.folder.keep_lock()?;
        loop {
            if !self.folder.holds(&self.claim)? {
                (self.claim, self.journal) = (self.folder.claim()?, None);
            }
            self.claim.set_written_back(None)?;
            self.remap()?;
            if self.recover()? == Mapped::Current {
                self.stale = false;
                return Ok(());
            }
        }
    }

    /// Lays the journal over a fresh image, and moves it into the file unless readers are there.
    fn recover(&mut self) -> Result<Mapped> {
        let (stamp, path) = (self.table.committed.stamp, &self.folder.paths.journal);
        self.is_announced = self.table.committed.writer_features & PENDING != 0;
        // If somebody has removed this writer's journal, only its open file has the commits.
        let is_lost = self.has_lost_journal();
        if !is_lost {
            let left = self.folder.open_journal()?;
            let left = left.map(|file| Journal::new(file, stamp)).transpose();
            self.journal = left.map_err(|error| self.folder.journal_error(error))?;
        }
        if self.journal.is_none() && self.is_announced && !path.exists() {
            return Err(Error::from(Fault::Missing).at(path));
        }
        self.replay()?;
        if self.journal_bytes() == 0 {
            self.journal = None;
            return Ok(Mapped::Current);
        }
        if is_lost {
            return self.rescue().map(|_| Mapped::Outdated);
        }
        if self.checkpoint(Need::Soon)? == Mapped::Current && self.journal_bytes() > 0 {
            return Ok(Mapped::Current);
        }
        self.journal = None;
        self.folder.remove_journal().map(|()| Mapped::Outdated)
    }

    /// Comes to the last commit of the file that now has the index's name.
    pub(in crate::write) fn refresh(&mut self) -> Result<()> {
        // A transaction may have been forgotten rather than dropped.
        self.roll_back();
        if self.let_go_if_replaced()? == Mapped::Outdated || self.stale || !self.is_as_left()? {
            return self.reopen();
        }
        match self.has_lost_journal() {
            true => self.attempt(Self::rescue),
            false => Ok(()),
        }
    }

    /// Takes a step after which, whatever stops it, a panic too, the store
    /// is either current or known to be stale.
    pub(in crate::write) fn attempt(
        &mut self,
        step: impl FnOnce(&mut Self) -> Result<Mapped>,
    ) -> Result<()> {
        self.stale = true;
        match step(self)? {
            Mapped::Current => self.stale = false,
            Mapped::Outdated => self.reopen()?,
        }
        Ok(())
    }

    /// Outdated if the index's name now means another file, or none.
    fn let_go_if_replaced(&mut self) -> Result<Mapped> {
        if self.folder.holds(&self.claim)? {
            return Ok(Mapped::Current);
        }
        let was_stale = std::mem::replace(&mut self.stale, true);
        if self.journal.is_none() {
            return Ok(Mapped::Outdated);
        }
        if files::has_name(&self.file, &self.folder.paths.index) {
            self.save_moved(was_stale)?;
        }
        // Another journal came with the new file. Without the lock, this one may be in other hands.
        let is_ours = !self.has_lost_journal() && self.folder.has_lock();
        self.journal = None;
        if is_ours {
            self.folder.sync()?;
            self.folder.remove_journal()?;
        }
        Ok(Mapped::Outdated)
    }

    /// Gives its commits to a file that now has another name, or fails while they would be lost.
    fn save_moved(&mut self, is_stale: bool) -> Result<()> {
        if is_stale {
            self.table = map(&self.file, &self.claim)?;
            self.replay()?;
        }
        if self.checkpoint_in_place(self.limits.long_patience(&self.claim))? == InPlace::Done {
            self.end_marks();
        } else if !(self.journal.as_ref()).is_some_and(|it| it.is_moved(&self.folder.paths.journal))
        {
            let message = "the file was moved while it was open, and is being read; \
                           move its journal along with it, or its last commits are lost";
            return Err(Error::new(ErrorKind::Replaced, message));
        }
        Ok(())
    }

    /// Leaves the index as one file, unless readers make that costly.
    pub(in crate::write) fn close(mut self) -> Result<()> {
        let closed = self.leave();
        // Unmapping it all at once would hold up the readers in this process.
        if let Ok(mapping) = self.table.bins.image.take_mapping() {
            mapping.dispose(Duration::ZERO);
        }
        closed
    }

    fn leave(&mut self) -> Result<()> {
        self.roll_back();
        let was_stale = self.stale;
        if self.let_go_if_replaced()? == Mapped::Outdated && !was_stale {
            return Ok(());
        }
        if self.stale {
            if self.journal.is_none() && !self.folder.paths.journal.exists() {
                return Ok(());
            }
            self.reopen()?;
        }
        self.expect_alone()?;
        if self.journal.is_some() {
            let need = match self.has_lost_journal() {
                true => Need::Now,
                false => Need::Soon,
            };
            if self.checkpoint(need)? == Mapped::Current && self.journal_bytes() > 0 {
                return Ok(());
            }
        } else if self.folder.paths.journal.exists() {
            self.settle(self.table.committed.writer_features & MARKS)?;
        }
        self.folder.remove_journal()?;
        self.end_marks();
        Ok(())
    }
}
