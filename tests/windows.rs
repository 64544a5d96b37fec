//! What only Windows does: files that step aside, and programs that do not share.
#![cfg(windows)]

use std::fs::{self, File};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cbg::{
    BuildOptions, Builder, ErrorKind, Index, Mode, OpenOptions, Reader, WriteOptions, Writer,
};
use tempfile::TempDir;

/// `FILE_SHARE_READ | FILE_SHARE_WRITE`, as C's `fopen` and Python's `open` have it.
const NO_RENAMING: u32 = 3;
const DELETE_ON_CLOSE: u32 = windows_sys::Win32::Storage::FileSystem::FILE_FLAG_DELETE_ON_CLOSE;

fn build(path: &Path, value: u64) -> cbg::Result<()> {
    let mut builder = Builder::with_options(BuildOptions::new().mode(Mode::ReadWrite))?;
    builder.insert("key", value)?;
    builder.write(path).map(drop)
}

fn commit(writer: &mut Writer, value: u64) -> cbg::Result<()> {
    let mut tx = writer.transaction()?;
    tx.insert("key", value)?;
    tx.commit()
}

/// A folder, with an index that has the value 1.
fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.cbg");
    build(&path, 1).unwrap();
    (folder, path)
}

fn value(index: &Index) -> u64 {
    index.get_as("key").unwrap().unwrap()
}

fn value_at(path: &Path) -> u64 {
    value(&Index::open(path).unwrap())
}

fn assert_only_index(folder: &TempDir) {
    let entries = fs::read_dir(folder).unwrap();
    let names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
    assert_eq!(names, ["index.cbg"]);
}

fn open_unshared(path: &Path) -> File {
    let mut options = File::options();
    options.read(true).share_mode(NO_RENAMING);
    options.open(path).unwrap()
}

#[test]
fn many_replaced_files_stay_readable_and_go_with_their_readers() {
    let (folder, path) = scratch();
    let replace = |next| {
        let index = Index::open(&path).unwrap();
        build(&path, next).unwrap();
        index
    };
    let old: Vec<_> = (2..=10).map(replace).collect();
    assert!(old.iter().map(value).eq(1..10));
    assert_eq!(value_at(&path), 10);
    drop(old);
    assert_only_index(&folder);
}

#[test]
fn a_crash_after_the_old_file_stepped_aside_loses_no_commit() {
    let (folder, path) = scratch();
    let mut writer = Writer::open(&path).unwrap();
    commit(&mut writer, 2).unwrap();
    let journal = path.with_extension("cbg-journal");
    let left = [&path, &journal].map(|path| fs::read(path).unwrap());
    drop(writer);
    fs::remove_file(&path).unwrap();
    fs::write(path.with_extension("cbg-cbg-old"), &left[0]).unwrap();
    fs::write(&journal, &left[1]).unwrap();

    assert_eq!(value_at(&path), 2);
    assert_eq!(value(&Reader::open(&path).unwrap().read().unwrap()), 2);
    let writer = Writer::open_or_create(&path, BuildOptions::new()).unwrap();
    writer.close().unwrap();
    assert_eq!(value_at(&path), 2);
    assert_only_index(&folder);
}

#[test]
fn what_a_crash_left_of_a_replaced_file_is_ignored_and_then_removed() {
    let (folder, path) = scratch();
    let old = fs::read(&path).unwrap();
    build(&path, 2).unwrap();
    for ending in ["cbg-cbg-old", "cbg-cbg-gone-0", "cbg-cbg-gone-1"] {
        fs::write(path.with_extension(ending), &old).unwrap();
    }
    assert_eq!(value_at(&path), 2);
    Writer::open(&path).unwrap().close().unwrap();
    assert_eq!(value_at(&path), 2);
    assert_only_index(&folder);
}

