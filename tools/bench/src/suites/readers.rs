//! Readers beside a writer, on a read-write file of about 190 MB.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cbg::{BuildOptions, Index, Mode, Reader, Type, Writer};

use super::disk::scratch;
use super::inputs::Inputs;
use crate::data::generate::{self, integer_record};
use crate::options::Options;
use crate::os;
use crate::pass::turns;
use crate::peers::{Peer, Workshop, lmdb};
use crate::report::{Column, Report, Table};
use crate::wording::{amount, word};

const READ: Column = Column::compared("Begin a read and get, nothing changed", "ns");
const PUT_BYTES: Column = Column::plain("Written", "kB");
const PUT_TIME: Column = Column::plain("Time", "ms");
const SLOWEST: Column = Column::plain("Slowest read and get", "ms");
const COMMIT: Column = Column::plain("Commit", "ms");
const MEMORY: Column = Column::plain("Reader's private memory at the end", "MB");
const PEAK: Column = Column::plain("At most, after any commit", "MB");

struct Run<'a> {
    options: &'a Options,
    folder: &'a Path,
    /// The index as it was built, of which each measurement changes a copy.
    built: &'a Path,
    size: u64,
}

pub fn run(options: &Options, _: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    eprintln!("loading the stores");
    let (folder, size) = (scratch(disk)?, options.size(10_000_000));
    let (folder, data) = (folder.path(), generate::integers(size, 0));
    let table = BuildOptions::new()
        .key_type(Type::U64)
        .value_type(Type::U64);
    let mut workshop = Workshop::new(&data.records, folder, table.mode(Mode::ReadWrite));
    for peer in [Peer::Cbg, Peer::Lmdb] {
        if options.has_peer(peer) {
            workshop.build(peer)?;
        }
    }
    drop(workshop);
    drop(data);
    let run = Run {
        options,
        folder,
        built: &folder.join(word(&Peer::Cbg)),
        size: size as u64,
    };
    let megabytes = fs::metadata(run.built)?.len() / 1_000_000;
    let titled = |what: &str| {
        Table::new(format!(
            "{} `u64` records, {megabytes} MB: {what}",
            amount(size)
        ))
    };

    let mut table = titled("short reads in a loop");
    run.short_reads(&mut table)?;
    report.keep(table);

    let mut table = titled("open, put one key and close");
    run.one_put("Alone", false, &mut table)?;
    run.one_put("Beside an open `Index`", true, &mut table)?;
    report.keep(table);

    let (commits, keys) = (options.shrunk(800), options.shrunk(1000));
    let mut table = titled(&format!(
        "a `Reader` beside {commits} commits of {} keys",
        amount(keys)
    ));
    for _ in 0..options.rounds() {
        run.slowest_read("With an open `Index` too", commits, &mut table)?;
    }
    report.keep(table);

    let commits = options.shrunk(50);
    let mut table = titled(&format!(
        "a `Reader` beside {commits} commits of {} keys",
        amount(keys)
    ));
    run.memory("On eight threads", commits, &mut table)?;
    report.keep(table);
    Ok(())
}

