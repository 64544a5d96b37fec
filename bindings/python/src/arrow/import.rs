//! Reading Arrow columns where they lie. The interface gives no buffer's size, so the producer is
//! trusted for what lengths and last offsets imply; every other index is checked.

use std::ffi::{CStr, c_int};
use std::{ptr, slice};

use pyo3::exceptions::{PyOSError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::{ArrowArray, ArrowArrayStream, ArrowSchema, Structure};
use crate::cell::Number;
use crate::codec::Codec;
use crate::column::cells::{Cells, Chunk, Items, Layout, Nulls, Offsets, Owner, malformed};

/// The Arrow types that an index can hold.
#[derive(Clone)]
enum DataType {
    Null,
    Numbers(Number),
    Fixed(usize),
    Strings { text: bool, offsets: Number },
    Views { text: bool },
    Lists { offsets: Number, of: Number },
    FixedLists { length: usize, of: Number },
    Dictionary(Number, Box<DataType>),
}

/// An array that is not released, and the type that its producer gave it.
struct TypedArray {
    data_type: DataType,
    array: ArrowArray,
}

impl Owner for TypedArray {
    fn cells(&self) -> Option<Cells<'_>> {
        // SAFETY: `DataType::chunk`, which alone makes one of these, was promised as much.
        unsafe { self.data_type.cells(&self.array) }
    }
}

/// The column in the pair of capsules that one call of `__arrow_c_array__` returned.
pub fn array(
    schema: &Bound<'_, PyCapsule>,
    array: &Bound<'_, PyCapsule>,
) -> PyResult<(Chunk, Codec)> {
    // SAFETY: `take` gives nothing that is released. That the schema is the array's is the
    // protocol's rule, which no consumer can check.
    unsafe {
        let data_type = DataType::of(&take(schema)?)?;
        Ok((data_type.chunk(take(array)?)?, data_type.codec()))
    }
}

/// Moves the structure out of its capsule, and refuses one that is released.
fn take<T: Structure>(capsule: &Bound<'_, PyCapsule>) -> PyResult<T> {
    let place = capsule.pointer_checked(Some(T::CAPSULE))?;
    // SAFETY: a capsule of this name holds such a structure, which its consumer may move out
    // if it leaves a released one behind.
    let taken = unsafe { ptr::replace(place.cast().as_ptr(), T::released()) };
    if taken.is_released() {
        return Err(malformed());
    }
    Ok(taken)
}

/// The chunks of one column.
pub struct Stream {
    /// Not released.
    stream: ArrowArrayStream,
    data_type: DataType,
}

impl Stream {
    pub fn open(capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let mut stream: ArrowArrayStream = take(capsule)?;
        let get_schema = stream.get_schema;
        // SAFETY: the function is the stream's own, and neither `take` nor `call` gives
        // anything that is released.
        let data_type = unsafe { DataType::of(&stream.call(get_schema)?.ok_or_else(malformed)?) }?;
        Ok(Self { stream, data_type })
    }

    pub fn codec(&self) -> Codec {
        self.data_type.codec()
    }

    pub fn next(&mut self) -> PyResult<Option<Chunk>> {
        // SAFETY: the function is the stream's own, and its arrays have the type of its schema.
        unsafe {
            let array = self.stream.call(self.stream.get_next)?;
            array.map(|array| self.data_type.chunk(array)).transpose()
        }
    }
}

impl ArrowArrayStream {
    /// The structure that `function` gives, or None if that is a released one.
    ///
    /// # Safety
    /// The stream is not released, and `function` is one of its own.
    unsafe fn call<T: Structure>(
        &mut self,
        function: Option<unsafe extern "C" fn(*mut Self, *mut T) -> c_int>,
    ) -> PyResult<Option<T>> {
        let (function, get_last_error) = function.zip(self.get_last_error).ok_or_else(malformed)?;
        let mut out = T::released();
        // SAFETY: the caller's promise, and `out` is there to be written.
        let code = unsafe { function(self, &mut out) };
        if code == 0 {
            return Ok((!out.is_released()).then_some(out));
        }
        // SAFETY: after a failure, this gives null or a C string that lasts until the next call.
        let reason = unsafe {
            get_last_error(self)
                .as_ref()
                .map(|text| CStr::from_ptr(text))
        };
        let reason = reason.unwrap_or_default().to_string_lossy();
        Err(PyOSError::new_err((
            code,
            format!("cannot read the Arrow stream: {reason}"),
        )))
    }
}

impl DataType {
    /// # Safety
    /// `schema` is not released.
    unsafe fn of(schema: &ArrowSchema) -> PyResult<Self> {
        // SAFETY: a schema that is not released has a format, a dictionary or null, and as many
        // children as it says.
        let (format, dictionary, child) = unsafe {
            let child = (schema.n_children == 1).then(|| &**schema.children);
            let child = child.filter(|child| child.dictionary.is_null());
            let child = child.map(|child| CStr::from_ptr(child.format));
            (
                CStr::from_ptr(schema.format),
                schema.dictionary.as_ref(),
                child,
            )
        };
        let name = format.to_string_lossy();
        let size = |prefix| name.strip_prefix(prefix)?.parse().ok();
        let (text, small, large) = (name.contains(['u', 'U']), Number::I32, Number::I64);
        let number = Number::from_arrow(format).filter(|&number| number != Number::F16);
        let data_type = match (
            &*name,
            number,
            dictionary,
            child.and_then(Number::from_arrow),
        ) {
            (_, Some(index), Some(values), _) => {
                // SAFETY: a dictionary is released only with its parent.
                Some(Self::Dictionary(index, unsafe { Self::of(values) }?.into()))
            }
            (_, Some(number), ..) => Some(Self::Numbers(number)),
            ("n", ..) => Some(Self::Null),
            ("u" | "z", ..) => Some(Self::Strings {
                text,
                offsets: small,
            }),
            ("U" | "Z", ..) => Some(Self::Strings {
                text,
                offsets: large,
            }),
            ("vu" | "vz", ..) => Some(Self::Views { text }),
            ("+l", .., Some(of)) => Some(Self::Lists { offsets: small, of }),
            ("+L", .., Some(of)) => Some(Self::Lists { offsets: large, of }),
            (.., Some(of)) => size("+w:").map(|length| Self::FixedLists { length, of }),
            _ => size("w:").map(Self::Fixed),
        };
        data_type.ok_or_else(|| {
            PyTypeError::new_err(match &*name {
                "+s" => "this is a table or a struct; pass one of its columns".into(),
                _ => format!(
                    "an index cannot hold the Arrow type whose format is {name:?}; \
                     cast it to integers, floats, strings, binary or lists of numbers"
                ),
            })
        })
    }

