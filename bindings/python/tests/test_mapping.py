"""An index is a Mapping that gives back the types that went in."""

import errno
import math
import os
import random
import sys
import threading
import zlib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pytest

import cbg
from support import FRUIT, ROOT, Make, python

KEYS = [["", "a", "é\0"], [b"", b"\xff", b"a\0"], [-(2**63), 0, 2**63 - 1], [0, 1, 2**64 - 1]]
VALUES = [*KEYS, [-0.0, 1.5, math.inf]]
TABLES = [{}, {"mode": "read-write"}, {"layout": "direct"}, {"compress": True}]


@pytest.mark.parametrize("keys", KEYS)
@pytest.mark.parametrize("values", VALUES)
def test_types_come_back(make: Make, keys: list, values: list) -> None:
    records = dict(zip(keys, values, strict=True))
    index = make(records)
    assert repr(sorted(index.items())) == repr(sorted(records.items()))
    assert repr([index[key] for key in keys]) == repr(index.get_many(keys)) == repr(values)


@pytest.mark.parametrize("table", TABLES, ids=str)
def test_it_behaves_as_a_dict(make: Make, table: dict) -> None:
    rng = random.Random(1)
    records = {f"key {n}": "some words " * rng.randrange(9) for n in range(3000)}
    index = make(records, **table)
    assert isinstance(index, Mapping)
    assert not isinstance(index, MutableMapping)
    assert index == records
    assert len(index) == len(index.keys()) == len(index.items()) == 3000
    assert list(zip(index, index.values(), strict=True)) == list(index.items())
    assert ("key 1", records["key 1"]) in index.items()
    assert "key 1" in index
    assert "stone" not in index
    assert (index.get("stone"), index.get("stone", 5)) == (None, 5)
    assert index.get_many([*records, "stone"]) == [*records.values(), None]
    assert index.get_all("key 7") == [records["key 7"]]
    with pytest.raises(KeyError, match="stone"):
        index["stone"]
    index.verify()
    info = index.info()
    assert info["keys"] == 3000
    assert info["file_bytes"] == Path(index.path).stat().st_size
    assert info["layout"] == table.get("layout", "cbg")
    assert info["compressed"] == table.get("compress", False)
    assert info["mode"] == table.get("mode", "read-only")
    assert index.info(stats=True)["data_bytes"] > 3000


@pytest.mark.parametrize("table", [TABLES[0], *TABLES[2:]], ids=str)
def test_several_values_a_key(make: Make, table: dict) -> None:
    records = [("a", "1"), ("b", "2"), ("a", "3"), ("a", "1")]
    index = make(records, duplicates="all", **table)
    assert (index.get_all("a"), index.get_all("c")) == (["1", "3", "1"], [])
    assert sorted(index.items()) == [("a", "1"), ("b", "2")]
    assert sorted(index) == ["a", "b"]
    assert sorted(index.records()) == sorted(records)
    assert index.get_many(["a"]) == ["1"]


def test_sets_and_positions(make: Make) -> None:
    names = ["b", "a", "b", "c"]
    assert make(keys=names) == dict.fromkeys(names)
    assert make(keys=names, store="position") == {"b": 0, "a": 1, "c": 3}
    assert make(names, store="position").info()["value_type"] == "u32"


def test_an_empty_index_lacks_keys_of_every_type(make: Make) -> None:
    index = make({})
    assert index.get_many([1, "a", b"a"]) == [None] * 3
    assert index.get_many(np.arange(2), default=-1).tolist() == [-1, -1]
    assert list(index) == []


@pytest.mark.parametrize(
    ("key", "wrong"),
    [
        ("a", [1, b"a", 1.0, None, ("a",), ["a"], object()]),
        (1, ["1", b"\1\0\0\0\0\0\0\0", 1.0, True, None, np.ones(1, int)]),
        (b"a", [1, None]),
    ],
)
def test_a_wrong_type_is_a_type_error(make: Make, key: Any, wrong: list) -> None:
    index = make({key: 1})
    for other in wrong:
        for look_up in (index.__getitem__, index.__contains__, index.get, index.get_all):
            with pytest.raises(TypeError):
                look_up(other)


@pytest.mark.parametrize(
    ("key_type", "key", "others"),
    [
        ("u32", 2**32 - 1, [-1, 2**33 - 1]),
        ("u64", 2**64 - 1, [-1, 2**65 - 1, 2**300 - 1]),
        ("i64", -1, [2**64 - 1, -(2**64) - 1, -(2**300) - 1]),
    ],
)
def test_an_integer_is_never_wrapped(make: Make, key_type: str, key: int, others: list) -> None:
    index = make({key: "x"}, key_type=key_type)
    assert index.get_many([*others, key]) == [None] * len(others) + ["x"]
    for other in others:
        assert other not in index
        with pytest.raises(OverflowError, match=key_type):
            make({other: "x"}, key_type=key_type)
        with pytest.raises(OverflowError, match=key_type):
            make({"x": other}, value_type=key_type)


