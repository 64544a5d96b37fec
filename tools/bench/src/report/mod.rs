//! What a suite measured, and the forms in which it is shown.

pub mod chart;
pub mod columns;
pub mod docs;
mod file;
pub mod json;
mod machine;
pub mod markdown;
mod table;

pub use file::save;
pub use machine::Machine;
pub use table::{Column, Figure, Table};

use crate::options::Suite;

pub struct Report {
    pub suite: Suite,
    /// Ratios and other figures that follow from the tables. They are printed, not published.
    pub derived: Vec<Derived>,
    pub tables: Vec<Table>,
    pub notes: Vec<String>,
}

pub struct Derived {
    pub workload: String,
    pub measure: String,
    pub figure: Figure,
}

impl Report {
    pub fn new(suite: Suite) -> Self {
        Self {
            suite,
            derived: Vec::new(),
            tables: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// A figure that this run did not measure is left out.
    pub fn figure(&mut self, workload: &str, measure: &str, figure: Option<Figure>) {
        self.derived.extend(figure.map(|figure| Derived {
            workload: workload.to_owned(),
            measure: measure.to_owned(),
            figure,
        }));
    }

    pub fn keep(&mut self, table: Table) {
        self.tables
            .extend(Some(table).filter(|table| !table.rows().is_empty()));
    }
}

/// A number with at least this many significant digits.
fn significant(value: f64, digits: i32) -> String {
    let magnitude = if value.is_normal() {
        value.abs().log10().floor() as i32
    } else {
        digits
    };
    format!("{value:.*}", (digits - 1 - magnitude).clamp(0, 4) as usize)
}
