//! Compressed values, beside a plain file, RocksDB and zstd. The benchmark's README gives the method.

mod decoding;
mod labels;
mod texts;

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use cbg::{BuildOptions, Index, Layout, PAGE_SIZE, Section};

use super::disk::{NO_DISK, scratch};
use super::inputs::Inputs;
use crate::data::{ABSENT, Dataset, List, QuerySet, Records, Strings, Values};
use crate::options::Options;
use crate::os;
use crate::pass::{Contestant, Lookup, Pass, Store, turns};
use crate::peers::{self, rocksdb};
use crate::report::columns::{BUILD, BYTES, HIT};
use crate::report::{Figure, Report, Table};
use crate::wording::amount;
use labels::{COLD_PAGES, DECODE, DICTIONARY, RATIO, SCATTERED};
use labels::{DIRECT, OURS, PLAIN, ROCKSDB, ZSTD};
use texts::Text;

/// Hits in a timed pass.
const QUERIES: usize = 10_000;

pub fn run(options: &Options, _: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let most = if options.tiny { 2000 } else { usize::MAX };
    for text in texts::all(options.records.unwrap_or(most))? {
        let name = text.name;
        measure(options, text, scratch(disk)?.path(), report).context(name)?;
    }
    let mut random = fastrand::Rng::with_seed(4);
    let mut noise = Records::new(Values::Text);
    for key in 0..options.shrunk(50_000) {
        let value: Vec<_> = (0..200).map(|_| random.u8(..)).collect();
        noise.add(key.to_string().as_bytes(), &value);
    }
    let mut tiny = Records::new(Values::Text);
    tiny.add(&b"apple"[..], &b"red, red, red".repeat(20));
    for (name, records) in [("Random bytes", noise), ("One record", tiny)] {
        let folder = scratch(disk)?;
        let size = |row| build(&records, &folder.path().join(row), row);
        let ratio = Figure::exact(size(OURS)? as f64 / size(PLAIN)? as f64);
        report.figure(name, "Size, over plain", ratio);
    }
    Ok(())
}

/// Returns the file's size.
fn build(records: &Records<[u8]>, path: &Path, row: &str) -> Result<u64> {
    let layout = if row == DIRECT {
        Layout::Direct
    } else {
        Layout::Cbg
    };
    let options = BuildOptions::new().compress(row != PLAIN).layout(layout);
    peers::cbg::build(records, path, options)?;
    Ok(path.metadata()?.len())
}

fn measure(options: &Options, text: Text, folder: &Path, report: &mut Report) -> Result<()> {
    let Text { name, records } = text;
    let raw: usize = records.iter().map(|(_, value)| value.len()).sum();
    let (count, mean) = (records.len(), raw / records.len());
    let title = format!(
        "{name}: {} values of {mean} bytes on average",
        amount(count)
    );
    let mut table = Table::new(&title);
    let files = [OURS, PLAIN, DIRECT].map(|row| (row, folder.join(row)));
    for turn in (0..options.rounds()).flat_map(|round| turns(files.len(), round)) {
        let ((row, path), start) = (&files[turn], Instant::now());
        let bytes = build(&records, path, row)?;
        table.add_time(row, BUILD, start.elapsed(), count);
        table.add(row, BYTES, bytes as f64 / count as f64);
    }
    let rocks_folder = folder.join("rocksdb");
    let rocks_bytes = rocksdb::build(&records, &rocks_folder)?;
    table.add(ROCKSDB, BYTES, rocks_bytes as f64 / count as f64);

    for (row, path) in &files {
        for record in (0..count).step_by(count.div_ceil(5)) {
            os::evict(path)?;
            let before = os::own_usage()?.pages_read;
            let index = Index::open(path)?;
            let value = index.find(records.keys.at(record))?;
            std::hint::black_box(
                value
                    .context("a key is missing")?
                    .read(&mut Vec::new())?
                    .to_vec(),
            );
            table.add(row, COLD_PAGES, os::own_usage()?.pages_read - before);
        }
        os::reload(path, options.pages)?;
    }

    let (ours, plain) = (Index::open(&files[0].1)?, Index::open(&files[1].1)?);
    let info = ours.info();
    let ratio = info.compression_ratio().context("it was written plain")?;
    table.add(OURS, RATIO, ratio);
    let directories = [&info, &plain.info()].map(|info| info.section_bytes(Section::Directory));
    let dictionary_pages = directories[0].saturating_sub(directories[1]) / PAGE_SIZE as u64;
    table.add(OURS, DICTIONARY, dictionary_pages as f64);
    decoding::measure(&records, &ours, options.rounds(), &mut table)?;

    // Only hits are asked; there are as many as there are absent keys.
    let mut absent = Strings::default();
    (0..options.shrunk(QUERIES) * (options.rounds() + 1)).for_each(|_| absent.add(&[]));
    let queries = QuerySet::new(&mut Dataset {
        title,
        records,
        absent,
    });
    let rocks = rocksdb::open(&rocks_folder, info.file_bytes())?;
    let entrants: [(_, &dyn Contestant<[u8]>); 4] = [
        (OURS, &Decoding(ours)),
        (PLAIN, &Decoding(plain)),
        (DIRECT, &Decoding(Index::open(&files[2].1)?)),
        (ROCKSDB, &rocks),
    ];
    os::settle_memory(folder, options.pages)?;
    for (row, index) in entrants {
        // This also fills RocksDB's cache.
        (index.time(Pass::Whole, &queries.whole, 0..queries.whole.len())).context(row)?;
    }
    let pass = options.shrunk(QUERIES);
    for round in 0..options.rounds() {
        for (row, index) in turns(entrants.len(), round).map(|turn| entrants[turn]) {
            // Other queries first replace what the last entrant left in the processor's caches.
            index.time(Pass::Loop, &queries.hits, 0..pass)?;
            let time = index.time(
                Pass::Loop,
                &queries.hits,
                (round + 1) * pass..(round + 2) * pass,
            );
            table.add_time(row, HIT, time.context(row)?, pass);
        }
    }

    let over = |row, column| table.ratio((OURS, column), (row, column));
    report.figure(name, "Raw values over stored", Figure::exact(ratio));
    report.figure(name, "Hit, over RocksDB", over(ROCKSDB, HIT));
    report.figure(name, "Size, over RocksDB", over(ROCKSDB, BYTES));
    report.figure(name, "Decoding, times zstd", over(ZSTD, DECODE));
    report.figure(name, "The same in random order", over(ZSTD, SCATTERED));
    report.figure(name, "Build, over plain", over(PLAIN, BUILD));
    if (table.median(PLAIN, COLD_PAGES)).is_none_or(|pages| pages.value == 0.0) {
        report.notes = vec![NO_DISK.to_owned()];
    }
    report.keep(table);
    Ok(())
}

/// An index that is read through a buffer.
struct Decoding(Index);

impl Store<[u8]> for Decoding {
    fn session(&self) -> Result<impl Lookup<[u8]>> {
        Ok((&self.0, Vec::new()))
    }
}

impl Lookup<[u8]> for (&Index, Vec<u8>) {
    #[inline(always)]
    fn get(&mut self, key: &[u8], read: impl Fn(&[u8]) -> u64) -> Result<u64> {
        match self.0.find(key)? {
            Some(value) => Ok(read(value.read(&mut self.1)?)),
            None => Ok(ABSENT),
        }
    }
}
