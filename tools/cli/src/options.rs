//! Options that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cbg::{BuildOptions, Summary};
use cbg_input::text::Kind;
use cbg_input::text::number::parse_size;
use cbg_input::text::words::count;
use cbg_input::{Syntax, trim};
use clap::{Args, ValueEnum};
use indicatif::HumanBytes;

use crate::{console, files};

#[derive(Clone, Copy, ValueEnum)]
pub enum Mode {
    /// Smallest and fastest; changed by building again
    ReadOnly,
    /// Changed in place by put and delete
    ReadWrite,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Layout {
    /// Two buckets for each key; the smallest, and the only one that can be changed
    Cbg,
    /// One place for each key; the fastest lookups, and one page read for most records. Read-only
    Direct,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Expect {
    /// Nearly all keys are present; the smallest file, but slower misses
    Hits,
    /// Some keys are absent
    Mixed,
    /// Most keys are absent; faster misses, for about 2 more bytes a key
    Misses,
}

/// The keys that a command is to act on.
#[derive(Args)]
pub struct Keys {
    /// Keys, in the text of the index's key type
    #[arg(
        value_name = "KEY",
        required_unless_present = "list",
        allow_negative_numbers = true
    )]
    pub given: Vec<OsString>,
    /// Read the keys from a file, or from standard input with -
    #[arg(long = "keys", value_name = "LIST", conflicts_with = "given")]
    pub list: Option<PathBuf>,
}

/// The bytes of a key that was typed as an argument.
pub fn parse_key(text: &OsString, kind: Kind, syntax: &Syntax) -> Result<Vec<u8>> {
    let text = text.as_encoded_bytes();
    let mut key = Vec::new();
    kind.parse(
        if syntax.trim { trim(text) } else { text },
        syntax.escape,
        &mut key,
    )
    .with_context(|| format!("the index has {kind} keys"))?;
    Ok(key)
}

/// What a build may use.
#[derive(Args, Default)]
#[command(next_help_heading = "Resource options")]
pub struct Resources {
    /// Threads to build with [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// Memory to build in, as in 256M; the rest spills to disk [default: a share of what the
    /// process may use]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Where to spill [default: beside the output]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

impl Resources {
    pub fn temp_dir(&self, output: &Path) -> PathBuf {
        self.temp_dir
            .clone()
            .unwrap_or_else(|| files::folder_of(output))
    }

    pub fn options(&self, output: &Path) -> Result<BuildOptions> {
        let dir = self.temp_dir(output);
        ensure!(
            dir.is_dir(),
            "there is no directory {}; make it, or choose another --temp-dir",
            dir.display()
        );
        let mut options = BuildOptions::new().temp_dir(dir);
        if let Some(threads) = self.threads {
            options = options.threads(threads.into());
        }
        if let Some(memory) = self.memory {
            options = options.memory(memory);
        }
        Ok(options)
    }
}

/// The index to write.
#[derive(Args)]
pub struct Table {
    /// The index to write; an old one is replaced only when the new one is whole
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Whether the index can be changed in place
    #[arg(long, default_value = "read-only", help_heading = "Table options")]
    mode: Mode,
    /// How the table gives keys their places
    #[arg(long, default_value = "cbg", help_heading = "Table options")]
    layout: Layout,
    /// Compress each value against one dictionary in the file; read-only
    #[arg(long, help_heading = "Table options")]
    compress: bool,
    /// The lookups to tune a read-only index for [default: mixed]
    #[arg(long, help_heading = "Table options")]
    expect: Option<Expect>,
    /// The share of bins to fill, as in 0.99 [default: 0.985, less with a window below 4; 0.85 when read-write]
    #[arg(long, value_name = "F", help_heading = "Table options")]
    load: Option<f64>,
    /// Bins in a window of the cbg layout, from 2 to 6, or to 4 when read-write [default: 4, or the best for --load]
    #[arg(long, value_name = "L", help_heading = "Table options")]
    window: Option<u32>,
    /// The hash's seed [default: fixed when read-only, else random]
    #[arg(long, value_name = "N", help_heading = "Table options")]
    seed: Option<u64>,
    #[command(flatten)]
    pub resources: Resources,
}

impl Table {
    /// Says what was written since it was `started`, ending with the command's own `outcome`.
    pub fn summarize(&self, summary: &Summary, started: Instant, outcome: &str) {
        let ratio = summary.info().compression_ratio();
        if self.compress && ratio.is_none() {
            console::warn(format_args!(
                "{}: --compress gained nothing, so the file was written plain",
                self.output.display()
            ));
        }
        let compressed = ratio.map(|ratio| format!("; values compressed, ratio {ratio:.2}"));
        let compressed = compressed.unwrap_or_default();
        let spilled = match summary.spilled_bytes() {
            0 => String::new(),
            bytes => format!(", {} spilled", HumanBytes(bytes)),
        };
        console::summary(format_args!(
            "{}: {}, {}, {:.2} s{spilled}{compressed}{outcome}",
            self.output.display(),
            count(summary.info().keys(), "key"),
            HumanBytes(summary.info().file_bytes()),
            started.elapsed().as_secs_f64(),
        ));
    }

    pub fn options(&self) -> Result<BuildOptions> {
        let mut options = self.resources.options(&self.output)?.mode(match self.mode {
            Mode::ReadOnly => cbg::Mode::ReadOnly,
            Mode::ReadWrite => cbg::Mode::ReadWrite,
        });
        options = options.compress(self.compress).layout(match self.layout {
            Layout::Cbg => cbg::Layout::Cbg,
            Layout::Direct => cbg::Layout::Direct,
        });
        if let Some(expect) = self.expect {
            options = options.expect(match expect {
                Expect::Hits => cbg::Expect::Hits,
                Expect::Mixed => cbg::Expect::Mixed,
                Expect::Misses => cbg::Expect::Misses,
            });
        }
        if let Some(load) = self.load {
            options = options.load(load);
        }
        if let Some(window) = self.window {
            options = options.window(window);
        }
        if let Some(seed) = self.seed {
            options = options.seed(seed);
        }
        Ok(options)
    }
}
