//! cdb's text form: `+3,5:key->value` a line, and an empty line at the end.

use std::io::{self, Read};

use anyhow::{Result, anyhow, bail, ensure};

use crate::limits::{key_too_long, value_too_long};
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::Buffer;
use crate::stream::spool::MOST_HELD;
use crate::text::escape::quote;
use crate::text::number::parse_u64;

/// Room for a plus sign, two of the longest numbers, a comma and a colon.
const LONGEST_LENGTHS: usize = 43;

const WRONG_LENGTH: &str =
    "lengths count bytes, and change when an editor converts the encoding or the line ends";

pub fn read(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    if buffer.peek(3) == "\u{feff}".as_bytes() {
        buffer.consume(3);
    }
    // Several dumps may follow one another, but only a closed one is known to be whole.
    let mut closed = false;
    loop {
        if line_end(buffer) {
            closed = true;
            continue;
        }
        if buffer.available()?.is_empty() {
            ensure!(
                closed,
                "the empty line that ends cdbmake input is missing, so it may be truncated; add one if it is whole"
            );
            return Ok(());
        }
        closed = false;
        let head = buffer.peek(LONGEST_LENGTHS);
        let Some((key_len, value_len, used)) = lengths(head) else {
            bail!(
                "expected +KEYLENGTH,VALUELENGTH: but found {}; check --format",
                quote(head)
            );
        };
        buffer.consume(used);
        counted_record(buffer, key_len, b"->", value_len, records)?;
        if !line_end(buffer) {
            ensure!(!buffer.available()?.is_empty(), truncated());
            bail!("the line does not end after the value's {value_len} bytes; {WRONG_LENGTH}");
        }
        buffer.count_lines(1);
    }
}

#[inline]
fn line_end(buffer: &mut Buffer) -> bool {
    let len = match buffer.peek(2) {
        [b'\n', ..] => 1,
        b"\r\n" => 2,
        _ => 0,
    };
    buffer.consume(len);
    len > 0
}

/// The key's length, the value's, and that of the text which gives them.
#[inline(always)]
pub fn lengths(head: &[u8]) -> Option<(u64, u64, usize)> {
    let rest = head.strip_prefix(b"+")?;
    let (key_len, first) = number(rest, b',')?;
    let (value_len, second) = number(&rest[first..], b':')?;
    Some((key_len, value_len, 1 + first + second))
}

/// The number before `end`, and the length of both. Up to three digits take no branch on their count,
/// which the processor would often guess wrong.
#[inline(always)]
fn number(text: &[u8], end: u8) -> Option<(u64, usize)> {
    if let Some(&word) = text.first_chunk() {
        let digits = u32::from_le_bytes(word) ^ 0x3030_3030;
        // The top bit of each byte above 9. A carry reaches only the bytes after the first such.
        let others = (digits.wrapping_add(0x7676_7676) | digits) & 0x8080_8080;
        let count = others.trailing_zeros() as usize / 8;
        if (1..4).contains(&count) && word[count] == end {
            let [_, hundreds, tens, ones] =
                (digits << (32 - 8 * count)).to_le_bytes().map(u64::from);
            return Some((100 * hundreds + 10 * tens + ones, count + 1));
        }
    }
    long_number(text, end)
}

#[inline(never)]
fn long_number(text: &[u8], end: u8) -> Option<(u64, usize)> {
    let digits = text.iter().position(|&byte| byte == end)?;
    Some((parse_u64(&text[..digits])?, digits + 1))
}

/// Reads a key, then `between`, then a value, all of known lengths.
#[inline]
pub fn counted_record(
    buffer: &mut Buffer,
    key_len: u64,
    between: &[u8],
    value_len: u64,
    records: &mut Records<impl Sink>,
) -> Result<()> {
    ensure!(key_len <= records.longest_key() as u64, key_too_long());
    ensure!(value_len <= records.longest_value(), value_too_long());
    let place = buffer.place();
    let held_len = if value_len <= MOST_HELD as u64 {
        value_len
    } else {
        0
    };
    let bytes = buffer
        .next_bytes((key_len + held_len) as usize + between.len())?
        .ok_or_else(truncated)?;
    let (key, rest) = bytes.split_at(key_len as usize);
    let Some(held) = rest.strip_prefix(between) else {
        bail!("no -> follows the key's {key_len} bytes; {WRONG_LENGTH}");
    };
    if held_len == value_len {
        return records.emit(place, key, Value::Held(held));
    }
    let key = key.to_vec();
    let mut value = buffer.take(value_len);
    records.emit(place, &key, Value::Streamed(&mut value))?;
    io::copy(&mut value, &mut io::sink())?;
    ensure!(value.limit() == 0, truncated());
    Ok(())
}

#[cold]
pub fn truncated() -> anyhow::Error {
    anyhow!("the input is truncated; fetch or make it again")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_way_reads_a_number_as_the_long_one_does() {
        let bytes = *b"019/:,+ \xb0\xff";
        for n in 0..100_000 {
            let text = [1, 10, 100, 1000, 10_000].map(|place| bytes[n / place % 10]);
            for end in *b",:" {
                assert_eq!(number(&text, end), long_number(&text, end), "{text:?}");
            }
        }
    }
}
