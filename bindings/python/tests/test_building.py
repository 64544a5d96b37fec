"""Builds take records from anywhere, say what is wrong, and can be stopped."""

import gzip
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cbg
from support import FRUIT, PATIENCE, ROOT, Make, files, python

TOOL = str(Path(sys.executable).with_name("cbg"))
PEAK_MB = 'int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) >> 10'


def test_every_source_gives_the_same_file(make: Make) -> None:
    keys, values = list(FRUIT), list(FRUIT.values())
    indexes = [
        make(FRUIT),
        make(MappingProxyType(FRUIT)),
        make(reversed(FRUIT.items())),
        make([list(pair) for pair in FRUIT.items()]),
        make(pd.Series(FRUIT)),
        make(make(FRUIT)),
        make(keys=iter(keys), values=pa.chunked_array([values[:1], values[1:]])),
        make(keys=np.array(keys), values=values, threads=1, memory="16M"),
    ]
    assert indexes[0] == FRUIT
    assert len({Path(index.path).read_bytes() for index in indexes}) == 1


def test_a_build_streams() -> None:
    code = f"""import cbg
cbg.build("x.cbg", ((n, bytes(1 << 16)) for n in range(4000)), memory="16M")
print({PEAK_MB})"""
    assert int(python(code)) < 128
    assert len(cbg.open("x.cbg")) == 4000
    Path("x.cbg").unlink()


def test_an_iterator_may_reuse_its_buffer(make: Make) -> None:
    def records(buffer: bytearray) -> Iterator[tuple[int, bytearray]]:
        for buffer[0] in range(3):
            yield buffer[0], buffer

    assert make(records(bytearray(1))) == {0: b"\0", 1: b"\1", 2: b"\2"}


def test_duplicates(make: Make) -> None:
    records = [(-7, "a"), (1, "b"), (-7, "c")]
    with pytest.raises(
        cbg.DuplicateKeyError, match="row 2: duplicate key -7, first seen in row 0"
    ) as caught:
        make(records)
    assert caught.value.key == -7
    assert (make(records, duplicates="first")[-7], make(records, duplicates="last")[-7]) == (
        "a",
        "c",
    )
    assert make([(1, "a")] * 2) == {1: "a"}
    with pytest.raises(cbg.DuplicateKeyError):
        make([(1, "a")] * 2, duplicates="error")


def test_nulls(make: Make) -> None:
    with pytest.raises(cbg.NullError, match="row 1: the key is null"):
        make(keys=pa.array([1, None]))
    with pytest.raises(cbg.NullError, match="row 0: the value is null"):
        make({"a": None})
    assert make(keys=[None] * 70_000 + ["a"], store="position", missing="skip") == {"a": 70_000}
    assert np.isnan(make(keys=[1], values=pd.Series([np.nan]))[1])


def test_an_empty_column_gives_its_type(make: Make) -> None:
    info = make(keys=np.array([], "u8"), values=pa.chunked_array([], pa.string())).info()
    assert (info["key_type"], info["value_type"]) == ("u64", "text")


