//! Offline placement of one segment: a sweep that seats most keys in their
//! primary bucket, then LSA with a price on the secondary window for the rest,
//! from labels that are estimated first.

use std::array;
use std::hint::select_unpredictable;

use super::geometry::{Geometry, MAX_WINDOW, Segment, Spot, segment_of};

const EMPTY: u32 = u32::MAX;
/// The sweep fills this many bins at once, whatever the window.
const STRIDE: usize = 8;
/// From `STRIDE - n` on, a mask that keeps `n` keys and empties the rest, without a branch.
const UNSEATED: &[u32] = [[0; STRIDE], [EMPTY; STRIDE]].as_flattened();
/// A label this high means that no free bin is within a useful distance.
const LABEL_LIMIT: u32 = 96;
/// The label of a filled bin from which no way to a free one is known.
const FIRST_LABEL: u8 = 8;
/// The first labels know the ways that take up to this many moves.
const FORESIGHT: usize = 3;
/// A bin's number leaves a bit of a `u32` free.
const MOST_BINS: usize = 1 << 31;
/// Bounds the work on a segment that cannot be placed.
const MOVES_PER_BIN: usize = 48;

/// What a secondary window costs beyond its labels: on the primary's page, and on another.
const NEAR_PRICE: u8 = 2;
const FAR_PRICE: u8 = 4;

/// One segment's keys, placed. Its buffers serve one segment after another.
#[derive(Debug, Default)]
pub struct Placement {
    keys: Vec<u32>,
    labels: Vec<u8>,
    /// The least label of the window that starts at each bin.
    least: Vec<u8>,
    reversed: Vec<bool>,
    primaries: Vec<Home>,
    choices: Vec<Choice>,
    bucket_sizes: Vec<u32>,
    overflow: Vec<u32>,
    in_secondary: Vec<bool>,
    moves: usize,
}

/// A key's primary anchor, in half the space of a [`Spot`].
#[derive(Clone, Copy, Debug)]
struct Home {
    page: u32,
    slot: u32,
}

impl Home {
    fn spot(self) -> Spot {
        Spot {
            page: self.page.into(),
            slot: self.slot,
        }
    }
}

/// Where a key's two windows start.
#[derive(Clone, Copy, Debug)]
struct Choice {
    primary: u32,
    /// Doubled, plus one if it is on another page.
    secondary: u32,
}

impl Choice {
    #[inline(always)]
    fn starts(self) -> [usize; 2] {
        [self.primary as usize, self.secondary as usize / 2]
    }

    #[inline(always)]
    fn price(self) -> u8 {
        NEAR_PRICE + (FAR_PRICE - NEAR_PRICE) * (self.secondary % 2) as u8
    }
}

impl Placement {
    /// Places the keys with these `hashes`, which are sorted and all fall in
    /// one of `segments` segments, on `pages` pages. False if they do not fit.
    pub fn place(&mut self, geometry: Geometry, pages: u32, segments: u64, hashes: &[u64]) -> bool {
        debug_assert!(hashes.is_sorted());
        let segment = Segment {
            first: 0,
            pages: pages.into(),
        };
        let bins = pages as usize * geometry.bins_per_page as usize;
        self.moves = 0;
        if hashes.len() > bins || bins > MOST_BINS {
            return false;
        }
        self.count_buckets(geometry, segment, segments, hashes, bins);
        self.sweep(geometry, bins);
        self.find_windows(geometry, segment, hashes);
        match geometry.window {
            2 => self.place_overflow::<2>(),
            3 => self.place_overflow::<3>(),
            4 => self.place_overflow::<4>(),
            5 => self.place_overflow::<5>(),
            _ => self.place_overflow::<{ MAX_WINDOW as usize }>(),
        }
    }

    /// How often the last attempt moved a key.
    pub(crate) fn moves(&self) -> usize {
        self.moves
    }

    /// For each bin in turn, the index of its key among the hashes.
    pub fn bins(&self) -> impl ExactSizeIterator<Item = Option<usize>> {
        self.keys
            .iter()
            .map(|&key| (key != EMPTY).then_some(key as usize))
    }

    /// The same for one bin, which need not exist.
    #[inline]
    pub(crate) fn key_in(&self, bin: usize) -> Option<usize> {
        let key = *self.keys.get(bin)?;
        (key != EMPTY).then_some(key as usize)
    }

