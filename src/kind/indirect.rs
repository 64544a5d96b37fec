//! What packed and appended bins share: a fingerprint, then an offset into the records.

use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::buckets::{Bucket, CbgTable};
use super::source::{Read, Source};
use super::stored::{Entry, Found};
use crate::format::bins::{self, MAX_WINDOW, Spot};
use crate::format::{array_at, slice_at};
use crate::table::hash::fingerprint;
use crate::table::probe::{equal_bytes, equal_keys};

/// The bytes that are compared with a fingerprint at once.
const PROBED: usize = 16;

/// For each size of bin, a bit at the first byte of each bin of the widest window.
const FIRST_BYTES: [u64; 9] = {
    let (mut bits, mut width) = ([0; 9], 1);
    while width < bits.len() {
        bits[width] = ((1 << (width * MAX_WINDOW as usize)) - 1) / ((1 << width) - 1);
        width += 1;
    }
    bits
};

/// How a kind of indirect bin leads to its record.
pub(crate) trait Indirect {
    /// How many bytes after a window a search of it loads.
    const TAIL: usize;

    /// Where the record lies, for the first of `bins`, which is in the bucket's window.
    /// A length that the bin does not give is guessed.
    fn span(table: &CbgTable, bucket: &Bucket, bins: &[u8]) -> Option<Range<u64>>;

    /// The key and what is stored with it, for the bin at byte `at`.
    fn record<'a, S: Source<'a>>(
        table: &CbgTable,
        source: S,
        at: usize,
        span: Range<u64>,
    ) -> Result<(&'a [u8], &'a [u8]), S::Fault>;
}

/// Writes an indirect bin, cutting the offset to the bytes that `bin` has for it.
#[inline]
pub(crate) fn write(bin: &mut [u8], fingerprint: u8, offset: u64) {
    let word = (offset << 8 | u64::from(fingerprint)).to_le_bytes();
    bin.iter_mut().zip(word).for_each(|(to, byte)| *to = byte);
}

/// The offset in the indirect bin at `at`. Above a narrow bin's own bytes
/// are those of the next bin.
#[inline(always)]
pub(crate) fn offset_at(bins: &[u8], at: usize) -> Option<u64> {
    slice_at(bins, at, 8).map(|word| LE::read_u64(word) >> 8)
}

#[inline(always)]
pub(super) fn window_bytes<K: Indirect>(table: &CbgTable) -> usize {
    PROBED.max((table.geometry.window * table.bin_bytes) as usize + K::TAIL)
}

/// The bins of a window that have a key's fingerprint.
pub(crate) struct Candidates<'a> {
    window: &'a [u8],
    /// Where that starts in the bins.
    start: usize,
    /// A bit at each one's first byte.
    bits: u64,
}

impl<'a> Candidates<'a> {
    #[inline(always)]
    pub(crate) fn of<K: Indirect, S: Source<'a>>(
        table: &CbgTable,
        source: S,
        start: usize,
        hash: u64,
    ) -> Result<Self, S::Fault> {
        let len = window_bytes::<K>(table);
        let window = source.read_table(Read::Window, start, len)?;
        let (mut equal, mut next) = (0, 0);
        while next <= table.reach() {
            let from = next.min(len - PROBED);
            let bytes = array_at(window, from).ok_or_else(|| source.bad_directory())?;
            equal |= u64::from(equal_bytes(bytes, fingerprint(hash))) << from;
            next += PROBED;
        }
        let bits = equal & FIRST_BYTES[table.bin_bytes as usize] & ((2 << table.reach()) - 1);
        Ok(Self {
            window,
            start,
            bits,
        })
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.bits == 0
    }

    /// Takes the first: where it lies in the bins, and where its record lies in the records.
    #[inline(always)]
    pub(crate) fn take<K: Indirect, S: Source<'a>>(
        &mut self,
        table: &CbgTable,
        source: S,
        bucket: &Bucket,
    ) -> Result<(usize, Range<u64>), S::Fault> {
        let from = self.bits.trailing_zeros() as usize;
        self.bits &= self.bits.wrapping_sub(1);
        let bins = self.window.get(from..);
        let span = bins.and_then(|bins| K::span(table, bucket, bins));
        Ok((
            self.start + from,
            span.ok_or_else(|| source.bad_directory())?,
        ))
    }
}

/// Finds a key in the window at byte `start`.
#[inline(always)]
pub(super) fn search<'a, K: Indirect, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    bucket: &Bucket,
    start: usize,
    key: &[u8],
) -> Result<Option<Found<'a>>, S::Fault> {
    let mut candidates = Candidates::of::<K, S>(table, source, start, bucket.hash)?;
    while !candidates.is_empty() {
        let (bin, span) = candidates.take::<K, S>(table, source, bucket)?;
        let (stored_key, stored) = K::record(table, source, bin, span)?;
        if equal_keys(stored_key, key) {
            return Ok(Some(Found { stored, bin }));
        }
    }
    Ok(None)
}

/// The key in the bin at `spot`, whose record lies at `span`, unless its fingerprint says that it is empty.
#[inline]
pub(super) fn entry<'a, K: Indirect, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    (spot, fingerprint): (Spot, u8),
    span: Range<u64>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    if fingerprint == 0 {
        return Ok(None);
    }
    let (at, offset) = (bins::position(spot, table.bin_bytes), Some(span.start));
    let (key, stored) = K::record(table, source, at, span)?;
    Ok(Some(Entry {
        key,
        stored,
        offset,
    }))
}

/// An offset that is beyond any section if it is beyond the address space.
#[inline(always)]
pub(crate) fn index(offset: u64) -> usize {
    usize::try_from(offset).unwrap_or(usize::MAX)
}
