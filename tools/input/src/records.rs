//! Turns the text of a key and a value into a typed record, whatever the format.

use std::io::Read;
use std::ops::Range;

use anyhow::{Error, Result, anyhow, bail, ensure};
use cbg::{MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::doubts::{Comments, FirstRecords};
use crate::limits::key_too_long;
pub use crate::sink::{Sink, Value};
use crate::stream::buffer::{Buffer, Place};
use crate::stream::converted::Converted;
use crate::text::escape::{quote, unescape};
use crate::text::space::trim;
use crate::text::{Kind, decode_hex};
use crate::{Format, Missing, ReadSettings, Report, Store};

/// How many rows and lines the inputs before this one had.
#[derive(Clone, Copy, Default)]
pub struct Before {
    pub rows: u64,
    pub lines: u64,
}

pub struct Records<'a, S> {
    pub settings: &'a ReadSettings,
    pub report: Report,
    /// The last error was not the input's fault.
    pub sink_failed: bool,
    pub first_records: FirstRecords,
    sink: &'a mut S,
    before: Before,
    /// The offset at which the text starts, after any byte-order mark.
    text_start: u64,
    escapes: bool,
    /// Whether a record can hold what is not UTF-8.
    any_bytes: bool,
    skips: bool,
    /// Why the first record that was skipped was.
    first_skipped: Option<Error>,
    key: Vec<u8>,
    joined_key: Vec<u8>,
    value: Vec<u8>,
}

impl<'a, S: Sink> Records<'a, S> {
    pub fn new(
        settings: &'a ReadSettings,
        report: Report,
        before: Before,
        text_start: u64,
        sink: &'a mut S,
    ) -> Self {
        // The other formats have their own ways to carry any bytes.
        let is_plain = matches!(
            report.format,
            Format::Lines | Format::Tsv | Format::Csv | Format::Fields
        );
        let escapes = settings.syntax.escape && is_plain;
        Self {
            settings,
            sink_failed: false,
            sink,
            before,
            text_start,
            escapes,
            any_bytes: escapes || !is_plain || report.encoding.is_none_or(|name| name == "raw"),
            skips: settings.syntax.missing == Some(Missing::Skip),
            first_records: FirstRecords::default(),
            first_skipped: None,
            report,
            key: Vec::new(),
            joined_key: Vec::new(),
            value: Vec::new(),
        }
    }

    /// The report, with a doubt if every record was skipped.
    pub fn finish(mut self) -> Report {
        if let Some(cause) = self.first_skipped.filter(|_| self.report.records == 0) {
            self.report.doubts.push(format!(
                "every record was skipped, the first because {cause:#}"
            ));
        }
        self.report
    }

    /// Takes the types that the input itself gives its keys and values, where the user gave none.
    pub fn adopt_kinds(&mut self, key: Kind, value: Kind) {
        let report = &mut self.report;
        for (part, (own, kind)) in [(key, &mut report.key_kind), (value, &mut report.value_kind)]
            .into_iter()
            .enumerate()
        {
            report.is_text[part] = own != Kind::Bytes;
            if self.settings.kinds_open[part] && own != Kind::Text {
                *kind = own;
            }
        }
    }

    pub fn header(&mut self, span: Range<u64>, names: &[Vec<u8>]) -> Result<()> {
        let outcome = self.sink.header(self.in_text(span), names, &self.report);
        outcome.inspect_err(|_| self.sink_failed = true)
    }

    #[inline(always)]
    pub fn row(&mut self, line: u64, span: Range<u64>, cells: usize) -> Result<()> {
        let outcome = self.sink.row(line, self.in_text(span), cells, &self.report);
        outcome.inspect_err(|_| self.sink_failed = true)
    }

    #[inline(always)]
    fn in_text(&self, span: Range<u64>) -> Range<u64> {
        span.start - self.text_start..span.end - self.text_start
    }

    /// Notes whether `text`, which is not empty, looks like a comment.
    #[inline(always)]
    pub fn look_at_line(&mut self, line: u64, text: &[u8]) {
        let rows = self.report.rows();
        if Comments::may_start(text[0], rows)
            && !self.settings.syntax.comment.contains(&String::new())
        {
            self.report.comments.look(line, rows, text);
        }
    }

    /// The same for the row at which `buffer` stands.
    #[inline(always)]
    pub fn look_at_row(&mut self, buffer: &mut Buffer) {
        if Comments::may_start(buffer.held()[0], self.report.rows()) {
            self.look_at_line(buffer.place().line, buffer.peek(Comments::HEAD));
        }
    }

    /// Skips a record that lacks its key or its value, as `cause` says, or refuses it.
    pub fn missing(&mut self, cause: Error) -> Result<()> {
        ensure!(
            self.skips,
            "{cause:#}; --missing skip leaves such records out"
        );
        self.report.skipped += 1;
        self.first_skipped.get_or_insert(cause);
        Ok(())
    }

