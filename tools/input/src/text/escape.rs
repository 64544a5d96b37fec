//! Backslash escapes, with which any bytes fit on a line and are safe on a terminal.

use std::io::{self, Write};

use anyhow::{Result, bail};

/// Stands for no bytes, so that an empty record is not an empty line.
pub const NOTHING: &[u8] = b"\\&";

/// Whether a character acts on a terminal, reorders a line or is dropped when read back.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Writes `bytes` as printable UTF-8 that [`unescape`] reads back.
pub fn write(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    for chunk in bytes.utf8_chunks() {
        let mut rest = chunk.valid();
        while let Some((at, c)) = rest
            .char_indices()
            .find(|&(_, c)| c == '\\' || is_unprintable(c))
        {
            let (plain, special) = rest.as_bytes()[..at + c.len_utf8()].split_at(at);
            out.write_all(plain)?;
            write_special(out, special)?;
            rest = &rest[at + c.len_utf8()..];
        }
        out.write_all(rest.as_bytes())?;
        write_special(out, chunk.invalid())?;
    }
    Ok(())
}

fn write_special(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    bytes.iter().try_for_each(|byte| match byte {
        b'\\' => out.write_all(b"\\\\"),
        b'\t' => out.write_all(b"\\t"),
        b'\n' => out.write_all(b"\\n"),
        b'\r' => out.write_all(b"\\r"),
        _ => write!(out, "\\x{byte:02x}"),
    })
}

/// Appends what `text` stands for and returns how much of it was used: all of it if it is the
/// `last` piece, else up to an escape that the next piece completes.
pub fn unescape(text: &[u8], last: bool, out: &mut Vec<u8>) -> Result<usize> {
    let mut rest = text;
    while let Some(at) = memchr::memchr(b'\\', rest) {
        out.extend_from_slice(&rest[..at]);
        rest = &rest[at..];
        let len = if rest.get(1) == Some(&b'x') { 4 } else { 2 };
        if rest.len() < len && !last {
            return Ok(text.len() - rest.len());
        }
        let escape = &rest[..len.min(rest.len())];
        match escape[1..] {
            [b'\\'] => out.push(b'\\'),
            [b't'] => out.push(b'\t'),
            [b'n'] => out.push(b'\n'),
            [b'r'] => out.push(b'\r'),
            [b'0'] => out.push(0),
            [b'&'] => {}
            [b'x', high, low] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit() => {
                out.push(digit_value(high) << 4 | digit_value(low));
            }
            _ => bail!(
                "`{}` is not an escape; write a backslash as `\\\\`, or drop --escape",
                String::from_utf8_lossy(escape)
            ),
        }
        rest = &rest[len..];
    }
    out.extend_from_slice(rest);
    Ok(text.len())
}

fn digit_value(hex_digit: u8) -> u8 {
    char::from(hex_digit).to_digit(16).unwrap_or(0) as u8
}

/// The start of `bytes`, escaped and in quotes, for a message.
pub fn quote(bytes: &[u8]) -> String {
    const SHOWN: usize = 100;
    let mut text = vec![b'"'];
    write(&mut text, &bytes[..bytes.len().min(SHOWN)]).expect("a vector takes any write");
    text.extend(if bytes.len() > SHOWN {
        &b"\"..."[..]
    } else {
        b"\""
    });
    String::from_utf8_lossy(&text).into_owned()
}

/// A message with nothing left in it that a terminal would act on.
pub fn printable(message: &str) -> String {
    let mut text = String::with_capacity(message.len());
    for c in message.chars() {
        if is_unprintable(c) {
            text.extend(c.escape_default());
        } else {
            text.push(c);
        }
    }
    text
}
