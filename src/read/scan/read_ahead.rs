//! Keeping the disk ahead of a pass over a mapped file, and keeping what has
//! been passed from piling up in the process's resident memory.

use std::cell::Cell;

use super::values::Values;
use crate::error::{Error, Result};
use crate::format::sections::Section;
use crate::format::slice_at;
use crate::kind::outline::Outline;
use crate::kind::source::{Read, Source};
use crate::read::view::{Mapped, RESIDENT, View};

/// Linux may map this much of a file when one byte of it is read.
pub(crate) const STRETCH: usize = 2 << 20;
/// Giving pages back may walk the page tables of the whole file, so it is done about this often at most.
const RELEASES: usize = 4096;

/// How many bytes a pass may map before it gives them back.
#[inline]
fn allowance(view: &View<'_>) -> usize {
    RESIDENT.max(view.file.len() / RELEASES)
}

/// The values of a key, for a pass: a list may be larger than memory.
pub(crate) struct PacedValues<'a> {
    view: &'a View<'a>,
    values: Values<'a>,
    passed: usize,
}

impl<'a> PacedValues<'a> {
    #[inline(always)]
    pub(crate) fn of(view: &'a View<'a>, stored: &'a [u8]) -> Result<Self> {
        let values = match view.header.multi_valued && stored.len() > STRETCH {
            true => Self::long_list(view, stored)?,
            false => Values::of(view, stored)?,
        };
        Ok(Self {
            values,
            ..Self::none(view)
        })
    }

    #[cold]
    #[inline(never)]
    fn long_list(view: &'a View<'a>, stored: &'a [u8]) -> Result<Values<'a>> {
        let values = Values::listed(stored);
        let mut rest = Self {
            values,
            ..Self::none(view)
        };
        rest.by_ref().for_each(drop);
        Values::of_whole_list(view, stored, &rest.values)
    }

    pub(crate) fn none(view: &'a View<'a>) -> Self {
        let (values, passed) = Default::default();
        Self {
            view,
            values,
            passed,
        }
    }
}

impl<'a> Iterator for PacedValues<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        if self.passed > allowance(self.view) {
            self.view.release();
            self.passed = 0;
        }
        let value = self.values.next()?;
        self.passed += value.len() + 1;
        Some(value)
    }
}

/// Follows a pass from stretch to stretch of each section.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pacer {
    /// For each section, the stretch that was read last, counted from 1.
    stretches: [usize; Section::ALL.len()],
    mapped: usize,
}

impl Pacer {
    /// The pass has come to byte `at` of a section, and will read what follows.
    #[inline]
    pub(crate) fn reach(&mut self, view: &View<'_>, section: Section, at: usize) {
        self.touch(view, section, at, || true);
    }

    /// The pass reads byte `at`, and what follows only if it is `dense`.
    #[inline]
    pub(crate) fn touch(
        &mut self,
        view: &View<'_>,
        section: Section,
        at: usize,
        dense: impl FnOnce() -> bool,
    ) {
        let stretch = at / STRETCH + 1;
        if std::mem::replace(&mut self.stretches[section as usize], stretch) != stretch {
            self.enter(view, section, at, dense());
        }
    }

    #[cold]
    fn enter(&mut self, view: &View<'_>, section: Section, at: usize, dense: bool) {
        let bytes = view.sections.bytes(section);
        if let Some(mapping) = view.mapping.filter(|_| dense && at < bytes.len()) {
            let from = bytes.start + at;
            mapping.read_ahead(from..bytes.end.min(from + 2 * STRETCH));
        }
        self.mapped += STRETCH;
        if self.mapped > allowance(view) {
            view.release();
            self.mapped = STRETCH;
        }
    }
}

/// Has a long record read a stretch at a time, so that checking its pages keeps pace.
#[derive(Clone, Copy)]
pub(super) struct Piecewise<'p, 'a>(pub(super) Mapped<'p, 'a>, pub(super) &'p Cell<Pacer>);

impl<'a> Piecewise<'_, 'a> {
    #[cold]
    fn read_long(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>> {
        let Self(source, pacer) = self;
        let bytes = slice_at(source.view.section(what.section()), at, len);
        for (nth, piece) in bytes.unwrap_or_default().chunks(STRETCH).enumerate() {
            let start = at + nth * STRETCH;
            pacer.update(|mut pacer| {
                pacer.reach(source.view, what.section(), start);
                pacer
            });
            source.read(what, start, piece.len())?;
        }
        Ok(bytes)
    }
}

impl<'a> Source<'a> for Piecewise<'_, 'a> {
    type Fault = Error;

    #[inline]
    fn outline(&self) -> &Outline {
        self.0.outline()
    }

    #[inline(always)]
    #[allow(clippy::needless_question_mark)]
    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>> {
        match len <= STRETCH {
            true => self.0.read(what, at, len),
            // Taking the result apart keeps that of a short record in registers.
            false => Ok(self.read_long(what, at, len)?),
        }
    }

    #[inline]
    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Error {
        self.0.fault(error)
    }
}
