use std::cell::RefCell;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use cbg::{Access, Index};
use cbg_input::text::number::parse_size;
use cbg_input::text::words::count;
use cbg_input::{Format, Missing, Observer, ReadSettings, Report};
use clap::Args;
use indicatif::HumanCount;

use crate::console::{self, Meter, Work};
use crate::input_flags::SyntaxFlags;
use crate::join::{Added, Joiner, Only, ParquetTable, Style, Table, Text, TextTable};
use crate::lookup::{Batch, Need};
use crate::output::Printable;
use crate::{files, streams};

/// Add to each row of a table the value of its key, or filter the rows
///
/// Writes the table in its order and its own format, with one more column, which is empty or null
/// where the key is absent. A row comes once for each value of its key. Absent keys are no failure:
/// the exit code is 0.
#[derive(Args)]
#[command(after_help = "Examples:
  cbg join fruit.cbg orders.csv --key item --as colour > coloured.csv
  cbg join blocked.cbg visits.jsonl.gz --key host --only absent")]
pub struct Join {
    /// The index
    file: PathBuf,
    /// The table, or - for standard input
    table: PathBuf,
    /// Keep only these rows, and add nothing
    #[arg(long, value_name = "ROWS")]
    only: Option<Only>,
    /// The added column's name [default: value, or found for a set]
    #[arg(long = "as", value_name = "NAME", conflicts_with = "only")]
    name: Option<String>,
    /// Make the cells added to a csv safe in a spreadsheet: put ' before text that would run as a
    /// formula or lose digits, and mark the file as UTF-8
    #[arg(long, conflicts_with = "only")]
    spreadsheet: bool,
    /// Memory to use; a larger index is read from front to back for each batch of rows
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    memory: u64,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

impl Join {
    pub fn run(self) -> Result<()> {
        let index = files::open_index(&self.file, Access::Random)?;
        let syntax = self.syntax.syntax();
        let added = self.only.is_none().then(|| Added {
            name: self.name.clone(),
            stored: index.info().exact_value_type(),
        });
        let name = files::name(&self.table);
        match syntax.format_of(&self.table) {
            format @ (Format::Cdb | Format::Cdbmake) => {
                bail!(
                    "{name}: {format} has no columns to add one to; look its keys up with `cbg get --keys`"
                )
            }
            Format::Parquet => {
                ensure!(
                    !self.spreadsheet,
                    "{name}: --spreadsheet applies to csv, and this is parquet"
                );
                ensure!(
                    !io::stdout().is_terminal(),
                    "{name}: the result is a Parquet file; send it to one with >"
                );
                self.join_parquet(&index, added)
            }
            _ => {
                let style = Style {
                    added,
                    escapes: syntax.escape,
                    spreadsheet: self.spreadsheet,
                };
                if io::stdout().is_terminal() {
                    self.join_text(&index, Printable(streams::stdout()), style)
                } else {
                    self.join_text(&index, streams::stdout(), style)
                }
            }
        }
    }

    fn join_text(&self, index: &Index, out: impl Write, style: Style) -> Result<()> {
        let text = RefCell::new(Text::default());
        self.join(
            index,
            TextTable::new(&text, out, style),
            |settings, meter, joiner| {
                self.read(
                    settings,
                    meter,
                    |piece| text.borrow_mut().append(piece),
                    joiner,
                )
            },
        )
    }

    fn join_parquet(&self, index: &Index, added: Option<Added>) -> Result<()> {
        let is_plain = !files::is_stdin(&self.table) && self.table.is_file() && {
            let mut magic = [0; 4];
            files::open(&self.table)?.read_exact(&mut magic).is_ok() && magic == *b"PAR1"
        };
        let file = RefCell::new(if is_plain {
            File::open(&self.table)
        } else {
            tempfile::tempfile()
        });
        self.join(
            index,
            ParquetTable::new(&file, added),
            |settings, meter, joiner| {
                if is_plain {
                    return cbg_input::read_file(&self.table, settings, meter, joiner);
                }
                let copy = |piece: &[u8]| {
                    let mut file = file.borrow_mut();
                    if let Ok(Err(error)) = file.as_mut().map(|file| file.write_all(piece)) {
                        *file = Err(error);
                    }
                };
                self.read(settings, meter, copy, joiner)
            },
        )
    }

    fn read(
        &self,
        settings: &ReadSettings,
        meter: &Meter,
        tap: impl FnMut(&[u8]),
        joiner: &mut Joiner<impl Table>,
    ) -> Result<Report> {
        let (name, format) = (
            files::name(&self.table),
            settings.syntax.format_of(&self.table),
        );
        let source = meter.watch(files::open(&self.table)?);
        let report = cbg_input::read_tapped(source, &name, format, settings, tap, joiner)?;
        for warning in report.warnings() {
            meter.warn(&format!("{name}: {warning}"));
        }
        Ok(report)
    }

    fn join<T: Table>(
        &self,
        index: &Index,
        table: T,
        read: impl FnOnce(&ReadSettings, &Meter, &mut Joiner<T>) -> Result<Report>,
    ) -> Result<()> {
        let mut settings =
            ReadSettings::key_list(&self.syntax.syntax(), index.info().key_type().into());
        let drops_keyless = settings.syntax.missing == Some(Missing::Skip);
        // The reader still shows us a row that it skips. An empty cell is a key only if the index has it.
        let has_cells = matches!(
            settings.syntax.format_of(&self.table),
            Format::Csv | Format::Tsv
        );
        if !(has_cells && index.contains(&b""[..]).unwrap_or(false)) {
            settings.syntax.missing.get_or_insert(Missing::Skip);
        }
        let need = self.only.map_or(Need::Values, |_| Need::Presence);
        let mut joiner = Joiner::new(
            table,
            files::name(&self.table),
            Batch::new(index, need, self.memory),
            settings.key_kind,
            self.only,
            drops_keyless,
        );
        let meter = Meter::beside_output();
        meter.begin("joining", Work::Bytes(files::len(&self.table)?));
        let outcome = read(&settings, &meter, &mut joiner);
        // The rows before a bad one still get their answers.
        let report = (joiner.answer().and(outcome)).inspect_err(|_| joiner.table.abandon())?;
        joiner.table.finish()?;
        meter.clear();

        let counts = joiner.counts;
        let keyless = match counts.keyless {
            0 => String::new(),
            rows => format!(", {} with no key", HumanCount(rows)),
        };
        console::summary(format_args!(
            "cbg: {} found, {} absent{keyless}; read {report}",
            count(counts.found, "row"),
            HumanCount(counts.absent)
        ));
        Ok(())
    }
}
