//! The hash of a key, and the small values that are cut from it.

use std::hint::select_unpredictable;

use byteorder::{ByteOrder, LE};
use rapidhash::v3::{RapidSecrets, rapidhash_v3_inline};

use crate::format::choices::Layout;
use crate::format::header::Header;

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Rapidhash v3 under one file's seed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hasher(RapidSecrets);

impl Hasher {
    /// Derives the secrets from the seed too: under rapidhash's published
    /// secrets, some keys collide whatever the seed.
    pub(crate) fn new(seed: u64) -> Self {
        Self(RapidSecrets {
            seed: split_mix(seed, 1),
            secrets: std::array::from_fn(|i| split_mix(seed, i as u64 + 2)),
        })
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        rapidhash_v3_inline::<true, true, false>(key, &self.0)
    }

    /// The same for 4 to 16 bytes, from their [`ends`].
    #[inline(always)]
    fn short(&self, [first, last]: [u64; 2], len: usize) -> u64 {
        let secret = self.0.secrets[1];
        let (high, low) = scale(first ^ secret, last ^ self.0.seed ^ len as u64);
        let (high, low) = scale(low ^ 0xaaaa_aaaa_aaaa_aaaa, high ^ secret ^ len as u64);
        high ^ low
    }
}

/// The first and the last word of a key of 4 to 16 bytes, or half words if it has under eight.
/// It has no branch on the length, which the processor would often guess wrong.
#[inline(always)]
fn ends(key: &[u8]) -> [u64; 2] {
    let is_long = key.len() >= 8;
    let long = select_unpredictable(is_long, key, &[0; 8]);
    let end = |word: &[u8], half: &[u8]| {
        select_unpredictable(is_long, LE::read_u64(word), LE::read_u32(half).into())
    };
    [
        end(long, key),
        end(&long[long.len() - 8..], &key[key.len() - 4..]),
    ]
}

/// The same hash for eight-byte keys, with what does not depend on the key
/// worked out in advance, which halves its instructions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WordHasher([u64; 4]);

impl WordHasher {
    pub(crate) fn new(seed: u64) -> Self {
        let RapidSecrets { seed, secrets } = Hasher::new(seed).0;
        Self([secrets[1], seed ^ 8, 0xaaaa_aaaa_aaaa_aaaa, secrets[1] ^ 8])
    }

    /// The hash of the key's little-endian bytes.
    #[inline(always)]
    pub(crate) fn hash(&self, key: u64) -> u64 {
        let (high, low) = scale(key ^ self.0[0], key ^ self.0[1]);
        let (high, low) = scale(low ^ self.0[2], high ^ self.0[3]);
        high ^ low
    }
}

/// The direct layout's hash for eight-byte keys. No two of them collide, so each can have a bin of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WordMixer([u64; 3]);

impl WordMixer {
    pub(crate) fn new(seed: u64) -> Self {
        Self([9, 10, 11].map(|n| split_mix(seed, n) | 1))
    }

    /// One multiplication would spread sequential keys too evenly to leave small groups for the last bins.
    /// Two still do that to keys that differ only in their top bytes, so their hashes are `stirred`.
    #[inline(always)]
    pub(crate) fn hash(&self, key: u64, stirred: bool) -> u64 {
        let hash = (key.wrapping_mul(self.0[0]).swap_bytes()).wrapping_mul(self.0[1]);
        match stirred {
            true => (hash ^ hash >> 32).wrapping_mul(self.0[2]),
            false => hash,
        }
    }
}

/// The hash of either layout.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyHasher {
    pub(crate) bytes: Hasher,
    pub(crate) cbg_words: WordHasher,
    pub(crate) direct_words: WordMixer,
    layout: Layout,
    stirred: bool,
}

impl KeyHasher {
    pub(crate) fn new(seed: u64, layout: Layout, stirred: bool) -> Self {
        Self {
            bytes: Hasher::new(seed),
            cbg_words: WordHasher::new(seed),
            direct_words: WordMixer::new(seed),
            layout,
            stirred,
        }
    }

    pub(crate) fn of(header: &Header) -> Self {
        Self::new(header.seed, header.kind.layout(), header.stirred)
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        match self.layout {
            Layout::Direct if key.len() == 8 => self.direct(key, self.stirred),
            Layout::Cbg | Layout::Direct => self.bytes.hash(key),
        }
    }

