//! What the lookups of eight-byte keys know of a file's checked pages.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicBool, Ordering};

use crate::format::sections::Section;
use crate::read::view::View;

/// Which pages have been found intact, from the first page of a section to the end of the file.
/// These lookups check no page themselves: they leave a key whose pages are new to the general one.
#[derive(Clone, Copy, Default)]
pub(super) struct Known<'a>(&'a [AtomicBool]);

impl<'a> Known<'a> {
    /// Has no pages if the view checks none.
    pub(super) fn of(view: &'a View<'_>, section: Section) -> Self {
        let first = view.sections.pages(section).start as usize;
        view.watch()
            .map_or_else(Self::default, |checks| Self(&checks.known()[first..]))
    }

    /// # Safety
    ///
    /// The view must check pages, and the file must have this page, counted from the section's start.
    #[inline(always)]
    pub(super) unsafe fn has(self, page: usize) -> bool {
        debug_assert!(page < self.0.len());
        // SAFETY: there is a flag for each page of the file.
        unsafe { self.0.get_unchecked(page) }.load(Ordering::Relaxed)
    }
}

/// # Safety
///
/// `bytes` must reach `at + N`.
#[inline(always)]
pub(super) unsafe fn array<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    debug_assert!(at + N <= bytes.len());
    // SAFETY: the caller promises the length, and bytes need no alignment.
    unsafe { &*bytes.as_ptr().add(at).cast() }
}

/// Called on a miss, so that the compiler branches on it first, and selects nothing. A hit
/// then goes straight to the caller's code, and never waits on a guess about its bucket's luck.
#[cold]
#[inline]
pub(super) fn keep_branch() {}
