//! The CBG lookup for eight-byte keys with eight-byte values, cut to the fewest instructions.
//!
//! A loop of lookups overlaps its cache misses only as far as the processor looks
//! ahead, so its time follows the instructions of one lookup. Here one bounds check
//! stands for all the others, and the window comes from a table.
#![allow(unsafe_code)]

use std::hint::select_unpredictable;

use super::known::{Known, array, keep_branch};
use crate::format::PAGE_SIZE;
use crate::format::bins::BinKind;
use crate::format::directory::Entries;
use crate::format::metadata::{Metadata, TAG_FINGERPRINT, tag_of};
use crate::format::sections::Section;
use crate::kind::buckets::Plan;
use crate::read::view::View;
use crate::table::geometry::{Geometry, Segment, segment_of};
use crate::table::hash::{WordHasher, scale};
use crate::table::probe::{equal_tags, equal_u64s, four, prefetch, prefetch_early};
use crate::table::search::{BATCH, Look, Round, Side, search_batch};

const BIN: usize = 16;
const PER_PAGE: usize = PAGE_SIZE / BIN;
/// Bins compared at once. With a narrower window the others are compared too,
/// which is harmless: they are on the page, and within the reach that fillers avoid.
const PROBED: usize = 4;

/// A key's value, or its absence.
type Answer<'a> = Option<&'a [u8]>;

/// The number of a bin, below `bin_count`: the invariant that all unchecked reads rest on.
#[derive(Clone, Copy)]
struct Anchor(u64);

pub(super) struct CbgWords<'a> {
    /// The metadata bits of a bin. A method's `BITS` is always this.
    pub(super) bits: u32,
    near_share: u8,
    /// Whether all segments have equally many pages.
    even: bool,
    hasher: WordHasher,
    segments: u64,
    segment_pages: u64,
    bin_count: u64,
    /// Each of these runs from its section's start to the end of the file.
    directory: &'a [u8],
    bins: &'a [u8],
    metadata: &'a [u8],
    /// As `metadata`, but from three tags earlier.
    tags: &'a [u8],
    /// The bins', the metadata's and the directory's, if pages are checked.
    known: Option<[Known<'a>; 3]>,
    /// The probed bins' offset on their page, at twice the anchor's slot, plus one if reversed.
    starts: [u16; 2 * PER_PAGE],
}

impl<'a> CbgWords<'a> {
    /// Nothing if the table is not one of these.
    pub(super) fn new(view: &'a View<'a>, plan: Plan) -> Option<Self> {
        let (file, header, sections) = (view.file, &view.header, &view.sections);
        assert_eq!(sections.file_bytes(), file.len() as u64);
        let fits = match plan.kind {
            BinKind::Inline => (plan.key_bytes, plan.bin_bytes as usize) == (8, BIN),
            BinKind::Packed | BinKind::Appended => false,
        };
        let from = |section| &file[sections.bytes(section).start..];
        let start = |i: usize| {
            (plan.geometry.window_start(i as u32 / 2, i % 2 == 1) as usize).min(PER_PAGE - PROBED)
        };
        let known = [Section::Bins, Section::Metadata, Section::Directory]
            .map(|section| Known::of(view, section));
        (fits && header.window as usize <= PROBED).then(|| Self {
            bits: header.metadata.bits(),
            near_share: header.near_share,
            even: header.even,
            hasher: WordHasher::new(header.seed),
            segments: header.segments,
            segment_pages: header.bin_pages / header.segments,
            bin_count: header.bins(),
            directory: from(Section::Directory),
            bins: from(Section::Bins),
            metadata: from(Section::Metadata),
            tags: &file[sections.bytes(Section::Metadata).start - 2 * (PROBED - 1)..],
            known: view.watch().map(|_| known),
            starts: std::array::from_fn(|i| (start(i) * BIN) as u16),
        })
    }

