//! What follows from a header once its kind of bin is known, and its checks.

use crate::error::{Error, Result};
use crate::format::bins::{DirectKind, Kind};
use crate::format::choices::{Mode, Type};
use crate::format::header::{DirectCounts, Header, invalid};
use crate::format::metadata::{MAX_READ_WRITE_WINDOW, Metadata};
use crate::format::sections::{PageNo, Sections, pages_for};
use crate::format::{MAX_KEY_LEN, PAGE_SIZE};
use crate::table::geometry::{Geometry, MAX_WINDOW};

/// No count of pages or segments may pass this, so sums of them cannot overflow.
const MAX_COUNT: u64 = 1 << 44;

impl Header {
    pub(crate) fn geometry(&self) -> Geometry {
        Geometry {
            bins_per_page: self.kind.per_page(self.bin_bytes),
            window: self.window,
            near_share: self.near_share,
        }
    }

    pub(crate) fn bins(&self) -> u64 {
        self.bin_pages * u64::from(self.geometry().bins_per_page)
    }

    pub(crate) fn metadata_bytes(&self) -> u64 {
        match self.kind {
            Kind::Cbg(_) => self.bins() / 8 * u64::from(self.metadata.bits()),
            Kind::Direct(_) => self.direct.groups + 8 * self.direct.filter_words,
        }
    }

    pub(crate) fn sections(&self) -> Sections {
        let directory = (self.segments + 1) * self.kind.shape().entries as u64;
        Sections::new(
            self.record_pages,
            self.bin_pages,
            pages_for(self.metadata_bytes()),
            pages_for(directory)
                + self
                    .compression
                    .map_or(0, |compression| compression.pages()),
        )
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        self.to_page(self.sections().file_bytes())
    }

    /// Reads and checks the header at the `start` of a file that is `file_len` bytes long.
    pub(crate) fn decode(start: &[u8], file_len: u64) -> Result<Self> {
        let (header, file_bytes) = Self::from_page(start, file_len)?;
        if let Some(field) = header.invalid_field(file_bytes) {
            return Err(invalid(field));
        }
        if file_len != file_bytes {
            let page = PageNo(file_len.min(file_bytes) / PAGE_SIZE as u64);
            let cause = if file_len < file_bytes {
                "it was cut short"
            } else {
                "bytes were appended"
            };
            let problem = format!(
                "the file has {file_len} bytes where its header says {file_bytes}, so {cause}"
            );
            return Err(Error::damaged(
                header.sections().section_of(page),
                Some(page),
                problem,
            ));
        }
        Ok(header)
    }

    fn most_keys(&self) -> u64 {
        match self.kind {
            Kind::Cbg(_) | Kind::Direct(DirectKind::Single) => self.bins(),
            Kind::Direct(DirectKind::Block) => self.bin_pages * PAGE_SIZE as u64,
        }
    }

    /// Names a field of the layout's own that is out of range.
    fn invalid_table_field(&self) -> Option<&'static str> {
        let DirectCounts {
            groups,
            filter_words,
            ..
        } = self.direct;
        let divides = |count: u64| count <= MAX_COUNT && count.is_multiple_of(self.segments);
        let widest = match self.mode() {
            Mode::ReadWrite => MAX_READ_WRITE_WINDOW,
            Mode::ReadOnly => MAX_WINDOW,
        };
        Some(match self.kind {
            Kind::Cbg(_) if self.metadata == Metadata::Absent => "metadata width",
            Kind::Cbg(_) if !(2..=widest).contains(&self.window) => "window",
            Kind::Direct(_) if self.metadata != Metadata::Absent => "metadata width",
            Kind::Direct(_) if self.window != 1 => "window",
            Kind::Direct(_) if !self.segments.is_power_of_two() => "number of segments",
            Kind::Direct(_) if groups == 0 || !divides(groups) || !groups.is_multiple_of(8) => {
                "number of groups"
            }
            Kind::Direct(_) if !divides(filter_words) => "filter size",
            Kind::Cbg(_) | Kind::Direct(_) => return None,
        })
    }

    /// Names the first field that contradicts the format or another field.
    /// Each test may rely on those before it.
    fn invalid_field(&self, file_bytes: u64) -> Option<&'static str> {
        let read_write = self.mode() == Mode::ReadWrite;
        let shape = self.kind.shape();
        let agree =
            |kind: Type, width: Option<u32>| kind.width().zip(width).is_none_or(|(a, b)| a == b);
        Some(if !(shape.fits)(self) {
            "bin size"
        } else if !agree(self.key_type, self.key_width) || self.key_width > Some(MAX_KEY_LEN as u32)
        {
            "key width"
        } else if !agree(self.value_type, self.value_width)
            || (self.multi_valued && self.value_width.is_some())
        {
            "value width"
        } else if self.compression.is_some() && (read_write || self.value_width.is_some()) {
            "compression"
        } else if let Some(field) = self.invalid_table_field() {
            field
        } else if self.bin_pages > MAX_COUNT || !(1..=self.bin_pages).contains(&self.segments) {
            "number of segments or bin pages"
        } else if self.even && (read_write || !self.bin_pages.is_multiple_of(self.segments)) {
            "note that the segments are even"
        } else if self.record_pages > MAX_COUNT || (!shape.has_records && self.record_pages > 0) {
            "number of record pages"
        } else if pages_for(self.record_bytes) > self.record_pages
            || self.dead_bytes > self.record_bytes
        {
            "count of record bytes"
        } else if self.keys > self.most_keys() {
            "number of keys"
        } else if self.sections().file_bytes() != file_bytes {
            "file length"
        } else {
            return None;
        })
    }
}