def test_keys_that_no_index_can_hold_are_absent(make: Make) -> None:
    index = make(FRUIT)
    assert index.get_many(["\ud800", "x" * 100_000, "apple"]) == [None, None, "red"]
    assert "\ud800" not in index
    assert "x" * 100_000 not in index


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("table", TABLES, ids=str)
@pytest.mark.parametrize("keys", KEYS)
def test_single_lookups_agree(make: Make, keys: list, table: dict, follow: bool) -> None:
    *present, absent = keys
    index = cbg.open(make(dict.fromkeys(present, "é"), **table).path, follow=follow)
    for key in present:
        assert (index[key], index.get(key, 5), key in index) == ("é", "é", True)
    assert (index.get(absent), index.get(absent, default=5), absent in index) == (None, 5, False)
    with pytest.raises(KeyError) as caught:
        index[absent]
    assert caught.value.args == (absent,)
    index.close()
    for look_up in (index.__getitem__, index.__contains__, index.get):
        with pytest.raises(ValueError, match="closed"):
            look_up(present[0])


def test_a_lookup_keeps_no_reference(make: Make) -> None:
    index = make(FRUIT)
    for key in ("lime", "stone", "\ud800", 2**70):
        before = sys.getrefcount(key), sys.getrefcount(index)
        for look_up in (cbg.Index.__getitem__, cbg.Index.__contains__, cbg.Index.get):
            with suppress(KeyError, TypeError):
                look_up(index, key)
        assert (sys.getrefcount(key), sys.getrefcount(index)) == before
    assert sys.getrefcount([index["lime"]].pop()) == sys.getrefcount([b"green".decode()].pop())


def test_a_subclass_can_wrap_lookups(make: Make) -> None:
    class Loud(cbg.Index):
        def __getitem__(self, key: str) -> str:
            return super().__getitem__(key.lower()).upper()

    index = Loud(make(FRUIT).path)
    assert index["LIME"] == "GREEN"
    with pytest.raises(KeyError, match="ud800"):
        index["\ud800"]


def test_a_key_may_close_the_index_that_it_is_sought_in(make: Make) -> None:
    index = make({5: "five"})

    class Closing(np.int64):
        def tobytes(self) -> bytes:
            index.close()
            return super().tobytes()

    assert index[Closing(5)] == "five"
    assert index.closed


def test_numpy_scalars_and_buffers_are_keys(make: Make) -> None:
    assert make({np.int16(5): np.float32(0.5)})[np.uint8(5)] == 0.5
    assert make({b"a": bytearray(b"b")})[memoryview(b"a")] == b"b"
    assert make(FRUIT)[np.str_("lime")] == "green"


def test_text_decodes_a_file_that_does_not_say_so() -> None:
    cbg.build("x.cbg", {"é".encode(): "ü".encode(), b"bad": b"\xff"})
    assert cbg.open("x.cbg")["é"] == "ü".encode()
    index = cbg.open("x.cbg", text=True)
    assert (index["é"], sorted(index)) == ("ü", ["bad", "é"])
    with pytest.raises(UnicodeDecodeError):
        index["bad"]


@pytest.mark.parametrize("name", ["words-mixed", "numbers-pending", "lists-all", "ids-set"])
def test_files_of_the_first_release_open(name: str) -> None:
    with cbg.open(ROOT / f"tests/released/0.1.0/{name}.cbg") as index:
        assert len(index) > 10
        assert index.get_many(list(index)) == list(index.values())


def test_system_errors_are_the_usual_ones() -> None:
    Path("file").touch()
    for path, flag, error, code in [
        ("absent.cbg", "r", FileNotFoundError, errno.ENOENT),
        ("absent.cbg", "w", FileNotFoundError, errno.ENOENT),
        ("absent/x.cbg", "c", FileNotFoundError, errno.ENOENT),
        ("file/x.cbg", "r", NotADirectoryError, errno.ENOTDIR),
        (".", "r", IsADirectoryError, errno.EISDIR),
        ("x" * 300, "r", OSError, errno.ENAMETOOLONG),
    ]:
        with pytest.raises(error) as caught:
            cbg.open(path, flag)
        assert (caught.value.errno, caught.value.filename) == (code, path)
    with pytest.raises(cbg.NotAnIndexError, match="file"):
        cbg.open("file")
    with pytest.raises((OSError, ValueError)):
        cbg.open("a\0b")


