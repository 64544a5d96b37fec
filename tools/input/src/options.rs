//! What the user says about an input.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Result, bail, ensure};
use cbg::{Duplicates, Info, Type};

use crate::Choice;
use crate::text::Kind;
use crate::text::escape::quote;

/// The layout of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A key a line
    Lines,
    /// Tab-separated, with no quoting
    Tsv,
    /// Delimited, with quoting
    Csv,
    /// A JSON object a line
    Jsonl,
    /// One JSON document: a map, an array of records, or an object around such an array
    Json,
    /// Cells parted by runs of spaces and tabs
    Fields,
    /// A Parquet file, whose columns keep their types
    Parquet,
    /// The text that `cdb -d` writes
    Cdbmake,
    /// A cdb file
    Cdb,
}

impl Choice for Format {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Lines, "lines", "A key a line"),
        (Self::Tsv, "tsv", "Tab-separated, with no quoting"),
        (Self::Csv, "csv", "Delimited, with quoting"),
        (Self::Jsonl, "jsonl", "A JSON object a line"),
        (
            Self::Json,
            "json",
            "One JSON document: a map, an array of records, or an object around such an array",
        ),
        (
            Self::Fields,
            "fields",
            "Cells parted by runs of spaces and tabs",
        ),
        (
            Self::Parquet,
            "parquet",
            "A Parquet file, whose columns keep their types",
        ),
        (Self::Cdbmake, "cdbmake", "The text that `cdb -d` writes"),
        (Self::Cdb, "cdb", "A cdb file"),
    ];
}

impl Format {
    /// The format that a file's name suggests. `Json` may turn out to be jsonl.
    pub fn of(path: &Path) -> Self {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let mut endings = name.split('.').skip(1).map(str::trim).collect::<Vec<_>>();
        endings.pop_if(|last| {
            matches!(
                *last,
                "gz" | "gzip" | "zst" | "zstd" | "xz" | "bz2" | "bzip2"
            )
        });
        match endings.pop() {
            Some("tsv" | "tab") => Self::Tsv,
            Some("csv") => Self::Csv,
            Some("jsonl" | "ndjson") => Self::Jsonl,
            Some("json") => Self::Json,
            Some("parquet" | "parq" | "pq") => Self::Parquet,
            Some("cdbmake") => Self::Cdbmake,
            Some("cdb") => Self::Cdb,
            _ => Self::Lines,
        }
    }

    pub(crate) fn is_text(self) -> bool {
        !matches!(self, Self::Cdbmake | Self::Cdb | Self::Parquet)
    }

    /// What a record's place is counted in.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Json | Self::Cdbmake | Self::Cdb => "record",
            Self::Parquet => "row",
            _ => "line",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// What is kept in place of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Store {
    /// The record's place among the non-empty records, from 0
    Position,
    /// The line's number from 0, empty lines counted
    Line,
    /// The record's byte offset in the input file, for `get --source`
    Offset,
    /// The record's whole text
    Record,
    /// No value: the index is a set
    Nothing,
}

impl Choice for Store {
    const ALL: &[(Self, &str, &str)] = &[
        (
            Self::Position,
            "position",
            "The record's place among the non-empty records, from 0",
        ),
        (
            Self::Line,
            "line",
            "The line's number from 0, empty lines counted",
        ),
        (
            Self::Offset,
            "offset",
            "The record's byte offset in the input file, for `get --source`",
        ),
        (Self::Record, "record", "The record's whole text"),
        (Self::Nothing, "nothing", "No value: the index is a set"),
    ];
}

/// What becomes of a record that lacks its key or its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// It is an error, but an empty key is kept.
    Error,
    /// It is left out and counted, as is one with an empty key.
    Skip,
}

impl Choice for Missing {
    const ALL: &[(Self, &str, &str)] = &[
        (
            Self::Error,
            "error",
            "Refuse the input; an empty key is kept",
        ),
        (
            Self::Skip,
            "skip",
            "Leave out and count such records, and those with an empty key",
        ),
    ];
}

/// A column or a JSON field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    /// Counted from 1.
    Number(usize),
    /// As in the header, or the JSON object.
    Name(String),
}

impl Column {
    pub(crate) fn name(&self) -> Option<&str> {
        match self {
            Self::Name(name) => Some(name),
            Self::Number(_) => None,
        }
    }
}

impl FromStr for Column {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.parse() {
            Ok(0) => Err("columns count from 1"),
            Ok(number) if number.to_string() == text => Ok(Self::Number(number)),
            _ => Ok(Self::Name(text.into())),
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.write_str(&quote(name.as_bytes())),
        }
    }
}

