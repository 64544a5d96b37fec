//! Single bins: a key and a value of fixed widths, in the one bin that the key can have.
//! An empty bin holds a filler, a key that belongs elsewhere, so lookups need no test for emptiness.

use std::hint::select_unpredictable;

use byteorder::{ByteOrder, LE};

use super::inline;
use super::pilots::DirectTable;
use super::shape::Shape;
use super::source::Source;
use super::stored::{Cursor, Entry};
use crate::format::PAGE_SIZE;
use crate::format::bins;
use crate::format::directory::Entries;

pub(super) const SHAPE: Shape = Shape {
    page_tail: 0,
    bins_multiple: 1,
    entries: Entries::Pages,
    has_records: false,
    fits: inline::SHAPE.fits,
};

/// Writes a segment's `pages`. `record` gives the record of a bin by its number in the segment, and
/// `bin_of` a key's bin if it has one there. Nothing if some bin can have no filler.
pub(crate) fn write<'r>(
    table: &DirectTable,
    record: impl Fn(usize) -> Option<&'r [u8]>,
    bin_of: impl Fn(&[u8]) -> Option<usize>,
    pages: &mut [u8],
) -> Option<()> {
    let key_bytes = table.key_bytes as usize;
    let bins = (pages.chunks_exact_mut(PAGE_SIZE))
        .flat_map(|page| page.chunks_exact_mut(table.bin_bytes as usize));
    for (number, bin) in bins.enumerate() {
        match record(number) {
            Some(record) => bin.copy_from_slice(record),
            None => {
                let belongs_elsewhere = |&byte: &u8| {
                    bin_of(&[byte; inline::MAX_BYTES as usize][..key_bytes]) != Some(number)
                };
                bin[..key_bytes].fill((0..=u8::MAX).find(belongs_elsewhere)?);
            }
        }
    }
    Some(())
}

/// The value in the bin at byte `at`, if the key is there.
#[inline(always)]
pub(super) fn search<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    at: usize,
    key: &[u8],
) -> Result<Option<&'a [u8]>, S::Fault> {
    let (stored_key, value) = table.bin(source, at)?.split_at(table.key_bytes as usize);
    // The common widths are compared without a call.
    let is_key = match (key.len(), stored_key.len()) {
        (8, 8) => LE::read_u64(stored_key) == LE::read_u64(key),
        (4, 4) => LE::read_u32(stored_key) == LE::read_u32(key),
        _ => stored_key == key,
    };
    // A batch could not guess a branch here.
    Ok(select_unpredictable(is_key, Some(value), None))
}

/// Lists the cursor's bin. A filler is one repeated byte, lying in another bin than its own.
#[inline]
pub(super) fn next<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    cursor: &mut Cursor<'a>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    inline::next_unless_filler(cursor, table.bin_bytes, table.key_bytes, |key, spot| {
        let own = table.bin_of(source, table.hash(source, key))?;
        Ok(own == bins::position(spot, table.bin_bytes))
    })
}
