//! The lookup in a CBG table, in stages for a batch. Each stage reads what the one before announced,
//! and is a loop of its own over all the keys: the shorter a loop, the more reads are on their way at once.

use std::hint::select_unpredictable;

use super::cbg;
use super::constants::{Any, Constants};
use crate::format::bins::BinKind;
use crate::format::metadata::Metadata;
use crate::kind::appended::Appended;
use crate::kind::buckets::{Anchor, Bucket, CbgTable};
use crate::kind::indirect::{Candidates, Indirect, index};
use crate::kind::inline;
use crate::kind::packed::Packed;
use crate::kind::source::{Read, Source};
use crate::kind::stored::first_value;
use crate::table::search::{BATCH, Look, Places, Round, Side};

/// The lookups of a batch, by the places of their keys.
struct Stages<'s, 'a, S, K> {
    given: &'s CbgTable,
    source: S,
    keys: &'s [K],
    hashes: &'s mut [u64; BATCH],
    anchors: &'s mut [u64; BATCH],
    /// Where the anchor starts in the bins, and once its flags are read where the window does.
    windows: &'s mut [usize; BATCH],
    unlucky: &'s mut [bool; BATCH],
    round: Round<'s, &'a [u8]>,
}

/// [`cbg::get`] for up to a batch of keys.
#[inline(never)]
pub(super) fn get_batch<'a, C: Constants<CbgTable>, S: Source<'a>>(
    given: &CbgTable,
    source: S,
    keys: &[impl AsRef<[u8]>],
    answers: &mut [Option<&'a [u8]>; BATCH],
) -> Result<(), S::Fault> {
    let keys = &keys[..keys.len().min(BATCH)];
    let open = Places::NONE;
    let mut stages = Stages {
        given,
        source,
        keys,
        hashes: &mut [0; BATCH],
        anchors: &mut [0; BATCH],
        windows: &mut [0; BATCH],
        unlucky: &mut [false; BATCH],
        round: Round { answers, open },
    };
    stages.look::<C>(Side::Primary, 0..keys.len())?;
    let open = stages.round.open;
    stages.look::<C>(Side::Secondary, open.iter())
}

// Inlined, these would give a debug build a stack frame of 300 KB.
impl<'a, S: Source<'a>, K: AsRef<[u8]>> Stages<'_, 'a, S, K> {
    /// Looks in one bucket of each key.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn look<C: Constants<CbgTable>>(
        &mut self,
        side: Side,
        places: impl Iterator<Item = usize> + Clone,
    ) -> Result<(), S::Fault> {
        let (table, source) = (&C::fix(self.given), self.source);
        for place in places.clone() {
            if side == Side::Primary {
                self.hashes[place] = table.hash(source, self.keys[place].as_ref());
            }
            let Anchor { number, at } = table.bucket(source, self.hashes[place], side)?.anchor;
            (self.anchors[place], self.windows[place]) = (number, at);
            source.announce(Read::Bucket(number), table.metadata.position(number).0, 1);
        }
        let mut kept = Places::NONE;
        for place in places.clone() {
            let (number, at, hash) = (self.anchors[place], self.windows[place], self.hashes[place]);
            let flags = table.flags(source, number)?;
            self.unlucky[place] = table.metadata.may_be_secondary(flags, hash);
            self.windows[place] = table.window(Anchor { number, at }, flags);
            let ruled_out = table.ruled_out(source, number, hash)?;
            if table.metadata == Metadata::Tagged {
                let (found, unlucky) = (None, ruled_out & self.unlucky[place]);
                self.round.report(side, place, Look { found, unlucky });
                kept.add_if(!ruled_out, place);
            }
            let at = select_unpredictable(ruled_out, 0, self.windows[place]);
            source.announce(
                Read::Window,
                at,
                select_unpredictable(ruled_out, 0, table.window_bytes()),
            );
        }
        if table.metadata != Metadata::Tagged {
            return self.search_windows(table, side, places);
        }
        self.search_windows(table, side, kept.iter())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn search_windows(
        &mut self,
        table: &CbgTable,
        side: Side,
        places: impl Iterator<Item = usize> + Clone,
    ) -> Result<(), S::Fault> {
        match table.kind {
            BinKind::Inline => {}
            BinKind::Packed => return self.follow::<Packed>(table, side, places),
            BinKind::Appended => return self.follow::<Appended>(table, side, places),
        }
        for place in places {
            let (key, unlucky) = (self.keys[place].as_ref(), self.unlucky[place]);
            let found = match table.admits(key) {
                true => inline::search(table, self.source, self.windows[place], key)?,
                false => None,
            };
            let found = found.map(|found| found.stored);
            self.round.report(side, place, Look { found, unlucky });
        }
        Ok(())
    }

    /// Follows the first candidate of each window to its record.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn follow<I: Indirect>(
        &mut self,
        table: &CbgTable,
        side: Side,
        places: impl Iterator<Item = usize> + Clone,
    ) -> Result<(), S::Fault> {
        let (source, mut firsts) = (self.source, [const { None }; BATCH]);
        for place in places.clone() {
            let (hash, at) = (self.hashes[place], self.windows[place]);
            let mut candidates = Candidates::of::<I, S>(table, source, at, hash)?;
            if !candidates.is_empty() {
                // Both buckets have the same segment, and the anchor is known.
                let anchor = Anchor {
                    number: self.anchors[place],
                    at,
                };
                let bucket = Bucket {
                    anchor,
                    ..table.bucket(source, hash, Side::Primary)?
                };
                let (bin, span) = candidates.take::<I, S>(table, source, &bucket)?;
                let len = span.end.wrapping_sub(span.start);
                source.announce(Read::Record, index(span.start), index(len));
                firsts[place] = Some((bin, span, !candidates.is_empty()));
            }
        }
        for place in places {
            let (key, unlucky) = (self.keys[place].as_ref(), self.unlucky[place]);
            let mut found = None;
            if let Some((bin, span, has_others)) = &firsts[place] {
                let (stored_key, stored) = I::record(table, source, *bin, span.clone())?;
                if stored_key == key {
                    found = Some(first_value(source, table.multi_valued, stored)?);
                } else if *has_others {
                    found = start_again(self.given, source, key)?;
                }
            }
            self.round.report(side, place, Look { found, unlucky });
        }
        Ok(())
    }
}

/// For the few keys whose first candidate was another key.
#[inline(never)]
fn start_again<'a, S: Source<'a>>(
    table: &CbgTable,
    source: S,
    key: &[u8],
) -> Result<Option<&'a [u8]>, S::Fault> {
    cbg::get::<Any, S>(table, source, key)
}
