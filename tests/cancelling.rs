//! However long a step of a build is, the progress callback is called during it, and can cancel it.

use std::fs;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use cbg::parts::Survey;
use cbg::{BuildOptions, Builder, Duplicates, ErrorKind, Index, Mode, Phase, Progress, Result};

/// The bytes that each step below handles.
const LONG: usize = 40 << 20;
/// A call for every eight megabytes of them.
const LEAST_CALLS: usize = LONG >> 23;

fn reading(progress: &Progress) -> bool {
    progress.phase() == Phase::Reading
}

fn before_a_segment_is_done(progress: &Progress) -> bool {
    progress.phase() == Phase::Placing && progress.done() == 0
}

fn after_the_last_segment(progress: &Progress) -> bool {
    progress.phase() == Phase::Placing && Some(progress.done()) == progress.total()
}

/// Runs `build` to its end, and again with one `Break` in the middle of the `step`.
fn assert_heard(step: fn(&Progress) -> bool, build: impl Fn(BuildOptions, &Path) -> Result<()>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index");
    let run = |stop_at: Option<usize>| {
        fs::write(&path, "old").unwrap();
        let reports = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&reports);
        let options = BuildOptions::new().threads(3).progress(move |progress| {
            let mut log = log.try_lock().expect("calls do not overlap");
            log.push(progress);
            let calls = log.iter().copied().filter(step).count();
            match step(&progress) && Some(calls) == stop_at {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        let outcome = build(options, &path).map_err(|error| error.kind().clone());
        let reports = reports.lock().unwrap();
        assert!(reports.is_sorted_by_key(|report| (report.phase() as u8, report.done())));
        assert!(stop_at.is_none() || reports.last().is_some_and(step));
        (outcome, reports.iter().copied().filter(step).count())
    };

    let (outcome, calls) = run(None);
    assert_eq!(outcome, Ok(()));
    assert!(calls >= LEAST_CALLS, "{calls} calls");

    let middle = LEAST_CALLS / 2 + 1;
    assert_eq!(run(Some(middle)), (Err(ErrorKind::Cancelled), middle));
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// Writes `LONG` bytes as values of `len` bytes, which take turns among this many keys.
fn write(options: BuildOptions, keys: usize, len: usize, path: &Path) -> Result<()> {
    let (mut builder, value) = (Builder::with_options(options)?, vec![7; len]);
    (0..LONG / len).try_for_each(|n| builder.insert((n % keys) as u64, &value))?;
    builder.write(path).map(drop)
}

#[test]
fn few_records_are_heard_by_their_bytes() {
    for len in [4000, 100_000, LONG] {
        for memory in [8 << 20, 128 << 20] {
            assert_heard(reading, |options, path| {
                write(options.memory(memory), LONG, len, path)
            });
        }
    }
}

#[test]
fn a_streamed_value_is_heard() {
    assert_heard(reading, |options, path| {
        let mut builder = Builder::with_options(options)?;
        builder.insert("first", "")?;
        builder.insert_from("long", io::repeat(7).take(LONG as u64))?;
        builder.write(path).map(drop)
    });
}

#[test]
fn a_merge_is_heard_whether_it_keeps_records_or_not() {
    let mut builder = Builder::new();
    (0..LONG as u64 / 4000).for_each(|n| builder.insert(n, [7; 4000]).unwrap());
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    for keep in [true, false] {
        assert_heard(reading, |options, path| {
            let mut builder = Builder::with_options(options.memory(8 << 20))?;
            builder.merge_filtered(&index, |_| Ok(keep))?;
            builder.write(path).map(drop)
        });
    }
}

#[test]
fn a_builder_goes_on_after_a_cancelled_insertion() {
    let calls = Mutex::new(0..);
    let options = BuildOptions::new().progress(move |_| match calls.lock().unwrap().next() {
        Some(2) => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let mut builder = Builder::with_options(options).unwrap();
    builder.insert("before", [1; 5000]).unwrap();
    let error = builder.insert("long", vec![2; LONG]).unwrap_err();
    assert_eq!(error.kind(), &ErrorKind::Cancelled);
    builder.insert("after", [3; 5000]).unwrap();
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    let found = ["before", "long", "after"].map(|key| index.get(key).unwrap());
    assert_eq!(found, [Some(&[1; 5000][..]), None, Some(&[3; 5000][..])]);
}

#[test]
fn the_repeats_of_a_key_are_heard_in_memory_and_on_disk() {
    for (len, memory) in [(1000, 1 << 30), (1000, 1 << 20), (LONG / 2, 1 << 20)] {
        assert_heard(before_a_segment_is_done, |options, path| {
            let options = options.duplicates(Duplicates::Error).memory(memory);
            write(options, 1, len, path)
        });
    }
}

#[test]
fn splitting_a_run_is_heard() {
    assert_heard(before_a_segment_is_done, |options, path| {
        // The least memory makes two runs, and the capacity many small segments.
        let options = options.memory(0).mode(Mode::ReadWrite).capacity(1 << 20);
        write(options, LONG, 1000, path)
    });
}

#[test]
fn copying_or_compressing_one_long_value_is_heard() {
    for compress in [false, true] {
        assert_heard(before_a_segment_is_done, |options, path| {
            write(options.compress(compress), 1, LONG, path)
        });
    }
}

#[test]
fn one_break_stops_every_thread() {
    assert_heard(
        |progress| progress.phase() == Phase::Placing,
        |options, path| {
            let options = options.mode(Mode::ReadWrite).capacity(1 << 18);
            write(options.duplicates(Duplicates::Error), 4, LONG / 8, path)
        },
    );
}

#[test]
fn the_sections_after_the_records_are_heard() {
    assert_heard(after_the_last_segment, |options, path| {
        let options = options.mode(Mode::ReadWrite).capacity(LONG as u64 / 1000);
        let mut builder = Builder::with_options(options)?;
        // The room that is left for the other keys follows from this record's length.
        builder.insert("key", vec![7; LONG / 4])?;
        builder.write(path).map(drop)
    });
}

#[test]
fn a_survey_and_a_join_are_heard() {
    let value = vec![7; LONG / 20];
    let survey = |options| {
        let mut survey = Survey::new(options)?;
        (0..20_u64).try_for_each(|key| survey.insert(key, &value))?;
        survey.plan(1)
    };
    assert_heard(reading, |options, _| survey(options).map(drop));

    let plan = survey(BuildOptions::new()).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let mut part = plan.part(0).unwrap();
    (0..20_u64).for_each(|key| part.insert(key, &value).unwrap());
    part.write(&file).unwrap();
    assert_heard(before_a_segment_is_done, |options, path| {
        let plan = cbg::parts::Plan::from_bytes(options, plan.as_bytes())?;
        plan.join([&file], path).map(drop)
    });
}

#[test]
fn a_cancelled_insertion_leaves_no_trace_in_a_compressed_file() {
    // The first report comes before a record, and the next in the midst of one.
    let calls = AtomicUsize::new(0);
    let options = || BuildOptions::new().compress(true);
    let once = options().progress(move |_| match calls.fetch_add(1, Ordering::Relaxed) {
        1 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let [mut builder, mut spared] = [once, options()].map(|it| Builder::with_options(it).unwrap());
    let mut left_out = 0;
    for n in 0..3000_u64 {
        let value = format!("{n} green bottles on the wall; ").repeat(100);
        match builder.insert(n, &value) {
            Ok(()) => spared.insert(n, &value).unwrap(),
            Err(_) => left_out += 1,
        }
    }
    assert_eq!(left_out, 1);
    assert!(builder.into_vec().unwrap() == spared.into_vec().unwrap());
}
