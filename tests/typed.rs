//! The typed view, and the other calls that serve every kind of file.

mod common;

use cbg::{
    BuildOptions, Builder, Duplicates, ErrorKind, Expect, Index, Layout, OpenOptions, PAGE_SIZE,
    Section, ToBytes,
};
use common::metadata_widths;

fn file_of(
    options: BuildOptions,
    records: impl IntoIterator<Item = (impl ToBytes, impl ToBytes)>,
) -> Vec<u8> {
    let mut builder = Builder::with_options(options).unwrap();
    builder.extend(records).unwrap();
    builder.into_vec().unwrap()
}

fn direct() -> BuildOptions {
    BuildOptions::new().layout(Layout::Direct)
}

fn every_table() -> impl Iterator<Item = BuildOptions> {
    let others = [
        BuildOptions::new().window(2),
        BuildOptions::new().window(6),
        BuildOptions::new().narrow_values(true),
        BuildOptions::new().duplicates(Duplicates::All),
        direct(),
        direct().expect(Expect::Misses),
    ];
    metadata_widths().into_iter().chain(others)
}

#[test]
fn numbers_come_back_from_every_kind_of_table() {
    let expected = |key| (key < 5000).then_some(key * 3);
    for options in every_table() {
        let file = file_of(options, (0..5000_u64).map(|key| (key, key * 3)));
        for checked in [false, true] {
            let opened = OpenOptions::new().check_pages(checked).from_bytes(&file);
            let index = opened.unwrap();
            let typed = index.typed::<u64, u64>().unwrap();
            for key in 0..10_000 {
                assert_eq!(typed.get(key).unwrap(), expected(key), "{:?}", index.info());
                assert!(
                    typed
                        .get_at_once(key)
                        .is_none_or(|answer| answer == expected(key))
                );
            }
            let answers = typed.get_many(0..10_000).map(Result::unwrap);
            assert!(answers.eq((0..10_000).map(expected)), "{:?}", index.info());
        }
    }
}

#[test]
fn a_plain_direct_table_answers_at_once() {
    let index = Index::from_bytes(file_of(direct(), [(-1_i64, 0.5)])).unwrap();
    let typed = index.typed::<i64, f64>().unwrap();
    assert_eq!(typed.get_at_once(-1), Some(Some(0.5)));
    assert_eq!(typed.get_at_once(1), Some(None));
}

#[test]
fn a_view_for_text_takes_keys_that_live_shorter_than_it() {
    let records = (0..100).map(|n| (format!("key {n:04}"), format!("is {n:05}")));
    let index = Index::from_bytes(file_of(direct(), records)).unwrap();
    let typed = index.typed::<&str, &str>().unwrap();
    for (key, value) in [("key 0007", Some("is 00007")), ("key 7", None)] {
        let key = key.to_owned();
        assert_eq!(typed.get(&key).unwrap(), value);
    }
}

#[test]
fn other_types_than_the_file_records_are_refused_when_the_view_is_made() {
    let index = Index::from_bytes(file_of(direct(), [(1_u64, 2_u64)])).unwrap();
    for (error, word) in [
        (index.typed::<i64, u64>().unwrap_err(), "key"),
        (index.typed::<&str, u64>().unwrap_err(), "key"),
        (index.typed::<u64, f64>().unwrap_err(), "value"),
        (index.typed::<u64, &str>().unwrap_err(), "value"),
    ] {
        assert_eq!(error.kind(), &ErrorKind::WrongType);
        assert!(error.to_string().contains(word), "{error}");
    }
    // Raw bytes record no type, so only a value itself can show that it is none.
    let index = Index::from_bytes(file_of(direct(), [(1_u64, [0xff; 8])])).unwrap();
    let typed = index.typed::<u64, &str>().unwrap();
    assert_eq!(typed.get(1).unwrap_err().kind(), &ErrorKind::WrongType);
    assert_eq!(typed.get_at_once(1), None);
}

#[test]
fn a_compressed_file_gives_numbers_and_copies_but_lends_nothing() {
    let value = |key: u64| match key % 2 {
        0 => key.to_le_bytes().to_vec(),
        _ => format!("the same few words, and then {}", key % 10).into_bytes(),
    };
    for options in [BuildOptions::new(), direct()] {
        let file = file_of(
            options.compress(true),
            (0..20_000).map(|key| (key, value(key))),
        );
        let index = Index::from_bytes(file).unwrap();
        assert!(index.info().compressed());
        let typed = index.typed::<u64, u64>().unwrap();
        let even = || (0..20_000).step_by(2);
        assert!(even().all(|key| typed.get(key).unwrap() == Some(key)));
        assert!(
            typed
                .get_many(even())
                .map(Result::unwrap)
                .eq(even().map(Some))
        );
        assert_eq!(typed.get(1).unwrap_err().kind(), &ErrorKind::WrongType);

        let copy = index.find(3_u64).unwrap().unwrap().to_vec();
        assert_eq!(copy.unwrap(), value(3));
        assert_eq!(index.keys().map(Result::unwrap).count(), 20_000);
        let error = index.typed::<u64, &[u8]>().unwrap_err();
        assert_eq!(error.kind(), &ErrorKind::Compressed);
    }
}

#[test]
fn a_key_with_several_values_is_listed_once() {
    for options in [BuildOptions::new(), direct()] {
        let records = [("a", "1"), ("b", "2"), ("a", "3")];
        let file = file_of(options.duplicates(Duplicates::All), records);
        let index = Index::from_bytes(file).unwrap();
        let mut keys: Vec<_> = index.keys().map(Result::unwrap).collect();
        keys.sort_unstable();
        assert_eq!(keys, [b"a", b"b"]);
    }
}

#[test]
fn a_damaged_page_spoils_only_its_own_keys() {
    for options in [BuildOptions::new(), direct()] {
        let mut file = file_of(options, (0..5000_u64).map(|key| (key, key)));
        file[3 * PAGE_SIZE] ^= 1;
        let opened = OpenOptions::new().check_pages(true).from_bytes(file);
        let index = opened.unwrap();
        let (listed, errors): (Vec<_>, Vec<_>) = index.keys().partition(Result::is_ok);
        assert!(errors.len() == 1 && (4744..5000).contains(&listed.len()));

        let typed = index.typed::<u64, u64>().unwrap();
        let mut failed = 0;
        for key in 0..5000 {
            match typed.get(key).map_err(|error| error.kind().clone()) {
                Ok(value) => assert_eq!(value, Some(key)),
                Err(ErrorKind::Damaged { section, page, .. }) => {
                    assert_eq!((section, page), (Section::Bins, Some(3)));
                    failed += 1;
                }
                Err(other) => panic!("{other:?}"),
            }
        }
        assert!((5000 - listed.len()..500).contains(&failed), "{failed}");
    }
}

#[test]
fn extending_stops_at_a_refused_record_and_keeps_those_before() {
    let mut builder = Builder::new();
    let long = "x".repeat(cbg::MAX_KEY_LEN + 1);
    let error = builder
        .extend([("a", ()), (&long, ()), ("b", ())])
        .unwrap_err();
    assert_eq!(error.kind(), &ErrorKind::KeyTooLong);
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    assert!(index.keys().map(Result::unwrap).eq([b"a"]));
}
