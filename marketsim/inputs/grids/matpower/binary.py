"""A MATPOWER .mat file as data.

SciPy's compiled reader can crash the interpreter on a damaged file, so this reads the few kinds of array that a case
holds from the documented Level 5 format.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError
from marketsim.inputs.grids.matpower.case import Case
from marketsim.market.arrays import Array

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX = 14
_COMPRESSED = 15
_UTF16 = 17
_CELL = 1
_STRUCT = 2
_CHAR = 4
_DOUBLE = 6
_UINT64 = 15
_HEADER_BYTES = 128
_DEEPEST = 3

Element = tuple[int, memoryview]


def parse_case_binary(data: bytes, place: Place) -> Case:
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise place.error("this is not a MATLAB file of version 5 to 7. In MATLAB: save('case.mat', 'mpc', '-v7').")
    try:
        variables = dict(_Decoder(order, place).variables(memoryview(data)[_HEADER_BYTES:]))
    except StudyError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError, struct.error, zlib.error):
        raise place.error("the MATLAB file is damaged or cut short. Save it again.") from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1 and "mpc" not in cases:
        raise place.error(f"the file holds several cases ({', '.join(cases)}). Save one, or call it mpc.")
    return Case(place, cases.get("mpc") or next(iter(cases.values()), variables), struct=bool(cases))


class _Decoder:
    def __init__(self, order: str, place: Place) -> None:
        self.order = order
        self.place = place
        self.expanded = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for element in self._elements(data):
            for kind, body in self._elements(self._inflated(element[1])) if element[0] == _COMPRESSED else [element]:
                if kind == _MATRIX:
                    yield self._array(body, 0)

    def _inflated(self, body: memoryview) -> memoryview:
        size = struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(body, 8))[1] + 8
        self.expanded += size
        limits.check_bytes(self.expanded, limits.DATA_BYTES, self.place)
        stream = zlib.decompressobj()
        data = stream.decompress(body, size + 8)
        if not stream.eof:  # its checksum has not been reached
            raise ValueError
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            if kind >> 16:  # up to four bytes share a word with their size
                yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
                size = 0
            elif position + 8 + size > len(data) or not kind:
                raise ValueError
            else:
                yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: Element) -> Array:
        return np.frombuffer(element[1], self.order + _NUMBERS[element[0]])

    def _array(self, body: memoryview, depth: int) -> tuple[str, Any]:
        """Its name and value. What a case has no use for, such as a sparse matrix or an object, is None."""
        parts = list(self._elements(body))
        if not parts:
            return "", np.empty((0, 0))
        kind = int(self._numbers(parts[0])[0]) & 0xFF
        if depth > _DEEPEST or not (kind in (_CELL, _STRUCT, _CHAR) or _DOUBLE <= kind <= _UINT64):
            return "", None
        shape = [int(length) for length in self._numbers(parts[1])]
        return bytes(parts[2][1]).decode("latin-1"), self._value(kind, shape, parts[3:], depth)

    def _value(self, kind: int, shape: list[int], parts: list[Element], depth: int) -> Any:
        if len(shape) != 2:
            return None
        if kind == _STRUCT:
            return self._struct(parts, depth) if shape == [1, 1] else None
        if not math.prod(shape):
            return "" if kind == _CHAR else np.empty((0, 0))
        if kind == _CHAR:
            return self._text(parts[0], shape[0])
        if kind == _CELL:
            cells = np.array([str(self._array(body, depth + 1)[1]) for _, body in parts])
            return cells.reshape(shape, order="F").tolist()
        with np.errstate(invalid="ignore"):
            return self._numbers(parts[0]).astype(float).reshape(shape, order="F")

    def _struct(self, parts: list[Element], depth: int) -> dict[str, Any]:
        width = int(self._numbers(parts[0])[0])
        names = bytes(parts[1][1]).decode("latin-1")
        fields = [names[start : start + width].partition("\0")[0] for start in range(0, len(names), width)]
        return {name: self._array(body, depth + 1)[1] for name, (_, body) in zip(fields, parts[2:], strict=True)}

    def _text(self, element: Element, rows: int) -> str | list[list[str]]:
        wide = element[0] == _UTF16 or _NUMBERS.get(element[0]) == "u2"
        text = bytes(element[1]).decode(f"utf-16-{'le' if self.order == '<' else 'be'}" if wide else "utf-8", "replace")
        return text if rows == 1 else [[text[row::rows].strip()] for row in range(min(rows, len(text)))]
