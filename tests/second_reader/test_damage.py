"""The reader's checks can fail: each refuses a file that breaks its rule."""

from __future__ import annotations

from zlib import crc32

from reader import FormatError, Index, from_bytes, verify
from reader.dictionary import tokens
from reader.header import CRCS_PER_PAGE
from reader.index import Spot
from reader.primitives import PAGE
from support import Case, make, prose

RECORDS, BINS, METADATA, DIRECTORY, CHECKSUMS = range(5)
FIXED, VARIED = make(900, [8], [8]), make(900, range(1, 24), range(24))


def section(index: Index, which: int) -> int:
    return (1 + sum(index.header.section_pages[:which])) * PAGE


def first_bin(index: Index, *, full: bool) -> tuple[int, int]:
    """The file offsets of the first full or empty bin, and of its metadata."""
    segment, header = index.segments[0], index.header
    spot = next(s for s in index.spots(segment) if bool(index.records_in(segment, s)) == full)
    number = spot.page * header.bins_per_page + spot.slot
    return (
        section(index, BINS) + spot.page * PAGE + spot.slot * header.bin_bytes,
        section(index, METADATA) + number * header.metadata_bits // 8,
    )


def resealed(index: Index, at: int, mask: int) -> bytes:
    """A small file with some bits of one byte flipped, and its CRCs put right."""
    file, covered = bytearray(index.file), index.header.covered
    assert covered <= CRCS_PER_PAGE
    file[at] ^= mask
    file[8:12] = crc32(file[12:PAGE]).to_bytes(4, "little")
    for p in range(1, covered + 1):
        entry = section(index, CHECKSUMS) + 4 * (p - 1)
        file[entry : entry + 4] = crc32(file[p * PAGE : (p + 1) * PAGE]).to_bytes(4, "little")
    file[-4:] = crc32((covered + 1).to_bytes(8, "little") + file[-PAGE:-4]).to_bytes(4, "little")
    return bytes(file)


