"""Damped Gauss-Newton steps. No panel, batch or type takes one unless it lowers its objective."""

from collections.abc import Sequence

import numpy as np

from viptwin.estimate.fit.hierarchy import ByLevel, Design, Hierarchy, Newton
from viptwin.estimate.fit.linearising import Group, LevelPoint, Linearised, Space
from viptwin.estimate.fit.weights import Weights
from viptwin.estimate.unknowns import INDEX, RATES
from viptwin.models.constants import Array

_LONGEST_STEPS = 1.0, 1.0, 1.5  # by level: logarithms, and for the type its prior's deviations
_FREE_SWINGS = 4
_ROUNDING = 1e-6  # of an objective


class Descent:
    """One type's readings, and the point that has been reached."""

    def __init__(self, space: Space, groups: Sequence[tuple[Group, Array]], point: ByLevel) -> None:
        """Each group comes with its panels' places in the point."""
        self.space, self.groups, self.point = space, groups, point
        self.seen: list[Linearised] = []
        self._levels: list[LevelPoint] = []
        self._pace = [np.ones(len(level)) for level in point]  # the share of its step that each member tries
        self._last = [np.zeros_like(level) for level in point]
        self._swings = [np.zeros(len(level)) for level in point]

    def linearise(self, design: Design, batch: Array, weights: Weights, in_full: bool) -> list[Array]:
        """The products of each level. A step needs only the traits' slopes of the lower two."""
        space, point, every = self.space, self.point, len(self.space.rows)
        own = design.times(point.type[0])
        own[:, : space.traits] += point.batches[batch] + point.panels
        belows = 0 * point.panels, point.panels, point.panels + point.batches[batch]
        counts = (every,) * 3 if in_full else (space.traits, space.traits, every)
        self._levels = [LevelPoint(self._without(own, b), b, count) for b, count in zip(belows, counts, strict=True)]
        # A reading follows the mean of an uncertain factor, which lies above its median.
        self._levels[0].point[:, : space.traits] += weights.doubt / 2
        shapes = zip((space.traits, space.traits, every), counts, strict=True)
        self.seen, products = [], [np.zeros((len(own), 1 + rows, 1 + columns)) for rows, columns in shapes]
        for group, place in self.groups:
            levels = [level.take(place) for level in self._levels]
            seen, parts = group.linearise(space, levels, weights.noise, weights.gains.widening[place])
            self.seen.append(seen)
            for whole, part in zip(products, parts, strict=True):
                whole[place] = part[:, : whole.shape[1]]
        return products

    def _without(self, own: Array, effects: Array) -> Array:
        """A sorbent keeps its ratio to its rate, and so its knee: slopes from the wrong side of that say nothing."""
        effects, point = effects.copy(), own.copy()
        for rate, sorbent in zip(RATES, ("getter", "desiccant"), strict=True):
            effects[:, self.space.rows[: self.space.traits] == INDEX[sorbent]] = effects[:, [rate]]
        point[:, : self.space.traits] -= effects
        return point

    def readings(self) -> Array:
        """How many of each panel's count."""
        counts = np.zeros(len(self.point.panels))
        for seen, (_, place) in zip(self.seen, self.groups, strict=True):
            counts[place] = sum(np.isfinite(own.variance).sum(axis=0) for own in seen.own)
        return counts

    def step(self, hierarchy: Hierarchy, newton: Newton, agreement: Array) -> ByLevel:
        """From where it was last linearised. Gives what each member's step had promised to gain."""
        shares = [self._share(level, step) for level, step in enumerate(newton.step)]
        tried = ByLevel(*(share[:, None] * step for share, step in zip(shares, newton.step, strict=True)))
        promised = ByLevel(*(whole * share * (2 - share) for whole, share in zip(newton.promise, shares, strict=True)))
        with np.errstate(all="ignore"):  # a step to where the model is not defined gains NaN, and is not taken
            moved = self._products_after(hierarchy, tried, newton.below(tried)) * agreement[:, None, None]
            passed = [hierarchy.passed(products) for products in moved[1:]]
            after = hierarchy.objectives(ByLevel(*map(np.add, self.point, tried)), moved[0], passed, newton.centre)
        for level, gain in enumerate(map(np.subtract, newton.objectives, after)):
            is_as_promised = gain >= promised[level] / 4 - _ROUNDING
            self._pace[level] = np.where(is_as_promised, np.minimum(1.5 * self._pace[level], 1.0), shares[level] / 3)
            self._last[level] = np.where((gain > 0)[:, None], tried[level], 0.0)
        self.point = newton.after(ByLevel(*self._last))
        return promised

    def _share(self, level: int, step: Array) -> Array:
        """The levels move one another, so a member may swing to and fro though each step gains.

        Each swing slows it down for good (Kesten, Ann. Math. Statist. 29, 1958).
        """
        self._swings[level] += (step * self._last[level]).sum(axis=1) < 0
        pace = np.minimum(self._pace[level], _FREE_SWINGS / np.maximum(self._swings[level], _FREE_SWINGS))
        return np.minimum(pace, _LONGEST_STEPS[level] / np.abs(step).max(axis=1, initial=1e-9))

    def _products_after(self, hierarchy: Hierarchy, step: ByLevel, below: Array) -> Array:
        traits, points = self.space.traits, np.array([level.point for level in self._levels])
        points[0, :, :traits] += step.panels
        points[1, :, :traits] += step.batches[hierarchy.batch]
        points[2] += hierarchy.design.times(step.type[0])
        points[:, :, :traits] += below
        products = np.zeros((*points.shape[:2], 1 + traits, 1 + traits))
        for (group, place), seen in zip(self.groups, self.seen, strict=True):
            products[:, place] = group.products_at(self.space, seen, points[:, place], below[:, place])
        return products
