"""What the whole fleet's evidence says of each panel, at the end of that evidence."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from viptwin.common.errors import UnavailableError
from viptwin.estimate import jacobian, unknowns
from viptwin.estimate.fit.comparisons import Noise, usable_spots
from viptwin.estimate.fit.gains import Gains
from viptwin.estimate.fit.group_medians import GroupMedians, group_medians_of, pooled
from viptwin.estimate.fit.iteration import FitError, TypeFit, fit_type
from viptwin.estimate.fit.learned_priors import learned_priors_of, sources_for
from viptwin.estimate.fit.linearising import Group, Space, groups_of
from viptwin.estimate.fit.monthly import FitInput
from viptwin.estimate.fit.skewed import Skewed
from viptwin.estimate.fit.timeline import Conditions, FitTimeline, timeline_of
from viptwin.estimate.inputs import climate, priors
from viptwin.estimate.inputs.fleet import Fleet, numbered
from viptwin.estimate.unknowns import INDEX, TRAITS, Unknowns
from viptwin.models.constants import ZERO_CELSIUS, Array

# The posterior's rows: the unknowns, then the logarithms of all the air and all the water that have come in.
# Water is counted as the humidity that it would give the core.
AIR, WATER = len(Unknowns._fields), len(Unknowns._fields) + 1
OWN_ROWS, SHARED_ROWS = [*range(TRAITS), AIR, WATER], slice(TRAITS, AIR)
# Its standard factors
TYPE_FACTORS = len(Unknowns._fields) + len(unknowns.RATE_CAUSES)
FACTORS = TYPE_FACTORS + 2 * TRAITS
SORBENTS = ("getter", "desiccant")

_HOT = ZERO_CELSIUS + 50  # panels with so hot a face are fitted apart: the model, or the thermometer, may be wrong
_KNEE_SEEN = 0.1  # the logarithm of the intake over the capacity
_PANEL_PERIODS_AT_ONCE = 6000


@dataclass(frozen=True)
class Posterior:
    evidence: FitInput
    timeline: FitTimeline
    usual: Array  # `Climatology.usual`
    year: Conditions  # a mean one, in which every month weighs the same
    mean: Array  # (panels, rows)
    loading: Array  # (panels, `OWN_ROWS`, factors)
    shared_loading: Array  # (families, the other rows, factors)
    family: Array  # panels that were fitted together have the same number
    skewed: list[dict[int, Skewed]]  # by family: the factors that are not normal
    noise: list[Noise]  # by family
    has_climate: Array  # any of it was measured
    is_measured: Array
    is_sorbent_active: Array  # (getter, desiccant): measured, and no panel of the family has shown its knee
    agreement: Array  # as in `Weights`
    gains: Gains
    has_learned_priors: Array  # from other sites
    failures: dict[int, str]  # why a family's fit has failed

    @property
    def day(self) -> int:
        """It holds for the start of this day."""
        return int(self.timeline.boundaries[-1])

    def whole_loading(self, panels: Array) -> Array:
        """(panels, rows, factors)."""
        own = self.loading[panels]
        return np.hstack([own[:, :TRAITS], self.shared_loading[self.family[panels]], own[:, TRAITS:]])


class Family(NamedTuple):
    """Panels that were fitted together."""

    panels: Array
    groups: list[Group]
    fit: TypeFit
    failure: str | None = None  # why its readings could not be fitted. `fit` is then without them.

    def of_type_only(self) -> "Family":
        """Without the readings and the panels' own solutions, which take most of the memory."""
        solution = self.fit.solution._replace(mean=np.empty(0), loading=np.empty(0))
        return self._replace(groups=[], fit=self.fit._replace(solution=solution))


class FleetFit(NamedTuple):
    panels: Posterior
    group_medians: GroupMedians
    installed: Posterior  # of the group medians
    rated: Posterior  # likewise, without what size and a guessed climate add to their rates
    families: list[Family]  # `of_type_only`


def require_fitted(families: Iterable[Family]) -> None:
    """For work whose whole result would rest on the fit."""
    for family in families:
        if family.failure:
            raise UnavailableError(f"The fleet fit has failed: {family.failure}.")


def is_hot(usual: Array) -> Array:
    return (climate.weather_of(usual.sum(axis=1))[climate.TEMPERATURE] > _HOT).any(axis=0)


