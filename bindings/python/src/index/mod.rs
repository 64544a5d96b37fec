//! An open index: the base of `cbg.Index`, whose hot methods run with no Python in between.

pub mod info;
mod iterator;
mod quick;
pub mod slots;
mod source;
mod state;

use std::ops::ControlFlow;
use std::path::PathBuf;

use cbg::{Access, OpenOptions, Preload};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyKeyError, PyOverflowError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::batch::{self, answers::Answers};
use crate::cell::{Purpose, with_cell};
use crate::codec::{Codec, Encoded, Schema, choose};
use crate::column::Column;
use crate::errors::raise;
use crate::interrupt::Signals;
use iterator::{Part, Records};
use source::Source;
use state::{SharedState, State};

/// The compiled methods of `cbg.Index`.
#[pyclass(module = "cbg._native", frozen, subclass, mapping)]
pub struct Index {
    state: SharedState,
}

impl Index {
    #[inline(always)]
    fn read<T>(
        &self,
        py: Python<'_>,
        read: impl FnOnce(&cbg::Index, Schema) -> PyResult<T>,
    ) -> PyResult<T> {
        self.state.source(py)?.get().read(read)
    }

    /// Passes what the index has for `key` to `take`. This is the general way, for any key and handle.
    fn find<T>(
        &self,
        key: &Bound<'_, PyAny>,
        take: impl FnOnce(cbg::Value<'_>, Codec) -> PyResult<T>,
    ) -> PyResult<Option<T>> {
        self.read(key.py(), |index, schema| {
            let found = find_any(index, schema.key, key)?;
            found.map(|value| take(value, schema.value)).transpose()
        })
    }

    #[inline(never)]
    fn value<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.find(key, |value, codec| {
            codec.decode(key.py(), value.read(&mut Vec::new()).map_err(raise)?)
        })
    }
}

fn find_any<'a>(
    index: &'a cbg::Index,
    codec: Codec,
    key: &Bound<'_, PyAny>,
) -> PyResult<Option<cbg::Value<'a>>> {
    with_cell(key, Purpose::Find, |key| {
        let found = match codec.sought(key)? {
            Some(Encoded::Eight(key)) => index.find(key),
            Some(key) => index.find(key.bytes()),
            None => Ok(None),
        };
        found.map_err(raise)
    })
}

#[pymethods]
impl Index {
    #[new]
    #[pyo3(signature = (*_args, **_keywords))]
    fn new(_args: &Bound<'_, PyTuple>, _keywords: Option<&Bound<'_, PyDict>>) -> Self {
        let state = SharedState::closed();
        Self { state }
    }

