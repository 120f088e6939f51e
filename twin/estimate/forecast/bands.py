"""The bands of λ, pressure and moisture, in the report's units."""

import math

import numpy as np

from viptwin.models import instruments
from viptwin.models.ageing import Contents
from viptwin.models.constants import MBAR, Array
from viptwin.models.cores import Core
from viptwin.models.sorption import moisture_content

LEVELS = ("p05", "p50", "p95")


def band(draws: Array) -> Array:
    """The 5th, 50th and 95th percentile along the first axis. Draws may be infinite."""
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=-1).T
    place = np.array([0.05, 0.5, 0.95]) * len(draws) - 0.5
    return (ordered[np.floor(place).astype(int)] + ordered[np.ceil(place).astype(int)]) / 2


def state_bands(contents: Contents, core: Core) -> Array:
    """The rows of `history.BAND_COLUMNS`."""
    moisture = band(moisture_content(core, contents.humidity)) * 100
    return np.concatenate(
        [band(instruments.conductivity(core, contents)), band(np.asarray(contents.pressure)) / MBAR, moisture]
    )


def life_band(years: list[float]) -> dict[str, float | None]:
    return {level: None if value == math.inf else value for level, value in zip(LEVELS, years, strict=True)}


def significant(values: Array, digits: int = 4) -> Array:
    """More digits would claim more than is known."""
    power = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.maximum(np.abs(values), 1e-12))), 0, 12)
    return np.round(values * power) / power
