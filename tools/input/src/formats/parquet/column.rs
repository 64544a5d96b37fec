//! One column of a row group, as text.
//!
//! Cells are decoded a batch at a time, but written out one by one: a dictionary lets every row of
//! a batch share one long cell.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::RowGroupReader;

use super::guard::CheckedPages;
use super::meaning::Meaning;
use crate::text::{Kind, write_hex};

/// A column to read.
pub struct ChosenColumn {
    pub leaf: usize,
    pub name: Vec<u8>,
    pub meaning: Meaning,
}

pub struct Cells {
    source: Box<dyn Source>,
    /// The size of the whole column, unpacked.
    pub bytes: u64,
    /// The definition level of a cell that is not null, and of each cell of the batch.
    full_level: i16,
    levels: Vec<i16>,
    /// That of the cell last stepped to.
    text: Vec<u8>,
}

impl Cells {
    /// The column, to be read as text of the type `kind`.
    pub fn open(group: &dyn RowGroupReader, chosen: &ChosenColumn, kind: Kind) -> Result<Self> {
        let chunk = group.metadata().column(chosen.leaf);
        let full_level = chunk.column_descr().max_def_level();
        let pages = CheckedPages {
            pages: group.get_column_page_reader(chosen.leaf)?,
            has_levels: full_level > 0,
        };
        let reader = get_column_reader(chunk.column_descr_ptr(), Box::new(pages));
        Ok(Self {
            source: source(reader, chosen.meaning, kind),
            bytes: chunk.uncompressed_size().unsigned_abs(),
            full_level,
            levels: Vec::new(),
            text: Vec::new(),
        })
    }

    /// Reads a batch of `rows` cells.
    pub fn read(&mut self, rows: usize) -> Result<()> {
        self.levels.clear();
        if self.source.read(rows, &mut self.levels)? != rows {
            return Err(fault("a column has too few rows"));
        }
        let in_range = |level| (0..=self.full_level).contains(level);
        if !self.levels.iter().all(in_range) {
            return Err(fault("a definition level is out of range"));
        }
        Ok(())
    }

    #[inline]
    pub fn is_null(&self, row: usize) -> bool {
        (self.levels.get(row)).is_some_and(|&level| level != self.full_level)
    }

    /// Goes to `row`, which is the batch's next.
    #[inline]
    pub fn step(&mut self, row: usize) -> Result<()> {
        self.text.clear();
        if self.is_null(row) {
            return Ok(());
        }
        (self.source.write_next(&mut self.text))
            .ok_or_else(|| fault("a cell is out of range for its type"))
    }
}

impl AsRef<[u8]> for Cells {
    fn as_ref(&self) -> &[u8] {
        &self.text
    }
}

fn fault(fault: &str) -> ParquetError {
    ParquetError::General(fault.into())
}

/// A column of any physical type.
trait Source {
    /// Decodes up to `rows` cells, and says how many there were.
    fn read(&mut self, rows: usize, levels: &mut Vec<i16>) -> Result<usize>;

    /// Writes the next of them that is not null.
    fn write_next(&mut self, out: &mut Vec<u8>) -> Option<()>;
}

fn source(reader: ColumnReader, meaning: Meaning, kind: Kind) -> Box<dyn Source> {
    // Hex is how a hex type reads binary cells.
    let as_hex = kind == Kind::Hex && matches!(meaning, Meaning::Binary | Meaning::Uuid);
    let write_bytes = move |bytes: &[u8], out: &mut Vec<u8>| match as_hex {
        true => write_hex(out, bytes).ok(),
        false => meaning.write_bytes(bytes, out),
    };
    match reader {
        ColumnReader::BoolColumnReader(reader) => typed(reader, move |&cell, out| {
            write_bytes(if cell { b"true" } else { b"false" }, out)
        }),
        ColumnReader::Int32ColumnReader(reader) => typed(reader, move |&cell, out| {
            meaning.write_integer(cell.into(), out)
        }),
        ColumnReader::Int64ColumnReader(reader) => {
            typed(reader, move |&cell, out| meaning.write_integer(cell, out))
        }
        ColumnReader::Int96ColumnReader(reader) => {
            typed(reader, |cell, out| Meaning::write_int96(cell.data(), out))
        }
        ColumnReader::FloatColumnReader(reader) => {
            typed(reader, |&cell, out| Meaning::write_float(cell.into(), out))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            typed(reader, |&cell, out| Meaning::write_float(cell, out))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            typed(reader, move |cell, out| write_bytes(cell.data(), out))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            typed(reader, move |cell, out| write_bytes(cell.data(), out))
        }
    }
}

fn typed<T: DataType>(
    reader: ColumnReaderImpl<T>,
    write: impl Fn(&T::T, &mut Vec<u8>) -> Option<()> + 'static,
) -> Box<dyn Source> {
    Box::new(Typed {
        reader,
        write,
        cells: Vec::new(),
        written: 0,
    })
}

struct Typed<T: DataType, W> {
    reader: ColumnReaderImpl<T>,
    write: W,
    cells: Vec<T::T>,
    written: usize,
}

impl<T: DataType, W: Fn(&T::T, &mut Vec<u8>) -> Option<()>> Source for Typed<T, W> {
    fn read(&mut self, rows: usize, levels: &mut Vec<i16>) -> Result<usize> {
        self.cells.clear();
        self.written = 0;
        let (rows, ..) = (self.reader).read_records(rows, Some(levels), None, &mut self.cells)?;
        Ok(rows)
    }

    fn write_next(&mut self, out: &mut Vec<u8>) -> Option<()> {
        let cell = self.cells.get(self.written)?;
        self.written += 1;
        (self.write)(cell, out)
    }
}
