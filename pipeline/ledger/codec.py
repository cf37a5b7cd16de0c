"""Packs the readings of a chunk, losslessly.

A header (format, bytes per value, count) comes first. Then come the times as 32-bit steps from the chunk's
first, and the values, as float32 if that loses nothing. In format 2 the bytes of each are grouped by
significance, which puts the ones that rarely change side by side, and compressed with Zstandard.
"""

import struct

import numpy as np
import zstandard

from pipeline.metering.readings import Floats, Times

_HEADER = struct.Struct("<BBI")
_PLAIN, _COMPRESSED = 1, 2
_WORTH_COMPRESSING = 48  # readings

# What decoding a damaged chunk raises.
DAMAGE = (ValueError, TypeError, struct.error, zstandard.ZstdError)


def encode(t: Times, v: Floats) -> bytes:
    """`t` is in order, and spans less than an hour."""
    steps = np.zeros(len(t), "<u4")
    steps[1:] = t[1:] - t[:-1]
    with np.errstate(over="ignore"):
        narrow = v.astype("<f4")
    values = narrow if ((narrow == v) | (v != v)).all() else v.astype("<f8")
    if len(t) < _WORTH_COMPRESSING:
        return _HEADER.pack(_PLAIN, values.itemsize, len(t)) + steps.tobytes() + values.tobytes()
    planes = b"".join(part.view(np.uint8).reshape(len(t), -1).T.tobytes() for part in (steps, values))
    return _HEADER.pack(_COMPRESSED, values.itemsize, len(t)) + zstandard.compress(planes, 1)


def decode(data: bytes, first: int) -> tuple[Times, Floats]:
    form, width, count = _HEADER.unpack_from(data)
    body = data[_HEADER.size :]
    if form == _COMPRESSED:
        planes = np.frombuffer(zstandard.decompress(body), np.uint8).reshape(4 + width, count)
        body = planes[:4].T.tobytes() + planes[4:].T.tobytes()
    t = np.frombuffer(body, "<u4", count).cumsum(dtype=np.int64) + first
    return t, np.frombuffer(body, f"<f{width}", count, 4 * count).astype(np.float64)
