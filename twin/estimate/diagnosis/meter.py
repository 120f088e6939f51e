"""A flux meter's series: a plate, a known layer or a reference wall, with the two thermometers that go with it."""

from collections.abc import Callable

import numpy as np

from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.damage import size_deviation
from viptwin.estimate.diagnosis.flux_log import WEEK, Sums
from viptwin.estimate.diagnosis.meter_spans import FEWEST_MATES, Meter, Spans, chord, log_of, middle_of, spans_of
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.series import (
    PARTS,
    Series,
    Shown,
    faults_of,
    jumps_in,
    recovery,
    with_mended,
    with_shape_error,
)
from viptwin.estimate.diagnosis.witness import Witness, WitnessLikelihood
from viptwin.estimate.inputs import priors
from viptwin.models.conductivity import AIR_TEMPERATURE_EXPONENT
from viptwin.models.constants import DAY, REFERENCE_TEMPERATURE, YEAR, Array

_LASTING_DAYS, _OWN_SHARE = 90.0, 0.3  # of the lasting error: the part that its mates do not show
# The share by which the difference across a panel falls as it conducts more, and how far walls differ in that
_FACES_FOLLOW, _FOLLOW_DEVIATION = 0.3, 0.2
_NEIGHBOURS_STEP = 0.04  # of their mean difference, when one of them is left out


def meter_series(meter: Meter, nominal: Nominal, failed_day: float) -> Series | None:
    new, *_, now = nominal.course[2]
    conductance = new / meter.thickness
    spans = spans_of(meter, conductance)
    if not len(day := spans.day):
        return None
    # The chord is that of the lasting rise. One that followed each ratio would let slow ageing explain the noise.
    to_log = chord(lasting := _rising(spans.ratio, spans.sums.weight))
    shared = _shared_covariance(meter, nominal, spans, to_log, conductance)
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
    jumps = jumps_in(course, covariance, to_log)
    covariance = with_shape_error(covariance, spans.noise, day, course, jumps, spans.sums.days)

    fewest: dict[h.Part, int] = {"thermometer": 1, "logger": FEWEST_MATES}
    witnessed = [part for part, mates in meter.mates.items() if mates.shape[2] >= fewest[part]]
    table = [fault for fault in h.METER_FAULTS if fault.part != "logger" or "logger" in witnessed]
    allowed = np.exp(2 * np.hypot(meter.deviations.gain, priors.SATURATED_GAS_DEVIATION))
    can_be = lasting[-1] < allowed * _ratio_at(now + nominal.core.gas_conductivity, now, meter)  # no worse than vented
    table += h.WORSENING if failed_day < day[-1] and can_be else ()
    back = recovery(course, jumps)
    faults = with_mended(faults_of(table, day, spans.per_offset, meter.renewals, failed_day), day, back, spans.first)
    unsure = np.sqrt(np.abs(covariance.diagonal() - shared.diagonal()))
    room = residual + 3 * unsure + np.log(nominal.on(day)[2] / new)
    faults = faults._replace(at_lowest=faults.signature[:, room.argmin()])
    of_part = {part: faults.part == PARTS[part] for part in fewest}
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
    lately = np.average(spans.ratio, weights=spans.sums.weight * (day > day[-1] - 4 * WEEK))
    return series._replace(
        credit=lambda signal: faces.of_damage(signal, _FACES_FOLLOW, _FOLLOW_DEVIATION),
        room=float(room.min()),
        reads_past_limit=bool(lately > _ratio_at(meter.limit, now, meter)),
    )


def _ratio_at(conductivity: float, nominal: float, meter: Meter) -> float:
    return (meter.thickness / nominal + meter.cover) / (meter.thickness / conductivity + meter.cover)


def _signal(meter: Meter, nominal: Nominal, spans: Spans) -> Callable[[Array], tuple[Array, Array]]:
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


def _shared_covariance(meter: Meter, nominal: Nominal, spans: Spans, to_log: Array, conductance: float) -> Array:
    """Of what other meters may show too: sound ageing, the effect of temperature, and known shifts."""
    day = spans.day
    wetter = nominal.wetter_by(day, REFERENCE_TEMPERATURE + spans.warmth) * to_log / (1 + meter.cover * conductance)
    loadings = [
        wetter,
        np.full(len(day), nominal.deviations[2]),
        meter.deviations.gain_per_kelvin * spans.warmth,
    ]
    for since, gain, offset in meter.shifts:
        loadings += [gain * (day > since), offset * spans.per_offset * (day > since)]
    rows = np.array(loadings)
    return rows.T @ rows + nominal.ageing_covariance(day, nominal.uncertain_rise) * np.outer(to_log, to_log)


def _rising(values: Array, weight: Array) -> Array:
    """The closest course that never falls, by the max-min formula of isotonic regression."""
    totals, weights = np.append(0, np.cumsum(values * weight)), np.append(0, np.cumsum(weight))
    within = weights[1:] - weights[:-1, None]  # by (first, last)
    means = np.divide(totals[1:] - totals[:-1, None], within, np.full(within.shape, -np.inf), where=within > 0)
    return np.minimum.accumulate(means[:, ::-1], axis=1).max(axis=0)[::-1]


def _own_covariance(meter: Meter, spans: Spans, conductance: float) -> Array:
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


def _lasting_covariance(meter: Meter, spans: Spans) -> Array | float:
    """Where sun or a thermometer in the air falsifies the difference."""
    if not (lasting := spans.lasting).any():
        return 0.0
    left = lasting * np.where(spans.has_mates, _OWN_SHARE, 1.0)
    covariance = np.outer(left, left) * (1 + _fading(spans, _LASTING_DAYS)) / 2
    if spans.has_mates.any():
        covariance += np.outer(lasting, lasting) / 2 + np.diag(spans.noise) / meter.in_one_air.shape[2]
    return covariance


def _fading(spans: Spans, lasts: float) -> Array:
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


def _mates(mates: Array, spans: Spans, fewest: int) -> Witness:
    middle = middle_of(mates[:, spans.number], log_of, fewest, 1.0)
    return Witness(*middle, priors.PLATE_OFFSET_DEVIATION * spans.per_offset)
