//! A failure as a program needs it: its message, its kind and its file.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use cbg::ErrorKind;

use crate::file_name::Named;

/// Why [`build`](crate::build) failed. Any other error of this crate converts into it.
#[derive(Clone, Debug)]
pub struct Error {
    message: String,
    kind: Option<ErrorKind>,
    os_error: Option<i32>,
    path: Option<PathBuf>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, path: Option<&Path>, message: String) -> Self {
        Self {
            message,
            kind: Some(kind),
            os_error: None,
            path: path.map(Into::into),
        }
    }

    /// What the system or the builder refused, or `Cancelled`. `None` if the fault lies in the
    /// input's content or in the options.
    pub fn kind(&self) -> Option<&ErrorKind> {
        self.kind.as_ref()
    }

    /// The system's number for the error, if it refused to open or read an input.
    pub fn raw_os_error(&self) -> Option<i32> {
        self.os_error
    }

    /// The file or folder that the system refused, if it is known.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }
}

impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        let mut whole = Self {
            message: String::new(),
            kind: None,
            os_error: error.downcast_ref().and_then(io::Error::raw_os_error),
            path: error.downcast_ref::<Named>().map(|named| named.0.clone()),
        };
        for cause in error.chain() {
            let text = cause.to_string();
            if whole.message.is_empty() {
                whole.message = text;
            // Some errors already end with their cause.
            } else if !whole.message.ends_with(&text) {
                whole.message = format!("{}: {text}", whole.message);
            }
            let (kind, path) = if let Some(ours) = cause.downcast_ref::<Self>() {
                (ours.kind.clone(), ours.path())
            } else if let Some(builders) = cause.downcast_ref::<cbg::Error>() {
                (Some(builders.kind().clone()), builders.path())
            } else {
                // Decoders too give I/O errors, but for faults of the content.
                let io = cause.downcast_ref::<io::Error>();
                let refusal = io.filter(|io| io.raw_os_error().is_some());
                (refusal.map(|io| ErrorKind::Io(io.kind())), None)
            };
            whole.kind = whole.kind.or(kind);
            whole.path = whole.path.or(path.map(Into::into));
        }
        whole
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
