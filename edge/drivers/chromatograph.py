"""Results of a Daniel or Rosemount chromatograph with the SIM 2251 map.

The new-data flag is left alone: clearing it would put the flow computer out of step.
"""

import math
import struct
from collections.abc import Callable

from edge.clock import monotonic
from edge.drivers.base import DeviceError, Result
from edge.drivers.modbus_bus import Span
from edge.drivers.registers import decode
from schemas.agent import ByteOrder, Chromatograph
from schemas.analysis import Analysis, Constituent
from schemas.fields import milliseconds

_SLOTS = 16
_STATUS = Span("holding", 3001, 59)  # from the slots' component codes to the analysis flag
_PERCENTS = Span("holding", 7001, _SLOTS, register_bytes=4)
_STREAM, _ALARMS, _IS_ANALYSIS = 3034, (3046, 3047), 3059

# Only the codes that vendors' manuals confirm. The agent file gives the rest.
_COMPONENTS = {100: "C1", 114: "N2", 117: "CO2", 108: "C6+", 109: "C6+", 110: "C6+", 111: "C6+"}
_SPLITS = {
    108: {"nC6": 47.466, "nC7": 35.340, "nC8": 17.194},
    109: {"nC6": 50.0, "nC7": 50.0},
    111: {"nC6": 57.143, "nC7": 28.572, "nC8": 14.285},
}
_DISPUTED_SPLIT = 110  # 50/25/25 in one Emerson manual and 60/30/10 in another


class Sim2251:
    def __init__(self, settings: Chromatograph, fetch: Callable[[Span], bytes], order: ByteOrder) -> None:
        self._settings, self._fetch, self._order = settings, fetch, order
        self._names = _COMPONENTS | settings.components

    def result(self) -> Result | None:
        """The result on show, if it is a whole analysis of one of our streams."""
        shown = self._shown()
        if shown != self._shown():
            return None  # a new result landed between the requests
        codes, stream, alarms, is_analysis, data = shown
        meter = self._settings.streams.get(stream)
        if meter is None or is_analysis != 1:
            return None
        if any(alarms):
            raise DeviceError(f"the chromatograph is in alarm ({alarms[0]:#06x}, {alarms[1]:#06x})")
        percents = [decode(data[i : i + 4], "float32", self._order) for i in range(0, len(data), 4)]
        analysis = self._analysis([slot for slot in zip(codes, percents, strict=True) if slot[1] != 0])
        return Result(meter, monotonic(), analysis, milliseconds(self._settings.max_period))

    def _shown(self) -> tuple[tuple[int, ...], int, list[int], int, bytes]:
        words = struct.unpack(f">{_STATUS.length}H", self._fetch(_STATUS))
        status = dict(enumerate(words, _STATUS.address))
        alarms = [status[register] for register in _ALARMS]
        return words[:_SLOTS], status[_STREAM], alarms, status[_IS_ANALYSIS], self._fetch(_PERCENTS)

    def _analysis(self, slots: list[tuple[int, float]]) -> Analysis:
        # The pipeline holds the total to the plant's tolerance. This only tells a result from nonsense.
        if not all(0 < percent < math.inf for _, percent in slots) or not 50 < sum(p for _, p in slots) < 150:
            raise DeviceError("registers 7001 to 7016 do not hold mole percentages. Check byte_order.")
        codes = [code for code, _ in slots]
        if unknown := [str(code) for code in codes if code not in self._names]:
            raise DeviceError(
                f"unknown component codes {', '.join(unknown)}. Name them in chromatograph.components."
            )
        split = self._settings.plus_split or next((_SPLITS[c] for c in codes if c in _SPLITS), None)
        if _DISPUTED_SPLIT in codes and not split:
            raise DeviceError("manuals disagree on the C6+ split of code 110. Set chromatograph.plus_split.")
        components = [Constituent(name=self._names[code], percent=percent) for code, percent in slots]
        return Analysis(basis="mol", components=components, plus_split=split)
