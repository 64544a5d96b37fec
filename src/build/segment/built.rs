//! What building a segment gives.

use crate::build::intake::rope::Rope;
use crate::format::compression::ValueBytes;
use crate::format::directory::Line;
use crate::format::sections::pages_for;
use crate::table::work::Work;

/// A finished segment.
#[derive(Default)]
pub(crate) struct Built {
    /// The records that it was given, and the distinct keys among them.
    pub(crate) records_in: u64,
    pub(crate) keys: u64,
    /// Counted only if they are compressed.
    pub(crate) values: ValueBytes,
    pub(crate) bins: Vec<u8>,
    pub(crate) metadata: Vec<u8>,
    /// A direct table's share of the filter, and what its records take of its bins.
    pub(crate) filter: Vec<u8>,
    pub(crate) used_bytes: u64,
    pub(crate) records: Rope,
    pub(crate) line: Line,
    pub(crate) work: Work,
}

/// What a segment adds to the header and the directory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counts {
    pub(crate) keys: u64,
    pub(crate) values: ValueBytes,
    pub(crate) used_bytes: u64,
    pub(crate) bin_pages: u64,
    pub(crate) slope: u64,
}

impl Built {
    pub(crate) fn counts(&self) -> Counts {
        Counts {
            keys: self.keys,
            values: self.values,
            used_bytes: self.used_bytes,
            bin_pages: pages_for(self.bins.len() as u64),
            slope: self.line.slope,
        }
    }
}