def fit_families(timeline: FitTimeline, evidence: FitInput, usual: Array) -> list[Family]:
    fleet, spots = timeline.fleet, usable_spots(evidence)
    family = numbered(zip(fleet.type.tolist(), is_hot(usual).tolist(), strict=True))
    warmth = np.where(np.isnan(fleet.stated_climate[0]), *priors.WARMTH_DEVIATIONS)
    deviation = (~evidence.terms.is_climate_known * [warmth, np.full_like(warmth, priors.DAMPNESS_DEVIATION)]).max(
        axis=1
    )
    fits = []
    for number in range(family.max(initial=-1) + 1):
        panels = np.flatnonzero(family == number)
        groups = list(groups_of(timeline, evidence, spots, panels))
        own, sources = fleet.take(panels), sources_for(fleet, evidence, panels[0])
        learned_priors = learned_priors_of(own, sources) if sources else None
        given = deviation[:, panels], learned_priors, evidence.is_rehearsal
        try:
            fits.append(Family(panels, groups, fit_type(own, panels, groups, *given)))
        except FitError as error:
            fits.append(Family(panels, groups, fit_type(own, panels, [], *given), str(error)))
    return fits


def fit_panels(fleet: Fleet, evidence: FitInput) -> tuple[Posterior, list[Family]]:
    usual = evidence.climatology.usual(fleet)
    timeline = timeline_of(fleet, evidence, usual)
    families = fit_families(timeline, evidence, usual)
    posterior = _blank(evidence, timeline, usual, evidence.terms.has_climate, families)
    for number, (panels, groups, fit, failure) in enumerate(families):
        posterior.family[panels], posterior.agreement[panels] = number, fit.weights.agreement
        posterior.has_learned_priors[panels], gains = bool(fit.known), fit.weights.gains
        posterior.gains.gain[panels], posterior.gains.deviation[panels] = gains.gain, gains.deviation
        posterior.gains.widening[panels, : gains.widening.shape[1]] = gains.widening
        read = [panel for group in groups for panel in group.panels]
        if failure:
            posterior.failures[number], posterior.agreement[read] = failure, 0.0
        else:
            posterior.is_measured[read] = True
        _fill(posterior, panels, fit.space, fit.solution.mean, fit.solution.loading)
        for sorbent, name in enumerate(SORBENTS):
            _bound_unseen_knee(posterior, panels, sorbent, is_known=name in fit.known)
    return posterior, families


def fit_fleet(fleet: Fleet, evidence: FitInput) -> FleetFit:
    posterior, families = fit_panels(fleet, evidence)
    group_medians = group_medians_of(fleet, posterior.family, posterior.is_measured, posterior.year.exposure[0])
    timeline = posterior.timeline.take(group_medians.panel)
    installed, rated = (
        of_group_medians(posterior, families, group_medians, timeline, partial(pooled, as_rated=as_rated))
        for as_rated in (False, True)
    )
    return FleetFit(posterior, group_medians, installed, rated, [family.of_type_only() for family in families])


def _blank(
    evidence: FitInput, timeline: FitTimeline, usual: Array, has_climate: Array, families: list[Family]
) -> Posterior:
    count = len(timeline.fleet)
    return Posterior(
        evidence,
        timeline,
        usual,
        Conditions.mean_of(Conditions.of_each(usual.swapaxes(0, 1)), np.ones((12, 1))),
        np.zeros((count, WATER + 1)),
        np.zeros((count, len(OWN_ROWS), FACTORS), dtype=np.float32),
        np.zeros((len(families), AIR - TRAITS, FACTORS), dtype=np.float32),
        np.zeros(count, dtype=np.intp),
        [family.fit.solution.skewed for family in families],
        [family.fit.weights.noise for family in families],
        has_climate,
        np.zeros(count, dtype=bool),
        np.zeros((2, count), dtype=bool),
        np.ones(count),
        Gains.none(count, len(evidence.periods)),
        np.zeros(count, dtype=bool),
        {},
    )


