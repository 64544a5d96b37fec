//! The tool's readers of records: any bytes under any options read the same however they arrive.
#![no_main]

use std::cell::Cell;
use std::io::{self, Read};
use std::ops::Range;

use arbitrary::Arbitrary;
use cbg_fuzz::archives::ARCHIVES;
use cbg_input::text::{Kind, escape, number};
use cbg_input::{Column, Format, Missing, ReadSettings, Report, Sink, Store, Value};

const FORMATS: [Format; 9] = [
    Format::Lines,
    Format::Tsv,
    Format::Csv,
    Format::Jsonl,
    Format::Cdbmake,
    Format::Cdb,
    Format::Json,
    Format::Fields,
    Format::Parquet,
];
/// A sound file, which the text of a case damages.
const PARQUET: &[u8] = include_bytes!("../../cli/tests/cli/reading/types.parquet");
const STORES: [Store; 5] = [
    Store::Line,
    Store::Position,
    Store::Offset,
    Store::Record,
    Store::Nothing,
];
const KINDS: [Kind; 7] = [
    Kind::Bytes,
    Kind::Text,
    Kind::I64,
    Kind::F64,
    Kind::U32,
    Kind::U64,
    Kind::Hex,
];
const ENCODINGS: [&str; 5] = ["raw", "utf-16le", "utf-16be", "latin1", "shift_jis"];
const COLUMNS: [&str; 6] = ["1", "2", "3", "k", "v", "k.v"];
/// Just under the lengths at which the readers change their ways: the head that tells
/// the kind of file, the longest key, and the longest value that is held in memory.
const STRETCHES: [usize; 3] = [4090, 65_530, (1 << 20) - 6];

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    format: u8,
    /// Each picks from a list, and leaves the default if it is past the list's end.
    choices: [u8; 11],
    flags: u8,
    /// Which length to reach by repeating a part of the text, and where that part is.
    stretch: (u8, u8, u8),
    /// Which sound archive the text damages, if any.
    archive: u8,
    piece: u8,
    text: &'a [u8],
}

libfuzzer_sys::fuzz_target!(|case: Case| {
    let format = FORMATS[usize::from(case.format) % FORMATS.len()];
    let (settings, bytes) = (case.settings(format), case.bytes(format));
    let piece = (usize::from(case.piece % 8) + 1) * (1 + bytes.len() / 2048);
    let whole = outcome(&bytes[..], format, &settings);
    let trickled = outcome(Trickle(&bytes, piece), format, &settings);
    // How far a damaged archive unpacks depends on its decoder's buffers.
    if !whole.1.contains("archive") && !trickled.1.contains("archive") {
        assert!(whole == trickled, "{:?}\n{:?}", whole.1, trickled.1);
    }
    check_text(case.text);
});

