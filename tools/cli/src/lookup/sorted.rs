//! Looks up a batch of keys in the order of the file, and holds the values until their turn.

use anyhow::{Result, ensure};
use cbg::{Index, Info, Value};

use super::mapped_pages::Gauge;
use super::strings::Strings;
use super::value_reader::ValueReader;

/// A key's place in its batch takes the low bits of the number by which it is sorted.
const PLACE_MASK: u64 = (1 << 24) - 1;
/// What a key of a batch takes besides its own bytes and its values.
const BYTES_PER_KEY: u64 = 32;

#[derive(Clone, Copy)]
enum Answer {
    /// These of the held values; none if the key is absent.
    Held { first: u32, end: u32 },
    /// Too long to hold, or damaged.
    Later,
}

pub struct SortedLookup {
    gauge: Gauge,
    /// The most keys in a batch, and the most bytes in them.
    pub most_keys: usize,
    pub most_key_bytes: usize,
    most_value_bytes: usize,
    order: Vec<u64>,
    answers: Vec<Answer>,
    values: Strings,
}

impl SortedLookup {
    /// `None` if the whole index fits in `memory`.
    pub fn within(memory: u64, info: &Info) -> Option<Self> {
        // Less than a few of Linux's huge pages cannot be kept to.
        let memory = memory.max(16 << 20);
        let share = (memory / 4).min(u64::from(u32::MAX) / 2);
        let decoded_bytes = info.file_bytes() as f64 * info.compression_ratio().unwrap_or(1.0);
        let bytes_per_record = decoded_bytes as u64 / info.keys().max(1);
        (info.file_bytes() > memory).then(|| Self {
            gauge: Gauge::for_file(info.file_bytes(), (memory / 16).max(8 << 20)),
            most_keys: (share / bytes_per_record.max(BYTES_PER_KEY)).min(PLACE_MASK) as usize,
            most_key_bytes: share as usize / 2,
            most_value_bytes: share as usize / 4 * 5,
            order: Vec::new(),
            answers: Vec::new(),
            values: Strings::new(),
        })
    }

    /// As [`Batch::look_up`](super::Batch::look_up).
    pub(super) fn look_up(
        &mut self,
        reader: &mut ValueReader,
        keys: &Strings,
        mut reply: impl FnMut(usize, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        self.gather(reader, keys);
        for at in 0..keys.len() {
            let key = keys.get(at);
            match self.answers[at] {
                Answer::Held { first, end } if first == end => reply(at, key, None)?,
                Answer::Held { first, end } => (first..end)
                    .try_for_each(|value| reply(at, key, Some(self.values.get(value as usize))))?,
                Answer::Later => {
                    self.count(1, reader.index);
                    reader.look_up(key, |value| reply(at, key, value))?;
                }
            }
        }
        Ok(())
    }

    fn gather(&mut self, reader: &mut ValueReader, keys: &Strings) {
        let index = reader.index;
        let mut order = std::mem::take(&mut self.order);
        let sort_key = |at| index.sort_key(keys.get(at)) & !PLACE_MASK | at as u64;
        order.clear();
        order.extend((0..keys.len()).map(sort_key));
        order.sort_unstable();
        self.answers.clear();
        self.answers.resize(keys.len(), Answer::Later);
        self.values.truncate(0);

        let mut rest = &order[..];
        while !rest.is_empty() {
            let group;
            (group, rest) = rest.split_at(self.gauge.allowance().min(rest.len()));
            let places = group.iter().map(|sorted| (sorted & PLACE_MASK) as usize);
            let found = index.find_many(places.clone().map(|at| keys.get(at)));
            for (at, first) in places.zip(found) {
                if let Ok(first) = first {
                    self.answers[at] = self.hold(reader, keys.get(at), first);
                }
            }
            self.count(group.len(), index);
        }
        self.order = order;
    }

    #[inline]
    fn hold(&mut self, reader: &mut ValueReader, key: &[u8], found: Option<Value>) -> Answer {
        let first = self.values.len();
        let held = reader.answer(key, found, |value| {
            if let Some(value) = value {
                let memory = self.values.memory().saturating_add(value.len());
                ensure!(memory <= self.most_value_bytes, "too long to hold");
                self.values.push(value);
            }
            Ok(())
        });
        if held.is_err() {
            self.values.truncate(first);
            return Answer::Later;
        }
        Answer::Held {
            first: first as u32,
            end: self.values.len() as u32,
        }
    }

    fn count(&mut self, lookups: usize, index: &Index) {
        if self.gauge.is_full_after(lookups) {
            index.release_pages();
        }
    }
}