/// How a text's bytes stand for characters.
#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// The bytes as they are.
    Raw,
    /// To be converted to UTF-8.
    Named(&'static encoding_rs::Encoding),
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        if name.eq_ignore_ascii_case("raw") {
            return Ok(Self::Raw);
        }
        let find = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        find(name)
            .or_else(|| find(&name.replace('-', "")))
            .or_else(|| find(&name.replace("16", "-16")))
            .map(Self::Named)
            .ok_or(
                "expected raw or a name such as utf-8, utf-16le, windows-1252, latin1 or shift_jis",
            )
    }
}

/// The options that every reader of keys takes.
#[derive(Clone, Debug, Default)]
pub struct Syntax {
    /// The input's format.
    pub format: Option<Format>,
    /// The key's columns, which are joined by tabs.
    pub key: Vec<Column>,
    /// The first row names the columns.
    pub header: bool,
    /// The first row is a record.
    pub no_header: bool,
    /// The delimiter of a csv: one character, or "tab".
    pub delimiter: Option<u8>,
    /// Leave out the first N lines.
    pub skip: Option<u64>,
    /// Leave out lines that start with any of these. An empty one says that there are no comments.
    pub comment: Vec<String>,
    /// What becomes of a record that lacks its key or its value.
    pub missing: Option<Missing>,
    /// Accept rows of any width that have the key and the value.
    pub ragged: bool,
    /// The text's encoding, or "raw" for the bytes as they are.
    pub encoding: Option<Encoding>,
    /// Drop spaces around keys.
    pub trim: bool,
    /// Read and write backslash escapes: \\ \t \n \r \xHH, and \& for nothing.
    pub escape: bool,
}

impl Syntax {
    /// Refuses options about an input's layout when there is no input, which `option` would name.
    pub fn check_unused(&self, option: &str) -> Result<()> {
        let given = [
            ("--format", self.format.is_some()),
            ("--key", !self.key.is_empty()),
            ("--comment", !self.comment.is_empty()),
            ("--missing", self.missing.is_some()),
            ("--header", self.header),
            ("--no-header", self.no_header),
            ("--delimiter", self.delimiter.is_some()),
            ("--skip", self.skip.is_some()),
            ("--ragged", self.ragged),
            (
                "--encoding",
                matches!(self.encoding, Some(Encoding::Named(_))),
            ),
        ];
        match given.into_iter().find(|&(_, given)| given) {
            Some((name, _)) => {
                bail!("{name} describes the file given with {option}, and there is none")
            }
            None => Ok(()),
        }
    }

    /// The format in which to read `path`.
    pub fn format_of(&self, path: &Path) -> Format {
        match (self.format, Format::of(path)) {
            (Some(given), _) => given,
            (None, Format::Lines) if self.delimiter.is_some() => Format::Csv,
            (None, by_name) => by_name,
        }
    }
}

/// Parses one character, or `tab`.
pub fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err("expected \"tab\" or one ASCII character other than a quote or a line end"),
    }
}

/// How an input's rows become records. The fields are named as the tool's options, and each
/// default is the tool's.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// How the input is written.
    pub syntax: Syntax,
    /// The value's columns, which are joined by tabs.
    pub value: Vec<Column>,
    /// What to keep in place of a value.
    pub store: Option<Store>,
    /// How a key's text becomes bytes.
    pub key_type: Option<Kind>,
    /// How a value's text becomes bytes.
    pub value_type: Option<Kind>,
    /// What to do with a repeated key.
    pub duplicates: Option<Duplicates>,
    /// Where [`build`](crate::build) spills. Else beside its output.
    pub temp_dir: Option<PathBuf>,
}