impl Case<'_> {
    fn settings(&self, format: Format) -> ReadSettings {
        fn pick<T: Copy>(list: &[T], choice: u8) -> Option<T> {
            list.get(usize::from(choice.checked_sub(1)?)).copied()
        }
        let [
            key,
            value,
            store,
            key_kind,
            value_kind,
            encoding,
            delimiter,
            skip,
            second_key,
            second_value,
            comment,
        ] = self.choices;
        let column = |choice: u8| match format {
            Format::Parquet => (1..20)
                .contains(&choice)
                .then_some(Column::Number(choice.into())),
            _ => pick(&COLUMNS, choice).map(|name| name.parse().unwrap()),
        };
        let columns = |choices: [u8; 2]| choices.into_iter().filter_map(column).collect();
        let flag = |bit: u8| self.flags & (1 << bit) != 0;
        let mut settings = ReadSettings {
            store: pick(&STORES, store),
            key_kind: pick(&KINDS, key_kind).unwrap_or_default(),
            value_kind: pick(&KINDS, value_kind).unwrap_or_default(),
            ..ReadSettings::default()
        };
        // The command line lets no one give both.
        if settings.store.is_none() {
            settings.value = columns([value, second_value]);
        }
        settings.kinds_open =
            [settings.key_kind, settings.value_kind].map(|kind| kind == Kind::Bytes);
        let syntax = &mut settings.syntax;
        syntax.key = columns([key, second_key]);
        syntax
            .comment
            .extend(pick(&["#", "//", "é", ""], comment).map(String::from));
        syntax.missing = flag(5).then_some(Missing::Skip);
        syntax.encoding = pick(&ENCODINGS, encoding).map(|name| name.parse().unwrap());
        syntax.delimiter = pick(b",;\t ", delimiter);
        syntax.skip = pick(&[0, 1, 2, u64::MAX], skip);
        (syntax.header, syntax.no_header) = (flag(0) && !flag(1), flag(1));
        (syntax.ragged, syntax.trim, syntax.escape) = (flag(2), flag(3), flag(4));
        settings
    }

    /// `sound`, with a byte replaced for each three of the text.
    fn damaged(&self, sound: &[u8]) -> Vec<u8> {
        let mut file = sound.to_vec();
        for &[low, high, byte] in self.text.as_chunks().0 {
            file[usize::from(u16::from_le_bytes([low, high])) % sound.len()] = byte;
        }
        file
    }

    fn bytes(&self, format: Format) -> Vec<u8> {
        if format == Format::Parquet && self.flags < 128 {
            return self.damaged(PARQUET);
        }
        if let Some(archive) = ARCHIVES.get(usize::from(!self.archive)) {
            return self.damaged(archive);
        }
        let (which, at, len) = self.stretch;
        let (before, rest) = self.text.split_at(self.text.len().min(at.into()));
        let part = &rest[..rest.len().min(usize::from(len % 16))];
        let stretch = STRETCHES.get(usize::from(!which)).unwrap_or(&0);
        let text = [before, &part.repeat(stretch / part.len().max(1)), rest].concat();
        if format != Format::Cdb || self.flags >= 128 {
            return text;
        }
        // The text becomes the records of a file with one table of one slot.
        let table = |at: usize, slots: u32| [at as u32, slots].map(u32::to_le_bytes).concat();
        let end = 2048 + text.len();
        [
            table(end, 1),
            table(end + 8, 0).repeat(255),
            text,
            vec![0; 8],
        ]
        .concat()
    }
}

/// Gives a few bytes at a time, as a slow pipe does.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.1.min(out.len());
        self.0.read(&mut out[..len])
    }
}

/// Sums up the records, and checks that the rows lie in order within the tapped text.
struct Digest<'a> {
    sum: crc32fast::Hasher,
    tapped: &'a Cell<u64>,
    last_end: u64,
}

impl Sink for Digest<'_> {
    fn record(&mut self, line: u64, key: &[u8], value: Value) -> anyhow::Result<()> {
        assert!(key.len() <= cbg::MAX_KEY_LEN);
        let value = value.into_vec()?;
        for part in [&line.to_le_bytes(), key, b"\t", &value] {
            self.sum.update(part);
        }
        Ok(())
    }

    fn row(&mut self, _: u64, span: Range<u64>, cells: usize, _: &Report) -> anyhow::Result<()> {
        assert!([self.last_end, span.start, span.end, self.tapped.get()].is_sorted());
        self.last_end = span.end;
        self.sum.update(
            [span.start, span.end, cells as u64]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        Ok(())
    }
}

/// A digest of the records, and all that the user would be told.
fn outcome(source: impl Read, format: Format, settings: &ReadSettings) -> (u32, String) {
    let tapped = &Cell::new(0);
    let mut digest = Digest {
        sum: crc32fast::Hasher::new(),
        tapped,
        last_end: 0,
    };
    let tap = |piece: &[u8]| tapped.set(tapped.get() + piece.len() as u64);
    let told = match cbg_input::read_tapped(source, "input", format, settings, tap, &mut digest) {
        Ok(report) => format!("{report}; {}", report.warnings().join("; ")),
        Err(error) => format!("{error:#}"),
    };
    (digest.sum.finalize(), told)
}

/// The parsers of single arguments, against their inverse or the standard library's.
fn check_text(text: &[u8]) {
    let (mut escaped, mut back) = (Vec::new(), Vec::new());
    escape::write(&mut escaped, text).unwrap();
    escape::unescape(&escaped, true, &mut back).unwrap();
    assert_eq!(back, text);

    if let Ok(text) = str::from_utf8(text) {
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            assert_eq!(number::parse_u64(text.as_bytes()), text.parse().ok());
        } else if let Some(number) = number::parse_u64(text.as_bytes()) {
            assert_eq!(text.parse(), Ok(number));
        }
        let _ = number::parse_size(text);
    }
}
