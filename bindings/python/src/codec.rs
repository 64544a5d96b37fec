//! Between cells, stored bytes and Python objects.

use std::fmt;

use cbg::{BuildOptions, Builder, Info, Type};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyString};
use serde_json::json;

use crate::cell::{Cell, Number};
use crate::errors::{DamagedError, raise};

/// What an index's keys, or its values, are in Python.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    /// Not settled yet: nothing has been stored, and no type was declared.
    Unknown,
    Bytes,
    Hex,
    Text,
    U32,
    U64,
    I64,
    F64,
    Nothing,
    /// So many numbers.
    Row(Number, usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Key,
    Value,
}

/// The codecs of one index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Schema {
    pub key: Codec,
    pub value: Codec,
}

impl Schema {
    /// With `text`, bytes are taken for text.
    pub fn of(info: &Info, text: bool) -> Self {
        let codec = |stored| match Codec::from(stored) {
            Codec::Bytes if info.keys() == 0 => Codec::Unknown,
            Codec::Bytes if text => Codec::Text,
            codec => codec,
        };
        let value = match info.exact_value_type() {
            Type::Hex => row_in(info.annotation()).unwrap_or(Codec::Hex),
            stored => codec(stored),
        };
        let key = codec(info.exact_key_type());
        Self { key, value }
    }

    /// The types that the options `key_type` and `value_type` name.
    pub fn declared(key: Option<&str>, value: Option<&str>) -> PyResult<Self> {
        Ok(Self {
            key: Codec::named(key, Role::Key)?,
            value: Codec::named(value, Role::Value)?,
        })
    }

    pub fn is_settled(self) -> bool {
        self.key != Codec::Unknown && self.value != Codec::Unknown
    }

    /// Declares these types in `options`.
    pub fn declare(self, options: BuildOptions) -> BuildOptions {
        let options = options.key_type(self.key.stored());
        options.value_type(self.value.stored())
    }

    /// The header has no type for rows, so the annotation describes them.
    pub fn annotation(self) -> Option<Vec<u8>> {
        let Codec::Row(number, length) = self.value else {
            return None;
        };
        let row = json!({"row": {"dtype": number.numpy(), "length": length}});
        Some(row.to_string().into_bytes())
    }

    /// A builder of an index that records these types.
    pub fn builder(self, options: BuildOptions) -> PyResult<Builder> {
        let mut builder = Builder::with_options(self.declare(options)).map_err(raise)?;
        if let Some(annotation) = self.annotation() {
            builder.set_annotation(&annotation).map_err(raise)?;
        }
        Ok(builder)
    }
}

fn row_in(annotation: &[u8]) -> Option<Codec> {
    let row = &serde_json::from_slice::<serde_json::Value>(annotation).ok()?["row"];
    let number = Number::from_numpy(row["dtype"].as_str()?)?;
    Codec::row(number, row["length"].as_u64()?.try_into().ok()?)
}

impl From<Type> for Codec {
    fn from(stored: Type) -> Self {
        match stored {
            Type::Text => Self::Text,
            Type::Hex => Self::Hex,
            Type::U32 => Self::U32,
            Type::U64 => Self::U64,
            Type::I64 => Self::I64,
            Type::F64 => Self::F64,
            Type::Nothing => Self::Nothing,
            _ => Self::Bytes,
        }
    }
}

impl From<Number> for Codec {
    fn from(number: Number) -> Self {
        match number {
            Number::I8 | Number::I16 | Number::I32 | Number::I64 => Self::I64,
            Number::U8 | Number::U16 | Number::U32 => Self::U32,
            Number::U64 => Self::U64,
            Number::F16 | Number::F32 | Number::F64 => Self::F64,
        }
    }
}

impl Codec {
    fn named(name: Option<&str>, role: Role) -> PyResult<Self> {
        use Codec::{Bytes, F64, Hex, I64, Nothing, Text, U32, U64};
        let Some(name) = name else {
            return Ok(Self::Unknown);
        };
        let all = [Text, Bytes, Hex, U32, U64, I64, F64, Nothing];
        let allowed = all.into_iter().filter(|codec| codec.suits(role));
        let names = allowed.map(|codec| (codec.stored().to_string(), codec));
        choose(&format!("{role}_type"), name, names)
    }

    /// Rows of `length` numbers, if a value can be one and Arrow can count it.
    pub fn row(number: Number, length: usize) -> Option<Self> {
        let most = i32::MAX as usize / number.size();
        (1..=most)
            .contains(&length)
            .then_some(Self::Row(number, length))
    }

