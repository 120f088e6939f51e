"""A flux meter's series: a plate, a known layer or a reference wall, with the two thermometers that go with it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.damage import size_deviation
from viptwin.estimate.diagnosis.flux_log import Sums
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.series import (
    Series,
    Shown,
    faults_of,
    jumps_in,
    recovery,
    with_mended,
    with_shape_error,
)
from viptwin.estimate.diagnosis.witness import Witness, WitnessLikelihood
from viptwin.estimate.filter.tracker import State
from viptwin.estimate.inputs import priors
from viptwin.models.conductivity import AIR_TEMPERATURE_EXPONENT
from viptwin.models.constants import DAY, REFERENCE_TEMPERATURE, YEAR, Array

_NOISIEST, _CLEAR = 1.5, 0.3  # deviations up to which a span counts: as shares of the nominal flux, and of its own
_LASTING_DAYS, _OWN_SHARE = 90.0, 0.3  # of the lasting error: the part that its mates do not show
# The share by which the difference across a panel falls as it conducts more, and how far walls differ in that
_FACES_FOLLOW, _FOLLOW_DEVIATION = 0.3, 0.2
_NEIGHBOURS_STEP = 0.04  # of their mean difference, when one of them is left out
_FEWEST_MATES = 2  # besides itself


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
    in_one_air: Array  # likewise, of the reference walls that share its thermometer in the air


def _log_of(ratio: Array) -> Array:
    """Above 1 it is the logarithm. Below, it goes on straight, since a meter can read nothing or less."""
    return np.log(np.maximum(ratio, 1.0)) + np.minimum(ratio, 1.0) - 1


def _chord(ratio: Array) -> Array:
    """Times this, a sound panel's doubt makes it fit as well as it would in W/m²."""
    return np.where(ratio > 1.001, _log_of(ratio) / np.maximum(ratio - 1, 0.001), 1.0)


class _Spans(NamedTuple):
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
    return np.flatnonzero(is_clear & (np.abs(offset_deviation * whole.per_offset) < whole.weight))


def _spans_of(meter: Meter, conductance: float) -> _Spans:
    number = _telling(meter)
    sums, first, end = Sums(*meter.sums[:, number].astype(float)), meter.edges[number], meter.edges[number + 1]
    ratio, per_offset, day, warmth, lasting = np.array(sums[2:7]) / sums.weight
    # The logarithm is taken without the likely offset, which in mild weather may be most of the flux.
    day, likely = np.clip(day + 0.5, first + 0.5, end - 0.5), meter.offset[0] * per_offset
    plain, alike = ratio - likely, np.full(len(number), np.nan)
    if len(number) and meter.in_one_air.shape[2] >= _FEWEST_MATES:
        # What they all show alike is the lasting error, as far as it can be. More is real.
        alike, _ = _middle(meter.in_one_air[:, number], lambda ratios: ratios - likely[:, None], _FEWEST_MATES)
        plain -= np.nan_to_num(np.clip(alike, -2 * np.abs(lasting), 2 * np.abs(lasting)))
    to_log = _chord(plain)
    per_offset *= to_log
    # The thermometers' offsets weigh as much more as the panel conducts.
    more = priors.THERMOMETER_PAIR_DEVIATION * conductance * np.maximum(plain - 1, 0) * per_offset
    noise = meter.noise_factor / sums.weight * np.square(to_log) + np.square(more)
    residual, errors = _log_of(plain) + likely * to_log, (lasting * to_log, ~np.isnan(alike))
    return _Spans(number, first, end, sums, day, warmth, *errors, residual, plain, per_offset, noise)


