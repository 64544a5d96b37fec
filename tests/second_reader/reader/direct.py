"""The direct layout: pilots and the filter, over single bins or blocks."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from .header import Kind
from .index import Index, Record, Segment, Spot
from .primitives import MASK, hash_key, mul, number, require, split_mix, take

FAR = 1 << 15
FAR_ENTRY_BYTES = 16


class Place(NamedTuple):
    """Where a key's hash leads."""

    hash: int
    group: int
    position: int
    segment: Segment
    spot: Spot


class Entry(NamedTuple):
    """An entry of a block: a record, or the 16 bytes that lead to a far one."""

    fingerprint: int
    far: bool
    data: bytes


@cache
def pattern(i: int) -> int:
    r, bits = split_mix(0, i + 1), 0
    while bin(bits).count("1") < 6:
        bits |= 1 << (r & 63)
        r >>= 6
    return bits


@cache
def multipliers(seed: int) -> tuple[int, int, int]:
    return split_mix(seed, 9) | 1, split_mix(seed, 10) | 1, split_mix(seed, 11) | 1


class Direct(Index):
    def find(self, key: bytes) -> Record | None:
        place = self.place(key)
        if self.header.filter_words > 0:
            word, bits = self.filter_bits(place.hash)
            if number(self.metadata, self.header.groups + 8 * word, 8) & bits != bits:
                return None
        if self.header.kind is Kind.SINGLE:
            candidates = [self._single(place.spot)]
        else:
            entries = (e for e in self.entries(place.spot) if e.fingerprint == place.hash & 255)
            candidates = [self.record(place.segment, entry) for entry in entries]
        return next((record for record in candidates if record.key == key), None)

    def records_in(self, segment: Segment, spot: Spot) -> list[Record]:
        if self.header.kind is Kind.BLOCK:
            return [self.record(segment, entry) for entry in self.entries(spot)]
        record = self._single(spot)
        return [] if self.is_filler(record.key, spot) else [record]

    def hash(self, key: bytes) -> int:
        if len(key) != 8:
            return hash_key(key, self.header.seed)
        first, second, third = multipliers(self.header.seed)
        product = number(key, 0, 8) * first & MASK
        h = int.from_bytes(product.to_bytes(8, "little"), "big") * second & MASK
        return (h ^ (h >> 32)) * third & MASK if self.header.stirred else h

    def filter_bits(self, h: int) -> tuple[int, int]:
        """The number of a hash's word in the filter, and its pattern."""
        word, rest = mul(h, self.header.filter_words)
        return word, pattern(rest >> 53)

    def place(self, key: bytes) -> Place:
        h, s = self.hash(key), self.header.segments.bit_length() - 1
        segment = self.segments[mul(h, self.header.segments)[0]]
        group, rest = mul(h, self.header.groups)
        noise = rest * (0x2545F491 + self.metadata[group]) & MASK
        position = (h ^ (noise >> s)) << s & MASK
        return Place(h, group, position, segment, self.spot(segment, position))

    def is_filler(self, key: bytes, spot: Spot) -> bool:
        return key.count(key[0]) == len(key) and self.place(key).spot != spot

    def entries(self, spot: Spot) -> list[Entry]:
        block = self.bin(spot)
        count = number(block, 0, 2)
        table = take(block, 2 + count, 2 * (count + 1))
        bounds = [number(table, at, 2) for at in range(0, len(table), 2)]
        require(bounds[0] == 4 + 3 * count, "a block's first bound is wrong")
        entries = []
        for fingerprint, before, after in zip(block[2:], bounds, bounds[1:]):
            start, end = before & ~FAR, after & ~FAR
            entries.append(Entry(fingerprint, after & FAR != 0, take(block, start, end - start)))
        return entries

    def record(self, segment: Segment, entry: Entry) -> Record:
        if not entry.far:
            return Record(*self.split(entry.data))
        require(len(entry.data) == FAR_ENTRY_BYTES, "a far entry does not have 16 bytes")
        offset, length = segment.start + number(entry.data, 4, 6), number(entry.data, 10, 6)
        return Record(*self.split(take(self.records, offset, length)), offset, length)

    def _single(self, spot: Spot) -> Record:
        cell = self.bin(spot)
        key = cell[: self.header.key_width]
        return Record(key, cell[len(key) :])
