//! Read-only indexes: size, build time, and lookups warm and cold.

mod cold;
mod cold_batch;
mod compare;
mod race;
mod variants;

use std::path::Path;

use anyhow::{Context, Result};
use cbg::BuildOptions;
use clap::ValueEnum;

use super::disk::{NO_DISK, scratch};
use super::inputs::Inputs;
use super::warm::{self, Entrant};
use crate::data::{Dataset, Key, QuerySet, Records, generate};
use crate::options::{Options, Way, Workload};
use crate::peers::{Built, Peer, Workshop};
use crate::report::columns::{BUILD, BYTES};
use crate::report::{Report, Table};
use compare::Tables;

pub fn run(options: &Options, inputs: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let queries = warm::query_count(options);
    let size = |full| options.size(full);
    let listed = |text, noun| {
        let most = if options.tiny { 1000 } else { u32::MAX };
        generate::key_list(text, noun, most as usize, queries)
    };
    for workload in options.workloads() {
        let folder = scratch(disk)?;
        let run = Run {
            options,
            inputs,
            workload,
            folder: folder.path(),
        };
        match workload {
            Workload::Small => run.on(generate::integers(size(1_000_000), queries), report),
            Workload::Large => run.on(generate::integers(size(20_000_000), queries), report),
            Workload::Words => run.on(listed(&inputs.words, "words"), report),
            Workload::Urls => run.on(generate::urls(size(2_000_000), queries), report),
            Workload::Varied => run.on(generate::varied(size(1_000_000), queries), report),
            Workload::List => run.on(listed(&inputs.key_list, "listed keys"), report),
        }?;
    }
    Ok(())
}

struct Run<'a> {
    options: &'a Options,
    inputs: &'a Inputs,
    workload: Workload,
    folder: &'a Path,
}

impl Run<'_> {
    fn build_options(&self) -> BuildOptions {
        let mut build = BuildOptions::new();
        if let Some(load) = self.options.load {
            build = build.load(load);
        }
        if let Some(window) = self.options.window {
            build = build.window(window);
        }
        build
    }

    fn on<K: Key + ?Sized>(&self, data: Dataset<K>, report: &mut Report) -> Result<()> {
        let title = data.title.clone();
        let part = |part| Table::without_ratios(format!("{title}: {part}"));
        let mut tables = Tables {
            warm: Table::without_ratios(&title),
            variants: part("other ways to ask"),
            race: part("commands"),
            cold: part("from the disk"),
            cold_batch: part("a batch from the disk"),
        };
        self.measure(data, &mut tables, report).context(title)?;
        compare::derive(&tables, report);
        for table in [&mut tables.warm, &mut tables.cold] {
            table.caption = compare::wins_of_peers(table);
        }
        report.keep(tables.warm);
        report.keep(tables.variants);
        report.keep(tables.race);
        report.keep(tables.cold);
        report.keep(tables.cold_batch);
        Ok(())
    }

    fn measure<K: Key + ?Sized>(
        &self,
        mut data: Dataset<K>,
        tables: &mut Tables,
        report: &mut Report,
    ) -> Result<()> {
        let options = self.options;
        let queries = QuerySet::new(&mut data);
        let Dataset { title, records, .. } = data;
        if options.has_way(Way::Build)
            && matches!(
                self.workload,
                Workload::Small | Workload::Words | Workload::Urls | Workload::List
            )
        {
            eprintln!("{title}: commands");
            race::measure(
                options,
                &self.inputs.tool,
                self.folder,
                &records,
                &queries,
                &mut tables.race,
            )?;
        }
        let mut built = self.build_all(&records, &mut tables.warm, report)?;
        let keys = records.len();
        // The files and tables need the memory.
        drop(records);

        if warm::is_wanted(options) {
            eprintln!("{title}: warm lookups");
            let load = |built| Entrant::load(built, options.pages);
            let entrants = built.iter_mut().map(load).collect::<Result<Vec<_>>>()?;
            warm::measure(options, self.folder, &entrants, &queries, &mut tables.warm)?;
        }
        if options.has_way(Way::Variants) {
            eprintln!("{title}: other ways to ask");
            variants::measure(options, self.folder, &built, &queries, &mut tables.variants)?;
        }
        // Files as small as these are in memory after a few thousand lookups.
        if options.has_way(Way::Cold) && !matches!(self.workload, Workload::Small | Workload::Words)
        {
            eprintln!("{title}: cold lookups");
            if cold::reads_are_counted(&built[0].path)? {
                cold::measure(options, &mut built, keys, &queries, &mut tables.cold)?;
                cold_batch::measure(options, &built, &queries.hits, &mut tables.cold_batch)?;
            } else {
                report.notes.push(format!("{title}: {NO_DISK}"));
            }
        }
        Ok(())
    }

    fn build_all<K: Key + ?Sized>(
        &self,
        records: &Records<K>,
        table: &mut Table,
        report: &mut Report,
    ) -> Result<Vec<Built<K>>> {
        let mut built = Vec::new();
        let mut workshop = Workshop::new(records, self.folder, self.build_options());
        let peers = Peer::value_variants().iter().copied();
        for peer in peers.filter(|&peer| self.options.has_peer(peer)) {
            let (title, row) = (&table.title, peer.name());
            if peer.can_hold(records) {
                eprintln!("{title}: building {row}");
                let index = workshop.build(peer)?;
                if peer != Peer::Limit {
                    table.add(row, BYTES, index.bytes as f64 / records.len() as f64);
                    table.add_time(row, BUILD, index.time, records.len());
                }
                built.push(index);
            } else if peer == Peer::Lmdb {
                let note = format!("{title}: LMDB is left out, as a key is too long for it.");
                report.notes.push(note);
            }
        }
        Ok(built)
    }
}
