//! A file as it was really saved gives the same index as a clean one.

mod doubts;
mod json;
mod parquet;
mod selecting;

use crate::refusing::refused;
use crate::support::{Dir, cdb, gzip, utf16, zstd};

const CSV: &str = "id,name\n007,Zoë\nb,x y\n";
const RECORDS: [&str; 2] = ["007\tZoë", "b\tx y"];

#[track_caller]
fn read(name: &str, bytes: impl AsRef<[u8]>, options: &str) -> Vec<String> {
    let dir = Dir::new();
    dir.write(name, bytes);
    let output = dir
        .command(&format!("build -o i {options}"))
        .arg(name)
        .output();
    crate::support::Run::new(name, output.unwrap()).ok();
    dir.records("i")
}

/// What a quiet build says.
#[track_caller]
fn warnings(name: &str, text: &str, options: &str) -> String {
    let dir = Dir::new();
    dir.write(name, text);
    dir.run(&format!("build -q {name} -o i {options}"))
        .ok()
        .stderr
}

#[test]
fn every_packer_is_read_whole_or_refused() {
    let xz = b"\xfd7zXZ\0\0\x04\xe6\xd6\xb4F\x02\0!\x01\x16\0\0\0t/\xe5\xa3\x01\0\x03a\t1\n\0\xf8#eph\x9d\xbf\xb1\
        \0\x01\x1c\x04o,\x9c\xc1\x1f\xb6\xf3}\x01\0\0\0\0\x04YZ";
    let bzip2 =
        b"BZh91AY&SY\x1d\x10\x1c\x17\0\0\x01\xc9\0\x000 \0 \0 \0!\x9ah3M\x17<]\xc9\x14\xe1B@t@p\\";
    // A frame with a window of 2 GiB, and one block that is stored as it is.
    let long_zstd = b"\x28\xb5\x2f\xfd\0\xa8\x21\0\0a\t1\n";
    for (name, packed) in [
        ("a.tsv.xz", &xz[..]),
        ("a.tsv.bz2", bzip2),
        ("a.tsv.zst", long_zstd),
    ] {
        assert_eq!(
            read(name, packed.repeat(2), "--duplicates all"),
            ["a\t1"; 2]
        );
        for lost in [1, 3, packed.len() / 2] {
            refused(name, &packed[..packed.len() - lost], "", &["truncated"]);
        }
    }
    let padded = [gzip("a\t1\n"), vec![0; 3], gzip("b\t2\n"), vec![0; 10_000]].concat();
    assert_eq!(read("a.tsv.gz", &padded, ""), ["a\t1", "b\t2"]);
    refused(
        "a.tsv.gz",
        [&padded[..], b"not an archive"].concat(),
        "",
        &["gzip"],
    );
}

#[test]
fn a_second_thread_changes_neither_the_index_nor_an_error() {
    // Several batches, on either side of a value that is streamed.
    let records = crate::support::numbered(20_000);
    let text = format!(
        "{records}key7\t{}\n{}",
        "v".repeat(1 << 20),
        records.replace("value", "later")
    );
    let dir = Dir::new();
    for threads in [1, 2] {
        dir.index(
            &format!("i{threads}"),
            &text,
            &format!("--threads {threads} --duplicates all"),
        );
        let build = format!("build --format tsv -o i --threads {threads}");
        (dir.pipe(&build, &text)).fails(&["line 20001: duplicate key \"key7\"", "line 8"]);
    }
    assert!(dir.read("i1") == dir.read("i2"));
    dir.run("get i2 key19999")
        .ok()
        .prints("value19999\nlater19999\n");
}

#[test]
fn a_build_is_cancelled_by_its_observer_or_its_builder() {
    use std::ops::ControlFlow::{self, Break};
    struct Impatient;
    impl cbg_input::Observer for Impatient {
        fn warn(&self, _: &str) {}
        fn advanced(&self, _: u64) -> ControlFlow<()> {
            Break(())
        }
    }
    let dir = Dir::new();
    dir.write("a.tsv", crate::support::numbered(100_000));
    dir.write("a.parquet", include_bytes!("reading/types.parquet"));
    let failure = |name, table, observer| {
        let options = cbg_input::Options::default();
        cbg_input::build(&[dir.path(name)], &dir.path("i"), &options, table, observer).unwrap_err()
    };
    let table = || cbg::BuildOptions::new().threads(2);
    for error in [
        failure("a.tsv", table(), &Impatient as &dyn cbg_input::Observer),
        failure("a.parquet", table(), &Impatient),
        failure("a.tsv", table().progress(|_| Break(())), &|_: &str| ()),
    ] {
        assert_eq!(error.kind(), Some(&cbg::ErrorKind::Cancelled), "{error}");
    }
    let absent = failure("gone.tsv", table(), &Impatient);
    assert_eq!(
        absent.kind(),
        Some(&cbg::ErrorKind::Io(std::io::ErrorKind::NotFound))
    );
    assert_eq!(absent.path(), Some(&*dir.path("gone.tsv")));
    assert_eq!(dir.names(), ["a.parquet", "a.tsv"]);
}

