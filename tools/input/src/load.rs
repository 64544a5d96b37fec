//! Feeds inputs to a builder, and words the outcome in the user's terms.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Error, Result, bail, ensure};
use cbg::{BuildOptions, Builder, Duplicates, ErrorKind, Info, Summary, Type};

use crate::inserter::{Inserter, Start, lock};
use crate::observer::Watched;
use crate::read::Reading;
use crate::records::Before;
use crate::source::{Source, Stamp};
use crate::text::Kind;
use crate::text::words::count;
use crate::{Format, Observer, Options, ReadSettings, Report, Sink, Store, Syntax, files};

/// What [`build`] did.
#[derive(Debug)]
pub struct Built {
    /// The index and its counts.
    pub summary: Summary,
    /// What was detected and what became of repeated keys, as clauses that each start with `; `.
    pub outcome: String,
}

/// Builds the index `output` from `inputs`. The types, the rule for repeated keys and the folder
/// for temporary files come from `options`, and all else about the index from `table`.
///
/// # Errors
///
/// If an input or an option is at fault, the build fails, or it is cancelled. An old `output` then
/// stays as it was.
pub fn build(
    inputs: &[PathBuf],
    output: &Path,
    options: &Options,
    table: BuildOptions,
    observer: &dyn Observer,
) -> Result<Built, crate::Error> {
    files::check_output(output, inputs)?;
    let temp_dir = (options.temp_dir.clone()).unwrap_or_else(|| files::folder_of(output));
    let mut load = Load::records(inputs, options, None)?;
    let builder = load.fill(table, &temp_dir, observer)?;
    let summary = (builder.write(output)).map_err(|error| load.explain(error.into()))?;
    let outcome = load.outcome(&summary);
    Ok(Built { summary, outcome })
}

/// Inputs, and how their rows become records.
pub struct Load<'a> {
    inputs: &'a [PathBuf],
    settings: ReadSettings,
    /// What becomes of a repeated key.
    pub duplicates: Duplicates,
    /// Positions and offsets take 4 bytes if they fit, unless the user chose a type.
    narrow: bool,
    /// For each input read, the builder's origin of its line 0, and its report.
    read: Vec<(u64, Report)>,
}

impl<'a> Load<'a> {
    /// Records for a new index, or for the `existing` one, whose types they then take.
    pub fn records(
        inputs: &'a [PathBuf],
        options: &Options,
        existing: Option<&Info>,
    ) -> Result<Self> {
        ensure!(
            options.value.is_empty() || options.store.is_none(),
            "--store takes the place of a value; drop it or --value"
        );
        let is_list = |path: &&PathBuf| options.syntax.format_of(path) == Format::Lines;
        let (list, table) = (
            inputs.iter().find(is_list),
            inputs.iter().find(|path| !is_list(path)),
        );
        let into_set = existing.is_some_and(|info| info.value_type() == Type::Nothing);
        let store = match (options.store, list, table) {
            (Some(store), ..) => Some(store),
            _ if into_set && options.value.is_empty() => Some(Store::Nothing),
            (None, Some(list), Some(table)) => bail!(
                "{} has keys alone and {} has values; settle it with --store or --format",
                files::name(list),
                files::name(table)
            ),
            (None, list, _) => list.map(|_| Store::Position),
        };
        ensure!(
            store != Some(Store::Nothing) || options.value_type.is_none(),
            "a set has no values; drop --value-type"
        );
        ensure!(
            options.key_type != Some(Kind::F64),
            "keys cannot be f64, since equal numbers may differ in their bytes; drop --key-type to keep their text"
        );
        let counted = matches!(store, Some(Store::Position | Store::Line | Store::Offset));
        let mut settings = ReadSettings {
            syntax: options.syntax.clone(),
            value: options.value.clone(),
            store,
            key_kind: options.key_type.unwrap_or_default(),
            value_kind: options
                .value_type
                .unwrap_or(if counted { Kind::U64 } else { Kind::Bytes }),
            kinds_open: [
                options.key_type.is_none(),
                options.value_type.is_none() && matches!(store, None | Some(Store::Record)),
            ],
            ..ReadSettings::default()
        };
        if let Some(info) = existing {
            ensure!(
                into_set == (store == Some(Store::Nothing)),
                "the index is {}; drop --store and --value",
                if into_set {
                    "a set, with no values"
                } else {
                    "not a set: its keys have values"
                }
            );
            (settings.key_kind, settings.value_kind) = options.kinds_in(info)?;
            (settings.kinds_fixed, settings.kinds_open) = (true, [false; 2]);
        }
        let key_list = table.is_none() || matches!(store, Some(Store::Position | Store::Line));
        let duplicates = match options.duplicates {
            Some(given) => given,
            None if key_list => Duplicates::First,
            None => Duplicates::Error,
        };
        let narrow = counted && options.value_type.is_none();
        Ok(Self {
            inputs,
            settings,
            duplicates,
            narrow,
            read: Vec::new(),
        })
    }

