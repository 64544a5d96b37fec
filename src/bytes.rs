//! Rust values as keys and values.

use crate::error::{Error, ErrorKind, Result, quote};
use crate::format::choices::Type;
use crate::format::header::Header;

mod sealed {
    use super::Type;

    pub trait Encode {
        #[doc(hidden)]
        const TYPE: Type;
        /// The length of every value of this type, if they all have one.
        #[doc(hidden)]
        const WIDTH: Option<usize>;
        #[doc(hidden)]
        fn encode(&self) -> impl AsRef<[u8]>;
    }

    pub trait Decode<'a>: Sized {
        /// Completes "the value is not ...".
        #[doc(hidden)]
        const NAME: &'static str;
        #[doc(hidden)]
        const TYPE: Type;
        #[doc(hidden)]
        fn decode(bytes: &'a [u8]) -> Option<Self>;
        /// Whether it refers to the bytes that it was read from.
        #[doc(hidden)]
        const BORROWS: bool = true;
        /// Reads it from bytes that it outlives. Nothing if it [borrows](Self::BORROWS).
        #[doc(hidden)]
        fn decode_copy(_: &[u8]) -> Option<Self> {
            None
        }
    }
}
pub(crate) use sealed::{Decode, Encode};

/// What can be given as a key or a value: text, bytes, `u32`, `u64`, `i64`, `f64`,
/// or `()` for the members of a set. Numbers are stored little-endian.
///
/// The trait is sealed. Pass any other type as its bytes.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a key or a value",
    note = "pass text, bytes, `()`, or a `u32`, `u64`, `i64` or `f64` with its type spelled out, as in `7_u64`"
)]
pub trait ToBytes: Encode {}
#[diagnostic::do_not_recommend]
impl<T: Encode + ?Sized> ToBytes for T {}

/// What a stored value can be read as: `u32`, `u64`, `i64`, `f64`, `&str` or `&[u8]`.
/// A `u64` is read from four bytes as well as from eight.
///
/// The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "a value cannot be read as `{Self}`",
    note = "read it as `u32`, `u64`, `i64`, `f64`, `&str` or `&[u8]`"
)]
pub trait FromBytes<'a>: Decode<'a> {}
#[diagnostic::do_not_recommend]
impl<'a, T: Decode<'a>> FromBytes<'a> for T {}

/// Reads a stored value as a `T`.
#[inline(always)]
pub(crate) fn decode<'a, T: FromBytes<'a>>(value: &'a [u8]) -> Result<T> {
    T::decode(value).ok_or_else(|| not_a(T::NAME, value))
}

/// As [`decode`], for a `T` that does not borrow.
pub(crate) fn decode_copy<'a, T: FromBytes<'a>>(value: &[u8]) -> Result<T> {
    T::decode_copy(value).ok_or_else(|| not_a(T::NAME, value))
}

/// Reads a value of an index whose values have `value_type` as a `T`.
#[inline(always)]
pub(crate) fn decode_as<'a, T: FromBytes<'a>>(value_type: Type, value: &'a [u8]) -> Result<T> {
    check_value_type::<T>(value_type)?;
    decode(value)
}

/// Refuses to read the values of an index as another type than it records.
#[inline(always)]
pub(crate) fn check_value_type<'a, T: FromBytes<'a>>(value_type: Type) -> Result<()> {
    let suits = const {
        suited_to(T::TYPE) | ((T::TYPE as u8 == Type::U64 as u8) as u8) << Type::U32 as u8
    };
    if suits & 1 << value_type as u8 == 0 {
        return Err(value_type.clash("value", "read as", T::TYPE));
    }
    Ok(())
}

/// A bit for each type that goes with this one.
const fn suited_to(kind: Type) -> u8 {
    let (mut types, mut i) = (0, 0);
    while i < Type::ALL.len() {
        types |= (Type::ALL[i].goes_with(kind) as u8) << i;
        i += 1;
    }
    types
}

#[cold]
fn not_a(name: &str, value: &[u8]) -> Error {
    let message = format!(
        "the value {} is not {name}; read it as bytes instead",
        quote(value)
    );
    Error::new(ErrorKind::WrongType, message)
}

/// A key of another type would never be found, and nobody would be told.
#[inline(always)]
pub(crate) fn check_key_type<K: ToBytes>(key_type: Type) -> Result<()> {
    let suits = const { suited_to(K::TYPE) };
    if suits != u8::MAX && suits & 1 << key_type as u8 == 0 {
        return Err(key_type.clash("key", "given as", K::TYPE));
    }
    Ok(())
}

