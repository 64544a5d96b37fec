//! The steps of a build on many machines, over columns. `cbg.spark` moves the data between them.

mod parcel;

use std::path::PathBuf;

use cbg::parts::{self, Joined};
use cbg::{BuildOptions, Duplicates};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::build::duplicates::raise_for_rows;
use crate::build::options::Options;
use crate::build::records::{Input, Records, Values};
use crate::cell::Cell;
use crate::codec::Schema;
use crate::column::Column;
use crate::errors::raise;
use crate::index::info::describe;
use crate::interrupt::Supervisor;
use parcel::Parcel;

/// What every step knows of a build. Each machine makes its own, from the same arguments.
#[pyclass(module = "cbg._native", frozen)]
#[derive(Clone)]
pub struct Job {
    options: BuildOptions,
    schema: Schema,
    skip_missing: bool,
}

fn records<'a>(
    keys: &'a mut Column,
    values: Option<&'a mut Column>,
    schema: Schema,
    skip_missing: bool,
) -> PyResult<Records<'a>> {
    let values = values.map_or(Values::Nothing, Values::Column);
    Records::new(Input::Columns(keys, values), schema, skip_missing)
}

#[pymethods]
impl Job {
    /// The columns are an example, from which the types are taken as `build` takes them.
    #[new]
    fn new(
        keys: &mut Column,
        values: Option<&mut Column>,
        skip_missing: bool,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Self> {
        let py = options.py();
        let options = Options::parse(options)?;
        let table = match (&values, options.duplicates) {
            (None, None) => options.table.duplicates(Duplicates::First),
            _ => options.table,
        };
        let mut example = records(keys, values, options.types, skip_missing)?;
        example.next(py)?;
        let schema = example.schema();
        Ok(Self {
            options: schema.declare(table),
            schema,
            skip_missing,
        })
    }

    fn survey(&self) -> PyResult<Survey> {
        let mut survey = parts::Survey::new(self.options.clone()).map_err(raise)?;
        let annotation = self.schema.annotation().unwrap_or_default();
        survey.set_annotation(&annotation).map_err(raise)?;
        Ok(Survey {
            job: self.clone(),
            survey: Some(survey),
        })
    }

    fn router(&self, plan: &[u8]) -> PyResult<Router> {
        let plan = parts::Plan::from_bytes(self.options.clone(), plan).map_err(raise)?;
        Ok(Router {
            job: self.clone(),
            parcels: (0..plan.parts()).map(|_| Parcel::default()).collect(),
            plan,
        })
    }

    fn part(&self, plan: &[u8], number: u32) -> PyResult<Part> {
        let plan = parts::Plan::from_bytes(self.options.clone(), plan).map_err(raise)?;
        Ok(Part(Some(plan.part(number).map_err(raise)?)))
    }

    /// The index's description, or else the plan of another attempt with its number of parts.
    fn join<'py>(
        &self,
        py: Python<'py>,
        plan: &[u8],
        files: Vec<PathBuf>,
        path: PathBuf,
    ) -> PyResult<Bound<'py, PyAny>> {
        let supervisor = Supervisor::new(None);
        let options = self.options.clone().progress(supervisor.line().follower());
        let plan = parts::Plan::from_bytes(options, plan).map_err(raise)?;
        let joined = supervisor.run(py, move || plan.join(files, path))?;
        match joined.map_err(|error| raise_for_rows(py, error, self.schema.key))? {
            Joined::Done(summary) => describe(py, summary.info()).map(Bound::into_any),
            Joined::Again(next) => (next.as_bytes(), next.parts()).into_bound_py_any(py),
        }
    }
}

impl Job {
    /// Gives `visit` each record, after its row's number in these columns.
    fn for_each(
        &self,
        py: Python<'_>,
        keys: &mut Column,
        values: Option<&mut Column>,
        mut visit: impl FnMut(u64, &[u8], &[u8]) -> PyResult<()> + Send,
    ) -> PyResult<()> {
        let mut records = records(keys, values, self.schema, self.skip_missing)?;
        while let Some(batch) = records.next(py)? {
            py.detach(|| batch.for_each(&mut visit))?;
        }
        Ok(())
    }
}