    /// Text beyond this length cannot be a key.
    pub fn longest_key(&self) -> usize {
        self.report
            .key_kind
            .longest_text(MAX_KEY_LEN as u64, self.escapes) as usize
    }

    /// Text beyond this length cannot be a value.
    pub fn longest_value(&self) -> u64 {
        self.report
            .value_kind
            .longest_text(MAX_VALUE_LEN, self.escapes)
    }

    /// Passes a record on. `text` is the whole record's under `--store record`, else the value's.
    /// A stream is left unread if nothing of it is stored.
    #[inline(always)]
    pub fn emit(&mut self, place: Place, key: &[u8], text: Value) -> Result<()> {
        let key = self.key_cell(place, key);
        self.send(place, key, self.escapes, text)
    }

    /// As [`emit`](Self::emit), for a key of one or more columns.
    #[inline(always)]
    pub fn emit_cells(
        &mut self,
        place: Place,
        cells: &[impl AsRef<[u8]>],
        text: Value,
    ) -> Result<()> {
        if let [key] = cells {
            return self.emit(place, key.as_ref(), text);
        }
        let mut key = std::mem::take(&mut self.joined_key);
        self.join(place, cells, &mut key)?;
        if key.len() < cells.len() {
            if self.skips {
                return self.missing(anyhow!("its key is empty"));
            }
            self.report.empty_keys.add(place.line);
        }
        let outcome = self.send(place, &key, false, text);
        self.joined_key = key;
        outcome
    }

    fn join(&mut self, place: Place, cells: &[impl AsRef<[u8]>], key: &mut Vec<u8>) -> Result<()> {
        key.clear();
        for cell in cells.iter().map(AsRef::as_ref) {
            let cell = if cell.is_empty() {
                cell
            } else {
                self.key_cell(place, cell)
            };
            let start = key.len();
            (Kind::Bytes.parse(cell, self.escapes, key))
                .map_err(|e| self.mistyped("key", Kind::Bytes, e))?;
            ensure!(
                !key[start..].contains(&b'\t'),
                "the cell {} holds a tab, which also joins the key's columns, so two different keys could become equal; remove it, or give one --key",
                quote(&key[start..])
            );
            key.push(b'\t');
        }
        key.pop();
        Ok(())
    }

