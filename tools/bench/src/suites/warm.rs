//! Lookups in memory, in interleaved rounds.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::data::{Key, QuerySet};
use crate::options::{Options, Way};
use crate::os::{self, Pages};
use crate::pass::{Opened, Pass, turns};
use crate::peers::{Built, Cache, Peer};
use crate::report::columns::{BATCH_HIT, BATCH_MISS, CHAIN, HIT, MISS, THREADS};
use crate::report::{Column, Table};

/// A slow contestant gets as many of the queries as take this long.
const PASS_TIME: Duration = Duration::from_millis(25);
const HUGE: Column = Column::plain("Huge pages", "%");

const MEASURES: [(Way, Pass, Column); 6] = [
    (Way::Loop, Pass::Loop, HIT),
    (Way::Loop, Pass::Loop, MISS),
    (Way::Chain, Pass::Chain, CHAIN),
    (Way::Batch, Pass::Batch, BATCH_HIT),
    (Way::Batch, Pass::Batch, BATCH_MISS),
    (Way::Threads, Pass::Threads, THREADS),
];

pub struct Entrant<K: Key + ?Sized> {
    pub name: &'static str,
    pub path: PathBuf,
    pub index: Opened<K>,
}

impl<K: Key + ?Sized> Entrant<K> {
    /// Reads its file into memory afresh, in the same pages as every other, and opens it.
    pub fn load(built: &mut Built<K>, pages: Pages) -> Result<Self> {
        // redb reads its file into a cache of its own.
        if built.peer.has_file() && built.peer != Peer::Redb {
            os::reload(&built.path, pages)?;
        }
        Ok(Self {
            name: built.peer.name(),
            path: built.path.clone(),
            index: built.open(Cache::Warm)?,
        })
    }
}

pub fn is_wanted(options: &Options) -> bool {
    MEASURES.iter().any(|&(way, ..)| options.has_way(way))
}

/// Hits to draw, and misses: one half warms the processor's caches while the other is timed.
pub fn query_count(options: &Options) -> usize {
    2 * options.shrunk(options.queries)
}

/// Every measure that the options ask for, and the share of huge pages under each entrant.
pub fn measure<K: Key + ?Sized>(
    options: &Options,
    folder: &Path,
    entrants: &[Entrant<K>],
    queries: &QuerySet<K>,
    table: &mut Table,
) -> Result<()> {
    let wanted = MEASURES
        .into_iter()
        .filter(|&(way, ..)| options.has_way(way));
    let columns: Vec<_> = wanted.map(|(.., column)| column).collect();
    prepare(options, folder, entrants, queries)?;
    for number in 0..options.rounds() {
        round(number, &columns, entrants, queries, table)?;
    }
    for entrant in entrants {
        table.add(entrant.name, HUGE, os::huge_percent(&entrant.path)?.round());
    }
    Ok(())
}

/// Leaves no page to fault, and compares whole values.
pub fn prepare<K: Key + ?Sized>(
    options: &Options,
    folder: &Path,
    entrants: &[Entrant<K>],
    queries: &QuerySet<K>,
) -> Result<()> {
    os::settle_memory(folder, options.pages)?;
    for entrant in entrants {
        let whole = entrant
            .index
            .time(Pass::Whole, &queries.whole, 0..queries.whole.len());
        whole.with_context(|| format!("{}, whole values", entrant.name))?;
    }
    Ok(())
}

/// Every entrant's turn at each of these measures.
pub fn round<K: Key + ?Sized>(
    round: usize,
    columns: &[Column],
    entrants: &[Entrant<K>],
    queries: &QuerySet<K>,
    table: &mut Table,
) -> Result<()> {
    for (_, pass, column) in MEASURES
        .into_iter()
        .filter(|(.., column)| columns.contains(column))
    {
        let asked = if [MISS, BATCH_MISS].contains(&column) {
            &queries.misses
        } else {
            &queries.hits
        };
        let half = asked.len() / 2;
        let (warming, timed) = if round.is_multiple_of(2) {
            (0, half)
        } else {
            (half, 0)
        };
        for entrant in turns(entrants.len(), round).map(|turn| &entrants[turn]) {
            if !entrant.index.can(pass) {
                continue;
            }
            let time = |range| {
                let time = entrant.index.time(pass, asked, range);
                time.with_context(|| format!("{}, {}", entrant.name, column.name))
            };
            // Other queries first: they replace what the last contestant left in the caches,
            // and tell how many fit in a pass.
            let (mut count, mut spent) = (0, Duration::ZERO);
            while count < half && spent < PASS_TIME {
                let end = half.min(count + half.div_ceil(50));
                spent += time(warming + count..warming + end)?;
                count = end;
            }
            table.add_time(entrant.name, column, time(timed..timed + count)?, count);
        }
    }
    Ok(())
}