/// Refuses to insert, where the type is `kind`, `bytes` that were `given` as another that contradicts it.
/// Text of the right length may stand for a `u32` or a `u64`.
#[inline(always)]
pub(crate) fn check_inserted(kind: Type, role: &str, given: Type, bytes: &[u8]) -> Result<()> {
    let is_unsigned = matches!(kind, Type::U32 | Type::U64);
    if !(kind.goes_with(given) || (is_unsigned && given == Type::Text)) {
        return Err(kind.clash(role, "given as", given));
    }
    if kind == Type::Text
        && given != Type::Text
        && !bytes.is_ascii()
        && std::str::from_utf8(bytes).is_err()
    {
        return Err(not_text(role, bytes));
    }
    Ok(())
}

#[cold]
pub(crate) fn not_text(role: &str, bytes: &[u8]) -> Error {
    let message = format!(
        "this index's {role} type is text, but the {role} {} is not UTF-8; convert it, or choose the type bytes",
        quote(bytes)
    );
    Error::new(ErrorKind::WrongType, message)
}

impl Header {
    /// Checks a record that a transaction inserts. Where text was only found,
    /// not asked for, anything else is taken and the note withdrawn.
    #[inline(always)]
    pub(crate) fn admit<K: ToBytes, V: ToBytes>(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let admit = |kind: Type, required: bool, role, given, bytes| match check_inserted(
            kind, role, given, bytes,
        ) {
            Err(_) if kind == Type::Text && !required => Ok(Type::Bytes),
            checked => checked.map(|()| kind),
        };
        (self.key_type, self.value_type) = (
            admit(self.key_type, self.text_required[0], "key", K::TYPE, key)?,
            admit(
                self.value_type,
                self.text_required[1],
                "value",
                V::TYPE,
                value,
            )?,
        );
        Ok(())
    }
}

macro_rules! encode {
    ($([$($generics:tt)*] $type:ty: $kind:expr, $width:expr, |$this:ident| $bytes:expr;)*) => {$(
        impl<$($generics)*> Encode for $type {
            const TYPE: Type = $kind;
            const WIDTH: Option<usize> = $width;
            #[inline(always)]
            fn encode(&self) -> impl AsRef<[u8]> {
                let $this = self;
                $bytes
            }
        }
    )*};
}

encode! {
    [] str: Type::Text, None, |text| text;
    [] String: Type::Text, None, |text| text;
    [] [u8]: Type::Bytes, None, |bytes| bytes;
    [] Vec<u8>: Type::Bytes, None, |bytes| bytes;
    [const N: usize] [u8; N]: Type::Bytes, Some(N), |bytes| bytes;
    [] u32: Type::U32, Some(4), |number| number.to_le_bytes();
    [] u64: Type::U64, Some(8), |number| number.to_le_bytes();
    [] i64: Type::I64, Some(8), |number| number.to_le_bytes();
    [] f64: Type::F64, Some(8), |number| number.to_le_bytes();
    [] (): Type::Nothing, Some(0), |_nothing| [0u8; 0];
    [T: Encode + ?Sized] &T: T::TYPE, T::WIDTH, |inner| T::encode(inner);
    [T: Encode + ?Sized] Box<T>: T::TYPE, T::WIDTH, |inner| T::encode(inner);
    [T: Encode + ToOwned + ?Sized] std::borrow::Cow<'_, T>: T::TYPE, T::WIDTH, |inner| T::encode(inner);
}

macro_rules! decode_numbers {
    ($($type:ty: $name:literal, $kind:expr, |$bytes:ident| $otherwise:expr;)*) => {$(
        impl Decode<'_> for $type {
            const NAME: &'static str = $name;
            const TYPE: Type = $kind;
            const BORROWS: bool = false;
            #[inline]
            fn decode(bytes: &[u8]) -> Option<Self> {
                Self::decode_copy(bytes)
            }
            #[inline]
            fn decode_copy($bytes: &[u8]) -> Option<Self> {
                $bytes.try_into().map_or_else(|_| $otherwise, |bytes| Some(Self::from_le_bytes(bytes)))
            }
        }
    )*};
}

decode_numbers! {
    u32: "a u32", Type::U32, |bytes| None;
    u64: "a u64", Type::U64, |bytes| u32::decode(bytes).map(u64::from);
    i64: "an i64", Type::I64, |bytes| None;
    f64: "an f64", Type::F64, |bytes| None;
}

impl<'a> Decode<'a> for &'a str {
    const NAME: &'static str = "UTF-8 text";
    const TYPE: Type = Type::Text;
    #[inline]
    fn decode(bytes: &'a [u8]) -> Option<Self> {
        std::str::from_utf8(bytes).ok()
    }
}

impl<'a> Decode<'a> for &'a [u8] {
    const NAME: &'static str = "bytes";
    const TYPE: Type = Type::Bytes;
    #[inline]
    fn decode(bytes: &'a [u8]) -> Option<Self> {
        Some(bytes)
    }
}
