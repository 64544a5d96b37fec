//! Packed bins, which are read-only. Records lie in the order of their bins, so a
//! line through their offsets comes close to each, and a bin holds only the low bytes.

use std::ops::{Range, RangeInclusive};

use super::buckets::{Bucket, CbgTable};
use super::indirect::{self, Indirect, index, offset_at};
use super::segments;
use super::shape::Shape;
use super::source::{Read, Source};
use super::stored::{Cursor, Entry};
use crate::format::PAGE_SIZE;
use crate::format::bins::{MAX_WINDOW, Spot};
use crate::format::choices::Mode;
use crate::format::directory::{Entries, Line};
use crate::format::sections::{Section, pages_for};

/// A bin is a fingerprint and from two to seven bytes of an offset.
pub(crate) const BYTES: RangeInclusive<u32> = 3..=8;

pub(super) const SHAPE: Shape = Shape {
    // For the bin that ends the last record, and so that a vector load from any window stays on the page.
    page_tail: 16,
    bins_multiple: 8,
    entries: Entries::Lines,
    has_records: true,
    fits: |header| header.mode() == Mode::ReadOnly && BYTES.contains(&header.bin_bytes),
};

/// The start and length of a packed record, from the low bytes of its offset
/// and of the next, and an `estimate` within half their range of its offset.
#[inline(always)]
fn unpack(low: u64, next_low: u64, estimate: u64, bin_bytes: u32) -> (u64, u64) {
    let unused = 72 - 8 * bin_bytes;
    let error = (low.wrapping_sub(estimate) << unused) as i64 >> unused;
    (
        estimate.wrapping_add_signed(error),
        next_low.wrapping_sub(low) << unused >> unused,
    )
}

/// Whether packed bins this wide can hold a record of length `len` that lies
/// `error` bytes from its estimate.
fn packs(error: u64, len: u64, bin_bytes: u32) -> bool {
    let range = 1 << (8 * (bin_bytes - 1));
    error < range / 2 && len < range
}

/// The narrowest bin for records up to `longest` that lie up to `error` bytes from their estimates.
pub(crate) fn narrowest(error: u64, longest: u64) -> Option<u32> {
    BYTES
        .into_iter()
        .find(|&bytes| packs(error, longest, bytes))
}

/// Draws the line through a segment's offsets, of which the last is its records' end.
/// Also returns the narrowest bin that can correct it.
pub(crate) fn fit(offsets: &[u64]) -> (Line, Option<u32>) {
    let bins = offsets.len() - 1;
    let line = Line::through(offsets[bins], bins as u64);
    let (mut error, mut longest) = (0, 0);
    for (bin, pair) in (0..).zip(offsets.windows(2)) {
        error = error.max(pair[0].abs_diff(line.estimate(bin)));
        longest = longest.max(pair[1] - pair[0]);
    }
    // A reader may take its estimate anywhere in the window, instead of at the bin.
    error += line.estimate(MAX_WINDOW.into()) + 1;
    (line, narrowest(error, longest))
}

/// Writes a segment's `pages`, given each bin's fingerprint and offset.
pub(crate) fn write(
    bin_bytes: u32,
    per_page: usize,
    mut fingerprints: impl Iterator<Item = u8>,
    offsets: &[u64],
    pages: &mut [u8],
) {
    for (page, bytes) in pages.chunks_exact_mut(PAGE_SIZE).enumerate() {
        let offsets = &offsets[page * per_page..][..=per_page];
        for (slot, (bin, &offset)) in bytes
            .chunks_exact_mut(bin_bytes as usize)
            .zip(offsets)
            .enumerate()
        {
            // One more bin says where the last record ends.
            let fingerprint = if slot < per_page {
                fingerprints.next()
            } else {
                None
            };
            indirect::write(bin, fingerprint.unwrap_or(0), offset);
        }
    }
}

pub(crate) struct Packed;

impl Packed {
    /// About where the records of a bucket lie in its segment's.
    #[inline(always)]
    fn estimate(table: &CbgTable, bucket: &Bucket) -> u64 {
        let first = (bucket.segment.first).wrapping_mul(table.geometry.bins_per_page.into());
        (bucket.line).estimate(bucket.anchor.number.wrapping_sub(first))
    }

