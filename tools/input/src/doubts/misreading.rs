//! Whether an input was read in the wrong format, or its header taken for a record.

use super::first_records::FirstRecords;
use super::{header, separator};
use crate::text::escape::quote;
use crate::{Format, ReadSettings, Report};

/// The warnings that the `first` records of an input call for.
pub fn signs_of_misreading(
    first: &FirstRecords,
    settings: &ReadSettings,
    report: &Report,
) -> Vec<String> {
    let (syntax, line) = (&settings.syntax, first.first_line);
    let mut doubts = Vec::new();
    if report.format == Format::Lines && syntax.format.is_none() {
        let lines: Vec<_> = first.rows.iter().map(|row| &row[0][..]).collect();
        doubts.extend(separator::resemblance(&lines).map(|(looks, option)| {
                format!("each whole line is taken as a key, but line {line} looks like {looks}; pass {option} or --format lines")
            }));
    }
    let may_have_header = matches!(report.format, Format::Lines | Format::Tsv | Format::Fields)
        && report.header_line.is_none()
        && !syntax.no_header;
    if doubts.is_empty() && may_have_header && header::starts_with_names(&first.rows) {
        doubts.push(format!(
                "line {line} is stored as a record, but {} looks like a header; pass --header if it is one, else --no-header",
                quote(&first.rows[0].join(&b'\t'))
            ));
    }
    let lacks_value = |row: &Vec<Vec<u8>>| row.get(1).is_some_and(Vec::is_empty);
    if report.delimiter == Some(b' ') && first.rows.iter().any(lacks_value) {
        doubts.push(
                "some values are empty, since every space starts a cell; for cells parted by runs of spaces pass --format fields".into(),
            );
    }
    doubts
}
