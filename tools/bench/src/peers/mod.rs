//! The contestants, a file each, set up as their own documentation advises.

mod cache;
pub mod cbg;
mod fst;
mod hashbrown;
mod heap;
mod limit;
pub mod lmdb;
mod odht;
mod ptr_hash;
pub mod redb;
#[cfg(feature = "rocksdb")]
pub mod rocksdb;
pub mod tinycdb;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ::cbg::{BuildOptions, Expect, Index, Layout, PAGE_SIZE, Preload};
use anyhow::{Context, Result, bail};
use clap::ValueEnum;

use crate::data::{Key, Records, Values};
use crate::os;
use crate::pass::Opened;
use crate::wording::word;
pub use cache::Cache;
use heap::{Arena, Pairs};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Peer {
    Cbg,
    /// cbg built with `--expect misses`
    CbgMisses,
    /// cbg built with `--layout direct`
    Direct,
    /// cbg built with `--layout direct --expect misses`
    DirectMisses,
    /// One random read a key over cbg's file
    Limit,
    Odht,
    #[value(alias = "ptr_hash")]
    PtrHash,
    Hashbrown,
    Tinycdb,
    Lmdb,
    Redb,
    Fst,
}

impl Peer {
    /// cbg in each layout, with no other option.
    pub const LAYOUTS: &[Self] = &[Self::Cbg, Self::Direct];
    pub const FOR_MISSES: &[Self] = &[Self::CbgMisses, Self::DirectMisses];

    pub fn name(self) -> &'static str {
        match self {
            Self::Cbg => "cbg",
            Self::CbgMisses => "cbg, for misses",
            Self::Direct => "cbg direct",
            Self::DirectMisses => "cbg direct, for misses",
            Self::Limit => "the limit",
            Self::Odht => "odht",
            Self::PtrHash => "ptr_hash",
            Self::Hashbrown => "hashbrown",
            Self::Tinycdb => "tinycdb",
            Self::Lmdb => "LMDB",
            Self::Redb => "redb",
            Self::Fst => "fst",
        }
    }

    pub fn is_ours(self) -> bool {
        Self::LAYOUTS.contains(&self) || Self::FOR_MISSES.contains(&self)
    }

    pub fn is_rival(self) -> bool {
        !self.is_ours() && self != Self::Limit
    }

    /// Its build options, given those of the default layout.
    pub fn apply(self, options: BuildOptions) -> BuildOptions {
        match self {
            Self::CbgMisses => options.expect(Expect::Misses),
            Self::Direct => BuildOptions::new().layout(Layout::Direct),
            Self::DirectMisses => Self::Direct.apply(options).expect(Expect::Misses),
            _ => options,
        }
    }

    /// Whether it has a file of its own.
    pub fn has_file(self) -> bool {
        !matches!(self, Self::Limit | Self::PtrHash | Self::Hashbrown)
    }

    pub fn can_hold<K: Key + ?Sized>(self, records: &Records<K>) -> bool {
        match self {
            Self::Odht => K::INTEGER,
            // Random integers give it no prefixes to share, and take it long to build.
            Self::Fst => !K::INTEGER,
            Self::Lmdb => records.key_lengths().all(|len| len <= lmdb::MAX_KEY_LEN),
            _ => true,
        }
    }
}

/// A built index: a file, or a table on the heap.
pub struct Built<K: Key + ?Sized> {
    pub peer: Peer,
    pub path: PathBuf,
    pub bytes: u64,
    /// From records in memory to a synced file, with the sort if the peer needs one.
    pub time: Duration,
    pub kind: Values,
    on_heap: Option<Opened<K>>,
}

/// Builds contestants from the same records, which it sorts at most once.
pub struct Workshop<'a, K: Key + ?Sized> {
    records: &'a Records<K>,
    folder: &'a Path,
    options: BuildOptions,
    sorted: Option<(Records<K>, Duration)>,
}

