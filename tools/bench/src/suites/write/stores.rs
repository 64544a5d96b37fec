//! The stores that can be changed in place. Each commit is synced before it returns.

use std::path::Path;

use anyhow::Result;
use cbg::{BuildOptions, Reader, Type, Writer};
use heed::{Env, EnvFlags};

use crate::pass::{Lookup, Opened, Store};
use crate::peers::{self, Cache, Peer, lmdb};

pub trait Durable {
    fn commit(&mut self, records: &[(u64, u64)]) -> Result<()>;

    /// Does what commits have put off.
    fn checkpoint(&mut self) -> Result<()> {
        Ok(())
    }
}

pub fn cbg_options() -> BuildOptions {
    BuildOptions::new()
        .key_type(Type::U64)
        .value_type(Type::U64)
}

/// Opens a store for writing, or makes an empty one, and reads it through once to warm it.
pub fn open(peer: Peer, path: &Path) -> Result<Box<dyn Durable>> {
    Ok(match peer {
        Peer::Lmdb => {
            // Both are durable. A writable map is faster for the large commits that fill a new
            // store, and slower for small ones.
            let flags = if path.exists() {
                EnvFlags::empty()
            } else {
                EnvFlags::WRITE_MAP
            };
            let env = lmdb::create::<u64>(path, flags)?;
            let (table, txn) = (lmdb::table(&env)?, env.read_txn()?);
            table.iter(&txn)?.try_for_each(|record| record.map(drop))?;
            drop(txn);
            Box::new(env)
        }
        Peer::Redb => {
            let mut database = peers::redb::create(path)?;
            // The first commit makes the table.
            database.commit(&[])?;
            peers::redb::fill_cache::<u64>(&database)?;
            Box::new(database)
        }
        _ => {
            let mut writer = Writer::open_or_create(path, cbg_options())?;
            writer.index()?.verify()?;
            Box::new(writer)
        }
    })
}

pub fn open_to_read(peer: Peer, path: &Path) -> Result<Opened<u64>> {
    Ok(match peer {
        Peer::Lmdb => Box::new(lmdb::open(path, Cache::Warm)?),
        Peer::Redb => Box::new(peers::redb::open::<u64>(path, Cache::Warm)?),
        _ => Box::new(Reader::open(path)?),
    })
}

impl Durable for Writer {
    fn commit(&mut self, records: &[(u64, u64)]) -> Result<()> {
        let mut transaction = self.transaction()?;
        for &(key, value) in records {
            transaction.insert(key, value)?;
        }
        transaction.commit()?;
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        Ok(Writer::checkpoint(self)?)
    }
}

impl Store<u64> for Reader {
    const HAS_BATCH: bool = true;

    fn session(&self) -> Result<impl Lookup<u64>> {
        Ok(peers::cbg::Session(self.read()?))
    }
}

impl Durable for Env {
    fn commit(&mut self, records: &[(u64, u64)]) -> Result<()> {
        let table = lmdb::table(self)?;
        let mut txn = self.write_txn()?;
        for (key, value) in records {
            table.put(&mut txn, &key.to_le_bytes(), &value.to_le_bytes())?;
        }
        Ok(txn.commit()?)
    }
}

impl Durable for redb::Database {
    fn commit(&mut self, records: &[(u64, u64)]) -> Result<()> {
        let txn = self.begin_write()?;
        let mut table = txn.open_table(peers::redb::INTEGERS)?;
        for (key, value) in records {
            table.insert(key, value)?;
        }
        drop(table);
        Ok(txn.commit()?)
    }
}
