//! The values that a batch found, laid out so that NumPy or Arrow can take them over as they are.

use std::ffi::{CStr, CString};
use std::sync::Arc;

use cbg::Value;
use pyo3::exceptions::{PyMemoryError, PyOverflowError, PyTypeError, PyUnicodeDecodeError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict, PyTuple};

use crate::arrow::export::Array;
use crate::cell::{Cell, Number, Purpose, with_cell};
use crate::codec::{Codec, Role};
use crate::errors::raise;

/// A column of answers. `cbg._columns` turns it into the caller's kind of column.
#[pyclass(module = "cbg._native", frozen)]
pub struct Answers {
    /// None for a mask, whose `data` has a byte a row.
    codec: Option<Codec>,
    len: usize,
    data: Arc<Vec<u8>>,
    /// Of strings: where each starts, and where the last ends.
    offsets: Option<(Number, Arc<Vec<u8>>)>,
    /// A byte a row, which is 1 for a null. Empty if there is none.
    nulls: Arc<Vec<u8>>,
}

/// [`Answers`] while they are gathered.
pub struct Gathering {
    stored: Codec,
    /// Differs from `stored` if only a wider type holds the default.
    codec: Codec,
    /// Of each value in `data`, unless they are strings.
    width: Option<usize>,
    default: Option<Vec<u8>>,
    len: usize,
    data: Vec<u8>,
    ends: Vec<usize>,
    nulls: Vec<u8>,
}

impl Gathering {
    /// For values of the type `stored`, and `default` in place of those that are absent.
    pub fn new(stored: Codec, default: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (codec, default) = match stored {
            Codec::Nothing => {
                return Err(PyTypeError::new_err(
                    "a set has no values; use contains_many",
                ));
            }
            _ if default.is_none() => (stored, None),
            Codec::Row(number, length) => {
                let columns = default.py().import("cbg._columns")?;
                let row = columns.call_method1("row_bytes", (default, number.numpy(), length))?;
                (stored, Some(row.extract::<Vec<u8>>()?))
            }
            _ => with_cell(default, Purpose::Store, |cell| {
                let codec = match (stored, cell) {
                    (Codec::Unknown, _) => Codec::of(cell)?,
                    (Codec::U32 | Codec::U64, Cell::Int(..0)) => Codec::I64,
                    (Codec::U32, Cell::Int(0x1_0000_0000..)) => Codec::U64,
                    _ => stored,
                };
                let encoded = codec
                    .encode(cell, Role::Value)
                    .map_err(|error| match error {
                        _ if !error.is_instance_of::<PyTypeError>(default.py()) => error,
                        _ => PyTypeError::new_err(format!(
                            "the default must be {codec}, as each value is, not {cell}"
                        )),
                    })?;
                Ok((codec, Some(encoded.bytes().to_vec())))
            })?,
        };
        let width = codec.numbers().map(|(number, count)| number.size() * count);
        // Arrow reads `width` bytes for each answer, and a row's bytes come from Python.
        if let (Some(width), Some(bytes)) = (width, default.as_deref())
            && bytes.len() != width
        {
            return Err(codec.misfit(bytes));
        }
        Ok(Self {
            stored,
            codec,
            width,
            default,
            len: 0,
            data: Vec::new(),
            ends: Vec::new(),
            nulls: Vec::new(),
        })
    }

    pub fn reserve(&mut self, rows: usize) -> PyResult<()> {
        match self.width {
            Some(width) => reserve(&mut self.data, rows.saturating_mul(width)),
            None => reserve(&mut self.ends, rows),
        }
    }

