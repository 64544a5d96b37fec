//! Whole commands, in rounds: `cbg build` and `cdb -c`, from the same file.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::data::{Key, QuerySet, Records};
use crate::options::Options;
use crate::pass::{Contestant, Pass, turns};
use crate::peers::{self, Peer};
use crate::report::{Column, Table};
use crate::{os, tool};

/// The time that the command takes.
pub const COMMAND: Column = Column::compared("The command", "ns");
/// `cdb -c` leaves its file to be written later, and `cbg build` does not.
const DURABLE: Column = Column::compared("Until the file is on the disk", "ns");

pub fn row(peer: Peer) -> &'static str {
    match peer {
        Peer::Tinycdb => "`cdb -c`",
        Peer::Direct => "`cbg build --layout direct`",
        _ => "`cbg build`",
    }
}

fn command(
    options: &Options,
    cbg_program: &Path,
    peer: Peer,
    input: &Path,
    output: &Path,
) -> Command {
    if peer == Peer::Tinycdb {
        let mut cdb = Command::new("cdb");
        cdb.arg("-c").arg(output).arg(input);
        return cdb;
    }
    let mut cbg = Command::new(cbg_program);
    cbg.args(["build", "--format", "cdbmake", "--threads", "2"]);
    cbg.arg(input).arg("-o").arg(output);
    if peer == Peer::Direct {
        cbg.arg("--layout=direct");
        return cbg;
    }
    cbg.args(options.load.map(|load| format!("--load={load}")));
    cbg.args(options.window.map(|window| format!("--window={window}")));
    cbg
}

pub fn measure<K: Key + ?Sized>(
    options: &Options,
    cbg_program: &Path,
    folder: &Path,
    records: &Records<K>,
    queries: &QuerySet<K>,
    table: &mut Table,
) -> Result<()> {
    let (input, output) = (folder.join("input"), folder.join("output"));
    write_cdbmake(records, &input)?;
    let mut racers = [Peer::LAYOUTS, &[Peer::Tinycdb]].concat();
    racers.retain(|&peer| options.has_peer(peer));
    for round in 0..options.rounds() {
        for peer in turns(racers.len(), round).map(|turn| racers[turn]) {
            let time = tool::run(&mut command(options, cbg_program, peer, &input, &output))?.time;
            let ended = Instant::now();
            os::sync(&output)?;
            table.add_time(row(peer), COMMAND, time, records.len());
            table.add_time(row(peer), DURABLE, time + ended.elapsed(), records.len());

            let built: Box<dyn Contestant<K>> = match peer {
                Peer::Tinycdb => Box::new(peers::tinycdb::open(&output)?),
                _ => Box::new(cbg::Index::open(&output)?),
            };
            let answers = built.time(Pass::Whole, &queries.whole, 0..queries.whole.len());
            answers.context(row(peer))?;
            drop(built);
            fs::remove_file(&output)?;
        }
    }
    Ok(fs::remove_file(&input)?)
}

fn write_cdbmake<K: Key + ?Sized>(records: &Records<K>, path: &Path) -> Result<()> {
    let mut file = BufWriter::with_capacity(1 << 20, File::create_new(path)?);
    for (key, value) in records.iter() {
        key.with_bytes(|key| {
            write!(file, "+{},{}:", key.len(), value.len())?;
            [key, b"->", value, b"\n"]
                .iter()
                .try_for_each(|part| file.write_all(part))
        })?;
    }
    file.write_all(b"\n")?;
    // Synced, so that writing it back does not slow the first build.
    Ok(file.into_inner()?.sync_all()?)
}
