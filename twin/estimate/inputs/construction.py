"""A panel's wall as a row of slabs from air to air, with the planes on which its instruments lie.

Plane n is the inner face of slab n. So plane 0 is the room's air, and plane 1 the wall's inner surface.
"""

import math
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from viptwin.estimate.inputs import priors
from viptwin.models.constants import DAY, ZERO_CELSIUS, Array, Floats
from viptwin.models.edges import INNER_FILM, OUTER_FILM
from viptwin.site.model import Site
from viptwin.site.panels import Layer, Panel
from viptwin.site.roles import shared_faces
from viptwin.site.walls import Wall, wall_of

# Deviations are one standard deviation, and our judgement.
_FILM_DEVIATIONS = 0.25, 0.5  # shares of the (inner, outer) surface film's resistance
_STATED_HEAT_DEVIATION, _UNSTATED_HEAT_DEVIATION = 0.2, 0.7  # shares of a layer's heat capacity
# K, and its deviation: 40 to 130 W/m² in a day's mean, times 0.3 to 0.9 and the film's 0.04, less the night sky's cold
_SUN = 1.5, 2.0
_SUN_ENDS = ZERO_CELSIUS + np.array([-20.0, 40.0])  # outdoors: from none of that mean to twice it
_EDGE_DEVIATION = 0.7  # a share of the joint's extra heat at the plate. It covers what `solve_conduction` gives.
_CORE_HEAT = 850.0  # J/(kg·K), as for silica and glass
# Heavy materials conduct well. From foam through timber and brick to concrete: W/(m·K), and J/(m³·K)
_USUAL_HEAT = np.log([[0.035, 0.13, 0.7, 2.0], [6e4, 7e5, 1.5e6, 2.3e6]])
_PLATE_REACH = 0.05  # m: half a plate's width, and the doubt about where it lies


class Slab(NamedTuple):
    resistance: float  # m²·K/W
    capacity: float  # J/(m²·K)
    resistance_deviation: float  # these two are shares
    capacity_deviation: float = 0.0


_FILMS = Slab(1 / INNER_FILM, 0.0, _FILM_DEVIATIONS[0]), Slab(1 / OUTER_FILM, 0.0, _FILM_DEVIATIONS[1])


class Construction(NamedTuple):
    slabs: tuple[Slab, ...]
    panel: int  # its slab
    thermometers: tuple[int, int]
    meters: tuple[tuple[int, int], ...]  # where the meter may be: a plate's plane twice, or a known layer's two
    sun: tuple[float, float]  # K by which it warms the outer surface, unseen by the thermometer: mean and deviation

    @property
    def cover(self) -> tuple[tuple[Slab, ...], tuple[Slab, ...]]:
        """What lies between the panel and its (inner, outer) thermometer."""
        return self.slabs[self.thermometers[0] : self.panel], self.slabs[self.panel + 1 : self.thermometers[1]]

    @property
    def cover_resistance(self) -> tuple[float, float]:
        inner, outer = (sum(slab.resistance for slab in side) for side in self.cover)
        return inner, outer

    @property
    def cover_deviation(self) -> float:
        """Errors add linearly: boards of one make err alike."""
        return sum(slab.resistance * slab.resistance_deviation for side in self.cover for slab in side)

    @property
    def resistance(self) -> float:
        """Between the thermometers."""
        return sum(slab.resistance for slab in self.slabs[slice(*self.thermometers)])

    @property
    def air_deviation(self) -> float:
        """K of the difference, since a thermometer in the air hangs somewhere else than the wall."""
        first, last = self.meters[0]
        if first < last and (first == 0 or last == len(self.slabs)):
            # It errs in the small drop across a reference wall, and so counts the more.
            return (
                priors.AIR_THERMOMETER_DEVIATION * self.resistance / sum(s.resistance for s in self.slabs[first:last])
            )
        return priors.AIR_THERMOMETER_DEVIATION * (self.thermometers[0] == 0)

    @property
    def swing_shares(self) -> tuple[float, float]:
        """How much of a thermometer's daily swing reaches the panel's (inner, outer) face."""
        inner, outer = self.cover
        return _swing_share(inner), _swing_share(outer[::-1])

    @property
    def ends(self) -> tuple[int, int]:
        """The planes of the outermost thermometers, those of a known layer included."""
        first, last = self.meters[0]
        if first == last:
            return self.thermometers
        return min(first, self.thermometers[0]), max(last, self.thermometers[1])


def usual_sun(mean: Floats, outdoors: Floats) -> Array:
    """K, on a day of this temperature. Warm seasons are sunny, so a steady sun would pass for a higher conductance."""
    return np.asarray(mean * np.interp(outdoors, _SUN_ENDS, (0.0, 2.0)))


