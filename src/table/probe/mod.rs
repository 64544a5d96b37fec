//! Comparing a window or a block's fingerprints with a key: SSE2 on x86-64, NEON on
//! 64-bit ARM, and plain code elsewhere. Each function returns a bit for each match.

#[cfg_attr(target_arch = "x86_64", path = "sse2.rs")]
#[cfg_attr(
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    ),
    path = "neon.rs"
)]
#[cfg_attr(
    not(any(
        target_arch = "x86_64",
        all(
            target_arch = "aarch64",
            target_feature = "neon",
            target_endian = "little"
        )
    )),
    path = "portable.rs"
)]
mod native;
#[cfg(test)]
#[allow(
    clippy::duplicate_mod,
    reason = "it is the native one too, where there is no other"
)]
mod portable;

pub(crate) use native::*;

/// The four lanes of a probe. `array::map` and `array::from_fn` may be left as calls, which
/// pass the lanes through memory and can double the time of a lookup.
#[inline(always)]
pub(crate) fn four<T>(lane: impl Fn(usize) -> T) -> [T; 4] {
    [lane(0), lane(1), lane(2), lane(3)]
}

/// Whether a stored key is the asked one. Short keys take no call, so that little waits for the stored one's bytes.
#[inline(always)]
pub(crate) fn equal_keys(stored: &[u8], asked: &[u8]) -> bool {
    #[inline(always)]
    fn ends<const N: usize>(one: &[u8], other: &[u8]) -> bool {
        (one.first_chunk::<N>() == other.first_chunk())
            & (one.last_chunk::<N>() == other.last_chunk())
    }
    stored.len() == asked.len()
        && match asked.len() {
            8..=16 => ends::<8>(stored, asked),
            4..8 => ends::<4>(stored, asked),
            17..=32 => ends::<16>(stored, asked),
            _ => stored == asked,
        }
}

/// Marks a branch as seldom taken, so that the compiler keeps it a branch and moves it aside.
#[cold]
#[inline]
pub(crate) fn rarely() {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_probes_name_the_matching_places() {
        assert_eq!(
            portable::equal_bytes(b"abcabcabcabcabca", b'b'),
            0b0010_0100_1001_0010
        );
        assert_eq!(portable::equal_u32s([7, 1, 7, 7], 7), 0b1101);
        assert_eq!(
            portable::equal_u64s([7 << 32 | 7, 7, 7 << 32, 0], 7),
            0b0010
        );
        assert_eq!(
            portable::equal_tags(b"..1a..2a..1b....", 0xfff0, 0x6130),
            0b1100_1100
        );
    }

    #[test]
    fn keys_that_differ_in_any_byte_or_in_length_are_not_equal() {
        for len in 0..=40 {
            let key = vec![7; len];
            assert!(equal_keys(&key, &key.clone()) && !equal_keys(&key, &[7; 41][..=len]));
            for at in 0..len {
                let mut other = key.clone();
                other[at] = 8;
                assert!(!equal_keys(&key, &other), "byte {at} of {len}");
            }
        }
    }

    #[test]
    fn the_vector_probes_agree_with_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        // Few distinct bytes make whole and half matches common.
        let mut byte = move || [0, 0, 0, 0, 0, 0, 0x21, 0xff][rng.usize(..8)];
        for _ in 0..50_000 {
            let bytes: [u8; 16] = std::array::from_fn(|_| byte());
            let [wanted, words @ ..]: [u64; 5] =
                std::array::from_fn(|_| u64::from_le_bytes([(); 8].map(|()| byte())));
            let (halves, tag) = (words.map(|word| word as u32), wanted as u16 & 0xffe0);
            assert_eq!(
                equal_bytes(&bytes, wanted as u8),
                portable::equal_bytes(&bytes, wanted as u8)
            );
            assert_eq!(
                equal_u32s(halves, wanted as u32),
                portable::equal_u32s(halves, wanted as u32)
            );
            assert_eq!(
                equal_u64s(words, wanted),
                portable::equal_u64s(words, wanted)
            );
            assert_eq!(
                equal_tags(&bytes, 0xffe0, tag),
                portable::equal_tags(&bytes, 0xffe0, tag)
            );
        }
    }
}
