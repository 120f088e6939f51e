"""Dated inspections as evidence."""

import math

from viptwin.estimate.day.context import DayContext
from viptwin.estimate.day.spot_review import Reading, assimilate, weigh
from viptwin.estimate.day.spots import hand_deviation, variance_of
from viptwin.estimate.filter.tracker import ROW
from viptwin.estimate.fit import monthly
from viptwin.estimate.fit.monthly import Spot
from viptwin.estimate.health.table import Source
from viptwin.estimate.inputs import priors
from viptwin.models.constants import MBAR, ZERO_CELSIUS
from viptwin.models.instruments import Warmth
from viptwin.site.events import Inspection

_LIFT_OFF_FLOOR = 0.5 * MBAR  # the foil does not lift below it


def inspect(context: DayContext, inspection: Inspection) -> None:
    panel = context.wiring.panel_number[inspection.panel]
    kelvin, stated = inspection.temperature_celsius + ZERO_CELSIUS, inspection.uncertainty
    context.eventful.add(panel)

    def spot(instrument: int, value: float, variance: float, side: int = 0) -> Spot:
        warmth = Warmth.between(kelvin, kelvin)
        return Spot(panel, instrument, side, 0, context.day, value, variance, 0.0, *warmth, math.nan, math.nan)

    def stated_variance(unit: float, usual: float) -> float:
        return float(variance_of(stated * unit if stated else usual, usual))

    def weigh_as(source: Source, who: str, seen: Spot) -> None:
        weigh(context, panel, Reading(source, who, seen, seen.variance))

    if inspection.finding:
        # A camera tells only on which side of "vented" a panel is.
        side = 1 if inspection.finding == "vented" else -1
        bound = float(context.fleet.vented_pressure[panel]) * (1 + side / 5)
        weigh_as("thermography", inspection.finding, spot(monthly.LIFT_OFF, bound, (bound / 100) ** 2, side))
    elif inspection.pressure_mbar:
        value = max(inspection.pressure_mbar * MBAR, _LIFT_OFF_FLOOR)
        variance = stated_variance(MBAR, float(hand_deviation(context, panel, value)))
        if value > _LIFT_OFF_FLOOR:
            context.measured_pressure[panel] = value
        weigh_as("lift-off", "Foil lift-off", spot(monthly.LIFT_OFF, value, variance, -int(value == _LIFT_OFF_FLOOR)))
    elif inspection.conductivity:
        variance = stated_variance(1.0, priors.LABORATORY_DEVIATION * inspection.conductivity)
        context.measured_conductivity[panel] = inspection.conductivity
        weigh_as("laboratory", "", spot(monthly.LABORATORY, inspection.conductivity, variance))
    elif inspection.mass_gain_percent is not None:
        variance = stated_variance(0.01, priors.WEIGHING_DEVIATION)
        # Wetter than its isotherm allows is liquid water, which the model does not know.
        most = context.fleet.core_of(panel).isotherm_slope + 10 * context.fleet.capacities[1, panel]
        _weighing(
            context, panel, spot(monthly.WEIGHING, min(max(inspection.mass_gain_percent / 100, 0.0), most), variance)
        )


def _weighing(context: DayContext, panel: int, spot: Spot) -> None:
    state = context.state
    state.record.add_spots(spot)
    # It says nothing of the air, so it does not show that the panel is sound. The filter knows no desiccant.
    state.detectors.panels.evidence[-1, panel] = True
    if not context.fleet.capacities[1, panel]:
        expected = context.tracker.of(panel).moisture(state.belief.mean[:, [panel]])
        assimilate(context, panel, expected, spot.value, spot.variance, ROW.humidity)
