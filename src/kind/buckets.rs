//! From a hash to a window of bins: the steps that every kind of CBG bin shares.
//!
//! They are all inlined, so that the constants of a lookup reach them. Some lookups make no bounds
//! check, so **every place computed here must lie in its section**, whatever the file's bytes say.

use std::hint::select_unpredictable;

use byteorder::{ByteOrder, LE};

use super::segments;
use super::source::{Read, Source};
use crate::format::PAGE_SIZE;
use crate::format::bins::{self, BinKind, Segment, Spot};
use crate::format::directory::{Entries, Line};
use crate::format::metadata::{Metadata, TAG_FINGERPRINT, tag_of};
use crate::format::record::Framing;
use crate::table::geometry::{Geometry, segment_of};
use crate::table::hash::scale;
use crate::table::probe::{equal_tags, rarely};
use crate::table::search::Side;

/// The parameters of a CBG table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CbgTable {
    pub(crate) kind: BinKind,
    pub(crate) entries: Entries,
    /// Whether every segment has `segment_pages`, so that the directory need not say.
    pub(crate) even: bool,
    pub(crate) segments: u64,
    pub(crate) segment_pages: u64,
    pub(crate) bin_pages: u64,
    pub(crate) bins: u64,
    pub(crate) bin_bytes: u32,
    /// The key's share of an inline bin; 0 for the other kinds.
    pub(crate) key_bytes: u32,
    pub(crate) metadata: Metadata,
    pub(crate) geometry: Geometry,
    pub(crate) framing: Framing,
    pub(crate) multi_valued: bool,
}

/// One of a key's two buckets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bucket {
    pub(crate) hash: u64,
    pub(crate) segment: Segment,
    pub(crate) line: Line,
    pub(crate) anchor: Anchor,
}

/// A bucket's anchor, as the metadata and the bins are addressed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Anchor {
    pub(crate) number: u64,
    /// Where it starts in the bins.
    pub(crate) at: usize,
}

/// The bytes of tags that are compared at once.
const PROBED_TAGS: usize = 16;

impl CbgTable {
    #[inline(always)]
    pub(crate) fn hash<'a, S: Source<'a>>(&self, source: S, key: &[u8]) -> u64 {
        let hasher = &source.outline().hasher;
        // Asked of the table first, since a processor cannot guess the length of each key.
        if S::ONLY_WORDS || (self.key_bytes == 8 && key.len() == 8) {
            return hasher.cbg_words.hash(LE::read_u64(key));
        }
        hasher.bytes.hash(key)
    }

    /// A key's bucket. Its anchor lies in the table, whatever the directory says.
    #[inline(always)]
    pub(crate) fn bucket<'a, S: Source<'a>>(
        &self,
        source: S,
        hash: u64,
        side: Side,
    ) -> Result<Bucket, S::Fault> {
        let (number, position) = segment_of(hash, self.segments);
        let (segment, line, anchor);
        if self.even && self.entries == Entries::Pages {
            (segment, line) = (Segment::nth(number, self.segment_pages), Line::default());
            anchor = match side == Side::Primary && self.is_array() {
                // The same bin, by one multiplication instead of three.
                true => self.anchor_in_array(scale(hash, self.bins).0),
                false => self.anchor(self.geometry.anchor(side, hash, position, segment)),
            };
        } else {
            (segment, line) = segments::read(source, self.entries, number)?;
            let spot = self.geometry.anchor(side, hash, position, segment);
            if spot.page >= self.bin_pages {
                return Err(source.bad_directory());
            }
            anchor = self.anchor(spot);
        }
        Ok(Bucket {
            hash,
            segment,
            line,
            anchor,
        })
    }

    /// Whether the bins fill their pages, and so follow each other with no gap.
    #[inline(always)]
    fn is_array(&self) -> bool {
        self.geometry.bins_per_page * self.bin_bytes == PAGE_SIZE as u32
    }

