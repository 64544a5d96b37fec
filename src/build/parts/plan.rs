//! What all the machines of one attempt agree on.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::message::{Reader, Writer};
use super::survey::Survey;
use crate::build::attempts::{Attempt, SEEDS};
use crate::build::compress::{Compressor, Sampler};
use crate::build::intake::census::{Census, Sample};
use crate::build::options::BuildOptions;
use crate::build::plan::Blueprint;
use crate::bytes::ToBytes;
use crate::error::{Error, ErrorKind, Result};
use crate::format::choices::Layout;
use crate::kind::packed;
use crate::table::hash::{Hasher, KeyHasher, scale};

/// How an index is cut into parts and built, from [`Survey::plan`]. It is cheap to clone.
#[derive(Clone)]
pub struct Plan(pub(super) Arc<Agreed>);

pub(super) struct Agreed {
    /// Of all the records, under the first seed, from which the dictionary follows too.
    pub(super) survey: Survey,
    /// The survey's, with a sample of this attempt's hashes.
    pub(super) census: Census,
    pub(super) attempt: Attempt,
    /// There are `1 << bits` parts: those asked for, or one a segment if that is fewer.
    pub(super) bits: u32,
    asked_bits: u32,
    pub(super) hasher: KeyHasher,
    /// Of the values. A plan carries this and not the dictionary, which follows from it.
    sample: Vec<u8>,
    /// Trained at first need, since those who only route records have none.
    trained: OnceLock<Option<Compressor>>,
    bytes: Vec<u8>,
}

impl Plan {
    pub(super) fn first(mut survey: Survey, asked_bits: u32) -> Result<Self> {
        let (seed, layout) = (survey.options.first_seed(), survey.options.layout);
        let (attempt, sample) = (
            Attempt::first(seed, layout, &survey.census),
            survey.sample(),
        );
        survey.sampler = None;
        let stirred = std::mem::take(&mut survey.stirred);
        let hashes = match attempt.stirred {
            true => stirred,
            false => survey.census.sample.clone(),
        };
        Agreed::new(survey, sample, attempt, hashes, asked_bits).settle()
    }

    /// The plan of another attempt. `next_sample` is of the hashes under the next seed.
    pub(super) fn again(&self, attempt: Attempt, next_sample: Sample) -> Result<Self> {
        let old = &*self.0;
        let mut survey = Survey::new(old.survey.options.clone())?;
        survey.census = old.survey.census.clone();
        survey.digest = old.survey.digest;
        survey.annotation.clone_from(&old.survey.annotation);
        let hashes = match attempt.seeds_tried > old.attempt.seeds_tried {
            true => next_sample,
            false => old.census.sample.clone(),
        };
        Agreed::new(survey, old.sample.clone(), attempt, hashes, old.asked_bits).settle()
    }

    /// Reads a plan that another machine made, with this machine's `options`.
    ///
    /// # Errors
    ///
    /// If the bytes are not a plan's, of this release and these options.
    pub fn from_bytes(options: BuildOptions, bytes: &[u8]) -> Result<Self> {
        let mut survey = Survey::new(options.clone())?;
        Reader::under(&options, "plan", bytes, |message| {
            let attempt = Attempt {
                seed: message.next()?,
                seeds_tried: message.up_to(SEEDS)?,
                stirred: message.up_to((options.layout == Layout::Direct).into())? != 0,
                packed_bytes: message.up_to(*packed::BYTES.end())?,
                plain: message.next()? != 0,
            };
            let asked_bits = message.up_to(u32::BITS - 1)?;
            let bits = message.up_to(asked_bits)?;
            let mut hashes = Sample::default();
            hashes.merge(message)?;
            let sample = survey.read(message)?.to_vec();
            Some(Self(Arc::new(Agreed {
                bits,
                bytes: bytes.to_vec(),
                ..Agreed::new(survey, sample, attempt, hashes, asked_bits)
            })))
        })
    }

    /// The plan, to send to [`from_bytes`](Self::from_bytes). It is at most 25 KB longer than a survey.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// The number of parts. They are numbered from 0.
    pub fn parts(&self) -> u32 {
        1 << self.0.bits
    }

    /// The number of the part to which the records of `key` go.
    #[inline]
    pub fn part_of<K: ToBytes>(&self, key: K) -> u32 {
        let hash = self.0.hasher.hash(key.encode().as_ref());
        scale(hash, self.parts().into()).0 as u32
    }
}

impl Agreed {
    fn new(
        survey: Survey,
        sample: Vec<u8>,
        attempt: Attempt,
        hashes: Sample,
        asked_bits: u32,
    ) -> Self {
        Self {
            census: Census {
                sample: hashes,
                ..survey.census
            },
            hasher: attempt.hasher(&survey.options),
            survey,
            attempt,
            bits: 0,
            asked_bits,
            sample,
            trained: OnceLock::new(),
            bytes: Vec::new(),
        }
    }

    /// Chooses the number of parts, and writes the plan down.
    fn settle(mut self) -> Result<Plan> {
        self.bits = self.asked_bits.min(self.table()?.header.segments.ilog2());
        let mut message = Writer::under(&self.survey.options, "plan");
        message.numbers([
            self.attempt.seed,
            self.attempt.seeds_tried.into(),
            self.attempt.stirred.into(),
            self.attempt.packed_bytes.into(),
            self.attempt.plain.into(),
            self.asked_bits.into(),
            self.bits.into(),
        ]);
        message.numbers(self.census.sample.numbers());
        self.survey.write(&self.sample, &mut message);
        self.bytes = message.seal();
        Ok(Plan(Arc::new(self)))
    }

    /// Differs between plans, if only in one value of one record.
    pub(super) fn id(&self) -> u64 {
        Hasher::new(0).hash(&self.bytes)
    }

    pub(super) fn compressor(&self) -> Option<&Compressor> {
        let train = || {
            let mut sampler = Sampler::default();
            sampler.merge(&self.sample)?;
            sampler.finish(&self.survey.options, &self.survey.census)
        };
        (self.survey.options.compress && !self.attempt.plain)
            .then(|| self.trained.get_or_init(train).as_ref())?
    }

    pub(super) fn table(&self) -> Result<Blueprint> {
        let survey = &self.survey;
        let (compressor, annotation) = (self.compressor(), &survey.annotation);
        let table = (self.attempt).plan(&survey.options, &self.census, compressor, annotation)?;
        if table.header.segments >> self.bits == 0 {
            let message = "the plan has more parts than segments; make it again";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        Ok(table)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("records", &self.0.survey.records())
            .field("parts", &self.parts())
            .field("attempt", &self.0.attempt)
            .finish_non_exhaustive()
    }
}
