"""The table that `viptwin life` prints."""

from collections.abc import Callable, Iterator

from viptwin.research.life.calculator import Comparison, PanelLife


def _years(years: float | None) -> str:
    return "over 200" if years is None else f"{years:.0f}" if years >= 10 else f"{years:.2g}"


def _milli(conductivity: float) -> str:
    return f"{1e3 * conductivity:.2f}"


_ROWS: dict[str, Callable[[PanelLife], str]] = {
    "Size, mm": lambda panel: " × ".join(f"{side:g}" for side in panel.size_mm),
    "Service life, years": lambda panel: _years(panel.service_life_years),
    "  90 % interval": lambda panel: " to ".join(map(_years, panel.service_life_years_interval)),
    "  until the mean λ passes the limit": lambda panel: _years(panel.mean_service_life_years),
    "Air in this climate, mbar a year": lambda panel: f"{panel.pressure_rise_mbar_per_year:.3g}",
    "Water in this climate, % a year": lambda panel: f"{panel.moisture_gain_percent_per_year:.3g}",
    "Getter lasts, years": lambda panel: _years(panel.getter_years) if panel.getter_years else "",
    "Desiccant lasts, years": lambda panel: _years(panel.desiccant_years) if panel.desiccant_years else "",
    "λ at the centre, mW/(m·K): limit": lambda panel: _milli(panel.lambda_limit),
    "  new": lambda panel: _milli(panel.lambda_initial),
    "  after 25 years": lambda panel: _milli(panel.lambda_25_years),
    "  mean over 25 years": lambda panel: _milli(panel.lambda_mean_25_years),
    "    90 % interval": lambda panel: " to ".join(map(_milli, panel.lambda_mean_25_years_interval)),
    "  vented": lambda panel: _milli(panel.lambda_vented),
    "λ_eff with edges, mW/(m·K): new": lambda panel: _milli(panel.lambda_eff_initial),
    "  25-year mean": lambda panel: _milli(panel.lambda_eff_mean_25_years),
    "  25-year mean at 10 °C": lambda panel: _milli(panel.lambda_eff_mean_25_years_10c),
    "Edge loss ψ, mW/(m·K)": lambda panel: _milli(panel.psi),
    "R from the 25-year λ_eff, m²·K/W": lambda panel: f"{panel.resistance_mean_25_years:.2f}",
}


def life_text(comparison: Comparison) -> str:
    panels = comparison.panels
    numbers = [f"({number})" if len(panels) > 1 else "" for number in range(1, len(panels) + 1)]
    rows = [["", *numbers], *([label, *map(cell, panels)] for label, cell in _ROWS.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [*(f"{number} {panel.name}".strip() for number, panel in zip(numbers, panels, strict=True)), ""]
    lines += [
        "   ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for label, *cells in rows if any(cells)
    ]
    lines += ["", "λ is at 23 °C unless a row says otherwise."]
    notes: dict[str, list[str]] = {}
    for number, panel in zip(numbers, panels, strict=True):
        for note in _notes(panel):
            notes.setdefault(note, []).append(number)
    lines += [note if whose == numbers else f"{' '.join(whose)} {note}" for note, whose in notes.items()]
    lines += ["", f"For the same R as {numbers[0] or 'this panel'}, when new and without edges:"]
    lines += [
        f"  {other.name:<28}{1e3 * other.conductivity:5.1f} mW/(m·K){other.thickness_mm:6.0f} mm"
        for other in comparison.references
    ]
    return "\n".join(lines)


def _notes(panel: PanelLife) -> Iterator[str]:
    yield f"Climate: {panel.climate}."
    if gases := " and ".join(panel.built_in_rates):
        yield f"The envelope's built-in rate of {gases} is used. A data sheet's narrows the intervals."
    if core := panel.core_fit:
        yield (
            f"Fitted core: λ = {_milli(core.lambda_evacuated)} + {_milli(core.lambda_gas)}"
            f"{'' if core.lambda_gas_fitted else ' (held)'}/(1 + {core.half_pressure_mbar:.4g} mbar/p) mW/(m·K), "
            f"misfit {core.misfit_percent:.1f} %. It takes all else, such as its isotherm, from {panel.core}."
        )
    if ageing := panel.ageing_fit:
        energy, rise = (
            f" (90 %: {ends[0]:.3g} to {ends[1]:.3g})" if ends else " (two tests give no interval)"
            for ends in (ageing.activation_energy_interval_kj, ageing.pressure_rise_interval)
        )
        yield (
            f"Fitted ageing: activation energy {ageing.activation_energy_kj:.1f} kJ/mol{energy}, "
            f"{ageing.pressure_rise_mbar_per_year:.3g} mbar a year at 23 °C{rise}."
        )
