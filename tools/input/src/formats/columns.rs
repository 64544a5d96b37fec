//! Finds a column or a field by its name or number.

use std::fmt;

use anyhow::{Result, bail};

use crate::Column;
use crate::text::escape::quote;
use crate::text::space::trim;
use crate::text::words::names;

/// The error that there is no such column.
#[derive(Debug)]
pub struct Absent(String);

impl fmt::Display for Absent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Absent {}

pub fn same_name(written: &[u8], wanted: &str) -> bool {
    String::from_utf8_lossy(trim(written)).to_lowercase() == wanted.trim().to_lowercase()
}

pub fn names_a_key(name: &[u8]) -> bool {
    ["key", "id"].iter().any(|usual| same_name(name, usual))
}

/// A warning if the first of `headings` became the key by default, and a later one is likelier.
pub fn likelier_key<N: AsRef<[u8]>>(mut headings: impl Iterator<Item = N>) -> Option<String> {
    let is_likely = |name: &N| names_a_key(name.as_ref());
    let first = headings.next().filter(|first| !is_likely(first))?;
    Some(format!(
        "the key is {}, which comes first, and not {}; choose with --key",
        quote(first.as_ref()),
        quote(headings.find(is_likely)?.as_ref())
    ))
}

/// The place of `column` among `headings`, from 0. An exact name outranks one that differs in letter
/// case or outer spaces. `noun` is "column" or "field", and `part` "key" or "value".
pub fn find<N: AsRef<[u8]>>(
    column: &Column,
    headings: impl Iterator<Item = N> + Clone,
    noun: &str,
    part: &str,
) -> Result<usize> {
    let digits;
    let name = match column {
        Column::Number(number) if *number <= headings.clone().count() => return Ok(number - 1),
        Column::Number(number) => {
            digits = number.to_string();
            &digits
        }
        Column::Name(name) => name,
    };
    for exact in [true, false] {
        let mut found = headings.clone().enumerate().filter(|(_, heading)| {
            if exact {
                heading.as_ref() == name.as_bytes()
            } else {
                same_name(heading.as_ref(), name)
            }
        });
        match (found.next(), found.next()) {
            (Some((only, _)), None) => return Ok(only),
            (Some((first, _)), Some((second, _))) => bail!(
                "{noun}s {} and {} are both named {column}; rename one, or give a column's number to --{part}",
                first + 1,
                second + 1
            ),
            (None, _) => {}
        }
    }
    let or_store = if part == "value" {
        ", or pass --store position or --store nothing"
    } else {
        ""
    };
    bail!(Absent(format!(
        "there is no {noun} {column} for the {part}; the {noun}s are {}; check --format, or choose one with --{part}{or_store}",
        names(headings)
    )))
}
