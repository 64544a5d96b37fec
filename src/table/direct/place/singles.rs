//! Placing keys in bins that hold one each. A group that finds no pilot takes the one
//! that evicts least, and the evicted go back in line.

use std::collections::BinaryHeap;

use super::{Lineup, bin_of, first_group, refill};
use crate::table::direct::{Groups, Member};
use crate::table::hash::split_mix;
use crate::table::probe::prefetch;
use crate::table::work::Work;

/// An attempt is given up after one eviction for so many keys. One in 140 is usual.
const KEYS_PER_EVICTION: usize = 16;
const SPARE_EVICTIONS: usize = 200;
/// How many groups ahead the hashes are asked for.
const LEAD: usize = 4;

/// Places one segment after another, in the same buffers.
#[derive(Default)]
pub(crate) struct Singles {
    lineup: Lineup,
    pilots: Vec<u8>,
    /// How often each group has been evicted.
    labels: Vec<u8>,
    /// What it costs to evict each bin's group, which is 0 if the bin is free.
    prices: Vec<u8>,
    /// The key in each bin that is not free.
    keys: Vec<u32>,
}

impl Singles {
    /// Takes a segment's sorted hashes.
    pub(crate) fn load(&mut self, groups: Groups, hashes: &[u64]) {
        (self.lineup).fill(groups, hashes, |keys| keys.len().min(255) as u8);
    }

    /// Places the loaded hashes in so many `bins`. False if that was given up.
    pub(crate) fn place(
        &mut self,
        groups: Groups,
        hashes: &[u64],
        bins: usize,
        work: &mut Work,
    ) -> bool {
        refill(&mut self.pilots, self.lineup.ranks.len(), 0);
        refill(&mut self.labels, self.lineup.ranks.len(), 0);
        refill(&mut self.prices, bins, 0);
        self.keys.resize(bins, 0);
        work.attempts += 1;
        let most_evictions =
            work.evictions + (SPARE_EVICTIONS + hashes.len() / KEYS_PER_EVICTION) as u64;
        let mut waiting = BinaryHeap::new();
        for turn in 0..self.lineup.order.len() {
            if let Some(&coming) = self.lineup.order.get(turn + LEAD) {
                prefetch(hashes, self.lineup.members(coming).start);
            }
            let mut next = Some(self.lineup.order[turn]);
            // Nothing costs less than to evict the lightest group so far.
            let floor = self.price(self.lineup.order[turn]);
            while let Some(group) = next {
                let own = &hashes[self.lineup.members(group)];
                let fit = match own.len() {
                    1 => self.first_fit::<1>(groups, own, group),
                    2 => self.first_fit::<2>(groups, own, group),
                    3 => self.first_fit::<3>(groups, own, group),
                    _ => self.first_fit::<4>(groups, own, group),
                };
                work.pilots += fit.map_or(256, |pilot| u64::from(pilot) + 1);
                if fit.is_none() {
                    work.evictions += 1;
                    let start = split_mix(group.into(), most_evictions - work.evictions) as u8;
                    let cheapest = self.cheapest(groups, own, floor, start);
                    let Some(pilot) = cheapest.filter(|_| work.evictions < most_evictions) else {
                        return false;
                    };
                    self.clear_way(groups, hashes, (group, pilot), &mut waiting);
                    self.seat(groups, own, group, pilot);
                }
                next = waiting.pop().map(|(_, group)| group);
            }
        }
        true
    }

    pub(crate) fn pilots(&self) -> &[u8] {
        &self.pilots
    }

    /// The key in a bin, by its place among the hashes.
    #[inline]
    pub(crate) fn key_in(&self, bin: usize) -> Option<usize> {
        (self.prices[bin] != 0).then_some(self.keys[bin] as usize)
    }

    /// It rises with each eviction, so that evictions do not go in circles.
    #[inline(always)]
    fn price(&self, group: u32) -> u8 {
        let size = u32::from(self.lineup.ranks[group as usize]);
        ((size * size) << (2 * self.labels[group as usize].min(4))).min(255) as u8
    }

    /// Seats the group under the first pilot that finds all its bins free. Most pilots fail at
    /// one of the first `N` keys, and testing those together spares the processor its guesses.
    #[inline(always)]
    fn first_fit<const N: usize>(&mut self, groups: Groups, own: &[u64], group: u32) -> Option<u8> {
        let few: [Member; N] = std::array::from_fn(|i| groups.of(own[i]).1);
        let own = if N < 4 { &own[..N] } else { own };
        let mut from = 0;
        loop {
            let prices = &self.prices[..];
            let taken =
                |pilot| move |any, &key| any | prices[bin_of(groups, key, pilot, prices.len())];
            let pilot =
                (from..256_u32).find(|&pilot| few.iter().fold(0, taken(pilot as u8)) == 0)?;
            if self.seat(groups, own, group, pilot as u8) {
                return Some(pilot as u8);
            }
            from = pilot + 1;
        }
    }

    /// Seats all the group's keys, or none.
    #[inline(always)]
    fn seat(&mut self, groups: Groups, own: &[u64], group: u32, pilot: u8) -> bool {
        let (price, bins) = (self.price(group), self.prices.len());
        let bin = |hash: u64| bin_of(groups, groups.of(hash).1, pilot, bins);
        let first = self.lineup.starts[group as usize];
        for (i, &hash) in own.iter().enumerate() {
            if self.prices[bin(hash)] != 0 {
                own[..i].iter().for_each(|&hash| self.prices[bin(hash)] = 0);
                return false;
            }
            (self.prices[bin(hash)], self.keys[bin(hash)]) = (price, first + i as u32);
        }
        self.pilots[group as usize] = pilot;
        true
    }

    /// The pilot that evicts least, or the first from `start` on that costs only the `floor`.
    /// Nothing if two of the group's own keys share a bin under each.
    #[inline(never)]
    fn cheapest(&self, groups: Groups, own: &[u64], floor: u8, start: u8) -> Option<u8> {
        let (mut best, mut least) = (None, u64::MAX);
        for pilot in (0..=u8::MAX).map(|step| start.wrapping_add(step)) {
            let bin = |&hash: &u64| bin_of(groups, groups.of(hash).1, pilot, self.prices.len());
            let cost = own
                .iter()
                .map(|hash| u64::from(self.prices[bin(hash)]))
                .sum();
            let is_apart = |i: usize| own[..i].iter().all(|other| bin(other) != bin(&own[i]));
            if cost < least && (1..own.len()).all(is_apart) {
                (best, least) = (Some(pilot), cost);
                if least <= floor.into() {
                    break;
                }
            }
        }
        best
    }

    /// Evicts the groups that hold the bins of this one.
    fn clear_way(
        &mut self,
        groups: Groups,
        hashes: &[u64],
        (group, pilot): (u32, u8),
        waiting: &mut BinaryHeap<(u8, u32)>,
    ) {
        let (first, bins) = (first_group(groups, hashes), self.prices.len());
        let bin = |hash: u64, pilot| bin_of(groups, groups.of(hash).1, pilot, bins);
        for &hash in &hashes[self.lineup.members(group)] {
            let Some(key) = self.key_in(bin(hash, pilot)) else {
                continue;
            };
            let victim = (groups.of(hashes[key]).0 - first) as usize;
            for &hash in &hashes[self.lineup.members(victim as u32)] {
                self.prices[bin(hash, self.pilots[victim])] = 0;
            }
            self.labels[victim] = self.labels[victim].saturating_add(1);
            waiting.push((self.lineup.ranks[victim], victim as u32));
        }
    }
}
