//! Placing and writing a segment of single bins.

use super::built::Built;
use super::records::Records;
use crate::build::plan::{Setback, growing};
use crate::format::PAGE_SIZE;
use crate::kind::pilots::DirectTable;
use crate::kind::single;
use crate::table::direct::place::{self, Singles};
use crate::table::geometry::segment_of;
use crate::table::hash::KeyHasher;

/// How many bins ahead a record is asked for.
const LEAD: usize = 24;

#[derive(Default)]
pub(super) struct Buffers(Singles);

impl Buffers {
    /// Returns the pilots.
    pub(super) fn build(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<&[u8], Setback> {
        let (plan, hashes, placer) = (records.plan, records.hashes(), &mut self.0);
        if hashes.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Setback::Reseed);
        }
        placer.load(table.groups, hashes);
        let bins_on = |pages: u32| pages as usize * table.bins_per_page as usize;
        let pages = (plan.even_pages(hashes.len()).into_iter())
            .chain(growing(plan.pages_for(hashes.len())))
            .find(|&pages| placer.place(table.groups, hashes, bins_on(pages), &mut built.work))
            .ok_or(Setback::Reseed)?;
        built.bins.resize(pages as usize * PAGE_SIZE, 0);
        built.used_bytes = built.keys * u64::from(table.bin_bytes);

        let (bins, hasher) = (bins_on(pages), KeyHasher::of(&plan.header));
        let bin_of = |key: &[u8]| {
            let hash = hasher.hash(key);
            (segment_of(hash, plan.header.segments).0 == number).then(|| {
                let (group, member) = table.groups.of(hash);
                let pilot = placer.pilots()[(group % table.groups.per_segment()) as usize];
                place::bin_of(table.groups, member, pilot, bins)
            })
        };
        let record = |bin: usize| {
            let coming = |lead: usize| placer.key_in((bin + lead).min(bins - 1)).unwrap_or(0);
            records.gatherer.prefetch_start(coming(2 * LEAD));
            records.gatherer.prefetch(coming(LEAD));
            placer.key_in(bin).map(|key| records.fixed(key))
        };
        single::write(table, record, bin_of, &mut built.bins).ok_or(Setback::Reseed)?;
        Ok(placer.pilots())
    }
}
