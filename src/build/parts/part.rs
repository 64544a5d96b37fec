//! Building one part, and writing its file.

use std::fmt;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::plan::Plan;
use super::receipt::{Contents, Outcome, Receipt, Stretch};
use super::survey::Digest;
use crate::build::assemble::waiting::{Lane, Take, Waiting};
use crate::build::assemble::workers::Share;
use crate::build::attempts::Attempt;
use crate::build::builder::{Builder, SYNC_PAUSE};
use crate::build::intake::census::Sample;
use crate::build::intake::run::{Record, Splitter, Value};
use crate::build::intake::spool::{Extent, PIECE};
use crate::build::options::BuildOptions;
use crate::build::plan::Setback;
use crate::build::progress::Phase;
use crate::build::segment::Clash;
use crate::bytes::ToBytes;
use crate::error::{Error, ErrorKind, Result, quote};
use crate::os::disk::{Sink, SystemDisk, write_error};
use crate::os::replace::Replacement;
use crate::table::hash::KeyHasher;

/// Builds one part in bounded memory, from [`Plan::part`].
///
/// It must be given exactly the surveyed records that belong to it. Their order matters only
/// among those of one key, and only if [`Duplicates`](crate::Duplicates) is `First`, `Last` or `All`.
pub struct PartBuilder {
    plan: Plan,
    number: u32,
    builder: Builder,
    digest: Digest,
    next_hasher: KeyHasher,
    next_sample: Sample,
}

impl Plan {
    /// Starts the part with this number. It has the memory, the threads and the folder of the plan's options.
    ///
    /// # Errors
    ///
    /// If there is no such part, or the folder for temporary files does not exist.
    pub fn part(&self, number: u32) -> Result<PartBuilder> {
        if number >= self.parts() {
            let last = self.parts() - 1;
            let message = format!("this plan has no part {number}; choose one from 0 to {last}");
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        let plan = &*self.0;
        let mut builder = Builder::with_options(BuildOptions {
            // The survey has sampled the values.
            compress: false,
            ..plan.survey.options.clone()
        })?;
        builder.input = Splitter::new(&builder.scratch, plan.bits, builder.budget.input());
        builder.hasher = plan.hasher;
        let next = Attempt {
            seed: plan.attempt.next_seed(&plan.census),
            ..plan.attempt
        };
        Ok(PartBuilder {
            plan: self.clone(),
            number,
            next_hasher: next.hasher(&builder.options),
            next_sample: Sample::default(),
            digest: Digest::new(),
            builder,
        })
    }
}

impl PartBuilder {
    /// Adds a record.
    ///
    /// # Errors
    ///
    /// As [`Builder::insert`], and if the key belongs to another part.
    #[inline]
    pub fn insert<K: ToBytes, V: ToBytes>(&mut self, key: K, value: V) -> Result<()> {
        let (key, value) = (key.encode(), value.encode());
        let (key, value) = (key.as_ref(), value.as_ref());
        if self.plan.part_of(key) != self.number {
            return Err(self.misrouted(key));
        }
        self.builder.insert_bytes((K::TYPE, V::TYPE), key, value)?;
        self.digest.add(key, value);
        let size = Record::size(key, Value::to_count(value));
        self.next_sample.add(self.next_hasher.hash(key), size);
        Ok(())
    }

    #[cold]
    fn misrouted(&self, key: &[u8]) -> Error {
        let message = format!(
            "the key {} belongs to part {}, not to part {}; send each record where this plan's part_of says",
            quote(key),
            self.plan.part_of(key),
            self.number
        );
        Error::new(ErrorKind::InvalidOption, message)
    }

    /// As [`Builder::set_origin`].
    #[inline]
    pub fn set_origin(&mut self, origin: u64) {
        self.builder.set_origin(origin);
    }

