//! Reading the bins in order, a page at a time.

use std::cell::Cell;

use super::read_ahead::{Pacer, Piecewise, STRETCH};
use crate::error::Result;
use crate::format::PAGE_SIZE;
use crate::format::bins::{BinKind, Kind, Spot};
use crate::format::sections::Section;
use crate::kind::stored::{Cursor, Entry};
use crate::kind::{appended, segments};
use crate::read::view::{Mapped, View};

/// Calls `visit` for each bin of each segment, and each record of a block, stopping at the first error.
/// Appended bins come in the order of a [`Pass`], and the others in their own.
pub(crate) fn walk<'a>(
    source: Mapped<'_, 'a>,
    mut visit: impl FnMut(Spot, Option<Entry<'a>>) -> Result<()>,
) -> Result<()> {
    let (view, header) = (source.view, &source.view.header);
    let mut pass = Pass::default();
    let mut next_page = 0;
    for number in 0..header.segments {
        let segment = segments::whole(source, number)?.0;
        let last = number + 1 == header.segments;
        if segment.first != next_page || (last && segment.first + segment.pages != header.bin_pages)
        {
            let at = header.kind.shape().entries.span(number).0;
            let problem = "the segments do not cover the table";
            return Err(view.damaged(Section::Directory, at, problem));
        }
        next_page += segment.pages;
        for page in segment.first..next_page {
            pass.open(source, page, None)?;
            while let Some(spot) = pass.next_spot(view) {
                visit(spot, pass.read(source)?)?;
            }
        }
    }
    Ok(())
}

/// Reads the bins of pages that are opened in order, and their records from front to back.
///
/// Appended records lie anywhere, so their bins wait in a queue until there
/// are enough of them, and are then read in the order of their records.
#[derive(Default)]
pub(crate) struct Pass<'a> {
    pacer: Pacer,
    /// Absent before the first page, after one that could not be read, and with appended bins.
    cursor: Option<Cursor<'a>>,
    /// The record's offset and the bin's number.
    queue: Vec<(u64, u64)>,
    /// How many at the queue's end are sorted and not yet read.
    ready: usize,
    /// The length of all the records read.
    record_bytes: usize,
}

impl<'a> Pass<'a> {
    const QUEUE: usize = 1 << 18;
    /// With this many records to read in a stretch, all of it is read ahead.
    const DENSE: usize = 64;

    /// Where the last page's packed records ended, if it was read.
    pub(crate) fn carried(&self) -> Option<u64> {
        self.cursor.as_ref().and_then(|cursor| cursor.offset)
    }

    /// Goes on to `page`, once [`next_spot`](Self::next_spot) has no more to give.
    pub(crate) fn open(
        &mut self,
        source: Mapped<'_, 'a>,
        page: u64,
        carried: Option<u64>,
    ) -> Result<()> {
        let view = source.view;
        let (at, number) = (
            page as usize * PAGE_SIZE,
            page * u64::from(view.bins_per_page),
        );
        self.pacer.reach(view, Section::Bins, at);
        // Metadata of every kind lies in about the order of the bins.
        let metadata = u128::from(view.header.metadata_bytes()) * u128::from(page)
            / u128::from(view.header.bin_pages);
        self.pacer.reach(view, Section::Metadata, metadata as usize);
        self.cursor = None;
        let opened = view.table.open_page(source, page, carried);
        match view.header.kind {
            Kind::Cbg(BinKind::Inline | BinKind::Packed) | Kind::Direct(_) => {
                return opened.map(|cursor| self.cursor = Some(cursor));
            }
            Kind::Cbg(BinKind::Appended) => {}
        }
        if let Ok(cursor) = &opened {
            // An empty bin goes with its neighbour, so that a fresh file's queue is sorted already.
            let mut offset = self.queue.last().map_or(0, |last| last.0);
            let offsets = appended::offsets(cursor.page);
            self.queue
                .extend(offsets.zip(number..).map(|(own, number)| {
                    offset = own.unwrap_or(offset);
                    (offset, number)
                }));
        }
        if self.queue.len() >= Self::QUEUE || page + 1 == view.header.bin_pages {
            self.queue.sort_unstable();
            self.ready = self.queue.len();
        }
        opened.map(drop)
    }

    /// The bin that [`read`](Self::read) will read, if there is one before the next page.
    #[inline]
    pub(crate) fn next_spot(&self, view: &View<'_>) -> Option<Spot> {
        match &self.cursor {
            Some(cursor) => Some(cursor.spot).filter(|spot| spot.slot < view.bins_per_page),
            None => (self.queue.get(self.queue.len() - self.ready))
                .map(|&(_, number)| view.header.geometry().spot(number)),
        }
    }

    /// Whether more has been read than the records hold. Bins that share a long
    /// record would make a pass take quadratic time, so it must end here.
    #[inline]
    pub(crate) fn has_overrun(&self, view: &View<'_>) -> bool {
        self.record_bytes > view.section(Section::Records).len()
    }

    /// Reads that bin, and moves on even if that fails.
    #[inline]
    pub(crate) fn read(&mut self, source: Mapped<'_, 'a>) -> Result<Option<Entry<'a>>> {
        let (view, entry) = (source.view, self.read_bin(source)?);
        if let Some(entry) = entry.filter(|entry| entry.offset.is_some()) {
            self.record_bytes += entry.key.len() + entry.stored.len();
            if self.has_overrun(view) {
                return Err(view.damaged(Section::Bins, usize::MAX, "its records overlap"));
            }
        }
        Ok(entry)
    }

    #[inline]
    fn read_bin(&mut self, source: Mapped<'_, 'a>) -> Result<Option<Entry<'a>>> {
        let view = source.view;
        if let Some(cursor) = &mut self.cursor {
            if let Some(offset) = cursor.offset {
                self.pacer.reach(view, Section::Records, offset as usize);
            }
            let paced = Piecewise(source, Cell::from_mut(&mut self.pacer));
            return view.table.next_entry(paced, cursor);
        }
        let waiting = &self.queue[self.queue.len() - self.ready..];
        let (offset, number) = waiting[0];
        let dense =
            || (waiting.get(Self::DENSE)).is_some_and(|far| far.0 - offset < STRETCH as u64);
        self.pacer
            .touch(view, Section::Records, offset as usize, dense);
        self.ready -= 1;
        if self.ready == 0 {
            self.queue.clear();
        }
        let spot = view.header.geometry().spot(number);
        let paced = Piecewise(source, Cell::from_mut(&mut self.pacer));
        view.table
            .next_entry(paced, &mut Cursor::open(source, spot)?)
    }
}
