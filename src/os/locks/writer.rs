//! The writer's locks. None is waited for without a time limit.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{FOLLOWER, MARKS, WRITER, WRITTEN_BACK, bytes, locking, mark_of, poll, whole};
use crate::error::{Error, Result};
use crate::os::access;
use crate::os::disk::{Disk, SystemDisk};
use crate::os::files::{Identity, open_writable};
use crate::os::names::Paths;
use crate::os::process::Unshared;

/// The longest that readers without marks are kept waiting for a checkpoint to begin.
const GATE: Duration = Duration::from_millis(100);

/// The right to write whatever file has an index's name, or to create it.
#[derive(Debug)]
pub(crate) struct NameLock {
    file: Unshared,
    identity: Identity,
    path: PathBuf,
}

impl NameLock {
    /// None if another writer has it.
    pub(crate) fn try_take(paths: &Paths) -> Result<Option<Self>> {
        let taken = Self::attempt(paths);
        taken.map_err(|error| Error::io("lock the index for writing", error).at(&paths.lock))
    }

    fn attempt(paths: &Paths) -> io::Result<Option<Self>> {
        loop {
            let file = match open_lock_file(&paths.lock) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    match create_lock_file(paths) {
                        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                        created => created?,
                    }
                }
                opened => opened?,
            };
            let file = Unshared::new(file);
            if !whole::try_exclusive(&file)? {
                return Ok(None);
            }
            let lock = Self {
                identity: Identity::of(&file)?,
                file,
                path: paths.lock.clone(),
            };
            // The last holder removes the file, and a lock on that one guards nothing.
            if lock.is_in_place() {
                return Ok(Some(lock));
            }
        }
    }

    /// False once somebody has removed the lock file.
    pub(crate) fn is_in_place(&self) -> bool {
        let found = Identity::at(&self.path).ok().flatten();
        found.is_some_and(|found| found.is_same_file(self.identity))
    }
}

fn open_lock_file(path: &Path) -> io::Result<File> {
    let metadata = fs::symlink_metadata(path)?;
    if !metadata.is_file() || metadata.len() > 0 {
        return Err(io::Error::other("it is not a lock file; move it away"));
    }
    File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied => {
            let message = "another user's writer made it; remove it if that one has ended";
            io::Error::new(error.kind(), message)
        }
        _ => error,
    })
}

/// Where the system allows, the file has its permissions before it has a name.
fn create_lock_file(paths: &Paths) -> io::Result<File> {
    if let Some(file) = SystemDisk.create_nameless(paths.folder()) {
        access::open_to_all(&file, &paths.index);
        if SystemDisk.link(&file, &paths.lock).is_ok() {
            return Ok(file);
        }
    }
    File::create_new(&paths.lock).inspect(|file| access::open_to_all(file, &paths.index))
}

impl Drop for NameLock {
    fn drop(&mut self) {
        if self.file.is_ours() {
            if self.is_in_place() {
                // A lock file that stays behind is taken over by the next writer.
                let _ = SystemDisk.remove(&self.path);
            }
            // A program that another thread is starting has the file until its `exec`.
            let _ = whole::unlock(&self.file);
        }
    }
}

/// The right to write one file, under whatever name. No cleaner can take it away.
#[derive(Debug)]
pub(crate) struct Claim {
    file: Unshared,
    pub(crate) identity: Identity,
}

/// A reader that keeps the writer from writing in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blocker {
    /// It has this mark.
    Mark(u64),
    /// It has the whole file locked.
    Whole,
}

/// How long to wait for readers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    pub(crate) limit: Duration,
    /// A reader that outlasted an earlier wait, and is not waited for again.
    pub(crate) except: Option<Blocker>,
}

/// An exclusive `flock`, until it is dropped.
pub(crate) struct Exclusive<'a>(&'a File);

impl<'a> Exclusive<'a> {
    fn try_take(file: &'a File) -> io::Result<Option<Self>> {
        Ok(whole::try_exclusive(file)?.then(|| Self(file)))
    }
}

impl Drop for Exclusive<'_> {
    fn drop(&mut self) {
        // Unlocking an open file does not fail.
        let _ = whole::unlock(self.0);
    }
}

impl Claim {
    /// None if another writer has the file.
    pub(crate) fn try_take(path: &Path) -> Result<Option<Self>> {
        let file = open_writable(path)?;
        let claim = Self {
            identity: Identity::of(&file).map_err(locking)?,
            file: Unshared::new(file),
        };
        // Of two that lock and then look, at least one sees the other.
        bytes::lock(&claim.file, WRITER);
        Ok((!super::has_writer(&claim.file)?).then_some(claim))
    }

