//! A batch on a file that is not in memory, beside a loop and beside the disk's own best.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use anyhow::Result;
use cbg::{OpenOptions, Preload};

use super::cold::{Cost, open_cold};
use crate::data::{Key, Queries};
use crate::options::Options;
use crate::os::{self, PAGE};
use crate::pass::{Opened, Pass};
use crate::peers::{Built, Peer};
use crate::report::{Column, Table};

const LOOP: Column = Column::plain("Hit in a loop", "µs");
const BATCH: Column = Column::plain("Hit in a batch", "µs");
const DISK: Column = Column::plain("The disk's queue", "µs");
const KEYS: usize = 10_000;
const READER_THREADS: usize = 32;

pub fn measure<K: Key + ?Sized>(
    options: &Options,
    built: &[Built<K>],
    hits: &Queries<K>,
    table: &mut Table,
) -> Result<()> {
    let rounds = options.slow_rounds();
    let count = options.shrunk(KEYS).min(hits.len() / rounds / 2);
    for round in 0..rounds {
        for cbg in built.iter().filter(|it| Peer::LAYOUTS.contains(&it.peer)) {
            let (row, mut pages) = (cbg.peer.name(), 0);
            // Different keys for each: a cache in the disk must not serve the second from the first.
            for (turn, pass, column) in [(0, Pass::Batch, BATCH), (1, Pass::Loop, LOOP)] {
                os::evict(&cbg.path)?;
                let options = OpenOptions::new().preload(Preload::Metadata);
                let index: Opened<K> = Box::new(options.open(&cbg.path)?);
                let (mut cost, start) = (Cost::default(), (2 * round + turn) * count);
                cost.spend(&index, pass, hits, start..start + count)?;
                table.add_time(row, column, cost.time, count);
                pages = cost.pages as usize;
            }
            table.add_time(row, DISK, disks_best(cbg, pages, round)?, count);
        }
    }
    Ok(())
}

/// The time to read so many random pages of the file, with no index involved.
fn disks_best<K: Key + ?Sized>(cbg: &Built<K>, pages: usize, round: usize) -> Result<Duration> {
    let mut random = fastrand::Rng::with_seed(round as u64);
    let mut best = Duration::MAX;
    for read in [announced, on_many_threads] {
        let mut offsets: Vec<u64> = (0..cbg.bytes / PAGE).map(|page| page * PAGE).collect();
        random.shuffle(&mut offsets);
        offsets.truncate(pages);
        let file = open_cold(&cbg.path)?;
        let start = Instant::now();
        read(&file, &offsets)?;
        best = best.min(start.elapsed());
    }
    Ok(best)
}

fn one_by_one(file: &File, offsets: &[u64]) -> std::io::Result<()> {
    offsets
        .iter()
        .try_for_each(|&offset| file.read_exact_at(&mut [0], offset))
}

/// Asks for every page before waiting for any.
fn announced(file: &File, offsets: &[u64]) -> std::io::Result<()> {
    for &offset in offsets {
        os::advise_file(file, offset..offset + PAGE, libc::POSIX_FADV_WILLNEED)?;
    }
    one_by_one(file, offsets)
}

fn on_many_threads(file: &File, offsets: &[u64]) -> std::io::Result<()> {
    std::thread::scope(|scope| {
        let shares = offsets.chunks(offsets.len().div_ceil(READER_THREADS).max(1));
        let readers: Vec<_> = shares
            .map(|share| scope.spawn(|| one_by_one(file, share)))
            .collect();
        readers
            .into_iter()
            .try_for_each(|reader| reader.join().expect("a read panicked"))
    })
}
