"""The fit of one type: steps of the descent, between which the weights are learned, until both have settled."""

from typing import NamedTuple

import numpy as np

from viptwin.estimate import unknowns
from viptwin.estimate.fit.descent import Descent
from viptwin.estimate.fit.gains import Gains
from viptwin.estimate.fit.hierarchy import ByLevel, Design, Effects, Hierarchy, Newton, Solution
from viptwin.estimate.fit.learned_priors import LearnedPriors
from viptwin.estimate.fit.likelihood import Likelihood
from viptwin.estimate.fit.linearising import Group, Space
from viptwin.estimate.fit.skewed import skewed_priors
from viptwin.estimate.fit.weights import ScatterPrior, Steadier, Weights, learned_noise, scatter_sums, sheet_width
from viptwin.estimate.inputs import priors
from viptwin.estimate.inputs.fleet import Fleet
from viptwin.estimate.unknowns import INDEX, RATES
from viptwin.models.constants import Array

_LEARNING_ROUNDS, _MOST_ROUNDS = 25, 100  # the weights are held in between, so that only the descent goes on
# A gain in an objective is the square of a step, in deviations of the result.
_SETTLED_GAIN, _UNSETTLED_GAIN, _FAR_OFF_GAIN = 0.03, 1.0, 25.0
_SETTLED_WEIGHTS = 0.05
# At first the data sheet counts for little, and a panel is an outlier only if no type could be like it. Otherwise a
# sheet that is far off would make outliers of the panels that show it.
_OPEN_ROUNDS = 2
# The model's own errors are the same in every panel, so they do not average out. However many panels are measured,
# together they say no more of their batch, or of their type, than this many independent ones would.
_MOST_PANELS = 400
# Starts from which the readings can pull a sorbent's knee later, though not by many years. Nothing would pull an unseen
# knee earlier.
_EARLY_KNEES = (INDEX["getter"], -2.7), (INDEX["getter"], -1.3), (INDEX["desiccant"], -1.8)


class FitError(Exception):
    """The fit of a type has no result."""


class TypeFit(NamedTuple):
    space: Space
    solution: Solution
    weights: Weights
    cost: float  # twice the negative logarithm of the evidence, but for a constant
    batch: Array  # each panel's place among the solution's batches
    design: Design  # its common part is that of a panel of the rated size, in a known climate
    type_unit: Array  # the departure from nominal for each 1 of the type's unknowns
    scatter_sums: Array
    known: frozenset[str]  # as in `LearnedPriors`


def fit_type(
    fleet: Fleet,
    panels: Array,
    groups: list[Group],
    climate_deviation: Array,
    learned_priors: LearnedPriors | None,
    is_rehearsal: bool,
    further: int = 0,
) -> TypeFit:
    """`fleet` holds the type's `panels`. `climate_deviation` is each one's, of its warmth in K and its dampness.

    Groups may rest on `further` standard normal constants of their own, which follow the type's constants.
    """
    problem = FitProblem(fleet, panels, groups, climate_deviation, learned_priors, is_rehearsal, further)
    # Either sorbent's end would explain a rise, and no step leads from the one explanation to the other.
    knees: list[tuple[int, float] | None] = [one for one in _EARLY_KNEES if groups and one[0] in problem.space.rows]
    fits, why = [], ""
    for knee in knees or [None]:
        try:
            with np.errstate(over="raise", invalid="raise"):
                fits.append(problem.fit(knee))
        except (FitError, FloatingPointError, np.linalg.LinAlgError) as error:
            why = str(error)
    if not fits:
        raise FitError(why)
    return min(fits, key=lambda fit: fit.cost)


