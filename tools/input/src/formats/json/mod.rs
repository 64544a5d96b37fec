//! JSON: an object a line, or one document.

mod pick;
mod scan;
mod shape;
mod survey;
mod text;

use anyhow::Result;

use self::pick::Picker;
use self::scan::Scanner;
pub use self::shape::Shape;
pub use self::survey::survey;
use self::text::ESCAPE_LEN;
pub use self::text::HEX_FIELD;
use crate::records::{Records, Sink};
use crate::stream::buffer::{Buffer, Line, Place};
use crate::stream::spool::{MOST_HELD, Spool};
use crate::text::space::trim;
use crate::text::words::count;

struct Reader<'r, 'b, 'a, 'p, S> {
    scanner: Scanner<'b, 'a>,
    picker: Picker,
    records: &'r mut Records<'p, S>,
}

impl<'r, 'b, 'a, 'p, S: Sink> Reader<'r, 'b, 'a, 'p, S> {
    fn new(buffer: &'b mut Buffer<'a>, records: &'r mut Records<'p, S>, one_line: bool) -> Self {
        let text = Spool::new(
            records.settings,
            records.longest_value() * ESCAPE_LEN as u64,
        );
        Self {
            scanner: Scanner::new(buffer, text, one_line),
            picker: Picker::new(records),
            records,
        }
    }

    /// Reads a line that is not empty.
    fn line(&mut self) -> Result<()> {
        let (scanner, records) = (&mut self.scanner, &mut *self.records);
        let line = scanner.buffer.place();
        scanner.line_start = line.offset;
        records.look_at_row(scanner.buffer);
        let span = scanner.keep(|scanner| {
            scanner.pass_mark()?;
            if scanner.token()? != Some(b'{') {
                return Ok(None);
            }
            let start = scanner.offset();
            self.picker.scan(scanner, records.settings, false)?;
            let end = scanner.offset();
            match scanner.token()? {
                None | Some(b'\n' | b'\r') => Ok(Some(start..end)),
                Some(_) => Err(scanner.expected("the end of the line")),
            }
        })?;
        let Some(span) = span else {
            let error = scanner.expected("a JSON object");
            return match scanner.buffer.line(MOST_HELD)? {
                Line::Whole(_, rest) if trim(rest).is_empty() => Ok(()),
                _ => Err(error),
            };
        };
        self.picker.emit(line, None, &mut scanner.text, records)?;
        records.row(line.line, span, 0)
    }

    /// Reads a record of a document, or with a buffer for its `name`, a member of a map.
    fn record(&mut self, mut name: Option<&mut Vec<u8>>) -> Result<()> {
        let (scanner, records) = (&mut self.scanner, &mut *self.records);
        scanner.token()?;
        // A document may be one line, so its records go by their numbers.
        let place = Place {
            line: records.report.rows() + 1,
            offset: scanner.offset(),
        };
        if let Some(name) = &mut name {
            name.clear();
            scanner.name(name)?;
        }
        scanner.token()?;
        scanner.keep(|scanner| self.picker.scan(scanner, records.settings, name.is_some()))?;
        let name = name.as_deref().map(Vec::as_slice);
        match self.picker.emit(place, name, &mut scanner.text, records) {
            Err(error) if !records.sink_failed => {
                Err(error.context(format!("record {}", place.line)))
            }
            other => other,
        }?;
        records.row(place.line, place.offset..scanner.offset(), 0)
    }

    /// Calls `item` for each item of an array or object whose opening bracket is passed.
    fn items(&mut self, close: u8, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let mut more = !self.scanner.eat(close)?;
        while more {
            item(self)?;
            more = self.scanner.has_more(close)?;
        }
        Ok(())
    }

    fn array(&mut self) -> Result<()> {
        self.scanner.eat(b'[')?;
        self.items(b']', |this| this.record(None))
    }
}

/// Reads jsonl.
pub fn read_lines(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    let mut reader = Reader::new(buffer, records, true);
    while reader.scanner.buffer.next_row()? {
        reader.line()?;
    }
    let fields = reader.picker.fields.all.len() as u64;
    let (settings, report) = (records.settings, &mut records.report);
    if report.rows() == 1 && fields > 2 && settings.columns().next().is_none() {
        report.doubts.push(format!(
            "one object of {} is taken as one record; if it maps keys to values pass --format json, else --key",
            count(fields, "field")
        ));
    }
    Ok(())
}

/// Reads a document of the shape that [`survey()`] found.
pub fn read_document(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    buffer.next_row()?;
    let shape = records.report.shape.clone();
    let mut reader = Reader::new(buffer, records, false);
    let mut name = Vec::new();
    match shape {
        Shape::Records => loop {
            match reader.scanner.token()? {
                Some(b'[') => reader.array()?,
                Some(b'{') => reader.record(None)?,
                Some(_) => return Err(reader.scanner.expected("an array or an object")),
                None => break,
            }
        },
        Shape::Map => {
            reader.scanner.eat(b'{')?;
            reader.items(b'}', |reader| reader.record(Some(&mut name)))?;
        }
        Shape::Wrapped { member, .. } => {
            let mut members = 0..;
            reader.scanner.eat(b'{')?;
            reader.items(b'}', |reader| {
                name.clear();
                reader.scanner.name(&mut name)?;
                if members.next() == Some(member) {
                    reader.array()
                } else {
                    reader.scanner.skip_value(0)
                }
            })?;
        }
    }
    // So that a tap hears the text to its end.
    reader.scanner.token()?;
    reader.scanner.catch_up()
}

/// Reads the one record of a document at which `buffer` stands.
pub fn read_one(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    let mut name = records.report.is_map().then(Vec::new);
    Reader::new(buffer, records, false).record(name.as_mut())
}