impl Run<'_> {
    /// Records from the upper half, which no commit changes.
    fn queries(&self, seed: u64) -> impl Iterator<Item = (u64, u64)> + use<> {
        let (mut random, size) = (fastrand::Rng::with_seed(seed), self.size);
        std::iter::repeat_with(move || integer_record(random.u64(size / 2..size)))
    }

    fn copy(&self) -> Result<tempfile::TempPath> {
        let path = tempfile::NamedTempFile::new_in(self.folder)?.into_temp_path();
        fs::copy(self.built, &path)?;
        os::reload(&path, os::Pages::Small)?;
        Ok(path)
    }

    /// Each get has a `read()`, or a read transaction, of its own.
    fn short_reads(&self, table: &mut Table) -> Result<()> {
        eprintln!("reading");
        let path = self.folder.join(word(&Peer::Lmdb));
        let mut env = None;
        if self.options.has_peer(Peer::Lmdb) {
            os::reload(&path, self.options.pages)?;
            env = Some(lmdb::environment(&path, heed::EnvFlags::READ_ONLY)?);
        }
        let peer = env
            .as_ref()
            .map(|env| lmdb::table(env).map(|it| (env, it)))
            .transpose()?;
        os::reload(self.built, self.options.pages)?;
        let reader = Reader::open(self.built)?;
        os::settle_memory(self.folder, self.options.pages)?;
        let count = self.options.shrunk(300_000);
        for round in 0..self.options.rounds() {
            let queries: Vec<_> = self.queries(round as u64).take(count).collect();
            for turn in turns(1 + usize::from(peer.is_some()), round) {
                let (start, peer) = (Instant::now(), peer.as_ref().filter(|_| turn == 1));
                for &(key, value) in &queries {
                    match peer {
                        None => check(&reader, key, value)?,
                        Some((env, records)) => {
                            let txn = env.read_txn()?;
                            let found = records.get(&txn, &key.to_le_bytes())?;
                            ensure!(found == Some(&value.to_le_bytes()[..]), "a wrong answer");
                        }
                    }
                }
                let name = [Peer::Cbg, Peer::Lmdb][turn].name();
                table.add_time(name, READ, start.elapsed(), count);
            }
        }
        Ok(())
    }

    fn one_put(&self, row: &'static str, is_held: bool, table: &mut Table) -> Result<()> {
        let path = self.copy()?;
        let _index = is_held.then(|| Index::open(&path)).transpose()?;
        for round in 0..self.options.rounds() as u64 {
            let (before, start) = (bytes_written()?, Instant::now());
            let mut writer = Writer::open(&path)?;
            self.commit(&mut writer, round, 1)?;
            writer.close()?;
            let (time, bytes) = (start.elapsed(), bytes_written()? - before);
            table.add(row, PUT_BYTES, bytes as f64 / 1e3);
            table.add_time(row, PUT_TIME, time, 1);
        }
        Ok(())
    }

    fn slowest_read(&self, row: &'static str, commits: usize, table: &mut Table) -> Result<()> {
        eprintln!("reading beside commits");
        let path = self.copy()?;
        let (index, mut writer) = (Index::open(&path)?, Writer::open(&path)?);
        let (slowest, time) = self.beside(&Reader::open(&path)?, 1, || {
            let (start, keys) = (Instant::now(), self.options.shrunk(1000));
            (0..commits as u64).try_for_each(|number| self.commit(&mut writer, number, keys))?;
            writer.close()?;
            Ok(start.elapsed())
        })?;
        ensure!(index.len() == self.size, "the open index has changed");
        table.add_time(row, SLOWEST, slowest, 1);
        table.add_time(row, COMMIT, time, commits);
        Ok(())
    }

    fn memory(&self, row: &'static str, commits: usize, table: &mut Table) -> Result<()> {
        let path = self.copy()?;
        let mut writer = Writer::open(&path)?;
        let writers: Vec<_> = private_pages(&path)?.into_iter().map(|it| it.0).collect();
        let (_, samples) = self.beside(&Reader::open(&path)?, 8, || {
            let sample = |number| {
                self.commit(&mut writer, number, self.options.shrunk(1000))?;
                // Time for the threads to come to this commit.
                std::thread::sleep(Duration::from_millis(20));
                let mut mappings = private_pages(&path)?;
                mappings.retain(|(place, _)| !writers.contains(place));
                Ok(mappings.iter().map(|(_, kib)| kib * 1024).sum())
            };
            (0..commits as u64)
                .map(sample)
                .collect::<Result<Vec<u64>>>()
        })?;
        for (column, bytes) in [(MEMORY, samples.last()), (PEAK, samples.iter().max())] {
            table.add(row, column, *bytes.context("no commits")? as f64 / 1e6);
        }
        Ok(())
    }

    /// Runs `work` while threads read without a pause. Returns their slowest read too.
    fn beside<T>(
        &self,
        reader: &Reader,
        threads: u64,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<(Duration, T)> {
        let stop = AtomicBool::new(false);
        let read = |seed| {
            let mut slowest = Duration::ZERO;
            for (key, value) in self
                .queries(seed)
                .take_while(|_| !stop.load(Ordering::Relaxed))
            {
                let start = Instant::now();
                check(reader, key, value)?;
                slowest = slowest.max(start.elapsed());
            }
            anyhow::Ok(slowest)
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..threads)
                .map(|seed| scope.spawn(move || read(seed)))
                .collect();
            let outcome = work();
            stop.store(true, Ordering::Relaxed);
            let mut slowest = Duration::ZERO;
            for thread in threads {
                slowest = slowest.max(thread.join().expect("a reader has panicked")?);
            }
            Ok((slowest, outcome?))
        })
    }

    /// Every fourth key is new, and the others get a new value.
    fn commit(&self, writer: &mut Writer, number: u64, keys: usize) -> Result<()> {
        let (mut random, mut tx) = (fastrand::Rng::with_seed(number), writer.transaction()?);
        for turn in number * keys as u64..(number + 1) * keys as u64 {
            let record = match turn % 4 {
                0 => self.size + turn,
                _ => random.u64(..self.size / 2),
            };
            tx.insert(integer_record(record).0, random.u64(..))?;
        }
        Ok(tx.commit()?)
    }
}

#[inline]
fn check(reader: &Reader, key: u64, value: u64) -> Result<()> {
    ensure!(reader.read()?.get_as(key)? == Some(value), "a wrong answer");
    Ok(())
}

/// What this process has passed to the system to write.
fn bytes_written() -> Result<u64> {
    number_after(&fs::read_to_string("/proc/self/io")?, "wchar:")
}

/// The addresses of each mapping of a file, and the KiB of it that are this process's own.
fn private_pages(path: &Path) -> Result<Vec<(String, u64)>> {
    let (all, ending) = (
        fs::read_to_string("/proc/self/smaps")?,
        format!("{}\n", path.display()),
    );
    let mapping = |(at, _)| {
        let (before, after) = all.split_at(at);
        let line = before.lines().next_back().unwrap_or_default();
        let addresses = line.split(' ').next().unwrap_or_default();
        Ok((addresses.to_owned(), number_after(after, "\nAnonymous:")?))
    };
    all.match_indices(&ending).map(mapping).collect()
}

fn number_after(text: &str, label: &str) -> Result<u64> {
    let number = text
        .split_once(label)
        .and_then(|(_, rest)| rest.split_whitespace().next());
    Ok(number
        .with_context(|| format!("the system gives no {label:?}"))?
        .parse()?)
}
