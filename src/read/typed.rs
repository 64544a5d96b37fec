//! An index seen with its key and value types.

use std::fmt;
use std::marker::PhantomData;

use super::lookup::batch::GetMany;
use super::lookup::dispatch::Lookups;
use super::lookup::ways::{Unsettled, Way};
use super::value::Value;
use crate::bytes::{self, FromBytes, ToBytes};
use crate::error::Result;

/// An index with keys of type `K` and values of type `V`, from [`Index::typed`](crate::Index::typed).
/// The types are checked once, when it is made. It is small and `Copy`, so pass it by value.
///
/// ```
/// let mut builder = cbg::Builder::new();
/// builder.extend((0..10_u64).map(|n| (n, n * n)))?;
/// let index = cbg::Index::from_bytes(builder.into_vec()?)?;
///
/// let squares = index.typed::<u64, u64>()?;
/// assert_eq!(squares.get(7)?, Some(49));
/// assert_eq!(squares.get(10)?, None);
/// # Ok::<(), cbg::Error>(())
/// ```
pub struct Typed<'a, K, V> {
    lookups: &'a Lookups<'a>,
    way: Way<'a, 'a>,
    /// Covariant, so that a view for `&'static str` takes keys that live shorter.
    types: PhantomData<fn() -> (K, V)>,
}

impl<'a, K: ToBytes, V: FromBytes<'a>> Typed<'a, K, V> {
    #[inline]
    pub(super) fn new(lookups: &'a Lookups<'a>) -> Result<Self> {
        let view = lookups.view();
        view.check_key_type::<K>()?;
        bytes::check_value_type::<V>(view.header.value_type).map_err(|error| view.named(error))?;
        if V::BORROWS {
            view.check_lending("typed", "find")?;
        }
        Ok(Self {
            lookups,
            way: lookups.way::<K>(),
            types: PhantomData,
        })
    }

    /// The key's value; its first, if it has several.
    ///
    /// # Errors
    ///
    /// If the lookup meets damage, or the value's bytes are not a `V`.
    #[inline(always)]
    pub fn get(self, key: K) -> Result<Option<V>> {
        let key = key.encode();
        let key = key.as_ref();
        let Some(word) = self.way.word::<K>(key) else {
            let answer = match Self::settled(self.way.get_in_block::<K>(key)) {
                Some(answer) => answer,
                None => Self::get_bytes(self.lookups, key)?,
            };
            return Ok(answer);
        };
        // These two share no code with the rest, so the compiler gives each a loop of its own.
        if let Some(answer) = Self::settled(self.way.get_shortest::<false>(word)) {
            return Ok(answer);
        } else if let Some(answer) = Self::settled(self.way.get_shortest::<true>(word)) {
            return Ok(answer);
        }
        // Taking the result apart keeps that of the common path in registers.
        let answer = match Self::settled(self.way.get(word)) {
            Some(answer) => answer,
            None => Self::get_unsettled(self.lookups, word)?,
        };
        Ok(answer)
    }

    /// What [`get`](Self::get) gives, if a few instructions settle that; else nothing, and `get` must
    /// be asked. It calls no function, so a wrapper for another language can try it without a stack frame.
    ///
    /// It serves most files of eight-byte keys with eight-byte values in the [direct layout](crate::Layout::Direct),
    /// if they have no filter and no page checks. Later releases may serve more.
    #[inline(always)]
    pub fn get_at_once(self, key: K) -> Option<Option<V>> {
        let word = self.way.word::<K>(key.encode().as_ref())?;
        Self::settled(self.way.get_shortest::<false>(word))
    }

    /// Looks many keys up, giving what [`get`](Self::get) would for each, in order. The lookups
    /// overlap their waits, as those of [`Index::find_many`](crate::Index::find_many) do.
    pub fn get_many<I: IntoIterator<Item = K>>(
        self,
        keys: I,
    ) -> impl Iterator<Item = Result<Option<V>>> {
        let answers = GetMany::new(self.lookups, keys.into_iter(), false);
        answers.map(move |answer| Self::read(self.lookups, answer?))
    }

    /// Takes the key by value, so that the caller need not store it.
    #[cold]
    #[inline(never)]
    fn get_unsettled(lookups: &'a Lookups<'a>, key: [u8; 8]) -> Result<Option<V>> {
        Self::get_bytes(lookups, &key)
    }

    #[inline(always)]
    fn get_bytes(lookups: &'a Lookups<'a>, key: &[u8]) -> Result<Option<V>> {
        Self::read(lookups, lookups.get_bytes(key)?)
    }

    /// The answer, if a short way has settled it. A table that has a short way is never compressed.
    #[inline(always)]
    fn settled(stored: Result<Option<&'a [u8]>, Unsettled>) -> Option<Option<V>> {
        match stored.ok()? {
            Some(stored) => V::decode(stored).map(Some),
            None => Some(None),
        }
    }

    #[inline(always)]
    fn read(lookups: &'a Lookups<'a>, stored: Option<&'a [u8]>) -> Result<Option<V>> {
        let (view, Some(stored)) = (lookups.view(), stored) else {
            return Ok(None);
        };
        let value = match V::BORROWS || view.dictionary.is_none() {
            true => bytes::decode(stored),
            false => bytes::decode_copy(&Value::new(view, stored).to_vec()?),
        };
        value.map(Some).map_err(|error| view.named(error))
    }
}

impl<K, V> Clone for Typed<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Typed<'_, K, V> {}

impl<K, V> fmt::Debug for Typed<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Typed")
            .field("path", &self.lookups.view().path)
            .finish_non_exhaustive()
    }
}
