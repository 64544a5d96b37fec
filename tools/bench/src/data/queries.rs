//! Keys to ask for, with the answers to expect.

use super::key::{Key, List};
use super::records::{Dataset, number};

/// The digest of no answer.
pub const ABSENT: u64 = u64::MAX;

/// What timed passes compare: a value's length and its first eight bytes, which differ from
/// record to record. Comparing more would time the comparison.
#[inline(always)]
pub fn digest(value: &[u8]) -> u64 {
    number(value).wrapping_add((value.len() as u64) << 32)
}

/// What untimed passes compare: every byte.
pub fn whole_digest(value: &[u8]) -> u64 {
    value.word()
}

/// Copies of the keys in the order of asking, so that fetching one is never a cache miss.
pub struct Queries<K: Key + ?Sized> {
    pub keys: K::List,
    pub expected: Vec<u64>,
}

impl<K: Key + ?Sized> Queries<K> {
    pub fn len(&self) -> usize {
        self.expected.len()
    }

    fn hits(data: &Dataset<K>, count: usize, digest: fn(&[u8]) -> u64, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut queries = Self {
            keys: K::List::default(),
            expected: Vec::new(),
        };
        for _ in 0..count {
            let record = random.usize(..data.records.len());
            queries.keys.add(data.records.keys.at(record));
            queries
                .expected
                .push(digest(data.records.values.at(record)));
        }
        queries
    }
}

pub struct QuerySet<K: Key + ?Sized> {
    /// Drawn uniformly, with replacement.
    pub hits: Queries<K>,
    pub misses: Queries<K>,
    /// Hits to be checked by `whole_digest`.
    pub whole: Queries<K>,
}

impl<K: Key + ?Sized> QuerySet<K> {
    /// Takes the absent keys out of `data`, and draws as many hits.
    pub fn new(data: &mut Dataset<K>) -> Self {
        let keys = std::mem::take(&mut data.absent);
        let count = keys.count();
        Self {
            hits: Queries::hits(data, count, digest, 1),
            misses: Queries {
                keys,
                expected: vec![ABSENT; count],
            },
            whole: Queries::hits(data, count.min(50_000), whole_digest, 2),
        }
    }
}
