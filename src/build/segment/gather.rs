//! Collecting one segment's distinct keys, in the order of their hashes.
//!
//! Records stream through an ordered hash table, so memory follows the
//! distinct keys, however often they are repeated. Only the part of the table
//! that belongs to one run is held at a time, so it stays in the cache.

use std::collections::HashMap;
use std::sync::Arc;

use crate::build::compress::{Compressor, Tally};
use crate::build::intake::rope::Rope;
use crate::build::intake::run::{Record, Run, Value};
use crate::build::intake::spool::Spool;
use crate::build::options::Duplicates;
use crate::build::plan::Blueprint;
use crate::build::plan::Setback;
use crate::error::{Error, ErrorKind, Result, quote};
use crate::format::compression::ValueBytes;
use crate::format::record::push_varint;
use crate::table::geometry::segment_of;
use crate::table::hash::{KeyHasher, scale};
use crate::table::probe::prefetch;

/// No run of taken slots gets this long by chance in a half-empty table.
const LONGEST_PROBE: usize = 512;
/// The lists of a multi-valued segment go to the spool when they reach this size.
const LIST_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, Default)]
struct Kept {
    hash: u64,
    /// Where its record starts in the arena.
    at: usize,
}

#[derive(Default)]
pub(crate) struct Gatherer {
    /// The distinct keys' hashes, sorted; equal ones are in the order of their keys.
    pub(crate) hashes: Vec<u64>,
    /// For each of them, where its record starts in the arena.
    starts: Vec<usize>,
    arena: Vec<u8>,
    /// The keys in `slots`, in order of arrival, after a dummy that stands for an empty slot.
    kept: Vec<Kept>,
    /// The table from `first_slot` on. The keys before that have their place in `hashes`.
    slots: Vec<u32>,
    first_slot: usize,
    /// The room at a place in the arena, where it is more than its record's length.
    room: HashMap<usize, usize>,
    /// The values after the first, by the place of the first record.
    lists: HashMap<usize, Rope>,
    list_bytes: usize,
    clash: Option<Clash>,
}

/// A key that may not be repeated, and the origins of two of its records.
#[derive(Clone)]
pub(crate) struct Clash {
    pub(crate) key: Vec<u8>,
    pub(crate) first: u64,
    pub(crate) second: u64,
}

impl Gatherer {
    /// `runs` are in the order of the hash.
    pub(crate) fn gather(
        &mut self,
        plan: &Blueprint,
        compressor: Option<&Compressor>,
        runs: &[Arc<Run>],
        long_values: &Spool,
    ) -> Result<ValueBytes, Setback> {
        let records: u64 = runs.iter().map(|run| run.records).sum();
        let size = 2 * records.min(plan.crowd as u64);
        self.arena.clear();
        self.hashes.clear();
        self.starts.clear();
        self.kept.clear();
        self.kept.push(Kept::default());
        self.slots.clear();
        self.first_slot = 0;
        self.room.clear();
        self.lists.clear();
        self.list_bytes = 0;

        let (hasher, mut tally) = (KeyHasher::of(&plan.header), Tally::default());
        if let Some(compressor) = compressor {
            self.reach(size as usize);
            compressor.for_each(runs, long_values, |record, bytes| {
                let index = self.add(plan, record, (&hasher, size), long_values);
                index.map(|index| tally.note(index - 1, bytes, plan.duplicates))
            })?;
        } else {
            for (done, run) in (1..).zip(runs).filter(|(_, run)| run.records > 0) {
                // The runs share the hashes evenly, so this one's homes end here, and later ones' start.
                let last_home = (size * done / runs.len() as u64) as usize;
                self.reach(last_home);
                run.for_each(
                    #[inline(always)]
                    |record| (self.add(plan, record, (&hasher, size), long_values)).map(drop),
                )?;
                self.settle(last_home - self.first_slot);
            }
        }
        if let Some(clash) = self.clash.take() {
            return Err(clash.into_error(plan.duplicates).into());
        }
        self.settle(self.slots.len());
        Ok(tally.total())
    }