def test_ints_become_floats_only_on_request(make: Make) -> None:
    for records in ({"a": 1, "b": 0.5}, {"b": 0.5, "a": 1}):
        with pytest.raises(TypeError, match='value_type="f64"'):
            make(records)
        assert repr(make(records, value_type="f64")["a"]) == "1.0"
    with pytest.raises(OverflowError):
        make({"a": 2**53 + 1}, value_type="f64")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"records": {"a": 1, 2: 1}}, TypeError, "row 1: each key .* is str, not int"),
        ({"records": {"a": "b", "c": b"d"}}, TypeError, "str, not bytes"),
        ({"records": {1.5: 1}}, TypeError, "key cannot be float"),
        ({"records": {"a": [1]}}, TypeError, "list"),
        ({"records": {"a": True}}, TypeError, "bool"),
        ({"records": {"a": np.zeros(0)}}, ValueError, "row"),
        ({"records": {"\ud800": 1}}, UnicodeEncodeError, "surrogate"),
        ({"records": {"a" * 70_000: 1}}, ValueError, "row 0"),
        ({"records": {-1: 0, 2**63: 0}}, OverflowError, "row 0"),
        ({"records": ["ab", "cd"]}, TypeError, "pair"),
        ({"records": [(1, 2, 3)]}, TypeError, "pair"),
        ({"records": pa.table({"a": [1, 2]})}, TypeError, "table"),
        ({"records": (1 // 0 for _ in "a")}, ZeroDivisionError, "zero"),
        ({"keys": "abc"}, TypeError, "single str"),
        ({"keys": np.zeros((2, 2), int)}, TypeError, "key cannot be a row"),
        ({"keys": [1], "values": np.zeros((1, 2, 2))}, TypeError, "shape"),
        ({"keys": [1], "values": np.zeros((1, 0))}, ValueError, "row"),
        ({"keys": [1, 2], "values": [1]}, ValueError, "1 values but more keys"),
        ({"keys": [1], "values": np.arange(2)}, ValueError, "1 keys but more values"),
        ({"keys": [1], "value_type": "u32"}, ValueError, "set"),
        ({"keys": [1], "key_type": "f64"}, ValueError, "key_type"),
        ({"keys": [1], "window": 9}, ValueError, "window"),
        ({"keys": [1], "load": float("nan")}, ValueError, "load"),
        ({"keys": [1], "seed": -1}, ValueError, "seed"),
        ({"keys": [1], "threads": 0}, ValueError, "threads"),
        ({"keys": [1], "memory": "much"}, ValueError, "memory"),
        ({"keys": [1], "compress": "yes"}, TypeError, "compress"),
        ({"keys": [1], "layuot": "direct"}, TypeError, "layuot"),
        ({"keys": [1], "progress": "yes"}, TypeError, "progress"),
        ({"values": [1]}, TypeError, "keys="),
    ],
)
def test_bad_input_leaves_the_old_index(arguments: dict, error: type, message: str) -> None:
    cbg.build("x.cbg", FRUIT)
    with pytest.raises(error, match=message):
        cbg.build("x.cbg", **arguments)
    assert (files(), cbg.open("x.cbg")) == (["x.cbg"], FRUIT)


def test_a_wrong_path_is_reported_before_any_record_is_read() -> None:
    records = iter(FRUIT.items())
    for path, error in (("absent/x.cbg", FileNotFoundError), (".", IsADirectoryError)):
        with pytest.raises(error) as caught:
            cbg.build(path, records)
        assert caught.value.filename == path
    assert dict(records) == FRUIT


def build_with(source: str, **options: Any) -> None:
    if source == "columns":
        cbg.build("x.cbg", keys=np.arange(100), **options)
    else:
        cbg.build_from(ROOT / "samples/fruit.tsv", "x.cbg", **options)


@pytest.mark.parametrize("source", ["columns", "file"])
def test_progress(source: str, capsys: pytest.CaptureFixture[str]) -> None:
    seen = []
    build_with(source, progress=lambda now: seen.append((now, threading.get_ident())))
    phases = [phase for phase, _ in itertools.groupby(now.phase for now, _ in seen)]
    assert phases == ["reading", "placing", "syncing"]
    assert seen[-1][0].done == seen[-1][0].total == len(cbg.open("x.cbg"))
    assert {thread for _, thread in seen} == {threading.get_ident()}
    assert capsys.readouterr().err == ""
    build_with(source, progress=True)
    assert "x.cbg: placing" in capsys.readouterr().err


@pytest.mark.parametrize("source", ["columns", "file"])
@pytest.mark.parametrize("phase", ["reading", "placing", "syncing"])
def test_ctrl_c_in_any_phase_leaves_nothing(source: str, phase: str) -> None:
    cbg.build("x.cbg", FRUIT)
    with pytest.raises(KeyboardInterrupt):
        build_with(
            source, progress=lambda now: now.phase == phase and signal.raise_signal(signal.SIGINT)
        )
    assert (files(), cbg.open("x.cbg")) == (["x.cbg"], FRUIT)


@pytest.mark.parametrize(
    "work",
    [
        'cbg.build("x.cbg", keys=itertools.count())',
        'cbg.build("x.cbg", keys=numpy.broadcast_to(1, 2**50))',
        'cbg.build_from("/dev/stdin", "x.cbg")',
        'cbg.open("old.cbg").contains_many(numpy.broadcast_to(1, 2**32))',
        'cbg.open("old.cbg", "w", lock_timeout=1e9)',
    ],
)
def test_ctrl_c_ends_long_work_in_which_no_python_runs(work: str) -> None:
    code = f"""import cbg, itertools, numpy, signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    {work}
except KeyboardInterrupt:
    # Work that went on to its end would have filled memory.
    raise SystemExit(130 if {PEAK_MB} < 2000 else 1)"""
    with (
        cbg.open("old.cbg", "c", key_type="i64"),
        subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as child,
    ):
        try:
            assert child.wait(PATIENCE) == 130
        finally:
            child.kill()
    assert files() == ["old.cbg"]


def test_ctrl_c_is_heard_among_long_rows_of_one_chunk() -> None:
    # Unless it is, the values pass the limit on a file's size long before the chunk ends.
    code = """import cbg, numpy, pyarrow, resource, signal
resource.setrlimit(resource.RLIMIT_FSIZE, (2**31, 2**31))
values = pyarrow.DictionaryArray.from_arrays(numpy.zeros(2**16, "i4"), [b"x" * 2**20])
cbg.build("warm.cbg", keys=numpy.arange(1), values=values[:1])
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    cbg.build("x.cbg", keys=numpy.arange(2**16), values=values)
except KeyboardInterrupt:
    written = int(open("/proc/self/io").read().split()[3])
    raise SystemExit(130 if written < 2**31 - 2**24 else 1)"""
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE).returncode == 130
    assert files() == ["warm.cbg"]


