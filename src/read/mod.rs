//! Opening an index, looking keys up, and reading all of it.

mod checks;
pub(crate) mod index;
pub(crate) mod inspect;
pub(crate) mod live;
pub(crate) mod lookup;
mod merge;
pub(crate) mod options;
pub(crate) mod scan;
mod self_borrow;
pub(crate) mod typed;
pub(crate) mod value;
mod view;
