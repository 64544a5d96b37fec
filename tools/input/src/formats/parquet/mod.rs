//! Parquet: the chosen columns of each row group, a batch of rows at a time.

mod column;
pub mod guard;
mod meaning;

use std::fs::File;

use anyhow::{Result, anyhow, ensure};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::SchemaDescriptor;

use self::column::{Cells, ChosenColumn};
use self::guard::guarded;
use self::meaning::Meaning;
use super::columns;
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::Place;
use crate::text::Kind;
use crate::text::escape::quote;
use crate::{Column, ReadSettings, Report};

/// A batch has about this many bytes, and at most this many rows.
const BATCH_BYTES: u64 = 1 << 20;
const BATCH_ROWS: u64 = 1024;

/// Reads `file`, and tells `passed` how many of its bytes each batch stands for.
pub fn read(
    file: File,
    records: &mut Records<impl Sink>,
    passed: &mut dyn FnMut(u64) -> Result<()>,
) -> Result<()> {
    let file_bytes = file.metadata()?.len();
    guard::check_footer(&file)?;
    let reader = guarded(|| SerializedFileReader::new(file))?;
    let schema = reader.metadata().file_metadata().schema_descr();
    let names = names(schema);
    let [keys, values] = choose(schema, &names, records.settings, &mut records.report)?;
    let own_kind = |chosen: &[ChosenColumn]| match chosen {
        [only] => only.meaning.kind(),
        _ => Kind::Text,
    };
    // Equal floating-point numbers can differ in their bytes, so as keys they are text.
    let key_kind = Some(own_kind(&keys)).filter(|&kind| kind != Kind::F64);
    records.adopt_kinds(key_kind.unwrap_or(Kind::Text), own_kind(&values));
    records.header(0..0, &names)?;

    let all_rows = u64::try_from(reader.metadata().file_metadata().num_rows()).unwrap_or(0);
    let mut reported = 0;
    for at in 0..reader.num_row_groups() {
        let group = guarded(|| reader.get_row_group(at))?;
        let mut left = u64::try_from(group.metadata().num_rows()).map_err(guard::damaged)?;
        let open = |chosen: &[ChosenColumn], kind| {
            let open = |chosen| guarded(|| Cells::open(&*group, chosen, kind));
            chosen.iter().map(open).collect::<Result<Vec<_>>>()
        };
        let mut batch = Batch {
            keys: open(&keys, records.report.key_kind)?,
            values: open(&values, records.report.value_kind)?,
            chosen: [&keys, &values],
        };
        let bytes = batch
            .keys
            .iter()
            .chain(&batch.values)
            .fold(1, |sum: u64, cells| sum.saturating_add(cells.bytes));
        let most = (BATCH_BYTES.saturating_mul(left) / bytes).clamp(1, BATCH_ROWS);
        while left > 0 {
            batch.read(left.min(most) as usize, records)?;
            left -= left.min(most);
            let done = u128::from(file_bytes) * u128::from(records.report.rows().min(all_rows));
            let done = (done / u128::from(all_rows.max(1))) as u64;
            passed(done - std::mem::replace(&mut reported, done))?;
        }
    }
    ensure!(
        records.report.rows() == all_rows,
        guard::damaged(format_args!("it should have {all_rows} rows"))
    );
    Ok(())
}

/// A nested column goes by its path, and a list or a map by its own name.
fn names(schema: &SchemaDescriptor) -> Vec<Vec<u8>> {
    let name = |(leaf, column): (usize, &parquet::schema::types::ColumnDescPtr)| match column
        .max_rep_level()
    {
        0 => column.path().string().into_bytes(),
        _ => schema.get_column_root(leaf).name().into(),
    };
    schema.columns().iter().enumerate().map(name).collect()
}

/// The keys' columns and the values'.
fn choose(
    schema: &SchemaDescriptor,
    names: &[Vec<u8>],
    settings: &ReadSettings,
    report: &mut Report,
) -> Result<[Vec<ChosenColumn>; 2]> {
    let has = |name: &str| names.iter().any(|column| column == name.as_bytes());
    let choose = |given: &[Column], default, part: &str| {
        let default = [if has(part) {
            Column::Name(part.into())
        } else {
            Column::Number(default)
        }];
        let find = |column: &Column| {
            let is_own = |leaf: &usize| {
                column.name() == Some(schema.get_column_root(*leaf).name())
                    && column.name().map(str::as_bytes) == Some(&names[*leaf])
            };
            let leaf = match (0..names.len()).find(is_own) {
                Some(leaf) => leaf,
                None => columns::find(column, names.iter(), "column", part)?,
            };
            let name = names[leaf].clone();
            let meaning = Meaning::of(&schema.column(leaf)).map_err(|what| {
                anyhow!("the column {} holds {what}, which cannot be a {part}; choose another with --{part}, or convert it to text or bytes", quote(&name))
            })?;
            Ok(ChosenColumn {
                leaf,
                name,
                meaning,
            })
        };
        (if given.is_empty() { &default } else { given })
            .iter()
            .map(find)
            .collect::<Result<Vec<_>>>()
    };
    let keys = choose(&settings.syntax.key, 1, "key")?;
    let values = match settings.store {
        None => choose(&settings.value, 2, "value")?,
        Some(_) => Vec::new(),
    };
    let named = |chosen: &[ChosenColumn]| chosen.iter().map(|chosen| chosen.name.clone()).collect();
    (report.key_names, report.value_names) = (named(&keys), named(&values));
    if settings.syntax.key.is_empty() && !has("key") {
        report.doubts.extend(columns::likelier_key(names.iter()));
    }
    if settings.columns().count() < 2 && report.key_names == report.value_names {
        report.doubts.push(format!(
            "the column {} is both the key and the value; choose with --key and --value",
            quote(&keys[0].name)
        ));
    }
    Ok([keys, values])
}

struct Batch<'a> {
    keys: Vec<Cells>,
    values: Vec<Cells>,
    chosen: [&'a [ChosenColumn]; 2],
}

impl Batch<'_> {
    fn read(&mut self, rows: usize, records: &mut Records<impl Sink>) -> Result<()> {
        for cells in self.keys.iter_mut().chain(&mut self.values) {
            guarded(|| cells.read(rows))?;
        }
        let mut joined = Vec::new();
        for row in 0..rows {
            guarded(|| {
                let mut all = self.keys.iter_mut().chain(&mut self.values);
                all.try_for_each(|cells| cells.step(row))
            })?;
            let place = Place {
                line: records.report.rows() + 1,
                offset: 0,
            };
            let mut all = self
                .keys
                .iter()
                .chain(&self.values)
                .zip(self.chosen.into_iter().flatten());
            if let Some((_, chosen)) = all.find(|(cells, _)| cells.is_null(row)) {
                records.missing(anyhow!(
                    "the column {} is null; choose another",
                    quote(&chosen.name)
                ))?;
            } else {
                let value = match &self.values[..] {
                    [only] => only.as_ref(),
                    several => {
                        joined.clear();
                        for cells in several {
                            joined.extend_from_slice(cells.as_ref());
                            joined.push(b'\t');
                        }
                        joined.pop();
                        &joined
                    }
                };
                records.emit_cells(place, &self.keys, Value::Held(value))?;
            }
            records.row(place.line, 0..0, 0)?;
        }
        Ok(())
    }
}
