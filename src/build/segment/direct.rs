//! Placing and writing a segment of a direct table.

use byteorder::{ByteOrder, LE};

use super::built::Built;
use super::records::Records;
use super::{blocks, singles};
use crate::build::plan::Setback;
use crate::format::bins::DirectKind;
use crate::kind::pilots::DirectTable;
use crate::table::direct::filter;

#[derive(Default)]
pub(super) struct Buffers {
    singles: singles::Buffers,
    blocks: blocks::Buffers,
}

impl Buffers {
    pub(super) fn build(
        &mut self,
        table: &DirectTable,
        records: Records<'_>,
        number: u64,
        built: &mut Built,
    ) -> Result<(), Setback> {
        write_filter(table, records.hashes(), number, &mut built.filter);
        let pilots = match table.kind {
            DirectKind::Single => self.singles.build(table, records, number, built)?,
            DirectKind::Block => self.blocks.build(table, records, built)?,
        };
        built.metadata.clear();
        built.metadata.extend_from_slice(pilots);
        Ok(())
    }
}

fn write_filter(table: &DirectTable, hashes: &[u64], number: u64, out: &mut Vec<u8>) {
    let words = table.filter_words >> table.groups.segment_bits;
    out.clear();
    out.resize(8 * words as usize, 0);
    for &hash in hashes.iter().filter(|_| words > 0) {
        let (word, bits) = filter::bits_of(hash, table.filter_words);
        let word = &mut out[8 * (word - number * words) as usize..];
        LE::write_u64(word, LE::read_u64(word) | bits);
    }
}
