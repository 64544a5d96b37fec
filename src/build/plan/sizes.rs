//! The kind and size of a table's bins, and how many segments it has.

use super::blocks::Outlook;
use super::limits::highest_load;
use crate::build::intake::census::Census;
use crate::build::options::BuildOptions;
use crate::format::bins::{BinKind, DirectKind, Kind};
use crate::format::choices::{Expect, Layout, Mode};
use crate::format::header::DirectCounts;
use crate::kind::{appended, block, packed};
use crate::table::direct::filter;

/// The most that a segment's records should take while it is built.
const SEGMENT_BYTES: u64 = 16 << 20;
/// Among more keys than this, two with one hash become likely, and they cannot share a single bin.
/// Eight-byte keys never have one hash.
const MOST_SINGLE_KEYS: u64 = 1 << 30;
/// Even segments are sized for the fullest. A CBG table has them only if its load stays this high.
const LOWEST_EVEN_LOAD: f64 = 0.981;
/// A segment of blocks has up to this many keys, or more if they take less than this many bytes.
/// It then fits in the cache, yet one page more changes its size by under a percent.
const BLOCK_KEYS: u64 = 1 << 16;
const BLOCK_BYTES: u64 = 1 << 20;

/// What is known of the records, and asked of the table.
pub(super) struct Needs<'a> {
    pub(super) options: &'a BuildOptions,
    pub(super) census: &'a Census,
    pub(super) window: u32,
    pub(super) load: f64,
    pub(super) key_width: Option<u32>,
    /// The size of a record, if it has just one, and that fits in a bin.
    pub(super) inline_bytes: Option<u32>,
    /// What a distinct key takes in a run.
    pub(super) mean_size: u64,
    pub(super) multi_valued: bool,
}

pub(super) struct Sizes {
    pub(super) kind: Kind,
    pub(super) bin_bytes: u32,
    pub(super) segments: u64,
    /// The keys that a segment is expected to have, and the most that it is meant to.
    pub(super) segment_keys: u64,
    pub(super) most_keys: u64,
    pub(super) even: Option<Even>,
    pub(super) direct: DirectCounts,
    /// Whether records may have to go far although they fit in their blocks.
    pub(super) may_waste: bool,
}

/// The size that all segments take if they can, so that lookups need no directory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Even {
    pub(super) pages: u32,
    /// A segment with fewer keys than this shows that some were repeated, and takes its own size.
    pub(super) fewest_keys: f64,
}

