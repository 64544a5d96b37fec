//! The one handle through which an index is changed.

use std::path::{Path, PathBuf};
use std::{fmt, fs, io};

use super::options::WriteOptions;
use super::store::folder::Folder;
use super::store::{self, Need, Store};
use super::transaction::Transaction;
use crate::error::{Error, ErrorKind, Result};
use crate::os::files::open_regular;
use crate::os::locks::Hold;
use crate::os::names::Paths;
use crate::os::{Process, replace};
use crate::{BuildOptions, Index, Info, OpenOptions};

/// Changes a read-write index, in [`Transaction`]s that survive a crash.
///
/// An index has one writer at a time, across threads and processes, and any
/// number of [`Reader`](crate::Reader)s. While the writer is open, the files
/// `NAME-journal` and `NAME-lock` lie beside the index; once it is closed or
/// dropped, the index is one file again, unless an open [`Index`] holds an older commit.
///
/// A writer belongs to the process that opened it. In a forked child its methods fail
/// with [`ErrorKind::Inherited`], and dropping it touches nothing.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("fruit.cbg");
/// let mut writer = cbg::Writer::open_or_create(&path, cbg::BuildOptions::new())?;
/// let mut tx = writer.transaction()?;
/// tx.insert("apple", "red")?;
/// tx.insert("lime", "green")?;
/// tx.commit()?;
/// writer.close()?;
///
/// let index = cbg::Index::open(&path)?;
/// assert_eq!(index.get("lime")?, Some(&b"green"[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Writer {
    path: PathBuf,
    options: WriteOptions,
    /// None once closed.
    store: Option<Store>,
    /// Keeps the bytes that [`index`](Self::index) lends still, for a child that is forked meanwhile.
    view: Option<Hold>,
    home: Process,
}

/// What opening does about the file being there or not.
enum Opening {
    Existing,
    New(BuildOptions),
    Either(BuildOptions),
}

