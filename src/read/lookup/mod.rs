//! From a key to its value, one at a time or in batches.

pub(crate) mod batch;
mod cbg;
mod cbg_stages;
mod compiled;
mod constants;
mod direct;
pub(super) mod dispatch;
#[cfg(test)]
mod tests;
pub(super) mod ways;
