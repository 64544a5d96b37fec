//! Streams a table past an index: keys go to a batch, and each row waits for its answer.

mod extend;
mod json;
mod parquet;
mod parquet_column;
mod table;
mod text;

use std::ops::Range;

use anyhow::{Context, Result};
use cbg_input::text::Kind;
use cbg_input::{Report, Sink, Value};
use clap::ValueEnum;

pub use self::extend::Style;
pub use self::parquet::ParquetTable;
pub use self::table::{Added, Table};
use self::table::{Fate, Row};
pub use self::text::{Text, TextTable};
use crate::lookup::Batch;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Only {
    /// The rows whose key is in the index
    Found,
    /// The other rows
    Absent,
}

#[derive(Default)]
pub struct Counts {
    pub found: u64,
    pub absent: u64,
    pub keyless: u64,
}

pub struct Joiner<'i, T> {
    pub table: T,
    pub counts: Counts,
    name: String,
    only: Option<Only>,
    drops_keyless: bool,
    key_kind: Kind,
    /// Has a key for each of the rows; an empty one stands in where a row has none.
    batch: Batch<'i>,
    rows: Vec<Row>,
    next_has_key: bool,
}

impl<'i, T: Table> Joiner<'i, T> {
    pub fn new(
        table: T,
        name: String,
        batch: Batch<'i>,
        key_kind: Kind,
        only: Option<Only>,
        drops_keyless: bool,
    ) -> Self {
        Self {
            table,
            counts: Counts::default(),
            name,
            only,
            drops_keyless,
            key_kind,
            batch,
            rows: Vec::new(),
            next_has_key: false,
        }
    }

    /// Writes the rows that wait.
    pub fn answer(&mut self) -> Result<()> {
        let mut last = usize::MAX;
        let outcome = self.batch.look_up(|at, key, value| {
            // A faulty row may have left its key behind.
            let Some(row) = self.rows.get(at) else {
                return Ok(());
            };
            let value = value.filter(|_| row.has_key);
            let again = std::mem::replace(&mut last, at) == at;
            let fate = match (self.only, value) {
                (_, Some(value)) if again => Fate::Repeated(value),
                _ if again => return Ok(()),
                _ if self.drops_keyless && !row.has_key => Fate::Dropped,
                (None, value) => Fate::Extended(value),
                (Some(Only::Found), Some(_)) | (Some(Only::Absent), None) => Fate::Kept,
                (Some(_), _) => Fate::Dropped,
            };
            *match value {
                Some(_) => &mut self.counts.found,
                None if row.has_key => &mut self.counts.absent,
                None => &mut self.counts.keyless,
            } += u64::from(!again);
            self.table.write(row, fate).map_err(|error| {
                if error.is::<std::io::Error>() {
                    return error;
                }
                let key = self.key_kind.quote(key);
                error.context(format!("{}, the row of the key {key}", self.name))
            })
        });
        self.rows.clear();
        self.table.end_batch();
        outcome
    }
}

impl<T: Table> Sink for Joiner<'_, T> {
    fn header(&mut self, span: Range<u64>, names: &[Vec<u8>], report: &Report) -> Result<()> {
        (self.table.header(span, names, report)).with_context(|| self.name.clone())
    }

    #[inline]
    fn record(&mut self, _: u64, key: &[u8], _: Value) -> Result<()> {
        self.batch.push(key);
        self.next_has_key = true;
        Ok(())
    }

    #[inline]
    fn row(&mut self, line: u64, span: Range<u64>, cells: usize, report: &Report) -> Result<()> {
        let row = Row {
            span,
            cells: cells.try_into().unwrap_or(u32::MAX),
            has_key: std::mem::take(&mut self.next_has_key),
        };
        (self.table.admit(&row, report))
            .with_context(|| format!("{}, {} {line}", self.name, report.format.unit()))?;
        if !row.has_key {
            self.batch.push(&[]);
        }
        self.rows.push(row);
        if (self.batch).is_full(self.table.held_bytes() + size_of_val(&self.rows[..])) {
            self.answer()?;
        }
        Ok(())
    }
}