impl Writer {
    /// Opens a read-write index, recovering it if its last writer crashed.
    /// [`WriteOptions`] has the settings.
    ///
    /// # Errors
    /// [`ErrorKind::Busy`] if another writer stays open for ten seconds,
    /// [`ErrorKind::ReadOnly`] for a read-only index, and those of [`Index::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        WriteOptions::new().open(path)
    }

    /// Creates an empty read-write index with the types, window, seed and
    /// capacity in `table`. None of them has to be set, but types are not inferred: they default to bytes.
    ///
    /// # Errors
    /// If the file exists or cannot be written, or an option is out of range.
    pub fn create(path: impl AsRef<Path>, table: BuildOptions) -> Result<Self> {
        WriteOptions::new().create(path, table)
    }

    /// [Opens](Self::open) the index, first [creating](Self::create) it if there is none.
    ///
    /// # Errors
    /// As for those two.
    pub fn open_or_create(path: impl AsRef<Path>, table: BuildOptions) -> Result<Self> {
        WriteOptions::new().open_or_create(path, table)
    }

    fn start(path: &Path, options: &WriteOptions, opening: Opening) -> Result<Self> {
        let paths = Paths::resolve(path)?;
        match opening {
            Opening::New(_)
                if fs::symlink_metadata(&paths.index).is_ok() && !paths.lock.exists() =>
            {
                return Err(exists());
            }
            Opening::New(_) => {}
            Opening::Either(_) if fs::symlink_metadata(&paths.index).is_err() => {}
            // Say what is wrong with the file before leaving anything beside it. A
            // writer at work may have it in any state, so then the lock comes first.
            _ if !paths.lock.exists() => store::check_writable(&paths.index)?,
            _ => {}
        }
        let (mut folder, claim) = Folder::enter(paths, options)?;
        let claim = match (opening, claim) {
            (Opening::New(table) | Opening::Either(table), None) => {
                store::create(&mut folder, table)?
            }
            (Opening::New(_), Some(_)) => return Err(exists()),
            (Opening::Existing, None) => {
                return Err(Error::io("open the index", io::ErrorKind::NotFound.into()));
            }
            (Opening::Existing | Opening::Either(_), Some(claim)) => {
                replace::remove(&*options.disk, &folder.paths.replacement())?;
                claim
            }
        };
        Ok(Self {
            path: folder.paths.index.clone(),
            store: Some(Store::open(folder, claim, options)?),
            options: options.clone(),
            view: None,
            home: Process::current(),
        })
    }

    /// Begins a transaction. If a rebuilt file has taken the index's name, the
    /// writer moves on to that one.
    ///
    /// # Errors
    /// If the file has to be opened again, as it does after a failed commit, and cannot be.
    pub fn transaction(&mut self) -> Result<Transaction<'_>> {
        self.refresh()?;
        Ok(Transaction::new(open(&mut self.store), &self.options))
    }

    /// The index as of the last commit, to look up, iterate or verify.
    ///
    /// # Errors
    /// As for [`transaction`](Self::transaction).
    pub fn index(&mut self) -> Result<Index<&[u8]>> {
        self.refresh()?;
        let held = open_regular(&self.path).and_then(Hold::whole);
        self.view = held.map_err(|error| error.at(&self.path))?;
        self.last_commit()
    }

    fn last_commit(&mut self) -> Result<Index<&[u8]>> {
        let bytes = open(&mut self.store).table.bins.image.bytes();
        OpenOptions::new().with_bytes(bytes, Some(&self.path))
    }

    /// What the header says as of the last commit.
    ///
    /// # Errors
    /// As for [`transaction`](Self::transaction).
    pub fn info(&mut self) -> Result<Info> {
        self.refresh()?;
        Ok(self.last_commit()?.info())
    }

    /// Commits a transaction that only [reserves](Transaction::reserve).
    ///
    /// # Errors
    /// As for [`Transaction::commit`].
    pub fn reserve(&mut self, additional: u64) -> Result<()> {
        let mut transaction = self.transaction()?;
        transaction.reserve(additional);
        transaction.commit()
    }

    /// Commits a transaction that only [compacts](Transaction::compact).
    ///
    /// # Errors
    /// As for [`Transaction::commit`].
    pub fn compact(&mut self) -> Result<()> {
        let mut transaction = self.transaction()?;
        transaction.compact();
        transaction.commit()
    }

    /// Moves the journal's commits into the file now, so that it can be copied alone.
    /// If a reader holds an older commit, a copy takes the file's name. Checkpoints
    /// happen by themselves too, and commits are just as durable without them.
    ///
    /// # Errors
    /// If the file cannot be written. The commits stay in the journal.
    pub fn checkpoint(&mut self) -> Result<()> {
        self.refresh()?;
        let done = open(&mut self.store).attempt(|store| store.checkpoint(Need::Now));
        done.map_err(|error| error.at(&self.path))
    }

    /// Leaves the index as one file, and lets the next writer in. Dropping the
    /// writer does the same but cannot report an error.
    ///
    /// While a reader holds an older commit of a file over 512 KiB, the journal may stay
    /// beside it. Call [`checkpoint`](Self::checkpoint) first to rule that out.
    ///
    /// # Errors
    /// If the file cannot be written. The commits stay in the journal, where
    /// readers and the next writer find them.
    pub fn close(mut self) -> Result<()> {
        self.finish()
    }

    fn finish(&mut self) -> Result<()> {
        self.view = None;
        let close = |store: Store| self.home.expect("writer").and_then(|()| store.close());
        let closed = self.store.take().map_or(Ok(()), close);
        closed.map_err(|error| error.at(&self.path))
    }

    /// Comes to the last commit of the file that now has the index's name.
    fn refresh(&mut self) -> Result<()> {
        self.view = None;
        let refreshed = (self.home.expect("writer")).and_then(|()| open(&mut self.store).refresh());
        refreshed.map_err(|error| error.at(&self.path))
    }
}

impl WriteOptions {
    /// [`Writer::open`] with these settings.
    ///
    /// # Errors
    /// As for that.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Writer> {
        self.start(path.as_ref(), Opening::Existing)
    }

    /// [`Writer::create`] with these settings.
    ///
    /// # Errors
    /// As for that.
    pub fn create(&self, path: impl AsRef<Path>, table: BuildOptions) -> Result<Writer> {
        self.start(path.as_ref(), Opening::New(table))
    }

    /// [`Writer::open_or_create`] with these settings.
    ///
    /// # Errors
    /// As for that.
    pub fn open_or_create(&self, path: impl AsRef<Path>, table: BuildOptions) -> Result<Writer> {
        self.start(path.as_ref(), Opening::Either(table))
    }

    fn start(&self, path: &Path, opening: Opening) -> Result<Writer> {
        Writer::start(path, self, opening).map_err(|error| error.at(path))
    }
}

fn open(store: &mut Option<Store>) -> &mut Store {
    store.as_mut().expect("only closing takes the store")
}

fn exists() -> Error {
    let message = "the file exists; open it instead, or remove it first";
    Error::new(ErrorKind::Io(io::ErrorKind::AlreadyExists), message)
}

impl Drop for Writer {
    fn drop(&mut self) {
        // Every commit is durable already.
        let _ = self.finish();
    }
}

impl fmt::Debug for Writer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer")
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}
