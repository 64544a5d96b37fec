//! Decoding alone, beside zstd with a dictionary. Both take all the values in the order in
//! which they lie, and then in a random one, which adds the wait for memory.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cbg::Index;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::CParameter;

use super::labels::{DECODE, OURS, RATIO, SCATTERED, ZSTD};
use crate::data::{List, Records, Strings};
use crate::report::Table;

/// zstd's own default, to be trained on a hundred times as much.
const DICTIONARY_BYTES: usize = 110 << 10;

pub fn measure(
    records: &Records<[u8]>,
    index: &Index,
    rounds: usize,
    table: &mut Table,
) -> Result<()> {
    let mut order: Vec<_> = (0..records.len()).collect();
    fastrand::Rng::with_seed(3).shuffle(&mut order);
    let values = || order.iter().map(|&record| records.values.at(record));
    let raw: usize = values().map(<[u8]>::len).sum();

    let sample: Vec<_> = (values().take(100 * DICTIONARY_BYTES * order.len() / raw)).collect();
    let dictionary = zstd::dict::from_samples(&sample, DICTIONARY_BYTES.min(raw / 100).max(1024))?;
    let mut compressor = Compressor::with_dictionary(0, &dictionary)?;
    compressor.set_parameter(CParameter::DictIdFlag(false))?;
    let (mut frames, mut stored) = (Strings::default(), dictionary.len());
    for (_, value) in records.iter() {
        let frame = compressor.compress(value)?;
        stored += frame.len();
        frames.add(&frame);
    }
    table.add(ZSTD, RATIO, raw as f64 / stored as f64);

    let find = |&record: &usize| {
        index
            .find(records.keys.at(record))?
            .context("a key is missing")
    };
    let ours: Vec<_> = order.iter().map(find).collect::<Result<_>>()?;
    let theirs: Vec<_> = order.iter().map(|&record| frames.at(record)).collect();
    let ours_as_stored = index.records().map(|record| Ok(record?.1));
    let ours_as_stored: Vec<_> = ours_as_stored.collect::<Result<_>>()?;
    let theirs_as_stored: Vec<_> = frames.range(0..frames.count()).collect();
    let mut decompressor = Decompressor::with_dictionary(&dictionary)?;
    let longest = values().map(<[u8]>::len).max().unwrap_or(0);
    let (mut our_buffer, mut their_buffer) = (Vec::new(), vec![0; longest]);
    for ((ours, theirs), value) in ours.iter().zip(&theirs).zip(values()) {
        let len = decompressor.decompress_to_buffer(theirs, &mut their_buffer[..])?;
        let right = ours.read(&mut our_buffer)? == value && &their_buffer[..len] == value;
        ensure!(right, "a value was decoded wrongly");
    }
    let speed = |time: Duration| raw as f64 / time.as_secs_f64() / 1e9;
    let passes = [
        (DECODE, ours_as_stored, theirs_as_stored),
        (SCATTERED, ours, theirs),
    ];
    for (column, ours, theirs) in (0..rounds).flat_map(|_| &passes) {
        let start = Instant::now();
        for value in ours {
            black_box(value.read(&mut our_buffer)?);
        }
        table.add(OURS, *column, speed(start.elapsed()));
        let start = Instant::now();
        for frame in theirs {
            black_box(decompressor.decompress_to_buffer(frame, &mut their_buffer[..])?);
        }
        table.add(ZSTD, *column, speed(start.elapsed()));
    }
    Ok(())
}