    /// Asks for the lines around that estimate, so that the record may arrive with its bin.
    /// Longer records stray too far from it.
    #[inline(always)]
    pub(crate) fn prefetch_record<'a>(table: &CbgTable, source: impl Source<'a>, bucket: &Bucket) {
        const LONGEST_MEAN: u64 = 48;
        const LINES: usize = 16;
        if bucket.line.estimate(1) <= LONGEST_MEAN {
            let guess = bucket
                .line
                .start
                .wrapping_add(Self::estimate(table, bucket)) as usize;
            let first = guess.wrapping_sub(LINES / 2 * 64 - 32);
            (0..LINES)
                .for_each(|line| source.prefetch(Section::Records, first.wrapping_add(64 * line)));
        }
    }
}

impl Indirect for Packed {
    /// The next bin, which is loaded as a word, says where a record ends.
    const TAIL: usize = 8;

    #[inline(always)]
    fn span(table: &CbgTable, bucket: &Bucket, bins: &[u8]) -> Option<Range<u64>> {
        let next = offset_at(bins, table.bin_bytes as usize)?;
        let estimate = Self::estimate(table, bucket);
        let (offset, len) = unpack(offset_at(bins, 0)?, next, estimate, table.bin_bytes);
        let offset = bucket.line.start.wrapping_add(offset);
        Some(offset..offset.wrapping_add(len))
    }

    #[inline(always)]
    fn record<'a, S: Source<'a>>(
        table: &CbgTable,
        source: S,
        at: usize,
        span: Range<u64>,
    ) -> Result<(&'a [u8], &'a [u8]), S::Fault> {
        let len = index(span.end.wrapping_sub(span.start));
        let record = source.read(Read::Record, index(span.start), len)?;
        let split = record.and_then(|record| table.framing.split(record));
        split.ok_or_else(|| source.bad_record(at))
    }
}

/// Where the records of the cursor's page start. `carried` is the offset at which those of the
/// page before it ended: with that, they are found even if the directory is damaged.
pub(super) fn first_offset<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    cursor: &Cursor<'a>,
    carried: Option<u64>,
) -> Result<u64, S::Fault> {
    let low = offset_at(cursor.page, 0).unwrap_or_default();
    let unpack = |estimate| unpack(low, low, estimate, table.bin_bytes).0;
    Ok(match (segments::owner(source, cursor.spot.page), carried) {
        (Ok((segment, line)), _) => {
            let bin = table.geometry.number(Spot {
                page: cursor.spot.page - segment.first,
                slot: 0,
            });
            line.start.wrapping_add(unpack(line.estimate(bin)))
        }
        // Offsets start again from 0 in each segment, on a fresh page of the records.
        (Err(_), Some(end)) if unpack(0) == 0 => pages_for(end).wrapping_mul(PAGE_SIZE as u64),
        (Err(_), Some(end)) => end,
        (Err(error), None) => return Err(error),
    })
}

/// Lists the cursor's bin.
#[inline]
pub(super) fn next<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    cursor: &mut Cursor<'a>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    let (spot, bins) = cursor.step(table.bin_bytes);
    let [low, next] =
        [0, table.bin_bytes as usize].map(|at| offset_at(bins, at).unwrap_or_default());
    let start = cursor.offset.unwrap_or_default();
    let end = start.wrapping_add(unpack(low, next, 0, table.bin_bytes).1);
    cursor.offset = Some(end);
    indirect::entry::<Packed, S>(table, source, (spot, bins[0]), start..end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packed_offset_is_recovered_beyond_four_gibibytes() {
        for bin_bytes in BYTES {
            let half = 1u64 << (8 * (bin_bytes - 1) - 1);
            let (offset, len) = ((1 << 55) + (5 << 32) + 0xfff0, 2 * half - 1);
            let mut bins = [0xaa; 24];
            let width = bin_bytes as usize;
            indirect::write(&mut bins[..width], 9, offset);
            indirect::write(&mut bins[width..2 * width], 9, offset + len);
            let (low, next) = (
                offset_at(&bins, 0).unwrap(),
                offset_at(&bins, width).unwrap(),
            );
            for estimate in [offset, offset - (half - 1), offset + (half - 1)] {
                assert_eq!(unpack(low, next, estimate, bin_bytes), (offset, len));
            }
            assert!(packs(half - 1, len, bin_bytes));
            assert!(!packs(half, 0, bin_bytes) && !packs(0, len + 1, bin_bytes));
        }
    }
}
