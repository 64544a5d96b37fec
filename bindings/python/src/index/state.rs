//! Whether a handle is open. Every lookup asks, so the GIL guards the answer, and no lock does.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::critical_section::with_critical_section;
use pyo3::types::PyNone;

use super::source::Source;

pub enum State {
    Open(Py<Source>),
    Closed,
    /// Returns the exception that each use raises.
    Failed(Py<PyAny>),
}

/// A [`State`] that threads share. Each call works on its own reference to the source,
/// so closing never unmaps what another thread is reading.
pub struct SharedState(UnsafeCell<State>);

// SAFETY: the cell is reached only through `with`, which admits one thread at a time.
unsafe impl Sync for SharedState {}

impl SharedState {
    pub fn closed() -> Self {
        Self(UnsafeCell::new(State::Closed))
    }

    /// # Safety
    ///
    /// `visit` must not run Python code, as dropping an object may, or release the GIL.
    #[inline(always)]
    unsafe fn with<T>(&self, py: Python<'_>, visit: impl FnOnce(&mut State) -> T) -> T {
        // The section is compiled to nothing unless the interpreter can be forced to run without its GIL.
        with_critical_section(&PyNone::get(py), || {
            // SAFETY: this thread has the GIL or the section, and `visit` neither gives it up nor comes back here.
            visit(unsafe { &mut *self.0.get() })
        })
    }

    pub fn replace(&self, py: Python<'_>, state: State) {
        // SAFETY: the old state is dropped only afterwards.
        drop(unsafe { self.with(py, |old| std::mem::replace(old, state)) });
    }

    pub fn is_closed(&self, py: Python<'_>) -> bool {
        // SAFETY: it only looks.
        unsafe { self.with(py, |state| matches!(state, State::Closed)) }
    }

    #[inline(always)]
    pub fn if_open<'py>(&self, py: Python<'py>) -> Option<Bound<'py, Source>> {
        // SAFETY: it only adds a reference.
        unsafe {
            self.with(py, |state| match state {
                State::Open(source) => Some(source.bind(py).clone()),
                State::Closed | State::Failed(_) => None,
            })
        }
    }

    #[inline(always)]
    pub fn source<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Source>> {
        // SAFETY: it only adds a reference.
        let source = unsafe {
            self.with(py, |state| match state {
                State::Open(source) => Ok(source.bind(py).clone()),
                State::Closed => Err(None),
                State::Failed(failure) => Err(Some(failure.bind(py).clone())),
            })
        };
        source.map_err(refusal)
    }
}

#[cold]
fn refusal(failure: Option<Bound<'_, PyAny>>) -> PyErr {
    match failure.map(|failure| failure.call0()) {
        None => PyValueError::new_err("the index is closed"),
        Some(Ok(exception)) => PyErr::from_value(exception),
        Some(Err(error)) => error,
    }
}
