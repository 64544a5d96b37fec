//! Inline bins: a key and a value of fixed widths. An empty bin holds a filler,
//! a key that no lookup can come upon, so lookups need no test for emptiness.

use std::hint::select_unpredictable;

use byteorder::{ByteOrder, LE};

use super::buckets::CbgTable;
use super::shape::Shape;
use super::source::{Read, Source};
use super::stored::{Cursor, Entry, Found};
use crate::format::PAGE_SIZE;
use crate::format::bins::{Segment, Spot};
use crate::format::directory::Entries;
use crate::format::header::Header;
use crate::table::geometry::{Geometry, in_reach, segment_of};
use crate::table::hash::Hasher;
use crate::table::probe::{equal_u32s, equal_u64s, four};

/// The widest record that sits in its bin.
pub(crate) const MAX_BYTES: u32 = 64;

pub(super) const SHAPE: Shape = Shape {
    page_tail: 0,
    bins_multiple: 8,
    entries: Entries::Pages,
    has_records: false,
    fits: |header| bin_bytes(header.key_width, header.value_width) == Some(header.bin_bytes),
};

/// The size of a bin, if records of these widths can sit in one.
pub(crate) fn bin_bytes(key_width: Option<u32>, value_width: Option<u32>) -> Option<u32> {
    let bytes = key_width
        .filter(|&width| width > 0)?
        .checked_add(value_width?)?;
    (bytes <= MAX_BYTES).then_some(bytes)
}

/// The lowest byte that makes a filler for the bin at `spot`. `anchors` gives
/// the anchors of a key, or nothing if it belongs to another segment.
pub(crate) fn filler_byte(
    key_width: usize,
    spot: Spot,
    mut anchors: impl FnMut(&[u8]) -> Option<[Spot; 2]>,
) -> Option<u8> {
    (0..=u8::MAX).find(|&byte| {
        let key = &[byte; MAX_BYTES as usize][..key_width];
        !anchors(key)
            .into_iter()
            .flatten()
            .any(|anchor| in_reach(anchor, spot))
    })
}

/// Writes the `pages` of segment `number`, given each bin's record in turn.
/// Nothing if some bin can have no filler.
pub(crate) fn write<'r>(
    header: &Header,
    geometry: Geometry,
    number: u64,
    mut records: impl Iterator<Item = Option<&'r [u8]>>,
    pages: &mut [u8],
) -> Option<()> {
    let (width, key_width) = (header.bin_bytes as usize, header.key_width? as usize);
    let hasher = Hasher::new(header.seed);
    let segment = Segment {
        first: 0,
        pages: (pages.len() / PAGE_SIZE) as u64,
    };
    let anchors = |key: &[u8]| {
        let hash = hasher.hash(key);
        let (owner, position) = segment_of(hash, header.segments);
        let primary = geometry.primary(position, segment);
        (owner == number).then(|| [primary, geometry.secondary(hash, primary, segment)])
    };
    for (page, bytes) in (0..).zip(pages.chunks_exact_mut(PAGE_SIZE)) {
        let bins = (0..geometry.bins_per_page).zip(bytes.chunks_exact_mut(width));
        for ((slot, bin), record) in bins.zip(records.by_ref()) {
            match record {
                Some(record) => bin.copy_from_slice(record),
                None => {
                    bin[..key_width].fill(filler_byte(key_width, Spot { page, slot }, anchors)?)
                }
            }
        }
    }
    Some(())
}

#[inline(always)]
pub(super) fn window_bytes(table: &CbgTable) -> usize {
    (table.geometry.window * table.bin_bytes) as usize
}

/// Finds a key, which has the right length, in the inline window at byte `at`.
#[inline(always)]
pub(crate) fn search<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    at: usize,
    key: &[u8],
) -> Result<Option<Found<'a>>, S::Fault> {
    let window = source.read_table(Read::Window, at, window_bytes(table))?;
    let Some(key) = key.get(..table.key_bytes as usize) else {
        return Ok(None);
    };
    let count = table.geometry.window;
    let mut candidates = compare_four(table, window, 0, key);
    if count > 4 {
        candidates |= compare_four(table, window, 4, key) << 4;
    }
    candidates &= (1 << count) - 1;
    loop {
        // The first of the candidates, or the last bin if there is none.
        let first = (candidates | 1 << (count - 1)).trailing_zeros();
        let from = (first * table.bin_bytes) as usize;
        let (stored_key, stored) = window[from..][..table.bin_bytes as usize].split_at(key.len());
        let found = Some(Found {
            stored,
            bin: at + from,
        });
        if key.len() == 8 || key.len() == 4 {
            // The whole key was compared. A batch could not guess a branch here.
            return Ok(select_unpredictable(candidates != 0, found, None));
        } else if candidates == 0 {
            return Ok(None);
        } else if stored_key == key {
            return Ok(found);
        }
        candidates &= candidates - 1;
    }
}

/// A bit for each of four bins, from the `first`, that may hold the key. They are compared on the
/// key's last bytes, since keys more often share their start. A narrower window repeats its last bin.
#[inline(always)]
fn compare_four(table: &CbgTable, window: &[u8], first: usize, key: &[u8]) -> u32 {
    let last = table.geometry.window as usize - 1;
    let ends = four(|lane| (first + lane).min(last) * table.bin_bytes as usize + key.len());
    if let Some(tail) = key.last_chunk() {
        let words = four(
            #[inline(always)]
            |lane| LE::read_u64(&window[ends[lane] - 8..ends[lane]]),
        );
        equal_u64s(words, u64::from_le_bytes(*tail))
    } else if let Some(tail) = key.last_chunk() {
        let words = four(
            #[inline(always)]
            |lane| LE::read_u32(&window[ends[lane] - 4..ends[lane]]),
        );
        equal_u32s(words, u32::from_le_bytes(*tail))
    } else {
        0b1111
    }
}

/// Lists the cursor's bin. A filler is one repeated byte, lying where no lookup of it could reach.
#[inline]
pub(super) fn next<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    cursor: &mut Cursor<'a>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    next_unless_filler(cursor, table.bin_bytes, table.key_bytes, |key, spot| {
        Ok((table.anchors(source, key)?.into_iter()).any(|anchor| in_reach(anchor, spot)))
    })
}

/// Lists the cursor's bin of fixed widths. A key of one repeated byte counts only if it `belongs` there.
#[inline(always)]
pub(super) fn next_unless_filler<'a, E>(
    cursor: &mut Cursor<'a>,
    bin_bytes: u32,
    key_bytes: u32,
    belongs: impl FnOnce(&[u8], Spot) -> Result<bool, E>,
) -> Result<Option<Entry<'a>>, E> {
    let (spot, rest) = cursor.step(bin_bytes);
    let (key, stored) = rest[..bin_bytes as usize].split_at(key_bytes as usize);
    let taken = key.windows(2).any(|pair| pair[0] != pair[1]) || belongs(key, spot)?;
    Ok(taken.then_some(Entry {
        key,
        stored,
        offset: None,
    }))
}
