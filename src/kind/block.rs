//! Blocks: bins of up to a page, each with the records of all the keys that lead to it.
//!
//! A block is its count of records, their fingerprints, their bounds, and the records.
//! A record that is too long to pack well is *far*: it lies in the records section,
//! and the block holds where.

use std::ops::{Range, RangeInclusive};

use byteorder::{ByteOrder, LE};

use super::indirect::index;
use super::pilots::DirectTable;
use super::segments;
use super::shape::Shape;
use super::source::{Read, Source};
use super::stored::{Cursor, Entry};
use crate::format::bins;
use crate::format::directory::Entries;
use crate::format::record::Framing;
use crate::format::sections::{Section, pages_for};
use crate::format::{PAGE_SIZE, array_at, slice_at};
use crate::table::geometry::segment_of;
use crate::table::probe::{equal_bytes, equal_keys, prefetch, prefetch_early};

/// The sizes that a block may have, if they are powers of two.
pub(crate) const BYTES: RangeInclusive<u32> = 256..=PAGE_SIZE as u32;
/// A record's fingerprint and its end.
pub(crate) const OVERHEAD: usize = 3;
/// The count, and the start of the first record.
const FIXED_BYTES: usize = 4;
/// For a far record: four more bytes of its hash, then its offset and its length in six each.
const FAR_BYTES: usize = 16;
/// Set in the end of a far record.
const FAR: u16 = 1 << 15;
/// Fingerprints compared at once.
const PROBED: usize = 48;

pub(super) const SHAPE: Shape = Shape {
    page_tail: 0,
    bins_multiple: 1,
    entries: Entries::Lines,
    has_records: true,
    fits: |header| BYTES.contains(&header.bin_bytes) && header.bin_bytes.is_power_of_two(),
};

/// The weight of the records that a block holds.
pub(crate) fn capacity(bin_bytes: u32) -> u16 {
    (bin_bytes as usize - FIXED_BYTES) as u16
}

/// Whether a record of this length may stay in its block, where four of them fit.
#[inline]
pub(crate) fn is_near(bin_bytes: u32, len: u64) -> bool {
    len + OVERHEAD as u64 <= u64::from(capacity(bin_bytes) / 4)
}

/// What a record of this length takes of a block, if it stays there whenever it may.
pub(crate) fn weight(bin_bytes: u32, len: u64) -> u16 {
    weight_if(is_near(bin_bytes, len), len)
}

#[inline]
pub(crate) fn weight_if(is_near: bool, len: u64) -> u16 {
    (OVERHEAD + if is_near { len as usize } else { FAR_BYTES }) as u16
}

/// Writes the records of one block, in turn.
pub(crate) struct Writer<'b> {
    block: &'b mut [u8],
    count: usize,
    written: usize,
    end: usize,
}

impl<'b> Writer<'b> {
    /// `block` is zeros, and will get `count` records.
    #[inline]
    pub(crate) fn new(block: &'b mut [u8], count: usize) -> Self {
        let end = FIXED_BYTES + OVERHEAD * count;
        LE::write_u16(block, count as u16);
        LE::write_u16(&mut block[2 + count..], end as u16);
        Self {
            block,
            count,
            written: 0,
            end,
        }
    }

    /// The room for a record of this length.
    #[inline]
    pub(crate) fn near(&mut self, hash: u64, len: usize) -> &mut [u8] {
        self.push(hash, len, 0)
    }

    /// `offset` counts from the start of the segment's records.
    pub(crate) fn far(&mut self, hash: u64, offset: u64, len: u64) {
        let place = self.push(hash, FAR_BYTES, FAR);
        LE::write_u32(place, far_fingerprint(hash));
        LE::write_u48(&mut place[4..], offset);
        LE::write_u48(&mut place[10..], len);
    }