    /// The keys of `list`, each once, as they would be looked up in an index of `kind` keys.
    pub fn key_set(list: &'a PathBuf, syntax: &Syntax, kind: Kind) -> Self {
        Self {
            inputs: std::slice::from_ref(list),
            settings: ReadSettings::key_list(syntax, kind),
            duplicates: Duplicates::First,
            narrow: false,
            read: Vec::new(),
        }
    }

    /// For an index that will take more records, whose positions may not fit 4 bytes.
    pub fn never_narrowed(self) -> Self {
        Self {
            narrow: false,
            ..self
        }
    }

    /// Reads every input into a builder that has `options` and this load's types and rule for
    /// repeated keys.
    pub fn fill(
        &mut self,
        options: BuildOptions,
        temp_dir: &Path,
        observer: &dyn Observer,
    ) -> Result<Builder> {
        self.settings.temp_dir = Some(temp_dir.into());
        let options = options
            .narrow_values(self.narrow)
            .duplicates(self.duplicates)
            .temp_dir(temp_dir);
        let is_set = self.settings.store == Some(Store::Nothing);
        let start = |key: Kind, value: Kind| {
            let value = if is_set { Type::Nothing } else { value.into() };
            Builder::with_options(options.clone().key_type(key.into()).value_type(value))
        };
        let builder = Arc::new(Mutex::new(start(
            self.settings.key_kind,
            self.settings.value_kind,
        )?));
        let mut is_text = self.settings.kinds_open;

        let lens = self
            .inputs
            .iter()
            .map(|path| files::len(path))
            .collect::<Result<Vec<_>>>()?;
        let offsets = self.settings.store == Some(Store::Offset);
        if offsets {
            ensure!(
                lens.len() == 1,
                "--store offset takes one input, since an offset does not say in which file it lies"
            );
            ensure!(
                lens[0].is_some(),
                "{}: --store offset needs a file that can be seeked, not a pipe; save it and name the file",
                files::name(&self.inputs[0])
            );
        }
        observer.reading(lens.into_iter().sum());

        let (mut origin, mut earlier) = (0, Before::default());
        for path in self.inputs {
            let settings = &self.settings;
            let restart = (settings.kinds_open != [false; 2]).then_some(&start as Start);
            let mut sink = Inserter::new(&builder, origin, restart);
            let before = offsets.then(|| Stamp::of(path)).transpose()?;
            let mut checksum = offsets.then(crc32fast::Hasher::new);
            let report = read(
                path,
                settings,
                earlier,
                observer,
                checksum.as_mut(),
                &mut sink,
            );
            // The builder's error is about an earlier record than the reader's.
            let base = std::mem::replace(&mut origin, sink.finish()?);
            let report = report?;
            if let Some((checksum, before)) = checksum.zip(before) {
                lock(&builder).set_annotation(&Source::describe(
                    path,
                    before,
                    checksum.finalize(),
                    settings,
                    &report,
                )?)?;
            }
            if report.records == 0 {
                observer.warn(&format!("{}: there are no records", files::name(path)));
            }
            if let Some((_, first)) = self.read.first()
                && let Some((ours, theirs)) = report.names_unlike(first)
            {
                observer.warn(&format!(
                    "{}: read {ours} where {} has {theirs}; if the columns are in another order, give their names to --key and --value",
                    files::name(path),
                    files::name(&self.inputs[0])
                ));
            }
            earlier.rows += report.rows();
            earlier.lines += report.lines;
            for (all, this) in is_text.iter_mut().zip(report.is_text) {
                *all &= this;
            }
            // The first input that has records settles the types.
            (self.settings.key_kind, self.settings.value_kind) =
                (report.key_kind, report.value_kind);
            if report.records > 0 {
                self.settings.kinds_open = [false; 2];
            }
            self.read.push((base, report));
        }
        let mut builder = std::mem::take(&mut *lock(&builder));
        builder.mark_text(is_text[0], is_text[1]);
        Ok(builder)
    }