    fn codec(&self) -> Codec {
        match *self {
            Self::Null | Self::Lists { .. } => Codec::Unknown,
            Self::Numbers(number) => number.into(),
            Self::Strings { text: true, .. } | Self::Views { text: true } => Codec::Text,
            Self::Strings { .. } | Self::Views { .. } | Self::Fixed(_) => Codec::Bytes,
            Self::FixedLists { length, of } => Codec::row(of, length).unwrap_or(Codec::Unknown),
            Self::Dictionary(_, ref values) => values.codec(),
        }
    }

    /// # Safety
    /// As for [`cells`](Self::cells).
    unsafe fn chunk(&self, array: ArrowArray) -> PyResult<Chunk> {
        let data_type = self.clone();
        Chunk::of(TypedArray { data_type, array })
    }

    /// # Safety
    /// `array` is of this type, and not released.
    unsafe fn cells<'a>(&self, array: &'a ArrowArray) -> Option<Cells<'a>> {
        let len = usize::try_from(array.length).ok()?;
        let skipped = usize::try_from(array.offset).ok()?;
        let end = skipped.checked_add(len)?;
        if len == 0 || matches!(self, Self::Null) {
            let (nulls, layout) = (Nulls::None, Layout::Null);
            return Some(Cells { len, nulls, layout });
        }
        // SAFETY: each use below asks for the size that the format gives that buffer in an
        // array of this type and length.
        let buffer = |number, len| unsafe { array.buffer(number, len) };
        let items = |width: usize, more: usize| {
            Some(Items {
                bytes: buffer(1, (end + more).checked_mul(width)?)?,
                first: skipped * width,
                stride: width.try_into().ok()?,
                width,
            })
        };
        let lists = |offsets, of| {
            // SAFETY: an array that is not released has as many children as it says, and that
            // of a list holds its items.
            let numbers = || unsafe { Self::Numbers(of).cells(&**array.children) };
            let mut numbers = (array.n_children == 1).then(numbers)??;
            if numbers.len == 0 {
                numbers.layout = Layout::Numbers(of, items(0, 0)?);
            }
            Some(Layout::Lists(offsets, numbers.into()))
        };
        let layout = match *self {
            Self::Null => Layout::Null,
            Self::Numbers(number) => Layout::Numbers(number, items(number.size(), 0)?),
            Self::Fixed(width) => Layout::Fixed(items(width, 0)?),
            Self::Strings {
                text,
                offsets: number,
            } => {
                let offsets = items(number.size(), 1)?;
                let data = buffer(2, offsets.index(number, len)?)?;
                let offsets = Offsets::Listed(number, offsets);
                Layout::Strings {
                    text,
                    offsets,
                    data,
                }
            }
            Self::Views { text } => {
                // After the bitmap and the views come the data buffers, then their sizes.
                let count = usize::try_from(array.n_buffers).ok()?.checked_sub(3)?;
                let (sizes, _) = buffer(2 + count, count * 8)?.as_chunks();
                let buffers = (2..).zip(sizes).map(|(number, size)| {
                    buffer(number, i64::from_le_bytes(*size).try_into().ok()?)
                });
                let (views, buffers) = (items(16, 0)?, buffers.collect::<Option<_>>()?);
                Layout::Views {
                    text,
                    views,
                    buffers,
                }
            }
            Self::Lists { offsets, of } => {
                lists(Offsets::Listed(offsets, items(offsets.size(), 1)?), of)?
            }
            Self::FixedLists { length, of } => lists(Offsets::Regular { length, skipped }, of)?,
            Self::Dictionary(number, ref values) => Layout::Dictionary {
                indices: (number, items(number.size(), 0)?),
                // SAFETY: an array that is not released has null, or a dictionary of this type.
                values: unsafe { values.cells(array.dictionary.as_ref()?) }?.into(),
            },
        };
        let nulls = match buffer(0, end.div_ceil(8)) {
            Some(bits) if array.null_count != 0 => Nulls::Bitmap(bits, skipped),
            _ => Nulls::None,
        };
        Some(Cells { len, nulls, layout })
    }
}

impl ArrowArray {
    /// The first `len` bytes of a buffer, or None if there is no such buffer.
    ///
    /// # Safety
    /// The array is not released, and its type and length give that buffer at least `len` bytes.
    unsafe fn buffer(&self, number: usize, len: usize) -> Option<&[u8]> {
        if len == 0 {
            return Some(&[]);
        }
        if number as i64 >= self.n_buffers || len > isize::MAX as usize {
            return None;
        }
        // SAFETY: an array that is not released has as many buffers as it says, each null or as
        // long as the caller promises. They last as long as it does, and nobody writes to them.
        unsafe {
            let start = *self.buffers.add(number);
            (!start.is_null()).then(|| slice::from_raw_parts(start.cast(), len))
        }
    }
}
