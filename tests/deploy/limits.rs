//! Processes that may have little memory.

use std::io;

use cbg::{BuildOptions, ErrorKind, Index, OpenOptions, Reader, Writer};

use crate::child::{Child, skipped};
use crate::{Site, own_figure, put, read};

/// Room for keys that makes a file of 54 MB.
const HUGE: u64 = 3_000_000;

/// An emulator accepts the limit and ignores it.
fn can_limit_data() -> bool {
    std::env::var_os("CBG_TEST_RUNNER").is_none() || skipped("`ulimit -d`")
}

/// As `ulimit -d`, with `more` bytes than the process has now.
fn limit_data(more: u64) {
    let bytes = (own_figure("status", "VmData:") * 1024 + more) as libc::rlim_t;
    let limit = libc::rlimit {
        rlim_cur: bytes,
        rlim_max: bytes,
    };
    // SAFETY: the pointer is to a live struct of that type.
    let outcome = unsafe { libc::setrlimit(libc::RLIMIT_DATA, &raw const limit) };
    assert_eq!(outcome, 0);
}

/// As `ulimit -l` tells.
fn lockable_bytes() -> libc::rlim_t {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the pointer is to a live struct of that type.
    let outcome = unsafe { libc::getrlimit(libc::RLIMIT_MEMLOCK, &raw mut limit) };
    assert_eq!(outcome, 0);
    limit.rlim_cur
}

#[test]
fn a_file_larger_than_the_data_limit_is_read_and_written() {
    if !can_limit_data() {
        return;
    }
    let site = Site::with_index(HUGE);
    Child::run(|| {
        limit_data(16 << 20);
        let (mut writer, reader) = (site.writer(), Reader::open(&site.path).unwrap());
        for value in 2..4 {
            put(&mut writer, 0..500, value);
            assert_eq!(read(&reader, 499), Some(value));
        }
        // The kernel allows a process only so many.
        let mappings = std::fs::read_to_string("/proc/self/maps").unwrap();
        assert!(mappings.matches("index.cbg").count() < 10, "{mappings}");
        let mut tx = writer.transaction().unwrap();
        tx.insert(0_u64, 9_u64).unwrap();
        tx.rollback();
        assert_eq!(site.value(0), Some(3));
        writer.close().unwrap();
    });
    assert_eq!((site.value(499), site.file_count()), (Some(3), 1));
}

#[test]
fn locking_in_memory_copies_only_the_pages_with_commits() {
    let site = Site::with_index(400_000);
    let mut writer = site.writer();
    put(&mut writer, 0..10, 2);
    Child::run(|| {
        let before = own_figure("status", "RssAnon:");
        let opened = OpenOptions::new().lock_in_memory(true).open(&site.path);
        if opened.is_err() && lockable_bytes() < 8 << 20 {
            skipped("`ulimit -l` of 8 MiB");
            return;
        }
        let index = opened.unwrap();
        let file_kib = index.info().file_bytes() / 1024;
        assert!(own_figure("smaps_rollup", "Locked:") >= file_kib / 4);
        assert!(own_figure("status", "RssAnon:") < before + file_kib / 4);
        assert_eq!(index.get_as(9_u64).unwrap(), Some(2_u64));
    });
}

#[test]
fn a_transaction_that_outgrows_memory_is_an_error_and_changes_nothing() {
    if !can_limit_data() {
        return;
    }
    // Long records that wait for a rebuild, short ones that do, and ones that the file has room for.
    for (value_len, capacity) in [(10_000, 0), (8, 0), (200, 250_000)] {
        let site = Site::new();
        let mut builder = cbg::Builder::with_options(
            BuildOptions::new()
                .mode(cbg::Mode::ReadWrite)
                .capacity(capacity),
        )
        .unwrap();
        builder.insert("kept", [7; 256]).unwrap();
        builder.insert("as it was", "yes").unwrap();
        builder.write(&site.path).unwrap();
        Child::run(|| {
            limit_data(24 << 20);
            let mut writer = Writer::open(&site.path).unwrap();
            let (mut tx, value) = (writer.transaction().unwrap(), vec![1; value_len]);
            let failed = (0_u64..).find_map(|key| tx.insert(key, &value).err());
            for error in [failed.unwrap(), tx.commit().unwrap_err()] {
                assert_eq!(error.kind(), &ErrorKind::Io(io::ErrorKind::OutOfMemory));
                assert!(error.to_string().contains("smaller parts"), "{error}");
            }
            assert_eq!(writer.index().unwrap().len(), 2);
            let mut tx = writer.transaction().unwrap();
            tx.insert("later", "too").unwrap();
            tx.commit().unwrap();
        });
        let index = Index::open(&site.path).unwrap();
        index.verify().unwrap();
        assert_eq!(index.len(), 3);
    }
}
