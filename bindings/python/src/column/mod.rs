//! Columns of keys or values, from any source, as pieces that can be read without the GIL.

pub mod cells;
mod copied;
mod numpy;
mod objects;

use std::ops::Range;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyIterator};

use crate::arrow::import::{self, Stream};
use crate::cell::Purpose;
use crate::codec::Codec;
use cells::Chunk;

/// A column that is read once, from start to end. `cbg._columns` makes them.
#[pyclass(module = "cbg._native")]
pub struct Column {
    /// The mutex is never locked: it only makes the stream `Sync`.
    source: Mutex<Source>,
    /// What the cells are, if the column's type says.
    pub codec: Codec,
    /// The rows of the current chunk that have not been taken.
    rest: Option<Piece>,
}

enum Source {
    Objects(Py<PyIterator>),
    Arrow(Stream),
    Ended,
}

/// Some consecutive rows of a column.
#[derive(Clone)]
pub struct Piece {
    pub chunk: Arc<Chunk>,
    pub rows: Range<usize>,
}

#[pymethods]
impl Column {
    /// The items of any iterable.
    #[staticmethod]
    fn from_objects(items: &Bound<'_, PyAny>) -> PyResult<Self> {
        let source = Source::Objects(items.try_iter()?.unbind());
        Ok(Self::new(source, Codec::Unknown, None))
    }

    /// A NumPy array of numbers, bytes or contiguous rows, with a mask that is true at its nulls.
    #[staticmethod]
    #[pyo3(signature = (array, mask=None))]
    fn from_numpy(array: &Bound<'_, PyAny>, mask: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let (chunk, codec) = numpy::chunk(array, mask)?;
        Ok(Self::new(Source::Ended, codec, Some(chunk)))
    }

    /// What `__arrow_c_array__` returned.
    #[staticmethod]
    fn from_arrow_array(
        schema: &Bound<'_, PyCapsule>,
        array: &Bound<'_, PyCapsule>,
    ) -> PyResult<Self> {
        let (chunk, codec) = import::array(schema, array)?;
        Ok(Self::new(Source::Ended, codec, Some(chunk)))
    }

    /// What `__arrow_c_stream__` returned.
    #[staticmethod]
    fn from_arrow_stream(stream: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let stream = Stream::open(stream)?;
        let codec = stream.codec();
        Ok(Self::new(Source::Arrow(stream), codec, None))
    }
}

impl Column {
    fn new(source: Source, codec: Codec, first: Option<Chunk>) -> Self {
        Self {
            source: Mutex::new(source),
            codec,
            rest: first.map(Piece::whole),
        }
    }

    /// How many rows can be [taken](Self::take) at once: none only at the end.
    pub fn ready(&mut self, py: Python<'_>, purpose: Purpose) -> PyResult<usize> {
        loop {
            if let Some(rest) = self.rest.as_ref().filter(|rest| !rest.rows.is_empty()) {
                return Ok(rest.rows.len());
            }
            self.rest = None;
            let source = self.source.get_mut().unwrap_or_else(|e| e.into_inner());
            let chunk = match source {
                Source::Objects(items) => objects::chunk(items.bind(py), purpose)?,
                Source::Arrow(stream) => py.detach(|| stream.next())?,
                Source::Ended => return Ok(0),
            };
            match chunk {
                Some(chunk) => self.rest = Some(Piece::whole(chunk)),
                None => *source = Source::Ended,
            }
            py.check_signals()?;
        }
    }

    /// Up to `most` of the rows that are [ready](Self::ready).
    pub fn take(&mut self, most: usize) -> Option<Piece> {
        let rest = self.rest.as_mut()?;
        let mut piece = rest.clone();
        piece.rows.end = piece.rows.start + most.min(rest.rows.len());
        rest.rows.start = piece.rows.end;
        Some(piece)
    }

    /// The next rows, to look up.
    pub fn next_keys(&mut self, py: Python<'_>, most: usize) -> PyResult<Option<Piece>> {
        self.ready(py, Purpose::Find)?;
        Ok(self.take(most))
    }
}

/// The keys and the values of the next pairs, or None at the end.
pub fn next_pairs(pairs: &Bound<'_, PyIterator>) -> PyResult<Option<(Piece, Piece)>> {
    let chunks = objects::pairs(pairs)?;
    Ok(chunks.map(|(keys, values)| (Piece::whole(keys), Piece::whole(values))))
}

impl Piece {
    fn whole(chunk: Chunk) -> Self {
        Self {
            rows: 0..chunk.len(),
            chunk: Arc::new(chunk),
        }
    }
}
