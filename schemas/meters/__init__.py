"""The kinds of meter in a plant file."""

from typing import Annotated

from pydantic import Field

from schemas.meters.gas import GasMeter
from schemas.meters.liquid import MassMeter, VolumeMeter
from schemas.meters.orifice import OrificeMeter
from schemas.meters.static import Scale, Tank

AnyMeter = Annotated[
    VolumeMeter | MassMeter | OrificeMeter | GasMeter | Tank | Scale, Field(discriminator="kind")
]
