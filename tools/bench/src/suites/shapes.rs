//! What the direct layout costs beside the default, on the records that are hardest to place.

use std::path::Path;

use anyhow::{Context, Result};
use cbg::BuildOptions;

use super::disk::scratch;
use super::inputs::Inputs;
use super::warm::{self, Entrant};
use crate::data::shapes::{Keys, SHAPES};
use crate::data::{Dataset, Key, QuerySet};
use crate::options::Options;
use crate::os;
use crate::pass::turns;
use crate::peers::{Built, Peer, Workshop};
use crate::report::columns::{BYTES, HIT};
use crate::report::{Column, Report, Table};
use crate::wording::amount;

const RECORDS: Column = Column::plain("Records", "");
const CPU: Column = Column::plain("Default build's CPU", "ns");
const CPU_RATIO: Column = Column::plain("Direct CPU over default", "");
const SIZE_RATIO: Column = Column::plain("Direct size over default", "");
const DEFAULT_HIT: Column = Column::plain("Default hit", "ns");
const DIRECT_HIT: Column = Column::plain("Direct hit", "ns");

pub fn run(options: &Options, _: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let most = SHAPES.iter().map(|shape| shape.records).fold(0, usize::max);
    let title = format!("Shapes of up to {} records", amount(options.size(most)));
    let mut table = Table::without_ratios(title);
    for shape in SHAPES {
        let (name, size) = (shape.name, options.size(shape.records));
        eprintln!("{}: {name}", table.title);
        let absent = warm::query_count(options);
        let layouts = match shape.keys {
            Keys::Integer(key) => measure::<u64>(options, disk, shape.generate(key, size, absent)),
            Keys::Text(key) => {
                let data = shape.generate(|n| key(n).into_bytes(), size, absent);
                measure::<[u8]>(options, disk, data)
            }
        };
        add_row(&mut table, name, size, &layouts.context(name)?);
    }
    report.keep(table);
    Ok(())
}

/// A table with a row for each layout.
fn measure<K: Key + ?Sized>(options: &Options, disk: &Path, mut data: Dataset<K>) -> Result<Table> {
    let (folder, queries) = (scratch(disk)?, QuerySet::new(&mut data));
    let mut workshop = Workshop::new(&data.records, folder.path(), BuildOptions::new());
    let (mut table, mut built) = (Table::new(""), Vec::new());
    for round in 0..options.rounds() {
        // Or the next build would pay for freeing them.
        (built.drain(..)).try_for_each(|old: Built<K>| std::fs::remove_file(old.path))?;
        for peer in turns(Peer::LAYOUTS.len(), round).map(|turn| Peer::LAYOUTS[turn]) {
            let before = os::own_usage()?.cpu;
            let index = workshop.build(peer)?;
            let cpu = os::own_usage()?.cpu - before;
            table.add_time(peer.name(), CPU, cpu, data.records.len());
            table.add(peer.name(), BYTES, index.bytes as f64);
            built.push(index);
        }
    }
    let load = |built| Entrant::load(built, options.pages);
    let entrants = built.iter_mut().map(load).collect::<Result<Vec<_>>>()?;
    warm::prepare(options, folder.path(), &entrants, &queries)?;
    for round in 0..options.rounds() {
        warm::round(round, &[HIT], &entrants, &queries, &mut table)?;
    }
    Ok(table)
}

fn add_row(table: &mut Table, name: &'static str, records: usize, layouts: &Table) {
    let default = |column| layouts.samples(Peer::Cbg.name(), column);
    let direct = |column| layouts.samples(Peer::Direct.name(), column);
    for round in 0..default(CPU).len() {
        let ratio = |column| direct(column)[round] / default(column)[round];
        table.add(name, RECORDS, records as f64);
        table.add(name, CPU, default(CPU)[round]);
        table.add(name, CPU_RATIO, ratio(CPU));
        table.add(name, SIZE_RATIO, ratio(BYTES));
        table.add(name, DEFAULT_HIT, default(HIT)[round]);
        table.add(name, DIRECT_HIT, direct(HIT)[round]);
    }
}
