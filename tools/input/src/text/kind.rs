//! The types that say how a key's or a value's text becomes bytes.

use std::borrow::Cow;
use std::fmt;
use std::io::{self, Write};

use anyhow::{Result, anyhow, bail, ensure};
use cbg::Type;

use super::escape::{NOTHING, quote, unescape};
use super::hex::{decode_hex, write_hex};
use super::number::parse_u64;
use crate::Choice;

/// How text becomes bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// The text itself
    #[default]
    Bytes,
    /// A whole number below 2^32
    U32,
    /// A whole number below 2^64
    U64,
    /// Two hex digits a byte
    Hex,
    /// The text itself, which must be UTF-8
    Text,
    /// A whole number with a sign, of 64 bits
    I64,
    /// A floating-point number of 64 bits
    F64,
}

impl Choice for Kind {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Bytes, "bytes", "The text itself"),
        (Self::Text, "text", "The text itself, which must be UTF-8"),
        (Self::U32, "u32", "A whole number below 2^32"),
        (Self::U64, "u64", "A whole number below 2^64"),
        (Self::I64, "i64", "A whole number with a sign, of 64 bits"),
        (
            Self::F64,
            "f64",
            "A floating-point number of 64 bits; for values only",
        ),
        (Self::Hex, "hex", "Two hex digits a byte"),
    ];
}

impl Kind {
    /// Whether it is one of the types of numbers.
    #[inline]
    pub fn is_number(self) -> bool {
        matches!(self, Self::U32 | Self::U64 | Self::I64 | Self::F64)
    }

    /// Appends the bytes that `text` stands for.
    #[inline(always)]
    pub fn parse(self, text: &[u8], escapes: bool, out: &mut Vec<u8>) -> Result<()> {
        if matches!(self, Self::U32 | Self::U64 | Self::I64)
            && let Some(number) = parse_u64(text)
        {
            return self.encode(number, out);
        }
        self.parse_any(text, escapes, out)
    }

