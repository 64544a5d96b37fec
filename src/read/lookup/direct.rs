//! The lookup in a direct table: for one key, and in stages for a batch.

use crate::format::bins::DirectKind;
use crate::kind::block::{self, Block, Likeliest};
use crate::kind::pilots::DirectTable;
use crate::kind::source::{Read, Source};
use crate::kind::stored::{Found, first_value};
use crate::table::direct::filter;
use crate::table::probe::rarely;
use crate::table::search::{BATCH, Places};

/// The key's value; its first, if it has several.
#[inline(always)]
pub(super) fn get<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    key: impl AsRef<[u8]>,
) -> Result<Option<&'a [u8]>, S::Fault> {
    let Some(found) = find(table, source, key.as_ref())? else {
        return Ok(None);
    };
    first_value(source, table.multi_valued, found.stored).map(Some)
}

#[inline(always)]
pub(super) fn find<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    key: &[u8],
) -> Result<Option<Found<'a>>, S::Fault> {
    let hash = table.hash(source, key);
    if !table.passes_filter(source, hash)? {
        return Ok(None);
    }
    let bin = table.bin_of(source, hash)?;
    if !S::ONLY_WORDS && table.kind == DirectKind::Block {
        Block::prefetch_record(table, source, bin, hash);
    }
    let found = table.search_bin(source, bin, hash, key)?;
    if found.is_none() {
        // A hit then goes straight to the caller's code.
        rarely();
    }
    Ok(found)
}

/// [`get`] for up to a batch of keys. Each stage reads what the one before announced, and is a loop
/// of its own over all the keys: the shorter a loop, the more reads are on their way at once.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn get_batch<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    keys: &[impl AsRef<[u8]>],
    answers: &mut [Option<&'a [u8]>; BATCH],
) -> Result<(), S::Fault> {
    let keys = &keys[..keys.len().min(BATCH)];
    let mut hashes = [0; BATCH];
    for (hash, key) in hashes.iter_mut().zip(keys) {
        *hash = table.hash_in_batch(source, key.as_ref());
        let group = table.groups.of(*hash).0;
        source.announce(Read::Pilot(group), group as usize, 1);
        if table.filtered {
            let word = filter::bits_of(*hash, table.filter_words).0;
            source.announce(Read::Filter(word), table.filter_position(word), 8);
        }
    }
    if !table.filtered {
        return search_bins(table, source, keys, &hashes, 0..keys.len(), answers);
    }
    let mut passed = Places::NONE;
    for place in 0..keys.len() {
        answers[place] = None;
        passed.add_if(table.passes_filter(source, hashes[place])?, place);
    }
    search_bins(table, source, keys, &hashes, passed.iter(), answers)
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn search_bins<'a, S: Source<'a>>(
    table: &DirectTable,
    source: S,
    keys: &[impl AsRef<[u8]>],
    hashes: &[u64; BATCH],
    places: impl Iterator<Item = usize> + Clone,
    answers: &mut [Option<&'a [u8]>; BATCH],
) -> Result<(), S::Fault> {
    let mut bins = [0; BATCH];
    for place in places.clone() {
        bins[place] = table.bin_of(source, hashes[place])?;
        source.announce(Read::Bin, bins[place], table.bin_bytes as usize);
    }
    if !S::ONLY_WORDS && table.kind == DirectKind::Block {
        let mut likeliest = [Likeliest::Absent; BATCH];
        for place in places.clone() {
            let block = Block::open(table, source, bins[place])?;
            likeliest[place] = block.likeliest(hashes[place]);
            block.announce(
                source,
                hashes[place],
                keys[place].as_ref().len(),
                likeliest[place],
            );
        }
        for place in places {
            let (start, key) = ((bins[place], likeliest[place]), keys[place].as_ref());
            let stored = block::search(table, source, start, hashes[place], key)?;
            let value = stored.map(|stored| first_value(source, table.multi_valued, stored));
            answers[place] = value.transpose()?;
        }
        return Ok(());
    }
    for place in places {
        let found = table.search_bin(source, bins[place], hashes[place], keys[place].as_ref())?;
        let value = found.map(|found| first_value(source, table.multi_valued, found.stored));
        answers[place] = value.transpose()?;
    }
    Ok(())
}