impl Options {
    /// Sets the option that the tool calls `--name` from its text, which is `true` or `false` for
    /// a switch. `_` may stand for `-`. `key`, `value` and `comment` add to what was set before.
    /// Returns false if there is no such option.
    ///
    /// # Errors
    ///
    /// A message that says what the option expects.
    pub fn set(&mut self, name: &str, text: &str) -> Result<bool, String> {
        let switch = || text.parse::<bool>().or(Err("expected true or false"));
        let syntax = &mut self.syntax;
        match name.replace('_', "-").as_str() {
            "format" => syntax.format = Some(Choice::named(text)?),
            "key" => syntax.key.push(text.parse()?),
            "comment" => syntax.comment.push(text.into()),
            "missing" => syntax.missing = Some(Choice::named(text)?),
            "header" => (syntax.header, syntax.no_header) = (switch()?, !switch()?),
            "no-header" => {
                (syntax.header, syntax.no_header) = (syntax.header && !switch()?, switch()?)
            }
            "delimiter" => syntax.delimiter = Some(parse_delimiter(text)?),
            "skip" => syntax.skip = Some(text.parse().or(Err("expected a number of lines"))?),
            "ragged" => syntax.ragged = switch()?,
            "encoding" => syntax.encoding = Some(text.parse()?),
            "trim" => syntax.trim = switch()?,
            "escape" => syntax.escape = switch()?,
            "value" => self.value.push(text.parse()?),
            "store" => self.store = Some(Choice::named(text)?),
            "key-type" => self.key_type = Some(Choice::named(text)?),
            "value-type" => self.value_type = Some(Choice::named(text)?),
            "duplicates" => self.duplicates = Some(Choice::named(text)?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The key and value types of an existing index, which the options may repeat but not change.
    pub fn kinds_in(&self, info: &Info) -> Result<(Kind, Kind)> {
        let agreed = |part, given: Option<Kind>, stored: Type, exact: Type| {
            ensure!(
                given.is_none_or(|given| [stored, exact].contains(&given.into())),
                "the index's {part} type is {stored}; drop --{part}-type"
            );
            Ok(given.unwrap_or(stored.into()))
        };
        Ok((
            agreed("key", self.key_type, info.key_type(), info.exact_key_type())?,
            agreed(
                "value",
                self.value_type,
                info.value_type(),
                info.exact_value_type(),
            )?,
        ))
    }
}

/// All that is needed to turn an input into records.
#[derive(Clone, Debug, Default)]
pub struct ReadSettings {
    /// How the input is written.
    pub syntax: Syntax,
    /// The value's columns, if the user named any.
    pub value: Vec<Column>,
    /// What stands in for a value, if anything.
    pub store: Option<Store>,
    /// The keys' type.
    pub key_kind: Kind,
    /// The values' type.
    pub value_kind: Kind,
    /// Whether the types are an existing index's, which no option can change.
    pub kinds_fixed: bool,
    /// Whether the input may choose the keys' type, and the values', since the user chose none.
    pub kinds_open: [bool; 2],
    /// Where a value too large to hold waits for the end of its row. Else the system's folder.
    pub temp_dir: Option<PathBuf>,
}

impl ReadSettings {
    /// For a list of keys to look for in an index.
    pub fn key_list(syntax: &Syntax, key_kind: Kind) -> Self {
        Self {
            syntax: syntax.clone(),
            store: Some(Store::Nothing),
            key_kind,
            kinds_fixed: true,
            ..Self::default()
        }
    }

    /// The columns that the user gave, the key's first.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &Column> {
        self.syntax.key.iter().chain(&self.value)
    }

    pub(crate) fn has_header(&self, format: Format) -> bool {
        let by_name = self.columns().any(|column| column.name().is_some());
        self.syntax.header || !self.syntax.no_header && (format == Format::Csv || by_name)
    }

    /// Refuses options that `format` would otherwise ignore.
    pub(crate) fn check(&self, format: Format) -> Result<()> {
        use Format::{Csv, Fields, Json, Jsonl, Lines, Parquet, Tsv};
        let syntax = &self.syntax;
        for (part, columns, kind) in [
            ("key", &syntax.key, self.key_kind),
            ("value", &self.value, self.value_kind),
        ] {
            ensure!(
                columns.len() < 2 || matches!(kind, Kind::Bytes | Kind::Text),
                "a {part} of several columns is text, and cannot have the type {kind}; give one --{part}"
            );
        }
        let has_columns = matches!(format, Tsv | Csv | Fields | Jsonl | Json | Parquet);
        let needs = [
            ("--key", !syntax.key.is_empty(), has_columns),
            ("--value", !self.value.is_empty(), has_columns),
            (
                "--header",
                syntax.header,
                matches!(format, Lines | Tsv | Csv | Fields),
            ),
            (
                "--delimiter",
                syntax
                    .delimiter
                    .is_some_and(|d| (format, d) != (Tsv, b'\t')),
                format == Csv,
            ),
            ("--skip", syntax.skip.is_some(), format.is_text()),
            ("--comment", !syntax.comment.is_empty(), format.is_text()),
            (
                "--store line",
                self.store == Some(Store::Line),
                format.is_text() && format != Json,
            ),
            (
                "--encoding",
                matches!(syntax.encoding, Some(Encoding::Named(_))),
                format.is_text(),
            ),
            (
                "--store offset",
                self.store == Some(Store::Offset),
                format.is_text(),
            ),
            (
                "--store record",
                self.store == Some(Store::Record),
                format.is_text(),
            ),
        ];
        for (option, given, applies) in needs {
            ensure!(
                applies || !given,
                "{option} does not apply to the format {format}; drop it, or name the input's format with --format"
            );
        }
        Ok(())
    }
}
