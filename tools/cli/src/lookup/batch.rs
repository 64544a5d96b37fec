//! Keys that wait to be looked up together.

use anyhow::Result;
use cbg::Index;

use super::sorted::SortedLookup;
use super::strings::Strings;
use super::value_reader::{Need, ValueReader};

/// Enough keys to keep a disk's queue full, in little memory.
const MOST_KEYS: usize = 16 << 10;
const MOST_BYTES: usize = 4 << 20;

pub struct Batch<'i> {
    reader: ValueReader<'i>,
    /// For an index that does not fit in the memory allowed.
    sorted: Option<SortedLookup>,
    most_keys: usize,
    most_bytes: usize,
    keys: Strings,
}

impl<'i> Batch<'i> {
    pub fn new(index: &'i Index, need: Need, memory: u64) -> Self {
        let sorted = SortedLookup::within(memory, &index.info());
        let (most_keys, most_bytes) = (sorted.as_ref()).map_or((MOST_KEYS, MOST_BYTES), |sorted| {
            (sorted.most_keys, sorted.most_key_bytes)
        });
        Self {
            reader: ValueReader::new(index, need),
            sorted,
            most_keys,
            most_bytes,
            keys: Strings::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        self.keys.push(key);
    }

    /// Whether it is time to look up, when the caller holds `beside` bytes for these keys.
    #[inline]
    pub fn is_full(&self, beside: usize) -> bool {
        self.keys.len() >= self.most_keys || self.keys.memory() + beside > self.most_bytes
    }

    /// Passes to `reply`, in the keys' order, a key's place in the batch and the key with each of
    /// its values, or with `None` if it is absent. Leaves the batch empty even on an error, so that
    /// no key is answered twice.
    pub fn look_up(
        &mut self,
        mut reply: impl FnMut(usize, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let (reader, keys) = (&mut self.reader, &self.keys);
        let outcome = if let Some(sorted) = &mut self.sorted {
            sorted.look_up(reader, keys, reply)
        } else {
            let found = reader
                .index
                .find_many((0..keys.len()).map(|at| keys.get(at)));
            found.enumerate().try_for_each(|(at, first)| {
                let key = keys.get(at);
                reader.answer(key, first?, |value| reply(at, key, value))
            })
        };
        self.keys.truncate(0);
        outcome
    }
}
