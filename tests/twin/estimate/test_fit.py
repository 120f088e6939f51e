"""The fleet fit finds its optimum on any site, or says that it has not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import least_squares

from tests.twin.estimate.sites import add_tagged, one_round, random_site
from tests.twin.estimate.wall import TYPES, Wall, on
from viptwin.common.errors import UnavailableError
from viptwin.estimate.fit import descent, iteration, posterior
from viptwin.estimate.fit.hierarchy import ByLevel, Design, Hierarchy, Newton
from viptwin.estimate.fit.likelihood import Likelihood
from viptwin.estimate.fit.monthly import FitInput, Terms
from viptwin.estimate.fit.posterior import fit_panels
from viptwin.estimate.fit.whitening import whiten
from viptwin.estimate.forecast.draws import Forecaster
from viptwin.estimate.inputs.climate import Climatology


def life(wall, names=None):
    return np.median([p.service_life_years.p50 for p in wall.report.panels if names is None or p.id in names])


@cache
def life_after_one_round(count, scatter):
    return life(one_round(count, scatter))


def fitted(wall):
    return fit_panels(wall.twin.fleet, wall.run[0].record.evidence())


def deviations_apart(one, other):
    """For each panel, in the unknown that differs most."""
    spread = np.sqrt(np.square(other.whole_loading(np.arange(len(other.mean))), dtype=float).sum(axis=2))
    return (np.abs(one.mean - other.mean) / np.where(spread > 0, spread, 1)).max(axis=1)


def test_the_step_by_elimination_equals_one_dense_solution():
    rng, batch, size, of_type = np.random.default_rng(0), np.array([0, 1, 0, 2, 1]), 7, 9
    columns = rng.normal(size=(5, 1 + size, 4))
    sparse = Design(rng.normal(size=(size, of_type)), rng.normal(size=(5, 2, 3)))
    design = sparse.common + np.pad(sparse.own, ((0, 0), (0, size - 2), (of_type - 3, 0)))
    products, variances = columns @ columns.mT, (np.full(3, 0.2), np.full((5, 3), 0.1))
    hierarchy = Hierarchy(sparse, batch, *variances, np.ones(5), 1.0, {}, Likelihood.flat(of_type))
    newton = Newton(hierarchy, ByLevel(np.zeros((5, 3)), np.zeros((3, 3)), np.zeros((1, of_type))), [products] * 3)
    fit = Newton(hierarchy, newton.after(newton.step), [products] * 3).solution()

    traits = np.eye(size, 3)
    whole = np.array(
        [np.hstack([design[i], np.kron(np.eye(3)[batch[i]], traits), np.kron(np.eye(5)[i], traits)]) for i in range(5)]
    )
    prior = np.diag(np.repeat([1, 1 / 0.2, 1 / 0.1], [of_type, 9, 15]))
    covariance = np.linalg.inv(prior + (whole.mT @ products[:, 1:, 1:] @ whole).sum(axis=0))
    assert fit.mean == pytest.approx(whole @ covariance @ np.einsum("nij,ni->j", whole, products[:, 1:, 0]))
    assert fit.loading @ fit.loading.mT == pytest.approx(whole @ covariance @ whole.mT, abs=1e-4)


def gain_left_to_scipy(family, group, k):
    """How much lower scipy gets one panel's objective than the fit did."""
    space, solution, weights = family.fit[:3]
    place, traits = np.searchsorted(family.panels, group.panels), space.traits
    point, own = solution.mean[place], place[k]
    point[:, :traits] += weights.doubt[place] / 2
    compared = list(group.compare(space, point[None], weights.noise, weights.gains.widening[place]))

    def residuals(step):
        moved = point + np.pad(step, (0, len(space.rows) - traits))
        parts = [
            whiten(residual[:, None] + before - after, instrument).scaled[:, 0, k] * np.sqrt(weights.agreement[own])
            for (residual, before, instrument), after in zip(compared, group.expect(space, moved[None]), strict=True)
        ]
        return np.concatenate([*parts, (solution.panels.value[own] + step) / np.sqrt(weights.panel_variance[own])])

    return np.square(residuals(np.zeros(traits))).sum() - 2 * least_squares(residuals, np.zeros(traits)).cost


