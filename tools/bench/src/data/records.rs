//! The records of a workload, held in memory.

use rayon::slice::ParallelSliceMut;

use super::key::{Key, List, Strings};

#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    U64,
    U32,
    Text,
}

/// Bits for a value's length, in the peers that pack it beside an offset.
pub const VALUE_LEN_BITS: u32 = 9;

/// Records with distinct keys.
pub struct Records<K: Key + ?Sized> {
    pub kind: Values,
    pub keys: K::List,
    pub values: Strings,
}

impl<K: Key + ?Sized> Records<K> {
    pub fn new(kind: Values) -> Self {
        Self {
            kind,
            keys: K::List::default(),
            values: Strings::default(),
        }
    }

    pub fn add(&mut self, key: &K, value: &[u8]) {
        self.keys.add(key);
        self.values.add(value);
    }

    pub fn len(&self) -> usize {
        self.keys.count()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&K, &[u8])> {
        self.keys
            .range(0..self.len())
            .zip(self.values.range(0..self.len()))
    }

    pub fn key_lengths(&self) -> impl Iterator<Item = usize> {
        self.iter().map(|(key, _)| key.with_bytes(<[u8]>::len))
    }

    /// A copy in key order, sorted on all cores.
    pub fn sorted(&self) -> Self {
        // With the integer in the tuple, comparing two of them follows no pointer.
        let entry = |(key, value)| (if K::INTEGER { K::word(key) } else { 0 }, key, value);
        let mut order: Vec<_> = self.iter().map(entry).collect();
        order.par_sort_unstable();
        let mut sorted = Self::new(self.kind);
        for (_, key, value) in order {
            sorted.add(key, value);
        }
        sorted
    }
}

/// Records, and keys of the same shape that are not among them.
pub struct Dataset<K: Key + ?Sized> {
    pub title: String,
    pub records: Records<K>,
    pub absent: K::List,
}

/// A value of four or eight bytes as a number.
#[inline(always)]
pub fn number(value: &[u8]) -> u64 {
    match (value.first_chunk(), value.first_chunk()) {
        (Some(eight), _) => u64::from_le_bytes(*eight),
        (None, Some(four)) => u32::from_le_bytes(*four).into(),
        (None, None) => value
            .iter()
            .fold(0, |sum, &byte| sum << 8 | u64::from(byte)),
    }
}
