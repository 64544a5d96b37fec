//! The usual lookup, in few instructions: a plain key, in a file that is not followed.
//!
//! It never raises. What it cannot settle, an error included, is asked again in the general way.
#![allow(unsafe_code)]

use std::{ptr, slice};

use cbg::Value;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt};

use super::Index;
use crate::cell::{Cell, exact_text};
use crate::codec::{Codec, Encoded};

/// The key's value or its absence, if that is settled. If the key is `EXPECTED`, its absence will raise.
#[inline(always)]
pub fn value<'py, const EXPECTED: bool>(
    index: &Index,
    key: &Bound<'py, PyAny>,
) -> Option<Option<Bound<'py, PyAny>>> {
    find::<_, EXPECTED>(
        index,
        key,
        #[inline(always)]
        |value, codec| {
            let mut buffer = Vec::new();
            let bytes = value.read(&mut buffer).ok()?;
            match codec {
                Codec::Text => text(key.py(), bytes),
                // A row is made by Python code, whose exceptions might not come a second time.
                Codec::Row(..) => None,
                _ => codec.decode(key.py(), bytes).ok(),
            }
        },
    )
}

/// Whether the index has the key, if that is settled.
#[inline(always)]
pub fn contains(index: &Index, key: &Bound<'_, PyAny>) -> Option<bool> {
    Some(find::<_, false>(index, key, |_, _| Some(()))?.is_some())
}

#[inline(always)]
fn find<T, const EXPECTED: bool>(
    index: &Index,
    key: &Bound<'_, PyAny>,
    take: impl FnOnce(Value<'_>, &Codec) -> Option<T>,
) -> Option<Option<T>> {
    let source = index.state.if_open(key.py())?;
    let (index, schema) = source.get().if_fixed()?;
    let found = match schema.key {
        Codec::Text => find_bytes(index, utf8(key)?, EXPECTED)?,
        _ => find_other(index, &schema.key, key, EXPECTED)?,
    };
    match found {
        Some(value) => take(value, &schema.value).map(Some),
        None => Some(None),
    }
}

#[inline(always)]
fn find_bytes<'a>(index: &'a cbg::Index, key: &[u8], expected: bool) -> Option<Option<Value<'a>>> {
    if expected {
        index.expect_hit(key);
    }
    index.find(key).ok()
}

#[inline(never)]
fn find_other<'a>(
    index: &'a cbg::Index,
    codec: &Codec,
    key: &Bound<'_, PyAny>,
    expected: bool,
) -> Option<Option<Value<'a>>> {
    let cell = if key.is_exact_instance_of::<PyInt>() {
        Cell::Int(match codec {
            Codec::U64 => key.extract::<u64>().ok()?.into(),
            _ => key.extract::<i64>().ok()?.into(),
        })
    } else if let Ok(bytes) = key.cast_exact::<PyBytes>() {
        Cell::Bytes(bytes.as_bytes())
    } else {
        Cell::Text(exact_text(key)?)
    };
    match codec.sought(cell).ok()?? {
        Encoded::Eight(key) => index.find(key).ok(),
        key => find_bytes(index, key.bytes(), expected),
    }
}

/// The UTF-8 of a `str`. PyO3's own conversions of text, here and below, are not inlined.
#[inline(always)]
fn utf8<'a>(key: &'a Bound<'_, PyAny>) -> Option<&'a [u8]> {
    let mut len = 0;
    // SAFETY: the call takes any object, and a `str` keeps its UTF-8 for as long as it lives.
    unsafe {
        let start = ffi::PyUnicode_AsUTF8AndSize(key.as_ptr(), &mut len);
        if start.is_null() {
            ffi::PyErr_Clear();
            return None;
        }
        Some(slice::from_raw_parts(start.cast(), len as usize))
    }
}

#[inline(always)]
fn text<'py>(py: Python<'py>, bytes: &[u8]) -> Option<Bound<'py, PyAny>> {
    let (start, len) = (bytes.as_ptr().cast(), bytes.len() as isize);
    // SAFETY: the call reads only the slice, and returns null or a new reference.
    unsafe {
        let text = ffi::PyUnicode_DecodeUTF8Stateful(start, len, ptr::null(), ptr::null_mut());
        if text.is_null() {
            ffi::PyErr_Clear();
        }
        Bound::from_owned_ptr_or_opt(py, text)
    }
}
