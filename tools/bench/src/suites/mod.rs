//! The suites: each measures, checks its answers and fills a report.

#[cfg(feature = "rocksdb")]
mod compress;
mod disk;
mod inputs;
mod lookup;
mod readers;
mod scale;
mod shapes;
mod sizes;
mod warm;
mod write;

use std::path::Path;

use anyhow::Result;

use crate::options::{Options, Suite};
use crate::report::Report;
pub use inputs::Inputs;

pub fn run(suite: Suite, options: &Options, inputs: &Inputs, disk: &Path) -> Result<Report> {
    let mut report = Report::new(suite);
    let run = match suite {
        Suite::Scale => scale::run,
        Suite::Sizes => sizes::run,
        Suite::Lookup => lookup::run,
        Suite::Shapes => shapes::run,
        Suite::Write => write::run,
        #[cfg(feature = "rocksdb")]
        Suite::Compress => compress::run,
        Suite::Readers => readers::run,
    };
    run(options, inputs, disk, &mut report)?;
    Ok(report)
}
