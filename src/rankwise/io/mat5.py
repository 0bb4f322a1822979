"""A check of a MATLAB 5 file's structure, before SciPy reads it.

SciPy's compiled reader trusts the type codes and sizes in the file: a wrong one can crash the interpreter or
allocate without bound. The layout is that of MathWorks' "MAT-File Format", chapter 1.
"""

import math
import re
import struct
from collections.abc import Iterator

from rankwise.io.source import Content, check_size, inflate

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX_FLAG = 0x800
_MAX_DEPTH = 32
# Where the header says that the objects' data lies, and how an object names its type system and then its class.
_OBJECTS_OFFSET = slice(116, 124)
_TABLE_CLASS = re.compile(rb"MCOS.{8,12}?(?<![a-z])(?:time)?table\0", re.DOTALL)


def checked_mat5(content: Content) -> bytes:
    """The same file, unpacked, without the variables that hold objects. Raises ``ValueError`` if it is damaged."""
    parts = [content.data[:_HEADER], *(_matrix(body, _endian(content), 0) for body in _variables(content))]
    return b"".join(part for part in parts if len(part) > 8)


def names_a_table(content: Content) -> bool:
    """Whether a variable is, or holds, an object of the class ``table`` or ``timetable``."""
    if not content.data[_OBJECTS_OFFSET].strip(b" \0"):
        return False
    return sum(bool(_TABLE_CLASS.search(body)) for body in _variables(content)) > 0  # every size is checked


def _endian(content: Content) -> str:
    return "<" if content.data[126:128] == b"IM" else ">"


def _variables(content: Content) -> Iterator[memoryview]:
    endian, size = _endian(content), 0
    for kind, body in _elements(memoryview(content.data)[_HEADER:], endian):
        if kind == _COMPRESSED:
            kind, body = next(_elements(memoryview(inflate(body, content.name)), endian), (0, body))
        size += len(body)
        check_size(size, content.name, len(content.data))
        if kind != _MATRIX:
            raise ValueError("a variable is not a matrix")
        yield body


def _elements(data: memoryview, endian: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{endian}II", data, at)
        if kind >> 16:  # up to four bytes share the tag with their type and size
            kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, after = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(len(data), after):
            raise ValueError("a variable runs past its end")
        yield kind, data[start : start + size]
        at = after


def _matrix(body: memoryview, endian: str, depth: int) -> bytes:
    """One matrix element written anew from its checked parts. An object becomes an empty matrix."""
    parts = list(_elements(body, endian))
    flags = struct.unpack_from(f"{endian}I", parts[0][1])[0] if parts else 0
    kind = flags & 0xFF
    if not _CELL <= kind <= _LAST_NUMERIC:
        return _element(_MATRIX, b"", endian)
    shape = struct.unpack(f"{endian}{len(parts[1][1]) // 4}i", parts[1][1])
    count = math.prod(shape)
    if kind <= _OBJECT:
        plain = {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[kind]
        fields = 1
        if kind != _CELL:
            fields = len(parts[plain - 1][1]) // struct.unpack(f"{endian}i", parts[plain - 2][1])[0]
        nested = count * fields
    else:
        plain, nested = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG and kind != _CHAR), 0
    sound = (
        depth < _MAX_DEPTH
        and len(parts[0][1]) == 8
        and len(shape) >= 2
        and min(shape) >= 0
        and (kind == _SPARSE or count <= len(body))
        and len(parts) == plain + nested
        and all(code in _NUMERIC_TYPES for code, _ in parts[:plain])
        and all(code == _MATRIX for code, _ in parts[plain:])
    )
    if not sound:
        raise ValueError("a variable's parts do not match its size and class")
    written = [_element(code, part, endian) for code, part in parts[:plain]]
    written += [_matrix(part, endian, depth + 1) for _, part in parts[plain:]]
    return _element(_MATRIX, b"".join(written), endian)


def _element(kind: int, body: bytes | memoryview, endian: str) -> bytes:
    return b"".join([struct.pack(f"{endian}II", kind, len(body)), body, bytes(-len(body) % 8)])
