//! Telling the user how far a build has come, and being told to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, ErrorKind, Result};

/// The bytes of work between two calls of the callback. The slowest work takes some 50 ms for them.
pub(crate) const PULSE_BYTES: u64 = 4 << 20;

/// A stage of a build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Records are being inserted.
    Reading,
    /// Keys are being placed and written. Starts again if the build must retry.
    Placing,
    /// The file is being made durable.
    Syncing,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reading => "reading",
            Self::Placing => "placing",
            Self::Syncing => "syncing",
        })
    }
}

/// How far a build has come: what [`BuildOptions::progress`](crate::BuildOptions::progress) is told.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    phase: Phase,
    done: u64,
    total: Option<u64>,
}

impl Progress {
    /// The current stage.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// The records that have passed through this stage.
    pub fn done(&self) -> u64 {
        self.done
    }

    /// The number of records, once it is known.
    pub fn total(&self) -> Option<u64> {
        self.total
    }
}

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) struct Reporter(Option<Arc<Callback>>);

impl Reporter {
    pub(crate) fn new(
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self(Some(Arc::new(callback)))
    }

    pub(crate) fn report(&self, phase: Phase, done: u64, total: Option<u64>) -> Result<()> {
        match &self.0 {
            Some(callback) if callback(Progress { phase, done, total }).is_break() => {
                Err(cancelled())
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Reporter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Some(..)" } else { "None" })
    }
}

/// Makes one build's reports, one at a time, and repeats the last during long work.
#[derive(Debug)]
pub(crate) struct Pulse {
    reporter: Reporter,
    /// The bytes of work since the last report. It stays past the limit once the build has ended.
    work: AtomicU64,
    /// Absent once the build has ended, so that every thread stops though only one was told to.
    last: Mutex<Option<Progress>>,
}

impl Pulse {
    pub(crate) fn new(reporter: Reporter) -> Self {
        let start = Progress {
            phase: Phase::Reading,
            done: 0,
            total: None,
        };
        Self {
            reporter,
            work: 0.into(),
            last: Some(start).into(),
        }
    }

    pub(crate) fn report(&self, phase: Phase, done: u64, total: Option<u64>) -> Result<()> {
        self.call(|_| Progress { phase, done, total })
    }

    /// Counts bytes that are about to be handled. It is for chunks and pieces, not for each record.
    pub(crate) fn count(&self, bytes: usize) -> Result<()> {
        let bytes = bytes as u64;
        match self.work.fetch_add(bytes, Ordering::Relaxed) + bytes {
            ..PULSE_BYTES => Ok(()),
            _ => self.call(|last| last),
        }
    }

    /// Fails if some thread has been told to stop.
    pub(crate) fn check(&self) -> Result<()> {
        self.last().map(drop).ok_or_else(cancelled)
    }

    fn last(&self) -> MutexGuard<'_, Option<Progress>> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cold]
    fn call(&self, next: impl FnOnce(Progress) -> Progress) -> Result<()> {
        let mut last = self.last();
        let now = next(last.ok_or_else(cancelled)?);
        // Cancelling an insertion only leaves its record out. Later it ends the build, as a panic does.
        *last = Some(now).filter(|now| now.phase == Phase::Reading);
        let outcome = self.reporter.report(now.phase, now.done, now.total);
        if outcome.is_ok() {
            *last = Some(now);
        }
        let work = if last.is_some() { 0 } else { PULSE_BYTES };
        self.work.store(work, Ordering::Relaxed);
        outcome
    }
}

fn cancelled() -> Error {
    let message = "the build was cancelled, and nothing was replaced";
    Error::new(ErrorKind::Cancelled, message)
}