    /// The codec that gives `cell` back as it is.
    pub fn of(cell: Cell<'_>) -> PyResult<Self> {
        Ok(match cell {
            Cell::Null => Self::Unknown,
            Cell::Text(_) => Self::Text,
            Cell::Bytes(_) => Self::Bytes,
            Cell::Int(number) if number > i64::MAX.into() => Self::U64,
            Cell::Int(_) => Self::I64,
            Cell::Float(_) => Self::F64,
            Cell::Row(number, bytes) => Self::row(number, bytes.len() / number.size())
                .ok_or_else(|| PyValueError::new_err("a row must have from 1 byte to 2 GiB"))?,
        })
    }

    fn suits(self, role: Role) -> bool {
        role == Role::Value || !matches!(self, Self::F64 | Self::Nothing | Self::Row(..))
    }

    /// Refuses to make keys of what only a value can be.
    pub fn for_role(self, role: Role) -> PyResult<Self> {
        if self.suits(role) {
            return Ok(self);
        }
        Err(PyTypeError::new_err(format!(
            "a key cannot be {self}; pass str, bytes or int{}",
            if self == Self::F64 { NULLABLE } else { "" }
        )))
    }

    pub fn stored(self) -> Type {
        match self {
            Self::Unknown | Self::Bytes => Type::Bytes,
            Self::Hex | Self::Row(..) => Type::Hex,
            Self::Text => Type::Text,
            Self::U32 => Type::U32,
            Self::U64 => Type::U64,
            Self::I64 => Type::I64,
            Self::F64 => Type::F64,
            Self::Nothing => Type::Nothing,
        }
    }

    /// The numbers that each item is made of, and how many.
    pub fn numbers(self) -> Option<(Number, usize)> {
        Some(match self {
            Self::U32 => (Number::U32, 1),
            Self::U64 => (Number::U64, 1),
            Self::I64 => (Number::I64, 1),
            Self::F64 => (Number::F64, 1),
            Self::Row(number, length) => (number, length),
            _ => return None,
        })
    }

