//! Joining finished segments into a file, written from front to back.

use std::sync::Arc;

use super::pages::{PageWriter, Target};
use super::waiting::{Lane, Take};
use crate::build::compress::Compressor;
use crate::build::intake::spool::{Scratch, Spool};
use crate::build::plan::Blueprint;
use crate::build::segment::{Built, Counts};
use crate::error::Result;
use crate::format::PAGE_SIZE;
use crate::format::bins::{BinKind, Kind};
use crate::format::directory::Line;
use crate::format::header::Header;
use crate::format::sections::pages_for;
use crate::kind::appended;

/// The least room after a read-write file's records.
const LEAST_SPARE_BYTES: u64 = 16 << 10;

/// The room to leave after a read-write file's records: a quarter more, or
/// records of the same mean size for all the keys reserved, or `at_least`.
pub(crate) fn spare_room(header: &Header, at_least: u64) -> u64 {
    /// A few long records say little about millions to come.
    const GUESSED_BYTES_PER_KEY: u64 = 256;
    let (used, to_come) = (
        header.record_bytes,
        header.reserved.saturating_sub(header.keys),
    );
    let guess = to_come.saturating_mul(used / header.keys.max(1));
    let believable = (to_come * GUESSED_BYTES_PER_KEY).max(used.saturating_mul(4));
    (used / 4)
        .max(guess.min(believable))
        .max(at_least)
        .max(LEAST_SPARE_BYTES)
}

/// A file being put together. Its first section, the records or else the
/// bins, is written with each segment, and the later ones at the end.
pub(crate) struct Output<'a> {
    header: Header,
    has_records: bool,
    /// The first segment's pages.
    first_pages: Option<u64>,
    pages: PageWriter<'a>,
    directory: Spool,
}

impl<'a> Output<'a> {
    pub(crate) fn new(
        plan: &Blueprint,
        target: &'a mut dyn Target,
        scratch: &'a Arc<Scratch>,
        spool_limit: usize,
    ) -> Result<Self> {
        Ok(Self {
            header: Header {
                even: plan.may_be_even(),
                ..plan.header.clone()
            },
            has_records: plan.has_records,
            first_pages: None,
            pages: PageWriter::new(target, Spool::new(scratch, spool_limit), &scratch.pulse)?,
            directory: Spool::new(scratch, spool_limit),
        })
    }

    fn record_bytes(&self) -> u64 {
        match self.has_records {
            true => self.pages.position() - PAGE_SIZE as u64,
            false => 0,
        }
    }

    /// Whether the records lie end to end, with offsets that count from the section's start.
    fn is_appended(&self) -> bool {
        match self.header.kind {
            Kind::Cbg(BinKind::Inline | BinKind::Packed) | Kind::Direct(_) => false,
            Kind::Cbg(BinKind::Appended) => true,
        }
    }

    /// Fits the segment that comes next to its place. Only a read-write one needs it.
    pub(crate) fn rebase(&self, segment: &mut Built) {
        if self.is_appended() {
            appended::rebase(&mut segment.bins, self.record_bytes());
        }
    }

    /// Ends the directory's last entry, and starts one with this slope.
    fn start_entry(&mut self, slope: u64) -> Result<()> {
        let (entries, start) = (self.header.kind.shape().entries, self.record_bytes());
        let entry = entries.encode(self.header.bin_pages, Line { start, slope });
        self.directory.append(&entry).map(drop)
    }

    /// Adds the next segment, whose share of the first section comes from `first`.
    pub(crate) fn append(
        &mut self,
        counts: Counts,
        first: impl FnOnce(Take<'_>) -> Result<()>,
    ) -> Result<()> {
        self.start_entry(counts.slope)?;
        self.header.keys += counts.keys;
        if let Some(compression) = &mut self.header.compression {
            compression.values += counts.values;
        }
        self.header.direct.used_bytes += counts.used_bytes;
        self.header.bin_pages += counts.bin_pages;
        self.header.even &= *self.first_pages.get_or_insert(counts.bin_pages) == counts.bin_pages;
        first(&mut |bytes| self.pages.write(bytes))?;
        if !self.is_appended() {
            self.pages.end_page()?;
        }
        Ok(())
    }

    /// Writes the rest, leaving at least `spare_bytes` after a read-write file's
    /// records. `later` gives all the segments' bytes of a lane.
    pub(crate) fn finish(
        mut self,
        spare_bytes: u64,
        compressor: Option<&Compressor>,
        mut later: impl FnMut(Lane, Take<'_>) -> Result<()>,
    ) -> Result<Header> {
        if self.is_appended() {
            self.header.record_bytes = self.record_bytes();
            self.pages
                .write_zeros(spare_room(&self.header, spare_bytes))?;
            self.pages.end_page()?;
        }
        self.header.record_pages = pages_for(self.record_bytes());
        self.start_entry(0)?;
        // Bins are whole pages, and the filter follows the pilots in one section.
        for lane in Lane::ALL {
            later(lane, &mut |bytes| self.pages.write(bytes))?;
        }
        self.pages.end_page()?;
        (self.directory).stream(self.directory.whole(), |bytes| self.pages.write(bytes))?;
        self.pages.end_page()?;
        (self.pages).write(compressor.map_or(&[], Compressor::dictionary))?;
        self.pages.end_page()?;
        self.pages.finish(&self.header)?;
        Ok(self.header)
    }
}
