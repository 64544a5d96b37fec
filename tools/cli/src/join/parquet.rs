//! Writes a Parquet table again, a row group at a time.
//!
//! Where each row of a group comes out once, its columns are copied as they are, still encoded.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Stdout};
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cbg_input::parquet_guard::{CheckedPages, guarded};
use cbg_input::{Blocking, Report};
use parquet::basic::Compression;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::parquet_column::{AddedColumn, ROWS_AT_A_TIME};
use super::table::{Added, Fate, Row, Table};

pub struct ParquetTable<'f> {
    /// Whole, and known to be Parquet, only once the reader has seen its columns.
    file: &'f RefCell<io::Result<File>>,
    added: Option<Added>,
    copier: Option<Copier>,
}

impl<'f> ParquetTable<'f> {
    pub fn new(file: &'f RefCell<io::Result<File>>, added: Option<Added>) -> Self {
        Self {
            file,
            added,
            copier: None,
        }
    }

    fn copier(&mut self) -> Result<&mut Copier> {
        self.copier.as_mut().context("the table has no columns")
    }
}

impl Table for ParquetTable<'_> {
    fn header(&mut self, _: Range<u64>, _: &[Vec<u8>], _: &Report) -> Result<()> {
        let file = self.file.replace(Err(io::ErrorKind::NotFound.into()));
        let file = file.context("cannot copy the table to the temporary folder (see TMPDIR)")?;
        self.copier = Some(Copier::new(file, self.added.as_ref())?);
        Ok(())
    }

    fn write(&mut self, _: &Row, fate: Fate) -> Result<()> {
        self.copier()?.write(fate)
    }

    fn finish(&mut self) -> Result<()> {
        self.copier()?.finish()
    }
}

struct Copier {
    file: File,
    reader: SerializedFileReader<File>,
    writer: SerializedFileWriter<Blocking<Stdout>>,
    column: Option<AddedColumn>,
    /// The row group that is being answered, and how often each of its rows so far comes out.
    group: usize,
    copies: Vec<u32>,
}

impl Copier {
    fn new(file: File, added: Option<&Added>) -> Result<Self> {
        let reader = guarded(|| SerializedFileReader::new(file.try_clone()?))?;
        let about = reader.metadata().file_metadata();
        let mut fields = about.schema().get_fields().to_vec();
        let mut notes = about.key_value_metadata().cloned();
        let column = added.map(|added| AddedColumn::new(added.stored));
        if let Some((added, column)) = added.zip(column.as_ref()) {
            let is_taken = |name: &str| {
                fields
                    .iter()
                    .any(|field| field.name().eq_ignore_ascii_case(name))
            };
            fields.push(column.field(&added.name_among(is_taken)?)?.into());
            // Arrow's own list of the columns would lack ours, and its readers would refuse the file.
            if let Some(notes) = &mut notes {
                notes.retain(|note| note.key != "ARROW:schema");
            }
        }
        let schema = Type::group_type_builder(about.schema().name()).with_fields(fields);
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(notes);
        let writer = guarded(|| {
            let (schema, properties) = (schema.build()?.into(), Arc::new(properties.build()));
            SerializedFileWriter::new(Blocking(io::stdout()), schema, properties)
        })?;
        Ok(Self {
            file,
            writer,
            reader,
            column,
            group: 0,
            copies: Vec::new(),
        })
    }

