//! Which of a table's columns make the key and the value.

use anyhow::{Result, bail};

use super::cells::Cells;
use super::header::{Row, Sample};
use crate::formats::columns;
use crate::stream::buffer::Buffer;
use crate::text::escape::quote;
use crate::{Column, Format, ReadSettings, Report, doubts};

/// The columns to read, counted from 0.
pub struct Layout {
    pub keys: Vec<usize>,
    pub values: Vec<usize>,
    /// Where the value starts, if it is the rest of the line.
    pub rest: Option<usize>,
}

impl Layout {
    pub fn new(settings: &ReadSettings, header: Option<&Row>, report: &mut Report) -> Result<Self> {
        let find_all = |given: &[Column], default, part| {
            let find = |column: &Column| match (column, header) {
                (column, Some(header)) => {
                    columns::find(column, header.cells.iter(), "column", part)
                }
                (Column::Number(number), None) => Ok(number - 1),
                (name, None) => bail!(
                    "the column {name} needs a header; drop --no-header, or give its number to --{part}"
                ),
            };
            let default = [Column::Number(default)];
            (if given.is_empty() { &default } else { given })
                .iter()
                .map(find)
                .collect::<Result<Vec<_>>>()
        };
        let keys = find_all(&settings.syntax.key, 1, "key")?;
        let (values, rest) = match settings.store {
            Some(_) => (Vec::new(), None),
            None if report.format == Format::Fields && settings.value.is_empty() => (
                Vec::new(),
                keys.iter().max().map(|last| last.saturating_add(1)),
            ),
            None => (find_all(&settings.value, 2, "value")?, None),
        };
        report.key = keys.iter().map(|key| Column::Number(key + 1)).collect();
        if let Some(header) = header {
            let names =
                |columns: &[usize]| columns.iter().map(|&at| header.cells[at].clone()).collect();
            (report.key_names, report.value_names) = (names(&keys), names(&values));
            if settings.syntax.key.is_empty() {
                report
                    .doubts
                    .extend(columns::likelier_key(header.cells.iter()));
            }
        }

        if settings.value.is_empty() && values.iter().any(|value| keys.contains(value)) {
            report.doubts.push(
                "column 2 is both the key and the value; choose another with --value or --store"
                    .into(),
            );
        }
        match report.value_names.first().map(Vec::as_slice) {
            Some([]) => report.doubts.push(
                "the header has no name for the value's column; if the names are on a later line, pass --skip N".into()
            ),
            Some([b' ', ..]) => report.doubts.push(
                "a space follows the delimiter in the header; values keep such spaces as written".into()
            ),
            _ => {}
        }
        Ok(Self { keys, values, rest })
    }

    /// How many cells a row needs.
    pub fn width(&self) -> usize {
        let last = self.keys.iter().chain(&self.values).chain(&self.rest).max();
        last.map_or(0, |last| last.saturating_add(1))
    }
}

/// Warns if a row became the `header` by default, and looks like the records that `buffer` holds.
pub fn doubt_header(
    header: &Row,
    buffer: &mut Buffer,
    cells: &Cells,
    settings: &ReadSettings,
    report: &mut Report,
) {
    if settings.syntax.header || settings.columns().any(|column| column.name().is_some()) {
        return;
    }
    let below = Sample::new(buffer, cells.fresh());
    let rows: Vec<_> = [header].into_iter().chain(&below.0).collect();
    let cell = match &header.cells[..] {
        // A single column is a key list, which often has no header.
        [only] if !columns::names_a_key(only) => Some(&only[..]),
        _ => doubts::record_cell(&rows),
    };
    report.doubts.extend(cell.map(|cell| format!(
        "the first row is taken for a header, though it holds {}; pass --no-header if it is a record, else --header",
        quote(cell)
    )));
}
