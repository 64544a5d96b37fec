//! The lookup of one key in a CBG table.

use super::constants::Constants;
use crate::format::bins::BinKind;
use crate::format::metadata::Metadata;
use crate::format::sections::Section;
use crate::kind::buckets::CbgTable;
use crate::kind::packed::Packed;
use crate::kind::source::Source;
use crate::kind::stored::{Found, first_value};
use crate::table::search::{Look, Side, search};

/// The key's value; its first, if it has several.
#[inline(always)]
pub(super) fn get<'a, C: Constants<CbgTable>, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    key: impl AsRef<[u8]> + Copy,
) -> Result<Option<&'a [u8]>, S::Fault> {
    let Some(found) = find::<C, S>(table, source, key)? else {
        return Ok(None);
    };
    first_value(source, C::fix(table).multi_valued, found.stored).map(Some)
}

#[inline(always)]
pub(super) fn find<'a, C: Constants<CbgTable>, S: Source<'a>>(
    given: &CbgTable,
    source: S,
    key: impl AsRef<[u8]> + Copy,
) -> Result<Option<Found<'a>>, S::Fault> {
    let table = &C::fix(given);
    if !table.admits(key.as_ref()) {
        return Ok(None);
    }
    let hash = table.hash(source, key.as_ref());
    search(
        #[inline(always)]
        |side| match side {
            Side::Primary => look(table, source, side, hash, key.as_ref()),
            Side::Secondary => look_in_secondary::<C, S>(given, source, hash, key),
        },
    )
}

/// Asks for the record that a hit will probably read. A hit on a short record then takes a third less
/// time, and a miss in a tight loop up to three times as long.
#[inline(always)]
pub(super) fn guess_record<'a>(table: &CbgTable, source: impl Source<'a>, key: &[u8]) {
    if table.kind == BinKind::Packed
        && let Ok(bucket) = table.bucket(source, table.hash(source, key), Side::Primary)
    {
        source.prefetch(Section::Bins, bucket.anchor.at);
        Packed::prefetch_record(table, source, &bucket);
    }
}

/// Out of line, and starting again from the hash, so that the common path has little to keep in registers.
#[inline(never)]
fn look_in_secondary<'a, C: Constants<CbgTable>, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    hash: u64,
    key: impl AsRef<[u8]>,
) -> Result<Look<Found<'a>>, S::Fault> {
    look(&C::fix(table), source, Side::Secondary, hash, key.as_ref())
}

#[inline(always)]
fn look<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    side: Side,
    hash: u64,
    key: &[u8],
) -> Result<Look<Found<'a>>, S::Fault> {
    let bucket = table.bucket(source, hash, side)?;
    let anchor = bucket.anchor;
    // The window can be on its way before its direction is known. Either includes the anchor.
    match table.metadata {
        Metadata::Tagged => {}
        _ if table.bin_bytes == 16 => {
            source.prefetch(Section::Bins, anchor.at.wrapping_sub(table.reach()));
            source.prefetch(Section::Bins, anchor.at + table.reach());
        }
        _ => source.prefetch(Section::Bins, anchor.at),
    }
    let flags = table.flags(source, anchor.number)?;
    let found = match table.ruled_out(source, anchor.number, hash)? {
        true => None,
        false => table.search_window(source, &bucket, table.window(anchor, flags), key)?,
    };
    let unlucky = table.metadata.may_be_secondary(flags, hash);
    Ok(Look { found, unlucky })
}