    fn parse_any(self, text: &[u8], escapes: bool, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Bytes if escapes => drop(unescape(text, true, out)?),
            Self::Bytes => out.extend_from_slice(text),
            Self::Text => {
                let start = out.len();
                Self::Bytes.parse_any(text, escapes, out)?;
                ensure!(
                    str::from_utf8(&out[start..]).is_ok(),
                    "{} is not UTF-8 text",
                    quote(&out[start..])
                );
            }
            Self::I64 => {
                let number = parse_std::<i64>(text).ok_or_else(|| self.not_a_number(text))?;
                out.extend_from_slice(&number.to_le_bytes());
            }
            Self::F64 => {
                // Too large a number would silently become infinity.
                let fits =
                    |number: &f64| number.is_finite() || !text.iter().any(u8::is_ascii_digit);
                let number = parse_std(text)
                    .filter(fits)
                    .ok_or_else(|| self.not_a_number(text))?;
                out.extend_from_slice(&number.to_le_bytes());
            }
            Self::Hex if escapes && text == NOTHING => {}
            Self::Hex => {
                decode_hex(text.trim_ascii(), true, out)
                    .map_err(|cause| anyhow!("{}: {cause}", quote(text)))?;
            }
            Self::U32 | Self::U64 => {
                let number = parse_u64(text.trim_ascii());
                self.encode(number.ok_or_else(|| self.not_a_number(text))?, out)?;
            }
        }
        Ok(())
    }

    /// Appends the bytes that stand for `number`.
    #[inline(always)]
    pub fn encode(self, number: u64, out: &mut Vec<u8>) -> Result<()> {
        match (self, u32::try_from(number)) {
            (Self::U64, _) => out.extend_from_slice(&number.to_le_bytes()),
            (Self::U32, Ok(number)) => out.extend_from_slice(&number.to_le_bytes()),
            (Self::I64, _) if i64::try_from(number).is_ok() => {
                out.extend_from_slice(&number.to_le_bytes())
            }
            (Self::F64, _) => out.extend_from_slice(&(number as f64).to_le_bytes()),
            (Self::U32 | Self::I64, _) => {
                return Err(self.not_a_number(number.to_string().as_bytes()));
            }
            (Self::Bytes | Self::Text, _) => out.extend(itoa::Buffer::new().format(number).bytes()),
            (Self::Hex, _) => bail!("a position or an offset cannot be hex"),
        }
        Ok(())
    }

    #[cold]
    fn not_a_number(self, text: &[u8]) -> anyhow::Error {
        let range = match self {
            Self::U32 => format!("0 to {}", u32::MAX),
            Self::I64 => format!("{} to {}", i64::MIN, i64::MAX),
            Self::F64 => "as in -1.5 or 2e-3, up to about 1.8e308".into(),
            _ => format!("0 to {}", u64::MAX),
        };
        let digits = text.trim_ascii();
        let digits = digits.strip_prefix(b"-").unwrap_or(digits);
        let fault = if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit) {
            "is out of range for"
        } else {
            "is not a number of type"
        };
        anyhow!("{} {fault} {self} ({range})", quote(text))
    }

    /// The number that `bytes` hold, if it is whole and not negative, and they have its width.
    pub fn number(self, bytes: &[u8]) -> Option<u64> {
        match self {
            Self::U32 => Some(u32::from_le_bytes(bytes.try_into().ok()?).into()),
            Self::U64 => Some(u64::from_le_bytes(bytes.try_into().ok()?)),
            Self::I64 => i64::from_le_bytes(bytes.try_into().ok()?).try_into().ok(),
            Self::Bytes | Self::Text | Self::Hex | Self::F64 => None,
        }
    }

    /// Writes the text of `bytes`, without escapes.
    #[inline]
    pub fn write(self, out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
        match (self, self.number(bytes)) {
            (Self::Bytes | Self::Text, _) => out.write_all(bytes),
            (Self::Hex, _) => write_hex(out, bytes),
            (_, Some(number)) => out.write_all(itoa::Buffer::new().format(number).as_bytes()),
            (_, None) => match (self, bytes.try_into()) {
                (Self::I64, Ok(bytes)) => out.write_all(
                    itoa::Buffer::new()
                        .format(i64::from_le_bytes(bytes))
                        .as_bytes(),
                ),
                // The shortest text that reads back; very large and small numbers get an exponent.
                (Self::F64, Ok(bytes)) => write!(out, "{:?}", f64::from_le_bytes(bytes)),
                _ => Err(io::Error::other(format!(
                    "the index is damaged: {} bytes stand where a {self} should",
                    bytes.len()
                ))),
            },
        }
    }

    /// How many bytes [`write`](Self::write) writes.
    pub fn text_len(self, bytes: &[u8]) -> usize {
        match self.number(bytes) {
            Some(number) => itoa::Buffer::new().format(number).len(),
            None if self.is_number() => self.text(bytes).len(),
            None => self.longest_text(bytes.len() as u64, false) as usize,
        }
    }

    /// The text of a key, without escapes.
    pub fn text(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        let mut text = Vec::new();
        if !matches!(self, Self::Bytes | Self::Text) && self.write(&mut text, bytes).is_ok() {
            text.into()
        } else {
            bytes.into()
        }
    }

    /// The text of a key, for a message.
    pub fn quote(self, bytes: &[u8]) -> String {
        quote(&self.text(bytes))
    }

    /// The most text that `bytes` bytes can take.
    pub fn longest_text(self, bytes: u64, escapes: bool) -> u64 {
        match self {
            Self::Bytes | Self::Text if escapes => bytes * 4,
            Self::Hex => bytes * 2,
            _ => bytes,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Type::from(*self).fmt(f)
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Bytes => Self::Bytes,
            Kind::U32 => Self::U32,
            Kind::U64 => Self::U64,
            Kind::Hex => Self::Hex,
            Kind::Text => Self::Text,
            Kind::I64 => Self::I64,
            Kind::F64 => Self::F64,
        }
    }
}

impl From<Type> for Kind {
    fn from(stored: Type) -> Self {
        match stored {
            Type::U32 => Self::U32,
            Type::U64 => Self::U64,
            Type::Hex => Self::Hex,
            Type::Text => Self::Text,
            Type::I64 => Self::I64,
            Type::F64 => Self::F64,
            _ => Self::Bytes,
        }
    }
}

fn parse_std<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text.trim_ascii()).ok()?.parse().ok()
}
