"""Components by name, with the properties that GPA 8173 needs of them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from pipeline.calc import gpa2145
from schemas.errors import InputError, nearest
from schemas.units import GALLON, POUND, UnitSystem

LB_PER_GAL = POUND / GALLON  # kg/m³

# Mol % within each plus fraction. A split is a term of contract: these apply where none is stated.
DEFAULT_SPLITS: dict[str, dict[str, float]] = {
    "C5+": {"iC5": 30, "nC5": 30, "nC6": 24, "nC7": 12, "nC8": 4},
    "C6+": {"nC6": 60, "nC7": 30, "nC8": 10},
    "C7+": {"nC7": 60, "nC8": 30, "nC9": 10},
    "C8+": {"nC8": 60, "nC9": 30, "nC10": 10},
    "C9+": {"nC9": 60, "nC10": 40},
    "C10+": {"nC10": 100},
}

_ALKANES = {4: "butane", 5: "pentane", 6: "hexane", 7: "heptane", 8: "octane", 9: "nonane", 10: "decane"}
_OTHER_NAMES = {
    "C1": ["CH4"],
    "C2": ["C2H6"],
    "C3": ["C3H8", "nC3", "n-propane"],
    "iC4": ["i-butane", "iso-C4", "iC4H10", "2-methylpropane"],
    "iC5": ["i-pentane", "iso-C5", "iC5H12", "2-methylbutane"],
    "neoC5": ["neopentane", "2,2-DMP"],
    "H2S": ["hydrogen sulphide"],
    "COS": ["carbonyl sulphide"],
    "ethylene": ["ethene", "C2H4", "C2="],
    "propylene": ["propene", "C3H6", "C3="],
    "isobutene": ["isobutylene"],
    "1-butene": ["butene-1", "but-1-ene"],
    "cis-2-butene": ["c-2-butene", "cis-butene-2"],
    "trans-2-butene": ["t-2-butene", "trans-butene-2"],
    "1,3-butadiene": ["butadiene"],
    "methanol": ["MeOH", "CH3OH"],
    "benzene": ["C6H6"],
    "o-xylene": ["ortho-xylene"],
    "m-xylene": ["meta-xylene"],
    "p-xylene": ["para-xylene"],
    "2,2-dimethylbutane": ["neohexane"],
    "2-methylpentane": ["isohexane", "i-hexane", "iC6"],
    **{
        f"nC{n}": [name, f"{name}s", f"normal {name}", f"C{n}", f"nC{n}H{2 * n + 2}"]
        for n, name in _ALKANES.items()
    },
    **{f"C{n}+": [f"{name}+", f"{name}s+", f"nC{n}+"] for n, name in _ALKANES.items() if n > 4},
}
# Without "normal", these could be the sum of both isomers.
_OTHER_NAMES["nC4"] = ["butane", "normal butane", "nor-butane", "nC4H10"]
_OTHER_NAMES["nC5"] = ["pentane", "normal pentane", "nor-pentane", "nC5H12"]


@dataclass(frozen=True)
class Component:
    name: str
    molar_mass: float  # g/mol
    density_60f: float  # kg/m³, liquid at 60 °F and equilibrium pressure
    density_15c: float  # kg/m³, the same at 15 °C
    split: tuple[tuple[str, float], ...] = ()  # a plus fraction's members and their mole fractions

    def density(self, units: UnitSystem) -> float:
        """Liquid density in kg/m³ at the base temperature of the unit system."""
        return self.density_60f if units == "us" else self.density_15c

    def with_own(self, molar_mass: float | None, density: float | None) -> "Component":
        """With a lab's own properties, where it gave them. Its density is taken to be at the base in use."""
        return replace(
            self,
            molar_mass=molar_mass or self.molar_mass,
            density_60f=density or self.density_60f,
            density_15c=density or self.density_15c,
        )


