//! Inline bins: a key and a value of fixed widths. An empty bin holds a filler,
//! a key that no lookup can come upon, so lookups need no test for emptiness.

use byteorder::{ByteOrder, LE};

use super::buckets::Plan;
use super::shape::Shape;
use super::source::{Cursor, Entry, Read, Source, Watch};
use crate::error::Result;
use crate::format::bins::{self, Segment, Spot};
use crate::format::directory::Entries;
use crate::format::header::Header;
use crate::format::{PAGE_SIZE, slice_at};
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

/// Finds a key, which has the right length, in the inline window at `start`.
#[inline(always)]
pub(crate) fn search<'a>(
    source: &Source<'a>,
    plan: Plan,
    watch: &mut impl Watch,
    start: Spot,
    key: &[u8],
) -> Result<Option<&'a [u8]>> {
    let (width, key_bytes) = (plan.bin_bytes as usize, plan.key_bytes as usize);
    let (at, count) = (
        bins::position(start, plan.bin_bytes),
        plan.geometry.window as usize,
    );
    watch.read(source, Read::Window(start), at, count * width)?;
    let window = source
        .bins
        .get(at..at.wrapping_add(count * width))
        .ok_or_else(|| source.bad_directory())?;
    let Some(key) = key.get(..key_bytes) else {
        return Ok(None);
    };

    // Four bins are compared at once on the key's last bytes, since keys more
    // often share their start. A narrower window repeats its last bin.
    let key_end = |bin: usize| bin.min(count - 1) * width + key_bytes;
    let compare = |first: usize| {
        if let Some(tail) = key.last_chunk() {
            let word = |end| slice_at(window, end - 8, 8).map_or(0, LE::read_u64);
            equal_u64s(
                four(|lane| word(key_end(first + lane))),
                u64::from_le_bytes(*tail),
            )
        } else if let Some(tail) = key.last_chunk() {
            let word = |end| slice_at(window, end - 4, 4).map_or(0, LE::read_u32);
            equal_u32s(
                four(|lane| word(key_end(first + lane))),
                u32::from_le_bytes(*tail),
            )
        } else {
            0b1111
        }
    };
    let mut candidates = if count > 4 {
        compare(0) | compare(4) << 4
    } else {
        compare(0)
    };
    candidates &= (1 << count) - 1;
    while candidates != 0 {
        let bin = (candidates.trailing_zeros() as usize).min(count - 1);
        let (stored_key, value) = window[bin * width..][..width].split_at(key_bytes);
        if key_bytes == 8 || key_bytes == 4 || stored_key == key {
            return Ok(Some(value));
        }
        candidates &= candidates - 1;
    }
    Ok(None)
}

/// Lists the cursor's bin. A filler is one repeated byte, lying where no lookup of it could reach.
#[inline]
pub(super) fn next<'a>(
    source: &Source<'a>,
    plan: Plan,
    watch: &mut impl Watch,
    cursor: &mut Cursor,
) -> Result<Option<Entry<'a>>> {
    let spot = cursor.step();
    let bin = &source.bins[bins::position(spot, plan.bin_bytes)..][..plan.bin_bytes as usize];
    let (key, stored) = bin.split_at(plan.key_bytes as usize);
    let taken = key.windows(2).any(|pair| pair[0] != pair[1])
        || (source.anchors(plan, watch, key)?.into_iter()).any(|anchor| in_reach(anchor, spot));
    Ok(taken.then_some(Entry {
        key,
        stored,
        offset: None,
    }))
}