    /// Looks in one of the key's buckets. Nothing if the directory is damaged, or a page has yet to be checked.
    ///
    /// # Safety
    ///
    /// `BITS` must be the table's.
    #[inline(always)]
    pub(super) unsafe fn look<const BITS: u32>(
        &self,
        key: u64,
        side: Side,
    ) -> Option<Look<&'a [u8]>> {
        let hash = self.hasher.hash(key);
        Some(self.search::<BITS>(self.anchor::<BITS>(hash, side)?, hash, key))
    }

    /// Whether a primary bucket can be searched with no directory and no page checks, under two metadata bits.
    pub(super) fn is_plain(&self) -> bool {
        self.bits == 2 && self.even && self.known.is_none()
    }

    /// Looks in the key's primary bucket.
    ///
    /// # Safety
    ///
    /// The table must be [plain](Self::is_plain).
    #[inline(always)]
    pub(super) unsafe fn look_plainly(&self, key: u64) -> Look<&'a [u8]> {
        let hash = self.hasher.hash(key);
        self.search::<2>(self.even_anchor(hash), hash, key)
    }

    /// The whole search, for a key that its primary bucket did not settle. Nothing as for [`look`](Self::look).
    #[inline]
    pub(super) fn get(&self, key: u64) -> Option<Answer<'a>> {
        match self.bits {
            1 => self.get_with::<1>(key),
            2 => self.get_with::<2>(key),
            8 => self.get_with::<8>(key),
            16 => self.get_with::<16>(key),
            _ => None,
        }
    }

    #[inline(always)]
    fn get_with<const BITS: u32>(&self, key: u64) -> Option<Answer<'a>> {
        let hash = self.hasher.hash(key);
        let look = |side| {
            self.anchor::<BITS>(hash, side)
                .map(|anchor| self.search::<BITS>(anchor, hash, key))
                .ok_or(())
        };
        look(Side::Primary)
            .and_then(|primary| primary.or_secondary(|| Ok(look(Side::Secondary)?.found)))
            .ok()
    }

    /// Answers the first `len` keys. Nothing as for [`look`](Self::look).
    pub(super) fn get_batch(
        &self,
        keys: &[u64; BATCH],
        len: usize,
        answers: &mut [Answer<'a>; BATCH],
    ) -> Option<()> {
        match self.bits {
            1 => self.get_batch_with::<1>(keys, len, answers),
            2 => self.get_batch_with::<2>(keys, len, answers),
            8 => self.get_batch_with::<8>(keys, len, answers),
            16 => self.get_batch_with::<16>(keys, len, answers),
            _ => None,
        }
    }

    /// Looks in one bucket.
    #[inline(always)]
    fn search<const BITS: u32>(&self, anchor: Anchor, hash: u64, key: u64) -> Look<&'a [u8]> {
        if BITS != 16 {
            // The far ends of both directions: the window is then on its way, whichever it takes.
            let at = anchor.0 as usize * BIN;
            prefetch(self.bins, at.wrapping_sub((PROBED - 1) * BIN));
            prefetch(self.bins, at + (PROBED - 1) * BIN);
        }
        let flags = self.flags::<BITS>(anchor);
        let miss = Look {
            found: None,
            unlucky: metadata::<BITS>().may_be_secondary(flags, hash),
        };
        if self.ruled_out::<BITS>(anchor, hash) {
            return miss;
        }
        let window = self.window::<BITS>(anchor, flags);
        let matches = matches(window, key);
        if matches == 0 {
            keep_branch();
            return miss;
        }
        Look {
            found: Some(value(window, matches)),
            unlucky: false,
        }
    }

    fn get_batch_with<const BITS: u32>(
        &self,
        keys: &[u64; BATCH],
        len: usize,
        answers: &mut [Answer<'a>; BATCH],
    ) -> Option<()> {
        let search = |side, places: &[u8], round: &mut Round<'_, _>| {
            self.search_all::<BITS>(keys, side, places, round).ok_or(())
        };
        search_batch(len, answers, search).ok()
    }

    /// Looks in one bucket of each key, in the stages of [`cbg_stages`](super::cbg_stages).
    #[inline(always)]
    fn search_all<const BITS: u32>(
        &self,
        keys: &[u64; BATCH],
        side: Side,
        places: &[u8],
        round: &mut Round<'_, &'a [u8]>,
    ) -> Option<()> {
        let (places, metadata) = (&places[..places.len().min(BATCH)], metadata::<BITS>());
        let (mut hashes, mut anchors) = ([0; BATCH], [0; BATCH]);
        for (at, &place) in places.iter().enumerate() {
            hashes[at] = self.hasher.hash(keys[usize::from(place)]);
            anchors[at] = self.anchor::<BITS>(hashes[at], side)?.0;
            prefetch_early(self.metadata, metadata.position(anchors[at]).0);
        }
        let (mut windows, mut unlucky) = ([&NOBODY; BATCH], [false; BATCH]);
        for at in 0..places.len() {
            let (anchor, hash) = (Anchor(anchors[at]), hashes[at]);
            let flags = self.flags::<BITS>(anchor);
            unlucky[at] = metadata.may_be_secondary(flags, hash);
            // A key that its tags rule out is compared with a window that stays in the cache.
            windows[at] = select_unpredictable(
                self.ruled_out::<BITS>(anchor, hash),
                &NOBODY,
                self.window::<BITS>(anchor, flags),
            );
            prefetch_early(windows[at], 0);
            prefetch_early(windows[at], PROBED * BIN - 1);
        }
        for (at, &place) in places.iter().enumerate() {
            let key = keys[usize::from(place)];
            let (window, matches) = (windows[at], matches(windows[at], key));
            let found = (matches != 0) & (BITS != 16 || !std::ptr::eq(window, &NOBODY));
            let found = select_unpredictable(found, Some(value(window, matches)), None);
            round.report(
                place,
                Look {
                    found,
                    unlucky: unlucky[at],
                },
            );
        }
        Some(())
    }

    /// One of a key's anchors, unless the directory puts it outside the table, or its pages have yet to be checked.
    #[inline(always)]
    fn anchor<const BITS: u32>(&self, hash: u64, side: Side) -> Option<Anchor> {
        let anchor = if self.even && side == Side::Primary {
            self.even_anchor(hash)
        } else {
            self.anchor_in_segment(hash, side)?
        };
        let Some([bins, metadata, _]) = self.known else {
            return Some(anchor);
        };
        let at = self::metadata::<BITS>().position(anchor.0).0;
        let reach = if BITS == 16 { 2 * (PROBED - 1) } else { 0 };
        // SAFETY: the anchor and its metadata lie in their sections, which the directory follows.
        let known = unsafe {
            bins.has(anchor.page())
                && metadata.has(at.saturating_sub(reach) / PAGE_SIZE)
                && (reach == 0 || metadata.has((at + reach) / PAGE_SIZE))
        };
        known.then_some(anchor)
    }

    /// The primary anchor, if the segments are even.
    #[inline(always)]
    fn even_anchor(&self, hash: u64) -> Anchor {
        Anchor(scale(hash, self.bin_count).0)
    }

    #[inline(always)]
    fn anchor_in_segment(&self, hash: u64, side: Side) -> Option<Anchor> {
        let geometry = Geometry {
            bins_per_page: PER_PAGE as u32,
            window: PROBED as u32,
            near_share: self.near_share,
        };
        let (number, position) = segment_of(hash, self.segments);
        let segment = if self.even {
            Segment::nth(number, self.segment_pages)
        } else {
            let (at, len) = Entries::Pages.span(number);
            // SAFETY: `number` is below `segments`, and the directory has one entry more than that.
            let (entries, known) = unsafe {
                let knows = |[.., known]: [Known<'_>; 3]| {
                    known.has(at / PAGE_SIZE) && known.has((at + len - 1) / PAGE_SIZE)
                };
                (
                    array::<16>(self.directory, at),
                    self.known.is_none_or(knows),
                )
            };
            Entries::Pages.read(entries, 0).filter(|_| known)?.0
        };
        let mut spot = geometry.primary(position, segment);
        if side == Side::Secondary {
            spot = geometry.secondary(hash, spot, segment);
        }
        (spot.page < self.bin_count / PER_PAGE as u64).then(|| Anchor(geometry.number(spot)))
    }

    /// The bin's first metadata byte. Above a narrow bin's bits are its neighbours'.
    #[inline(always)]
    fn flags<const BITS: u32>(&self, anchor: Anchor) -> u8 {
        debug_assert_eq!(BITS, self.bits);
        let (at, shift) = metadata::<BITS>().position(anchor.0);
        // SAFETY: the metadata has `BITS` bits for each bin of each bin page.
        unsafe { array::<1>(self.metadata, at)[0] >> shift }
    }

    /// Whether the fingerprints around the anchor show that the key is not in its bucket.
    #[inline(always)]
    fn ruled_out<const BITS: u32>(&self, anchor: Anchor, hash: u64) -> bool {
        if BITS != 16 {
            return false;
        }
        // SAFETY: the anchor's tag is in the metadata, which the directory's page follows.
        let tags = unsafe { array(self.tags, Metadata::Tagged.position(anchor.0).0) };
        equal_tags(tags, TAG_FINGERPRINT, tag_of(hash)) == 0
    }

    #[inline(always)]
    fn window<const BITS: u32>(&self, anchor: Anchor, flags: u8) -> &'a [u8; PROBED * BIN] {
        let reversed = flags & metadata::<BITS>().reversed() != 0;
        let start = self.starts[2 * anchor.slot() + usize::from(reversed)];
        // SAFETY: the page is a bin page, and `starts` keeps the probed bins on it.
        unsafe { array(self.bins, anchor.page() * PAGE_SIZE + usize::from(start)) }
    }
}

static NOBODY: [u8; PROBED * BIN] = [0; PROBED * BIN];

impl Anchor {
    #[inline(always)]
    fn page(self) -> usize {
        self.0 as usize / PER_PAGE
    }

    #[inline(always)]
    fn slot(self) -> usize {
        self.0 as usize % PER_PAGE
    }
}

#[inline(always)]
const fn metadata<const BITS: u32>() -> Metadata {
    const { Metadata::with_bits(BITS).unwrap() }
}

/// A bit for each bin of the window that holds the key.
#[inline(always)]
fn matches(window: &[u8; PROBED * BIN], key: u64) -> u32 {
    let words = window.as_chunks().0;
    equal_u64s(four(|bin| u64::from_le_bytes(words[2 * bin])), key)
}

/// The value in the first bin that matches, or in any if none does.
#[inline(always)]
fn value(window: &[u8; PROBED * BIN], matches: u32) -> &[u8] {
    &window[matches.trailing_zeros() as usize % PROBED * BIN + 8..][..8]
}
