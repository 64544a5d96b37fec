//! What was detected in an input, and what looked odd.

use std::{fmt, io};

use anyhow::{Error, anyhow};

use crate::doubts::{Comments, Tally};
use crate::formats::json::Shape;
use crate::formats::same_name;
use crate::text::Kind;
use crate::text::escape::quote;
use crate::text::words::count;
use crate::{Column, Format, ReadSettings};

/// The outcome of reading one input. It displays as what was detected and skipped, or with `{:#}` as
/// what was detected alone.
#[derive(Debug)]
pub struct Report {
    /// The format it was read in.
    pub format: Format,
    /// How many records it held.
    pub records: u64,
    /// How many more `--missing skip` left out.
    pub skipped: u64,
    /// Whether its text began with a byte-order mark.
    pub byte_order_mark: bool,
    /// The type of its keys.
    pub key_kind: Kind,
    /// The type of its values.
    pub value_kind: Kind,
    /// The delimiter of a csv.
    pub delimiter: Option<u8>,
    /// The key's columns by number, or its JSON fields by name.
    pub key: Vec<Column>,
    /// Where the header was, if a row was taken for one.
    pub header_line: Option<u64>,
    /// What the header or the JSON calls the key and the value.
    pub(crate) key_names: Vec<Vec<u8>>,
    pub(crate) value_names: Vec<Vec<u8>>,
    /// Whether every key is UTF-8 text, and every value, where their type is bytes.
    pub(crate) is_text: [bool; 2],
    pub(crate) lines: u64,
    pub(crate) shape: Shape,
    pub(crate) comments: Comments,
    /// How many columns the first value of a tsv spans, if it is the rest of its line.
    pub(crate) value_columns: usize,
    pub(crate) compression: Option<&'static str>,
    pub(crate) encoding: Option<&'static str>,
    pub(crate) spaced_keys: Tally,
    pub(crate) empty_keys: Tally,
    pub(crate) quoted_keys: Tally,
    pub(crate) repeated_headers: Tally,
    pub(crate) doubts: Vec<String>,
}

impl Report {
    pub(crate) fn new(format: Format, settings: &ReadSettings) -> Self {
        Self {
            format,
            records: 0,
            delimiter: None,
            skipped: 0,
            byte_order_mark: false,
            key_kind: settings.key_kind,
            value_kind: settings.value_kind,
            key: Vec::new(),
            key_names: Vec::new(),
            value_names: Vec::new(),
            is_text: [true; 2],
            lines: 0,
            shape: Shape::default(),
            comments: Comments::default(),
            value_columns: 1,
            compression: None,
            encoding: None,
            header_line: None,
            spaced_keys: Tally::default(),
            empty_keys: Tally::default(),
            quoted_keys: Tally::default(),
            repeated_headers: Tally::default(),
            doubts: Vec::new(),
        }
    }

    /// The records, with those that were skipped.
    #[inline]
    pub fn rows(&self) -> u64 {
        self.records + self.skipped
    }

    /// Whether the records are the members of one JSON object.
    pub fn is_map(&self) -> bool {
        self.shape == Shape::Map
    }

    /// Says where `error` arose in the input `name`, whose reader has come to `line`.
    pub(crate) fn placed(&self, mut error: Error, name: &str, line: u64) -> Error {
        if let Some(remedy) = self
            .comments
            .remedy(line)
            .filter(|_| !error.is::<io::Error>())
        {
            error = anyhow!("{error:#}; {remedy}");
        }
        error.context(match self.format {
            Format::Parquet if self.key_names.is_empty() => name.into(),
            Format::Parquet => format!("{name}, row {}", self.rows() + 1),
            Format::Cdb | Format::Cdbmake => format!("{name}, record {line}"),
            _ => format!("{name}, line {line}"),
        })
    }

    /// This input's and `other`'s name for the key's or the value's column, if they differ.
    pub fn names_unlike(&self, other: &Self) -> Option<(String, String)> {
        let keys = self.key_names.iter().zip(&other.key_names);
        let mut pairs = keys.chain(self.value_names.iter().zip(&other.value_names));
        let (ours, theirs) =
            pairs.find(|(ours, theirs)| !same_name(ours, &String::from_utf8_lossy(theirs)))?;
        Some((quote(ours), quote(theirs)))
    }

    /// Whatever may not be what the user meant.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.doubts.clone();
        warnings.extend(self.comments.warning(self.rows(), self.header_line));
        for (tally, noun, rest) in [
            (
                self.spaced_keys,
                "key",
                " with outer spaces, kept as written; --trim drops them",
            ),
            (self.empty_keys, "empty key", ""),
            (
                self.quoted_keys,
                "key",
                " in quotes, kept as written; --format csv takes them off",
            ),
            (
                self.repeated_headers,
                "record",
                " with the column's name for a key; if files were joined, give them as separate inputs",
            ),
        ] {
            if tally.count > 0 {
                warnings.push(format!(
                    "{}{rest} (first {} {})",
                    count(tally.count, noun),
                    match self.format.unit() {
                        "line" => "on line".into(),
                        unit => format!("in {unit}"),
                    },
                    tally.first_line
                ));
            }
        }
        warnings
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.format)?;
        for detected in self.compression.iter().chain(&self.encoding) {
            write!(f, ", {detected}")?;
        }
        match &self.shape {
            Shape::Records => {}
            Shape::Map => write!(f, ", a map")?,
            Shape::Wrapped { name, .. } => write!(f, ", records in {}", quote(name))?,
        }
        if let Some(delimiter) = self.delimiter {
            write!(f, ", delimiter {}", quote(&[delimiter]))?;
        }
        match self.header_line {
            Some(line) => write!(f, ", header on line {line}")?,
            None if matches!(self.format, Format::Csv | Format::Tsv) => write!(f, ", no header")?,
            None => {}
        }
        for (part, names) in [("key", &self.key_names), ("value", &self.value_names)] {
            if !names.is_empty() {
                let names: Vec<_> = names.iter().map(|name| quote(name)).collect();
                write!(f, ", {part} {}", names.join(" and "))?;
            }
        }
        if self.value_columns > 1 {
            write!(f, ", value from columns 2 to {}", self.value_columns + 1)?;
        }
        if self.skipped > 0 && !f.alternate() {
            write!(f, "; {} skipped", count(self.skipped, "record"))?;
        }
        Ok(())
    }
}
