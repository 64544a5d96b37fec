//! Standard output: records as text that reads back to the same bytes.

pub mod csv;
pub mod json;
mod text;

use std::io::{self, IsTerminal, Write};

use anyhow::{Result, bail, ensure};
use cbg::{Info, Type};
use cbg_input::text::{Kind, escape};
use memchr::{memchr2, memchr3};

use self::csv::Csv;
pub use self::text::write_text;
use crate::streams::{Stdout, stdout};

/// How values of a `stored` type are written, text as any other bytes. `None` for those of a set.
pub fn kind_of(stored: Type) -> Option<Kind> {
    match stored {
        Type::Nothing => None,
        Type::Text => Some(Kind::Bytes),
        other => Some(other.into()),
    }
}

/// Shows a table on a terminal: of the characters that would act on it, only tabs and line ends do.
pub struct Printable<W>(pub W);

impl<W: Write> Write for Printable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for chunk in bytes.utf8_chunks() {
            for c in chunk.valid().chars() {
                let mut utf8 = [0; 4];
                let utf8 = c.encode_utf8(&mut utf8).as_bytes();
                if escape::is_unprintable(c) && !"\t\r\n\u{feff}".contains(c) {
                    escape::write(&mut self.0, utf8)?;
                } else {
                    self.0.write_all(utf8)?;
                }
            }
            escape::write(&mut self.0, chunk.invalid())?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes the records of one index.
pub struct Output {
    out: Stdout,
    pub key_kind: Kind,
    /// `None` for a set.
    pub value_kind: Option<Kind>,
    /// Keys were asked for as several columns, and are written so, with tabs between.
    pub key_has_columns: bool,
    escapes: bool,
    terminal: bool,
}

impl Output {
    pub fn new(info: &Info, escapes: bool) -> Self {
        let terminal = io::stdout().is_terminal();
        Self {
            out: stdout(),
            key_kind: info.key_type().into(),
            value_kind: kind_of(info.value_type()),
            key_has_columns: false,
            escapes: escapes || terminal,
            terminal,
        }
    }

    /// A value on a line of its own. A set has none.
    pub fn value(&mut self, value: &[u8]) -> io::Result<()> {
        let Some(kind) = self.value_kind else {
            return Ok(());
        };
        self.text(kind, value, self.escapes)?;
        self.out.write_all(b"\n")
    }

    /// `KEY<tab>VALUE`, or `KEY` for a set.
    #[inline]
    pub fn line(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if !self.escapes {
            if let Some(fault) = self.ambiguity(key, value) {
                bail!(
                    "the record of the key {} cannot be written as a line, since {fault}; pass --escape",
                    self.key_kind.quote(key)
                );
            }
        } else if key.is_empty() && value.is_empty() {
            self.out.write_all(escape::NOTHING)?;
        }
        self.text(self.key_kind, key, self.escapes)?;
        if let Some(kind) = self.value_kind {
            self.out.write_all(b"\t")?;
            self.text(kind, value, self.escapes)?;
        }
        Ok(self.out.write_all(b"\n")?)
    }

    /// A key that was asked for, on a line that is empty if the key is.
    pub fn asked_key(&mut self, key: &[u8]) -> Result<()> {
        if key.is_empty() && !self.escapes {
            return Ok(self.empty_line()?);
        }
        self.line(key, &[])
    }

    /// Why a plain line would read back as something else.
    #[inline]
    fn ambiguity(&self, key: &[u8], value: &[u8]) -> Option<&'static str> {
        let (text_key, text_value) = (
            self.key_kind == Kind::Bytes,
            self.value_kind == Some(Kind::Bytes),
        );
        let tab = if self.key_has_columns { b'\n' } else { b'\t' };
        if text_key && memchr3(tab, b'\n', b'\r', key).is_some() {
            Some("the key holds a tab or a line end")
        } else if text_key && key.starts_with("\u{feff}".as_bytes()) {
            Some("the key begins with a byte-order mark")
        } else if text_value && memchr2(b'\n', b'\r', value).is_some() {
            Some("the value holds a line end")
        } else if key.is_empty() && value.iter().all(|&byte| text_value && byte == b'\t') {
            Some("the line would be blank")
        } else {
            None
        }
    }

    #[inline]
    fn text(&mut self, kind: Kind, bytes: &[u8], escapes: bool) -> io::Result<()> {
        write_text(&mut self.out, kind, bytes, escapes)
    }

    pub fn csv_header(&mut self, spreadsheet: bool) -> io::Result<()> {
        if spreadsheet {
            self.out.write_all(csv::BYTE_ORDER_MARK)?;
        }
        let names = self.value_kind.map_or("key\n", |_| "key,value\n");
        self.out.write_all(names.as_bytes())
    }

    pub fn csv(&mut self, csv: &mut Csv, key: &[u8], value: &[u8]) -> Result<()> {
        let is_blank = |kind, bytes: &[u8]| {
            bytes.is_empty() || kind == Kind::Bytes && bytes.trim_ascii().is_empty()
        };
        if is_blank(self.key_kind, key) && self.value_kind.is_none_or(|kind| is_blank(kind, value))
        {
            ensure!(
                self.escapes,
                "the record of the key {} cannot be written as a row, since that would be blank; pass --escape",
                self.key_kind.quote(key)
            );
            // Escapes leave only spaces as they are, and those need no quotes.
            self.out.write_all(escape::NOTHING)?;
            self.text(self.key_kind, key, true)?;
        } else {
            csv.write(&mut self.out, self.key_kind, key, self.escapes)?;
        }
        if let Some(kind) = self.value_kind {
            self.out.write_all(b",")?;
            csv.write(&mut self.out, kind, value, self.escapes)?;
        }
        Ok(self.out.write_all(b"\n")?)
    }

    pub fn json(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        self.out.write_all(b"{\"key\": ")?;
        json::write(&mut self.out, self.key_kind, key)?;
        if let Some(kind) = self.value_kind {
            self.out.write_all(b", \"value\": ")?;
            json::write(&mut self.out, kind, value)?;
        }
        self.out.write_all(b"}\n")
    }

    /// The lengths make any bytes safe, so only a terminal gets escapes.
    pub fn cdbmake(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let value_kind = self.value_kind.unwrap_or_default();
        write!(
            self.out,
            "+{},{}:",
            self.key_kind.text_len(key),
            value_kind.text_len(value)
        )?;
        self.text(self.key_kind, key, self.terminal)?;
        self.out.write_all(b"->")?;
        self.text(value_kind, value, self.terminal)?;
        self.out.write_all(b"\n")
    }

    pub fn empty_line(&mut self) -> io::Result<()> {
        self.out.write_all(b"\n")
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