    /// `buffer` is room to decode in.
    pub fn extend(&mut self, values: &[Option<Value<'_>>], buffer: &mut Vec<u8>) -> PyResult<()> {
        match self.width.filter(|_| self.stored == self.codec) {
            Some(4) => self.extend_fixed::<4>(values, buffer),
            Some(8) => self.extend_fixed::<8>(values, buffer),
            _ => values.iter().try_for_each(|value| match value {
                Some(value) => self.push(value.read(buffer).map_err(raise)?),
                None => self.push_absent(),
            }),
        }
    }

    /// The same for numbers, which are too small to be worth a call each.
    fn extend_fixed<const N: usize>(
        &mut self,
        values: &[Option<Value<'_>>],
        buffer: &mut Vec<u8>,
    ) -> PyResult<()> {
        let default = self
            .default
            .as_ref()
            .and_then(|bytes| bytes.first_chunk().copied());
        let start = self.data.len();
        self.data.resize(start + values.len() * N, 0);
        let (slots, _) = self.data[start..].as_chunks_mut::<N>();
        for (slot, value) in slots.iter_mut().zip(values) {
            *slot = match value {
                Some(value) => {
                    let bytes = value.read(buffer).map_err(raise)?;
                    bytes.try_into().map_err(|_| self.stored.misfit(bytes))?
                }
                None => default.unwrap_or([0; N]),
            };
        }
        if default.is_none() && values.iter().any(Option::is_none) {
            self.nulls.resize(self.len, 0);
            self.nulls
                .extend(values.iter().map(|value| u8::from(value.is_none())));
        }
        self.len += values.len();
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, value: &[u8]) -> PyResult<()> {
        self.len += 1;
        match (self.width, value.len()) {
            (None, _) => {
                reserve(&mut self.data, value.len())?;
                self.data.extend_from_slice(value);
                self.ends.push(self.data.len());
            }
            (Some(width), len) if len == width && self.stored == self.codec => {
                self.data.extend_from_slice(value);
            }
            _ => self.push_widened(value)?,
        }
        Ok(())
    }

    fn push_widened(&mut self, value: &[u8]) -> PyResult<()> {
        let number = match (self.stored, value.try_into(), value.try_into()) {
            (Codec::U32, Ok(four), _) => u64::from(u32::from_le_bytes(four)),
            (Codec::U64, _, Ok(eight)) => u64::from_le_bytes(eight),
            _ => return Err(self.stored.misfit(value)),
        };
        if i64::try_from(number).is_err() {
            return Err(PyOverflowError::new_err(format!(
                "no integer type holds both the value {number} and a negative default; \
                 pass another default"
            )));
        }
        self.data.extend_from_slice(&number.to_le_bytes());
        Ok(())
    }

    #[inline(always)]
    fn push_absent(&mut self) -> PyResult<()> {
        match (&self.default, self.width) {
            (Some(default), _) => {
                reserve(&mut self.data, default.len())?;
                self.data.extend_from_slice(default);
            }
            (None, width) => {
                self.data.resize(self.data.len() + width.unwrap_or(0), 0);
                self.nulls.resize(self.len, 0);
                self.nulls.push(1);
            }
        }
        if self.width.is_none() {
            self.ends.push(self.data.len());
        }
        self.len += 1;
        Ok(())
    }

    pub fn finish(mut self) -> PyResult<Answers> {
        if self.codec == Codec::Text {
            self.check_text()?;
        }
        if !self.nulls.is_empty() {
            self.nulls.resize(self.len, 0);
        }
        let offsets = self.width.is_none().then(|| {
            let offsets = [0].iter().chain(&self.ends);
            let (number, bytes) = if i32::try_from(self.data.len()).is_ok() {
                let offsets = offsets.map(|&offset| (offset as i32).to_le_bytes());
                (Number::I32, offsets.collect::<Vec<_>>().into_flattened())
            } else {
                let offsets = offsets.map(|&offset| (offset as i64).to_le_bytes());
                (Number::I64, offsets.collect::<Vec<_>>().into_flattened())
            };
            (number, Arc::new(bytes))
        });
        Ok(Answers {
            codec: Some(self.codec),
            len: self.len,
            data: Arc::new(self.data),
            offsets,
            nulls: Arc::new(self.nulls),
        })
    }

    /// Arrow's consumers count on UTF-8, which no file can be trusted to hold.
    fn check_text(&self) -> PyResult<()> {
        let is_text = |text: &str| self.ends.iter().all(|&end| text.is_char_boundary(end));
        if self.data.is_ascii() || simdutf8::basic::from_utf8(&self.data).is_ok_and(is_text) {
            return Ok(());
        }
        for (&start, &end) in [0].iter().chain(&self.ends).zip(&self.ends) {
            let value = &self.data[start..end];
            str::from_utf8(value).map_err(|error| {
                Python::attach(|py| PyUnicodeDecodeError::new_err_from_utf8(py, value, error))
            })?;
        }
        Ok(())
    }
}

impl Answers {
    /// From a byte a row, each 0 or 1.
    pub fn mask(bytes: impl Into<Arc<Vec<u8>>>) -> Self {
        let data = bytes.into();
        Self {
            codec: None,
            len: data.len(),
            data,
            offsets: None,
            nulls: Arc::default(),
        }
    }

    fn to_arrow(&self) -> PyResult<Array> {
        let array = |format: &CStr, buffers: &[&Arc<Vec<u8>>]| Array {
            format: format.into(),
            len: self.len,
            nulls: self.nulls.iter().map(|&null| usize::from(null)).sum(),
            buffers: [pack(&self.nulls, 1)]
                .into_iter()
                .chain(buffers.iter().copied().cloned())
                .collect(),
            child: None,
        };
        Ok(
            match (
                self.codec,
                self.codec.and_then(Codec::numbers),
                &self.offsets,
            ) {
                (Some(Codec::Row(number, length)), ..) => Array {
                    child: Some(Box::new(Array {
                        format: number.arrow().into(),
                        len: self.len * length,
                        nulls: 0,
                        buffers: vec![Arc::default(), self.data.clone()],
                        child: None,
                    })),
                    ..array(&CString::new(format!("+w:{length}"))?, &[])
                },
                (_, Some((number, _)), _) => array(number.arrow(), &[&self.data]),
                (Some(codec), _, Some((number, offsets))) => {
                    let format = match (codec, number) {
                        (Codec::Text, Number::I32) => c"u",
                        (Codec::Text, _) => c"U",
                        (_, Number::I32) => c"z",
                        _ => c"Z",
                    };
                    array(format, &[offsets, &self.data])
                }
                _ => array(c"b", &[&pack(&self.data, 0)]),
            },
        )
    }
}

/// Makes room for `more` items, or raises `MemoryError`.
#[inline(always)]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) -> PyResult<()> {
    items.try_reserve(more).map_err(|_| {
        PyMemoryError::new_err("the answers do not fit in memory; look the keys up in parts")
    })
}

/// A bit for each byte of 0 or 1, after an exclusive or with `flip`.
fn pack(bytes: &[u8], flip: u8) -> Arc<Vec<u8>> {
    let bits = |eight: &[u8]| {
        eight
            .iter()
            .rfold(0, |bits, byte| bits << 1 | (byte ^ flip))
    };
    Arc::new(bytes.chunks(8).map(bits).collect())
}

#[pymethods]
impl Answers {
    /// A mask of the nulls, or None if there is none.
    #[getter]
    fn nulls(&self) -> Option<Self> {
        (!self.nulls.is_empty()).then(|| Self::mask(self.nulls.clone()))
    }