class FitProblem:
    def __init__(
        self,
        fleet: Fleet,
        panels: Array,
        groups: list[Group],
        climate_deviation: Array,
        learned_priors: LearnedPriors | None,
        is_rehearsal: bool,
        further: int = 0,
    ) -> None:
        self._learned_priors, self._is_rehearsal = learned_priors, is_rehearsal
        own = Space.of(fleet)
        self.space = Space(np.append(own.rows, len(INDEX) + np.arange(further)), np.append(own.unit, np.ones(further)))
        rows, traits = self.space.rows, self.space.traits
        self._groups = [(group, np.searchsorted(panels, group.panels)) for group in groups]
        self._periods = max((len(group.flux.day) for group in groups if group.flux), default=0)
        self._batch = np.unique(fleet.batch, return_inverse=True)[1]
        measured = np.zeros(len(panels))
        for _, place in self._groups:
            measured[place] = 1.0
        self._heard = 1 / (1 + np.bincount(self._batch, measured)[self._batch] / _MOST_PANELS)  # of each, by its batch
        self._trust = 1 / (1 + float(measured @ self._heard) / _MOST_PANELS)
        self._scatter_prior = ScatterPrior.of(rows[:traits], learned_priors)

        # The type's unknowns: the constants, the traits' means, and the further causes of its rates
        named, constants = list(unknowns.type_unknowns(fleet).items()), len(rows) - traits
        named[constants - further : constants - further] = [(f"further {k}", 1.0) for k in range(further)]
        of_type = dict(named)
        self._unit, self._skewed = np.array([*of_type.values()]), skewed_priors(of_type)
        self._centre = np.insert(unknowns.type_centres(fleet), constants - further, np.zeros(further))
        self._means, self._sheet = slice(constants, len(rows)), constants + np.array(RATES)
        common = np.zeros((len(rows), len(of_type)))
        common[traits:, :constants], common[:traits, self._means] = np.eye(constants), np.diag(self._unit[self._means])
        common[RATES, -1] = of_type["delivery"]
        (warmth, dampness), seam = climate_deviation, priors.SEAM_SHARE_DEVIATION * fleet.per_seam_share
        (air, water), nil = np.outer(priors.INFLOWS_PER_KELVIN, warmth), np.zeros(len(fleet))
        by_cause = np.array([[seam, nil, air, nil, nil], [nil, seam, water, dampness, nil]])  # as in `RATE_CAUSES`
        self._design = Design(common, np.ascontiguousarray(by_cause.transpose(2, 0, 1)))

    def fit(self, early_knee: tuple[int, float] | None) -> TypeFit:
        """`early_knee` is a sorbent's place in `Unknowns`, and its value to start from."""
        count, traits = len(self._batch), self.space.traits
        weights = Weights.at_first(self._scatter_prior.variance, count, self._periods)
        of_type = self._centre[None].copy()
        if early_knee is not None:
            of_type[0, np.flatnonzero(np.roll(self.space.rows, -traits) == early_knee[0])] = early_knee[1]
        point = ByLevel(
            np.zeros((count, traits)), np.zeros((self._batch.max() + 1, traits)), of_type / self._type_unit(weights)
        )
        descent = Descent(self.space, self._groups, point)
        self._steadier = Steadier()
        for turn in range(_MOST_ROUNDS):
            before, (weights, promised) = weights, self._round(descent, weights, turn)
            is_settled = all(level.max() < _SETTLED_GAIN for level in promised)
            if turn >= _OPEN_ROUNDS and is_settled and weights.change_from(before) < _SETTLED_WEIGHTS:
                break
        if not promised.type[0] < _UNSETTLED_GAIN:
            raise FitError(f"it has not settled in {_MOST_ROUNDS} steps")
        # A panel that has not settled is one that the model cannot fit.
        is_settled_panel = np.maximum(promised.panels, promised.batches[self._batch]) < _UNSETTLED_GAIN
        return self._result(descent, weights._replace(agreement=weights.agreement * is_settled_panel))

    def _type_unit(self, weights: Weights) -> Array:
        unit = self._unit.copy()
        unit[self._sheet] *= weights.sheet_width
        return unit

    def _hierarchy(self, weights: Weights, products: list[Array]) -> Hierarchy:
        """It also weighs the products."""
        misfits = np.flatnonzero(weights.agreement < 1)
        for level in products:
            level[misfits] *= weights.agreement[misfits, None, None]
        unit, others = self._type_unit(weights), self._learned_priors
        learned = others.here(weights.surprise).through(np.diag(unit)) if others else Likelihood.flat(len(unit))
        learned = learned._replace(vector=learned.vector + self._centre / unit)
        variances, influence = (weights.scatter[0], weights.panel_variance), weights.influence * self._heard
        return Hierarchy(self._design, self._batch, *variances, influence, self._trust, self._skewed, learned)

    def _linearise(self, descent: Descent, weights: Weights, in_full: bool) -> list[Array]:
        self._design.common[RATES, self._sheet] = self._type_unit(weights)[self._sheet]
        return descent.linearise(self._design, self._batch, weights, in_full)

    def _round(self, descent: Descent, weights: Weights, turn: int) -> tuple[Weights, ByLevel]:
        products = self._linearise(descent, weights, in_full=False)
        if turn < _LEARNING_ROUNDS:
            of_type = np.square(self._type_unit(weights)[self._means]) * (turn < _OPEN_ROUNDS)
            weights = weights.with_outliers(products[0], descent.point.panels, descent.readings(), of_type)
        hierarchy = self._hierarchy(weights, products)
        newton = Newton(hierarchy, descent.point, products)
        promised = descent.step(hierarchy, newton, weights.agreement)
        if turn < _LEARNING_ROUNDS:
            weights = self._with_variances(descent, weights, newton, turn)
        if _OPEN_ROUNDS <= turn + 1 < _LEARNING_ROUNDS:
            weights = self._with_heavy_tails(descent, weights)
        return weights, promised

    def _with_heavy_tails(self, descent: Descent, weights: Weights) -> Weights:
        """A prior is widened as far as the type departs from it. The point is kept, in its new units."""
        departures = descent.point.type[0] * self._type_unit(weights)
        weights = weights._replace(
            sheet_width=sheet_width((departures / self._unit)[self._sheet]),
            surprise=self._learned_priors.surprise(departures, weights.surprise) if self._learned_priors else 1.0,
        )
        descent.point = descent.point._replace(type=departures[None] / self._type_unit(weights))
        return weights

    def _with_variances(self, descent: Descent, weights: Weights, newton: Newton, turn: int) -> Weights:
        of_batches, of_panels, of_traits = newton.covariances()
        gains = self._gains(descent, weights, newton.step.panels, of_traits)
        weights = weights._replace(doubt=np.einsum("nii->ni", of_traits), gains=gains)
        # Residuals say nothing of the scatter while outliers are let be, or the point is still far off.
        if turn < _OPEN_ROUNDS or (turn < 4 and newton.promise.type[0] > _FAR_OFF_GAIN):
            return weights
        best, influence, prior = newton.after(newton.step), weights.influence, self._scatter_prior
        squares, determined = self._trust * scatter_sums(
            Effects(best.batches, 1 - np.einsum("nii->ni", of_batches) / weights.scatter[0]),
            Effects(best.panels, 1 - np.einsum("nii->ni", of_panels) / weights.panel_variance),
            influence * self._heard,
        )
        if self._is_rehearsal:
            return weights._replace(scatter=prior.learned(squares + prior.variance * determined, determined))
        sums, step = np.zeros((len(weights.noise), 2)), newton.step.panels
        for seen, (group, place) in zip(descent.seen, self._groups, strict=True):
            sums += group.noise_evidence(seen, step[place], of_traits[place], influence[place], weights.noise)
        return self._steadier.towards(weights, prior.learned(squares, determined), learned_noise(weights.noise, sums))

    def _gains(self, descent: Descent, weights: Weights, step: Array, covariance: Array) -> Gains:
        gains = Gains.none(len(step), self._periods)
        for seen, (group, place) in zip(descent.seen, self._groups, strict=True):
            if group.flux:
                parts = group.gains(seen, step[place], covariance[place], weights.gains.widening[place])
                for whole, part in zip(gains, parts, strict=True):
                    whole[place] = part
        return gains

    def _result(self, descent: Descent, weights: Weights) -> TypeFit:
        products = self._linearise(descent, weights, in_full=True)
        # A panel that the model cannot fit counts as noisier, or it alone would choose between the explanations.
        squares, count = products[0][:, 0, 0], np.maximum(descent.readings(), 1)
        noisier = np.where(weights.agreement < 1, np.maximum(squares / count, 1), 1)
        cost = (squares / noisier + count * np.log(noisier)).sum()
        hierarchy = self._hierarchy(weights, products)
        solution = Newton(hierarchy, descent.point, products).solution()
        if not (np.isfinite(solution.mean).all() and np.isfinite(solution.loading).all()):
            raise FitError("its result is not finite")
        for variance in (own.variance for seen in descent.seen for own in seen.own):
            cost += np.log(variance[np.isfinite(variance)]).sum()
        for effects, variance in ((solution.batches, weights.scatter[0]), (solution.panels, weights.panel_variance)):
            cost += (np.square(effects.value) / variance - np.log(np.maximum(1 - effects.determined, 1e-9))).sum()
        cost += np.square(solution.of_type).sum() + hierarchy.learned.cost(solution.of_type)
        # An explanation that has to be just so is unlikely.
        cost -= 2 * np.log(np.maximum(solution.type_loading.diagonal(), 1e-9)).sum()
        return TypeFit(
            self.space,
            solution,
            weights,
            float(cost),
            self._batch,
            self._design._replace(common=self._design.common.copy()),
            self._type_unit(weights),
            self._trust * scatter_sums(solution.batches, solution.panels, hierarchy.influence),
            self._learned_priors.known if self._learned_priors else frozenset(),
        )