#[test]
fn every_text_format_takes_any_line_end_mark_and_compression() {
    let jsonl = "{\"key\":\"007\",\"value\":\"Zoë\"}\n{\"value\":\"x y\",\"key\":\"b\"}\n";
    for (name, clean, expected) in [
        ("in.csv", CSV, RECORDS),
        ("in.tsv", "007\tZoë\nb\tx y\n", RECORDS),
        ("in.jsonl", jsonl, RECORDS),
        ("in.json", jsonl, RECORDS),
        (
            "in.json",
            "{\n\"007\": \"Zoë\",\n\"b\": \"x y\"\n}\n",
            RECORDS,
        ),
        ("in.txt", "Zoë\n007\n", ["007\t1", "Zoë\t0"]),
    ] {
        let marked = format!("\u{feff}{clean}");
        let (front, back) = clean.as_bytes().split_at(3);
        for saved in [
            clean.replace('\n', "\r\n").into_bytes(),
            clean.replace('\n', "\r").into_bytes(),
            clean.replace('\n', "\r\r\n").into_bytes(),
            format!("\n{}", clean.replace('\n', "\n\n")).into_bytes(),
            clean.trim_end().into(),
            utf16(&marked, u16::to_le_bytes),
            gzip(utf16(&marked, u16::to_be_bytes)),
            [gzip(front), gzip(back)].concat(),
            [zstd(front), zstd(back)].concat(),
            marked.into_bytes(),
        ] {
            assert_eq!(read(name, &saved, ""), expected, "{name}: {saved:?}");
        }
    }
}

#[test]
fn a_csv_may_be_saved_in_many_ways() {
    for saved in [
        "id;name\n007;Zoë\nb;x y\n",
        "id|name\n007|Zoë\nb|x y\n",
        "id\tname\n007\tZoë\nb\tx y\n",
        "sep=:\r\nid:name\r\n007:Zoë\r\nb:x y\r\n",
        "\"id\",\"name\"\n\"007\",\"Zoë\"\n\"b\",\"x y\"",
        "Staff\nid,name\n007,Zoë\nb,x y\n",
        "Staff,\nin May,\n,\nid,name\n007,Zoë\n,\nb,x y\n,\n",
        "Staff, in May\n\nid;name\n007;Zoë\nb;x y\n",
        " ID , Name \n007,Zoë\nb,x y\n",
        "id,name,\n007,Zoë,\nb,x y\n",
        "id;name;share\n007;Zoë;1,5\nb;x y;2,5\n",
    ] {
        for options in ["", "--key id --value name"] {
            assert_eq!(
                read("in.csv", saved, options),
                RECORDS,
                "{saved:?} {options}"
            );
        }
    }
}

#[test]
fn a_name_ending_may_have_any_case_and_a_compression_ending() {
    for name in ["IN.CSV", "in.Csv.GZ", "in.csv.zst", "in. csv .gz"] {
        assert_eq!(read(name, CSV, ""), RECORDS);
    }
}

#[test]
fn quoted_cells_keep_delimiters_quotes_and_line_breaks() {
    let csv = "k,v\n\"a,b\",\"1\n\n2\"\n\"say \"\"hi\"\"\",5\" nail\n";
    assert_eq!(
        read("in.csv", csv, ""),
        ["a,b\t1\\n\\n2", "say \"hi\"\t5\" nail"]
    );
    assert_eq!(read("in.tsv", "\"a\tb\"\n", ""), ["\"a\tb\""]);
}

