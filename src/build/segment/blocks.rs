//! Placing and writing a segment of blocks.

use super::built::Built;
use super::records::Records;
use crate::build::intake::rope::Rope;
use crate::build::intake::run::Value;
use crate::build::plan::{Setback, growing, likely_fill};
use crate::error::Result;
use crate::format::PAGE_SIZE;
use crate::format::record::Framing;
use crate::kind::block;
use crate::kind::pilots::DirectTable;
use crate::table::direct::place::Blocks;

/// The share of the likely fill that is tried first.
const CAUTION: f64 = 0.987;
/// How many weights the fill is judged by.
const JUDGED: usize = 8192;
/// The most that a segment should take for each byte of its records and their tables, and the pages that it may take besides.
const MOST_BYTES: f64 = 1.085;
const SPARE_PAGES: f64 = 4.0;
/// Records up to this length never go far for the sake of packing: the entry would cost what is saved.
const SHORT: u64 = 255;
/// Of 256 longer ones, how many may stay in their blocks, in the order of trying.
const SHARES: [u32; 7] = [256, 208, 160, 112, 64, 32, 0];
/// How many records ahead one is asked for.
const LEAD: usize = 16;

#[derive(Default)]
pub(super) struct Buffers {
    placer: Blocks,
    /// Each record's length, and what it takes of its block.
    lengths: Vec<u64>,
    weights: Vec<u16>,
    /// The keys in the order of their fingerprints, and then by block; and where each block's keys end.
    sorted: [Vec<u32>; 2],
    ends: Vec<u32>,
    record: Rope,
}

/// Whether a record stays in its block, if this `share` of the longer ones do.
#[inline(always)]
fn is_near(table: &DirectTable, share: u32, hash: u64, len: u64) -> bool {
    block::is_near(table.bin_bytes, len) && (len <= SHORT || u32::from((hash >> 8) as u8) < share)
}

impl Buffers {
    /// Returns the pilots.
    pub(super) fn build(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        built: &mut Built,
    ) -> Result<&[u8], Setback> {
        self.lengths.clear();
        self.lengths.extend((0..records.hashes().len()).map(|key| {
            records.gatherer.prefetch(key + LEAD);
            let (key_len, stored_len) = records.lengths(key);
            table.framing.len(key_len, stored_len)
        }));
        let bytes: u64 = self.lengths.iter().sum();
        let is_bulky = |len: &&u64| **len > SHORT && block::is_near(table.bin_bytes, **len);
        let bulky: u64 = self.lengths.iter().filter(is_bulky).sum();
        let shares = match records.plan.has_records && bulky > bytes / 8 {
            true => &SHARES[..],
            false => &SHARES[..1],
        };
        let placed = shares.iter().find_map(|&share| {
            let is_last = shares.last() == Some(&share);
            Some((share, self.place(table, records, share, is_last, built)?))
        });
        let (share, pages) = placed.ok_or(Setback::Reseed)?;
        built.bins.resize(pages as usize * PAGE_SIZE, 0);
        self.sort(records.hashes(), pages * table.bins_per_page);
        self.write(table, records, share, built)?;
        Ok(self.placer.pilots())
    }

    /// Places the records with this `share` of the longer ones near, and returns the pages.
    /// Unless it `is_last`, it gives up if they would waste too much.
    fn place(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        share: u32,
        is_last: bool,
        built: &mut Built,
    ) -> Option<u32> {
        let (hashes, load, mut far_bytes) = (records.hashes(), records.plan.load, 0);
        self.weights.clear();
        (self.weights).extend(hashes.iter().zip(&self.lengths).map(|(&hash, &len)| {
            let is_near = is_near(table, share, hash, len);
            far_bytes += if is_near { 0 } else { len };
            block::weight_if(is_near, len)
        }));
        let (weights, capacity) = (&self.weights[..], block::capacity(table.bin_bytes));
        built.used_bytes = weights.iter().copied().map(u64::from).sum();

        let full_pages =
            built.used_bytes as f64 / f64::from(u32::from(capacity) * table.bins_per_page);
        let pages_at = |fill: f64| {
            (full_pages / load.min(fill * CAUTION.max(load)))
                .ceil()
                .max(1.0) as u32
        };
        let judged = || weights.iter().copied().take(JUDGED);
        let safe = pages_at(likely_fill::<1>(judged(), capacity));
        // Spread lengths reach this, and a mix of two seldom does, so it gets one try.
        let hopeful = pages_at(likely_fill::<2>(judged(), capacity));
        let hopeful = Some(hopeful).filter(|&pages| pages < safe && share == SHARES[0]);
        let bytes = self.lengths.iter().sum::<u64>() + (block::OVERHEAD * hashes.len()) as u64;
        let allowed = (MOST_BYTES * bytes as f64 - far_bytes as f64) / PAGE_SIZE as f64;
        let most = allowed.max(full_pages / load) + SPARE_PAGES;
        let mut tries = (hopeful.into_iter().chain(growing(safe)))
            .take_while(|&pages| is_last || f64::from(pages) <= most)
            .peekable();
        tries.peek()?;
        self.placer.load(table.groups, hashes, weights);
        tries.find(|&pages| {
            let room = (pages as usize * table.bins_per_page as usize, capacity);
            (self.placer).place(table.groups, (hashes, weights), room, &mut built.work)
        })
    }