    #[inline]
    fn push(&mut self, hash: u64, len: usize, flags: u16) -> &mut [u8] {
        self.block[2 + self.written] = fingerprint(hash);
        (self.written, self.end) = (self.written + 1, self.end + len);
        LE::write_u16(
            &mut self.block[2 + self.count + 2 * self.written..],
            self.end as u16 | flags,
        );
        &mut self.block[self.end - len..self.end]
    }
}

#[inline(always)]
pub(crate) fn fingerprint(hash: u64) -> u8 {
    hash as u8
}

/// Keeps a miss from reading the far record of another key.
#[inline(always)]
fn far_fingerprint(hash: u64) -> u32 {
    (hash >> 8) as u32
}

/// A block that is being read.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    bytes: &'a [u8],
    /// Where it starts in the bins.
    at: usize,
    count: usize,
}

/// What a block holds for a key.
enum Held<'a> {
    Near(&'a [u8]),
    Far(&'a [u8; FAR_BYTES]),
}

/// Where a search of a block starts.
#[derive(Clone, Copy)]
pub(crate) enum Likeliest<'a> {
    /// No record has the key's fingerprint.
    Absent,
    Near(&'a [u8]),
    Unknown,
}

impl<'a> Block<'a> {
    #[inline(always)]
    pub(crate) fn open<S: Source<'a>>(
        table: &DirectTable,
        source: S,
        at: usize,
    ) -> Result<Self, S::Fault> {
        Self::new(source, table.bin(source, at)?, at)
    }

    #[inline(always)]
    fn new<S: Source<'a>>(source: S, bytes: &'a [u8], at: usize) -> Result<Self, S::Fault> {
        // Most of the bounds lie on the second line.
        prefetch(bytes, 64);
        let head = bytes.first_chunk::<{ 2 + PROBED }>();
        match head.map(|head| usize::from(LE::read_u16(head))) {
            Some(count) if FIXED_BYTES + OVERHEAD * count <= bytes.len() => {
                Ok(Self { bytes, at, count })
            }
            _ => {
                let problem = "a block counts more records than it can hold";
                Err(source.damaged(Section::Bins, at, problem))
            }
        }
    }

    /// Asks for the lines on which a key's record probably lies, so that they
    /// arrive with the table that says for certain. Records are in the order of their fingerprints.
    #[inline(always)]
    pub(crate) fn prefetch_record(
        table: &DirectTable,
        source: impl Source<'a>,
        at: usize,
        hash: u64,
    ) {
        let len = table.bin_bytes as usize;
        let guess = at + usize::from(fingerprint(hash)) * (len / 256);
        let ask = |lines: Range<usize>| {
            for line in lines {
                source.prefetch(Section::Bins, guess.wrapping_add(64 * line + 32));
                source.prefetch(Section::Bins, guess.wrapping_sub(64 * line + 32));
            }
        };
        source.prefetch(Section::Bins, at);
        // A quarter of the block, or a third of a page, holds the record about four times in five.
        ask(0..2);
        if len >= 2048 {
            ask(2..4);
            if len >= 4096 {
                ask(4..11);
            }
        }
    }

    /// A bit for each of [`PROBED`] bytes from the `first` fingerprint on, if it equals the key's. Some may lie beyond the fingerprints.
    #[inline(always)]
    fn equal(&self, first: usize, hash: u64) -> u64 {
        // The fingerprints take a third of a block at most, so the load stays within it.
        let Some(fingerprints) = array_at::<PROBED>(self.bytes, 2 + first) else {
            return 0;
        };
        let parts = fingerprints.as_chunks().0.iter().enumerate();
        parts.fold(0, |equal, (i, part)| {
            equal | u64::from(equal_bytes(part, fingerprint(hash))) << (16 * i)
        })
    }

    #[inline(always)]
    fn held(&self, record: usize) -> Option<Held<'a>> {
        let bounds = slice_at(self.bytes, 2 + self.count + 2 * record, 4)?;
        let (start, end) = (LE::read_u16(bounds) & !FAR, LE::read_u16(&bounds[2..]));
        match self.bytes.get(start.into()..end.into()) {
            Some(record) => Some(Held::Near(record)),
            None => (self
                .bytes
                .get(start.into()..(end ^ FAR).into())?
                .try_into()
                .ok())
            .map(Held::Far),
        }
    }

    /// The first record with the key's fingerprint, unless it is far or beyond the first [`PROBED`]. It is
    /// nearly always the key's. What follows a read of the block waits for memory, so this does the least that it can.
    #[inline(always)]
    pub(crate) fn likeliest(&self, hash: u64) -> Likeliest<'a> {
        let record = (self.equal(0, hash) | 1 << PROBED).trailing_zeros() as usize;
        if record >= self.count {
            return Likeliest::Absent;
        } else if record == PROBED {
            return Likeliest::Unknown;
        }
        let bounds = array_at::<4>(self.bytes, 2 + self.count + 2 * record).unwrap_or(&[0xff; 4]);
        let (start, end) = (LE::read_u16(bounds) & !FAR, LE::read_u16(&bounds[2..]));
        match self.bytes.get(start.into()..end.into()) {
            Some(record) => Likeliest::Near(record),
            None => Likeliest::Unknown,
        }
    }

    /// Asks for what a search will most likely read next.
    #[inline(always)]
    pub(crate) fn announce(
        &self,
        source: impl Source<'a>,
        hash: u64,
        key_len: usize,
        likeliest: Likeliest<'a>,
    ) {
        match likeliest {
            Likeliest::Near(record) => {
                prefetch_early(record, 0);
                // The key, and the start of the value.
                let last = record.len().min(key_len + 10).saturating_sub(1);
                prefetch_early(record, last.min(64));
                prefetch_early(record, last);
            }
            Likeliest::Unknown if source.outline().header.record_pages > 0 => {
                self.announce_far(source, hash)
            }
            Likeliest::Unknown | Likeliest::Absent => {}
        }
    }

    fn announce_far(&self, source: impl Source<'a>, hash: u64) {
        let place = (0..self.count)
            .filter(|&record| self.bytes[2 + record] == fingerprint(hash))
            .find_map(|record| match self.held(record)? {
                Held::Far(place) if LE::read_u32(place) == far_fingerprint(hash) => Some(place),
                _ => None,
            });
        if let Some(place) = place
            && let Ok(start) = records_start(source, hash)
        {
            let (offset, len) = span(start, place);
            source.announce(Read::Record, index(offset), index(len));
        }
    }
}

