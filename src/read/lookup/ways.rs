//! The same lookups, compiled into the caller for eight-byte keys with eight-byte values, and for blocks.
//!
//! A loop of lookups overlaps its cache misses only as far as the processor looks ahead, so its
//! time follows the instructions of one lookup. These make no bounds check and build no error.
#![allow(unsafe_code)]

use std::hint::{assert_unchecked, unreachable_unchecked};

use super::compiled::Answers;
use super::constants::{AnyWords, Blocks, Constants, DirectWords, Inline};
use super::{cbg, cbg_stages, direct};
use crate::bytes::ToBytes;
use crate::error::Error;
use crate::format::bins::DirectKind;
use crate::format::choices::Type;
use crate::format::directory::Entries;
use crate::format::sections::Section;
use crate::kind::Table;
use crate::kind::buckets::CbgTable;
use crate::kind::outline::Outline;
use crate::kind::source::{Read, Source};
use crate::read::view::View;

type CbgWords<const BITS: u32, const EVEN: bool = false> = Inline<16, 8, BITS, EVEN>;

/// The lookup met damage, a page that has yet to be checked or a block that needs a long search, or the table has no short way.
/// The compiled lookup then starts again.
pub(crate) struct Unsettled;

/// A view, and for each type of key the way that suits its table. The fields
/// are private, since a way is sound only with the view that it was chosen for.
pub(super) struct Ways<'a> {
    view: View<'a>,
    /// The words of a direct table's filter, whose start a lookup then need not work out.
    filter: &'a [[u8; 8]],
    by_type: [u16; Type::ALL.len()],
    /// The length of the keys that may have a way for words. In an index that has none, no key has
    /// this length, so that the processor need not guess at each key's.
    key_len: usize,
}

/// One of [`Ways`].
#[derive(Clone, Copy)]
pub(crate) struct Way<'v, 'a> {
    ways: &'v Ways<'a>,
    bit: u16,
}

// Each way is a bit, which is tested in one instruction where a match would make a table of jumps.
// 1, 2, 8 and 16 are for CBG tables with so many metadata bits.
/// What a build makes by default: a CBG table with two bits and even segments, and no page checks.
const PLAIN: u16 = 1 << 2;
const DIRECT: u16 = 1 << 5;
const FILTERED: u16 = 1 << 6;
const DIRECT_CHECKED: u16 = 1 << 7;
const FILTERED_CHECKED: u16 = 1 << 8;
/// With or without a filter and page checks.
const STIRRED: u16 = 1 << 9;
/// For keys of any length, in blocks without page checks or compression.
const BLOCKS: u16 = 1 << 10;

/// Calls the function `$lookup`, of the module `$cbg` or of `direct`, with the constants of a [`Way`].
macro_rules! by_way {
    ($way:expr, $cbg:ident::$lookup:ident($($argument:expr),*)) => {{
        let (way, ways, view) = ($way.bit, $way.ways, &$way.ways.view);
        let cbg = || match &view.table {
            Table::Cbg(table) => table,
            Table::Direct(_) => unreachable_unchecked(),
        };
        let direct = || match &view.table {
            Table::Direct(table) => table,
            Table::Cbg(_) => unreachable_unchecked(),
        };
        let unchecked = Unbounded::<false, false>(ways);
        let (checked, either) = (Unbounded::<true, true>(ways), Unbounded::<true, false>(ways));
        if way & DIRECT != 0 {
            direct::$lookup(&DirectWords::<false>::fix(direct()), unchecked, $($argument),*)
        } else if way & DIRECT_CHECKED != 0 {
            direct::$lookup(&DirectWords::<false>::fix(direct()), checked, $($argument),*)
        } else if way & FILTERED != 0 {
            direct::$lookup(&DirectWords::<true>::fix(direct()), unchecked, $($argument),*)
        } else if way & FILTERED_CHECKED != 0 {
            direct::$lookup(&DirectWords::<true>::fix(direct()), checked, $($argument),*)
        } else if way & PLAIN != 0 {
            $cbg::$lookup::<CbgWords<2, true>, _>(cbg(), unchecked, $($argument),*)
        } else if way & STIRRED != 0 {
            direct::$lookup(&AnyWords::fix(direct()), either, $($argument),*)
        } else if way & 16 != 0 {
            $cbg::$lookup::<CbgWords<16>, _>(cbg(), either, $($argument),*)
        } else if way & 8 != 0 {
            $cbg::$lookup::<CbgWords<8>, _>(cbg(), either, $($argument),*)
        } else if way & 2 != 0 {
            $cbg::$lookup::<CbgWords<2>, _>(cbg(), either, $($argument),*)
        } else if way & 1 != 0 {
            $cbg::$lookup::<CbgWords<1>, _>(cbg(), either, $($argument),*)
        } else {
            Err(Unsettled)
        }
    }};
}

