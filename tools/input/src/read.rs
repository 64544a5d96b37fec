//! One input, from its bytes to a sink.

use std::fs::File;
use std::io::{self, Read};

use anyhow::{Result, ensure};

use crate::doubts::signs_of_misreading;
use crate::formats::table::{csv, tsv};
use crate::formats::{cdb, cdbmake, json, lines, parquet, table};
use crate::records::{Before, Records};
use crate::stream::buffer::Buffer;
use crate::stream::spool::Spool;
use crate::stream::{decode, unpack};
use crate::{Format, ReadSettings, Report, Sink, Store};

/// Reads a whole input, called `name` in messages, into `sink`. Positions count from `position`.
pub fn read(
    source: impl Read,
    name: &str,
    format: Format,
    settings: &ReadSettings,
    position: u64,
    sink: &mut impl Sink,
) -> Result<Report> {
    let before = Before {
        rows: position,
        lines: 0,
    };
    Reading {
        name,
        format,
        settings,
        before,
    }
    .stream(source, None, sink)
}

/// As [`read`], and gives `tap` all of the input as it is read: unpacked, and a text in UTF-8 without
/// its byte-order mark. [`Sink::row`] says where each row lies in that.
pub fn read_tapped(
    source: impl Read,
    name: &str,
    format: Format,
    settings: &ReadSettings,
    mut tap: impl FnMut(&[u8]),
    sink: &mut impl Sink,
) -> Result<Report> {
    let before = Before::default();
    Reading {
        name,
        format,
        settings,
        before,
    }
    .stream(source, Some(&mut tap), sink)
}

type Tap<'a> = &'a mut dyn FnMut(&[u8]);

/// One input that is about to be read.
pub(crate) struct Reading<'a> {
    pub name: &'a str,
    pub format: Format,
    pub settings: &'a ReadSettings,
    pub before: Before,
}

impl Reading<'_> {
    pub fn stream(
        &self,
        source: impl Read,
        tap: Option<Tap>,
        sink: &mut impl Sink,
    ) -> Result<Report> {
        let Self { name, settings, .. } = *self;
        let mut report = Report::new(self.format, settings);
        let mut buffer =
            open(source, settings, &mut report).map_err(|e| e.context(name.to_owned()))?;
        if report.format == Format::Json {
            buffer = json::survey(buffer, name, settings, &mut report)?;
        }
        settings
            .check(report.format)
            .map_err(|e| e.context(name.to_owned()))?;
        let start = buffer.place();
        if let Some(tap) = tap {
            buffer = Buffer::new(Tapped(buffer, tap)).starting_at(start);
        }
        parse(
            buffer,
            name,
            Records::new(settings, report, self.before, start.offset, sink),
        )
    }

    /// Reads a Parquet file where it lies, and tells `passed` of each stretch of its bytes.
    pub fn parquet(
        &self,
        file: File,
        passed: &mut dyn FnMut(u64) -> Result<()>,
        sink: &mut impl Sink,
    ) -> Result<Report> {
        let Self { name, settings, .. } = *self;
        settings
            .check(self.format)
            .map_err(|e| e.context(name.to_owned()))?;
        let mut records = Records::new(
            settings,
            Report::new(self.format, settings),
            self.before,
            0,
            sink,
        );
        let outcome = parquet::read(file, &mut records, passed);
        conclude(outcome, records, name, 0)
    }
}

struct Tapped<'a, 't>(Buffer<'a>, Tap<'t>);

impl Read for Tapped<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(out)?;
        self.1(&out[..len]);
        Ok(len)
    }
}

/// Reads records from the middle of a plain file, detecting nothing: `settings` and `report` say it all.
pub(crate) fn resume(
    source: impl Read,
    name: &str,
    settings: &ReadSettings,
    report: Report,
    sink: &mut impl Sink,
) -> Result<Report> {
    let mut records = Records::new(settings, report, Before::default(), 0, sink);
    let mut buffer = Buffer::new(source);
    if records.report.format != Format::Json {
        return parse(buffer, name, records);
    }
    buffer.start(&settings.syntax)?;
    let outcome = json::read_one(&mut buffer, &mut records);
    conclude(outcome, records, name, buffer.place().line)
}

fn open<'a>(
    source: impl Read + 'a,
    settings: &ReadSettings,
    report: &mut Report,
) -> Result<Buffer<'a>> {
    let mut buffer = unpack::unpack(Buffer::new(source), report)?;
    // PowerShell saves the output of `cdb -d` as UTF-16.
    let is_wide =
        report.format == Format::Cdbmake && matches!(buffer.peek(2), b"\xff\xfe" | b"\xfe\xff");
    if report.format.is_text() || is_wide {
        buffer = decode::decode(buffer, settings.syntax.encoding, report)?;
    }
    if settings.store == Some(Store::Offset) {
        ensure!(
            report.compression.is_none(),
            "--store offset needs a file that can be seeked, and this one is compressed; decompress it first"
        );
        ensure!(
            matches!(report.encoding, Some("UTF-8" | "raw")),
            "--store offset needs the file in UTF-8; convert it first, or pass --encoding raw to take its bytes as they are"
        );
    }
    Ok(buffer)
}

fn parse(mut buffer: Buffer, name: &str, mut records: Records<impl Sink>) -> Result<Report> {
    let outcome = by_format(&mut buffer, &mut records);
    records.report.lines = buffer.lines();
    conclude(outcome, records, name, buffer.place().line)
}

fn by_format(buffer: &mut Buffer, records: &mut Records<impl Sink>) -> Result<()> {
    buffer.start(&records.settings.syntax)?;
    match records.report.format {
        Format::Lines => lines::read(buffer, records),
        Format::Tsv => tsv::read(buffer, records),
        Format::Csv => csv::read(buffer, records),
        Format::Fields => table::read_fields(buffer, records),
        Format::Jsonl => json::read_lines(buffer, records),
        Format::Json => json::read_document(buffer, records),
        Format::Cdbmake => cdbmake::read(buffer, records),
        Format::Cdb => cdb::read(buffer, records),
        Format::Parquet => {
            // Its footer comes last and must be read first.
            let mut copy = Spool::new(records.settings, u64::MAX);
            while let piece @ [_, ..] = buffer.available()? {
                let len = piece.len();
                copy.push(piece)?;
                buffer.consume(len);
            }
            parquet::read(copy.file()?.try_clone()?, records, &mut |_| Ok(()))
        }
    }
}

fn conclude(
    outcome: Result<()>,
    mut records: Records<impl Sink>,
    name: &str,
    line: u64,
) -> Result<Report> {
    match outcome {
        Ok(()) => {
            let signs =
                signs_of_misreading(&records.first_records, records.settings, &records.report);
            records.report.doubts.extend(signs);
            Ok(records.finish())
        }
        Err(error) if records.sink_failed => Err(error),
        Err(error) => Err(records.report.placed(error, name, line)),
    }
}
