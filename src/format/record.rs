//! Records outside the bins, and the lists of a multi-valued index.

/// How a packed record, whose length is known, is cut into key and value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Framing {
    /// Every value has this length.
    ValueWidth(u32),
    /// Every key has this length.
    KeyWidth(u32),
    /// The key's length comes first.
    Prefixed,
}

impl Framing {
    pub(crate) fn of(key_width: Option<u32>, value_width: Option<u32>) -> Self {
        match (key_width, value_width) {
            (_, Some(width)) => Self::ValueWidth(width),
            (Some(width), None) => Self::KeyWidth(width),
            (None, None) => Self::Prefixed,
        }
    }

    /// The length of a record with a key and a value of these lengths.
    #[inline(always)]
    pub(crate) fn len(self, key_len: usize, stored_len: u64) -> u64 {
        let prefix = match self {
            Self::Prefixed => varint_len(key_len as u64),
            Self::ValueWidth(_) | Self::KeyWidth(_) => 0,
        };
        prefix + key_len as u64 + stored_len
    }

    /// Writes what comes before a record's key.
    #[inline(always)]
    pub(crate) fn push_prefix(self, out: &mut Vec<u8>, key_len: usize) {
        match self {
            Self::Prefixed => push_varint(out, key_len as u64),
            Self::ValueWidth(_) | Self::KeyWidth(_) => {}
        }
    }

    /// The same, into room of just its length, which only a prefixed record has.
    #[inline(always)]
    pub(crate) fn write_prefix(room: &mut [u8], key_len: usize) {
        if let Some((last, front)) = room.split_last_mut() {
            *last = (key_len >> (7 * front.len())) as u8;
            (front.iter_mut().enumerate())
                .for_each(|(i, byte)| *byte = (key_len >> (7 * i)) as u8 | 0x80);
        }
    }

    #[inline(always)]
    pub(crate) fn split(self, record: &[u8]) -> Option<(&[u8], &[u8])> {
        match self {
            Self::ValueWidth(width) => {
                record.split_at_checked(record.len().checked_sub(width as usize)?)
            }
            Self::KeyWidth(width) => record.split_at_checked(width as usize),
            Self::Prefixed => split_prefixed(record),
        }
    }
}

/// Cuts a length and that many bytes from the front: the key of a prefixed
/// record, or the first value of a list. Returns those bytes and the rest.
#[inline(always)]
pub(crate) fn split_prefixed(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (len, rest) = read_varint(bytes)?;
    rest.split_at_checked(usize::try_from(len).ok()?)
}

/// The most that the two lengths in front of an appended record take.
pub(crate) const MAX_APPENDED_PREFIX: usize = 2 * MAX_VARINT;
const MAX_VARINT: usize = 9;

/// Writes what comes before the key and the value of an appended record.
pub(crate) fn push_appended_prefix(out: &mut Vec<u8>, key_len: usize, value_len: u64) {
    push_varint(out, key_len as u64);
    push_varint(out, value_len);
}

/// The whole length of the appended record whose lengths are at the front of `bytes`.
#[inline(always)]
pub(crate) fn appended_len(bytes: &[u8]) -> Option<usize> {
    let (key_len, rest) = read_varint(bytes)?;
    let (value_len, rest) = read_varint(rest)?;
    let len = usize::try_from(key_len.checked_add(value_len)?).ok()?;
    len.checked_add(bytes.len() - rest.len())
}

/// The key, the value and the whole length of the appended record at the front of `bytes`.
#[inline(always)]
pub(crate) fn split_appended(bytes: &[u8]) -> Option<(&[u8], &[u8], usize)> {
    let (key_len, rest) = read_varint(bytes)?;
    let (value_len, rest) = read_varint(rest)?;
    let (key, rest) = rest.split_at_checked(usize::try_from(key_len).ok()?)?;
    let (value, rest) = rest.split_at_checked(usize::try_from(value_len).ok()?)?;
    Some((key, value, bytes.len() - rest.len()))
}

#[inline]
pub(crate) fn varint_len(number: u64) -> u64 {
    u64::from((number | 1).ilog2() / 7 + 1)
}

#[inline]
pub(crate) fn push_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(always)]
fn read_varint(bytes: &[u8]) -> Option<(u64, &[u8])> {
    match bytes.split_first()? {
        (&byte @ ..0x80, rest) => Some((byte.into(), rest)),
        _ => read_long_varint(bytes),
    }
}

fn read_long_varint(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let last = bytes
        .iter()
        .take(MAX_VARINT)
        .position(|&byte| byte < 0x80)?;
    let (digits, rest) = bytes.split_at(last + 1);
    Some((
        digits
            .iter()
            .rfold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)),
        rest,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_round_trip_and_cut_ones_are_refused() {
        for number in [0, 127, 128, 300, u32::MAX.into(), 1 << 40, u64::MAX >> 1] {
            let mut bytes = Vec::new();
            push_varint(&mut bytes, number);
            assert_eq!(varint_len(number), bytes.len() as u64);
            assert_eq!(read_varint(&bytes), Some((number, &[][..])));
            assert_eq!(read_varint(&bytes[..bytes.len() - 1]), None);
        }
        assert_eq!(read_varint(&[0xac, 0x02, 7]), Some((300, &[7][..])));
        assert_eq!(read_varint(&[0x80; 12]), None);
    }
}
