//! The rows and columns of this suite's tables.

use crate::report::Column;

pub const OURS: &str = "cbg, compressed";
pub const DIRECT: &str = "cbg, compressed, direct";
pub const PLAIN: &str = "cbg, plain";
pub const ROCKSDB: &str = "RocksDB";
pub const ZSTD: &str = "zstd with a dictionary";

pub const RATIO: Column = Column::plain("Ratio", "");
pub const DECODE: Column = Column::plain("Decoding", "GB/s");
pub const SCATTERED: Column = Column::plain("In random order", "GB/s");
pub const DICTIONARY: Column = Column::plain("Dictionary pages", "");
pub const COLD_PAGES: Column = Column::plain("Pages to open and get", "");
