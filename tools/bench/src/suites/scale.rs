//! Builds larger than their memory budget: the `cbg` binary, fed through a pipe.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::disk::{NO_DISK, scratch};
use super::inputs::Inputs;
use crate::data::generate::{self, FIRST_ABSENT, Urls};
use crate::options::Options;
use crate::report::columns::{BUILD, BYTES};
use crate::report::{Column, Report, Table};
use crate::wording::amount;
use crate::{os, tool};

const KEYS: Column = Column::plain("Keys", "millions");
const PEAK: Column = Column::plain("Peak resident memory", "MB");
const FILE: Column = Column::plain("File", "GiB");
const VERIFY: Column = Column::plain("Verify", "ns");
const COLD: Column = Column::plain("Pages to open and get", "");

#[derive(Clone, Copy)]
enum Shape {
    Integers,
    Urls,
}

struct Run<'a> {
    tool: &'a Path,
    path: PathBuf,
    samples: usize,
}

pub fn run(options: &Options, inputs: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let folder = scratch(disk)?;
    let run = Run {
        tool: &inputs.tool,
        path: folder.path().join("index.cbg"),
        samples: options.shrunk(100_000),
    };
    let largest = options.size(200_000_000);

    let mut table = Table::without_ratios(format!("Builds of up to {} records", amount(largest)));
    let tenth = largest / 10;
    for (row, shape, count, memory) in [
        (
            "`u64` records, `--memory 256M`",
            Shape::Integers,
            largest,
            "256M",
        ),
        (
            "A tenth of them, `--memory 256M`",
            Shape::Integers,
            tenth,
            "256M",
        ),
        ("A tenth of them, in memory", Shape::Integers, tenth, "16G"),
        // At full size, 28 million URLs with their values pass 4 GiB.
        (
            "URLs, `--memory 256M`",
            Shape::Urls,
            largest * 14 / 100,
            "256M",
        ),
    ] {
        table.add(row, KEYS, count as f64 / 1e6);
        run.build(shape, count, memory, row, &mut table)
            .context(row)?;
        run.inspect(shape, count, row, &mut table).context(row)?;
        fs::remove_file(&run.path)?;
    }
    if !table.columns().contains(&COLD) {
        report.notes.push(NO_DISK.into());
    }
    report.keep(table);
    Ok(())
}

impl Run<'_> {
    fn command(&self, name: &str) -> Command {
        let mut command = Command::new(self.tool);
        command.arg(name);
        command
    }

    fn build(
        &self,
        shape: Shape,
        count: usize,
        memory: &str,
        row: &'static str,
        table: &mut Table,
    ) -> Result<()> {
        eprintln!("building {} records with --memory {memory}", amount(count));
        let mut build = self.command("build");
        build
            .args(["-", "--format", "tsv", "--memory", memory, "-o"])
            .arg(&self.path);
        if matches!(shape, Shape::Integers) {
            build.args(["--key-type", "u64", "--value-type", "u64"]);
        }
        let done = tool::run_fed(&mut build, 0, |pipe| shape.write(0..count as u64, pipe))?;
        let bytes = self.path.metadata()?.len() as f64;
        table.add_time(row, BUILD, done.time, count);
        table.add(row, PEAK, done.usage.peak_resident_bytes as f64 / 1e6);
        table.add(row, FILE, bytes / f64::from(1 << 30));
        table.add(row, BYTES, bytes / count as f64);
        self.check_samples(shape, count)
    }

    /// Through the tool, so that this process stays small: a child's peak starts at its parent's.
    fn check_samples(&self, shape: Shape, count: usize) -> Result<()> {
        let mut random = fastrand::Rng::with_seed(4);
        let sampled = (0..self.samples).map(|_| random.u64(..count as u64));
        let mut expected = Vec::new();
        shape.write(sampled.chain([0, count as u64 - 1]), &mut expected)?;
        let mut absent = Vec::new();
        shape.write((FIRST_ABSENT..).take(self.samples), &mut absent)?;
        for (lines, found, code) in [(&expected, &expected[..], 0), (&absent, &[][..], 1)] {
            let mut get = self.command("get");
            get.arg(&self.path).args(["--keys", "-"]);
            let done = tool::run_fed(&mut get, code, |pipe| {
                let mut lines = lines.split_inclusive(|&byte| byte == b'\n');
                lines.try_for_each(|line| writeln!(pipe, "{}", fields(line).0))
            })?;
            ensure!(done.output == found, "`cbg get --keys` gave wrong answers");
        }
        let info = tool::run(self.command("info").arg(&self.path).arg("--json"))?;
        let keys = &serde_json::from_slice::<serde_json::Value>(&info.output)?["keys"];
        ensure!(*keys == count, "the index holds {keys} keys, not {count}");
        Ok(())
    }

    fn inspect(
        &self,
        shape: Shape,
        count: usize,
        row: &'static str,
        table: &mut Table,
    ) -> Result<()> {
        let verified = tool::run(self.command("verify").arg(&self.path))?;
        table.add_time(row, VERIFY, verified.time, count);
        for fifth in 0..5 {
            let mut line = Vec::new();
            shape.write([(count * fifth / 5) as u64].into_iter(), &mut line)?;
            let (key, value) = fields(&line);
            os::evict(&self.path)?;
            let done = tool::run(self.command("get").arg(&self.path).arg(key))?;
            ensure!(
                done.output == value.as_bytes(),
                "`cbg get` gave a wrong value for {key}"
            );
            if done.usage.pages_read > 0.0 {
                table.add(row, COLD, done.usage.pages_read);
            }
        }
        Ok(())
    }
}

/// A line's key, and its value with the line's end.
fn fields(line: &[u8]) -> (&str, &str) {
    let fields = str::from_utf8(line)
        .ok()
        .and_then(|line| line.split_once('\t'));
    fields.expect("`Shape::write` writes two fields of ASCII")
}

impl Shape {
    /// Writes the records with these numbers as tab-separated lines.
    fn write(self, numbers: impl Iterator<Item = u64>, out: &mut impl Write) -> io::Result<()> {
        let mut urls = Urls::default();
        let mut digits = [itoa::Buffer::new(); 2];
        for number in numbers {
            let (key, value) = match self {
                Self::Urls => urls.record(number),
                Self::Integers => {
                    let ((key, value), [first, second]) =
                        (generate::integer_record(number), &mut digits);
                    (
                        first.format(key).as_bytes(),
                        second.format(value).as_bytes(),
                    )
                }
            };
            [key, b"\t", value, b"\n"]
                .iter()
                .try_for_each(|part| out.write_all(part))?;
        }
        Ok(())
    }
}
