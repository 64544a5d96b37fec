//! Choosing the pilots of one segment. Groups are taken from the heaviest down, and each
//! takes the first pilot with which all its keys fit.

mod blocks;
mod singles;

use std::ops::Range;

pub(crate) use self::blocks::Blocks;
pub(crate) use self::singles::Singles;
use super::{Groups, Member};
use crate::table::hash::scale;

/// A segment's groups, in the order in which they are placed.
#[derive(Default)]
struct Lineup {
    /// Where each group's keys start, and where the last group's end.
    starts: Vec<u32>,
    ranks: Vec<u8>,
    order: Vec<u32>,
}

impl Lineup {
    /// `hashes` are sorted. `rank` is higher for a heavier group, and 0 only for one without keys.
    fn fill(&mut self, groups: Groups, hashes: &[u64], rank: impl Fn(Range<usize>) -> u8) {
        let (count, first) = (groups.per_segment() as usize, first_group(groups, hashes));
        refill(&mut self.starts, count + 1, 0);
        for (end, &hash) in (1..).zip(hashes) {
            self.starts[(groups.of(hash).0 - first) as usize + 1] = end;
        }
        self.ranks.clear();
        let (mut start, mut places) = (0, [0_u32; 256]);
        self.ranks.extend(self.starts[1..].iter_mut().map(|end| {
            *end = start.max(*end);
            let rank = rank(std::mem::replace(&mut start, *end) as usize..*end as usize);
            places[usize::from(rank)] += 1;
            rank
        }));
        let with_keys = count - places[0] as usize;
        let mut next = 0;
        for place in places.iter_mut().rev() {
            next += std::mem::replace(place, next);
        }
        self.order.resize(count, 0);
        for (group, &rank) in (0..).zip(&self.ranks) {
            self.order[places[usize::from(rank)] as usize] = group;
            places[usize::from(rank)] += 1;
        }
        self.order.truncate(with_keys);
    }

    #[inline(always)]
    fn members(&self, group: u32) -> Range<usize> {
        self.starts[group as usize] as usize..self.starts[group as usize + 1] as usize
    }
}

/// The first group of the segment that has these hashes.
fn first_group(groups: Groups, hashes: &[u64]) -> u64 {
    let group = hashes.first().map_or(0, |&hash| groups.of(hash).0);
    group - group % groups.per_segment()
}

/// The key's bin, among so many `bins` of its segment.
#[inline(always)]
pub(crate) fn bin_of(groups: Groups, member: Member, pilot: u8, bins: usize) -> usize {
    scale(groups.position(member, pilot), bins as u64).0 as usize
}

fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    buffer.clear();
    buffer.resize(len, value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::work::Work;

    /// Segment 5 of a huge table.
    fn segment(keys: u64, per_group: u64) -> (Groups, Vec<u64>) {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut hashes: Vec<_> = (0..keys).map(|_| 5 << 46 | rng.u64(..1 << 46)).collect();
        hashes.sort_unstable();
        let (count, segment_bits) = ((keys / per_group) << 18, 18);
        (
            Groups {
                count,
                segment_bits,
            },
            hashes,
        )
    }

    /// As a reader finds it, whose position is the scattered hash without the segment's bits.
    fn found_in(groups: Groups, pilots: &[u8], hash: u64, bins: usize) -> usize {
        let (group, member) = groups.of(hash);
        let scattered = groups.scatter(member, pilots[(group % groups.per_segment()) as usize]);
        scale(scattered << groups.segment_bits, bins as u64).0 as usize
    }

    #[test]
    fn a_nearly_full_segment_of_single_bins_has_each_key_where_its_pilot_leads() {
        let ((groups, hashes), bins) = (segment(30_000, 3), 30_150);
        let (mut placer, mut work) = (Singles::default(), Work::default());
        placer.load(groups, &hashes);
        assert!(placer.place(groups, &hashes, bins, &mut work) && work.evictions > 0);
        for (key, &hash) in hashes.iter().enumerate() {
            assert_eq!(
                placer.key_in(found_in(groups, placer.pilots(), hash, bins)),
                Some(key)
            );
        }
        assert_eq!(
            (0..bins).filter_map(|bin| placer.key_in(bin)).count(),
            hashes.len()
        );
    }

    #[test]
    fn a_nearly_full_segment_of_blocks_has_none_overfull() {
        let (groups, hashes) = segment(30_000, 4);
        let weights: Vec<u16> = hashes.iter().map(|hash| 20 + (hash % 381) as u16).collect();
        let bins = weights.iter().copied().map(usize::from).sum::<usize>() / 3900;
        let mut placer = Blocks::default();
        placer.load(groups, &hashes, &weights);
        assert!(placer.place(
            groups,
            (&hashes, &weights),
            (bins, 4000),
            &mut Work::default()
        ));
        let mut loads = vec![0; bins];
        for (key, &bin) in placer.bins().iter().enumerate() {
            assert_eq!(
                bin as usize,
                found_in(groups, placer.pilots(), hashes[key], bins)
            );
            loads[bin as usize] += weights[key];
        }
        assert!(loads.iter().all(|&load| load <= 4000));
    }

    #[test]
    fn a_doomed_attempt_is_given_up_early() {
        let (groups, hashes) = segment(30_000, 3);
        let (mut singles, mut work) = (Singles::default(), Work::default());
        singles.load(groups, &hashes);
        assert!(!singles.place(groups, &hashes, 29_000, &mut work));
        assert!(
            work.evictions < 2100 && work.pilots < 30 * 30_000,
            "{work:?}"
        );

        let (mut blocks, mut work, weights) = (Blocks::default(), Work::default(), [45; 30_000]);
        blocks.load(groups, &hashes, &weights);
        assert!(!blocks.place(groups, (&hashes, &weights), (1350, 1020), &mut work));
        assert!(work.pilots < 2 * 30_000, "{work:?}");
    }

    #[test]
    fn keys_with_one_hash_are_given_up_on() {
        let (groups, mut placer) = (segment(24, 3).0, Singles::default());
        placer.load(groups, &[7, 7]);
        assert!(!placer.place(groups, &[7, 7], 256, &mut Work::default()));
    }
}
