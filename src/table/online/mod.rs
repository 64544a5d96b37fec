//! The online table: insertion by LSA_max, removal, and the repair of what
//! removals leave stale. It works on one segment, through [`Bins`].

mod rearrange;
#[cfg(test)]
mod tests;

use std::convert::Infallible;

use super::geometry::{Geometry, Segment, Spot, segment_of};
use super::place::Placement;
use super::search::{Look, search};

/// The paper's l_max: the highest label that three bits hold.
pub(crate) const MAX_LABEL: u8 = 7;

/// What the table knows about one bin, and about the bucket anchored there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Meta {
    /// The label of the key in the bin, or 0 if the bin is empty.
    pub label: u8,
    /// The bin minus the anchor of the bucket that its key is in; 0 if empty.
    pub offset: i8,
    /// Whether the bucket's window lies backward from its anchor.
    pub reversed: bool,
    /// Whether a key with this primary bucket may be in its secondary one.
    pub unlucky: bool,
}

/// Where an [`Online`] table keeps its bins and their metadata.
pub trait Bins {
    /// What a bin holds.
    type Record;

    /// Whether a reversed bucket may turn forward again, which the paper's never
    /// do. Offline placement reverses most buckets, so its tables need this.
    const TURNS_BACK: bool = false;

    /// Announces that bins of this page are about to be used.
    fn visit(&mut self, _page: u64) {}
    /// A bin's metadata.
    fn meta(&self, bin: Spot) -> Meta;
    /// Replaces a bin's metadata.
    fn set_meta(&mut self, bin: Spot, meta: Meta);
    /// A copy of the record in a bin whose label is not 0.
    fn record(&self, bin: Spot) -> Self::Record;
    /// Fills a bin or empties it, leaving its metadata alone.
    fn set_record(&mut self, bin: Spot, record: Option<&Self::Record>);
    /// The hash of a record's key.
    fn hash(&mut self, record: &Self::Record) -> u64;
}

/// The rules for changing one segment of a table.
#[derive(Clone, Copy, Debug)]
pub struct Online {
    /// Where keys may lie.
    pub geometry: Geometry,
    /// The segment that every hash given to this table falls in.
    pub segment: Segment,
    /// How many segments the whole table has.
    pub segments: u64,
    /// l_max: an insertion fails when both windows hold no lower label.
    pub max_label: u8,
}

/// One of a key's two buckets, with the first of its bins that has the lowest label.
#[derive(Clone, Copy)]
struct Choice {
    anchor: Spot,
    bin: Spot,
    label: u8,
}

/// The segment to repair now that the table has seen this many `removals`.
/// Hashing spreads removals evenly, so the segments take turns.
pub(crate) fn repair_due(removals: u64, bins: u64, segments: u64, window: u32) -> Option<u64> {
    // Narrow windows wear faster.
    let bins_per_removal = match window {
        2 => 48,
        3 => 16,
        _ => 10,
    };
    let period = (bins / segments / bins_per_removal).max(1);
    removals
        .is_multiple_of(period)
        .then(|| removals / period % segments)
}

impl Online {
    /// The bin of the key with this `hash`, which `is_key` must recognise
    /// among the filled bins that it is shown.
    #[inline]
    pub fn find<B: Bins>(
        &self,
        bins: &mut B,
        hash: u64,
        mut is_key: impl FnMut(&mut B, Spot) -> bool,
    ) -> Option<Spot> {
        let anchors = self.anchors(hash);
        let Ok(found) = search(|side| {
            Ok::<_, Infallible>(self.look(bins, anchors[side as usize], &mut is_key))
        });
        found
    }

    #[inline(always)]
    fn look<B: Bins>(
        &self,
        bins: &mut B,
        anchor: Spot,
        is_key: &mut impl FnMut(&mut B, Spot) -> bool,
    ) -> Look<Spot> {
        bins.visit(anchor.page);
        let found = self.window(bins, anchor).find(|&bin| {
            let meta = bins.meta(bin);
            meta.label != 0 && meta.offset == offset(bin, anchor) && is_key(bins, bin)
        });
        Look {
            found,
            unlucky: bins.meta(anchor).unlucky,
        }
    }

    /// Inserts a record whose key has this `hash` and is not in the table.
    ///
    /// # Errors
    /// Returns the record left without a bin, which may be an older one.
    pub fn insert<B: Bins>(
        &self,
        bins: &mut B,
        mut hash: u64,
        mut record: B::Record,
    ) -> Result<(), B::Record> {
        // Every eviction raises a bin's label, so the loop ends.
        loop {
            let [first, second] = self.anchors(hash);
            let (primary, secondary) = (self.choice(bins, first), self.choice(bins, second));
            let choices = [primary, secondary];
            if primary.label.min(secondary.label) >= self.max_label {
                return Err(record);
            }
            let free = (0..2).find_map(|i| Some((i, self.free_bin(bins, choices[i])?)));
            let (side, bin) = free.unwrap_or_else(|| {
                let side = usize::from(secondary.label < primary.label);
                (side, choices[side].bin)
            });
            let victim = free.is_none().then(|| bins.record(bin));
            let label = choices[1 - side].label.min(self.max_label - 1) + 1;
            fill(bins, bin, choices[side].anchor, label, &record);
            if side == 1 {
                change(bins, primary.anchor, |meta| meta.unlucky = true);
            }
            let Some(victim) = victim else {
                return Ok(());
            };
            hash = bins.hash(&victim);
            record = victim;
        }
    }

