//! Runs: the records of one range of the hash, in their order of arrival.

use std::sync::Arc;

use byteorder::{ByteOrder, LE};

use crate::build::budget::SplitBudget;
use crate::build::intake::spool::{Extent, Scratch, Spool};
use crate::error::{Error, Result};
use crate::os::memory;
use crate::table::probe::prefetch;

/// A longer value goes to a spool, and its record names the extent.
pub(crate) const LONGEST_SHORT_VALUE: usize = 4096;
pub(crate) const MAX_ORIGIN: u64 = u64::MAX >> KEY_LEN_BITS;

const KEY_LEN_BITS: u32 = 17;
/// The origin and the key's length in eight bytes, then the value's length in two.
const PREFIX: usize = 10;
/// In place of a value's length: its extent follows the key.
const LONG: u16 = u16::MAX;
const EXTENT_BYTES: usize = 16;
/// Chunks that stay in memory grow to this size, and from then on get their pages all at once.
const KEPT_CHUNK: usize = 128 << 10;
/// A run's list of chunks goes to disk at this length, or it would outgrow any budget in the end.
const LIST_EXTENTS: usize = 128;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Value<'a> {
    Short(&'a [u8]),
    Long(Extent),
}

impl<'a> Value<'a> {
    /// A value as a run would hold it, for counting only: a long one is in no spool.
    #[inline]
    pub(crate) fn to_count(bytes: &'a [u8]) -> Self {
        match bytes.len() {
            ..=LONGEST_SHORT_VALUE => Self::Short(bytes),
            len => Self::Long(Extent {
                offset: 0,
                len: len as u64,
            }),
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> u64 {
        match self {
            Self::Short(bytes) => bytes.len() as u64,
            Self::Long(extent) => extent.len,
        }
    }
}

/// A record as a run holds it.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a>(pub(crate) &'a [u8]);

impl<'a> Record<'a> {
    /// The length of a record with this key and value.
    #[inline(always)]
    pub(crate) fn size(key: &[u8], value: Value<'_>) -> usize {
        PREFIX
            + key.len()
            + if let Value::Short(bytes) = value {
                bytes.len()
            } else {
                EXTENT_BYTES
            }
    }

    #[inline(always)]
    pub(crate) fn write(out: &mut Vec<u8>, origin: u64, key: &[u8], value: Value<'_>) {
        let mut prefix = [0; PREFIX];
        prefix[..8].copy_from_slice(&(origin << KEY_LEN_BITS | key.len() as u64).to_le_bytes());
        let len = if let Value::Short(bytes) = value {
            bytes.len() as u16
        } else {
            LONG
        };
        prefix[8..].copy_from_slice(&len.to_le_bytes());
        out.extend_from_slice(&prefix);
        out.extend_from_slice(key);
        match value {
            Value::Short(bytes) => out.extend_from_slice(bytes),
            Value::Long(extent) => out.extend(encode(extent)),
        }
    }

    /// The record at the front of `bytes`.
    #[inline(always)]
    pub(crate) fn first(bytes: &'a [u8]) -> Self {
        let open = Self(bytes);
        let value_bytes = if open.value_len() == LONG {
            EXTENT_BYTES
        } else {
            open.value_len().into()
        };
        Self(&bytes[..PREFIX + open.key_len() + value_bytes])
    }

    #[inline(always)]
    fn word(self, at: usize) -> u64 {
        LE::read_u64(&self.0[at..])
    }

    #[inline(always)]
    fn key_len(self) -> usize {
        self.word(0) as usize & ((1 << KEY_LEN_BITS) - 1)
    }

    #[inline(always)]
    fn value_len(self) -> u16 {
        u16::from_le_bytes([self.0[8], self.0[9]])
    }

    pub(crate) fn origin(self) -> u64 {
        self.word(0) >> KEY_LEN_BITS
    }

    #[inline(always)]
    pub(crate) fn key(self) -> &'a [u8] {
        &self.0[PREFIX..][..self.key_len()]
    }

    #[inline(always)]
    pub(crate) fn value(self) -> Value<'a> {
        let at = PREFIX + self.key_len();
        match self.value_len() {
            LONG => Value::Long(decode(&self.0[at..])),
            _ => Value::Short(&self.0[at..]),
        }
    }

    /// The key and a short value, side by side, of the record at the front of `bytes`.
    #[inline(always)]
    pub(crate) fn body(bytes: &[u8]) -> &[u8] {
        &bytes[PREFIX..]
    }
}

fn encode(extent: Extent) -> [u8; EXTENT_BYTES] {
    (u128::from(extent.len) << 64 | u128::from(extent.offset)).to_le_bytes()
}

#[inline(always)]
fn decode(bytes: &[u8]) -> Extent {
    let [offset, len] = [0, 8].map(|at| LE::read_u64(&bytes[at..]));
    Extent { offset, len }
}

/// The chunks of a run that are on disk.
struct Spilled {
    spool: Arc<Spool>,
    /// Lists of the earlier chunks, which are on disk themselves.
    lists: Vec<Extent>,
    later: Vec<Extent>,
}