@dataclass(frozen=True)
class ComponentTable:
    """An edition of the constants, with the splits that stand in for plus fractions.

    >>> GPA_2145.component("Iso-Butane").name
    'iC4'
    >>> round(GPA_2145.component("hexanes plus").molar_mass, 2)
    93.19
    """

    edition: str
    pure: Mapping[str, Component]
    splits: Mapping[str, Mapping[str, float]] = field(default_factory=lambda: DEFAULT_SPLITS)

    def find(self, text: str) -> str | None:
        """The reported name of a component that is written in any of the usual ways, or None."""
        # "Propane (C3)" names it twice; both halves must agree.
        halves = re.fullmatch(r"([^()]+)\(([^()]+)\)\s*", text) or re.fullmatch(
            r"(.+?)(?:, | - | / )(.+)", text
        )
        for parts in ([text], halves.groups() if halves else [text]):
            names = {self._names.get(_key(part)) for part in parts}
            if len(names) == 1 and (name := names.pop()):
                return name
        return None

    def name_of(self, text: str) -> str:
        """The same, but an unknown name is an error."""
        if name := self.find(text):
            return name
        close = nearest(_key(text), self._names, cutoff=0.0)
        assert close
        known, usual = self._names[close], gpa2145.TABLE.get(self._names[close])
        also = f" ({usual.name})" if usual and usual.name != known else ""
        raise InputError(
            f"unknown component {text[:80]!r}", remedy=f"The nearest known one is {known}{also}."
        )

    def component(self, text: str, split: Mapping[str, float] | None = None) -> Component:
        """A component's properties. A plus fraction has those of `split`, or else of the table's split."""
        name = self.name_of(text)
        return self.pure.get(name) or self._blend(name, split or self.splits[name])

    def amended(
        self,
        edition: str | None = None,
        pure: Mapping[str, Component] | None = None,
        splits: Mapping[str, Mapping[str, float]] | None = None,
    ) -> "ComponentTable":
        """This table with a contract's own constants and splits laid over it."""
        table = ComponentTable(edition or self.edition, {**self.pure, **(pure or {})}, self.splits)
        own = {table.name_of(name): split for name, split in (splits or {}).items()}
        for name, split in own.items():
            if name not in self.splits:
                raise InputError(f"{name} is not a plus fraction, so it has no split")
            table._blend(name, split)
        return replace(table, splits={**self.splits, **own})

    def _blend(self, name: str, split: Mapping[str, float]) -> Component:
        """Molar masses add by mole fraction, and liquid volumes add."""
        total = sum(split.values())
        if abs(total - 100) > 0.1:
            raise InputError(f"the split of {name} adds up to {total:g}, not 100")
        members = [(self.pure.get(self.name_of(member)), share / total) for member, share in split.items()]
        parts = [(member, x) for member, x in members if member]
        if len(parts) < len(members):
            raise InputError(f"the split of {name} names another plus fraction")
        molar_mass = sum(x * c.molar_mass for c, x in parts)
        return Component(
            name,
            molar_mass,
            molar_mass / sum(x * c.molar_mass / c.density_60f for c, x in parts),
            molar_mass / sum(x * c.molar_mass / c.density_15c for c, x in parts),
            tuple((c.name, x) for c, x in parts),
        )

    @cached_property
    def _names(self) -> dict[str, str]:
        names = {_key(row.name): name for name, row in gpa2145.TABLE.items()}
        names |= {_key(other): name for name, others in _OTHER_NAMES.items() for other in others}
        return names | {_key(name): name for name in (*self.pure, *self.splits)}


def _key(name: str) -> str:
    plain = re.sub(r"[\s_,.'’‐‑–—-]", "", unicodedata.normalize("NFKC", name[:200]).casefold())
    return re.sub(r"(plus|(and|&|\+)(heavier|higher))$", "+", plain)


GPA_2145 = ComponentTable(
    gpa2145.EDITION,
    {
        name: Component(name, row.molar_mass, row.lb_per_gal * LB_PER_GAL, row.kg_per_m3)
        for name, row in gpa2145.TABLE.items()
    },
)