    /// Orders the keys by their blocks, and within each by their fingerprints.
    fn sort(&mut self, hashes: &[u64], blocks: u32) {
        let ([first, second], bins) = (&mut self.sorted, self.placer.bins());
        let fingerprint = |key: u32| block::fingerprint(hashes[key as usize]).into();
        distribute(
            0..hashes.len() as u32,
            256,
            fingerprint,
            &mut self.ends,
            first,
        );
        let bin = |key: u32| bins[key as usize];
        distribute(first.iter().copied(), blocks, bin, &mut self.ends, second);
    }

    fn write(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        share: u32,
        built: &mut Built,
    ) -> Result<()> {
        let (order, hashes, far) = (&self.sorted[1], records.hashes(), &mut built.records);
        let blocks = built.bins.chunks_exact_mut(table.bin_bytes as usize);
        let mut start = 0;
        for (bytes, &end) in blocks.zip(&self.ends) {
            let turns = std::mem::replace(&mut start, end as usize)..end as usize;
            let mut block = block::Writer::new(bytes, turns.len());
            for turn in turns {
                if let Some(&coming) = order.get(turn + LEAD) {
                    let coming = coming as usize;
                    (records.gatherer).prefetch_all(coming, self.weights[coming].into());
                }
                let key = order[turn] as usize;
                let (hash, len) = (hashes[key], self.lengths[key]);
                if !is_near(table, share, hash, len) {
                    block.far(hash, far.len(), len);
                    records.write_framed(table.framing, key, far);
                } else if let Some((key_len, body)) = records.side_by_side(key) {
                    let (prefix, rest) = block
                        .near(hash, len as usize)
                        .split_at_mut(len as usize - body.len());
                    Framing::write_prefix(prefix, key_len);
                    rest.copy_from_slice(body);
                } else {
                    self.record.clear();
                    records.write_framed(table.framing, key, &mut self.record);
                    copy(&self.record, records, block.near(hash, len as usize))?;
                }
            }
        }
        Ok(())
    }
}

/// A counting sort of `keys`, which are the numbers below their count. It keeps the order of those
/// with one `class`. `ends` gets where each class ends in `out`.
#[inline(always)]
fn distribute(
    keys: impl ExactSizeIterator<Item = u32> + Clone,
    classes: u32,
    class: impl Fn(u32) -> u32,
    ends: &mut Vec<u32>,
    out: &mut Vec<u32>,
) {
    ends.clear();
    ends.resize(classes as usize, 0);
    out.resize(keys.len(), 0);
    (0..keys.len() as u32).for_each(|key| ends[class(key) as usize] += 1);
    let mut start = 0;
    for count in ends.iter_mut() {
        start += std::mem::replace(count, start);
    }
    for key in keys {
        let next = &mut ends[class(key) as usize];
        out[*next as usize] = key;
        *next += 1;
    }
}

/// Fills `out` with a short record, of which parts may wait in the spool.
fn copy(record: &Rope, records: Records<'_>, mut out: &mut [u8]) -> Result<()> {
    let mut piece = Vec::new();
    for part in record.parts() {
        let bytes = match part {
            Value::Short(bytes) => bytes,
            Value::Long(extent) => {
                records.long_values.read(extent, &mut piece)?;
                &piece
            }
        };
        let (front, rest) = std::mem::take(&mut out).split_at_mut(bytes.len());
        front.copy_from_slice(bytes);
        out = rest;
    }
    Ok(())
}
