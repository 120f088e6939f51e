"""Gathers what the state holds of one panel, for its diagnosis."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from viptwin.estimate.day.filtering import tag_noise
from viptwin.estimate.days import FOREVER
from viptwin.estimate.diagnosis.damage import Damage, damage_of
from viptwin.estimate.diagnosis.flux_log import WEEK
from viptwin.estimate.diagnosis.hypotheses import Part
from viptwin.estimate.diagnosis.meter import meter_series
from viptwin.estimate.diagnosis.meter_spans import Meter, Shift
from viptwin.estimate.diagnosis.nominal import Nominal
from viptwin.estimate.diagnosis.onsets import onsets_of
from viptwin.estimate.diagnosis.series import Series
from viptwin.estimate.diagnosis.spots import spot_series
from viptwin.estimate.filter.tracker import ROW, State, Tracker
from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs import wiring as w
from viptwin.estimate.state import TwinState
from viptwin.estimate.verdict.decide import Verdict
from viptwin.models.constants import Array

_MOST_MATES = 16
_THERMOMETERS = w.T_INNER, w.T_OUTER
_STILL_MATTERS = 0.8  # of the size that raised an alert, or one at that very size would come and go


class Evidence(NamedTuple):
    nominal: Nominal
    spots: Array
    series: list[Series]
    damage: Damage


class Gatherer:
    def __init__(self, tracker: Tracker, wiring: w.Wiring) -> None:
        self._tracker, self._wiring = tracker, wiring
        self._renewed: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)  # by panel: (day, channel)
        for day, places in sorted(wiring.renewals.items()):
            for channel, panel in places:
                if channel in w.METERS or channel in _THERMOMETERS:
                    self._renewed[panel].append((day, channel))

    def gather(self, state: TwinState, panel: int, day: int) -> Evidence:
        fleet, memory = self._tracker.fleet, state.memory
        day = min(day, max(int(fleet.removed[panel]) - 1, int(fleet.manufactured[panel])))
        failed_day = case.failed_day if (case := state.cases.get(panel)) else FOREVER
        nominal = Nominal.of(fleet, panel, memory.panels.exposure[:, panel] + 1e-9, self._astray(state, panel), day)
        deviations, spots = State(*self._tracker.prior_deviation[:, panel].tolist()), state.record.spots_of(panel)
        noise = tag_noise(fleet, memory.panels)[panel]
        series = list(spot_series(spots, nominal, deviations, fleet.margin[panel], noise, failed_day))
        if memory.flux_log.sums[0, :, panel].any():
            meter = meter_series(self._meter(state, panel, day, deviations), nominal, failed_day)
            if meter and case and case.verdict != Verdict():
                meter = meter._replace(faults=meter.faults._replace(tolerated=_STILL_MATTERS * meter.faults.tolerated))
            series = [meter, *series] if meter else series

        failed = case.onset if case and case.verdict.has_failed else None
        onsets = onsets_of(series, int(fleet.manufactured[panel]), day, failed)
        recovered = [one.recovered for one in series if one.recovered and one.recovered > failed_day]
        return Evidence(nominal, spots, series, damage_of(fleet, panel, onsets, min(recovered, default=None)))

    def _astray(self, state: TwinState, panel: int) -> Array:
        """How far above nominal the filters have the middle one of its measured siblings, in its batch or its type."""
        fleet, memory, now = self._tracker.fleet, state.memory.panels, State(*state.belief.mean)
        above = np.array([now.air_rate - 1, now.water_rate - 1, now.evacuated + now.gain - fleet.edge_gain[0]])
        above *= ~memory.is_disputed
        counts = (memory.measured_day > fleet.installed + WEEK) & (np.arange(len(fleet)) != panel)
        groups = (np.sort(above[:, counts & (group == group[panel])]) for group in (fleet.batch, fleet.type))
        return np.max([np.zeros(3), *(own[:, (own.shape[1] - 1) // 2] for own in groups if own.size)], axis=0)

    def _meter(self, state: TwinState, panel: int, day: int, deviations: State) -> Meter:
        fleet, memory, wires = self._tracker.fleet, state.memory, self._wiring.on(day)
        log, renewed = memory.flux_log, [one for one in self._renewed.get(panel, ()) if one[0] <= day]
        shifts = [
            Shift(
                since, 2**0.5 * (deviations.gain if own in w.METERS else priors.GAIN_WALK), 2**0.5 * deviations.offset
            )
            for since, own in renewed
        ] + [*state.shifts.get(panel, ())]
        sums = log.sums[:, :, panel].copy()
        for shift in shifts:  # a span that mixes two meters is of neither
            sums[:, (log.edges[:-1] < shift.day) & (log.edges[1:] > shift.day)] = 0.0
        sums[:, log.edges[:-1] == memory.meters.odd_day[panel]] = 0.0

        is_plain = memory.panels.is_meter_believed & ~memory.panels.may_have_failed
        sharing: dict[Part, Array] = {"thermometer": wires.pair == wires.pair[panel]}
        if wires.logger[panel] >= 0:
            sharing["logger"] = (wires.logger == wires.logger[panel]) & is_plain
        faces = wires.sensor[[w.REFERENCE_INNER, w.REFERENCE_OUTER]]
        in_one_air = fleet.has_reference_wall & is_plain & (faces == faces[:, [panel]]).any(axis=0)

        def others(shares: Array) -> Array:
            mates = np.flatnonzero(shares)
            return log.sums[:, :, mates[mates != panel][:_MOST_MATES]]

        mates = {part: others(shares) for part, shares in sharing.items()}
        # Where it is known which thermometer is loose, a new one on the other face cures nothing.
        loose = list(compress(_THERMOMETERS, memory.meters.is_loose[:, panel]))
        cures: dict[Part, Sequence[int]] = {"sensor": w.METERS, "thermometer": loose or _THERMOMETERS}
        return Meter(
            log.edges,
            sums,
            mates,
            {part: [since for since, own in renewed if own in channels] for part, channels in cures.items()},
            shifts,
            deviations,
            (state.belief.mean[ROW.offset, panel], state.belief.deviation(ROW.offset, panel)),
            memory.noise.factor[panel],
            memory.noise.wander_variance[panel],
            float(fleet.thickness[panel]),
            float(fleet.total_cover[panel]),
            float(fleet.limit[panel]),
            others(in_one_air),
        )
