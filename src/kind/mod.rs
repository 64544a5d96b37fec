//! The kinds of bin. Each has a file that says how it is laid out, written, searched and listed:
//! [`inline`], [`packed`] and [`appended`] in a CBG table, [`single`] and [`block`] in a direct one.
//!
//! A kind is chosen only by exhaustive matches, so the compiler lists what a new one needs.

pub(crate) mod appended;
pub(crate) mod block;
pub(crate) mod buckets;
mod header;
pub(crate) mod indirect;
pub(crate) mod inline;
pub(crate) mod outline;
pub(crate) mod packed;
pub(crate) mod pilots;
pub(crate) mod segments;
mod shape;
pub(crate) mod single;
pub(crate) mod source;
pub(crate) mod stored;

use self::appended::Appended;
use self::block::Block;
use self::buckets::{Bucket, CbgTable};
use self::packed::Packed;
use self::pilots::DirectTable;
use self::shape::Shape;
use self::source::Source;
use self::stored::{Cursor, Entry, Found};
use crate::format::PAGE_SIZE;
use crate::format::bins::{BinKind, DirectKind, Kind, Spot};
use crate::format::header::Header;
use crate::format::record::Framing;
use crate::table::direct::Groups;

impl Kind {
    #[inline(always)]
    pub(crate) const fn shape(self) -> Shape {
        match self {
            Self::Cbg(BinKind::Inline) => inline::SHAPE,
            Self::Cbg(BinKind::Packed) => packed::SHAPE,
            Self::Cbg(BinKind::Appended) => appended::SHAPE,
            Self::Direct(DirectKind::Single) => single::SHAPE,
            Self::Direct(DirectKind::Block) => block::SHAPE,
        }
    }

    #[inline(always)]
    pub(crate) const fn per_page(self, bin_bytes: u32) -> u32 {
        let Shape {
            page_tail,
            bins_multiple,
            ..
        } = self.shape();
        (PAGE_SIZE as u32 - page_tail) / bin_bytes / bins_multiple * bins_multiple
    }
}

/// The parameters of a table, in either layout.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Table {
    Cbg(CbgTable),
    Direct(DirectTable),
}

impl Table {
    pub(crate) fn of(header: &Header) -> Self {
        let (shape, bin_bytes) = (header.kind.shape(), header.bin_bytes);
        let key_bytes = header.key_width.filter(|_| !shape.has_records).unwrap_or(0);
        let framing = Framing::of(header.key_width, header.value_width);
        match header.kind {
            Kind::Cbg(kind) => Self::Cbg(CbgTable {
                kind,
                entries: shape.entries,
                even: header.even,
                segments: header.segments,
                segment_pages: header.bin_pages / header.segments,
                bin_pages: header.bin_pages,
                bins: header.bins(),
                bin_bytes,
                key_bytes,
                framing,
                metadata: header.metadata,
                geometry: header.geometry(),
                multi_valued: header.multi_valued,
            }),
            Kind::Direct(kind) => Self::Direct(DirectTable {
                kind,
                entries: shape.entries,
                even: header.even,
                groups: Groups {
                    count: header.direct.groups,
                    segment_bits: header.segments.ilog2(),
                },
                stirred: header.stirred,
                filtered: header.direct.filter_words != 0,
                filter_words: header.direct.filter_words,
                bin_pages: header.bin_pages,
                table_bytes: header.bin_pages * PAGE_SIZE as u64,
                bin_bytes,
                bins_per_page: header.kind.per_page(bin_bytes),
                key_bytes,
                framing,
                multi_valued: header.multi_valued,
            }),
        }
    }

    /// Starts to list a bin page. `carried` is the cursor's offset after the page before it.
    pub(crate) fn open_page<'a, S: Source<'a>>(
        &self,
        source: S,
        page: u64,
        carried: Option<u64>,
    ) -> Result<Cursor<'a>, S::Fault> {
        let mut cursor = Cursor::open(source, Spot { page, slot: 0 })?;
        cursor.offset = match self {
            Self::Cbg(table) => match table.kind {
                BinKind::Packed => Some(packed::first_offset(table, source, &cursor, carried)?),
                BinKind::Inline | BinKind::Appended => None,
            },
            Self::Direct(table) => match table.kind {
                DirectKind::Single => None,
                DirectKind::Block => carried,
            },
        };
        Ok(cursor)
    }

    /// Reads the cursor's bin, or the next record in it, and moves on even if that fails.
    #[inline]
    pub(crate) fn next_entry<'a, S: Source<'a>>(
        &self,
        source: S,
        cursor: &mut Cursor<'a>,
    ) -> Result<Option<Entry<'a>>, S::Fault> {
        match self {
            Self::Cbg(table) => match table.kind {
                BinKind::Inline => inline::next(table, source, cursor),
                BinKind::Packed => packed::next(table, source, cursor),
                BinKind::Appended => appended::next(table, source, cursor),
            },
            Self::Direct(table) => match table.kind {
                DirectKind::Single => single::next(table, source, cursor),
                DirectKind::Block => block::next(table, source, cursor),
            },
        }
    }
}

impl CbgTable {
    /// Whether a bin could hold a key of this length.
    #[inline(always)]
    pub(crate) fn admits(&self, key: &[u8]) -> bool {
        match self.kind {
            BinKind::Inline => key.len() == self.key_bytes as usize,
            BinKind::Packed | BinKind::Appended => true,
        }
    }

    /// The bytes that a search of a window reads.
    #[inline(always)]
    pub(crate) fn window_bytes(&self) -> usize {
        match self.kind {
            BinKind::Inline => inline::window_bytes(self),
            BinKind::Packed => indirect::window_bytes::<Packed>(self),
            BinKind::Appended => indirect::window_bytes::<Appended>(self),
        }
    }

    /// Finds a key that the table admits in the window at byte `start`.
    #[inline(always)]
    pub(crate) fn search_window<'a, S: Source<'a>>(
        &self,
        source: S,
        bucket: &Bucket,
        start: usize,
        key: &[u8],
    ) -> Result<Option<Found<'a>>, S::Fault> {
        if S::ONLY_WORDS {
            return inline::search(self, source, start, key);
        }
        match self.kind {
            BinKind::Inline => inline::search(self, source, start, key),
            BinKind::Packed => indirect::search::<Packed, S>(self, source, bucket, start, key),
            BinKind::Appended => indirect::search::<Appended, S>(self, source, bucket, start, key),
        }
    }
}

impl DirectTable {
    /// Finds a key in its bin, which starts at byte `bin`.
    #[inline(always)]
    pub(crate) fn search_bin<'a, S: Source<'a>>(
        &self,
        source: S,
        bin: usize,
        hash: u64,
        key: &[u8],
    ) -> Result<Option<Found<'a>>, S::Fault> {
        let stored = match self.kind {
            DirectKind::Single => single::search(self, source, bin, key)?,
            DirectKind::Block if S::ONLY_WORDS => None,
            DirectKind::Block => {
                let likeliest = Block::open(self, source, bin)?.likeliest(hash);
                block::search(self, source, (bin, likeliest), hash, key)?
            }
        };
        Ok(stored.map(|stored| Found { stored, bin }))
    }
}
