"""Measures the package against what a Python program would use instead, and prints a table.

Each pair takes turns within one run, and the median of each one's rounds counts. Every answer is
checked, outside the timing. Needs Linux, and the word list of Debian's wamerican-insane.
"""

import argparse
import gc
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cdbx
import duckdb
import lmdb
import numpy as np
import pandas as pd
import pyarrow as pa

import cbg

WORDS = Path("/usr/share/dict/american-english-insane")


@dataclass
class Setting:
    folder: Path
    records: dict[str, str]
    batch: int
    rounds: int

    def encoded(self) -> dict[bytes, bytes]:
        """The records for the peers that take bytes, which are spared the encoding."""
        return {key.encode(): value.encode() for key, value in self.records.items()}

    def index(self, name: str, *records: Any, **options: Any) -> cbg.Index:
        cbg.build(self.folder / name, *records, **options)
        return cbg.open(self.folder / name)

    def race(self, count: int, *contenders: Callable[[], object]) -> list[float]:
        """The nanoseconds that each contender takes for one of its `count` keys."""
        times: list[list[float]] = [[] for _ in contenders]
        turns, rng = list(enumerate(contenders)), random.Random(1)
        gc.disable()
        for _ in range(self.rounds):
            # Each finds the caches as the one before left them, so none keeps its place.
            rng.shuffle(turns)
            for place, contender in turns:
                start = time.perf_counter_ns()
                contender()
                times[place].append((time.perf_counter_ns() - start) / count)
        gc.enable()
        return [statistics.median(each) for each in times]


@dataclass
class Row:
    what: str
    peer: str
    ours: float
    theirs: float
    unit: str = "ns"

    def __str__(self) -> str:
        figures = f"{self.ours:,.0f} {self.unit} | {self.theirs:,.0f} {self.unit}"
        return f"| {self.what} | {self.peer} | {figures} | {self.ours / self.theirs:.2f} |"


def write_cdb(path: Path, records: dict[bytes, bytes]) -> Any:
    maker = cdbx.CDB.make(str(path))
    add = maker.add
    for key, value in records.items():
        add(key, value)
    return maker.commit()


def subscript(mapping: Any, keys: list[Any]) -> None:
    for key in keys:
        mapping[key]


def subscript_text(mapping: Any, keys: list[bytes]) -> Any:
    for key in keys:
        value = mapping[key].decode()
    return value


def subscript_integer(mapping: Any, keys: list[bytes]) -> Any:
    from_bytes = int.from_bytes
    for key in keys:
        value = from_bytes(mapping[key], "little")
    return value


def get(mapping: Any, keys: list[Any]) -> None:
    for key in keys:
        mapping.get(key)


def contains(mapping: Any, keys: list[Any]) -> None:
    for key in keys:
        _ = key in mapping


def call(look_up: Callable[[Any], object], keys: list[Any]) -> None:
    for key in keys:
        look_up(key)


SELECT = "SELECT value FROM words WHERE key = ?"


def select(cursor: sqlite3.Cursor, keys: list[bytes]) -> None:
    execute = cursor.execute
    for key in keys:
        execute(SELECT, (key,)).fetchone()


LAYOUTS = {"": "cbg", ', `layout="direct"`': "direct"}