impl Needs<'_> {
    /// `packed_bytes` is the least width for packed bins.
    pub(super) fn sizes(&self, packed_bytes: u32) -> Sizes {
        match self.options.layout {
            Layout::Cbg => self.cbg(packed_bytes),
            Layout::Direct => self.direct(),
        }
    }

    fn cbg(&self, packed_bytes: u32) -> Sizes {
        let read_write = self.options.mode == Mode::ReadWrite;
        let (kind, bin_bytes) = match self.inline_bytes {
            Some(bytes) => (BinKind::Inline, bytes),
            None if read_write => (BinKind::Appended, appended::BYTES),
            None => (BinKind::Packed, *packed::BYTES.start()),
        };
        // A segment should fit in the cache, yet have enough pages for one more
        // or less to change its load by under a percent.
        let densest = match kind {
            BinKind::Inline => Kind::Cbg(kind).per_page(bin_bytes),
            BinKind::Packed | BinKind::Appended => Kind::Cbg(BinKind::Packed).per_page(3),
        };
        // Packed bins are a small part of the file, so their load may be less exact unless it was asked for.
        let is_loose = kind == BinKind::Packed && self.options.load.is_none();
        let most_keys = (if is_loose { 64 } else { 128 } * u64::from(densest)).max(1 << 16);
        let keys = self
            .distinct()
            .max(if read_write { self.options.capacity } else { 0 });
        let mut sizes = self.divide(Kind::Cbg(kind), bin_bytes, keys, most_keys);
        match kind {
            BinKind::Packed => {
                sizes.bin_bytes = packed_bytes.max(likely_packed_bytes(
                    self.census,
                    sizes.segment_keys,
                    self.load,
                ))
            }
            BinKind::Inline if !read_write && self.options.load.is_none() && self.window == 4 => {
                // Larger segments differ less, and take longer to build.
                for most_keys in [most_keys, most_keys.max(1 << 17)] {
                    let mut tried = self.divide(sizes.kind, bin_bytes, keys, most_keys);
                    tried.even = self.even(&tried, LOWEST_EVEN_LOAD);
                    if tried.even.is_some() {
                        return tried;
                    }
                }
            }
            BinKind::Inline | BinKind::Appended => {}
        }
        sizes
    }

    fn direct(&self) -> Sizes {
        let keys = self.census.exact_keys().unwrap_or(self.distinct());
        let single =
            (self.inline_bytes).filter(|_| keys <= MOST_SINGLE_KEYS || self.key_width == Some(8));
        let (mut sizes, keys_per_group) = match single {
            Some(bytes) => self.singles(bytes, keys),
            None => self.blocks(keys),
        };
        // A few keys make uneven groups, and pilots up to a page cost nothing.
        let groups = sizes
            .segment_keys
            .div_ceil(keys_per_group)
            .max(sizes.segment_keys.min(2048));
        sizes.direct.groups = groups.next_multiple_of(8) * sizes.segments;
        if self.options.expect == Expect::Misses {
            sizes.direct.filter_words =
                (sizes.segment_keys * filter::BITS_PER_KEY).div_ceil(64) * sizes.segments;
        }
        sizes
    }

    /// The sizes but for the groups and the filter, and the keys for each group.
    fn singles(&self, bin_bytes: u32, keys: u64) -> (Sizes, u64) {
        let mut sizes = self.divide(Kind::Direct(DirectKind::Single), bin_bytes, keys, 1 << 18);
        sizes.even = self.even(&sizes, 0.0);
        (sizes, 3)
    }

    /// The same for blocks.
    fn blocks(&self, keys: u64) -> (Sizes, u64) {
        let (kind, outlook) = (
            Kind::Direct(DirectKind::Block),
            Outlook::of(self.census, self.multi_valued),
        );
        let weight = self.census.bytes / self.census.records.max(1) + block::OVERHEAD as u64;
        let most_keys = BLOCK_KEYS.max(BLOCK_BYTES / weight);
        let mut sizes = self.divide(kind, outlook.bytes, keys, most_keys);
        sizes.may_waste = outlook.may_waste;
        (sizes, if outlook.is_coarse { 3 } else { 4 })
    }

    fn distinct(&self) -> u64 {
        self.census.sample.distinct().min(2 * self.census.records)
    }

    fn divide(&self, kind: Kind, bin_bytes: u32, keys: u64, most_keys: u64) -> Sizes {
        let most_keys = most_keys.min(SEGMENT_BYTES / self.mean_size);
        let segments = keys.div_ceil(most_keys).next_power_of_two();
        Sizes {
            kind,
            bin_bytes,
            segments,
            segment_keys: keys / segments + 1,
            most_keys,
            even: None,
            direct: DirectCounts::default(),
            may_waste: false,
        }
    }

    /// The size for the fullest segment that chance is likely to make, if the load stays at `lowest` or above.
    fn even(&self, sizes: &Sizes, lowest: f64) -> Option<Even> {
        let mean =
            self.census.exact_keys().filter(|_| sizes.segments > 1)? as f64 / sizes.segments as f64;
        // The largest of n normal numbers seldom passes the root of 2 ln 8n.
        let deviations = (1.386 * f64::from(sizes.segments.ilog2() + 3)).sqrt();
        let fullest = mean + deviations * mean.sqrt();
        let bins = (fullest / highest_load(Mode::ReadOnly, self.window)).max(mean / self.load);
        (mean / bins >= lowest).then(|| Even {
            pages: (bins / f64::from(sizes.kind.per_page(sizes.bin_bytes))).ceil() as u32,
            fewest_keys: mean - 7.0 * mean.sqrt(),
        })
    }
}

/// Far buckets even out the pages' loads, which differ more when pages hold fewer bins.
pub(super) fn near_share(bins_per_page: u32) -> u8 {
    match bins_per_page {
        512.. => 192,
        256.. => 144,
        128.. => 96,
        _ => 48,
    }
}

/// The narrowest packed bin that will probably do; a wrong guess costs a second
/// attempt. Offsets stray from their line like a random walk, whose steps vary
/// with the records' lengths and with the runs of empty bins.
fn likely_packed_bytes(census: &Census, segment_keys: u64, load: f64) -> u32 {
    let records = census.records.max(1) as f64;
    let mean = census.bytes as f64 / records;
    let spread = (census.squares as f64 / records - mean * mean).max(0.0);
    let variance = spread + (0.1 + 3.0 * (1.0 - load)) * mean * mean;
    let longest = census.keys.longest + census.values.longest;
    let error = (2.5 * (segment_keys as f64 * variance).sqrt()) as u64;
    packed::narrowest(error, longest).unwrap_or(*packed::BYTES.end())
}
