//! Whatever the keys and the lengths, a build takes little work, and the direct layout is hardly larger than the default.

use cbg::unstable::{Work, work_of};
use cbg::{BuildOptions, Builder, Duplicates, Expect, Index, Info, Layout, OpenOptions};
use fastrand::Rng;

type Pairs = Vec<(Vec<u8>, Vec<u8>)>;
type Key = fn(u64) -> u64;
type Length = fn(&mut Rng, usize, usize) -> usize;

/// Eight-byte keys as programs number things. Each is one to one for a million numbers.
const PATTERNS: [(&str, Key); 16] = [
    ("sequential", |n| n),
    ("negative", |n| !n),
    ("strided", |n| 19_000 * n),
    ("big-endian", u64::swap_bytes),
    ("big-endian, strided", |n| (1000 * n).swap_bytes()),
    ("big-endian seconds", |n| (1_700_000_000 + n).swap_bytes()),
    ("reversed bits", u64::reverse_bits),
    ("shifted by 24", |n| n << 24),
    ("shifted by 32", |n| n << 32),
    ("shifted by 44", |n| n << 44),
    ("four shifted series", |n| (n / 4) << 44 | (n % 4)),
    ("big-endian among others", |n| match n % 10 {
        0 => n.wrapping_mul(n | 1 << 40) | 1,
        _ => (n - n / 10).swap_bytes(),
    }),
    ("microseconds", |n| (1_700_000_000 + n) * 1_000_000),
    ("snowflake ids", |n| (1 << 40 | n) << 22 | 5 << 12),
    ("floats", |n| (n as f64).to_bits()),
    ("digits", |n| {
        u64::from_le_bytes(format!("{n:08}").as_bytes().try_into().unwrap())
    }),
];

/// The length of record `n`'s value, for a typical length.
const LENGTHS: [(&str, Length); 8] = [
    ("equal", |_, _, len| len),
    ("one empty", |_, n, len| if n == 7 { 0 } else { len }),
    ("one long", |_, n, len| if n == 7 { 9000 } else { len }),
    ("nearly equal", |rng, _, len| {
        len + rng.usize(..=2 + len / 50)
    }),
    ("spread", |rng, _, len| rng.usize(..=len)),
    ("half empty", |rng, _, len| rng.usize(..2) * len),
    ("a few long", |rng, _, len| {
        if rng.usize(..30) == 0 { len } else { len / 40 }
    }),
    ("two lengths", |rng, _, len| {
        if rng.usize(..10) < 3 { len } else { len / 10 }
    }),
];

fn build(pairs: &Pairs, options: BuildOptions, name: &str) -> (Info, Work) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shape.cbg");
    let mut builder = Builder::with_options(options).unwrap();
    builder
        .extend(pairs.iter().map(|(key, value)| (key, value)))
        .unwrap();
    let summary = builder.write(&path).unwrap();
    let index = Index::open(&path).unwrap();
    let checked = OpenOptions::new().check_pages(true).open(&path).unwrap();
    let asked = || pairs.iter().step_by(pairs.len() / 500 + 1);
    for index in [&index, &checked] {
        for ((key, value), in_batch) in asked().zip(index.find_many(asked().map(|pair| &pair.0))) {
            for found in [index.find(key), in_batch] {
                assert!(
                    found.unwrap().unwrap().to_vec().unwrap() == *value,
                    "{name}"
                );
            }
        }
        assert!(!index.contains(b"no such!").unwrap(), "{name}");
    }
    (summary.info().clone(), work_of(&summary))
}

/// The bounds on work are about twice what random keys take, and one that is given up takes nine times.
fn assert_easy(pairs: &Pairs, options: BuildOptions, name: &str) {
    let keys = pairs.len() as u64;
    let (default, work) = build(pairs, options.clone(), name);
    let said = format!("{keys} records, {name}, default layout: {work:?}");
    // Packed bins may have to be widened once.
    assert!(work.files <= 2 && default.seed() == 0, "{said}");
    assert!(
        work.attempts <= 2 * work.files * default.segments(),
        "{said}"
    );
    assert!(work.evictions <= 3 * work.files * keys, "{said}");

    let (direct, work) = build(pairs, options.layout(Layout::Direct), name);
    let size = direct.file_bytes() as f64 / default.file_bytes() as f64;
    let said =
        format!("{keys} records, {name}, direct layout: {work:?}, {size} of the default's size");
    assert!(work.files == 1 && direct.seed() == 0, "{said}");
    assert!(work.attempts <= 5 * direct.segments(), "{said}");
    assert!(work.evictions <= keys / 30, "{said}");
    assert!(work.pilots <= 20 * keys, "{said}");
    assert!(size <= 1.1, "{said}");
}