/// What is stored with the key, if the key is in the block at byte `at`.
#[inline(always)]
pub(crate) fn search<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    (at, likeliest): (usize, Likeliest<'a>),
    hash: u64,
    key: &[u8],
) -> Result<Option<&'a [u8]>, S::Fault> {
    match likeliest {
        Likeliest::Absent => return Ok(None),
        Likeliest::Near(record) => match table.framing.split(record) {
            Some((stored_key, stored)) if equal_keys(stored_key, key) => return Ok(Some(stored)),
            _ => {}
        },
        Likeliest::Unknown => {}
    }
    source.before_detour()?;
    // Taking the result apart keeps that of the common path in registers.
    let stored = search_all(
        table.framing,
        source,
        (table.bin(source, at)?, at),
        hash,
        key,
    )?;
    Ok(stored)
}

#[cold]
#[inline(never)]
fn search_all<'a, S: Source<'a>>(
    framing: Framing,
    source: S,
    (bytes, at): (&'a [u8], usize),
    hash: u64,
    key: &[u8],
) -> Result<Option<&'a [u8]>, S::Fault> {
    let block = Block::new(source, bytes, at)?;
    for first in (0..block.count).step_by(PROBED) {
        let mut matches =
            block.equal(first, hash) & !(u64::MAX << (block.count - first).min(PROBED));
        while matches != 0 {
            let record = match block.held(first + matches.trailing_zeros() as usize) {
                Some(Held::Near(record)) => Some(record),
                Some(Held::Far(place)) => far_record_of(source, block.at, hash, place)?,
                None => return Err(broken(source, block.at)),
            };
            if let Some(record) = record {
                let split = framing.split(record);
                let (stored_key, stored) = split.ok_or_else(|| broken(source, block.at))?;
                if stored_key == key {
                    return Ok(Some(stored));
                }
            }
            matches &= matches - 1;
        }
    }
    Ok(None)
}

