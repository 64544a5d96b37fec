//! Where a handle's reads go: to the index as it was when opened, or to its latest commit.

use std::path::Path;

use cbg::{OpenOptions, ReadGuard, Reader};
use pyo3::prelude::*;
use self_cell::self_cell;

use crate::codec::Schema;
use crate::errors::raise;

/// A Python object, because its references are counted more cheaply than an `Arc`'s.
#[pyclass(module = "cbg._native", frozen)]
pub struct Source(Kind);

enum Kind {
    Fixed(cbg::Index, Schema),
    Following { reader: Reader, text: bool },
}

/// The index as of one moment.
pub enum Moment<'a> {
    Fixed(&'a cbg::Index),
    Guarded(ReadGuard<'a>),
}

self_cell!(
    /// A [`Moment`] that keeps its source open.
    pub struct Snapshot {
        owner: Py<Source>,
        #[covariant]
        dependent: Dated,
    }
);

type Dated<'a> = (Moment<'a>, Schema);

impl Source {
    pub fn open(path: &Path, options: OpenOptions, text: bool, follow: bool) -> cbg::Result<Self> {
        if follow {
            let reader = Reader::with_options(path, options)?;
            return Ok(Self(Kind::Following { reader, text }));
        }
        let index = options.open(path)?;
        let schema = Schema::of(&index.info(), text);
        Ok(Self(Kind::Fixed(index, schema)))
    }

    fn now(&self) -> PyResult<Dated<'_>> {
        match &self.0 {
            Kind::Fixed(index, schema) => Ok((Moment::Fixed(index), *schema)),
            Kind::Following { reader, text } => {
                let guard = reader.read().map_err(raise)?;
                // A file that takes another's place may have other types.
                let schema = Schema::of(&guard.info(), *text);
                Ok((Moment::Guarded(guard), schema))
            }
        }
    }

    #[inline(always)]
    pub fn if_fixed(&self) -> Option<(&cbg::Index, &Schema)> {
        match &self.0 {
            Kind::Fixed(index, schema) => Some((index, schema)),
            Kind::Following { .. } => None,
        }
    }

    #[inline(always)]
    pub fn read<T>(&self, read: impl FnOnce(&cbg::Index, Schema) -> PyResult<T>) -> PyResult<T> {
        let dated;
        let (index, schema) = match &self.0 {
            Kind::Fixed(index, schema) => (index, *schema),
            Kind::Following { .. } => {
                dated = self.now()?;
                (dated.0.index(), dated.1)
            }
        };
        read(index, schema)
    }

    pub fn snapshot(this: Py<Self>) -> PyResult<Snapshot> {
        Snapshot::try_new(this, |source| source.get().now())
    }
}

impl Moment<'_> {
    #[inline(always)]
    pub fn index(&self) -> &cbg::Index {
        match self {
            Self::Fixed(index) => index,
            Self::Guarded(guard) => guard,
        }
    }
}
