//! The values of one key.

use std::iter::FusedIterator;

use crate::error::Result;
use crate::format::record::split_prefixed;
use crate::read::view::View;

/// The values of one key, from [`Index::get_all`](crate::Index::get_all).
#[derive(Clone, Debug, Default)]
pub struct Values<'a> {
    single: Option<&'a [u8]>,
    /// A list that is known to be whole.
    list: &'a [u8],
}

impl<'a> Values<'a> {
    /// The values in what is stored with a key.
    #[inline]
    pub(crate) fn of(view: &View<'_>, stored: &'a [u8]) -> Result<Self> {
        if !view.header.multi_valued {
            return Ok(Self {
                single: Some(stored),
                list: &[],
            });
        }
        let mut rest = Self::listed(stored);
        rest.by_ref().for_each(drop);
        Self::of_whole_list(view, stored, &rest)
    }

    pub(super) fn listed(list: &'a [u8]) -> Self {
        Self { single: None, list }
    }

    /// The values of a list, given what was left after reading all that could be.
    #[inline]
    pub(super) fn of_whole_list(view: &View<'_>, stored: &'a [u8], rest: &Self) -> Result<Self> {
        if stored.is_empty() || !rest.list.is_empty() {
            return Err(view.damaged_at(stored, "a list of values is cut short"));
        }
        Ok(Self::listed(stored))
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        self.single.take().or_else(|| {
            let (value, rest) = split_prefixed(self.list)?;
            self.list = rest;
            Some(value)
        })
    }
}

impl FusedIterator for Values<'_> {}
