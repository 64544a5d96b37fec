//! Direct and compressed files whose checksums are valid and whose content is not.

use cbg::{BuildOptions, Builder, ErrorKind, Index, Layout, PAGE_SIZE, Section};
use fastrand::Rng;

use crate::crafted::{ABSURD, crafted, read_everything};
use crate::sample::{Sample, look_up, of_each_kind, salvage};

const FEATURES: usize = 16;
const KEYS: usize = 40;
const SEGMENTS: usize = 48;
const BIN_PAGES: usize = 56;
const RECORD_PAGES: usize = 64;
const KEY_WIDTH: usize = 112;
const VALUE_WIDTH: usize = 116;
const KIND: usize = 120;
const BIN_BYTES: usize = 121;
const METADATA_BITS: usize = 122;
const WINDOW: usize = 123;
const TEXT: usize = 132;
const EVEN: usize = 133;
const RAW_BYTES: usize = 136;
const STORED_BYTES: usize = 144;
const DICTIONARY_BYTES: usize = 152;
const TOKEN_BITS: usize = 156;
const GROUPS: usize = 160;
const FILTER_WORDS: usize = 168;
const USED_BYTES: usize = 176;

/// `file` with these numbers in the header's fields.
fn with_fields(file: &[u8], fields: &[(usize, u64)]) -> Box<[u8]> {
    fields.iter().fold(file.into(), |file, &(at, number)| {
        let len = match at {
            FEATURES | KEY_WIDTH | VALUE_WIDTH | DICTIONARY_BYTES => 4,
            KIND..=EVEN | TOKEN_BITS => 1,
            _ => 8,
        };
        crafted(&file, at, &number.to_le_bytes()[..len])
    })
}

/// Changes that mostly keep the file's length, and so get past opening.
fn plausible_fields(rng: &mut Rng, sample: &Sample) -> Vec<(usize, u64)> {
    let (segments, absurd) = (1 << rng.u8(..3), ABSURD[rng.usize(..ABSURD.len())]);
    let pages = sample.info.bin_pages() + sample.pages(Section::Records).len() as u64;
    let (bin_pages, groups) = (rng.u64(1..=pages), 8 * rng.u64(1..=512));
    let (key_width, value_width) = (rng.u64(..17), rng.u64(..17));
    match rng.u8(..10) {
        0 | 1 => vec![(SEGMENTS, segments), (EVEN, rng.u64(..2))],
        2 => vec![(BIN_PAGES, bin_pages), (RECORD_PAGES, pages - bin_pages)],
        // The filter ends with the page.
        3 => vec![(GROUPS, groups), (FILTER_WORDS, (4096 - groups) / 8)],
        4 => vec![(GROUPS, groups), (FILTER_WORDS, 0)],
        5 => vec![
            (KEY_WIDTH, key_width),
            (VALUE_WIDTH, value_width),
            (
                BIN_BYTES,
                if sample.info.inline() {
                    key_width + value_width
                } else {
                    4
                },
            ),
        ],
        6 => vec![(KIND, rng.u64(..5)), (BIN_BYTES, 4 << rng.u8(..5))],
        7 => vec![
            (DICTIONARY_BYTES, rng.u64(1040..=8192)),
            (TOKEN_BITS, rng.u64(12..=16)),
        ],
        8 => vec![(
            FEATURES,
            u64::from(sample.file[FEATURES]) ^ 1 << rng.u8(..7),
        )],
        _ => vec![(
            [KEYS, RAW_BYTES, STORED_BYTES, USED_BYTES, TEXT][rng.usize(..5)],
            absurd,
        )],
    }
}

#[test]
fn headers_that_open_and_do_not_fit_the_content_cause_no_panic() {
    let mut rng = Rng::with_seed(12);
    let wide = ["numbers hits", "numbers misses"].map(|name| Sample::new(name, 900));
    for sample in of_each_kind(900).chain(wide) {
        let mut unsound = 0;
        for _ in 0..100 {
            let changes = (0..rng.u8(1..3)).flat_map(|_| plausible_fields(&mut rng, &sample));
            let file = with_fields(&sample.file, &changes.collect::<Vec<_>>());
            unsound += usize::from(read_everything(&file, &sample.queries[..100]) == Some(false));
        }
        assert!(unsound > 3, "{}: {unsound}", sample.name);
    }
}

#[test]
fn absurd_numbers_in_any_section_cause_no_panic() {
    let mut rng = Rng::with_seed(13);
    for sample in of_each_kind(60) {
        let end = sample.section(Section::Checksums).start - 8;
        let used: Vec<_> = (PAGE_SIZE..end)
            .filter(|&at| sample.file[at] != 0)
            .collect();
        let mut unsound = 0;
        for _ in 0..200 {
            let at = match rng.u8(..4) {
                0 => sample.section(Section::Directory).start + 8 * rng.usize(..6),
                // The count, the fingerprints and the bounds, if these are blocks.
                1 => sample.section(Section::Bins).start + rng.usize(..32),
                _ => used[rng.usize(..used.len())],
            };
            let number = ABSURD.get(rng.usize(..12)).copied().unwrap_or(rng.u64(..));
            let bytes = &number.to_le_bytes()[..[1, 2, 6, 8][rng.usize(..4)]];
            let sound = read_everything(&crafted(&sample.file, at, bytes), &sample.queries);
            unsound += usize::from(!sound.unwrap());
        }
        assert!(unsound > 20, "{}: {unsound}", sample.name);
    }
}

