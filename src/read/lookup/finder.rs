//! Sends a key to the short lookup for eight-byte records if it can, and else to the general one.
#![allow(unsafe_code)]

use byteorder::{ByteOrder, LE};

use super::cbg_words::CbgWords;
use super::direct_words::DirectWords;
use super::general::{Lookup, choose};
use crate::bytes::ToBytes;
use crate::error::Result;
use crate::format::choices::Type;
use crate::kind::Table;
use crate::read::view::View;
use crate::table::search::{BATCH, Side};

/// The lookups of one index.
pub(crate) struct Finder<'a> {
    pub(crate) view: &'a View<'a>,
    pub(super) lookup: Box<dyn Lookup + 'a>,
    /// For each type of key, the way that `get` takes.
    ways: [u16; Type::ALL.len()],
    /// The length of a key that may have a short way. In an index that has none, no key has
    /// this length, so that the processor need not guess at each key's.
    pub(crate) word_len: usize,
    /// At most one is present, for eight-byte keys with eight-byte values.
    direct_words: Option<DirectWords<'a>>,
    cbg_words: Option<CbgWords<'a>>,
}

// The ways. Each is a bit, which is tested in one instruction where a match would make a table of jumps.
// 1, 2, 8 and 16 are through `cbg_words`, and are its metadata bits; 0 is the general lookup, which may refuse the key.
const DIRECT: u16 = 1 << 5;
const FILTERED: u16 = 1 << 6;
const DIRECT_CHECKED: u16 = 1 << 7;
const FILTERED_CHECKED: u16 = 1 << 8;
/// Through `cbg_words` too, for what a build makes by default: two bits, even segments, and no page checks.
const PLAIN: u16 = 1 << 2;

impl<'a> Finder<'a> {
    pub(crate) fn new(view: &'a View<'a>) -> Self {
        let (direct_words, cbg_words) = match &view.table {
            Table::Cbg(plan) => (None, CbgWords::new(view, *plan)),
            Table::Direct(plan) => (DirectWords::new(view, plan), None),
        };
        let way = match (&direct_words, &cbg_words) {
            (Some(words), _) => match (words.is_filtered(), words.checked) {
                (false, false) => DIRECT,
                (true, false) => FILTERED,
                (false, true) => DIRECT_CHECKED,
                (true, true) => FILTERED_CHECKED,
            },
            (_, Some(words)) if words.is_plain() => PLAIN,
            (_, Some(words)) => words.bits as u16,
            _ => 0,
        };
        let is_plain = |kind| view.header.key_type.goes_with(kind);
        Self {
            view,
            lookup: choose(view),
            word_len: if way == 0 { usize::MAX } else { 8 },
            ways: Type::ALL.map(|kind| if is_plain(kind) { way } else { 0 }),
            direct_words,
            cbg_words,
        }
    }

    /// The key's value as it is stored. If it is to `LEND`, that must be the value itself.
    #[inline(always)]
    pub(crate) fn get<K: ToBytes, const LEND: bool>(&self, key: K) -> Result<Option<&'a [u8]>> {
        let (way, key) = (self.ways[K::TYPE as usize], key.encode());
        let key = key.as_ref();
        // Taking the results apart keeps that of the common path in registers.
        let answer = if K::WIDTH == Some(8) || key.len() == self.word_len {
            let word = LE::read_u64(key);
            match self.get_word(way, word) {
                Some(answer) => answer,
                None => self.finish_word::<K, LEND>(word)?,
            }
        } else {
            self.get_bytes::<K, LEND>(key)?
        };
        Ok(answer)
    }

    /// The two commonest ways alone, for a key given as bytes.
    #[cfg(feature = "unstable")]
    #[inline(always)]
    pub(crate) fn get_at_once(&self, key: u64) -> Option<Option<&'a [u8]>> {
        self.get_word(self.ways[Type::Bytes as usize] & (DIRECT | PLAIN), key)
    }

    /// Nothing if the few instructions here do not settle it.
    #[inline(always)]
    fn get_word(&self, way: u16, key: u64) -> Option<Option<&'a [u8]>> {
        // SAFETY: a way is set only if its lookup is present, and has these constants.
        unsafe {
            let direct = || self.direct_words.as_ref().unwrap_unchecked();
            let cbg = || self.cbg_words.as_ref().unwrap_unchecked();
            if way & DIRECT != 0 {
                direct().get::<false, false>(key)
            } else if way & PLAIN != 0 {
                cbg().look_plainly(key).settled()
            } else if way & DIRECT_CHECKED != 0 {
                direct().get::<false, true>(key)
            } else if way & FILTERED != 0 {
                direct().get::<true, false>(key)
            } else if way & 2 != 0 {
                cbg().look::<2>(key, Side::Primary)?.settled()
            } else if way & 16 != 0 {
                cbg().look::<16>(key, Side::Primary)?.settled()
            } else if way & FILTERED_CHECKED != 0 {
                direct().get::<true, true>(key)
            } else if way & 8 != 0 {
                cbg().look::<8>(key, Side::Primary)?.settled()
            } else if way & 1 != 0 {
                cbg().look::<1>(key, Side::Primary)?.settled()
            } else {
                None
            }
        }
    }

    /// Takes the key by value, so that the caller need not store it.
    #[cold]
    #[inline(never)]
    fn finish_word<K: ToBytes, const LEND: bool>(&self, key: u64) -> Result<Option<&'a [u8]>> {
        let words = self
            .cbg_words
            .as_ref()
            .filter(|_| self.ways[K::TYPE as usize] != 0);
        match words.and_then(|words| words.get(key)) {
            Some(answer) => Ok(answer),
            None => self.get_bytes::<K, LEND>(&key.to_le_bytes()),
        }
    }

    #[inline(always)]
    pub(crate) fn get_bytes<K: ToBytes, const LEND: bool>(
        &self,
        key: &[u8],
    ) -> Result<Option<&'a [u8]>> {
        self.view.check_key_type::<K>()?;
        if LEND {
            self.view.check_lending("get", "find")?;
        }
        self.lookup.get(self.view, key)
    }

    /// Whether a batch of eight-byte keys may have a way of its own.
    pub(super) fn has_words(&self) -> bool {
        self.direct_words.is_some() || self.cbg_words.is_some()
    }

    /// Answers the first `len` keys. Nothing if they need the general lookup.
    pub(super) fn get_words(
        &self,
        keys: &[u64; BATCH],
        len: usize,
        answers: &mut [Option<&'a [u8]>; BATCH],
    ) -> Option<()> {
        match &self.direct_words {
            Some(words) => words.get_batch(keys, len, answers),
            None => self.cbg_words.as_ref()?.get_batch(keys, len, answers),
        }
    }
}
