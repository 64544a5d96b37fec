//! Whatever one machine does with some records, the parts do.

use cbg::parts::{Joined, Survey};
use cbg::{BuildOptions, Builder, Duplicates, Expect, Index, Info, Layout, Type};
use fastrand::Rng;

use crate::cluster::{Cluster, Pairs, numbered, on_one_machine};
use crate::common::{SHAPES, bytes, records};

struct Built {
    info: Info,
    parts: u32,
    attempts: u32,
}

#[track_caller]
fn same(pairs: &Pairs, options: BuildOptions, parts: u32) -> Built {
    let mut cluster = Cluster::new(pairs, &options, parts);
    let (summary, attempts) = cluster.build(pairs).unwrap();
    assert_eq!(summary.records(), pairs.len() as u64);
    let file = std::fs::read(cluster.index()).unwrap();
    assert!(
        file == on_one_machine(pairs, &options).unwrap(),
        "{} records in {parts} parts: {options:?}",
        pairs.len()
    );
    Index::from_bytes(file).unwrap().verify().unwrap();
    Built {
        info: summary.info().clone(),
        parts: cluster.plan.parts(),
        attempts,
    }
}

fn layouts() -> [BuildOptions; 2] {
    [Layout::Cbg, Layout::Direct].map(|layout| BuildOptions::new().layout(layout))
}

fn prose(rng: &mut Rng, words: usize) -> Vec<u8> {
    let known = [
        "the ",
        "index ",
        "of ",
        "many ",
        "machines ",
        "is ",
        "one. ",
    ];
    (0..words)
        .flat_map(|_| known[rng.usize(..known.len())].bytes())
        .collect()
}

#[test]
fn few_records_of_every_shape() {
    let mut rng = Rng::with_seed(1);
    // About the size of the census's sample, and none at all.
    let counts = [0, 1, 1024, 1025, 3000].into_iter().cycle();
    for (shape, count) in SHAPES.iter().zip(counts) {
        let pairs = records(&mut rng, shape, count).into_iter().collect();
        for options in layouts() {
            assert_eq!(same(&pairs, options, 8).parts, 1);
        }
    }
}

#[test]
fn fixed_widths_and_sets_in_both_layouts() {
    let pairs = numbered(300_000, |n| n.to_le_bytes().into());
    let set = numbered(300_000, |_| Vec::new());
    for options in layouts() {
        let narrow = options.clone().value_type(Type::U64).narrow_values(true);
        let built = same(&pairs, narrow, 2);
        assert_eq!((built.parts, built.info.value_type()), (2, Type::U32));
        let options = options.value_type(Type::Nothing).expect(Expect::Misses);
        assert!(same(&set, options, u32::MAX).parts > 1);
    }
}

#[test]
fn keys_whose_hashes_must_be_stirred() {
    let turned = |n: u64| (n.to_be_bytes().into(), n.to_le_bytes().into());
    let options = BuildOptions::new().layout(Layout::Direct);
    let built = same(&(0..300_000).map(turned).collect(), options, 2);
    assert_eq!((built.parts, built.attempts), (2, 1));
    assert!(built.info.load() > 0.98);
}

#[test]
fn any_number_of_parts() {
    let mut rng = Rng::with_seed(2);
    let pairs = numbered(8000, |_| bytes(&mut rng, &(3000..=4000)));
    let keys = numbered(270_000, |_| Vec::new());
    for (most, parts) in [(1, 1), (3, 2), (4, 4)] {
        assert_eq!(same(&keys, BuildOptions::new(), most).parts, parts);
    }
    for options in layouts() {
        assert_eq!(same(&pairs, options.seed(9), 100).parts, 2);
    }
}

#[test]
fn compressed_values_short_and_long() {
    let mut rng = Rng::with_seed(3);
    let pairs = numbered(270_000, |n| match n % 50_000 {
        0 => prose(&mut rng, 70_000),
        _ => prose(&mut rng, 4 + n as usize % 7),
    });
    for options in layouts() {
        let built = same(&pairs, options.compress(true), 2);
        assert!(built.info.compressed() && built.parts == 2);
    }
}

