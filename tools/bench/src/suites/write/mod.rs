//! Read-write mode beside LMDB and redb: durable commits, filling from empty, and reads.

mod stores;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cbg::{Index, Mode, Writer};

use super::disk::scratch;
use super::inputs::Inputs;
use super::warm::{self, Entrant};
use crate::data::generate::{self, integer_record};
use crate::data::{Queries, QuerySet, whole_digest};
use crate::options::{Options, Way};
use crate::os;
use crate::pass::{Pass, turns};
use crate::peers::{self, Peer, Workshop};
use crate::report::columns::HIT;
use crate::report::{Column, Figure, Report, Table};
use crate::wording::{amount, word};
use stores::Durable;

const ONE: Column = Column::compared("Commit of one key", "ms");
const THOUSAND: Column = Column::compared("Commit of 1,000 keys", "ms");
const FILL: Column = Column::compared("Filling a key", "ns");
const FILL_COMMITS: usize = 10;
const READ_ONLY: &str = "cbg, read-only";

struct Run<'a> {
    options: &'a Options,
    peers: Vec<Peer>,
    size: usize,
    /// How many records the stores are filled with from empty.
    filled: usize,
    disk: &'a Path,
}

pub fn run(options: &Options, _: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let mut peers = vec![Peer::Cbg, Peer::Lmdb, Peer::Redb];
    peers.retain(|&peer| options.has_peer(peer));
    let run = Run {
        options,
        peers,
        size: options.size(10_000_000),
        filled: options.size(4_000_000),
        disk,
    };
    let work = format!("{} `u64` records", amount(run.size));
    let mut writes = Table::new(format!("{work}: writing"));
    let mut fills = Table::new(format!(
        "{} `u64` records: filling from empty",
        amount(run.filled)
    ));
    let mut reads = Table::new(format!("{work}: reading"));
    if options.has_way(Way::Commit) || warm::is_wanted(options) {
        run.on_loaded_stores(&mut writes, &mut reads)?;
    }
    if options.has_way(Way::Fill) {
        run.fill(&mut fills)?;
    }

    for (table, column) in [
        (&writes, ONE),
        (&writes, THOUSAND),
        (&fills, FILL),
        (&reads, HIT),
    ] {
        let rivals = [Peer::Lmdb, Peer::Redb].map(|peer| (peer.name(), column));
        if let Some((faster, _)) = table.least(rivals) {
            let measure = format!("{} over the faster peer ({faster})", column.name);
            report.figure(&table.title, &measure, table.first_over(faster, column));
        }
    }
    report.figure(
        &work,
        "Hit over our read-only hit",
        reads.first_over(READ_ONLY, HIT),
    );
    if options.has_way(Way::Fill) {
        let (keys, share) = run.primary_share()?;
        let work = format!("{} `u64` records", amount(keys));
        report.figure(
            &work,
            "Primary share, filled online to 90%",
            Figure::exact(share),
        );
    }
    report.keep(writes);
    report.keep(fills);
    report.keep(reads);
    Ok(())
}