#[test]
fn columns_are_chosen_by_number_or_by_name() {
    let tsv = "a\tb\tc\n1\t2\t3\n";
    assert_eq!(read("in.tsv", tsv, "--key 3 --value 1"), ["3\t1", "c\ta"]);
    assert_eq!(read("in.tsv", tsv, "--key 1"), ["1\t2", "a\tb"]);
    assert_eq!(read("in.tsv", tsv, "--key c --value 2"), ["3\t2"]);
    assert_eq!(read("in.tsv", tsv, "--header"), ["1\t2\\t3"]);
    assert_eq!(
        read("in.tsv", tsv, "--skip 1 --store record"),
        ["1\t1\\t2\\t3"]
    );
    assert_eq!(read("in.csv", "a,b\n", "--no-header"), ["a\tb"]);
    assert_eq!(
        read("in.csv", "Who,,What\nk,v,w\na,b,c\n", "--key k --value w"),
        ["a\tc"]
    );
    assert_eq!(
        read("in.csv", "id,ID\n1,2\n", "--key ID --value id"),
        ["2\t1"]
    );
    assert_eq!(
        read("in.csv", "k,v,w\na,1\nb,2,3,4\n", "--ragged"),
        ["a\t1", "b\t2"]
    );
    assert_eq!(
        read("in.csv", "Staff\nid\n7\n", "--key id --store position"),
        ["7\t0"]
    );
}

#[test]
fn json_numbers_and_nested_values_stay_as_written() {
    let jsonl = r#"{"n": 1, "id": 123456789012345678901234567890, "v": {"a": [1.50]}}
{"id": 1e3, "v": "\u00e9\ud83d\ude00"}"#;
    assert_eq!(
        read("in.jsonl", jsonl, "--key id --value v"),
        [
            "123456789012345678901234567890\t{\"a\": [1.50]}",
            "1e3\té😀"
        ]
    );
}

#[test]
fn keys_are_exact_unless_trimming_or_escapes_are_asked_for() {
    let keys = " a\nA\ne\u{301}\né\u{a0}\nC:\\new\n";
    let read = |options| read("in.txt", keys, &format!("--store nothing {options}"));
    assert_eq!(read(""), [" a", "A", "C:\\\\new", "e\u{301}", "é\u{a0}"]);
    assert_eq!(
        read("--trim --escape"),
        ["A", "C:\\new", "a", "e\u{301}", "é"]
    );
    Dir::new().pipe("build -o i", keys).ok().says(&[
        "2 keys with outer spaces",
        "line 1",
        "--trim",
    ]);
}

#[test]
fn a_named_encoding_is_converted_and_raw_is_not() {
    assert_eq!(
        read("in.txt", b"Zo\xeb\n", "--encoding latin-1"),
        ["Zoë\t0"]
    );
    assert_eq!(
        read("in.txt", b"Zo\xeb\n", "--encoding raw"),
        ["Zo\\xeb\t0"]
    );
    assert_eq!(
        read(
            "in.txt",
            utf16("Zoë\n", u16::to_le_bytes),
            "--encoding utf-16le"
        ),
        ["Zoë\t0"]
    );
}

#[test]
fn cdb_files_and_their_text_are_read() {
    let records = [("007", "Zoë"), ("b", "x y")];
    assert_eq!(read("in.cdb", cdb(&records), ""), RECORDS);
    assert_eq!(read("in.cdb.gz", gzip(cdb(&records)), ""), RECORDS);
    let wide = utf16(
        "\u{feff}+3,4:007->Zoë\r\n+1,3:b->x y\r\n\r\n",
        u16::to_le_bytes,
    );
    assert_eq!(read("in.cdbmake", wide, ""), RECORDS);
    assert_eq!(read("in.cdb", cdb(&[]), ""), [""; 0]);
    assert_eq!(
        read(
            "in",
            "+3,4:007->Zoë\n\n+1,3:b->x y\r\n\r\n",
            "--format cdbmake"
        ),
        RECORDS
    );
}

#[test]
fn the_summary_says_what_was_detected() {
    let dir = Dir::new();
    dir.write(
        "in.csv",
        gzip(utf16("\u{feff}Staff\nid;name\n1;a\n", u16::to_le_bytes)),
    );
    dir.run("build in.csv -o i").ok().says(&[
        "csv, gzip, UTF-16LE, delimiter \";\", header on line 2, key \"id\", value \"name\"",
        "\"Staff\" as a title",
    ]);
    dir.index("i", "a\tb\tc\td\n", "")
        .says(&["value from columns 2 to 4"]);
}

