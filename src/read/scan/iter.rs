//! The iterators over all keys and all records.

use std::fmt;
use std::iter::FusedIterator;

use super::pass::Pass;
use super::read_ahead::PacedValues;
use crate::error::{Error, ErrorKind, Result};
use crate::kind::stored::Entry;
use crate::read::checks::PageChecks;
use crate::read::view::View;

/// Every key, with what is stored with it. After an error it goes on with what can still be read.
pub(crate) struct Entries<'a> {
    view: &'a View<'a>,
    /// For an iteration that checks pages although the index does not.
    checks: Option<PageChecks>,
    next_page: u64,
    pass: Pass<'a>,
    /// One damaged page spoils many records, and is reported once for a run of them.
    reported: Option<ErrorKind>,
}

impl<'a> Entries<'a> {
    pub(crate) fn new(view: &'a View<'a>) -> Self {
        Self {
            view,
            checks: None,
            next_page: 0,
            pass: Pass::default(),
            reported: None,
        }
    }

    /// The next key, stopping at each error. Nothing at the end.
    #[inline(always)]
    fn advance(&mut self) -> Result<Option<Entry<'a>>> {
        let view = self.view;
        let source = view.checked_by(self.checks.as_ref().or(view.checks.as_ref()));
        while !self.pass.has_overrun(view) {
            if self.pass.next_spot(view).is_some() {
                if let Some(entry) = self.pass.read(source)? {
                    return Ok(Some(entry));
                }
            } else if self.next_page == view.header.bin_pages {
                break;
            } else {
                let page = self.next_page;
                self.next_page += 1;
                let carried = self.pass.carried().or((page == 0).then_some(0));
                self.pass.open(source, page, carried)?;
            }
        }
        Ok(None)
    }

    /// Whether an error is another than the last.
    fn is_news(&mut self, error: &Error) -> bool {
        self.reported.replace(error.kind().clone()).as_ref() != Some(error.kind())
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Result<Entry<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.advance() {
                Err(error) if !self.is_news(&error) => {}
                entry => return entry.transpose(),
            }
        }
    }
}

/// Every record of an index, from [`Index::iter`](crate::Index::iter).
#[must_use = "iterators are lazy"]
pub struct Iter<'a> {
    entries: Entries<'a>,
    key: &'a [u8],
    values: PacedValues<'a>,
    /// Whether it has yet to say that it cannot lend the values.
    refuses: bool,
}

impl<'a> Iter<'a> {
    pub(crate) fn new(view: &'a View<'a>) -> Self {
        Self {
            entries: Entries::new(view),
            key: &[],
            values: PacedValues::none(view),
            refuses: false,
        }
    }

    /// Gives the values as they are stored only if that is as they are; else one error.
    pub(crate) fn lending(mut self) -> Self {
        let view = self.entries.view;
        self.refuses = view.dictionary.is_some();
        if self.refuses {
            self.entries.next_page = view.header.bin_pages;
        }
        self
    }

    /// Checks each page, however the index was opened.
    pub(crate) fn checked(mut self) -> Result<Self> {
        let view = self.entries.view;
        let checks = PageChecks::new(&view.sections)?;
        view.checked_by(Some(&checks)).check_dictionary()?;
        self.entries.checks = Some(checks);
        Ok(self)
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<(&'a [u8], &'a [u8])>;

    fn next(&mut self) -> Option<Self::Item> {
        let view = self.entries.view;
        loop {
            if let Some(value) = self.values.next() {
                return Some(Ok((self.key, value)));
            }
            let entry = match self.entries.next() {
                Some(Ok(entry)) => entry,
                Some(Err(error)) => return Some(Err(error)),
                None if std::mem::take(&mut self.refuses) => {
                    return view.check_lending("iter", "records").err().map(Err);
                }
                None => return None,
            };
            match PacedValues::of(view, entry.stored) {
                Ok(values) => (self.key, self.values) = (entry.key, values),
                Err(error) if self.entries.is_news(&error) => return Some(Err(error)),
                Err(_) => {}
            }
        }
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("next_page", &self.entries.next_page)
            .finish_non_exhaustive()
    }
}
