//! The first page: everything that a lookup needs to know.

use byteorder::{ByteOrder, LE};

use super::bins::Kind;
use super::choices::{Layout, Mode, Type};
use super::compression::Compression;
use super::metadata::Metadata;
use super::sections::{PageNo, Section};
use super::{MAGIC, PAGE_SIZE, foreign};
use crate::error::{Error, ErrorKind, Result};

pub(crate) const VERSION: u32 = 1;
pub(crate) const MAX_ANNOTATION: usize = PAGE_SIZE - ANNOTATION_AT;
/// A writer changes only these first bytes, which a disk writes whole.
pub(crate) const CHANGING_BYTES: usize = 512;

const CRC_AT: usize = 8;
const FIELDS_AT: usize = 12;
const ANNOTATION_AT: usize = 2048;
const MULTI_VALUED: u32 = 1;
/// The types `i64` and `f64`.
const MORE_NUMBERS: u32 = 8;
const DIRECT: u32 = 16;
const STIRRED: u32 = 64;
const KNOWN_FEATURES: u32 = DIRECT | STIRRED | MULTI_VALUED | Compression::FEATURE | MORE_NUMBERS;
/// Two bits for the keys and two for the values: they are text, and they must stay so.
const TEXT_AT: usize = 132;
const EVEN_AT: usize = 133;
const DIRECT_AT: usize = 160;
const VARIES: u32 = u32::MAX;

/// The decoded header.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) multi_valued: bool,
    /// Features that a reader may ignore and a writer may not. None is defined.
    pub(crate) writer_features: u32,
    pub(crate) seed: u64,
    pub(crate) keys: u64,
    pub(crate) segments: u64,
    pub(crate) bin_pages: u64,
    pub(crate) record_pages: u64,
    /// Read-write: how much of the records section has been used.
    pub(crate) record_bytes: u64,
    /// Read-write: how much of that no bin points to any more.
    pub(crate) dead_bytes: u64,
    /// Read-write: how many keys have been removed.
    pub(crate) removals: u64,
    /// Read-write: the number of keys for which room was asked.
    pub(crate) reserved: u64,
    /// Read-write: drawn at random, and named by the file's journal.
    pub(crate) stamp: u64,
    pub(crate) key_width: Option<u32>,
    pub(crate) value_width: Option<u32>,
    pub(crate) kind: Kind,
    pub(crate) bin_bytes: u32,
    pub(crate) metadata: Metadata,
    pub(crate) window: u32,
    pub(crate) near_share: u8,
    pub(crate) key_type: Type,
    pub(crate) value_type: Type,
    /// For the keys and the values: whether text was asked for, rather than found. If it
    /// was only found, a writer takes anything, and withdraws the note.
    pub(crate) text_required: [bool; 2],
    /// Read-only: whether every segment has equally many pages, so that no lookup needs the directory for that.
    pub(crate) even: bool,
    pub(crate) direct: DirectCounts,
    /// Direct: whether the hash of eight-byte keys takes one more round.
    pub(crate) stirred: bool,
    pub(crate) compression: Option<Compression>,
    pub(crate) annotation: Vec<u8>,
}

/// The counts of a direct table; all 0 in another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DirectCounts {
    /// Each has a pilot of one byte.
    pub(crate) groups: u64,
    /// The eight-byte words of the filter, if there is one.
    pub(crate) filter_words: u64,
    /// How much of the bins the records take.
    pub(crate) used_bytes: u64,
}

impl Header {
    pub(crate) fn mode(&self) -> Mode {
        match self.metadata {
            Metadata::Labelled => Mode::ReadWrite,
            _ => Mode::ReadOnly,
        }
    }

    /// What a reader must know to read the file.
    fn features(&self) -> u32 {
        let is_newer = |kind| matches!(kind, Type::I64 | Type::F64);
        [
            (MULTI_VALUED, self.multi_valued),
            (DIRECT, self.kind.layout() == Layout::Direct),
            (STIRRED, self.stirred),
            (Compression::FEATURE, self.compression.is_some()),
            (
                MORE_NUMBERS,
                is_newer(self.key_type) || is_newer(self.value_type),
            ),
        ]
        .into_iter()
        .fold(0, |features, (bit, used)| {
            features | if used { bit } else { 0 }
        })
    }