    /// For each bin, whether the bucket anchored there is reversed.
    pub fn reversed(&self) -> &[bool] {
        &self.reversed
    }

    /// The primary anchor of a key.
    pub fn primary(&self, key: usize) -> Spot {
        self.primaries[key].spot()
    }

    /// Whether a key lies outside its primary window, making that bucket unlucky.
    pub fn is_secondary(&self, key: usize) -> bool {
        self.in_secondary[key]
    }

    fn count_buckets(
        &mut self,
        geometry: Geometry,
        segment: Segment,
        segments: u64,
        hashes: &[u64],
        bins: usize,
    ) {
        refill(&mut self.bucket_sizes, bins, 0);
        refill(&mut self.in_secondary, hashes.len(), false);
        self.primaries.clear();
        self.primaries.extend(hashes.iter().map(|&hash| {
            let spot = geometry.primary(segment_of(hash, segments).1, segment);
            self.bucket_sizes[geometry.number(spot) as usize] += 1;
            Home {
                page: spot.page as u32,
                slot: spot.slot,
            }
        }));
    }

    /// Seats each bucket's keys from the first free bin on. A bucket turns
    /// backward when that loses no seat, which leaves room for those after it.
    fn sweep(&mut self, geometry: Geometry, bins: usize) {
        let per_page = geometry.bins_per_page as usize;
        refill(&mut self.keys, bins + STRIDE, EMPTY);
        refill(&mut self.reversed, bins, false);
        self.overflow.clear();
        let mut next_key = 0;
        for page_start in (0..bins).step_by(per_page) {
            let sizes = &self.bucket_sizes[page_start..][..per_page];
            let directions = &mut self.reversed[page_start..][..per_page];
            let keys = &mut self.keys[page_start..];
            let mut free = 0;
            for (slot, (&size, direction)) in (0..).zip(sizes.iter().zip(directions)) {
                let seating = |reversed| {
                    let start = geometry.window_start(slot, reversed);
                    let first = start.max(free);
                    (
                        first,
                        size.min((start + geometry.window).saturating_sub(first)),
                    )
                };
                let (ahead, behind) = (seating(false), seating(true));
                // An empty bucket serves only secondary keys: it faces the free bins.
                *direction = (behind.1 >= ahead.1) & ((size > 0) | (free < slot));
                let (first, seats) = select_unpredictable(*direction, behind, ahead);
                let unseated = &UNSEATED[STRIDE - seats as usize..][..STRIDE];
                let run: [u32; STRIDE] = array::from_fn(|i| (next_key + i as u32) | unseated[i]);
                keys[first as usize..][..STRIDE].copy_from_slice(&run);
                free = select_unpredictable(seats > 0, first + seats, free);
                if seats < size {
                    self.overflow.extend(next_key + seats..next_key + size);
                }
                next_key += size;
            }
        }
        self.keys.truncate(bins);
    }

    fn find_windows(&mut self, geometry: Geometry, segment: Segment, hashes: &[u64]) {
        let start = |anchor: Spot| {
            let reversed = self.reversed[geometry.number(anchor) as usize];
            let slot = geometry.window_start(anchor.slot, reversed);
            geometry.number(Spot { slot, ..anchor }) as u32
        };
        let choices = hashes.iter().zip(&self.primaries).map(|(&hash, home)| {
            let secondary = geometry.secondary(hash, home.spot(), segment);
            Choice {
                primary: start(home.spot()),
                secondary: 2 * start(secondary) + u32::from(secondary.page != home.spot().page),
            }
        });
        self.choices.clear();
        self.choices.extend(choices);
    }

    /// Labels each bin with the cost of its key's way to a free one. Labels that
    /// start at 1 would learn this by evictions, in nearly three times the moves.
    fn estimate_labels<const WINDOW: usize>(&mut self) {
        let first = |&key: &u32| u8::from(key != EMPTY) * FIRST_LABEL;
        self.labels.clear();
        self.labels.extend(self.keys.iter().map(first));
        for _ in 0..FORESIGHT {
            self.least.clone_from(&self.labels);
            for shift in 1..WINDOW {
                for (least, &label) in self.least.iter_mut().zip(&self.labels[shift..]) {
                    *least = label.min(*least);
                }
            }
            let (least, choices) = (&self.least[..], &self.choices[..]);
            for (label, &key) in self.labels.iter_mut().zip(&self.keys) {
                // Any key will do for a free bin, whose label goes back to 0 below.
                let choice = choices[(key as usize).min(choices.len() - 1)];
                let [primary, secondary] = choice.starts().map(|start| least[start]);
                *label = primary.min(secondary + choice.price()) + 1;
            }
            // In a loop of its own this takes vector instructions, not a branch.
            for (label, key) in self.labels.iter_mut().zip(&self.keys) {
                *label = first(key).min(*label);
            }
        }
    }