    /// Words the builder's error with the inputs' names and lines.
    pub fn explain(&self, error: Error) -> Error {
        explain_duplicate(error, self.settings.key_kind, |origin| {
            let at = self.read.iter().rposition(|(base, _)| *base < origin)?;
            let (base, report) = &self.read[at];
            Some(format!(
                "{}, {} {}",
                files::name(&self.inputs[at]),
                report.format.unit(),
                origin - base
            ))
        })
    }

    /// What was detected and what became of repeated keys, for the summary.
    pub fn outcome(&self, summary: &Summary) -> String {
        let mut detected: Vec<_> = self
            .read
            .iter()
            .map(|(_, report)| format!("{report:#}"))
            .collect();
        detected.sort();
        detected.dedup();
        let skipped = match self.read.iter().map(|(_, report)| report.skipped).sum() {
            0 => String::new(),
            records => format!("; {} skipped", count(records, "record")),
        };
        format!(
            "{}{skipped}; read {}",
            repeats(summary, self.duplicates),
            detected.join(" and ")
        )
    }
}

/// Reads one input into `sink`, telling `observer` of its progress and its warnings.
pub fn read_file(
    path: &Path,
    settings: &ReadSettings,
    observer: &dyn Observer,
    sink: &mut impl Sink,
) -> Result<Report> {
    read(path, settings, Before::default(), observer, None, sink)
}

fn read(
    path: &Path,
    settings: &ReadSettings,
    before: Before,
    observer: &dyn Observer,
    checksum: Option<&mut crc32fast::Hasher>,
    sink: &mut impl Sink,
) -> Result<Report> {
    let name = files::name(path);
    let format = settings.syntax.format_of(path);
    let reading = Reading {
        name: &name,
        format,
        settings,
        before,
    };
    let (outcome, cancelled);
    if let Some(file) = (format == Format::Parquet)
        .then(|| plain_parquet(path))
        .flatten()
    {
        let mut stopped = false;
        let mut passed = |bytes| {
            stopped = observer.advanced(bytes).is_break();
            ensure!(!stopped, "cancelled");
            Ok(())
        };
        (outcome, cancelled) = (reading.parquet(file, &mut passed, sink), stopped);
    } else {
        let source = files::open(path)?;
        let mut source = Watched {
            source,
            observer,
            checksum,
            cancelled: false,
        };
        (outcome, cancelled) = (reading.stream(&mut source, None, sink), source.cancelled);
    }
    if cancelled {
        let message = format!("{name}: reading was cancelled");
        bail!(crate::Error::new(ErrorKind::Cancelled, None, message));
    }
    let report = outcome?;
    for warning in report.warnings() {
        observer.warn(&format!("{name}: {warning}"));
    }
    Ok(report)
}

/// The file at `path`, if it is Parquet that can be read where it lies.
fn plain_parquet(path: &Path) -> Option<File> {
    files::len(path).ok()??;
    let (mut file, mut magic) = (File::open(path).ok()?, [0; 4]);
    file.read_exact(&mut magic).ok()?;
    (magic == *b"PAR1").then_some(file)
}

/// If `error` is about a repeated key, says it with the `place` of each of the two origins.
pub fn explain_duplicate(error: Error, kind: Kind, place: impl Fn(u64) -> Option<String>) -> Error {
    if let Some(
        cause @ ErrorKind::DuplicateKey {
            key, first, second, ..
        },
    ) = error.downcast_ref().map(cbg::Error::kind)
        && let (Some(first), Some(second)) = (place(*first), place(*second))
    {
        let message = format!(
            "{second}: duplicate key {}, first seen in {first}; choose with --duplicates first, last or all",
            kind.quote(key)
        );
        return crate::Error::new(cause.clone(), None, message).into();
    }
    error
}

/// The summary's clause on repeated keys, if there were any.
pub fn repeats(summary: &Summary, rule: Duplicates) -> String {
    let fate = match rule {
        Duplicates::All => "all kept",
        Duplicates::Last => "the last kept",
        _ => "the first kept",
    };
    match summary.duplicates() {
        0 => String::new(),
        repeats => format!("; {}, {fate}", count(repeats, "duplicate")),
    }
}
