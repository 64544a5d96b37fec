//! The iterator over all records.

use std::fmt;
use std::iter::FusedIterator;

use super::pass::Pass;
use super::read_ahead::PacedValues;
use crate::error::{ErrorKind, Result};
use crate::read::checks::PageChecks;
use crate::read::view::View;

/// Every record of an index, from [`Index::iter`](crate::Index::iter).
#[must_use = "iterators are lazy"]
pub struct Iter<'a> {
    view: &'a View<'a>,
    /// For an iteration that checks pages although the index does not.
    checks: Option<PageChecks>,
    next_page: u64,
    pass: Pass,
    key: &'a [u8],
    values: PacedValues<'a>,
    /// One damaged page spoils many records, and is reported once for a run of them.
    reported: Option<ErrorKind>,
    /// Whether it has yet to say that it cannot lend the values.
    refuses: bool,
}

impl<'a> Iter<'a> {
    pub(crate) fn new(view: &'a View<'a>) -> Self {
        Self {
            view,
            checks: None,
            next_page: 0,
            pass: Pass::default(),
            key: &[],
            values: PacedValues::none(view),
            reported: None,
            refuses: false,
        }
    }

    /// Gives the values as they are stored only if that is as they are; else one error.
    pub(crate) fn lending(mut self) -> Self {
        self.refuses = self.view.dictionary.is_some();
        if self.refuses {
            self.next_page = self.view.header.bin_pages;
        }
        self
    }

    /// Checks each page, however the index was opened.
    pub(crate) fn checked(mut self) -> Result<Self> {
        let checks = PageChecks::new(&self.view.sections)?;
        checks.dictionary(self.view)?;
        self.checks = Some(checks);
        Ok(self)
    }

    /// Reads one more bin or starts one more page. False at the end.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let view = self.view;
        let mut watch = self.checks.as_ref().or(view.watch());
        if self.pass.has_overrun(view) {
            return Ok(false);
        } else if self.pass.next_spot(view).is_some() {
            if let Some(entry) = self.pass.read(view, &mut watch)? {
                (self.key, self.values) = (entry.key, view.paced_values(entry.stored)?);
            }
        } else if self.next_page == view.header.bin_pages {
            return Ok(false);
        } else {
            let page = self.next_page;
            self.next_page += 1;
            let carried = self.pass.carried().or((page == 0).then_some(0));
            self.pass.open(view, &mut watch, page, carried)?;
        }
        Ok(true)
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<(&'a [u8], &'a [u8])>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(value) = self.values.next() {
                return Some(Ok((self.key, value)));
            }
            match self.advance() {
                Ok(true) => {}
                Ok(false) if std::mem::take(&mut self.refuses) => {
                    return self.view.check_lending("iter", "records").err().map(Err);
                }
                Ok(false) => return None,
                Err(error) if self.reported.as_ref() == Some(error.kind()) => {}
                Err(error) => {
                    self.reported = Some(error.kind().clone());
                    return Some(Err(error));
                }
            }
        }
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("next_page", &self.next_page)
            .finish_non_exhaustive()
    }
}
