//! `cbg._native`: what the Python package needs of the library. The public interface, with its
//! docstrings, is in `python/cbg/`.
//!
//! Data moves as Python object or column → `Cell` → `Codec` → stored bytes.

#[cfg(target_endian = "big")]
compile_error!("columns are handed over as they are stored, which needs a little-endian processor");

mod arrow;
mod batch;
mod build;
mod cell;
mod codec;
mod column;
mod errors;
mod index;
mod interrupt;
mod parts;
mod writer;

// Handles count on the GIL: a mutex that is only taken under it is never held at a fork.
#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::batch::answers::Answers;
    #[pymodule_export]
    use crate::build::{build, files::build_from};
    #[pymodule_export]
    use crate::column::Column;
    #[pymodule_export]
    use crate::index::Index;
    #[pymodule_export]
    use crate::parts::{Job, Part, Router, Survey};
    #[pymodule_export]
    use crate::writer::Writer;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("QuickIndex", crate::index::slots::quick_index(module.py())?)
    }

    /// Runs the `cbg` command, and returns its exit code.
    #[pyfunction]
    fn run_tool(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| cbg_cli::run(arguments))
    }
}
