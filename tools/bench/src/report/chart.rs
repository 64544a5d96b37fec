//! The lookup suite as SVG: a row of bar charts for each workload.

use super::columns::{BATCH_HIT, BYTES, HIT, MISS};
use super::{Column, Figure, Table, significant};
use crate::peers::Peer;

const PANELS: [Column; 4] = [BYTES, HIT, MISS, BATCH_HIT];
const NAMES_WIDTH: usize = 144;
const PANEL_WIDTH: usize = 196;
const LONGEST_BAR: f64 = 140.0;
const ROW_HEIGHT: usize = 18;
/// Bars longer than this many times cbg's are cut, so that the close ones can be told apart.
const CUT_AT: f64 = 4.0;

pub fn render<'a>(tables: impl IntoIterator<Item = &'a Table>) -> String {
    let mut body = String::new();
    let mut top = 28;
    for table in tables {
        let Some(&first) = table.rows().first() else {
            continue;
        };
        let mut panels = PANELS.to_vec();
        panels.retain(|&column| table.median(first, column).is_some());
        if panels.len() < 2 {
            continue;
        }
        body += &text(
            12,
            top,
            r#"font-weight="bold" font-size="14""#,
            &table.title,
        );
        for (place, name) in table.rows().into_iter().enumerate() {
            body += &text(
                NAMES_WIDTH - 8,
                baseline(top, place),
                r#"text-anchor="end""#,
                name,
            );
        }
        for (place, column) in panels.into_iter().enumerate() {
            body += &panel(table, column, NAMES_WIDTH + place * PANEL_WIDTH, top);
        }
        top = baseline(top, table.rows().len()) + 16;
    }
    let legend = "Medians; shorter is better. A workload's times share a scale. A bar with a gap is cut short.";
    body += &text(12, top - 6, r##"fill="#57606a""##, legend);
    let (width, height) = (NAMES_WIDTH + PANELS.len() * PANEL_WIDTH, top + 8);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#1f2328">
<title>Size and lookup time of cbg and its peers</title>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"##
    )
}

fn baseline(top: usize, row: usize) -> usize {
    top + 40 + row * ROW_HEIGHT
}

/// The value of the longest bar. A workload's panels of the same unit share it.
fn scale(table: &Table, unit: &str) -> f64 {
    let largest = |row: &str| {
        let columns = PANELS.into_iter().filter(|column| column.unit == unit);
        let medians = columns.filter_map(|column| table.median(row, column));
        medians.fold(0.0, |largest, figure| figure.value.max(largest))
    };
    let overall = table.rows().into_iter().map(largest).fold(0.0, f64::max);
    overall.min(CUT_AT * largest(Peer::Cbg.name()))
}

fn panel(table: &Table, column: Column, left: usize, top: usize) -> String {
    let full = scale(table, column.unit);
    let mut svg = text(left, top + 20, r##"fill="#57606a""##, &column.heading());
    for (place, name) in table.rows().into_iter().enumerate() {
        let Some(Figure { value, .. }) = table.median(name, column) else {
            continue;
        };
        let colour = match name {
            _ if name.starts_with(Peer::Cbg.name()) => "#0969da",
            _ if name == Peer::Limit.name() => "#d8dee4",
            _ => "#8c959f",
        };
        let y = baseline(top, place);
        let bar = |x: usize, width: f64, colour: &str| {
            let y = y - 11;
            format!(
                "<rect x=\"{x}\" y=\"{y}\" width=\"{width:.1}\" height=\"13\" fill=\"{colour}\"/>\n"
            )
        };
        let length = LONGEST_BAR * value.min(full) / full;
        svg += &bar(left, length, colour);
        if value > full {
            svg += &bar(left + length as usize - 12, 4.0, "white");
        }
        svg += &text(left + length as usize + 5, y, "", &significant(value, 3));
    }
    svg
}

/// Titles and names are the benchmark's own, and hold no markup but backticks.
fn text(x: usize, y: usize, style: &str, words: &str) -> String {
    format!(
        "<text x=\"{x}\" y=\"{y}\" {style}>{}</text>\n",
        words.replace('`', "")
    )
}
