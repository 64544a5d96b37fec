//! Learning what a plan needs from the records, wherever they are.

use std::fmt;

use super::message::{Reader, Writer};
use super::plan::Plan;
use crate::build::builder::{REPORT_EVERY, checked_annotation};
use crate::build::compress::Sampler;
use crate::build::intake::census::{Census, Sample};
use crate::build::intake::run::{Record, Value};
use crate::build::options::BuildOptions;
use crate::build::plan::window_and_load;
use crate::build::progress::{PULSE_BYTES, Phase};
use crate::bytes::ToBytes;
use crate::error::{Error, ErrorKind, Result};
use crate::format::choices::{Layout, Mode};
use crate::table::hash::{Hasher, KeyHasher, split_mix};

/// A sum that tells one set of records from another, in any order and shares.
#[derive(Clone, Copy)]
pub(super) struct Digest {
    hasher: Hasher,
    pub(super) sum: u64,
}

impl Digest {
    pub(super) fn new() -> Self {
        Self {
            hasher: Hasher::new(0),
            sum: 0,
        }
    }

    #[inline]
    pub(super) fn add(&mut self, key: &[u8], value: &[u8]) {
        self.merge(split_mix(self.hasher.hash(key), self.hasher.hash(value)));
    }

    #[inline]
    pub(super) fn merge(&mut self, sum: u64) {
        self.sum = self.sum.wrapping_add(sum);
    }
}

/// Counts and samples records, without keeping them. Any shares of the records,
/// merged in any order, give the same plan.
///
/// Its bytes are about 25 KB, or 50 KB for the direct layout, and up to 6 MB more if the values are to be compressed.
pub struct Survey {
    pub(super) options: BuildOptions,
    hasher: KeyHasher,
    pub(super) census: Census,
    /// For the direct layout, a sample of the stirred hashes too, since the plan may choose those.
    stirrer: Option<KeyHasher>,
    pub(super) stirred: Sample,
    pub(super) digest: Digest,
    /// Present if the values are to be compressed.
    pub(super) sampler: Option<Box<Sampler>>,
    pub(super) annotation: Vec<u8>,
}

impl Survey {
    /// A survey of no records yet.
    ///
    /// # Errors
    ///
    /// If an option is out of range, the load cannot be reached, or the mode is read-write.
    pub fn new(options: BuildOptions) -> Result<Self> {
        window_and_load(&options)?;
        if options.mode == Mode::ReadWrite {
            let message = "only a read-only index can be built in parts; leave out read-write mode, and convert the index afterwards";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        Ok(Self {
            hasher: KeyHasher::new(options.first_seed(), options.layout, false),
            stirrer: (options.layout == Layout::Direct)
                .then(|| KeyHasher::new(options.first_seed(), options.layout, true)),
            stirred: Sample::default(),
            census: Census::new(&options),
            digest: Digest::new(),
            sampler: options.compress.then(Box::default),
            annotation: Vec::new(),
            options,
        })
    }

    /// Counts a record.
    ///
    /// # Errors
    ///
    /// If the key or value is too long or not of the type in the options, or
    /// the build is cancelled. The record is then left out.
    #[inline]
    pub fn insert<K: ToBytes, V: ToBytes>(&mut self, key: K, value: V) -> Result<()> {
        let (key, value) = (key.encode(), value.encode());
        let (key, value) = (key.as_ref(), value.as_ref());
        self.options.admit(K::TYPE, key, value.len() as u64)?;
        self.options.admit_value(V::TYPE, value)?;
        let (before, len) = (self.census.bytes, (key.len() + value.len()) as u64);
        if self.census.records.is_multiple_of(REPORT_EVERY)
            || before % PULSE_BYTES + len >= PULSE_BYTES
        {
            (self.options.progress).report(Phase::Reading, self.census.records, None)?;
        }
        let hash = self.hasher.hash(key);
        if let Some(sampler) = &mut self.sampler {
            sampler.add(hash, value);
        }
        (self.census).add((K::TYPE, V::TYPE), hash, key, Value::to_count(value));
        if let Some(stirrer) = &self.stirrer {
            (self.stirred).add(stirrer.hash(key), Record::size(key, Value::to_count(value)));
        }
        self.digest.add(key, value);
        Ok(())
    }

    /// As [`Builder::set_annotation`](crate::Builder::set_annotation). A merge takes over
    /// the other survey's annotation if this one has none.
    ///
    /// # Errors
    ///
    /// If there are more than 2,048 bytes.
    pub fn set_annotation(&mut self, annotation: &[u8]) -> Result<()> {
        self.annotation = checked_annotation(annotation)?;
        Ok(())
    }

    /// The number of records so far.
    pub fn records(&self) -> u64 {
        self.census.records
    }

    /// The length of all their keys and values, by which to choose a number of parts.
    pub fn record_bytes(&self) -> u64 {
        self.census.bytes
    }

    /// The survey, to send to [`merge`](Self::merge).
    pub fn into_bytes(mut self) -> Vec<u8> {
        let mut message = Writer::under(&self.options, "survey");
        let sample = self.sample();
        self.write(&sample, &mut message);
        message.seal()
    }

    /// Counts the records of another survey too. Each must be merged once.
    ///
    /// # Errors
    ///
    /// If the bytes are not a survey's, of this release and these options.
    pub fn merge(&mut self, survey: &[u8]) -> Result<()> {
        Reader::under(&self.options.clone(), "survey", survey, |message| {
            let sample = self.read(message)?;
            (self.sampler.as_mut()).map_or(Some(()), |sampler| sampler.merge(sample))
        })
    }

    /// Plans an index of these records, in no more than `most_parts` parts. Their
    /// number is a power of two, and is smaller if the records are few.
    ///
    /// # Errors
    ///
    /// If `most_parts` is 0.
    pub fn plan(self, most_parts: u32) -> Result<Plan> {
        let Some(bits) = most_parts.checked_ilog2() else {
            let message = "a build needs a part; choose 1 or more";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        };
        Plan::first(self, bits)
    }

    /// The sample of the values, which is empty unless they are to be compressed.
    pub(super) fn sample(&mut self) -> Vec<u8> {
        (self.sampler.as_mut()).map_or(Vec::new(), |sampler| sampler.serialize())
    }

    pub(super) fn write(&self, sample: &[u8], message: &mut Writer) {
        message.numbers(self.census.numbers().chain([self.digest.sum]));
        message.numbers(self.stirred.numbers());
        message.bytes(&self.annotation);
        message.bytes(sample);
    }

    /// Takes in all but the sample of the values, which it returns.
    pub(super) fn read<'a>(&mut self, message: &mut Reader<'a>) -> Option<&'a [u8]> {
        self.census.merge(message)?;
        self.digest.merge(message.next()?);
        self.stirred.merge(message)?;
        let annotation = message.bytes()?;
        if self.annotation.is_empty() {
            self.set_annotation(annotation).ok()?;
        }
        message.bytes()
    }
}

impl fmt::Debug for Survey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Survey")
            .field("options", &self.options)
            .field("records", &self.records())
            .finish_non_exhaustive()
    }
}
