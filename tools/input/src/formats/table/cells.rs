//! Splits rows into cells, in pieces, and refuses quoting that a lenient parser would repair.

use anyhow::{Result, bail, ensure};
use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use super::piece::Piece;
use super::spaced;
use crate::stream::buffer::{Buffer, ends_line};
use crate::stream::search::find_any;

const QUOTE_REMEDY: &str =
    "write a quote within quotes twice, or pass --format tsv if nothing is quoted";

/// How a row is parted into cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    /// By this delimiter, unless it is within quotes.
    Quoted(u8),
    Tabs,
    /// By runs of spaces and tabs.
    Spaced,
}

pub struct Cells {
    dialect: Dialect,
    /// Made for the first quoted cell, and given only such cells.
    parser: Option<Reader>,
    text: Vec<u8>,
}

impl Cells {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            parser: None,
            text: Vec::new(),
        }
    }

    /// The same dialect, at the start of a row.
    pub fn fresh(&self) -> Self {
        Self::new(self.dialect)
    }

    /// Reads the non-empty row at the start of `buffer`, up to its line end, and returns its
    /// width. Every cell gives at least one piece.
    #[inline]
    pub fn row(
        &mut self,
        buffer: &mut Buffer,
        mut visit: impl FnMut(Piece) -> Result<()>,
    ) -> Result<usize> {
        let (delimiter, quoting) = match self.dialect {
            Dialect::Quoted(delimiter) => (delimiter, true),
            Dialect::Tabs => (b'\t', false),
            Dialect::Spaced => return spaced::row(buffer, &mut self.text, visit),
        };
        let mut column = 0;
        loop {
            let is_last = if quoting && buffer.available()?.first() == Some(&b'"') {
                self.quoted_cell(buffer, delimiter, column, &mut visit)?
            } else {
                bare_cell(buffer, delimiter, column, &mut visit)?
            };
            column += 1;
            if is_last {
                return Ok(column);
            }
        }
    }

    /// True if the cell is its row's last.
    fn quoted_cell(
        &mut self,
        buffer: &mut Buffer,
        delimiter: u8,
        column: usize,
        visit: &mut impl FnMut(Piece) -> Result<()>,
    ) -> Result<bool> {
        let parser = self
            .parser
            .get_or_insert_with(|| ReaderBuilder::new().delimiter(delimiter).build());
        self.text.resize(4096, 0);
        let mut quotes = Quotes::default();
        loop {
            // A last line needs no end of its own, but an open quote swallows this one.
            let at_end = buffer.available()?.is_empty();
            let input = if at_end { b"\n" } else { buffer.held() };
            let (result, read, written) = parser.read_field(input, &mut self.text);
            let (cell_ended, row_ended) = match result {
                ReadFieldResult::Field { record_end } => (true, record_end),
                _ if at_end => bail!(
                    "an unclosed quote opens column {}; {QUOTE_REMEDY}",
                    column + 1
                ),
                _ => (false, false),
            };
            let (raw, text) = (
                &input[..read - usize::from(row_ended)],
                &self.text[..written],
            );
            let lines = quotes.add(&input[..read - usize::from(cell_ended)], text);
            visit(Piece { column, text, raw })?;
            let used = raw.len();
            buffer.consume(used);
            buffer.count_inner_lines(lines);
            if cell_ended {
                ensure!(
                    quotes.balance(),
                    "column {} has an unclosed quote, or text after its closing quote; {QUOTE_REMEDY}",
                    column + 1
                );
                return Ok(row_ended);
            }
        }
    }
}

/// True if the cell is its row's last.
#[inline(always)]
fn bare_cell(
    buffer: &mut Buffer,
    delimiter: u8,
    column: usize,
    visit: &mut impl FnMut(Piece) -> Result<()>,
) -> Result<bool> {
    loop {
        let held = buffer.available()?;
        let end = find_any([delimiter, b'\n', b'\r'], held);
        let len = end.unwrap_or(held.len());
        let goes_on = held.get(len) == Some(&delimiter);
        let (text, raw) = (&held[..len], &held[..len + usize::from(goes_on)]);
        let (used, ended) = (raw.len(), end.is_some() || held.is_empty());
        visit(Piece { column, text, raw })?;
        buffer.consume(used);
        if ended {
            return Ok(!goes_on);
        }
    }
}

/// The quotes of a quoted cell.
#[derive(Default)]
struct Quotes {
    written: usize,
    meant: usize,
    last_byte: u8,
}

impl Quotes {
    /// Returns the line ends passed.
    fn add(&mut self, raw: &[u8], text: &[u8]) -> u64 {
        let mut lines = 0;
        for &byte in raw {
            self.written += usize::from(byte == b'"');
            lines += u64::from(ends_line(self.last_byte, byte));
            self.last_byte = byte;
        }
        self.meant += text.iter().filter(|&&byte| byte == b'"').count();
        lines
    }

    /// A sound cell has a quote at each end, and two for each that it means.
    fn balance(&self) -> bool {
        self.last_byte == b'"' && self.written == 2 + 2 * self.meant
    }
}
