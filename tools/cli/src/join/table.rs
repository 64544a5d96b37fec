//! What a join asks of a table in any format.

use std::ops::Range;

use anyhow::{Result, ensure};
use cbg::Type;
use cbg_input::Report;

/// The column that a join adds.
#[derive(Clone)]
pub struct Added {
    /// As the user chose it.
    pub name: Option<String>,
    /// The type of the index's values. The column of a set says whether the key is in it.
    pub stored: Type,
}

impl Added {
    /// Settles the name, given which are taken.
    pub(super) fn name_among(&self, is_taken: impl Fn(&str) -> bool) -> Result<String> {
        if let Some(name) = &self.name {
            ensure!(!is_taken(name), name_is_taken(name));
            return Ok(name.clone());
        }
        let usual = if self.stored == Type::Nothing {
            "found"
        } else {
            "value"
        };
        let mut name = usual.to_owned();
        for number in 2.. {
            if !is_taken(&name) {
                break;
            }
            name = format!("{usual}_{number}");
        }
        Ok(name)
    }
}

pub(super) fn name_is_taken(name: &str) -> String {
    format!("the table has a column {name:?} already; give the new one another name with --as")
}

/// Where a row lies in the table's text, and how many cells it has.
pub struct Row {
    pub(super) span: Range<u64>,
    pub(super) cells: u32,
    pub(super) has_key: bool,
}

/// What becomes of a row.
#[derive(Clone, Copy)]
pub enum Fate<'a> {
    Dropped,
    Kept,
    /// It gets the value of its key, if there is one.
    Extended(Option<&'a [u8]>),
    /// It comes once more, for another value of its key.
    Repeated(&'a [u8]),
}

/// Writes a table again in its own format.
pub trait Table {
    fn header(&mut self, span: Range<u64>, names: &[Vec<u8>], report: &Report) -> Result<()>;

    /// Sees each row as it is read, and refuses one that cannot be written.
    fn admit(&mut self, _: &Row, _: &Report) -> Result<()> {
        Ok(())
    }

    /// The memory that the rows which wait take.
    fn held_bytes(&self) -> usize {
        0
    }

    /// Takes the rows in their order.
    fn write(&mut self, row: &Row, fate: Fate) -> Result<()>;

    /// Every row so far is written.
    fn end_batch(&mut self) {}

    /// No more rows come, because of an error.
    fn abandon(&mut self) {}

    /// Writes what follows the last row.
    fn finish(&mut self) -> Result<()>;
}
