//! File sizes and the quality of placement. Nothing here depends on the machine.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cbg::{BuildOptions, Index};

use super::disk::scratch;
use super::inputs::Inputs;
use crate::data::{Dataset, Key, List, Records, Values, generate, whole_digest};
use crate::options::Options;
use crate::peers::{self, Peer, Workshop};
use crate::report::{Column, Report, Table};
use crate::wording::amount;

const POSITIONS: Column = Column::plain("Words to positions", "");
const SHORT_TEXT: Column = Column::plain("Words to short text", "");
const INTEGERS: Column = Column::plain("`u64` to `u64`", "");

pub fn run(options: &Options, inputs: &Inputs, disk: &Path, report: &mut Report) -> Result<()> {
    let absent = options.shrunk(1_000_000);
    let most = if options.tiny { 1000 } else { usize::MAX };
    let mut words = generate::key_list(&inputs.words, "words", most, absent);
    let integers = generate::integers(options.size(5_000_000), absent);
    let (listed, count) = (&words.title, amount(integers.records.len()));
    let mut table = Table::new(format!(
        "Bytes added to a record: {listed}, {count} integers"
    ));
    compare(options, disk, &words, POSITIONS, &mut table)?;

    let mut described = Records::new(Values::Text);
    for (position, (word, _)) in words.records.iter().enumerate() {
        described.add(word, format!("entry {position}").as_bytes());
    }
    words.records = described;
    compare(options, disk, &words, SHORT_TEXT, &mut table)?;
    compare(options, disk, &integers, INTEGERS, &mut table)?;
    report.keep(table);
    report.keep(placement(disk, &integers)?);
    Ok(())
}

/// Fills a column with what each contestant adds to the bytes of a key and its value.
fn compare<K: Key + ?Sized>(
    options: &Options,
    disk: &Path,
    data: &Dataset<K>,
    column: Column,
    table: &mut Table,
) -> Result<()> {
    eprintln!("{}: sizes", column.name);
    let (folder, records) = (scratch(disk)?, &data.records);
    let value_bytes: usize = records.iter().map(|(_, value)| value.len()).sum();
    let own_bytes = (records.key_lengths().sum::<usize>() + value_bytes) as f64;
    let mut workshop = Workshop::new(records, folder.path(), BuildOptions::new());
    for &peer in Peer::LAYOUTS
        .iter()
        .chain(&[Peer::Tinycdb, Peer::Lmdb, Peer::Odht])
    {
        if options.has_peer(peer) && peer.can_hold(records) {
            let built = workshop.build(peer)?;
            let added = (built.bytes as f64 - own_bytes) / records.len() as f64;
            table.add(peer.name(), column, added);
            if peer.is_ours() {
                checked(&built.path, data).context(column.name)?;
            }
        }
    }
    Ok(())
}

/// How well the default layout places keys as it fills up.
fn placement(disk: &Path, data: &Dataset<u64>) -> Result<Table> {
    let folder = scratch(disk)?;
    let path = folder.path().join("placed");
    let mut table = Table::new(format!("{}: placement", data.title));
    for (row, options) in [
        ("The default", BuildOptions::new()),
        (
            "`--load 0.99 --window 4`",
            BuildOptions::new().load(0.99).window(4),
        ),
        ("`--load 0.995`", BuildOptions::new().load(0.995)),
    ] {
        peers::cbg::build(&data.records, &path, options)?;
        let index = checked(&path, data).context(row)?;
        let stats = index.stats()?;
        for (name, figure) in [
            ("Load", index.info().load()),
            ("Primary share", stats.primary_share()),
            ("Lucky share", stats.lucky_share()),
            ("Bin pages per hit", stats.bin_pages_per_hit()),
        ] {
            table.add(row, Column::plain(name, ""), figure);
        }
    }
    Ok(table)
}

/// Opens an index that has every record, no absent key, and nothing else to iterate over.
fn checked<K: Key + ?Sized>(path: &Path, data: &Dataset<K>) -> Result<Index> {
    let index = Index::open(path)?;
    index.verify()?;
    let fingerprint = |key: &[u8], value| whole_digest(key).wrapping_mul(whole_digest(value) | 1);
    let mut balance = 0u64;
    for (number, (key, value)) in data.records.iter().enumerate() {
        ensure!(
            index.get(key)? == Some(value),
            "cbg has a wrong answer for record {number}"
        );
        balance = balance.wrapping_add(key.with_bytes(|key| fingerprint(key, value)));
    }
    for key in data.absent.range(0..data.absent.count()) {
        ensure!(!index.contains(key)?, "cbg found an absent key");
    }
    for record in index.iter() {
        let (key, value) = record?;
        balance = balance.wrapping_sub(fingerprint(key, value));
    }
    ensure!(
        balance == 0,
        "iterating over cbg's index does not give the records back"
    );
    Ok(index)
}
