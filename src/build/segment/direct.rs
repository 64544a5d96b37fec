//! Placing and writing a segment of a direct table.

use byteorder::{ByteOrder, LE};

use super::built::Built;
use super::records::Records;
use crate::build::intake::rope::Rope;
use crate::build::intake::run::Value;
use crate::build::plan::Setback;
use crate::error::Result;
use crate::format::PAGE_SIZE;
use crate::format::bins::DirectKind;
use crate::kind::pilots::DirectTable;
use crate::kind::{block, single};
use crate::table::direct::filter;
use crate::table::direct::place::{Placer, Room};
use crate::table::geometry::segment_of;
use crate::table::hash::{KeyHasher, scale};

/// A segment that does not place gets more pages, twice as many more each time, and the last time twice its own.
const RETRIES: u32 = 9;
/// How many records ahead one is asked for.
const LEAD: usize = 16;

#[derive(Default)]
pub(super) struct Buffers {
    placer: Placer,
    /// The length of each record that goes to a block.
    lengths: Vec<u64>,
    /// The keys of the block being written and of the next, and the record being written.
    keys: [Vec<usize>; 2],
    record: Rope,
}

impl Buffers {
    pub(super) fn build(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<(), Setback> {
        write_filter(table, records.hashes(), number, &mut built.filter);
        match table.kind {
            DirectKind::Single => self.build_single(table, records, number, built)?,
            DirectKind::Block => self.build_blocks(table, records, built)?,
        }
        built.metadata.clear();
        built.metadata.extend_from_slice(self.placer.pilots());
        Ok(())
    }

    /// Places the loaded keys on the `even` pages, or else on the `fewest` or more. Returns the bins.
    fn place(
        &mut self,
        table: &DirectTable,
        capacity: u16,
        (even, fewest): (Option<u32>, u32),
        built: &mut Built,
    ) -> Result<usize, Setback> {
        let more = (0..RETRIES).map(|retry| fewest + (fewest.div_ceil(64) << retry).div_ceil(2));
        let evictions = 1000 + built.keys as usize / 16;
        let room = |pages| Room {
            bins: pages * table.bins_per_page,
            capacity,
        };
        let pages = (even.into_iter().chain([fewest]).chain(more))
            .find(|&pages| self.placer.place(table.groups, room(pages), evictions))
            .ok_or(Setback::Reseed)?;
        built.bins.resize(pages as usize * PAGE_SIZE, 0);
        Ok(room(pages).bins as usize)
    }

    fn build_single(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<(), Setback> {
        let (plan, hashes) = (records.plan, records.hashes());
        if hashes.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Setback::Reseed);
        }
        self.placer
            .load(table.groups, hashes.iter().map(|&hash| (hash, 1)));
        let pages = (plan.even_pages(hashes.len()), plan.pages_for(hashes.len()));
        let bins = self.place(table, 1, pages, built)?;
        built.used_bytes = built.keys * u64::from(table.bin_bytes);

        let (placer, hasher) = (&self.placer, KeyHasher::of(&plan.header));
        let bin_of = |key: &[u8]| {
            let hash = hasher.hash(key);
            (segment_of(hash, plan.header.segments).0 == number).then(|| {
                let (group, member) = table.groups.of(hash);
                let pilot = placer.pilots()[(group % table.groups.per_segment()) as usize];
                scale(table.groups.position(member, pilot), bins as u64).0 as usize
            })
        };
        let record = |bin: usize| {
            if let Some(coming) = placer.keys_in((bin + LEAD).min(bins - 1)).next() {
                records.gatherer.prefetch(coming);
            }
            placer.keys_in(bin).next().map(|key| records.fixed(key))
        };
        single::write(table, record, bin_of, &mut built.bins).ok_or(Setback::Reseed)
    }

