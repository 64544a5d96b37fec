//! The probes in plain code, which the vector ones are tested against.

fn bits(matches: impl DoubleEndedIterator<Item = bool>) -> u32 {
    matches.rfold(0, |bits, matched| bits << 1 | u32::from(matched))
}

#[inline(always)]
pub(crate) fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u32 {
    bits(bytes.iter().map(|&byte| byte == wanted))
}

#[inline(always)]
pub(crate) fn equal_u32s(words: [u32; 4], wanted: u32) -> u32 {
    bits(words.into_iter().map(|word| word == wanted))
}

#[inline(always)]
pub(crate) fn equal_u64s(words: [u64; 4], wanted: u64) -> u32 {
    bits(words.into_iter().map(|word| word == wanted))
}

/// Two bits for each tag that, under `mask`, is `wanted`.
#[inline(always)]
pub(crate) fn equal_tags(tags: &[u8; 16], mask: u16, wanted: u16) -> u32 {
    bits((0..16).map(|i| u16::from_le_bytes([tags[i & !1], tags[i | 1]]) & mask == wanted))
}

#[cfg_attr(test, allow(dead_code))]
#[inline(always)]
pub(crate) fn prefetch<T>(_items: &[T], _at: usize) {}

#[cfg_attr(test, allow(dead_code))]
#[inline(always)]
pub(crate) fn prefetch_early(_bytes: &[u8], _at: usize) {}
