//! The column that a join adds to a Parquet table, in the type of the index's values.

use anyhow::{Context, Result, ensure};
use cbg::Type as Stored;
use cbg_input::text::write_hex;
use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type,
};
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedColumnWriter;
use parquet::schema::types::Type;

/// How many rows are encoded in one call.
pub const ROWS_AT_A_TIME: usize = 1024;

/// The values of one row group.
pub struct AddedColumn {
    stored: Stored,
    /// For each row, 1 if it has a value and 0 for null.
    defined: Vec<i16>,
    lens: Vec<u32>,
    bytes: Vec<u8>,
}

impl AddedColumn {
    pub fn new(stored: Stored) -> Self {
        Self {
            stored,
            defined: Vec::new(),
            lens: Vec::new(),
            bytes: Vec::new(),
        }
    }

    pub fn field(&self, name: &str) -> Result<Type> {
        let (physical, logical) = match self.stored {
            Stored::Nothing => (Physical::BOOLEAN, None),
            Stored::U32 => (Physical::INT32, Some(LogicalType::integer(32, false))),
            Stored::U64 => (Physical::INT64, Some(LogicalType::integer(64, false))),
            Stored::I64 => (Physical::INT64, None),
            Stored::F64 => (Physical::DOUBLE, None),
            Stored::Text | Stored::Hex => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            _ => (Physical::BYTE_ARRAY, None),
        };
        let field = Type::primitive_type_builder(name, physical)
            .with_logical_type(logical)
            .with_repetition(Repetition::OPTIONAL);
        Ok(field.build()?)
    }

    pub fn push(&mut self, value: Option<&[u8]>) -> Result<()> {
        let start = self.bytes.len();
        match (self.stored, value) {
            (Stored::Nothing, _) => self.bytes.push(value.is_some().into()),
            (_, None) => {
                self.defined.push(0);
                return Ok(());
            }
            (Stored::Hex, Some(value)) => write_hex(&mut self.bytes, value)?,
            (stored, Some(value)) => {
                ensure!(
                    stored != Stored::Text || str::from_utf8(value).is_ok(),
                    "the value is not UTF-8, though the index holds text"
                );
                self.bytes.extend_from_slice(value);
            }
        }
        let len = i32::try_from(self.bytes.len() - start).ok();
        self.lens
            .push(len.context("the value is longer than the 2 GiB that Parquet allows")? as u32);
        self.defined.push(1);
        Ok(())
    }

    /// Writes the row group's values, and forgets them.
    pub fn drain_into(&mut self, to: &mut SerializedColumnWriter) -> Result<(), ParquetError> {
        match self.stored {
            Stored::Nothing => self.write::<BoolType>(to, |bytes| Some(bytes == [1])),
            Stored::U32 => {
                self.write::<Int32Type>(to, |bytes| bytes.try_into().ok().map(i32::from_le_bytes))
            }
            Stored::U64 | Stored::I64 => {
                self.write::<Int64Type>(to, |bytes| bytes.try_into().ok().map(i64::from_le_bytes))
            }
            Stored::F64 => {
                self.write::<DoubleType>(to, |bytes| bytes.try_into().ok().map(f64::from_le_bytes))
            }
            _ => self.write::<ByteArrayType>(to, |bytes| Some(ByteArray::from(bytes))),
        }?;
        self.defined.clear();
        self.lens.clear();
        self.bytes.clear();
        Ok(())
    }

    fn write<T: DataType>(
        &self,
        to: &mut SerializedColumnWriter,
        decode: impl Fn(&[u8]) -> Option<T::T>,
    ) -> Result<(), ParquetError> {
        let mut rest = &self.bytes[..];
        let mut values = self
            .lens
            .iter()
            .map(|&len| decode(rest.split_off(..len as usize)?));
        for defined in self.defined.chunks(ROWS_AT_A_TIME) {
            let present = defined.iter().filter(|&&level| level == 1).count();
            let values: Option<Vec<_>> = values.by_ref().take(present).collect();
            let values = values.ok_or_else(|| {
                ParquetError::General("a number of the index has the wrong length".into())
            })?;
            to.typed::<T>().write_batch(&values, Some(defined), None)?;
        }
        Ok(())
    }
}
