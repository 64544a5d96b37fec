//! Where a key may lie. The builder, the reader and the writer all ask here.

use super::hash::{scale, secondary_hash};
use super::search::Side;
pub(crate) use crate::format::bins::MAX_WINDOW;
pub use crate::format::bins::{Segment, Spot};

/// The parameters that decide a key's buckets and their windows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// Bins on a page; no window crosses from one page to the next.
    pub bins_per_page: u32,
    /// Bins in a window.
    pub window: u32,
    /// Of 256 keys, how many have their secondary bucket on their primary's page.
    pub near_share: u8,
}

/// Splits a hash into the number of its segment and its position, a fraction,
/// within that segment. With one segment the position is the hash itself.
#[inline(always)]
pub(crate) fn segment_of(hash: u64, segments: u64) -> (u64, u64) {
    scale(hash, segments)
}

/// The bin at a fraction of a segment.
#[inline(always)]
pub(crate) fn spot_at(position: u64, segment: Segment, bins_per_page: u32) -> Spot {
    let (page, rest) = scale(position, segment.pages);
    Spot {
        page: segment.first.wrapping_add(page),
        slot: scale(rest, bins_per_page.into()).0 as u32,
    }
}

impl Geometry {
    /// The anchor of the primary bucket. Anchors rise with the position.
    #[inline(always)]
    pub fn primary(&self, position: u64, segment: Segment) -> Spot {
        spot_at(position, segment, self.bins_per_page)
    }

    /// Whether this key's secondary bucket is bound to its primary's page.
    #[inline(always)]
    pub fn is_near(&self, hash: u64) -> bool {
        (secondary_hash(hash) as u8) < self.near_share
    }

    /// The anchor of the secondary bucket.
    #[inline(always)]
    pub fn secondary(&self, hash: u64, primary: Spot, segment: Segment) -> Spot {
        let far = self.primary(secondary_hash(hash), segment);
        Spot {
            page: std::hint::select_unpredictable(self.is_near(hash), primary.page, far.page),
            slot: far.slot,
        }
    }

    /// The anchor of either bucket.
    #[inline(always)]
    pub(crate) fn anchor(&self, side: Side, hash: u64, position: u64, segment: Segment) -> Spot {
        let primary = self.primary(position, segment);
        match side {
            Side::Primary => primary,
            Side::Secondary => self.secondary(hash, primary, segment),
        }
    }

    /// The first slot of the window anchored at `slot`. At a page's edge the
    /// window slides inward, so it always holds its anchor.
    #[inline(always)]
    pub fn window_start(&self, slot: u32, reversed: bool) -> u32 {
        let back = std::hint::select_unpredictable(reversed, self.window - 1, 0);
        let start = (slot as i32 - back as i32).max(0);
        start.min((self.bins_per_page - self.window) as i32) as u32
    }

    /// Whether `bin` lies in the window of the bucket anchored at `anchor`.
    #[inline]
    pub fn in_window(&self, anchor: Spot, reversed: bool, bin: Spot) -> bool {
        let start = self.window_start(anchor.slot, reversed);
        bin.page == anchor.page && bin.slot.wrapping_sub(start) < self.window
    }

    /// The bin's number, counted from the first bin of page 0.
    #[inline(always)]
    pub fn number(&self, spot: Spot) -> u64 {
        let first = spot.page.wrapping_mul(self.bins_per_page.into());
        first.wrapping_add(spot.slot.into())
    }

    /// The bin with this number.
    #[inline]
    pub fn spot(&self, number: u64) -> Spot {
        let per_page = u64::from(self.bins_per_page);
        Spot {
            page: number / per_page,
            slot: (number % per_page) as u32,
        }
    }
}

/// Whether a window of any width or direction at `anchor` could hold `bin`.
pub(crate) fn in_reach(anchor: Spot, bin: Spot) -> bool {
    anchor.page == bin.page && anchor.slot.abs_diff(bin.slot) < MAX_WINDOW
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_holds_its_anchor_and_stays_on_its_page() {
        for window in 2..=MAX_WINDOW {
            let geometry = Geometry {
                bins_per_page: 64,
                window,
                near_share: 0,
            };
            for slot in 0..64 {
                for reversed in [false, true] {
                    let start = geometry.window_start(slot, reversed);
                    assert!(start <= slot && slot < start + window && start + window <= 64);
                }
            }
            assert_eq!(geometry.window_start(20, false), 20);
            assert_eq!(geometry.window_start(20, true), 21 - window);
        }
    }

    #[test]
    fn bins_are_numbered_past_two_to_the_32() {
        let geometry = Geometry {
            bins_per_page: 1360,
            window: 4,
            near_share: 0,
        };
        let segment = Segment {
            first: 1 << 40,
            pages: 100,
        };
        let last = geometry.primary(u64::MAX, segment);
        assert_eq!(
            last,
            Spot {
                page: (1 << 40) + 99,
                slot: 1359
            }
        );
        assert_eq!(geometry.number(last), ((1 << 40) + 100) * 1360 - 1);
        assert_eq!(geometry.spot(geometry.number(last)), last);
        assert_eq!(segment_of(u64::MAX, 1 << 33).0, (1 << 33) - 1);
    }
}
