//! Bytes as hex digits and back.

use std::io::{self, Write};

use anyhow::{Result, anyhow, bail};

use super::escape::quote;

/// Appends the bytes of hex `text` and returns how much of it was used. Only the `last` piece
/// must have an even length.
pub fn decode_hex(text: &[u8], last: bool, out: &mut Vec<u8>) -> Result<usize> {
    let digit = |byte: u8| match char::from(byte).to_digit(16) {
        Some(digit) => Ok(digit as u8),
        None => Err(anyhow!("{} is not a hex digit", quote(&[byte]))),
    };
    let (pairs, odd) = text.as_chunks::<2>();
    for &[high, low] in pairs {
        out.push(digit(high)? << 4 | digit(low)?);
    }
    if last && let [byte] = odd {
        digit(*byte)?;
        bail!("an odd number of hex digits");
    }
    Ok(pairs.len() * 2)
}

/// Writes `bytes` as lower-case hex.
pub fn write_hex(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    let digit = |half: u8| b"0123456789abcdef"[usize::from(half)];
    bytes
        .iter()
        .try_for_each(|byte| out.write_all(&[digit(byte >> 4), digit(byte & 15)]))
}
