//! Records of every shape, and the comparison of an index with a `HashMap`.
#![allow(dead_code, reason = "each test file uses a part")]

use std::collections::HashMap;
use std::ops::RangeInclusive;

use cbg::{BuildOptions, Builder, Expect, Index, Mode};
use fastrand::Rng;

pub type Records = HashMap<Vec<u8>, Vec<u8>>;
/// The lengths of keys, and of values.
pub type Shape = (RangeInclusive<usize>, RangeInclusive<usize>);

/// Between them, every kind of bin, framing of records and compiled route.
pub const SHAPES: [Shape; 15] = [
    (8..=8, 8..=8),
    (8..=8, 4..=4),
    (8..=8, 0..=0),
    (4..=4, 4..=4),
    (2..=2, 0..=0),
    (3..=3, 2..=2),
    (5..=5, 6..=6),
    (20..=20, 4..=4),
    (32..=32, 32..=32),
    (32..=32, 33..=33),
    (0..=24, 0..=0),
    (0..=24, 4..=4),
    (8..=8, 0..=40),
    (0..=20, 0..=12),
    (0..=300, 0..=900),
];

pub fn bytes(rng: &mut Rng, lengths: &RangeInclusive<usize>) -> Vec<u8> {
    let mut bytes = vec![0; rng.usize(lengths.clone())];
    // One in eight is a repeated byte, as the filler of an empty bin is.
    match rng.u8(..8) {
        0 => bytes.fill(rng.u8(..4)),
        _ => rng.fill(&mut bytes),
    }
    bytes
}

/// Up to `count` records.
pub fn records(rng: &mut Rng, (keys, values): &Shape, count: usize) -> Records {
    (0..count)
        .map(|_| (bytes(rng, keys), bytes(rng, values)))
        .collect()
}

/// Options for each width of metadata.
pub fn metadata_widths() -> [BuildOptions; 4] {
    let expect = |expect| BuildOptions::new().expect(expect);
    [
        expect(Expect::Hits),
        expect(Expect::Mixed),
        expect(Expect::Misses),
        BuildOptions::new().mode(Mode::ReadWrite).seed(7),
    ]
}

pub fn builder(records: &Records, options: BuildOptions) -> Builder {
    let mut builder = Builder::with_options(options).unwrap();
    for (key, value) in records {
        builder.insert(key, value).unwrap();
    }
    builder
}

pub fn build(records: &Records, options: BuildOptions) -> Vec<u8> {
    builder(records, options).into_vec().unwrap()
}

/// The keys, each beside near misses, and the keys that fillers are made of.
pub fn queries(records: &Records) -> Vec<Vec<u8>> {
    let mut keys: Vec<&Vec<u8>> = records.keys().collect();
    keys.sort();
    let mut queries = vec![Vec::new()];
    for (i, &key) in keys.iter().enumerate() {
        let mut other = key.clone();
        match other.get_mut(i % (key.len() + 1)) {
            Some(byte) => *byte ^= 1 << (i % 8),
            None => other.push(0),
        }
        queries.extend([key.clone(), other]);
    }
    let width = keys.last().map_or(1, |key| key.len());
    queries.extend((0..=255).map(|byte| vec![byte; width]));
    queries
}

/// The keys of eight bytes, in a type that has lookups of its own.
pub fn words(keys: &[Vec<u8>]) -> Vec<[u8; 8]> {
    keys.iter()
        .filter_map(|key| key[..].try_into().ok())
        .collect()
}

/// Every way of reading the index gives just these records.
pub fn assert_holds<D>(index: &Index<D>, records: &Records) {
    let (info, queries) = (index.info(), queries(records));
    assert_eq!(index.len(), records.len() as u64, "{info:?}");
    let mut batch = index.get_many(&queries);
    for key in &queries {
        let expected = records.get(key).map(Vec::as_slice);
        assert_eq!(
            index.get(key).unwrap(),
            expected,
            "get of {key:?} in {info:?}"
        );
        assert_eq!(
            batch.next().unwrap().unwrap(),
            expected,
            "batch of {key:?} in {info:?}"
        );
        if let Ok(word) = <[u8; 8]>::try_from(key.as_slice()) {
            assert_eq!(
                index.get(word).unwrap(),
                expected,
                "inlined get of {key:?} in {info:?}"
            );
        }
    }
    assert!(batch.next().is_none());
    let words = words(&queries);
    let expected = words
        .iter()
        .map(|word| records.get(&word[..]).map(Vec::as_slice));
    assert!(
        index.get_many(&words).map(Result::unwrap).eq(expected),
        "batch of words in {info:?}"
    );
    let listed: Vec<_> = index.iter().map(Result::unwrap).collect();
    assert_eq!(listed.len(), records.len(), "{info:?}");
    assert!(
        listed
            .into_iter()
            .map(|(key, value)| (key.to_vec(), value.to_vec()))
            .collect::<Records>()
            == *records
    );
    index.verify().unwrap();
    assert_keys_and_typed(index, records);
}

/// `keys`, `to_vec` and the typed view agree with the records.
fn assert_keys_and_typed<D>(index: &Index<D>, records: &Records) {
    let mut keys: Vec<_> = index.keys().map(Result::unwrap).collect();
    let mut expected: Vec<_> = records.keys().map(Vec::as_slice).collect();
    keys.sort_unstable();
    expected.sort_unstable();
    assert!(keys == expected, "keys of {:?}", index.info());
    let typed = index.typed::<&[u8], &[u8]>().unwrap();
    for key in queries(records).iter().step_by(7) {
        let copy = index
            .find(key)
            .unwrap()
            .map(|value| value.to_vec().unwrap());
        assert_eq!(copy.as_ref(), records.get(key));
        assert_eq!(typed.get(key).unwrap(), copy.as_deref());
    }
}

/// Rewrites every checksum, as somebody crafting a file would.
pub fn reseal(file: &mut [u8], checksum_pages: usize) {
    let first = file.len() / 4096 - checksum_pages;
    for page in 1..first {
        let crc = crc32fast::hash(&file[page * 4096..][..4096]);
        file[(first + (page - 1) / 1023) * 4096 + (page - 1) % 1023 * 4..][..4]
            .copy_from_slice(&crc.to_le_bytes());
    }
    for page in first..first + checksum_pages {
        let crc =
            crc32fast::hash(&[&(page as u64).to_le_bytes(), &file[page * 4096..][..4092]].concat());
        file[page * 4096 + 4092..][..4].copy_from_slice(&crc.to_le_bytes());
    }
    let crc = crc32fast::hash(&file[12..4096]);
    file[8..12].copy_from_slice(&crc.to_le_bytes());
}
