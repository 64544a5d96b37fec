//! Compression in a build: sampling the values as they arrive, deciding whether
//! a dictionary pays, and encoding each segment's records as they are gathered.

use std::sync::Arc;

use super::intake::census::Census;
use super::intake::run::{Record, Run, Value};
use super::intake::spool::{Extent, PIECE, Spool};
use super::options::{BuildOptions, Duplicates};
use crate::codec::{self, Batch, Encoder, Packer, Sample};
use crate::error::{Error, Result};
use crate::format::PAGE_SIZE;
use crate::format::compression::{AS_IT_IS, Compression, ValueBytes};
use crate::format::header::Header;

const _: () = assert!(PIECE.is_multiple_of(codec::PIECE));

/// Compression must save one part in this many of the records' bytes.
const LEAST_GAIN: u64 = 32;
/// The most that a record takes to say where it ends, which values of one length did not need.
const FRAMING_BYTES: u64 = 5;

/// Watches the values on their way in.
#[derive(Debug, Default)]
pub(super) struct Sampler {
    sample: Sample,
    bytes: u64,
}

impl Sampler {
    #[inline(never)]
    pub(super) fn add_long(&mut self, hash: u64, value: Extent, long_values: &Spool) -> Result<()> {
        let mut offset = 0;
        long_values.stream(value, |part| {
            self.sample.add(hash, offset, part);
            offset += part.len() as u64;
            Ok(())
        })?;
        self.bytes += value.len;
        Ok(())
    }

    /// For a value that is in memory, however long it is.
    #[inline(never)]
    pub(super) fn add(&mut self, hash: u64, value: &[u8]) {
        self.sample.add(hash, 0, value);
        self.bytes += value.len() as u64;
    }

    /// What it has seen, in a form for [`merge`](Self::merge).
    pub(super) fn serialize(&mut self) -> Vec<u8> {
        [&self.bytes.to_le_bytes()[..], &self.sample.serialize()].concat()
    }

    /// Takes in what another has seen. Fails if the bytes are not that.
    pub(super) fn merge(&mut self, bytes: &[u8]) -> Option<()> {
        let (&offered, sample) = bytes.split_first_chunk()?;
        self.bytes = self.bytes.checked_add(u64::from_le_bytes(offered))?;
        self.sample.merge(sample)
    }

    /// The compressor for these records, if the sample says that it pays.
    pub(super) fn finish(mut self, options: &BuildOptions, census: &Census) -> Option<Compressor> {
        // Numbers keep their width.
        let value_type = options.value_type.or(census.values.kind())?;
        value_type.width().is_none().then_some(())?;
        let records = match options.duplicates {
            Some(Duplicates::All) => census.records,
            _ => census.sample.distinct().min(census.records),
        };
        let raw = Some(scaled(self.bytes, records, census.records))
            .filter(|&raw| raw > 2 * PAGE_SIZE as u64)?;
        let trained = codec::train(&mut self.sample, raw)?;
        let stored = trained.stored_bytes;
        let compressor = Compressor {
            encoder: trained.encoder,
            expected: ValueBytes { raw, stored },
            offered: self.bytes,
            framing: census.values.width().map_or(0, |_| FRAMING_BYTES),
        };
        let least = scaled(census.bytes, records, census.records) / LEAST_GAIN;
        (compressor.saves(compressor.expected, records, least)).then_some(compressor)
    }
}

/// `number × over / under`, for `over` not much above `under`.
fn scaled(number: u64, over: u64, under: u64) -> u64 {
    (u128::from(number) * u128::from(over) / u128::from(under.max(1))) as u64
}

/// What all the segments of a compressed file share.
pub(crate) struct Compressor {
    encoder: Encoder,
    /// By the sample, without the values that repeated keys will drop.
    expected: ValueBytes,
    /// The length of all the values that were inserted.
    offered: u64,
    /// What each record takes more than in a plain file, at most.
    framing: u64,
}

impl Compressor {
    pub(super) fn dictionary(&self) -> &[u8] {
        self.encoder.dictionary()
    }

    /// The header's fields, but for the counts that the segments will add.
    pub(super) fn fields(&self) -> Compression {
        Compression {
            values: ValueBytes::default(),
            dictionary_bytes: self.dictionary().len() as u32,
            token_bits: self.encoder.bits() as u8,
        }
    }

    /// About the census that the encoded records would have, to plan the file by.
    pub(super) fn census(&self, raw: &Census) -> Census {
        let mut census = raw.clone();
        let stored = scaled(self.offered, self.expected.stored, self.expected.raw);
        census.bytes = raw.bytes.saturating_sub(self.offered) + stored;
        let share = census.bytes as f64 / raw.bytes as f64;
        census.squares = (raw.squares as f64 * share * share) as u128;
        census.values.encode();
        census.shrunk = Some(share);
        census
    }

    /// Whether a finished file is smaller than a plain one. The sample may have
    /// misled, as when the values that it favours are those that were dropped.
    pub(super) fn paid(&self, header: &Header) -> bool {
        (header.compression).is_some_and(|done| self.saves(done.values, header.keys, 0))
    }

