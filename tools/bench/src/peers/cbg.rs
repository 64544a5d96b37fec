//! cbg, through its public API.

use std::path::Path;

use anyhow::Result;
use cbg::{BuildOptions, Builder, Index, OpenOptions, Preload, Typed};

use crate::data::{ABSENT, Key, Records, Values, digest, number};
use crate::os;
use crate::pass::{Lookup, Opened, Store};

pub fn build<K: Key + ?Sized>(
    records: &Records<K>,
    path: &Path,
    options: BuildOptions,
) -> Result<()> {
    let folder = path.parent().unwrap_or(path);
    let mut builder = Builder::with_options(options.threads(2).temp_dir(folder))?;
    for (key, value) in records.iter() {
        match records.kind {
            Values::U64 => builder.insert(key, number(value))?,
            Values::U32 => builder.insert(key, number(value) as u32)?,
            Values::Text => builder.insert(key, value)?,
        }
    }
    builder.write(path)?;
    Ok(())
}

/// The index as its user would ask it: integers through the typed view, and the rest through `get`.
pub fn contestant<K: Key + ?Sized>(index: Index, values: Values) -> Opened<K> {
    match K::INTEGER && values == Values::U64 {
        true => Box::new(Integers(index)),
        false => Box::new(index),
    }
}

/// The pages that a preload reads.
pub fn preloaded_pages(path: &Path, preload: Preload) -> Result<Vec<bool>> {
    os::evict(path)?;
    drop(OpenOptions::new().preload(preload).open(path)?);
    os::cached_pages(path)
}

impl<K: Key + ?Sized> Store<K> for Index {
    const HAS_BATCH: bool = true;

    fn session(&self) -> Result<impl Lookup<K>> {
        Ok(Session(self))
    }
}

/// A reference to an index, or a read guard.
pub struct Session<T>(pub T);

impl<K: Key + ?Sized, T: std::ops::Deref<Target = Index>> Lookup<K> for Session<T> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        Ok(self.0.get(key)?.map_or(ABSENT, read))
    }

    #[inline(never)]
    fn get_many<'k>(
        &mut self,
        keys: impl Iterator<Item = &'k K> + Clone,
        expected: &[u64],
    ) -> Result<usize> {
        let mut right = 0;
        for (answer, &expected) in self.0.get_many(keys).zip(expected) {
            right += usize::from(answer?.map_or(ABSENT, digest) == expected);
        }
        Ok(right)
    }
}

struct Integers(Index);

struct View<'a> {
    typed: Typed<'a, u64, u64>,
    index: &'a Index,
}

impl<K: Key + ?Sized> Store<K> for Integers {
    const HAS_BATCH: bool = true;

    fn session(&self) -> Result<impl Lookup<K>> {
        let (typed, index) = (self.0.typed()?, &self.0);
        Ok(View { typed, index })
    }
}

impl<K: Key + ?Sized> Lookup<K> for View<'_> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        let value = self.typed.get(key.word())?;
        Ok(value.map_or(ABSENT, |value| read(&value.to_le_bytes())))
    }

    fn get_many<'k>(
        &mut self,
        keys: impl Iterator<Item = &'k K> + Clone,
        expected: &[u64],
    ) -> Result<usize> {
        Session(self.index).get_many(keys, expected)
    }
}

/// An index that is given every key as a slice, as the tool and the bindings give theirs.
pub struct BySlice(pub Index);

struct Slices<'a> {
    index: &'a Index,
    /// Keeps every byte of a key. The compiler does not know that, so it cannot know the length.
    most: usize,
}

impl<K: Key + ?Sized> Store<K> for BySlice {
    fn session(&self) -> Result<impl Lookup<K>> {
        let (index, most) = (&self.0, std::hint::black_box(usize::MAX));
        Ok(Slices { index, most })
    }
}

impl<K: Key + ?Sized> Lookup<K> for Slices<'_> {
    #[inline(always)]
    fn get(&mut self, key: &K, read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        let value = key.with_bytes(
            // As for a `u64`, the loop has the lookup in it, not a call.
            #[inline(always)]
            |key| self.index.get(&key[..key.len().min(self.most)]),
        )?;
        Ok(value.map_or(ABSENT, read))
    }
}
