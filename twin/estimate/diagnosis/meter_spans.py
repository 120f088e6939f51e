"""What a flux meter's log says, span by span, once the errors that are known have been taken out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.flux_log import Sums
from viptwin.estimate.filter.tracker import State
from viptwin.estimate.inputs import priors
from viptwin.models.constants import Array

_NOISIEST, _CLEAR = 1.5, 0.3  # deviations up to which a span counts: as shares of the nominal flux, and of its own
FEWEST_MATES = 2  # besides itself


class Shift(NamedTuple):
    """From a day on, the meter may read otherwise by these deviations."""

    day: int
    gain: float
    offset: float


class Meter(NamedTuple):
    edges: Array
    sums: Array  # (`Sums`, spans)
    mates: dict[h.Part, Array]  # the (`Sums`, spans, meters) of those that share each part
    renewals: dict[h.Part, Sequence[float]]  # days
    shifts: Sequence[Shift]
    deviations: State  # of a new panel and meter
    offset: tuple[float, float]  # as the filter has it, with its deviation
    noise_factor: float
    wander_variance: float
    thickness: float
    cover: float
    limit: float
    in_one_air: Array  # likewise, of the reference walls that share its thermometer in the air


def log_of(ratio: Array) -> Array:
    """Above 1 it is the logarithm. Below, it goes on straight, since a meter can read nothing or less."""
    return np.log(np.maximum(ratio, 1.0)) + np.minimum(ratio, 1.0) - 1


def chord(ratio: Array) -> Array:
    """Times this, a sound panel's doubt makes it fit as well as it would in W/m²."""
    return np.where(ratio > 1.001, log_of(ratio) / np.maximum(ratio - 1, 0.001), 1.0)


class Spans(NamedTuple):
    """Those of the flux log that say something."""

    number: Array
    first: Array
    end: Array
    sums: Sums
    day: Array
    warmth: Array
    lasting: Array
    has_mates: Array  # which have shown most of that error
    residual: Array
    ratio: Array  # without the likely offset
    per_offset: Array
    noise: Array


def _telling(meter: Meter) -> Array:
    """The spans that say something. Leaving out noisy ones only where they read low would accuse the panel."""
    whole, (offset, offset_deviation) = Sums(*meter.sums.astype(float)), meter.offset
    noise, size = meter.noise_factor * whole.weight, whole.ratio - offset * whole.per_offset
    # A meter whose scale is far too large has noise to match.
    is_clear = noise < np.square(np.maximum(_NOISIEST * whole.weight, _CLEAR * np.abs(size)))
    offset_deviation = min(offset_deviation, meter.deviations.offset)  # what a failure adds to it is in `spans_of`
    return np.flatnonzero(is_clear & (np.abs(offset_deviation * whole.per_offset) < whole.weight))


def spans_of(meter: Meter, conductance: float) -> Spans:
    number = _telling(meter)
    sums, first, end = Sums(*meter.sums[:, number].astype(float)), meter.edges[number], meter.edges[number + 1]
    ratio, per_offset, day, warmth, lasting = np.array(sums[2:7]) / sums.weight
    # The logarithm is taken without the likely offset, which in mild weather may be most of the flux.
    day, likely = np.clip(day + 0.5, first + 0.5, end - 0.5), meter.offset[0] * per_offset
    plain, alike = ratio - likely, np.full(len(number), np.nan)
    if len(number) and meter.in_one_air.shape[2] >= FEWEST_MATES:
        # What they all show alike is the lasting error, as far as it can be. More is real. Their level may be a gain.
        of_gain = 1 / (1 + np.square(np.average(lasting, weights=sums.days) / meter.deviations.gain))
        alike, _ = middle_of(meter.in_one_air[:, number], lambda own: own - likely[:, None] - 1, FEWEST_MATES, of_gain)
        plain -= np.nan_to_num(np.clip(alike, -2 * np.abs(lasting), 2 * np.abs(lasting)))
    to_log = chord(plain)
    per_offset *= to_log
    # The thermometers' offsets weigh as much more as the panel conducts.
    more = priors.THERMOMETER_PAIR_DEVIATION * conductance * np.maximum(plain - 1, 0) * per_offset
    noise = meter.noise_factor / sums.weight * np.square(to_log) + np.square(more)
    residual, errors = log_of(plain) + likely * to_log, (lasting * to_log, ~np.isnan(alike))
    return Spans(number, first, end, sums, day, warmth, *errors, residual, plain, per_offset, noise)


def middle_of(mates: Array, residual_of: Callable[[Array], Array], fewest: int, share: float) -> tuple[Array, Array]:
    """The median of their residuals, each less a `share` of its own mean, and its nominal variance."""
    sums = Sums(*mates.astype(float))
    weight = np.where(sums.weight > _NOISIEST**-2, sums.weight, np.nan)
    residual = residual_of(sums.ratio / weight)
    days = sums.days * ~np.isnan(residual)
    residual -= share * np.nansum(days * residual, axis=0) / np.maximum(days.sum(axis=0), 1)
    return np.where((~np.isnan(residual)).sum(axis=1) >= fewest, _median(residual), np.nan), 1 / _median(weight)


def _median(rows: Array) -> Array:
    """Of each row, without NaN. `np.nanmedian` takes ten times as long."""
    ordered, count, row = np.sort(rows), (~np.isnan(rows)).sum(axis=1), np.arange(len(rows))
    return (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2
