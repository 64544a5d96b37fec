//! An open index.

use std::fmt;
use std::ops::ControlFlow;

use super::inspect::explain::{self, Step};
use super::inspect::page::{self, Bin};
use super::inspect::stats::Stats;
use super::inspect::verify::{self, Damage};
use super::lookup::batch::GetMany;
use super::lookup::dispatch::{self, Lookups};
use super::scan::iter::{Entries, Iter};
use super::scan::values::Values;
use super::self_borrow::SelfBorrow;
use super::typed::Typed;
use super::value::Value;
use super::view::View;
use crate::bytes::{self, FromBytes, ToBytes};
use crate::error::Result;
use crate::format::header::Header;
use crate::format::sections::Section;
use crate::info::Info;
use crate::os::mapping::Mapping;
use crate::table::hash::Hasher;

/// An index of either mode, open for reading. It is `Send` and `Sync`, and
/// what it holds never changes while it is open.
///
/// `D` holds the bytes: a mapped file, or whatever was given to [`Index::from_bytes`].
///
/// ```
/// let mut builder = cbg::Builder::new();
/// builder.insert(7_u64, 49_u64)?;
/// let index = cbg::Index::from_bytes(builder.into_vec()?)?;
///
/// assert_eq!(index.typed::<u64, u64>()?.get(7)?, Some(49));
/// assert!(!index.contains(8_u64)?);
/// # Ok::<(), cbg::Error>(())
/// ```
pub struct Index<D = Mapping>(SelfBorrow<D>);

impl<D> Index<D> {
    pub(super) fn new(opened: SelfBorrow<D>) -> Self {
        Self(opened)
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> &View<'_> {
        self.lookups().view()
    }