#[test]
fn inputs_whose_columns_differ_in_order_get_a_warning_unless_they_are_named() {
    let dir = Dir::new();
    dir.write("a.csv", "sku,name\nx,ant\n");
    dir.write("b.csv", "Name,SKU\nbee,y\n");
    dir.run("build a.csv b.csv -o i")
        .ok()
        .says(&["warning: b.csv: read \"Name\" where a.csv has \"sku\""]);
    let named = dir.run("build -q a.csv b.csv -o i --key sku --value name");
    assert_eq!(named.ok().stderr, "");
    assert_eq!(dir.records("i"), ["x\tant", "y\tbee"]);
}

#[test]
fn likely_misreadings_get_a_warning() {
    let dir = Dir::new();
    for (options, input, hint) in [
        ("", "a\t1\n", "--format tsv"),
        ("", "id;name\n1;a\n", "--format csv"),
        ("--format csv --store nothing", "ant\nbee\n", "--no-header"),
        ("", "", "no records"),
        ("--format tsv", "\"a\"\t\"1\"\n", "--format csv"),
        ("--format tsv", "a\t1\t\n", "--value 2"),
        ("--format csv", "a,1\nb,2\n", "--no-header"),
        ("--format csv", "k, v\na, b\n", "values keep such spaces"),
        ("--format csv", "Who,,What\nk,v,w\na,b,c\n", "--skip"),
        (
            "--format csv",
            "name,n,ID\na,b,c\n",
            "not \"ID\"; choose with --key",
        ),
        (
            "--format jsonl",
            "{\"n\":1,\"id\":2}",
            "not \"id\"; choose with --key",
        ),
        (
            "--format csv",
            "k,v\na,1\nTotal,1\n,\n",
            "line 3 looks like a row of totals",
        ),
        (
            "--format csv",
            "k,v\na,1\nk,v\nb,2\n",
            "separate inputs (first on line 3)",
        ),
    ] {
        dir.pipe(&format!("build -o i {options}"), input)
            .ok()
            .says(&["warning", hint]);
    }
    for (options, clean) in [
        ("--format csv", CSV),
        ("--format csv", "word,n\ntotal,1\nzoo,2\n"),
        ("--format csv --store nothing", "ID\nant\n"),
        ("", "Doe, J\nLee\nRoe, K\n"),
        ("--format lines", CSV),
    ] {
        assert_eq!(
            dir.pipe(&format!("build -q -o i {options}"), clean)
                .ok()
                .stderr,
            ""
        );
    }
}

#[test]
fn values_too_large_to_hold_are_streamed_in_every_format() {
    // An odd period puts every kind of character on a boundary between pieces.
    let value = "é\"\\😀x".repeat(150_000);
    let json = serde_json::to_string(&value).unwrap();
    let hex: String = value.bytes().map(|byte| format!("{byte:02x}")).collect();
    let dir = Dir::new();
    for (options, input) in [
        ("tsv", format!("7\t{value}\r\nb\tc").into_bytes()),
        (
            "tsv --escape",
            format!("7\t{}\nb\tc", value.replace('\\', "\\x5c")).into(),
        ),
        ("tsv --key 2 --value 1", format!("{value}\t7\nc\tb").into()),
        (
            "csv",
            format!("k,v\n7,\"{}\"\nb,c", value.replace('"', "\"\"")).into(),
        ),
        (
            "jsonl",
            format!("{{\"value\" : {json}, \"key\": 7}}\n{{\"key\":\"b\",\"value\":\"c\"}}").into(),
        ),
        (
            "jsonl",
            format!(
                "{{\"k\":\"b\",\"v\":\"c\"}}\n{{\"k\":7 ,\"v\":{}}}",
                json.replace('😀', "\\ud83d\\ude00")
            )
            .into(),
        ),
        (
            "jsonl",
            format!("{{\"k\":\"b\",\"v\":\"c\"}}\n{{\"k\":\"7\",\"v\":{{\"$hex\": \"{hex}\"}}}}")
                .into(),
        ),
        (
            "cdbmake",
            format!("+1,{}:7->{value}\n+1,1:b->c\n\n", value.len()).into(),
        ),
        ("cdb", cdb(&[("7", &value), ("b", "c")])),
    ] {
        dir.pipe(&format!("build -o i --format {options}"), input)
            .ok();
        assert!(
            dir.run("get i 7 b").ok().text() == format!("{value}\nc\n"),
            "{options}"
        );
    }
    dir.index("i", format!("7\t{hex}\n"), "--value-type hex");
    assert!(dir.run("get i 7").ok().text() == format!("{hex}\n"));
    dir.index("i", format!("7\t{value}\nb\n"), "--store position");
    assert_eq!(dir.records("i"), ["7\t0", "b\t1"]);
}
