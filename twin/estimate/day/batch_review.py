"""The `batch` alert: a batch ages over twice as fast as its data sheet says, or fails far more often than the rest."""

from collections.abc import Callable

import numpy as np

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.days import FOREVER
from viptwin.estimate.detectors.batches import BatchCheck, chance_of_so_many, rough_pace
from viptwin.estimate.filter.tracker import ROW
from viptwin.estimate.fit.group_medians import Paces, members_by
from viptwin.estimate.fit.monthly import FitInput
from viptwin.estimate.health.alert_state import DecidedAlert, Note, note
from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.models.constants import DAY, YEAR, Array
from viptwin.site.model import Site

TOO_FAST = 2.0  # times the data sheet
_TOO_OFTEN, _FEWEST_FAILURES, _BY_CHANCE = 3.0, 3, 0.05
_RATE_ROWS = [ROW.air_rate, ROW.water_rate]


class BatchReview:
    """`paces` gives those of the named batches, in order, from the site's own evidence."""

    def __init__(self, site: Site, fleet: Fleet, paces: Callable[[FitInput], Paces]) -> None:
        self._fleet, self._paces = fleet, paces
        first = np.array([panels[0] for panels in members_by(fleet.batch)], dtype=np.intp)
        self._numbers = np.flatnonzero(fleet.has_batch[first])
        first = first[self._numbers]
        self._names = [(site.panels[panel].type, site.panels[panel].batch) for panel in first]
        self._keys = [f"batch:{name!r}" for name in self._names]
        self._is_stated = fleet.is_rate_stated[:, first]

    def review(self, context: DayContext) -> None:
        """On a day when the record has news."""
        if not self._keys:
            return
        in_place = np.bincount(self._fleet.batch, context.day < self._fleet.removed)[self._numbers] > 0
        findings, alert_state = context.state.verdicts.batch_paces, context.state.alert_state
        self._check_paces(context, in_place)
        failing = self._failing(context)
        for k, (key, (kind, name)) in enumerate(zip(self._keys, self._names, strict=True)):
            evidence = tuple(filter(None, [findings.get(k), failing.get(k)]))
            if evidence and in_place[k]:
                alert_state.put(
                    key, context.now_ms, DecidedAlert("batch", None, "likely", evidence, "batch", batch=name, type=kind)
                )
            elif key in alert_state.open:
                context.resolve(key, note("batch_cleared" if in_place[k] else "batch_removed"))

    def _check_paces(self, context: DayContext, in_place: Array) -> None:
        state, belief = context.state, context.state.belief
        checks, findings = state.verdicts.batch_checks, state.verdicts.batch_paces
        is_sound = state.record.terms.usable_until == FOREVER
        prior = np.square(context.tracker.prior_deviation[_RATE_ROWS])
        rough = rough_pace(
            self._fleet.batch, belief.mean[_RATE_ROWS], belief.covariance[_RATE_ROWS, _RATE_ROWS], prior, is_sound
        )
        times, precision, is_high = (rows[:, self._numbers] for rows in rough)
        is_high &= self._is_stated & in_place
        suspects = {k for k in (*np.flatnonzero(is_high.any(axis=0)).tolist(), *findings) if in_place[k]}
        if not any(
            k not in checks or checks[k].is_outdated(context.day, times[:, k], precision[:, k], is_high[:, k])
            for k in suspects
        ):
            return
        paces = self._paces(state.record.evidence())
        for k in np.flatnonzero(in_place).tolist():
            if k in suspects and (finding := self._finding(paces, k, context.day, was_too_fast=k in findings)):
                findings[k] = finding
            else:
                findings.pop(k, None)
            is_near = any(pace[1, k] > TOO_FAST for pace in paces)
            checks[k] = BatchCheck(
                context.day, tuple(times[:, k].tolist()), tuple(precision[:, k].tolist()), k in findings, is_near
            )

    def _finding(self, paces: Paces, k: int, day: int, was_too_fast: bool) -> Note | None:
        """It takes 95 % to raise it, and stands until it is less likely than not."""
        air, water = self._is_stated[:, k]
        for level in (0, 1) if was_too_fast else (0,):
            for name, is_stated in (("together", air and water), ("air", air), ("water", water)):
                low, middle, high = pace = getattr(paces, name)[:, k]
                if is_stated and pace[level] > TOO_FAST:
                    return note(f"batch_{name}", low=low, times=middle, high=high, judged_day=day)
        return None

    def _failing(self, context: DayContext) -> dict[int, Note]:
        """Only panels that were checked count, each by how long it has been watched."""
        fleet, failed = self._fleet, context.state.verdicts.standing_failures()
        if len(failed) < _FEWEST_FAILURES:
            return {}
        seen_day = context.state.detectors.panels.sound_day.copy()
        seen_day[failed] = [context.state.verdicts.failures[panel].found_day for panel in failed]
        is_checked = seen_day >= fleet.installed
        is_checked[failed] = True
        years = np.maximum(seen_day - fleet.installed, 0) * DAY / YEAR
        usual = is_checked * (priors.INSTALLATION_FAILURE_SHARE + priors.LATER_FAILURES_A_YEAR * years)
        failures = np.bincount(fleet.batch[failed], minlength=fleet.batch.max() + 1)[self._numbers]
        expected, checked = (np.bincount(fleet.batch, values)[self._numbers] for values in (usual, is_checked))
        found = {}
        for k in np.flatnonzero(failures >= _FEWEST_FAILURES).tolist():
            own, others = int(failures[k]), len(failed) - int(failures[k])
            # The usual rate counts for one failure among the rest, so that a site of one batch is judged too.
            chance = chance_of_so_many(own, others + 1, expected[k], usual.sum() - expected[k] + 1, _TOO_OFTEN)
            if chance < (0.5 if self._keys[k] in context.state.alert_state.open else _BY_CHANCE):
                rest = int(is_checked.sum() - checked[k])
                found[k] = note(
                    "batch_fails" if rest else "batch_fails_alone",
                    own=own,
                    checked=int(checked[k]),
                    others=others,
                    rest=rest,
                )
        return found