def construction_of(site: Site, panel: Panel, conductivity: float, density: float) -> Construction:
    """The last two are the new panel's."""
    wall, thickness = wall_of(site, panel), panel.thickness(site.types[panel.type])
    own = Slab(thickness / conductivity, thickness * density * _CORE_HEAT, priors.STATED_CONDUCTIVITY_DEVIATION, 0.3)
    layer = panel.meter_layer
    if layer is None:
        return _with_plate(wall, own)
    shared, is_wall = shared_faces(panel), panel.reference_wall is not None
    slabs, place, (inner, outer), _, sun = _with_plate(wall._replace(thermometers=None) if is_wall else wall, own)
    slab = _slab(layer, 1.0)
    if is_wall:  # its resistance runs from air to air, and the sun shines on both walls alike
        film = _FILMS[layer.side == "outer"].resistance
        slab, sun = slab._replace(resistance=max(slab.resistance - film, slab.resistance / 2)), (0.0, 0.0)
    if shared.get("t_outer") == "t_inner":
        meter = (0 if is_wall else inner, inner + 1)
        return Construction((*slabs[:inner], slab, *slabs[inner:]), place + 1, (inner + 1, outer + 1), (meter,), sun)
    if shared.get("t_inner") == "t_outer":
        meter = (outer, outer + 1 + is_wall)
        return Construction((*slabs[:outer], slab, *slabs[outer:]), place, (inner, outer), (meter,), sun)
    # It is one of the listed layers, or lies beside them. It may be anywhere on its side.
    side: str | None = layer.side or next((role.removeprefix("t_") for role in shared), None)
    planes = {"inner": (inner, place), "outer": (place + 1, outer), None: (inner, outer)}[side]
    return Construction(slabs, place, (inner, outer), tuple((plane, plane) for plane in planes), sun)


@lru_cache(maxsize=1024)
def _with_plate(wall: Wall, own: Slab) -> Construction:
    inner, outer = ([_slab(layer, share) for layer, share in _on_side(wall, side)] for side in ("inner", "outer"))
    slabs, place = (_FILMS[0], *inner, own, *outer, _FILMS[1]), 1 + len(inner)
    thermometers = {"faces": (place, place + 1), "air": (0, len(slabs))}.get(wall.thermometers or "")
    plates = {"panel": (place,), "room-surface": (1,), None: sorted({1, place})}[wall.plate]
    # A file that does not say where its thermometers are may list the surface films as layers.
    sun = _SUN if wall.thermometers == "air" else (0.0, 0.0)
    if outer and not wall.thermometers:
        sun = 0.0, sum(_SUN)
    return Construction(slabs, place, thermometers or (1, len(slabs) - 1), tuple((at, at) for at in plates), sun)


def _on_side(wall: Wall, side: str) -> list[tuple[Layer, float]]:
    """Each layer there, with the share of it. One without a side lies half on each, mirrored."""
    layers = [(layer, 1.0 if layer.side else 0.5) for layer in wall.layers if layer.side in (side, None)]
    return layers if side == "inner" or any(layer.side for layer in wall.layers) else layers[::-1]


def _slab(layer: Layer, share: float) -> Slab:
    if layer.density is None:
        heat = math.exp(np.interp(math.log(layer.conductivity), *_USUAL_HEAT))
        deviation = _UNSTATED_HEAT_DEVIATION
    else:
        heat, deviation = layer.density * (layer.specific_heat or 1000.0), _STATED_HEAT_DEVIATION
    capacity = heat * layer.thickness_mm / 1000
    return Slab(share * layer.resistance, share * capacity, layer.uncertainty_percent / 100, deviation)


def _swing_share(slabs: tuple[Slab, ...]) -> float:
    """Slabs from a thermometer to the panel, taken as one mass."""
    reach = accumulate(slab.resistance for slab in slabs)
    lag = sum(slab.capacity * (far - slab.resistance / 2) for slab, far in zip(slabs, reach, strict=True))
    return 1 / math.hypot(1, 2 * math.pi * lag / DAY)


def edge_gain(site: Site, panel: Panel, construction: Construction) -> tuple[float, float]:
    """The mean and deviation of the logarithm of what a plate near a joint reads, over the flux at the centre.

    An edge passes ψ·ΔT more for each metre. The inner layers gather that as a fin does, from a distance
    L = √(Σ λ·d / h), so that the flux x from the joint is greater by ψ/(U·L)·exp(−x/L).
    """
    wall, kind, zone = wall_of(site, panel), site.types[panel.type], site.zones.get(panel.zone or "")
    if wall.plate_edge_mm is None or panel.meter_layer:
        return 0.0, 0.0
    joint, thickness = kind.joint.laid_with(zone.joint) if zone else kind.joint, panel.thickness(kind)
    psi = float(joint.psi(kind.envelope, thickness, thickness / construction.slabs[construction.panel].resistance))
    length = psi * construction.resistance  # of the panel's centre that passes as much as the edge
    inner = [(layer.conductivity, share * layer.thickness_mm / 1000) for layer, share in _on_side(wall, "inner")]
    fin = math.sqrt(sum(conductivity * depth for conductivity, depth in inner) / INNER_FILM)
    spread = math.hypot(_PLATE_REACH, fin, sum(depth for _, depth in inner) / 2)
    reaches = {"panel": [_PLATE_REACH], "room-surface": [spread], None: [_PLATE_REACH, spread]}[wall.plate]
    # The plate is taken to lie midway along the nearest joint.
    short, long = sorted((panel.width_mm, panel.height_mm))
    distances = np.array([wall.plate_edge_mm, max(short - wall.plate_edge_mm, short / 2), long / 2, long / 2]) / 1000
    extra = np.log1p([length / reach * np.exp(-distances / reach).sum() for reach in reaches])
    mean = float(extra.mean())
    return mean, math.hypot(_EDGE_DEVIATION * mean, float(extra.std()))
