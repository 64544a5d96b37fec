//! Building all the segments on several threads, and writing them in order.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::build::budget::{Budget, SplitBudget};
use crate::build::compress::Compressor;
use crate::build::intake::run::{Run, Splitter};
use crate::build::intake::spool::{Scratch, Spool};
use crate::build::plan::Blueprint;
use crate::build::plan::Setback;
use crate::build::progress::Phase;
use crate::build::segment::{Built, SegmentBuilder};
use crate::error::Result;
use crate::table::hash::KeyHasher;

/// The hashes whose top `bits` bits are `number`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub(crate) bits: u32,
    pub(crate) number: u64,
}

impl Share {
    pub(crate) const WHOLE: Self = Self { bits: 0, number: 0 };
}

/// Takes each finished segment in turn.
type Append<'a> = &'a mut (dyn FnMut(&mut Built) -> Result<()> + Send);

/// Hands out each segment's runs in turn, splitting a run that holds several
/// segments when its turn comes.
struct Source<'a> {
    /// Runs, each with the number of hash bits that its records share. The next is last.
    stack: Vec<(Arc<Run>, u32)>,
    segment_bits: u32,
    next: u64,
    hasher: KeyHasher,
    scratch: &'a Arc<Scratch>,
    budget: SplitBudget,
}

impl Source<'_> {
    fn next(&mut self) -> Option<(u64, Result<Vec<Arc<Run>>>)> {
        self.stack.last()?;
        self.next += 1;
        Some((self.next - 1, self.take_runs()))
    }

    /// The next segment's runs, in the order of the hash.
    fn take_runs(&mut self) -> Result<Vec<Arc<Run>>> {
        while let Some((run, shared)) = self.stack.pop_if(|(_, shared)| *shared < self.segment_bits)
        {
            let bits = self.budget.bits.min(self.segment_bits - shared);
            let mut splitter = Splitter::new(
                self.scratch,
                shared,
                SplitBudget {
                    bits,
                    ..self.budget
                },
            );
            let dealt = run.for_each(|record| {
                let chunk = splitter.chunk_for(self.hasher.hash(record.key()), record.0.len());
                chunk.map(|chunk| chunk.extend_from_slice(record.0))
            });
            dealt.inspect_err(|_| self.stack.clear())?;
            self.stack.extend(
                splitter
                    .runs
                    .into_iter()
                    .rev()
                    .map(|run| (Arc::new(run), shared + bits)),
            );
        }
        let runs = self
            .stack
            .last()
            .map_or(0, |(_, shared)| 1 << (shared - self.segment_bits));
        Ok(self
            .stack
            .drain(self.stack.len() - runs..)
            .rev()
            .map(|(run, _)| run)
            .collect())
    }
}

/// The output, which the workers take turns at in the order of their segments.
/// A setback waits for its turn too, so the first one is the same for any threads.
struct Turns<'a> {
    append: Append<'a>,
    next: u64,
    records_done: u64,
    setback: Option<Setback>,
    stopped: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Stops the other workers if this one unwinds, as it does when the progress callback panics.
struct StopOnPanic<'s, 'a>(&'s Mutex<Turns<'a>>, &'s Condvar);

impl Drop for StopOnPanic<'_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(self.0).stopped = true;
            self.1.notify_all();
        }
    }
}

/// One attempt at placing and writing every segment of a share.
pub(crate) struct Workers<'a> {
    pub(crate) plan: &'a Blueprint,
    pub(crate) compressor: Option<&'a Compressor>,
    /// A power of two of them, in the order of the hash.
    pub(crate) runs: &'a [Arc<Run>],
    /// Whole segments.
    pub(crate) share: Share,
    pub(crate) long_values: &'a Spool,
    pub(crate) scratch: &'a Arc<Scratch>,
    pub(crate) budget: Budget,
    pub(crate) threads: usize,
}

impl Workers<'_> {
    pub(crate) fn run(&self, append: Append<'_>) -> Result<(), Setback> {
        let (header, pulse) = (&self.plan.header, &self.scratch.pulse);
        let total = Some(self.runs.iter().map(|run| run.records).sum());
        pulse.report(Phase::Placing, 0, total)?;
        let segments = header.segments >> self.share.bits;
        let first = self.share.number * segments;
        let source = Mutex::new(Source {
            stack: self
                .runs
                .iter()
                .rev()
                .map(|run| (Arc::clone(run), self.share.bits + self.runs.len().ilog2()))
                .collect(),
            segment_bits: header.segments.ilog2(),
            next: first,
            hasher: KeyHasher::of(header),
            scratch: self.scratch,
            budget: self.budget.resplit(),
        });
        let turns = Mutex::new(Turns {
            append,
            next: first,
            records_done: 0,
            setback: None,
            stopped: false,
        });
        let turn_passed = Condvar::new();

        let work = || {
            let _guard = StopOnPanic(&turns, &turn_passed);
            let mut builder = SegmentBuilder::default();
            loop {
                let Some((number, runs)) = lock(&source).next() else {
                    return;
                };
                let built = runs.map_err(Setback::from);
                let built = built.and_then(|runs| {
                    builder.build(self.plan, self.compressor, number, &runs, self.long_values)
                });
                let waited = turn_passed
                    .wait_while(lock(&turns), |turns| turns.next != number && !turns.stopped);
                let mut turns = waited.unwrap_or_else(PoisonError::into_inner);
                if turns.stopped {
                    return;
                }
                let written = built.and_then(|()| {
                    (turns.append)(&mut builder.built)?;
                    turns.records_done += builder.built.records_in;
                    Ok(pulse.report(Phase::Placing, turns.records_done, total)?)
                });
                (turns.next, turns.stopped, turns.setback) =
                    (number + 1, written.is_err(), written.err());
                turn_passed.notify_all();
                if turns.stopped {
                    return;
                }
            }
        };
        let segments = usize::try_from(segments).unwrap_or(usize::MAX);
        let workers = self
            .threads
            .min(segments)
            .min(self.budget.workers(self.plan.working_bytes));
        std::thread::scope(|scope| {
            for _ in 1..workers {
                // If the system has no more threads to give, fewer do the work.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        // An earlier segment's setback must not hide that a later one was cancelled.
        pulse.check()?;
        lock(&turns).setback.take().map_or(Ok(()), Err)
    }
}