impl<'a> Ways<'a> {
    pub(super) fn new(view: View<'a>) -> Self {
        let checked = view.checks.is_some();
        let way = match view.table {
            Table::Direct(table) if DirectWords::<false>::fix(&table) == table => {
                if checked {
                    DIRECT_CHECKED
                } else {
                    DIRECT
                }
            }
            Table::Direct(table) if DirectWords::<true>::fix(&table) == table => {
                if checked {
                    FILTERED_CHECKED
                } else {
                    FILTERED
                }
            }
            Table::Direct(table) if AnyWords::fix(&table) == table => STIRRED,
            Table::Direct(table)
                if Blocks::fix(&table) == table && !checked && view.dictionary.is_none() =>
            {
                BLOCKS
            }
            Table::Cbg(table) if suits::<CbgWords<2, true>>(table) && !checked => PLAIN,
            Table::Cbg(table) if suits::<CbgWords<1>>(table) => 1,
            Table::Cbg(table) if suits::<CbgWords<2>>(table) => 2,
            Table::Cbg(table) if suits::<CbgWords<8>>(table) => 8,
            Table::Cbg(table) if suits::<CbgWords<16>>(table) => 16,
            Table::Cbg(_) | Table::Direct(_) => 0,
        };
        // A key of the wrong type has no short way, and the compiled lookup refuses it.
        let if_suited = |kind| {
            if view.header.key_type.goes_with(kind) {
                way
            } else {
                0
            }
        };
        let filter = match view.table {
            Table::Direct(table) => &view.section(Section::Metadata)[table.filter_position(0)..],
            Table::Cbg(_) => &[],
        };
        Self {
            filter: filter.as_chunks().0,
            by_type: Type::ALL.map(if_suited),
            key_len: if way & !BLOCKS == 0 { usize::MAX } else { 8 },
            view,
        }
    }

    #[inline(always)]
    pub(super) fn view(&self) -> &View<'a> {
        &self.view
    }

    #[inline(always)]
    pub(super) fn for_keys(&self, kind: Type) -> Way<'_, 'a> {
        let bit = self.by_type[kind as usize];
        Way { ways: self, bit }
    }
}

impl<'a> Way<'_, 'a> {
    /// The bytes of a key of type `K`, if it is worth trying this way with them.
    #[inline(always)]
    pub(crate) fn word<K: ToBytes>(self, key: &[u8]) -> Option<[u8; 8]> {
        match K::WIDTH {
            Some(_) => key.try_into().ok(),
            None if key.len() == self.ways.key_len => key[..8].try_into().ok(),
            None => None,
        }
    }

    /// [`get`](Self::get) if this is the shortest way, or the same behind a filter. It calls nothing and needs few registers.
    // Not `always`, which would copy it to each call before it is simplified, and be slow to compile.
    #[inline]
    pub(crate) fn get_shortest<const FILTER: bool>(
        self,
        key: [u8; 8],
    ) -> Result<Option<&'a [u8]>, Unsettled> {
        if self.bit & if FILTER { FILTERED } else { DIRECT } == 0 {
            return Err(Unsettled);
        }
        let Table::Direct(table) = &self.ways.view.table else {
            // SAFETY: `Ways::new` chose the bit for a direct table with these constants.
            unsafe { unreachable_unchecked() }
        };
        direct::get(
            &DirectWords::<FILTER>::fix(table),
            Unbounded::<false, false>(self.ways),
            key,
        )
    }

    // A debug build would be slow to compile all this at each call.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn get(self, key: [u8; 8]) -> Result<Option<&'a [u8]>, Unsettled> {
        // SAFETY: `Ways::new` chose the bit for this view's layout, constants and checks.
        unsafe { by_way!(self, cbg::get(key)) }
    }

    /// The lookup of any key, if the table has blocks and the likeliest record settles it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn get_in_block<K: ToBytes>(
        self,
        key: &[u8],
    ) -> Result<Option<&'a [u8]>, Unsettled> {
        // Keys that are always words never come here, and saying so early spares compiling the rest for them.
        if const { matches!(K::WIDTH, Some(8)) } {
            return Err(Unsettled);
        }
        if self.bit & BLOCKS == 0 {
            return Err(Unsettled);
        }
        // SAFETY: `Ways::new` chose the bit for such a table. Saying so spares the
        // copy that `fix` makes, which would not fit in the registers.
        let table = unsafe {
            let Table::Direct(table) = &self.ways.view.table else {
                unreachable_unchecked()
            };
            assert_unchecked(table.kind == DirectKind::Block);
            assert_unchecked(table.entries == Entries::Lines);
            assert_unchecked(!table.multi_valued);
            table
        };
        direct::get(table, Unbounded::<false, false, false>(self.ways), key)
    }

    #[inline(never)]
    pub(super) fn get_batch(
        self,
        keys: &[[u8; 8]],
        answers: &mut Answers<'a>,
    ) -> Result<(), Unsettled> {
        // SAFETY: as above.
        unsafe { by_way!(self, cbg_stages::get_batch(keys, answers)) }
    }
}

