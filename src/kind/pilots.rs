//! From a hash to its one bin: the steps that every kind of direct bin shares.
//!
//! They are all inlined, so that the constants of a lookup reach them. Some lookups make no bounds
//! check, so **every place computed here must lie in its section**, whatever the file's bytes say.

use byteorder::{ByteOrder, LE};

use super::segments;
use super::source::{Read, Source};
use crate::format::PAGE_SIZE;
use crate::format::bins::{self, DirectKind, Segment};
use crate::format::directory::Entries;
use crate::format::record::Framing;
use crate::table::direct::{Groups, filter};
use crate::table::geometry::{segment_of, spot_at};
use crate::table::hash::scale;

/// The parameters of a direct table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DirectTable {
    pub(crate) kind: DirectKind,
    pub(crate) entries: Entries,
    /// Whether every segment has as many pages, so that the directory need not say.
    pub(crate) even: bool,
    pub(crate) groups: Groups,
    pub(crate) stirred: bool,
    /// Whether `filter_words` is above 0.
    pub(crate) filtered: bool,
    pub(crate) filter_words: u64,
    pub(crate) bin_pages: u64,
    /// The length of those pages.
    pub(crate) table_bytes: u64,
    pub(crate) bin_bytes: u32,
    pub(crate) bins_per_page: u32,
    /// The key's share of a single bin.
    pub(crate) key_bytes: u32,
    pub(crate) framing: Framing,
    pub(crate) multi_valued: bool,
}

impl DirectTable {
    /// Where a word of the filter lies in the metadata, after the pilots.
    #[inline(always)]
    pub(crate) fn filter_position(&self, word: u64) -> usize {
        (self.groups.count + 8 * word) as usize
    }

    #[inline(always)]
    pub(crate) fn hash<'a, S: Source<'a>>(&self, source: S, key: &[u8]) -> u64 {
        let hasher = &source.outline().hasher;
        if S::ONLY_WORDS {
            return hasher.direct_words.hash(LE::read_u64(key), self.stirred);
        }
        hasher.direct(key, self.stirred)
    }

    /// The same for a key of a batch, whose length the processor cannot guess from the code before.
    #[inline(always)]
    pub(crate) fn hash_in_batch<'a, S: Source<'a>>(&self, source: S, key: &[u8]) -> u64 {
        match S::ONLY_WORDS {
            true => self.hash(source, key),
            false => source.outline().hasher.hash_unguessed(key),
        }
    }

    /// False if there is a filter and it shows that the key is absent.
    #[inline(always)]
    pub(crate) fn passes_filter<'a, S: Source<'a>>(
        &self,
        source: S,
        hash: u64,
    ) -> Result<bool, S::Fault> {
        if !self.filtered {
            return Ok(true);
        }
        let (word, bits) = filter::bits_of(hash, self.filter_words);
        source.filter_has(word, self.filter_position(word), bits)
    }

    /// Where the one bin that may hold a key starts. It lies in the table, whatever the directory says.
    #[inline(always)]
    pub(crate) fn bin_of<'a, S: Source<'a>>(
        &self,
        source: S,
        hash: u64,
    ) -> Result<usize, S::Fault> {
        let (group, member) = self.groups.of(hash);
        let pilot = source.read_table(Read::Pilot(group), group as usize, 1)?[0];
        // Bins that fill their pages are one array.
        let is_array = self.kind == DirectKind::Block || self.bin_bytes.is_power_of_two();
        let start_of = |byte: u64| byte as usize & !(self.bin_bytes as usize - 1);
        let spot = if self.even {
            // Even segments are one table.
            let fraction = self.groups.scatter(member, pilot);
            if is_array {
                return Ok(start_of(scale(fraction, self.table_bytes).0));
            }
            let whole = Segment::nth(0, self.bin_pages);
            spot_at(fraction, whole, self.bins_per_page)
        } else {
            let number = segment_of(hash, source.outline().header.segments).0;
            let segment = segments::read(source, self.entries, number)?.0;
            let fraction = self.groups.position(member, pilot);
            if is_array {
                let bytes = |pages: u64| pages.wrapping_mul(PAGE_SIZE as u64);
                let byte =
                    bytes(segment.first).wrapping_add(scale(fraction, bytes(segment.pages)).0);
                return (byte < self.table_bytes)
                    .then(|| start_of(byte))
                    .ok_or_else(|| source.bad_directory());
            }
            spot_at(fraction, segment, self.bins_per_page)
        };
        match spot.page < self.bin_pages {
            true => Ok(bins::position(spot, self.bin_bytes)),
            false => Err(source.bad_directory()),
        }
    }

    /// The bytes of the bin at byte `at`.
    #[inline(always)]
    pub(super) fn bin<'a, S: Source<'a>>(
        &self,
        source: S,
        at: usize,
    ) -> Result<&'a [u8], S::Fault> {
        source.read_table(Read::Bin, at, self.bin_bytes as usize)
    }
}