    /// Whether a `Reader` has the file open. In doubt, one has.
    pub(crate) fn has_followers(&self) -> bool {
        !matches!(bytes::find(&self.file, FOLLOWER..FOLLOWER + 1), Ok(None))
    }

    /// Waits until every reader shows the commit `last`, and shuts out those that cannot
    /// say what they show. Only they wait meanwhile, at the lock on the journal, `gate`.
    pub(crate) fn exclude_readers(
        &self,
        last: Option<u64>,
        gate: Option<&File>,
        patience: Patience,
    ) -> Result<Result<Exclusive<'_>, Blocker>> {
        let start = Instant::now();
        if let Some(mark) = self.outwait_marks(last, patience)? {
            return Ok(Err(Blocker::Mark(mark)));
        }
        let limit = match patience.except {
            Some(Blocker::Whole) => Duration::ZERO,
            _ => patience.limit.saturating_sub(start.elapsed()),
        };
        let (start, mut shut) = (Instant::now(), None);
        let locked = poll(limit, || {
            let locked = Exclusive::try_take(&self.file)?;
            match gate.filter(|_| locked.is_none() && start.elapsed() < limit.min(GATE)) {
                Some(gate) if shut.is_none() => shut = Exclusive::try_take(gate)?,
                Some(_) => {}
                None => shut = None,
            }
            Ok(locked)
        });
        Ok(locked.map_err(locking)?.ok_or(Blocker::Whole))
    }

    /// A mark of another commit than `last` that stayed.
    pub(crate) fn outwait_marks(
        &self,
        last: Option<u64>,
        patience: Patience,
    ) -> Result<Option<u64>> {
        let find = |bytes| bytes::find(&self.file, bytes).map_err(locking);
        let spared = last.map_or(MARKS.end, mark_of);
        if let Some(Blocker::Mark(mark)) = patience.except
            && mark != spared
            && find(mark..mark + 1)?.is_some()
        {
            return Ok(Some(mark));
        }
        let mut found = None;
        poll(patience.limit, || {
            found = find_other_mark(spared, find)?;
            Ok::<_, Error>(found.is_none().then_some(()))
        })?;
        // A network file system shows a `flock` as a lock from byte 0.
        Ok(found.map(|mark| mark.max(MARKS.start)))
    }

    /// Tells readers the offset of the last frame that the file has, or that it has none.
    pub(crate) fn set_written_back(&self, frame: Option<u64>) -> Result<()> {
        let byte = frame.map(|frame| WRITTEN_BACK.start + frame);
        let kept = byte.filter(|&byte| bytes::lock(&self.file, byte));
        let outdated = WRITTEN_BACK.start..kept.unwrap_or(WRITTEN_BACK.end);
        if outdated.is_empty() || bytes::unlock(&self.file, outdated).is_ok() {
            return Ok(());
        }
        // Without such locks there is nothing to take back.
        match bytes::lock(&self.file, WRITER) {
            true => Err(locking(io::Error::other("a lock cannot be given up"))),
            false => Ok(()),
        }
    }
}

/// A mark other than `spared`. It takes a search on each side of that, and a reader may move
/// its mark from the second side to the first in between. It does so only once.
fn find_other_mark<E>(
    spared: u64,
    mut find: impl FnMut(Range<u64>) -> Result<Option<u64>, E>,
) -> Result<Option<u64>, E> {
    let (below, above) = (MARKS.start..spared, spared + 1..MARKS.end);
    let searches = [below.clone(), above, below];
    let found = searches
        .into_iter()
        .find_map(|bytes| find(bytes).transpose());
    found.transpose()
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.file.is_ours() {
            // As for the lock file, closing may not be enough.
            let _ = bytes::unlock(&self.file, WRITER..WRITTEN_BACK.end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_that_moves_during_the_search_is_found() {
        let [below, spared, above] = [1, 2, 3].map(|byte| MARKS.start + byte);
        for (from, to) in [(above, below), (below, above)] {
            for moment in 0..4 {
                let mut marks = std::iter::repeat_n(from, moment);
                let found = find_other_mark(spared, |bytes| {
                    let mark = marks.next().unwrap_or(to);
                    Ok::<_, ()>(bytes.contains(&mark).then_some(mark))
                });
                assert_ne!(found, Ok(None), "after {moment} searches");
            }
        }
    }
}