SITES = [(25, 1), (56, 1), (43, 1), (10, 4), (9, 7), (16, 20), (11, 31), (18, 142), (852, 999)]


@pytest.mark.parametrize(("seed", "panels"), SITES)
def test_any_site_gives_finite_figures_that_a_slow_and_careful_fit_agrees_with(seed, panels, monkeypatch):
    wall, fits = random_site(seed), []
    monkeypatch.setattr(posterior, "fit_panels", lambda *given: fits.append(fit_panels(*given)) or fits[-1])
    assert (len(wall.report.panels), wall.report.fit_problem) == (panels, None)
    for panel in wall.report.panels:
        assert 0.001 < panel.conductivity.p05 <= panel.conductivity.p50 <= panel.conductivity.p95 < 0.1
    quick, families = fits[-1]
    assert all(gain_left_to_scipy(family, group, 0) < 0.5 for family in families for group in family.groups[:2])

    monkeypatch.setattr(descent, "_LONGEST_STEPS", (0.25, 0.25, 0.3))
    for name, value in (("_SETTLED_GAIN", 1e-3), ("_SETTLED_WEIGHTS", 0.005), ("_LEARNING_ROUNDS", 50)):
        monkeypatch.setattr(iteration, name, value)
    # A wild reading may have two explanations, so a few panels may end at the other.
    assert np.quantile(deviations_apart(quick, fitted(wall)[0]), 0.9) < 0.5


def test_a_step_that_does_not_lower_the_objective_is_not_taken(monkeypatch):
    wall = one_round(30, 0.3)
    right, true_step = fitted(wall)[0], descent.Descent.step

    def uphill_at_first(self, hierarchy, newton, agreement):
        if not hasattr(self, "start"):
            self.start, newton.step = self.point, ByLevel(*(-step for step in newton.step))
            promised = true_step(self, hierarchy, newton, agreement)
            assert all(map(np.array_equal, self.point, self.start))
            return promised
        return true_step(self, hierarchy, newton, agreement)

    monkeypatch.setattr(descent.Descent, "step", uphill_at_first)
    assert deviations_apart(fitted(wall)[0], right).max() < 0.3


@pytest.mark.parametrize(("scatter", "keys"), [(0.3, {}), (0.02, {"batch": "A"})])
def test_more_panels_do_not_move_what_one_round_cannot_tell(scatter, keys):
    assert life(one_round(600, scatter, **keys)) == pytest.approx(life_after_one_round(1, 0), rel=0.07)


@pytest.mark.parametrize(("age_days", "mbar"), [(5, 15.0), (5, 7.0), (3650, 100.0), (3650, 0.5)])
def test_a_few_odd_panels_do_not_move_the_rest(age_days, mbar):
    wall = one_round(200, 0.1)
    for n in range(5):
        add_tagged(wall, f"odd-{n}", age_days, [0], [mbar])
    assert life(wall, set(map(str, range(200)))) == pytest.approx(life_after_one_round(200, 0.1), rel=0.04)
    assert {panel.status for panel in wall.report.panels[:200]} == {"ok"}


def test_a_new_panel_that_reads_high_is_in_doubt_until_a_second_reading_shows_a_leak():
    wall = Wall(40)
    for name, days, mbar in (("once", [0], [15]), ("again", [0, 39], [15, 15.3]), ("leaks", [0, 39], [15, 50])):
        add_tagged(wall, name, 5, days, mbar)
    once, again, leaks = wall.report.panels
    assert (once.status, again.status, leaks.status) == ("sensor", "sensor", "leak")
    assert again.failure_probability < 0.02 < once.failure_probability < 0.67 < leaks.failure_probability