def test_any_name_of_a_file_will_do() -> None:
    cbg.build(b"\xff.cbg", FRUIT)
    assert cbg.open(Path(os.fsdecode(b"\xff.cbg"))) == FRUIT


def test_pages_are_checked_by_default() -> None:
    cbg.build("x.cbg", {"apple": "crimson"})
    file = Path("x.cbg")
    file.write_bytes(file.read_bytes().replace(b"crimson", b"crimsoN"))
    assert cbg.open(file, check_pages=False)["apple"] == "crimsoN"
    index = cbg.open(file)
    for use in (lambda: index["apple"], lambda: index.get_many(["apple"]), lambda: list(index)):
        with pytest.raises(cbg.DamagedError, match=r"x\.cbg"):
            use()
    with pytest.raises(cbg.DamagedError):
        cbg.open(file, check_pages=False).verify()


@pytest.mark.parametrize("table", TABLES, ids=str)
@pytest.mark.parametrize("value", [str, float, lambda n: np.full(3, n, "f4")])
def test_unchecked_damage_raises_no_panic(table: dict, value: Any) -> None:
    cbg.build("x.cbg", {n: value(n) for n in range(200)}, **table)
    whole, rng, keys, failures = Path("x.cbg").read_bytes(), random.Random(1), np.arange(300), 0
    used = [at for at, byte in enumerate(whole) if byte and at >= 12]
    for _ in range(40):
        damaged = bytearray(whole)
        for at in rng.sample(used, 8):
            damaged[at] = rng.randrange(256)
        damaged[8:12] = zlib.crc32(damaged[12:4096]).to_bytes(4, "little")
        Path("new.cbg").write_bytes(damaged)
        Path("new.cbg").replace("x.cbg")
        for use in (
            lambda index: list(index.records()),
            lambda index: index.get_many(keys.tolist()),
            lambda index: index.get_many(pa.array(keys)).validate(full=True),
            lambda index: index.verify(),
        ):
            try:
                use(cbg.open("x.cbg", check_pages=False))
            except (cbg.Error, TypeError, UnicodeDecodeError):
                failures += 1
    assert failures


@pytest.mark.parametrize("preload", ["metadata", "bins", "everything"])
def test_options_of_opening(make: Make, preload: str) -> None:
    path = make(FRUIT).path
    assert cbg.open(path, preload=preload, access="normal", huge_pages=True) == FRUIT
    with pytest.raises(ValueError, match=preload):
        cbg.open(path, preload="all")
    with pytest.raises(TypeError, match="seed"):
        cbg.open(path, seed=1)
    with pytest.raises(ValueError, match="flag"):
        cbg.open(path, "rb")


def test_a_follower_reads_the_file_that_replaces_its_own(make: Make) -> None:
    fixed = make(FRUIT)
    follower = cbg.open(fixed.path, follow=True)
    cbg.build(fixed.path, {1: 2.0})
    assert (fixed, follower) == (FRUIT, {1: 2.0})


def test_an_iterator_outlives_its_index(make: Make) -> None:
    index = make(FRUIT)
    items = iter(index.items())
    first = next(items)
    index.close()
    index.close()
    assert index.closed
    assert dict([first, *items]) == FRUIT
    for use in (len, iter, lambda index: index["apple"], lambda index: index.get_many([])):
        with pytest.raises(ValueError, match="closed"):
            use(index)


def test_closing_while_another_thread_reads(make: Make) -> None:
    keys = np.arange(50_000)
    index = make(keys=keys, values=keys)
    many, started, ends = np.tile(keys, 10), threading.Event(), []

    def read() -> None:
        try:
            while (index.get_many(many) == many).all():
                started.set()
        except ValueError as error:
            ends.append(str(error))
        started.set()

    threads = [threading.Thread(target=read) for _ in range(2)]
    for thread in threads:
        thread.start()
    started.wait()
    index.close()
    for thread in threads:
        thread.join()
    assert ends == ["the index is closed"] * 2


def test_importing_and_plain_use_load_no_other_library() -> None:
    code = """import sys, cbg
cbg.build("x.cbg", {1: 2})
index = cbg.open("x.cbg")
print(index.get_many([1]), index.contains_many([3]))
print(*{"numpy", "pyarrow", "pandas", "polars", "typing_extensions"} & set(sys.modules))"""
    assert python(code) == "[2] [False]"


def test_all_that_is_public_has_a_docstring() -> None:
    for name in cbg.__all__:
        thing = getattr(cbg, name)
        assert thing.__doc__, name
        for member in dir(thing) if name in ("Index", "Store", "Transaction") else ():
            assert member.startswith("_") or getattr(thing, member).__doc__, member
