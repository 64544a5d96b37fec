//! Integer keys as programs really number things, beside random ones.

use std::fs;
use std::path::Path;

use anyhow::Result;
use cbg::BuildOptions;

use super::disk::scratch;
use super::inputs::Inputs;
use super::warm::{self, Entrant};
use crate::data::{QuerySet, generate};
use crate::options::Options;
use crate::pass::turns;
use crate::peers::{Peer, Workshop};
use crate::report::columns::{BUILD, BYTES, HIT};
use crate::report::{Report, Table};
use crate::wording::amount;

/// A row, and its key for each number.
type Pattern = (&'static str, fn(u64) -> u64);

const PATTERNS: [Pattern; 5] = [
    ("Random", generate::mix),
    ("0, 1, 2, …", |n| n),
    ("Steps of 1,000", |n| n * 1000),
    ("Steps of 4,096", |n| n << 12),
    ("Steps of 2³²", |n| n << 32),
];

pub fn run(options: &Options, _: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let (size, absent) = (options.size(1_000_000), warm::query_count(options));
    let folder = scratch(disk)?;
    let folder = folder.path();
    let mut datasets = PATTERNS.map(|(_, key)| generate::integers_by(key, size, absent));
    let queries = datasets.each_mut().map(QuerySet::new);
    for &peer in Peer::LAYOUTS.iter().filter(|&&peer| options.has_peer(peer)) {
        let mut table =
            Table::without_ratios(format!("{} keys in steps: {}", amount(size), peer.name()));
        eprintln!("{}", table.title);
        for round in 0..options.rounds() {
            for turn in turns(PATTERNS.len(), round) {
                let (name, records) = (PATTERNS[turn].0, &datasets[turn].records);
                let mut built = Workshop::new(records, folder, BuildOptions::new()).build(peer)?;
                table.add(name, BYTES, built.bytes as f64 / size as f64);
                table.add_time(name, BUILD, built.time, size);
                let entrant = Entrant::load(&mut built, options.pages)?;
                let entrants = [Entrant { name, ..entrant }];
                warm::prepare(options, folder, &entrants, &queries[turn])?;
                warm::round(round, &[HIT], &entrants, &queries[turn], &mut table)?;
                fs::remove_file(&built.path)?;
            }
        }
        for (name, _) in &PATTERNS[1..] {
            let ratio = table.ratio((name, BUILD), (PATTERNS[0].0, BUILD));
            report.figure(&table.title, &format!("{name}: build over random"), ratio);
        }
        report.keep(table);
    }
    Ok(())
}
