//! Choosing a table's parameters from the options and the records.
//!
//! Nothing here may depend on the memory budget, the threads or the processor.
//! The floating-point operations are those that IEEE 754 defines exactly.

mod blocks;
mod limits;
mod sizes;

pub(crate) use self::blocks::likely_fill;
use self::limits::highest_load;
pub(crate) use self::limits::{HIGHEST_READ_WRITE_LOAD, window_and_load};
use self::sizes::{Even, Needs, Sizes, near_share};
use crate::build::intake::census::{Census, TextNote};
use crate::build::intake::run::Value;
use crate::build::options::{BuildOptions, Duplicates};
use crate::error::{Error, Result};
use crate::format::bins::{BinKind, DirectKind, Kind};
use crate::format::choices::{Layout, Mode, Type};
use crate::format::header::Header;
use crate::format::metadata::Metadata;
use crate::kind::{block, inline};

/// What building a segment takes for each bin, besides the records.
const WORKING_BYTES_PER_BIN: u64 = 80;

/// Why an attempt at a build stopped.
pub(crate) enum Setback {
    /// The hashes crowd together, or a segment does not place: try another seed.
    Reseed,
    /// Packed bins must be this wide to hold their offsets.
    Widen(u32),
    Failed(Error),
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// Everything that the segments of one file must agree on.
#[derive(Debug)]
pub(crate) struct Blueprint {
    /// Complete but for the counts that the segments will add.
    pub(crate) header: Header,
    pub(crate) duplicates: Duplicates,
    /// Whether eight-byte values are cut to four.
    narrow: bool,
    /// Whether anything may go to the records section.
    pub(crate) has_records: bool,
    even: Option<Even>,
    pub(crate) load: f64,
    /// More distinct keys than this in one segment mean that the hash is not spreading them.
    pub(crate) crowd: usize,
    /// About how much memory building one segment takes.
    pub(crate) working_bytes: u64,
}

impl Blueprint {
    /// `packed_bytes` is the least width for packed bins.
    pub(crate) fn choose(
        options: &BuildOptions,
        census: &Census,
        seed: u64,
        packed_bytes: u32,
    ) -> Result<Self> {
        let (window, load) = window_and_load(options)?;
        let read_write = options.mode == Mode::ReadWrite;
        let duplicates = options.duplicates.unwrap_or_default();
        let multi_valued = duplicates == Duplicates::All;

        let (key_type, value_type) = census.types(options.key_type, options.value_type);
        let narrow = options.narrow_values && value_type == Type::U64 && !census.wide_value;
        let value_type = if narrow { Type::U32 } else { value_type };
        let key_width = key_type.width().or(census.keys.width());
        let value_width = value_type
            .width()
            .or(census.values.width())
            .filter(|_| !multi_valued);
        let (inline_bytes, mean_size) = (
            inline::bin_bytes(key_width, value_width),
            census.sample.mean_size(multi_valued),
        );
        let needs = Needs {
            options,
            census,
            window,
            load,
            key_width,
            inline_bytes,
            mean_size,
            multi_valued,
        };
        let Sizes {
            kind,
            bin_bytes,
            segments,
            segment_keys,
            most_keys,
            even,
            direct,
            may_waste,
        } = needs.sizes(packed_bytes);
        let (key_width, value_width) = match kind {
            Kind::Cbg(BinKind::Inline | BinKind::Packed) | Kind::Direct(_) => {
                (key_width, value_width)
            }
            Kind::Cbg(BinKind::Appended) => (None, None),
        };
        let (metadata, near_share) = match kind {
            Kind::Cbg(_) if read_write => {
                (Metadata::Labelled, near_share(kind.per_page(bin_bytes)))
            }
            Kind::Cbg(_) => (
                Metadata::read_only(options.expect),
                near_share(kind.per_page(bin_bytes)),
            ),
            Kind::Direct(_) => (Metadata::Absent, 0),
        };
        let has_records = match kind {
            Kind::Cbg(BinKind::Inline) | Kind::Direct(DirectKind::Single) => false,
            Kind::Cbg(BinKind::Packed | BinKind::Appended) => true,
            // The length of a key that stays near takes two bytes at most.
            Kind::Direct(DirectKind::Block) => {
                multi_valued
                    || may_waste
                    || !block::is_near(bin_bytes, 2 + census.keys.longest + census.values.longest)
            }
        };
        let header = Header {
            multi_valued,
            writer_features: 0,
            seed,
            keys: 0,
            segments,
            bin_pages: 0,
            record_pages: 0,
            record_bytes: 0,
            dead_bytes: 0,
            removals: 0,
            reserved: if read_write { options.capacity } else { 0 },
            stamp: if read_write {
                crate::table::hash::random()
            } else {
                0
            },
            key_width,
            value_width,
            kind,
            bin_bytes,
            metadata,
            window,
            near_share,
            even: false,
            direct,
            stirred: false,
            key_type,
            value_type,
            text_required: [census.keys, census.values]
                .map(|column| read_write && column.text == TextNote::Required),
            compression: None,
            annotation: Vec::new(),
        };
        let segment_bins = (segment_keys as f64 / load) as u64;
        let working_bytes = segment_bins * WORKING_BYTES_PER_BIN + segment_keys * 2 * mean_size;
        Ok(Self {
            header,
            duplicates,
            narrow,
            has_records,
            even,
            load,
            crowd: 2 * most_keys as usize + 1024,
            working_bytes,
        })
    }

    /// A value as the file holds it.
    #[inline]
    pub(crate) fn stored<'a>(&self, value: Value<'a>) -> Value<'a> {
        match value {
            Value::Short(bytes) if self.narrow => Value::Short(&bytes[..4]),
            value => value,
        }
    }

    /// Whether the header is to say so if all segments come out with equally many pages.
    pub(crate) fn may_be_even(&self) -> bool {
        self.even.is_some() || self.header.kind.layout() == Layout::Direct
    }

    /// The pages that all segments are meant to have, if this many keys suit them.
    pub(crate) fn even_pages(&self, keys: usize) -> Option<u32> {
        /// Fuller than this, placing takes long and then fails.
        const FULLEST: f64 = 0.9985;
        let even = self.even?;
        let bins = f64::from(even.pages * self.header.geometry().bins_per_page);
        (even.fewest_keys..=bins * FULLEST)
            .contains(&(keys as f64))
            .then_some(even.pages)
    }

    /// The pages to try first for a segment of this many keys: the count that
    /// comes nearest to the load without going far above it.
    pub(crate) fn pages_for(&self, keys: usize) -> u32 {
        let header = &self.header;
        let per_page = f64::from(header.geometry().bins_per_page);
        let pages_at = |keys: f64, load: f64| keys / (load * per_page);
        let highest = highest_load(header.mode(), header.window);
        let nearest = pages_at(keys as f64, self.load).round();
        let fewest = pages_at(keys as f64, highest.min(self.load + 0.01)).ceil();
        let reserved = pages_at(header.reserved.div_ceil(header.segments) as f64, highest).ceil();
        nearest.max(fewest).max(reserved).max(1.0) as u32
    }
}

/// The pages to try for a segment of a direct table: the `fewest`, then a page or under a percent more,
/// then twice as many more each time.
pub(crate) fn growing(fewest: u32) -> impl Iterator<Item = u32> {
    let more = (0..9).map(move |retry| fewest + (fewest.div_ceil(128) << retry));
    [fewest].into_iter().chain(more)
}
