//! Reports as JSON, with every sample.

use serde_json::{Value, json};

use super::{Derived, Machine, Report, Table};
use crate::wording::word;

pub fn render(machine: &Machine, reports: &[Report]) -> String {
    let suite = |report: &Report| {
        json!({
            "suite": word(&report.suite),
            "derived": report.derived.iter().map(derived).collect::<Value>(),
            "tables": report.tables.iter().map(table).collect::<Value>(),
            "notes": report.notes,
        })
    };
    let suites: Value = reports.iter().map(suite).collect();
    let all = json!({"command": machine.command, "hardware": machine.hardware, "suites": suites});
    format!("{all:#}\n")
}

fn derived(derived: &Derived) -> Value {
    json!({
        "workload": derived.workload,
        "measure": derived.measure,
        "value": derived.figure.value,
        "low": derived.figure.low,
        "high": derived.figure.high,
    })
}

fn table(table: &Table) -> Value {
    let mut cells = Vec::new();
    for row in table.rows() {
        for column in table.columns() {
            let Some(figure) = table.median(row, column) else {
                continue;
            };
            cells.push(json!({
                "row": row,
                "measure": column.name,
                "unit": column.unit,
                "median": figure.value,
                "low": figure.low,
                "high": figure.high,
                "ratio": table.first_over(row, column).map(|ratio| ratio.value),
                "samples": table.samples(row, column),
            }));
        }
    }
    json!({"title": table.title, "cells": cells})
}
