//! Sends a key a short way if it can, and else to the compiled lookup.

use super::compiled::{self, Answers, Compiled};
use super::constants::Any;
use super::ways::{Unsettled, Way, Ways};
use super::{cbg, cbg_stages, direct};
use crate::bytes::ToBytes;
use crate::error::{Error, Result};
use crate::kind::Table;
use crate::kind::outline::Outline;
use crate::kind::source::{Read, Source};
use crate::kind::stored::Found;
use crate::os::mapping::{Hint, Mapping};
use crate::read::view::{Mapped, View};

/// What is stored with a key, in any table and from any source.
pub(crate) fn find<'a, S: Source<'a>>(
    table: &Table,
    source: S,
    key: &[u8],
) -> Result<Option<Found<'a>>, S::Fault> {
    match table {
        Table::Cbg(table) => cbg::find::<Any, S>(table, source, key),
        Table::Direct(table) => direct::find(table, source, key),
    }
}

/// The first value of each of up to a batch of keys, in any table and from any source.
pub(super) fn get_batch<'a, S: Source<'a>>(
    table: &Table,
    source: S,
    keys: &[&[u8]],
    answers: &mut Answers<'a>,
) -> Result<(), S::Fault> {
    match table {
        Table::Cbg(table) => cbg_stages::get_batch::<Any, S>(table, source, keys, answers),
        Table::Direct(table) => direct::get_batch(table, source, keys, answers),
    }
}

/// An open index, with the lookups that were chosen for it.
pub(crate) struct Lookups<'a> {
    ways: Ways<'a>,
    compiled: Box<dyn Compiled>,
}

impl<'a> Lookups<'a> {
    pub(crate) fn new(view: View<'a>) -> Self {
        Self {
            compiled: compiled::choose(&view),
            ways: Ways::new(view),
        }
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> &View<'a> {
        self.ways.view()
    }

    #[inline(always)]
    pub(crate) fn way<K: ToBytes>(&self) -> Way<'_, 'a> {
        self.ways.for_keys(K::TYPE)
    }

    /// The key's value as it is stored. If it is to `LEND`, that must be the value itself.
    #[inline(always)]
    pub(crate) fn get<K: ToBytes, const LEND: bool>(&self, key: K) -> Result<Option<&'a [u8]>> {
        let (way, key) = (self.way::<K>(), key.encode());
        // Taking the results apart keeps that of the common path in registers.
        let answer = match way.word::<K>(key.as_ref()) {
            Some(word) => match way.get(word) {
                Ok(answer) => answer,
                Err(Unsettled) => self.get_unsettled::<K, LEND>(word)?,
            },
            None => match way.get_in_block::<K>(key.as_ref()) {
                Ok(answer) => answer,
                Err(Unsettled) => self.get_as_given::<K, LEND>(key.as_ref())?,
            },
        };
        Ok(answer)
    }

    /// Takes the key by value, so that the caller need not store it.
    #[cold]
    #[inline(never)]
    fn get_unsettled<K: ToBytes, const LEND: bool>(
        &self,
        key: [u8; 8],
    ) -> Result<Option<&'a [u8]>> {
        self.get_as_given::<K, LEND>(&key)
    }

    #[inline(always)]
    fn get_as_given<K: ToBytes, const LEND: bool>(&self, key: &[u8]) -> Result<Option<&'a [u8]>> {
        self.view().check_key_type::<K>()?;
        if LEND {
            self.view().check_lending("get", "find")?;
        }
        self.get_bytes(key)
    }

    /// The key's value as it is stored, whatever the key's type.
    #[inline(always)]
    pub(crate) fn get_bytes(&self, key: &[u8]) -> Result<Option<&'a [u8]>> {
        self.compiled.get(self.view(), key)
    }

    /// Speeds up the lookup that follows, if it finds the key.
    #[inline]
    pub(crate) fn expect_hit(&self, key: &[u8]) {
        if let Table::Cbg(table) = &self.view().table {
            cbg::guess_record(table, self.view().checked_by(None), key);
        }
    }

    /// Answers up to a batch of keys. If `cold`, their pages are likely to come from the disk.
    pub(super) fn get_batch(
        &self,
        keys: &[&[u8]],
        cold: bool,
        answers: &mut Answers<'a>,
    ) -> Result<()> {
        let view = self.view();
        match view.mapping.filter(|_| cold) {
            Some(mapping) => get_batch(&view.table, Cold(view.source(), mapping), keys, answers),
            None => self.compiled.get_batch(view, keys, answers),
        }
    }
}

/// A mapped file that is not in memory. A stage's reads are all queued at the disk before the first is awaited.
#[derive(Clone, Copy)]
struct Cold<'v, 'a>(Mapped<'v, 'a>, &'a Mapping);

impl<'a> Source<'a> for Cold<'_, 'a> {
    type Fault = Error;

    fn outline(&self) -> &Outline {
        self.0.outline()
    }

    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>> {
        self.0.read(what, at, len)
    }

    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Error {
        self.0.fault(error)
    }

    fn announce(self, what: Read, at: usize, len: usize) {
        let start = self
            .outline()
            .sections
            .bytes(what.section())
            .start
            .saturating_add(at);
        let end = start.saturating_add(len.min(64 << 10));
        self.1.hint(Hint::WillNeed, start..end);
    }
}
