"""As much of Thrift's compact protocol as Parquet's footers and page headers need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple


class Thrift:
    """A reader of Thrift's compact protocol. A struct becomes a dict by field number."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def _byte(self) -> int:
        self.at += 1
        return self.data[self.at - 1]

    def _unsigned(self) -> int:
        data, at = self.data, self.at
        number = shift = 0
        while (byte := data[at]) & 0x80:
            number |= (byte & 0x7F) << shift
            shift, at = shift + 7, at + 1
        self.at = at + 1
        return number | byte << shift

    def _integer(self) -> Any:
        zigzag = self._unsigned()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def _value(self, type_: int) -> Any:
        if 4 <= type_ <= 6:
            return self._integer()
        if type_ == 12:
            return self.struct()
        if type_ == 9:
            size, member = divmod(self._byte(), 16)
            return [self._value(member) for _ in range(self._unsigned() if size == 15 else size)]
        if type_ == 8:
            size = self._unsigned()
            self.at += size
            return self.data[self.at - size : self.at]
        if 1 <= type_ <= 3:  # a byte, or a list's boolean
            return self._byte()
        raise ValueError(f"unknown Thrift type {type_}")

    def leading(self, count: int) -> list[int]:
        """The first fields of a struct, which must be 32-bit integers numbered from 1."""
        found = []
        for _ in range(count):
            if self._byte() != 0x15:
                raise ValueError("a page's header is not as it was written")
            found.append(self._integer())
        return found

    def struct(self) -> dict[int, Any]:
        fields: dict[int, Any] = {}
        data, number = self.data, 0
        while header := data[self.at]:
            self.at += 1
            number = number + (header >> 4) if header > 15 else Thrift._integer(self)
            if 4 <= (type_ := header & 15) <= 6:
                fields[number] = self._integer()
            else:
                fields[number] = type_ == 1 if type_ <= 2 else self._value(type_)
        self.at += 1
        return fields


class Placed(NamedTuple):
    """An integer, and the bytes that it is written in."""

    start: int
    stop: int
    value: int


class PlacingThrift(Thrift):
    """Gives each integer as a `Placed`, so that it can be changed."""

    def _integer(self) -> Placed:
        start, zigzag = self.at, self._unsigned()
        return tuple.__new__(Placed, (start, self.at, (zigzag >> 1) ^ -(zigzag & 1)))


def with_integers(data: bytes, changes: Iterable[tuple[Placed, int]]) -> bytes:
    """`data` with other values, none of them negative, for some of its integers."""
    changed, done = bytearray(), 0
    for place, value in sorted(changes):
        changed += data[done : place.start] + _varint(value << 1)
        done = place.stop
    return bytes(changed) + data[done:]


def _varint(number: int) -> bytes:
    if number < 1 << 14:
        return bytes((number & 0x7F | 0x80, number >> 7) if number > 0x7F else (number,))
    written = bytearray()
    while number > 0x7F:
        written.append(number & 0x7F | 0x80)
        number >>= 7
    written.append(number)
    return bytes(written)


Field = tuple[int, bytes]
"""A value to be written: its type, and its bytes. No number is negative."""


def flag(value: bool) -> Field:
    return 1 if value else 2, b""


@lru_cache(maxsize=64)
def i32(number: int) -> Field:
    return 5, _varint(number << 1)


def i64(number: int) -> Field:
    return 6, _varint(number << 1)


def binary(data: bytes) -> Field:
    return 8, _varint(len(data)) + data


def listed(members: Sequence[Field]) -> Field:
    """An empty list is one of structs."""
    head = bytes([min(len(members), 15) << 4 | (members[0][0] if members else 12)])
    size = _varint(len(members)) if len(members) >= 15 else b""
    return 9, b"".join([head, size, *(data for _, data in members)])


def nested(fields: Mapping[int, Field]) -> Field:
    return 12, struct(fields)


def struct(fields: Mapping[int, Field]) -> bytes:
    """The fields' numbers must rise, by at most 15 at a time."""
    written, last = bytearray(), 0
    for number, (type_, data) in fields.items():
        written.append((number - last) << 4 | type_)
        written += data
        last = number
    return bytes(written) + b"\0"
