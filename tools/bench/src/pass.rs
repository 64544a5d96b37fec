//! The timed loops, the same for every contestant.

use std::hint::black_box;
use std::ops::Range;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};

use crate::data::{Key, List, Queries, digest, whole_digest};

/// An open index.
pub trait Store<K: Key + ?Sized>: Sync {
    const HAS_BATCH: bool = false;
    /// False for the limit alone, whose reads mean nothing.
    const HAS_ANSWERS: bool = true;

    /// What one thread holds while it looks keys up, such as a read transaction. It is not timed.
    fn session(&self) -> Result<impl Lookup<K>>;
}

pub trait Lookup<K: Key + ?Sized> {
    /// Returns `read` of the key's value, or `ABSENT`.
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64>;

    /// Returns how many answers have the expected digest.
    fn get_many<'k>(
        &mut self,
        _keys: impl Iterator<Item = &'k K> + Clone,
        _expected: &[u64],
    ) -> Result<usize> {
        bail!("it has no batch call")
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    Loop,
    Chain,
    Batch,
    Threads,
    /// A loop that compares whole values.
    Whole,
}

pub type Opened<K> = Box<dyn Contestant<K>>;

/// A `Store` behind a pointer. The dispatch is per pass; the loops are compiled for each store.
pub trait Contestant<K: Key + ?Sized> {
    fn can(&self, pass: Pass) -> bool;
    /// Times the queries in `range`. A wrong answer is an error.
    fn time(&self, pass: Pass, queries: &Queries<K>, range: Range<usize>) -> Result<Duration>;
}

impl<K: Key + ?Sized, S: Store<K>> Contestant<K> for S {
    fn can(&self, pass: Pass) -> bool {
        pass != Pass::Batch || S::HAS_BATCH
    }

    fn time(&self, pass: Pass, queries: &Queries<K>, range: Range<usize>) -> Result<Duration> {
        if pass != Pass::Threads {
            let span = on_this_thread(self, pass, queries, range)?;
            return Ok(span.end - span.start);
        }
        let middle = range.start + range.len() / 2;
        let barrier = Barrier::new(2);
        let half = |range| {
            barrier.wait();
            on_this_thread(self, Pass::Loop, queries, range)
        };
        std::thread::scope(|scope| {
            let other = scope.spawn(|| half(middle..range.end));
            let first = half(range.start..middle)?;
            let second = other.join().expect("a lookup panicked")?;
            Ok(first.end.max(second.end) - first.start.min(second.start))
        })
    }
}

fn on_this_thread<K: Key + ?Sized, S: Store<K>>(
    store: &S,
    pass: Pass,
    queries: &Queries<K>,
    range: Range<usize>,
) -> Result<Range<Instant>> {
    let mut session = store.session()?;
    let (keys, expected) = (
        queries.keys.range(range.clone()),
        &queries.expected[range.clone()],
    );
    let start = Instant::now();
    let right = black_box(match pass {
        Pass::Loop | Pass::Threads => independent(&mut session, keys, expected, digest),
        Pass::Whole => independent(&mut session, keys, expected, whole_digest),
        Pass::Chain => chained(&mut session, queries, range),
        Pass::Batch => session.get_many(keys, expected),
    }?);
    let end = Instant::now();
    let asked = expected.len();
    ensure!(
        right == asked || !S::HAS_ANSWERS,
        "{} of {asked} answers were wrong",
        asked - right
    );
    Ok(start..end)
}

#[inline(never)]
fn independent<'k, K: Key + ?Sized>(
    session: &mut impl Lookup<K>,
    keys: impl Iterator<Item = &'k K>,
    expected: &[u64],
    read: impl Fn(&[u8]) -> u64 + Copy,
) -> Result<usize> {
    let mut right = 0;
    for (key, &expected) in keys.zip(expected) {
        right += usize::from(session.get(key, read)? == expected);
    }
    Ok(right)
}

#[inline(never)]
fn chained<K: Key + ?Sized>(
    session: &mut impl Lookup<K>,
    queries: &Queries<K>,
    range: Range<usize>,
) -> Result<usize> {
    // Neither compiler nor processor knows that the mask is zero, so each key's address waits
    // for the last answer.
    let mask = black_box(0);
    let (mut right, mut answer) = (0, 0);
    for index in range {
        answer = session.get(queries.keys.at(index + (answer & mask) as usize), digest)?;
        right += usize::from(answer == queries.expected[index]);
    }
    Ok(right)
}

/// Every contestant's turn in a round. The order rotates, so that nobody is always first.
pub fn turns(contestants: usize, round: usize) -> impl Iterator<Item = usize> {
    (0..contestants).map(move |turn| (turn + round) % contestants)
}
