//! The one door through which a lookup or a scan gets the bytes of a file.

use std::fmt::Display;

use byteorder::{ByteOrder, LE};

use super::outline::Outline;
use crate::error::Error;
use crate::format::sections::Section;

/// What is being read.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Read {
    /// This segment's directory entry.
    Segment(u64),
    /// The metadata of the bucket anchored at this bin.
    Bucket(u64),
    /// The fingerprints in the metadata around this anchor.
    Tags(u64),
    /// Neighbouring bins on one page.
    Window,
    /// This word of a direct table's filter.
    Filter(u64),
    /// This group's pilot.
    Pilot(u64),
    /// One bin of a direct table.
    Bin,
    /// The lengths in front of a record.
    Lengths,
    Record,
    Dictionary,
}

impl Read {
    #[inline(always)]
    pub(crate) fn section(self) -> Section {
        match self {
            Self::Segment(_) | Self::Dictionary => Section::Directory,
            Self::Bucket(_) | Self::Tags(_) | Self::Filter(_) | Self::Pilot(_) => Section::Metadata,
            Self::Window | Self::Bin => Section::Bins,
            Self::Lengths | Self::Record => Section::Records,
        }
    }

    /// Whether the format keeps these bytes on one page.
    #[inline(always)]
    pub(crate) fn is_on_one_page(self) -> bool {
        match self {
            Self::Bucket(_) | Self::Window | Self::Filter(_) | Self::Pilot(_) | Self::Bin => true,
            Self::Segment(_) | Self::Tags(_) | Self::Lengths | Self::Record | Self::Dictionary => {
                false
            }
        }
    }
}

/// Supplies the bytes of one file. A mapping returns them, a checking mapping tests their
/// CRCs first, and a source that has only parts of the file says which part it lacks.
pub(crate) trait Source<'a>: Copy {
    /// Why a read failed: damage, or whatever else the source has to say.
    type Fault;

    /// Whether it serves only eight-byte keys in inline or single bins. The code for all others is
    /// then left out early, which saves compiling it at each place where a lookup is inlined.
    const ONLY_WORDS: bool = false;

    fn outline(&self) -> &Outline;

    /// Exactly `len` bytes from byte `at` of a section, or nothing if the section ends before them.
    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>, Self::Fault>;

    /// The fault for an error, which need never be made.
    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Self::Fault;

    /// A hint that this lookup may soon read the byte, which need not exist.
    #[inline(always)]
    fn prefetch(self, _: Section, _at: usize) {}

    /// A hint that a later stage of a batch will make this read, unless it has no bytes.
    #[inline(always)]
    fn announce(self, _: Read, _at: usize, _len: usize) {}

    /// Comes before the rare, long search of a block. A source that leaves trouble to a second lookup fails here.
    #[inline(always)]
    fn before_detour(self) -> Result<(), Self::Fault> {
        Ok(())
    }

    /// Reads a part of the table, which only a damaged directory can put outside its section.
    #[inline(always)]
    fn read_table(self, what: Read, at: usize, len: usize) -> Result<&'a [u8], Self::Fault> {
        self.read(what, at, len)?
            .ok_or_else(|| self.bad_directory())
    }

    /// Whether a `word` of the filter, at byte `at`, has all these `bits`. A wrong yes costs only time, so a source
    /// need vouch only for a no.
    #[inline(always)]
    fn filter_has(self, word: u64, at: usize, bits: u64) -> Result<bool, Self::Fault> {
        Ok(LE::read_u64(self.read_table(Read::Filter(word), at, 8)?) & bits == bits)
    }

    /// Damage found at byte `at` of a section.
    #[inline(always)]
    fn damaged(self, section: Section, at: usize, problem: impl Display) -> Self::Fault {
        self.fault(|outline| outline.damaged(section, at, problem))
    }

    /// A directory entry led outside the table.
    #[inline(always)]
    fn bad_directory(self) -> Self::Fault {
        let problem = "a segment lies outside the table";
        self.damaged(Section::Directory, usize::MAX, problem)
    }

    /// The bin at byte `at` of the bins leads to no whole record.
    #[inline(always)]
    fn bad_record(self, at: usize) -> Self::Fault {
        let problem = "a bin points to something that is not a record";
        self.damaged(Section::Bins, at, problem)
    }
}
