"""A meter's inputs: which tag feeds each, and in what unit."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from schemas.errors import InputError
from schemas.fields import Section, Tag, tag_key
from schemas.units import Dimension, Unit, quantity, unit


class Input(Section):
    tag: Tag
    unit: str  # applies to readings that bring none
    interpolation: Literal["linear", "hold"] = "linear"

    is_counter: ClassVar[bool] = False
    _dimension: Dimension = PrivateAttr()

    @model_validator(mode="after")
    def _known_unit(self) -> Self:
        self._dimension = unit(self.unit).dimension
        return self

    @property
    def key(self) -> str:
        return tag_key(self.tag)

    @property
    def dimension(self) -> Dimension:
        return self._dimension

    def unit_of(self, brought: str = "") -> Unit:
        """The unit of a reading. It raises if the reading brought one that measures something else."""
        return unit(brought or self.unit, self._dimension)


class Counter(Input):
    """A running total, in `unit`."""

    rollover: Annotated[float, Field(gt=0)] | None = None  # the value at which it is zero again
    max_rate: str | None = None  # the most that can flow: a larger step is not counted

    is_counter: ClassVar[bool] = True

    @model_validator(mode="after")
    def _rate_fits(self) -> Self:
        self.most_per_second()
        return self

    def most_per_second(self) -> float | None:
        """`max_rate` in SI."""
        if self.max_rate is None:
            return None
        rate = quantity(self.max_rate, unit(f"{self.unit}/s").dimension)
        if rate <= 0:
            raise InputError("max_rate must be above zero")
        return rate


def of(*dimensions: Dimension) -> AfterValidator:
    """Requires that an input measures one of these."""

    def check(source: Input) -> Any:
        source._dimension = unit(source.unit, *dimensions).dimension
        return source

    return AfterValidator(check)


Density = Annotated[Input, of(Dimension.DENSITY)]
Temperature = Annotated[Input, of(Dimension.TEMPERATURE)]
Pressure = Annotated[Input, of(Dimension.PRESSURE)]
MassFlow = Annotated[Input, of(Dimension.MASS_FLOW)]
VolumeFlow = Annotated[Input, of(Dimension.VOLUME_FLOW)]