    /// The page, for a file of `file_bytes`.
    pub(crate) fn to_page(&self, file_bytes: u64) -> Vec<u8> {
        let mut page = vec![0; PAGE_SIZE];
        page[..CRC_AT].copy_from_slice(&MAGIC);
        LE::write_u32_into(
            &[VERSION, self.features(), self.writer_features],
            &mut page[12..24],
        );
        let counts = [
            file_bytes,
            self.seed,
            self.keys,
            self.segments,
            self.bin_pages,
            self.record_pages,
            self.record_bytes,
            self.dead_bytes,
            self.removals,
            self.reserved,
            self.stamp,
        ];
        LE::write_u64_into(&counts, &mut page[24..112]);
        let widths = [self.key_width, self.value_width].map(|width| width.unwrap_or(VARIES));
        LE::write_u32_into(&widths, &mut page[112..120]);
        page[120..127].copy_from_slice(&[
            self.kind.code(),
            (self.bin_bytes / self.kind.size_unit()) as u8,
            self.metadata as u8,
            self.window as u8,
            self.near_share,
            self.key_type.without_text() as u8,
            self.value_type.without_text() as u8,
        ]);
        for (i, kind) in [self.key_type, self.value_type].into_iter().enumerate() {
            let note = 1 | u8::from(self.text_required[i]) << 1;
            page[TEXT_AT] |= if kind == Type::Text {
                note << (2 * i)
            } else {
                0
            };
        }
        page[EVEN_AT] = self.even.into();
        let DirectCounts {
            groups,
            filter_words,
            used_bytes,
        } = self.direct;
        LE::write_u64_into(
            &[groups, filter_words, used_bytes],
            &mut page[DIRECT_AT..][..24],
        );
        if let Some(compression) = &self.compression {
            compression.encode(&mut page);
        }
        LE::write_u32(&mut page[128..], self.annotation.len() as u32);
        page[ANNOTATION_AT..][..self.annotation.len()].copy_from_slice(&self.annotation);
        let crc = crc32fast::hash(&page[FIELDS_AT..]);
        LE::write_u32(&mut page[CRC_AT..], crc);
        page
    }

    /// Reads the header from the `start` of a file that is `file_len` bytes long,
    /// and the length that it gives. The fields are not yet checked against each other.
    pub(crate) fn from_page(start: &[u8], file_len: u64) -> Result<(Self, u64)> {
        if !start.starts_with(&MAGIC) {
            return Err(foreign::describe(start));
        }
        let Some(page) = start.first_chunk::<PAGE_SIZE>() else {
            return Err(damaged(format!(
                "the file ends after {file_len} bytes, inside the header"
            )));
        };
        let [crc, version, features] = [CRC_AT, 12, 16].map(|at| LE::read_u32(&page[at..]));
        if crc != crc32fast::hash(&page[FIELDS_AT..]) {
            // A later version keeps this CRC, so a mismatch is damage whatever the version says.
            let version = if version == VERSION {
                String::new()
            } else {
                format!(" and it names format version {version}")
            };
            return Err(damaged(format!("its checksum does not match{version}")));
        }
        if version != VERSION {
            return Err(unsupported(format!(
                "has format version {version}, and this release reads version {VERSION}"
            )));
        }
        if features & !KNOWN_FEATURES != 0 {
            let unknown = features & !KNOWN_FEATURES;
            return Err(unsupported(format!(
                "uses features (flags {unknown:#x}) that this release does not know"
            )));
        }
        let header = Self::fields(page, features).map_err(invalid)?;
        if header.features() != features {
            return Err(invalid("set of features"));
        }
        Ok((header, LE::read_u64(&page[24..])))
    }

    /// An error names the field.
    fn fields(page: &[u8; PAGE_SIZE], features: u32) -> Result<Self, &'static str> {
        let count = |at| LE::read_u64(&page[at..]);
        let width = |at| Some(LE::read_u32(&page[at..])).filter(|&width| width != VARIES);
        let kind = Kind::with_code(page[120]).ok_or("bin kind")?;
        let is_direct = kind.layout() == Layout::Direct;
        let notes = [page[TEXT_AT] & 3, page[TEXT_AT] >> 2 & 3];
        let type_of = |column: usize| match Type::with_code(page[125 + column]) {
            Some(Type::Bytes) if notes[column] & 1 != 0 => Some(Type::Text),
            other => other,
        };
        let annotation = page[ANNOTATION_AT..].get(..LE::read_u32(&page[128..]) as usize);
        Ok(Self {
            multi_valued: features & MULTI_VALUED != 0,
            writer_features: LE::read_u32(&page[20..]),
            seed: count(32),
            keys: count(40),
            segments: count(48),
            bin_pages: count(56),
            record_pages: count(64),
            record_bytes: count(72),
            dead_bytes: count(80),
            removals: count(88),
            reserved: count(96),
            stamp: count(104),
            key_width: width(112),
            value_width: width(116),
            kind,
            bin_bytes: u32::from(page[121]) * kind.size_unit(),
            metadata: Metadata::with_bits(page[122].into()).ok_or("metadata width")?,
            window: page[123].into(),
            near_share: page[124],
            key_type: type_of(0).ok_or("key type")?,
            value_type: type_of(1).ok_or("value type")?,
            even: page[EVEN_AT] & 1 != 0,
            direct: match is_direct {
                true => DirectCounts {
                    groups: count(DIRECT_AT),
                    filter_words: count(DIRECT_AT + 8),
                    used_bytes: count(DIRECT_AT + 16),
                },
                false => DirectCounts::default(),
            },
            stirred: is_direct && features & STIRRED != 0,
            text_required: notes.map(|note| note == 3),
            compression: (features & Compression::FEATURE != 0)
                .then(|| Compression::decode(page).ok_or("dictionary size"))
                .transpose()?,
            annotation: annotation.ok_or("annotation length")?.to_vec(),
        })
    }
}

/// The error for a field that contradicts the format or another field.
pub(crate) fn invalid(field: &str) -> Error {
    damaged(format!("its {field} is not valid"))
}

fn damaged(problem: String) -> Error {
    Error::damaged(Section::Header, Some(PageNo(0)), problem)
}

fn unsupported(reason: String) -> Error {
    Error::new(
        ErrorKind::Unsupported,
        format!("this index {reason}; upgrade cbg to open it"),
    )
}
