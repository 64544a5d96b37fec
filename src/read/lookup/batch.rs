//! Many lookups at once: the iterator that cuts the keys into batches.

use std::collections::VecDeque;
use std::iter::{Fuse, FusedIterator};
use std::time::{Duration, Instant};
use std::{array, fmt};

use super::compiled::Answers;
use super::dispatch::Lookups;
use crate::bytes::{Encode, ToBytes};
use crate::error::Result;
use crate::table::search::BATCH;

/// The first batch is short, to find out soon whether the file is in memory.
const FIRST_BATCH: usize = 16;
/// A key that takes this long has waited for the disk.
const COLD_KEY: Duration = Duration::from_micros(4);

/// The answers of [`Index::get_many`](crate::Index::get_many), in the order of the keys.
#[must_use = "iterators are lazy"]
pub struct GetMany<'a, I> {
    lookups: &'a Lookups<'a>,
    keys: Fuse<I>,
    answers: Answers<'a>,
    next: usize,
    len: usize,
    /// The answers of a batch in which some lookup failed, each with its own result.
    one_by_one: VecDeque<Result<Option<&'a [u8]>>>,
    /// Whether the last batch waited for the disk; unknown before the first.
    cold: Option<bool>,
    /// Whether the answers go out as they are stored.
    lends: bool,
}

impl<'a, I: Iterator<Item: ToBytes>> GetMany<'a, I> {
    pub(crate) fn new(lookups: &'a Lookups<'a>, keys: I, lends: bool) -> Self {
        let one_by_one = VecDeque::new();
        Self {
            lookups,
            keys: keys.fuse(),
            answers: [None; BATCH],
            next: 0,
            len: 0,
            one_by_one,
            cold: None,
            lends,
        }
    }

    /// Makes at least one answer ready, unless the keys have ended or the next one fails.
    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        (self.next, self.len) = (0, 0);
        if self.one_by_one.is_empty() {
            match (I::Item::WIDTH, self.cold) {
                (Some(8), None) => self.take_words(FIRST_BATCH),
                (Some(8), Some(_)) => self.take_words(BATCH),
                (_, None) => self.take_keys::<FIRST_BATCH>(),
                (_, Some(_)) => self.take_keys::<BATCH>(),
            }
        }
        if let Some(answer) = self.one_by_one.pop_front() {
            (self.answers[0], self.len) = (answer?, 1);
        }
        Ok(())
    }

    /// Answers up to `most` eight-byte keys.
    fn take_words(&mut self, most: usize) {
        let (mut words, mut len) = ([[0; 8]; BATCH], 0);
        for (word, key) in words[..most].iter_mut().zip(&mut self.keys) {
            *word = key.encode().as_ref().try_into().unwrap_or_default();
            len += 1;
        }
        self.timed(len, |this| {
            if !this.answer_words(&words[..len]) {
                this.answer(&words.each_ref().map(|key| &key[..])[..len]);
            }
        });
    }

    /// Answers up to `N` keys of any type.
    fn take_keys<const N: usize>(&mut self) {
        let Some(first) = self.keys.next() else {
            return;
        };
        let mut len = 1;
        // The first key stands in for itself and for those that the input does not have.
        let rest: [_; N] = array::from_fn(|i| {
            if i == 0 {
                None
            } else {
                self.keys.next().inspect(|_| len += 1)
            }
        });
        let encoded: [_; N] = array::from_fn(|i| rest[i].as_ref().unwrap_or(&first).encode());
        let keys: [&[u8]; N] = array::from_fn(|i| encoded[i].as_ref());
        self.timed(len, |this| {
            let (way, mut words) = (this.lookups.way::<I::Item>(), [[0; 8]; N]);
            let are_words = (words.iter_mut().zip(&keys[..len]))
                .all(|(word, key)| way.word::<I::Item>(key).map(|key| *word = key).is_some());
            if !(are_words && this.answer_words(&words[..len])) {
                this.answer(&keys[..len]);
            }
        });
    }

    /// Answers `len` keys, and notes whether that waited for the disk.
    fn timed(&mut self, len: usize, answer: impl FnOnce(&mut Self)) {
        if len > 0 {
            let started = self.lookups.view().mapping.map(|_| Instant::now());
            answer(self);
            self.cold =
                Some(started.is_some_and(|started| started.elapsed() > COLD_KEY * len as u32));
        }
    }

    fn admit(&self) -> Result<()> {
        self.lookups.view().check_key_type::<I::Item>()?;
        match self.lends {
            true => self.lookups.view().check_lending("get_many", "find_many"),
            false => Ok(()),
        }
    }

    /// False if the short way does not settle them all.
    fn answer_words(&mut self, keys: &[[u8; 8]]) -> bool {
        let way = self.lookups.way::<I::Item>();
        let settled = self.cold != Some(true) && way.get_batch(keys, &mut self.answers).is_ok();
        self.len = if settled { keys.len() } else { 0 };
        settled
    }

    fn answer(&mut self, keys: &[&[u8]]) {
        let (lookups, cold) = (self.lookups, self.cold == Some(true));
        match (self.admit()).and_then(|()| lookups.get_batch(keys, cold, &mut self.answers)) {
            Ok(()) => self.len = keys.len(),
            Err(_) => {
                for key in keys {
                    let answer = self.admit().and_then(|()| lookups.get_bytes(key));
                    self.one_by_one.push_back(answer);
                }
            }
        }
    }
}

impl<'a, I: Iterator<Item: ToBytes>> Iterator for GetMany<'a, I> {
    type Item = Result<Option<&'a [u8]>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        // Every answer leaves by the last line. One that came from a call would pass through
        // memory in pieces, and the caller would stall on reading it whole.
        if self.next == self.len {
            if let Err(error) = self.refill() {
                return Some(Err(error));
            }
            if self.len == 0 {
                return None;
            }
        }
        self.next += 1;
        Some(Ok(self.answers[(self.next - 1) % BATCH]))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let ready = self.len - self.next + self.one_by_one.len();
        let (least, most) = self.keys.size_hint();
        (
            least.saturating_add(ready),
            most.and_then(|most| most.checked_add(ready)),
        )
    }
}

impl<I: Iterator<Item: ToBytes>> FusedIterator for GetMany<'_, I> {}

impl<I> fmt::Debug for GetMany<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GetMany").finish_non_exhaustive()
    }
}
