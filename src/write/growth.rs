//! When a commit rebuilds the file, at what size, and the rebuilding itself.

use super::memory;
use super::options::WriteOptions;
use super::store::{Mapped, Store};
use super::table::{Table, unlisted};
use crate::build::assemble::output::spare_room;
use crate::build::plan::HIGHEST_READ_WRITE_LOAD;
use crate::error::Result;
use crate::format::PAGE_SIZE;
use crate::format::header::Header;
use crate::format::sections::pages_for;
use crate::{BuildOptions, Builder, Mode, OpenOptions};

/// A rebuilt file has room for this many times its keys and its records.
const GROWTH: f64 = 1.5;
const GROWN_LOAD: f64 = HIGHEST_READ_WRITE_LOAD / GROWTH;
const COMPACT_LOAD: f64 = 0.9;
/// A file shrinks when it is this many times the size that it would be rebuilt
/// at, which is still under twice its compacted size.
const SLACK: f64 = 1.3;

/// What a transaction has asked of its commit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Request {
    pub(super) compact: bool,
    /// The number of keys to have room for.
    pub(super) reserve: u64,
}

/// The size of a rebuilt file.
pub(super) struct Rebuild {
    load: f64,
    reserved: u64,
    spare_bytes: u64,
}

/// Takes the request into the header, and decides whether the commit rebuilds.
pub(super) fn plan(table: &mut Table, request: Request) -> Option<Rebuild> {
    let kept = table.committed.reserved.min(table.capacity());
    let reserved = request.reserve.max(if request.compact { 0 } else { kept });
    table.bins.header.reserved = reserved;
    let (header, keys) = (&table.bins.header, table.len());
    let live = header.record_bytes - header.dead_bytes + table.stash.bytes();
    let grown = Rebuild {
        load: match keys <= reserved && !table.crowded {
            true => HIGHEST_READ_WRITE_LOAD,
            false => GROWN_LOAD,
        },
        reserved,
        spare_bytes: (live as f64 * (GROWTH - 1.0)) as u64,
    };
    let outgrown = table.crowded || keys.max(reserved) > table.capacity();
    let has_lost_records = (header.removals, header.dead_bytes)
        != (table.committed.removals, table.committed.dead_bytes);
    let bloated =
        || header.sections().file_bytes() as f64 > SLACK * grown.bytes(header, keys, live);

    if request.compact {
        Some(Rebuild {
            load: COMPACT_LOAD,
            spare_bytes: 0,
            ..grown
        })
    } else if outgrown || (has_lost_records && bloated()) {
        Some(grown)
    } else if table.stash.len() == 0 {
        None
    } else if header.dead_bytes > live / 8 {
        // Dead records used the room up, so the same room will do again.
        let room = header.record_pages * PAGE_SIZE as u64;
        Some(Rebuild {
            load: grown.load.max(keys as f64 / header.bins() as f64),
            spare_bytes: grown.spare_bytes.min(room.saturating_sub(live)),
            ..grown
        })
    } else {
        Some(grown)
    }
}

impl Rebuild {
    /// About how large this makes a file like `header`'s, erring on the large side.
    fn bytes(&self, header: &Header, keys: u64, live_bytes: u64) -> f64 {
        let bins = (keys as f64 / self.load).max(self.reserved as f64 / HIGHEST_READ_WRITE_LOAD);
        let mut planned = Header {
            keys,
            reserved: self.reserved,
            record_bytes: live_bytes,
            bin_pages: bins as u64 / u64::from(header.geometry().bins_per_page) + header.segments,
            ..header.clone()
        };
        if header.kind.shape().has_records {
            planned.record_pages = pages_for(live_bytes + spare_room(&planned, self.spare_bytes));
        }
        planned.sections().file_bytes() as f64
    }
}

/// Replaces the file with one of the transaction's records. The table must be
/// sealed, and is used up.
pub(super) fn rebuild(store: &mut Store, plan: &Rebuild, options: &WriteOptions) -> Result<Mapped> {
    let (folder, table) = (&store.folder, &mut store.table);
    let given = options.rebuilds.clone();
    // The seed is drawn afresh: keys that crowded under the old one will not again.
    let mut builder = Builder::with_options(BuildOptions {
        mode: Mode::ReadWrite,
        window: Some(table.committed.window),
        load: Some(plan.load),
        capacity: plan.reserved,
        spare_bytes: plan.spare_bytes,
        threads: given.threads,
        memory: Some(memory::rebuild_budget(given.memory, table.memory())?),
        progress: given.progress,
        temp_dir: (given.temp_dir).or_else(|| Some(folder.paths.folder().to_owned())),
        ..BuildOptions::new()
    })?;
    builder.set_annotation(&table.committed.annotation)?;
    builder.keep_text_notes(&table.bins.header);
    let bytes = table.bins.image.bytes().len() + table.stash.bytes() as usize;
    let stash = table.stash.take_records();
    let mapping = table.bins.image.take_mapping()?;
    builder.merge(&OpenOptions::new().with_mapping(mapping, &folder.paths.index)?)?;
    unlisted(&table.committed, stash.iter())
        .try_for_each(|(key, value)| builder.insert(key, value))?;
    drop(stash);
    store.rebuild(builder, bytes)
}
