//! LMDB through heed: integer keys where they apply, loaded by appending in key order, and read
//! within one transaction.

use std::path::Path;

use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvFlags, EnvOpenOptions, IntegerComparator};
use heed::{PutFlags, RoTxn, WithTls};

use super::cache::Cache;
use crate::data::{ABSENT, Key, Records};
use crate::pass::{Lookup, Store};

pub const MAX_KEY_LEN: usize = 511;
/// Address space only: the file grows as it is filled.
const MAP_BYTES: usize = 1 << 38;

pub type Table<'e> = Database<'e, Bytes, Bytes>;

#[allow(unsafe_code)]
pub fn environment(path: &Path, flags: EnvFlags) -> Result<Env> {
    let mut options = EnvOpenOptions::new();
    options.map_size(MAP_BYTES);
    // SAFETY: no caller turns locking or syncing off, and only LMDB changes the file.
    Ok(unsafe { options.flags(flags | EnvFlags::NO_SUB_DIR).open(path) }?)
}

/// Makes an empty database. LMDB stores the flag for integer keys, so readers need not repeat it.
pub fn create<K: Key + ?Sized>(path: &Path, flags: EnvFlags) -> Result<Env> {
    let env = environment(path, flags)?;
    if K::INTEGER {
        env.create_databases_and_commit(env.write_txn()?, |opener, txn| {
            let options = opener.database_options().types::<Bytes, Bytes>();
            let options = options.key_comparator::<IntegerComparator>();
            options.create(txn).map(CommitOrAbort::<_, ()>::Commit)
        })?;
    }
    Ok(env)
}

pub fn table(env: &Env) -> Result<Table<'_>> {
    let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
        opener
            .open_database(txn, None)
            .map(CommitOrAbort::<_, ()>::Commit)
    })?;
    opened.unwrap_commit().context("LMDB has no main database")
}

pub fn build<K: Key + ?Sized>(sorted: &Records<K>, path: &Path) -> Result<()> {
    let env = create::<K>(path, EnvFlags::empty())?;
    let table = table(&env)?;
    let mut txn = env.write_txn()?;
    for (key, value) in sorted.iter() {
        key.with_bytes(|key| table.put_with_flags(&mut txn, PutFlags::APPEND, key, value))?;
    }
    Ok(txn.commit()?)
}

pub fn open(path: &Path, cache: Cache) -> Result<Env> {
    match cache {
        Cache::Warm => environment(path, EnvFlags::READ_ONLY),
        Cache::Cold => environment(path, EnvFlags::READ_ONLY | EnvFlags::NO_READ_AHEAD),
    }
}

/// `P_BRANCH` in `mp_flags`, which follows the page's number and two more bytes.
pub fn is_branch(page: &[u8]) -> bool {
    page[size_of::<usize>() + 2..].starts_with(&1_u16.to_ne_bytes())
}

struct Session<'e> {
    table: Table<'e>,
    txn: RoTxn<'e, WithTls>,
}

impl<K: Key + ?Sized> Store<K> for Env {
    fn session(&self) -> Result<impl Lookup<K>> {
        Ok(Session {
            table: table(self)?,
            txn: self.read_txn()?,
        })
    }
}

impl<K: Key + ?Sized> Lookup<K> for Session<'_> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        key.with_bytes(|key| Ok(self.table.get(&self.txn, key)?.map_or(ABSENT, read)))
    }
}
