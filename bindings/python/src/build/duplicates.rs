//! The exception for a key that a build was given twice.

use cbg::ErrorKind;
use pyo3::prelude::*;

use crate::codec::Codec;
use crate::errors::{DuplicateKeyError, raise};

/// As [`raise`], but words a repeated key for records whose origins are their rows.
pub fn raise_for_rows(py: Python<'_>, error: cbg::Error, keys: Codec) -> PyErr {
    let ErrorKind::DuplicateKey {
        key, first, second, ..
    } = error.kind()
    else {
        return raise(error);
    };
    let describe = || {
        let key = keys.decode(py, key)?;
        let shown: String = key.repr()?.to_str()?.chars().take(200).collect();
        let exception = DuplicateKeyError::new_err(format!(
            "row {second}: duplicate key {shown}, first seen in row {first}; \
             choose with duplicates=\"first\", \"last\" or \"all\""
        ));
        exception.value(py).setattr("key", key)?;
        Ok(exception)
    };
    describe().unwrap_or_else(|error| error)
}
