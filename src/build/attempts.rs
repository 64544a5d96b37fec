//! Making attempts at a file, with wider bins or another seed, until one succeeds.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::builder::{Builder, Summary};
use crate::build::assemble::output::Output;
use crate::build::assemble::pages::Target;
use crate::build::assemble::waiting::Waiting;
use crate::build::assemble::workers::{Share, Workers};
use crate::build::compress::Compressor;
use crate::build::intake::census::{Census, Sample};
use crate::build::intake::run::{Run, Splitter};
use crate::build::options::BuildOptions;
use crate::build::plan::{Blueprint, Setback};
use crate::error::{Error, ErrorKind, Result};
use crate::format::choices::Layout;
use crate::format::header::Header;
use crate::info::Info;
use crate::table::hash::{KeyHasher, split_mix};
use crate::table::work::Work;

/// How many seeds a build tries.
pub(super) const SEEDS: u32 = 4;

/// What differs from one attempt to the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    pub(super) seed: u64,
    pub(super) seeds_tried: u32,
    /// Whether the hashes of eight-byte keys take one more round.
    pub(super) stirred: bool,
    /// The least width for packed bins.
    pub(super) packed_bytes: u32,
    /// Whether compression was tried and did not pay.
    pub(super) plain: bool,
}

impl Attempt {
    /// The census's sample must be of the hashes under this seed, not stirred.
    pub(super) fn first(seed: u64, layout: Layout, census: &Census) -> Self {
        Self {
            seed,
            seeds_tried: 1,
            stirred: layout == Layout::Direct && census.sample.is_regular(),
            packed_bytes: 0,
            plain: false,
        }
    }

    pub(super) fn hasher(self, options: &BuildOptions) -> KeyHasher {
        KeyHasher::new(self.seed, options.layout, self.stirred)
    }

    /// The census's sample must be of this attempt's hashes.
    pub(super) fn plan(
        self,
        options: &BuildOptions,
        census: &Census,
        compressor: Option<&Compressor>,
        annotation: &[u8],
    ) -> Result<Blueprint> {
        let encoded = compressor.map(|compressor| compressor.census(census));
        let census = encoded.as_ref().unwrap_or(census);
        let mut plan = Blueprint::choose(options, census, self.seed, self.packed_bytes)?;
        plan.header.stirred = self.stirred;
        plan.header.annotation = annotation.to_vec();
        plan.header.compression = compressor.map(Compressor::fields);
        Ok(plan)
    }

    /// Depends on the records, so that keys prepared against one seed are not
    /// prepared against the next, yet the build stays reproducible.
    pub(super) fn next_seed(self, census: &Census) -> u64 {
        split_mix(split_mix(self.seed, census.bytes), census.sample.digest())
    }

    /// The attempt to make after a setback, if there is hope.
    pub(super) fn after(self, setback: Setback, plan: &Blueprint, census: &Census) -> Result<Self> {
        match setback {
            Setback::Failed(error) => Err(error),
            Setback::Widen(packed_bytes) => Ok(Self {
                packed_bytes,
                ..self
            }),
            Setback::Reseed if self.seeds_tried == SEEDS => Err(unplaceable(plan)),
            Setback::Reseed => Ok(Self {
                seed: self.next_seed(census),
                seeds_tried: self.seeds_tried + 1,
                ..self
            }),
        }
    }

    /// The attempt to make after a finished file, if that is not worth keeping.
    pub(super) fn instead(self, done: &Header, compressor: Option<&Compressor>) -> Option<Self> {
        let unpaid = compressor.is_some_and(|compressor| !compressor.paid(done));
        unpaid.then_some(Self {
            packed_bytes: 0,
            plain: true,
            ..self
        })
    }
}

impl Builder {
    /// Writes the whole index to `target`, without syncing it.
    pub(crate) fn finish(mut self, target: &mut dyn Target) -> Result<Summary> {
        let mut runs = self.take_runs()?;
        let trained = (self.sampler.take()).and_then(|all| all.finish(&self.options, &self.census));
        let mut attempt = Attempt::first(self.seed, self.options.layout, &self.census);
        if attempt.stirred {
            runs = self.deal_again(runs, attempt)?;
        }
        let mut work = Work::default();
        loop {
            let compressor = trained.as_ref().filter(|_| !attempt.plain);
            let plan = attempt.plan(&self.options, &self.census, compressor, &self.annotation)?;
            let mut output = Output::new(&plan, target, &self.scratch, self.budget.spool())?;
            let mut waiting = Waiting::new(&plan, &self.scratch, self.budget.spool());
            let workers = self.workers(&plan, compressor, &runs, Share::WHOLE);
            work.files += 1;
            let placed = workers.run(&mut |segment| {
                work += segment.work;
                output.rebase(segment);
                output.append(segment.counts(), |write| {
                    waiting.divide(segment, &self.long_values, write)
                })
            });
            if let Err(setback) = placed {
                let next = attempt.after(setback, &plan, &self.census)?;
                if next.seeds_tried > attempt.seeds_tried {
                    runs = self.deal_again(runs, next)?;
                }
                attempt = next;
                continue;
            }
            let header = output.finish(self.options.spare_bytes, compressor, |lane, write| {
                waiting.drain(lane, write)
            })?;
            match attempt.instead(&header, compressor) {
                Some(next) => attempt = next,
                None => {
                    return Ok(Summary {
                        info: Info::new(header),
                        records: self.census.records,
                        spilled_bytes: self.scratch.written.load(Ordering::Relaxed),
                        work,
                    });
                }
            }
        }
    }

