"""Checks a frame, and sorts what can be counted from what must be kept aside."""

import re
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

import numpy as np
from pydantic import ValidationError

from pipeline.metering.readings import Floats, Times
from schemas import times
from schemas.analysis import Analysis
from schemas.errors import InputError
from schemas.fields import tag_key
from schemas.frames import MAX_FRAME_BYTES, Frame, FrameId, OnlineAnalysis, Series
from schemas.toml_file import explain
from schemas.units import unit

MAX_AGENT_NAME = 64  # characters, as of any id

_key = lru_cache(maxsize=65536)(tag_key)


@dataclass
class Arrival:
    """A frame after checking. With `problems`, its payload is kept aside and only the sound readings are here."""

    agent: str
    payload: bytes
    id: FrameId | None = None  # without one it cannot be acknowledged
    problems: list[str] = field(default_factory=list)
    series: list[tuple[str, str]] = field(default_factory=list)  # tag's key and unit
    counts: list[int] = field(default_factory=list)  # of each series' readings, laid end to end in t and v
    t: Times = field(default_factory=lambda: np.empty(0, np.int64))
    v: Floats = field(default_factory=lambda: np.empty(0))
    analyses: Sequence[OnlineAnalysis] = ()


def check(agent: str, payload: bytes, now: int, owners: Mapping[str, str]) -> Arrival:
    """`owners` names the only agent that may send a tag, for those tags that have one."""
    if len(agent) > MAX_AGENT_NAME:
        problem = f"its agent's name is longer than the limit of {MAX_AGENT_NAME} characters"
        return Arrival(agent[:MAX_AGENT_NAME], payload, None, [problem])
    if len(payload) > MAX_FRAME_BYTES:
        problem = f"it has {len(payload):,} bytes, over the limit of {MAX_FRAME_BYTES:,}; send smaller frames"
        return Arrival(agent, payload, _identify(payload), [problem])
    try:
        frame = Frame.model_validate_json(payload)
    except ValidationError as error:
        return Arrival(agent, payload, _identify(payload), [_complaint(error)])
    arrival = Arrival(agent, payload, FrameId(epoch=frame.epoch, seq=frame.seq))
    if frame.clock == "wrong":
        arrival.problems.append("the agent's clock was known to be wrong, so its readings are not counted")
        return arrival

    sound = []
    for series in frame.series:
        try:
            arrival.series.append(_label(series, agent, owners))
            sound.append(series)
        except InputError as error:
            arrival.problems.append(str(error.at(repr(series.tag))))
    arrival.analyses = [result for result in frame.analyses if _is_physical(result.analysis)]
    if len(arrival.analyses) < len(frame.analyses):
        arrival.problems.append(
            "an analysis has an impossible molar mass (g/mol), density (kg/m³) or split (mol %)"
        )
    arrival.counts = [len(series.t) for series in sound]
    arrival.t, arrival.v = _arrays(sound)
    if len(arrival.t) and (arrival.t.min() < times.EARLIEST or arrival.t.max() > now + times.MAX_AHEAD):
        _drop_untimely(arrival, now)
    return arrival


def _arrays(sound: Sequence[Series]) -> tuple[Times, Floats]:
    """By way of `struct`, which is quicker than numpy at taking in a list."""
    stamps = b"".join([struct.pack(f"{len(series.t)}q", *series.t) for series in sound])
    try:
        values = np.frombuffer(b"".join([struct.pack(f"{len(series.v)}d", *series.v) for series in sound]))
    except struct.error:  # a failed reading is None, which becomes NaN
        values = np.fromiter(chain.from_iterable(series.v for series in sound), np.float64)
    return np.frombuffer(stamps, np.int64), values


def _label(series: Series, agent: str, owners: Mapping[str, str]) -> tuple[str, str]:
    key = _key(series.tag)
    if len(series.t) != len(series.v):
        raise InputError(f"has {len(series.t)} times and {len(series.v)} values")
    if owners.get(key, agent) != agent:
        raise InputError(f"only the agent {owners[key]!r} may send this tag")
    return key, unit(series.unit).name if series.unit else ""


def _is_physical(analysis: Analysis) -> bool:
    """Wider than any liquid's constants, but too narrow for them to overflow a total."""
    return all(
        1 <= (part.molar_mass or 1) <= 5000 and 10 <= (part.density or 10) <= 5000
        for part in analysis.components
    ) and all(1e-100 < share <= 1e6 for share in (analysis.plus_split or {}).values())


def _drop_untimely(arrival: Arrival, now: int) -> None:
    early, late = arrival.t < times.EARLIEST, arrival.t > now + times.MAX_AHEAD
    if late.any():
        ahead = (int(arrival.t.max()) - now) / times.HOUR
        arrival.problems.append(
            f"{late.sum()} of its times are in the future, by up to {ahead:,.1f} h; check the agent's clock"
        )
    if early.any():
        arrival.problems.append(
            f"{early.sum()} of its times are before 1990; check the agent's clock, and that it sends milliseconds"
        )
    keep = ~(early | late)
    series = np.repeat(np.arange(len(arrival.counts)), arrival.counts)
    arrival.counts = np.bincount(series[keep], minlength=len(arrival.counts)).tolist()
    arrival.t, arrival.v = arrival.t[keep], arrival.v[keep]


def _complaint(error: ValidationError) -> str:
    problem = error.errors(include_url=False)[0]
    if problem["type"] == "json_invalid":
        return f"it is not valid JSON: {problem['ctx']['error']}"
    if problem["type"] == "too_long":
        return f"{problem['loc'][-1]}: there are more than the limit of {problem['ctx']['max_length']:,}"
    if problem["type"] == "model_type":
        return f"{'.'.join(map(str, problem['loc'])) or 'it'} should be a JSON object"
    return f"{'.'.join(map(str, problem['loc']))}: {explain(problem, Frame).cause}"


def _identify(payload: bytes) -> FrameId | None:
    """Even a frame that is cut short or too large to parse can say which it is."""
    found = [
        re.search(rb'"epoch"\s{0,9}:\s{0,9}"(?:[^"\\]|\\.){1,384}"', payload),
        re.search(rb'"seq"\s{0,9}:\s{0,9}\d{1,19}(?=\s{0,9}[,}])', payload),
    ]
    try:
        return FrameId.model_validate_json(b"{%b}" % b",".join(match[0] for match in found if match))
    except ValidationError:
        return None
