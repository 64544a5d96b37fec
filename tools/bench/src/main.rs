//! Benchmarks of cbg beside its peers. `tools/bench/README.md` gives the method.

mod data;
mod options;
mod os;
mod pass;
mod peers;
mod report;
mod suites;
mod tool;
mod wording;

use std::io::Write;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Parser;

use options::{Options, Suite};
use report::{Machine, chart, docs, json, markdown, save};
use wording::word;

fn main() -> ExitCode {
    match run(&Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("cbg-bench: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(options: &Options) -> Result<()> {
    ensure!(
        options.tiny || !cfg!(debug_assertions),
        "a debug build's times mean nothing: run with `cargo run --release`, or pass --tiny"
    );
    let suites = options.suites();
    ensure!(
        options.chart.is_none() || suites.contains(&Suite::Lookup),
        "--chart draws the lookup suite: add `lookup` to the suites"
    );
    // Not the system's temporary folder, which is often in memory.
    let program = std::env::current_exe()?;
    let disk = options
        .dir
        .as_deref()
        .or(program.parent())
        .context("name a folder with --dir")?;
    let disk = disk
        .canonicalize()
        .with_context(|| format!("cannot use {}", disk.display()))?;
    let inputs = suites::Inputs::gather(options)?;
    let machine = Machine::detect(&disk);
    let mut reports = Vec::new();
    if let Some(path) = &options.json {
        // Written after each suite too; a bad path shows now.
        save(path, &json::render(&machine, &reports))?;
    }
    let Machine { command, hardware } = &machine;
    writeln!(
        std::io::stdout(),
        "Measured by `{command}` on {hardware}.\n"
    )?;
    for suite in suites {
        let start = Instant::now();
        let report = suites::run(suite, options, &inputs, &disk)
            .with_context(|| format!("{} suite", word(&suite)))?;
        eprintln!("{} suite: done in {:.0?}", word(&suite), start.elapsed());
        let text = markdown::render(&report);
        writeln!(std::io::stdout(), "## Suite: {}\n\n{text}", word(&suite))?;
        if options.update_docs {
            docs::update(&machine, &report)?;
        }
        if let Some(path) = options.chart.as_ref().filter(|_| suite == Suite::Lookup) {
            save(path, &chart::render(&report.tables))?;
        }
        reports.push(report);
        if let Some(path) = &options.json {
            save(path, &json::render(&machine, &reports))?;
        }
    }
    Ok(())
}
