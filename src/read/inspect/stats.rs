//! How well a table's keys are placed, counted by reading it.

use std::collections::HashSet;

use byteorder::{ByteOrder, LE};

use crate::error::Result;
use crate::format::bins::{Segment, Spot};
use crate::format::metadata::{Metadata, TAG_FINGERPRINT};
use crate::kind::buckets::CbgTable;
use crate::kind::pilots::DirectTable;
use crate::kind::source::{Read, Source};
use crate::kind::stored::Entry;
use crate::kind::{Table, segments};
use crate::read::scan::pass::walk;
use crate::read::scan::read_ahead::PacedValues;
use crate::read::value::Value;
use crate::read::view::View;
use crate::table::direct::filter;
use crate::table::search::Side;

/// Counts from a pass over an index, from [`Index::stats`](crate::Index::stats).
#[derive(Clone, Debug, Default)]
pub struct Stats {
    keys: u64,
    bins: u64,
    secondary: u64,
    unlucky: u64,
    reversed: u64,
    /// Hits that read a second bin page.
    two_page_hits: u64,
    /// The expected bin pages of a miss, summed over its possible anchors.
    miss_pages: f64,
    data_bytes: u64,
    key_lengths: Vec<u64>,
    value_lengths: Vec<u64>,
}

impl Stats {
    /// The share of the keys that lie in their primary bucket.
    pub fn primary_share(&self) -> f64 {
        1.0 - share(self.secondary, self.keys)
    }

    /// The share of the buckets that a miss can leave without reading a second one,
    /// or could if the metadata had the unlucky bit.
    pub fn lucky_share(&self) -> f64 {
        1.0 - share(self.unlucky, self.bins)
    }

    /// The share of the buckets whose window runs backward.
    pub fn reversed_share(&self) -> f64 {
        share(self.reversed, self.bins)
    }

    /// The mean number of distinct bin pages read to find a key.
    pub fn bin_pages_per_hit(&self) -> f64 {
        1.0 + share(self.two_page_hits, self.keys)
    }

    /// The expected number of distinct bin pages read to learn that a key is absent.
    pub fn bin_pages_per_miss(&self) -> f64 {
        self.miss_pages / self.bins.max(1) as f64
    }

    /// The bytes of all keys and values.
    pub fn data_bytes(&self) -> u64 {
        self.data_bytes
    }

    /// The number of keys by length: element 0 counts the empty key, and
    /// element `i` those from 2<sup>i−1</sup> to 2<sup>i</sup> − 1 bytes.
    pub fn key_lengths(&self) -> &[u64] {
        &self.key_lengths
    }

    /// The number of values by length, as in [`key_lengths`](Self::key_lengths).
    pub fn value_lengths(&self) -> &[u64] {
        &self.value_lengths
    }

    pub(crate) fn of(view: &View<'_>) -> Result<Self> {
        let mut stats = Self::default();
        match &view.table {
            Table::Cbg(table) => stats.count_cbg(view, table)?,
            Table::Direct(table) => stats.count_direct(view, table)?,
        }
        Ok(stats)
    }

    /// Every key is in its first place, and a miss reads a page unless the filter stops it.
    fn count_direct(&mut self, view: &View<'_>, table: &DirectTable) -> Result<()> {
        walk(view.source(), |_, entry| {
            entry.map_or(Ok(()), |entry| self.count_record(view, entry))
        })?;
        let mut passing = 0.0;
        for word in 0..table.filter_words {
            let bytes =
                view.source()
                    .read_table(Read::Filter(word), table.filter_position(word), 8)?;
            passing += filter::chance_to_pass(LE::read_u64(bytes)) / table.filter_words as f64;
        }
        self.bins = view.header.bins();
        self.miss_pages = self.bins as f64 * if table.filtered { passing } else { 1.0 };
        Ok(())
    }

    fn count_cbg(&mut self, view: &View<'_>, table: &CbgTable) -> Result<()> {
        // Where no bit says so, the current segment's buckets that have lost a key.
        let mut unlucky = HashSet::new();
        let mut segment = Segment { first: 0, pages: 0 };
        walk(view.source(), |spot, entry| {
            if !(segment.first..segment.first + segment.pages).contains(&spot.page) {
                segment = segments::owner(view.source(), spot.page)?.0;
                unlucky.clear();
            }
            let flags = table.flags(view.source(), table.geometry.number(spot))?;
            self.count_bucket(table, segment, flags);
            if let Some(entry) = entry
                && let Some(left) = self.count_key(view, table, spot, entry)?
            {
                let unmarked = table.metadata == Metadata::Direction;
                self.unlucky += u64::from(unmarked && unlucky.insert((left.page, left.slot)));
            }
            Ok(())
        })
    }

    fn count_bucket(&mut self, table: &CbgTable, segment: Segment, flags: u8) {
        let (metadata, geometry) = (table.metadata, table.geometry);
        self.bins += 1;
        self.reversed += u64::from(flags & metadata.reversed() != 0);
        self.unlucky += u64::from(flags & metadata.unlucky() != 0);

        let goes_on = (0..4)
            .filter(|&hash| metadata.may_be_secondary(flags, hash))
            .count() as f64
            / 4.0;
        let other_page =
            (1.0 - f64::from(geometry.near_share) / 256.0) * (1.0 - 1.0 / segment.pages as f64);
        let reads_window = match metadata {
            // Eight tags are compared at least, and those of both directions.
            Metadata::Tagged => {
                f64::from((2 * geometry.window - 1).max(8))
                    / f64::from(1 << TAG_FINGERPRINT.count_ones())
            }
            _ => 1.0,
        };
        let new_page = other_page + (1.0 - other_page) * (1.0 - reads_window);
        self.miss_pages += reads_window * (1.0 + goes_on * new_page);
    }

    fn count_record(&mut self, view: &View<'_>, entry: Entry<'_>) -> Result<()> {
        self.keys += 1;
        self.data_bytes += entry.key.len() as u64;
        count_length(&mut self.key_lengths, entry.key.len() as u64);
        for value in PacedValues::of(view, entry.stored)? {
            let len = Value::new(view, value).len()?;
            self.data_bytes += len;
            count_length(&mut self.value_lengths, len);
        }
        Ok(())
    }

    /// Returns the key's primary anchor if the key lies elsewhere.
    fn count_key(
        &mut self,
        view: &View<'_>,
        table: &CbgTable,
        spot: Spot,
        entry: Entry<'_>,
    ) -> Result<Option<Spot>> {
        self.count_record(view, entry)?;
        let source = view.source();
        let hash = table.hash(source, entry.key);
        let number = table.bucket(source, hash, Side::Primary)?.anchor.number;
        let anchor = table.geometry.spot(number);
        if table.window_holds(source, anchor, spot)? {
            return Ok(None);
        }
        self.secondary += 1;
        let two_pages = anchor.page != spot.page && !table.ruled_out(source, number, hash)?;
        self.two_page_hits += u64::from(two_pages);
        Ok(Some(anchor))
    }
}

fn share(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

fn count_length(histogram: &mut Vec<u64>, len: u64) {
    let bits = (u64::BITS - len.leading_zeros()) as usize;
    histogram.resize(histogram.len().max(bits + 1), 0);
    histogram[bits] += 1;
}
