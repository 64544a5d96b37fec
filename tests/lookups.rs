//! An index answers as a `HashMap` of the same records does.

mod common;

use cbg::{
    BuildOptions, Builder, Duplicates, ErrorKind, Index, MAX_KEY_LEN, Mode, OpenOptions, Section,
    Type,
};
use common::{Records, SHAPES, assert_holds, build, metadata_widths, records};
use fastrand::Rng;

#[test]
fn every_bin_kind_window_and_metadata_width_agrees_with_a_hash_map() {
    let mut rng = Rng::with_seed(2);
    for shape in &SHAPES {
        for (width, options) in metadata_widths().into_iter().enumerate() {
            for window in 2..=if width == 3 { 4 } else { 6 } {
                let count = rng.usize(1000..4500);
                let records = records(&mut rng, shape, count);
                let file = build(&records, options.clone().window(window).seed(rng.u64(..)));
                let index = Index::from_bytes(&file).unwrap();
                assert_eq!(
                    (index.info().window(), index.info().metadata_bits_per_bin()),
                    (window, [1, 2, 16, 8][width])
                );
                assert_holds(&index, &records);
                assert_holds(
                    &OpenOptions::new()
                        .check_pages(true)
                        .from_bytes(&file)
                        .unwrap(),
                    &records,
                );
            }
        }
    }
}

#[test]
fn tables_of_several_segments_agree_with_a_hash_map() {
    let mut rng = Rng::with_seed(3);
    for (shape, count) in [
        (&SHAPES[0], 170_000),
        (&SHAPES[13], 250_000),
        (&SHAPES[14], 40_000),
    ] {
        let records = records(&mut rng, shape, count);
        for options in &metadata_widths()[2..] {
            let index = Index::from_bytes(build(&records, options.clone())).unwrap();
            assert!(index.info().segments() > 1);
            assert_holds(&index, &records);
        }
    }
}

#[test]
fn every_small_count_builds() {
    for count in 0..600_u64 {
        let numbers: Records = (0..count)
            .map(|n| (n.to_le_bytes().into(), (!n).to_le_bytes().into()))
            .collect();
        assert_holds(
            &Index::from_bytes(build(&numbers, BuildOptions::new())).unwrap(),
            &numbers,
        );
        let words: Records = (0..count)
            .map(|n| (n.to_string().into(), Vec::new()))
            .collect();
        assert_holds(
            &Index::from_bytes(build(&words, BuildOptions::new())).unwrap(),
            &words,
        );
    }
}

#[test]
fn an_empty_inline_bin_is_not_taken_for_a_key() {
    let one_byte = |keys: std::ops::RangeInclusive<u8>, width| {
        keys.map(|key| (vec![key], vec![0; width]))
            .collect::<Records>()
    };
    let zero = Records::from([(vec![0; 8], vec![0; 8])]);
    let no_zero = Records::from([(vec![9; 8], vec![0; 8])]);
    for records in [
        one_byte(0..=255, 0),
        one_byte(0..=255, 63),
        one_byte(1..=255, 1),
        one_byte(0..=0, 0),
        zero,
        no_zero,
    ] {
        for options in metadata_widths() {
            let index = Index::from_bytes(build(&records, options)).unwrap();
            assert!(index.info().inline());
            assert_holds(&index, &records);
        }
    }
}

#[test]
fn patterned_keys_reach_the_load_under_the_default_seed() {
    let patterns: [fn(u64) -> Vec<u8>; 6] = [
        |n| n.to_le_bytes().into(),
        |n| n.to_be_bytes().into(),
        |n| (n << 32).to_le_bytes().into(),
        |n| (n * 4096).to_le_bytes().into(),
        |n| (n as u32 * 1000).to_le_bytes().into(),
        |n| format!("{}{n:08}", "/a/long/common/prefix".repeat(12)).into(),
    ];
    for pattern in patterns {
        let records: Records = (0..60_000)
            .map(|n| (pattern(n), n.to_le_bytes().into()))
            .collect();
        let index = Index::from_bytes(build(&records, BuildOptions::new())).unwrap();
        assert_eq!(index.info().seed(), 0);
        assert!(index.info().load() > 0.97, "{:?}", index.info());
        assert_holds(&index, &records);
    }
}

#[test]
fn the_empty_key_the_longest_key_and_long_values_are_kept() {
    let long = |len: usize| (0..len).map(|i| (i % 251) as u8).collect::<Vec<_>>();
    let mut mixed = records(&mut Rng::with_seed(4), &SHAPES[13], 3000);
    mixed.extend([
        (vec![], vec![]),
        (long(MAX_KEY_LEN), long(70_000)),
        (long(127), long(4096)),
        (long(128), long(17 << 20)),
    ]);
    for records in [mixed, Records::from([(vec![], vec![])])] {
        for options in metadata_widths() {
            assert_holds(
                &Index::from_bytes(build(&records, options)).unwrap(),
                &records,
            );
        }
    }
}

#[test]
fn integers_need_no_encoding_and_the_wrong_width_is_an_error() {
    let mut builder = Builder::new();
    builder.insert(7_u32, 49_u32).unwrap();
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    assert_eq!(
        (index.info().key_type(), index.info().value_type()),
        (Type::U32, Type::U32)
    );
    assert_eq!(index.get(7_u32).unwrap(), Some(&[49, 0, 0, 0][..]));
    assert_eq!(index.get_as::<u32>(7_u32).unwrap(), Some(49));
    assert_eq!(index.get_as::<u64>(7_u32).unwrap(), Some(49));
    assert_eq!(index.get(7_u64).unwrap_err().kind(), &ErrorKind::WrongType);
    let batch: Vec<_> = index
        .get_many(0..300_u64)
        .map(|answer| answer.unwrap_err().kind().clone())
        .collect();
    assert_eq!(batch, vec![ErrorKind::WrongType; 300]);

    let mut builder = Builder::new();
    builder.insert("key", [0xff; 3]).unwrap();
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    assert_eq!(
        index.get_as::<u64>("key").unwrap_err().kind(),
        &ErrorKind::WrongType
    );
    assert_eq!(
        index.get_as::<&str>("key").unwrap_err().kind(),
        &ErrorKind::WrongType
    );
}

