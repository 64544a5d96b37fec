//! Small files of the direct layout, of compressed values and of the later types,
//! and every way of reading any file.

use std::collections::BTreeMap;
use std::ops::Range;

use cbg::{
    BuildOptions, Builder, Duplicates, Expect, Index, Info, Layout, PAGE_SIZE, Section, Type, Value,
};

use crate::common::words;

/// Each key with its values, in order.
pub type Lists = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;

pub struct Sample {
    pub name: String,
    pub file: Vec<u8>,
    pub info: Info,
    pub lists: Lists,
    /// Keys that the file has, each beside one that it has not.
    pub queries: Vec<Vec<u8>>,
}

impl Sample {
    /// `name` gives the records by its first word, and the options by the others.
    pub fn new(name: &str, count: u64) -> Self {
        let (records, options) = name.split_once(' ').unwrap_or((name, ""));
        let options = options.split_whitespace().fold(BuildOptions::new(), with);
        let mut lists: Lists = (0..count).map(|n| record(records, n)).collect();
        let asked = (0..count).step_by(1 + count as usize / 3000);
        let queries = asked.flat_map(|n| [n, n + count].map(|n| record(records, n).0));
        if name.contains("compressed") {
            // However few the others are, compression then saves pages.
            lists.insert(b"ballast".into(), vec![verse(0).repeat(600)]);
        }
        let mut builder = Builder::with_options(options).unwrap();
        for (key, values) in &lists {
            values
                .iter()
                .for_each(|value| builder.insert(key, value).unwrap());
        }
        let file = builder.into_vec().unwrap();
        let info = Index::from_bytes(&file).unwrap().info();
        assert_eq!(info.compressed(), name.contains("compressed"), "{name}");
        Self {
            name: name.into(),
            file,
            info,
            lists,
            queries: queries.collect(),
        }
    }

    /// Where a section lies in the file.
    pub fn section(&self, section: Section) -> Range<usize> {
        let len = |section: &Section| self.info.section_bytes(*section) as usize;
        let start = Section::ALL
            .iter()
            .take_while(|&&it| it != section)
            .map(len)
            .sum();
        start..start + len(&section)
    }

    pub fn pages(&self, section: Section) -> Range<usize> {
        let bytes = self.section(section);
        bytes.start / PAGE_SIZE..bytes.end / PAGE_SIZE
    }
}

pub const KINDS: [&str; 11] = [
    "numbers direct",
    "numbers direct misses",
    "numbers signed",
    "ids direct misses",
    "words text",
    "words direct",
    "sizes direct misses",
    "lists direct all",
    "verses compressed",
    "verses compressed direct misses",
    "lists compressed all",
];

pub fn of_each_kind(count: u64) -> impl Iterator<Item = Sample> {
    KINDS.into_iter().map(move |name| Sample::new(name, count))
}

fn with(options: BuildOptions, word: &str) -> BuildOptions {
    match word {
        "direct" => options.layout(Layout::Direct),
        "hits" => options.expect(Expect::Hits),
        "misses" => options.expect(Expect::Misses),
        "compressed" => options.compress(true),
        "all" => options.duplicates(Duplicates::All),
        "signed" => options.key_type(Type::I64).value_type(Type::F64),
        "text" => options.key_type(Type::Text).value_type(Type::Text),
        _ => panic!("no option is called {word}"),
    }
}

fn verse(n: u64) -> Vec<u8> {
    format!("{n} green bottles, hanging on the wall. ").into()
}

fn record(records: &str, n: u64) -> (Vec<u8>, Vec<Vec<u8>>) {
    // Keys of eight bytes are among these, and have a hash of their own in the direct layout.
    let word = format!("{n:-<0$}", 6 + n as usize % 4).into();
    match records {
        "numbers" => (n.to_le_bytes().into(), vec![(!n).to_le_bytes().into()]),
        "ids" => ((n as u32).to_le_bytes().into(), vec![vec![n as u8; 3]]),
        "words" => (word, vec![verse(n)[..n as usize % 20].into()]),
        // The longest are far records.
        "sizes" => (word, vec![vec![n as u8; [1100, 0, 9, 40][n as usize % 4]]]),
        "lists" => (word, (n..=n + n % 3).map(verse).collect()),
        // Tokens, and the two other stored forms.
        "verses" => match n % 7 {
            1 => (word, vec![Vec::new()]),
            2 => (word, vec![(!n).wrapping_pow(9).to_le_bytes().into()]),
            _ => (word, vec![verse(n)]),
        },
        _ => panic!("no records are called {records}"),
    }
}

/// Looks each key up in every way. Each answer that is not an error must be that of
/// `lists`, if they are given. Returns the number of errors.
pub fn look_up<D>(index: &Index<D>, queries: &[Vec<u8>], lists: Option<&Lists>) -> usize {
    let (mut errors, mut buffer) = (0, Vec::new());
    let mut judge =
        |key: &[u8], nth: usize, answer: cbg::Result<Option<&[u8]>>| match (answer, lists) {
            (Err(_), _) => errors += 1,
            (Ok(answer), Some(lists)) => {
                let expected = lists.get(key).and_then(|values| values.get(nth));
                assert_eq!(
                    answer,
                    expected.map(Vec::as_slice),
                    "{key:?} in {:?}",
                    index.info()
                );
            }
            (Ok(answer), None) => _ = std::hint::black_box(answer),
        };
    let mut judge_found = |key: &[u8], nth, found: cbg::Result<Option<Value<'_>>>| {
        let read = found.and_then(|found| found.map(|it| it.read(&mut buffer)).transpose());
        judge(key, nth, read);
    };
    // Keys of this type take the lookups without bounds checks, but with page checks only
    // once their pages are known. So they come both first and last.
    let words = words(queries);
    for last in [false, true] {
        for (word, in_batch) in words.iter().zip(index.find_many(&words)) {
            judge_found(word, 0, in_batch);
            judge_found(word, 0, index.find(word));
        }
        if last {
            break;
        }
        for (key, in_batch) in queries.iter().zip(index.find_many(queries)) {
            judge_found(key, 0, in_batch);
            index.expect_hit(key);
            judge_found(key, 0, index.find(key));
            match index.find_all(key) {
                Ok(all) => (all.map(Some).chain([None]).enumerate())
                    .for_each(|(nth, value)| judge_found(key, nth, Ok(value))),
                Err(error) => judge_found(key, 0, Err(error)),
            }
        }
    }
    if !index.info().compressed() {
        for (key, in_batch) in queries.iter().zip(index.get_many(queries)) {
            judge(key, 0, in_batch);
            judge(key, 0, index.get(key));
        }
        for (word, in_batch) in words.iter().zip(index.get_many(&words)) {
            judge(word, 0, in_batch);
            judge(word, 0, index.get(word));
        }
    }
    errors
}

/// The records that iteration can read, and the number of errors on the way.
pub fn salvage<D>(index: &Index<D>) -> (Lists, usize) {
    let (mut lists, mut errors, mut buffer) = (Lists::new(), 0, Vec::new());
    for record in index.records() {
        match record.and_then(|(key, value)| Ok((key, value.read(&mut buffer)?))) {
            Ok((key, value)) => lists.entry(key.into()).or_default().push(value.into()),
            Err(_) => errors += 1,
        }
    }
    (lists, errors)
}

/// Calls what describes a table, and returns whether it all worked.
pub fn inspect<D>(index: &Index<D>, key: &[u8]) -> bool {
    let last = index.info().bin_pages() - 1;
    index.stats().is_ok()
        & index.find_bins(0).is_ok()
        & index.find_bins(last).is_ok()
        & index.explain(key).is_ok()
}
