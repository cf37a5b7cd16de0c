"""The kinds of meter in a plant file."""

from typing import Annotated

from pydantic import Field

from schemas.meters.liquid import MassMeter, VolumeMeter

AnyMeter = Annotated[VolumeMeter | MassMeter, Field(discriminator="kind")]
