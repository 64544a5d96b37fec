//! Rewrites the tables of the benchmark's README, and the chart of `docs/performance.md`.
//!
//! The page has a pair of markers for each table that it shows, named by the table's title.
//! Titles give sizes, so a run at another size replaces nothing.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Machine, Report, chart, markdown, save};

const HARDWARE: &str = "hardware";
const CHARTED: &str = "20 million `u64` records";

fn page() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("README.md")
}

fn chart_file() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/performance.svg")
}

pub fn read() -> Result<String> {
    std::fs::read_to_string(page()).with_context(|| format!("cannot read {}", page().display()))
}

pub fn update(machine: &Machine, report: &Report) -> Result<()> {
    let mut text = read()?;
    if let Some(part) = between_markers(&text, HARDWARE) {
        text.replace_range(part, &machine.hardware);
    }
    for table in &report.tables {
        match between_markers(&text, &table.title) {
            Some(part) => text.replace_range(part, &format!("\n\n{}\n", markdown::table(table))),
            None => eprintln!("the page has no place for the table \"{}\"", table.title),
        }
        if table.title == CHARTED {
            save(&chart_file(), &chart::render([table]))?;
        }
    }
    save(&page(), &text)
}

fn between_markers(text: &str, name: &str) -> Option<Range<usize>> {
    let begin = format!("<!-- begin {name} -->");
    let start = text.find(&begin)? + begin.len();
    Some(start..start + text[start..].find("<!-- end -->")?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_text_between_a_tables_own_markers_is_replaced() {
        let text = "<!-- begin a: b -->1<!-- end -->2<!-- begin a -->3<!-- end -->";
        assert_eq!(&text[between_markers(text, "a").unwrap()], "3");
        assert_eq!(between_markers("<!-- end --><!-- begin a -->", "a"), None);
    }
}