    /// The bytes to look `cell` up by, or None if no such key can be there. Text finds the keys
    /// of an index of bytes too, since a file may hold text without saying so.
    #[inline(always)]
    pub fn sought<'a>(self, cell: Cell<'a>) -> PyResult<Option<Encoded<'a>>> {
        match (self, cell) {
            (Self::Text | Self::Bytes, Cell::Text(key))
            | (Self::Bytes | Self::Hex, Cell::Bytes(key)) => {
                Ok((key.len() <= cbg::MAX_KEY_LEN).then_some(Encoded::Lent(key)))
            }
            (Self::U32 | Self::U64 | Self::I64, Cell::Int(number)) => Ok(self.integer(number)),
            (Self::Unknown, _) => Ok(None),
            _ => Err(self.mismatch(cell, Role::Key)),
        }
    }

    /// The bytes to store for `cell`.
    #[inline(always)]
    pub fn encode<'a>(self, cell: Cell<'a>, role: Role) -> PyResult<Encoded<'a>> {
        match (self, cell) {
            (Self::Text, Cell::Text(bytes)) | (Self::Bytes | Self::Hex, Cell::Bytes(bytes)) => {
                Ok(Encoded::Lent(bytes))
            }
            (Self::U32 | Self::U64 | Self::I64 | Self::F64, Cell::Int(number)) => {
                (self.integer(number)).ok_or_else(|| self.overflow(number, role))
            }
            (Self::F64, Cell::Float(number)) => Ok(Encoded::Eight(number.to_le_bytes())),
            (Self::Nothing, Cell::Null) => Ok(Encoded::Lent(&[])),
            (Self::Row(number, length), Cell::Row(given, bytes))
                if given == number && bytes.len() == length * number.size() =>
            {
                Ok(Encoded::Lent(bytes))
            }
            _ => Err(self.mismatch(cell, role)),
        }
    }

    /// None unless this type holds `number` exactly.
    #[inline(always)]
    fn integer(self, number: i128) -> Option<Encoded<'static>> {
        Some(match self {
            Self::U32 => Encoded::Four(u32::try_from(number).ok()?.to_le_bytes()),
            Self::U64 => Encoded::Eight(u64::try_from(number).ok()?.to_le_bytes()),
            Self::I64 => Encoded::Eight(i64::try_from(number).ok()?.to_le_bytes()),
            _ if number == i128::MAX || number as f64 as i128 != number => return None,
            _ => Encoded::Eight((number as f64).to_le_bytes()),
        })
    }

    /// The Python object for stored `bytes`.
    #[inline(always)]
    pub fn decode<'py>(self, py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        macro_rules! number {
            ($type:ty) => {
                match bytes.try_into() {
                    Ok(bytes) => <$type>::from_le_bytes(bytes).into_bound_py_any(py),
                    Err(_) => Err(self.misfit(bytes)),
                }
            };
        }
        match self {
            Self::Text => Ok(PyString::from_bytes(py, bytes)?.into_any()),
            Self::Unknown | Self::Bytes | Self::Hex => Ok(PyBytes::new(py, bytes).into_any()),
            Self::U32 => number!(u32),
            Self::U64 => number!(u64),
            Self::I64 => number!(i64),
            Self::F64 => number!(f64),
            Self::Nothing => Ok(py.None().into_bound(py)),
            Self::Row(number, length) if bytes.len() == length * number.size() => {
                let arguments = (PyByteArray::new(py, bytes), number.numpy());
                py.import("numpy")?.call_method1("frombuffer", arguments)
            }
            Self::Row(..) => Err(self.misfit(bytes)),
        }
    }

    /// For stored bytes whose length this type rules out.
    #[cold]
    pub fn misfit(self, bytes: &[u8]) -> PyErr {
        DamagedError::new_err(format!(
            "the index holds {} bytes where it should have {self}; build it again",
            bytes.len()
        ))
    }

    #[cold]
    pub fn mismatch(self, cell: Cell<'_>, role: Role) -> PyErr {
        let remedy = match (self, cell, role) {
            (Self::Unknown, ..) => {
                return PyTypeError::new_err(format!(
                    "a {role} cannot be None; for a set, pass value_type=\"nothing\""
                ));
            }
            (Self::Bytes, Cell::Text(_), _) => "; encode it, or open the index with text=True",
            (Self::F64, Cell::Int(_), _)
            | (Self::U32 | Self::U64 | Self::I64, Cell::Float(_), Role::Value) => {
                "; to store both as floats, build with value_type=\"f64\""
            }
            (Self::U32 | Self::U64 | Self::I64, Cell::Float(_), Role::Key) => NULLABLE,
            _ => "",
        };
        PyTypeError::new_err(format!(
            "each {role} of this index is {self}, not {cell}{remedy}"
        ))
    }

    #[cold]
    fn overflow(self, number: i128, role: Role) -> PyErr {
        let shown = match number {
            i128::MAX => String::new(),
            _ => format!(" {number}"),
        };
        let remedy = match (u64::try_from(number), i64::try_from(number)) {
            (_, Ok(_)) => format!("build with {role}_type=\"i64\""),
            (Ok(_), _) => format!("build with {role}_type=\"u64\""),
            _ => "pass it as text or bytes".into(),
        };
        let stored = self.stored();
        PyOverflowError::new_err(format!(
            "the {role}{shown} does not fit this index's type, {stored}; {remedy}"
        ))
    }
}

const NULLABLE: &str =
    " (pandas makes floats of integers with gaps, unless their dtype is \"Int64\")";

/// The one of `choices` that has the name `given` for `option`.
pub fn choose<N: AsRef<str>, T>(
    option: &str,
    given: &str,
    choices: impl IntoIterator<Item = (N, T)>,
) -> PyResult<T> {
    let mut names = Vec::new();
    for (name, choice) in choices {
        if name.as_ref() == given {
            return Ok(choice);
        }
        names.push(format!("{:?}", name.as_ref()));
    }
    Err(PyValueError::new_err(format!(
        "{option} cannot be {given:?}; choose from {}",
        names.join(", ")
    )))
}

/// The stored form of a cell.
#[derive(Clone, Copy)]
pub enum Encoded<'a> {
    Lent(&'a [u8]),
    Four([u8; 4]),
    Eight([u8; 8]),
}

impl Encoded<'_> {
    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Lent(bytes) => bytes,
            Self::Four(bytes) => bytes,
            Self::Eight(bytes) => bytes,
        }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown | Self::Bytes | Self::Hex => f.write_str("bytes"),
            Self::Text => f.write_str("str"),
            Self::U32 | Self::U64 | Self::I64 => f.write_str("int"),
            Self::F64 => f.write_str("float"),
            Self::Nothing => f.write_str("None"),
            Self::Row(number, length) => write!(f, "a row of {length} '{}'", number.numpy()),
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Key => "key",
            Self::Value => "value",
        })
    }
}
