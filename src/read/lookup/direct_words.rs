//! The direct lookup for eight-byte keys with eight-byte values, cut to the fewest instructions.
//!
//! The segments are even, so each place is a fraction of a count in the header. Whatever
//! the file's bytes say, no read can leave its section, and none needs a bounds check.
#![allow(unsafe_code)]

use std::hint::select_unpredictable;

use byteorder::{ByteOrder, LE};

use super::known::{Known, array, keep_branch};
use crate::format::PAGE_SIZE;
use crate::format::bins::DirectKind;
use crate::format::sections::Section;
use crate::kind::pilots::DirectPlan;
use crate::read::view::View;
use crate::table::direct::{Groups, filter};
use crate::table::hash::{WordMixer, scale};
use crate::table::probe::prefetch_early;
use crate::table::search::BATCH;

const BIN: usize = 16;

/// A key's value, or its absence.
type Answer<'a> = Option<&'a [u8]>;

pub(super) struct DirectWords<'a> {
    mixer: WordMixer,
    groups: Groups,
    /// Not 0, like the count of groups.
    bin_count: u64,
    filter_words: u64,
    bins: &'a [u8],
    pilots: &'a [u8],
    filter: &'a [u8],
    pub(super) checked: bool,
    known_bins: Known<'a>,
    known_metadata: Known<'a>,
}

impl<'a> DirectWords<'a> {
    /// Nothing if the table is not one of these.
    pub(super) fn new(view: &'a View<'a>, plan: &DirectPlan) -> Option<Self> {
        let fits = match plan.kind {
            DirectKind::Single => (plan.key_bytes, plan.bin_bytes as usize) == (8, BIN),
            DirectKind::Block => false,
        };
        let bin_count = view.header.bins();
        (fits && plan.even_pages.is_some() && bin_count > 0 && plan.groups.count > 0).then(|| {
            Self {
                mixer: WordMixer::new(view.header.seed),
                groups: plan.groups,
                bin_count,
                filter_words: plan.filter_words,
                bins: &view.bins[..bin_count as usize * BIN],
                pilots: &view.metadata[..plan.groups.count as usize],
                filter: &view.metadata
                    [plan.filter_position(0)..plan.filter_position(plan.filter_words)],
                checked: view.watch().is_some(),
                known_bins: Known::of(view, Section::Bins),
                known_metadata: Known::of(view, Section::Metadata),
            }
        })
    }

    pub(super) fn is_filtered(&self) -> bool {
        self.filter_words != 0
    }