    #[pyo3(signature = (path, *, text, follow, check_pages, access, preload, lock_in_memory, huge_pages))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn _open(
        &self,
        py: Python<'_>,
        path: PathBuf,
        text: bool,
        follow: bool,
        check_pages: bool,
        access: &str,
        preload: &str,
        lock_in_memory: bool,
        huge_pages: bool,
    ) -> PyResult<()> {
        let accesses = [("random", Access::Random), ("normal", Access::Normal)];
        let preloads = [
            ("nothing", Preload::Nothing),
            ("metadata", Preload::Metadata),
            ("bins", Preload::Bins),
            ("everything", Preload::Everything),
        ];
        let options = OpenOptions::new()
            .check_pages(check_pages)
            .access(choose("access", access, accesses)?)
            .preload(choose("preload", preload, preloads)?)
            .lock_in_memory(lock_in_memory)
            .huge_pages(huge_pages);
        let source = py.detach(|| Source::open(&path, options, text, follow));
        self.state
            .replace(py, State::Open(Py::new(py, source.map_err(raise)?)?));
        Ok(())
    }

    fn _close(&self, py: Python<'_>) {
        self.state.replace(py, State::Closed);
    }

    fn _fail(&self, py: Python<'_>, failure: Py<PyAny>) {
        self.state.replace(py, State::Failed(failure));
    }

    /// Whether close() has been called.
    #[getter]
    fn closed(&self, py: Python<'_>) -> bool {
        self.state.is_closed(py)
    }

    fn __len__(&self, py: Python<'_>) -> PyResult<usize> {
        let len = self.read(py, |index, _| Ok(index.len()))?;
        usize::try_from(len).map_err(PyOverflowError::new_err)
    }

    fn __getitem__<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        (self.value(key)?).ok_or_else(|| PyKeyError::new_err((key.clone().unbind(),)))
    }

    fn __contains__(&self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        Ok(self.find(key, |_, _| Ok(()))?.is_some())
    }

    /// The key's value, its first if it has several, or `default` if the key is absent.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(
        &self,
        key: &Bound<'py, PyAny>,
        default: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        match quick::value::<false>(self, key) {
            Some(value) => Ok(value.or(default)),
            None => Ok(self.value(key)?.or(default)),
        }
    }

    /// A list of the key's values, in the order of the input; empty if the key is absent.
    ///
    /// A key has several only in an index built with duplicates="all".
    fn get_all<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (py, mut buffer) = (key.py(), Vec::new());
        self.read(py, |index, schema| {
            with_cell(key, Purpose::Find, |key| {
                let Some(key) = schema.key.sought(key)? else {
                    return Ok(Vec::new());
                };
                let values = index.find_all(key.bytes()).map_err(raise)?;
                let decode = |value: cbg::Value<'_>| {
                    schema
                        .value
                        .decode(py, value.read(&mut buffer).map_err(raise)?)
                };
                values.map(decode).collect()
            })
        })
    }

    fn _iterate(&self, py: Python<'_>, part: &str) -> PyResult<Records> {
        let parts = [
            ("keys", Part::Keys),
            ("values", Part::Values),
            ("items", Part::Items),
            ("records", Part::Records),
        ];
        Records::new(
            self.state.source(py)?.unbind(),
            choose("part", part, parts)?,
        )
    }

    /// The values as a "list", as Answers for "arrow", or for "numpy" as Answers if they are
    /// numbers and else as a list.
    fn _get_many<'py>(
        &self,
        keys: &mut Column,
        default: &Bound<'py, PyAny>,
        form: &str,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = default.py();
        self.read(py, |index, schema| {
            let strings = match schema.value {
                Codec::Unknown => with_cell(default, Purpose::Store, Codec::of)?
                    .numbers()
                    .is_none(),
                codec => codec != Codec::Nothing && codec.numbers().is_none(),
            };
            if form == "list" || form == "numpy" && strings {
                Ok(batch::list(index, schema, keys, default)?.into_any())
            } else {
                batch::column(index, schema, keys, default)?.into_bound_py_any(py)
            }
        })
    }

    fn _contains_many(&self, py: Python<'_>, keys: &mut Column) -> PyResult<Answers> {
        self.read(py, |index, schema| batch::mask(py, index, schema.key, keys))
    }

    fn _info<'py>(&self, py: Python<'py>, stats: bool) -> PyResult<Bound<'py, PyDict>> {
        self.read(py, |index, _| {
            let description = info::describe(py, &index.info())?;
            if stats {
                info::add_stats(&description, &py.detach(|| index.stats()).map_err(raise)?)?;
            }
            Ok(description)
        })
    }

    /// Reads the whole file, and raises DamagedError unless every page matches its checksum
    /// and every record can be found.
    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        self.read(py, |index, _| {
            let (mut signals, mut interruption) = (Signals::new(), Ok(()));
            let verified = py.detach(|| {
                index.verify_with_progress(|_| {
                    interruption = signals.check();
                    match interruption {
                        Ok(()) => ControlFlow::Continue(()),
                        Err(_) => ControlFlow::Break(()),
                    }
                })
            });
            interruption.and_then(|()| verified.map_err(raise))
        })
    }

    fn _digest(&self, py: Python<'_>) -> PyResult<u64> {
        self.read(py, |index, _| Ok(py.detach(|| index.digest())))
    }
}
