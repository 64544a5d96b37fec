//! Placing and writing a segment of a CBG table.

use super::built::Built;
use super::records::Records;
use crate::build::intake::rope::Rope;
use crate::build::plan::Setback;
use crate::format::PAGE_SIZE;
use crate::format::bins::{BinKind, Segment};
use crate::format::header::Header;
use crate::format::metadata::{self, Metadata};
use crate::format::record::{Framing, push_appended_prefix};
use crate::kind::{appended, inline, packed};
use crate::table::hash::fingerprint;
use crate::table::place::Placement;

/// How many times a segment that does not place gets one more page.
const EXTRA_PAGES: u32 = 6;
/// How many bins ahead a record is asked for.
const LEAD: usize = 24;

#[derive(Default)]
pub(super) struct Buffers {
    placement: Placement,
    /// Where each bin's record starts, and where the last one ends.
    offsets: Vec<u64>,
}

impl Buffers {
    pub(super) fn build(
        &mut self,
        kind: BinKind,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<(), Setback> {
        let (plan, header, hashes) = (records.plan, &records.plan.header, records.hashes());
        let fewest = plan.pages_for(hashes.len());
        let pages = (plan
            .even_pages(hashes.len())
            .into_iter()
            .chain(fewest..=fewest + EXTRA_PAGES))
        .find(|&pages| {
            let placed = (self.placement).place(header.geometry(), pages, header.segments, hashes);
            built.work.attempts += 1;
            built.work.evictions += self.placement.moves() as u64;
            placed
        })
        .ok_or(Setback::Reseed)?;
        built.bins.resize(pages as usize * PAGE_SIZE, 0);
        self.write_metadata(
            header,
            Segment::nth(0, pages.into()),
            hashes,
            &mut built.metadata,
        );
        self.write_bins(kind, records, number, built)
    }

    fn write_bins(
        &mut self,
        kind: BinKind,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<(), Setback> {
        let (header, geometry) = (&records.plan.header, records.plan.header.geometry());
        match kind {
            BinKind::Inline => {
                let bins = self.placement.bins().enumerate().map(|(bin, key)| {
                    (records.gatherer).prefetch(self.placement.key_in(bin + LEAD).unwrap_or(0));
                    key.map(|key| records.fixed(key))
                });
                inline::write(header, geometry, number, bins, &mut built.bins)
                    .ok_or(Setback::Reseed)?;
            }
            BinKind::Packed => {
                let framing = Framing::of(header.key_width, header.value_width);
                self.write_records(records, &mut built.records, |out, key_len, _| {
                    framing.push_prefix(out, key_len)
                });
                let (line, narrowest) = packed::fit(&self.offsets);
                let narrowest = narrowest.ok_or(Setback::Reseed)?;
                if narrowest > header.bin_bytes {
                    return Err(Setback::Widen(narrowest));
                }
                built.line = line;
                let fingerprints = fingerprints(&self.placement, records.hashes());
                let per_page = geometry.bins_per_page as usize;
                packed::write(
                    header.bin_bytes,
                    per_page,
                    fingerprints,
                    &self.offsets,
                    &mut built.bins,
                );
            }
            BinKind::Appended => {
                self.write_records(records, &mut built.records, push_appended_prefix);
                let fingerprints = fingerprints(&self.placement, records.hashes());
                appended::write(fingerprints, &self.offsets, &mut built.bins);
            }
        }
        Ok(())
    }

    fn write_metadata(
        &self,
        header: &Header,
        segment: Segment,
        hashes: &[u64],
        section: &mut Vec<u8>,
    ) {
        let (kind, geometry) = (header.metadata, header.geometry());
        let placement = &self.placement;
        section.clear();
        section.resize(placement.reversed().len() / 8 * kind.bits() as usize, 0);
        let turn = |section: &mut [u8], bucket: u64| {
            let reversed = placement.reversed()[bucket as usize];
            kind.set(
                section,
                bucket,
                (u8::from(reversed) * kind.reversed()).into(),
            );
        };
        // Insertion does best if buckets without keys face forward.
        if kind != Metadata::Labelled {
            (0..placement.reversed().len() as u64).for_each(|bucket| turn(section, bucket));
        }
        for (key, &hash) in hashes.iter().enumerate() {
            let unlucky = u8::from(placement.is_secondary(key)) * kind.unlucky_for(hash);
            kind.set(
                section,
                geometry.number(placement.primary(key)),
                unlucky.into(),
            );
        }
        if kind.bits() < 8 {
            return;
        }
        for (bin, key) in (0..)
            .zip(placement.bins())
            .filter_map(|(bin, key)| Some((bin, key?)))
        {
            let bits = if kind == Metadata::Tagged {
                metadata::tag_of(hashes[key])
            } else {
                let mut anchor = placement.primary(key);
                if placement.is_secondary(key) {
                    anchor = geometry.secondary(hashes[key], anchor, segment);
                }
                turn(section, geometry.number(anchor));
                // The lowest label of a taken bin; insertions raise it as they learn better.
                metadata::labelled(1, geometry.spot(bin).slot, anchor.slot).into()
            };
            kind.set(section, bin, bits);
        }
    }

    /// Writes the records in bin order, so that a window's are neighbours.
    /// `prefix` writes what comes before one, given the lengths of its key and of what it stores.
    fn write_records(
        &mut self,
        records: Records<'_>,
        out: &mut Rope,
        prefix: impl Fn(&mut Vec<u8>, usize, u64),
    ) {
        let (placement, gatherer) = (&self.placement, records.gatherer);
        self.offsets.clear();
        self.offsets.reserve(placement.bins().len() + 1);
        let mut last_len = 0;
        for (bin, key) in placement.bins().enumerate() {
            gatherer.prefetch_start(placement.key_in(bin + 2 * LEAD).unwrap_or(0));
            gatherer.prefetch_all(placement.key_in(bin + LEAD).unwrap_or(0), last_len);
            self.offsets.push(out.len());
            let Some(key) = key else { continue };
            if let Some((key_len, body)) = records.side_by_side(key) {
                prefix(&mut out.bytes, key_len, (body.len() - key_len) as u64);
                gatherer.push_body(key, body.len(), &mut out.bytes);
                last_len = body.len();
            } else {
                let (key_len, stored_len) = records.lengths(key);
                prefix(&mut out.bytes, key_len, stored_len);
                records.write(key, out);
            }
        }
        self.offsets.push(out.len());
    }
}

/// Each bin's fingerprint, which is 0 if it is empty.
fn fingerprints(placement: &Placement, hashes: &[u64]) -> impl Iterator<Item = u8> {
    placement
        .bins()
        .map(|key| key.map_or(0, |key| fingerprint(hashes[key])))
}