#[test]
fn a_program_that_does_not_share_is_waited_for_and_then_blamed() {
    let (folder, path) = scratch();
    let other = open_unshared(&path);
    let error = build(&path, 2).unwrap_err();
    let busy = ErrorKind::Io(std::io::ErrorKind::ResourceBusy);
    assert_eq!(error.kind(), &busy, "{error}");
    assert!(error.to_string().contains("another program"), "{error}");
    assert_eq!(value_at(&path), 1);
    assert_only_index(&folder);

    std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(200));
            drop(other);
        });
        build(&path, 3).unwrap();
    });
    assert_eq!(value_at(&path), 3);
}

#[test]
fn no_lock_covers_a_byte_of_the_index_or_the_journal() {
    use std::os::windows::io::AsRawHandle;
    use windows_sys::Win32::Storage::FileSystem::LockFile;

    let (_folder, path) = scratch();
    let mut writer = Writer::open(&path).unwrap();
    commit(&mut writer, 2).unwrap();
    let _held = Index::open(&path).unwrap();
    // Wine lets anyone read and write locked bytes, but not lock them again.
    for ending in ["cbg", "cbg-journal", "cbg-lock"] {
        let file = File::open(path.with_extension(ending)).unwrap();
        #[allow(unsafe_code)]
        // SAFETY: the handle is open, and the rest are numbers.
        let locked = unsafe { LockFile(file.as_raw_handle(), 0, 0, 0, 1 << 28) };
        assert_ne!(locked, 0, "{ending}");
    }
}

#[test]
fn locking_in_memory_is_refused() {
    let (_folder, path) = scratch();
    let error = (OpenOptions::new().lock_in_memory(true).open(&path)).unwrap_err();
    let unsupported = ErrorKind::Io(std::io::ErrorKind::Unsupported);
    assert_eq!(error.kind(), &unsupported);
    assert!(error.to_string().contains("preload"), "{error}");
}

#[test]
fn a_replacement_under_way_is_not_taken_for_a_crash() {
    let (folder, path) = scratch();
    let [aside, turn] = ["cbg-cbg-old", "cbg-cbg-turn"].map(|it| path.with_extension(it));
    let new = folder.path().join("new");
    build(&new, 2).unwrap();
    let mut options = File::options();
    options.write(true).create_new(true).share_mode(0);
    let turn = options.custom_flags(DELETE_ON_CLOSE).open(turn).unwrap();
    fs::rename(&path, &aside).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| Writer::open(&path).unwrap().close().unwrap());
        std::thread::sleep(Duration::from_millis(300));
        assert!(!path.exists(), "the old file was put back");
        fs::rename(&new, &path).unwrap();
        drop(turn);
        writer.join().unwrap();
    });
    assert_eq!(value_at(&path), 2);
    assert_only_index(&folder);
}

#[test]
fn a_writer_goes_on_after_a_build_died_between_its_renames() {
    let (_folder, path) = scratch();
    // With no room for changed pages, it opens the file again after each commit.
    let mut writer = WriteOptions::new().page_limit(0).open(&path).unwrap();
    fs::rename(&path, path.with_extension("cbg-cbg-old")).unwrap();
    commit(&mut writer, 2).unwrap();
    writer.checkpoint().unwrap();
    let mut tx = writer.transaction().unwrap();
    for key in 0..20_000_u64 {
        tx.insert(key.to_string(), key).unwrap();
    }
    tx.commit().unwrap();
    writer.close().unwrap();
    assert_eq!(value_at(&path), 2);
    assert_eq!(Index::open(&path).unwrap().len(), 20_001);
}

#[test]
fn a_long_name_has_one_journal_in_any_case() {
    let folder = tempfile::tempdir().unwrap();
    let named = |letter: &str| folder.path().join(letter.repeat(250));
    build(&named("a"), 1).unwrap();
    let mut writer = Writer::open(named("A")).unwrap();
    commit(&mut writer, 2).unwrap();
    assert_eq!(value_at(&named("a")), 2);
}
