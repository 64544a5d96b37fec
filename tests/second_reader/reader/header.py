"""The header, and the sections that follow from it."""

from __future__ import annotations

import struct
from enum import IntEnum, IntFlag
from zlib import crc32

from .primitives import PAGE, ceil_div, number, require

MAGIC = bytes.fromhex("894342470d0a1a0a")
VARIES = 0xFFFFFFFF
MAX_KEY_BYTES = 65536
CRCS_PER_PAGE = 1023


class Kind(IntEnum):
    INLINE = 0
    PACKED = 1
    APPENDED = 2
    SINGLE = 3
    BLOCK = 4


class Feature(IntFlag):
    MULTI_VALUED = 1 << 0
    SIGNED_OR_FLOAT = 1 << 3
    DIRECT = 1 << 4
    COMPRESSED = 1 << 5
    STIRRED = 1 << 6


class Type(IntEnum):
    BYTES = 0
    U32 = 1
    U64 = 2
    HEX = 3
    NOTHING = 4
    I64 = 5
    F64 = 6

    def allows(self, length: int) -> bool:
        return length == TYPE_BYTES.get(self, length)


TYPE_BYTES = {Type.U32: 4, Type.U64: 8, Type.I64: 8, Type.F64: 8, Type.NOTHING: 0}


