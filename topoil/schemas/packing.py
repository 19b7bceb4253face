"""A versioned, checksummed container for JSON and structured arrays.

Layout: ``TOIL``, the version (1 byte), whether the body is in Zstandard (1 byte) and the body's
CRC-32 (4 bytes, little-endian). The body is the length of a JSON index (4 bytes), the index,
and each array's bytes. The index names every field's type and offset, so a reader needs nothing
from the release that wrote it, and `conform` brings what it read into its own layout.
"""

import struct
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import cramjam
import numpy as np
import orjson

from topoil.errors import StateError
from topoil.schemas.readings import Records

VERSION = 1
_MAGIC = b"TOIL"
_PREFIX = struct.Struct("<4sB?I")
_LENGTH = struct.Struct("<I")
_NUMBER_KINDS = "biuf"


def pack(
    header: Mapping[str, Any], arrays: Mapping[str, Records], *, compress: bool = False
) -> bytes:
    """Put a JSON header and some one-dimensional structured arrays into bytes."""
    layouts = [[name, len(array), _describe(array.dtype)] for name, array in arrays.items()]
    index = orjson.dumps({"header": header, "arrays": layouts})
    blocks = (np.ascontiguousarray(array).view(np.uint8).data for array in arrays.values())
    body = b"".join([_LENGTH.pack(len(index)), index, *blocks])
    return _sealed(body, compress)


def compressed(data: bytes) -> bytes:
    """What `pack` gave without `compress`, as it would be with it."""
    return _sealed(data[_PREFIX.size :], compress=True)


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Records]]:
    """The header and arrays that were packed. The arrays are the caller's to change."""
    if len(data) < _PREFIX.size or not data.startswith(_MAGIC):
        raise StateError("the data is not in topoil's format")
    _, version, is_compressed, checksum = _PREFIX.unpack_from(data)
    require_version("the data", version, VERSION)
    body = data[_PREFIX.size :]
    if zlib.crc32(body) != checksum:
        raise StateError("the data is damaged: its checksum does not match")
    try:
        return _read_body(bytes(cramjam.zstd.decompress(body)) if is_compressed else body)
    except (ValueError, TypeError, KeyError, struct.error, cramjam.DecompressionError) as error:
        raise StateError(f"the data is damaged: {error}") from None


def conform(what: str, stored: Records, start: Records) -> Records:
    """Stored rows in the layout of `start`, which is one row of starting values.

    Fields are matched by name. A field that the rows lack, and the end of an array that has grown,
    take their starting values. Rows that are in that layout already are not copied. Raises
    `StateError`, naming `what`, rather than drop any part of a value.

    >>> start = np.array([(0, [np.nan] * 3)], [("count", "i8"), ("load", "f8", 3)])
    >>> rows = conform("the state", np.ones(1, [("load", "f8", 2)]), start)
    >>> rows["count"].tolist(), rows["load"].tolist()
    ([0], [[1.0, 1.0, nan]])
    """
    if stored.dtype == start.dtype:
        return stored
    rows = np.repeat(start, len(stored))
    if not len(rows):  # An export without rows does not say how long its arrays are.
        return rows
    for name in stored.dtype.names or ():
        if name not in (start.dtype.names or ()):
            raise later_release(what, f"the field {name!r}")
        found, known = stored.dtype[name], start.dtype[name]
        if not _fits(found, known):
            sizes = f"{_in_words(found)}, where this release has {_in_words(known)}"
            raise later_release(what, f"the field {name!r} ({sizes})")
        rows[name][:, *map(slice, found.shape)] = stored[name]
    return rows


def later_release(what: str, part: str) -> StateError:
    """The error for stored data with a part that this release has no place for."""
    return StateError(f"{what} has {part} of a later release: upgrade topoil")


def require_version(what: str, found: object, newest: int) -> None:
    """Refuse a stored format that this release cannot read."""
    if type(found) is not int or found < 1:
        raise StateError(f"{what} is damaged: it has no format version")
    if found > newest:
        raise StateError(
            f"{what} has format version {found}, and this release reads up to {newest}: "
            "upgrade topoil"
        )


def _fits(found: np.dtype[Any], known: np.dtype[Any]) -> bool:
    return (
        np.can_cast(found.base, known.base)
        and found.ndim == known.ndim
        and all(length <= room for length, room in zip(found.shape, known.shape, strict=True))
    )


def _in_words(field: np.dtype[Any]) -> str:
    return " by ".join(map(str, field.shape or [1])) + f" of {field.base.name}"


def _sealed(body: bytes, compress: bool) -> bytes:
    if compress:
        body = bytes(cramjam.zstd.compress(body, level=1))
    return _PREFIX.pack(_MAGIC, VERSION, compress, zlib.crc32(body)) + body


def _read_body(body: bytes) -> tuple[dict[str, Any], dict[str, Records]]:
    start = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    index = orjson.loads(body[_LENGTH.size : start])
    arrays = {}
    for name, count, layout in index["arrays"]:
        dtype = _dtype(layout)
        arrays[name] = (
            np.frombuffer(body, np.uint8, count * dtype.itemsize, start).copy().view(dtype)
        )
        start += count * dtype.itemsize
    return index["header"], arrays


@lru_cache(maxsize=64)
def _describe(dtype: np.dtype[Any]) -> str:
    fields = [
        [name, field[0].base.str, field[0].shape, field[1]]
        for name, field in (dtype.fields or {}).items()
    ]
    return orjson.dumps([fields, dtype.itemsize, dtype.isalignedstruct]).decode()


@lru_cache(maxsize=64)
def _dtype(layout: str) -> np.dtype[Any]:
    fields, itemsize, aligned = orjson.loads(layout)
    names, kinds, shapes, offsets = zip(*fields, strict=True)
    if any(np.dtype(kind).kind not in _NUMBER_KINDS for kind in kinds):
        raise ValueError("a field is not a number")
    formats = [(kind, tuple(shape)) for kind, shape in zip(kinds, shapes, strict=True)]
    description: Any = {
        "names": names,
        "formats": formats,
        "offsets": offsets,
        "itemsize": itemsize,
    }
    dtype: np.dtype[Any] = np.dtype(description, align=aligned)
    return dtype