    /// Writes the part beside `path`, syncs it and renames it into place. So a task that
    /// is killed leaves no partial part, and one that runs twice writes the same part twice.
    ///
    /// Repeated keys and keys that do not place are noted in the part, for the
    /// [join](Plan::join) to act on: running the task again would not cure them.
    ///
    /// # Errors
    ///
    /// If the file cannot be written, a record has a length that the survey
    /// did not see, or the build is cancelled.
    pub fn write(mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let mut write = || {
            let replacement = Replacement::new(&SystemDisk, path)?;
            replacement.fill(SYNC_PAUSE, |sink| self.fill(sink))?;
            let records = self.builder.census.records;
            (self.builder.scratch.pulse).report(Phase::Syncing, records, Some(records))?;
            replacement.commit()
        };
        write().map_err(|error| error.at(path))
    }

    fn fill(&mut self, sink: Sink<'_>) -> Result<()> {
        let mut file = Stretches {
            out: BufWriter::with_capacity(PIECE, sink),
            len: 0,
        };
        let receipt = Receipt {
            outcome: self.place(&mut file)?,
            plan: self.plan.0.id(),
            number: self.number.into(),
            records: self.builder.census.records,
            digest: self.digest.sum,
            next_sample: std::mem::take(&mut self.next_sample),
        };
        (file.out.write_all(&receipt.encode()))
            .and_then(|()| file.out.flush())
            .map_err(write_error)
    }

    fn place(&mut self, file: &mut Stretches<'_>) -> Result<Outcome> {
        let runs = self.builder.take_runs()?;
        let (plan, builder) = (&*self.plan.0, &self.builder);
        if !plan.census.covers(&builder.census) {
            return Err(changed("this part has records that the survey did not see"));
        }
        let table = plan.table()?;
        let share = Share {
            bits: plan.bits,
            number: self.number.into(),
        };
        let mut waiting = Waiting::new(&table, &builder.scratch, builder.budget.spool());
        let mut segments = Vec::new();
        let workers = builder.workers(&table, plan.compressor(), &runs, share);
        let placed = workers.run(&mut |segment| {
            let first = file.write(|take| waiting.divide(segment, &builder.long_values, take))?;
            segments.push((segment.counts(), first));
            Ok(())
        });
        Ok(match placed {
            Ok(()) => {
                let lanes = (Lane::ALL.into_iter())
                    .map(|lane| file.write(|take| waiting.drain(lane, take)))
                    .collect::<Result<_>>()?;
                Outcome::Placed(Contents { segments, lanes })
            }
            Err(Setback::Reseed) => Outcome::Reseed,
            Err(Setback::Widen(bytes)) => Outcome::Widen(bytes),
            Err(Setback::Failed(error)) => match error.kind().clone() {
                ErrorKind::DuplicateKey { key, first, second } => {
                    Outcome::Clash(Clash { key, first, second })
                }
                _ => return Err(error),
            },
        })
    }
}

/// The error for records that differ between the two passes.
pub(super) fn changed(how: impl fmt::Display) -> Error {
    let message = format!(
        "{how}; a build in parts reads its records twice, so give it the same ones each time"
    );
    Error::new(ErrorKind::InvalidOption, message)
}

struct Stretches<'a> {
    out: BufWriter<Sink<'a>>,
    len: u64,
}

impl Stretches<'_> {
    fn write(&mut self, source: impl FnOnce(Take<'_>) -> Result<()>) -> Result<Stretch> {
        let (offset, mut crc) = (self.len, crc32fast::Hasher::new());
        source(&mut |bytes| {
            crc.update(bytes);
            self.len += bytes.len() as u64;
            self.out.write_all(bytes).map_err(write_error)
        })?;
        let len = self.len - offset;
        Ok(Stretch {
            extent: Extent { offset, len },
            crc: crc.finalize(),
        })
    }
}

impl fmt::Debug for PartBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartBuilder")
            .field("number", &self.number)
            .field("records", &self.builder.census.records)
            .finish_non_exhaustive()
    }
}