    /// Empties a bin that [`Online::find`] returned. Lookups stay right, but
    /// labels and unlucky bits may now be too high until [`Online::repair`].
    pub fn remove<B: Bins>(&self, bins: &mut B, bin: Spot) {
        vacate(bins, bin);
    }

    /// Places the segment's keys afresh, as the builder would: keys return to
    /// their primary buckets, and labels, directions and unlucky bits start
    /// over. False, with nothing changed, if no placement was found.
    pub fn repair<B: Bins>(&self, bins: &mut B) -> bool {
        let mut records = Vec::new();
        for bin in self.every_bin() {
            if bin.slot == 0 {
                bins.visit(bin.page);
            }
            if bins.meta(bin).label != 0 {
                let record = bins.record(bin);
                records.push((bins.hash(&record), record));
            }
        }
        records.sort_unstable_by_key(|&(hash, _)| hash);
        let hashes: Vec<u64> = records.iter().map(|&(hash, _)| hash).collect();
        // Only a crafted file holds keys of several segments in one.
        let [first, last] = [hashes.first(), hashes.last()]
            .map(|hash| hash.map(|&hash| segment_of(hash, self.segments).0));
        let mut placement = Placement::default();
        let placed = first == last
            && u32::try_from(self.segment.pages)
                .is_ok_and(|pages| placement.place(self.geometry, pages, self.segments, &hashes));
        if placed {
            self.adopt(bins, &placement, &records);
        }
        placed
    }

    fn adopt<B: Bins>(&self, bins: &mut B, placement: &Placement, records: &[(u64, B::Record)]) {
        let place = |bin: Spot| {
            let page = bin.page - self.segment.first;
            self.geometry.number(Spot { page, ..bin }) as usize
        };
        // A bucket without keys faces forward, as in a new table.
        let mut metas = vec![Meta::default(); placement.reversed().len()];
        for (bin, key) in self.every_bin().zip(placement.bins()) {
            bins.set_record(bin, key.map(|key| &records[key].1));
            let Some(key) = key else { continue };
            let [primary, secondary] = self.anchors(records[key].0);
            let is_secondary = placement.is_secondary(key);
            let anchor = if is_secondary { secondary } else { primary };
            metas[place(primary)].unlucky |= is_secondary;
            metas[place(anchor)].reversed = placement.reversed()[place(anchor)];
            let meta = &mut metas[place(bin)];
            (meta.label, meta.offset) = (1, offset(bin, anchor));
        }
        for (bin, meta) in self.every_bin().zip(metas) {
            bins.set_meta(bin, meta);
        }
    }

    /// The anchors of a key's primary and secondary buckets.
    #[inline]
    pub fn anchors(&self, hash: u64) -> [Spot; 2] {
        let position = segment_of(hash, self.segments).1;
        let primary = self.geometry.primary(position, self.segment);
        [
            primary,
            self.geometry.secondary(hash, primary, self.segment),
        ]
    }

    fn every_bin(&self) -> impl Iterator<Item = Spot> + use<> {
        let Segment { first, pages } = self.segment;
        let slots = self.geometry.bins_per_page;
        (first..first + pages).flat_map(move |page| run(page, 0, slots))
    }

    /// The bins of the bucket at `anchor`, in the direction that it has now.
    #[inline]
    fn window<B: Bins>(&self, bins: &B, anchor: Spot) -> impl Iterator<Item = Spot> + use<B> {
        run(anchor.page, self.start(bins, anchor), self.geometry.window)
    }

    #[inline]
    fn start<B: Bins>(&self, bins: &B, anchor: Spot) -> u32 {
        self.geometry
            .window_start(anchor.slot, bins.meta(anchor).reversed)
    }

    #[inline(always)]
    fn choice<B: Bins>(&self, bins: &mut B, anchor: Spot) -> Choice {
        bins.visit(anchor.page);
        // As one number, label and slot are compared without a branch.
        let mut least = u64::MAX;
        for bin in self.window(bins, anchor) {
            least = least.min(u64::from(bins.meta(bin).label) << 32 | u64::from(bin.slot));
        }
        let (label, slot) = ((least >> 32) as u8, least as u32);
        Choice {
            anchor,
            bin: Spot { slot, ..anchor },
            label,
        }
    }

    #[inline]
    fn free_bin<B: Bins>(&self, bins: &mut B, choice: Choice) -> Option<Spot> {
        match choice.label {
            0 => Some(choice.bin),
            _ => self.rearrange(bins, choice.anchor),
        }
    }
}

/// `count` bins of a page, from slot `start` up.
#[inline]
fn run(page: u64, start: u32, count: u32) -> impl DoubleEndedIterator<Item = Spot> + Clone {
    (start..start + count).map(move |slot| Spot { page, slot })
}

#[inline]
fn offset(bin: Spot, anchor: Spot) -> i8 {
    bin.slot.wrapping_sub(anchor.slot) as i8
}

#[inline]
fn change<B: Bins>(bins: &mut B, bin: Spot, edit: impl FnOnce(&mut Meta)) {
    let mut meta = bins.meta(bin);
    edit(&mut meta);
    bins.set_meta(bin, meta);
}

#[inline]
fn fill<B: Bins>(bins: &mut B, bin: Spot, anchor: Spot, label: u8, record: &B::Record) {
    bins.set_record(bin, Some(record));
    change(bins, bin, |meta| {
        (meta.label, meta.offset) = (label, offset(bin, anchor));
    });
}

fn vacate<B: Bins>(bins: &mut B, bin: Spot) {
    bins.set_record(bin, None);
    change(bins, bin, |meta| (meta.label, meta.offset) = (0, 0));
}
