//! What the kinds of bin give back: a key that was found, and the keys of a page in turn.

use super::source::{Read, Source};
use crate::codec::Dictionary;
use crate::format::PAGE_SIZE;
use crate::format::bins::{self, Spot};
use crate::format::header::invalid;
use crate::format::record::split_prefixed;
use crate::format::sections::Section;

/// A key that a lookup has found.
#[derive(Clone, Copy)]
pub(crate) struct Found<'a> {
    /// Its value, or its list of values.
    pub(crate) stored: &'a [u8],
    /// Where its bin starts in the bins.
    pub(crate) bin: usize,
}

/// A key in its bin, as a scan lists it.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) key: &'a [u8],
    /// Its value, or its list of values.
    pub(crate) stored: &'a [u8],
    /// Where its record lies in the records, if it does.
    pub(crate) offset: Option<u64>,
}

/// A place on one bin page.
pub(crate) struct Cursor<'a> {
    pub(crate) page: &'a [u8],
    /// The bin to be read next.
    pub(crate) spot: Spot,
    /// Which of that bin's records is next, if it has several.
    pub(super) record: usize,
    /// Where the next record starts, if records lie in the order of their bins.
    pub(crate) offset: Option<u64>,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(crate) fn open<S: Source<'a>>(source: S, spot: Spot) -> Result<Self, S::Fault> {
        let at = bins::position(Spot { slot: 0, ..spot }, 0);
        Ok(Self {
            page: source.read_table(Read::Window, at, PAGE_SIZE)?,
            spot,
            record: 0,
            offset: None,
        })
    }

    /// The page from the cursor's bin on.
    #[inline]
    pub(super) fn rest(&self, bin_bytes: u32) -> &'a [u8] {
        &self.page[(self.spot.slot * bin_bytes) as usize..]
    }

    /// The bin to read now, and the page from there on. The cursor moves on to the next bin.
    #[inline]
    pub(super) fn step(&mut self, bin_bytes: u32) -> (Spot, &'a [u8]) {
        let now = (self.spot, self.rest(bin_bytes));
        self.spot.slot += 1;
        now
    }
}

/// The value in what is stored with a key; the first, if that is a list.
#[inline(always)]
pub(crate) fn first_value<'a, S: Source<'a>>(
    source: S,
    multi_valued: bool,
    stored: &'a [u8],
) -> Result<&'a [u8], S::Fault> {
    if !multi_valued {
        return Ok(stored);
    }
    let first = split_prefixed(stored).map(|(first, _)| first);
    first.ok_or_else(|| source.bad_record(usize::MAX))
}

/// What decodes the values, if they are compressed. A value may use any part of it.
pub(crate) fn dictionary<'a, S: Source<'a>>(source: S) -> Result<Option<Dictionary<'a>>, S::Fault> {
    let outline = source.outline();
    let Some(compression) = outline.header.compression else {
        return Ok(None);
    };
    let place = compression.dictionary(outline.sections.bytes(Section::Directory).len());
    let bytes = source.read(Read::Dictionary, place.start, place.len())?;
    match bytes.and_then(|bytes| Dictionary::new(bytes, compression.token_bits.into())) {
        None => Err(source.fault(|_| invalid("dictionary size"))),
        dictionary => Ok(dictionary),
    }
}
