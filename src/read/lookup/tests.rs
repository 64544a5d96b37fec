//! The lookups, from a source that has the header and only the ranges that it was asked for.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;

use super::dispatch::{find, get_batch};
use crate::format::PAGE_SIZE;
use crate::kind::outline::Outline;
use crate::kind::source::{Read, Source};
use crate::kind::{Table, stored};
use crate::table::search::BATCH;
use crate::{BuildOptions, Builder, Duplicates, Error, Expect, Layout, Mode};

/// Each range is a copy of its own, so a read cannot run on into the rest of the file.
struct Parts {
    outline: Outline,
    ranges: Vec<(Range<usize>, Vec<u8>)>,
    announced: RefCell<Vec<Range<usize>>>,
}

enum Fault {
    Lacks(Range<usize>),
    Damage(Error),
}

impl Parts {
    fn of(file: &[u8]) -> Self {
        Self {
            outline: Outline::decode(&file[..PAGE_SIZE], file.len() as u64, None).unwrap(),
            ranges: Vec::new(),
            announced: RefCell::default(),
        }
    }

    fn in_file(&self, what: Read, at: usize, len: usize) -> Option<Range<usize>> {
        let section = self.outline.sections.bytes(what.section());
        (at + len <= section.len()).then(|| section.start + at..section.start + at + len)
    }

    /// Runs `lookup` again after each fetch from `file`. Also returns the number of fetches.
    fn run<T>(&mut self, file: &[u8], lookup: impl Fn(&Self) -> Result<T, Fault>) -> (T, usize) {
        let mut fetches = 0;
        loop {
            let lacking = match lookup(self) {
                Ok(answer) => return (answer, fetches),
                Err(Fault::Lacks(range)) => range,
                Err(Fault::Damage(error)) => panic!("{error}"),
            };
            for range in self.announced.take().into_iter().chain([lacking]) {
                if !self.ranges.iter().any(|(held, _)| *held == range) {
                    self.ranges.push((range.clone(), file[range].to_vec()));
                }
            }
            fetches += 1;
        }
    }
}

impl<'a> Source<'a> for &'a Parts {
    type Fault = Fault;

    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn read(self, what: Read, at: usize, len: usize) -> Result<Option<&'a [u8]>, Fault> {
        let Some(range) = self.in_file(what, at, len) else {
            return Ok(None);
        };
        let pages = range.start / PAGE_SIZE..range.end.div_ceil(PAGE_SIZE);
        assert!(pages.len() == 1 || !what.is_on_one_page(), "{what:?}");
        match self.ranges.iter().find(|(held, _)| *held == range) {
            Some((_, bytes)) => Ok(Some(bytes)),
            None => Err(Fault::Lacks(range)),
        }
    }

    fn fault(self, error: impl FnOnce(&Outline) -> Error) -> Fault {
        Fault::Damage(error(&self.outline))
    }

    fn announce(self, what: Read, at: usize, len: usize) {
        (self.announced.borrow_mut()).extend(self.in_file(what, at, len));
    }
}

fn decoded(parts: &Parts, value: Option<&[u8]>) -> Result<Option<Vec<u8>>, Fault> {
    let Some(value) = value else { return Ok(None) };
    Ok(Some(match stored::dictionary(parts)? {
        Some(dictionary) => (dictionary.decode(value, u64::MAX, &mut Vec::new()).unwrap()).to_vec(),
        None => value.to_vec(),
    }))
}

fn get(parts: &Parts, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
    let header = &parts.outline.header;
    let found = find(&Table::of(header), parts, key)?;
    let value = found.map(|found| stored::first_value(parts, header.multi_valued, found.stored));
    decoded(parts, value.transpose()?)
}

fn get_many(parts: &Parts, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>, Fault> {
    let mut answers = [None; BATCH];
    get_batch(&Table::of(&parts.outline.header), parts, keys, &mut answers)?;
    let answers = answers[..keys.len()].iter();
    answers.map(|&value| decoded(parts, value)).collect()
}

type Records = HashMap<Vec<u8>, Vec<u8>>;
type Maker = fn(u64) -> Vec<u8>;

const KEYS: u64 = 2000;
const WORD: Maker = |n| n.to_le_bytes().to_vec();
const TEXT: Maker = |n| format!("key {n}").into_bytes();
/// One in 16 is too long for a block.
const PROSE: Maker = |n| {
    let times = if n % 16 == 0 { 100 } else { n % 5 };
    (format!("the value of {} ", n % 7).repeat(times as usize)).into_bytes()
};

fn build(options: BuildOptions, key: Maker, value: Maker) -> (Vec<u8>, Records) {
    let records: Records = (0..KEYS).map(|n| (key(n), value(n))).collect();
    let mut builder = Builder::with_options(options.seed(1)).unwrap();
    builder.extend(&records).unwrap();
    (builder.into_vec().unwrap(), records)
}

#[test]
fn every_kind_of_file_answers_from_the_few_ranges_that_a_lookup_asks_for() {
    let (cbg, direct) = (BuildOptions::new, || {
        BuildOptions::new().layout(Layout::Direct)
    });
    let (mut kinds, mut compressed) = (Vec::new(), 0);
    for options in [
        cbg(),
        cbg().expect(Expect::Hits).window(2),
        cbg().expect(Expect::Misses).window(6),
        cbg().mode(Mode::ReadWrite).window(3),
        cbg().duplicates(Duplicates::All),
        cbg().compress(true),
        direct(),
        direct().expect(Expect::Misses),
        direct().compress(true),
    ] {
        for (key, value) in [(WORD, WORD), (TEXT, PROSE)] {
            let (file, records) = build(options.clone(), key, value);
            let header = Parts::of(&file).outline.header;
            kinds.extend(Some(header.kind).filter(|kind| !kinds.contains(kind)));
            compressed += usize::from(header.compression.is_some());
            let keys: Vec<_> = (0..2 * KEYS).step_by(3).map(key).collect();
            for key in &keys {
                let (answer, fetches) = Parts::of(&file).run(&file, |parts| get(parts, key));
                assert_eq!(answer.as_ref(), records.get(key), "{key:?} in {header:?}");
                assert!((1..=10).contains(&fetches), "{fetches} in {header:?}");
            }
            let keys: Vec<&[u8]> = keys.iter().step_by(20).map(Vec::as_slice).collect();
            let (answers, _) = Parts::of(&file).run(&file, |parts| get_many(parts, &keys));
            let expected = keys.iter().map(|&key| records.get(key));
            assert!(
                answers.iter().map(Option::as_ref).eq(expected),
                "{header:?}"
            );
        }
    }
    assert_eq!((kinds.len(), compressed >= 2), (5, true));
}

#[test]
fn a_batch_of_short_records_is_fetched_a_stage_at_a_time() {
    // Pilots, then bins. The directory, then flags and windows for each of the two buckets.
    for (layout, stages) in [(Layout::Direct, 2), (Layout::Cbg, 5)] {
        let (file, records) = build(BuildOptions::new().layout(layout), WORD, WORD);
        let keys: Vec<_> = (0..BATCH as u64).map(WORD).collect();
        let keys: Vec<&[u8]> = keys.iter().map(Vec::as_slice).collect();
        let (answers, fetches) = Parts::of(&file).run(&file, |parts| get_many(parts, &keys));
        let expected = keys.iter().map(|&key| records.get(key));
        assert!(answers.iter().map(Option::as_ref).eq(expected));
        assert_eq!(fetches, stages, "{layout}");
    }
}