impl Run<'_> {
    fn path(&self, folder: &Path, turn: usize) -> PathBuf {
        folder.join(word(&self.peers[turn]))
    }

    fn open_all(&self, folder: &Path) -> Result<Vec<Box<dyn Durable>>> {
        let open = |(turn, &peer)| stores::open(peer, &self.path(folder, turn));
        self.peers.iter().enumerate().map(open).collect()
    }

    /// Reads first, from stores as loading left them, which is the trees' best shape.
    fn on_loaded_stores(&self, writes: &mut Table, reads: &mut Table) -> Result<()> {
        eprintln!("loading the stores");
        let folder = scratch(self.disk)?;
        let folder = folder.path();
        let mut data = generate::integers(self.size, warm::query_count(self.options));
        let queries = QuerySet::new(&mut data);
        let read_write = stores::cbg_options().mode(Mode::ReadWrite);
        let mut workshop = Workshop::new(&data.records, folder, read_write);
        for &peer in &self.peers {
            workshop.build(peer)?;
        }
        drop(workshop);

        if warm::is_wanted(self.options) {
            eprintln!("reading");
            let mut entrants = Vec::new();
            for (turn, &peer) in self.peers.iter().enumerate() {
                // A copy, so that commits meet the page cache as the store's own writes left it.
                let path = self.path(folder, turn).with_extension("copy");
                std::fs::copy(self.path(folder, turn), &path)?;
                os::reload(&path, self.options.pages)?;
                entrants.push(Entrant {
                    name: peer.name(),
                    index: stores::open_to_read(peer, &path)?,
                    path,
                });
            }
            let path = folder.join("read-only");
            peers::cbg::build(&data.records, &path, stores::cbg_options())?;
            os::reload(&path, self.options.pages)?;
            entrants.push(Entrant {
                name: READ_ONLY,
                index: Box::new(Index::open(&path)?),
                path,
            });
            warm::measure(self.options, folder, &entrants, &queries, reads)?;
        }
        if self.options.has_way(Way::Commit) {
            eprintln!("committing");
            let changed = self.commit(folder, writes)?;
            let untouched = sample(self.size).filter(|(key, _)| !changed.contains_key(key));
            self.check(folder, untouched.chain(changed.clone()))?;
        }
        Ok(())
    }

    /// Every second key is new, and the others get a new value. Returns all that was written.
    fn commit(&self, folder: &Path, table: &mut Table) -> Result<BTreeMap<u64, u64>> {
        let mut stores = self.open_all(folder)?;
        let mut random = fastrand::Rng::with_seed(5);
        let mut changes = (0..).map(|turn: u64| {
            let size = self.size as u64;
            let number = if turn.is_multiple_of(2) {
                size + turn
            } else {
                random.u64(..size)
            };
            (integer_record(number).0, random.u64(..))
        });
        let mut changed = BTreeMap::new();
        for (column, keys, commits) in [(ONE, 1, 1000), (THOUSAND, 1000, 40)] {
            let commits = self.options.shrunk(commits);
            for round in 0..self.options.rounds() {
                let records: Vec<_> = changes.by_ref().take(keys * commits).collect();
                for turn in turns(stores.len(), round) {
                    let time = timed(stores[turn].as_mut(), &records, keys)
                        .context(self.peers[turn].name())?;
                    table.add_time(self.peers[turn].name(), column, time, commits);
                }
                changed.extend(records);
            }
        }
        Ok(changed)
    }

    /// One round, as the trees take long; the stores take turns commit by commit.
    fn fill(&self, table: &mut Table) -> Result<()> {
        eprintln!("filling from empty");
        let folder = scratch(self.disk)?;
        let mut stores = self.open_all(folder.path())?;
        let mut times = vec![Duration::ZERO; stores.len()];
        let records: Vec<_> = (0..self.filled as u64).map(integer_record).collect();
        for (round, records) in records
            .chunks(self.filled.div_ceil(FILL_COMMITS))
            .enumerate()
        {
            for turn in turns(stores.len(), round) {
                times[turn] += timed(stores[turn].as_mut(), records, records.len())
                    .context(self.peers[turn].name())?;
            }
        }
        drop(stores);
        for (peer, time) in self.peers.iter().zip(times) {
            table.add_time(peer.name(), FILL, time, self.filled);
        }
        self.check(folder.path(), sample(self.filled))
    }

    /// Reopens the closed stores and looks for these records.
    fn check(&self, folder: &Path, records: impl Iterator<Item = (u64, u64)>) -> Result<()> {
        let (keys, expected) = records
            .map(|(key, value)| (key, whole_digest(&value.to_le_bytes())))
            .unzip();
        let queries = Queries::<u64> { keys, expected };
        for (turn, &peer) in self.peers.iter().enumerate() {
            let store = stores::open_to_read(peer, &self.path(folder, turn))?;
            let found = store.time(Pass::Whole, &queries, 0..queries.len());
            found.with_context(|| format!("{}, reopened", peer.name()))?;
        }
        Ok(Index::open(self.path(folder, 0))?.verify()?)
    }

    /// Fills a table with window 4 key by key to a load of 90%. Returns its keys and their share
    /// in primary buckets.
    fn primary_share(&self) -> Result<(usize, f64)> {
        let folder = scratch(self.disk)?;
        let path = folder.path().join("online");
        let options = stores::cbg_options()
            .window(4)
            .capacity(self.size.min(1_000_000) as u64);
        let mut writer = Writer::create(&path, options)?;
        let bins = writer.info()?.bins();
        let records: Vec<_> = (0..bins * 9 / 10).map(integer_record).collect();
        timed(&mut writer, &records, records.len().div_ceil(FILL_COMMITS))?;
        writer.close()?;
        let index = Index::open(&path)?;
        ensure!(
            index.info().bins() == bins,
            "the table grew before it was 90% full"
        );
        Ok((records.len(), index.stats()?.primary_share()))
    }
}

/// Records from all over the first `count`.
fn sample(count: usize) -> impl Iterator<Item = (u64, u64)> {
    (0..count as u64)
        .step_by(count.div_ceil(200_000))
        .map(integer_record)
}

/// Commits the records so many at a time, and ends with a checkpoint.
fn timed(store: &mut dyn Durable, records: &[(u64, u64)], at_once: usize) -> Result<Duration> {
    let start = Instant::now();
    records
        .chunks(at_once)
        .try_for_each(|records| store.commit(records))?;
    store.checkpoint()?;
    Ok(start.elapsed())
}
