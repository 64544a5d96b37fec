//! The probes on little-endian 64-bit ARM.
#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::arch::asm;

#[inline(always)]
fn load(bytes: &[u8; 16]) -> uint8x16_t {
    // SAFETY: the reference covers the 16 bytes, and the load needs no alignment.
    unsafe { vld1q_u8(bytes.as_ptr()) }
}

/// A bit for each byte, which must be all ones or all zeros. NEON has no
/// instruction for it, so each byte keeps its own bit and neighbours are added.
#[inline(always)]
fn byte_bits(equal: uint8x16_t) -> u32 {
    const BITS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];
    // SAFETY: this module is compiled only with NEON.
    unsafe {
        let bits = vandq_u8(equal, load(&BITS));
        let halves = vzip1q_u8(bits, vextq_u8::<8>(bits, bits));
        vaddvq_u16(vreinterpretq_u16_u8(halves)).into()
    }
}

/// Likewise for four lanes.
#[inline(always)]
fn lane_bits(equal: uint32x4_t) -> u32 {
    // SAFETY: there is NEON, and the array has the four numbers that are loaded.
    unsafe { vaddvq_u32(vandq_u32(equal, vld1q_u32([1, 2, 4, 8].as_ptr()))) }
}

#[inline(always)]
pub(crate) fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u32 {
    // SAFETY: there is NEON.
    byte_bits(unsafe { vceqq_u8(load(bytes), vdupq_n_u8(wanted)) })
}

#[inline(always)]
pub(crate) fn equal_u32s(words: [u32; 4], wanted: u32) -> u32 {
    // SAFETY: there is NEON, and the array has the four numbers that are loaded.
    lane_bits(unsafe { vceqq_u32(vld1q_u32(words.as_ptr()), vdupq_n_u32(wanted)) })
}

#[inline(always)]
pub(crate) fn equal_u64s(words: [u64; 4], wanted: u64) -> u32 {
    // SAFETY: there is NEON, and each load takes two of the array's four numbers.
    lane_bits(unsafe {
        let equal = |pair: &[u64]| {
            vreinterpretq_u32_u64(vceqq_u64(vld1q_u64(pair.as_ptr()), vdupq_n_u64(wanted)))
        };
        vuzp1q_u32(equal(&words[..2]), equal(&words[2..]))
    })
}

/// Two bits for each tag that, under `mask`, is `wanted`.
#[inline(always)]
pub(crate) fn equal_tags(tags: &[u8; 16], mask: u16, wanted: u16) -> u32 {
    // SAFETY: there is NEON, and the array has the eight numbers that are loaded.
    unsafe {
        let masked = vandq_u16(vreinterpretq_u16_u8(load(tags)), vdupq_n_u16(mask));
        let bits = const { [3, 3 << 2, 3 << 4, 3 << 6, 3 << 8, 3 << 10, 3 << 12, 3 << 14] };
        vaddvq_u16(vandq_u16(
            vceqq_u16(masked, vdupq_n_u16(wanted)),
            vld1q_u16(bits.as_ptr()),
        ))
        .into()
    }
}

/// Starts to load the cache line of `bytes[at]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    let address = items.as_ptr().wrapping_add(at);
    // SAFETY: a prefetch never faults and changes nothing, whatever its address.
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
    }
}

/// As [`prefetch`], for a line that is needed later: it goes only as far as the second-level cache.
#[inline(always)]
pub(crate) fn prefetch_early(bytes: &[u8], at: usize) {
    let address = bytes.as_ptr().wrapping_add(at);
    // SAFETY: as above.
    unsafe {
        asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
    }
}
