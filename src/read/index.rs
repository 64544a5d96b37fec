//! An open index.

use std::fmt;
use std::ops::ControlFlow;

use super::inspect::explain::Step;
use super::inspect::page::Bin;
use super::inspect::stats::Stats;
use super::inspect::verify::Damage;
use super::lookup::batch::GetMany;
use super::lookup::finder::Finder;
use super::scan::iter::Iter;
use super::scan::values::Values;
use super::self_borrow::SelfBorrow;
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
/// assert_eq!(index.get_as::<u64>(7_u64)?, Some(49));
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
        self.finder().view
    }

    #[inline(always)]
    pub(crate) fn finder(&self) -> &Finder<'_> {
        self.0.finder()
    }

    pub(crate) fn data(&self) -> &D {
        self.0.data()
    }

    pub(crate) fn into_data(self) -> D {
        self.0.into_data()
    }

    /// The key's value, borrowed from the index; its first value, if it has
    /// several. Never allocates, except to report an error.
    ///
    /// # Errors
    ///
    /// If the lookup meets damage. If the key is text or a number, and the index records
    /// another [type](crate::Type) for its keys. If the values are compressed, and so
    /// cannot be borrowed: [`find`](Self::find) serves every index.
    #[inline(always)]
    pub fn get<K: ToBytes>(&self, key: K) -> Result<Option<&[u8]>> {
        self.finder().get::<K, true>(key)
    }

    /// The key's value as a number or as text.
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

    /// Whether the index has the key.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    #[inline(always)]
    pub fn contains(&self, key: impl ToBytes) -> Result<bool> {
        Ok(self.find(key)?.is_some())
    }

    /// All the key's values, in the order of their insertion. A key has
    /// several only in an index built with [`Duplicates::All`](crate::Duplicates::All).
    ///
    /// # Errors
    ///
    /// As [`get`](Self::get).
    pub fn get_all<K: ToBytes>(&self, key: K) -> Result<Values<'_>> {
        self.view().check_lending("get_all", "find_all")?;
        self.stored_values(key)
    }

    fn stored_values<K: ToBytes>(&self, key: K) -> Result<Values<'_>> {
        let view = self.view();
        view.check_key_type::<K>()?;
        match view.find(&mut view.watch(), key.encode().as_ref())? {
            Some(stored) => view.values(stored),
            None => Ok(Values::default()),
        }
    }

    /// Looks many keys up, giving what [`get`](Self::get) would for each, in
    /// order. The lookups overlap their waits for memory and, when the file is
    /// not in memory, for the disk. Keys are taken up to 256 ahead of the answers.
    /// On a file that fails [`verify`](Self::verify), the two may notice different damage.
    ///
    /// ```
    /// # let mut builder = cbg::Builder::new();
    /// # builder.insert("apple", "red")?;
    /// # let index = cbg::Index::from_bytes(builder.into_vec()?)?;
    /// let answers: Vec<_> = index.get_many(["apple", "stone"]).collect::<Result<_, _>>()?;
    /// assert_eq!(answers, [Some(&b"red"[..]), None]);
    /// # Ok::<(), cbg::Error>(())
    /// ```
    pub fn get_many<I: IntoIterator<Item: ToBytes>>(&self, keys: I) -> GetMany<'_, I::IntoIter> {
        GetMany::new(self.finder(), keys.into_iter(), true)
    }

    /// Every key with each of its values, in no particular order. After an
    /// error the iterator goes on with the records that can still be read.
    pub fn iter(&self) -> Iter<'_> {
        Iter::new(self.view()).lending()
    }

    /// As [`get`](Self::get), for plain and compressed indexes alike.
    ///
    /// # Errors
    ///
    /// If the lookup meets damage, or the key has another type than the index records.
    #[inline(always)]
    pub fn find<K: ToBytes>(&self, key: K) -> Result<Option<Value<'_>>> {
        let stored = self.finder().get::<K, false>(key)?;
        Ok(stored.map(|stored| self.view().value(stored)))
    }

    /// As [`get_all`](Self::get_all), for plain and compressed indexes alike.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn find_all<'a, K: ToBytes>(
        &'a self,
        key: K,
    ) -> Result<impl Iterator<Item = Value<'a>> + use<'a, K, D>> {
        let view = self.view();
        Ok(self.stored_values(key)?.map(|stored| view.value(stored)))
    }

    /// As [`get_many`](Self::get_many), for plain and compressed indexes alike.
    pub fn find_many<I: IntoIterator<Item: ToBytes>>(
        &self,
        keys: I,
    ) -> impl Iterator<Item = Result<Option<Value<'_>>>> {
        let view = self.view();
        GetMany::new(self.finder(), keys.into_iter(), false)
            .map(|answer| Ok(answer?.map(|stored| view.value(stored))))
    }

    /// As [`iter`](Self::iter), for plain and compressed indexes alike.
    pub fn records(&self) -> impl Iterator<Item = Result<(&[u8], Value<'_>)>> {
        let view = self.view();
        Iter::new(view).map(|record| record.map(|(key, stored)| (key, view.value(stored))))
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
    /// for answer in index.get_many(keys) {
    ///     assert_eq!(answer?, None);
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
        self.view().stats()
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
        self.view().verify(&mut progress)
    }

    /// Reads the whole file, and lists the pages that do not match their CRC.
    pub fn damaged_pages(&self) -> Vec<Damage> {
        self.view().damaged_pages()
    }

    /// The bins of one page, counted from 0 among the [bin pages](Info::bin_pages).
    ///
    /// # Errors
    ///
    /// If there is no such page, or it is damaged.
    pub fn bin_page(&self, page: u64) -> Result<Vec<Bin<'_>>> {
        self.view().check_lending("bin_page", "find_bins")?;
        self.view().bin_page(page, |value| value)
    }

    /// As [`bin_page`](Self::bin_page), for plain and compressed indexes alike.
    ///
    /// # Errors
    ///
    /// If there is no such page, or it is damaged.
    pub fn find_bins(&self, page: u64) -> Result<Vec<Bin<'_, Value<'_>>>> {
        let view = self.view();
        view.bin_page(page, |stored| view.value(stored))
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
        let checksums = &view.file[view.sections.bytes(Section::Checksums)];
        Hasher::new(Hasher::new(0).hash(&header.encode())).hash(checksums)
    }

    /// Looks the key up, and returns each read that this took.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn explain<K: ToBytes>(&self, key: K) -> Result<Vec<Step>> {
        self.view().check_key_type::<K>()?;
        self.view().explain(key.encode().as_ref())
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
