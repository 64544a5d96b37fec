//! From a key to the bytes that a command needs of it.

use anyhow::Result;
use cbg::{Index, Value};

/// What a command needs to know of a key that is there.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// Each of its values.
    Values,
    /// Only that it is there. It is answered once, with no bytes.
    Presence,
}

/// Turns what a lookup found into the bytes that a command needs.
pub struct ValueReader<'i> {
    pub(super) index: &'i Index,
    need: Need,
    multi_valued: bool,
    decoded: Vec<u8>,
}

impl<'i> ValueReader<'i> {
    pub fn new(index: &'i Index, need: Need) -> Self {
        Self {
            index,
            need,
            multi_valued: index.info().multi_valued(),
            decoded: Vec::new(),
        }
    }

    /// Passes each value of `key` to `reply`, or `None` once if it is absent.
    pub fn look_up(
        &mut self,
        key: &[u8],
        reply: impl FnMut(Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        self.answer(key, self.index.find(key)?, reply)
    }

    /// As [`look_up`](Self::look_up), given the `first` value.
    #[inline(always)]
    pub(super) fn answer(
        &mut self,
        key: &[u8],
        first: Option<Value>,
        mut reply: impl FnMut(Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        match first {
            None => reply(None),
            Some(_) if self.need == Need::Presence => reply(Some(&[])),
            Some(_) if self.multi_valued => (self.index.find_all(key)?)
                .try_for_each(|value| reply(Some(value.read(&mut self.decoded)?))),
            Some(value) => reply(Some(value.read(&mut self.decoded)?)),
        }
    }
}
