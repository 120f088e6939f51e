"""Simulated walls of known resistance, solved exactly by frequency, which the fitted chain of masses is not."""

import numpy as np

from viptwin.models.constants import DAY
from viptwin.models.wall_record import HOUR, WallRecord

# Thickness in m, conductivity in W/(m·K), heat capacity in J/(m³·K)
GYPSUM = (0.0125, 0.25, 0.9e6)
BOARD = (0.018, 0.13, 1.0e6)
WOOL = (0.12, 0.037, 3e4)
VIP = (0.02, 0.0045, 1.6e5)
XPS = (0.025, 0.03, 5e4)
RENDER = (0.01, 0.8, 1.6e6)
BRICK = (0.33, 0.75, 1.5e6)
CONCRETE = (0.2, 2.0, 2.2e6)
WALLS = {  # from the inside
    "timber frame": [GYPSUM, WOOL, BOARD],
    "light VIP wall": [GYPSUM, XPS, VIP, XPS, RENDER],
    "solid brick": [RENDER, BRICK],
    "brick, VIP inside": [GYPSUM, VIP, BRICK],
    "concrete, VIP outside": [CONCRETE, VIP, XPS, RENDER],
}
OTHER_WALLS = {  # which played no part in the design of the dynamic method
    "stone": [RENDER, (0.6, 1.7, 2.1e6)],
    "aerated concrete": [GYPSUM, (0.365, 0.11, 4e5), RENDER],
    "cavity wall": [RENDER, (0.1, 0.5, 1.4e6), (0.075, 0.037, 3e4), (0.1, 0.77, 1.5e6)],
    "solid timber": [(0.12, 0.13, 8e5), (0.16, 0.04, 3e5), RENDER],
    "steel sandwich": [(0.001, 50, 3.6e6), XPS, VIP, (0.001, 50, 3.6e6)],
    "brick, VIP outside": [RENDER, BRICK, VIP, RENDER],
}
FILMS = (0.13, 0.04)
STEP = 600.0


def drift(rng, count, sd, hours):
    """Periodic noise that forgets itself in `hours`."""
    spectrum = np.fft.rfft(rng.normal(size=count)) / (1 + 2j * np.pi * np.fft.rfftfreq(count, STEP) * hours * HOUR)
    series = np.fft.irfft(np.append(0, spectrum[1:]), count)
    return sd * series / series.std()


def simulate(name, seed, days=3, difference=15.0, outer_plate=False, air=False, calibrated=False, swing=1.0):
    """A record cut from 64 days of weather, and the true resistance between its thermometers.

    Sensors are noisy and drift. Unless `calibrated`, plates are off by 5 % and thermometers by 0.1 K (one sd).
    `swing` multiplies the weather's changes.
    """
    rng = np.random.default_rng(seed)
    count = round(64 * DAY / STEP)
    phase = 2 * np.pi * np.arange(count) * STEP / DAY + rng.uniform(0, 2 * np.pi)
    room = 20 + np.tanh(3 * np.sin(phase)) + drift(rng, count, 0.7, 24)
    outside = 20 - difference + swing * (4 * np.sin(phase - 0.5) + drift(rng, count, 3.0, 72))

    s = 2j * np.pi * np.maximum(np.fft.rfftfreq(count, STEP), 1e-16)
    matrix = np.array([[1, FILMS[0]], [0, 1]], dtype=complex)
    for thickness, conductivity, capacity in (WALLS | OTHER_WALLS)[name]:
        root = np.sqrt(s * capacity / conductivity)
        cosh, sinh = np.cosh(root * thickness), np.sinh(root * thickness)
        matrix = matrix @ np.array(
            [[cosh, sinh / (conductivity * root)], [conductivity * root * sinh, cosh]]
        ).transpose(2, 0, 1)
    (a, b), (_, d) = (matrix @ np.array([[1, FILMS[1]], [0, 1]])).transpose(1, 2, 0)
    inner, outer = np.fft.rfft(room), np.fft.rfft(outside)
    fluxes = [np.fft.irfft((d * inner - outer) / b), np.fft.irfft((inner - a * outer) / b)]
    faces = [room, outside] if air else [room - FILMS[0] * fluxes[0], outside + FILMS[1] * fluxes[1]]

    wrong = 0.0 if calibrated else 1.0
    fluxes = [
        q * (np.exp(wrong * rng.normal(0, 0.05)) + drift(rng, count, 0.02, 3)) + rng.normal(0, 0.2, count)
        for q in fluxes
    ]
    faces = [t + wrong * rng.normal(0, 0.1) + rng.normal(0, 0.02, count) for t in faces]
    record = WallRecord(STEP, fluxes[0], *faces, fluxes[1] if outer_plate else None)
    resistance = sum(thickness / conductivity for thickness, conductivity, _ in (WALLS | OTHER_WALLS)[name])
    return record[: round(days * DAY / STEP)], resistance + (sum(FILMS) if air else 0)