    #[inline(always)]
    fn key_cell<'k>(&mut self, place: Place, key: &'k [u8]) -> &'k [u8] {
        match key {
            // First, since the processor cannot guess the edges of binary keys.
            _ if !self.report.format.is_text() && !self.settings.syntax.trim => key,
            [b'#'..=b'~', .., b'!'..=b'~'] => key,
            _ => self.look_at_edges(place, key),
        }
    }

    #[inline(always)]
    fn send(&mut self, place: Place, key: &[u8], key_escapes: bool, text: Value) -> Result<()> {
        let settings = self.settings;
        if (self.skips || !self.first_records.is_full) && self.is_left_out(place, key, &text)? {
            return Ok(());
        }
        let (mut key, kind) = (key, self.report.key_kind);
        if kind != Kind::Bytes || key_escapes {
            self.key.clear();
            if let Err(cause) = kind.parse(key, key_escapes, &mut self.key) {
                return Err(self.mistyped("key", kind, cause));
            }
            key = &self.key;
        }
        if key.len() > MAX_KEY_LEN {
            return Err(key_too_long());
        }
        if self.any_bytes && kind == Kind::Bytes {
            check_text(&mut self.report.is_text[0], key);
        }

        let (kind, out) = (self.report.value_kind, &mut self.value);
        let escapes = self.escapes && settings.store.is_none();
        out.clear();
        let value = match (settings.store, text) {
            (Some(Store::Nothing), _) => Ok(&[][..]),
            (Some(Store::Position), _) => kind
                .encode(self.before.rows + self.report.rows(), out)
                .map(|()| &out[..]),
            (Some(Store::Line), _) => kind
                .encode(self.before.lines + place.line - 1, out)
                .map(|()| &out[..]),
            (Some(Store::Offset), _) => kind.encode(place.offset, out).map(|()| &out[..]),
            (_, Value::Held(text)) if kind == Kind::Bytes && !escapes => Ok(text),
            (_, Value::Held(text)) => kind.parse(text, escapes, out).map(|()| &out[..]),
            (_, Value::Streamed(text)) if kind.is_number() => {
                parse_streamed_number(kind, text, out).map(|()| &out[..])
            }
            (_, Value::Streamed(text)) => {
                self.report.records += 1;
                let mut value = converted(text, kind, escapes, &mut self.report.is_text[1]);
                return self
                    .sink
                    .record(place.line, key, Value::Streamed(&mut value));
            }
        };
        let value = match value {
            Ok(value) => value,
            Err(cause) => return Err(self.mistyped("value", kind, cause)),
        };
        if self.any_bytes && kind == Kind::Bytes {
            check_text(&mut self.report.is_text[1], value);
        }
        self.report.records += 1;
        let outcome = self.sink.record(place.line, key, Value::Held(value));
        outcome.inspect_err(|_| self.sink_failed = true)
    }

    /// Skips a record with an empty key or number if asked to. Else keeps it if it is an early one.
    fn is_left_out(&mut self, place: Place, key: &[u8], text: &Value) -> Result<bool> {
        let value = match (self.settings.store, text) {
            (None, Value::Held(value)) => Some(*value),
            _ => None,
        };
        let is_blank = |kind: Kind, text: &[u8]| kind.is_number() && text.trim_ascii().is_empty();
        if self.skips && (key.is_empty() || is_blank(self.report.key_kind, key)) {
            return self.missing(anyhow!("its key is empty")).map(|()| true);
        }
        if self.skips && value.is_some_and(|value| is_blank(self.report.value_kind, value)) {
            return self.missing(anyhow!("its value is empty")).map(|()| true);
        }
        if !self.first_records.is_full && !self.report.comments.is_marked(place.line) {
            self.first_records.add(place.line, key, value);
        }
        Ok(false)
    }

    /// Trims a key if asked to, and counts it if it may not be what the user meant.
    fn look_at_edges<'k>(&mut self, place: Place, key: &'k [u8]) -> &'k [u8] {
        let trimmed = trim(key);
        let kept = if self.settings.syntax.trim {
            trimmed
        } else {
            key
        };
        if matches!(self.report.key_kind, Kind::Bytes | Kind::Text) && self.report.format.is_text()
        {
            if kept.len() != trimmed.len() {
                self.report.spaced_keys.add(place.line);
            } else if kept.is_empty() && !self.skips {
                self.report.empty_keys.add(place.line);
            } else if matches!((self.report.format, kept), (Format::Tsv, [b'"', .., b'"'])) {
                self.report.quoted_keys.add(place.line);
            }
        }
        kept
    }

    #[cold]
    fn mistyped(&self, part: &str, kind: Kind, cause: Error) -> Error {
        let (settings, report) = (self.settings, &self.report);
        let may_be_header = report.records == 0
            && report.header_line.is_none()
            && matches!(report.format, Format::Lines | Format::Tsv | Format::Fields);
        let or_header = if may_be_header {
            ", or pass --header if this row names the columns"
        } else {
            ""
        };
        match (kind, settings.kinds_fixed) {
            (Kind::Bytes, _) => anyhow!("in the {part}, {cause}"),
            (_, true) => anyhow!("the {part} {cause}; the index has {kind} {part}s"),
            (_, false) => {
                anyhow!("the {part} {cause}; mend it or choose another --{part}-type{or_header}")
            }
        }
    }
}

#[inline(always)]
fn check_text(is_text: &mut bool, bytes: &[u8]) {
    *is_text = *is_text && (bytes.is_ascii() || str::from_utf8(bytes).is_ok());
}

/// The bytes that a long `text` stands for. Reading them clears `is_text` unless they are UTF-8.
fn converted<'v>(
    text: &'v mut dyn Read,
    kind: Kind,
    escapes: bool,
    is_text: &'v mut bool,
) -> impl Read {
    let bytes: Box<dyn Read> = match kind {
        Kind::Hex => Box::new(Converted::new(text, decode_hex)),
        _ if escapes => Box::new(Converted::new(text, unescape)),
        _ => Box::new(text),
    };
    Converted::new(bytes, move |piece: &[u8], last, out: &mut Vec<u8>| {
        let used = match simdutf8::compat::from_utf8(piece) {
            Ok(_) => piece.len(),
            Err(cut) if cut.error_len().is_none() && !last => cut.valid_up_to(),
            Err(_) if kind == Kind::Text => {
                bail!("the value is not UTF-8 text; mend it or pass --value-type bytes")
            }
            Err(_) => {
                *is_text = false;
                piece.len()
            }
        };
        out.extend_from_slice(&piece[..used]);
        Ok(used)
    })
}

fn parse_streamed_number(kind: Kind, text: &mut dyn Read, out: &mut Vec<u8>) -> Result<()> {
    const LONGEST: u64 = 4096;
    let mut digits = Vec::new();
    if text.take(LONGEST).read_to_end(&mut digits)? as u64 == LONGEST {
        return Err(anyhow!("is far too long for a {kind}"));
    }
    kind.parse(&digits, false, out)
}
