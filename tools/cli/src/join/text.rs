//! Writes a table of text again by copying it, so that all which a join does not add or drop stays
//! as it was written: quotes, line ends, comments, and the JSON around the records.

use std::cell::RefCell;
use std::io::{self, Write};
use std::ops::Range;

use anyhow::{Result, ensure};
use cbg_input::{Format, Report};
use memchr::{memchr2, memrchr2};

use super::extend::{Extender, Style};
use super::table::{Fate, Row, Table};
use crate::output::csv::BYTE_ORDER_MARK;

/// The text that the reader has passed and the table has not yet written.
#[derive(Default)]
pub struct Text {
    bytes: Vec<u8>,
    /// The offset of the first of them.
    base: u64,
}

impl Text {
    pub fn append(&mut self, piece: &[u8]) {
        self.bytes.extend_from_slice(piece);
    }

    #[inline]
    fn get(&self, span: Range<u64>) -> &[u8] {
        &self.bytes[(span.start - self.base) as usize..(span.end - self.base) as usize]
    }

    fn end(&self) -> u64 {
        self.base + self.bytes.len() as u64
    }
}

pub struct TextTable<'t, W> {
    text: &'t RefCell<Text>,
    out: W,
    style: Style,
    /// Settled by the header or the first row, and only if a column is added.
    extender: Option<Extender>,
    begun: bool,
    /// The header and all before it. It waits for the first row, as the reader may yet refuse it.
    preamble: Vec<u8>,
    /// JSON, whose rows need not be lines.
    is_document: bool,
    /// Commas part the rows here.
    in_brackets: bool,
    /// All text before this offset is written or dropped.
    done: u64,
    last: Last,
    /// What parts a row from its repetition.
    separator: Vec<u8>,
    /// Since the last bracket.
    any_written: bool,
    /// A row with its value, which is written only when it is whole.
    extended: Vec<u8>,
}

/// What lies just before `done`.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    NoRow,
    Written,
    Dropped,
}

impl<'t, W: Write> TextTable<'t, W> {
    pub fn new(text: &'t RefCell<Text>, out: W, style: Style) -> Self {
        Self {
            text,
            out,
            style,
            extender: None,
            begun: false,
            preamble: Vec::new(),
            is_document: false,
            in_brackets: false,
            done: 0,
            last: Last::NoRow,
            separator: b"\n".into(),
            any_written: false,
            extended: Vec::new(),
        }
    }

    fn begin(&mut self, report: &Report) -> Result<()> {
        if std::mem::replace(&mut self.begun, true) {
            return Ok(());
        }
        ensure!(
            !self.style.spreadsheet || report.format == Format::Csv,
            "--spreadsheet applies to csv, and this is {}",
            report.format
        );
        self.is_document = report.format == Format::Json;
        self.extender = Extender::new(&self.style, report)?;
        if !self.is_document {
            self.separator = first_line_end(&self.text.borrow().bytes).into();
        }
        // JSON may have none, though the reader forgives it.
        let is_json = matches!(report.format, Format::Json | Format::Jsonl);
        if self.style.spreadsheet || report.byte_order_mark && !is_json {
            self.preamble.extend_from_slice(BYTE_ORDER_MARK);
        }
        Ok(())
    }

    /// Writes what `gap`, the text since the last row, has for a next row that is `kept` or not.
    #[inline]
    fn write_gap(&mut self, mut gap: &[u8], kept: bool) -> io::Result<()> {
        if self.last == Last::NoRow {
            self.out.write_all(&std::mem::take(&mut self.preamble))?;
        }
        if self.is_document {
            // Objects may follow one another outside any array, and so may arrays.
            let bracket = gap.iter().rfind(|byte| b"[]{}".contains(byte));
            if let Some(&bracket) = bracket {
                (self.in_brackets, self.any_written) = (b"[{".contains(&bracket), false);
            }
            self.separator.clear();
            if self.in_brackets {
                self.separator.push(b',');
                (self.separator).extend_from_slice(&gap[gap.trim_ascii_end().len()..]);
            } else {
                self.separator.push(b'\n');
            }
            if bracket.is_none() && !(kept && self.any_written) {
                return Ok(());
            }
        } else {
            if self.last == Last::Dropped {
                gap = after_first_line(gap);
            }
            if !kept {
                gap = &gap[..memrchr2(b'\n', b'\r', gap).map_or(0, |end| end + 1)];
            }
        }
        self.out.write_all(gap)
    }
}

