//! The library's errors as Python's exceptions.

use std::io;
use std::path::Path;

use cbg::ErrorKind;
use pyo3::exceptions::{PyOSError, PyTypeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(cbg._errors, Error);
import_exception!(cbg._errors, BusyError);
import_exception!(cbg._errors, DamagedError);
import_exception!(cbg._errors, DuplicateKeyError);
import_exception!(cbg._errors, InputError);
import_exception!(cbg._errors, NotAnIndexError);
import_exception!(cbg._errors, NullError);
import_exception!(cbg._errors, ReadOnlyError);
import_exception!(cbg._errors, ReplacedError);

/// The exception that stands for `error`.
#[cold]
pub fn raise(error: cbg::Error) -> PyErr {
    exception(
        error.kind(),
        error.to_string(),
        error.raw_os_error(),
        error.path(),
    )
}

/// `code` is the system's number for the error.
pub fn exception(
    kind: &ErrorKind,
    message: String,
    code: Option<i32>,
    path: Option<&Path>,
) -> PyErr {
    match kind {
        ErrorKind::Io(kind) => os_error(*kind, code, &message, path),
        ErrorKind::NotAnIndex if path.is_some_and(Path::is_dir) => {
            os_error(io::ErrorKind::IsADirectory, None, &message, path)
        }
        ErrorKind::NotAnIndex | ErrorKind::Unsupported => NotAnIndexError::new_err(message),
        ErrorKind::Damaged { .. } => DamagedError::new_err(message),
        ErrorKind::WrongType => PyTypeError::new_err(message),
        ErrorKind::KeyTooLong
        | ErrorKind::ValueTooLong
        | ErrorKind::LoadUnreachable
        | ErrorKind::InvalidOption => PyValueError::new_err(message),
        ErrorKind::DuplicateKey { .. } => DuplicateKeyError::new_err(message),
        ErrorKind::ReadOnly | ErrorKind::Inherited => ReadOnlyError::new_err(message),
        ErrorKind::Busy => BusyError::new_err(message),
        ErrorKind::Replaced => ReplacedError::new_err(message),
        _ => Error::new_err(message),
    }
}

/// The subclass of `OSError` that Python raises for such an error, with the file's name.
fn os_error(kind: io::ErrorKind, code: Option<i32>, message: &str, path: Option<&Path>) -> PyErr {
    // An error that the library found by itself has no number; take the system's for its kind.
    let code = code.or_else(|| (1..256).find(|&n| io::Error::from_raw_os_error(n).kind() == kind));
    let named = path.map_or(String::new(), |path| format!("{}: ", path.display()));
    let message = message.strip_prefix(&named).unwrap_or(message);
    let path = path.map(Path::as_os_str);
    Python::attach(|py| {
        let class = py.get_type::<PyOSError>();
        // On Windows the system's number is not an errno, and has a place of its own.
        let made = if cfg!(windows) {
            class.call1((0, message, path, code))
        } else {
            class.call1((code, message, path))
        };
        made.map_or_else(|error| error, PyErr::from_value)
    })
}

/// Puts the row's number before the message of an error about one record.
#[cold]
pub fn in_row(row: u64, error: PyErr) -> PyErr {
    Python::attach(|py| {
        let value = error.value(py);
        let args = value.getattr("args");
        if let Ok((message,)) = args.and_then(|args| args.extract::<(String,)>()) {
            let _ = value.setattr("args", (format!("row {row}: {message}"),));
        }
    });
    error
}
