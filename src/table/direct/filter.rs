//! A Bloom filter of which a key reads one word, so that most misses read no bin.

use crate::table::hash::{scale, split_mix};

/// The filter's size, at which about one absent key in 120 passes.
pub(crate) const BITS_PER_KEY: u64 = 15;
const BITS_SET: u32 = 6;
const PATTERN_BITS: u32 = 11;

/// Looking a key's bits up takes fewer instructions than working them out. It is not a static,
/// whose address another crate would have to load first.
const PATTERNS: &[u64; 1 << PATTERN_BITS] = &{
    let (mut patterns, mut i) = ([0_u64; 1 << PATTERN_BITS], 0);
    while i < patterns.len() {
        let mut random = split_mix(0, i as u64 + 1);
        while patterns[i].count_ones() < BITS_SET {
            patterns[i] |= 1 << (random & 63);
            random >>= 6;
        }
        i += 1;
    }
    patterns
};

/// The number of the key's word, and the bits that it sets there.
#[inline(always)]
pub(crate) fn bits_of(hash: u64, words: u64) -> (u64, u64) {
    let (word, rest) = scale(hash, words);
    (word, PATTERNS[(rest >> (64 - PATTERN_BITS)) as usize])
}

/// The chance that a word lets pass an absent key that comes to it.
pub(crate) fn chance_to_pass(word: u64) -> f64 {
    let set = f64::from(word.count_ones());
    let by_bits: f64 = (0..BITS_SET)
        .map(|n| (set - f64::from(n)).max(0.0) / f64::from(64 - n))
        .product();
    // Or it has the very pattern of one of the word's keys.
    (by_bits + set / f64::from(BITS_SET) / PATTERNS.len() as f64).min(1.0)
}
