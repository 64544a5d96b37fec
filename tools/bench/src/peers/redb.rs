//! redb: typed tables, loaded through a cursor in key order, with a cache that holds the whole
//! file, and read within one transaction.

use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use redb::{
    Builder, Database, ReadOnlyDatabase, ReadOnlyTable, ReadableDatabase, ReadableTable,
    TableDefinition,
};

use super::cache::Cache;
use crate::data::{ABSENT, Key, Records, number};
use crate::pass::{Lookup, Store};

pub const INTEGERS: TableDefinition<u64, u64> = TableDefinition::new("integers");
const TEXT: TableDefinition<&[u8], &[u8]> = TableDefinition::new("text");
/// An upper bound: the cache takes only what is read.
const CACHE_BYTES: usize = 16 << 30;

/// Opens the database for writing, and makes it if there is none.
pub fn create(path: &Path) -> Result<Database> {
    Ok(Builder::new().set_cache_size(CACHE_BYTES).create(path)?)
}

pub fn build<K: Key + ?Sized>(sorted: &Records<K>, path: &Path) -> Result<()> {
    let database = create(path)?;
    let txn = database.begin_write()?;
    if K::INTEGER {
        let mut table = txn.open_table(INTEGERS)?;
        let mut cursor = table.upper_bound_mut(Bound::<u64>::Unbounded)?;
        for (key, value) in sorted.iter() {
            cursor.insert_before(key.word(), number(value))?;
        }
        cursor.close()?;
    } else {
        let mut table = txn.open_table(TEXT)?;
        let mut cursor = table.upper_bound_mut(Bound::<&[u8]>::Unbounded)?;
        for (key, value) in sorted.iter() {
            key.with_bytes(|key| cursor.insert_before(key, value))?;
        }
        cursor.close()?;
    }
    txn.commit()?;
    Ok(database.close()?)
}

/// Gives back the room that the file took in advance as it grew.
pub fn trim(path: &Path) -> Result<()> {
    let mut database = create(path)?;
    database.compact(redb::CompactionMode::Balanced)?;
    Ok(database.close()?)
}

pub fn open<K: Key + ?Sized>(path: &Path, cache: Cache) -> Result<ReadOnlyDatabase> {
    let database = Builder::new()
        .set_cache_size(CACHE_BYTES)
        .open_read_only(path)?;
    if cache == Cache::Warm {
        fill_cache::<K>(&database)?;
    }
    Ok(database)
}

/// redb does not map its file: it is warm once every page is in its own cache.
pub fn fill_cache<K: Key + ?Sized>(database: &impl ReadableDatabase) -> Result<()> {
    match Session::new::<K>(database)? {
        Session::Integers(table) => table.iter()?.try_for_each(|record| record.map(drop))?,
        Session::Text(table) => table.iter()?.try_for_each(|record| record.map(drop))?,
    }
    Ok(())
}

/// A page of a tree starts with its kind.
pub fn is_branch(page: &[u8]) -> bool {
    page[0] == 2
}

enum Session {
    Integers(ReadOnlyTable<u64, u64>),
    Text(ReadOnlyTable<&'static [u8], &'static [u8]>),
}

impl Session {
    fn new<K: Key + ?Sized>(database: &impl ReadableDatabase) -> Result<Self> {
        let txn = database.begin_read()?;
        Ok(if K::INTEGER {
            Self::Integers(txn.open_table(INTEGERS)?)
        } else {
            Self::Text(txn.open_table(TEXT)?)
        })
    }
}

impl<K: Key + ?Sized> Store<K> for ReadOnlyDatabase {
    fn session(&self) -> Result<impl Lookup<K>> {
        Session::new::<K>(self)
    }
}

impl<K: Key + ?Sized> Lookup<K> for Session {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        let answer = match self {
            Self::Integers(table) => table
                .get(key.word())?
                .map(|found| read(&found.value().to_le_bytes())),
            Self::Text(table) => key
                .with_bytes(|key| table.get(key))?
                .map(|found| read(found.value())),
        };
        Ok(answer.unwrap_or(ABSENT))
    }
}
