//! One key or value as it was given, whether as a Python object or in a column.

use std::ffi::CStr;
use std::fmt;

use pyo3::exceptions::{PyTypeError, PyUnicodeEncodeError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyFloat, PyInt, PyMemoryView, PyString};

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Text(&'a [u8]),
    Bytes(&'a [u8]),
    /// Beyond the range of `i128`, its maximum: no stored type holds either.
    Int(i128),
    Float(f64),
    Row(Number, &'a [u8]),
}

/// The type of the numbers in a column or a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Number {
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
}

/// Each number in the order of its declaration, with its NumPy name, its Arrow format and its size.
const NUMBERS: [(Number, &str, &CStr, usize); 11] = [
    (Number::I8, "|i1", c"c", 1),
    (Number::I16, "<i2", c"s", 2),
    (Number::I32, "<i4", c"i", 4),
    (Number::I64, "<i8", c"l", 8),
    (Number::U8, "|u1", c"C", 1),
    (Number::U16, "<u2", c"S", 2),
    (Number::U32, "<u4", c"I", 4),
    (Number::U64, "<u8", c"L", 8),
    (Number::F16, "<f2", c"e", 2),
    (Number::F32, "<f4", c"f", 4),
    (Number::F64, "<f8", c"g", 8),
];

impl Number {
    pub fn from_numpy(name: &str) -> Option<Self> {
        let entry = NUMBERS.iter().find(|number| number.1 == name);
        entry.map(|number| number.0)
    }

    pub fn from_arrow(format: &CStr) -> Option<Self> {
        let entry = NUMBERS.iter().find(|number| number.2 == format);
        entry.map(|number| number.0)
    }

    pub fn numpy(self) -> &'static str {
        NUMBERS[self as usize].1
    }

    pub fn arrow(self) -> &'static CStr {
        NUMBERS[self as usize].2
    }

    pub fn size(self) -> usize {
        NUMBERS[self as usize].3
    }

    /// The number at the start of `bytes`. Half floats are carried in rows only.
    #[inline(always)]
    pub fn read(self, bytes: &[u8]) -> Option<Cell<'static>> {
        macro_rules! read {
            ($variant:ident, $type:ty) => {
                Cell::$variant(<$type>::from_le_bytes(*bytes.first_chunk()?).into())
            };
        }
        Some(match self {
            Self::I8 => read!(Int, i8),
            Self::I16 => read!(Int, i16),
            Self::I32 => read!(Int, i32),
            Self::I64 => read!(Int, i64),
            Self::U8 => read!(Int, u8),
            Self::U16 => read!(Int, u16),
            Self::U32 => read!(Int, u32),
            Self::U64 => read!(Int, u64),
            Self::F16 => return None,
            Self::F32 => read!(Float, f32),
            Self::F64 => read!(Float, f64),
        })
    }
}

/// Whether an object is given to be stored, or as a key to look for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Store,
    Find,
}

/// Lends `object` to `take` as a cell.
#[inline(always)]
pub fn with_cell<T>(
    object: &Bound<'_, PyAny>,
    purpose: Purpose,
    take: impl FnOnce(Cell<'_>) -> PyResult<T>,
) -> PyResult<T> {
    let mut copy = None;
    let cell = match exact_text(object) {
        Some(text) => Cell::Text(text),
        None => cell_of(object, purpose, &mut copy)?,
    };
    take(cell)
}

/// The UTF-8 of a `str` that is of no subclass, and has no lone surrogates.
#[inline(always)]
pub fn exact_text<'a>(object: &'a Bound<'_, PyAny>) -> Option<&'a [u8]> {
    let text = object.cast_exact::<PyString>().ok()?.to_str().ok()?;
    Some(text.as_bytes())
}

/// `copy` keeps the bytes of an object that cannot lend its own.
fn cell_of<'a, 'py>(
    object: &'a Bound<'py, PyAny>,
    purpose: Purpose,
    copy: &'a mut Option<Bound<'py, PyBytes>>,
) -> PyResult<Cell<'a>> {
    let py = object.py();
    if object.is_instance_of::<PyInt>() && !object.is_instance_of::<PyBool>() {
        let small = object.extract::<i64>().map(i128::from);
        let number = small.or_else(|_| object.extract());
        Ok(Cell::Int(number.unwrap_or(i128::MAX)))
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        Ok(Cell::Bytes(bytes.as_bytes()))
    } else if let Ok(text) = object.cast::<PyString>() {
        match text.to_str() {
            Ok(text) => Ok(Cell::Text(text.as_bytes())),
            // No index holds a lone surrogate, just as none holds a key that is too long.
            Err(error)
                if purpose == Purpose::Find && error.is_instance_of::<PyUnicodeEncodeError>(py) =>
            {
                Ok(Cell::Text(&[0; cbg::MAX_KEY_LEN + 1]))
            }
            Err(error) => Err(error),
        }
    } else if let Ok(number) = object.cast::<PyFloat>() {
        Ok(Cell::Float(number.value()))
    } else if object.is_none() {
        Ok(Cell::Null)
    } else if object.is_instance_of::<PyByteArray>() || object.is_instance_of::<PyMemoryView>() {
        let bytes = py.get_type::<PyBytes>().call1((object,))?.cast_into()?;
        Ok(Cell::Bytes(copy.insert(bytes).as_bytes()))
    } else {
        numpy_cell(object, copy)?.ok_or_else(|| unsupported(object))
    }
}

/// A NumPy number, or an array of one dimension.
fn numpy_cell<'a, 'py>(
    object: &Bound<'py, PyAny>,
    copy: &'a mut Option<Bound<'py, PyBytes>>,
) -> PyResult<Option<Cell<'a>>> {
    let Ok(name) = object.getattr("dtype").and_then(|d| d.getattr("str")) else {
        return Ok(None);
    };
    let Some(number) = Number::from_numpy(name.cast::<PyString>()?.to_str()?) else {
        return Ok(None);
    };
    let Ok(bytes) = object.call_method0("tobytes") else {
        return Ok(None);
    };
    let bytes = copy.insert(bytes.cast_into()?).as_bytes();
    Ok(match object.getattr("ndim")?.extract()? {
        0 => number.read(bytes),
        1 => Some(Cell::Row(number, bytes)),
        _ => None,
    })
}

#[cold]
fn unsupported(object: &Bound<'_, PyAny>) -> PyErr {
    match object.get_type().fully_qualified_name() {
        Ok(name) => PyTypeError::new_err(format!(
            "an index cannot hold this {name}; pass str, bytes, int or, as a value, \
             float or a NumPy row of numbers"
        )),
        Err(error) => error,
    }
}

/// The cell's type, as a Python user would name it.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("None"),
            Self::Text(_) => f.write_str("str"),
            Self::Bytes(_) => f.write_str("bytes"),
            Self::Int(_) => f.write_str("int"),
            Self::Float(_) => f.write_str("float"),
            Self::Row(number, bytes) => {
                let length = bytes.len() / number.size();
                write!(f, "a row of {length} '{}'", number.numpy())
            }
        }
    }
}
