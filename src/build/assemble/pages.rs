//! Writing a file's pages from front to back, and then their checksums.

use std::io::{self, Cursor, Seek, Write};

use crate::build::intake::spool::{Extent, PIECE, Spool};
use crate::build::progress::Pulse;
use crate::error::Result;
use crate::format::header::Header;
use crate::format::sections::{PageNo, pages_for};
use crate::format::{PAGE_SIZE, checksum};
use crate::os::disk::{Sink, write_error};

/// Writes of this size and alignment let Linux keep the file in huge pages.
const WRITE_BYTES: usize = 2 << 20;

/// Where a build writes.
pub(crate) trait Target: Write + Seek + Send {
    /// Drops what an earlier attempt wrote.
    fn clear(&mut self) -> io::Result<()>;
}

impl Target for Sink<'_> {
    fn clear(&mut self) -> io::Result<()> {
        self.truncate()
    }
}

impl Target for Cursor<Vec<u8>> {
    fn clear(&mut self) -> io::Result<()> {
        *self = Self::default();
        Ok(())
    }
}

/// Writes in blocks, noting each page's CRC.
pub(super) struct PageWriter<'a> {
    target: &'a mut dyn Target,
    block: Vec<u8>,
    /// Bytes written, without those in the block.
    written: u64,
    /// Absent once the checksums themselves are being written.
    crcs: Option<Spool>,
    pulse: &'a Pulse,
}

impl<'a> PageWriter<'a> {
    /// Starts the file anew. The header's page stays blank until the counts are known.
    pub(super) fn new(target: &'a mut dyn Target, crcs: Spool, pulse: &'a Pulse) -> Result<Self> {
        target.clear().map_err(write_error)?;
        Ok(Self {
            target,
            block: vec![0; PAGE_SIZE],
            written: 0,
            crcs: Some(crcs),
            pulse,
        })
    }

    /// Writes the checksums and the header.
    pub(super) fn finish(mut self, header: &Header) -> Result<()> {
        self.write_checksums()?;
        debug_assert_eq!(self.written, header.sections().file_bytes());
        (self.target.rewind())
            .and_then(|()| self.target.write_all(&header.encode()))
            .map_err(write_error)
    }

    pub(super) fn position(&self) -> u64 {
        self.written + self.block.len() as u64
    }

    pub(super) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let room = WRITE_BYTES - (self.position() % WRITE_BYTES as u64) as usize;
            let (front, rest) = bytes.split_at(room.min(bytes.len()));
            if front.len() == WRITE_BYTES {
                self.pass_on(front)?;
            } else {
                self.block.extend_from_slice(front);
                if front.len() == room {
                    self.flush()?;
                }
            }
            bytes = rest;
        }
        Ok(())
    }

    /// Real zeros, not a hole: a hole can fail to be filled when the disk is full.
    pub(super) fn write_zeros(&mut self, len: u64) -> Result<()> {
        let zeros = vec![0; len.min(PIECE as u64) as usize];
        (0..len)
            .step_by(PIECE)
            .try_for_each(|done| self.write(&zeros[..(len - done).min(PIECE as u64) as usize]))
    }

    pub(super) fn end_page(&mut self) -> Result<()> {
        self.write_zeros(self.position().next_multiple_of(PAGE_SIZE as u64) - self.position())
    }

    /// The block must hold whole pages.
    fn flush(&mut self) -> Result<()> {
        let mut block = std::mem::take(&mut self.block);
        self.pass_on(&block)?;
        block.clear();
        self.block = block;
        Ok(())
    }

    /// Writes whole pages, while the block is empty.
    fn pass_on(&mut self, pages: &[u8]) -> Result<()> {
        self.pulse.count(pages.len())?;
        if let Some(crcs) = &self.crcs {
            let covered = pages
                .chunks_exact(PAGE_SIZE)
                .skip(usize::from(self.written == 0));
            crcs.append(&covered.flat_map(checksum::of_page).collect::<Vec<_>>())?;
        }
        self.target.write_all(pages).map_err(write_error)?;
        self.written += pages.len() as u64;
        Ok(())
    }

    fn write_checksums(&mut self) -> Result<()> {
        self.flush()?;
        let Some(crcs) = self.crcs.take() else {
            return Ok(());
        };
        let (mut rest, mut page) = (crcs.whole(), Vec::new());
        while rest.len > 0 {
            let len = rest.len.min(checksum::ENTRY_BYTES as u64);
            crcs.read(Extent { len, ..rest }, &mut page)?;
            page.resize(PAGE_SIZE, 0);
            checksum::seal(&mut page, PageNo(pages_for(self.position())));
            self.write(&page)?;
            (rest.offset, rest.len) = (rest.offset + len, rest.len - len);
        }
        self.flush()
    }
}