    /// The hash, for a caller who knows that the layout is direct, and whether it is `stirred`.
    #[inline(always)]
    pub(crate) fn direct(&self, key: &[u8], stirred: bool) -> u64 {
        match key.len() {
            8 => self.direct_words.hash(LE::read_u64(key), stirred),
            _ => self.bytes.hash(key),
        }
    }

    /// [`hash`](Self::hash) for a loop over many keys, whose lengths the processor cannot guess.
    #[inline(always)]
    pub(crate) fn hash_unguessed(&self, key: &[u8]) -> u64 {
        if !(4..=16).contains(&key.len()) {
            return self.bytes.hash(key);
        }
        let ends = ends(key);
        let hash = self.bytes.short(ends, key.len());
        match self.layout {
            Layout::Cbg => hash,
            Layout::Direct => {
                let word = self.direct_words.hash(ends[0], self.stirred);
                select_unpredictable(key.len() == 8, word, hash)
            }
        }
    }
}

/// The `n`th output of SplitMix64 started from `seed`.
pub(crate) const fn split_mix(seed: u64, n: u64) -> u64 {
    let z = seed.wrapping_add(GOLDEN.wrapping_mul(n));
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// A number that nobody outside this process can predict.
pub(crate) fn random() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(crate::os::process::id())
}

/// Reads `fraction` as a number in [0, 1) and multiplies it by `n`. Returns
/// the whole part, which is below `n`, and the fraction that is left.
#[inline(always)]
pub(crate) fn scale(fraction: u64, n: u64) -> (u64, u64) {
    let product = u128::from(fraction) * u128::from(n);
    ((product >> 64) as u64, product as u64)
}

/// The second of the table's two hashes.
#[inline(always)]
pub(crate) fn secondary_hash(hash: u64) -> u64 {
    let (high, low) = scale(hash, GOLDEN);
    high ^ low
}

/// The byte that an indirect bin keeps of its key. Zero marks an empty bin.
#[inline(always)]
pub(crate) fn fingerprint(hash: u64) -> u8 {
    (hash as u8).max(1)
}

/// Keys that collide wholly under `seed`, as somebody who knows it could
/// prepare them: the first word zeroes rapidhash's first product.
#[cfg(test)]
pub(crate) fn colliding_keys(seed: u64) -> impl Iterator<Item = [u8; 16]> {
    let secret = Hasher::new(seed).0.secrets[1];
    (0..).map(move |n: u64| (u128::from(n) << 64 | u128::from(secret)).to_le_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn split_mix_gives_the_published_sequence() {
        assert_eq!(
            [1, 2].map(|n| split_mix(0, n)),
            [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4]
        );
    }

    #[test]
    fn words_hash_as_their_bytes_do() {
        for (seed, key) in (0..1000).map(|n| (n / 10, split_mix(1, n) >> (n % 64))) {
            assert_eq!(
                WordHasher::new(seed).hash(key),
                Hasher::new(seed).hash(&key.to_le_bytes())
            );
        }
    }

    #[test]
    fn short_keys_hash_alike_with_and_without_branches() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (len, layout) in (0..1000).map(|n| (n % 19, [Layout::Cbg, Layout::Direct][n % 2])) {
            let hasher = KeyHasher::new(rng.u64(..), layout, rng.bool());
            let key: Vec<_> = (0..len).map(|_| rng.u8(..)).collect();
            assert_eq!(hasher.hash_unguessed(&key), hasher.hash(&key));
        }
    }

    /// The vectors of `format.md`: byte `i` of each key is `i mod 251`.
    #[test]
    fn the_hash_is_the_one_that_the_format_specifies() {
        let vectors = include_str!("../../format.md")
            .lines()
            .skip_while(|line| !line.starts_with("| Key length"));
        let mut checked = 0;
        for row in vectors.skip(2).take_while(|line| line.starts_with('|')) {
            let cells: Vec<&str> = row
                .split('|')
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect();
            let key: Vec<u8> = (0..cells[1].parse().unwrap())
                .map(|i: usize| (i % 251) as u8)
                .collect();
            assert_eq!(
                [0, 1].map(|seed| format!("{:016x}", Hasher::new(seed).hash(&key))),
                cells[2..4],
                "{row}"
            );
            checked += 1;
        }
        assert!(checked >= 10);
    }
}