fn ended() -> PyErr {
    PyValueError::new_err("this step of the build has ended")
}

#[pyclass(module = "cbg._native")]
pub struct Survey {
    job: Job,
    survey: Option<parts::Survey>,
}

#[pymethods]
impl Survey {
    fn add(
        &mut self,
        py: Python<'_>,
        keys: &mut Column,
        values: Option<&mut Column>,
    ) -> PyResult<()> {
        let survey = self.survey.as_mut().ok_or_else(ended)?;
        self.job.for_each(py, keys, values, |_, key, value| {
            survey.insert(key, value).map_err(raise)
        })
    }

    fn merge(&mut self, other: &[u8]) -> PyResult<()> {
        let survey = self.survey.as_mut().ok_or_else(ended)?;
        survey.merge(other).map_err(raise)
    }

    /// The number of records, and their bytes.
    fn size(&self) -> PyResult<(u64, u64)> {
        let survey = self.survey.as_ref().ok_or_else(ended)?;
        Ok((survey.records(), survey.record_bytes()))
    }

    fn finish(&mut self) -> PyResult<Vec<u8>> {
        Ok(self.survey.take().ok_or_else(ended)?.into_bytes())
    }

    /// The plan, and its number of parts.
    fn plan(&mut self, py: Python<'_>, most_parts: u32) -> PyResult<(Vec<u8>, u32)> {
        let survey = self.survey.take().ok_or_else(ended)?;
        let plan = py.detach(|| survey.plan(most_parts)).map_err(raise)?;
        Ok((plan.as_bytes().to_vec(), plan.parts()))
    }
}

/// Parcels, each after the number of its part and that of its first row.
type Routed = Vec<(u32, u64, Vec<u8>)>;

/// Packs records into parcels for their parts.
#[pyclass(module = "cbg._native")]
pub struct Router {
    job: Job,
    plan: parts::Plan,
    /// The open one of each part.
    parcels: Vec<Parcel>,
}

#[pymethods]
impl Router {
    /// Returns the parcels that these rows fill, whose numbers start at `first_row`.
    fn add(
        &mut self,
        py: Python<'_>,
        first_row: u64,
        keys: &mut Column,
        values: Option<&mut Column>,
    ) -> PyResult<Routed> {
        let mut full = Vec::new();
        self.job.for_each(py, keys, values, |row, key, value| {
            let part = self.plan.part_of(key);
            let parcel = &mut self.parcels[part as usize];
            parcel.push(first_row + row, key, value);
            if parcel.is_full() {
                full.extend(parcel.take().map(|(row, bytes)| (part, row, bytes)));
            }
            Ok(())
        })?;
        Ok(full)
    }

    /// Returns the parcels that are not full.
    fn finish(&mut self) -> Routed {
        ((0..).zip(&mut self.parcels))
            .filter_map(|(part, parcel)| parcel.take().map(|(row, bytes)| (part, row, bytes)))
            .collect()
    }
}

#[pyclass(module = "cbg._native")]
pub struct Part(Option<parts::PartBuilder>);

#[pymethods]
impl Part {
    /// Inserts the records of a column of parcels.
    fn add(&mut self, py: Python<'_>, parcels: &mut Column) -> PyResult<()> {
        let part = self.0.as_mut().ok_or_else(ended)?;
        while let Some(piece) = parcels.next_keys(py, usize::MAX)? {
            py.detach(|| {
                piece.rows.clone().try_for_each(|at| {
                    let Cell::Bytes(bytes) = piece.chunk.cell(at)? else {
                        return Err(parcel::malformed());
                    };
                    parcel::unpack(bytes, |row, key, value| {
                        part.set_origin(row);
                        part.insert(key, value).map_err(raise)
                    })
                })
            })?;
        }
        Ok(())
    }

    fn write(&mut self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let part = self.0.take().ok_or_else(ended)?;
        py.detach(|| part.write(path)).map_err(raise)
    }
}
