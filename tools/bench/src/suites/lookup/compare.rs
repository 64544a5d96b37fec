//! What follows from a workload's tables: the ratios to watch, and where a peer wins.

use clap::ValueEnum;

use super::race;
use crate::peers::Peer;
use crate::report::columns::{BATCH_HIT, BYTES, HIT, MISS};
use crate::report::{Column, Report, Table};

/// What one workload measured.
pub struct Tables {
    pub warm: Table,
    pub variants: Table,
    pub race: Table,
    pub cold: Table,
    pub cold_batch: Table,
}

/// Each of ours over the peers that come closest.
pub fn derive(tables: &Tables, report: &mut Report) {
    let Tables { warm, race, .. } = tables;
    let mut over = |table: &Table, ours: (&str, Column), theirs: (&str, Column)| {
        let cell = |(row, column): (&str, Column)| format!("{row} ({})", column.name);
        let measure = format!("{} over {}", cell(ours), cell(theirs));
        report.figure(&warm.title, &measure, table.ratio(ours, theirs));
    };
    for &layout in Peer::LAYOUTS {
        let ours = layout.name();
        for peer in [Peer::Odht, Peer::PtrHash, Peer::Hashbrown, Peer::Tinycdb] {
            over(warm, (ours, HIT), (peer.name(), HIT));
        }
        over(warm, (ours, BATCH_HIT), (Peer::PtrHash.name(), BATCH_HIT));
        over(warm, (ours, BATCH_HIT), (Peer::Limit.name(), HIT));
        if layout != Peer::Cbg {
            over(warm, (ours, BYTES), (Peer::Cbg.name(), BYTES));
        }
        let command = |peer| (race::row(peer), race::COMMAND);
        over(race, command(layout), command(Peer::Tinycdb));
    }
    for ours in Peer::FOR_MISSES {
        over(warm, (ours.name(), MISS), (Peer::Odht.name(), MISS));
    }
}

/// A sentence for each measure in which a peer is ahead of every row of ours.
pub fn wins_of_peers(table: &Table) -> Option<String> {
    let named = |is: fn(Peer) -> bool| {
        let peers = Peer::value_variants().iter().filter(move |&&peer| is(peer));
        peers.map(|peer| peer.name())
    };
    let mut wins = Vec::new();
    for column in table.columns().into_iter().filter(|column| column.compared) {
        let Some(best) = table.least(named(Peer::is_ours).map(|ours| (ours, column))) else {
            continue;
        };
        let ahead = named(Peer::is_rival).filter_map(|rival| {
            let ratio = table.ratio(best, (rival, column))?.value;
            (ratio >= 1.05 && ratio.is_finite())
                .then(|| format!("{ratio:.2} times that of {rival}"))
        });
        let ahead: Vec<_> = ahead.collect();
        if !ahead.is_empty() {
            let (name, ahead) = (column.name, ahead.join(" and "));
            wins.push(format!("- Under \"{name}\", cbg's best figure is {ahead}."));
        }
    }
    (!wins.is_empty()).then(|| format!("Where a peer wins:\n\n{}", wins.join("\n")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_wins_only_against_the_best_of_ours() {
        let mut table = Table::new("");
        for (peer, hit, miss) in [
            (Peer::Cbg, 30.0, 40.0),
            (Peer::CbgMisses, 50.0, 10.0),
            (Peer::Limit, 1.0, 1.0),
            (Peer::Odht, 20.0, 20.0),
        ] {
            table.add(peer.name(), HIT, hit);
            table.add(peer.name(), MISS, miss);
        }
        let wins = wins_of_peers(&table).unwrap();
        let sentence = "- Under \"Hit\", cbg's best figure is 1.50 times that of odht.";
        assert_eq!(wins, format!("Where a peer wins:\n\n{sentence}"));
    }
}
