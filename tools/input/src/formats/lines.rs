//! A key a line.

use anyhow::Result;

use crate::limits::key_too_long;
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::{Buffer, Line};
use crate::text::space::trim;

pub fn read(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    let syntax = &records.settings.syntax;
    let longest = records.longest_key();
    if syntax.header && buffer.next_row()? {
        let start = buffer.place();
        let name = match buffer.line(longest)? {
            Line::Whole(_, name) => name.to_vec(),
            Line::Long(_) => buffer.skip_line().map(|()| Vec::new())?,
        };
        records.report.header_line = Some(start.line);
        records.header(start.offset..buffer.place().offset, &[name])?;
    }
    while let Some(line) = buffer.next_line(longest)? {
        let Line::Whole(place, line) = line else {
            return Err(key_too_long());
        };
        if syntax.trim && trim(line).is_empty() {
            continue;
        }
        records.look_at_line(place.line, line);
        records.emit(place, line, Value::Held(line))?;
        records.row(place.line, place.span(line), 1)?;
    }
    Ok(())
}