    /// Whether the values are text or bytes.
    #[getter]
    fn strings(&self) -> bool {
        self.offsets.is_some()
    }

    /// Of a mask, a byte a row.
    fn mask_bytes(&self) -> &[u8] {
        &self.data
    }

    /// Of a mask, numbers or rows. A null is zero. NumPy keeps this object alive, and may write
    /// to the memory: Rust never reads it again once it has been handed over this way.
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (name, shape) = match (self.codec, self.codec.and_then(Codec::numbers)) {
            (None, _) => ("|b1", vec![self.len]),
            (Some(Codec::Row(number, length)), _) => (number.numpy(), vec![self.len, length]),
            (_, Some((number, _))) => (number.numpy(), vec![self.len]),
            _ => return Err(PyTypeError::new_err("NumPy has no layout for these values")),
        };
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", name)?;
        interface.set_item("shape", PyTuple::new(py, shape)?)?;
        interface.set_item("data", (self.data.as_ptr() as usize, false))?;
        Ok(interface)
    }

    /// The protocol lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema=None))]
    #[allow(unsafe_code)]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        drop(requested_schema);
        let array = self.to_arrow()?;
        // SAFETY: `data` and `offsets` hold `len` values of the codec, by which `to_arrow` chose
        // the format, and `nulls` has a byte for each or none.
        unsafe { array.capsules(py) }
    }
}
