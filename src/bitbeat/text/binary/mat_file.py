"""The variables of a MATLAB file of version 5 to 7, read by SciPy.

Only arrays of numbers and letters are returned. Objects and function handles are never built or called.
"""

import struct
import zlib
from collections.abc import Iterator, Mapping
from io import SEEK_END, BufferedIOBase, BytesIO
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitbeat.errors import DataError
from bitbeat.text.libraries import check_unpacked, inflate, library_input

FORMAT = "a MATLAB file of version 5 or later"
_HEADER = 128  # bytes
# From MathWorks' "MAT-File Format": the types of data elements, and the classes of arrays.
_MATRIX, _COMPRESSED, _PLAIN_TYPES = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_SPARSE, _OPAQUE, _COMPLEX = 5, 17, 0x800
_CONTAINERS = {1: 3, 2: 5, 3: 6, 16: 3, _OPAQUE: 4}  # cell, struct, object, function: the elements before their arrays


def is_mat_file(top: bytes) -> bool:
    """Whether a file that starts with these bytes is one of MATLAB 5 or later."""
    return top[_HEADER - 4 : _HEADER] in (b"\0\1IM", b"\0\2IM", b"\1\0MI", b"\2\0MI")


def read_variables(path: Path, label: str) -> dict[str, NDArray[Any]]:
    """Return a file's real numbers and texts by name, without axes of length 1. A struct's field is `struct.field`."""
    with library_input(path, label, FORMAT) as file:
        header = file.read(_HEADER)
        if not is_mat_file(header):
            raise ValueError
        if 2 in header[-4:-2]:  # version 7.3 is HDF5, whose library can crash or hang on a damaged file
            raise DataError(f"{label} is of MATLAB's version 7.3, which is not read. Save it with save(..., '-v7').")
        return dict(_flattened(_loaded(file, header, label)))


def _loaded(file: BufferedIOBase, header: bytes, label: str) -> dict[str, Any]:
    """Check and load each variable. Compressed ones are unpacked here, since SciPy sets no limit to them."""
    from scipy.io import loadmat

    order, end = "<" if header.endswith(b"IM") else ">", file.seek(0, SEEK_END)
    elements, total = [], 0
    for kind, start, size in list(_elements(file, order, _HEADER, end)):
        if kind == _COMPRESSED:
            file.seek(start)
            _, length = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))
        elements.append((kind, start, size, length if kind == _COMPRESSED else size))
        check_unpacked(total := total + elements[-1][-1], label)
    if all(kind == _MATRIX for kind, *_ in elements):
        _check_arrays(file, order, _HEADER, end)
    else:
        parts = [header]
        for kind, start, size, length in elements:
            file.seek(start if kind == _COMPRESSED else start - 8)
            parts.append(inflate(file.read(size), length + 8) if kind == _COMPRESSED else file.read(size + 8))
        file = BytesIO(b"".join(parts))
        _check_arrays(file, order, _HEADER, sum(map(len, parts)))
        del parts
    file.seek(0)
    return {name: value for name, value in loadmat(file, simplify_cells=True).items() if not name.startswith("__")}


def _elements(file: BufferedIOBase, order: str, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yield the type, the start and the size of the data of each element between two positions."""
    while at < end:
        file.seek(at)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if kind >> 16:  # a small element has its data in its tag
            yield kind & 0xFFFF, at + 4, min(kind >> 16, 4)
            at += 8
        elif at + 8 + size > end:
            raise ValueError
        else:
            yield kind, at + 8, size
            at += 8 + size + (0 if kind in (_COMPRESSED, _MATRIX) else -size % 8)


def _check_arrays(file: BufferedIOBase, order: str, at: int, end: int) -> None:
    """Raise ValueError unless well-formed arrays lie between two positions.

    SciPy's compiled reader trusts an element's type and an array's shape, and a wrong one can crash the process.
    """
    pending = list(_elements(file, order, at, end))
    while pending:
        kind, start, size = pending.pop()
        if kind != _MATRIX:
            raise ValueError
        if not (parts := list(_elements(file, order, start, start + size))):
            continue
        file.seek(start + 8)
        (flags,) = struct.unpack(f"{order}I", file.read(4))
        mat_class = flags & 0xFF
        plain = _CONTAINERS.get(mat_class) or (6 if mat_class == _SPARSE else 4) + bool(flags & _COMPLEX)
        if parts[0][2] != 8 or len(parts) < plain or any(part[0] not in _PLAIN_TYPES for part in parts[:plain]):
            raise ValueError
        if mat_class not in (_SPARSE, _OPAQUE):
            file.seek(parts[1][1])
            shape = np.frombuffer(file.read(parts[1][2]), f"{order}u4").tolist()
            if not 2 <= len(shape) <= 32 or prod(shape) > size:
                raise ValueError
        pending += parts[plain:]


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | str) and np.asarray(value).dtype.kind in "biufU":
            yield prefix + name, np.asarray(value)
