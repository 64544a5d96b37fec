//! The probes on x86-64, which always has SSE2.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::four;

#[inline(always)]
fn load(bytes: &[u8; 16]) -> __m128i {
    // SAFETY: the reference covers the 16 bytes, and the load needs no alignment.
    unsafe { _mm_loadu_si128(bytes.as_ptr().cast()) }
}

#[inline(always)]
pub(crate) fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u32 {
    // SAFETY: SSE2 is part of x86-64.
    unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(load(bytes), _mm_set1_epi8(wanted as i8))) as u32 }
}

#[inline(always)]
pub(crate) fn equal_u32s(words: [u32; 4], wanted: u32) -> u32 {
    let [a, b, c, d] = four(|lane| words[lane] as i32);
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        let equal = _mm_cmpeq_epi32(_mm_setr_epi32(a, b, c, d), _mm_set1_epi32(wanted as i32));
        _mm_movemask_ps(_mm_castsi128_ps(equal)) as u32
    }
}

#[inline(always)]
pub(crate) fn equal_u64s(words: [u64; 4], wanted: u64) -> u32 {
    let [a, b, c, d] = four(|lane| words[lane] as i64);
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        // SSE2 compares 32 bits at most, so a word matches when both halves do.
        let wanted = _mm_set1_epi64x(wanted as i64);
        let front = _mm_cmpeq_epi32(_mm_set_epi64x(b, a), wanted);
        let back = _mm_cmpeq_epi32(_mm_set_epi64x(d, c), wanted);
        let both = _mm_cmpeq_epi32(_mm_packs_epi32(front, back), _mm_set1_epi32(-1));
        _mm_movemask_ps(_mm_castsi128_ps(both)) as u32
    }
}

/// Two bits for each tag that, under `mask`, is `wanted`.
#[inline(always)]
pub(crate) fn equal_tags(tags: &[u8; 16], mask: u16, wanted: u16) -> u32 {
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        let masked = _mm_and_si128(load(tags), _mm_set1_epi16(mask as i16));
        _mm_movemask_epi8(_mm_cmpeq_epi16(masked, _mm_set1_epi16(wanted as i16))) as u32
    }
}

/// Starts to load the cache line of `items[at]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    // SAFETY: a prefetch never faults and changes nothing, whatever its address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(at).cast()) }
}

/// As [`prefetch`], for a line that is needed later: it goes only as far as
/// the second-level cache, which can wait for more lines at once than the first.
#[inline(always)]
pub(crate) fn prefetch_early(bytes: &[u8], at: usize) {
    // SAFETY: as above.
    unsafe { _mm_prefetch::<_MM_HINT_T1>(bytes.as_ptr().wrapping_add(at).cast()) }
}
