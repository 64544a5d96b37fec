//! A group of changes that happen together or not at all.

use std::fmt;

use super::growth::{self, Request};
use super::options::WriteOptions;
use super::store::{Mapped, Store};
use crate::bytes::{self, FromBytes, ToBytes};
use crate::error::{Error, Result};
use crate::os::Process;

/// Changes to an index that nobody else sees until [`commit`](Self::commit).
/// Dropping a transaction rolls it back.
///
/// The changes are held in memory, so commit a very large load in parts. One that outgrows
/// memory fails, and so does any use of it in a forked child.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("stock.cbg");
/// let mut writer = cbg::Writer::create(path, cbg::BuildOptions::new())?;
/// let mut tx = writer.transaction()?;
/// tx.insert("apples", 3u64)?;
/// tx.commit()?;
///
/// let mut tx = writer.transaction()?;
/// tx.remove("apples")?;
/// assert_eq!(tx.get("apples")?, None);
/// tx.rollback();
/// assert_eq!(writer.index()?.get_as::<u64>("apples")?, Some(3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a transaction that is dropped is rolled back"]
pub struct Transaction<'a> {
    store: &'a mut Store,
    options: &'a WriteOptions,
    request: Request,
    home: Process,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(store: &'a mut Store, options: &'a WriteOptions) -> Self {
        Self {
            store,
            options,
            request: Request::default(),
            home: Process::current(),
        }
    }

    /// Adds a record, or replaces the key's value (all of them, if it has several). True if the key was there.
    ///
    /// # Errors
    /// A key or value that is too long or has not the index's type is refused,
    /// and the transaction can go on. Text of four or eight bytes is taken as the bytes of a `u32` or a `u64`.
    /// After damage is met or memory runs out, it can only be rolled back.
    pub fn insert(&mut self, key: impl ToBytes, value: impl ToBytes) -> Result<bool> {
        self.put(key, value)
    }

    #[inline]
    fn put<K: ToBytes, V: ToBytes>(&mut self, key: K, value: V) -> Result<bool> {
        self.expect_home()?;
        self.widen();
        let (key, value) = (key.encode(), value.encode());
        let (table, key, value) = (&mut self.store.table, key.as_ref(), value.as_ref());
        let admitted = table.bins.header.admit::<K, V>(key, value);
        let replaced = admitted.and_then(|()| table.insert(key, value));
        replaced.map_err(|error| self.name(error))
    }

    /// Removes a key. True if it was there.
    ///
    /// # Errors
    /// If the key has not the index's type, or a page that it needs is damaged.
    pub fn remove<K: ToBytes>(&mut self, key: K) -> Result<bool> {
        self.expect_home()?;
        self.check_key_type::<K>()?;
        self.widen();
        let removed = self.store.table.remove(key.encode().as_ref());
        removed.map_err(|error| self.name(error))
    }

    /// A key's value, with this transaction's changes.
    ///
    /// # Errors
    /// If the key has not the index's type, or a page that it needs is damaged.
    pub fn get<K: ToBytes>(&mut self, key: K) -> Result<Option<&[u8]>> {
        self.get_as(key)
    }

    /// A key's value as a number or as text, with this transaction's changes.
    ///
    /// # Errors
    /// As [`get`](Self::get), and if the value is not a `T`.
    pub fn get_as<'t, T: FromBytes<'t>>(&'t mut self, key: impl ToBytes) -> Result<Option<T>> {
        self.look_up(key)
    }

    /// Whether the key is there, with this transaction's changes.
    ///
    /// # Errors
    /// If the key has not the index's type, or a page that it needs is damaged.
    pub fn contains(&mut self, key: impl ToBytes) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    fn look_up<'t, K: ToBytes, T: FromBytes<'t>>(&'t mut self, key: K) -> Result<Option<T>> {
        self.expect_home()?;
        self.check_key_type::<K>()?;
        let Store { table, folder, .. } = self.store;
        let value_type = table.bins.header.value_type;
        let value = table.get(key.encode().as_ref());
        value
            .and_then(|value| {
                value
                    .map(|value| bytes::decode_as(value_type, value))
                    .transpose()
            })
            .map_err(|error| error.at(&folder.paths.index))
    }

    /// Every key and value, with this transaction's changes, in no set order.
    ///
    /// # Errors
    /// If any page of the file is damaged: it checks them all first.
    pub fn records(&mut self) -> Result<impl Iterator<Item = (&[u8], &[u8])>> {
        self.expect_home()?;
        let Store { table, folder, .. } = self.store;
        table.iter().map_err(|error| error.at(&folder.paths.index))
    }

    /// The number of keys, with this transaction's changes.
    pub fn len(&self) -> u64 {
        self.store.table.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Has the commit leave room for `additional` keys more than there are now.
    /// The table keeps that size, through removals too, until it is compacted.
    pub fn reserve(&mut self, additional: u64) {
        let keys = self.len().saturating_add(additional);
        self.request.reserve = self.request.reserve.max(keys);
    }

    /// Has the commit rebuild the file at its smallest, giving up room that
    /// was reserved before now.
    pub fn compact(&mut self) {
        self.request = Request {
            compact: true,
            reserve: 0,
        };
    }

    /// Makes the changes durable and shows them to readers, all at once.
    ///
    /// # Errors
    /// A full disk, a failed write or sync, a damaged page, or a file that was
    /// [replaced](crate::ErrorKind::Replaced) meanwhile. Earlier commits are
    /// intact and the writer can be used again. This one is absent, unless the
    /// disk failed when it was already whole and could not be taken back.
    pub fn commit(mut self) -> Result<()> {
        self.expect_home()?;
        // Whatever stops the commit, a panic too, the next use starts from the disk.
        self.store.stale = true;
        let mapped = self.make_durable().map_err(|error| self.name(error))?;
        // The commit stands whatever happens now; a fault shows at the next use.
        let _ = self.store.attempt(|store| match mapped {
            Mapped::Current => store.tidy(),
            Mapped::Outdated => Ok(mapped),
        });
        Ok(())
    }

    /// Discards the changes, as dropping the transaction does.
    pub fn rollback(self) {}

    /// Goes over to a commit of the whole file once the transaction is large and
    /// has changed a good part of its pages: a checkpoint would write them all anyway.
    #[inline]
    fn widen(&mut self) {
        let image = &mut self.store.table.bins.image;
        if image.changed_bytes() > self.options.journal_limit / 2
            && image.is_widely_changed()
            && image.bytes().len() as u64 <= self.options.page_limit
        {
            image.go_wholesale();
        }
    }

    fn make_durable(&mut self) -> Result<Mapped> {
        let store = &mut *self.store;
        store.table.bins.image.soundness()?;
        if let Some(plan) = growth::plan(&mut store.table, self.request) {
            store.table.seal()?;
            return growth::rebuild(store, &plan, self.options);
        }
        if !store.table.is_changed() {
            return store.confirm().map(|()| Mapped::Current);
        }
        // Beyond this size, one new file is less to write than a frame and a checkpoint.
        let image = &store.table.bins.image;
        let large = (image.bytes().len() as u64 / 4).max(self.options.journal_limit);
        if image.is_wholesale() || image.changed_bytes() > large || store.has_other_names() {
            store.table.seal()?;
            return store.write_copy();
        }
        store.append()
    }

    #[inline]
    fn expect_home(&self) -> Result<()> {
        self.home.expect("writer").map_err(|error| self.name(error))
    }

    fn check_key_type<K: ToBytes>(&self) -> Result<()> {
        let checked = bytes::check_key_type::<K>(self.store.table.bins.header.key_type);
        checked.map_err(|error| self.name(error))
    }

    fn name(&self, error: Error) -> Error {
        error.at(&self.store.folder.paths.index)
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.home.is_current() {
            self.store.roll_back();
        }
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("path", &self.store.folder.paths.index)
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
