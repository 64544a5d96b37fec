//! What it costs to ask in the ways that the tool and the bindings do.

use std::path::Path;

use anyhow::Result;
use cbg::{Index, OpenOptions};

use crate::data::{Key, QuerySet};
use crate::options::Options;
use crate::os;
use crate::pass::{Contestant, Opened, Pass};
use crate::peers::cbg::{BySlice, contestant};
use crate::peers::{Built, Peer};
use crate::report::columns::HIT;
use crate::report::{Column, Table};
use crate::suites::warm::{self, Entrant};

const CHECKED: Column = Column::plain("With `check_pages`", "");
const UNTYPED: Column = Column::plain("`Index::get`", "");
const BY_SLICE: Column = Column::plain("Key as `&[u8]`", "");
const BOTH: Column = Column::plain("As `&[u8]`, with `check_pages`", "");
const PLAIN: &str = "plain";

/// A hit's time in each way, over that of a plain one in the same round.
pub fn measure<K: Key + ?Sized>(
    options: &Options,
    folder: &Path,
    built: &[Built<K>],
    queries: &QuerySet<K>,
    table: &mut Table,
) -> Result<()> {
    for Built {
        peer, path, kind, ..
    } in built.iter().filter(|it| Peer::LAYOUTS.contains(&it.peer))
    {
        os::reload(path, options.pages)?;
        let checked = || -> Result<Index> {
            let index = OpenOptions::new().check_pages(true).open(path)?;
            // A page's CRC is worked out once, and that is not what is timed.
            index.time(Pass::Loop, &queries.hits, 0..queries.hits.len())?;
            Ok(index)
        };
        let mut ways: Vec<(_, Opened<K>)> = vec![
            (PLAIN, contestant(Index::open(path)?, *kind)),
            (CHECKED.name, contestant(checked()?, *kind)),
        ];
        if K::INTEGER {
            ways.push((UNTYPED.name, Box::new(Index::open(path)?)));
            ways.push((BY_SLICE.name, Box::new(BySlice(Index::open(path)?))));
            ways.push((BOTH.name, Box::new(BySlice(checked()?))));
        }
        let entrant = |(name, index)| Entrant {
            name,
            path: path.clone(),
            index,
        };
        let entrants: Vec<_> = ways.into_iter().map(entrant).collect();
        let mut times = Table::new("");
        warm::prepare(options, folder, &entrants, queries)?;
        for round in 0..options.rounds() {
            warm::round(round, &[HIT], &entrants, queries, &mut times)?;
        }
        for way in [UNTYPED, CHECKED, BY_SLICE, BOTH] {
            for (time, plain) in times
                .samples(way.name, HIT)
                .iter()
                .zip(times.samples(PLAIN, HIT))
            {
                table.add(peer.name(), way, time / plain);
            }
        }
    }
    Ok(())
}