def test_the_few_panels_that_show_a_data_sheet_to_be_far_off_are_believed():
    wall = Wall(1)
    wall.tables["types"] = {
        "silica": TYPES["silica"] | {"pressure_rise_mbar_per_year": 0.3, "moisture_gain_percent_per_year": 0.01}
    }
    for n in range(110):
        add_tagged(wall, str(n), *((3650, [0], [24]) if n < 10 else (5, [0], [1.3])))
    assert wall.panel("109").pressure_rise_mbar_per_year.p50 > 1.5


@pytest.mark.parametrize(
    "result", [{"method": "lift-off", "pressure_mbar": 5}, {"method": "laboratory", "conductivity": 0.0045}]
)
def test_no_reading_counts_as_exact(result):
    bands = []
    for uncertainty in (1e-6, 1e-12):
        wall = Wall(10)
        wall.add("panel", "flux", age_days=700)
        wall.entry("inspections", date=on(5), panel="panel", uncertainty=uncertainty, **result)
        bands.append(wall.panel("panel").conductivity)
    assert bands[0] == bands[1]
    assert bands[0].p95 - bands[0].p05 > 1e-5


def never_settles(self, hierarchy, newton, agreement):
    return ByLevel(*(promise + 10 * bool(self.groups) for promise in newton.promise))


def test_a_fit_that_does_not_settle_says_so_and_leaves_each_panel_to_its_own_readings(monkeypatch):
    wall = one_round(20, 0.3)
    add_tagged(wall, "bare", 3650, [], [])
    monkeypatch.setattr(descent.Descent, "step", never_settles)
    assert "type silica has failed" in wall.report.fit_problem
    assert all("has failed" in panel.caveats[0] and "siblings" not in panel.basis for panel in wall.report.panels)
    read = [wall.readings[f"{n}-p"][1][0] for n in range(20)]
    assert np.corrcoef(read, [panel.pressure_mbar.p50 for panel in wall.report.panels[:20]])[0, 1] > 0.95


def test_a_figure_that_is_not_finite_is_no_verdict(monkeypatch):
    monkeypatch.setattr(Forecaster, "sound_bands", lambda self, age: np.full((15, len(age)), np.nan))
    with pytest.raises(UnavailableError, match="no finite estimate of 2 of the panels"):
        one_round(2, 0).report  # noqa: B018


def campus(seed, days):
    """A function that fits so many copies of one wall, whose errors then do not average out."""
    wall = Wall(days, seed=seed)
    for n in range(12):
        air, water = np.exp(wall.rng.normal(0, 0.5, 2))
        wall.add(
            f"P{n}", air=2 * air, water=0.12 * water, gain=wall.rng.normal(1, 0.03), age_days=60, batch=f"B{n % 4}"
        )
    evidence = wall.run[0].record.evidence()

    def fit(copies):
        each = np.tile(np.arange(12), copies)
        periods = tuple(
            replace(one, **{name: getattr(one, name)[:, each] for name in ("climate", "flux", "renewal")})
            for one in evidence.periods
        )
        terms = Terms(*(rows[..., each] for rows in evidence.terms))
        copied = FitInput(periods, Climatology(evidence.climatology.tallies[..., each]), terms)
        return fit_panels(wall.twin.fleet.take(each), copied)[1][0]

    return fit


def test_errors_that_thousands_of_panels_share_teach_no_more_than_those_of_hundreds():
    fits = [family.fit for family in map(campus(1, 20), (300, 1200))]
    few, many = (np.linalg.svdvals(fit.solution.batch_loading[0, :, -fit.space.traits :]) for fit in fits)
    assert (many > 0.8 * few).all()


def test_a_type_and_its_large_batches_do_not_swing_about_each_other(monkeypatch):
    steps, step = [], descent.Descent.step
    monkeypatch.setattr(descent.Descent, "step", lambda *given: steps.append(1) or step(*given))
    assert campus(1, 65)(150).failure is None and len(steps) < 30
