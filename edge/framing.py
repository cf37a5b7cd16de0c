"""Packs readings into the bodies of frames, and finishes a body for sending. No I/O."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from edge.drivers.base import Reading
from schemas.frames import MAX_FRAME_BYTES, MAX_SERIES, ClockState, OnlineAnalysis

_TARGET_BYTES = MAX_FRAME_BYTES // 4
_MAX_SAMPLES = _TARGET_BYTES // 48  # in one series: a stamp and a value take up to 40 bytes
_MAX_ANALYSES = 20


class Packed(NamedTuple):
    """A frame before it has a number."""

    clock: ClockState
    readings: int  # an analysis counts as one
    duration: int  # ms of the backlog that it stands for
    body: bytes  # compressed JSON


class Correction(NamedTuple):
    """What became known of the clock after a frame was packed."""

    clock: ClockState
    shift: int  # ms to add to each stamp
    spent: int  # stamps up to this one belong to readings that were already sent


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def pack(
    readings: Iterable[Reading],
    analyses: Sequence[OnlineAnalysis],
    units: Mapping[str, str | None],
    offset: int,
    clock: ClockState,
    duration: int,
) -> list[Packed]:
    """As many frames as the protocol's limits call for. A stamp is a reading's instant plus `offset`."""
    bodies = [(count, f'{{"series":[{series}]}}') for count, series in _batches(readings, units, offset)]
    for start in range(0, len(analyses), _MAX_ANALYSES):
        some = [a.model_dump(exclude_none=True) for a in analyses[start : start + _MAX_ANALYSES]]
        bodies.append((len(some), _json({"series": [], "analyses": some})))
    return [
        Packed(clock, count, duration // len(bodies), zlib.compress(body.encode())) for count, body in bodies
    ]


def _batches(
    readings: Iterable[Reading], units: Mapping[str, str | None], offset: int
) -> Iterator[tuple[int, str]]:
    by_tag: dict[str, dict[int, float | None]] = {}
    for tag, at, value, _ in readings:
        by_tag.setdefault(tag, {}).setdefault(at + offset, value)
    batch: list[str] = []
    count = size = 0
    for tag, samples in by_tag.items():
        head = {"tag": tag, "unit": units[tag]} if units[tag] else {"tag": tag}
        stamps, values = list(samples), list(samples.values())
        for start in range(0, len(stamps), _MAX_SAMPLES):
            part = slice(start, start + _MAX_SAMPLES)
            series = _json({**head, "t": stamps[part], "v": values[part]})
            if batch and (size + len(series) > _TARGET_BYTES or len(batch) == MAX_SERIES):
                yield count, ",".join(batch)
                batch, count, size = [], 0, 0
            batch.append(series)
            count, size = count + len(stamps[part]), size + len(series)
    if batch:
        yield count, ",".join(batch)


def payload(
    body: bytes, epoch: str, seq: int, clock: ClockState, correction: Correction | None = None
) -> bytes:
    """The message. Raises zlib.error if the body is damaged."""
    text = zlib.decompress(body)
    if correction:
        clock, shift, spent = correction
        content = json.loads(text)
        for series in content["series"]:
            series["t"] = [stamp + shift for stamp in series["t"]]
            if min(series["t"]) <= spent:
                clock = "wrong"
        for analysis in content.get("analyses", []):
            analysis["start"] += shift
            analysis["end"] += shift
        text = _json(content).encode()
    return _json({"epoch": epoch, "seq": seq, "clock": clock}).encode()[:-1] + b"," + text[1:]
