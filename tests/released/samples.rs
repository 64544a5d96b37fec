//! The files that a release leaves here, and how they are made.

use std::fs;
use std::path::Path;

use cbg::{
    BuildOptions, Builder, Duplicates, Expect, Index, Layout, Mode, PAGE_SIZE, Section, Type,
    Writer,
};

use crate::listing::{self, Listing};

fn typed(key: Type, value: Type) -> BuildOptions {
    BuildOptions::new().key_type(key).value_type(value)
}

fn direct(options: BuildOptions) -> BuildOptions {
    options.layout(Layout::Direct)
}

/// `direct`, `filter`, `stirred` and `compressed` in a name say what the file is.
pub fn read_only() -> Vec<(&'static str, BuildOptions)> {
    let (new, numbers) = (BuildOptions::new, || typed(Type::U64, Type::U64));
    let filter = |options| direct(options).expect(Expect::Misses);
    let (compressed, all) = (|| new().compress(true), Duplicates::All);
    vec![
        ("numbers-hits.cbg", numbers().expect(Expect::Hits)),
        ("numbers-mixed.cbg", numbers()),
        ("numbers-misses.cbg", numbers().expect(Expect::Misses)),
        ("numbers-window2.cbg", numbers().window(2).seed(2)),
        ("numbers-window6.cbg", numbers().window(6)),
        ("ids-set.cbg", typed(Type::U32, Type::Nothing)),
        ("words-hits.cbg", new().expect(Expect::Hits)),
        ("words-mixed.cbg", new()),
        ("words-misses.cbg", new().expect(Expect::Misses)),
        ("names-set.cbg", typed(Type::Bytes, Type::Nothing)),
        ("lines-positions.cbg", typed(Type::Bytes, Type::U32)),
        ("digests-map.cbg", typed(Type::Hex, Type::Bytes)),
        ("lists-all.cbg", new().duplicates(Duplicates::All)),
        ("signed-floats.cbg", typed(Type::I64, Type::F64)),
        ("names-text.cbg", typed(Type::Text, Type::Text)),
        ("numbers-direct.cbg", direct(numbers())),
        ("numbers-filter.cbg", filter(numbers()).seed(2)),
        ("ids-direct.cbg", direct(typed(Type::U32, Type::Nothing))),
        ("words-direct.cbg", direct(new())),
        ("sizes-filter.cbg", filter(new())),
        ("lists-direct.cbg", direct(new()).duplicates(all)),
        ("turned-direct-stirred.cbg", direct(numbers())),
        ("tops-filter-stirred.cbg", filter(new())),
        ("verses-compressed.cbg", compressed()),
        ("verses-direct-compressed.cbg", direct(compressed())),
        ("songs-compressed.cbg", compressed().duplicates(all)),
    ]
}

pub fn read_write() -> Vec<(&'static str, BuildOptions)> {
    let (new, numbers) = (BuildOptions::new, || typed(Type::U64, Type::U64));
    vec![
        ("numbers-written.cbg", numbers()),
        ("numbers-pending.cbg", numbers()),
        ("words-written.cbg", new()),
        ("words-pending.cbg", new()),
        ("lists-written.cbg", new().duplicates(Duplicates::All)),
        ("floats-written.cbg", typed(Type::U64, Type::F64)),
        ("names-written.cbg", typed(Type::Text, Type::Text)),
    ]
}

/// `numbers` and `words` fill their pages, so that some keys lie in secondary buckets.
fn records(name: &str) -> Listing {
    let word = |n: u64| match n {
        0 => Vec::new(),
        // Long enough for every branch of the hash, and for a length of two bytes.
        1..=8 => vec![b'w'; 30 * n as usize],
        _ => n.to_string().into(),
    };
    let (u32, u64) = (
        |n: u64| (n as u32).to_le_bytes().into(),
        |n: u64| n.to_le_bytes().into(),
    );
    let verse = |n: u64| match n {
        // The other two stored forms: none, and the value as it is.
        0 => Vec::new(),
        1 => (128..=255).rev().collect(),
        _ => format!("{n} green bottles on the wall; ").repeat(8).into(),
    };
    let record = |n: u64| match name {
        "numbers" => (u64(n), vec![u64(n * n)]),
        "ids" => (u32(n * 3), vec![Vec::new()]),
        "words" => (word(n), vec![vec![n as u8; n as usize % 3]]),
        "names" => (word(n), vec![Vec::new()]),
        "lines" => (word(n), vec![u32(n)]),
        "digests" => (vec![n as u8; 20], vec![word(n)]),
        "lists" => (word(n), (0..=n % 3).rev().map(word).collect()),
        "floats" => (u64(n), vec![(n as f64).sqrt().to_le_bytes().into()]),
        "signed" => (
            (n as i64 - 20).to_le_bytes().into(),
            vec![(n as f64 / -4.0).to_le_bytes().into()],
        ),
        // The longest are far records, and the keys of eight bytes have a hash of their own.
        "sizes" => (vec![b'k'; n as usize], vec![vec![1; 3000 >> n.min(12)]]),
        "turned" => (u64(n.swap_bytes()), vec![u64(n)]),
        "tops" => (u64(n << 52), vec![vec![n as u8; n as usize % 3]]),
        "verses" => (word(n), vec![verse(n)]),
        "songs" => (u64(n), (n..n + 2).map(verse).collect()),
        _ => panic!("no records are called {name}"),
    };
    let count = match name {
        "numbers" => 750,
        "words" => 1330,
        "turned" | "tops" => 1100,
        "verses" => 80,
        _ => 40,
    };
    (0..count).map(record).collect()
}