#[test]
fn a_field_that_the_format_rules_out_is_named() {
    let [single, block, compressed, cbg] = [
        "numbers direct",
        "words direct",
        "verses compressed",
        "numbers",
    ]
    .map(|name| Sample::new(name, 700));
    for (sample, fields, words) in [
        (&single, &[(GROUPS, 0)][..], "groups"),
        (&single, &[(GROUPS, 12)], "groups"),
        (&single, &[(GROUPS, 1 << 63)], "groups"),
        (&single, &[(GROUPS, 1 << 32)], "file length"),
        (&single, &[(FILTER_WORDS, 1 << 61)], "filter"),
        (&single, &[(FILTER_WORDS, 1 << 29)], "file length"),
        (&single, &[(SEGMENTS, 0)], "segments"),
        (&single, &[(SEGMENTS, 3)], "segments"),
        (&single, &[(SEGMENTS, 2)], "even"),
        (&single, &[(BIN_BYTES, 0)], "bin size"),
        (&single, &[(KEY_WIDTH, 0), (VALUE_WIDTH, 16)], "bin size"),
        (&single, &[(METADATA_BITS, 8)], "metadata"),
        (&single, &[(WINDOW, 4)], "window"),
        (&single, &[(FEATURES, 0)], "features"),
        (&block, &[(BIN_BYTES, 0)], "bin size"),
        (&block, &[(BIN_BYTES, 5)], "bin size"),
        (&block, &[(BIN_BYTES, 128)], "bin size"),
        (&compressed, &[(DICTIONARY_BYTES, 1039)], "dictionary"),
        (&compressed, &[(TOKEN_BITS, 17)], "dictionary"),
        (&compressed, &[(VALUE_WIDTH, 4)], "compression"),
        (&cbg, &[(METADATA_BITS, 0)], "metadata"),
        (&cbg, &[(METADATA_BITS, 8), (EVEN, 1)], "even"),
        (&cbg, &[(FEATURES, 16)], "features"),
        (&cbg, &[(FEATURES, 64)], "features"),
    ] {
        let error = Index::from_bytes(with_fields(&sample.file, fields)).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Damaged { .. }) && error.to_string().contains(words),
            "{fields:?} in {}: {error}",
            sample.name
        );
    }
}

#[test]
fn verify_notices_wrong_pilots_and_a_filter_that_stops_a_key() {
    for sample in of_each_kind(400).filter(|sample| sample.info.layout() == Layout::Direct) {
        let groups = u32::from_le_bytes(*sample.file[GROUPS..].first_chunk().unwrap()) as usize;
        let pilots = sample.section(Section::Metadata).start;
        let mut changes = vec![(pilots, vec![77; groups])];
        if sample.name.contains("misses") {
            changes.push((pilots + groups, vec![0; 80]));
        }
        for (at, bytes) in changes {
            let file = crafted(&sample.file, at, &bytes);
            assert_eq!(
                read_everything(&file, &sample.queries),
                Some(false),
                "{}",
                sample.name
            );
        }
    }
}

#[test]
fn far_entries_that_share_one_record_are_not_read_again_and_again() {
    let sample = Sample::new("sizes direct", 1);
    let (bins, len) = (
        sample.section(Section::Bins),
        sample.info.bin_bytes() as usize,
    );
    let mut blocks = sample.file[bins.clone()].chunks(len);
    let block = blocks.find(|block| block[0] == 1).unwrap();
    let file = crafted(&sample.file, bins.start, &block.repeat(bins.len() / len));

    let index = Index::from_bytes(&file).unwrap();
    let (saved, errors) = salvage(&index);
    assert!(saved.values().flatten().flatten().count() <= PAGE_SIZE && errors == 1);
    assert_eq!(look_up(&index, &sample.queries, Some(&sample.lists)), 0);
    assert!(index.verify().is_err());
}

#[test]
fn verify_notices_a_wrong_fingerprint_anywhere_in_a_crowded_block() {
    let mut builder = Builder::with_options(BuildOptions::new().layout(Layout::Direct)).unwrap();
    builder.insert([7], ()).unwrap();
    (builder.extend((0..5000_u16).map(|n| (n.to_le_bytes(), ())))).unwrap();
    let file = builder.into_vec().unwrap();
    // More entries than a lookup compares at once, in each block that follows the header.
    let crowded = (PAGE_SIZE..2 * PAGE_SIZE).step_by(256);
    let crowded: Vec<_> = crowded.filter(|&block| file[block] >= 50).collect();
    assert!(crowded.len() > 3);
    for (block, entry) in crowded
        .iter()
        .flat_map(|block| [0, 47, 48, 49].map(|entry| (block, entry)))
    {
        let at = block + 2 + entry;
        let index = Index::from_bytes(crafted(&file, at, &[!file[at]])).unwrap();
        assert!(index.verify().is_err(), "entry {entry} at {block}");
    }
}
