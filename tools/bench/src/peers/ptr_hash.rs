//! ptr_hash in its variant for the fastest queries, with an array of records. It has no file.
//!
//! Text is hashed with rapidhash first: the crate's string hash needs processor features that a
//! plain release build lacks.

use anyhow::Result;
use prefetch_index::prefetch_index;
use ptr_hash::{FastPtrHash, PtrHashParams};

use super::heap::Layout;
use crate::data::{ABSENT, Key, Records, digest};
use crate::pass::{Lookup, Opened, Store};

const AHEAD: usize = 32;

struct Table<L: Layout> {
    function: FastPtrHash,
    slots: Vec<L::Slot>,
    layout: L,
}

/// Returns the table and its size in bytes.
pub fn build<K: Key + ?Sized, L: Layout>(records: &Records<K>) -> (Opened<K>, usize) {
    let words: Vec<u64> = records.iter().map(|(key, _)| key.word()).collect();
    let function = <FastPtrHash>::new(&words, PtrHashParams::default_fast());
    let (mut layout, mut slots) = (L::default(), Vec::new());
    let mut rest = records.iter();
    function.index_stream::<AHEAD, _>(&words).for_each(|index| {
        let (key, value) = rest.next().expect("there is an index for each record");
        let slot = layout.add(key, value);
        // Unused slots repeat the first record, whose key leads elsewhere.
        slots.resize(function.max_index(), slot);
        slots[index] = slot;
    });
    let (pilot_bits, remap_bits) = function.bits_per_element();
    let bytes = ((pilot_bits + remap_bits) * records.len() as f64 / 8.0) as usize
        + size_of_val(slots.as_slice())
        + layout.bytes_outside_slots();
    (
        Box::new(Table {
            function,
            slots,
            layout,
        }),
        bytes,
    )
}

impl<L: Layout> Table<L> {
    #[inline(always)]
    fn answer<K: Key + ?Sized>(&self, index: usize, key: &K, read: impl Fn(&[u8]) -> u64) -> u64 {
        let slot = self.slots[index];
        if self.layout.holds(slot, key) {
            self.layout.read(slot, read)
        } else {
            ABSENT
        }
    }
}

impl<K: Key + ?Sized, L: Layout> Store<K> for Table<L> {
    const HAS_BATCH: bool = true;

    fn session(&self) -> Result<impl Lookup<K>> {
        Ok(self)
    }
}

impl<K: Key + ?Sized, L: Layout> Lookup<K> for &Table<L> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        Ok(self.answer(self.function.index(&key.word()), key, read))
    }

    /// The crate's stream prefetches only its own pilots, so slots and records are prefetched here.
    #[inline(never)]
    fn get_many<'k>(
        &mut self,
        keys: impl Iterator<Item = &'k K> + Clone,
        expected: &[u64],
    ) -> Result<usize> {
        let mut due = keys.clone().zip(expected);
        let mut finish = |index| {
            let next = due.next();
            usize::from(next.is_some_and(|(key, &want)| self.answer(index, key, digest) == want))
        };
        let mut ring = [0; AHEAD];
        let indices = self.function.index_stream::<AHEAD, _>(keys.map(K::word));
        let (count, mut right) = indices.fold((0, 0), |(turn, right), index| {
            prefetch_index(&self.slots, index);
            if !K::INTEGER {
                self.layout
                    .prefetch(self.slots[ring[(turn + AHEAD / 2) % AHEAD]]);
            }
            let oldest = std::mem::replace(&mut ring[turn % AHEAD], index);
            (
                turn + 1,
                right + if turn < AHEAD { 0 } else { finish(oldest) },
            )
        });
        for turn in count.saturating_sub(AHEAD)..count {
            right += finish(ring[turn % AHEAD]);
        }
        Ok(right)
    }
}