#[inline(always)]
fn broken<'a, S: Source<'a>>(source: S, block: usize) -> S::Fault {
    let problem = "a block names something that is not a record";
    source.damaged(Section::Bins, block, problem)
}

fn records_start<'a, S: Source<'a>>(source: S, hash: u64) -> Result<u64, S::Fault> {
    let number = segment_of(hash, source.outline().header.segments).0;
    Ok(segments::read(source, SHAPE.entries, number)?.1.start)
}

/// A far record's offset and length, given where its segment's records `start`.
fn span(start: u64, place: &[u8; FAR_BYTES]) -> (u64, u64) {
    (
        start.saturating_add(LE::read_u48(&place[4..])),
        LE::read_u48(&place[10..]),
    )
}

/// The far record at a `place` in a `block`, unless it plainly has another hash.
fn far_record_of<'a, S: Source<'a>>(
    source: S,
    block: usize,
    hash: u64,
    place: &[u8; FAR_BYTES],
) -> Result<Option<&'a [u8]>, S::Fault> {
    if LE::read_u32(place) != far_fingerprint(hash) {
        return Ok(None);
    }
    far_record(source, block, span(records_start(source, hash)?, place)).map(Some)
}

fn far_record<'a, S: Source<'a>>(
    source: S,
    block: usize,
    (offset, len): (u64, u64),
) -> Result<&'a [u8], S::Fault> {
    let record = source.read(Read::Record, index(offset), index(len))?;
    record.ok_or_else(|| broken(source, block))
}

/// Lists the next record of the cursor's block, and moves on to the next block after its last.
#[inline]
pub(super) fn next<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    cursor: &mut Cursor<'a>,
) -> Result<Option<Entry<'a>>, S::Fault> {
    let (bin, number) = (cursor.spot, cursor.record);
    let at = bins::position(bin, table.bin_bytes);
    let bytes = &cursor.rest(table.bin_bytes)[..table.bin_bytes as usize];
    let block = Block::new(source, bytes, at);
    cursor.record += 1;
    if !block
        .as_ref()
        .is_ok_and(|block| cursor.record < block.count)
    {
        cursor.record = 0;
        cursor.step(table.bin_bytes);
    }
    let block = block?;
    if block.count == 0 {
        return Ok(None);
    }
    let (record, offset) = match block.held(number).ok_or_else(|| broken(source, at))? {
        Held::Near(record) => (record, None),
        Held::Far(place) => {
            let owner = segments::owner(source, bin.page);
            let start = match (owner, cursor.offset, span(0, place).0) {
                (Ok((_, line)), ..) => line.start,
                // Far records follow each other, and each segment's start on a fresh page.
                (Err(_), Some(end), 0) => pages_for(end).saturating_mul(PAGE_SIZE as u64),
                (Err(_), Some(end), within) => end.saturating_sub(within),
                (Err(error), None, _) => return Err(error),
            };
            let (offset, len) = span(start, place);
            cursor.offset = Some(offset.saturating_add(len));
            (far_record(source, at, (offset, len))?, Some(offset))
        }
    };
    let split = table.framing.split(record);
    let (key, stored) = split.ok_or_else(|| broken(source, at))?;
    Ok(Some(Entry {
        key,
        stored,
        offset,
    }))
}
