//! Tells where the records of a `.json` file lie.

use std::io::{self, Read};

use anyhow::Result;

use super::pick::{self, Picker};
use super::scan::{Scanner, Sought};
use super::shape::Shape;
use crate::formats::same_name;
use crate::stream::buffer::Buffer;
use crate::stream::spool::Spool;
use crate::text::escape::quote;
use crate::text::words::count;
use crate::{Column, Format, ReadSettings, Report};

/// Settles the shape in `report`, or that the format is jsonl. That takes the whole of a first
/// object, which is kept on disk meanwhile if it is large, and then given back with the rest.
pub fn survey<'a>(
    mut buffer: Buffer<'a>,
    name: &str,
    settings: &ReadSettings,
    report: &mut Report,
) -> Result<Buffer<'a>> {
    let start = buffer.place();
    let mut copied = Copied {
        source: &mut buffer,
        copy: Spool::new(settings, u64::MAX),
    };
    let mut ahead = Buffer::new(&mut copied).starting_at(start);
    let outcome = settle(&mut ahead, settings, report);
    let line = ahead.place().line;
    let failure = ahead.into_failure();
    outcome.map_err(|error| report.placed(error, name, line))?;
    let copy = copied.copy.into_reader()?;
    buffer.fail_next(failure);
    Ok(Buffer::new(copy.chain(buffer)).starting_at(start))
}

struct Copied<R> {
    source: R,
    copy: Spool,
}

impl<R: Read> Read for Copied<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.source.read(out)?;
        self.copy.push(&out[..len]).map_err(io::Error::other)?;
        Ok(len)
    }
}

fn settle(buffer: &mut Buffer, settings: &ReadSettings, report: &mut Report) -> Result<()> {
    buffer.start(&settings.syntax)?;
    buffer.next_row()?;
    let mut scanner = Scanner::new(buffer, Spool::new(settings, 0), false);
    if !scanner.eat(b'{')? {
        if scanner.token()? != Some(b'[') && settings.syntax.format.is_none() {
            report.format = Format::Jsonl;
        }
        return Ok(());
    }
    let first_line = scanner.buffer.place().line;
    let object = Outline::of(&mut scanner, settings)?;
    let on_one_line = scanner.buffer.place().line == first_line;
    if scanner.token()?.is_none() {
        report.shape = object.shape(settings, report);
    }
    if report.shape == Shape::Records && on_one_line && settings.syntax.format.is_none() {
        report.format = Format::Jsonl;
    }
    Ok(())
}

/// What the members of an object are like.
#[derive(Default)]
struct Outline {
    members: u64,
    /// How many are called `key`, and how many `value`.
    usual_names: [u64; 2],
    /// Whether one is the key that the user gave, or else the value.
    has_given_field: bool,
    /// Whether any is a string, a number, an array or object.
    kinds: [bool; 3],
    arrays: u64,
    arrays_of_objects: u64,
    /// The first array of objects, or else the first array.
    array: Option<Shape>,
}

impl Outline {
    /// Passes an object whose opening brace is passed.
    fn of(scanner: &mut Scanner, settings: &ReadSettings) -> Result<Self> {
        let given = settings.columns().next().map(|column| match column {
            Column::Name(name) => name.clone(),
            Column::Number(number) => number.to_string(),
        });
        let sought = Sought {
            paths: pick::paths(settings.columns().take(1)),
            keys: Vec::new(),
        };
        let (mut outline, mut name) = (Self::default(), Vec::new());
        let mut more = !scanner.eat(b'}')?;
        while more {
            name.clear();
            scanner.name(&mut name)?;
            for (times, usual) in outline.usual_names.iter_mut().zip(Picker::USUAL_NAMES) {
                *times += u64::from(name == usual.as_bytes());
            }
            let first = scanner.token()?;
            outline.has_given_field |= given.as_ref().is_some_and(|given| same_name(&name, given))
                || first == Some(b'{') && sought.lies_within(&name);
            match first {
                Some(b'"') => outline.kinds[0] = true,
                Some(b'[' | b'{') => outline.kinds[2] = true,
                Some(b'n') => {}
                _ => outline.kinds[1] = true,
            }
            if scanner.eat(b'[')? {
                outline.pass_array(scanner, &name)?;
            } else {
                scanner.skip_value(0)?;
            }
            outline.members += 1;
            more = scanner.has_more(b'}')?;
        }
        Ok(outline)
    }

    fn pass_array(&mut self, scanner: &mut Scanner, name: &[u8]) -> Result<()> {
        let of_objects = scanner.token()? == Some(b'{');
        if self.arrays == 0 || of_objects && self.arrays_of_objects == 0 {
            self.array = Some(Shape::Wrapped {
                member: self.members,
                name: name.into(),
            });
        }
        self.arrays += 1;
        self.arrays_of_objects += u64::from(of_objects);
        let mut more = !scanner.eat(b']')?;
        while more {
            scanner.skip_value(0)?;
            more = scanner.has_more(b']')?;
        }
        Ok(())
    }

    /// The shape of a document that is this object alone.
    fn shape(self, settings: &ReadSettings, report: &mut Report) -> Shape {
        let by_name = settings.syntax.format.is_none();
        let has_columns = settings.columns().next().is_some();
        let is_pair = match (self.usual_names, self.members) {
            ([1, 1], 2) => true,
            ([1, 0], 1) => settings.store.is_some(),
            _ => false,
        };
        let wraps = match (self.arrays, self.arrays_of_objects) {
            (1, 1) => true,
            (1, 0) => {
                !self.has_given_field
                    && (has_columns || self.members == 1 && settings.store.is_some())
            }
            (_, 1) => has_columns,
            _ => false,
        };
        let by_number = matches!(settings.syntax.key[..], [Column::Number(_), ..]) && !wraps;
        let is_record = self.has_given_field || by_number || is_pair && by_name;
        match self.array {
            Some(array) if wraps && !(is_record && by_name) => {
                if let Shape::Wrapped { name, .. } = &array
                    && by_name
                    && !has_columns
                    && self.members > 1
                {
                    report.doubts.push(format!(
                        "the records are taken from the array {}, and {} beside it left out; say what to read with --key and --value",
                        quote(name),
                        count(self.members - 1, "field")
                    ));
                }
                array
            }
            _ if is_record => Shape::Records,
            _ => {
                if by_name && self.kinds.iter().filter(|&&seen| seen).count() > 1 {
                    report.doubts.push(
                        "each field of the object is taken as a record, though their values differ in kind; \
                         if it is one record pass --key, else --format json".into(),
                    );
                }
                Shape::Map
            }
        }
    }
}