impl Spilled {
    /// If this fails, the chunks are as they were.
    fn push(&mut self, chunk: &[u8]) -> Result<()> {
        if self.later.len() == LIST_EXTENTS {
            let list: Vec<_> = self.later.iter().copied().flat_map(encode).collect();
            self.lists.push(self.spool.append(&list)?);
            self.later.clear();
        }
        self.later.push(self.spool.append(chunk)?);
        Ok(())
    }

    fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut chunk, mut list) = (Vec::new(), Vec::new());
        let mut read = |extent| {
            self.spool.read(extent, &mut chunk)?;
            visit(&chunk)
        };
        for &place in &self.lists {
            self.spool.read(place, &mut list)?;
            list.chunks(EXTENT_BYTES)
                .map(decode)
                .try_for_each(&mut read)?;
        }
        self.later.iter().copied().try_for_each(read)
    }
}

/// Whole records: those on disk, then those in memory. It takes one cache line, since every insertion reads one of 256.
#[repr(align(64))]
pub(crate) struct Run {
    spilled: Box<Spilled>,
    kept: Vec<Vec<u8>>,
    open: Vec<u8>,
    pub(crate) records: u64,
}

impl Run {
    #[inline(always)]
    pub(crate) fn for_each<E: From<Error>>(
        &self,
        mut visit: impl FnMut(Record<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.for_each_chunk(&mut |mut rest| {
            while !rest.is_empty() {
                let record = Record::first(rest);
                rest = &rest[record.0.len()..];
                visit(record)?;
            }
            Ok(())
        })
    }

    /// It takes the visitor by pointer, so that there is one copy of it to inline a record's into.
    fn for_each_chunk<E: From<Error>>(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.spilled.for_each(&mut *visit)?;
        (self.kept.iter().chain([&self.open])).try_for_each(|chunk| {
            self.spilled.spool.pulse().count(chunk.len())?;
            visit(chunk)
        })
    }

    /// If this fails, the run still has all its records.
    fn spill_kept(&mut self) -> Result<()> {
        let mut done = 0;
        let outcome =
            (self.kept.iter()).try_for_each(|chunk| self.spilled.push(chunk).map(|()| done += 1));
        self.kept.drain(..done);
        outcome
    }
}

/// Deals records to runs by the next bits of their hash.
pub(crate) struct Splitter {
    pub(crate) runs: Vec<Run>,
    /// How many of the hash's top bits all these records share.
    shared_bits: u32,
    budget: SplitBudget,
    /// The size of all the chunks that have been filled.
    filled: u64,
}

impl Splitter {
    pub(crate) fn new(scratch: &Arc<Scratch>, shared_bits: u32, budget: SplitBudget) -> Self {
        let spool = Arc::new(Spool::new(scratch, 0));
        let run = |_| Run {
            spilled: Box::new(Spilled {
                spool: Arc::clone(&spool),
                lists: Vec::new(),
                later: Vec::new(),
            }),
            kept: Vec::new(),
            open: Vec::new(),
            records: 0,
        };
        Self {
            runs: (0..1 << budget.bits).map(run).collect(),
            shared_bits,
            budget,
            filled: 0,
        }
    }

    /// The chunk to which the caller must add one record of `size` bytes.
    #[inline(always)]
    pub(crate) fn chunk_for(&mut self, hash: u64, size: usize) -> Result<&mut Vec<u8>> {
        let index = (hash << self.shared_bits >> (64 - self.budget.bits)) as usize;
        let open = &self.runs[index].open;
        if open.capacity() - open.len() < size {
            self.make_room(index, size)?;
        }
        let run = &mut self.runs[index];
        run.records += 1;
        // The processor cannot follow this many streams of writes by itself.
        prefetch(&run.open, run.open.len() + 128);
        Ok(&mut run.open)
    }

    #[cold]
    fn make_room(&mut self, index: usize, size: usize) -> Result<()> {
        if self.filled > self.budget.keep && self.runs.iter().any(|run| !run.kept.is_empty()) {
            self.runs.iter_mut().try_for_each(Run::spill_kept)?;
        }
        let run = &mut self.runs[index];
        // Chunks start small and double, so that a small build stays small.
        let capacity = (2 * run.open.capacity())
            .clamp(256, self.budget.chunk)
            .max(size);
        if self.filled > self.budget.keep && !run.open.is_empty() {
            run.spilled.push(&run.open)?;
            run.open.clear();
            run.open.reserve_exact(capacity);
        } else {
            run.spilled.spool.pulse().count(run.open.len())?;
            let mut fresh = Vec::with_capacity(capacity.min(KEPT_CHUNK).max(size));
            if capacity >= KEPT_CHUNK {
                memory::populate(&mut fresh);
            }
            let full = std::mem::replace(&mut run.open, fresh);
            self.filled += full.capacity() as u64;
            run.kept.extend(Some(full).filter(|full| !full.is_empty()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_keeps_a_line_and_an_extent_beyond_32_bits() {
        let (key, mut bytes) = (vec![7; crate::MAX_KEY_LEN], Vec::new());
        let extent = Extent {
            offset: (1 << 45) + 3,
            len: u32::MAX.into(),
        };
        Record::write(&mut bytes, MAX_ORIGIN, &key, Value::Long(extent));
        let record = Record::first(&bytes);
        assert_eq!((record.origin(), record.key()), (MAX_ORIGIN, &key[..]));
        assert!(matches!(record.value(), Value::Long(read) if read == extent));
    }
}
