//! hashbrown with its default hasher, sized in advance. It has no file.

use std::hash::BuildHasher;

use anyhow::Result;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::heap::Layout;
use crate::data::{ABSENT, Key, Records};
use crate::pass::{Lookup, Opened, Store};

struct Table<L: Layout> {
    hasher: DefaultHashBuilder,
    slots: HashTable<L::Slot>,
    layout: L,
}

/// Returns the table and its size in bytes.
pub fn build<K: Key + ?Sized, L: Layout>(records: &Records<K>) -> (Opened<K>, usize) {
    let hasher = DefaultHashBuilder::default();
    let mut slots = HashTable::with_capacity(records.len());
    let mut layout = L::default();
    for (key, value) in records.iter() {
        let rehash = |_: &_| unreachable!("the table has room for every record");
        slots.insert_unique(hasher.hash_one(key), layout.add(key, value), rehash);
    }
    let bytes = slots.allocation_size() + layout.bytes_outside_slots();
    (
        Box::new(Table {
            hasher,
            slots,
            layout,
        }),
        bytes,
    )
}

impl<K: Key + ?Sized, L: Layout> Store<K> for Table<L> {
    fn session(&self) -> Result<impl Lookup<K>> {
        Ok(self)
    }
}

impl<K: Key + ?Sized, L: Layout> Lookup<K> for &Table<L> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        let slot = self.slots.find(self.hasher.hash_one(key), |&slot| {
            self.layout.holds(slot, key)
        });
        Ok(slot.map_or(ABSENT, |&slot| self.layout.read(slot, read)))
    }
}
