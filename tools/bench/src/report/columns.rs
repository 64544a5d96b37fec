//! The measures that several suites and the chart share.

use super::Column;

pub const BYTES: Column = Column::compared("Bytes per key", "");
pub const BUILD: Column = Column::compared("Build", "ns");
pub const HIT: Column = Column::compared("Hit", "ns");
pub const MISS: Column = Column::compared("Miss", "ns");
pub const CHAIN: Column = Column::compared("Chained hit", "ns");
pub const BATCH_HIT: Column = Column::compared("Batch hit", "ns");
pub const BATCH_MISS: Column = Column::compared("Batch miss", "ns");
pub const THREADS: Column = Column::compared("Hit on two threads", "ns");