    /// Makes the table long enough for keys whose home is this slot.
    fn reach(&mut self, home: usize) {
        (self.slots).resize(home - self.first_slot + LONGEST_PROBE + 1, 0);
    }

    /// Takes the keys of the next `count` slots out of the table. No key may have its home beyond the slot after them.
    fn settle(&mut self, count: usize) {
        // Writing at every slot and advancing only at the taken ones spares a branch.
        let mut next = self.hashes.len();
        self.hashes.resize(next + self.kept.len(), 0);
        self.starts.resize(next + self.kept.len(), 0);
        for &slot in &self.slots[..count] {
            Kept {
                hash: self.hashes[next],
                at: self.starts[next],
            } = self.kept[slot as usize];
            next += usize::from(slot != 0);
        }
        self.hashes.truncate(next);
        self.starts.truncate(next);

        let pushed_on = self.slots[count..].iter().take_while(|&&slot| slot != 0);
        let pushed_on: Vec<_> = pushed_on.map(|&slot| self.kept[slot as usize]).collect();
        self.slots.clear();
        self.slots.extend(1..=pushed_on.len() as u32);
        self.kept.splice(1.., pushed_on);
        self.first_slot += count;
    }

    /// Returns the index of the record's key among those kept.
    #[inline(always)]
    fn add(
        &mut self,
        plan: &Blueprint,
        record: Record<'_>,
        (hasher, homes): (&KeyHasher, u64),
        long_values: &Spool,
    ) -> Result<usize, Setback> {
        let hash = hasher.hash_unguessed(record.key());
        let home =
            scale(segment_of(hash, plan.header.segments).1, homes).0 as usize - self.first_slot;
        let mut slot = home;
        while self.slots[slot] != 0 {
            let index = self.slots[slot] as usize;
            let other = self.kept[index];
            let order = other
                .hash
                .cmp(&hash)
                .then_with(|| self.record_at(other.at).key().cmp(record.key()));
            if order.is_eq() {
                self.repeat(plan, index, record, long_values)?;
                return Ok(index);
            } else if order.is_gt() {
                break;
            } else if slot - home == LONGEST_PROBE {
                return Err(Setback::Reseed);
            }
            slot += 1;
        }
        let mut carried = self.kept.len() as u32;
        self.kept.push(Kept {
            hash,
            at: self.arena.len(),
        });
        self.arena.extend_from_slice(record.0);
        while carried != 0 {
            if slot - home == LONGEST_PROBE || self.hashes.len() + self.kept.len() > plan.crowd {
                return Err(Setback::Reseed);
            }
            std::mem::swap(&mut carried, &mut self.slots[slot]);
            slot += 1;
        }
        Ok(self.kept.len() - 1)
    }

    /// `record` has the key of the `index`th one kept.
    #[inline(never)]
    fn repeat(
        &mut self,
        plan: &Blueprint,
        index: usize,
        record: Record<'_>,
        long_values: &Spool,
    ) -> Result<()> {
        let at = self.kept[index].at;
        let first = self.record_at(at);
        let clashes = match (plan.duplicates, first.value(), record.value()) {
            (Duplicates::First, ..) => false,
            (Duplicates::Last, ..) => {
                self.replace(index, record);
                false
            }
            (Duplicates::All, _, value) => {
                return self.extend_list(at, plan.stored(value), long_values);
            }
            (Duplicates::Error, Value::Short(one), Value::Short(other)) => one != other,
            (Duplicates::Error, Value::Long(one), Value::Long(other)) => {
                !long_values.same(one, other)?
            }
            (Duplicates::Error | Duplicates::Refuse, ..) => true,
        };
        // Reporting the earliest makes the error independent of how the runs were cut.
        if clashes
            && self
                .clash
                .as_ref()
                .is_none_or(|clash| record.origin() < clash.second)
        {
            let first = self.record_at(at).origin();
            self.clash = Some(Clash {
                key: record.key().to_vec(),
                first,
                second: record.origin(),
            });
        }
        Ok(())
    }