/// Sizes at which a sample is a tenth of the keys, a byte of the key is full, and there are several segments.
fn counts(rng: &mut Rng) -> [u64; 3] {
    [
        rng.u64(10_000..12_000),
        rng.u64(60_000..=1 << 16),
        rng.u64(263_000..280_000),
    ]
}

#[test]
fn patterned_keys_place_like_random_ones() {
    let mut rng = Rng::with_seed(1);
    for (turn, (name, key)) in PATTERNS.into_iter().enumerate() {
        let [few, some, many] = counts(&mut rng);
        let pairs = |count, value: fn(u64) -> Vec<u8>| -> Pairs {
            (0..count)
                .map(|n| (key(n).to_le_bytes().into(), value(n)))
                .collect()
        };
        let expect = [Expect::Mixed, Expect::Misses][turn % 2];
        let options = || BuildOptions::new().expect(expect);
        assert_easy(&pairs(few, |_| Vec::new()), options(), name);
        assert_easy(
            &pairs([some, many][turn % 3 / 2], |n| n.to_le_bytes().into()),
            options(),
            name,
        );
        assert_easy(&pairs(few, |n| n.to_string().into()), options(), name);
    }
}

#[test]
fn any_lengths_place_quickly_and_waste_little() {
    let mut rng = Rng::with_seed(2);
    // Just over a whole share of some block, where the most is left over, and then any.
    let mut typical = vec![
        3, 19, 51, 115, 243, 278, 358, 442, 572, 670, 806, 1008, 1012,
    ];
    typical.extend([0..60, 60..300, 300..1100].map(|range| rng.usize(range)));
    for len in typical {
        for (name, length) in LENGTHS {
            let count = if len < 20 { 70_000 } else { 10_000 } + rng.usize(..1000);
            let record = |n| {
                (
                    format!("k{n:09}").into(),
                    vec![n as u8; length(&mut rng, n, len)],
                )
            };
            let name = format!("{name} of {len} bytes");
            assert_easy(
                &(0..count).map(record).collect(),
                BuildOptions::new(),
                &name,
            );
        }
    }
}

#[test]
fn numbered_text_places_quickly() {
    let mut rng = Rng::with_seed(3);
    let mut digest = || format!("{:032x}", rng.u128(..)).into();
    let users = (0..100_000).map(|n| (format!("user{n}").into(), digest()));
    assert_easy(&users.collect(), BuildOptions::new(), "users");
    let ids = (0..100_000_u64).map(|n| ((19 * n).to_string().into(), n.to_le_bytes().into()));
    assert_easy(&ids.collect(), BuildOptions::new(), "decimal ids");

    let order = |n: u64| format!(r#"{{"id":{n},"state":"shipped","n":{}}}"#, n % 97).into();
    let orders = (0..100_000_u64)
        .map(|n| (n.to_le_bytes().into(), order(n)))
        .collect();
    let new = BuildOptions::new;
    for options in [
        new(),
        new().compress(true),
        new().duplicates(Duplicates::All),
    ] {
        assert_easy(&orders, options, "orders");
    }
}

#[test]
fn compressed_values_of_any_lengths_waste_little() {
    let mut rng = Rng::with_seed(4);
    // Noise does not shrink, so the sample of the raw lengths says little of the stored ones.
    for (noise, one_in) in [(60, 1), (200, 8), (440, 3), (800, 1), (800, 12)] {
        let mut value = || {
            let mut value = b"the same words, ".repeat(60);
            let noise = if rng.usize(..one_in) == 0 { noise } else { 0 };
            value[..noise].fill_with(|| rng.u8(..));
            value
        };
        let pairs = (0..10_000)
            .map(|n| (format!("k{n}").into(), value()))
            .collect();
        let name = format!("{noise} bytes of noise in one of {one_in}");
        assert_easy(&pairs, BuildOptions::new().compress(true), &name);
    }
}

#[test]
fn only_keys_that_need_it_get_the_hash_that_release_0_2_cannot_read() {
    const STIRRED: u8 = 64;
    let is_stirred = |count, key: &dyn Fn(u64) -> u64| {
        let mut builder =
            Builder::with_options(BuildOptions::new().layout(Layout::Direct)).unwrap();
        builder.extend((0..count).map(|n| (key(n), n))).unwrap();
        builder.into_vec().unwrap()[16] & STIRRED != 0
    };
    for count in [1024, 3000, 20_000, 100_000] {
        assert!(is_stirred(count, &u64::swap_bytes));
        for (start, stride) in [
            (1, 1),
            (0, 10),
            (0, 1000),
            (1_700_000_000, 1),
            (1_700_000_000_000, 1000),
        ] {
            assert!(
                !is_stirred(count, &|n| start + n * stride),
                "{count} {stride}"
            );
        }
    }
    assert!(!is_stirred(1000, &u64::swap_bytes));
}