class Header:
    """The checked header of `file`. A width of `None` means "varies"."""

    def __init__(self, file: bytes) -> None:
        require(file[:8] == MAGIC, "not a cbg file")
        require(len(file) >= PAGE, "the header is cut short")
        require(number(file, 8, 4) == crc32(file[12:PAGE]), "the header's CRC is wrong")
        require(number(file, 12, 4) == 1, "a newer version")
        features = number(file, 16, 4)
        require(features & ~sum(Feature) == 0, "an unknown reader feature")

        self.features = Feature(features)
        self.multi_valued = Feature.MULTI_VALUED in self.features
        self.direct = Feature.DIRECT in self.features
        self.compressed = Feature.COMPRESSED in self.features
        self.stirred = Feature.STIRRED in self.features
        require(self.direct or not self.stirred, "a stirred file is not direct")
        self.writer_features = number(file, 20, 4)
        counts: tuple[int, ...] = struct.unpack_from("<11Q", file, 24)
        self.file_bytes, self.seed, self.keys, self.segments = counts[:4]
        self.bin_pages, self.record_pages, self.record_bytes, self.dead_bytes = counts[4:8]
        self.removals, self.reserved, self.stamp = counts[8:]
        widths = number(file, 112, 4), number(file, 116, 4)
        self.key_width, self.value_width = (None if w == VARIES else w for w in widths)
        kind, self.bin_bytes, self.metadata_bits, self.window = file[120:124]
        self.near_share, key_type, value_type = file[124:127]
        require(kind <= Kind.BLOCK, "an unknown bin_kind")
        require(max(key_type, value_type) <= Type.F64, "an unknown type")
        require(key_type != Type.NOTHING, "keys of type nothing")
        self.kind, self.key_type, self.value_type = Kind(kind), Type(key_type), Type(value_type)
        self.read_write = self.metadata_bits == 8
        annotation_len = number(file, 128, 4)
        require(annotation_len <= 2048, "annotation_len is too large")
        self.annotation = file[2048 : 2048 + annotation_len]
        self.text, self.even = file[132:134]
        self.text_keys = self.key_type is Type.BYTES and self.text & 1 != 0
        self.text_values = self.value_type is Type.BYTES and self.text & 4 != 0
        self.raw_bytes, self.stored_bytes = number(file, 136, 8), number(file, 144, 8)
        self.dictionary_bytes, self.token_bits = number(file, 152, 4), file[156]
        counts = struct.unpack_from("<3Q", file, 160)
        self.groups, self.filter_words, self.used_bytes = counts
        if self.kind is Kind.BLOCK:
            self.bin_bytes *= 64

        self._check_counts()
        self._check_widths()
        self._check_kind()
        self._check_layout()
        self._check_compression()

        if self.direct:
            self.bins_per_page = PAGE // self.bin_bytes
        else:
            room = 4080 if self.kind is Kind.PACKED else PAGE
            self.bins_per_page = room // self.bin_bytes // 8 * 8
        self.bins = self.bin_pages * self.bins_per_page
        self.entry_bytes = 24 if self.kind in (Kind.PACKED, Kind.BLOCK) else 8
        if self.direct:
            self.metadata_bytes = self.groups + 8 * self.filter_words
        else:
            self.metadata_bytes = self.bins * self.metadata_bits // 8
        self.directory_bytes = (self.segments + 1) * self.entry_bytes
        # From the start of the directory's section.
        self.dictionary_start = ceil_div(self.directory_bytes, PAGE) * PAGE
        # The pages of each section in turn, from the records to the checksums.
        self.section_pages = [
            self.record_pages,
            self.bin_pages,
            ceil_div(self.metadata_bytes, PAGE),
            ceil_div(self.dictionary_start + self.dictionary_bytes, PAGE),
        ]
        self.covered = sum(self.section_pages)
        self.section_pages.append(ceil_div(self.covered, CRCS_PER_PAGE))
        require(self.file_bytes == len(file), "file_bytes is not the file's length")
        require(
            self.file_bytes == (1 + sum(self.section_pages)) * PAGE,
            "file_bytes is not the sum of the sections",
        )
        require(self.kind is Kind.BLOCK or self.keys <= self.bins, "more keys than bins")

    def _check_counts(self) -> None:
        require(1 <= self.segments <= self.bin_pages <= 2**44, "segments or bin_pages is wrong")
        require(self.record_pages <= 2**44, "record_pages is too large")
        if self.even:
            require(
                self.even == 1 and not self.read_write and self.bin_pages % self.segments == 0,
                "even does not fit the other fields",
            )
        room = self.record_pages * PAGE if self.kind is Kind.APPENDED else 0
        require(self.dead_bytes <= self.record_bytes <= room, "record_bytes or dead_bytes is wrong")
        if not self.read_write:
            require(
                self.removals == self.reserved == self.stamp == 0,
                "a read-only file has read-write fields",
            )

    def _check_widths(self) -> None:
        new_types = {self.key_type, self.value_type} & {Type.I64, Type.F64}
        require(
            bool(new_types) == (Feature.SIGNED_OR_FLOAT in self.features),
            "the types do not fit their feature bit",
        )
        if self.key_width is not None:
            require(self.key_width <= MAX_KEY_BYTES, "key_width is too large")
            require(self.key_type.allows(self.key_width), "key_width does not fit key_type")
        if self.value_width is not None:
            require(not self.multi_valued, "a multi-valued file has a fixed value_width")
            require(self.value_type.allows(self.value_width), "value_width does not fit value_type")

    def _check_kind(self) -> None:
        if self.kind in (Kind.INLINE, Kind.SINGLE):
            fits = (
                self.key_width is not None
                and self.value_width is not None
                and self.key_width >= 1
                and self.bin_bytes == self.key_width + self.value_width <= 64
                and self.record_pages == 0
            )
        elif self.kind is Kind.PACKED:
            fits = not self.read_write and 3 <= self.bin_bytes <= 8
        elif self.kind is Kind.BLOCK:
            fits = self.bin_bytes in (256, 512, 1024, 2048, 4096)
        else:
            widths_vary = self.key_width is None and self.value_width is None
            fits = self.read_write and self.bin_bytes == 8 and widths_vary
        require(fits, "the header's fields do not fit its bin_kind")

    def _check_layout(self) -> None:
        require(
            self.direct == (self.kind in (Kind.SINGLE, Kind.BLOCK)),
            "bin_kind does not fit the layout's feature bit",
        )
        if not self.direct:
            require(self.metadata_bits in (1, 2, 8, 16), "an unknown metadata_bits")
            require(2 <= self.window <= (4 if self.read_write else 6), "window is out of range")
            require(
                self.groups == self.filter_words == self.used_bytes == 0,
                "the CBG layout has fields of the direct one",
            )
            return
        require(
            (self.metadata_bits, self.window, self.near_share) == (0, 1, 0),
            "the direct layout has fields of the CBG one",
        )
        require(self.segments & (self.segments - 1) == 0, "segments is not a power of two")
        require(
            8 <= self.groups <= 2**44 and self.groups % max(8, self.segments) == 0,
            "groups is wrong",
        )
        require(
            self.filter_words <= 2**44 and self.filter_words % self.segments == 0,
            "filter_words is wrong",
        )

    def _check_compression(self) -> None:
        if not self.compressed:
            require(
                self.raw_bytes
                == self.stored_bytes
                == self.dictionary_bytes
                == self.token_bits
                == 0,
                "a plain file has fields of a compressed one",
            )
            return
        require(
            not self.read_write and self.value_width is None,
            "a compressed file is read-write, or has a fixed value_width",
        )
        require(1040 <= self.dictionary_bytes <= 1_049_600, "dictionary_bytes is out of range")
        require(12 <= self.token_bits <= 16, "token_bits is out of range")
