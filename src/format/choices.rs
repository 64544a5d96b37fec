//! The choices that a header records, with their codes in the file.

use std::fmt;

use crate::error::{Error, ErrorKind, Result};

/// What an index's keys or values stand for. Lookups compare bytes whatever
/// the type; it fixes the width, tells tools how to show the bytes, and makes it
/// an error to look up or read a number as text, or text as a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// Any bytes, shown as text.
    #[default]
    Bytes,
    /// Four bytes, little-endian.
    U32,
    /// Eight bytes, little-endian.
    U64,
    /// Any bytes, shown in hexadecimal.
    Hex,
    /// No bytes: the values of a set.
    Nothing,
    /// Eight bytes, little-endian, in two's complement.
    I64,
    /// The eight bytes of an IEEE 754 number, little-endian. As keys, `0.0` and `-0.0` differ.
    F64,
    /// UTF-8. [`Info::key_type`](crate::Info::key_type) and its sibling report it as `Bytes`.
    Text,
}

impl Type {
    /// Every type, at the index of its discriminant.
    pub(crate) const ALL: [Self; 8] = [
        Self::Bytes,
        Self::U32,
        Self::U64,
        Self::Hex,
        Self::Nothing,
        Self::I64,
        Self::F64,
        Self::Text,
    ];

    /// The type with this code in the header. Text has none: it is a note on bytes.
    pub(super) fn with_code(code: u8) -> Option<Self> {
        Self::ALL[..Self::Text as usize]
            .get(usize::from(code))
            .copied()
    }

    /// The type, without the note that its bytes are text.
    pub(crate) fn without_text(self) -> Self {
        if self == Self::Text {
            Self::Bytes
        } else {
            self
        }
    }

    #[inline]
    pub(crate) const fn is_number(self) -> bool {
        matches!(self, Self::U32 | Self::U64 | Self::I64 | Self::F64)
    }

    /// Whether what has this type may be given or taken as `other`. Raw bytes go with everything.
    #[inline]
    pub(crate) const fn goes_with(self, other: Self) -> bool {
        const fn is_raw(kind: Type) -> bool {
            !kind.is_number() && !matches!(kind, Type::Text)
        }
        self as u8 == other as u8 || is_raw(self) || is_raw(other)
    }

    /// The error for a `role`, "key" or "value", that was `used` as another type.
    #[cold]
    pub(crate) fn clash(self, role: &str, used: &str, other: Self) -> Error {
        let message = format!(
            "this index's {role} type is {self}, but the {role} was {used} {other}; use {self}, or raw bytes"
        );
        Error::new(ErrorKind::WrongType, message)
    }

    /// The length of everything of this type, if there is just one.
    #[inline]
    pub(crate) const fn width(self) -> Option<u32> {
        match self {
            Self::Bytes | Self::Hex | Self::Text => None,
            Self::U32 => Some(4),
            Self::U64 | Self::I64 | Self::F64 => Some(8),
            Self::Nothing => Some(0),
        }
    }

    /// Refuses a `role`, "key" or "value", whose length this type rules out.
    #[inline]
    pub(crate) fn check(self, role: &str, len: u64) -> Result<()> {
        match self.width() {
            Some(width) if u64::from(width) != len => Err(self.mismatch(role, width, len)),
            _ => Ok(()),
        }
    }

    #[cold]
    fn mismatch(self, role: &str, width: u32, len: u64) -> Error {
        let message = format!(
            "this index's {role} type is {self}, of {width} bytes, but the {role} given has {len}; pass one of that type"
        );
        Error::new(ErrorKind::WrongType, message)
    }
}

/// Whether an index can be changed in place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mode {
    /// Built once: the smallest and fastest.
    #[default]
    ReadOnly,
    /// Changed in transactions.
    ReadWrite,
}

/// How a table gives keys their places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// Cuckoo Breeding Ground: a key has two buckets. Read-only or read-write, with the smallest files.
    #[default]
    Cbg,
    /// A key has exactly one place. Read-only, with the fastest lookups, and
    /// as a rule one page read for a record of up to about a kilobyte.
    Direct,
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cbg => "cbg",
            Self::Direct => "direct",
        })
    }
}

/// What most lookups will find, which decides a read-only table's metadata.
/// In the [direct layout](Layout::Direct), `Hits` and `Mixed` are the same, and `Misses`
/// adds a filter of under two bytes a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Expect {
    /// One bit a bin. A miss always reads both buckets.
    Hits,
    /// Two bits a bin. Nine misses in ten read one bucket.
    #[default]
    Mixed,
    /// Two bytes a bin, with fingerprints. Most misses read no bin at all.
    Misses,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bytes => "bytes",
            Self::U32 => "u32",
            Self::U64 => "u64",
            Self::Hex => "hex",
            Self::Nothing => "nothing",
            Self::I64 => "i64",
            Self::F64 => "f64",
            Self::Text => "text",
        })
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadOnly => "read-only",
            Self::ReadWrite => "read-write",
        })
    }
}

impl fmt::Display for Expect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Hits => "hits",
            Self::Mixed => "mixed",
            Self::Misses => "misses",
        })
    }
}