#[test]
fn a_multi_valued_key_keeps_its_values_in_order() {
    for mode in [Mode::ReadOnly, Mode::ReadWrite] {
        let values = [&b"one"[..], b"", &[7; 5000], b"one"];
        let mut builder =
            Builder::with_options(BuildOptions::new().mode(mode).duplicates(Duplicates::All))
                .unwrap();
        for value in values {
            builder.insert("many", value).unwrap();
        }
        builder.insert("single", "x").unwrap();
        let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
        assert_eq!(index.get_all("many").unwrap().collect::<Vec<_>>(), values);
        assert_eq!(index.get_all("none").unwrap().count(), 0);
        assert_eq!(index.get_as("many").unwrap(), Some("one"));
        assert_eq!(
            index.get_many(["single"]).next().unwrap().unwrap(),
            Some(&b"x"[..])
        );
        assert_eq!((index.len(), index.iter().count()), (2, 5));
        index.verify().unwrap();
    }
}

#[test]
fn threads_share_one_index() {
    let records = records(&mut Rng::with_seed(5), &SHAPES[13], 5000);
    let index = OpenOptions::new()
        .check_pages(true)
        .from_bytes(build(&records, BuildOptions::new()))
        .unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| assert_holds(&index, &records));
        scope.spawn(|| assert_holds(&index, &records));
    });
    assert_eq!(
        std::thread::spawn(move || index.len()).join().unwrap(),
        records.len() as u64
    );
}

#[test]
fn statistics_pages_and_explanations_tell_the_same_story() {
    let records = records(&mut Rng::with_seed(6), &SHAPES[0], 20_000);
    for options in metadata_widths() {
        let index = Index::from_bytes(build(&records, options)).unwrap();
        let (info, stats) = (index.info(), index.stats().unwrap());
        let bins: Vec<_> = (0..info.bin_pages())
            .flat_map(|page| index.bin_page(page).unwrap())
            .collect();
        let close =
            |count: usize, of: u64, share: f64| (count as f64 / of as f64 - share).abs() < 1e-9;
        let primary = bins
            .iter()
            .filter_map(|bin| bin.occupant())
            .filter(|occupant| occupant.primary())
            .count();
        assert!(close(primary, info.keys(), stats.primary_share()));
        assert!(close(
            bins.iter().filter(|bin| bin.reversed()).count(),
            info.bins(),
            stats.reversed_share()
        ));
        assert!(index.bin_page(info.bin_pages()).is_err());

        let bin_pages = |key: &[u8]| {
            let steps = index.explain(key).unwrap();
            let mut pages: Vec<_> = steps
                .iter()
                .filter(|step| step.section() == Section::Bins)
                .map(|step| step.page())
                .collect();
            pages.dedup();
            pages.len()
        };
        assert!(close(
            records.keys().map(|key| bin_pages(key)).sum(),
            info.keys(),
            stats.bin_pages_per_hit()
        ));
        let missed: usize = (1000..41_000_u64)
            .map(|n| bin_pages(&n.to_le_bytes()))
            .sum();
        assert!(
            (missed as f64 / 40_000.0 - stats.bin_pages_per_miss()).abs() < 0.01,
            "{missed} {stats:?}"
        );
        assert_eq!(
            (stats.data_bytes(), stats.key_lengths()),
            (16 * info.keys(), &[0, 0, 0, 0, info.keys()][..])
        );
    }
}

#[test]
fn eight_byte_lookups_refuse_a_directory_that_leads_outside_the_table() {
    let records = records(&mut Rng::with_seed(5), &(8..=8, 8..=8), 900);
    let words = common::words(&common::queries(&records));
    for options in metadata_widths() {
        let whole = build(&records, options);
        let pages = Index::from_bytes(&whole).unwrap().info().bin_pages();
        let segments = [
            (0, pages + 1),
            (pages, pages),
            (u64::MAX, 2),
            (2, 1),
            (0, 1 << 56),
        ];
        for (first, end) in segments {
            let mut file = whole.clone();
            let directory = file.len() - 2 * 4096;
            file[directory..][..16]
                .copy_from_slice([first, end].map(u64::to_le_bytes).as_flattened());
            let index = Index::from_bytes(&file).unwrap();
            assert!(
                words.iter().any(|word| index.get(word).is_err()),
                "{first}..{end}"
            );
            assert!(
                index.get_many(&words).any(|answer| answer.is_err()),
                "{first}..{end}"
            );
        }
    }
}

#[test]
fn a_scan_that_cannot_tell_a_key_from_a_filler_says_so() {
    // Only the directory can tell whether a key of one repeated byte is real.
    let records = (0..=255).map(|byte| (vec![byte; 8], vec![0; 8])).collect();
    for options in metadata_widths() {
        let mut file = build(&records, options);
        let directory = file.len() - 2 * 4096;
        file[directory + 15] = 1;
        let index = Index::from_bytes(&file).unwrap();
        assert!(index.keys().any(|key| key.is_err()));
    }
}
