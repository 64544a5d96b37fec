//! The metadata of a bin, in each of its widths.

use super::choices::Expect;

/// A read-write byte: the label, which is 0 in an empty bin.
pub(crate) const LABEL_MASK: u8 = 0b111;
/// A read-write byte: above the label, the key's bin minus its anchor, plus [`BUCKET_BIAS`].
pub(crate) const BUCKET_SHIFT: u32 = 3;
pub(crate) const BUCKET_BIAS: u32 = 3;
/// The widest window whose buckets a read-write byte can name.
pub(crate) const MAX_READ_WRITE_WINDOW: u32 = BUCKET_BIAS + 1;
/// A tag: the bits that hold the fingerprint of the key in the bin.
pub(crate) const TAG_FINGERPRINT: u16 = 0xffe0;

/// How much metadata a bin has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metadata {
    /// The bins of a direct table have none.
    Absent = 0,
    /// The direction alone.
    Direction = 1,
    /// The direction and the unlucky bit.
    Luck = 2,
    /// Read-write: label, bucket, direction and unlucky bit.
    Labelled = 8,
    /// Four unlucky bits, the direction and a fingerprint.
    Tagged = 16,
}

impl Metadata {
    pub(crate) const fn with_bits(bits: u32) -> Option<Self> {
        match bits {
            0 => Some(Self::Absent),
            1 => Some(Self::Direction),
            2 => Some(Self::Luck),
            8 => Some(Self::Labelled),
            16 => Some(Self::Tagged),
            _ => None,
        }
    }

    pub(crate) fn read_only(expect: Expect) -> Self {
        match expect {
            Expect::Hits => Self::Direction,
            Expect::Mixed => Self::Luck,
            Expect::Misses => Self::Tagged,
        }
    }

    pub(crate) fn expect(self) -> Expect {
        match self {
            Self::Direction => Expect::Hits,
            Self::Absent | Self::Luck | Self::Labelled => Expect::Mixed,
            Self::Tagged => Expect::Misses,
        }
    }

    #[inline(always)]
    pub(crate) const fn bits(self) -> u32 {
        self as u32
    }

    /// The byte of the section that holds a bin's direction and unlucky bits,
    /// and the shift that brings the bin's first bit to the bottom.
    #[inline(always)]
    pub(crate) fn position(self, bin: u64) -> (usize, u32) {
        let (byte, shift) = match self {
            Self::Absent => (0, 0),
            Self::Direction => (bin / 8, bin % 8),
            Self::Luck => (bin / 4, bin % 4 * 2),
            Self::Labelled => (bin, 0),
            Self::Tagged => (bin * 2, 0),
        };
        (byte as usize, shift as u32)
    }

    /// The bit that is set when the bucket is reversed.
    #[inline(always)]
    pub(crate) const fn reversed(self) -> u8 {
        match self {
            Self::Absent => 0,
            Self::Direction | Self::Luck => 1,
            Self::Labelled => 1 << 6,
            Self::Tagged => 1 << 4,
        }
    }

    /// The bits of which one is set when the bucket is unlucky.
    #[inline(always)]
    pub(crate) const fn unlucky(self) -> u8 {
        match self {
            Self::Absent | Self::Direction => 0,
            Self::Luck => 1 << 1,
            Self::Labelled => 1 << 7,
            Self::Tagged => 0b1111,
        }
    }

    /// The bit that this key sets in its primary bucket when it lies in its secondary.
    #[inline(always)]
    pub(crate) fn unlucky_for(self, hash: u64) -> u8 {
        match self {
            Self::Tagged => 1 << (hash & 3),
            _ => self.unlucky(),
        }
    }

    /// Whether a key that is not in its primary bucket, which has these
    /// `flags`, could be in its secondary.
    #[inline(always)]
    pub(crate) fn may_be_secondary(self, flags: u8, hash: u64) -> bool {
        self == Self::Direction || flags & self.unlucky_for(hash) != 0
    }

    /// Sets `bits` in the metadata of a bin.
    #[inline]
    pub(crate) fn set(self, section: &mut [u8], bin: u64, bits: u16) {
        let (at, shift) = self.position(bin);
        let [low, high] = bits.to_le_bytes();
        section[at] |= low << shift;
        if self == Self::Tagged {
            section[at + 1] |= high;
        }
    }
}

/// The part of a tag that comes from the key in its bin.
#[inline(always)]
pub(crate) fn tag_of(hash: u64) -> u16 {
    hash as u16 & TAG_FINGERPRINT
}

/// The part of a read-write byte that belongs to the key in slot `slot`,
/// which lies in the bucket anchored at slot `anchor`.
#[inline]
pub(crate) fn labelled(label: u8, slot: u32, anchor: u32) -> u8 {
    label | ((slot + BUCKET_BIAS - anchor) as u8) << BUCKET_SHIFT
}

/// The slot of the anchor that a read-write byte names for the key in `slot`.
#[inline]
pub(crate) fn anchor_of(byte: u8, slot: u32) -> u32 {
    (slot + BUCKET_BIAS).wrapping_sub(u32::from(byte >> BUCKET_SHIFT & 0b111))
}