    /// Overwrites a record, or moves it to twice the room, so that replacing
    /// one key again and again takes bounded memory.
    fn replace(&mut self, index: usize, record: Record<'_>) {
        let (mut at, len) = (self.kept[index].at, record.0.len());
        let old_len = self.record_at(at).0.len();
        if len != old_len {
            let mut room = self.room.remove(&at).unwrap_or(old_len);
            if len > room {
                (at, room) = (self.arena.len(), len.max(2 * room));
                self.arena.resize(at + room, 0);
                self.kept[index].at = at;
            }
            self.room.insert(at, room);
        }
        self.arena[at..at + len].copy_from_slice(record.0);
    }

    fn extend_list(&mut self, at: usize, value: Value<'_>, long_values: &Spool) -> Result<()> {
        let list = self.lists.entry(at).or_default();
        let before = list.bytes.len();
        push_listed(list, value);
        self.list_bytes += list.bytes.len() - before;
        if self.list_bytes > LIST_BYTES {
            self.lists
                .values_mut()
                .try_for_each(|list| list.spill(long_values))?;
            self.list_bytes = 0;
        }
        Ok(())
    }

    #[inline(always)]
    fn record_at(&self, at: usize) -> Record<'_> {
        Record::first(&self.arena[at..])
    }

    /// The record of the `key`th hash.
    #[inline(always)]
    pub(crate) fn record(&self, key: usize) -> Record<'_> {
        self.record_at(self.starts[key])
    }

    /// Starts to load the front of that record, if there is one.
    #[inline(always)]
    pub(crate) fn prefetch(&self, key: usize) {
        self.prefetch_all(key, 0);
    }

    /// Starts to load a record with about `len` bytes of key and value. The processor follows a long one by itself.
    #[inline(always)]
    pub(crate) fn prefetch_all(&self, key: usize, len: usize) {
        let start = self.starts.get(key).copied().unwrap_or(0);
        prefetch(&self.arena, start);
        prefetch(&self.arena, start + 63);
        if len > 54 {
            (2..5).for_each(|line| prefetch(&self.arena, start + len.min(64 * line)));
        }
    }

    /// Starts to load where that record lies.
    #[inline(always)]
    pub(crate) fn prefetch_start(&self, key: usize) {
        prefetch(&self.starts, key);
    }

    /// The first `len` bytes of its key and value.
    #[inline(always)]
    pub(crate) fn body(&self, key: usize, len: usize) -> &[u8] {
        &Record::body(&self.arena[self.starts[key]..])[..len]
    }

    /// Appends `len` bytes of its key and value.
    #[inline(always)]
    pub(crate) fn push_body(&self, key: usize, len: usize, out: &mut Vec<u8>) {
        let body = Record::body(&self.arena[self.starts[key]..]);
        // Copying too much takes no branch on the length, which the processor would often guess wrong.
        match body.first_chunk::<32>() {
            Some(more) if len <= more.len() => {
                out.extend_from_slice(more);
                out.truncate(out.len() - more.len() + len);
            }
            _ => out.extend_from_slice(&body[..len]),
        }
    }

    /// Its values after the first, as a list.
    pub(crate) fn later_values(&self, key: usize) -> Option<&Rope> {
        self.lists.get(&self.starts[key])
    }
}

/// Adds a value to a list.
pub(crate) fn push_listed(list: &mut Rope, value: Value<'_>) {
    push_varint(&mut list.bytes, value.len());
    list.push(value);
}

impl Clash {
    pub(crate) fn into_error(self, policy: Duplicates) -> Error {
        let Self { key, first, second } = self;
        let how = if policy == Duplicates::Refuse {
            "is in both"
        } else {
            "has different values in"
        };
        let message = format!(
            "the key {} {how} records {first} and {second}; remove one, or set the duplicates option to first, last or all",
            quote(&key)
        );
        Error::new(ErrorKind::DuplicateKey { key, first, second }, message)
    }
}
