//! The lookup of any key, compiled for one index's kind of table and chosen when it opens.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::constants::{Any, Appended, Blocks, Constants, Inline, Packed};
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

impl<C: Constants<DirectTable>, const CHECKED: bool> Compiled for Lookup<DirectTable, C, CHECKED> {
    fn get<'a>(&self, view: &View<'a>, key: &[u8]) -> Result<Option<&'a [u8]>> {
        direct::get(&C::fix(&self.0), source::<CHECKED>(view), key)
    }

    fn get_batch<'a>(
        &self,
        view: &View<'a>,
        keys: &[&[u8]],
        answers: &mut Answers<'a>,
    ) -> Result<()> {
        direct::get_batch(&C::fix(&self.0), source::<CHECKED>(view), keys, answers)
    }
}

pub(super) fn choose(view: &View<'_>) -> Box<dyn Compiled> {
    match view.checks {
        Some(_) => choose_for::<true>(view.table),
        None => choose_for::<false>(view.table),
    }
}

fn choose_for<const CHECKED: bool>(table: Table) -> Box<dyn Compiled> {
    match table {
        Table::Cbg(table) => first_of::<_, CHECKED>(
            table,
            &[
                with::<_, Inline<12, 8, 2>, CHECKED>,
                with::<_, Inline<8, 8, 2>, CHECKED>,
                with::<_, Inline<8, 8, 16>, CHECKED>,
                with::<_, Inline<8, 4, 2>, CHECKED>,
                with::<_, Packed<3, 2>, CHECKED>,
                with::<_, Packed<3, 16>, CHECKED>,
                with::<_, Packed<4, 2>, CHECKED>,
                with::<_, Packed<4, 16>, CHECKED>,
                with::<_, Appended, CHECKED>,
            ],
        ),
        Table::Direct(table) => first_of::<_, CHECKED>(table, &[with::<_, Blocks, CHECKED>]),
    }
}

type Offer<T> = fn(T) -> Option<Box<dyn Compiled>>;

/// The first of the `common` lookups that suits the table, or else the one for any.
fn first_of<T: Copy + 'static, const CHECKED: bool>(
    table: T,
    common: &[Offer<T>],
) -> Box<dyn Compiled>
where
    Lookup<T, Any, CHECKED>: Compiled,
{
    (common.iter().find_map(|with| with(table)))
        .unwrap_or_else(|| Box::new(Lookup::<_, Any, CHECKED>(table, PhantomData)))
}

/// The lookup with the constants `C`, if those are the table's.
fn with<T: PartialEq + 'static, C: Constants<T> + 'static, const CHECKED: bool>(
    table: T,
) -> Option<Box<dyn Compiled>>
where
    Lookup<T, C, CHECKED>: Compiled,
{
    (C::fix(&table) == table).then(|| Box::new(Lookup::<_, C, CHECKED>(table, PhantomData)) as _)
}
