//! Checking a whole file: its checksums, and the table's invariants.

use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};

use crate::error::{Error, ErrorKind, Result, quote};
use crate::format::bins::{self, BinKind, Spot};
use crate::format::metadata::{self, LABEL_MASK, Metadata};
use crate::format::sections::{PageNo, Section};
use crate::format::{PAGE_SIZE, check_lengths};
use crate::kind::Table;
use crate::kind::buckets::CbgTable;
use crate::kind::stored::Entry;
use crate::read::checks::{PageChecks, blame};
use crate::read::lookup::dispatch;
use crate::read::scan::pass::walk;
use crate::read::scan::read_ahead::{PacedValues, Pacer};
use crate::read::value::Value;
use crate::read::view::{Mapped, View};

/// A run of pages that do not match their checksums, from
/// [`Index::damaged_pages`](crate::Index::damaged_pages).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage {
    section: Section,
    pages: Range<u64>,
}

impl Damage {
    /// The section that the pages belong to.
    pub fn section(&self) -> Section {
        self.section
    }

    /// The pages, counted from 0 at the start of the file.
    pub fn pages(&self) -> Range<u64> {
        self.pages.clone()
    }
}

/// Keys between two reports of progress.
const REPORT_EVERY: u64 = 1 << 14;

pub(crate) fn damaged_pages(view: &View<'_>) -> Vec<Damage> {
    let page = |(section, at)| PageNo::of(view.sections.bytes(section).start + at);
    let culprits: BTreeSet<PageNo> = paced_pages(view, |_, _| true)
        .filter_map(|place| blame(&view.sections, view.file, page(place)))
        .collect();
    let mut runs: Vec<Damage> = Vec::new();
    for page in culprits {
        let section = view.sections.section_of(page);
        match runs.last_mut() {
            Some(run) if run.section == section && run.pages.end == page.0 => run.pages.end += 1,
            _ => runs.push(Damage {
                section,
                pages: page.0..page.0 + 1,
            }),
        }
    }
    runs
}

/// Where in its section each wanted page after the header starts. Each is read ahead of its turn.
fn paced_pages(
    view: &View<'_>,
    wanted: impl Fn(Section, usize) -> bool,
) -> impl Iterator<Item = (Section, usize)> {
    let mut pacer = Pacer::default();
    let pages = Section::ALL[1..].iter().flat_map(|&section| {
        let starts = (0..view.section(section).len()).step_by(PAGE_SIZE);
        starts.map(move |at| (section, at))
    });
    let pages = pages.filter(move |&(section, at)| wanted(section, at));
    pages.inspect(move |&(section, at)| pacer.reach(view, section, at))
}

pub(crate) fn verify(
    view: &View<'_>,
    progress: &mut dyn FnMut(u64) -> ControlFlow<()>,
) -> Result<()> {
    // Pages that were found intact earlier are checked again.
    let checks = PageChecks::new(&view.sections).map_err(|error| view.named(error))?;
    let source = view.checked_by(Some(&checks));
    source.check_dictionary()?;
    let (mut keys, mut live_bytes) = (0u64, 0u64);
    let mut last = [None; 2];
    walk(source, |spot, entry| {
        if let Table::Cbg(table) = &view.table
            && table.metadata == Metadata::Labelled
        {
            verify_label(table, source, spot, entry)?;
        }
        let Some(entry) = entry else { return Ok(()) };
        match view.table {
            Table::Cbg(table) => match table.kind {
                BinKind::Appended => {
                    live_bytes = live_bytes.saturating_add(appended_bytes(view, spot, entry)?)
                }
                BinKind::Inline | BinKind::Packed => {}
            },
            Table::Direct(_) => verify_order(view, &mut last, spot, entry)?,
        }
        verify_entry(source, spot, entry)?;
        keys += 1;
        if keys.is_multiple_of(REPORT_EVERY) && progress(keys).is_break() {
            let message = "the verification was cancelled";
            return Err(view.named(Error::new(ErrorKind::Cancelled, message)));
        }
        Ok(())
    })?;
    // The walk has not read padding, spare room and the checksum pages' own CRCs.
    for (section, at) in paced_pages(view, |section, at| !checks.knows(section, at)) {
        checks.check_bytes(view, view.file, section, at, PAGE_SIZE)?;
    }
    let header = &view.header;
    if keys != header.keys {
        let problem = format!("it counts {} keys and the bins hold {keys}", header.keys);
        return Err(view.damaged(Section::Header, 0, problem));
    }
    let counted = header.record_bytes - header.dead_bytes;
    if live_bytes != counted {
        let problem =
            format!("it counts {counted} bytes of live records and the bins point to {live_bytes}");
        return Err(view.damaged(Section::Header, 0, problem));
    }
    Ok(())
}

