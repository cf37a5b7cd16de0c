"""Runs the rules so that a shut-in meter raises nothing, and one cause raises one alarm (ISA-18.2)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pipeline.alarms import rules
from pipeline.alarms.life_cycle import streaks
from pipeline.alarms.minutes import Minutes
from pipeline.alarms.rules import Verdict, recent
from pipeline.metering.readings import Mask

# No verdict looks back further, through its rule and those that explain it. So a late reading acts no further on.
MEMORY = 24  # minutes


class Rule(NamedTuple):
    judge: Callable[[Minutes], Verdict | None]
    process: bool = True  # it is normal on a shut-in meter, and undecided where the flow is unknown
    explained_by: tuple[str, ...] = ()  # it is not raised while one of these explains it
    explains: Callable[[Mask], Mask] = lambda abnormal: abnormal  # when it does so for others
    sees_stall: bool = False  # a meter that has stalled is not shut in


_BAD_DENSITY = ("density_missing", "out_of_range", "two_phase", "density_frozen")
# Causes come before their effects.
RULES = {
    "flow_missing": Rule(rules.flow_missing, process=False),
    "density_missing": Rule(rules.density_missing),
    # Vapour comes and goes.
    "two_phase": Rule(rules.two_phase, explains=lambda abnormal: np.any(recent(abnormal, 8), axis=0)),
    "out_of_range": Rule(rules.out_of_range, explained_by=("two_phase",)),
    "low_back_pressure": Rule(rules.low_back_pressure, explained_by=("out_of_range", "two_phase")),
    # Readings repeat now and then by chance, which explains nothing.
    "density_frozen": Rule(
        rules.density_frozen,
        explained_by=("density_missing", "out_of_range"),
        explains=lambda abnormal: streaks(abnormal) >= 3,
    ),
    "conditions_differ": Rule(rules.conditions_differ, explained_by=("out_of_range", "density_frozen")),
    "density_deviation": Rule(rules.density_deviation, explained_by=_BAD_DENSITY),
    "mass_volume_mismatch": Rule(
        rules.mass_volume_mismatch, explained_by=(*_BAD_DENSITY, "density_deviation"), sees_stall=True
    ),
    "analysis_overdue": Rule(rules.analysis_overdue, process=False),
    "data_discarded": Rule(rules.data_discarded, process=False),
}


def verdicts(m: Minutes) -> Iterator[tuple[str, Verdict | None]]:
    """The verdict of each kind. None stands for normal throughout."""
    causes: dict[str, Mask] = {}
    for kind, rule in RULES.items():
        verdict = rule.judge(m) if getattr(m.meter.alarms, kind).enabled else None
        if verdict and rule.process:
            flowing = m.flowing | m.stalled if rule.sees_stall else m.flowing
            abnormal, normal = verdict.abnormal & flowing, (verdict.normal & flowing) | (m.shut_in & ~flowing)
            for cause in causes.keys() & rule.explained_by:
                abnormal &= ~causes[cause]
            verdict = Verdict(abnormal, normal, verdict.words)
            if abnormal.any():
                causes[kind] = rule.explains(abnormal)
        yield kind, verdict
