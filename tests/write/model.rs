//! Random operations, against a `HashMap`.

use std::collections::HashMap;

use cbg::{BuildOptions, Builder, ErrorKind, Index, Mode, Reader, Type, WriteOptions, Writer};
use fastrand::Rng;

use crate::{discarded_count, file_count, numbers, put, scratch};

type Model = HashMap<Vec<u8>, Vec<u8>>;

fn owned<'a>(records: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Model {
    records.map(|(k, v)| (k.to_vec(), v.to_vec())).collect()
}

fn expect_model<D: AsRef<[u8]>>(index: &Index<D>, model: &Model) {
    index.verify().unwrap();
    assert_eq!(index.len(), model.len() as u64);
    assert!(owned(index.iter().map(Result::unwrap)) == *model);
    for (value, found) in model.values().zip(index.get_many(model.keys())) {
        assert_eq!(found.unwrap(), Some(&value[..]));
    }
}

/// `record` makes a record whose key is decided by the number that it is given.
fn agrees(table: &BuildOptions, record: impl Fn(u64, &mut Rng) -> (Vec<u8>, Vec<u8>)) {
    for window in 2..=4 {
        let (folder, path) = scratch();
        let options = WriteOptions::new()
            .journal_limit(30_000)
            .page_limit(100_000);
        let mut writer = options.create(&path, table.clone().window(window)).unwrap();
        let reader = Reader::open(&path).unwrap();
        let mut rng = Rng::with_seed(window.into());
        let mut committed = Model::new();
        for round in 0..120 {
            let mut model = committed.clone();
            let mut tx = writer.transaction().unwrap();
            // The table grows for forty rounds, then shrinks for twenty.
            let inserts = if round % 60 < 40 { 7 } else { 0 };
            for _ in 0..1 << rng.u32(..12) {
                let (key, value) = record(rng.u64(..4000), &mut rng);
                match rng.u8(..10) {
                    9 => {
                        assert_eq!(tx.get(&key).unwrap(), model.get(&key).map(|v| &v[..]));
                        assert_eq!(tx.contains(&key).unwrap(), model.contains_key(&key));
                    }
                    n if n < inserts => {
                        let replaced = tx.insert(&key, &value).unwrap();
                        assert_eq!(replaced, model.insert(key, value).is_some());
                    }
                    _ => assert_eq!(tx.remove(&key).unwrap(), model.remove(&key).is_some()),
                }
            }
            assert_eq!(tx.len(), model.len() as u64);
            assert!(owned(tx.records().unwrap()) == model);
            match rng.u8(..30) {
                0 => tx.compact(),
                1 => tx.reserve(rng.u64(..3000)),
                _ => {}
            }
            match rng.u8(..10) {
                0 => tx.rollback(),
                1 => std::mem::forget(tx),
                _ => {
                    tx.commit().unwrap();
                    committed = model;
                }
            }
            if rng.u8(..10) == 0 {
                writer.close().unwrap();
                assert_eq!(file_count(&folder) - discarded_count(&folder), 1);
                expect_model(
                    &Index::from_bytes(std::fs::read(&path).unwrap()).unwrap(),
                    &committed,
                );
                writer = options.open(&path).unwrap();
            }
            expect_model(&writer.index().unwrap(), &committed);
            expect_model(&*reader.read().unwrap(), &committed);
            assert_eq!(writer.info().unwrap().window(), window);
        }
        drop((reader, writer));
        assert_eq!(file_count(&folder), 1);
    }
}

#[test]
fn numbers_agree_with_a_hash_map() {
    agrees(&numbers(), |n, rng| {
        (n.to_le_bytes().into(), rng.u64(..3).to_le_bytes().into())
    });
}

#[test]
fn records_of_any_length_agree_with_a_hash_map() {
    agrees(&BuildOptions::new(), |n, rng| {
        let key = if n == 0 { String::new() } else { n.to_string() };
        let longest = if rng.u8(..) == 0 { 10_000 } else { 20 };
        (key.into(), vec![rng.u8(..); rng.usize(..longest)])
    });
}

#[test]
fn a_set_of_single_bytes_agrees_with_a_hash_map() {
    let set = BuildOptions::new().value_type(Type::Nothing);
    agrees(&set, |n, _| (vec![n as u8], Vec::new()));
}

#[test]
fn records_that_mostly_have_one_width_agree_with_a_hash_map() {
    agrees(&BuildOptions::new(), |n, rng| {
        let width = if rng.u16(..3000) == 0 { 6 } else { 5 };
        ((n as u16).to_le_bytes().into(), vec![rng.u8(..); width])
    });
}

#[test]
fn a_refused_record_leaves_the_transaction_usable() {
    let (_folder, path) = scratch();
    let mut writer = Writer::create(&path, BuildOptions::new().value_type(Type::U64)).unwrap();
    let mut tx = writer.transaction().unwrap();
    let wrong = tx.insert("a", "text").unwrap_err();
    assert_eq!(wrong.kind(), &ErrorKind::WrongType);
    let long = tx.insert(vec![0; cbg::MAX_KEY_LEN + 1], 1u64).unwrap_err();
    assert_eq!(long.kind(), &ErrorKind::KeyTooLong);
    tx.insert(vec![0; cbg::MAX_KEY_LEN], 1u64).unwrap();
    tx.commit().unwrap();
    assert_eq!(writer.info().unwrap().keys(), 1);
}

#[test]
fn converting_either_way_keeps_records_and_types() {
    let (_folder, path) = scratch();
    let mut writer = Writer::create(&path, numbers()).unwrap();
    put(&mut writer, 0..1000, 7);
    writer.close().unwrap();
    let model = owned(Index::open(&path).unwrap().iter().map(Result::unwrap));
    for mode in [Mode::ReadOnly, Mode::ReadWrite] {
        let mut builder = Builder::with_options(BuildOptions::new().mode(mode)).unwrap();
        builder.merge(&Index::open(&path).unwrap()).unwrap();
        builder.write(&path).unwrap();
        let index = Index::open(&path).unwrap();
        expect_model(&index, &model);
        assert_eq!(
            (index.info().mode(), index.info().key_type()),
            (mode, Type::U64)
        );
        match Writer::open(&path) {
            Ok(_) => assert_eq!(mode, Mode::ReadWrite),
            Err(error) => {
                assert_eq!((mode, error.kind()), (Mode::ReadOnly, &ErrorKind::ReadOnly));
                assert!(error.to_string().contains("cbg convert"));
            }
        }
    }
}

#[test]
fn a_transaction_that_rewrites_the_whole_file_still_rolls_back() {
    let (_folder, path) = scratch();
    let options = WriteOptions::new().journal_limit(10_000);
    let mut writer = options.create(&path, numbers().capacity(20_000)).unwrap();
    let mut model = Model::new();
    for (round, keys) in (0u64..).zip([5, 9000, 7, 9000, 9000, 3, 30_000, 30_000, 2]) {
        let (before, mut tx) = (model.clone(), writer.transaction().unwrap());
        for key in (0..keys).map(u64::to_le_bytes) {
            tx.insert(key, round).unwrap();
            model.insert(key.into(), round.to_le_bytes().into());
        }
        if round % 3 == 0 {
            tx.rollback();
            model = before;
        } else {
            tx.commit().unwrap();
        }
        expect_model(&writer.index().unwrap(), &model);
        expect_model(&Index::open(&path).unwrap(), &model);
    }
}