impl<W: Write> Table for TextTable<'_, W> {
    fn header(&mut self, span: Range<u64>, names: &[Vec<u8>], report: &Report) -> Result<()> {
        self.begin(report)?;
        let text = self.text.borrow();
        if let Some(extender) = &mut self.extender {
            self.preamble
                .extend_from_slice(text.get(self.done..span.start));
            extender.header(&mut self.preamble, text.get(span.clone()), names)?;
            self.done = span.end;
        }
        Ok(())
    }

    #[inline]
    fn admit(&mut self, row: &Row, report: &Report) -> Result<()> {
        if !self.begun {
            self.begin(report)?;
        }
        match &mut self.extender {
            Some(extender) => extender.admit(self.text.borrow().get(row.span.clone()), row.cells),
            None => Ok(()),
        }
    }

    #[inline]
    fn held_bytes(&self) -> usize {
        self.text.borrow().bytes.len()
    }

    #[inline]
    fn write(&mut self, row: &Row, fate: Fate) -> Result<()> {
        let text = self.text.borrow();
        let value = match fate {
            Fate::Extended(value) => value,
            Fate::Repeated(value) => Some(value),
            Fate::Kept | Fate::Dropped => None,
        };
        let kept = !matches!(fate, Fate::Dropped);
        if let Some(extender) = self.extender.as_mut().filter(|_| kept) {
            self.extended.clear();
            extender.row(
                &mut self.extended,
                text.get(row.span.clone()),
                row.cells,
                value,
            )?;
        }
        if let Fate::Repeated(_) = fate {
            self.out.write_all(&self.separator)?;
        } else {
            self.write_gap(text.get(self.done..row.span.start), kept)?;
        }
        match fate {
            Fate::Dropped => {}
            Fate::Kept => self.out.write_all(text.get(row.span.clone()))?,
            Fate::Extended(_) | Fate::Repeated(_) => self.out.write_all(&self.extended)?,
        }
        self.done = row.span.end;
        self.last = if kept { Last::Written } else { Last::Dropped };
        self.any_written |= kept;
        Ok(())
    }

    fn end_batch(&mut self) {
        let mut text = self.text.borrow_mut();
        let done = (self.done - text.base) as usize;
        text.bytes.drain(..done);
        text.base = self.done;
    }

    fn abandon(&mut self) {
        if self.last == Last::Written && !self.is_document {
            // The error that ended the join is the one to report.
            let _ = self.out.write_all(&self.separator);
        }
    }

    fn finish(&mut self) -> Result<()> {
        let text = self.text.borrow();
        let mut rest = text.get(self.done..text.end());
        if self.last == Last::Dropped && !self.is_document {
            rest = after_first_line(rest);
        }
        self.out.write_all(&self.preamble)?;
        self.out.write_all(rest)?;
        Ok(self.out.flush()?)
    }
}

fn first_line_end(text: &[u8]) -> &'static [u8] {
    match memchr2(b'\n', b'\r', text).map(|at| &text[at..]) {
        Some([b'\r', b'\n', ..]) => b"\r\n",
        Some([b'\r', ..]) => b"\r",
        _ => b"\n",
    }
}

fn after_first_line(text: &[u8]) -> &[u8] {
    match memchr2(b'\n', b'\r', text).map(|at| &text[at..]) {
        Some([b'\r', b'\n', rest @ ..] | [_, rest @ ..]) => rest,
        _ => &[],
    }
}
