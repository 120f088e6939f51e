"""Core materials.

[B] Baetens et al., Vacuum insulation panels for building applications: a review and beyond, Energy and Buildings 42
(2010). [A] Aini, thesis on VIP core materials (2022).
"""

from dataclasses import dataclass

import numpy as np

from viptwin.models.constants import MBAR, Floats

FREE_AIR_CONDUCTIVITY = 0.026  # W/(m·K)


@dataclass(frozen=True)
class Core:
    """A core at 296 K, in SI units. A field may be an array, to evaluate many variants at once.

    The defaults are those of a core that holds little water. They are our estimates, not published values.
    """

    evacuated_conductivity: Floats  # W/(m·K), dry
    half_pressure: Floats  # Pa of air at which gas conduction is half developed
    gas_conductivity: Floats = FREE_AIR_CONDUCTIVITY  # W/(m·K) that air adds when fully developed
    conductivity_per_kelvin: Floats = 1.24e-5  # of the evacuated core [B Eq. 12]
    conductivity_per_moisture: Floats = 0.029  # per kg/kg of adsorbed water, without the vapour's own conduction
    vapour_half_pressure_ratio: Floats = 120 / 630  # to air's; makes [B]'s two moisture coefficients agree
    isotherm_slope: Floats = 0.01  # kg/kg for each unit of relative humidity
    isotherm_upturn: Floats = 1.9  # see sorption.moisture_content
    density: Floats = 200.0  # kg/m³
    porosity: Floats = 0.9
    initial_pressure: Floats = 1.0  # Pa, typical at manufacture


def half_pressure_of_pores(pore_size: Floats) -> Floats:
    """The half pressure of air in Pa, for a pore size in m: 0.032/δ [A]."""
    return 0.032 / pore_size


# Air also bridges the contacts between fibres, so a vented bed reaches 0.037 W/(m·K) [A], more than its solid and
# free air together. The half pressure is scaled alike, which keeps the slope near vacuum.
_FIBRE_COUPLING = (0.037 - 0.0027) / FREE_AIR_CONDUCTIVITY


def _fibre(evacuated_conductivity: float, pore_size: float) -> Core:
    return Core(
        evacuated_conductivity,
        half_pressure=_FIBRE_COUPLING * half_pressure_of_pores(pore_size),
        gas_conductivity=_FIBRE_COUPLING * FREE_AIR_CONDUCTIVITY,
    )


CORES: dict[str, Core] = {
    "fumed-silica": Core(0.00375, 630 * MBAR, isotherm_slope=0.08, density=190.0, initial_pressure=1.5 * MBAR),
    # [A] gives pores of 2 to 3 µm. We assume that it takes up water as fumed silica does.
    "precipitated-silica": Core(0.0031, half_pressure_of_pores(2.5e-6), isotherm_slope=0.08, initial_pressure=MBAR),
    # Opacified: fitted to 0.004 W/(m·K) at 50 mbar and 0.0135 vented [B]. [A]'s pores of 20 nm would give far less.
    "aerogel": Core(0.0032, 1550 * MBAR, density=150.0, initial_pressure=1.5 * MBAR),
    "glass-fibre": _fibre(0.0027, 130e-6),
    "pressed-glass-fibre": _fibre(0.0027, 75e-6),
    "glass-fibre-zeolite": _fibre(0.0027, 61e-6),
    "glass-fibre-diatomite": _fibre(0.0026, 21e-6),
    # The sources give only the foams' half pressure or pore size. Their evacuated conductivity is our estimate.
    "polyurethane": Core(0.006, 2.6 * MBAR, density=60.0, porosity=0.95, initial_pressure=5.0),
    "phenolic-foam": Core(0.005, half_pressure_of_pores(260e-6), density=60.0, porosity=0.95, initial_pressure=5.0),
}


def half_pressure_of_mean_pores(pore_size: float) -> float:
    """In Pa, for a core's mean pore size in m.

    A fine core's largest pores set its gas conduction, so it bears far less than `half_pressure_of_pores` gives. That
    shortfall is interpolated between the cores whose pores [A] gives: 20 nm, 40 to 70 nm, and 2 to 3 µm.
    """
    known = {"aerogel": 20e-9, "fumed-silica": 55e-9, "precipitated-silica": 2.5e-6}
    shares = [float(CORES[name].half_pressure / half_pressure_of_pores(size)) for name, size in known.items()]
    share = np.exp(np.interp(np.log(pore_size), np.log(list(known.values())), np.log(shares)))
    return float(share * half_pressure_of_pores(pore_size))