impl<'a, K: Key + ?Sized> Workshop<'a, K> {
    pub fn new(records: &'a Records<K>, folder: &'a Path, options: BuildOptions) -> Self {
        Self {
            records,
            folder,
            options,
            sorted: None,
        }
    }

    pub fn build(&mut self, peer: Peer) -> Result<Built<K>> {
        self.try_build(peer)
            .with_context(|| format!("cannot build {}", peer.name()))
    }

    fn try_build(&mut self, peer: Peer) -> Result<Built<K>> {
        // The limit reads cbg's own file: the same size, in the same pages of the cache.
        let owner = if peer == Peer::Limit { Peer::Cbg } else { peer };
        let path = self.folder.join(word(&owner));
        let (records, sorting) = match peer {
            Peer::Lmdb | Peer::Redb | Peer::Fst => {
                let (sorted, time) = self.sorted.get_or_insert_with(|| {
                    let start = Instant::now();
                    (self.records.sorted(), start.elapsed())
                });
                (&*sorted, *time)
            }
            _ => (self.records, Duration::ZERO),
        };
        let options = peer.apply(self.options.clone());
        let mut on_heap = None;
        let start = Instant::now();
        match peer {
            Peer::Cbg | Peer::CbgMisses | Peer::Direct | Peer::DirectMisses => {
                cbg::build(records, &path, options)?
            }
            Peer::Limit => {}
            Peer::Odht => odht::build(records, &path)?,
            Peer::PtrHash if K::INTEGER => on_heap = Some(ptr_hash::build::<K, Pairs>(records)),
            Peer::PtrHash => on_heap = Some(ptr_hash::build::<K, Arena>(records)),
            Peer::Hashbrown if K::INTEGER => on_heap = Some(hashbrown::build::<K, Pairs>(records)),
            Peer::Hashbrown => on_heap = Some(hashbrown::build::<K, Arena>(records)),
            Peer::Tinycdb => tinycdb::build(records, &path)?,
            Peer::Lmdb => lmdb::build(records, &path)?,
            Peer::Redb => redb::build(records, &path)?,
            Peer::Fst => fst::build(records, &path)?,
        }
        if peer.has_file() {
            os::sync(&path)?;
        }
        let time = sorting + start.elapsed();
        if peer == Peer::Redb {
            redb::trim(&path)?;
        }
        let (on_heap, bytes) = match on_heap {
            Some((table, bytes)) => (Some(table), bytes as u64),
            None => (None, path.metadata()?.len()),
        };
        Ok(Built {
            peer,
            path,
            bytes,
            time,
            kind: records.kind,
            on_heap,
        })
    }
}

impl<K: Key + ?Sized> Built<K> {
    /// A table on the heap can be opened once.
    pub fn open(&mut self, cache: Cache) -> Result<Opened<K>> {
        let path = &self.path;
        let opened: Opened<K> = match self.peer {
            Peer::Cbg | Peer::CbgMisses | Peer::Direct | Peer::DirectMisses => {
                cbg::contestant(Index::open(path)?, self.kind)
            }
            Peer::Limit => Box::new(limit::open(path)?),
            Peer::Odht => Box::new(odht::open(path)?),
            Peer::Tinycdb => Box::new(tinycdb::open(path)?),
            Peer::Lmdb => Box::new(lmdb::open(path, cache)?),
            Peer::Redb => Box::new(redb::open::<K>(path, cache)?),
            Peer::Fst => Box::new(fst::open(path, self.kind)?),
            Peer::PtrHash | Peer::Hashbrown => match self.on_heap.take() {
                Some(table) => table,
                None => bail!("{} has no file to open again", self.peer.name()),
            },
        };
        // With read-ahead, a peer would read hundreds of pages a lookup. cbg must see to its own.
        if cache == Cache::Cold && self.peer.is_rival() {
            os::advise_random(path)?;
        }
        Ok(opened)
    }

