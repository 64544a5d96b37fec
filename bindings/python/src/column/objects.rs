//! Python objects, gathered so that they can be used without the GIL. Their bytes are copied,
//! since an iterator may yield one buffer again and again.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyIterator, PyString};

use super::cells::{Cells, Chunk, Layout, Nulls, Owner};
use super::copied::CopiedCells;
use crate::cell::{Purpose, with_cell};

/// A chunk ends at so many rows or bytes. The first one decides an index's types.
const MOST_ROWS: usize = 1 << 16;
const MOST_BYTES: usize = 8 << 20;

/// The next items, or None at the end.
pub fn chunk(items: &Bound<'_, PyIterator>, purpose: Purpose) -> PyResult<Option<Chunk>> {
    let mut objects = Objects::default();
    for item in items.clone() {
        objects.add(&item?, purpose)?;
        if objects.is_full() {
            break;
        }
    }
    objects.into_chunk()
}

/// The keys and the values of the next pairs, or None at the end.
pub fn pairs(items: &Bound<'_, PyIterator>) -> PyResult<Option<(Chunk, Chunk)>> {
    let (mut keys, mut values) = (Objects::default(), Objects::default());
    for item in items.clone() {
        let item = item?;
        let pair = item.extract().or_else(|_| unpack(&item));
        let (key, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = pair?;
        keys.add(&key, Purpose::Store)?;
        values.add(&value, Purpose::Store)?;
        if keys.is_full() || values.is_full() {
            break;
        }
    }
    Ok(keys.into_chunk()?.zip(values.into_chunk()?))
}

/// Any sequence of two is a pair, but not a string of two characters.
fn unpack<'py>(item: &Bound<'py, PyAny>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
    let is_string = item.is_instance_of::<PyString>()
        || item.is_instance_of::<PyBytes>()
        || item.is_instance_of::<PyByteArray>();
    match item.extract::<[Bound<'py, PyAny>; 2]>() {
        Ok([key, value]) if !is_string => Ok((key, value)),
        _ => Err(PyTypeError::new_err(format!(
            "each record must be a pair of a key and a value, which this {} is not; \
             pass columns, or the keys of a set, as keys= and values=",
            item.get_type().name()?
        ))),
    }
}

#[derive(Default)]
struct Objects(CopiedCells);

impl Objects {
    #[inline(always)]
    fn add(&mut self, object: &Bound<'_, PyAny>, purpose: Purpose) -> PyResult<()> {
        with_cell(object, purpose, |cell| {
            self.0.push(cell);
            Ok(())
        })
    }

    fn is_full(&self) -> bool {
        self.0.len() == MOST_ROWS || self.0.byte_len() > MOST_BYTES
    }

    fn into_chunk(self) -> PyResult<Option<Chunk>> {
        (self.0.len() > 0).then(|| Chunk::of(self)).transpose()
    }
}

impl Owner for Objects {
    fn cells(&self) -> Option<Cells<'_>> {
        Some(Cells {
            len: self.0.len(),
            nulls: Nulls::None,
            layout: Layout::Objects(&self.0),
        })
    }
}
