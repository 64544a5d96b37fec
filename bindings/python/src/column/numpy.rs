//! NumPy's arrays, read where they lie through `__array_interface__`, which needs no headers of
//! NumPy and, unlike the buffer protocol, is in the stable ABI of Python 3.10.
#![allow(unsafe_code)]

use std::slice;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::cells::{Cells, Chunk, Items, Layout, Nulls, Owner, malformed};
use crate::cell::Number;
use crate::codec::Codec;

pub fn chunk(
    array: &Bound<'_, PyAny>,
    mask: Option<&Bound<'_, PyAny>>,
) -> PyResult<(Chunk, Codec)> {
    let values = Array::of(array)?;
    let Some((_, codec)) = values.layout() else {
        return Err(PyTypeError::new_err(format!(
            "an index cannot hold an array of {} with the shape {:?}; \
             pass a column of numbers, text or bytes, or rows of numbers",
            array.getattr("dtype")?,
            values.shape
        )));
    };
    let mask = mask.map(Array::of).transpose()?;
    Ok((Chunk::of(MaskedArray { values, mask })?, codec))
}

struct MaskedArray {
    values: Array,
    mask: Option<Array>,
}

impl Owner for MaskedArray {
    fn cells(&self) -> Option<Cells<'_>> {
        let mask = self.mask.as_ref();
        Some(Cells {
            len: *self.values.shape.first()?,
            nulls: mask.map_or(Nulls::None, |mask| Nulls::Mask(mask.items())),
            layout: self.values.layout()?.0,
        })
    }
}

/// A reference to an array, and what NumPy says of it.
struct Array {
    _object: Py<PyAny>,
    type_name: String,
    shape: Vec<usize>,
    /// Of the first item. The items are those along the first dimension.
    address: usize,
    len: usize,
    stride: isize,
    width: usize,
}

impl Array {
    fn of(array: &Bound<'_, PyAny>) -> PyResult<Self> {
        if !array
            .get_type()
            .is(array.py().import("numpy")?.getattr("ndarray")?)
        {
            return Err(PyTypeError::new_err("this is not a plain NumPy array"));
        }
        let interface = array.getattr("__array_interface__")?;
        let (address, _read_only): (usize, bool) = interface.get_item("data")?.extract()?;
        let shape: Vec<usize> = array.getattr("shape")?.extract()?;
        let strides: Vec<isize> = array.getattr("strides")?.extract()?;
        let size: usize = array.getattr("itemsize")?.extract()?;
        let (len, stride, width) = match (&shape[..], &strides[..]) {
            (&[len], &[stride]) => (len, stride, size),
            (&[len, length], &[stride, step])
                if step == size as isize || length < 2 || len == 0 =>
            {
                (len, stride, size * length)
            }
            (&[_, _], _) => return Err(malformed()),
            _ => (0, 0, 0),
        };
        Ok(Self {
            _object: array.clone().unbind(),
            type_name: interface.get_item("typestr")?.extract()?,
            shape,
            address,
            len,
            stride,
            width,
        })
    }

    /// None if an index cannot hold such an array.
    fn layout(&self) -> Option<(Layout<'_>, Codec)> {
        let (name, items) = (&self.type_name, self.items());
        Some(
            match (Number::from_numpy(name), name.get(..2), &self.shape[..]) {
                (Some(number), _, [_]) if number != Number::F16 => {
                    (Layout::Numbers(number, items), number.into())
                }
                (Some(number), _, &[_, length]) => (
                    Layout::Rows(number, items),
                    Codec::row(number, length).unwrap_or(Codec::Unknown),
                ),
                (_, Some("|S"), [_]) => (Layout::Padded(items), Codec::Bytes),
                (_, Some("|V"), [_]) => (Layout::Fixed(items), Codec::Bytes),
                _ => return None,
            },
        )
    }

    fn items(&self) -> Items<'_> {
        let Self {
            address,
            len,
            stride,
            width,
            ..
        } = *self;
        if len == 0 || width == 0 {
            return Items {
                bytes: &[],
                first: 0,
                stride: 0,
                width,
            };
        }
        let span = stride.unsigned_abs() * (len - 1);
        let first = if stride < 0 { span } else { 0 };
        // SAFETY: an array's items lie in one allocation, and this spans the lowest to the
        // highest. `self` keeps the array alive, and NumPy does not resize an array to
        // which there is another reference. As with NumPy's own functions that release the
        // GIL, the caller must not write to the array during the call.
        let bytes = unsafe { slice::from_raw_parts((address - first) as *const u8, span + width) };
        Items {
            bytes,
            first,
            stride,
            width,
        }
    }
}
