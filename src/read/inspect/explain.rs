//! The reads of one lookup, told in words.

use std::cell::{Cell, RefCell};
use std::fmt;

use crate::error::{Error, Result};
use crate::format::PAGE_SIZE;
use crate::format::bins::Spot;
use crate::format::metadata::Metadata;
use crate::format::sections::{PageNo, Section};
use crate::kind::outline::Outline;
use crate::kind::segments;
use crate::kind::source::{Read, Source};
use crate::read::lookup::dispatch;
use crate::read::view::View;

/// One read of a lookup, from [`Index::explain`](crate::Index::explain). It
/// displays as a line for a person, whose wording may change.
#[derive(Clone, Debug)]
pub struct Step {
    section: Section,
    page: u64,
    text: String,
}

impl Step {
    /// The section that was read.
    pub fn section(&self) -> Section {
        self.section
    }

    /// The page on which the read starts, counted from 0 at the start of the file.
    pub fn page(&self) -> u64 {
        self.page
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

/// A source that puts each read into words.
struct Narrator<'a> {
    view: &'a View<'a>,
    hash: u64,
    buckets: Cell<usize>,
    steps: RefCell<Vec<Step>>,
}

impl Narrator<'_> {
    /// Nothing if the read is no step of its own.
    fn tell(&self, what: Read, at: usize, bytes: &[u8]) -> Result<Option<String>> {
        let (header, hash) = (&self.view.header, self.hash);
        let number = |bin: Spot| header.geometry().number(bin);
        let bin = Spot {
            page: (at / PAGE_SIZE) as u64,
            slot: (at % PAGE_SIZE) as u32 / header.bin_bytes,
        };
        Ok(Some(match what {
            // The secondary bucket is in the same segment.
            Read::Segment(_) if self.buckets.get() > 0 => return Ok(None),
            Read::Lengths | Read::Dictionary => return Ok(None),
            Read::Segment(number) => {
                let (segment, _) = segments::whole(self.view.source(), number)?;
                let (first, last) = (segment.first, segment.first + segment.pages - 1);
                format!("hash {hash:016x} falls in segment {number}, bin pages {first} to {last}")
            }
            Read::Bucket(anchor) => self.bucket(anchor, bytes[0]),
            Read::Tags(anchor) => format!("compare the fingerprints around bin {anchor}"),
            Read::Window => {
                let first = number(bin);
                let last = first + u64::from(header.window) - 1;
                format!("search bins {first} to {last}, on bin page {}", bin.page)
            }
            Read::Filter(word) => format!("test word {word} of the filter"),
            Read::Pilot(group) => {
                let pilot = bytes[0];
                format!("hash {hash:016x} falls in group {group}, whose pilot is {pilot}")
            }
            Read::Bin => format!("search bin {}, on bin page {}", number(bin), bin.page),
            Read::Record => {
                let len = bytes.len();
                format!("a fingerprint matches: compare the {len}-byte record at offset {at}")
            }
        }))
    }

    fn bucket(&self, anchor: u64, byte: u8) -> String {
        self.buckets.update(|buckets| buckets + 1);
        let metadata = self.view.header.metadata;
        let flags = byte >> metadata.position(anchor).1;
        let direction = if flags & metadata.reversed() != 0 {
            "reversed"
        } else {
            "forward"
        };
        let (which, luck) = match (self.buckets.get(), metadata) {
            (1, Metadata::Direction) => ("primary", ""),
            (1, metadata) if metadata.may_be_secondary(flags, self.hash) => {
                ("primary", ", unlucky")
            }
            (1, _) => ("primary", ", lucky"),
            _ => ("secondary", ""),
        };
        format!("the {which} bucket is anchored at bin {anchor}: {direction}{luck}")
    }
}

impl<'a> Source<'a> for &Narrator<'a> {
    type Fault = Error;

    fn outline(&self) -> &Outline {
        self.view
    }

    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>> {
        let Some(bytes) = self.view.source().read(what, at, len)? else {
            return Ok(None);
        };
        if let Some(text) = self.tell(what, at, bytes)? {
            let section = what.section();
            let page = PageNo::of(self.view.sections.bytes(section).start + at).0;
            self.steps.borrow_mut().push(Step {
                section,
                page,
                text,
            });
        }
        Ok(Some(bytes))
    }

    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Error {
        error(self.view)
    }
}

pub(crate) fn explain(view: &View<'_>, key: &[u8]) -> Result<Vec<Step>> {
    let narrator = Narrator {
        view,
        hash: view.hasher.hash(key),
        buckets: Cell::new(0),
        steps: RefCell::default(),
    };
    dispatch::find(&view.table, &narrator, key)?;
    let mut steps = narrator.steps.into_inner();
    if steps.is_empty() {
        let text = format!(
            "every key here has {} bytes, and this one has {}",
            view.header.key_width.unwrap_or(0),
            key.len()
        );
        steps.push(Step {
            section: Section::Header,
            page: 0,
            text,
        });
    }
    Ok(steps)
}