    #[inline(always)]
    fn anchor_in_array(&self, number: u64) -> Anchor {
        let at = number as usize * self.bin_bytes as usize;
        Anchor { number, at }
    }

    #[inline(always)]
    fn anchor(&self, spot: Spot) -> Anchor {
        let (number, at) = (
            self.geometry.number(spot),
            bins::position(spot, self.bin_bytes),
        );
        match self.is_array() {
            true => self.anchor_in_array(number),
            false => Anchor { number, at },
        }
    }

    /// A bin's first metadata byte. Above a narrow bin's bits are its neighbours'.
    #[inline(always)]
    pub(crate) fn flags<'a, S: Source<'a>>(&self, source: S, bin: u64) -> Result<u8, S::Fault> {
        let (at, shift) = self.metadata.position(bin);
        Ok(source.read_table(Read::Bucket(bin), at, 1)?[0] >> shift)
    }

    /// Whether the fingerprints in the metadata show that the key is not in the
    /// bucket. Those of both directions are compared, which spares a dependent load.
    #[inline(always)]
    pub(crate) fn ruled_out<'a, S: Source<'a>>(
        &self,
        source: S,
        anchor: u64,
        hash: u64,
    ) -> Result<bool, S::Fault> {
        if self.metadata != Metadata::Tagged {
            return Ok(false);
        }
        let reach = 2 * (self.geometry.window as usize - 1);
        let len = PROBED_TAGS.max(2 * reach + 2);
        let own = self.metadata.position(anchor).0;
        let (mut at, last) = (own.wrapping_sub(reach), 2 * self.bins as usize - len);
        if at > last {
            rarely();
            at = if own < reach { 0 } else { last };
        }
        let tags = source.read_table(Read::Tags(anchor), at, len)?;
        let matches = |tags: Option<_>| {
            tags.map_or(0, |tags| equal_tags(tags, TAG_FINGERPRINT, tag_of(hash)))
        };
        Ok(matches(tags.first_chunk()) | matches(tags.last_chunk()) == 0)
    }

    /// The bytes from the first bin of a window to its last.
    #[inline(always)]
    pub(crate) fn reach(&self) -> usize {
        ((self.geometry.window - 1) * self.bin_bytes) as usize
    }

    /// Where a bucket's window starts in the bins, given the bucket's flags.
    #[inline(always)]
    pub(crate) fn window(&self, anchor: Anchor, flags: u8) -> usize {
        let (geometry, reversed) = (self.geometry, flags & self.metadata.reversed() != 0);
        // Few anchors are so near an edge of their page that a window could slide.
        let inner = (geometry.bins_per_page + 1 - 2 * geometry.window) * self.bin_bytes;
        let backward = anchor.at.wrapping_sub(self.reach());
        if backward % PAGE_SIZE <= inner as usize {
            return select_unpredictable(reversed, backward, anchor.at);
        }
        rarely();
        let on_page = anchor.at % PAGE_SIZE;
        let start = geometry.window_start(on_page as u32 / self.bin_bytes, reversed);
        anchor.at - on_page + (start * self.bin_bytes) as usize
    }

    /// A key's primary and secondary anchors.
    pub(crate) fn anchors<'a, S: Source<'a>>(
        &self,
        source: S,
        key: &[u8],
    ) -> Result<[Spot; 2], S::Fault> {
        let hash = self.hash(source, key);
        let anchor = |side| {
            Ok(self
                .geometry
                .spot(self.bucket(source, hash, side)?.anchor.number))
        };
        Ok([anchor(Side::Primary)?, anchor(Side::Secondary)?])
    }

    /// Whether `bin` lies in the window of the bucket at `anchor`, as that now faces.
    pub(crate) fn window_holds<'a, S: Source<'a>>(
        &self,
        source: S,
        anchor: Spot,
        bin: Spot,
    ) -> Result<bool, S::Fault> {
        let reversed =
            self.flags(source, self.geometry.number(anchor))? & self.metadata.reversed() != 0;
        Ok(self.geometry.in_window(anchor, reversed, bin))
    }
}
