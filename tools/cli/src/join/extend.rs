//! Adds a value to the text of one row, in that row's format.

use anyhow::{Context, Result, bail, ensure};
use cbg_input::text::Kind;
use cbg_input::text::words::count;
use cbg_input::{Format, Report, trim};
use memchr::{memchr2, memchr3};

use super::json;
use super::table::{Added, name_is_taken};
use crate::output::csv::Csv;
use crate::output::{self, write_text};

/// How the user wants the added column written.
pub struct Style {
    /// `None` if rows are only filtered.
    pub added: Option<Added>,
    pub escapes: bool,
    pub spreadsheet: bool,
}

enum Dialect {
    Csv(Box<Csv>),
    Tsv,
    /// As the second column, or the last of `fields`, a value is the rest of its line.
    Lines,
    Fields,
    Json,
}

pub struct Extender {
    added: Added,
    /// `None` for a set.
    kind: Option<Kind>,
    escapes: bool,
    dialect: Dialect,
    delimiter: u8,
    /// The cells before the added one: as many as the header has, or else the first row.
    width: Option<u32>,
    has_header: bool,
    /// The added field's name, plain and as a JSON string.
    field: Option<(String, Vec<u8>)>,
}

impl Extender {
    /// `None` if nothing is added.
    pub fn new(style: &Style, report: &Report) -> Result<Option<Self>> {
        let Some(added) = &style.added else {
            return Ok(None);
        };
        ensure!(
            !report.is_map(),
            "a JSON map has no rows to add a value to; filter it with --only, or make it an array of records"
        );
        let delimiter = report.delimiter.unwrap_or(b'\t');
        let dialect = match report.format {
            Format::Csv => Dialect::Csv(Csv::with_delimiter(delimiter, style.spreadsheet).into()),
            Format::Tsv => Dialect::Tsv,
            Format::Fields => Dialect::Fields,
            Format::Json | Format::Jsonl => Dialect::Json,
            _ => Dialect::Lines,
        };
        Ok(Some(Self {
            added: added.clone(),
            kind: output::kind_of(added.stored),
            escapes: style.escapes,
            dialect,
            delimiter,
            width: None,
            has_header: false,
            field: None,
        }))
    }

    pub fn header(&mut self, out: &mut Vec<u8>, header: &[u8], names: &[Vec<u8>]) -> Result<()> {
        // The readers find a column whatever its letter case and the spaces around it.
        let name = self.added.name_among(|name| {
            let is_same = |taken: &Vec<u8>| trim(taken).eq_ignore_ascii_case(name.as_bytes());
            names.iter().any(is_same)
        })?;
        self.has_header = true;
        let width = self.follow(header, names.len() as u32);
        self.delimited(out, header, width, Some((Kind::Bytes, name.as_bytes())))
    }

    /// Takes the table's width from its first `row`, and whether it quotes all text.
    fn follow(&mut self, row: &[u8], cells: u32) -> u32 {
        if let (Dialect::Csv(csv), [b'"', .., b'"']) = (&mut self.dialect, row) {
            let between_quoted = [b'"', self.delimiter, b'"'];
            let joints = row.windows(3).filter(|bytes| **bytes == between_quoted);
            csv.quotes_text = joints.count() + 1 >= cells as usize;
        }
        *self.width.insert(cells)
    }

    /// Refuses a row in which the value would be taken for something else.
    #[inline]
    pub fn admit(&mut self, row: &[u8], cells: u32) -> Result<()> {
        match self.dialect {
            Dialect::Csv(_) | Dialect::Tsv => {
                let width = self.width.unwrap_or_else(|| self.follow(row, cells));
                ensure!(
                    cells <= width || !self.has_header || self.narrowed(row, cells).is_some(),
                    "the row has {} and the header {width}, so its value would stand under no name; mend it, or pass --no-header",
                    count(cells.into(), "column"),
                );
            }
            Dialect::Json => match &self.field {
                Some((name, _)) => ensure!(!json::has_field(row, name), name_is_taken(name)),
                None => {
                    let name = self.added.name_among(|name| json::has_field(row, name))?;
                    let mut string = Vec::new();
                    output::json::write_string(&mut string, &name)?;
                    self.field = Some((name, string));
                }
            },
            Dialect::Lines | Dialect::Fields => {}
        }
        Ok(())
    }

    /// A `row` of more `cells` than the width without those, if they are empty.
    fn narrowed<'r>(&self, row: &'r [u8], cells: u32) -> Option<&'r [u8]> {
        (self.width?..cells).try_fold(row, |row, _| {
            let row = row.strip_suffix(b"\"\"").unwrap_or(row);
            let spaces = row
                .iter()
                .rev()
                .take_while(|&&byte| byte == b' ' && byte != self.delimiter);
            row[..row.len() - spaces.count()].strip_suffix(&[self.delimiter])
        })
    }

    /// Writes `row` with the `value` of its key.
    #[inline]
    pub fn row(
        &mut self,
        out: &mut Vec<u8>,
        row: &[u8],
        cells: u32,
        value: Option<&[u8]>,
    ) -> Result<()> {
        let cell = match self.kind {
            Some(kind) => value.map(|value| (kind, value)),
            None => Some((Kind::Bytes, value.map_or("false", |_| "true").as_bytes())),
        };
        let Some((_, name)) = &self.field else {
            return self.delimited(out, row, cells, cell);
        };
        let object = json::open(row).context(
            "only a JSON object can take one more field; filter such records with --only",
        )?;
        for part in [
            object.fields,
            object.comma,
            object.indent,
            name,
            object.colon,
        ] {
            out.extend_from_slice(part);
        }
        match cell {
            Some((_, truth)) if self.kind.is_none() => out.extend_from_slice(truth),
            Some((kind, value)) => output::json::write(out, kind, value)?,
            None => out.extend_from_slice(b"null"),
        }
        out.extend_from_slice(object.close);
        Ok(())
    }

    #[inline]
    fn delimited(
        &mut self,
        out: &mut Vec<u8>,
        row: &[u8],
        cells: u32,
        cell: Option<(Kind, &[u8])>,
    ) -> Result<()> {
        match (&self.dialect, self.width) {
            (Dialect::Csv(_) | Dialect::Tsv, Some(width)) if cells > width => {
                out.extend_from_slice(self.narrowed(row, cells).unwrap_or(row));
                out.push(self.delimiter);
            }
            (Dialect::Csv(_) | Dialect::Tsv, Some(width)) => {
                out.extend_from_slice(row);
                (cells..=width).for_each(|_| out.push(self.delimiter));
            }
            (Dialect::Fields, _) => {
                out.extend_from_slice(row);
                out.extend(cell.map(|_| if row.contains(&b'\t') { b'\t' } else { b' ' }));
            }
            _ => {
                out.extend_from_slice(row);
                out.push(b'\t');
            }
        }
        let Some((kind, bytes)) = cell else {
            return Ok(());
        };
        let is_raw = kind == Kind::Bytes && !self.escapes;
        match &mut self.dialect {
            Dialect::Csv(csv) => csv.write(out, kind, bytes, self.escapes)?,
            Dialect::Tsv if is_raw && memchr3(b'\t', b'\n', b'\r', bytes).is_some() => {
                bail!("the value holds a tab or a line end, which a cell cannot; pass --escape")
            }
            Dialect::Lines | Dialect::Fields
                if is_raw && memchr2(b'\n', b'\r', bytes).is_some() =>
            {
                bail!("the value holds a line end; pass --escape")
            }
            _ => write_text(out, kind, bytes, self.escapes)?,
        }
        Ok(())
    }
}