def test_build_from_writes_what_the_tool_does() -> None:
    Path("orders.csv.gz").write_bytes(gzip.compress((ROOT / "samples/orders.csv").read_bytes()))
    info = cbg.build_from("orders.csv.gz", "ours.cbg", key="id", value="customer", seed=3)
    flags = ["--key", "id", "--value", "customer", "--seed", "3"]
    subprocess.run([TOOL, "-q", "build", "orders.csv.gz", "-o", "its.cbg", *flags], check=True)
    assert Path("ours.cbg").read_bytes() == Path("its.cbg").read_bytes()
    index = cbg.open("ours.cbg")
    assert index["0042"] == "José"
    told = json.loads(subprocess.check_output([TOOL, "info", "its.cbg", "--json", "--stats"]))
    assert info == index.info()
    # The tool keeps the names of its first release, in which text is "bytes".
    ours = index.info(stats=True) | {"key_type": "bytes", "value_type": "bytes"}
    shared = ours.keys() & told.keys()
    assert {"keys", "section_bytes", "data_bytes"} < shared
    assert {name: ours[name] for name in shared} == {name: told[name] for name in shared}


def test_build_from_takes_the_input_options() -> None:
    def read(name: str, text: str, **options: Any) -> cbg.Index:
        Path(name).write_text(text)
        cbg.build_from([Path(name)], "x.cbg", **options)
        return cbg.open("x.cbg")

    assert read("a.csv", "x;1\n", header=False, delimiter=";", value_type="i64") == {"x": 1}
    assert read("b.tsv", "a\tb\tc\n", key=[1, 3], value=2) == {"a\tc": "b"}
    assert read("c.txt", "#\n a\nb\n", comment="#", trim=True) == {"a": 0, "b": 1}
    assert read("d.json", '{"a": "b", "c": "d"}', layout="direct") == {"a": "b", "c": "d"}
    pq.write_table(pa.table({"id": [-1, None], "x": [0.5, 1.0]}), "e.parquet")
    cbg.build_from("e.parquet", "x.cbg", key="id", value="x", missing="skip")
    assert cbg.open("x.cbg") == {-1: 0.5}


def test_the_tools_warnings_are_pythons() -> None:
    Path("keys.txt").write_text(" a\nb\n")
    with warnings.catch_warnings(), pytest.raises(cbg.InputWarning):
        warnings.simplefilter("error")
        cbg.build_from("keys.txt", "x.cbg")
    assert files() == ["keys.txt"]
    with pytest.warns(cbg.InputWarning, match="keys.txt.*trim=True") as caught:
        cbg.build_from("keys.txt", "x.cbg")
    assert caught[0].filename == __file__


def test_the_tools_errors_are_pythons() -> None:
    orders = ROOT / "samples/orders.csv"
    with pytest.raises(cbg.DuplicateKeyError, match=r'line 4.*duplicates="first"'):
        cbg.build_from(orders, "x.cbg", key="customer", value="item")
    with pytest.raises(cbg.InputError, match="colour"):
        cbg.build_from(orders, "x.cbg", key="colour")
    with pytest.raises(ValueError, match="format"):
        cbg.build_from(orders, "x.cbg", format="xml")
    with pytest.raises(TypeError, match="colour"):
        cbg.build_from(orders, "x.cbg", colour="red")
    with orders.open() as file, pytest.raises(TypeError, match="path"):
        cbg.build_from(file, "x.cbg")
    with pytest.raises(FileNotFoundError) as caught:
        cbg.build_from("absent.csv", "x.cbg")
    assert caught.value.filename == "absent.csv"
    assert files() == []


def test_the_command() -> None:
    cbg.build("x.cbg", {-1: 0.5, 2: 1.5})
    found = subprocess.run([TOOL, "get", "x.cbg", "-1", "3"], capture_output=True, check=False)
    assert (found.returncode, found.stdout.split()) == (1, [b"0.5"])
    os.mkfifo("pipe")
    command = [sys.executable, "-m", "cbg", "build", "pipe", "-o", "y.cbg"]
    with subprocess.Popen(command) as child, Path("pipe").open("w"):
        child.send_signal(signal.SIGINT)
        assert child.wait(PATIENCE) == -signal.SIGINT
