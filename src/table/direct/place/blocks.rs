//! Placing keys of any weights in bins that hold several. Bins fill so evenly that a group seldom
//! finds no pilot, so no index of a bin's keys is kept, and an eviction searches for its victims.

use super::{Lineup, bin_of, refill};
use crate::table::direct::Groups;
use crate::table::probe::prefetch;
use crate::table::work::Work;

/// The rank of a group of the mean weight.
const MEAN_RANK: u64 = 48;
/// An attempt is given up after this many. Some are needed at any load, since the pilots
/// of a few keys lead to only a few different bins.
const MOST_EVICTIONS: u64 = 24;
/// How many groups ahead the hashes are asked for.
const LEAD: usize = 6;

/// Places one segment after another, in the same buffers.
#[derive(Default)]
pub(crate) struct Blocks {
    lineup: Lineup,
    pilots: Vec<u8>,
    /// The weight that each bin has room for.
    free: Vec<i64>,
    /// Each key's bin.
    bins: Vec<u32>,
}

impl Blocks {
    /// Takes a segment's sorted hashes, and their weights, which are above 0.
    pub(crate) fn load(&mut self, groups: Groups, hashes: &[u64], weights: &[u16]) {
        let weigh = |weights: &[u16]| weights.iter().map(|&weight| u64::from(weight)).sum::<u64>();
        let per_weight = ((MEAN_RANK * groups.per_segment()) << 16).div_ceil(weigh(weights).max(1));
        self.lineup.fill(groups, hashes, |keys| {
            (weigh(&weights[keys]) * per_weight)
                .div_ceil(1 << 16)
                .min(255) as u8
        });
    }

    /// Places the loaded keys in so many `bins`, which each hold a weight of `capacity`. False if that was given up.
    pub(crate) fn place(
        &mut self,
        groups: Groups,
        (hashes, weights): (&[u64], &[u16]),
        (bins, capacity): (usize, u16),
        work: &mut Work,
    ) -> bool {
        refill(&mut self.pilots, self.lineup.ranks.len(), 0);
        refill(&mut self.free, bins, capacity.into());
        self.bins.resize(hashes.len(), 0);
        work.attempts += 1;
        let (most_evictions, mut waiting) = (work.evictions + MOST_EVICTIONS, Vec::new());
        let keys = Keys {
            groups,
            hashes,
            weights,
        };
        for turn in 0..self.lineup.order.len() {
            if let Some(&coming) = self.lineup.order.get(turn + LEAD) {
                let first = self.lineup.members(coming).start;
                prefetch(hashes, first);
                prefetch(weights, first);
            }
            let mut next = Some(self.lineup.order[turn]);
            while let Some(group) = next {
                let fit = (0..=u8::MAX).find(|&pilot| self.try_seat(keys, group, pilot));
                work.pilots += fit.map_or(256, |pilot| u64::from(pilot) + 1);
                if fit.is_none() {
                    work.evictions += 1;
                    if work.evictions > most_evictions
                        || !self.force(keys, group, turn, &mut waiting)
                    {
                        return false;
                    }
                }
                next = waiting.pop();
            }
        }
        true
    }

    pub(crate) fn pilots(&self) -> &[u8] {
        &self.pilots
    }

    /// Each key's bin.
    pub(crate) fn bins(&self) -> &[u32] {
        &self.bins
    }

    /// Takes room for a group. False if that overfills a bin: one test for all its keys spares the processor its guesses.
    #[inline(always)]
    fn seat(&mut self, keys: Keys<'_>, group: u32, pilot: u8) -> bool {
        let (own, free, mut signs) = (self.lineup.members(group), &mut self.free[..], 0);
        let weighed = keys.hashes[own.clone()]
            .iter()
            .zip(&keys.weights[own.clone()]);
        for ((&hash, &weight), noted) in weighed.zip(&mut self.bins[own]) {
            let bin = bin_of(keys.groups, keys.groups.of(hash).1, pilot, free.len());
            free[bin] -= i64::from(weight);
            (signs, *noted) = (signs | free[bin], bin as u32);
        }
        self.pilots[group as usize] = pilot;
        signs >= 0
    }

    #[inline(always)]
    fn unseat(&mut self, keys: Keys<'_>, group: u32) {
        let own = self.lineup.members(group);
        for (&bin, &weight) in self.bins[own.clone()].iter().zip(&keys.weights[own]) {
            self.free[bin as usize] += i64::from(weight);
        }
    }

    #[inline(always)]
    fn try_seat(&mut self, keys: Keys<'_>, group: u32, pilot: u8) -> bool {
        let fits = self.seat(keys, group, pilot);
        if !fits {
            self.unseat(keys, group);
        }
        fits
    }

    /// By how much the bins of a seated group are overfull.
    fn excess(&self, group: u32) -> i64 {
        let bins = self.bins[self.lineup.members(group)].iter();
        bins.map(|&bin| (-self.free[bin as usize]).max(0)).sum()
    }

    /// Seats a group where it overfills least, and evicts the lightest groups in its way, among those
    /// up to this `turn`. False if its own keys overfill a bin.
    #[cold]
    fn force(&mut self, keys: Keys<'_>, group: u32, turn: usize, waiting: &mut Vec<u32>) -> bool {
        let least = (0..=u8::MAX).min_by_key(|&pilot| {
            self.seat(keys, group, pilot);
            let excess = self.excess(group);
            self.unseat(keys, group);
            excess
        });
        self.seat(keys, group, least.unwrap_or(0));
        for turn in (0..=turn).rev() {
            let victim = self.lineup.order[turn];
            if self.excess(victim) > 0 && victim != group && !waiting.contains(&victim) {
                self.unseat(keys, victim);
                waiting.push(victim);
                if self.excess(group) == 0 {
                    return true;
                }
            }
        }
        false
    }
}

/// A segment's sorted hashes, and their weights.
#[derive(Clone, Copy)]
struct Keys<'a> {
    groups: Groups,
    hashes: &'a [u64],
    weights: &'a [u16],
}
