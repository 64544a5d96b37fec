//! Delimited text with quoting, and the detection of its delimiter.

use std::cmp::Reverse;

use anyhow::{Result, bail};

use super::cells::{Cells, Dialect};
use super::header::Sample;
use super::rows;
use crate::ReadSettings;
use crate::records::{Records, Sink};
use crate::stream::buffer::Buffer;
use crate::text::escape::quote;

const DELIMITERS: [u8; 4] = *b",;\t|";

pub fn read(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    let settings = records.settings;
    buffer.skip_line_ends()?;
    let declared = if buffer.place().line == 1 {
        declared_delimiter(buffer)
    } else {
        None
    };
    buffer.next_row()?;
    let delimiter = match settings.syntax.delimiter.or(declared) {
        Some(delimiter) => delimiter,
        None => detect(buffer, settings)?,
    };
    records.report.delimiter = Some(delimiter);
    rows::read(buffer, Dialect::Quoted(delimiter), records)
}

/// Whether `delimiter` parts several rows of `text`, and all alike.
pub fn has_even_rows(text: &[u8], delimiter: u8) -> bool {
    let sample = Sample::new(
        &mut Buffer::new(text),
        Cells::new(Dialect::Quoted(delimiter)),
    );
    (sample.usual_width()).is_some_and(|(_, rows)| rows > 1 && rows == sample.0.len())
}

/// Consumes the `sep=;` line by which Excel is told the delimiter.
fn declared_delimiter(buffer: &mut Buffer) -> Option<u8> {
    let line = buffer
        .peek(16)
        .split(|byte| b"\r\n".contains(byte))
        .next()?;
    let (len, bare) = (
        line.len(),
        line.strip_prefix(b"\"")
            .and_then(|rest| rest.strip_suffix(b"\"")),
    );
    let (word, &[delimiter]) = bare.unwrap_or(line).split_at_checked(4)? else {
        return None;
    };
    word.eq_ignore_ascii_case(b"sep=").then(|| {
        buffer.consume(len);
        delimiter
    })
}

/// Prefers the delimiter that reveals the named columns, then the one that splits most rows alike.
fn detect(buffer: &mut Buffer, settings: &ReadSettings) -> Result<u8> {
    let mut ranked = Vec::new();
    for delimiter in DELIMITERS {
        let sample = Sample::new(buffer, Cells::new(Dialect::Quoted(delimiter)));
        let named = sample.named_row(settings);
        let alike = sample.usual_width().map_or(0, |(_, rows)| rows);
        let splits_first = sample
            .0
            .get(named.unwrap_or(0))
            .is_some_and(|row| row.cells.len() > 1);
        if splits_first || named.is_none() && alike > 1 && alike * 2 >= sample.0.len() {
            ranked.push((
                (named.is_some(), alike + usize::from(splits_first)),
                delimiter,
            ));
        }
    }
    ranked.sort_by_key(|&(rank, _)| Reverse(rank));
    match ranked[..] {
        [(best, first), (next, second), ..] if best == next => bail!(
            "the delimiter could be {} or {}; choose with --delimiter",
            quote(&[first]),
            quote(&[second])
        ),
        [(_, delimiter), ..] => Ok(delimiter),
        [] => Ok(b','),
    }
}
