//! Parquet. The file was written by pyarrow, with two row groups and every common codec.

use cbg::Type;
use cbg_input::{Format, Plan, Value};

use super::{read, refused};
use crate::support::{Dir, gzip};

const FILE: &[u8] = include_bytes!("types.parquet");

#[test]
fn columns_keep_their_types() {
    let dir = Dir::new();
    dir.write("t.parquet", FILE);
    for (column, kind, values) in [
        ("i32", Type::I64, "-1 0 2147483647"),
        ("u32", Type::U32, "4294967295 0 1"),
        ("u64", Type::U64, "18446744073709551615 0 1"),
        ("f32", Type::F64, "0.5 -0.0 inf"),
        ("f16", Type::F64, "0.5 1.0 2.0"),
        ("blob", Type::Bytes, "\\xff\\x00 ab "),
        ("blob --value-type hex", Type::Hex, "ff00 6162 "),
        ("i32 --value-type text", Type::Text, "-1 0 2147483647"),
        (
            "flag --value i32",
            Type::Text,
            "true\\t-1 false\\t0 true\\t2147483647",
        ),
        ("money", Type::Text, "-0.05 12.30 0.00"),
        ("day", Type::Text, "2024-02-29 1969-12-31 1970-01-01"),
        ("clock", Type::Text, "01:02:03 00:00:00.500 23:59:59"),
        (
            "when",
            Type::Text,
            "1969-12-31T23:59:59.999Z 1970-01-01T00:00:00Z 2023-11-14T22:13:20Z",
        ),
    ] {
        dir.run(&format!("build t.parquet -o i --key name --value {column}"))
            .ok();
        let info = cbg::Index::open(dir.path("i")).unwrap().info();
        assert_eq!(
            (info.exact_key_type(), info.exact_value_type()),
            (Type::Text, kind),
            "{column}"
        );
        let expected: Vec<_> = "abc"
            .chars()
            .zip(values.split(' '))
            .map(|(key, value)| format!("{key}\t{value}"))
            .collect();
        assert_eq!(dir.records("i"), expected);
    }
    dir.run("build t.parquet t.parquet -o i --key i32 --value uuid")
        .ok();
    let index = cbg::Index::open(dir.path("i")).unwrap();
    assert_eq!(
        index.get_as(0_i64).unwrap(),
        Some("00000000-0000-0000-0000-000000000002")
    );
    dir.pipe("get i --keys - --format parquet --key i32", FILE)
        .ok();
}

#[test]
fn it_is_read_from_a_pipe_and_from_an_archive() {
    let expected = ["a\t-1", "b\t0", "c\t2147483647"];
    assert_eq!(read("t.parquet.gz", gzip(FILE), ""), expected);
    let dir = Dir::new();
    dir.pipe("build -o i", FILE).fails(&["--format parquet"]);
    dir.pipe("build -o i --format parquet", FILE).ok();
    assert_eq!(dir.records("i"), expected);
}

#[test]
fn nulls_are_refused_or_skipped() {
    refused(
        "t.parquet",
        FILE,
        "--value user.id",
        &["row 2", "\"user.id\" is null", "--missing skip"],
    );
    assert_eq!(
        read("t.parquet", FILE, "--value user.id --missing skip"),
        ["a\t1"]
    );
    assert_eq!(
        read(
            "t.parquet",
            FILE,
            "--key lengths --value prefixes --missing skip"
        ),
        ["one\tabc"]
    );
}

#[test]
fn what_cannot_be_read_is_named() {
    refused("t.parquet", FILE, "--value tags", &["\"tags\" holds lists"]);
    refused("t.parquet", FILE, "--key nmae", &["\"name\", \"i32\""]);
    refused(
        "t.parquet",
        FILE,
        "--key tabbed --key name",
        &["row 1", "holds a tab"],
    );
    refused(
        "t.parquet",
        FILE,
        "--value-type u64",
        &["row 1", "out of range"],
    );
    refused("t.parquet", FILE, "--store offset", &["does not apply"]);
    refused("t.parquet", &FILE[..FILE.len() - 1], "", &["truncated"]);
    refused(
        "t.parquet",
        "id,name\n1,chair\n",
        "",
        &["not a Parquet file"],
    );
}

#[test]
fn a_schema_too_deep_to_parse_is_refused() {
    // A version, then a list of 2^17 groups that each have an empty name and one child.
    let footer = [
        &b"\x15\x02\x19\xfc\x80\x80\x08"[..],
        &b"\x35\x00\x18\x00\x15\x02\0".repeat(1 << 17),
        b"\0",
    ]
    .concat();
    let file = [
        b"PAR1",
        &footer[..],
        &(footer.len() as u32).to_le_bytes(),
        b"PAR1",
    ]
    .concat();
    refused("t.parquet", file, "", &["limit of 100 levels"]);
}

#[test]
fn no_damaged_byte_ends_the_process() {
    let mut plan = Plan::default();
    plan.syntax.missing = Some(cbg_input::Missing::Skip);
    plan.value = "i32 u32 u64 f32 f16 money day when uuid lengths prefixes"
        .split(' ')
        .map(|name| name.parse().unwrap())
        .collect();
    let mut rng = fastrand::Rng::with_seed(5);
    let mut is_refused = |at: usize| {
        let mut file = FILE.to_vec();
        file[at] ^= rng.u8(1..);
        cbg_input::read(
            &file[..],
            "",
            Format::Parquet,
            &plan,
            0,
            &mut |_, _: &[u8], _: Value| Ok(()),
        )
        .is_err()
    };
    let refusals = (0..FILE.len())
        .step_by(3)
        .filter(|&at| is_refused(at))
        .count();
    assert!((100..FILE.len() / 3).contains(&refusals), "{refusals}");
}
