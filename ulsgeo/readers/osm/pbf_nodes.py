"""The places of a .pbf file's nodes, a block at a time, as arrays.

osmium gives nodes to Python one by one, which takes minutes for a country, or else indexes them
all in memory. A block holds them as three packed lists, which NumPy unpacks at once.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ulsgeo.model.arrays import Floats, Ints

MOST_BLOCK_BYTES = 32 << 20
"""The format's own limit."""
# The numbers of the fields that are read, from the format's protocol-buffer messages.
_HEADER_TYPE, _HEADER_SIZE = 1, 3
_BLOB_RAW, _BLOB_ZLIB = 1, 3
_BLOCK_GROUP, _BLOCK_GRANULARITY, _BLOCK_LAT_OFFSET, _BLOCK_LON_OFFSET = 2, 17, 19, 20
_GROUP_NODE, _GROUP_DENSE = 1, 2
_DENSE_ID, _DENSE_LAT, _DENSE_LON = 1, 8, 9


class UnusualPbfError(Exception):
    """The file is valid, but its nodes are not dense or its compression is not zlib."""


def node_blocks(path: Path) -> Iterator[tuple[Ints, Floats, float]]:
    """Yield ids, their longitudes and latitudes, and the share of the file that has been read.

    Raises `ValueError`, `LookupError` or `zlib.error` if the file is damaged or cut short.
    """
    size = path.stat().st_size
    with path.open("rb") as file:

        def message(length: int) -> dict[int, memoryview]:
            if length > MOST_BLOCK_BYTES or len(content := file.read(length)) < length:
                raise ValueError("it is cut short or damaged")
            return dict(_fields(memoryview(content)))

        while length := file.read(4):
            header = message(int.from_bytes(length, "big"))
            blob = message(_varint(header[_HEADER_SIZE])[0])
            if bytes(header[_HEADER_TYPE]) == b"OSMData":
                for ids, degrees in _dense_nodes(_inflated(blob)):
                    yield ids, degrees, file.tell() / size


def _inflated(blob: dict[int, memoryview]) -> memoryview:
    if _BLOB_ZLIB in blob:
        return memoryview(zlib.decompressobj().decompress(blob[_BLOB_ZLIB], MOST_BLOCK_BYTES))
    if _BLOB_RAW not in blob:
        raise UnusualPbfError
    return blob[_BLOB_RAW]


def _dense_nodes(block: memoryview) -> Iterator[tuple[Ints, Floats]]:
    fields = list(_fields(block))
    numbers = {_BLOCK_GRANULARITY: 100, _BLOCK_LON_OFFSET: 0, _BLOCK_LAT_OFFSET: 0}
    numbers |= {key: _varint(value)[0] for key, value in fields if key in numbers}
    offsets = np.array([numbers[_BLOCK_LON_OFFSET], numbers[_BLOCK_LAT_OFFSET]], np.uint64)
    for group in (value for key, value in fields if key == _BLOCK_GROUP):
        # A group holds one kind of object, so its first field tells which.
        kind, content = next(_fields(group), (0, group))
        if kind == _GROUP_NODE:
            raise UnusualPbfError
        if kind == _GROUP_DENSE and _DENSE_ID in (dense := dict(_fields(content))):
            steps = np.column_stack([_running_sums(dense[key]) for key in (_DENSE_LON, _DENSE_LAT)])
            nanodegrees = offsets.view(np.int64) + numbers[_BLOCK_GRANULARITY] * steps
            yield _running_sums(dense[_DENSE_ID]), nanodegrees / 1e9


def _fields(message: memoryview) -> Iterator[tuple[int, memoryview]]:
    """Yield each field's number and bytes. The format has only varints and runs of bytes."""
    while len(message):
        key, start = _varint(message)
        value, width = _varint(message[start:])
        if key & 7 == 2:  # A length, and then that many bytes.
            start, width = start + width, value
        yield key >> 3, message[start : start + width]
        message = message[start + width :]


def _varint(content: memoryview) -> tuple[int, int]:
    """Return the number at the start, written seven bits to a byte, and how many bytes it takes."""
    value = 0
    for place, byte in enumerate(content[:10]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, place + 1
    raise ValueError("it is cut short or damaged")


def _running_sums(packed: memoryview) -> Ints:
    """Unpack a list in which each number is a signed varint, and a step from the one before."""
    raw = np.frombuffer(packed, np.uint8)
    starts = np.flatnonzero(np.r_[True, raw[:-1] < 128])
    place = np.arange(len(raw)) - np.repeat(starts, np.diff(starts, append=len(raw)))
    zigzag = np.add.reduceat((raw & 127).astype(np.int64) << 7 * place, starts)
    # The lowest bit is the sign.
    return np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
