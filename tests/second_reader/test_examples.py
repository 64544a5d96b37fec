"""The figures printed in format.md and docs/journal.md are right."""

from __future__ import annotations

import re
import struct
import subprocess

from reader import Buckets, Direct, hash_key, load, verify
from reader.dictionary import tokens
from reader.direct import multipliers, pattern
from support import ROOT, Case

FORMAT = (ROOT / "format.md").read_text(encoding="utf-8")
JOURNAL = (ROOT / "docs" / "journal.md").read_text(encoding="utf-8")


class Examples(Case):
    def test_the_hash_gives_the_vectors(self) -> None:
        rows = re.findall(r"^\| (\d+) \| `(\w{16})` \| `(\w{16})` \|$", FORMAT, re.MULTILINE)
        self.assertGreaterEqual(len(rows), 13)
        for length, *hashes in rows:
            key = bytes(i % 251 for i in range(int(length)))
            self.assertEqual([f"{hash_key(key, seed):016x}" for seed in (0, 1)], hashes, length)

    def run_example(self, heading: str, command: str = "") -> Buckets | Direct:
        """Runs the command under a heading, and compares the bytes that are shown there."""
        self.text = FORMAT.split(f"# {heading}\n")[1].split("\n#")[0]
        command = command or re.search(r"`(.* \| cbg build .*) -o \S+`", self.text)[1]
        script = f'cbg() {{ "$CBG" "$@"; }}; {command} -q -o "$1"'
        subprocess.run(["bash", "-c", script, "-", self.path], check=True)
        index = load(self.path)
        verify(index)
        rows = re.findall(r"^([0-9a-f]{4})  ([0-9a-f ]+)#", self.text, re.MULTILINE)
        self.assertGreaterEqual(len(rows), 8)
        for offset, digits in rows:
            shown = bytes.fromhex(digits)
            self.assertEqual(index.file[int(offset, 16) :][: len(shown)], shown, offset)
        pages = re.search(r"(five|six|nine)\spages", self.text)[1]
        self.assertEqual(len(index.file), 4096 * {"five": 5, "six": 6, "nine": 9}[pages])
        return index

    def assert_says(self, *figures: int | str) -> None:
        for figure in figures:
            shown = figure if isinstance(figure, str) else f"`{figure:016x}`"
            self.assertIn(shown, " ".join(self.text.split()))

    def test_the_worked_example_is_what_the_tool_writes(self) -> None:
        index = self.run_example("A worked example")
        for key, slots, values in (
            (b"apple", range(679, 683), [b"red"]),
            (b"plum", range(1311, 1315), None),
        ):
            route = index.route(key)
            self.assertIn(f"`{route.hash:016x}`", FORMAT)
            self.assertEqual(index.window(route.primary), slots)
            self.assertEqual(index.get(key), values)

    def test_the_example_of_single_bins_is_what_the_tool_writes(self) -> None:
        index = self.run_example("Single bins by example")
        three, four = struct.pack("<q", 3), struct.pack("<q", 4)
        place = index.place(three)
        self.assert_says(*multipliers(0), place.hash, place.position, f"bin {place.spot.slot} of")
        self.assert_says(*(index.filter_bits(index.hash(key))[1] for key in (three, four)))
        self.assertEqual((index.get(three), index.get(four)), ([struct.pack("<d", 2.5)], None))
        index.header.stirred = True
        self.assert_says(index.hash(three))

    def test_the_example_of_blocks_is_what_the_tool_writes(self) -> None:
        text = "apple\tred\nfig\tpurple\nlime\tgreen\nplum\t" + "z" * 2000
        command = f"echo '{text}' | cbg build --format tsv --layout direct -"
        index = self.run_example("Blocks by example", command)
        place = index.place(b"apple")
        self.assert_says(place.hash, place.position)
        self.assert_says(f"group {place.group},", f"block {place.spot.slot} of")
        self.assertEqual((index.get(b"apple"), index.get(b"plum")), ([b"red"], [b"z" * 2000]))

    def test_the_example_of_compressed_values_is_what_the_tool_writes(self) -> None:
        index = self.run_example("Compressed values by example")
        numbers = tokens(index.find(b"638").value, index.header.token_bits)
        self.assert_says(*(f"`{number:03x}`" for number in numbers))
        self.assertEqual(index.get(b"638"), [b"638 green bottles on the wall"])

    def test_the_example_of_a_mark_follows_its_rule(self) -> None:
        self.text = JOURNAL.split("### Marks")[1]
        crcs = re.search(r"CRCs `([0-9a-f ]+)` and `([0-9a-f ]+)`", self.text).groups()
        (c,) = struct.unpack("<Q", bytes.fromhex(" ".join(crcs)))
        self.assert_says(f"`c` = `{c:#x}`", f"locks byte `{2**61 + c // 8:#x}`")

    def test_every_pattern_of_the_filter_comes_to_an_end(self) -> None:
        self.assertEqual({bin(pattern(i)).count("1") for i in range(2048)}, {6})
