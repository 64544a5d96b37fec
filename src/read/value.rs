//! A value as the file stores it, which may be compressed.

use std::fmt;

use super::view::View;
use crate::bytes::{self, FromBytes};
use crate::codec::{Dictionary, Undecodable};
use crate::error::{Error, Result};
use crate::format::MAX_VALUE_LEN;

/// A value that has been found and not yet read. It serves plain and compressed indexes alike.
///
/// ```
/// # let mut builder = cbg::Builder::new();
/// # builder.insert("apple", "red")?;
/// # let index = cbg::Index::from_bytes(builder.into_vec()?)?;
/// let mut buffer = Vec::new();
/// for value in index.find_many(["apple", "stone"]) {
///     if let Some(value) = value? {
///         assert_eq!(value.read(&mut buffer)?, b"red");
///     }
/// }
/// # Ok::<(), cbg::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Value<'a> {
    view: &'a View<'a>,
    stored: &'a [u8],
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(super) fn new(view: &'a View<'a>, stored: &'a [u8]) -> Self {
        Self { view, stored }
    }

    /// A copy of the value's bytes. To read many values without allocating, use [`read`](Self::read).
    ///
    /// # Errors
    ///
    /// If the value or the dictionary is damaged, or there is no memory for the value.
    pub fn to_vec(self) -> Result<Vec<u8>> {
        let mut buffer = Vec::new();
        let value = self.read(&mut buffer)?;
        let mut copy = Vec::new();
        let room = copy.try_reserve_exact(value.len());
        room.map_err(|_| self.undecodable(Undecodable::Memory(value.len() as u64)))?;
        copy.extend_from_slice(value);
        Ok(copy)
    }

    /// The value's bytes: lent from the index if they are stored as they are, and else decoded
    /// into `buffer`. Use the returned slice, not the buffer, which is only room to work in.
    /// A buffer that is used again allocates only when a longer value comes.
    ///
    /// # Errors
    ///
    /// If the value or the dictionary is damaged, or there is no memory for the value.
    #[inline(always)]
    #[allow(clippy::needless_question_mark)]
    pub fn read<'b>(self, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        match &self.view.dictionary {
            None => Ok(self.stored),
            // Taking the result apart keeps that of a plain index in registers.
            Some(dictionary) => Ok(self.decode(dictionary, buffer)?),
        }
    }

    #[inline(never)]
    fn decode<'b>(self, dictionary: &Dictionary<'_>, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        self.view.source().check_dictionary()?;
        let decoded = dictionary.decode(self.stored, self.limit(), buffer);
        decoded.map_err(|fault| self.undecodable(fault))
    }

    /// The value as a number or as text.
    ///
    /// # Errors
    ///
    /// As [`read`](Self::read), and if the value is not a `T`.
    #[inline(always)]
    pub fn read_as<'b, T: FromBytes<'b>>(self, buffer: &'b mut Vec<u8>) -> Result<T>
    where
        'a: 'b,
    {
        let decoded = bytes::decode_as(self.view.header.value_type, self.read(buffer)?);
        decoded.map_err(|error| self.view.named(error))
    }

    /// The length of the value's bytes. Fails if they could not be read.
    pub(super) fn len(self) -> Result<u64> {
        let Some(dictionary) = &self.view.dictionary else {
            return Ok(self.stored.len() as u64);
        };
        self.view.source().check_dictionary()?;
        let len = dictionary.decoded_len(self.stored, self.limit());
        len.map_err(|fault| self.undecodable(fault))
    }

    #[cold]
    fn undecodable(self, fault: Undecodable) -> Error {
        let problem = match fault {
            Undecodable::Tokens => "a compressed value does not fit the dictionary",
            Undecodable::TooLong => "a compressed value is longer than the header allows",
            Undecodable::Memory(bytes) => {
                let action = format!("make room for a value of {bytes} bytes");
                return self
                    .view
                    .named(Error::io(&action, std::io::ErrorKind::OutOfMemory.into()));
            }
        };
        self.view.damaged_at(self.stored, problem)
    }

    /// No value is longer than all of them together.
    #[inline]
    fn limit(self) -> u64 {
        let compression = self.view.header.compression;
        compression.map_or(MAX_VALUE_LEN, |all| all.values.raw.min(MAX_VALUE_LEN))
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Value")
            .field("stored_bytes", &self.stored.len())
            .finish_non_exhaustive()
    }
}