    /// Ends the input.
    pub(super) fn take_runs(&mut self) -> Result<Vec<Arc<Run>>> {
        self.home.expect("builder")?;
        Ok(self.input.runs.drain(..).map(Arc::new).collect())
    }

    pub(super) fn workers<'a>(
        &'a self,
        plan: &'a Blueprint,
        compressor: Option<&'a Compressor>,
        runs: &'a [Arc<Run>],
        share: Share,
    ) -> Workers<'a> {
        Workers {
            plan,
            compressor,
            runs,
            share,
            long_values: &self.long_values,
            scratch: &self.scratch,
            budget: self.budget,
            threads: self.threads(),
        }
    }

    /// Splits and samples the records by their hashes in another attempt.
    fn deal_again(&mut self, runs: Vec<Arc<Run>>, attempt: Attempt) -> Result<Vec<Arc<Run>>> {
        let hasher = attempt.hasher(&self.options);
        self.input = Splitter::new(&self.scratch, 0, self.budget.input());
        self.census.sample = Sample::default();
        for run in runs {
            run.for_each(|record| {
                let hash = hasher.hash(record.key());
                self.census.sample.add(hash, record.0.len());
                let chunk = self.input.chunk_for(hash, record.0.len());
                chunk.map(|chunk| chunk.extend_from_slice(record.0))
            })?;
        }
        self.take_runs()
    }
}

fn unplaceable(plan: &Blueprint) -> Error {
    let message = format!(
        "load {} cannot be reached: the keys do not place with window {} under {SEEDS} seeds; \
         choose a lower load, a wider window or another seed",
        plan.load, plan.header.window
    );
    Error::new(ErrorKind::LoadUnreachable, message)
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::*;
    use crate::table::hash::{Hasher, colliding_keys};
    use crate::{Index, Phase};

    #[test]
    fn keys_prepared_to_collide_cost_one_more_seed() {
        // Few enough to be gathered and fail to place, and too many to gather.
        for count in [9, 100_000] {
            let mut builder = Builder::new();
            colliding_keys(0)
                .take(count)
                .for_each(|key| builder.insert(key, key).unwrap());
            let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
            assert_ne!(index.info().seed(), 0);
            assert!(
                colliding_keys(0)
                    .take(count)
                    .all(|key| index.get(key).unwrap() == Some(&key))
            );
            index.verify().unwrap();
        }
    }

    #[test]
    fn dealing_under_another_seed_can_be_cancelled() {
        let options = BuildOptions::new().progress(|progress| match progress.done() {
            1 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        let mut builder = Builder::with_options(options).unwrap();
        (0..2000_u64).for_each(|key| builder.insert(key, [0; 4000]).unwrap());
        let runs = builder.take_runs().unwrap();
        let pulse = &builder.scratch.pulse;
        pulse.report(Phase::Reading, 1, None).unwrap_err();
        let error = builder
            .deal_again(runs, Attempt::first(1, Layout::Cbg, &builder.census))
            .err()
            .unwrap();
        assert_eq!(error.kind(), &ErrorKind::Cancelled);
    }

    #[test]
    fn a_segment_stays_small_with_a_hundred_billion_keys() {
        const KEYS: u64 = 100_000_000_000;
        let mut builder = Builder::new();
        builder.insert(1_u64, 1_u64).unwrap();
        let mut census = builder.census;
        (census.records, census.bytes) = (KEYS, 16 * KEYS);
        (0..2000).for_each(|n| census.sample.add(u64::MAX / KEYS * n, 26));
        let plan = Blueprint::choose(&builder.options, &census, 0, 0).unwrap();
        assert_eq!(plan.header.segments, 1 << 21);
        assert!(plan.working_bytes < 8 << 20, "{plan:?}");
    }

    #[test]
    fn bins_are_widened_when_offsets_stray_further_than_expected() {
        // Long values for the low hashes only: nothing like a random walk.
        let mut builder = Builder::new();
        for key in 0..4000_u64 {
            let low = Hasher::new(0).hash(&key.to_le_bytes()) < 1 << 63;
            builder
                .insert(key, vec![1; if low { 100 } else { 0 }])
                .unwrap();
        }
        assert_eq!(
            Blueprint::choose(&builder.options, &builder.census, 0, 0)
                .unwrap()
                .header
                .bin_bytes,
            3
        );
        let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
        assert_eq!(index.info().bin_bytes(), 4);
        index.verify().unwrap();
    }
}
