"""Thermal resistance as the flux plates measured it in the last days, with no ageing model in between."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl
from pydantic import Field

from viptwin.models.assembly import assembly_resistance, weighted_flux
from viptwin.report import Part, Report
from viptwin.site.calibration import calibration
from viptwin.site.model import Site
from viptwin.site.panels import Panel, Role
from viptwin.site.sensors import Assembly

PERIOD_DAYS = 14
# With less, the heat stored in the wall outweighs what passed through it.
LEAST_DAYS = 3
LEAST_DIFFERENCE_KELVIN = 5.0


class ZoneResistance(Part):
    """Between the temperature sensors of the panels that have a flux plate, weighted by their areas."""

    resistance: float = Field(description="m²·K/W")
    panels: int


class AssemblyResistance(Part):
    """Of a piece of wall under `[[assemblies]]`, from its transducers and their weights."""

    assembly: str
    days: int = Field(description="On which all of its sensors gave sound readings")
    heat_flux: float | None = Field(description="W/m²")
    difference_kelvin: float | None
    resistance: float | None = Field(description="m²·K/W. Null with too few days or too small a difference")


def period(report: Report) -> tuple[date, date] | None:
    """The first and the last of the whole days to measure over."""
    if report.as_of is None:
        return None
    today = report.as_of.date()
    return today - timedelta(days=PERIOD_DAYS), today - timedelta(days=1)


def plate_conductances(report: Report, measurements: pl.DataFrame) -> dict[str, float]:
    """W/(m²·K) through each panel whose sensors can be trusted, from its daily heat_flux, t_inner and t_outer."""
    suspect = [alert.panel for alert in report.alerts if alert.kind == "sensor" and not alert.resolved and alert.panel]
    suspect += [panel.id for panel in report.panels if panel.status == "sensor"]
    means = (
        measurements.select("panel", "heat_flux", difference=pl.col("t_inner") - pl.col("t_outer"))
        .drop_nulls()
        .filter(~pl.col("panel").is_in(suspect))
        .group_by("panel")
        .agg(pl.col("heat_flux", "difference").mean(), days=pl.len())
        .filter(pl.col("days") >= LEAST_DAYS, pl.col("difference").abs() >= LEAST_DIFFERENCE_KELVIN)
    )
    return dict(zip(means["panel"], means["heat_flux"] / means["difference"], strict=True))


def zone_resistance(panels: Sequence[Panel], conductances: Mapping[str, float]) -> ZoneResistance | None:
    plated = [panel for panel in panels if panel.id in conductances]
    if not plated:
        return None
    areas = [panel.width_mm * panel.height_mm for panel in plated]
    resistance = float(assembly_resistance([conductances[panel.id] for panel in plated], areas, 1.0))
    return ZoneResistance(resistance=resistance, panels=len(plated)) if np.isfinite(resistance) else None


def assembly_sensors(assembly: Assembly) -> dict[str, Role]:
    fluxes: dict[str, Role] = dict.fromkeys(assembly.transducers, "heat_flux")
    return {assembly.t_inner: "t_inner", assembly.t_outer: "t_outer", **fluxes}


def measure_assembly(site: Site, assembly: Assembly, rollups: pl.DataFrame, report: Report) -> AssemblyResistance:
    roles = assembly_sensors(assembly)
    exclusions = [entry for entry in site.exclusions if entry.panel is None and entry.sensor in (None, *roles)]
    faulty = [name for alert in report.alerts if not alert.resolved for name in alert.sensors]
    is_stuck = pl.col("sensor").is_in(assembly.transducers) & (pl.col("hours") > 12) & (pl.col("std") == 0)
    believed = rollups.filter(~is_stuck, ~pl.col("sensor").is_in(faulty)).select("sensor", "day", "mean").drop_nulls()
    by_day: dict[date, dict[str, float]] = {}
    for sensor, day, mean in believed.iter_rows():
        if sensor in roles and not any(entry.start <= day <= (entry.end or date.max) for entry in exclusions):
            scale, offset = calibration(site, sensor, roles[sensor], day)
            by_day.setdefault(day, {})[sensor] = mean * scale + offset
    # A transducer that shows no heat flowing from warm to cold is dead or reversed.
    whole = [
        values
        for values in by_day.values()
        if len(values) == len(roles)
        if all(
            values[name] * (values[assembly.t_inner] - values[assembly.t_outer]) > 0 for name in assembly.transducers
        )
    ]
    if not whole:
        return AssemblyResistance(assembly=assembly.id, days=0, heat_flux=None, difference_kelvin=None, resistance=None)
    fluxes = np.mean([[values[sensor] for sensor in assembly.transducers] for values in whole], axis=0)
    difference = float(np.mean([values[assembly.t_inner] - values[assembly.t_outer] for values in whole]))
    weights = list(assembly.transducers.values())
    resistance = float(assembly_resistance(fluxes, weights, difference))
    usable = len(whole) >= LEAST_DAYS and abs(difference) >= LEAST_DIFFERENCE_KELVIN and np.isfinite(resistance)
    return AssemblyResistance(
        assembly=assembly.id,
        days=len(whole),
        heat_flux=float(weighted_flux(fluxes, weights)),
        difference_kelvin=difference,
        resistance=resistance if usable else None,
    )
