//! The bytes of finished segments that wait for their turn in the file.

use std::sync::Arc;

use crate::build::intake::run::Value;
use crate::build::intake::spool::{Scratch, Spool};
use crate::build::plan::Blueprint;
use crate::build::segment::Built;
use crate::error::Result;

/// Takes bytes, a piece at a time.
pub(crate) type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// What segments give the file after its first section.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    /// Empty if the bins are the first section.
    Bins,
    Metadata,
    /// A direct table's.
    Filter,
}

impl Lane {
    /// In the order of the file.
    pub(crate) const ALL: [Self; 3] = [Self::Bins, Self::Metadata, Self::Filter];
}

pub(crate) struct Waiting {
    has_records: bool,
    lanes: [Spool; Lane::ALL.len()],
}

impl Waiting {
    pub(crate) fn new(plan: &Blueprint, scratch: &Arc<Scratch>, spool_limit: usize) -> Self {
        Self {
            has_records: plan.has_records,
            lanes: Lane::ALL.map(|_| Spool::new(scratch, spool_limit)),
        }
    }

    /// Passes on a segment's share of the first section, and keeps the rest.
    pub(crate) fn divide(
        &mut self,
        segment: &Built,
        long_values: &Spool,
        first: Take<'_>,
    ) -> Result<()> {
        let [bins, metadata, filter] = &self.lanes;
        metadata.append(&segment.metadata)?;
        filter.append(&segment.filter)?;
        if !self.has_records {
            return first(&segment.bins);
        }
        bins.append(&segment.bins)?;
        segment.records.parts().try_for_each(|part| match part {
            Value::Short(bytes) => first(bytes),
            Value::Long(extent) => long_values.stream(extent, &mut *first),
        })
    }

    /// Passes on all of a lane, and gives its room back.
    pub(crate) fn drain(&mut self, lane: Lane, take: Take<'_>) -> Result<()> {
        let spool = &mut self.lanes[lane as usize];
        spool.stream(spool.whole(), take)?;
        *spool = spool.sibling(0);
        Ok(())
    }
}
