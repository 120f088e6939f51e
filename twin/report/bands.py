"""What every part of the report is made of."""

from datetime import date

from pydantic import BaseModel, ConfigDict, FiniteFloat


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True, serialize_by_alias=True, defer_build=True)


class Band(Part):
    """A median and its 90 % interval."""

    p05: FiniteFloat
    p50: FiniteFloat
    p95: FiniteFloat


class LifeBand(Part):
    """Years from manufacture. Null means beyond 200."""

    p05: FiniteFloat | None
    p50: FiniteFloat | None
    p95: FiniteFloat | None


class DateBand(Part):
    p05: date | None
    p50: date | None
    p95: date | None
