//! Building one segment: its bins, metadata and records, as bytes that do not
//! depend on where in the file they will lie.

mod blocks;
mod built;
mod cbg;
mod direct;
mod gather;
mod records;
mod singles;

use std::sync::Arc;

pub(crate) use self::built::{Built, Counts};
pub(crate) use self::gather::Clash;
use self::gather::Gatherer;
use self::records::Records;
use crate::build::compress::Compressor;
use crate::build::intake::run::Run;
use crate::build::intake::spool::Spool;
use crate::build::plan::{Blueprint, Setback};
use crate::kind::Table;
use crate::table::work::Work;

/// Builds one segment after another, in the same buffers.
#[derive(Default)]
pub(crate) struct SegmentBuilder {
    gatherer: Gatherer,
    cbg: cbg::Buffers,
    direct: direct::Buffers,
    pub(crate) built: Built,
}

impl SegmentBuilder {
    pub(crate) fn build(
        &mut self,
        plan: &Blueprint,
        compressor: Option<&Compressor>,
        number: u64,
        runs: &[Arc<Run>],
        long_values: &Spool,
    ) -> Result<(), Setback> {
        let (built, gatherer) = (&mut self.built, &mut self.gatherer);
        built.values = gatherer.gather(plan, compressor, runs, long_values)?;
        built.records_in = runs.iter().map(|run| run.records).sum();
        built.keys = gatherer.hashes.len() as u64;
        built.work = Work::default();
        built.bins.clear();
        built.records.clear();
        let records = Records {
            plan,
            gatherer,
            long_values,
        };
        match Table::of(&plan.header) {
            Table::Cbg(table) => self.cbg.build(table.kind, records, number, built),
            Table::Direct(table) => self.direct.build(&table, records, number, built),
        }
    }
}
