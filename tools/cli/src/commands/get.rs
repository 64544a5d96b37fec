use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cbg::{Access, Index};
use cbg_input::text::Kind;
use cbg_input::text::number::{parse_size, parse_u64};
use cbg_input::text::words::count;
use cbg_input::{ReadSettings, Sink, Source, Value};
use clap::Args;

use crate::console::{self, Meter, Work};
use crate::files;
use crate::input_flags::SyntaxFlags;
use crate::lookup::{Batch, Need, ValueReader};
use crate::options::{Keys, parse_key};
use crate::outcome::Outcome;
use crate::output::Output;
use crate::streams;

/// Look keys up
///
/// Prints each value on a line of its own, or with --keys a line of `KEY<tab>VALUE` for each key
/// found. Exits with 1 if any key is absent.
#[derive(Args)]
#[command(after_help = "Examples:
  cbg get fruit.cbg apple cherry
  cbg get fruit.cbg --keys wanted.txt
  cbg get seen.cbg --keys today.txt --absent
  cbg get events.cbg 1042 --source events.jsonl")]
pub struct Get {
    /// The index
    file: PathBuf,
    #[command(flatten)]
    keys: Keys,
    /// Print the keys that are not in the index, in order, and no values
    #[arg(long, conflicts_with_all = ["source", "explain"])]
    absent: bool,
    /// Print records from the file that was indexed with --store offset
    #[arg(long, value_name = "DATA")]
    source: Option<PathBuf>,
    /// Show each step and page of the lookup before its value
    #[arg(long, conflicts_with = "list")]
    explain: bool,
    /// Memory for --keys; a larger index is read from front to back for each batch of keys
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    memory: u64,
    #[command(flatten)]
    syntax: SyntaxFlags,
}

impl Get {
    pub fn run(self) -> Result<Outcome> {
        let index = files::open_index(&self.file, Access::Random)?;
        let info = index.info();
        let mut output = Output::new(&info, self.syntax.syntax().escape);
        output.key_has_columns = self.syntax.syntax().key.len() > 1;
        let source = self
            .source
            .as_ref()
            .map(|path| Source::open(path, &self.file, &info, &|text: &str| console::warn(text)))
            .transpose()?;
        let offset_kind = info.value_type().into();
        if source.is_some() {
            output.value_kind = Some(Kind::Bytes);
        } else if self.absent {
            output.value_kind = None;
        }
        let mut answers = Answers {
            output,
            source,
            offset_kind,
            wants_absent: self.absent,
            with_keys: self.keys.list.is_some(),
            absent: 0,
        };
        let need = if self.absent {
            Need::Presence
        } else {
            Need::Values
        };
        match &self.keys.list {
            Some(list) => {
                self.look_up_list(list, Batch::new(&index, need, self.memory), &mut answers)?
            }
            None => self.look_up_arguments(&index, need, &mut answers)?,
        }
        Ok(Outcome::of_absent(answers.absent))
    }

    fn look_up_arguments(&self, index: &Index, need: Need, answers: &mut Answers) -> Result<()> {
        let syntax = self.syntax.syntax();
        syntax.check_unused("--keys")?;
        let kind = answers.output.key_kind;
        let mut reader = ValueReader::new(index, need);
        for text in &self.keys.given {
            let key = parse_key(text, kind, &syntax).with_context(|| files::name(&self.file))?;
            if self.explain {
                for step in index.explain(&key)? {
                    streams::print(format!("{step}\n"))?;
                }
            }
            let absent_before = answers.absent;
            reader.look_up(&key, |value| answers.write(&key, value))?;
            answers.output.flush()?;
            if answers.absent > absent_before && !self.absent {
                console::summary(format_args!("cbg: the key {} is absent", kind.quote(&key)));
            }
        }
        Ok(())
    }

    fn look_up_list(&self, list: &Path, batch: Batch, answers: &mut Answers) -> Result<()> {
        let meter = Meter::beside_output();
        meter.begin("looking up", Work::Bytes(files::len(list)?));
        let settings = ReadSettings::key_list(&self.syntax.syntax(), answers.output.key_kind);
        let mut asker = Asker {
            batch,
            answers,
            asked: 0,
        };
        let outcome = cbg_input::read_file(list, &settings, &meter, &mut asker);
        // The keys before a bad line still get their answers.
        asker.look_up()?;
        let asked = asker.asked;
        answers.output.flush()?;
        let report = outcome?;
        meter.clear();
        // A row that was wrongly taken for a header gets no answer, and is not absent either.
        if answers.absent > 0 || report.header_line.is_some() {
            console::summary(format_args!(
                "cbg: {} absent of {}; read {report}",
                count(answers.absent, "key"),
                count(asked, "key")
            ));
        }
        Ok(())
    }
}

struct Answers {
    output: Output,
    source: Option<Source>,
    offset_kind: Kind,
    wants_absent: bool,
    with_keys: bool,
    absent: u64,
}

impl Answers {
    /// Takes one value of `key`, or `None` if it is absent.
    #[inline]
    fn write(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.absent += u64::from(value.is_none());
        let record;
        let value = match (value, &mut self.source) {
            (None, _) if self.wants_absent => return self.output.asked_key(key),
            (None, _) => return Ok(()),
            _ if self.wants_absent => return Ok(()),
            (Some(value), None) => value,
            (Some(value), Some(source)) => {
                let offset = self.offset_kind.number(value).or_else(|| parse_u64(value));
                record = source.record(key, offset.context("the key's value is not an offset")?)?;
                &record
            }
        };
        if self.with_keys {
            self.output.line(key, value)
        } else {
            Ok(self.output.value(value)?)
        }
    }
}

/// Takes the keys of a list, and answers them a batch at a time.
struct Asker<'a, 'i> {
    batch: Batch<'i>,
    answers: &'a mut Answers,
    asked: u64,
}

impl Asker<'_, '_> {
    fn look_up(&mut self) -> Result<()> {
        self.batch
            .look_up(|_, key, value| self.answers.write(key, value))
    }
}

impl Sink for Asker<'_, '_> {
    #[inline]
    fn record(&mut self, _: u64, key: &[u8], _: Value) -> Result<()> {
        self.batch.push(key);
        self.asked += 1;
        if self.batch.is_full(0) {
            self.look_up()
        } else {
            Ok(())
        }
    }
}
