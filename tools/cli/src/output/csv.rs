//! Cells of delimited text, and what makes them safe in a spreadsheet.

use std::io::{self, Write};

use cbg_input::text::Kind;

use super::text::write_text;

/// Tells a spreadsheet that the text is UTF-8.
pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// What readers that guess the delimiter choose from.
const USUAL_DELIMITERS: &[u8] = b",;\t|";
/// A spreadsheet keeps this many digits of a number.
const SPREADSHEET_DIGITS: usize = 15;

pub struct Csv {
    needs_quotes: [bool; 256],
    spreadsheet: bool,
    /// Quote text even where it needs none.
    pub quotes_text: bool,
    text: Vec<u8>,
}

impl Csv {
    /// For a file whose reader must guess the delimiter.
    pub fn for_new_file(spreadsheet: bool) -> Self {
        Self::quoting(USUAL_DELIMITERS, spreadsheet)
    }

    pub fn with_delimiter(delimiter: u8, spreadsheet: bool) -> Self {
        // A spreadsheet parts cells as its locale says, and could find a formula within ours.
        let others = if spreadsheet { USUAL_DELIMITERS } else { &[] };
        Self::quoting(&[&[delimiter], others].concat(), spreadsheet)
    }

    fn quoting(delimiters: &[u8], spreadsheet: bool) -> Self {
        let mut needs_quotes = [false; 256];
        for &byte in delimiters.iter().chain(b"\"\r\n") {
            needs_quotes[usize::from(byte)] = true;
        }
        Self {
            needs_quotes,
            spreadsheet,
            quotes_text: false,
            text: Vec::new(),
        }
    }

    /// Writes one cell. An empty one is quoted, to tell it from none.
    #[inline]
    pub fn write(
        &mut self,
        out: &mut impl Write,
        kind: Kind,
        bytes: &[u8],
        escapes: bool,
    ) -> io::Result<()> {
        let cell = if kind == Kind::Bytes && !escapes {
            bytes
        } else {
            self.text.clear();
            write_text(&mut self.text, kind, bytes, escapes)?;
            &self.text
        };
        let guarded = self.spreadsheet && !kind.is_number() && spreadsheet_would_change(cell);
        let plain = !cell
            .iter()
            .any(|&byte| self.needs_quotes[usize::from(byte)]);
        if plain && !guarded && !cell.is_empty() && (kind.is_number() || !self.quotes_text) {
            return out.write_all(cell);
        }
        out.write_all(if guarded { b"\"'" } else { b"\"" })?;
        for part in cell.split_inclusive(|&byte| byte == b'"') {
            out.write_all(part)?;
            if part.ends_with(b"\"") {
                out.write_all(b"\"")?;
            }
        }
        out.write_all(b"\"")
    }
}

/// Whether a spreadsheet would run `text` as a formula, or lose digits of it as a number.
fn spreadsheet_would_change(text: &[u8]) -> bool {
    let bare = text.trim_ascii();
    let is_formula = matches!(text, [b'\t' | b'\r' | b'\n', ..])
        || ["=", "+", "-", "@", "＝", "＋", "－", "＠"]
            .iter()
            .any(|sign| bare.starts_with(sign.as_bytes()));
    let is_number = || {
        matches!(bare, [b'0'..=b'9' | b'.', ..])
            && str::from_utf8(bare).is_ok_and(|bare| bare.parse::<f64>().is_ok())
    };
    let loses_digits = || {
        matches!(bare, [b'0', b'0'..=b'9', ..])
            || bare.iter().any(u8::is_ascii_alphabetic)
            || bare.contains(&b'.') && bare.ends_with(b"0")
            || bare.iter().filter(|byte| byte.is_ascii_digit()).count() > SPREADSHEET_DIGITS
    };
    is_formula || is_number() && loses_digits()
}
