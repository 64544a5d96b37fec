//! A column of keys and one of values, side by side, as the bytes to store.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::cell::{Cell, Purpose};
use crate::codec::{Codec, Role, Schema};
use crate::column::{self, Column, Piece};
use crate::errors::{NullError, in_row};
use crate::interrupt::Signals;

/// Rows between two checks for Ctrl-C, and bytes between two if the rows are long.
const MOST_ROWS: usize = 1 << 16;
const MOST_BYTES: usize = 4 << 20;

/// What is stored with each key.
pub enum Values<C> {
    Column(C),
    /// The number of its row.
    Positions,
    Nothing,
}

pub enum Input<'a> {
    Columns(&'a mut Column, Values<&'a mut Column>),
    Pairs(Py<PyIterator>),
}

pub struct Records<'a> {
    input: Input<'a>,
    schema: Schema,
    /// Whether values that are ints may be stored as floats.
    floats_declared: bool,
    skip_missing: bool,
    rows: u64,
}

/// Some consecutive records, which can be read without the GIL.
pub struct Batch {
    keys: Piece,
    values: Values<Piece>,
    schema: Schema,
    floats_declared: bool,
    skip_missing: bool,
    first_row: u64,
}

impl<'a> Records<'a> {
    /// A type that is not `declared` is that of its column, or else of its first cells.
    /// A row with a null is left out if `skip_missing`, and is an error otherwise.
    pub fn new(input: Input<'a>, declared: Schema, skip_missing: bool) -> PyResult<Self> {
        let mut schema = declared;
        if let Input::Columns(keys, values) = &input {
            if declared.key == Codec::Unknown {
                schema.key = keys.codec.for_role(Role::Key)?;
            }
            schema.value = match (values, declared.value) {
                (Values::Column(column), Codec::Unknown) => column.codec,
                (Values::Positions, Codec::Unknown) => Codec::U64,
                (Values::Nothing, Codec::Unknown | Codec::Nothing) => Codec::Nothing,
                (Values::Nothing, _) => {
                    return Err(PyValueError::new_err(
                        "a set has no values; drop value_type",
                    ));
                }
                (_, value) => value,
            };
        }
        Ok(Self {
            input,
            schema,
            floats_declared: declared.value == Codec::F64,
            skip_missing,
            rows: 0,
        })
    }

    /// Settled from the first batch on that has a record.
    pub fn schema(&self) -> Schema {
        self.schema
    }

    /// The rows read so far.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    fn next_pieces(&mut self, py: Python<'_>) -> PyResult<Option<(Piece, Values<Piece>)>> {
        let (keys, values) = match &mut self.input {
            Input::Columns(keys, values) => (keys, values),
            Input::Pairs(pairs) => {
                let pieces = column::next_pairs(pairs.bind(py))?;
                return Ok(pieces.map(|(keys, values)| (keys, Values::Column(values))));
            }
        };
        let mut len = keys.ready(py, Purpose::Store)?.min(MOST_ROWS);
        let values = match values {
            Values::Column(column) => {
                let ready = column.ready(py, Purpose::Store)?;
                if (ready == 0) != (len == 0) {
                    let (short, long) = if len == 0 {
                        ("keys", "values")
                    } else {
                        ("values", "keys")
                    };
                    return Err(PyValueError::new_err(format!(
                        "there are {} {short} but more {long}; pass as many of each",
                        self.rows
                    )));
                }
                len = len.min(ready);
                column.take(len).map(Values::Column)
            }
            Values::Positions => Some(Values::Positions),
            Values::Nothing => Some(Values::Nothing),
        };
        Ok(keys.take(len).zip(values))
    }

    pub fn next(&mut self, py: Python<'_>) -> PyResult<Option<Batch>> {
        let Some((keys, values)) = self.next_pieces(py)? else {
            return Ok(None);
        };
        if self.schema.key == Codec::Unknown {
            self.schema.key = infer(&keys)?.for_role(Role::Key)?;
        }
        if let (Codec::Unknown, Values::Column(values)) = (self.schema.value, &values) {
            self.schema.value = infer(values)?;
        }
        let first_row = self.rows;
        self.rows += keys.rows.len() as u64;
        Ok(Some(Batch {
            keys,
            values,
            schema: self.schema,
            floats_declared: self.floats_declared,
            skip_missing: self.skip_missing,
            first_row,
        }))
    }
}

/// The type of the first cell that is not null. Integers are signed, unless one is too large
/// for that. It looks beyond the piece, which the other column may have cut short.
fn infer(piece: &Piece) -> PyResult<Codec> {
    let mut codec = Codec::Unknown;
    for row in (piece.rows.start..piece.chunk.len()).take(MOST_ROWS) {
        codec = match (codec, Codec::of(piece.chunk.cell(row)?)?) {
            (Codec::Unknown, next) | (Codec::I64, next @ Codec::U64) => next,
            (Codec::I64, _) => Codec::I64,
            _ => break,
        };
    }
    Ok(codec)
}

impl Batch {
    /// Gives `record` the row's number, the key and the value of each record.
    #[inline(always)]
    pub fn for_each(
        &self,
        mut record: impl FnMut(u64, &[u8], &[u8]) -> PyResult<()>,
    ) -> PyResult<()> {
        let (mut signals, mut bytes) = (Signals::new(), 0);
        for at in 0..self.keys.rows.len() {
            let row = self.first_row + at as u64;
            let mut pass_on = || {
                let key = self.keys.chunk.cell(self.keys.rows.start + at)?;
                let value = match &self.values {
                    Values::Column(values) => values.chunk.cell(values.rows.start + at)?,
                    Values::Positions => Cell::Int(row.into()),
                    Values::Nothing => Cell::Null,
                };
                match (key, value, self.schema.value) {
                    (Cell::Null, ..) => return self.missing(Role::Key),
                    (_, Cell::Null, codec) if codec != Codec::Nothing => {
                        return self.missing(Role::Value);
                    }
                    (_, Cell::Int(_), Codec::F64) if !self.floats_declared => {
                        return Err(Codec::F64.mismatch(value, Role::Value));
                    }
                    _ => {}
                }
                let key = self.schema.key.encode(key, Role::Key)?;
                let value = self.schema.value.encode(value, Role::Value)?;
                bytes += key.bytes().len() + value.bytes().len();
                record(row, key.bytes(), value.bytes())
            };
            pass_on().map_err(|error| in_row(row, error))?;
            if bytes > MOST_BYTES {
                bytes = 0;
                signals.check()?;
            }
        }
        Ok(())
    }

    fn missing(&self, role: Role) -> PyResult<()> {
        if self.skip_missing {
            return Ok(());
        }
        let set = match (role, self.schema.value) {
            (Role::Value, Codec::Unknown) => ", or make a set with keys= alone",
            _ => "",
        };
        Err(NullError::new_err(format!(
            "the {role} is null; leave such rows out with missing=\"skip\"{set}"
        )))
    }
}
