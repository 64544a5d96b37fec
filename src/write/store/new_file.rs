//! Giving the index's name to a new file: an empty one, a rebuilt one, or a copy.

use std::fs::File;
use std::io;
use std::path::Path;
use std::time::Duration;

use super::folder::{Folder, busy, sync_pause};
use super::header::restamped;
use super::state::{Mapped, Store};
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::journal::MARKS;
use crate::os::disk::Sink;
use crate::os::files;
use crate::os::locks::Claim;
use crate::os::replace::Replacement;
use crate::table::hash::random;
use crate::{BuildOptions, Builder, Mode};

/// Writes an empty index where there is no file.
pub(in crate::write) fn create(folder: &mut Folder, table: BuildOptions) -> Result<Claim> {
    let builder = Builder::with_options(table.mode(Mode::ReadWrite))?;
    let disk = folder.disk.clone();
    let replacement = Replacement::for_writer(&*disk, &folder.paths)?;
    replacement.fill(None, |mut sink| builder.finish(&mut sink))?;
    let (_, claim) = replacement.commit_if(|name| {
        folder.keep_lock()?;
        match files::exists(&folder.paths.index) {
            true => Err(Error::io(
                "create the index",
                io::ErrorKind::AlreadyExists.into(),
            )),
            false => claim(name),
        }
    })?;
    Ok(claim)
}

/// The new file is claimed before it has the index's name, so no other writer comes between.
fn claim(name: &Path) -> Result<Claim> {
    Claim::try_take(name)?.ok_or_else(|| busy(Duration::ZERO))
}

impl Store {
    /// Replaces the file with what `builder` makes, about so many `bytes`.
    pub(in crate::write) fn rebuild(&mut self, builder: Builder, bytes: usize) -> Result<Mapped> {
        self.replace(bytes, |_, _, mut sink| builder.finish(&mut sink).map(drop))?;
        Ok(Mapped::Outdated)
    }

    /// Replaces the file with the image, which must be sealed.
    pub(in crate::write) fn write_copy(&mut self) -> Result<Mapped> {
        let (image, stamp) = (self.table.bins.image.bytes(), random());
        let header = restamped(&Header::decode(image, image.len() as u64)?, stamp, 0);
        let len = image.len();
        // Only what has been committed is known page by page.
        let changed = (!self.table.is_changed()).then(|| self.table.bins.image.dirty_runs(0));
        self.replace(len, |store, file, _| {
            let (disk, image) = (&store.folder.disk, &store.table.bins.image);
            let failed = |error| Error::io("write a copy of the index", error);
            if let Some(runs) = changed.filter(|_| disk.reflink(&store.file, file)) {
                store.write_pages(file, &runs)?;
            } else if files::free_bytes(file).is_some_and(|free| free < len as u64) {
                // Trying would fill the disk for everybody.
                return Err(failed(io::ErrorKind::StorageFull.into()));
            } else {
                image.expect_pass();
                disk.write(file, 0, image.bytes()).map_err(failed)?;
            }
            disk.write(file, 0, &header).map_err(failed)
        })?;
        self.table.keep();
        self.table.restamp(stamp, 0);
        self.forget_commits();
        Ok(match self.table.bins.image.is_loaded() {
            true => Mapped::Current,
            false => Mapped::Outdated,
        })
    }

    /// Puts a file of about `bytes`, which `fill` writes, in the place of the store's, durably.
    fn replace(
        &mut self,
        bytes: usize,
        fill: impl FnOnce(&Self, &File, Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        self.expect_alone()?;
        let disk = self.folder.disk.clone();
        let new = Replacement::for_writer(&*disk, &self.folder.paths)?;
        new.fill(sync_pause(bytes), |sink| fill(self, new.file(), sink))?;
        let (file, claim) = new.commit_if(|name| {
            self.expect_alone()?;
            self.folder.expect_index(&self.claim)?;
            claim(name)
        })?;
        // The commit stands whatever becomes of these.
        if self.is_announced && files::has_name(&self.file, &self.folder.paths.index) {
            // Under its other names the old file never had a journal.
            let _ = self.set_features(MARKS);
        }
        let _ = self.folder.remove_journal();
        (self.file, self.claim) = (file, claim);
        (self.journal, self.is_announced) = (None, false);
        Ok(())
    }
}
