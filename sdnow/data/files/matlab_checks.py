"""A walk through a MATLAB file before SciPy reads it.

SciPy trusts the types and sizes that the file states. A damaged type crashes the whole process,
and a damaged size exhausts the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from sdnow.data.files import limits

_HEADER = 128  # bytes
# The types of elements, and the classes of arrays, as "MAT-File Format" numbers them.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_ARRAY, _COMPRESSED = 14, 15
_CHARACTERS, _SPARSE, _LAST_NUMERIC = 4, 5, 15
_COMPLEX = 0x800


class _Element(NamedTuple):
    kind: int
    content: memoryview


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        short_size, short_kind = divmod(kind, 2**16)
        if short_size:  # Up to four bytes are packed into the tag itself.
            yield _Element(short_kind, content[at + 4 : at + 4 + short_size])
            at += 8
            continue
        yield _Element(kind, content[at + 8 : at + 8 + size])
        padding = 0 if kind == _COMPRESSED else -size % 8
        at += 8 + size + padding


def _check_array(array: memoryview, order: str, name: str) -> None:
    parts = list(_elements(array, order))
    if not parts:
        return
    head, shape, *_ = parts
    flags, _ = struct.unpack(f"{order}II", head.content)
    array_class = flags % 256
    if array_class <= _LAST_NUMERIC and array_class != _SPARSE:
        lengths = [length for (length,) in struct.iter_unpack(f"{order}I", shape.content)]
        if not lengths:
            raise ValueError("An array has no shape.")
        limits.check(math.prod(lengths), limits.CELLS, "cells", name)
    if _CHARACTERS <= array_class <= _LAST_NUMERIC:
        # These are its flags, shape, name and values, and two lists of positions if it is sparse.
        expected = 6 if array_class == _SPARSE else 4
        if flags & _COMPLEX:
            expected += 1
        if len(parts) != expected or any(part.kind not in _PLAIN_TYPES for part in parts):
            raise ValueError("An array's parts do not fit its class.")
    for part in parts:
        if part.kind == _ARRAY:
            _check_array(part.content, order, name)


def check_structure(content: bytes, name: str) -> None:
    """Raise an error for a file that is too large when unpacked, or whose arrays are malformed."""
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    unpacked_size = 0
    for element in _elements(memoryview(content)[_HEADER:], order):
        variables = [element]
        if element.kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(element.content, limits.FILE_BYTES + 1)
            unpacked_size += len(unpacked)
            limits.check(unpacked_size, limits.FILE_BYTES, "or more unpacked bytes", name)
            variables = list(_elements(memoryview(unpacked), order))
        for variable in variables:
            if variable.kind == _ARRAY:
                _check_array(variable.content, order, name)
