//! Checking each page on its first use.
#![allow(unsafe_code)]

use std::alloc::{Layout, alloc_zeroed};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, ptr};

use crate::error::{Error, Result};
use crate::format::sections::{PageNo, Section, Sections};
use crate::format::{PAGE_SIZE, checksum};
use crate::kind::outline::Outline;
use crate::kind::source::Read;

/// Which pages have been found intact. It takes no lock, so it survives a fork.
pub(crate) struct PageChecks {
    /// A byte for each page of each section, which a lookup tests faster than a bit.
    /// The system gives memory only to the parts that are written.
    intact: [Box<[AtomicBool]>; Section::ALL.len()],
    /// Boxed, so that the compiler may take the fields around it to be constant.
    pub(super) dictionary: Box<AtomicBool>,
}

impl PageChecks {
    pub(super) fn new(sections: &Sections) -> Result<Self> {
        let mut intact: [Box<[_]>; Section::ALL.len()] = Default::default();
        for (flags, &section) in intact.iter_mut().zip(Section::ALL) {
            *flags = unset_flags(sections.bytes(section).len() / PAGE_SIZE).ok_or_else(|| {
                let action = "keep account of the checked pages";
                Error::io(action, io::ErrorKind::OutOfMemory.into())
            })?;
        }
        let dictionary = Box::default();
        Ok(Self { intact, dictionary })
    }

    /// Whether the page of byte `at` of a section has been found intact.
    #[inline(always)]
    pub(super) fn knows(&self, section: Section, at: usize) -> bool {
        let flag = self.intact[section as usize].get(at / PAGE_SIZE);
        flag.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Whether the pages of a read of up to a page have been found intact.
    ///
    /// # Safety
    ///
    /// The read must lie in its section, and have a byte at least.
    #[inline(always)]
    pub(super) unsafe fn knows_unchecked(&self, what: Read, at: usize, len: usize) -> bool {
        let flags = &self.intact[what.section() as usize];
        // SAFETY: each page of the section has a flag.
        let knows =
            |at: usize| unsafe { flags.get_unchecked(at / PAGE_SIZE) }.load(Ordering::Relaxed);
        knows(at) && (what.is_on_one_page() || knows(at + len - 1))
    }

    /// Checks the pages of a read that lies in its section, unless that has been done.
    #[inline(always)]
    pub(super) fn check(
        &self,
        (outline, file): (&Outline, &[u8]),
        what: Read,
        at: usize,
        len: usize,
    ) -> Result<()> {
        let on_one_page = what.is_on_one_page() || len <= PAGE_SIZE - at % PAGE_SIZE;
        match on_one_page && self.knows(what.section(), at) {
            true => Ok(()),
            false => self.check_bytes(outline, file, what.section(), at, len),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn check_bytes(
        &self,
        outline: &Outline,
        file: &[u8],
        section: Section,
        at: usize,
        len: usize,
    ) -> Result<()> {
        let first = outline.sections.pages(section).start;
        let (flags, start) = (&self.intact[section as usize], at / PAGE_SIZE);
        let pages = (first + start as u64..).zip(&flags[start..(at + len).div_ceil(PAGE_SIZE)]);
        for (page, flag) in pages.filter(|(_, flag)| len > 0 && !flag.load(Ordering::Relaxed)) {
            if let Some(culprit) = blame(&outline.sections, file, PageNo(page)) {
                let section = outline.sections.section_of(culprit);
                let problem = "the checksum does not match";
                return Err(outline.named(Error::damaged(section, Some(culprit), problem)));
            }
            flag.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

/// Nothing if there is no memory for them.
fn unset_flags(count: usize) -> Option<Box<[AtomicBool]>> {
    if count == 0 {
        return Some(Box::default());
    }
    let layout = Layout::array::<AtomicBool>(count).ok()?;
    // SAFETY: the size is not zero. The box gets the very layout that the global allocator
    // gave, and a zero byte is `false`.
    unsafe {
        let start = alloc_zeroed(layout).cast::<AtomicBool>();
        (!start.is_null()).then(|| Box::from_raw(ptr::slice_from_raw_parts_mut(start, count)))
    }
}

/// The page at fault if `page` does not match its CRC: the checksum page, if
/// that is itself damaged.
#[inline(never)]
pub(super) fn blame(sections: &Sections, file: &[u8], page: PageNo) -> Option<PageNo> {
    let intact = |page| checksum::is_intact(file, sections, page);
    if intact(page) {
        return None;
    }
    let covered = sections.section_of(page) != Section::Checksums;
    let holder = covered.then(|| PageNo::of(checksum::entry_of(sections, page)));
    Some(holder.filter(|&holder| !intact(holder)).unwrap_or(page))
}