def meter_series(meter: Meter, nominal: Nominal, failed_day: float) -> Series | None:
    conductance = nominal.course[2, 0] / meter.thickness
    spans = _spans_of(meter, conductance)
    if not len(day := spans.day):
        return None
    shared = _shared_covariance(meter, nominal, spans, conductance)
    residual, covariance = spans.residual, shared + _own_covariance(meter, spans, conductance)
    covariance += _lasting_covariance(meter, spans)
    shown = Shown(100 * (spans.sums.ratio / spans.sums.weight - 1), 100 * np.sqrt(covariance.diagonal()), "%")
    # Its course is judged without the likely offset, whose share swings with the weather.
    course = residual - meter.offset[0] * spans.per_offset
    if len(day) > 4:
        # A span or two that stray from those on both sides are noisier than they claim, as behind bare concrete.
        inner = np.arange(2, len(day) - 2)
        middle = np.sort(course[inner[:, None] + np.arange(-2, 3)])[:, 2]
        covariance[inner, inner] += np.maximum(np.square(course[inner] - middle) - 4 * spans.noise[inner], 0)
    jumps = jumps_in(course, covariance)
    covariance = with_shape_error(covariance, spans.noise, day, course, jumps, spans.sums.days > 0)

    fewest: dict[h.Part, int] = {"thermometer": 1, "logger": _FEWEST_MATES}
    witnessed = [part for part, mates in meter.mates.items() if mates.shape[2] >= fewest[part]]
    table = [fault for fault in h.METER_FAULTS if fault.part != "logger" or "logger" in witnessed]
    table += h.WORSENING if failed_day < day[-1] else ()
    back = recovery(course, jumps)
    faults = with_mended(faults_of(table, day, spans.per_offset, meter.renewals, failed_day), day, back, spans.first)
    of_part = {part: np.array([fault.part == part for fault in table])[faults.row] for part in fewest}
    faces = WitnessLikelihood(
        _neighbours(spans.sums), day, _FACES_FOLLOW**2 * shared, faults, of_part["thermometer"], _NEIGHBOURS_STEP
    )
    faults = faces.faults
    for part in witnessed:
        mates = _mates(meter.mates[part], spans, fewest[part])
        faults = WitnessLikelihood(mates, day, shared, faults, of_part[part], 0.0).faults

    signal, recovered = _signal(meter, nominal, spans), None if back is None or jumps[back] > 0 else spans.first[back]
    series = Series(
        "meter", spans.first, day, spans.end - 1, residual, covariance, signal, table, faults, recovered, shown
    )
    return series._replace(credit=lambda signal: faces.of_damage(signal, _FACES_FOLLOW, _FOLLOW_DEVIATION))


def _signal(meter: Meter, nominal: Nominal, spans: _Spans) -> Callable[[Array], tuple[Array, Array]]:
    core, (pressure, _, conductivity) = nominal.core, nominal.on(spans.day)
    sound = ((conductivity + core.conductivity_per_kelvin * spans.warmth) / meter.thickness).astype(np.float32)
    room = (pressure + core.half_pressure).astype(np.float32)
    free = core.gas_conductivity * (1 + spans.warmth / REFERENCE_TEMPERATURE) ** AIR_TEMPERATURE_EXPONENT
    most = (free / meter.thickness * core.half_pressure / room).astype(np.float32)

    def signal(air: Array) -> tuple[Array, Array]:
        gas = most * (air / (air + room))
        own = sound + gas
        share = 1 / (1 + meter.cover * own)  # of the resistance
        return np.log(own * share * (1 / sound + np.float32(meter.cover))), size_deviation(air) * gas / own * share

    return signal


def _shared_covariance(meter: Meter, nominal: Nominal, spans: _Spans, conductance: float) -> Array:
    """Of what other meters may show too: sound ageing, the effect of temperature, and known shifts."""
    # The chord is that of the lasting rise. One that followed each ratio would let slow ageing explain the noise.
    day, to_log = spans.day, _chord(np.minimum.accumulate(spans.ratio[::-1])[::-1])
    wetter = nominal.wetter_by(day, REFERENCE_TEMPERATURE + spans.warmth) * to_log / (1 + meter.cover * conductance)
    loadings = [
        wetter,
        np.full(len(day), nominal.deviations[2]),
        meter.deviations.gain_per_kelvin * spans.warmth,
    ]
    for since, gain, offset in meter.shifts:
        loadings += [gain * (day > since), offset * spans.per_offset * (day > since)]
    rows, risen = np.array(loadings), np.log(nominal.course[2, -1] / nominal.course[2, 0])
    return rows.T @ rows + nominal.ageing_covariance(day, risen) * np.outer(to_log, to_log)


