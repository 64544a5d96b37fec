//! Reading every record, from the front of the file to its back.

pub(crate) mod iter;
pub(super) mod pass;
pub(super) mod read_ahead;
pub(crate) mod values;
