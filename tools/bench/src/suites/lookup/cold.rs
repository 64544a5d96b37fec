//! Lookups in a file that is mostly not in memory, counting the pages really read.
//!
//! Every contestant gets the same number of pages in the cache, and they are its most useful
//! ones: those that a process that has run for long would keep.

use std::cmp::Reverse;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::data::{Key, Queries, QuerySet};
use crate::options::Options;
use crate::os::{self, PAGE};
use crate::pass::{Opened, Pass, turns};
use crate::peers::{Built, Cache};
use crate::report::{Column, Table};

/// An amount of memory, and what is measured with it.
struct Budget {
    bytes_per_key: f64,
    memory: Column,
    hit: Column,
    miss: Column,
}

const SMALL: Budget = Budget {
    bytes_per_key: 0.5,
    memory: Column::plain("Small cache", "MB"),
    hit: Column::compared("Small: pages per hit", ""),
    miss: Column::compared("Small: pages per miss", ""),
};

const LARGE: Budget = Budget {
    bytes_per_key: 5.0,
    memory: Column::plain("Large cache", "MB"),
    hit: Column::compared("Large: pages per hit", ""),
    miss: Column::compared("Large: pages per miss", ""),
};

/// Lookups add to the cache, so it is set back after this many.
const GROUP: usize = 50;
const GROUPS: usize = 10;
/// LMDB has two, and the others one.
const HEADER_PAGES: usize = 2;

#[derive(Default)]
pub struct Cost {
    pub time: Duration,
    pub pages: f64,
}

impl Cost {
    pub fn spend<K: Key + ?Sized>(
        &mut self,
        index: &Opened<K>,
        pass: Pass,
        queries: &Queries<K>,
        range: Range<usize>,
    ) -> Result<()> {
        let before = os::own_usage()?.pages_read;
        self.time += index.time(pass, queries, range)?;
        self.pages += os::own_usage()?.pages_read - before;
        Ok(())
    }
}

pub fn open_cold(path: &Path) -> Result<File> {
    os::evict(path)?;
    let file = File::open(path)?;
    os::advise_file(&file, 0..0, libc::POSIX_FADV_RANDOM)?;
    Ok(file)
}

/// False on a file system in memory, and where the kernel keeps no count.
pub fn reads_are_counted(path: &Path) -> Result<bool> {
    let file = open_cold(path)?;
    let before = os::own_usage()?.pages_read;
    file.read_exact_at(&mut [0], 0)?;
    Ok(os::own_usage()?.pages_read > before)
}

/// Groups of queries: a set for each round, and one more for ranking the pages.
struct Groups {
    count: usize,
    size: usize,
}

impl Groups {
    fn set(&self, number: usize) -> impl Iterator<Item = Range<usize>> {
        let groups = number * self.count..(number + 1) * self.count;
        groups.map(|group| group * self.size..(group + 1) * self.size)
    }
}

pub fn measure<K: Key + ?Sized>(
    options: &Options,
    built: &mut [Built<K>],
    keys: usize,
    queries: &QuerySet<K>,
    table: &mut Table,
) -> Result<()> {
    let rounds = options.slow_rounds();
    let count = if options.tiny { 1 } else { GROUPS };
    let size = GROUP.min(queries.hits.len() / (rounds + 1) / count);
    let groups = Groups { count, size };
    let mut entrants = Vec::new();
    for built in built.iter_mut().filter(|built| built.peer.has_file()) {
        let ranked = rank_pages(built, &queries.hits, groups.set(rounds));
        entrants.push((ranked.context(built.peer.name())?, built));
    }
    for budget in [SMALL, LARGE] {
        let pages = (budget.bytes_per_key * keys as f64 / PAGE as f64) as usize;
        for round in 0..rounds {
            for turn in turns(entrants.len(), round) {
                let (ranked, built) = &mut entrants[turn];
                let (row, mut kept) = (built.peer.name(), vec![false; ranked.len()]);
                for &page in ranked.iter().take(pages) {
                    kept[page] = true;
                }
                let mut memory = 0;
                for (asked, column) in [(&queries.hits, budget.hit), (&queries.misses, budget.miss)]
                {
                    let mut cost = Cost::default();
                    for group in groups.set(round) {
                        memory = memory.max(set_cache(&built.path, &kept)?);
                        let index = built.open(Cache::Cold)?;
                        cost.spend(&index, Pass::Loop, asked, group).context(row)?;
                    }
                    table.add(row, column, cost.pages / (count * size) as f64);
                }
                table.add(row, budget.memory, memory as f64 / 1e6);
            }
        }
    }
    Ok(())
}

/// The file's pages, the most useful first: those that lead to records, and among equals those
/// that most groups of lookups read, such as the top of a tree. Chance orders the rest.
fn rank_pages<K: Key + ?Sized>(
    built: &mut Built<K>,
    hits: &Queries<K>,
    groups: impl Iterator<Item = Range<usize>>,
) -> Result<Vec<usize>> {
    let worth = built.page_worth()?;
    os::evict(&built.path)?;
    let mut reads = vec![0; worth.len()];
    // Reading a header that is not in the cache would start the system's read-ahead.
    let headers: Vec<_> = (0..worth.len()).map(|page| page < HEADER_PAGES).collect();
    for group in groups {
        set_cache(&built.path, &headers)?;
        let index = built.open(Cache::Cold)?;
        let before = os::cached_pages(&built.path)?;
        index.time(Pass::Loop, hits, group)?;
        for (page, after) in os::cached_pages(&built.path)?.into_iter().enumerate() {
            reads[page] += usize::from(after && !before[page]);
        }
    }
    let mut pages: Vec<_> = (0..worth.len()).collect();
    fastrand::Rng::with_seed(6).shuffle(&mut pages);
    pages.sort_by_key(|&page| Reverse((headers[page], worth[page], reads[page])));
    Ok(pages)
}

/// Leaves these pages in the cache, and returns the bytes that the kernel really holds.
fn set_cache(path: &Path, kept: &[bool]) -> Result<u64> {
    os::cache_only(path, kept)?;
    let mut cached = os::cached_pages(path)?;
    if cached != kept {
        // The kernel drops a large folio only whole.
        os::evict(path)?;
        os::cache_only(path, kept)?;
        cached = os::cached_pages(path)?;
    }
    Ok(cached.into_iter().map(u64::from).sum::<u64>() * PAGE)
}
