//! Reads the rows of a table in any dialect, and keeps the chosen columns of each.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail};

use super::cells::{Cells, Dialect};
use super::header;
use super::layout::{self, Layout};
use super::piece::Piece;
use crate::limits::key_too_long;
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::Buffer;
use crate::stream::spool::Spool;
use crate::text::words::count;
use crate::{Format, Missing, Store};

/// Reads cells that are parted by runs of spaces and tabs.
pub fn read_fields(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    read(buffer, Dialect::Spaced, records)
}

/// What is kept of the current row.
struct Kept {
    layout: Layout,
    whole_row: bool,
    longest_key: usize,
    keys: Vec<Vec<u8>>,
    /// One for each of the value's columns.
    cells: Vec<Spool>,
    value: Spool,
    /// The row's length as written, and its width without empty cells at the end.
    len: u64,
    filled_width: usize,
}

impl Kept {
    fn new(layout: Layout, records: &Records<impl Sink>) -> Self {
        let spool = || Spool::new(records.settings, records.longest_value());
        Self {
            whole_row: records.settings.store == Some(Store::Record),
            longest_key: records.longest_key(),
            keys: vec![Vec::new(); layout.keys.len()],
            cells: layout.values.iter().map(|_| spool()).collect(),
            value: spool(),
            layout,
            len: 0,
            filled_width: 0,
        }
    }

    #[inline]
    fn clear(&mut self) {
        self.keys.iter_mut().for_each(Vec::clear);
        self.cells.iter_mut().for_each(Spool::clear);
        self.value.clear();
        (self.len, self.filled_width) = (0, 0);
    }

    #[inline(always)]
    fn take(&mut self, piece: Piece) -> Result<()> {
        self.len += piece.raw.len() as u64;
        if !piece.text.trim_ascii_start().is_empty() {
            self.filled_width = piece.column + 1;
        }
        for (key, &column) in self.keys.iter_mut().zip(&self.layout.keys) {
            if piece.column == column {
                key.extend_from_slice(piece.text);
                if key.len() > self.longest_key {
                    let unclosed = key[..self.longest_key].contains(&b'\n');
                    return Err(key_too_long().context(if unclosed {
                        "an unclosed quote may have run on"
                    } else {
                        "in its column"
                    }));
                }
            }
        }
        for (cell, &column) in self.cells.iter_mut().zip(&self.layout.values) {
            if piece.column == column {
                cell.push(piece.text)?;
            }
        }
        match self.layout.rest {
            _ if self.whole_row => self.value.push(piece.raw),
            Some(first) if piece.column == first => self.value.push(piece.text),
            Some(first) if piece.column > first => self.value.push(piece.raw),
            _ => Ok(()),
        }
    }

    /// The key's cells, and the value.
    #[inline]
    fn record(&mut self) -> Result<(&[Vec<u8>], Value<'_>)> {
        if self.cells.len() == 1 {
            return Ok((&self.keys, self.cells[0].value()?));
        }
        for (at, cell) in self.cells.iter_mut().enumerate() {
            self.value.push_cell(at, cell.value()?)?;
        }
        Ok((&self.keys, self.value.value()?))
    }
}

pub fn read(buffer: &mut Buffer, dialect: Dialect, records: &mut Records<impl Sink>) -> Result<()> {
    let (settings, mut cells) = (records.settings, Cells::new(dialect));
    let mut header = None;
    if settings.has_header(records.report.format) {
        header = header::read(buffer, &mut cells, records)?;
        let Some(header) = &header else { return Ok(()) };
        layout::doubt_header(header, buffer, &cells, settings, &mut records.report);
    }
    let layout = Layout::new(settings, header.as_ref(), &mut records.report)?;
    let needed = layout.width();
    // Empty cells at the end of a row may be written or not.
    let mut widths: Option<RangeInclusive<usize>> =
        header.map(|row| row.filled_width()..=row.cells.len());
    let any_width = settings.syntax.ragged || dialect == Dialect::Spaced;
    let skips = settings.syntax.missing == Some(Missing::Skip);

    let mut row = Kept::new(layout, records);
    let mut total_line = None;
    while buffer.next_row()? {
        let place = buffer.place();
        records.look_at_row(buffer);
        row.clear();
        let width = cells.row(buffer, |piece| row.take(piece))?;
        if row.filled_width == 0 {
            continue;
        }
        if !(any_width || skips && width < needed) {
            let widths = widths.get_or_insert(row.filled_width..=width);
            if width < *widths.start() || row.filled_width > *widths.end() {
                bail!(
                    "a ragged row: it has {} where the first has {}; check --delimiter and the quotes, \
                     leave out a title with --skip N, or accept such rows with --ragged",
                    count(width as u64, "column"),
                    widths.end()
                );
            }
        }
        if width < needed {
            let parting = match records.report.format {
                Format::Fields => "a no-break space does not part cells; check --format",
                _ => "check --format, --delimiter",
            };
            records.missing(anyhow!(
                "there is no column {needed}, as the row has {}; {parting}, --key and --value, \
                 leave out a title with --skip N, or keep no value with --store",
                count(width as u64, "column")
            ))?;
        } else {
            let (keys, value) = row.record()?;
            if !records.report.key_names.is_empty() {
                if records.report.key_names == keys {
                    records.report.repeated_headers.add(place.line);
                }
                total_line = is_total(&keys[0]).then_some(place.line);
            }
            records.emit_cells(place, keys, value)?;
        }
        records.row(place.line, place.offset..place.offset + row.len, width)?;
    }
    records.report.doubts.extend(total_line.map(|line| {
        format!("line {line} looks like a row of totals, and is kept as a record; remove it if it is not one")
    }));
    Ok(())
}

/// What spreadsheets call the row that sums up a table.
fn is_total(key: &[u8]) -> bool {
    let key = key.strip_suffix(b":").unwrap_or(key);
    ["total", "totals", "grand total", "sum"]
        .iter()
        .any(|word| key.eq_ignore_ascii_case(word.as_bytes()))
}
