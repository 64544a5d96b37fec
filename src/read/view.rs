//! An open index as the readers share it, and the source that supplies its bytes from memory.

use std::fmt::Display;
use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::Ordering;

use super::checks::PageChecks;
use crate::bytes::{self, ToBytes};
use crate::codec::Dictionary;
use crate::error::{Error, ErrorKind, Result};
use crate::format::sections::{PageNo, Section};
use crate::format::slice_at;
use crate::kind::outline::Outline;
use crate::kind::source::{Read, Source};
use crate::kind::{Table, stored};
use crate::os::mapping::Mapping;
use crate::table::probe::{prefetch, prefetch_early};

/// Files below this size never give their pages back.
pub(super) const RESIDENT: usize = 8 << 20;

pub(crate) struct View<'a> {
    outline: Outline,
    pub(super) table: Table,
    pub(super) file: &'a [u8],
    /// The bytes of each section.
    parts: [&'a [u8]; Section::ALL.len()],
    pub(super) bins_per_page: u32,
    /// Present if the values are compressed.
    pub(super) dictionary: Option<Dictionary<'a>>,
    /// Present if pages are checked on first use.
    pub(super) checks: Option<PageChecks>,
    /// Present if the bytes come from a file that may not be in memory.
    pub(super) mapping: Option<&'a Mapping>,
    /// Whether the user asked for the pages to stay mapped.
    pub(super) keep_mapped: bool,
}

impl<'a> View<'a> {
    pub(super) fn new(file: &'a [u8], check_pages: bool, path: Option<&Path>) -> Result<Self> {
        let outline = Outline::decode(file, file.len() as u64, path)?;
        let checks = check_pages.then(|| PageChecks::new(&outline.sections));
        let mut view = Self {
            table: Table::of(&outline.header),
            file,
            parts: std::array::from_fn(|i| &file[outline.sections.bytes(Section::ALL[i])]),
            bins_per_page: outline.header.geometry().bins_per_page,
            dictionary: None,
            checks: checks.transpose()?,
            mapping: None,
            keep_mapped: false,
            outline,
        };
        view.dictionary = stored::dictionary(view.checked_by(None))?;
        Ok(view)
    }

    #[inline(always)]
    pub(super) fn section(&self, section: Section) -> &'a [u8] {
        self.parts[section as usize]
    }

    /// The source of its bytes, which checks pages if the index was opened with checks.
    #[inline(always)]
    pub(super) fn source(&self) -> Mapped<'_, 'a> {
        self.checked_by(self.checks.as_ref())
    }

    #[inline(always)]
    pub(super) fn checked_by<'v>(&'v self, checks: Option<&'v PageChecks>) -> Mapped<'v, 'a> {
        Mapped { view: self, checks }
    }

    #[inline(always)]
    pub(super) fn check_key_type<K: ToBytes>(&self) -> Result<()> {
        bytes::check_key_type::<K>(self.header.key_type).map_err(|error| self.named(error))
    }

    /// Refuses `call`, which lends values, if they are compressed.
    #[inline(always)]
    pub(super) fn check_lending(&self, call: &str, instead: &str) -> Result<()> {
        match self.dictionary {
            None => Ok(()),
            Some(_) => Err(self.cannot_lend(call, instead)),
        }
    }

    #[cold]
    #[inline(never)]
    fn cannot_lend(&self, call: &str, instead: &str) -> Error {
        let message = format!(
            "this index's values are compressed, so `{call}` cannot lend them; use `{instead}` and `Value::read`"
        );
        self.named(Error::new(ErrorKind::Compressed, message))
    }

    /// Damage found in `part`, which lies in the file.
    #[cold]
    pub(super) fn damaged_at(&self, part: &[u8], problem: impl Display) -> Error {
        let page = PageNo::of(part.as_ptr().addr().wrapping_sub(self.file.as_ptr().addr()));
        let section = self.sections.section_of(page);
        self.named(Error::damaged(section, Some(page), problem))
    }

    /// Takes the file's pages out of the process's resident memory.
    pub(super) fn release(&self) {
        if let Some(mapping) = self.mapping
            && !self.keep_mapped
            && self.file.len() >= RESIDENT
        {
            mapping.release();
        }
    }
}

impl Deref for View<'_> {
    type Target = Outline;

    #[inline(always)]
    fn deref(&self) -> &Outline {
        &self.outline
    }
}

/// Supplies the bytes of a file that is mapped or in memory, first checking their pages if it has `checks`.
#[derive(Clone, Copy)]
pub(crate) struct Mapped<'v, 'a> {
    pub(super) view: &'v View<'a>,
    pub(super) checks: Option<&'v PageChecks>,
}

impl Mapped<'_, '_> {
    /// If pages are checked, checks the dictionary's, once.
    #[inline]
    pub(super) fn check_dictionary(self) -> Result<()> {
        if let Some(checks) = self.checks
            && !checks.dictionary.load(Ordering::Relaxed)
        {
            stored::dictionary(self)?;
            checks.dictionary.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

impl<'a> Source<'a> for Mapped<'_, 'a> {
    type Fault = Error;

    #[inline(always)]
    fn outline(&self) -> &Outline {
        self.view
    }

    #[inline(always)]
    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>> {
        let bytes = slice_at(self.view.section(what.section()), at, len);
        if let (Some(checks), Some(_)) = (self.checks, bytes) {
            checks.check((self.view, self.view.file), what, at, len)?;
        }
        Ok(bytes)
    }

    #[inline(always)]
    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Error {
        error(self.view)
    }

    #[inline(always)]
    fn prefetch(self, section: Section, at: usize) {
        prefetch(self.view.section(section), at);
    }

    /// Asks for the cache lines that will be read first.
    #[inline(always)]
    fn announce(self, what: Read, at: usize, len: usize) {
        let section = self.view.section(what.section());
        prefetch_early(section, at);
        let last = len.saturating_sub(1);
        match what {
            Read::Bucket(_) | Read::Filter(_) | Read::Pilot(_) => {}
            Read::Bin if len <= 64 && len.is_power_of_two() => {}
            // The table of a block's records takes two lines.
            Read::Bin => prefetch_early(section, at + last.min(64)),
            Read::Segment(_) | Read::Tags(_) | Read::Window => {
                prefetch_early(section, at + last.min(63))
            }
            Read::Lengths | Read::Record | Read::Dictionary => {
                prefetch_early(section, at.wrapping_add(last.min(63)));
                prefetch_early(section, at.wrapping_add(last.min(127)));
            }
        }
    }
}
