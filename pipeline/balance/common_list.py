"""Brings analyses that split the heavy end differently to one list of components."""

import math
import re
from collections.abc import Iterable

from pipeline.calc import gpa2145
from pipeline.calc.components import Component

_ORDER = {name: place for place, name in enumerate(gpa2145.TABLE)}
_LIGHTEST_C5 = 70.0  # g/mol, below cyclopentane and above every sulphur compound of the table


def common_list(components: Iterable[Component]) -> dict[str, str]:
    """The name under which each component is balanced, lightest first.

    All that the coarsest plus fraction covers is added into it. Nothing is split, as that would be a guess.

    >>> from pipeline.calc.components import GPA_2145
    >>> common_list(map(GPA_2145.component, ["C7+", "benzene", "C6+", "nC5"]))
    {'nC5': 'nC5', 'benzene': 'C6+', 'C6+': 'C6+', 'C7+': 'C6+'}
    """
    named = {component.name: component for component in components}
    cut = min((n for name in named if (n := _plus(name))), default=math.inf)
    into = {name: f"C{cut}+" if _carbons(component) >= cut else name for name, component in named.items()}
    order = sorted(named, key=lambda n: (bool(_plus(into[n])), _ORDER.get(n, len(_ORDER)), _plus(n), n))
    return {name: into[name] for name in order}


def _plus(name: str) -> int:
    return int(found[1]) if (found := re.fullmatch(r"C(\d+)\+", name)) else 0


def _carbons(component: Component) -> int:
    """Of a heavy hydrocarbon: those of the lightest alkane, CnH2n+2, that is no lighter than it."""
    if plus := _plus(component.name):
        return plus
    return math.ceil((component.molar_mass - 2.1) / 14.027) if component.molar_mass > _LIGHTEST_C5 else 0
