//! The lookup of any key, compiled for one index's kind of table and chosen when it opens.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::constants::{Any, Appended, Constants, Inline, Packed};
use super::{cbg, cbg_stages, direct};
use crate::error::Result;
use crate::kind::Table;
use crate::kind::buckets::CbgTable;
use crate::kind::pilots::DirectTable;
use crate::read::view::{Mapped, View};
use crate::table::search::BATCH;

/// A value for each key of a batch, or its absence.
pub(super) type Answers<'a> = [Option<&'a [u8]>; BATCH];

pub(super) trait Compiled: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn get<'a>(&self, view: &View<'a>, key: &[u8]) -> Result<Option<&'a [u8]>>;
    fn get_batch<'a>(
        &self,
        view: &View<'a>,
        keys: &[&[u8]],
        answers: &mut Answers<'a>,
    ) -> Result<()>;
}

struct Lookup<T, C, const CHECKED: bool>(T, PhantomData<fn() -> C>);

/// Unless `CHECKED`, the compiler knows that there are no checks.
#[inline(always)]
fn source<'v, 'a, const CHECKED: bool>(view: &'v View<'a>) -> Mapped<'v, 'a> {
    view.checked_by(view.checks.as_ref().filter(|_| CHECKED))
}

impl<C: Constants<CbgTable>, const CHECKED: bool> Compiled for Lookup<CbgTable, C, CHECKED> {
    fn get<'a>(&self, view: &View<'a>, key: &[u8]) -> Result<Option<&'a [u8]>> {
        cbg::get::<C, _>(&self.0, source::<CHECKED>(view), key)
    }

    fn get_batch<'a>(
        &self,
        view: &View<'a>,
        keys: &[&[u8]],
        answers: &mut Answers<'a>,
    ) -> Result<()> {
        cbg_stages::get_batch::<C, _>(&self.0, view.source(), keys, answers)
    }
}

impl<const CHECKED: bool> Compiled for Lookup<DirectTable, Any, CHECKED> {
    fn get<'a>(&self, view: &View<'a>, key: &[u8]) -> Result<Option<&'a [u8]>> {
        direct::get(&self.0, source::<CHECKED>(view), key)
    }

    fn get_batch<'a>(
        &self,
        view: &View<'a>,
        keys: &[&[u8]],
        answers: &mut Answers<'a>,
    ) -> Result<()> {
        direct::get_batch(&self.0, source::<CHECKED>(view), keys, answers)
    }
}

pub(super) fn choose(view: &View<'_>) -> Box<dyn Compiled> {
    match view.checks {
        Some(_) => choose_for::<true>(view.table),
        None => choose_for::<false>(view.table),
    }
}

fn choose_for<const CHECKED: bool>(table: Table) -> Box<dyn Compiled> {
    let table = match table {
        Table::Cbg(table) => table,
        Table::Direct(table) => return Box::new(Lookup::<_, Any, CHECKED>(table, PhantomData)),
    };
    let common = [
        with::<Inline<12, 8, 2>, CHECKED>,
        with::<Inline<8, 8, 2>, CHECKED>,
        with::<Inline<8, 8, 16>, CHECKED>,
        with::<Inline<8, 4, 2>, CHECKED>,
        with::<Packed<3, 2>, CHECKED>,
        with::<Packed<3, 16>, CHECKED>,
        with::<Packed<4, 2>, CHECKED>,
        with::<Packed<4, 16>, CHECKED>,
        with::<Appended, CHECKED>,
    ];
    (common.into_iter().find_map(|with| with(table)))
        .unwrap_or_else(|| Box::new(Lookup::<_, Any, CHECKED>(table, PhantomData)))
}

/// The lookup with the constants `C`, if those are the table's.
fn with<C: Constants<CbgTable> + 'static, const CHECKED: bool>(
    table: CbgTable,
) -> Option<Box<dyn Compiled>> {
    (C::fix(&table) == table).then(|| Box::new(Lookup::<_, C, CHECKED>(table, PhantomData)) as _)
}
