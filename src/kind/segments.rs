//! Reading the directory, which says where each segment lies.

use super::source::{Read, Source};
use crate::format::bins::Segment;
use crate::format::directory::{Entries, Line};
use crate::format::sections::Section;

/// A segment as its entry has it, which may lie outside the table.
#[inline(always)]
pub(super) fn read<'a, S: Source<'a>>(
    source: S,
    entries: Entries,
    number: u64,
) -> Result<(Segment, Line), S::Fault> {
    let (at, len) = entries.span(number);
    let entry = source.read_table(Read::Segment(number), at, len)?;
    entries.read(entry, 0).ok_or_else(|| source.bad_directory())
}

/// A segment, checked to lie within the table.
pub(crate) fn whole<'a, S: Source<'a>>(
    source: S,
    number: u64,
) -> Result<(Segment, Line), S::Fault> {
    let header = &source.outline().header;
    let entries = header.kind.shape().entries;
    let (segment, line) = read(source, entries, number)?;
    let end = segment.first.checked_add(segment.pages);
    if segment.pages == 0 || end.is_none_or(|end| end > header.bin_pages) {
        let problem = format_args!("segment {number} lies outside the table");
        return Err(source.damaged(Section::Directory, entries.span(number).0, problem));
    }
    Ok((segment, line))
}

/// The segment that owns a bin page.
pub(crate) fn owner<'a, S: Source<'a>>(source: S, page: u64) -> Result<(Segment, Line), S::Fault> {
    let (mut low, mut high) = (0, source.outline().header.segments);
    while low < high {
        let middle = low + (high - low) / 2;
        let (segment, line) = whole(source, middle)?;
        if page < segment.first {
            high = middle;
        } else if page >= segment.first + segment.pages {
            low = middle + 1;
        } else {
            return Ok((segment, line));
        }
    }
    let problem = format_args!("no segment owns bin page {page}");
    Err(source.damaged(Section::Directory, usize::MAX, problem))
}