class Damage(Case):
    def assert_refuses(self, index: Index, *edits: tuple[int, int, str]) -> None:
        for at, mask, fault in edits:
            with self.subTest(at=at, fault=fault), self.assertRaisesRegex(FormatError, fault):
                verify(from_bytes(resealed(index, at, mask)))

    def test_a_flipped_bit_in_any_page_fails_a_crc(self) -> None:
        file = self.build(VARIED).file
        for at in range(100, len(file), PAGE):
            with self.subTest(at=at), self.assertRaisesRegex(FormatError, "CRC is wrong"):
                verify(from_bytes(file[:at] + bytes([file[at] ^ 1]) + file[at + 1 :]))

    def test_a_wrong_header_is_refused(self) -> None:
        self.assert_refuses(
            self.build(FIXED),
            (0, 1, "not a cbg file"),
            (12, 3, "newer version"),
            (16, 1, "multi-valued"),
            (16, 2, "reader feature"),
            (24, 1, "file's length"),
            (40, 1, "number of keys"),
            (48, 1, "segments"),
            (56, 64, "sum of the sections"),
            (104, 1, "read-write fields"),
            (121, 1, "bin_kind"),
            (123, 8, "window"),
            (125, 1, "key_type"),
            (200, 1, "zeros"),
            (16, 8, "types do not fit their feature bit"),
            (16, 16, "layout's feature bit"),
            (16, 32, "fixed value_width"),
            (16, 64, "not direct"),
            (126, 8, "unknown type"),
            (132, 1, "key is not text"),
            (132, 4, "value is not text"),
            (133, 2, "even"),
            (136, 1, "fields of a compressed one"),
            (160, 8, "fields of the direct one"),
        )

    def test_wrong_inline_bins_are_refused(self) -> None:
        index = self.build(FIXED, "--expect misses")
        full, full_meta = first_bin(index, full=True)
        empty, empty_meta = first_bin(index, full=False)
        self.assert_refuses(
            index,
            (full, 1, "outside its windows"),
            (full_meta, 32, "hash bits"),
            (empty + 8, 1, "empty bin has a value"),
            (empty_meta, 32, "empty bin has metadata"),
            (section(index, DIRECTORY) - 1, 1, "metadata's padding"),
            (section(index, CHECKSUMS) - 1, 1, "directory's padding"),
            (len(index.file) - 5, 1, "unused CRC"),
        )

    def test_wrong_unlucky_bits_are_refused(self) -> None:
        index = self.build(make(2000, [8], [8]))
        for unlucky, fault in (2, "is missing"), (0, "no cause"):
            slot = next(s for s in range(256) if index.meta(Spot(0, s)) & 2 == unlucky)
            at = section(index, METADATA) + slot // 4
            self.assert_refuses(index, (at, 2 << slot % 4 * 2, fault))

    def test_wrong_packed_bins_are_refused(self) -> None:
        index = self.build(VARIED)
        self.assert_refuses(
            index,
            (first_bin(index, full=True)[0], 128, "fingerprint is wrong"),
            (section(index, BINS) - 1, 1, "records' padding"),
            (section(index, BINS) + 4080, 1, "closing bin"),
            (section(index, BINS) + 4095, 1, "bin page's padding"),
            (section(index, DIRECTORY) + 16, 1, "slope"),
            (section(index, DIRECTORY) + 24, 2, "extra entry"),
        )

    def test_wrong_appended_bins_are_refused(self) -> None:
        index = self.build(VARIED, "--mode read-write")
        meta = first_bin(index, full=True)[1]
        self.assert_refuses(
            index,
            (80, 1, "dead_bytes"),
            (meta, index.file[meta] & 7, "no label"),
            (meta, 32, "wrong anchor"),
            (first_bin(index, full=False)[0] + 1, 1, "empty bin is not zero"),
        )

    def test_wrong_single_bins_are_refused(self) -> None:
        index = self.build(FIXED, "--layout direct --expect misses")
        uneven = from_bytes(resealed(index, 133, 1))
        self.assert_refuses(uneven, (48, 2, "power of two"))
        groups = index.header.groups
        self.assert_refuses(
            index,
            (123, 2, "fields of the CBG one"),
            (160, 1, "groups"),
            (176, 1, "used_bytes"),
            (first_bin(index, full=True)[0], 1, "outside its bin"),
            (first_bin(index, full=False)[0] + 8, 1, "empty bin has a value"),
            (section(index, METADATA), 1, "outside its bin"),
            (section(index, METADATA) + groups, 1, "filter"),
        )

    def test_wrong_blocks_are_refused(self) -> None:
        index = self.build({b"far": [b"v" * 5000], b"": [b""]}, "--layout direct")
        place, header = index.place(b"far"), index.header
        self.assertEqual([entry.far for entry in index.entries(place.spot)], [True])
        block = section(index, BINS) + place.spot.slot * header.bin_bytes
        idle = min(set(range(3)) - {place.group, index.place(b"").group})
        self.assert_refuses(
            index,
            (121, 1, "bin_kind"),
            (176, 1, "used_bytes"),
            (block + 1, 128, "out of bounds"),
            (block + 2, 1, "fingerprint"),
            (block + 3, 1, "first bound"),
            (block + 5, 1, "16 bytes"),
            (block + 7, 1, "hash bits"),
            (block + 16, 1, "out of bounds"),
            (block + 23, 1, "block's padding"),
            (section(index, BINS) - 1, 1, "records' padding"),
            (section(index, METADATA) + idle, 1, "group without keys"),
            (section(index, DIRECTORY) + 16, 1, "slope"),
        )

    def test_wrong_dictionaries_are_refused(self) -> None:
        index = self.build(prose(400, [30]), "--compress")
        table = section(index, DIRECTORY) + PAGE
        entry = table + 4 * index.find(b"7").value[0]
        self.assert_refuses(
            index,
            (136, 1, "raw_bytes"),
            (144, 1, "stored_bytes"),
            (155, 1, "dictionary_bytes"),
            (156, 32, "token_bits"),
            (entry, 32, "too long"),
            (entry, index.file[entry], "not in use"),
            (entry + 3, 128, "outside the dictionary"),
            (table + 1020, 1, "group 255"),
            (section(index, CHECKSUMS) - 1, 1, "directory's padding"),
        )

    def test_bits_that_a_stored_form_leaves_over_are_refused(self) -> None:
        self.assertEqual(tokens(b"\x01\x02", 12), [0x201])
        for stored in b"\x01\x12", b"\x01", b"\x01\x02\x03\x00":
            with self.subTest(stored=stored), self.assertRaisesRegex(FormatError, "left over"):
                tokens(stored, 12)