def of_group_medians(
    of_panels: Posterior,
    families: list[Family],
    group_medians: GroupMedians,
    timeline: FitTimeline,
    pool: Callable[[TypeFit, Array, Array], tuple[Array, Array]],
) -> Posterior:
    """`timeline` is theirs, and `pool` is like `pooled`."""
    chosen = group_medians.panel
    posterior = _blank(
        of_panels.evidence, timeline, of_panels.usual[..., chosen], of_panels.has_climate[chosen], families
    )
    posterior.family[:] = of_panels.family[chosen]
    for k, members in enumerate(group_medians.members):
        posterior.is_measured[k] = of_panels.is_measured[members].any()
        posterior.is_sorbent_active[:, k] = of_panels.is_sorbent_active[:, members].any(axis=1)
    for number, (panels, _, fit, _) in enumerate(families):
        own = np.flatnonzero(posterior.family == number)
        places = np.searchsorted(panels, chosen[own])
        _fill(posterior, own, fit.space, *pool(fit, places, group_medians.is_type[own]))
        for row in INDEX["getter"] + np.flatnonzero(of_panels.is_sorbent_active[:, panels].any(axis=1)):
            posterior.mean[own, row] = of_panels.mean[chosen[own], row]
            posterior.loading[own, row, :-TRAITS] = of_panels.loading[chosen[own], row, :-TRAITS]
    return posterior


def _fill(posterior: Posterior, panels: Array, space: Space, mean: Array, loading: Array) -> None:
    size = max(_PANEL_PERIODS_AT_ONCE // len(posterior.timeline.boundaries), 48)
    for part in (slice(start, start + size) for start in range(0, len(panels), size)):
        _fill_part(posterior, panels[part], space, mean[part], loading[part])


def _fill_part(posterior: Posterior, panels: Array, space: Space, mean: Array, loading: Array) -> None:
    timeline, values = posterior.timeline.take(panels), space.values(space.nudged(mean))
    _, humidity, air, bound = (rows[-1] for rows in timeline.run(values))
    water = humidity + bound / unknowns.core_of(timeline.fleet, values).isotherm_slope
    intake = np.log(np.maximum([air, water], 1e-12))

    rows, traits, size = space.rows, space.traits, loading.shape[2] - 2 * space.traits
    factors = np.array([*range(size), *(TYPE_FACTORS + rows[:traits]), *(TYPE_FACTORS + TRAITS + rows[:traits])])
    posterior.mean[np.ix_(panels, np.append(rows, [AIR, WATER]))] = np.hstack([mean * space.unit, intake[:, 0].T])
    of_intake = jacobian.slopes(intake).transpose(2, 0, 1).astype(np.float32) @ loading
    own = np.hstack([loading[:, :traits], of_intake])
    posterior.loading[np.ix_(panels, np.append(rows[:traits], [-2, -1]), factors)] = own
    shared = posterior.shared_loading[posterior.family[panels[0]]]
    shared[np.ix_(rows[traits:] - TRAITS, factors)] = (loading[0] * space.unit[:, None])[traits:]


def _bound_unseen_knee(posterior: Posterior, family: Array, sorbent: int, is_known: bool) -> None:
    """Until some panel shows a sorbent's end, the readings only say that it holds more than it has taken.

    That is no normal likelihood. So the capacity gets the mean and the spread of its prior above that bound,
    unless it `is_known` from another site.
    """
    fleet, row = posterior.timeline.fleet.take(family), INDEX["getter"] + sorbent
    measured, mean = posterior.is_measured[family], posterior.mean[family]
    if not fleet.capacities[sorbent, 0] or not measured.any():
        return
    to_capacity = np.log(fleet.core.isotherm_slope) + mean[:, INDEX["isotherm"]] if sorbent else 0.0
    taken = mean[:, AIR + sorbent] + to_capacity - np.log(fleet.capacities[sorbent])
    if (taken - mean[:, row])[measured].max() > (_KNEE_SEEN if not sorbent else 1e-6):
        return
    posterior.is_sorbent_active[sorbent, family] = measured
    if is_known:
        return
    deviations = unknowns.type_unknowns(fleet)
    deviation = deviations[SORBENTS[sorbent]]
    bound = min(float(np.quantile(taken[measured], 0.9)) / deviation, 6.0)
    hazard = math.sqrt(2 / math.pi) * math.exp(-(bound**2) / 2) / math.erfc(bound / math.sqrt(2))
    loading = np.zeros(FACTORS)
    own_factor = list(deviations).index(SORBENTS[sorbent])
    loading[own_factor] = deviation * math.sqrt(max(1 - hazard * (hazard - bound), 0.01))
    loading[TYPE_FACTORS + row :: TRAITS] = unknowns.BATCH_SCATTER[row], unknowns.PANEL_SCATTER[row]
    posterior.mean[family, row], posterior.loading[family, row] = deviation * hazard, loading
