//! Building an index from columns.

pub mod duplicates;
pub mod files;
pub mod options;
pub mod records;

use std::path::PathBuf;

use cbg::{Duplicates, Mode, Phase};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::codec::Codec;
use crate::column::Column;
use crate::errors::raise;
use crate::index::info::describe;
use crate::interrupt::Supervisor;
use duplicates::raise_for_rows;
use options::Options;
use records::{Input, Records, Values};

/// Builds the index at `path`, and returns its description. The `source` is a column of keys,
/// which make a set if there are neither values nor positions, or else an iterable of pairs.
#[pyfunction]
#[pyo3(signature = (path, source, values, *, positions, skip_missing, options, progress))]
pub fn build<'py>(
    path: PathBuf,
    source: &Bound<'py, PyAny>,
    values: Option<&mut Column>,
    positions: bool,
    skip_missing: bool,
    options: &Bound<'py, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = options.py();
    let options = Options::parse(options)?;
    let supervisor = Supervisor::new(progress);
    let mut table = options.table.progress(supervisor.line().follower());
    let values = match values {
        Some(column) => Values::Column(column),
        None if positions => Values::Positions,
        None => Values::Nothing,
    };
    // The tool's defaults for a list of keys.
    let narrow = options.mode == Mode::ReadOnly && options.types.value == Codec::Unknown;
    table = table.narrow_values(positions && narrow);
    let mut keys = source
        .cast::<Column>()
        .ok()
        .map(Bound::try_borrow_mut)
        .transpose()?;
    if keys.is_some() && !matches!(values, Values::Column(_)) && options.duplicates.is_none() {
        table = table.duplicates(Duplicates::First);
    }
    let input = match keys.as_deref_mut() {
        Some(keys) => Input::Columns(keys, values),
        None => Input::Pairs(source.try_iter()?.unbind()),
    };

    let mut records = Records::new(input, options.types, skip_missing)?;
    let mut builder = None;
    supervisor.report(py, Phase::Reading, 0)?;
    while let Some(batch) = records.next(py)? {
        if builder.is_none() && records.schema().is_settled() {
            builder = Some(records.schema().builder(table.clone())?);
        }
        // Until the types are settled, every row has a null and none is passed on.
        py.detach(|| {
            batch.for_each(|row, key, value| {
                builder.as_mut().map_or(Ok(()), |builder| {
                    builder.set_origin(row);
                    builder.insert(key, value).map_err(raise)
                })
            })
        })?;
        supervisor.report(py, Phase::Reading, records.rows())?;
    }
    let schema = records.schema();
    let builder = builder.map_or_else(|| schema.builder(table), Ok)?;
    let summary = supervisor.run(py, move || builder.write(path))?;
    let summary = summary.map_err(|error| raise_for_rows(py, error, schema.key))?;
    describe(py, summary.info())
}