    fn build_blocks(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        built: &mut Built,
    ) -> Result<(), Setback> {
        let hashes = records.hashes();
        self.lengths.clear();
        self.lengths.extend((0..hashes.len()).map(|key| {
            records
                .gatherer
                .prefetch((key + LEAD).min(hashes.len() - 1));
            let (key_len, stored_len) = records.lengths(key);
            table.framing.len(key_len, stored_len)
        }));
        let weights = || {
            self.lengths
                .iter()
                .map(|&len| block::weight(table.bin_bytes, len))
        };
        self.placer
            .load(table.groups, hashes.iter().copied().zip(weights()));
        built.used_bytes = weights().map(u64::from).sum();
        let capacity = block::capacity(table.bin_bytes);
        let blocks = likely_blocks(weights(), capacity, records.plan.load);
        let fewest = (blocks / f64::from(table.bins_per_page)).ceil().max(1.0) as u32;
        let bins = self.place(table, capacity, (None, fewest), built)?;

        self.gather_block(0, records);
        for (bin, bytes) in built
            .bins
            .chunks_exact_mut(table.bin_bytes as usize)
            .enumerate()
        {
            self.gather_block((bin + 1).min(bins - 1), records);
            self.write_block(table, records, bytes, &mut built.records)?;
        }
        Ok(())
    }

    /// Makes the next block the one to write, and asks for the records of `bin`, which follows it.
    fn gather_block(&mut self, bin: usize, records: Records<'_>) {
        self.keys.swap(0, 1);
        self.keys[1].clear();
        self.keys[1].extend(
            self.placer
                .keys_in(bin)
                .inspect(|&key| records.gatherer.prefetch(key)),
        );
        self.keys[1].sort_unstable_by_key(|&key| (block::fingerprint(records.hashes()[key]), key));
    }

    fn write_block(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        bytes: &mut [u8],
        far: &mut Rope,
    ) -> Result<()> {
        let mut block = block::Writer::new(bytes, self.keys[0].len());
        for &key in &self.keys[0] {
            let (hash, len) = (records.hashes()[key], self.lengths[key]);
            let write = |out: &mut Rope| {
                table
                    .framing
                    .push_prefix(&mut out.bytes, records.lengths(key).0);
                records.write(key, out);
            };
            if !block::is_near(table.bin_bytes, len) {
                block.far(hash, far.len(), len);
                write(far);
                continue;
            }
            self.record.clear();
            write(&mut self.record);
            if self.record.bytes.len() as u64 == len {
                block.near(hash, &self.record.bytes);
            } else {
                block.near(hash, &read_whole(&self.record, records)?);
            }
        }
        Ok(())
    }
}

/// A short record of which parts wait in the spool.
#[cold]
fn read_whole(record: &Rope, records: Records<'_>) -> Result<Vec<u8>> {
    let (mut whole, mut piece) = (Vec::new(), Vec::new());
    for part in record.parts() {
        match part {
            Value::Short(bytes) => whole.extend_from_slice(bytes),
            Value::Long(extent) => {
                records.long_values.read(extent, &mut piece)?;
                whole.extend_from_slice(&piece);
            }
        }
    }
    Ok(whole)
}

/// About how many blocks records of these weights need. What is left over in each follows the
/// size of the heavier ones, and none holds more records than it would of the lightest.
fn likely_blocks(weights: impl Iterator<Item = u16>, capacity: u16, load: f64) -> f64 {
    let (mut count, mut sum, mut squares, mut lightest) = (0_u64, 0_u64, 0_u64, capacity);
    for weight in weights {
        (count, lightest) = (count + 1, lightest.min(weight));
        (sum, squares) = (sum + u64::from(weight), squares + u64::from(weight).pow(2));
    }
    let left_over = 0.42 * squares as f64 / sum.max(1) as f64;
    let usable = (0.995 * f64::from(capacity) - left_over).min(load * f64::from(capacity));
    (sum as f64 / usable).max(count as f64 / (load * f64::from(capacity / lightest)))
}

fn write_filter(table: &DirectTable, hashes: &[u64], number: u64, out: &mut Vec<u8>) {
    let words = table.filter_words >> table.groups.segment_bits;
    out.clear();
    out.resize(8 * words as usize, 0);
    for &hash in hashes.iter().filter(|_| words > 0) {
        let (word, bits) = filter::bits_of(hash, table.filter_words);
        let word = &mut out[8 * (word - number * words) as usize..];
        LE::write_u64(word, LE::read_u64(word) | bits);
    }
}
