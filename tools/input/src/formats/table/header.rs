//! Finds a table's header below any title.

use std::cmp::Reverse;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::cells::Cells;
use crate::formats::same_name;
use crate::records::{Records, Sink};
use crate::stream::buffer::Buffer;
use crate::stream::spool::MOST_HELD;
use crate::text::escape::quote;
use crate::text::space::trim;
use crate::{Column, ReadSettings};

const SAMPLE_BYTES: usize = 64 << 10;
const SAMPLE_ROWS: usize = 100;
const MOST_TITLE_ROWS: usize = 10;

pub struct Row {
    line: u64,
    span: Range<u64>,
    pub cells: Vec<Vec<u8>>,
}

impl AsRef<[Vec<u8>]> for Row {
    fn as_ref(&self) -> &[Vec<u8>] {
        &self.cells
    }
}

impl Row {
    fn read(buffer: &mut Buffer, cells: &mut Cells) -> Result<Option<Self>> {
        while buffer.next_row()? {
            let mut row = Self {
                line: buffer.place().line,
                span: buffer.place().offset..buffer.place().offset,
                cells: Vec::new(),
            };
            let mut len = 0;
            cells.row(buffer, |piece| {
                len += piece.raw.len();
                ensure!(
                    len <= MOST_HELD,
                    "the header is longer than {MOST_HELD} bytes; close its quote, or pass --no-header if there is none"
                );
                row.cells.resize(piece.column + 1, Vec::new());
                row.cells[piece.column].extend_from_slice(piece.text);
                Ok(())
            })?;
            row.span.end += len as u64;
            if row.filled_width() > 0 {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    fn filled_cells(&self) -> usize {
        self.cells
            .iter()
            .filter(|cell| !trim(cell).is_empty())
            .count()
    }

    /// The width without empty cells at the end.
    pub fn filled_width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !trim(cell).is_empty())
            .map_or(0, |last| last + 1)
    }
}

/// The first rows of a table, read ahead without consuming them.
pub struct Sample(pub Vec<Row>);

impl Sample {
    pub fn new(buffer: &mut Buffer, mut cells: Cells) -> Self {
        let (start, comments) = (buffer.place(), buffer.comments.clone());
        let head = buffer.peek(SAMPLE_BYTES);
        let mut ahead = Buffer::new(head).starting_at(start);
        ahead.comments = comments;
        // A faulty row ends the sample, and is reported when its turn comes.
        let next_row = || Row::read(&mut ahead, &mut cells).ok().flatten();
        let mut rows: Vec<_> = std::iter::from_fn(next_row).take(SAMPLE_ROWS).collect();
        if head.len() == SAMPLE_BYTES && rows.len() > 1 {
            rows.pop();
        }
        Self(rows)
    }

    /// The commonest width above one, and how many rows have it.
    pub fn usual_width(&self) -> Option<(usize, usize)> {
        let widths = || {
            self.0
                .iter()
                .map(|row| row.cells.len())
                .filter(|&width| width > 1)
        };
        widths()
            .map(|width| (width, widths().filter(|&other| other == width).count()))
            .max_by_key(|&(width, rows)| (rows, Reverse(width)))
    }

    /// The first row that has every column which the user gave by name.
    pub fn named_row(&self, settings: &ReadSettings) -> Option<usize> {
        let wanted: Vec<_> = settings.columns().filter_map(Column::name).collect();
        let has = |row: &Row, name: &str| row.cells.iter().any(|cell| same_name(cell, name));
        let has_all = |row: &Row| !wanted.is_empty() && wanted.iter().all(|name| has(row, name));
        self.0.iter().take(MOST_TITLE_ROWS + 1).position(has_all)
    }

    /// How many rows stand above the header. A title fills only its first cell, or is narrower
    /// than the table and set off from it by an empty line.
    fn title_rows(&self, settings: &ReadSettings) -> usize {
        let rows = &self.0;
        let width = self.usual_width().map_or(1, |(width, _)| width);
        let is_title = |at: usize| {
            rows[at].filled_width() == 1
                || rows[at].cells.len() < width && rows[at + 1].line > rows[at].line + 1
        };
        // A header and a record must remain below.
        let most = rows.len().saturating_sub(2).min(MOST_TITLE_ROWS);
        let titles = (0..most).take_while(|&at| is_title(at)).count();
        let by_shape = if rows.get(titles).is_some_and(|row| row.filled_width() > 1) {
            titles
        } else {
            0
        };
        match self.named_row(settings) {
            // Below a row as full as itself, a matching name is more likely a record's text.
            Some(at)
                if at <= by_shape
                    || width == 1
                    || rows[..at]
                        .iter()
                        .all(|row| row.filled_cells() < rows[at].filled_cells()) =>
            {
                at
            }
            _ => by_shape,
        }
    }
}

/// Consumes the header and whatever stands above it. `None` for an empty input.
pub fn read(
    buffer: &mut Buffer,
    cells: &mut Cells,
    records: &mut Records<impl Sink>,
) -> Result<Option<Row>> {
    let settings = records.settings;
    if buffer.next_row()? {
        records.look_at_row(buffer);
    }
    let report = &mut records.report;
    if settings.syntax.skip.is_none() {
        let sample = Sample::new(buffer, cells.fresh());
        let titles = sample.title_rows(settings);
        if titles > 0 {
            let (title, header) = (&sample.0[0], &sample.0[titles]);
            buffer.skip_to_line(header.line)?;
            report.doubts.push(format!(
                "left out {} as a title, and took line {} for the header; --skip N says how many lines to leave out",
                quote(&title.cells[0]),
                header.line
            ));
        }
    }
    let header = Row::read(buffer, cells)?;
    report.header_line = header.as_ref().map(|row| row.line);
    if let Some(row) = &header {
        records.header(row.span.clone(), &row.cells)?;
    }
    Ok(header)
}
