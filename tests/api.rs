//! What callers may rely on beyond the signatures. A break here mostly fails to compile.

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind};

use cbg::*;

#[test]
fn handles_and_results_can_cross_threads() {
    fn shared<T: Send + Sync + Unpin>() {}
    shared::<(Index, Index<Vec<u8>>, Index<&[u8]>, Reader, ReadGuard)>();
    shared::<(Builder, Writer, Transaction)>();
    shared::<(BuildOptions, OpenOptions, WriteOptions)>();
    shared::<(Iter, Values, GetMany<std::vec::IntoIter<u64>>)>();
    shared::<(Error, Info, Stats, Summary, Progress, Damage, Step, Bin)>();

    let mut builder = Builder::new();
    builder.insert("apple", "red").unwrap();
    let built = std::thread::spawn(|| Index::from_bytes(builder.into_vec()?));
    let index = built.join().unwrap().unwrap();
    assert_eq!(index.get_as("apple").unwrap(), Some("red"));
}

#[test]
fn readers_can_cross_a_caught_panic() {
    fn safe<T: UnwindSafe + RefUnwindSafe>() {}
    safe::<(Index, Index<Vec<u8>>, Index<&[u8]>, Iter, Values, Value)>();

    let mut builder = Builder::new();
    builder.insert("apple", "red").unwrap();
    let index = Index::from_bytes(builder.into_vec().unwrap()).unwrap();
    let records = index.iter();
    assert_eq!(catch_unwind(|| records.count()).unwrap(), 1);
}

#[test]
fn an_error_keeps_its_meaning_as_an_io_error() {
    let too_long = Builder::new().insert(vec![0; MAX_KEY_LEN + 1], ());
    for (error, kind) in [
        (
            Index::open("no such file").unwrap_err(),
            io::ErrorKind::NotFound,
        ),
        (
            Index::from_bytes("text").unwrap_err(),
            io::ErrorKind::InvalidData,
        ),
        (too_long.unwrap_err(), io::ErrorKind::InvalidInput),
    ] {
        let (ours, message) = (error.kind().clone(), error.to_string());
        let error = io::Error::from(error);
        assert_eq!((error.kind(), error.to_string()), (kind, message));
        assert_eq!(error.downcast::<Error>().unwrap().kind(), &ours);
    }
}

#[test]
fn the_embedded_example_holds_the_records_of_its_source() {
    let index = Index::from_bytes(include_bytes!("../examples/data/media-types.cbg")).unwrap();
    let source = include_str!("../examples/data/media-types.tsv");
    for (key, value) in source.lines().map(|line| line.split_once('\t').unwrap()) {
        assert_eq!(index.get_as(key).unwrap(), Some(value));
    }
    assert_eq!(index.len(), source.lines().count() as u64);
}
