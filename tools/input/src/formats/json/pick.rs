//! Takes the key and the value out of one record.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::ops::Range;

use anyhow::{Result, anyhow, bail, ensure};

use super::scan::{Field, Fields, Scanner, Sought};
use super::text::{key_of, part, streamed_text_of, text_of};
use crate::formats::columns::{self, Absent};
use crate::limits::key_too_long;
use crate::records::{Records, Sink, Value};
use crate::stream::buffer::Place;
use crate::stream::spool::{MOST_HELD, Spool};
use crate::{Column, ReadSettings, Report, Store};

/// The names among `columns` that may lead into a nested object.
pub fn paths<'c>(columns: impl Iterator<Item = &'c Column>) -> Vec<Vec<u8>> {
    let names = columns.filter_map(Column::name);
    names
        .filter(|name| name.contains('.'))
        .map(Into::into)
        .collect()
}

pub struct Picker {
    /// The first record settles the fields' names, as later ones may have another order.
    settled: Option<(Vec<Column>, Vec<Column>)>,
    sought: Sought,
    pub fields: Fields,
    /// Where the keys and the values lie in the current record.
    spans: [Vec<Range<u64>>; 2],
    joined: Spool,
}

impl Picker {
    /// The fields that are read if the user names none.
    pub const USUAL_NAMES: [&str; 2] = ["key", "value"];

    pub fn new(records: &Records<impl Sink>) -> Self {
        let settings = records.settings;
        let mut keys: Vec<_> = (settings.syntax.key.iter().filter_map(Column::name))
            .map(Into::into)
            .collect();
        if settings.syntax.key.is_empty() {
            keys.push(b"key".into());
        }
        Self {
            settled: None,
            sought: Sought {
                paths: paths(settings.columns()),
                keys,
            },
            fields: Fields::default(),
            spans: Default::default(),
            joined: Spool::new(settings, records.longest_value()),
        }
    }

    /// Passes the next record. A map's value is looked into only if the user named a field.
    pub fn scan(
        &mut self,
        scanner: &mut Scanner,
        settings: &ReadSettings,
        in_map: bool,
    ) -> Result<()> {
        if in_map && settings.columns().next().is_none() {
            return scanner.skip_value(0);
        }
        scanner.record(&self.sought, &mut self.fields)
    }

    /// Passes on the record that was scanned into `text`. `member` is its name in a map.
    pub fn emit(
        &mut self,
        place: Place,
        member: Option<&[u8]>,
        text: &mut Spool,
        records: &mut Records<impl Sink>,
    ) -> Result<()> {
        let (settings, whole) = (records.settings, 0..text.len());
        let text = match text.held() {
            Some(held) => Text::Held(held),
            None => Text::Spilled(text.file()?),
        };
        let first = self.fields.first;
        let is_bare = member.is_none() && !matches!(first, b'{' | b'[');
        self.spans.iter_mut().for_each(Vec::clear);
        if is_bare && settings.columns().next().is_none() {
            ensure!(
                settings.store.is_some() || first == b'n',
                "this is a key alone; pass --store position or --store nothing"
            );
            self.spans[0].push(whole.clone());
        } else if let Err(error) = self.find(member.is_some(), settings, &mut records.report) {
            return if error.is::<Absent>() {
                records.missing(error)
            } else {
                Err(error)
            };
        }
        let [keys, values] = &mut self.spans;
        if member.is_some() && settings.store.is_none() && values.is_empty() {
            values.push(whole.clone());
        }

        let is_null = |span: &Range<u64>| text.is_null(span.start);
        if keys.iter().any(is_null) {
            return records.missing(anyhow!(
                "the key is \"null\", not a string or a number; choose another field with --key"
            ));
        }
        if records.report.value_kind.is_number() && values.iter().any(is_null) {
            return records.missing(anyhow!(
                "the value is null, not a number; choose another --value-type"
            ));
        }
        let (one, several);
        let keys = match (&keys[..], member) {
            ([], Some(name)) => {
                one = [Cow::from(name)];
                &one[..]
            }
            ([span], _) => {
                one = [text.key(span.clone())?];
                &one[..]
            }
            (spans, _) => {
                several = (spans.iter().map(|span| text.key(span.clone())))
                    .collect::<Result<Vec<_>>>()?;
                &several[..]
            }
        };
        let mut emit = |value: Value| records.emit_cells(place, keys, value);
        match (&values[..], text) {
            ([], Text::Held(held)) => emit(Value::Held(held)),
            ([], Text::Spilled(file)) if settings.store == Some(Store::Record) => {
                emit(Value::Streamed(&mut part(file, whole)?))
            }
            ([], Text::Spilled(_)) => emit(Value::Held(b"")),
            ([span], _) => text.with_value(span.clone(), emit),
            (spans, _) => {
                self.joined.clear();
                for (at, span) in spans.iter().enumerate() {
                    text.with_value(span.clone(), |value| self.joined.push_cell(at, value))?;
                }
                emit(self.joined.value()?)
            }
        }
    }