/// A lookup must lead to this very bin and record. That covers the key's window, its
/// fingerprints, its bucket's unlucky bit, and that no other bin has the key.
fn verify_entry(source: Mapped<'_, '_>, spot: Spot, entry: Entry<'_>) -> Result<()> {
    let (view, header) = (source.view, &source.view.header);
    let found = dispatch::find(&view.table, source, entry.key)?;
    let Some(found) = found.filter(|found| std::ptr::eq(found.stored, entry.stored)) else {
        let problem = format!("a lookup does not lead to its key {}", quote(entry.key));
        return Err(bad_bin(view, spot, &problem));
    };
    if found.bin != bins::position(spot, header.bin_bytes) {
        return Err(bad_bin(view, spot, "a lookup finds its key in another bin"));
    }
    for value in PacedValues::of(view, entry.stored)? {
        let (key_len, value_len) = (entry.key.len(), Value::new(view, value).len()?);
        let types = (header.key_type.check("key", key_len as u64))
            .and(header.value_type.check("value", value_len));
        let widths = (header.key_width).is_none_or(|width| width as usize == key_len);
        if types.and(check_lengths(key_len, value_len)).is_err() || !widths {
            let problem = "its record has a length that the header rules out";
            return Err(bad_bin(view, spot, problem));
        }
    }
    Ok(())
}

/// A direct table's records lie in the order of their bins, so no two entries can share one.
/// `last` is where the last one in the bins started and ended, and the last far one.
fn verify_order(
    view: &View<'_>,
    last: &mut [Option<(usize, usize)>; 2],
    spot: Spot,
    entry: Entry<'_>,
) -> Result<()> {
    let bounds = (
        entry.key.as_ptr().addr(),
        entry.stored.as_ptr_range().end.addr(),
    );
    match last[usize::from(entry.offset.is_some())].replace(bounds) {
        Some(before) if bounds.0 < before.1 || bounds == before => {
            Err(bad_bin(view, spot, "its records overlap"))
        }
        _ => Ok(()),
    }
}

/// A read-write bin has a label just when it has a key, and names a bucket
/// of that key whose window holds the bin.
fn verify_label(
    table: &CbgTable,
    source: Mapped<'_, '_>,
    spot: Spot,
    entry: Option<Entry<'_>>,
) -> Result<()> {
    let byte = table.flags(source, table.geometry.number(spot))?;
    if (byte & LABEL_MASK != 0) != entry.is_some() {
        let problem = "its label and its content disagree on whether it is empty";
        return Err(bad_bin(source.view, spot, problem));
    }
    let Some(entry) = entry else { return Ok(()) };
    let anchor = Spot {
        slot: metadata::anchor_of(byte, spot.slot),
        ..spot
    };
    if !table.anchors(source, entry.key)?.contains(&anchor)
        || !table.window_holds(source, anchor, spot)?
    {
        let problem = "its metadata names a bucket that cannot hold its key";
        return Err(bad_bin(source.view, spot, problem));
    }
    Ok(())
}

/// What an appended record takes of the records section.
fn appended_bytes(view: &View<'_>, spot: Spot, entry: Entry<'_>) -> Result<u64> {
    let end = entry.stored.as_ptr_range().end.addr();
    let end = end.wrapping_sub(view.section(Section::Records).as_ptr().addr()) as u64;
    if end > view.header.record_bytes {
        return Err(bad_bin(view, spot, "its record lies in the spare room"));
    }
    Ok(end - entry.offset.unwrap_or(end))
}

#[cold]
fn bad_bin(view: &View<'_>, spot: Spot, problem: &str) -> Error {
    let at = bins::position(spot, view.header.bin_bytes);
    let number = view.header.geometry().number(spot);
    view.damaged(Section::Bins, at, format!("in bin {number}, {problem}"))
}
