//! The rules by which keys get their places, with no I/O: [`direct`] for that
//! layout, and the others for a Cuckoo Breeding Ground table.

pub(crate) mod direct;
pub(crate) mod geometry;
pub(crate) mod hash;
pub(crate) mod online;
pub(crate) mod place;
pub(crate) mod probe;
pub(crate) mod search;
pub(crate) mod work;