    /// Each waiting key takes its cheapest bin and evicts the key in it. A bin's
    /// label estimates what it would cost to move its key elsewhere.
    fn place_overflow<const WINDOW: usize>(&mut self) -> bool {
        if !self.overflow.is_empty() {
            self.estimate_labels::<WINDOW>();
        }
        let (keys, labels) = (&mut self.keys[..], &mut self.labels[..]);
        let (choices, in_secondary) = (&self.choices[..], &mut self.in_secondary[..]);
        // Evicted keys wait for the next round, so the moves of a round do not
        // depend on each other and the processor overlaps them.
        while !self.overflow.is_empty() {
            self.moves += self.overflow.len();
            if self.moves > MOVES_PER_BIN * keys.len() {
                return false;
            }
            let mut evicted = 0;
            let waiting = &mut self.overflow[..];
            for turn in 0..waiting.len() {
                let key = waiting[turn];
                let choice = choices[key as usize];
                let (starts, price) = (choice.starts(), u32::from(choice.price()));

                // An offer is a cost above four bits that name the window and the bin.
                let (mut best, mut second) = (u32::MAX, u32::MAX);
                for (side, start) in (0..).zip(starts) {
                    for (i, &label) in (0..).zip(&labels[start..start + WINDOW]) {
                        let offer = (u32::from(label) + side * price) << 4 | side << 3 | i;
                        second = second.min(best.max(offer));
                        best = best.min(offer);
                    }
                }
                if best >> 4 >= LABEL_LIMIT {
                    return false;
                }
                let side = best >> 3 & 1;
                let bin = starts[side as usize] + (best & 7) as usize;
                labels[bin] = ((second >> 4) - side * price + 1).min(LABEL_LIMIT) as u8;
                in_secondary[key as usize] = side == 1;
                let victim = std::mem::replace(&mut keys[bin], key);
                waiting[evicted] = victim;
                evicted += usize::from(victim != EMPTY);
            }
            self.overflow.truncate(evicted);
        }
        true
    }
}

fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    buffer.clear();
    buffer.resize(len, value);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hashes(count: usize) -> Vec<u64> {
        let mut rng = fastrand::Rng::with_seed(count as u64);
        let mut hashes: Vec<u64> = (0..count).map(|_| rng.u64(..)).collect();
        hashes.sort_unstable();
        hashes
    }

    #[test]
    fn every_key_lies_once_in_the_window_that_it_claims() {
        let segment = Segment {
            first: 0,
            pages: 32,
        };
        for (window, count) in [(2, 7400), (3, 8000), (4, 8110), (5, 8150), (6, 8150)] {
            let geometry = Geometry {
                bins_per_page: 256,
                window,
                near_share: 128,
            };
            let (hashes, mut placement) = (hashes(count), Placement::default());
            assert!(placement.place(geometry, 32, 1, &hashes), "window {window}");
            let mut seen = vec![0; count];
            for (bin, key) in (0..).zip(placement.bins()) {
                let Some(key) = key else { continue };
                seen[key] += 1;
                let holds = |anchor| {
                    let reversed = placement.reversed()[geometry.number(anchor) as usize];
                    geometry.in_window(anchor, reversed, geometry.spot(bin))
                };
                let primary = geometry.primary(hashes[key], segment);
                assert_eq!(holds(primary), !placement.is_secondary(key));
                assert!(holds(primary) || holds(geometry.secondary(hashes[key], primary, segment)));
            }
            assert!(seen.iter().all(|&times| times == 1));
        }
    }

    #[test]
    fn a_segment_that_cannot_be_placed_is_given_up() {
        let geometry = Geometry {
            bins_per_page: 256,
            window: 2,
            near_share: 0,
        };
        assert!(!Placement::default().place(geometry, 16, 1, &hashes(4096)));
        assert!(!Placement::default().place(geometry, 16, 1, &[7; 5]));
    }
}
