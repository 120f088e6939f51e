"""Sensors' calibration, where their readings come from, and assemblies of them."""

from math import isclose
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from viptwin.common.numerous import Numerous
from viptwin.common.text import encoding_name
from viptwin.common.zones import zone_name
from viptwin.ingest.files.options import ColumnRoles, FileFormat, check_date_format
from viptwin.ingest.units import find_unit
from viptwin.site.section import Id, NotNegative, Positive, Section
from viptwin.site.services import TopicFilter

Timezone = Annotated[str, AfterValidator(zone_name)]
Text = Annotated[str, Field(min_length=1)]
MICROVOLTS = {"µV": 1.0, "mV": 1e3, "V": 1e6}


def without_conversion(scale: float, offset: float, unit: str | None) -> tuple[float, float]:
    """Someone may both give a sensor's unit and write its conversion as a scale and an offset. It is to count once.

    Only units that are often overlooked, and whose conversion is no likely gain.
    """
    found = find_unit(unit)
    if not found or found.symbol not in ("°F", "K", "fraction", "Pa"):
        return scale, offset
    if isclose(scale, found.scale, rel_tol=0.05) and abs(offset - found.offset) < 3:
        return scale / found.scale, (offset - found.offset) / found.scale
    return scale, offset


class Sensor(Section, Numerous):
    """A raw reading × scale + offset is a value in `unit`, as are the other keys that take one."""

    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    signal: Literal["µV", "mV", "V"] | None = None  # the unit of the raw readings, if they are a voltage
    uncertainty: Positive | None = None  # one standard deviation of a reading of heat flux or pressure
    calibration_percent: Positive | None = None  # one standard deviation of a flux plate's or a pressure tag's gain
    drift_per_year: NotNegative | None = None  # one standard deviation of a pressure tag's or a flux plate's zero
    logger: Id | None = None  # sensors on one logger may shift together; without it, a zone's plates are taken to
    range: tuple[float, float] | None = None  # a pressure at or past an end is a bound; any other past it voids its day
    switch_above: Positive | None = None  # an RFID switch: it reads 1 (answered) below this pressure, 0 above

    broker: str | None = None
    topic: TopicFilter | None = None
    path: Text | None = None
    time_path: Text | None = None
    timezone: Timezone | None = None  # of the device's clock

    file: Text | None = None
    column: str | int | None = None

    @model_validator(mode="before")
    @classmethod
    def _sensitivity_as_scale(cls, keys: Any) -> Any:
        """A plate's `sensitivity`, in µV/(W/m²), is another way to give its `scale`."""
        if not isinstance(keys, dict) or "sensitivity" not in keys:
            return keys
        keys = {"signal": "mV", "scale": 1} | keys
        sensitivity, unit = keys.pop("sensitivity"), find_unit(str(keys.get("unit", "")))
        if not isinstance(sensitivity, int | float) or not 0.001 <= abs(sensitivity) <= 100_000:
            raise ValueError(f"Give the sensitivity as a number of µV/(W/m²), such as 61.5, not {sensitivity!r:.40}.")
        if keys["scale"] not in (1, -1):
            raise ValueError("The sensitivity sets the scale. Remove `scale`, or make it -1 for a reversed plate.")
        microvolts = MICROVOLTS.get(str(keys["signal"]), 1.0)
        return keys | {"scale": keys["scale"] * microvolts / sensitivity / (unit.scale if unit else 1)}

    @model_validator(mode="after")
    def _converted_once(self) -> Self:
        # Hundredths of a pascal are a possible raw reading.
        if (unit := find_unit(self.unit)) and unit.quantity != "pressure":
            self.__dict__["scale"], self.__dict__["offset"] = without_conversion(self.scale, self.offset, self.unit)
        return self


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class Files(Section):
    """What the logger files that match a pattern do not say themselves."""

    timezone: Timezone | None = None
    date_format: Annotated[str, AfterValidator(check_date_format)] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(encoding_name)] | None = None
    sheet: Text | None = None

    time_column: Text | int | None = None
    sensor_column: Annotated[tuple[Text | int, ...], Field(fail_fast=True), BeforeValidator(_as_list)] | None = None
    value_column: Text | int | None = None
    unit_column: Text | int | None = None
    quality_column: Text | int | None = None
    unused_columns: Annotated[tuple[Text | int, ...], Field(fail_fast=True), BeforeValidator(_as_list)] | None = None
    good_flags: Annotated[tuple[str | int, ...], Field(fail_fast=True), BeforeValidator(_as_list)] | None = None

    def as_format(self) -> FileFormat:
        return FileFormat(self.timezone, self.date_format, self.decimal, self.encoding, self.sheet)

    def as_roles(self) -> ColumnRoles:
        roles = ColumnRoles(*(getattr(self, name) for name in ColumnRoles._fields))
        return roles._replace(good_flags=tuple(map(str, self.good_flags)) if self.good_flags else None)


class Assembly(Section):
    """A piece of wall whose resistance comes from flux transducers, each weighted by the area that it stands for."""

    id: Id
    t_inner: Id
    t_outer: Id
    transducers: Annotated[dict[Id, Positive], Field(min_length=1)]