pub fn builder(listing: &Listing, options: BuildOptions) -> Builder {
    let mut builder = Builder::with_options(options).unwrap();
    builder.set_annotation(b"a released file").unwrap();
    for (key, values) in listing {
        for value in values {
            builder.insert(key, value).unwrap();
        }
    }
    builder
}

pub const LARGE: &str = "large.txt";

/// The length and CRC of files that are too large to keep: they have several segments,
/// and several pages of checksums.
pub fn large() -> String {
    let describe = |name, options, count, record: fn(u64) -> (Vec<u8>, Vec<u8>)| {
        let mut builder = Builder::with_options(options).unwrap();
        for (key, value) in (0..count).map(record) {
            builder.insert(&key, &value).unwrap();
        }
        let file = builder.into_vec().unwrap();
        let info = Index::from_bytes(&file).unwrap().info();
        assert!(info.segments() > 1, "{name}: {info:?}");
        assert!(
            info.section_bytes(Section::Checksums) > PAGE_SIZE as u64,
            "{name}: {info:?}"
        );
        assert_is_as_named(name, &file);
        format!("{name} {} {:08x}\n", file.len(), crc32fast::hash(&file))
    };
    let number = |n: u64| (n.to_le_bytes().into(), n.to_le_bytes().into());
    let digits = |n: u64| (n.to_string().into(), n.to_string().into());
    let row = |n: u64| {
        let cells = if n.is_multiple_of(5000) { 400 } else { 3 };
        let cell = |i: u64| format!("cell {i} of {}; ", n * (i + 7) % 9973);
        (
            n.to_string().into(),
            (0..cells).map(cell).collect::<String>().into(),
        )
    };
    let new = BuildOptions::new;
    [
        describe("inline", new(), 400_000, number),
        describe("packed", new(), 400_000, digits),
        describe("single-direct", direct(new()), 400_000, number),
        describe(
            "block-filter",
            direct(new()).expect(Expect::Misses),
            400_000,
            digits,
        ),
        describe("packed-compressed", new().compress(true), 300_000, row),
        describe(
            "block-direct-compressed",
            direct(new()).compress(true),
            300_000,
            row,
        ),
    ]
    .concat()
}

/// A builder may leave out what gains nothing, and the sample would then stand for nothing.
fn assert_is_as_named(name: &str, file: &[u8]) {
    let info = Index::from_bytes(file).unwrap().info();
    assert_eq!(file[16] & 64 != 0, name.contains("stirred"), "{name}");
    let direct = name.contains("direct") || name.contains("filter");
    assert_eq!(info.layout() == Layout::Direct, direct, "{name}");
    assert_eq!(
        direct && info.expect() == Expect::Misses,
        name.contains("filter"),
        "{name}"
    );
    assert_eq!(info.compressed(), name.contains("compressed"), "{name}");
}

/// `released` gives the bytes that an earlier release left under a name.
pub fn write_all(folder: &Path, released: impl Fn(&str) -> Option<Vec<u8>>) {
    fs::write(folder.join(LARGE), large()).unwrap();
    for (name, options) in read_only() {
        let path = folder.join(name);
        let listing = records(listing::name_of(&path));
        let file = builder(&listing, options).into_vec().unwrap();
        assert_is_as_named(name, &file);
        if released(name).as_ref() != Some(&file) {
            fs::write(&path, file).unwrap();
            listing::write(&path, &listing);
        }
    }
    for (name, options) in read_write() {
        let path = folder.join(name);
        listing::write(&path, &records(listing::name_of(&path)));
        write_by_changes(&path, options, name.contains("pending"));
    }
}

/// Reaches the records through inserts, replacements and removals, in two commits.
fn write_by_changes(path: &Path, options: BuildOptions, pending: bool) {
    let listing = listing::read(path);
    let single = listing.iter().filter(|(_, values)| values.len() == 1);
    let late: Vec<_> = single.rev().take(10).collect();
    let (extra, other_value) = (b"an extra".to_vec(), vec![b"an older".to_vec()]);
    let mut first = listing.clone();
    first.retain(|key, _| late.iter().all(|(late, _)| *late != key));
    first.insert(late[0].0.clone(), other_value.clone());
    first.insert(extra.clone(), other_value);

    let scratch = tempfile::tempdir().unwrap();
    let live = scratch.path().join("live.cbg");
    let options = options.mode(Mode::ReadWrite).seed(1);
    builder(&first, options).write(&live).unwrap();
    let mut writer = Writer::open(&live).unwrap();
    let mut tx = writer.transaction().unwrap();
    for (key, values) in late {
        tx.insert(key, &values[0]).unwrap();
    }
    tx.commit().unwrap();
    let mut tx = writer.transaction().unwrap();
    tx.remove(extra).unwrap();
    tx.commit().unwrap();
    if !pending {
        writer.close().unwrap();
    }
    assert_eq!(copy_with_journal(&live, path), pending);
}

/// False if there is no journal.
pub fn copy_with_journal(from: &Path, to: &Path) -> bool {
    let copy = |ending| {
        fs::write(
            to.with_extension(ending),
            fs::read(from.with_extension(ending))?,
        )
    };
    copy("cbg").unwrap();
    copy("cbg-journal").is_ok()
}
