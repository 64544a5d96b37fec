//! Tab-separated text with no quoting.

use std::io::{self, Read};

use anyhow::{Result, anyhow};

use super::cells::{Cells, Dialect};
use super::{header, rows};
use crate::limits::key_too_long;
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::{Buffer, Line};
use crate::stream::search::find_any;
use crate::text::space::trim;
use crate::{Report, Store};

pub fn read(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    let settings = records.settings;
    if settings.columns().next().is_some() {
        return rows::read(buffer, Dialect::Tabs, records);
    }
    if settings.syntax.header {
        header::read(buffer, &mut Cells::new(Dialect::Tabs), records)?;
    }
    key_and_rest(buffer, records)
}

#[inline(always)]
fn tabs_in(text: &[u8]) -> usize {
    text.iter().filter(|&&byte| byte == b'\t').count()
}

#[cold]
fn look_at_first(number: u64, line: &[u8], report: &mut Report) {
    report.value_columns = tabs_in(line);
    if line.ends_with(b"\t") {
        report.doubts.push(format!(
            "line {number} ends with a tab, and all after its first tab is the value; for one column pass --value 2, and for a title --skip N"
        ));
    }
}

/// The usual case: the value is all that follows the first tab.
fn key_and_rest<S: Sink>(buffer: &mut Buffer, records: &mut Records<S>) -> Result<()> {
    let store = records.settings.store;
    let trims = records.settings.syntax.trim;
    let longest = records.longest_key();
    while let Some(line) = buffer.next_line(longest)? {
        let (place, line) = match line {
            Line::Whole(place, line) => (place, line),
            Line::Long(place) => {
                let head = buffer.peek(longest + 1);
                let key = head[..find_any([b'\t'], head).ok_or_else(key_too_long)?].to_vec();
                let is_whole = store == Some(Store::Record);
                if !is_whole {
                    buffer.consume(key.len() + 1);
                }
                let mut rest = CountedTabs(buffer.rest_of_line(), usize::from(!is_whole));
                records.emit(place, &key, Value::Streamed(&mut rest))?;
                io::copy(&mut rest, &mut io::sink())?;
                let cells = { rest }.1 + 1;
                records.row(place.line, place.offset..buffer.place().offset, cells)?;
                continue;
            }
        };
        // A spreadsheet saves an empty row as its tabs.
        if line.iter().all(|&byte| byte == b'\t') || trims && trim(line).is_empty() {
            continue;
        }
        records.look_at_line(place.line, line);
        match (find_any([b'\t'], line), store) {
            (Some(tab), None) => {
                if records.report.rows() == 0 {
                    look_at_first(place.line, line, &mut records.report);
                }
                records.emit(place, &line[..tab], Value::Held(&line[tab + 1..]))?;
            }
            (tab, Some(_)) => records.emit(place, &line[..tab.unwrap_or(line.len())], Value::Held(line))?,
            (None, None) if trim(line).is_empty() => continue,
            (None, None) => records.missing(anyhow!(
                "there is no tab, so no value; for keys alone pass --store position or --store nothing, \
                 for another delimiter --format csv or --format fields, and for a title --skip N"
            ))?,
        }
        let cells = if S::COUNTS_CELLS {
            tabs_in(line) + 1
        } else {
            0
        };
        records.row(place.line, place.span(line), cells)?;
    }
    Ok(())
}

struct CountedTabs<R>(R, usize);

impl<R: Read> Read for CountedTabs<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(out)?;
        self.1 += tabs_in(&out[..len]);
        Ok(len)
    }
}