#[test]
fn repeated_keys_under_each_policy() {
    let mut rng = Rng::with_seed(4);
    let mut key = |n| {
        if n % 5 == 0 {
            n % 3
        } else {
            rng.u32(..2_000_000)
        }
    };
    let pairs = (0..450_000_u32)
        .map(|n| (key(n).to_string().into(), n.to_string().into()))
        .collect();
    let [cbg, direct] = layouts();
    for options in [
        cbg.clone().duplicates(Duplicates::First),
        cbg.clone().duplicates(Duplicates::Last),
        cbg.clone().duplicates(Duplicates::All),
        direct.duplicates(Duplicates::All),
    ] {
        assert!(same(&pairs, options, 4).parts > 1);
    }
    for policy in [Duplicates::Error, Duplicates::Refuse] {
        let options = cbg.clone().duplicates(policy);
        let mut cluster = Cluster::new(&pairs, &options, 4);
        let ours = cluster.build(&pairs).unwrap_err();
        let theirs = on_one_machine(&pairs, &options).unwrap_err();
        assert_eq!(ours.kind(), theirs.kind());
        let path = cluster.index();
        assert_eq!(ours.to_string(), format!("{}: {theirs}", path.display()));
    }
}

#[test]
fn keys_that_collide_get_the_same_next_seed() {
    // Under seed 0, a first word of `secret[1]` zeroes the hash's first product.
    let colliding = |n: u64| [0x06c4_5d18_8009_454f, n].map(u64::to_le_bytes).concat();
    let mut rng = Rng::with_seed(5);
    let mut pairs = numbered(200_000, |_| prose(&mut rng, 5));
    pairs.extend((0..50).map(|n| (colliding(n), vec![1])));
    for compress in [false, true] {
        let built = same(&pairs, BuildOptions::new().compress(compress), 2);
        assert_eq!((built.parts, built.attempts), (2, 2));
        assert!(built.info.seed() != 0 && built.info.compressed() == compress);
    }
}

#[test]
fn bins_are_widened_for_all_if_one_part_needs_it() {
    let mut pairs = numbered(200_000, |_| Vec::new());
    let order = Index::from_bytes(on_one_machine(&pairs, &BuildOptions::new()).unwrap()).unwrap();
    // Long values for neighbours in the last part: nothing like a random walk.
    pairs.sort_by_cached_key(|(key, _)| std::cmp::Reverse(order.sort_key(key)));
    (pairs[..10_000].iter_mut()).for_each(|(_, value)| *value = vec![1; 20]);
    let built = same(&pairs, BuildOptions::new(), 2);
    assert_eq!((built.parts, built.attempts), (2, 2));
    assert_eq!(built.info.bin_bytes(), 4);
}

#[test]
fn compression_that_does_not_pay_is_undone() {
    // The sample sees only text, which one short value then replaces.
    let mut rng = Rng::with_seed(6);
    let mut pairs: Pairs = (0..40)
        .map(|_| (vec![0; 8], prose(&mut rng, 4000)))
        .collect();
    pairs.extend(numbered(100, |_| vec![1]));
    let options = BuildOptions::new().compress(true);
    let built = same(&pairs, options.duplicates(Duplicates::Last), 2);
    assert_eq!((built.attempts, built.info.compressed()), (2, false));
}

#[test]
fn inserted_types_and_the_annotation_are_recorded() -> cbg::Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let [part_file, index] = ["part", "index"].map(|name| folder.path().join(name));
    let (mut builder, mut survey) = (Builder::new(), Survey::new(BuildOptions::new())?);
    builder.insert("apple", -1_i64)?;
    survey.insert("apple", -1_i64)?;
    builder.set_annotation(b"fruit")?;
    survey.set_annotation(b"fruit")?;

    let mut whole = Survey::new(BuildOptions::new())?;
    whole.merge(&survey.into_bytes())?;
    assert_eq!((whole.records(), whole.record_bytes()), (1, 13));
    let plan = whole.plan(1)?;
    let mut part = plan.part(0)?;
    part.insert("apple", -1_i64)?;
    part.write(&part_file)?;
    assert!(matches!(plan.join([part_file], &index)?, Joined::Done(_)));
    assert!(std::fs::read(index).unwrap() == builder.into_vec()?);
    Ok(())
}
