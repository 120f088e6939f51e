"""The plot of `viptwin uvalue`: what was measured, how well the fit follows it, and how R settles."""

from pathlib import Path

import numpy as np

from viptwin.models.constants import DAY
from viptwin.models.wall_average import running_resistance
from viptwin.models.wall_dynamic import DynamicResult
from viptwin.models.wall_record import WallRecord
from viptwin.research.plots import COLOURS, stacked_plots
from viptwin.research.uvalue.result import UValue


def plot_uvalue(record: WallRecord, result: UValue, dynamic: DynamicResult | None, title: str, path: Path) -> None:
    days = (np.arange(len(record)) + 0.5) * record.step / DAY
    best, (least, most) = result.best_resistance, result.best_resistance_interval
    title += f"\nR = {best:#.3g} m²·K/W (90 %: {least:#.3g} to {most:#.3g}), U = {result.best_u_value:#.3g} W/(m²·K)"
    with stacked_plots(path, title, [2, 2.4, 2.4]) as (temperature, flux, resistance):
        for side, face, colour in zip(("inner", "outer"), (record.t_inner, record.t_outer), COLOURS, strict=False):
            temperature.plot(days, face, color=colour, label=f"{side} {result.temperatures}")
        temperature.set(ylabel="Temperature, °C")

        for side, plate, colour in zip(("inner", "outer"), record.plates, COLOURS, strict=False):
            flux.plot(days, plate, color=colour, alpha=0.6, label=f"{side} plate")
        flux.set(ylabel="Outward flux, W/m²")

        resistance.axhline(best, color="k", linewidth=1, label=f"best estimate ({result.best_method}), {best:.3g}")
        resistance.axhspan(least, most, color="k", alpha=0.1, linewidth=0, label="its 90 % interval")
        running = running_resistance(record)
        resistance.plot(days, running, color=COLOURS[2], label="ΣΔT/Σq so far")
        shown = [least, most, *running[len(record) // 3 :]]  # the first hours swing too widely to set the scale
        if result.resistance:
            whole_days = (result.end - result.start).total_seconds() / DAY
            resistance.plot(
                whole_days, result.resistance, "o", color=COLOURS[2], label=f"average, {result.resistance:.3g}"
            )
        if dynamic:
            flux.plot(days[dynamic.used], dynamic.fitted.T, "k", linewidth=0.7)[0].set_label("dynamic fit")
        low, high = np.nanmin(shown), min(np.nanmax(shown), 4 * best)
        resistance.set(
            ylim=(0.8 * low, 1.15 * high), ylabel="R, m²·K/W", xlabel=f"Days from {result.start:%Y-%m-%d %H:%M} UTC"
        )