/// A narrower window may be searched as one of four bins. That holds the narrower one,
/// stays on the page, and stays within the reach that fillers avoid.
fn suits<C: Constants<CbgTable>>(mut table: CbgTable) -> bool {
    table.geometry.window = table.geometry.window.max(4);
    C::fix(&table) == table
}

/// Supplies bytes without a bounds check, and only from pages that need no check.
///
/// It may serve only a lookup in inline or single bins with parameters that [suit](suits) the table, if it is
/// for `WORDS`, and else one in blocks. Such a lookup reads no records: a far one needs a detour, which this
/// refuses. It takes every place from `kind/buckets.rs` or `kind/pilots.rs`. Given a checked header,
/// those keep it in its section whatever the file's bytes say.
///
/// It heeds the view's page checks only if it `MAY_CHECK`. If it `CHECKS`, the view must have them.
#[derive(Clone, Copy)]
struct Unbounded<'v, 'a, const MAY_CHECK: bool, const CHECKS: bool, const WORDS: bool = true>(
    &'v Ways<'a>,
);

impl<'a, const MAY_CHECK: bool, const CHECKS: bool, const WORDS: bool> Source<'a>
    for Unbounded<'_, 'a, MAY_CHECK, CHECKS, WORDS>
{
    type Fault = Unsettled;

    const ONLY_WORDS: bool = WORDS;

    #[inline(always)]
    fn outline(&self) -> &Outline {
        &self.0.view
    }

    #[inline(always)]
    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>, Unsettled> {
        let (section, checks) = (
            self.0.view.section(what.section()),
            self.0.view.checks.as_ref(),
        );
        debug_assert!(len > 0 && at < section.len() && len <= section.len() - at);
        // SAFETY: the read lies in its section, and the view has these checks, as the type's comment says.
        unsafe {
            assert_unchecked(!CHECKS || checks.is_some());
            if MAY_CHECK && checks.is_some_and(|checks| !checks.knows_unchecked(what, at, len)) {
                return Err(Unsettled);
            }
            Ok(Some(section.get_unchecked(at..at + len)))
        }
    }

    #[inline(always)]
    fn filter_has(self, word: u64, at: usize, bits: u64) -> Result<bool, Unsettled> {
        // SAFETY: as for `read`, and `filter` has each of the table's words.
        let set = u64::from_le_bytes(*unsafe { self.0.filter.get_unchecked(word as usize) });
        Ok(set & bits == bits || self.read(Read::Filter(word), at, 8).map(|_| false)?)
    }

    #[inline(always)]
    fn before_detour(self) -> Result<(), Unsettled> {
        Err(Unsettled)
    }

    #[inline(always)]
    fn fault(self, _: impl FnOnce(&Outline) -> Error) -> Unsettled {
        Unsettled
    }

    #[inline(always)]
    fn prefetch(self, section: Section, at: usize) {
        self.0.view.source().prefetch(section, at);
    }

    #[inline(always)]
    fn announce(self, what: Read, at: usize, len: usize) {
        self.0.view.source().announce(what, at, len);
    }
}