def sample(setting: Setting) -> tuple[list[str], list[bytes]]:
    """A third of the words in random order, as text and as bytes."""
    words = random.Random(1).sample(list(setting.records), len(setting.records) // 3)
    # New objects, which lie in memory in the order of their use, as keys from outside would.
    raw = [word.encode() for word in words]
    return [word.decode() for word in raw], raw


def open_cdb(path: Path, records: dict[bytes, bytes]) -> Any:
    write_cdb(path, records).close()
    return cdbx.CDB(str(path), mmap=True)


def single_lookups(setting: Setting) -> Iterator[Row]:
    """cdbx is timed as it is, with bytes in and out, and again with its value decoded."""
    # These races are close, and so need more rounds.
    setting = replace(setting, rounds=2 * setting.rounds + 1)
    (words, raw), encoded = sample(setting), setting.encoded()
    numbers = {word: int(value) for word, value in setting.records.items()}
    packed = {word.encode(): number.to_bytes(8, "little") for word, number in numbers.items()}
    kinds: list[tuple[str, dict[str, Any], dict[bytes, bytes], Callable[..., Any]]] = [
        ("text", setting.records, encoded, subscript_text),
        ("integer", numbers, packed, subscript_integer),
    ]
    for kind, records, stored, decoding in kinds:
        cdb = open_cdb(setting.folder / f"{kind}.cdb", stored)
        for note, layout in LAYOUTS.items():
            index = setting.index(f"{kind}.cbg", records, layout=layout)
            for word, key in zip(words, raw, strict=True):
                assert index[word] == decoding(cdb, [key]) == records[word]
            ours, plain, decoded = setting.race(
                len(words),
                partial(subscript, index, words),
                partial(subscript, cdb, raw),
                partial(decoding, cdb, raw),
            )
            yield Row(f"`index[word]`, {kind}{note}", "cdbx, as bytes", ours, plain)
            yield Row(f"`index[word]`, {kind}{note}", "cdbx, decoded", ours, decoded)

    index = setting.index("text.cbg", setting.records)
    cdb = open_cdb(setting.folder / "text.cdb", encoded)
    for word, key in zip(words, raw, strict=True):
        assert word in index and key in cdb and index.get(word) == cdb.get(key).decode()
    for what, loop in ("`index.get(word)`", get), ("`word in index`", contains):
        ours, plain = setting.race(len(words), partial(loop, index, words), partial(loop, cdb, raw))
        yield Row(what, "cdbx, as bytes", ours, plain)


def databases(setting: Setting) -> Iterator[Row]:
    (words, raw), encoded, folder = sample(setting), setting.encoded(), setting.folder
    index = setting.index("words.cbg", setting.records)
    environment = lmdb.open(str(folder / "words.lmdb"), map_size=1 << 30)
    with environment.begin(write=True) as writing:
        writing.cursor().putmulti(sorted(encoded.items()), append=True)
    with environment.begin() as reading, closing(sqlite3.connect(folder / "words.db")) as database:
        database.execute("CREATE TABLE words (key PRIMARY KEY, value) WITHOUT ROWID")
        database.executemany("INSERT INTO words VALUES (?, ?)", sorted(encoded.items()))
        database.commit()
        # Mapped, and in one transaction, so that no lookup makes a system call.
        cursor = database.execute(f"PRAGMA mmap_size = {1 << 30}").execute("BEGIN")
        for word, key in zip(words, raw, strict=True):
            stored = cursor.execute(SELECT, (key,)).fetchone()[0]
            assert index[word].encode() == reading.get(key) == stored == encoded[key]
        ours, *theirs = setting.race(
            len(words),
            partial(subscript, index, words),
            partial(call, reading.get, raw),
            partial(select, cursor, raw),
        )
    for peer, nanoseconds in zip(("py-lmdb", "sqlite3"), theirs, strict=True):
        yield Row("`index[word]`", peer, ours, nanoseconds)


def integer_batches(setting: Setting) -> Iterator[Row]:
    rng = np.random.default_rng(1)
    keys = rng.integers(-(2**63), 2**63, setting.batch)
    wanted, peer = rng.permutation(keys), pd.Index(keys)
    for note, layout in LAYOUTS.items():
        index = setting.index("ids.cbg", keys=keys, values=np.arange(len(keys)), layout=layout)
        ours, theirs = partial(index.get_many, wanted, -1), partial(peer.get_indexer, wanted)
        assert (ours() == theirs()).all()
        times = setting.race(len(wanted), ours, theirs)
        yield Row(f"`get_many`, `int64`{note}", "`pandas.Index.get_indexer`", times[0], times[1])


def string_batches(setting: Setting) -> Iterator[Row]:
    words, rng = list(setting.records), np.random.default_rng(1)
    table = pa.table({"key": words, "value": list(setting.records.values())})
    wanted = table["key"].take(rng.integers(len(words), size=setting.batch)).combine_chunks()
    database = duckdb.connect(config={"threads": 1})
    database.from_arrow(table).create("words")
    database.from_arrow(pa.table({"key": wanted})).create("wanted")

    def join() -> Any:
        query = "SELECT value FROM wanted LEFT JOIN words USING (key)"
        return database.sql(query).to_arrow_table()["value"]

    for note, layout in LAYOUTS.items():
        index = setting.index("strings.cbg", setting.records, layout=layout)
        # The join need not keep the order.
        assert index.get_many(wanted).sort().equals(join().combine_chunks().sort())
        ours, theirs = setting.race(len(wanted), partial(index.get_many, wanted), join)
        yield Row(f"`get_many`, Arrow strings{note}", "a DuckDB join", ours, theirs)


def building(setting: Setting) -> Iterator[Row]:
    encoded, path = setting.encoded(), setting.folder / "built.cbg"
    alone, together, theirs = setting.race(
        len(encoded),
        partial(cbg.build, path, setting.records, threads=1),
        partial(cbg.build, path, setting.records),
        lambda: write_cdb(setting.folder / "built.cdb", encoded).close(),
    )
    assert cbg.open(path) == setting.records
    yield Row("`build` from a dict, one thread", "cdbx", alone, theirs)
    yield Row("`build` from a dict, all cores", "cdbx, which has one", together, theirs)


def memory(setting: Setting) -> Iterator[Row]:
    words = setting.folder / "words.txt"
    words.write_text("".join(f"{word}\n" for word in setting.records), encoding="utf-8")
    command = [sys.executable, str(Path(__file__).with_name("workers.py")), str(words)]
    ours = subprocess.check_output([*command, setting.index("shared.cbg", setting.records).path])
    theirs = subprocess.check_output(command)
    yield Row("Eight forked workers, in all", "a `dict`", int(ours) / 1e6, int(theirs) / 1e6, "MB")


SUITES = {
    suite.__name__: suite
    for suite in (single_lookups, databases, integer_batches, string_batches, building, memory)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=SUITES, help="a suite to run")
    parser.add_argument("--tiny", action="store_true", help="only to check the answers")
    arguments = parser.parse_args()
    words = WORDS.read_text(encoding="utf-8").splitlines()[:: 300 if arguments.tiny else 1]
    records = {word: str(line) for line, word in enumerate(words)}
    batch, rounds = (3000, 1) if arguments.tiny else (1_000_000, 15)
    print("| From Python | Against | cbg | The other | Ratio |\n|---|---|--:|--:|--:|")
    for name in arguments.only or SUITES:
        with tempfile.TemporaryDirectory() as folder:
            for row in SUITES[name](Setting(Path(folder), records, batch, rounds)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