    /// For each page of the file, how much a cache should want it: 0 for records, and more for
    /// the pages that lead to them, which far more lookups share.
    pub fn page_worth(&self) -> Result<Vec<u8>> {
        let marked = |is_index: &dyn Fn(&[u8], usize) -> bool| {
            let file = os::map(&self.path)?;
            let starts = (0..file.len()).step_by(PAGE_SIZE);
            Ok(starts.map(|start| is_index(&file, start).into()).collect())
        };
        let from = |first: fn(&[u8]) -> usize| marked(&|file, at| at + PAGE_SIZE > first(file));
        match self.peer {
            Peer::Odht => from(odht::index_start),
            Peer::Tinycdb => from(tinycdb::index_start),
            Peer::Fst => from(fst::index_start),
            Peer::Lmdb => marked(&|file, at| lmdb::is_branch(&file[at..])),
            Peer::Redb => marked(&|file, at| redb::is_branch(&file[at..])),
            peer if peer.is_ours() => {
                let mut worth = vec![0; (self.bytes as usize).div_ceil(PAGE_SIZE)];
                for preload in [Preload::Metadata, Preload::Bins] {
                    let read = cbg::preloaded_pages(&self.path, preload)?;
                    for (worth, read) in worth.iter_mut().zip(read) {
                        *worth += u8::from(read);
                    }
                }
                Ok(worth)
            }
            peer => bail!("{} has no file", peer.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Dataset, QuerySet, generate};
    use crate::pass::Pass;

    fn notices_wrong_answers<K: Key + ?Sized>(mut data: Dataset<K>) {
        let folder = tempfile::tempdir().unwrap();
        let mut queries = QuerySet::new(&mut data);
        let mut workshop = Workshop::new(&data.records, folder.path(), BuildOptions::new());
        let peers = Peer::value_variants().iter();
        for &peer in peers.filter(|&&peer| peer != Peer::Limit && peer.can_hold(&data.records)) {
            let opened = workshop.build(peer).unwrap().open(Cache::Warm).unwrap();
            let passes = [Pass::Loop, Pass::Chain, Pass::Batch, Pass::Threads];
            for pass in passes.into_iter().filter(|&pass| opened.can(pass)) {
                for queries in [&mut queries.hits, &mut queries.misses] {
                    opened.time(pass, queries, 0..100).unwrap();
                    queries.expected[99] ^= 1;
                    let error = opened.time(pass, queries, 0..100).unwrap_err();
                    assert!(
                        error.to_string().starts_with("1 of "),
                        "{}: {error}",
                        peer.name()
                    );
                    queries.expected[99] ^= 1;
                }
            }
        }
    }

    /// The benchmark reads the peers' formats for this, so a new release of one could fool it.
    #[test]
    fn a_peers_index_pages_are_the_share_of_its_file_that_its_design_gives() {
        let folder = tempfile::tempdir().unwrap();
        let data = generate::integers(100_000, 0);
        let mut workshop = Workshop::new(&data.records, folder.path(), BuildOptions::new());
        for (peer, share) in [
            (Peer::Odht, 0.058..0.062),
            (Peer::Tinycdb, 0.39..0.41),
            (Peer::Lmdb, 0.004..0.01),
            (Peer::Redb, 0.004..0.02),
        ] {
            let worth = workshop.build(peer).unwrap().page_worth().unwrap();
            let found = worth.iter().filter(|&&worth| worth > 0).count() as f64;
            let found = found / worth.len() as f64;
            assert!(share.contains(&found), "{}: {found}", peer.name());
        }
    }

    #[test]
    fn every_pass_of_every_contestant_notices_one_wrong_answer() {
        notices_wrong_answers(generate::integers(1000, 100));
        notices_wrong_answers(generate::urls(1000, 100));
        notices_wrong_answers(generate::varied(1000, 100));
        notices_wrong_answers(generate::key_list(b"one\ntwo\nthree", "keys", 3, 100));
    }
}