    /// Nothing if it is `CHECKED`, and a page that it read has not been.
    ///
    /// # Safety
    ///
    /// Each constant may be true only if the table is so.
    #[inline(always)]
    pub(super) unsafe fn get<const FILTERED: bool, const CHECKED: bool>(
        &self,
        key: u64,
    ) -> Option<Answer<'a>> {
        let hash = self.mixer.hash(key);
        if FILTERED {
            // SAFETY: the caller promises a filter.
            let (word, passes) = unsafe { self.test(hash) };
            if !passes {
                // SAFETY: the caller promises checks. A word that lets a key pass needs none.
                return (!CHECKED || unsafe { self.knows_word(word) }).then_some(None);
            }
        }
        let (group, bin) = self.locate(hash);
        // SAFETY: as above.
        if CHECKED && !unsafe { self.knows(group, bin) } {
            return None;
        }
        // SAFETY: it comes from `locate`.
        let (stored_key, value) = unsafe { self.record(bin) };
        if stored_key != key {
            keep_branch();
            return Some(None);
        }
        Some(Some(value))
    }

    /// Answers the first `len` keys. Nothing if a page that it read has yet to be checked.
    pub(super) fn get_batch(
        &self,
        keys: &[u64; BATCH],
        len: usize,
        answers: &mut [Answer<'a>; BATCH],
    ) -> Option<()> {
        // SAFETY: the constants are those of the table.
        unsafe {
            match (self.is_filtered(), self.checked) {
                (false, false) => self.stages::<false, false>(&keys[..len], answers),
                (false, true) => self.stages::<false, true>(&keys[..len], answers),
                (true, false) => self.stages::<true, false>(&keys[..len], answers),
                (true, true) => self.stages::<true, true>(&keys[..len], answers),
            }
        }
    }

    /// # Safety
    ///
    /// As for [`get`](Self::get).
    #[inline(never)]
    unsafe fn stages<const FILTERED: bool, const CHECKED: bool>(
        &self,
        keys: &[u64],
        answers: &mut [Answer<'a>; BATCH],
    ) -> Option<()> {
        let (mut hashes, mut bins, mut known) = ([0; BATCH], [0; BATCH], true);
        for (hash, &key) in hashes.iter_mut().zip(keys) {
            *hash = self.mixer.hash(key);
            prefetch_early(self.pilots, self.groups.of(*hash).0 as usize);
            if FILTERED {
                prefetch_early(
                    self.filter,
                    8 * filter::bits_of(*hash, self.filter_words).0 as usize,
                );
            }
        }
        for (bin, &hash) in bins.iter_mut().zip(&hashes[..keys.len()]) {
            let (group, own) = self.locate(hash);
            let (word, passes) = match FILTERED {
                // SAFETY: the caller promises a filter.
                true => unsafe { self.test(hash) },
                false => (0, true),
            };
            // A key that the filter stops reads bin 0, which stays in the cache, and counts as absent.
            *bin = select_unpredictable(passes, 2 * own + 1, 0);
            prefetch_early(self.bins, *bin / 2 * BIN);
            if CHECKED {
                // SAFETY: the caller promises checks.
                known &= unsafe {
                    if passes {
                        self.knows(group, own)
                    } else {
                        self.knows_word(word)
                    }
                };
            }
        }
        for ((answer, &bin), &key) in answers.iter_mut().zip(&bins).zip(keys) {
            // SAFETY: it is 0, or comes from `locate`.
            let (stored_key, value) = unsafe { self.record(bin / 2) };
            *answer = select_unpredictable(
                (stored_key == key) & (!FILTERED || bin != 0),
                Some(value),
                None,
            );
        }
        known.then_some(())
    }

    /// The key's word of the filter, and whether that lets it pass.
    ///
    /// # Safety
    ///
    /// There must be a filter.
    #[inline(always)]
    unsafe fn test(&self, hash: u64) -> (usize, bool) {
        let (word, bits) = filter::bits_of(hash, self.filter_words);
        // SAFETY: `word` is below the count of words.
        let set = LE::read_u64(unsafe { array::<8>(self.filter, 8 * word as usize) });
        (word as usize, set & bits == bits)
    }

    /// The numbers of the key's group and of its bin.
    #[inline(always)]
    fn locate(&self, hash: u64) -> (usize, usize) {
        let (group, member) = self.groups.of(hash);
        // SAFETY: `group` is below the count of groups.
        let [pilot] = *unsafe { array(self.pilots, group as usize) };
        let bin = scale(self.groups.scatter(member, pilot), self.bin_count).0;
        (group as usize, bin as usize)
    }

    /// # Safety
    ///
    /// `bin` must be below the count of bins.
    #[inline(always)]
    unsafe fn record(&self, bin: usize) -> (u64, &'a [u8]) {
        // SAFETY: the caller promises it.
        let record = unsafe { array::<BIN>(self.bins, bin * BIN) };
        (LE::read_u64(record), &record[8..])
    }

    /// # Safety
    ///
    /// Pages must be checked, and the numbers come from [`locate`](Self::locate).
    #[inline(always)]
    unsafe fn knows(&self, group: usize, bin: usize) -> bool {
        // SAFETY: both lie in their sections.
        unsafe {
            self.known_metadata.has(group / PAGE_SIZE)
                & self.known_bins.has(bin / (PAGE_SIZE / BIN))
        }
    }

    /// # Safety
    ///
    /// Pages must be checked, and the number come from [`test`](Self::test).
    #[inline(always)]
    unsafe fn knows_word(&self, word: usize) -> bool {
        // SAFETY: the filter follows the pilots in the metadata.
        unsafe {
            self.known_metadata
                .has((self.pilots.len() + 8 * word) / PAGE_SIZE)
        }
    }
}
