"""What the report's fields are made of: bands, and the units and kinds of name that its tables take from them."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, FiniteFloat

from viptwin.common.numerous import Numerous

NameKind = Literal["site", "panel", "sensor", "zone", "batch", "type", "assembly", "logger", "building"]
CONDUCTIVITY = "W/(m·K)"


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True, serialize_by_alias=True, defer_build=True)


class Band(Part, Numerous):
    """A median and its 90 % interval."""

    p05: FiniteFloat
    p50: FiniteFloat
    p95: FiniteFloat


class LifeBand(Part, Numerous):
    """Years from manufacture. Null means beyond 200."""

    p05: FiniteFloat | None
    p50: FiniteFloat | None
    p95: FiniteFloat | None


class DateBand(Part, Numerous):
    p05: date | None
    p50: date | None
    p95: date | None


@dataclass(frozen=True)
class InUnit:
    symbol: str


@dataclass(frozen=True)
class Names:
    """The field holds the name of such a thing, so a pseudonym can take its place."""

    kind: NameKind


AirRate = Annotated[Band, InUnit("mbar/year")]
WaterRate = Annotated[Band, InUnit("%/year")]
Life = Annotated[LifeBand, InUnit("year")]
