//! The locks by which readers and writers know of each other, as `docs/journal.md` lays them down.
//!
//! A reader keeps its bytes still with a shared `flock` on the index, or with a *mark*: a
//! lock on one byte far past the file's end, which names the commit that it shows. A mark
//! excludes nobody. The writer looks for marks, and so no reader ever waits to make one.

mod bytes;
mod reader;
mod whole;
mod writer;

use std::io;
use std::ops::Range;
use std::time::{Duration, Instant};

pub(crate) use self::reader::{Hold, follow, has_writer, is_gate_shut, written_back};
pub(crate) use self::writer::{Blocker, Claim, Exclusive, NameLock, Patience};
use crate::error::Error;

const MARKS: Range<u64> = 1 << 61..UNDECIDED + 1;
/// The mark of a reader that has yet to find the last commit.
const UNDECIDED: u64 = 1 << 62;
/// Locked by each `Reader`. The gaps keep one process's locks from being joined.
const FOLLOWER: u64 = UNDECIDED + 2;
/// Locked by the writer.
const WRITER: u64 = UNDECIDED + 4;
/// The writer locks this byte plus the offset of the last frame that it has written back.
const WRITTEN_BACK: Range<u64> = UNDECIDED + 8..i64::MAX as u64;

/// How long a busy `Reader` may go on without looking at the files. Whoever changes an
/// index lets this pass before returning, so a read that starts afterwards has looked.
pub(crate) const TRUST: Duration = Duration::from_micros(100);

/// The byte for a commit, which the two CRCs of its frame identify.
fn mark_of(commit: u64) -> u64 {
    MARKS.start + (commit >> 3)
}

/// Returns once no reader can still trust what it saw before `changed`.
pub(crate) fn outlast_trust(changed: Instant, has_followers: impl FnOnce() -> bool) {
    if changed.elapsed() < TRUST && has_followers() {
        std::thread::sleep(TRUST.saturating_sub(changed.elapsed()));
    }
}

/// Repeats `attempt` until it gives something. None if `limit` passes first.
pub(crate) fn poll<T, E>(
    limit: Duration,
    mut attempt: impl FnMut() -> Result<Option<T>, E>,
) -> Result<Option<T>, E> {
    const PAUSES: (Duration, Duration) = (Duration::from_micros(50), Duration::from_millis(5));
    let start = Instant::now();
    loop {
        match attempt()? {
            None if start.elapsed() < limit => {}
            outcome => return Ok(outcome),
        }
        std::thread::sleep((start.elapsed() / 8).clamp(PAUSES.0, PAUSES.1));
    }
}

fn locking(error: io::Error) -> Error {
    Error::io("lock the index", error)
}
