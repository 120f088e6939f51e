"""The series of a panel's spot readings: one for each instrument's values, and one for its bounds."""

from collections.abc import Iterator

import numpy as np

from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis import hypotheses as h
from viptwin.estimate.diagnosis.damage import size_deviation
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.series import (
    PARTS,
    Faults,
    Series,
    Shown,
    faults_of,
    joined,
    jumps_in,
    recovery,
    with_mended,
    with_shape_error,
)
from viptwin.estimate.filter.tracker import State
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import Spot
from viptwin.models import instruments
from viptwin.models.ageing import Contents
from viptwin.models.constants import ATMOSPHERE, DAY, MBAR, REFERENCE_TEMPERATURE, YEAR, Array
from viptwin.models.instruments import Warmth

SOURCES: dict[int, h.Source] = {
    monthly.TAG: "tag",
    monthly.VA_Q_CHECK: "va_q_check",
    monthly.LIFT_OFF: "lift-off",
    monthly.LABORATORY: "laboratory",
    monthly.THERMOGRAPHY: "thermography",
}
INSTRUMENTS: dict[h.Source, int] = {"meter": monthly.METER, **{source: number for number, source in SOURCES.items()}}
_KNEE = 0.3  # of the margin. Residuals are linear in the pressure below it, and logarithmic above.
_MOST_READINGS = 24  # the latest, and as many of those before
_PUMPING_DAYS = 20.0
_WEATHER = 0.04  # of its pressure: an open panel follows the barometer, and not its temperature


def spot_series(
    spots: Array, nominal: Nominal, deviations: State, margin: float, tag_noise: float, failed_day: float
) -> Iterator[Series]:
    """`spots` are the rows of one panel's `Spot`, oldest first. `tag_noise` is the variance where none is stated."""
    kinds = 2 * Spot(*spots).instrument + (Spot(*spots).side != 0)
    for kind in sorted({*kinds.tolist()}):
        if (source := SOURCES.get(int(kind // 2))) is None:
            continue
        own = np.flatnonzero(kinds == kind)
        older = own[:-_MOST_READINGS]
        own = np.append(older[:: len(older) // _MOST_READINGS + 1], own[-_MOST_READINGS:])
        read = Spot(*spots[:, own])
        read = read._replace(variance=np.where(np.isnan(read.variance), tag_noise, read.variance))
        yield _series(source, read, nominal, deviations, _KNEE * margin, failed_day)


def nominal_reading(read: Spot, nominal: Nominal) -> Array:
    """For readings of one instrument."""
    pressure, humidity, _ = nominal.on(read.day + 0.5)
    contents, warmth = Contents(pressure, humidity), Warmth(read.temperature, read.saturation, read.difference)
    if np.any(read.instrument == monthly.LABORATORY):
        return instruments.conductivity(nominal.core, contents, warmth)
    return instruments.total_pressure(contents, warmth)


def _series(source: h.Source, read: Spot, nominal: Nominal, of: State, knee: float, failed_day: float) -> Series:
    core, day, expected = nominal.core, read.day + 0.5, nominal_reading(read, nominal)
    pressure, humidity, _ = nominal.on(day)
    (new_pressure, *_, now_pressure), _, (new, *_, now) = nominal.course
    noise = read.variance + read.timing_variance
    if source == "laboratory":
        knee = 0.0
        sound = nominal.ageing_covariance(day, now - new) + (of.evacuated * new) ** 2
    else:
        vapour = np.minimum(humidity, 1.0) * read.saturation
        sound = nominal.ageing_covariance(day, now_pressure - new_pressure) + of.pressure**2
        noise = noise + np.square(_WEATHER * np.square(read.value) / ATMOSPHERE)
        sound += np.outer(vapour, vapour) * nominal.deviations[1] ** 2
        # A getter may still be pumping a new panel down.
        sound += np.diag(np.square(nominal.has_getter * knee * np.exp((nominal.made - day) / _PUMPING_DAYS)))
    if source == "tag":
        sound += _tag_covariance(read, of, expected)

    def scaled(value: Array) -> Array:
        return np.arcsinh(value / knee) if knee else np.log(value)

    def signal(air: Array) -> tuple[Array, Array]:
        if knee:
            rise = air * (read.temperature / REFERENCE_TEMPERATURE).astype(np.float32)
        else:
            room = pressure + core.half_pressure
            rise = core.gas_conductivity * core.half_pressure / room * air / (air + room)
        # `scaled`, written out: NumPy's arcsinh and hypot are slow.
        value = expected.astype(np.float32) + rise
        length = np.sqrt(np.square(value) + np.float32(knee**2))
        at_first = (expected + np.hypot(knee, expected)).astype(np.float32)
        return np.log((value + length) / at_first), size_deviation(air) * rise / length

    residual, slope = scaled(read.value) - scaled(expected), 1 / np.hypot(knee, read.value)
    # By the chord, so that a sound panel fits as well as it would in pascals
    is_apart = np.abs(residual) > 1e-6
    chord = np.where(is_apart, residual / np.where(is_apart, read.value - expected, 1.0), slope)
    covariance = sound * np.outer(chord, chord) + np.diag(noise * np.square(slope))
    unit, scale = ("mbar", MBAR) if knee else ("%", expected / 100)
    shown = Shown((read.value - expected) / scale, np.sqrt(sound.diagonal() + noise) / scale, unit)
    is_bound, back = bool(read.side[0]), None
    if not is_bound:
        jumps, days = jumps_in(residual, covariance), np.where(read.readings > 1, np.inf, 0)
        covariance = with_shape_error(covariance, noise * np.square(slope), day, residual, jumps, days)
        back = recovery(residual, jumps)

    step, outlier_share = h.TAG_FAULTS if source == "tag" else h.HAND_FAULTS
    table = step, *(h.WORSENING if failed_day < day[-1] and not is_bound else ())
    renewals = sorted({*read.tag_since.tolist()})[1:] if source == "tag" else []
    lasting = faults_of(table, day, 0.0, {"sensor": renewals, "panel": renewals}, failed_day)
    outliers = _outliers(len(table), read.day, outlier_share, step.deviation)
    faults = joined([with_mended(lasting, day, back, read.day), outliers])
    recovered = None if back is None or residual[back] > residual[back - 1] else float(read.day[back])
    table = (*table, h.Fault("outlier", 0, 0, 0, 0))
    side = read.side if is_bound else None
    return Series(source, read.day, day, read.day, residual, covariance, signal, table, faults, recovered, shown, side)


def _tag_covariance(read: Spot, of: State, expected: Array) -> Array:
    years = (read.day - read.tag_since) * (DAY / YEAR)
    rows = np.array(
        [
            np.maximum(of.tag_offset, np.sqrt(read.variance)),
            np.where(np.isnan(read.drift_deviation), of.tag_drift * YEAR, read.drift_deviation) * years,
            np.where(np.isnan(read.gain_deviation), of.tag_gain, read.gain_deviation) * expected,
        ]
    )
    return rows.T @ rows * np.equal.outer(read.tag_since, read.tag_since)


def _outliers(row: int, days: Array, share: float, deviation: float) -> Faults:
    """One lasts until the instrument is read again."""
    count, ends = len(days), np.append(days[1:], FOREVER)
    rows, ones, zeros = np.full(count, row), np.ones(count), np.zeros(count)
    sizes = zeros, deviation * ones, h.TOLERATED_STEP * ones, zeros, np.full(count, PARTS["sensor"])
    return Faults(rows, np.log(share) * ones, np.arange(count), ends, *sizes, np.eye(count))
