//! The command line.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{Parser, ValueEnum};

use crate::os::Pages;
use crate::peers::Peer;

/// Measures cbg beside its peers and prints Markdown tables.
///
/// Lists are separated by commas. Counts may end in k or m. A wrong answer ends the run with
/// exit code 2.
#[derive(Parser)]
#[command(version)]
pub struct Options {
    /// Suites to run [default: all]
    #[arg(value_delimiter = ',')]
    pub suites: Vec<Suite>,
    /// Workloads of the lookup suite [default: all, or only `list` with --key-list]
    #[arg(long, alias = "works", value_delimiter = ',')]
    pub workloads: Vec<Workload>,
    /// Contestants beside cbg, which always runs [default: all]
    #[arg(long, value_delimiter = ',')]
    pub peers: Vec<Peer>,
    /// What the lookup and write suites measure [default: all]
    #[arg(long, value_delimiter = ',')]
    pub ways: Vec<Way>,
    /// Rounds; cold reads take at most 3, and filling takes 1
    #[arg(long, default_value_t = 5, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1000))]
    pub rounds: usize,
    /// Records in every generated workload; in the scale suite, in the largest
    #[arg(long, value_parser = count)]
    pub records: Option<usize>,
    /// Most queries in one timed pass
    #[arg(long, default_value = "1m", value_parser = count)]
    pub queries: usize,
    /// A thousandth of every size, and one round: checks answers, not times
    #[arg(long, conflicts_with_all = ["records", "rounds", "queries", "update_docs"])]
    pub tiny: bool,
    /// The size of the pages under every contestant in warm lookups
    #[arg(long, default_value = "huge")]
    pub pages: Pages,
    /// The default layout's load in the lookup suite [default: the library's]
    #[arg(long)]
    pub load: Option<f64>,
    /// The default layout's window in the lookup suite [default: the library's]
    #[arg(long)]
    pub window: Option<u32>,
    /// Your own keys, one a line, for the workload `list`
    #[arg(long, value_name = "FILE", required_if_eq("workloads", "list"))]
    pub key_list: Option<PathBuf>,
    /// The word list
    #[arg(
        long,
        value_name = "FILE",
        default_value = "/usr/share/dict/american-english-insane"
    )]
    pub words: PathBuf,
    /// The cbg binary [default: built by cargo, beside this program]
    #[arg(long, value_name = "FILE")]
    pub tool: Option<PathBuf>,
    /// A folder on the disk to measure [default: beside this program]
    #[arg(long)]
    pub dir: Option<PathBuf>,
    /// Write every sample as JSON
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// Draw the lookup suite as SVG
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
    /// Rewrite the tables that this run measures in tools/bench/README.md, and the chart in docs/
    #[arg(long)]
    pub update_docs: bool,
}

/// In running order. Scale comes first: a child's peak memory starts at its parent's.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Suite {
    /// Builds larger than memory, through the cbg binary
    Scale,
    /// File sizes and placement
    Sizes,
    /// Read-only lookups and builds
    Lookup,
    /// The direct layout beside the default, on awkward lengths and patterned keys
    Shapes,
    /// Read-write mode, beside LMDB and redb
    Write,
    /// Compressed values, beside RocksDB and zstd
    #[cfg(feature = "rocksdb")]
    Compress,
    /// Readers beside a writer
    Readers,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Workload {
    /// 1 million u64 to u64 records
    Small,
    /// 20 million u64 to u64 records
    Large,
    /// The word list, to positions
    Words,
    /// 2 million URLs, to values of about 100 bytes
    Urls,
    /// 1 million records of 20 to 400 bytes
    Varied,
    /// The keys of --key-list, to positions
    List,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Way {
    /// Independent gets in a loop
    Loop,
    /// Gets that each wait for the last
    Chain,
    /// The contestant's batch call
    Batch,
    /// Independent gets on two threads
    Threads,
    /// cbg with `check_pages`, and with integer keys given to `Index::get` or as bytes
    Variants,
    /// With most of the file dropped from the page cache
    Cold,
    /// `cbg build` on text, beside `cdb -c`
    Build,
    /// Durable commits (write suite)
    Commit,
    /// Filling from empty (write suite)
    Fill,
}

impl Options {
    pub fn suites(&self) -> Vec<Suite> {
        chosen(&self.suites)
    }

    pub fn workloads(&self) -> Vec<Workload> {
        let mut workloads = chosen(&self.workloads);
        if self.workloads.is_empty() {
            workloads.retain(|&workload| (workload == Workload::List) == self.key_list.is_some());
        }
        workloads
    }

    pub fn has_peer(&self, peer: Peer) -> bool {
        peer == Peer::Cbg || chosen(&self.peers).contains(&peer)
    }

    pub fn has_way(&self, way: Way) -> bool {
        chosen(&self.ways).contains(&way)
    }

    pub fn rounds(&self) -> usize {
        if self.tiny { 1 } else { self.rounds }
    }

    /// Rounds of what takes seconds each time.
    pub fn slow_rounds(&self) -> usize {
        self.rounds().min(3)
    }

    /// The records in a workload that has `full` of them by default.
    pub fn size(&self, full: usize) -> usize {
        self.records.unwrap_or(self.shrunk(full))
    }

    /// A number of operations, cut down in a tiny run.
    pub fn shrunk(&self, full: usize) -> usize {
        if self.tiny {
            (full / 1000).max(10)
        } else {
            full
        }
    }
}

/// An empty list means everything.
fn chosen<T: ValueEnum + PartialEq>(list: &[T]) -> Vec<T> {
    let wanted = |item: &&T| list.is_empty() || list.contains(item);
    T::value_variants().iter().filter(wanted).cloned().collect()
}

fn count(text: &str) -> Result<usize, String> {
    let lower = text.to_ascii_lowercase();
    let (digits, unit) = match (lower.strip_suffix('k'), lower.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1_000),
        (_, Some(digits)) => (digits, 1_000_000),
        _ => (lower.as_str(), 1),
    };
    let count = digits
        .parse::<usize>()
        .ok()
        .and_then(|n| n.checked_mul(unit));
    count
        .filter(|count| (1_000..=4_000_000_000).contains(count))
        .ok_or_else(|| "expected a count from 1k to 4000m, such as 50000, 200k or 20m".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_take_suffixes_and_stay_in_range() {
        assert_eq!(count("20M"), Ok(20_000_000));
        assert_eq!(count("5k"), Ok(5_000));
        for bad in ["", "m", "0", "1.5m", "99999999999999999m"] {
            assert!(count(bad).is_err(), "{bad}");
        }
    }
}
