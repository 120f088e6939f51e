"""What `viptwin uvalue` finds."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from viptwin.models.wall_average import Verdict


class UValue(BaseModel):
    """Resistances are between the two thermometers, in m²·K/W. U-values are from air to air, in W/(m²·K).

    Use the `best_` figures. Those without a prefix are the average method's. Intervals hold 90 %, and allow for
    calibration and stored heat. None means that the method gave no result, and `warnings` says why.
    """

    model_config = ConfigDict(frozen=True)

    best_resistance: float
    best_resistance_interval: tuple[float, float]
    best_u_value: float
    best_u_value_interval: tuple[float, float]
    best_method: Literal["dynamic", "average"]
    temperatures: Literal["surface", "air"]
    start: datetime  # of the whole days that the average method used
    end: datetime
    mean_temperature_difference: float
    resistance: float | None
    resistance_interval: tuple[float, float] | None
    u_value: float | None
    u_value_interval: tuple[float, float] | None
    tests: dict[str, Verdict]
    test_details: dict[str, str]
    dynamic_resistance: float | None
    dynamic_resistance_interval: tuple[float, float] | None
    dynamic_u_value: float | None
    dynamic_u_value_interval: tuple[float, float] | None
    dynamic_plates: int
    dynamic_hours: float
    warnings: list[str]