    #[inline(always)]
    fn lookups(&self) -> &Lookups<'_> {
        self.0.lookups()
    }

    pub(crate) fn data(&self) -> &D {
        self.0.data()
    }

    pub(crate) fn into_data(self) -> D {
        self.0.into_data()
    }

    /// The key's value; its first, if it has several. It never allocates, except to report an error.
    ///
    /// # Errors
    ///
    /// If the lookup meets damage. If the key is text or a number, and the index
    /// records another [type](crate::Type) for its keys.
    #[inline(always)]
    pub fn find<K: ToBytes>(&self, key: K) -> Result<Option<Value<'_>>> {
        let stored = self.lookups().get::<K, false>(key)?;
        Ok(stored.map(|stored| Value::new(self.view(), stored)))
    }

    /// A hint that the key is about to be looked up, by a caller to whom its absence is an error. It slows a miss.
    #[doc(hidden)]
    #[inline]
    pub fn expect_hit(&self, key: &[u8]) {
        self.lookups().expect_hit(key);
    }

    /// Whether the index has the key.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    #[inline(always)]
    pub fn contains(&self, key: impl ToBytes) -> Result<bool> {
        Ok(self.find(key)?.is_some())
    }

    /// Looks many keys up, giving what [`find`](Self::find) would for each, in
    /// order. The lookups overlap their waits for memory and, when the file is
    /// not in memory, for the disk. Keys are taken up to 256 ahead of the answers.
    /// On a file that fails [`verify`](Self::verify), the two may notice different damage.
    ///
    /// ```
    /// # let mut builder = cbg::Builder::new();
    /// # builder.insert("apple", "red")?;
    /// # let index = cbg::Index::from_bytes(builder.into_vec()?)?;
    /// let mut answers = index.find_many(["apple", "stone"]);
    /// assert_eq!(answers.next().unwrap()?.unwrap().to_vec()?, b"red");
    /// assert!(answers.next().unwrap()?.is_none());
    /// # Ok::<(), cbg::Error>(())
    /// ```
    pub fn find_many<I: IntoIterator<Item: ToBytes>>(
        &self,
        keys: I,
    ) -> impl Iterator<Item = Result<Option<Value<'_>>>> {
        let view = self.view();
        GetMany::new(self.lookups(), keys.into_iter(), false)
            .map(|answer| Ok(answer?.map(|stored| Value::new(view, stored))))
    }

    /// All the key's values, in the order of their insertion. A key has
    /// several only in an index built with [`Duplicates::All`](crate::Duplicates::All).
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn find_all<'a, K: ToBytes>(
        &'a self,
        key: K,
    ) -> Result<impl Iterator<Item = Value<'a>> + use<'a, K, D>> {
        let view = self.view();
        Ok(self
            .stored_values(key)?
            .map(|stored| Value::new(view, stored)))
    }

    fn stored_values<K: ToBytes>(&self, key: K) -> Result<Values<'_>> {
        let view = self.view();
        view.check_key_type::<K>()?;
        match dispatch::find(&view.table, view.source(), key.encode().as_ref())? {
            Some(found) => Values::of(view, found.stored),
            None => Ok(Values::default()),
        }
    }

    /// The index with keys of type `K` and values of type `V`. The types
    /// are checked here, once, and not at each lookup.
    ///
    /// # Errors
    ///
    /// If the index records other [types](crate::Type). If `V` is
    /// `&str` or `&[u8]` and the values are compressed, and so cannot be borrowed.
    #[inline]
    pub fn typed<'a, K: ToBytes, V: FromBytes<'a>>(&'a self) -> Result<Typed<'a, K, V>> {
        Typed::new(self.lookups())
    }

    /// Every key with each of its values, in no particular order. After an
    /// error the iterator goes on with the records that can still be read.
    pub fn records(&self) -> impl Iterator<Item = Result<(&[u8], Value<'_>)>> {
        let view = self.view();
        Iter::new(view).map(|record| record.map(|(key, stored)| (key, Value::new(view, stored))))
    }

    /// Every key, once, in no particular order. It decodes no value.
    /// After an error the iterator goes on with the keys that can still be read.
    pub fn keys(&self) -> impl Iterator<Item = Result<&[u8]>> {
        Entries::new(self.view()).map(|entry| Ok(entry?.key))
    }

    /// A shortcut for [`find`](Self::find) that borrows the value's bytes from the index.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find), and if the values are compressed, and so cannot be borrowed.
    #[inline(always)]
    pub fn get<K: ToBytes>(&self, key: K) -> Result<Option<&[u8]>> {
        self.lookups().get::<K, true>(key)
    }

    /// As [`get`](Self::get), with the value as a number or as text.
    ///
    /// # Errors
    ///
    /// As [`get`](Self::get), and if the value is not a `T`.
    #[inline(always)]
    pub fn get_as<'a, T: FromBytes<'a>>(&'a self, key: impl ToBytes) -> Result<Option<T>> {
        match self.get(key)? {
            Some(value) => bytes::decode_as(self.view().header.value_type, value)
                .map(Some)
                .map_err(|error| self.view().named(error)),
            None => Ok(None),
        }
    }

    /// A shortcut for [`find_all`](Self::find_all) that borrows the values' bytes.
    ///
    /// # Errors
    ///
    /// As [`get`](Self::get).
    pub fn get_all<K: ToBytes>(&self, key: K) -> Result<Values<'_>> {
        self.view().check_lending("get_all", "find_all")?;
        self.stored_values(key)
    }

    /// A shortcut for [`find_many`](Self::find_many) that borrows the values' bytes.
    /// If they are compressed, each answer is an error.
    pub fn get_many<I: IntoIterator<Item: ToBytes>>(&self, keys: I) -> GetMany<'_, I::IntoIter> {
        GetMany::new(self.lookups(), keys.into_iter(), true)
    }

    /// A shortcut for [`records`](Self::records) that borrows the values' bytes.
    /// If they are compressed, it gives one error and ends.
    pub fn iter(&self) -> Iter<'_> {
        Iter::new(self.view()).lending()
    }

    /// The number of distinct keys.
    pub fn len(&self) -> u64 {
        self.view().header.keys
    }

    /// Whether the index has no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Takes the file's pages out of this process's resident memory, on Linux.
    /// They stay in the page cache, and borrowed values stay valid.
    ///
    /// Iterating, verifying and merging do this as they go. It does nothing for a
    /// file under 8 MiB, or one that was preloaded or locked in memory.
    pub fn release_pages(&self) {
        self.view().release();
    }

    /// A number by which to sort keys, so that looking them up reads the file
    /// from front to back. The numbers are spread evenly over all of `u64`, and
    /// are alike in indexes with the same [seed](crate::Info::seed).
    ///
    /// ```
    /// # let index = cbg::Index::from_bytes(cbg::Builder::new().into_vec()?)?;
    /// let mut keys = ["apple", "fig", "lime"];
    /// keys.sort_by_cached_key(|key| index.sort_key(key));
    /// for answer in index.find_many(keys) {
    ///     assert!(answer?.is_none());
    /// }
    /// # Ok::<(), cbg::Error>(())
    /// ```
    #[inline]
    pub fn sort_key(&self, key: impl ToBytes) -> u64 {
        self.view().hasher.hash(key.encode().as_ref())
    }

    /// What the header says about the index.
    pub fn info(&self) -> Info {
        Info::new(self.view().header.clone())
    }

    /// Reads the whole table, to count how well its keys are placed.
    ///
    /// # Errors
    ///
    /// If it meets damage.
    pub fn stats(&self) -> Result<Stats> {
        Stats::of(self.view())
    }

    /// Reads the whole file, checking each page's CRC, that a lookup finds
    /// every record, and the table's other invariants.
    ///
    /// # Errors
    ///
    /// The first damage found. [`damaged_pages`](Self::damaged_pages) lists it all.
    pub fn verify(&self) -> Result<()> {
        self.verify_with_progress(|_| ControlFlow::Continue(()))
    }

    /// As [`verify`](Self::verify), calling `progress` from time to time with
    /// the number of keys checked so far.
    ///
    /// # Errors
    ///
    /// As [`verify`](Self::verify), and [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if `progress` returns `Break`.
    pub fn verify_with_progress(
        &self,
        mut progress: impl FnMut(u64) -> ControlFlow<()>,
    ) -> Result<()> {
        verify::verify(self.view(), &mut progress)
    }

    /// Reads the whole file, and lists the pages that do not match their CRC.
    pub fn damaged_pages(&self) -> Vec<Damage> {
        verify::damaged_pages(self.view())
    }

    /// The bins of one page, counted from 0 among the [bin pages](Info::bin_pages).
    ///
    /// # Errors
    ///
    /// If there is no such page, or it is damaged.
    pub fn bin_page(&self, page: u64) -> Result<Vec<Bin<'_>>> {
        self.view().check_lending("bin_page", "find_bins")?;
        page::bins(self.view(), page, |value| value)
    }

    /// As [`bin_page`](Self::bin_page), for plain and compressed indexes alike.
    ///
    /// # Errors
    ///
    /// If there is no such page, or it is damaged.
    pub fn find_bins(&self, page: u64) -> Result<Vec<Bin<'_, Value<'_>>>> {
        let view = self.view();
        page::bins(view, page, |stored| Value::new(view, stored))
    }

    /// A number that tells indexes apart by their content, from the checksums of their pages.
    /// It reads a thousandth of the file. Equal files have equal digests within a release.
    pub fn digest(&self) -> u64 {
        let view = self.view();
        // A checkpoint changes these two, and no record.
        let header = Header {
            stamp: 0,
            writer_features: 0,
            ..view.header.clone()
        };
        let checksums = view.section(Section::Checksums);
        Hasher::new(Hasher::new(0).hash(&header.encode())).hash(checksums)
    }

    /// Looks the key up, and returns each read that this took.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn explain<K: ToBytes>(&self, key: K) -> Result<Vec<Step>> {
        self.view().check_key_type::<K>()?;
        explain::explain(self.view(), key.encode().as_ref())
    }
}

impl<'a, D> IntoIterator for &'a Index<D> {
    type Item = Result<(&'a [u8], &'a [u8])>;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}

impl<D> fmt::Debug for Index<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("path", &self.view().path)
            .field("keys", &self.len())
            .finish_non_exhaustive()
    }
}
