//! Appended bins, which are read-write. A bin holds the whole offset of a record
//! that lies anywhere, and the record starts with its lengths.

use std::ops::Range;

use super::buckets::{Bucket, CbgTable};
use super::indirect::{self, Indirect, index, offset_at};
use super::shape::Shape;
use super::source::{Read, Source};
use super::stored::{Cursor, Entry};
use crate::format::PAGE_SIZE;
use crate::format::choices::Mode;
use crate::format::directory::Entries;
use crate::format::record::{MAX_APPENDED_PREFIX, appended_len, split_appended};
use crate::table::probe::rarely;

/// A bin is a fingerprint and a seven-byte offset.
pub(crate) const BYTES: u32 = 8;
/// How much of a record to ask for before its length is known.
const GUESSED_LEN: u64 = 32;

pub(super) const SHAPE: Shape = Shape {
    page_tail: 0,
    bins_multiple: 8,
    entries: Entries::Pages,
    has_records: true,
    fits: |header| {
        header.mode() == Mode::ReadWrite
            && header.bin_bytes == BYTES
            && header.key_width.or(header.value_width).is_none()
    },
};

/// Writes a segment's `pages`, given each bin's fingerprint and offset.
pub(crate) fn write(fingerprints: impl Iterator<Item = u8>, offsets: &[u64], pages: &mut [u8]) {
    let bins = pages.chunks_exact_mut(BYTES as usize).zip(offsets);
    for ((bin, &offset), fingerprint) in bins.zip(fingerprints) {
        if fingerprint != 0 {
            indirect::write(bin, fingerprint, offset);
        }
    }
}

/// Adds `start` to the offset in each taken bin of pages of appended bins.
pub(crate) fn rebase(pages: &mut [u8], start: u64) {
    for bin in pages
        .chunks_exact_mut(BYTES as usize)
        .filter(|bin| bin[0] != 0)
    {
        indirect::write(bin, bin[0], start + offset_at(bin, 0).unwrap_or_default());
    }
}

pub(crate) struct Appended;

impl Indirect for Appended {
    const TAIL: usize = 0;

    #[inline(always)]
    fn span(_: &CbgTable, _: &Bucket, bins: &[u8]) -> Option<Range<u64>> {
        offset_at(bins, 0).map(|offset| offset..offset + GUESSED_LEN)
    }

    #[inline(always)]
    fn record<'a, S: Source<'a>>(
        _: &CbgTable,
        source: S,
        at: usize,
        span: Range<u64>,
    ) -> Result<(&'a [u8], &'a [u8]), S::Fault> {
        let start = index(span.start);
        let read = |what, len| source.read(what, start, len);
        // The next page is not read unless the record runs onto it.
        let rest_of_page = read(Read::Lengths, PAGE_SIZE - start % PAGE_SIZE)?;
        if let Some((key, stored, len)) = rest_of_page.and_then(split_appended) {
            // The source has supplied these bytes already, but may want to hear what they were.
            return read(Read::Record, len).map(|_| (key, stored));
        }
        rarely();
        let len = match rest_of_page.and_then(appended_len) {
            None => read(Read::Lengths, MAX_APPENDED_PREFIX)?.and_then(appended_len),
            len => len,
        };
        let record = read(Read::Record, len.ok_or_else(|| source.bad_record(at))?)?;
        let split = record
            .and_then(split_appended)
            .map(|(key, stored, _)| (key, stored));
        split.ok_or_else(|| source.bad_record(at))
    }
}

/// The offset of each bin's record on a page, unless the bin is empty.
pub(crate) fn offsets(page: &[u8]) -> impl Iterator<Item = Option<u64>> {
    (page.chunks_exact(BYTES as usize)).map(|bin| offset_at(bin, 0).filter(|_| bin[0] != 0))
}

/// Lists the cursor's bin.
#[inline]
pub(super) fn next<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    cursor: &mut Cursor<'a>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    let (spot, bins) = cursor.step(BYTES);
    let offset = offset_at(bins, 0).unwrap_or_default();
    indirect::entry::<Appended, S>(table, source, (spot, bins[0]), offset..offset)
}
