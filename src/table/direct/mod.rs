//! Where a key lies in a direct table. Keys form small groups by their hash, and a
//! group's pilot, one byte, chooses among 256 ways to scatter it over its segment's bins.
//!
//! This is Belazzougui, Botelho and Dietzfelbinger's "Hash, displace, and compress",
//! with the one-byte pilots and the evictions of Groot Koerkamp's "PtrHash".

pub(crate) mod filter;
pub(crate) mod place;

use super::hash::scale;

/// Added to a pilot to make a multiplier. It fits in an instruction.
const PILOT_BASE: u64 = 0x2545_f491;

/// How a table's hashes are divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Groups {
    /// In the whole table; a multiple of the segments.
    pub(crate) count: u64,
    /// There are `1 << segment_bits` segments.
    pub(crate) segment_bits: u32,
}

/// A key, as its group's pilot moves it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Member {
    hash: u64,
    /// What the group's number leaves of the hash, and so differs between members.
    rest: u64,
}

impl Member {
    #[inline(always)]
    fn noise(self, pilot: u8) -> u64 {
        self.rest.wrapping_mul(PILOT_BASE + u64::from(pilot))
    }
}

impl Groups {
    /// The number of the key's group.
    #[inline(always)]
    pub(crate) fn of(self, hash: u64) -> (u64, Member) {
        let (group, rest) = scale(hash, self.count);
        (group, Member { hash, rest })
    }

    /// The hash with all but its segment's bits scattered. As a fraction, it is the key's place in the table.
    #[inline(always)]
    pub(crate) fn scatter(self, member: Member, pilot: u8) -> u64 {
        member.hash ^ member.noise(pilot).wrapping_shr(self.segment_bits)
    }

    /// The key's place in its segment, as a fraction: [`scatter`](Self::scatter) without the
    /// segment's bits. In this form a search over pilots shifts nothing.
    #[inline(always)]
    pub(crate) fn position(self, member: Member, pilot: u8) -> u64 {
        let shifted = |bits: u64| bits.wrapping_shl(self.segment_bits);
        shifted(member.hash) ^ member.noise(pilot) & shifted(u64::MAX)
    }

    pub(crate) fn per_segment(self) -> u64 {
        self.count >> self.segment_bits
    }
}