    fn write(&mut self, fate: Fate) -> Result<()> {
        if let (Fate::Repeated(_), Some(copies)) = (fate, self.copies.last_mut()) {
            *copies += 1;
        } else {
            self.write_answered_groups()?;
            self.copies.push(u32::from(!matches!(fate, Fate::Dropped)));
        }
        match (&mut self.column, fate) {
            (Some(column), Fate::Extended(value)) => column.push(value),
            (Some(column), Fate::Repeated(value)) => column.push(Some(value)),
            _ => Ok(()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.write_answered_groups()?;
        ensure!(
            self.copies.is_empty() && self.group == self.reader.num_row_groups(),
            "the Parquet file has not as many rows as it says; fetch or make it again"
        );
        guarded(|| self.writer.finish())?;
        Ok(self.writer.flush()?)
    }

    fn write_answered_groups(&mut self) -> Result<()> {
        let rows = |reader: &SerializedFileReader<File>, group| {
            Some(
                reader
                    .metadata()
                    .row_groups()
                    .get::<usize>(group)?
                    .num_rows(),
            )
        };
        while rows(&self.reader, self.group) == Some(self.copies.len() as i64) {
            if self.copies.iter().any(|&copies| copies > 0) {
                guarded(|| self.write_group())?;
            }
            self.copies.clear();
            self.group += 1;
        }
        Ok(())
    }

    fn write_group(&mut self) -> parquet::errors::Result<()> {
        let (source, copies) = (self.reader.get_row_group(self.group)?, &self.copies);
        let unchanged = copies.iter().all(|&copies| copies == 1);
        let mut target = self.writer.next_row_group()?;
        let no_column = || ParquetError::General("the schema has too few columns".into());
        for (number, chunk) in source.metadata().columns().iter().enumerate() {
            if unchanged {
                let copied = ColumnCloseResult {
                    bytes_written: chunk.compressed_size() as u64,
                    rows_written: copies.len() as u64,
                    metadata: chunk.clone(),
                    bloom_filter: None,
                    column_index: None,
                    offset_index: None,
                };
                target.append_column(&self.file, copied)?;
                continue;
            }
            let mut to = target.next_column()?.ok_or_else(no_column)?;
            match column_reader(&*source, number)? {
                ColumnReader::BoolColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::Int32ColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::Int64ColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::Int96ColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::FloatColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::DoubleColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::ByteArrayColumnReader(from) => copy_rows(from, &mut to, copies),
                ColumnReader::FixedLenByteArrayColumnReader(from) => {
                    copy_rows(from, &mut to, copies)
                }
            }?;
            to.close()?;
        }
        if let Some(column) = &mut self.column {
            let mut to = target.next_column()?.ok_or_else(no_column)?;
            column.drain_into(&mut to)?;
            to.close()?;
        }
        target.close().map(drop)
    }
}

fn column_reader(
    group: &dyn RowGroupReader,
    number: usize,
) -> parquet::errors::Result<ColumnReader> {
    let column = group.metadata().schema_descr().column(number);
    let mut pages = group.get_column_page_reader(number)?;
    if column.max_rep_level() == 0 {
        let has_levels = column.max_def_level() > 0;
        pages = Box::new(CheckedPages { pages, has_levels });
    }
    Ok(get_column_reader(column, pages))
}

/// Writes each row of a column as many times as `copies` says.
fn copy_rows<T: DataType>(
    mut from: ColumnReaderImpl<T>,
    to: &mut SerializedColumnWriter,
    copies: &[u32],
) -> parquet::errors::Result<()> {
    let to = to.typed::<T>();
    let (defined, repeats) = {
        let column = to.get_descriptor();
        (column.max_def_level(), column.max_rep_level() > 0)
    };
    let (mut read, mut kept) = (Levels::<T::T>::default(), Levels::<T::T>::default());
    for copies in copies.chunks(ROWS_AT_A_TIME) {
        read.clear();
        kept.clear();
        let (rows, _, levels) = from.read_records(
            copies.len(),
            Some(&mut read.definition),
            Some(&mut read.repetition),
            &mut read.values,
        )?;
        if rows < copies.len() {
            return Err(ParquetError::EOF("a column has too few rows".into()));
        }
        // The reader leaves out levels that can only be 0.
        read.definition.resize(levels, 0);
        read.repetition.resize(levels, 0);
        let (mut level, mut value) = (0, 0);
        for (row, &copies) in read.repetition.chunk_by(|_, &next| next > 0).zip(copies) {
            let definition = &read.definition[level..][..row.len()];
            let values = definition.iter().filter(|&&level| level == defined).count();
            for _ in 0..copies {
                kept.repetition.extend_from_slice(row);
                kept.definition.extend_from_slice(definition);
                kept.values
                    .extend_from_slice(&read.values[value..][..values]);
            }
            (level, value) = (level + row.len(), value + values);
        }
        to.write_batch(
            &kept.values,
            (defined > 0).then_some(&kept.definition),
            repeats.then_some(&kept.repetition),
        )?;
    }
    Ok(())
}

/// Rows of one column as Parquet has them. A repetition level of 0 starts a row, and there is a
/// value for each definition level that is the column's highest.
#[derive(Default)]
struct Levels<T> {
    repetition: Vec<i16>,
    definition: Vec<i16>,
    values: Vec<T>,
}

impl<T> Levels<T> {
    fn clear(&mut self) {
        self.repetition.clear();
        self.definition.clear();
        self.values.clear();
    }
}