    fn saves(&self, values: ValueBytes, records: u64, least: u64) -> bool {
        let dictionary = self.dictionary().len().next_multiple_of(PAGE_SIZE) as u64;
        let cost = values.stored + dictionary + self.framing * records;
        values.raw.saturating_sub(cost) >= least.max(PAGE_SIZE as u64)
    }

    /// Gives `visit` each record of `runs` in turn with its value encoded, and
    /// that value's length before and after.
    pub(super) fn for_each<E: From<Error>>(
        &self,
        runs: &[Arc<Run>],
        long_values: &Spool,
        mut visit: impl FnMut(Record<'_>, ValueBytes) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut encoded = Vec::new();
        let mut emit = |origin, key: &[u8], value: Value<'_>, raw| {
            encoded.clear();
            Record::write(&mut encoded, origin, key, value);
            let stored = value.len();
            visit(Record(&encoded), ValueBytes { raw, stored })
        };
        let mut waiting = Waiting::default();
        for run in runs {
            run.for_each(|record| match record.value() {
                Value::Long(extent) if extent.len > PIECE as u64 => {
                    waiting.flush(&self.encoder, long_values, &mut emit)?;
                    let stored = Value::Long(self.encode_in_parts(extent, long_values)?);
                    emit(record.origin(), record.key(), stored, extent.len)
                }
                _ if waiting.push(record, long_values)? => Ok(()),
                _ => waiting.flush(&self.encoder, long_values, &mut emit),
            })?;
        }
        waiting.flush(&self.encoder, long_values, &mut emit)
    }

    /// Other threads append to the same spool, so the result is first put together in another.
    fn encode_in_parts(&self, value: Extent, long_values: &Spool) -> Result<Extent> {
        let (mut batch, mut packer) = (Batch::default(), Packer::new(&self.encoder));
        let (mut stored, mut bytes) = (long_values.sibling(PIECE), Vec::new());
        long_values.stream(value, |part| {
            batch.clear();
            batch.push(part);
            batch.cut(&self.encoder);
            bytes.clear();
            packer.pack(&batch, 0, &mut bytes);
            stored.append(&bytes).map(drop)
        })?;
        bytes.clear();
        if packer.finish(&mut bytes) {
            stored.append(&bytes)?;
        } else {
            stored = long_values.sibling(PIECE);
            stored.append(&[AS_IT_IS])?;
            long_values.stream(value, |part| stored.append(part).map(drop))?;
        }
        long_values.append_spool(&stored)
    }
}

/// Records whose values will be encoded together.
#[derive(Default)]
struct Waiting {
    values: Batch,
    keys: Vec<u8>,
    heads: Vec<Head>,
    buffer: Vec<u8>,
}

struct Head {
    origin: u64,
    key_len: usize,
    /// A long value stays in the spool, however short it gets: a segment's memory was planned so.
    long: bool,
}

impl Waiting {
    /// Returns whether there is room for more.
    #[inline]
    fn push(&mut self, record: Record<'_>, long_values: &Spool) -> Result<bool> {
        self.values.push(match record.value() {
            Value::Short(bytes) => bytes,
            Value::Long(extent) => {
                long_values.read(extent, &mut self.buffer)?;
                &self.buffer
            }
        });
        self.keys.extend_from_slice(record.key());
        self.heads.push(Head {
            origin: record.origin(),
            key_len: record.key().len(),
            long: matches!(record.value(), Value::Long(_)),
        });
        Ok(!self.values.is_full() && self.keys.len() < PIECE)
    }

    fn flush<E: From<Error>>(
        &mut self,
        encoder: &Encoder,
        long_values: &Spool,
        mut emit: impl FnMut(u64, &[u8], Value<'_>, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        self.values.cut(encoder);
        let mut keys = self.keys.as_slice();
        for (number, head) in self.heads.drain(..).enumerate() {
            let key;
            (key, keys) = keys.split_at(head.key_len);
            self.buffer.clear();
            self.values.store(encoder, number, &mut self.buffer);
            let stored = match head.long {
                true => Value::Long(long_values.append(&self.buffer)?),
                false => Value::Short(&self.buffer),
            };
            emit(head.origin, key, stored, self.values.len_of(number) as u64)?;
        }
        self.values.clear();
        self.keys.clear();
        Ok(())
    }
}

/// Counts the bytes of the values that a segment keeps.
#[derive(Default)]
pub(super) struct Tally(Vec<ValueBytes>);

impl Tally {
    /// A value has come for the `key`th distinct key, counted from 0 in order of arrival.
    #[inline]
    pub(super) fn note(&mut self, key: usize, value: ValueBytes, duplicates: Duplicates) {
        match (self.0.get_mut(key), duplicates) {
            (None, _) => self.0.push(value),
            (Some(kept), Duplicates::All) => *kept += value,
            (Some(kept), Duplicates::Last) => *kept = value,
            (Some(_), Duplicates::First | Duplicates::Error | Duplicates::Refuse) => {}
        }
    }

    pub(super) fn total(self) -> ValueBytes {
        let mut total = ValueBytes::default();
        self.0.into_iter().for_each(|value| total += value);
        total
    }
}