    /// Fills `spans`. What is not named in a map is the member's own name or value.
    fn find(&mut self, in_map: bool, settings: &ReadSettings, report: &mut Report) -> Result<()> {
        let fields = &self.fields;
        let (keys, values) = match &mut self.settled {
            Some(settled) => settled,
            unsettled => {
                let settled = settle(fields, in_map, settings, report)?;
                self.sought.keys = settled
                    .0
                    .iter()
                    .filter_map(Column::name)
                    .map(Into::into)
                    .collect();
                unsettled.insert(settled)
            }
        };
        for ((columns, part), spans) in [keys, values]
            .into_iter()
            .zip(Self::USUAL_NAMES)
            .zip(&mut self.spans)
        {
            for column in columns {
                spans.push(field(fields, column, part)?.span.clone());
            }
        }
        Ok(())
    }
}

/// A field of the very name outranks one that the name leads to through nested objects.
fn field<'f>(fields: &'f Fields, column: &Column, part: &str) -> Result<&'f Field> {
    let is_meant = |field: &&Field| {
        column
            .name()
            .is_some_and(|name| name.as_bytes() == fields.name(field))
    };
    let depth = match column {
        Column::Name(_) => fields
            .all
            .iter()
            .filter(is_meant)
            .map(|field| field.depth)
            .min(),
        Column::Number(_) => Some(0),
    };
    let mut candidates =
        (fields.all.iter()).filter(|field| depth.is_none_or(|depth| field.depth == depth));
    let names = candidates.clone().map(|field| fields.name(field));
    let at = columns::find(column, names, "field", part)?;
    match candidates.nth(at) {
        Some(field) => Ok(field),
        None => bail!("there is no field {column}"),
    }
}

/// The names of the keys' and the values' fields, as the first record spells them.
fn settle(
    fields: &Fields,
    in_map: bool,
    settings: &ReadSettings,
    report: &mut Report,
) -> Result<(Vec<Column>, Vec<Column>)> {
    let names =
        || (fields.all.iter().filter(|field| field.depth == 0)).map(|field| fields.name(field));
    let named = |name: &str| {
        names()
            .any(|field| field == name.as_bytes())
            .then(|| Column::Name(name.into()))
    };
    let settle = |given: &[Column], default, part: &str| {
        let mut columns = given.to_vec();
        if columns.is_empty() && !in_map {
            columns.push(named(part).unwrap_or(Column::Number(default)));
        }
        for column in &mut columns {
            if let (Column::Number(number), false) = (&column, given.is_empty())
                && let Some(name) = named(&number.to_string())
            {
                *column = name;
            }
            let name = fields.name(field(fields, column, part)?);
            *column = Column::Name(String::from_utf8_lossy(name).into());
        }
        anyhow::Ok(columns)
    };
    let keys = settle(&settings.syntax.key, 1, "key")?;
    let values = match settings.store {
        None => settle(&settings.value, 2, "value")?,
        Some(_) => Vec::new(),
    };
    if settings.syntax.key.is_empty() && !in_map && named("key").is_none() {
        report.doubts.extend(columns::likelier_key(names()));
    }
    if let [key] = &keys[..]
        && settings.columns().count() < 2
        && keys == values
    {
        report.doubts.push(format!(
            "the field {key} is both the key and the value; choose with --key and --value"
        ));
    }
    let spelled = |columns: &[Column]| {
        columns
            .iter()
            .filter_map(Column::name)
            .map(Into::into)
            .collect()
    };
    (report.key_names, report.value_names) = (spelled(&keys), spelled(&values));
    report.key = keys.clone();
    Ok((keys, values))
}

/// A record's JSON.
#[derive(Clone, Copy)]
enum Text<'a> {
    Held(&'a [u8]),
    Spilled(&'a File),
}

impl<'a> Text<'a> {
    /// A part that is short enough to hold.
    #[inline]
    fn head(self, span: Range<u64>) -> Result<Cow<'a, [u8]>> {
        Ok(match self {
            Self::Held(held) => held[span.start as usize..span.end as usize].into(),
            Self::Spilled(file) => {
                let mut bytes = Vec::new();
                part(file, span)?.read_to_end(&mut bytes)?;
                bytes.into()
            }
        })
    }

    /// Only `null` starts with an `n`. A file that cannot be read fails again when the value is.
    #[inline]
    fn is_null(self, start: u64) -> bool {
        self.head(start..start + 1)
            .is_ok_and(|first| *first == *b"n")
    }

    #[inline]
    fn key(self, span: Range<u64>) -> Result<Cow<'a, [u8]>> {
        ensure!(span.end - span.start <= MOST_HELD as u64, key_too_long());
        match self.head(span)? {
            Cow::Borrowed(json) => key_of(json),
            Cow::Owned(json) => Ok(key_of(&json)?.into_owned().into()),
        }
    }

    #[inline]
    fn with_value(self, span: Range<u64>, take: impl FnOnce(Value) -> Result<()>) -> Result<()> {
        match self {
            Self::Spilled(file) if span.end - span.start > MOST_HELD as u64 => {
                take(Value::Streamed(&mut streamed_text_of(file, span)?))
            }
            _ => take(Value::Held(&text_of(&self.head(span)?)?)),
        }
    }
}
