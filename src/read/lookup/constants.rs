//! Each lookup is written once. It is compiled again for the common kinds of table,
//! with their parameters as constants.

use crate::format::bins::{BinKind, DirectKind, Kind};
use crate::format::metadata::Metadata;
use crate::kind::buckets::CbgTable;
use crate::kind::pilots::DirectTable;
use crate::table::geometry::Geometry;

pub(crate) trait Constants<T> {
    /// Overwrites the parameters that are known in advance.
    fn fix(table: &T) -> T;
}

/// Any table.
pub(crate) struct Any;

impl<T: Copy> Constants<T> for Any {
    #[inline(always)]
    fn fix(table: &T) -> T {
        *table
    }
}

/// A single-valued CBG table with window 4 and this kind of bin, bin size, inline key size
/// and metadata width. If `EVEN`, its segments are known to be even.
pub(super) struct Cbg<
    const KIND: usize,
    const BIN: u32,
    const KEY: u32,
    const BITS: u32,
    const EVEN: bool,
>;

impl<const KIND: usize, const BIN: u32, const KEY: u32, const BITS: u32, const EVEN: bool>
    Constants<CbgTable> for Cbg<KIND, BIN, KEY, BITS, EVEN>
{
    #[inline(always)]
    fn fix(table: &CbgTable) -> CbgTable {
        let kind = BinKind::BY_CODE[KIND];
        CbgTable {
            kind,
            entries: Kind::Cbg(kind).shape().entries,
            even: EVEN || table.even,
            bin_bytes: BIN,
            key_bytes: KEY,
            metadata: const { Metadata::with_bits(BITS).unwrap() },
            geometry: Geometry {
                bins_per_page: Kind::Cbg(kind).per_page(BIN),
                window: 4,
                ..table.geometry
            },
            multi_valued: false,
            ..*table
        }
    }
}

pub(super) type Inline<const BIN: u32, const KEY: u32, const BITS: u32, const EVEN: bool = false> =
    Cbg<{ BinKind::Inline as usize }, BIN, KEY, BITS, EVEN>;
pub(super) type Packed<const BIN: u32, const BITS: u32> =
    Cbg<{ BinKind::Packed as usize }, BIN, 0, BITS, false>;
pub(super) type Appended = Cbg<{ BinKind::Appended as usize }, 8, 0, 8, false>;

/// A direct table with even segments, of eight-byte keys with eight-byte values.
pub(super) struct AnyWords;

impl Constants<DirectTable> for AnyWords {
    #[inline(always)]
    fn fix(table: &DirectTable) -> DirectTable {
        DirectTable {
            kind: DirectKind::Single,
            even: true,
            bin_bytes: 16,
            key_bytes: 8,
            multi_valued: false,
            ..*table
        }
    }
}

/// The same, with hashes that are not stirred.
pub(super) struct DirectWords<const FILTERED: bool>;

impl<const FILTERED: bool> Constants<DirectTable> for DirectWords<FILTERED> {
    #[inline(always)]
    fn fix(table: &DirectTable) -> DirectTable {
        DirectTable {
            stirred: false,
            filtered: FILTERED,
            ..AnyWords::fix(table)
        }
    }
}

/// A single-valued direct table of blocks.
pub(super) struct Blocks;

impl Constants<DirectTable> for Blocks {
    #[inline(always)]
    fn fix(table: &DirectTable) -> DirectTable {
        DirectTable {
            kind: DirectKind::Block,
            entries: Kind::Direct(DirectKind::Block).shape().entries,
            multi_valued: false,
            ..*table
        }
    }
}