def _own_covariance(meter: Meter, spans: _Spans, conductance: float) -> Array:
    of, years, per_offset = meter.deviations, (spans.day - spans.day[0]) * (DAY / YEAR), spans.per_offset
    rows = np.array(
        [
            np.full(len(years), np.sqrt(of.gain**2 + of.evacuated**2 + (of.cover * conductance) ** 2)),
            priors.PLATE_DRIFT_DEVIATION * years,
            priors.PLATE_SEASON_DEVIATION * np.sin(2 * np.pi * years),
            priors.PLATE_SEASON_DEVIATION * np.cos(2 * np.pi * years),
            of.offset * per_offset,
        ]
    )
    wander = meter.wander_variance * _fading(spans, priors.WANDER_DAYS)
    return rows.T @ rows + wander + np.diag(spans.noise)


def _lasting_covariance(meter: Meter, spans: _Spans) -> Array | float:
    """Where sun or a thermometer in the air falsifies the difference."""
    if not (lasting := spans.lasting).any():
        return 0.0
    left = lasting * np.where(spans.has_mates, _OWN_SHARE, 1.0)
    covariance = np.outer(left, left) * (1 + _fading(spans, _LASTING_DAYS)) / 2
    if spans.has_mates.any():
        covariance += np.outer(lasting, lasting) / 2 + np.diag(spans.noise) / meter.in_one_air.shape[2]
    return covariance


def _fading(spans: _Spans, lasts: float) -> Array:
    """The covariance of a first-order autoregression's means over spans, of which only some days were read."""
    first, end, days = spans.first, spans.end, spans.sums.days
    length, read = (end - first) / lasts, days / lasts
    edge = -np.expm1(-length) / length
    covariance = np.outer(edge, edge) * np.exp((first[:, None] - end).clip((first[:, None] - end).T) / -lasts)
    np.fill_diagonal(covariance, 2 * (read + np.expm1(-read)) / np.square(read))
    return covariance


def _neighbours(sums: Sums) -> Witness:
    """A loose thermometer raises the ratio by as much as it lowers the difference against the neighbours'."""
    theirs = np.where(sums.theirs > sums.days, sums.theirs, np.nan)
    share = np.maximum(sums.own / theirs, 0.01)
    offset = priors.THERMOMETER_PAIR_DEVIATION * np.sqrt(sums.days / theirs) * np.sign(sums.per_offset)
    return Witness(-np.log(share), 1 / (theirs * np.square(share)), offset / share)


def _mates(mates: Array, spans: _Spans, fewest: int) -> Witness:
    return Witness(*_middle(mates[:, spans.number], _log_of, fewest), priors.PLATE_OFFSET_DEVIATION * spans.per_offset)


def _middle(mates: Array, residual_of: Callable[[Array], Array], fewest: int) -> tuple[Array, Array]:
    """The median of their residuals, each less its own mean, and its nominal variance."""
    sums = Sums(*mates.astype(float))
    weight = np.where(sums.weight > _NOISIEST**-2, sums.weight, np.nan)
    residual = residual_of(sums.ratio / weight)
    days = sums.days * ~np.isnan(residual)
    residual -= np.nansum(days * residual, axis=0) / np.maximum(days.sum(axis=0), 1)
    return np.where((~np.isnan(residual)).sum(axis=1) >= fewest, _median(residual), np.nan), 1 / _median(weight)


def _median(rows: Array) -> Array:
    """Of each row, without NaN. `np.nanmedian` takes ten times as long."""
    ordered, count, row = np.sort(rows), (~np.isnan(rows)).sum(axis=1), np.arange(len(rows))
    return (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2
